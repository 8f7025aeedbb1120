"""Costs that are the same for every type, against closed forms and equivalent problems."""

import math
import pickle

import pandas as pd
import pytest
from scipy import stats

import optcontract as oc

ROWS = [[0.8, 0.2], [0.2, 0.8]]
JOB = oc.Problem(ROWS, [0, 100], [0, 12], actions=["skim", "read"], outcomes=["bad", "good"])


@pytest.mark.parametrize(
    "utility", [None, "sqrt", "crra(2, wealth=20, scale=900)", "power(1, scale=2)"]
)
@pytest.mark.parametrize("outside_option", [None, "none"])
def test_for_one_type_they_are_like_any_other_cost(utility, outside_option):
    agent = JOB.replace(utility=utility, outside_option=outside_option)
    whole = oc.solve(agent.replace(costs=[0, 2]))
    for cost, fixed in [(0.5, 1.5), (5, -3)]:
        parted = oc.solve(agent.replace(costs=[0, cost], fixed_costs=[0, fixed]))
        assert parted.payments == pytest.approx(whole.payments, abs=1e-4)
        for figure in ("value", "rent", "risk_premium", "first_best"):
            expected = pytest.approx(getattr(whole.evaluation, figure), abs=1e-4)
            assert getattr(parted.evaluation, figure) == expected


@pytest.mark.parametrize("fixed", [6, -6])
def test_uniform_types_meet_the_closed_form(fixed):
    # A bonus b draws the types below (0.6 b - fixed) / 60, and each of them adds 60 - 0.6 b.
    found = oc.solve(JOB.replace(types=stats.uniform(0, 5), fixed_costs=[0, fixed]))
    bonus = (60 + fixed - 20) / 1.2
    value = 20 - 0.2 * bonus + (0.6 * bonus - fixed) / 60 * (60 - 0.6 * bonus)
    assert found.value == pytest.approx(value, rel=1e-4) and found.bound >= value - 1e-9


def test_an_action_with_a_fixed_cost_is_not_free():
    materials = JOB.replace(fixed_costs=[1, 0])
    assert oc.evaluate(materials, [0, 0]).hires_nobody
    assert "may walk away" in str(materials) and "fixed cost" in str(materials)
    pride = JOB.replace(fixed_costs=[-1, 0])
    assert oc.evaluate(pride, [0, 0]).value == 20 and "agent stays" in str(pride)


def test_one_that_every_action_bears_changes_nothing_for_an_agent_who_cannot_leave():
    bound = JOB.replace(outside_option="none", types=[1, 2])
    plain = oc.evaluate(bound, [0, 30])
    shifted = oc.evaluate(bound.replace(fixed_costs=[1e9, 1e9]), [0, 30])
    assert shifted == plain


def test_they_are_matched_by_name_and_kept():
    problem = JOB.replace(fixed_costs=pd.Series({"read": "1/3", "skim": -2}))
    assert problem.fixed_costs.tolist() == [-2, 1 / 3] and problem != JOB
    assert problem.to_dict()["version"] == 3
    assert oc.Problem.from_dict(problem.to_dict()) == problem == pickle.loads(pickle.dumps(problem))
    assert oc.Learner(problem, type_range=(0, 2), max_payment=50).to_dict()["version"] == 3


def test_zeros_are_stored_as_before():
    assert JOB.replace(fixed_costs=[0, 0]).to_dict() == JOB.to_dict()
    assert JOB.fixed_costs.tolist() == [0, 0]


@pytest.mark.parametrize("bad", [[1], [0, math.nan], [0, "x"], 3, {"skim": 1, "write": 2}])
def test_bad_ones_are_refused_by_name(bad):
    with pytest.raises(oc.InputError, match="fixed_costs"):
        JOB.replace(fixed_costs=bad)


def test_no_table_drops_them_in_silence(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("action,cost,fixed cost,bad,good\na,0,0,.8,.2\nb,3,2,.2,.8\nreward,,,0,9\n")
    with pytest.warns(oc.ContractWarning, match="JSON problem file"):
        oc.load(table)
    table.write_text("action,outcome\nskim,bad\nskim,good\nread,good\nread,bad\n")
    JOB.replace(fixed_costs=[0, 1]).save(tmp_path / "costs.json")
    with pytest.warns(oc.ContractWarning, match="fixed_costs"):
        oc.load(table, costs=tmp_path / "costs.json")
