import signal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

import optcontract as oc
from optcontract.core.shapes import SHAPES, ShapeRule
from optcontract.hedging import optima, selection, valuation
from optcontract.hedging.draws import Purpose, Uncertainty
from tests.benchmarks import hedging as benchmark

EXACT = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12])
COUNTED = EXACT.replace(trials=100)


@pytest.fixture
def solar(models):
    return oc.load(models / "solar_installs.json")


@pytest.fixture
def quick(monkeypatch):
    """Solve fewer draws, for tests that are not about the bound's precision."""
    monkeypatch.setattr(selection, "BOUND_DRAWS", 3)
    monkeypatch.setattr(selection, "START_DRAWS", 1)


def test_cost_error_in_closed_form():
    variance = np.log(1 + 0.1**2)
    cost = stats.lognorm(np.sqrt(variance), scale=12 * np.exp(-variance / 2))

    def expected(bonus):
        return (100 - bonus) * (0.2 + 0.6 * cost.cdf(0.6 * bonus))

    best = optimize.minimize_scalar(lambda bonus: -expected(bonus), bounds=(20, 40))
    found = oc.hedge(EXACT, cost_error=0.1)
    assert found.payments[0] == 0
    assert expected(found.payments[1]) == pytest.approx(-best.fun, abs=0.1)
    assert found.value == pytest.approx(-best.fun, abs=0.3)
    # Knowing the cost c, the principal earns 80 - 4c / 3, which is 64 on average.
    assert 64 <= found.bound <= 65


def test_the_worked_model(solar):
    found = oc.hedge(solar)
    assert found.status == "feasible"
    assert found.plain.payments == oc.solve(solar).payments
    assert found.plain.value + 200 < found.value < found.bound
    again = oc.assess(solar, found.payments)
    assert (again.value, again.value_interval) == (found.value, found.value_interval)
    # The benchmark's short cut measures the same contract.
    assert benchmark.hedged(solar, 0)[0] == again

    draws = Uncertainty(solar, 0, None, 1).draws(Purpose.SEARCH, 1000)
    rival = optimize.differential_evolution(
        lambda contracts: -valuation.values(draws, contracts.T).mean(axis=1),
        [(0, 1500)] * 4,
        popsize=8,
        maxiter=40,
        tol=0,
        rng=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    assert found.value >= oc.assess(solar, rival.x).value - 3


@pytest.mark.usefixtures("quick")
def test_caution_trades_the_mean_for_the_worst_draws(solar):
    cautious = oc.hedge(solar, worst_share=0.02)
    bold = oc.assess(solar, oc.hedge(solar).payments, worst_share=0.02)
    assert cautious.worst_value > bold.worst_value
    assert cautious.value < bold.value < cautious.bound


@pytest.mark.usefixtures("quick")
def test_units_and_order_change_nothing(solar):
    actions = [2, 0, 3, 1]
    outcomes = [3, 1, 0, 2]
    other = oc.Problem(
        solar.probabilities[np.ix_(actions, outcomes)],
        solar.rewards[outcomes] / 1000,
        solar.costs[actions] * 100,
        oc.Discrete([0.0004, 0.00055], [0.4, 0.6]),
        trials=np.take(solar.trials, actions),
    )
    found = oc.hedge(solar, cost_error=0.05)
    same = oc.assess(other, np.take(found.payments, outcomes) / 1000, cost_error=0.05)
    assert same.values == pytest.approx(np.array(found.values) / 1000)
    assert [s.share for s in same.shares[:4]] == pytest.approx(
        [found.shares[a].share for a in actions]
    )
    # The search takes other turns, to a contract that is as good.
    assert oc.hedge(other, cost_error=0.05).value == pytest.approx(same.value, rel=0.003)


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("step", [None, 30])
@pytest.mark.parametrize("shape", ["monotone", "threshold", "linear", "overlapping"])
def test_the_terms_are_kept(solar, shape, step, monkeypatch):
    overlapping = [[tuple(map(Fraction, bonus)) for bonus in ([0, 1, 1, 0], [0, 0, 1, 1])]]
    monkeypatch.setitem(SHAPES, "overlapping", ShapeRule("two bonuses", lambda _: overlapping))
    found = oc.hedge(solar, shape=shape, step=step, min_payment=50, max_payment=800)
    floor = 60 if step else 50
    extra = np.array(found.payments) - floor
    assert 0 <= extra.min() < extra.max() <= 800 - floor
    assert step is None or not np.any(extra % step)
    blur = step or 1e-9
    assert {
        "monotone": np.all(np.diff(extra) >= 0),
        "threshold": np.all(np.diff(extra) >= 0) and set(extra) == {0, extra[-1]},
        "linear": extra == pytest.approx(solar.rewards * extra[-1] / 2400, abs=blur),
        "overlapping": extra[2] == pytest.approx(extra[1] + extra[3], abs=blur),
    }[shape]
    assert found.value <= found.bound


@pytest.mark.usefixtures("quick")
def test_on_a_step_the_search_matches_enumeration():
    found = oc.hedge(COUNTED, step=3)
    values = {bonus: oc.assess(COUNTED, [0, bonus]).value for bonus in range(18, 36, 3)}
    assert found.payments == (0, max(values, key=values.get))


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("agent", "terms"),
    [
        ({"outside_option": 10}, {}),
        ({"outside_option": 0}, {"min_payment": -1e6}),
        ({"outside_option": "none"}, {"min_payment": -20}),
        ({"outside_option": 2, "utility": "sqrt", "types": [0.2]}, {}),
        ({"outside_option": 1, "utility": "log", "types": [0.1]}, {"min_payment": 0.5}),
    ],
    ids=str,
)
def test_with_ample_data_hedging_earns_the_optimum(agent, terms):
    problem = EXACT.replace(trials=10**7, **agent)
    best = oc.solve(problem, **terms).value
    found = oc.hedge(problem, **terms)
    assert best - 0.3 < found.value < best + 0.01
    assert found.value <= found.bound < best + 1


@pytest.mark.usefixtures("quick")
def test_a_tie_between_free_actions_is_kept_exactly():
    rows = [[0.8, 0.2], [0.3, 0.7], [0.29, 0.71]]
    problem = oc.Problem(rows, [0, 100], [0, 0, 50], outside_option=1)
    found = oc.hedge(problem, cost_error=0.1)
    assert (found.value, found.face_value) == pytest.approx((69, 69), abs=0.01)


@pytest.mark.usefixtures("quick")
def test_when_nothing_pays_nothing_is_paid():
    found = oc.hedge(COUNTED.replace(costs=[200, 300]))
    assert (found.payments, found.value_interval, found.shares[-1].share) == ((0, 0), (0, 0), 1)
    assert found.bound == pytest.approx(0)


def test_with_no_time_the_bound_still_holds(solar):
    found = oc.hedge(solar, time_limit=0)
    assert (found.status, found.plain) == ("time_limit", None)
    assert found.bound > 1350 > found.value > 1000


def test_ctrl_c_returns_the_best_so_far(solar):
    states = []

    def press(state):
        states.append(state)
        signal.raise_signal(signal.SIGINT)

    found = oc.hedge(solar, progress=press)
    assert (found.status, len(states)) == ("interrupted", 1)
    assert found.value == oc.assess(solar, found.payments).value < found.bound


@pytest.mark.usefixtures("quick")
def test_every_milp_gets_the_solver_and_its_options(monkeypatch):
    calls = []

    def spy(problem, **keywords):
        calls.append((keywords["solver"], keywords["solver_options"], keywords["gap"]))
        return oc.solve(problem)

    monkeypatch.setattr(optima, "solve", spy)
    oc.hedge(COUNTED, solver="scip_direct", solver_options={"limits/nodes": 9}, gap=0.25)
    assert calls == [("scip_direct", {"limits/nodes": 9}, 0.25)] * 5


@pytest.mark.parametrize(
    "keywords", [{"step": 0}, {"step": "1/3"}, {"step": 5, "min_payment": 1, "max_payment": 4}]
)
def test_a_bad_step_is_refused(keywords):
    with pytest.raises(oc.InputError, match="step:"):
        oc.hedge(COUNTED, **keywords)
