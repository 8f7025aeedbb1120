"""The aggregated LP: the base LP with consecutive steps merged, to keep each node's LP small.

A good contract uses few ranks. So only some ranks are kept as *breakpoints*, and the *span* of
steps between two breakpoints has a single point (switch, mass, moment): the mean of its steps'
points, weighted by their costs. The objective depends on the moments only through that mean. A span
that costs nothing has the point of its last step.

Each rank inside a span keeps two variables: its *share*, by which the mass falls across it, and its
*bend*, by which the switch does. The steps' own masses and switches are linear in those. A bend is
measured in units of the span's largest switch, so it is at most 1.

This is a change of variables, so every contract is still feasible, with the same value. It is a
relaxation since only a span's mean, and not each of its steps, is held to its range and to the
graph of the CDF.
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
#: So many aggregated LPs are kept. With 200 ranks, each takes about a quarter of a megabyte.
_KEPT_AGGREGATIONS = 128


class AggregatedLP:
    """The base LP over spans. Span i joins ``breakpoints[i]`` to ``breakpoints[i + 1]``.

    The columns of `program` are those of the base LP that remain, then a share for each `inner`
    rank, then a bend for each. The spans' points come last, from column `first_point`, in their
    `units`.
    """

    def __init__(self, base_lp: BaseLP, requested: tuple[int, ...]) -> None:
        self.base_lp = base_lp
        self._is_breakpoint = base_lp.always_breakpoints.copy()
        self._is_breakpoint[list(requested)] = True
        self.breakpoints = breakpoints = np.flatnonzero(self._is_breakpoint)
        self.inner = np.flatnonzero(~self._is_breakpoint)
        #: The span of each step. For an inner rank, that is the span which it lies in.
        self.span_of = span = np.cumsum(self._is_breakpoint)[:-1] - 1
        self.max_switches = base_lp.max_switches[breakpoints[:-1]]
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
        self._root_bounds = self.program.row_lower, self.program.row_upper, self.program.upper

    def _substitution(self) -> Any:
        """Return the matrix S of the change of variables: ``base variables = S.T @ aggregated``.

        With t for `_along`, and sums over the inner ranks r of a span between breakpoints k and k',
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
        # Each triple is (base columns, aggregated columns, coefficients).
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
        """Mark the base LP's rows to keep. The change of variables makes the others redundant."""
        base_lp = self.base_lp
        kept = np.ones(len(base_lp.arrays.row_lower), dtype=bool)
        kept[base_lp.falls[:, self.inner]] = False
        # A span needs these rows for one step. The costliest is best scaled, and if none has a
        # cost, the sort leaves the last.
        efforts = np.diff(base_lp.scaled.costs[: len(base_lp.height)])
        costliest = np.lexsort((efforts, self.span_of))[self.breakpoints[1:] - 1]
        for rows in (base_lp.slope, base_lp.convexity):
            kept[rows] = False
            kept[rows[costliest]] = True
        return kept

    def _program(self, substitution: Any, rows: np.ndarray) -> LinearProgram:
        """Return the LP. The points get no bounds here, since column generation replaces them."""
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
        most_rows = is_filled.sum(axis=1).max(initial=0)
        rows = np.argsort(~is_filled, axis=1, kind="stable")[:, :most_rows]
        return rows.astype(np.int32), np.take_along_axis(entries, rows[:, None], axis=2)

    def restrict(self, on: np.ndarray, off: np.ndarray, touched: np.ndarray) -> None:
        """Set the LP's bounds for a node that fixes some ranks `on` the envelope and some `off` it.

        A rank on the envelope is worth its height, and across one that is off neither switch nor
        mass falls. Either way some inequalities become equations, so no big M is needed. The cuts
        of a run hold only if it is `touched`.
        """
        base_lp = self.base_lp
        row_lower, row_upper, upper = (bounds.copy() for bounds in self._root_bounds)
        tight = self._row_of[
            np.append(
                base_lp.covered[on], base_lp.falls[:, np.flatnonzero(off & self._is_breakpoint)]
            )
        ]
        finite_side = np.where(np.isfinite(row_lower[tight]), row_lower[tight], row_upper[tight])
        row_lower[tight] = row_upper[tight] = finite_side
        lifted = self._row_of[base_lp.cuts[~touched]]
        row_lower[lifted] = -np.inf
        row_upper[lifted] = np.inf
        upper[self._shares] = upper[self._bends] = _GREATEST_FALL * ~off[self.inner]
        self.program.row_lower = row_lower
        self.program.row_upper = row_upper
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
        """Return the inner ranks that a solution uses, and an estimate of the aggregation error.

        Switch and mass fall together at such a rank, so the mean of their product is more than the
        product of their means. The aggregated LP misses that part of the pay.
        """
        falls = point[self._shares] + point[self._bends]
        is_used = falls > tolerances.SETTLED
        ranks = self.inner[is_used]
        along = self._along[ranks]
        reach = self._widths[ranks] * along * (1 - along) * self.base_lp.type_units[ranks]
        return ranks, float(reach @ falls[is_used] ** 2)


#: Maps a choice of breakpoints to its aggregated LP.
Aggregations: TypeAlias = Callable[[tuple[int, ...]], AggregatedLP]


def aggregations_of(base_lp: BaseLP) -> Aggregations:
    """Return a cache of a base LP's aggregations. Each is large, so only recent ones are kept."""
    return lru_cache(_KEPT_AGGREGATIONS)(partial(AggregatedLP, base_lp))
