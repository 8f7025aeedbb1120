"""Pieces that every Pyomo formulation uses."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.errors import InputError
from optcontract.formulations.scaled import Scaled, Units

#: A Pyomo model or block, whose components are attributes that exist only at run time.
Model: TypeAlias = Any

MAX_PAIRS = 250_000
#: What these components are called in the models that users get. Their programs and model files
#: hold those names, and their own components may well have the others.
_PUBLIC_NAMES = {
    "incentive_compatibility": "incentive",
    "big_m": "touch",
    "monotonicity": "falling",
    "moment_monotonicity": "falling_moment",
    "complementarity": "bend",
    "precedence": "assigned",
    "vertex_weight": "blend",
    "convex_combination": "on_graph",
    "segment_choice": "between_gates",
}


def few_types(problem: Problem, purpose: str) -> Discrete:
    """Return the types, if they are few enough for a model with a binary for each."""
    if not isinstance(problem.types, Discrete):
        raise InputError(f"types: {purpose} needs finitely many. Use bucket(problem, buckets).")
    if len(problem.types) * len(problem.actions) > MAX_PAIRS:
        raise InputError(
            f"types: {purpose} takes at most {MAX_PAIRS:,} pairs of a type and an action. "
            "Use bucket(problem, buckets)."
        )
    return problem.types


def linear(coefficients: Any, variables: Iterable[Any], constant: float = 0.0) -> Any:
    """Return a linear expression, several times faster than `sum` builds one."""
    pairs = zip(np.asarray(coefficients, dtype=float).tolist(), variables, strict=True)
    terms = [MonomialTermExpression(pair) for pair in pairs if pair[0]]
    if constant or not terms:
        return LinearExpression([float(constant), *terms])
    return LinearExpression(terms)


def add_rows(block: Model, name: str, doc: str, rows: dict[Any, Any]) -> None:
    """Add a named group of constraints."""
    block.add_component(name, pyo.Constraint(list(rows), rule=rows or None, doc=doc))


def use_public_names(model: Model) -> None:
    """Give a formulation's components the names that `build_model` and `export` promise."""
    # All are added again, which keeps their order.
    for name, component in list(model.component_map({pyo.Var, pyo.Constraint}).items()):
        model.del_component(component)
        model.add_component(_PUBLIC_NAMES.get(name, name), component)


def add_contract(block: Model, scaled: Scaled) -> list[Any]:
    """Add a contract's variables, and return what it makes each rank worth to the agent.

    ::

        worth[a] = base[a] + pay[a] · amount
        amount[j] >= 0                                  (limited liability)
        amount[j] <= limits[j]
        stacks · amount <= 1                            (payment_cap)

    The last two are `Family.rows`, scaled. A new constraint on contracts belongs there.
    """
    block.amount = pyo.Var(
        range(len(scaled.limits)),
        bounds=dict(enumerate(_amount_bounds(scaled))),
        initialize=0,
        doc="Size of each bonus, scaled so that 1 is worth one unit to its likeliest taker",
    )
    amounts = list(block.amount.values())
    caps = {i: linear(stack, amounts) <= 1 for i, stack in enumerate(scaled.stacks)}
    add_rows(block, "payment_cap", "Bonuses that add up on an outcome stay within the cap", caps)
    return [linear(row, amounts, base) for row, base in zip(scaled.pay, scaled.base, strict=True)]


def _amount_bounds(scaled: Scaled) -> list[tuple[float, float | None]]:
    limits = scaled.limits.tolist()
    return [(0, limit if limit < tolerances.LARGEST_BOUND else None) for limit in limits]


def check_one_statement(problem: Problem, terms: Terms) -> None:
    """Refuse to solve if `add_contract` constrains a contract further than the terms do.

    Heuristics, exact programs and some whole algorithms build no Pyomo model. They would overlook
    such a constraint, and a contract that breaks it would be called optimal.
    """
    scaled = Scaled.of(problem, terms.families[0], Units(problem.scale))
    block = pyo.Block(concrete=True)
    add_contract(block, scaled)
    rows = list(block.component_data_objects(pyo.Constraint, active=True))
    added = rows[len(scaled.stacks) :]
    for amount, bounds in zip(block.amount.values(), _amount_bounds(scaled), strict=True):
        if amount.bounds != bounds or amount.fixed or not amount.is_continuous():
            added.append(amount)
    if added:
        raise NotImplementedError(
            f"add_contract constrains {added[0].name} beyond the terms, and only Pyomo models "
            "would know. State it in Family.rows (core/terms.py), which every algorithm reads, "
            "or add it to the model from build_model."
        )
