"""Disjunctive cuts for branching on *runs* of neighbouring ranks.

In a smooth problem, neighbouring ranks have nearly the same chances. Fixing one off the envelope
then costs nothing, since the next will do, and branching would try them all. So the search first
branches on a whole run: either every rank of it is off the envelope, or some rank touches it. The
second child needs rows that hold whichever rank that is.

Write worths as ``w = F · (x, 1)``, let ``s[a]`` be the slope of w on step a, and let m be the
run's middle. The envelope is concave and at least w. So if rank r touches it::

    bend[r]  = s[r-1] - s[r] >= 0
    reach[r] = w[r] + (c_m - c_r) (s[r-1] if r < m else s[r])

is at least the envelope at m. Let r be the first rank of the run that touches. The envelope has no
bend before r, so `reach[r]` is also at least the line along which the envelope enters the run. The
same holds for the line along which it leaves, with the last rank that touches.

Adding a non-negative multiple of `bend[r]` only raises `reach[r]`, so those bounds still hold. The
sum is linear in the amounts x >= 0. Taking the largest coefficient of each amount over r gives one
function that is above them all (Balas, *Disjunctive Programming*). The multiples are chosen so that
the functions agree to second order in the run's width. The cut is then loose only by the third
derivative of the chances.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.formulations.blocks import Model, add_rows, linear
from optcontract.formulations.ladder import Step
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats

#: A run has one of these numbers of ranks.
_WIDTHS = (3, 5, 7, 9)
#: The shortest run is worth having if no amount can make its cut looser than this.
_LOOSEST = 0.05
#: A longer one may be loose by this many gaps if the root is one gap from closing. The further it
#: is, the more the value depends on touching, and the tighter the cuts have to be.
_LOOSENESS_IN_GAPS = 80
#: Here a gap counts as at least this.
_LEAST_GAP = 1e-4
#: Runs that cover less of the ranks are accidents of a rough problem, and only add to its tree.
_LEAST_COVERED = 0.75
#: A step's cost is at least this share of its run's, or its slope would magnify rounding errors.
_SHORTEST_STEP = 1e-3


class Run(NamedTuple):
    """Some `ranks`, and the `cut`: a coefficient for each amount, and then a constant."""

    ranks: range
    cut: Floats


def find_runs(
    scaled: Scaled, top: int, most_amounts: Floats, gap: float, excess: float
) -> list[Run]:
    """Group the ranks between 0 and `top` into runs, wherever their chances change smoothly.

    `excess` is how far the root's bound is above the incumbent.
    """
    gap = max(gap, _LEAST_GAP)
    tolerance = _LOOSENESS_IN_GAPS * gap / math.sqrt(max(excess / gap, 1))
    worths = np.column_stack([scaled.pay, scaled.base])
    sizes = np.append(most_amounts, 1)

    def runs_within(first: int, stop: int, tolerance: float) -> Iterator[Run]:
        while first < stop:
            longest = None
            allowed = _LOOSEST
            for width in _WIDTHS:
                ranks = range(first, first + width)
                reaches = _reaches(scaled.costs, worths, ranks) if ranks.stop <= stop else None
                if reaches is None or np.max(np.ptp(reaches, axis=0) * sizes) > allowed:
                    break
                rounding = tolerances.NOISE * np.abs(worths[ranks]).max(axis=0)
                longest = Run(ranks, reaches.max(axis=0) + rounding)
                allowed = tolerance
            if longest:
                yield longest
            first = longest.ranks.stop if longest else first + 1

    runs = list(runs_within(1, top, tolerance))
    if sum(len(run.ranks) for run in runs) < _LEAST_COVERED * (top - 1):
        return []
    # Where a long run's cut proves too loose, the search goes on to the short runs inside it.
    long = [run.ranks for run in runs if len(run.ranks) >= 2 * _WIDTHS[0]]
    return runs + [run for ranks in long for run in runs_within(ranks.start, ranks.stop, 0)]


def _reaches(costs: Floats, worths: Floats, ranks: range) -> Floats | None:
    """Return the coefficients of `reach[r]` and its multiple of `bend[r]`, in a row for each r."""
    around = slice(ranks.start - 1, ranks.stop + 1)
    efforts = np.diff(costs[around])
    if efforts.min() <= _SHORTEST_STEP * efforts.sum():
        return None
    slopes = np.diff(worths[around], axis=0) / efforts[:, None]
    middle = len(ranks) // 2
    distances = costs[ranks[middle]] - costs[ranks]
    outer_slopes = np.where(distances[:, None] > 0, slopes[:-1], slopes[1:])
    reaches = worths[ranks] + distances[:, None] * outer_slopes
    # reach[r] exceeds w[m] by each bend from r toward m, times its distance. Fill up to the most.
    before = np.cumsum(distances[middle::-1])[::-1]
    after = np.cumsum(-distances[middle + 1 :])
    bends_held = np.concatenate([before, after])
    return reaches + (bends_held.max() - bends_held)[:, None] * (slopes[:-1] - slopes[1:])


def add_cuts(model: Model, scaled: Scaled, steps: list[Step], runs: list[Run]) -> None:
    """Add each run's two rows. They hold only at nodes where some rank of the run touches.

    ::

        height[i] + (c_m - c_i) switch[i-1] <= cut · (x, 1)        for the first rank i
        height[j] + (c_m - c_j) switch[j]   <= cut · (x, 1)        for the last rank j
    """
    rows = {}
    for number, (ranks, cut) in enumerate(runs):
        middle = scaled.costs[ranks[len(ranks) // 2]]
        for rank, step in ((ranks[0], ranks[0] - 1), (ranks[-1], ranks[-1])):
            rise = float(middle - scaled.costs[rank]) * steps[step].unit * model.switch[step]
            limit = linear(cut[:-1], model.amount.values(), cut[-1])
            rows[number, rank] = model.height[rank] + rise <= limit
    add_rows(model, "run_touches", "Some rank of the run is on the envelope", rows)
