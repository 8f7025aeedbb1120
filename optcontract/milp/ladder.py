"""The ladder formulation.

Rank the options by cost. A dearer type never works harder, so the assignment of types to actions
is given by one switch for each step a, from rank a - 1 to rank a: types below `switch[a]`, of
weight `mass[a]`, take rank a or a costlier one. With `height` the upper concave envelope of the
points (cost, expected pay), whose slopes are the switches, the model is::

    maximise  R_0 - height[0] + Σ_a (ΔR_a mass[a] - Δc_a moment[a])

    0 <= height[a] - pay[a] <= M_a (1 - on_envelope[a])
    height[a] - height[a-1] = Δc_a switch[a]
    0 <= w[a] - w[a+1] <= (its range) on_envelope[a]        for w in switch, mass, moment
    (switch[a], mass[a], moment[a]) is a blend of the corners of buckets of the CDF's graph
    at_least[a,k] = 1 if the blend is in cell k or later, and 0 if it is earlier

where ``moment = switch · mass``. With a bucket and a binary for every cell of finitely many types
the model is exact, and ``at_least[a,k] - at_least[a+1,k]`` assigns the k-th type to rank a. With
fewer it is a relaxation, whose size does not depend on the number of types.

Only one row per action has a big M. It is the largest possible height, which stays small even
when payments are huge.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from optcontract.milp.blocks import Model, add_contract, add_rows, linear
from optcontract.milp.graph import Graph
from optcontract.milp.narrowing import least_rent, tail_worth
from optcontract.milp.scaled import Scaled


@dataclass(frozen=True)
class Step:
    """A step's buckets, as the cell indices at their `edges`.

    The edges that are `gates` get a binary. The switch is at most `ceiling`.
    """

    edges: list[int]
    gates: set[int]
    ceiling: float

    @property
    def unit(self) -> float:
        """The type that a `switch` of 1 stands for."""
        return self.ceiling or 1.0


def exact_steps(graph: Graph, count: int) -> list[Step]:
    """Return steps with a bucket and a gate for every cell."""
    edges = list(range(len(graph) + 1))
    return [Step(edges, set(edges), float(graph.high[-1]))] * count


def build_ladder(
    scaled: Scaled, graph: Graph, steps: list[Step], rent: float, menu: bool = False
) -> Model:
    """State the problem for contracts that leave the dearest type at most `rent`.

    Ranks beyond the last step are never taken. The objective `value` is in the problem's scale.
    In a `menu` each rank has a contract of its own.
    """
    model = pyo.ConcreteModel("ladder")
    if menu:
        model.contract = pyo.Block(range(len(steps) + 1))
    pays = [add_contract(block, scaled) for block in (model.contract.values() if menu else [model])]
    _add_buckets(model, graph, steps)
    _add_envelope(model, scaled, graph, steps, pays, rent)
    _add_order(model, graph, steps)
    ranks = len(steps) + 1
    efforts = np.diff(scaled.costs[:ranks]) * [step.unit for step in steps]
    model.scaled_pay = pyo.Expression(
        expr=linear([graph.mass, *efforts], [model.height[0], *model.moment.values()]),
        doc="Expected pay, in the problem's scale",
    )
    constant = graph.mass * scaled.rewards[0] + tail_worth(scaled, graph)
    rewards = linear(np.diff(scaled.rewards[:ranks]), model.mass.values(), constant)
    model.value = pyo.Objective(expr=rewards - model.scaled_pay, sense=pyo.maximize)
    return model


def _add_buckets(model: Model, graph: Graph, steps: list[Step]) -> None:
    corners: dict[int, dict[int, np.ndarray]] = {}
    known: dict[tuple[int, int, float], np.ndarray] = {}
    for a, step in enumerate(steps, 1):
        corners[a] = {}
        for start, stop in pairwise(step.edges):
            key = start, stop, min(step.ceiling, graph.high[stop - 1])
            if key not in known:
                known[key] = graph.corners(*key)
            corners[a][start] = known[key] / [step.unit, 1, step.unit]
    keys = [(a, k, i) for a in corners for k, rows in corners[a].items() for i in range(len(rows))]
    gates = {a: [k for k in s.edges[1:-1] if k in s.gates] for a, s in enumerate(steps, 1)}
    model.blend = pyo.Var(keys, bounds=(0, 1), doc="Weight of a corner of the bucket at a cell")
    model.at_least = pyo.Var(
        [(a, k) for a in gates for k in gates[a]],
        domain=pyo.Binary,
        doc="The k cheapest types take rank a or a costlier one",
    )
    model.switch = pyo.Var(list(corners), doc="The indifferent type, over the step's ceiling")
    model.mass = pyo.Var(list(corners), doc="Weight of the types at rank a or a costlier one")
    model.moment = pyo.Var(list(corners), doc="switch · mass")
    blends, choices = {}, {}
    for a, step in enumerate(steps, 1):
        first, last = step.edges[0], step.edges[-1]
        low = graph.low[first] / step.unit, graph.below[first]
        high = (
            max(min(graph.high[last - 1], step.ceiling) / step.unit, low[0]),
            graph.above[last - 1],
        )
        coordinates = {"switch": model.switch[a], "mass": model.mass[a], "moment": model.moment[a]}
        ends = zip((*low, low[0] * low[1]), (*high, high[0] * high[1]), strict=True)
        weights = {k: [model.blend[a, k, i] for i in range(len(v))] for k, v in corners[a].items()}
        every = [weight for bucket in weights.values() for weight in bucket]
        table = np.vstack(list(corners[a].values()))
        flat = np.array_equal(graph.below[first:last], graph.above[first:last])
        exact = flat and len(gates[a]) == last - first - 1
        for (name, variable), (least, most), column in zip(
            coordinates.items(), ends, table.T, strict=True
        ):
            variable.bounds = float(least), float(most)
            excess = linear([*column, -1], [*every, variable])
            blends[a, name] = excess == 0 if exact or name != "moment" else excess <= 0
        passed: list[Any] = [1, *(model.at_least[a, k] for k in gates[a]), 0]
        owner = np.searchsorted(gates[a], list(weights), side="right")
        between: list[list[Any]] = [[] for _ in passed[1:]]
        for place, bucket in zip(owner, weights.values(), strict=True):
            between[place] += bucket
        for k, within, (here, beyond) in zip(
            [first, *gates[a]], between, pairwise(passed), strict=True
        ):
            choices[a, k] = linear(np.ones(len(within)), within) + beyond == here
    add_rows(model, "on_graph", "Each step is a blend of corners", blends)
    add_rows(model, "in_bucket", "The blend lies between the gates that at_least picks", choices)


def _add_envelope(
    model: Model,
    scaled: Scaled,
    graph: Graph,
    steps: list[Step],
    pays: list[list[Any]],
    rent: float,
) -> None:
    ranks = range(len(steps) + 1)
    model.height = pyo.Var(ranks, bounds=(0, None), doc="The envelope at each rank's cost")
    model.on_envelope = pyo.Var(ranks, domain=pyo.Binary, doc="Some type likes this rank best")
    model.max_rent = pyo.Param(
        initialize=rent, mutable=True, doc="Most utility of the dearest type, in the scale"
    )
    height, on = model.height, model.on_envelope
    height[0].bounds = least_rent(scaled, graph), model.max_rent
    slopes, touches, rise = {}, {}, 0.0
    for a in ranks:
        if a:
            effort = float(scaled.costs[a] - scaled.costs[a - 1]) * steps[a - 1].unit
            slopes[a] = height[a] == height[a - 1] + effort * model.switch[a]
            rise += effort * model.switch[a].ub
        big = model.max_rent + float(rise - scaled.base[a])
        touches[a] = height[a] - pays[a % len(pays)][a] <= big * (1 - on[a])
    covers = {}
    for a, cost in enumerate(scaled.costs):
        last = min(a, ranks[-1])
        extra = float(graph.low[0] * (cost - scaled.costs[last]))
        for i, contract in enumerate(pays):
            covers[a, i] = contract[a] <= height[last] + extra
    add_rows(model, "slope", "The envelope's slope is the indifferent type", slopes)
    add_rows(model, "incentive", "No action is paid above the envelope", covers)
    add_rows(model, "touch", "An action on the envelope is paid its height", touches)


def _add_order(model: Model, graph: Graph, steps: list[Step]) -> None:
    top, bottom = float(graph.high[-1]), float(graph.low[0])
    units = [top or 1.0, *(step.unit for step in steps), bottom or 1.0]
    ends = {"switch": (float(top > 0), float(bottom > 0)), "mass": (graph.mass, 0.0)}
    ends["moment"] = (ends["switch"][0] * graph.mass, 0.0)
    falls, bends = {}, {}
    for name, (first, last) in ends.items():
        chain = [first, *model.component(name).values(), last]
        for a, (cheap, dear) in enumerate(pairwise(chain)):
            ratio = 1.0 if name == "mass" else units[a + 1] / units[a]
            most = getattr(cheap, "ub", cheap) - ratio * getattr(dear, "lb", dear)
            if 0 < a < len(steps):
                falls[a, name] = cheap - ratio * dear >= 0
            if most > 0:
                bends[a, name] = cheap - ratio * dear <= most * model.on_envelope[a]
    assigned = {}
    for a, k in model.at_least:
        if (a + 1, k) in model.at_least:
            assigned[a, k] = model.at_least[a, k] >= model.at_least[a + 1, k]
    add_rows(model, "falling", "Dearer types work no harder", falls)
    add_rows(model, "bend", "Types stop only at actions on the envelope", bends)
    add_rows(model, "assigned", "Each type takes one action", assigned)


def exclude(model: Model, steps: list[Step], assignments: list[list[int]]) -> None:
    """Cut off assignments, each given as a cell for every step with a gate on both sides."""
    model.excluded = pyo.ConstraintList(doc="Assignments whose worth is already known exactly")
    for cells in assignments:
        model.excluded.add(inside(model, steps, cells) <= len(steps) - 1)


def inside(model: Model, steps: list[Step], cells: list[int]) -> Any:
    """Return an expression for the number of steps that are in these cells."""
    count = 0
    for a, (step, k) in enumerate(zip(steps, cells, strict=True), 1):
        count += reached(model, a, step, k) - reached(model, a, step, k + 1)
    return _as_row(count, model)


def takes(model: Model, steps: list[Step], k: int, rank: int) -> Any:
    """Return an expression that is 1 if type k takes this rank. Every cell must have a gate."""
    here, beyond = (
        reached(model, a, steps[a - 1], k + 1) if 0 < a <= len(steps) else int(a == 0)
        for a in (rank, rank + 1)
    )
    return _as_row(here - beyond, model)


def _as_row(expression: Any, model: Model) -> Any:
    """Keep a constant usable in a constraint, where Pyomo would refuse a plain True or False."""
    return expression + LinearExpression([MonomialTermExpression((0, model.height[0]))])


def reached(model: Model, a: int, step: Step, cell: int) -> Any:
    """Return `at_least[a, cell]`, or the constant that stands for it outside the step's range."""
    if cell <= step.edges[0]:
        return 1
    return 0 if cell >= step.edges[-1] else model.at_least[a, cell]
