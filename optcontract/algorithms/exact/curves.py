"""What one link of a chain can add to the principal's value, and lines that bound it.

A *link* joins rank a to a costlier rank b. Its *rise* is ``worth[b] - worth[a]``. It is in *cell* k
if exactly the k cheapest types climb it, which takes::

    types[k-1] Δc <= rise <= types[k] Δc

It then adds ``below[k] (Δreward - rise)``. Against the rise that is a sawtooth, with a straight
piece for each cell, so a line is above it if it is above the pieces' ends.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from gmpy2 import mpz

from optcontract.algorithms.exact import integer_problem
from optcontract.algorithms.exact.integer_problem import IntegerProblem
from optcontract.solvers.rational_tableau import Integer, Integers, blank


class Link(NamedTuple):
    """A link from the rank `low` to the rank `high`, in one of the cells `first` to `last`."""

    low: int
    high: int
    first: int
    last: int


def best_sequels(table: IntegerProblem) -> Integers:
    """Return, at ``[a, k]``, the most that links onward from rank a add, in cells up to k.

    This forgets that payments must bring the rises about, and puts each at the start of its cell.
    A link in cell k then adds ``score[b, k] - score[a, k]``, where::

        score[a, k] = below[k] (rewards[a] - types[k-1] costs[a])
    """
    count = len(table.types)
    sequels = blank(len(table.costs), count)
    best_above = None
    for rank in reversed(range(len(table.costs))):
        scores = table.below[1:count] * (table.rewards[rank] - table.types[:-1] * table.costs[rank])
        if best_above is None:
            best_above = scores
            continue
        # Cell 0 keeps its 0, which stands for ending the chain.
        sequels[rank, 1:] = best_above - scores
        sequels[rank] = np.maximum.accumulate(sequels[rank])
        best_above = np.maximum(best_above, scores + sequels[rank, 1:])
    return sequels


class Curve:
    """A link's sawtooth, with `extras[k]` added in cell k."""

    def __init__(self, table: IntegerProblem, link: Link, extras: Integers | None) -> None:
        cells = slice(link.first, link.last + 1)
        self._first = link.first
        self._masses = table.below[cells]
        self._reward = table.rewards[link.high] - table.rewards[link.low]
        extra_cost = table.costs[link.high] - table.costs[link.low]
        self._ends = table.types[link.first - 1 : link.last + 1] * extra_cost
        at_starts = self._masses * (self._reward - self._ends[:-1])
        at_stops = self._masses * (self._reward - self._ends[1:])
        if extras is not None:
            at_starts += extras[cells]
            at_stops += extras[cells]
        heights = [at_starts[0], *np.maximum(at_starts[1:], at_stops[:-1]), at_stops[-1]]
        self._rises, self._heights = _upper_hull(self._ends.tolist(), heights)
        self._lines: dict[int, tuple[Integer, Integer]] = {}

    def line(self, rise: Integer) -> tuple[Integer, Integer]:
        """Return the intercept and slope of a line above the curve that is low near this rise.

        With a single cell, the line is the curve.
        """
        edge = min(max(bisect_right(self._rises, rise), 1), len(self._rises) - 1)
        if edge not in self._lines:
            if len(self._masses) == 1:
                slope = -self._masses[0]
            else:
                # A slope that is a fraction would make the simplex's numbers far longer.
                climb = self._heights[edge] - self._heights[edge - 1]
                slope = mpz(
                    integer_problem.estimate(climb, self._rises[edge] - self._rises[edge - 1])
                )
            # Whatever the slope, this puts the line above every vertex.
            vertices = zip(self._rises, self._heights, strict=True)
            self._lines[edge] = max(height - slope * x for x, height in vertices), slope
        return self._lines[edge]

    def overstated(self, rise: Integer) -> tuple[Integer, int]:
        """Return how far the line is above the sawtooth at a rise, and the cell of that rise."""
        place = int(self._ends[1:-1].searchsorted(rise, side="right"))
        intercept, slope = self.line(rise)
        true = self._masses[place] * (self._reward - rise)
        return intercept + slope * rise - true, self._first + place


def _upper_hull(xs: list[Integer], ys: list[Integer]) -> tuple[list[Integer], list[Integer]]:
    """Return the vertices of the least concave function above points whose xs ascend."""
    kept_x: list[Integer] = []
    kept_y: list[Integer] = []
    for x, y in zip(xs, ys, strict=True):
        while len(kept_x) > 1:
            before = (kept_y[-1] - kept_y[-2]) * (x - kept_x[-1])
            after = (y - kept_y[-1]) * (kept_x[-1] - kept_x[-2])
            if before > after:
                break
            kept_x.pop()
            kept_y.pop()
        kept_x.append(x)
        kept_y.append(y)
    return kept_x, kept_y
