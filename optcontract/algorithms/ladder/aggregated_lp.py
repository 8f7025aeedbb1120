"""The ladder's linear part, with only as many steps as a part of the search needs.

Few ranks are ever in use. So a frame keeps some as *knots*, and gives the *span* of steps between
two knots a single point: the mean of its steps' points, weighted by their costs. The value depends
on the moments only through that mean. A span that costs nothing has the point of its last step.

Each rank inside a span keeps a *share* and a *bend*: how far the mass and the switch fall across
it. The steps' own masses and switches follow from those. A bend is counted in the span's ceiling,
which no switch exceeds, so it is at most 1.

That is a change of variables, so every contract is still a point of the frame, with the same
value. What is lost is that each step by itself keeps to its range and to the graph of the CDF.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from optcontract import tolerances
from optcontract.algorithms.ladder.base_lp import BaseLP
from optcontract.formulations.cells import Cells
from optcontract.numeric import Floats
from optcontract.search.primal_heuristic import Proposal
from optcontract.solvers.simplex import LinearProgram

#: A span's point is a switch, a mass, a moment, and a weight of 1.
COORDINATES = 4
#: No share or bend is larger. The types' weights may add up to a trace over 1.
_GREATEST_FALL = 1 + tolerances.MISSING_MASS


class AggregatedLP:
    """The stem in terms of some `breakpoints`. Span i joins ``knots[i]`` to ``knots[i + 1]``.

    The columns of `program` are those of the stem that remain, then a share for each `inner` rank,
    then a bend for each. The spans' points come last, from column `first_point`, in their `units`.
    """

    def __init__(self, base_lp: BaseLP, wanted: tuple[int, ...]) -> None:
        self.base_lp = base_lp
        self._is_breakpoint = base_lp.always_breakpoints.copy()
        self._is_breakpoint[list(wanted)] = True
        self.breakpoints = breakpoints = np.flatnonzero(self._is_breakpoint)
        self.inner = np.flatnonzero(~self._is_breakpoint)
        #: The span of each step. For an inner rank, that is the span which it lies in.
        self.span_of = span = np.cumsum(self._is_breakpoint)[:-1] - 1
        self.ceilings = base_lp.ceilings[breakpoints[:-1]]
        self._type_units = base_lp.type_units[breakpoints[:-1]]
        ones = np.ones(len(breakpoints) - 1)
        self.units = np.column_stack([self._type_units, ones, self._type_units, ones])

        costs = base_lp.scaled.costs
        self._widths = np.diff(costs[breakpoints])[span]
        climbed = costs[: len(span)] - costs[breakpoints[span]]
        #: How far each step's foot is along its span, from 0 to 1.
        self._along = climbed / np.where(self._widths > 0, self._widths, 1)

        is_kept = np.ones(len(base_lp.arrays.costs), dtype=bool)
        for replaced in (
            base_lp.switch,
            base_lp.mass,
            base_lp.moment,
            base_lp.weight,
            base_lp.height[self.inner],
        ):
            is_kept[replaced] = False
        self._kept_columns = np.flatnonzero(is_kept)
        self._shares = len(self._kept_columns) + np.arange(len(self.inner))
        self._bends = self._shares + len(self.inner)
        self.first_point = len(self._kept_columns) + 2 * len(self.inner)

        substitution = self._substitution()
        self._expansion = substitution.T
        kept_rows = self._kept_rows()
        self._row_of = np.cumsum(kept_rows) - 1
        self.program = self._program(substitution, np.flatnonzero(kept_rows))
        self._free = self.program.row_lower, self.program.row_upper, self.program.upper

    def _substitution(self) -> Any:
        """Return, for each of the frame's variables, how much of it each of the stem's holds.

        With t for `_along`, and sums over the inner ranks r of a span from knot k to knot k',
        whose costs differ by its width, and with switches in the types' own units::

            mass[a]   = mean mass   + Σ share[r] ([r > a] - t[r])
            switch[a] = mean switch + Σ bend[r] ([r > a] - t[r])
            moment[a] = mean moment
            height[a] = (1 - t[a]) height[k] + t[a] height[k']
                        + width Σ bend[r] min(t[a], t[r]) (1 - max(t[a], t[r]))
        """
        base_lp = self.base_lp
        inner = self.inner
        span = self.span_of
        along = self._along
        kept = self._kept_columns
        first = self.first_point + COORDINATES * span
        switch, mass, moment, weight = (first + offset for offset in range(COORDINATES))
        rescaled = self._type_units[span] / base_lp.type_units
        breakpoint_height = np.searchsorted(kept, base_lp.height[self.breakpoints])

        # Every pair of a step a and an inner rank of its span, which is inner[i].
        a, i = np.nonzero(span[:, None] == span[inner])
        t_r = along[inner[i]]
        lead = (inner[i] > a) - t_r
        bulge = np.minimum(along[a], t_r) * (1 - np.maximum(along[a], t_r))
        # Each triple says that the stem's columns hold so much of the frame's.
        parts = [
            (kept, np.arange(len(kept)), np.ones(len(kept))),
            (base_lp.switch, switch, rescaled),
            (base_lp.switch[a], self._bends[i], lead * rescaled[a]),
            (base_lp.mass, mass, np.ones(len(span))),
            (base_lp.mass[a], self._shares[i], lead),
            (base_lp.moment, moment, rescaled),
            (base_lp.weight, weight, np.ones(len(span))),
            (base_lp.height[inner], breakpoint_height[span[inner]], 1 - along[inner]),
            (base_lp.height[inner], breakpoint_height[span[inner] + 1], along[inner]),
            (
                base_lp.height[a],
                self._bends[i],
                bulge * self._widths[a] * self._type_units[span[a]],
            ),
        ]
        old, new, factors = map(np.concatenate, zip(*parts, strict=True))
        shape = self.first_point + self.units.size, len(base_lp.arrays.costs)
        return scipy.sparse.csr_array((factors, (new, old)), shape=shape)

    def _kept_rows(self) -> np.ndarray:
        """Mark the rows that a frame needs. The new variables make the others true, or idle."""
        base_lp = self.base_lp
        kept = np.ones(len(base_lp.arrays.row_lower), dtype=bool)
        kept[base_lp.falls[:, self.inner]] = False
        kept[base_lp.idle] = False
        # A span needs these rows for one step. The costliest is best scaled, and if none has a
        # cost, the sort leaves the last.
        efforts = np.diff(base_lp.scaled.costs[: len(base_lp.height)])
        costliest = np.lexsort((efforts, self.span_of))[self.breakpoints[1:] - 1]
        for rows in (base_lp.slope, base_lp.whole):
            kept[rows] = False
            kept[rows[costliest]] = True
        return kept

    def _program(self, substitution: Any, rows: np.ndarray) -> LinearProgram:
        """Return the linear part. The points get no range here, since their corners give one."""
        arrays = self.base_lp.arrays
        falls = np.full(2 * len(self.inner), _GREATEST_FALL)
        points = np.zeros(self.units.size)
        return LinearProgram(
            objective=substitution @ -arrays.costs,
            offset=arrays.value(0.0),
            matrix=(substitution @ self.base_lp.by_column[:, rows]).T,
            row_lower=arrays.row_lower[rows],
            row_upper=arrays.row_upper[rows],
            lower=np.concatenate([arrays.lower[self._kept_columns], np.zeros_like(falls), points]),
            upper=np.concatenate([arrays.upper[self._kept_columns], falls, points]),
        )

    @cached_property
    def before_points(self) -> Any:
        """The program's matrix without the columns of the points."""
        return self.program.matrix[:, : self.first_point]

    @cached_property
    def point_columns(self) -> tuple[np.ndarray, Floats]:
        """For each span, the few rows that hold its point, and each coordinate's entries there."""
        columns = self.program.matrix[:, self.first_point :].T.toarray()
        entries = columns.reshape(*self.units.shape, len(self.program.row_lower))
        is_filled = entries.any(axis=1)
        most = is_filled.sum(axis=1).max(initial=0)
        rows = np.argsort(~is_filled, axis=1, kind="stable")[:, :most]
        return rows.astype(np.int32), np.take_along_axis(entries, rows[:, None], axis=2)

    def restrict(self, on: np.ndarray, off: np.ndarray) -> None:
        """Set the program's limits, for some ranks `on` the envelope and some `off` it.

        A rank on the envelope is worth its height, and across one that is off nothing falls.
        Either way some inequalities become equations, so no big M is needed.
        """
        base_lp = self.base_lp
        least, most, upper = (limits.copy() for limits in self._free)
        tight = self._row_of[
            np.append(
                base_lp.covered[on], base_lp.falls[:, np.flatnonzero(off & self._is_breakpoint)]
            )
        ]
        least[tight] = most[tight] = np.where(np.isfinite(least[tight]), least[tight], most[tight])
        upper[self._shares] = upper[self._bends] = _GREATEST_FALL * ~off[self.inner]
        self.program.row_lower = least
        self.program.row_upper = most
        self.program.upper = upper

    def read(self, point: Floats, cells: Cells) -> Proposal:
        """Name the parts of a solution."""
        base_lp = self.base_lp
        scaled = base_lp.scaled
        values = self._expansion @ point
        count = len(base_lp.height)
        amounts = values[base_lp.amount]
        worths = scaled.base[:count] + (scaled.pay[:count] * amounts).sum(axis=1)
        return Proposal(
            scaled,
            cells,
            np.arange(count),
            amounts,
            switches=values[base_lp.switch] * base_lp.type_units,
            masses=values[base_lp.mass],
            slacks=values[base_lp.height] - worths,
        )

    def inner_uses(self, point: Floats) -> tuple[np.ndarray, float]:
        """Return the inner ranks that a solution uses, and about how much that flatters it.

        A span's mean point hides that switch and mass fall together at such a rank.
        """
        falls = point[self._shares] + point[self._bends]
        is_used = falls > tolerances.SETTLED
        ranks = self.inner[is_used]
        along = self._along[ranks]
        reach = self._widths[ranks] * along * (1 - along) * self.base_lp.type_units[ranks]
        return ranks, float(reach @ falls[is_used] ** 2)


#: Gives the frame that has some knots.
Aggregations: TypeAlias = Callable[[tuple[int, ...]], AggregatedLP]


def aggregations_of(base_lp: BaseLP) -> Aggregations:
    """Return the frames of a stem. Only recent ones are kept, since each is large."""
    return lru_cache(tolerances.KEPT_AGGREGATIONS)(partial(AggregatedLP, base_lp))
