"""Solving with continuous effort, against closed forms and a simulation that shares no code."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.solving import plans
from tests.continuous import earned, evenly, quantiles

TYPES = stats.uniform(1, 1)
NOISE, CHANCES = quantiles(stats.norm(0, 0.2))


def square(effort):
    return effort**2 / 2


def certain(effort):
    return [effort], [1]


def normal(effort):
    return effort + NOISE, CHANCES


def with_normal_output(types=None, **keywords):
    return oc.from_effort(lambda e: stats.norm(e, 0.2), square, (0, 1.5), types, **keywords)


def test_screening(models):
    found = oc.solve(oc.load(models / "mussa_rosen.json"))
    simulated = earned(found.plan, certain, square, 1.5, evenly(1, 2))
    assert [found.value, simulated] == pytest.approx([math.log(3) / 4] * 2, rel=0.002)
    assert found.continuous_value == pytest.approx(simulated, rel=5e-4)
    for words in ("for the grids", "by a curve", "output  ", "effort 0."):
        assert words in str(found)


def test_a_piece_rate(models):
    found = oc.solve(oc.load(models / "piece_rate.json"), shape="rate")
    noise, chances = quantiles(stats.gamma(4, scale=1 / 4))
    simulated = earned(found.plan, lambda e: (e * noise, chances), square, 1.5, evenly(1, 2))
    assert [found.value, simulated] == pytest.approx([math.log(2) / 4] * 2, rel=0.002)
    assert found.plan == oc.Plan(rate=found.plan.rate)
    assert found.plan.rate == pytest.approx(0.5, abs=0.015)


def test_holmstroms_example(models):
    found = oc.solve(oc.load(models / "holmstrom.json"))
    noise, chances = quantiles(stats.expon())
    agent = {"utility": lambda pay: 2 * np.sqrt(pay), "outside": 0.75}
    simulated = earned(found.plan, lambda e: (e * noise, chances), np.square, 1, [1], **agent)
    assert [found.value, simulated] == pytest.approx([3 / 16] * 2, rel=0.002)
    outputs = np.linspace(0, 3, 13)
    assert found.plan(outputs) == pytest.approx((1 / 4 + outputs / 2) ** 2, rel=0.03)


def test_negative_output_gets_the_least_pay():
    problem = with_normal_output(TYPES)
    found = oc.solve(problem, shape="rate", min_payment=0.01)
    assert found.plan(-5) == found.plan(0) == min(found.payments) == 0.01
    best = max(
        earned(oc.Plan(0.01, rate), normal, square, 1.5, evenly(1, 2), efforts=301)
        for rate in (0.5, 0.52, 0.54)
    )
    assert found.value == pytest.approx(best, rel=0.002)


def test_a_bonus_between_two_outputs_is_valued_where_it_lies():
    problem = with_normal_output(TYPES)
    for quota in (0.5, 0.515, 0.53):
        plan = oc.Plan(rate=0.2, bonuses={quota: 0.25})
        simulated = earned(plan, normal, square, 1.5, evenly(1, 2), efforts=601)
        assert oc.evaluate(problem, plan).value == pytest.approx(simulated, rel=0.004)


@pytest.mark.parametrize("mean", [5, 150])
def test_a_quota_on_counts_is_a_whole_number_that_holds_up(mean):
    problem = oc.from_effort(
        lambda e: stats.nbinom(3, 3 / (3 + mean * e)), square, (0, 1.5), TYPES, reward=1 / mean
    )
    found = oc.solve(problem, shape="threshold")
    (quota,) = found.plan.bonuses
    assert quota == round(quota)
    assert found.plan(list(map(float, problem.outcomes))) == pytest.approx(found.payments)


@pytest.mark.parametrize("outside", [0.2, 0.3])
def test_a_tie_with_walking_away_is_won_with_continuous_effort(outside):
    problem = with_normal_output(outside_option=outside, efforts=200)
    found = oc.solve(problem, shape="threshold")
    (quota, bonus), = found.plan.bonuses.items()  # fmt: skip
    efforts = np.linspace(0, 1.5, 15_001)
    pay = bonus * stats.norm(efforts, 0.2).sf(quota)
    taken = np.argmax(pay - square(efforts))
    assert pay[taken] - square(efforts[taken]) >= outside
    assert efforts[taken] - pay[taken] == pytest.approx(found.value, rel=0.005)


def test_pay_is_raised_to_win_a_tie_that_finer_grids_leave_in_doubt():
    problem = oc.from_effort("norm(e, 0.5)", square, (0, 1.5), outside_option=0.3, efforts=300)
    found = oc.solve(problem, shape="rate")
    efforts = np.linspace(0, 1.5, 15_001)
    above_0 = efforts * stats.norm.cdf(2 * efforts) + stats.norm.pdf(2 * efforts) / 2
    rent = np.max(found.plan.rate * above_0 - square(efforts)) - 0.3
    assert found.status == "optimal" and 4e-6 < rent < 1e-4


def test_a_grid_that_the_optimum_exploits_draws_a_warning():
    problem = oc.from_effort(lambda e: e, square, (0, 1), efforts=[0, 0.5, 1])
    with pytest.warns(oc.ContractWarning, match=r"earns 0.375 on the grids, but 0.187.*than 3"):
        found = oc.solve(problem, shape="rate")
    assert found.continuous_value == pytest.approx(0.25 * 0.75, rel=0.01)
    with pytest.warns(oc.ContractWarning, match="on the grids"):
        oc.evaluate(problem, lambda y: 0.3 * y)


def test_there_is_a_time_limit_unless_another_is_given(monkeypatch):
    monkeypatch.setattr(plans, "_SECONDS", 0)
    problem = with_normal_output(TYPES, efforts=12, outputs=8)
    with warnings.catch_warnings(action="ignore"):
        stopped = oc.solve(problem)
        finished = oc.solve(problem, time_limit=math.inf)
    assert (stopped.status, finished.status) == ("time_limit", "optimal")
    assert stopped.value <= finished.bound and finished.value <= stopped.bound


def test_the_command_saves_the_plan(models, command, tmp_path):
    file = models / "piece_rate.json"
    shown = command("solve", file, "--shape", "rate", "--json", "-o", tmp_path / "s.json")[1]
    assert shown["version"] == 3
    assert oc.Solution.load(tmp_path / "s.json").plan == oc.Plan.from_text(shown["plan"])
    again = command("evaluate", file, "--payments", shown["plan"], "--json")[1]
    assert again["value"] == pytest.approx(shown["value"])
