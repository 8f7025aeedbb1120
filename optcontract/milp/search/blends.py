"""Each span's point as a blend of corners, of which the solver is given only a few.

With all corners of all spans the linear program would have tens of thousands of columns, and the
simplex method would walk through them one by one. So it starts with those near the last solution,
and gets another whenever its multipliers show that one would gain.
"""

import numpy as np

from optcontract import tolerances
from optcontract.milp.search.cases import Case, Start
from optcontract.milp.search.frames import Frame
from optcontract.milp.search.segments import UPPER_LEFT, Segments
from optcontract.milp.solvers.simplex import LinearProgram, Simplex
from optcontract.numeric import Floats

#: Weights add up to 1, so none reaches this bound, and every corner in use is in the basis.
_MOST_WEIGHT = 2.0


class Blends:
    """A frame in a `Simplex`, with a column for each of some `corners` of some `spans`.

    Those columns stand where the frame's program has its points, from `frame.first_point` on.
    """

    def __init__(self, frame: Frame, segments: Segments, simplex: Simplex) -> None:
        self.frame = frame
        self.segments = segments
        self.spans = self.corners = np.zeros(0, dtype=int)
        self._simplex = simplex
        self._column_of: dict[tuple[int, int], int] = {}
        #: For each span, the first corner that the case allows, and the one after the last.
        self._firsts = self._pasts = np.zeros(0, dtype=int)
        # A segment that reaches past this is cut off, so that no huge type swamps the solver.
        self._reach = 2 * frame.ceilings
        self._first_too_far = segments.kinds * segments.first_past(self._reach)
        program = frame.program
        before = slice(frame.first_point)
        self._gains = program.gains[frame.first_point :].reshape(frame.units.shape)
        simplex.load(
            LinearProgram(
                program.gains[before],
                program.offset,
                frame.before_points,
                program.least,
                program.most,
                program.lower[before],
                program.upper[before],
            )
        )

    def suits(self, start: Start) -> bool:
        """Tell whether a start can be taken up here, with no need to load its frame afresh."""
        if start.frame is not self.frame:
            return False
        crowded = len(self.spans) > tolerances.CORNERS_PER_SPAN * len(self.frame.units)
        return not crowded and all(pair in self._column_of for pair in self._pairs(start))

    def take_up(self, case: Case) -> None:
        """Give the solver a case's limits, and the corners and basis of its start."""
        frame = self.frame
        start = case.start
        frame.restrict(case.on, case.off)
        # A span's point is a mean of its steps', of which the last is lowest and the first highest.
        lowest = case.starts[frame.knots[1:] - 1]
        highest = case.stops[frame.knots[:-1]]
        firsts, pasts = self.segments.between(lowest, highest)
        self._firsts = self.segments.kinds * firsts
        self._pasts = self.segments.kinds * pasts
        pairs = self._pairs(start)
        if not self._column_of:
            self.add([*pairs, *self._around(start, firsts, pasts)])

        program = frame.program
        allowed = (self.corners >= self._firsts[self.spans]) & (
            self.corners < self._pasts[self.spans]
        )
        upper = np.concatenate([program.upper[: frame.first_point], _MOST_WEIGHT * allowed])
        self._simplex.change(program.least, program.most, upper)
        if start.basis is not None:
            columns = np.array([self._column_of[pair] for pair in pairs], dtype=int)
            self._simplex.start_from(np.concatenate([start.basis, columns]))

    def _pairs(self, start: Start) -> list[tuple[int, int]]:
        corners = self.segments.kinds * self.segments.holding(start.places) + start.kinds
        return list(zip(start.spans.tolist(), corners.tolist(), strict=True))

    def _around(self, start: Start, firsts: np.ndarray, pasts: np.ndarray) -> list[tuple[int, int]]:
        """Return corners on both sides of a start's, ever further apart, to each range's ends."""
        centres = firsts.copy()
        centres[start.spans] = self.segments.holding(start.places)
        distances = np.array([*tolerances.CORNER_DISTANCES, len(self.segments)])
        near = centres[:, None] + np.concatenate([-distances, distances])
        near = np.clip(near, firsts[:, None], pasts[:, None] - 1)
        corners = (self.segments.kinds * near + UPPER_LEFT).tolist()
        return [(span, corner) for span, row in enumerate(corners) for corner in row]

    def add(self, pairs: list[tuple[int, int]]) -> bool:
        """Give the solver a column for each pair of a span and a corner. Tell if any is new."""
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._column_of]
        if not new:
            return False
        first = self.frame.first_point + len(self.spans)
        self._column_of.update(zip(new, range(first, first + len(new)), strict=True))
        spans, corners = map(np.array, zip(*new, strict=True))
        self.spans = np.concatenate([self.spans, spans])
        self.corners = np.concatenate([self.corners, corners])

        points = self.points(spans, corners)
        rows, entries = self.frame.point_columns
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
        return points.T / self.frame.units[spans]

    def best(self, slopes: Floats) -> tuple[np.ndarray, Floats]:
        """Return each span's corner that gains most at these `slopes`, and that gain.

        This looks at every corner that the case allows, whether or not the solver has it.
        """
        gains = (slopes / self.frame.units) @ self.segments.corners
        for span in np.flatnonzero(self._pasts > self._first_too_far):
            cut = np.arange(self._first_too_far[span], self._pasts[span])
            gains[span, cut] = self.points(np.full(len(cut), span), cut) @ slopes[span]
        ranges = zip(gains, self._firsts.tolist(), self._pasts.tolist(), strict=True)
        picks = [first + row[first:past].argmax() for row, first, past in ranges]
        corners = np.array(picks, dtype=int)
        return corners, gains[np.arange(len(corners)), corners]

    def moved_on(self, start: Start) -> Start:
        """Return a start at the solver's basis, in terms that outlast its columns and segments."""
        basis = self._simplex.basis
        used = basis[basis >= self.frame.first_point] - self.frame.first_point
        segments, kinds = np.divmod(self.corners[used], self.segments.kinds)
        others = basis[basis < self.frame.first_point]
        places = self.segments.places[segments]
        return Start(start.frames, start.knots, self.spans[used], places, kinds, others)
