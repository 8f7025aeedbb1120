"""Ruling out switching types before a model is built."""

from typing import NamedTuple

import numpy as np

from optcontract.milp.graph import Graph
from optcontract.milp.scaled import Scaled
from optcontract.numeric import Floats

_GROUPS = 4096


class Ranges(NamedTuple):
    """Where every contract worth at least some cutoff lies.

    Step a, from rank a to rank a + 1, is in a cell from ``starts[a]`` up to but not including
    ``stops[a]``, at a type of at most ``ceilings[a]``. The dearest type's utility is at most
    `rent`, and no contract at all is worth more than `bound`.
    """

    starts: np.ndarray
    stops: np.ndarray
    ceilings: Floats
    rent: float
    bound: float


def least_rent(scaled: Scaled, graph: Graph) -> float:
    """Return the dearest type's utility when only the minimum payment is made."""
    return float(np.max(scaled.base - graph.high[-1] * scaled.costs))


def tail_worth(scaled: Scaled, graph: Graph) -> float:
    """Return the most that the types left out of the graph can earn the principal."""
    return graph.tail * float(np.max(scaled.rewards - scaled.base))


def narrow(scaled: Scaled, graph: Graph, cutoff: float) -> Ranges:
    """Bound each step's switch by pretending that the principal can choose all switches freely.

    The value is then ``R_0 - h_0 + Σ q_a (ΔR_a - z_a Δc_a)`` with falling switches z_a, which a
    pass in each direction maximises with any one step held in any one group of cells.
    """
    groups = min(len(graph), _GROUPS, max(8_000_000 // len(scaled.costs), 16))
    edges = np.unique(np.r_[0, 1, np.linspace(0, len(graph), groups + 1).astype(int)])
    low, below = graph.low[edges[:-1]], graph.below[edges[:-1]]
    high, above = graph.high[edges[1:] - 1], graph.above[edges[1:] - 1]
    efforts = np.diff(scaled.costs)[:, None]
    margins = np.diff(scaled.rewards)[:, None] - efforts * low
    worth = np.maximum(margins * below, margins * above)
    before, after = np.zeros_like(worth), np.zeros_like(worth)
    for a in range(1, len(worth)):
        before[a] = np.maximum.accumulate((before[a - 1] + worth[a - 1])[::-1])[::-1]
        after[-1 - a] = np.maximum.accumulate(after[-a] + worth[-a])
    rent = least_rent(scaled, graph)
    constant = graph.mass * (scaled.rewards[0] - rent) + tail_worth(scaled, graph)
    totals = constant + before + worth + after
    bound = float(totals[0].max()) if len(totals) else constant
    slack = totals - min(cutoff, bound) + 1e-12 * max(1, abs(bound))
    alive = slack >= 0
    # Within a group, raising the switch costs at least `below · Δc` per unit.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reach = np.fmin(high, low + slack / (below * efforts))
    ceilings = np.minimum.accumulate(np.where(alive, reach, 0).max(axis=1))
    starts = edges[alive.argmax(axis=1)]
    stops = edges[len(low) - alive[:, ::-1].argmax(axis=1)]
    stops = np.minimum(stops, np.searchsorted(graph.low, ceilings, side="right"))
    return Ranges(starts, stops, ceilings, rent + max(bound - cutoff, 0) / graph.mass, bound)
