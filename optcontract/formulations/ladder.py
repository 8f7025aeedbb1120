"""The ladder formulation.

Rank the options by cost. Step a joins rank a to rank a + 1. A contract makes each rank worth
something to the agent, and a type θ takes the rank where a line of slope θ touches the upper
concave envelope of the points (cost, worth). So the envelope's slope on step a is a type, its
`switch`: cheaper types climb the step, and dearer ones do not. Their weight is its `mass`.

The envelope is `height[0]` at rank 0 and rises by ``Δc_a switch[a]`` on step a, where Δ is the
change from rank a to rank a + 1. Every type is paid the height of its rank. So, with
``moment = switch · mass``, the principal earns::

    R_0 - height[0] + Σ_a (ΔR_a mass[a] - Δc_a moment[a])

Every contract gives a point of the model with at least its true value: take the true envelope,
clip its slopes to the range of the types, and set `on_envelope` for the ranks where it bends or
some type stops. That is why the model's optimum is a bound. Each function below adds one group of
constraints and says why that point meets them.

With a segment and a binary for every cell of finitely many types, the model is exact. With fewer it
is a relaxation, whose size does not depend on the number of types.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from optcontract import tolerances
from optcontract.formulations.blocks import Model, add_contract, add_rows, linear
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats

_COORDINATES = ("switch", "mass", "moment")


@dataclass(frozen=True)
class Step:
    """The cells in which a step's switch may lie, in segments between consecutive `edges`.

    Each of the `binary_edges` gets a binary, which says on which side of it the step is. The
    switch is at most `max_switch`.
    """

    edges: list[int]
    binary_edges: set[int]
    max_switch: float

    @property
    def unit(self) -> float:
        """The type that a `switch` of 1 stands for, which keeps that variable near 1."""
        return self.max_switch or 1.0

    @property
    def inner_binary_edges(self) -> list[int]:
        """The binary edges that have a segment on each side, ascending."""
        return [edge for edge in self.edges[1:-1] if edge in self.binary_edges]


def exact_steps(cells: Cells, count: int) -> list[Step]:
    """Return steps with a segment and a binary for every cell."""
    edges = list(range(len(cells) + 1))
    return [Step(edges, set(edges), cells.dearest)] * count


def least_rent(scaled: Scaled, cells: Cells) -> float:
    """Return the dearest type's utility when only the floor is paid. No contract leaves less."""
    return float(np.max(scaled.base - cells.dearest * scaled.costs))


def tail_worth(scaled: Scaled, cells: Cells) -> float:
    """Return the most that the types left out of the cells can earn the principal."""
    return cells.tail * float(np.max(scaled.rewards - scaled.base))


def greatest_amounts(scaled: Scaled, heights: Floats) -> Floats:
    """Return amounts that no contract exceeds if its envelope stays below these `heights`.

    No rank is worth more than its height. This is what bounds a search when payments have no cap.
    """
    room = np.maximum(heights - scaled.base, 0)[:, None]
    reach = np.divide(room, scaled.pay, out=np.full_like(scaled.pay, np.inf), where=scaled.pay > 0)
    return np.minimum(reach.min(axis=0), np.minimum(scaled.limits, 1 / tolerances.IMPOSSIBLE))


def build_bare_ladder(
    scaled: Scaled, cells: Cells, steps: list[Step], rent: float, menu: bool = False
) -> Model:
    """State the linear part, for contracts that leave the dearest type at most `rent`.

    It lacks the two things that are not linear: that each step lies on the graph of the CDF, and
    that types stop only at ranks on the envelope. `build_ladder` adds those with binaries, and
    branch and bound adds them node by node.

    Ranks beyond the last step are never taken. In a `menu` each rank has a contract of its own.
    """
    model = pyo.ConcreteModel("ladder")
    if menu:
        model.contract = pyo.Block(range(len(steps) + 1))
    blocks = list(model.contract.values()) if menu else [model]
    contracts = [add_contract(block, scaled) for block in blocks]
    _add_points(model, cells, steps)
    _add_envelope(model, _efforts(scaled, steps), least_rent(scaled, cells), rent)
    _add_incentive_compatibility(model, scaled, cells, contracts)
    _add_monotonicity(model, cells, steps)
    _add_value(model, scaled, cells, _efforts(scaled, steps))
    return model


def build_ladder(
    scaled: Scaled, cells: Cells, steps: list[Step], rent: float, menu: bool = False
) -> Model:
    """State the whole MILP. The arguments are those of `build_bare_ladder`."""
    model = build_bare_ladder(scaled, cells, steps, rent, menu)
    vertices = _vertices(cells, steps)
    _add_convex_combinations(model, cells, steps, vertices)
    _add_segment_choice(model, steps, vertices)
    _add_precedence(model)
    _add_big_m(model, scaled, _efforts(scaled, steps), menu)
    _add_complementarity(model, cells, steps)
    return model


def _efforts(scaled: Scaled, steps: list[Step]) -> list[float]:
    """Return what a `switch` of 1 adds to the height on each step."""
    return (np.diff(scaled.costs[: len(steps) + 1]) * [step.unit for step in steps]).tolist()


#: For each step, the vertices (switch, mass, moment) of the segment that starts at each edge.
_Vertices = list[dict[int, Floats]]


def _vertices(cells: Cells, steps: list[Step]) -> _Vertices:
    # Steps share most of their segments, so each is worked out once.
    known: dict[tuple[int, int, float], Floats] = {}
    vertices: _Vertices = []
    for step in steps:
        segments = {}
        for start, stop in pairwise(step.edges):
            key = start, stop, min(step.max_switch, cells.high[stop - 1])
            if key not in known:
                known[key] = cells.vertices(*key)
            segments[start] = known[key] / [step.unit, 1, step.unit]
        vertices.append(segments)
    return vertices


def _add_points(model: Model, cells: Cells, steps: list[Step]) -> None:
    """Add each step's point, within the box around its cells."""
    indices = range(len(steps))
    model.switch = pyo.Var(indices, doc="The indifferent type, over the step's largest")
    model.type_unit = pyo.Param(
        indices, initialize=[step.unit for step in steps], doc="The type at a switch of 1"
    )
    model.mass = pyo.Var(indices, doc="Weight of the types that climb the step")
    model.moment = pyo.Var(indices, doc="switch · mass")
    for a, step in enumerate(steps):
        first = step.edges[0]
        last = step.edges[-1] - 1
        lowest = float(cells.low[first]) / step.unit
        highest = max(min(float(cells.high[last]), step.max_switch) / step.unit, lowest)
        lightest = float(cells.below[first])
        heaviest = float(cells.above[last])
        model.switch[a].bounds = lowest, highest
        model.mass[a].bounds = lightest, heaviest
        model.moment[a].bounds = lowest * lightest, highest * heaviest


def _weights(model: Model, vertices: _Vertices, a: int, start: int) -> list[Any]:
    return [model.vertex_weight[a, start, vertex] for vertex in range(len(vertices[a][start]))]


def _add_convex_combinations(
    model: Model, cells: Cells, steps: list[Step], vertices: _Vertices
) -> None:
    """Keep each step on the graph of the CDF, as a convex combination of vertices.

    ::

        switch[a] =  Σ weight · z       over the vertices (z, q, t) of the step's segments
        mass[a]   =  Σ weight · q
        moment[a] >= Σ weight · t       with equality where the vertices are exact

    The true point lies in some segment, whose vertices combine to it (see `Cells.vertices`).
    """
    indices = [
        (a, start, vertex)
        for a, segments in enumerate(vertices)
        for start, table in segments.items()
        for vertex in range(len(table))
    ]
    model.vertex_weight = pyo.Var(
        indices, bounds=(0, 1), doc="Weight of a vertex of a step's segment"
    )
    rows = {}
    for a, step in enumerate(steps):
        weights = [w for start in vertices[a] for w in _weights(model, vertices, a, start)]
        table = np.vstack(list(vertices[a].values()))
        first = step.edges[0]
        stop = step.edges[-1]
        every_cell_has_binary = len(step.inner_binary_edges) == stop - first - 1
        exact = every_cell_has_binary and cells.is_flat(first, stop)
        for name, column in zip(_COORDINATES, table.T, strict=True):
            excess = linear([*column, -1], [*weights, model.component(name)[a]])
            rows[a, name] = excess <= 0 if name == "moment" and not exact else excess == 0
    add_rows(model, "convex_combination", "Each step is a combination of vertices", rows)


def _add_segment_choice(model: Model, steps: list[Step], vertices: _Vertices) -> None:
    """Put all of a step's weight between two neighbouring binary edges k and k'.

    ::

        Σ weight over the segments from k to k' = at_least[a,k] - at_least[a,k']

    Here `at_least` is 1 at the step's first edge and 0 at its last, so the weights sum to 1.
    The true point uses one segment, and no segment spans a binary edge.
    """
    indices = [(a, edge) for a, step in enumerate(steps) for edge in step.inner_binary_edges]
    model.at_least = pyo.Var(indices, domain=pyo.Binary, doc="The step is in cell k or a later one")
    rows = {}
    for a, step in enumerate(steps):
        starts = iter(step.edges)
        start = next(starts)
        for edge, next_edge in pairwise([step.edges[0], *step.inner_binary_edges, step.edges[-1]]):
            weights = []
            while start < next_edge:
                weights += _weights(model, vertices, a, start)
                start = next(starts)
            between = linear(np.ones(len(weights)), weights)
            here = reached(model, a, step, edge)
            rows[a, edge] = between + reached(model, a, step, next_edge) == here
    add_rows(model, "segment_choice", "The weights lie between the edges that at_least picks", rows)


def _add_envelope(model: Model, efforts: list[float], least: float, most: float) -> None:
    """Build the envelope from its slopes.

    ::

        least <= height[0] <= max_rent
        height[a+1] = height[a] + Δc_a switch[a]

    Rank 0 is free, so `height[0]` is the dearest type's utility. Limited liability gives it at
    least what it has when only the floor is paid.
    """
    ranks = range(len(efforts) + 1)
    model.height = pyo.Var(ranks, bounds=(0, None), doc="The envelope at each rank's cost")
    model.max_rent = pyo.Param(
        initialize=most, mutable=True, doc="Most utility of the dearest type"
    )
    model.height[0].bounds = least, model.max_rent
    rows = {
        a: model.height[a + 1] == model.height[a] + effort * model.switch[a]
        for a, effort in enumerate(efforts)
    }
    add_rows(model, "slope", "The envelope's slope is the indifferent type", rows)


def _add_incentive_compatibility(
    model: Model, scaled: Scaled, cells: Cells, contracts: list[list[Any]]
) -> None:
    """Add incentive compatibility: no contract makes any rank worth more than the envelope.

    ::

        worth[a] <= height[a]

    Walking away is a rank like any other, and its row is the participation constraint.

    Past the top of the ladder the envelope goes on with the slope of the cheapest type, who
    would otherwise climb further.
    """
    top = len(model.height) - 1
    rows = {}
    for a, cost in enumerate(scaled.costs):
        rank = min(a, top)
        further = cells.cheapest * float(cost - scaled.costs[rank])
        for i, worths in enumerate(contracts):
            rows[a, i] = worths[a] <= model.height[rank] + further
    add_rows(model, "incentive_compatibility", "No action is paid above the envelope", rows)


def _add_big_m(model: Model, scaled: Scaled, efforts: list[float], menu: bool) -> None:
    """Make a rank that is on the envelope worth its height, by a big-M row.

    ::

        height[a] - worth[a] <= M_a (1 - on_envelope[a])

    M_a is the greatest height less the least worth, so the row is idle for a rank that is off the
    envelope. These big Ms stay small even when payments are huge.
    """
    ranks = list(model.height)
    model.on_envelope = pyo.Var(ranks, domain=pyo.Binary, doc="Some type likes this rank best")
    rows = {}
    rise = 0.0
    for a, height in model.height.items():
        if a > 0:
            rise += efforts[a - 1] * model.switch[a - 1].ub
        big_m = model.max_rent + float(rise - scaled.base[a])
        contract = model.contract[a] if menu else model
        worth = linear(scaled.pay[a], contract.amount.values(), scaled.base[a])
        rows[a] = height - worth <= big_m * (1 - model.on_envelope[a])
    add_rows(model, "big_m", "An action on the envelope is paid its height", rows)


def _falls(model: Model, cells: Cells, steps: list[Step], name: str) -> list[tuple[Any, float]]:
    """Return, for each rank, by how much a coordinate falls there, and the most that it can.

    Before rank 0 stands the dearest type with all the mass, and after the top the cheapest type
    with none.
    """
    type_units = [cells.dearest or 1.0, *(step.unit for step in steps), cells.cheapest or 1.0]
    dearest = cells.dearest / type_units[0]
    before_first = {"switch": dearest, "mass": cells.mass, "moment": dearest * cells.mass}[name]
    after_last = cells.cheapest / type_units[-1] if name == "switch" else 0.0
    variables = list(model.component(name).values())
    highest = [before_first, *(variable.ub for variable in variables)]
    lowest = [*(variable.lb for variable in variables), after_last]
    falls = []
    for rank, (entering, leaving) in enumerate(pairwise([before_first, *variables, after_last])):
        # Each step counts types in its own unit, and the row is in the entering step's.
        ratio = 1.0 if name == "mass" else type_units[rank + 1] / type_units[rank]
        falls.append((entering - ratio * leaving, highest[rank] - ratio * lowest[rank]))
    return falls


def _add_monotonicity(model: Model, cells: Cells, steps: list[Step]) -> None:
    """Let the steps' points fall from rank to rank, since dearer types never work harder.

    ::

        w[a-1] - w[a] >= 0        for w in switch, mass
    """
    rows = {
        (rank, name): fall >= 0
        for name in ("switch", "mass")
        for rank, (fall, _) in enumerate(_falls(model, cells, steps, name) if steps else [])
    }
    add_rows(model, "monotonicity", "Dearer types work no harder", rows)


def _add_complementarity(model: Model, cells: Cells, steps: list[Step]) -> None:
    """Let the points fall only at ranks whose incentive compatibility row is tight.

    ::

        w[a-1] - w[a] <= (its range) on_envelope[a]        for w in switch, mass, moment
        moment[a-1] - moment[a] >= 0

    If one falls at rank a, the envelope bends there or some type stops there, and either way the
    rank touches the envelope. The last row follows from the others, but tightens the relaxation.
    """
    rows = {}
    for name in _COORDINATES:
        for rank, (fall, greatest) in enumerate(_falls(model, cells, steps, name)):
            if greatest > 0:
                rows[rank, name] = fall <= greatest * model.on_envelope[rank]
    inner = _falls(model, cells, steps, "moment")[1:-1]
    moments = {rank: fall >= 0 for rank, (fall, _) in enumerate(inner, 1)}
    add_rows(model, "complementarity", "Types stop only at actions on the envelope", rows)
    add_rows(model, "moment_monotonicity", "Dearer types add no more to the pay", moments)


def _add_precedence(model: Model) -> None:
    """Make the types that climb a step climb the one before it.

    ::

        at_least[a,k] >= at_least[a+1,k]
    """
    rows = {
        (a, k): model.at_least[a, k] >= model.at_least[a + 1, k]
        for a, k in model.at_least
        if (a + 1, k) in model.at_least
    }
    add_rows(model, "precedence", "A type climbs the steps in order", rows)


def _add_value(model: Model, scaled: Scaled, cells: Cells, efforts: list[float]) -> None:
    """Add the objective, in which the tail counts for the most that it could earn.

    ::

        mean_worth = height[0] + Σ_a Δc_a moment[a]
        maximise     R_0 + Σ_a ΔR_a mass[a] - mean_worth
    """
    model.mean_worth = pyo.Expression(
        expr=linear([cells.mass, *efforts], [model.height[0], *model.moment.values()]),
        doc="What the ranks taken are worth to the agents, on average",
    )
    constant = cells.mass * scaled.rewards[0] + tail_worth(scaled, cells)
    gains = np.diff(scaled.rewards[: len(model.height)])
    rewards = linear(gains, model.mass.values(), constant)
    model.value = pyo.Objective(expr=rewards - model.mean_worth, sense=pyo.maximize)


def reached(model: Model, a: int, step: Step, cell: int) -> Any:
    """Return `at_least[a, cell]`, or the constant that stands for it outside the step's range."""
    if cell <= step.edges[0]:
        return 1
    if cell >= step.edges[-1]:
        return 0
    return model.at_least[a, cell]


def takes(model: Model, steps: list[Step], k: int, rank: int) -> Any:
    """Return an expression that is 1 if type k takes this rank. Every cell must have a binary."""
    # Type k climbs a step if that step is in cell k + 1 or a later one.
    arrives = 1 if rank == 0 else reached(model, rank - 1, steps[rank - 1], k + 1)
    leaves = 0 if rank == len(steps) else reached(model, rank, steps[rank], k + 1)
    return _as_row(arrives - leaves, model)


def no_good_cut(model: Model, steps: list[Step], assignment: list[int]) -> Any:
    """Return the row that cuts off an assignment: each step's cell, between two binary edges."""
    agreeing = 0
    for a, (step, cell) in enumerate(zip(steps, assignment, strict=True)):
        agreeing += reached(model, a, step, cell) - reached(model, a, step, cell + 1)
    return _as_row(agreeing, model) <= len(steps) - 1


def _as_row(expression: Any, model: Model) -> Any:
    """Keep a constant usable in a constraint, where Pyomo would refuse a plain True or False."""
    return expression + LinearExpression([MonomialTermExpression((0, model.height[0]))])
