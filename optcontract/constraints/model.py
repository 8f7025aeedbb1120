"""The full model in the user's own units, to extend or to export."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract import numeric
from optcontract.core.agent import WALK_AWAY
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of, check_problem, labels_of
from optcontract.core.responses import earnings
from optcontract.core.shapes import Shape
from optcontract.core.terms import Family, Terms
from optcontract.errors import InputError, brief, check_choice
from optcontract.milp.formulations.blocks import Model, add_rows, few_types, linear
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import build_ladder, exact_steps, takes
from optcontract.milp.formulations.scaled import Scaled, Units
from optcontract.milp.formulations.textbook import build_textbook, greatest_welfare
from optcontract.milp.settings import FORMULATIONS
from optcontract.numeric import Number

#: How far below the best flat contract, in units of the scale, the model reaches by default.
_REACH = 10.0


@dataclass(frozen=True)
class Origin:
    """What a model was built from. `own` names the components that the user did not add."""

    scaled: Scaled
    types: Discrete
    families: list[Family]
    own: frozenset[str]

    def __deepcopy__(self, _: Any) -> "Origin":
        return self

    def label(self, option: int) -> Any:
        """Return an option's index in `share` and `assignment`."""
        problem = self.scaled.problem
        if agent_of(problem).options[option].action is None:
            return WALK_AWAY
        return labels_of(problem)[0][option]


def build_model(
    problem: Problem,
    *,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    formulation: str = "ladder",
) -> Model:
    """Return the exact MILP for finitely many types, as a Pyomo model to add constraints to.

    These expressions are in the user's units. Actions and outcomes are indexed by name, or by
    position if the problem has no names; k counts the distinct types from the cheapest.

    ========================  ===============================================
    ``payment[outcome]``      the contract
    ``assignment[k, action]`` 1 if type k takes the action, and 0 if not
    ``share[action]``         the weight of the types that take it
    ``expected_pay``          what the principal pays
    ``expected_reward``       what the principal receives
    ``value``                 the objective: expected reward less expected pay
    ========================  ===============================================

    Pass the model to `solve_model` for a checked `Solution`. The big Ms depend on the mutable
    parameter `max_rent`, and hold for every contract worth at least the first best less
    ``max_rent * problem.scale``. `solve_model` raises it when constraints make that necessary.
    """
    return full_model(problem, shape, min_payment, max_payment, formulation, _REACH)


def full_model(
    problem: Problem, shape: Any, min_payment: Any, max_payment: Any, formulation: str, reach: float
) -> Model:
    """Build the model for contracts worth at most `reach` less than paying only the minimum."""
    check_problem(problem)
    check_choice(formulation, "formulation", FORMULATIONS)
    types = few_types(problem, "the full model")
    terms = Terms.of(problem, shape, min_payment, max_payment)
    allowed = list(terms.families)
    family = terms.hull
    scaled = Scaled.of(problem, family, Units(problem.scale), every_outcome=True)
    flat = earnings(problem, [family.floor] * len(problem.outcomes))
    rent = greatest_welfare(scaled, types) - scaled.units.from_money(flat) + reach
    ranks = range(len(scaled.costs))
    if formulation == "ladder":
        graph = Cells.of(types, 0)
        steps = exact_steps(graph, len(ranks) - 1)
        model = build_ladder(scaled, graph, steps, rent)
        choices = {(k, a): takes(model, steps, k, a) for k in range(len(types)) for a in ranks}
    else:
        model = build_textbook(scaled, types, rent)
        choices = dict(model.plays.items())
    if len(allowed) > 1:
        _add_choice_of_family(model, terms, float(types.values[-1] * scaled.costs[-1]))
    origin = Origin(scaled, types, allowed, frozenset())
    _add_user_terms(model, origin, choices)
    model._origin = Origin(scaled, types, allowed, frozenset(model.component_map()))
    return model


def _add_choice_of_family(model: Model, terms: Terms, effort: float) -> None:
    """Allow only the bonuses of one family.

    ::

        Σ_f in_family[f] <= 1
        amount[j] <= M Σ in_family[f]       over the families f that have bonus j

    No action is worth more than the dearest type's utility plus its effort, which gives M.
    """
    families = range(len(terms.families))
    model.in_family = pyo.Var(families, domain=pyo.Binary, doc="The contract is of this family")
    model.one_family = pyo.Constraint(expr=sum(model.in_family.values()) <= 1)
    most = model.max_rent + effort
    rows = {}
    for j, bonus in enumerate(terms.hull.bonuses):
        owners = [model.in_family[f] for f in families if bonus in terms.families[f].bonuses]
        rows[j] = model.amount[j] <= most * sum(owners)
    add_rows(model, "only_bonus", "The contract has no bonus from outside its family", rows)


def _add_user_terms(model: Model, origin: Origin, choices: dict[tuple[int, int], Any]) -> None:
    scaled, weights = origin.scaled, origin.types.weights.tolist()
    problem, family = scaled.problem, scaled.family

    def add(name: str, doc: str, terms: dict[Any, Any]) -> None:
        model.add_component(name, pyo.Expression(list(terms), rule=terms, doc=doc))

    labels = [origin.label(option) for option in scaled.options]
    bonuses = np.array(family.bonuses, dtype=float).T * scaled.amount_sizes
    payments = [linear(row, model.amount.values(), float(family.floor)) for row in bonuses]
    shares = [sum(w * choices[k, a] for k, w in enumerate(weights)) for a in range(len(labels))]
    outcomes = labels_of(problem)[1]
    add("payment", "Pay for each outcome", dict(zip(outcomes, payments, strict=True)))
    add(
        "assignment",
        "Type k takes the action",
        {(k, labels[a]): x for (k, a), x in choices.items()},
    )
    add("share", "Weight of the types at an action", dict(zip(labels, shares, strict=True)))
    value = problem.scale * model.value.expr
    model.expected_pay = pyo.Expression(
        expr=problem.scale * model.mean_worth + float(scaled.least_worth * origin.types.total_mass)
    )
    model.expected_reward = pyo.Expression(expr=value + model.expected_pay)
    model.value.expr = value


def origin_of(model: Any) -> Origin:
    origin = getattr(model, "_origin", None)
    if not isinstance(origin, Origin):
        raise InputError(f"model: {brief(model)} is not from build_model. Start from that.")
    return origin


def added_constraints(model: Model) -> list[Any]:
    """Return the active families of constraints that the user added."""
    own = {*origin_of(model).own, "_excluded"}
    found = model.component_objects(pyo.Constraint, active=True)
    return [family for family in found if family.name not in own]


def amounts_of(scaled: Scaled, payments: tuple[float, ...]) -> numeric.Floats:
    """Return the model's amounts for a contract of the family."""
    bonuses = np.array(scaled.family.bonuses, dtype=float).T
    money = np.linalg.lstsq(bonuses, np.array(payments) - float(scaled.family.floor))[0]
    return np.maximum(money, 0) / scaled.amount_sizes
