"""The model as users see it: its expressions, and what another solver makes of it."""

import pyomo.environ as pyo
import pytest

import optcontract as oc
from optcontract.core.shapes import SHAPES
from tests.side_constraints.hostile_cases import ODD

AGENTS = [
    ({}, {}),
    ({"costs": [1, 3, 8]}, {"shape": "threshold", "min_payment": 5}),
    ({"outside_option": 150}, {"min_payment": -100}),
    ({"outside_option": 400}, {"shape": "threshold", "min_payment": -900}),
    ({"outside_option": -20, "costs": [3, 3, 8]}, {"min_payment": -60, "max_payment": 400}),
    ({"outside_option": "none", "costs": [1, 3, 8]}, {"shape": "linear", "min_payment": -50}),
    ({"outside_option": 50}, {"shape": "odd", "min_payment": -30, "max_payment": 700}),
]
pytestmark = pytest.mark.parametrize("formulation", ["ladder", "textbook"])


@pytest.fixture(autouse=True)
def odd_shape(monkeypatch):
    monkeypatch.setitem(SHAPES, "odd", ODD)


@pytest.mark.parametrize(("agent", "terms"), AGENTS)
def test_the_variables_hold_the_solution(translation, formulation, agent, terms):
    model = oc.build_model(translation.replace(**agent), formulation=formulation, **terms)
    # This keeps the largest fine in use, which an agent who cannot leave measures its rent from.
    model.fine = pyo.Constraint(expr=model.payment["rejected"] == terms.get("min_payment", 0))
    solution = oc.solve_model(model)
    found = solution.evaluation
    assert [pyo.value(p) for p in model.payment.values()] == pytest.approx(solution.payments)
    totals = model.value, model.expected_pay, model.expected_reward, model.rent
    assert list(map(pyo.value, totals)) == pytest.approx(
        [found.value, found.expected_pay, found.value + found.expected_pay, found.rent], abs=1e-9
    )
    for response in found.responses:
        assert pyo.value(model.share[response.name]) == pytest.approx(response.share)
    for row in model.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) > -1e-9, row.name
    for variable in model.component_data_objects(pyo.Var):
        lower, upper = variable.bounds
        assert lower - 1e-9 <= variable.value <= (variable.value if upper is None else upper + 1e-9)


@pytest.mark.parametrize(("agent", "terms"), AGENTS)
def test_a_solver_of_the_users_own_finds_the_optimum(translation, formulation, agent, terms):
    problem = translation.replace(**agent)
    model = oc.build_model(problem, formulation=formulation, **terms)
    best = oc.solve(problem, rational=True, **terms).value
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert pyo.value(model.value) == pytest.approx(best, abs=0.01)
    assert oc.solve_model(model).value == pytest.approx(best)


def test_an_outside_option_is_neither_pay_nor_rent(formulation):
    # Work costs 12 or 600. The cheap type is hired for its outside option and its effort.
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 10], [0, 12], [0.25, 50], outside_option=4)
    model = oc.build_model(problem, min_payment=-100, formulation=formulation)
    model.budget = pyo.Constraint(expr=model.expected_pay <= 3.5)
    model.no_rent = pyo.Constraint(expr=model.rent <= 0)
    solution = oc.solve_model(model)
    assert (solution.value, pyo.value(model.share["(walks away)"])) == (0.5, 0.5)
    assert min(solution.payments) == 0


def test_a_utility_is_refused(translation, formulation, tmp_path):
    averse = translation.replace(utility="sqrt")
    with pytest.raises(oc.InputError, match=r"utility: .*convex"):
        oc.build_model(averse, formulation=formulation)
    with pytest.raises(oc.InputError, match=r"utility: .*convex"):
        oc.export(averse, tmp_path / "model.lp", formulation=formulation)


def test_components_keep_their_names_and_leave_the_fields_to_users(translation, formulation):
    names = {
        "ladder": "incentive touch falling falling_moment bend assigned blend on_graph slope",
        "textbook": "incentive best_response one_action plays utility",
    }[formulation].split()
    model = oc.build_model(translation, formulation=formulation)
    assert [model.component(name).name for name in names] == names
    model.incentive_compatibility = pyo.Constraint(expr=model.expected_pay <= 200)
    assert oc.solve_model(model).value == pytest.approx(355.43, abs=0.01)
