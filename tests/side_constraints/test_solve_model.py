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
    with pytest.warns(oc.ContractWarning, match="One payment is 200"):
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


def test_a_fortune_that_gains_next_to_nothing_is_not_paid():
    # Only work gives the rare outcome, so a bonus on it leaves no rent. The other leaves 1e-8.
    rows = [["0.999999999", "0.000000001", 0], ["0.4999", "0.5", "0.0001"]]
    model = oc.build_model(oc.Problem(rows, [0, 100, 100], [0, 5]))
    model.work = pyo.Constraint(expr=model.share[1] >= 1)
    solution = oc.solve_model(model)
    assert solution.status == "optimal" and max(solution.payments) <= 100
    assert solution.value == pytest.approx(45.01, abs=1e-4)


def test_the_statistics_name_the_algorithm_that_accepts_the_rows(translation):
    model = oc.build_model(translation)
    model.budget = pyo.Constraint(expr=model.expected_pay <= 200)
    work = oc.solve_model(model).statistics
    assert work.algorithm == "constrained_ladder" and work.nodes > 0 and work.linear_programs > 0
    model.single = pyo.Constraint(expr=model.assignment[0, "post-edit"] <= 1)
    assert oc.solve_model(model).statistics.algorithm == "constrained_milp, constrained_exact"
