"""Whatever a Pyomo user does to a model is honoured or refused."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import optcontract as oc
from optcontract import tolerances


@pytest.fixture(params=["ladder", "textbook"])
def model(request, translation):
    return oc.build_model(translation, formulation=request.param)


@pytest.fixture(params=["proved", "solver alone"])
def either_way(request, monkeypatch):
    """Run a test as on a small problem, and as on one too large for the exact search."""
    if request.param == "solver alone":
        monkeypatch.setattr(tolerances, "MOST_EXACT_PAIRS", 0)


def tie_payments(model, **keywords):
    model.mine = pyo.Var(model.payment.index_set(), **keywords)
    model.tie = pyo.Constraint(model.mine.index_set(), rule=lambda m, o: m.payment[o] == m.mine[o])


@pytest.mark.parametrize("domain", [range(0, 2001, 250), [0, 250, 500, 750, 2000], "stepped"])
def test_a_domain_with_steps_is_honoured(model, domain, either_way):
    listed = pyo.RangeSet(0, 2000, 250) if domain == "stepped" else pyo.Set(initialize=list(domain))
    tie_payments(model, within=listed)
    solution = oc.solve_model(model)
    assert (solution.status, solution.payments, solution.value) == ("optimal", (0, 0, 750), 340)
    assert [variable.value for variable in model.mine.values()] == [0, 0, 750]


def test_a_grid_too_fine_for_a_solver_is_honoured(model, either_way):
    model.steps = pyo.Var(domain=pyo.Integers)
    model.grid = pyo.Constraint(expr=model.payment["excellent"] == 3e-9 * model.steps)
    solution = oc.solve_model(model)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(416))
    assert solution.payments[2] == pytest.approx(3e-9 * round(model.steps.value), rel=1e-14)


def test_a_fixed_amount_is_honoured(model, either_way):
    model.amount[2].fix(0)
    solution = oc.solve_model(model)
    # With nothing for excellence, 3 hours at $35 take 105 / (0.6 - 0.2) for an accepted text.
    assert solution.payments == (0, 262.5, 0) and model.amount[2].fixed


def test_a_bound_on_an_amount_is_honoured(model, translation):
    model.amount[1].setub(0)
    model.amount[2].setlb(0.4)
    # An amount of 1 is worth the scale to its likeliest taker.
    assert oc.solve_model(model).payments == pytest.approx([0, 0, 0.4 * translation.scale / 0.5])


def test_a_fixed_choice_is_honoured(model):
    if model.name == "ladder":
        model.at_least[1, 3].fix(1)
    else:
        model.plays[2, 2].fix(1)
    (response,) = oc.solve_model(model).evaluation.responses
    assert response.name == "full translation"


@pytest.mark.parametrize("big_m", [1e4, 1e15, 1e16 / 3])
def test_a_huge_big_m_is_honoured(model, big_m, either_way):
    outcomes = model.payment.index_set()
    model.budget = pyo.Constraint(expr=model.expected_pay <= 200)
    model.unpaid = pyo.Var(outcomes, domain=pyo.Binary)
    model.on = pyo.Constraint(outcomes, rule=lambda m, o: m.payment[o] <= big_m * (1 - m.unpaid[o]))
    model.one = pyo.Constraint(expr=sum(model.unpaid.values()) >= 2)
    solution = oc.solve_model(model)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(316))
    assert sum(payment > 0 for payment in solution.payments) == 1


def test_own_variables_in_huge_units(translation, either_way):
    huge = translation.replace(rewards=[0, 600e12, 1000e12], costs=[0, 3e12, 8e12])
    model = oc.build_model(huge)
    tie_payments(model, bounds=(0, 3e14))
    solution = oc.solve_model(model)
    capped = oc.solve(huge, max_payment=3e14, rational=True)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(capped.value))


def test_parameters_fixed_variables_blocks_and_ranges_are_read(model):
    model.least = pyo.Param(initialize=10, mutable=True)
    model.root = pyo.Var(initialize=16)
    model.root.fix()
    model.part = pyo.Block()
    fee = model.payment["rejected"]
    model.part.fee = pyo.Constraint(expr=(model.least * pyo.sqrt(model.root), fee, float("inf")))
    model.idle = pyo.Constraint(expr=fee <= -1)
    model.idle.deactivate()
    assert oc.solve_model(model).payments[0] == 40
    model.least = 5
    assert oc.solve_model(model).payments[0] == 20


def test_a_disjunction_is_refused_until_it_is_transformed(translation):
    model = oc.build_model(translation, max_payment=1000)
    bonus = model.payment["excellent"]
    model.either = Disjunction(expr=[[bonus <= 0], [bonus >= 750]])
    with pytest.raises(oc.InputError, match=r"either.*transform"):
        oc.solve_model(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert oc.solve_model(model).payments == (0, 0, 750)


def test_numbers_that_python_rounded_do_not_make_a_model_infeasible(translation):
    model = oc.build_model(translation.replace(types=oc.Discrete([20, 35, 60], [1 / 3] * 3)))
    fee = model.payment["rejected"]
    model.thirds = pyo.Constraint(expr=model.share["full translation"] == 2 / 3)
    model.both = pyo.ConstraintList(rule=[fee >= 0.1 + 0.2, fee <= 0.3])
    first = oc.solve_model(model)
    model.as_good = pyo.Constraint(expr=model.value >= first.value)
    assert oc.solve_model(model).payments == pytest.approx(first.payments)


def test_the_pay_of_one_type_through_products_with_its_choices(model, translation):
    rows = dict(zip(translation.actions, translation.probabilities.tolist(), strict=True))
    model.paid = pyo.Var(translation.actions, translation.outcomes, bounds=(0, None))
    model.product = pyo.ConstraintList()
    for (action, outcome), paid in model.paid.items():
        takes = model.assignment[0, action]
        model.product.add(paid <= 1e4 * takes)
        model.product.add(paid >= model.payment[outcome] - 1e4 * (1 - takes))
    pay = sum(rows[a][translation.outcomes.index(o)] * paid for (a, o), paid in model.paid.items())
    model.modest = pyo.Constraint(expr=pay <= 200)
    solution = oc.solve_model(model)
    # Only the cheapest type is bought a full translation, for 8 hours at $20 with a chance of 0.5.
    assert solution.payments == (0, 0, 320)


def test_a_constraint_that_is_always_false_is_named(model, either_way):
    model.fee = pyo.Constraint(expr=model.payment["rejected"] >= 25)
    model.never = pyo.Constraint(expr=pyo.Constraint.Infeasible)
    with pytest.raises(oc.InfeasibleError, match=r"meets never\."):
        oc.solve_model(model)


def test_a_limit_as_written_is_exact():
    model = oc.build_model(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12]))
    model.cap = pyo.Constraint(expr=model.payment[1] <= 19.9999999999)
    assert oc.solve_model(model).value == 20


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("m.value.expr -= m.expected_pay", "objective"),
        ("m.value.sense = pyo.minimize", "objective"),
        ("m.other = pyo.Objective(expr=m.rent)", "objective"),
        ("m.expected_pay.expr += 1", "expected_pay .* edited"),
        ("m.incentive.deactivate()", "incentive.* deactivated"),
        ("m.del_component('incentive')", "deleted"),
        ("m.incentive[0, 0].set_value(m.amount[0] <= 9)", "incentive.* edited"),
        ("m.amount[0].domain = pyo.Integers", "amount.* domain"),
        ("m.amount[0].setlb(-1)", "amount.* widened"),
        ("m.height[1].fix(0)", "height.* only serves"),
        ("m.c = pyo.Constraint(expr=m.switch[0] <= 1)", "c: switch.* only serves"),
        ("m.c = pyo.Constraint(expr=m.rent <= m.clone().rent)", "another model"),
        ("m.c = pyo.Constraint(expr=float('nan') * m.rent <= 1)", "NaN"),
        ("m.c = pyo.Constraint(expr=m.rent * m.expected_pay <= 1)", "linear"),
        ("m.c = pyo.SOSConstraint(var=m.amount, sos=1)", "SOSConstraint"),
        ("m.y.domain = pyo.RangeSet(0, 1, 0) | pyo.RangeSet(3, 4, 0)", "y: its domain"),
        ("m.y.bounds = 2, 1", "y: .* no value"),
        ("m.y.fix(-5)", "y: is fixed outside"),
        ("m.y.domain = pyo.Set(initialize=['a', 'b'])", "y: .*number"),
        ("m.max_rent = float('inf')", "max_rent"),
        ("m.del_component('max_rent')", "max_rent"),
        ("m.y.fix()", "y: a number is missing"),
    ],
)
def test_what_cannot_be_honoured_is_refused(translation, edit, words):
    model = oc.build_model(translation)
    model.y = pyo.Var(bounds=(0, None))
    model.uses = pyo.Constraint(expr=model.rent >= model.y)
    exec(edit, {"m": model, "pyo": pyo})
    with pytest.raises(oc.InputError, match=words):
        oc.solve_model(model)


def test_a_user_may_replace_an_expression_or_change_the_reach(model):
    model.del_component("rent")
    model.rent = pyo.Constraint(expr=model.value.expr >= 100)
    for reach in (0, 1e9):
        model.max_rent = reach
        assert oc.solve_model(model).value == 416


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_a_model_of_its_own(model, copy):
    model.fee = pyo.Constraint(expr=model.payment["rejected"] >= 25)
    twin = copy(model)
    twin.amount[2].fix(0)
    assert oc.solve_model(twin).payments[::2] == (25, 0)
    # A full translation at $35 must beat the draft: 0.5 · bonus - 0.75 · 25 = 8 · 35.
    assert oc.solve_model(model).payments == (25, 0, 597.5)
