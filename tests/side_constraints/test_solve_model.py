import runpy
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import optcontract as oc
from tests import oracles
from tests.families import synthetic


def enumerated(problem, budget, action, floor):
    rows, costs = oracles.float_options(problem)
    thetas, weights, best = problem.types.values, problem.types.weights, -np.inf
    for actions in map(np.array, product(range(len(costs)), repeat=len(thetas))):
        mix = weights @ rows[actions]
        left = np.vstack([*(rows - rows[a] for a in actions), mix])
        right = np.r_[
            np.concatenate([t * (costs - costs[a]) for t, a in zip(thetas, actions, strict=True)]),
            budget,
        ]
        if weights @ (actions == action) >= floor and (found := linprog(mix, left, right)).success:
            best = max(best, mix @ problem.rewards - found.fun)
    return best


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
def test_budgets_and_floors_match_enumeration(formulation):
    for seed in range(12):
        problem, budget, action = synthetic("noisy", 4, 3, 2, seed), [0.1, 100][seed % 2], seed % 4
        model = oc.build_model(problem, formulation=formulation)
        model.budget = pyo.Constraint(expr=model.expected_pay <= budget)
        model.floor = pyo.Constraint(expr=model.share[action] >= 0.3)
        best = enumerated(problem, budget, action, 0.3)
        if best == -np.inf:
            with pytest.raises(oc.InfeasibleError, match="floor"):
                oc.solve_model(model)
            continue
        solution = oc.solve_model(model)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(best, abs=2e-6))
        assert solution.evaluation.expected_pay <= budget + 1e-8
        assert sum(r.share for r in solution.evaluation.responses if r.action == action) >= 0.3


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
def test_big_ms_grow_when_a_constraint_forces_a_huge_rent(formulation):
    problem = oc.Problem([[0.5, 0.5], [0.499, 0.501]], [0, 1], [0, 0.2])
    model = oc.build_model(problem, formulation=formulation)
    model.work = pyo.Constraint(expr=model.share[1] >= 1)
    before = pyo.value(model.max_rent)
    solution = oc.solve_model(model)
    assert (
        solution.payments == pytest.approx([0, 200])
        and solution.evaluation.responses[0].action == 1
    )
    assert solution.status == "optimal" and pyo.value(model.max_rent) == before


def test_users_may_add_their_own_variables(translation):
    model = oc.build_model(translation, shape="threshold")
    model.hundreds = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.round = pyo.Constraint(expr=model.payment["excellent"] == 100 * model.hundreds)
    assert oc.solve_model(model).payments == (0, 0, 600)


def test_only_the_constraints_that_conflict_are_named(translation):
    model = oc.build_model(translation, max_payment=1000)
    model.harmless = pyo.Constraint(expr=model.payment["rejected"] <= 50)
    model.budget = pyo.Constraint(expr=model.expected_pay <= 100)
    model.quality = pyo.Constraint(expr=model.share["full translation"] >= 0.9)
    with pytest.raises(oc.InfeasibleError, match=r"meets budget, quality\. "):
        oc.solve_model(model)


def test_misuse_is_explained(translation):
    with pytest.raises(oc.InputError, match="build_model"):
        oc.solve_model(pyo.ConcreteModel())
    model = oc.build_model(translation)
    model.curved = pyo.Constraint(expr=model.payment["accepted"] ** 2 <= 1)
    with pytest.raises(oc.InputError, match="linear"):
        oc.solve_model(model)
    model.value.deactivate()
    with pytest.raises(oc.InputError, match="objective"):
        oc.solve_model(model)


def test_the_example_scripts(models, translation):
    solution = runpy.run_path(str(models / "budget.py"))["solution"]
    assert solution.value == pytest.approx(enumerated(translation, 200, 0, 0))
    assert runpy.run_path(str(models / "quality_floor.py"))["solution"].payments == (25, 25, 585)


def test_an_outcome_that_never_happens_can_still_be_paid():
    model = oc.build_model(oc.Problem([[0.8, 0.2, 0], [0.2, 0.8, 0]], [0, 100, 200], [0, 12]))
    model.rising = pyo.Constraint(expr=model.payment[2] >= model.payment[1])
    solution = oc.solve_model(model)
    assert solution.value == 64 and solution.payments[2] >= solution.payments[1] == 20


@pytest.mark.parametrize("reward", [100, 1e6, 1e9])
def test_constraints_hold_even_when_pay_is_tiny_against_rewards(reward):
    model = oc.build_model(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, reward], [0, 12]))
    model.cap = pyo.Constraint(expr=model.payment[1] <= 19.99)
    solution = oc.solve_model(model)
    assert solution.payments[1] <= 19.99 and solution.value == pytest.approx(0.2 * reward)


def test_costs_far_above_the_scale_are_within_reach():
    model = oc.build_model(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 0], [0, 60_000]))
    model.work = pyo.Constraint(expr=model.share[1] == 1)
    assert oc.solve_model(model).payments == pytest.approx([0, 100_000])
