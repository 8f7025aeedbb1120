"""The exact MILP of a task in either formulation, and a contract as a point of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract import numeric
from optcontract.constraints.task import Task
from optcontract.core.agent import Line
from optcontract.core.responses import lines_of, spans
from optcontract.milp.formulations.blocks import Model, add_rows
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import build_ladder, exact_steps, takes
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.formulations.textbook import build_textbook


@dataclass(frozen=True)
class Stated:
    """A `model` of the `scaled` problem. ``choices[k, rank]`` is 1 if type k takes the rank."""

    model: Model
    scaled: Scaled
    choices: dict[tuple[int, int], Any]


def state(task: Task, scaled: Scaled, rent: float) -> Stated:
    """State a task over its terms' hull, for values down to the greatest welfare less `rent`."""
    if task.formulation == "ladder":
        cells = Cells.of(task.types, 0)
        ranks = range(len(task.ranked))
        steps = exact_steps(cells, len(ranks) - 1)
        model = build_ladder(scaled, cells, steps, rent)
        pairs = [(k, rank) for k in range(len(task.types)) for rank in ranks]
        choices = {pair: takes(model, steps, *pair) for pair in pairs}
    else:
        model = build_textbook(scaled, task.types, rent)
        choices = dict(model.plays.items())
    return Stated(model, scaled, choices)


def add_choice_of_family(stated: Stated, task: Task, top: Any, bonuses: Iterable[int]) -> None:
    """Allow these `bonuses` only in their own families. No rank is worth more than `top`.

    ::

        Σ_f in_family[f] <= 1                                           (one_family)
        amount[j] <= M Σ in_family[f]   over the families that have j   (only_bonus)

    An amount adds itself to the worth of its likeliest taker, which starts from its base. So M is
    the top less the lowest base.
    """
    model = stated.model
    families = task.terms.families
    if len(families) == 1:
        return
    model.in_family = pyo.Var(
        range(len(families)), domain=pyo.Binary, doc="The contract is of this family"
    )
    model.one_family = pyo.Constraint(expr=sum(model.in_family.values()) <= 1)
    big_m = top - float(stated.scaled.base.min())
    rows = {}
    for j in bonuses:
        bonus = task.terms.hull.bonuses[j]
        owners = [model.in_family[f] for f, own in enumerate(families) if bonus in own.bonuses]
        rows[j] = model.amount[j] <= big_m * sum(owners)
    add_rows(model, "only_bonus", "The contract has no bonus from outside its family", rows)


def place(
    model: Model,
    task: Task,
    scaled: Scaled,
    family: int,
    amounts: Sequence[Fraction],
    payments: Sequence[float],
    ranks: Sequence[int],
) -> None:
    """Give the formulation's variables the values that stand for a contract.

    Its `payments` have these `amounts` of the hull's bonuses, and type k takes `ranks[k]`.
    """
    for variable, amount, size in zip(
        model.amount.values(), amounts, scaled.amount_sizes, strict=True
    ):
        _set(variable, amount / Fraction(size))
    if len(task.terms.families) > 1:
        for f, variable in model.in_family.items():
            _set(variable, f == family)

    listed = lines_of(task.problem, numeric.decimals(payments))
    lines = [listed[index] for index in task.order]

    def utility(theta: Fraction) -> float:
        best = max(line.worth - theta * (line.cost - lines[0].cost) for line in lines)
        return float(best - scaled.least_worth) / scaled.units.size

    if task.formulation == "ladder":
        _place_on_ladder(model, task, scaled, listed, ranks, utility(task.types.exact_values[-1]))
        return
    for (k, rank), variable in model.plays.items():
        _set(variable, ranks[k] == rank)
    for variable, theta in zip(model.utility.values(), task.types.exact_values, strict=True):
        _set(variable, utility(theta))


def _place_on_ladder(
    model: Model, task: Task, scaled: Scaled, lines: list[Line], ranks: Sequence[int], rent: float
) -> None:
    """Take the true envelope, with its slopes clipped to the range of the types."""
    cells = Cells.of(task.types, 0)
    cheapest = task.types.exact_values[0]
    dearest = task.types.exact_values[-1]
    # For each rank that some type in that range takes, the highest such type.
    highest = {
        task.order.index(span.option): min(span.high, dearest)
        for span in spans(lines)
        if span.high >= cheapest and span.low <= dearest
    }
    for rank, variable in model.on_envelope.items():
        _set(variable, rank in highest)
    for variable in model.blend.values():
        _set(variable, 0)

    height = rent
    _set(model.height[0], height)
    for a, step in enumerate(exact_steps(cells, len(task.ranked) - 1)):
        switch = float(max((high for r, high in highest.items() if r > a), default=cheapest))
        # Cell k stands for "the k cheapest types climb".
        cell = sum(rank > a for rank in ranks)
        mass = cells.below[cell]
        _set(model.switch[a], switch / step.unit)
        _set(model.mass[a], mass)
        _set(model.moment[a], switch * mass / step.unit)
        for gate in step.inner_gates:
            _set(model.at_least[a, gate], cell >= gate)
        ends = cells.corners(cell, cell + 1, step.ceiling)[:, 0]
        for corner, weights in enumerate(np.eye(len(ends))):
            _set(model.blend[a, cell, corner], np.interp(switch, ends, weights))
        height += switch * (scaled.costs[a + 1] - scaled.costs[a])
        _set(model.height[a + 1], height)


def _set(variable: Any, value: Any) -> None:
    # Rounding may put a value a hair outside its bounds, and Pyomo would log that.
    if not variable.fixed:
        variable.set_value(float(value), skip_validation=True)
