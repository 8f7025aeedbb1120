"""Each span's point as a blend of corners, of which the solver is given only a few.

With all corners of all spans the linear program would have tens of thousands of columns, and the
simplex method would walk through them one by one. So it starts with those near the last solution,
and gets another whenever its multipliers show that one would gain.
"""

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.ladder.aggregated_lp import AggregatedLP
from optcontract.algorithms.ladder.domain import LadderDomain, WarmStart
from optcontract.numeric import Floats
from optcontract.search.partition import UPPER_LEFT, Segments
from optcontract.solvers.simplex import LinearProgram, Simplex

#: Weights add up to 1, so none reaches this bound, and every corner in use is in the basis.
_MOST_WEIGHT = 2.0


class RestrictedMaster:
    """A frame in a `Simplex`, with a column for each of some `corners` of some `spans`.

    Those columns stand where the frame's program has its points, from `aggregated.first_point` on.
    """

    def __init__(self, aggregated: AggregatedLP, segments: Segments, simplex: Simplex) -> None:
        self.aggregated = aggregated
        self.segments = segments
        self.spans = self.corners = np.zeros(0, dtype=int)
        self._simplex = simplex
        self._column_of: dict[tuple[int, int], int] = {}
        #: For each span, the first corner that the case allows, and the one after the last.
        self._firsts = self._pasts = np.zeros(0, dtype=int)
        # A segment that reaches past this is cut off, so that no huge type swamps the solver.
        self._reach = 2 * aggregated.ceilings
        self._first_too_far = segments.kinds * segments.first_past(self._reach)
        program = aggregated.program
        before = slice(aggregated.first_point)
        self._gains = program.objective[aggregated.first_point :].reshape(aggregated.units.shape)
        simplex.load(
            LinearProgram(
                program.objective[before],
                program.offset,
                aggregated.before_points,
                program.row_lower,
                program.row_upper,
                program.lower[before],
                program.upper[before],
            )
        )

    def suits(self, start: WarmStart) -> bool:
        """Tell whether a start can be taken up here, with no need to load its frame afresh."""
        if start.aggregated is not self.aggregated:
            return False
        crowded = len(self.spans) > tolerances.VERTICES_PER_SPAN * len(self.aggregated.units)
        return not crowded and all(pair in self._column_of for pair in self._pairs(start))

    def take_up(self, domain: LadderDomain) -> None:
        """Give the solver a case's limits, and the corners and basis of its start."""
        aggregated = self.aggregated
        start = domain.start
        aggregated.restrict(domain.on, domain.off)
        # A span's point is a mean of its steps', of which the last is lowest and the first highest.
        lowest = domain.starts[aggregated.breakpoints[1:] - 1]
        highest = domain.stops[aggregated.breakpoints[:-1]]
        firsts, pasts = self.segments.between(lowest, highest)
        self._firsts = self.segments.kinds * firsts
        self._pasts = self.segments.kinds * pasts
        pairs = self._pairs(start)
        if not self._column_of:
            self.add([*pairs, *self._around(start, firsts, pasts)])

        program = aggregated.program
        allowed = (self.corners >= self._firsts[self.spans]) & (
            self.corners < self._pasts[self.spans]
        )
        upper = np.concatenate([program.upper[: aggregated.first_point], _MOST_WEIGHT * allowed])
        self._simplex.change(program.row_lower, program.row_upper, upper)
        if start.basis is not None:
            columns = np.array([self._column_of[pair] for pair in pairs], dtype=int)
            self._simplex.start_from(np.concatenate([start.basis, columns]))

    def _pairs(self, start: WarmStart) -> list[tuple[int, int]]:
        corners = self.segments.kinds * self.segments.holding(start.places) + start.kinds
        return list(zip(start.spans.tolist(), corners.tolist(), strict=True))

    def _around(
        self, start: WarmStart, firsts: np.ndarray, pasts: np.ndarray
    ) -> list[tuple[int, int]]:
        """Return corners on both sides of a start's, ever further apart, to each range's ends."""
        centres = firsts.copy()
        centres[start.spans] = self.segments.holding(start.places)
        distances = np.array([*tolerances.VERTEX_DISTANCES, len(self.segments)])
        near = centres[:, None] + np.concatenate([-distances, distances])
        near = np.clip(near, firsts[:, None], pasts[:, None] - 1)
        corners = (self.segments.kinds * near + UPPER_LEFT).tolist()
        return [(span, corner) for span, row in enumerate(corners) for corner in row]

    def add(self, pairs: list[tuple[int, int]]) -> bool:
        """Give the solver a column for each pair of a span and a corner. Tell if any is new."""
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._column_of]
        if not new:
            return False
        first = self.aggregated.first_point + len(self.spans)
        self._column_of.update(zip(new, range(first, first + len(new)), strict=True))
        spans, corners = map(np.array, zip(*new, strict=True))
        self.spans = np.concatenate([self.spans, spans])
        self.corners = np.concatenate([self.corners, corners])

        points = self.points(spans, corners)
        rows, entries = self.aggregated.point_columns
        gains = np.einsum("kc,kc->k", points, self._gains[spans])
        filled = np.einsum("kc,kcr->kr", points, entries[spans])
        self._simplex.add_columns(gains, rows[spans], filled, _MOST_WEIGHT)
        return True

    def points(self, spans: np.ndarray, corners: np.ndarray) -> Floats:
        """Return a row for each corner, in the units of its span."""
        segments = self.segments
        points = segments.corners[:, corners]
        too_far = corners >= self._first_too_far[spans]
        if too_far.any():
            points[:, too_far] = segments.cut_off(corners[too_far], self._reach[spans[too_far]])
        return points.T / self.aggregated.units[spans]

    def best(self, slopes: Floats) -> tuple[np.ndarray, Floats]:
        """Return each span's corner that gains most at these `slopes`, and that gain.

        This looks at every corner that the case allows, whether or not the solver has it.
        """
        gains = (slopes / self.aggregated.units) @ self.segments.corners
        for span in np.flatnonzero(self._pasts > self._first_too_far):
            cut = np.arange(self._first_too_far[span], self._pasts[span])
            gains[span, cut] = self.points(np.full(len(cut), span), cut) @ slopes[span]
        ranges = zip(gains, self._firsts.tolist(), self._pasts.tolist(), strict=True)
        picks = [first + row[first:past].argmax() for row, first, past in ranges]
        corners = np.array(picks, dtype=int)
        return corners, gains[np.arange(len(corners)), corners]

    def moved_on(self, start: WarmStart) -> WarmStart:
        """Return a start at the solver's basis, in terms that outlast its columns and segments."""
        basis = self._simplex.basis
        used = basis[basis >= self.aggregated.first_point] - self.aggregated.first_point
        segments, kinds = np.divmod(self.corners[used], self.segments.kinds)
        others = basis[basis < self.aggregated.first_point]
        places = self.segments.places[segments]
        return WarmStart(
            start.aggregations, start.breakpoints, self.spans[used], places, kinds, others
        )
