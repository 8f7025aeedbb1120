"""Numbers that mislead a solver, and searches that are stopped."""

import pyomo.environ as pyo
import pytest

import optcontract as oc
from optcontract import tolerances
from optcontract.core.shapes import SHAPES
from optcontract.side_constraints import milp_search
from tests.families import synthetic
from tests.side_constraints import hostile_cases

both = pytest.mark.parametrize("formulation", ["ladder", "textbook"])


def solved(problem, formulation, *sides, **terms):
    model = oc.build_model(problem, formulation=formulation, **terms)
    model.sides = pyo.ConstraintList(rule=[side(model) for side in sides])
    solution = oc.solve_model(model)
    assert solution.status == "optimal"
    return solution


@both
def test_types_that_span_17_orders_of_magnitude(formulation):
    rows = [[0.7, 0.3], [0.6, 0.4], [0.1, 0.9]]
    problem = oc.Problem(rows, [0, 80], [0, 8, 10], oc.Discrete([5e-9, 3e8], [0.4, 0.6]))
    solution = solved(problem, formulation, lambda m: m.payment[1] >= 15)
    assert solution.value == solution.bound == pytest.approx((0.4 * 0.9 + 0.6 * 0.3) * 65)


@both
def test_a_tiny_budget_that_hires_one_of_three_close_types(formulation):
    problem = oc.Problem(
        [[0, 1], [0, 1]], [0, 90], [5e-6, 0.5], [0.70000001, 0.70000002, 0.70000004]
    )
    sides = lambda m: m.payment[0] >= 13, lambda m: m.expected_pay <= 2e-6
    value = solved(problem, formulation, *sides).value
    assert value == pytest.approx((90 - 0.70000001 * 5e-6) / 3, rel=1e-12)


@both
def test_a_share_that_hangs_on_a_rare_outcome(formulation):
    rows = [[8e-8, 0.99999992], [4e-8, 0.99999996]]
    problem = oc.Problem(rows, [0, 100], [0, 4e-7], oc.Discrete([0.05, 2], [0.6, 0.4]))
    sides = lambda m: m.share[0] <= 0.5, lambda m: m.payment[0] >= 25
    # The cheap type works for a bonus of 0.05 · 4e-7 / 4e-8.
    assert solved(problem, formulation, *sides, max_payment=30).payments == (25, 25.5)


@both
def test_rows_and_costs_that_differ_by_1e_12(formulation):
    rows = [["7e-12", "0.999999999993"], ["2e-12", "0.999999999998"], [0, 1]]
    problem = oc.Problem(rows, [0, 30], [0, 5e-12, 2e-10], [1, 2, 3])
    solution = solved(problem, formulation, lambda m: m.share[0] <= 0.2)
    assert solution.value == pytest.approx(27)


@both
def test_a_budget_below_any_effort(formulation):
    problem = oc.Problem([[0.4, 0.6], [0.2, 0.8]], [10, 50], [0, 2], [9e-5, 8e4])
    assert solved(problem, formulation, lambda m: m.expected_pay <= 5e-4).value == 34


@both
def test_a_share_that_only_a_lost_tie_would_give_is_infeasible(formulation):
    rows = [[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]]
    problem = oc.Problem(rows, [0, 40, 90], ["15.00000000002", "15.00000000009"])
    with pytest.raises(oc.InfeasibleError, match=r"sides\. Loosen or drop one\.$"):
        solved(problem, formulation, lambda m: m.share[1] >= 0.3, shape="threshold")


@both
def test_a_loss_far_beyond_any_big_m(formulation):
    problem = oc.Problem([[0.5, 0.5], ["0.499999999", "0.500000001"]], [0, 1], [0, 5], [1e6])
    with pytest.warns(oc.ContractWarning, match="One payment"):
        solution = solved(problem, formulation, lambda m: m.share[1] >= 1)
    assert solution.payments == pytest.approx([0, 5e15], rel=1e-14)
    assert solution.evaluation.responses[0].action == 1


def test_a_tie_is_kept_where_a_safe_margin_would_cost_more_than_the_gap():
    rewards = [10**10 + reward for reward in (22, 72, 89)]
    problem = oc.Problem([[0.73, 0.27, 0], [0.34, 0.42, 0.24]], rewards, [0, 6.13], [357])
    solution = solved(problem, "ladder", lambda m: m.share[1] >= 1, shape="linear", min_payment=2)
    # Work adds 23.58 to the expected reward, and the agent's share of that must cover its effort.
    best = (1 - 357 * 6.13 / 23.58) * (10**10 + 59.08) - 2
    assert solution.value == pytest.approx(best, rel=1e-8)


def test_a_faint_type_does_not_make_a_solvers_bound_false(monkeypatch):
    monkeypatch.setattr(milp_search, "_CHECKED_PAIRS", 0)
    types = oc.Discrete([0.122, 0.279, 1.01], [9e-10, 0.107, 0.8929999991])
    problem = oc.Problem(
        [[0.45, 0.41, 0.14], [0.79, 0.02, 0.19]], [50, 56, 64], [2.284, 0.5], types
    )
    terms = {"shape": "monotone", "max_payment": 2.22}
    solution = solved(problem, "ladder", lambda m: m.expected_pay <= 15.4, **terms)
    assert solution.value == pytest.approx(oc.solve(problem, rational=True, **terms).value)


def budgeted(problem, budget=0.15, formulation="ladder"):
    model = oc.build_model(problem, formulation=formulation)
    model.budget = pyo.Constraint(expr=model.expected_pay <= budget)
    return model


@pytest.fixture
def sizeable():
    return synthetic("noisy", 6, 4, 8, 0)


def test_a_large_constant_does_not_widen_the_gap(sizeable):
    plain = oc.solve_model(budgeted(sizeable))
    model = budgeted(sizeable.replace(rewards=[r + 10**9 for r in sizeable.exact.rewards]))
    model.level = pyo.Constraint(expr=model.expected_reward >= 10**9)
    shifted = oc.solve_model(model)
    assert shifted.status == "optimal" and shifted.payments == pytest.approx(plain.payments)


def test_a_very_dear_type_in_a_sizeable_problem(sizeable, monkeypatch):
    problem = sizeable.replace(types=[1e-9, *sizeable.types.values, 1e8])
    proved = oc.solve(problem, rational=True, max_payment=0.3)
    monkeypatch.setattr(tolerances, "MOST_EXACT_PAIRS", 0)
    model = oc.build_model(problem)
    model.caps = pyo.Constraint(range(4), rule=lambda m, o: m.payment[o] <= 0.3)
    solution = oc.solve_model(model)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(proved.value))


def test_a_contract_beyond_the_solvers_reach_is_found_in_a_sizeable_problem(sizeable):
    model = oc.build_model(sizeable)
    model.fees = pyo.Constraint(range(4), rule=lambda m, o: m.payment[o] >= 10**6)
    with pytest.warns(oc.ContractWarning, match="One payment"):
        solution = oc.solve_model(model)
    best = oc.solve(sizeable).value - 10**6
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, abs=1e-5))


def test_a_bound_that_cannot_be_trusted_is_widened_with_a_warning(sizeable, monkeypatch):
    best = oc.solve_model(budgeted(sizeable)).value
    monkeypatch.setattr(tolerances, "LARGEST_TRUSTED", 1)
    monkeypatch.setattr(tolerances, "LONG_WORK", 1000)
    with pytest.warns(oc.ContractWarning, match="magnitudes"):
        solution = oc.solve_model(budgeted(sizeable, formulation="textbook"))
    assert solution.status == "feasible" and solution.bound > best + 1e-3


def test_a_gap_that_a_solvers_limit_leaves_open_is_warned_of_once(sizeable, monkeypatch):
    monkeypatch.setattr(tolerances, "MOST_EXACT_PAIRS", 0)
    with pytest.warns(oc.ContractWarning, match="gap stays open.*solver_options") as caught:
        solution = oc.solve_model(budgeted(sizeable), solver_options={"time_limit": 1e-9})
    assert solution.status == "feasible" and len(caught) == 1


def test_a_solver_that_calls_a_small_model_infeasible_is_overruled(translation, monkeypatch):
    monkeypatch.setattr(milp_search, "solve_with_no_good_cuts", lambda *_, **__: -float("inf"))
    solution = oc.solve_model(budgeted(translation, 200, "textbook"))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(2488 / 7))


@pytest.mark.parametrize(
    "limits",
    [
        {"solver_options": {"time_limit": 1e-9}},
        {"solver_options": {"mip_max_nodes": 0}},
        {"solver": "gurobi", "solver_options": {"TimeLimit": 0}},
        {"time_limit": 0},
    ],
)
def test_a_stopped_search_is_not_infeasible(sizeable, limits, monkeypatch):
    monkeypatch.setattr(tolerances, "MOST_EXACT_PAIRS", 0)
    model = budgeted(sizeable, formulation="textbook")
    model.fee = pyo.Constraint(expr=model.payment[0] >= 0.01)
    with pytest.raises(oc.SolverError, match="before a contract met"):
        oc.solve_model(model, **limits)


@pytest.mark.parametrize("limits", [{"solver_options": {"time_limit": 1e-9}}, {"time_limit": 0}])
def test_a_stopped_ladder_search_is_not_infeasible(sizeable, limits, monkeypatch):
    monkeypatch.setattr(tolerances, "MOST_EXACT_PAIRS", 0)
    model = budgeted(sizeable)
    model.fee = pyo.Constraint(expr=model.payment[0] >= 0.2)
    with pytest.raises(oc.SolverError, match="before a contract met"):
        oc.solve_model(model, **limits)


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_other_solvers_agree(sizeable, solver):
    solution = oc.solve_model(budgeted(sizeable), solver=solver)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(oc.solve_model(budgeted(sizeable)).value)


@pytest.mark.filterwarnings("ignore:One payment")
def test_a_sample_of_hostile_problems_matches_enumeration(monkeypatch):
    monkeypatch.setitem(SHAPES, "odd", hostile_cases.ODD)
    assert {hostile_cases.outcome_of(seed) for seed in range(170, 210)} == {"optimal", "infeasible"}
