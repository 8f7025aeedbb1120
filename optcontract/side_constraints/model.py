"""The full model in the user's own units, to extend or to export."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.core.problem import Problem, agent_of, labels_of
from optcontract.core.shapes import Shape
from optcontract.core.welfare import fallback_of, stake
from optcontract.formulations.blocks import Model, check_one_statement, linear, use_public_names
from optcontract.formulations.ladder import tail_worth
from optcontract.formulations.textbook import greatest_welfare
from optcontract.numeric import Number
from optcontract.side_constraints.formulation import (
    Formulation,
    add_choice_of_family,
    build_milp,
    build_relaxation,
    shares_on_ladder,
)
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.origin import remember


def build_model(
    problem: Problem,
    *,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    formulation: str = "ladder",
) -> Model:
    """Return the problem as a Pyomo model to add constraints to.

    These expressions are in the user's units. Actions and outcomes are indexed by name, or by
    position if the problem has no names; k counts the distinct types from the cheapest.

    =========================  ============================================================
    ``payment[outcome]``       the contract
    ``assignment[k, action]``  1 if type k takes the action, and 0 if not
    ``share[action]``          the weight of the types that take it
    ``expected_pay``           what the principal pays
    ``expected_reward``        what the principal receives
    ``rent``                   what agents keep after their effort and their outside option
    ``value``                  the objective: expected reward less expected pay
    =========================  ============================================================

    Up to 250,000 pairs of a type and an action, it is the exact MILP. For more, or for continuous
    types, it is a relaxation that `solve_model` refines. It then has no `assignment`, and takes no
    constraint on `rent` and no variables of your own.

    Pass the model to `solve_model` for a checked `Solution`. The big Ms depend on the mutable
    parameter `max_rent`, and hold for every contract worth at least the first best less
    ``max_rent * problem.scale``. `solve_model` looks further when constraints make that necessary.

    Parameters
    ----------
    problem
        The actions, outcomes and types. The agent must be risk neutral.
    shape, min_payment, max_payment
        The contract's terms, as in `solve`.
    formulation
        `ladder`, or `textbook` for a second opinion on few types.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, which can be cloned and pickled.

    Examples
    --------
    >>> import optcontract as oc
    >>> import pyomo.environ as pyo
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> model = oc.build_model(problem)
    >>> model.base_pay = pyo.Constraint(expr=model.payment[0] >= 5)
    >>> oc.solve_model(model).payments
    (5.0, 25.0)
    """
    instance = Instance.of(problem, shape, min_payment, max_payment, formulation)
    milp = full_model(instance, problem.scale, tolerances.REACH)
    remember(milp, instance)
    return milp.model


def full_model(instance: Instance, size: float, reach: float) -> Formulation:
    """State an instance in units of `size`, down to `reach` of them below paying only the floor."""
    check_one_statement(instance.problem, instance.terms)
    scaled = instance.scaled(size)
    # Paying only the floor is worth 0 in these units.
    if instance.is_listed:
        milp = build_milp(instance, scaled, greatest_welfare(scaled, instance.types) + reach)
    else:
        milp = build_relaxation(
            instance, scaled, stake(instance.problem, instance.terms.floor) / size + reach
        )
    # No rank is worth more than the dearest type's utility plus its greatest effort.
    top = milp.model.max_rent + float(milp.cells.dearest * scaled.costs[-1])
    add_choice_of_family(milp, instance, top, range(len(instance.terms.hull.bonuses)))
    _add_contract(milp, instance)
    _add_choices(milp, instance)
    _add_money(milp, instance)
    use_public_names(milp.model)
    return milp


def _add_expressions(model: Model, name: str, doc: str, expressions: dict[Any, Any]) -> None:
    model.add_component(name, pyo.Expression(list(expressions), rule=expressions, doc=doc))


def _add_contract(milp: Formulation, instance: Instance) -> None:
    """Add ``payment[o] = floor + Σ_j bonus[j][o] amount[j]``, with the amounts in money."""
    hull = instance.terms.hull
    _, outcomes = labels_of(instance.problem)
    bonuses = np.array(hull.bonuses, dtype=float).T * milp.scaled.amount_sizes
    payments = {
        outcome: linear(row, milp.model.amount.values(), float(hull.floor))
        for outcome, row in zip(outcomes, bonuses, strict=True)
    }
    _add_expressions(milp.model, "payment", "Pay for each outcome", payments)


def _add_choices(milp: Formulation, instance: Instance) -> None:
    """Add `assignment`, and ``share[a] = Σ_k γ_k assignment[k,a]``."""
    model = milp.model
    if instance.is_listed:
        choices = milp.choices
        assignment = {(k, instance.labels[rank]): choice for (k, rank), choice in choices.items()}
        _add_expressions(model, "assignment", "Type k takes the action", assignment)
        weights = list(enumerate(instance.types.weights.tolist()))
        by_rank = [
            sum(w * choices[k, rank] for k, w in weights) for rank in range(len(instance.labels))
        ]
    else:
        by_rank = shares_on_ladder(model, float(instance.problem.types.total_mass))
    shares = dict(zip(instance.labels, by_rank, strict=True))
    _add_expressions(milp.model, "share", "Weight of the types at an action", shares)


def _add_money(milp: Formulation, instance: Instance) -> None:
    """Add the totals in the user's money, and put the objective in it too.

    ::

        expected_pay    = worth - outside option · share[walks away]
        expected_reward = value + expected_pay
        rent            = worth - Σ_k γ_k θ_k c(k) - the same for the agents' fallback

    Here `worth` is what the options taken are worth to the agents, and c(k) the cost of type k's.
    """
    model = milp.model
    units = milp.scaled.units
    mass = instance.problem.types.total_mass
    worth = units.size * model.mean_worth + float(milp.scaled.least_worth * mass)

    unpaid = [
        float(option.outside) * model.share[label]
        for option, label in zip(instance.ranked, instance.labels, strict=True)
        if option.outside
    ]
    model.expected_pay = pyo.Expression(expr=worth - sum(unpaid), doc="What the principal pays")

    value = model.value.expr
    if milp.cells.tail:
        # The objective counts the tail for the most that it could earn, and the shares at rank 0.
        at_first_rank = milp.cells.tail * milp.scaled.rewards[0]
        value += float(at_first_rank - tail_worth(milp.scaled, milp.cells))
    model.value_in_money = pyo.Expression(expr=units.size * value + float(units.origin))
    model.value.expr = model.value_in_money
    model.expected_reward = pyo.Expression(
        expr=model.value_in_money + model.expected_pay, doc="What the principal receives"
    )

    if not instance.is_listed:
        model.measured_rent = pyo.Var(doc="The rent of the solution, which no row states")
        model.rent = pyo.Expression(expr=model.measured_rent, doc="What agents keep")
        return
    fallback = fallback_of(agent_of(instance.problem), instance.terms.floor)
    extra_costs = [float(option.cost - fallback.cost) for option in instance.ranked]
    prices = (instance.types.weights * instance.types.values).tolist()
    effort = sum(prices[k] * extra_costs[rank] * x for (k, rank), x in milp.choices.items())
    least_surplus = float((milp.scaled.least_worth - fallback.worth) * mass)
    model.rent = pyo.Expression(
        expr=units.size * model.mean_worth + least_surplus - effort, doc="What agents keep"
    )
