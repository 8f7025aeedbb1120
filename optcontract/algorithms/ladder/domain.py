"""The domain of a node, how branching divides it, and its warm start."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optcontract.algorithms.ladder.aggregated_lp import AggregatedLP, Aggregations
from optcontract.numeric import Floats


class WarmStart(NamedTuple):
    """The columns and basis from which to solve a node's LP.

    Attributes
    ----------
    aggregations, breakpoints
        The search's aggregated LPs, and the breakpoints of the one that this node uses.
    spans, places, kinds
        The vertices that were last in use: of which span, in the segment at which place, and which
        of that segment's vertices.
    basis
        The other columns and rows of that solution's basis, if it had the same breakpoints.
    """

    aggregations: Aggregations
    breakpoints: tuple[int, ...]
    spans: np.ndarray
    places: Floats
    kinds: np.ndarray
    basis: np.ndarray | None = None

    @property
    def aggregated(self) -> AggregatedLP:
        """The aggregated LP that the node uses."""
        return self.aggregations(self.breakpoints)

    def with_breakpoints(self, ranks: np.ndarray) -> "WarmStart":
        """Return the same vertices in the aggregated LP with other breakpoints."""
        breakpoints = tuple(np.unique(ranks).tolist())
        first_steps = self.aggregations(breakpoints).breakpoints[:-1]
        spans, picks = np.nonzero(self.aggregated.span_of[first_steps, None] == self.spans)
        return WarmStart(
            self.aggregations, breakpoints, spans, self.places[picks], self.kinds[picks]
        )


@dataclass
class LadderDomain:
    """The contracts of a node, of which none earns more than `bound`.

    They have the ranks `on` on the envelope and those `off` off it, and some rank on it in each
    run that is `touched` (see `disjunctive_cuts.py`). Step a lies between the places ``starts[a]``
    and ``stops[a]`` (see `Segments`). The warm `start` only saves time. Nodes share these arrays,
    so none is ever changed.
    """

    bound: float
    on: np.ndarray
    off: np.ndarray
    touched: np.ndarray
    starts: Floats
    stops: Floats
    start: WarmStart

    def with_on(self, rank: int) -> tuple[range, "LadderDomain"]:
        """Return some ranks to branch on, and the contracts that have one of them on the envelope.

        They are the longest run around `rank` that is still undecided, or else the rank alone.
        """
        for number, (ranks, _) in enumerate(self.start.aggregated.base_lp.runs):
            if rank in ranks:
                decided = self.touched[number] or self.on[ranks].any()
                if not decided and np.sum(~self.off[ranks]) > 1:
                    return ranks, replace(self, touched=_with(self.touched, number, True))
        return range(rank, rank + 1), replace(self, on=_with(self.on, rank, True))

    def with_off(self, ranks: list[int]) -> list["LadderDomain"]:
        """Return the contracts that have all of these ranks off the envelope, if there are any."""
        return replace(self, off=_with(self.off, ranks, True)).propagated()

    def split_tie(self, ranks: tuple[int, int]) -> list["LadderDomain"]:
        """Return, for each of two ranks of one cost, the contracts that have it off the envelope.

        All types order such ranks alike, so the envelope bends at one of them at most, and the two
        children cover the domain.
        """
        return [part for rank in ranks for part in self.with_off([rank])]

    def split_step(self, step: int, place: float) -> list["LadderDomain"]:
        """Return the contracts that have a step before an edge's place, and the others."""
        # A span's range is that of all its steps together, so this step needs a span of its own.
        aggregated = self.start.aggregated
        span = aggregated.span_of[step]
        if not self.off[aggregated.breakpoints[span] + 1 : aggregated.breakpoints[span + 1]].all():
            self.add_breakpoints(np.array([step, step + 1]))
        earlier = replace(self, stops=_with(self.stops, step, place))
        later = replace(self, starts=_with(self.starts, step, place))
        return [*earlier.propagated(), *later.propagated()]

    def add_breakpoints(self, ranks: np.ndarray) -> None:
        """Make these ranks breakpoints, and drop those that are fixed off the envelope."""
        breakpoints = self.start.aggregated.breakpoints
        wanted = [ranks, breakpoints[~self.off[breakpoints]], np.flatnonzero(self.on)]
        self.start = self.start.with_breakpoints(np.concatenate(wanted))

    def propagated(self) -> list["LadderDomain"]:
        """Return the domain tightened by the order of the steps, or nothing if it is empty."""
        # Steps that only ranks off the envelope separate are in one cell.
        begins_run = np.append(True, ~self.off[1:-1])[: len(self.starts)]
        run = np.cumsum(begins_run) - 1
        firsts = np.flatnonzero(begins_run)
        starts = np.maximum.reduceat(self.starts, firsts)
        stops = np.minimum.reduceat(self.stops, firsts)
        # No step is in a later cell than the one before it.
        starts = np.maximum.accumulate(starts[::-1])[::-1][run]
        stops = np.minimum.accumulate(stops)[run]
        return [replace(self, starts=starts, stops=stops)] if np.all(starts < stops) else []


def _with(values: np.ndarray, index: int | list[int], value: float) -> np.ndarray:
    changed = values.copy()
    changed[index] = value
    return changed
