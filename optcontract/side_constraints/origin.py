"""Remembering a model as it was built, to tell later what the user has done to it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent

from optcontract.errors import InputError, brief
from optcontract.formulations.blocks import Model
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.side_constraints.formulation import Formulation
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import PAY, Form, Kind, Symbol
from optcontract.solvers.rational_simplex import ONE

_ATTRIBUTE = "_optcontract_origin"
#: Any other component that can be active states something that linear rows do not.
_READABLE = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@dataclass(frozen=True)
class Origin:
    """A model's `instance`, `scaled` problem and `cells`, and its components as they were built.

    It is kept on the model, so cloning or pickling the model takes it along. Pyomo's expressions
    never change in place, so an edit shows as another object.

    Attributes
    ----------
    rows, expressions
        Each constraint, and each named expression or objective, with what it held.
    variables
        Each variable with its domain and bounds.
    meanings
        Each named expression with what it stands for.
    """

    instance: Instance
    scaled: Scaled
    cells: Cells
    rows: list[tuple[Any, Any]]
    expressions: list[tuple[Any, Any]]
    variables: list[tuple[Any, Any, tuple[Any, Any]]]
    meanings: list[tuple[Any, Form]]


def remember(milp: Formulation, instance: Instance) -> None:
    """Keep a newly built model's origin on it."""
    model = milp.model
    named = model.component_data_objects((pyo.Expression, pyo.Objective))
    origin = Origin(
        instance,
        milp.scaled,
        milp.cells,
        rows=[(row, row.expr) for row in model.component_data_objects(pyo.Constraint)],
        expressions=[(expression, expression.expr) for expression in named],
        variables=[(v, v.domain, v.bounds) for v in model.component_data_objects(pyo.Var)],
        meanings=list(_meanings(model, instance)),
    )
    setattr(model, _ATTRIBUTE, origin)


def _meanings(model: Model, instance: Instance) -> Iterator[tuple[Any, Form]]:
    for outcome, payment in enumerate(model.payment.values()):
        yield payment, {Symbol(Kind.PAYMENT, outcome): ONE}
    for rank, label in enumerate(instance.labels):
        yield model.share[label], {Symbol(Kind.SHARE, rank): ONE}
        for k in range(len(instance.types) if instance.is_listed else 0):
            yield model.assignment[k, label], {Symbol(Kind.TAKES, (k, rank)): ONE}
    yield model.expected_pay, {PAY: ONE}
    yield model.expected_reward, {Symbol(Kind.REWARD): ONE}
    yield model.value_in_money, {Symbol(Kind.REWARD): ONE, PAY: -ONE}
    yield model.rent, {Symbol(Kind.RENT): ONE}
    yield model.mean_worth, {Symbol(Kind.WORTH): ONE}


def origin_of(model: Any) -> Origin:
    """Return a model's origin, and refuse a model whose own parts were changed."""
    origin = getattr(model, _ATTRIBUTE, None)
    if not isinstance(origin, Origin):
        raise InputError(f"model: {brief(model)} is not from build_model. Start from that.")
    _check_objective(model, origin)
    for part, built in origin.expressions:
        if part.expr is not built:
            raise _changed(part, "edited")
    for row, built in origin.rows:
        if not row.active or not _belongs(row, model):
            raise _changed(row, "deactivated or deleted")
        if row.expr is not built:
            raise _changed(row, "edited")
    for variable, domain, _ in origin.variables:
        if not _belongs(variable, model):
            raise _changed(variable, "deleted")
        if variable.domain is not domain:
            raise _changed(variable, "given another domain")
    _check_kinds(model)
    reach = getattr(getattr(model, "max_rent", None), "value", None)
    if not isinstance(reach, Real) or not math.isfinite(reach):
        raise InputError(
            "model: max_rent is not a finite number. Set it like model.max_rent = 100."
        )
    return origin


def _check_objective(model: Model, origin: Origin) -> None:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    as_built = len(active) == 1 and any(
        part is active[0] and part.expr is built for part, built in origin.expressions
    )
    if not as_built or active[0].sense != pyo.maximize:
        raise InputError(
            "model: the objective was changed, but a Solution's value and bound are what the "
            "principal earns. Keep model.value as the only one, and state other aims as "
            "constraints or in the rewards."
        )


def _belongs(part: Any, model: Model) -> bool:
    return part.parent_component() is not None and part.parent_block() is model


def _changed(part: Any, how: str) -> InputError:
    name = part.name if part.parent_component() is not None else "a component"
    return InputError(
        f"model: {name} is part of the formulation, and was {how}. Leave it as it was built, "
        "and add constraints and variables of your own."
    )


def _check_kinds(model: Model) -> None:
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in _READABLE:
            raise InputError(
                f"model: {component.name} is a {component.ctype.__name__}, which cannot be "
                "solved as it is. State it by linear constraints and binaries, or transform it."
            )
