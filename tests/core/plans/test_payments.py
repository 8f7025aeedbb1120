"""Plans and the shapes that pay by output, on tables whose outcomes are numbers."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import optcontract as oc
from tests import oracles
from tests.families import synthetic

OUTPUTS = [30, -10, 0, 10, 20]
SHAPES = ["rate", "quota", "tiers"]


def table(seed=0, outputs=OUTPUTS):
    """Return a problem whose outcomes are out of order, and whose reward is not the output."""
    plain = synthetic("noisy", 4, 5, 2, seed)
    order = np.argsort(np.argsort(outputs))
    rows = plain.probabilities[:, order]
    return oc.Problem(rows, plain.rewards[order] - 0.1, plain.costs, plain.types, outcomes=outputs)


def enumerated(problem, shape, floor, cap):
    outputs = np.array(OUTPUTS)
    units = np.maximum(outputs, 0)
    families = {
        "rate": [[units]],
        "quota": [[units, outputs >= quota] for quota in outputs],
        "tiers": [[np.minimum(units, t), np.maximum(units - t, 0)] for t in (10, 20)],
    }[shape]
    rows, costs = oracles.float_options(problem)
    thetas, weights, best = problem.types.values, problem.types.weights, -np.inf
    for bonuses, actions in product(families, product(range(len(costs)), repeat=len(thetas))):
        spread, mix = np.transpose(bonuses), weights @ rows[list(actions)]
        left = np.vstack([*((rows - rows[a]) @ spread for a in actions), spread])
        right = [t * (costs - costs[a]) for t, a in zip(thetas, actions, strict=True)]
        found = linprog(mix @ spread, left, np.concatenate([*right, [cap - floor] * 5]))
        if found.success:
            best = max(best, mix @ problem.rewards - floor - found.fun)
    return best


@pytest.mark.parametrize(("shape", "seed"), list(product(SHAPES, [1, 2])))
def test_each_shape_reaches_the_enumerated_optimum_and_its_plan_earns_it(shape, seed):
    problem = table(seed)
    best = enumerated(problem, shape, 0.01, 0.4)
    terms = {"shape": shape, "min_payment": 0.01, "max_payment": 0.4}
    for found in (
        oc.solve(problem, **terms),
        oc.solve(problem, rational=True, **terms),
        oc.solve_model(oc.build_model(problem, **terms)),
    ):
        assert (found.value, found.bound) == pytest.approx((best, best), abs=2e-6)
        plan = oc.Plan.from_text(found.plan.to_text())
        assert plan(OUTPUTS) == pytest.approx(found.payments)
        assert plan.base == plan(-1000) == 0.01 and plan(1000) <= 0.4
        assert len(plan.bonuses) <= (shape == "quota") and len(plan.tiers) <= (shape == "tiers")
        with oc.errors.muted():
            assert oc.evaluate(problem, plan).value == pytest.approx(found.value)


@pytest.mark.parametrize("shape", [None, "monotone", "threshold", *SHAPES])
@pytest.mark.filterwarnings("ignore:No nearby")
def test_other_results_have_a_plan(shape):
    problem = table(1)
    best = oc.solve(problem, shape=shape)
    busiest = best.evaluation.responses[0]
    for found in (
        best,
        oc.induce(problem, busiest.action, type=busiest.lowest_type, shape=shape),
        oc.round_payments(problem, best.plan, 0.001, shape=shape),
        oc.assess(problem.replace(trials=100), best),
    ):
        assert found.plan(OUTPUTS) == pytest.approx(found.payments, abs=1e-9)
        assert found.plan(np.linspace(-99, 99, 199)).min() >= 0
        assert str(found.plan) in str(found)
        json.dumps(found.to_dict())


def test_hedging_and_learning_keep_the_shape(tmp_path):
    problem = table(1)
    plan = oc.hedge(problem.replace(trials=200), shape="rate").plan
    assert plan == oc.Plan(rate=plan.rate) and plan.rate > 0
    learner = oc.Learner(problem, shape="rate")
    offer = learner.ask()
    assert offer == pytest.approx(oc.Plan(rate=offer[0] / 30)(OUTPUTS))
    learner.tell(oc.Plan(rate=0.01), "20")
    assert learner.to_dict()["version"] == 3
    learner.save(tmp_path / "state.json")
    assert oc.Learner.load(tmp_path / "state.json").rounds == 1


def test_a_plan_its_text_and_a_function_stand_for_payments(command, tmp_path):
    problem = table()
    listed = oc.evaluate(problem, [0.35, 0, 0, 0.1, 0.25])
    for payments in (
        oc.Plan(rate=0.01, bonuses={20: 0.05}),
        "1%, and 0.05 at 20",
        lambda y: round(max(y, 0) / 100 + (0.05 if y >= 20 else 0), 9),
    ):
        assert oc.evaluate(problem, payments) == listed
    problem.save(tmp_path / "p.json")
    for words in (["1%, and 0.05 at 20"], ["0.05", "at", "20", "plus", "1%"]):
        shown = command("evaluate", tmp_path / "p.json", "--json", "--payments", *words)[1]
        assert shown["value"] == listed.value
    assert oc.evaluate_menu(problem, [oc.Plan(), "1%, 0.05 at 20"]).value == listed.value


def test_a_rate_starts_at_0_even_if_that_is_no_outcome():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outcomes=[-10, 10])
    assert oc.solve(problem, shape="rate").plan == oc.Plan(rate=2)


def test_a_rate_and_a_bonus_for_an_agent_who_dislikes_risk(models):
    problem = oc.load(models / "salesperson.json").replace(outcomes=[0, 1, 2])
    # The best contract pays 357, 900 and 1,264, which is a rate and a bonus on top of 357.
    best = oc.solve(problem)
    found = oc.solve(problem, shape="quota", min_payment=best.payments[0], gap=1e-4)
    assert found.status == "optimal" and found.value <= best.value <= found.bound
    assert found.plan.bonuses == {1: pytest.approx(179, abs=30)}


@pytest.mark.parametrize("outcomes", [None, ["bad", "good"], ["1", "1.0"]])
def test_outcomes_that_are_not_numbers(outcomes):
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outcomes=outcomes)
    assert oc.solve(problem).plan is None
    with pytest.raises(oc.InputError, match=r"payments: .* not distinct numbers. Give"):
        oc.evaluate(problem, oc.Plan(rate=1))
    with pytest.raises(oc.InputError, match=r"shape: 'quota' pays by output"):
        oc.solve(problem, shape="quota")


def test_a_function_that_fails():
    with pytest.raises(oc.InputError, match="payments: raised ZeroDivisionError at output 0"):
        oc.evaluate(table(), lambda y: 1 / abs(y))
    with pytest.raises(oc.InputError, match=r"payments: gave .*nan.* at output -10"):
        oc.evaluate(table(), np.sqrt)


def test_only_a_new_shape_changes_what_is_stored_or_compared(tmp_path):
    problem = table(1)
    assert problem.to_dict()["version"] == 1
    assert list(oc.compare_shapes(problem).solutions) == ["unrestricted", "monotone", "threshold"]
    for shape, version in (("threshold", 1), ("quota", 3)):
        found = oc.solve(problem, shape=shape)
        found.save(tmp_path / "s.json")
        assert found.to_dict()["version"] == version
        assert ("plan" in found.to_dict()) == (version == 3)
        assert oc.Solution.load(tmp_path / "s.json").plan == found.plan


def test_a_falling_rate_that_ends_at_zero_is_no_fine():
    problem = oc.Problem([[0.5, 0.5]], [9, 73], [0], outcomes=[20, 0])
    plan = oc.Plan(base=0.8151714285714289, rate=-0.04075857142857150, tiers={20: 0})
    assert plan(20) < 0 and oc.evaluate(problem, plan).expected_pay == pytest.approx(plan(0) / 2)
