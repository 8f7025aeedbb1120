"""Pieces that every Pyomo formulation uses."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from optcontract.milp.scaled import Scaled

#: A Pyomo model or block, whose components are attributes that exist only at run time.
Model: TypeAlias = Any


def linear(coefficients: Any, variables: Iterable[Any], constant: float = 0.0) -> Any:
    """Return a linear expression, several times faster than `sum` builds one."""
    pairs = zip(np.asarray(coefficients, dtype=float).tolist(), variables, strict=True)
    terms = [MonomialTermExpression(pair) for pair in pairs if pair[0]]
    return LinearExpression([float(constant), *terms] if constant or not terms else terms)


def add_contract(block: Model, scaled: Scaled) -> list[Any]:
    """Add a contract's `amount` variables and its `payment_cap`. Return each rank's pay."""
    limits = [limit if limit < 1e15 else None for limit in scaled.limits.tolist()]
    block.amount = pyo.Var(
        range(len(limits)),
        bounds=lambda _, j: (0, limits[j]),
        initialize=0,
        doc="Size of each bonus, scaled so that 1 pays its likeliest taker the problem's scale",
    )
    amounts = list(block.amount.values())
    if scaled.family.stacked and scaled.family.headroom and len(amounts) > 1:
        block.payment_cap = pyo.Constraint(
            expr=linear(scaled.units / float(scaled.family.headroom), amounts) <= 1,
            doc="Bonuses that add up on the best outcome stay within max_payment",
        )
    return [linear(row, amounts, base) for row, base in zip(scaled.pay, scaled.base, strict=True)]


def add_rows(block: Model, name: str, doc: str, rows: dict[Any, Any]) -> None:
    """Add a named family of constraints."""
    block.add_component(name, pyo.Constraint(list(rows), rule=rows or None, doc=doc))
