"""Column generation: the restricted master problem, and pricing.

Each span's point is a convex combination of the vertices that enclose the graph of the CDF (see
`Segments`). With every vertex of every span the LP would have tens of thousands of columns, and the
simplex method would walk through them one by one. So the restricted master starts with those near
the last solution, and pricing adds each span's vertex of greatest reduced cost.
"""

import numpy as np

from optcontract.algorithms.ladder.aggregated_lp import AggregatedLP
from optcontract.algorithms.ladder.domain import LadderDomain, WarmStart
from optcontract.formulations.cells import UPPER_LEFT
from optcontract.numeric import Floats
from optcontract.search.partition import Segments
from optcontract.solvers.simplex import LinearProgram, Simplex

#: Weights add up to 1, so none reaches this bound, and every vertex in use is in the basis.
_MOST_WEIGHT = 2.0
#: The restricted master starts with vertices this many segments from each span's last one...
_VERTEX_DISTANCES = (1, 3, 8, 24)
#: ...and starts afresh once it has gathered this many for each span.
_VERTICES_PER_SPAN = 18


class RestrictedMaster:
    """An aggregated LP in a `Simplex`, with a column for each of some `vertices` of some `spans`.

    Those columns replace the spans' points, from `aggregated.first_point` on.
    """

    def __init__(self, aggregated: AggregatedLP, segments: Segments, simplex: Simplex) -> None:
        self.aggregated = aggregated
        self.segments = segments
        self.spans = self.vertices = np.zeros(0, dtype=int)
        self._simplex = simplex
        self._column_of: dict[tuple[int, int], int] = {}
        #: For each span, the first vertex that the node allows, and the one after the last.
        self._firsts = self._pasts = np.zeros(0, dtype=int)
        # A segment that reaches past this is cut off, so that no huge type swamps the solver.
        self._reach = 2 * aggregated.max_switches
        self._first_too_far = segments.kinds * segments.first_past(self._reach)
        program = aggregated.program
        before = slice(aggregated.first_point)
        self._objective = program.objective[aggregated.first_point :].reshape(
            aggregated.units.shape
        )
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

    def can_warm_start(self, start: WarmStart) -> bool:
        """Tell whether this master holds a warm start's columns, and not too many others."""
        if start.aggregated is not self.aggregated:
            return False
        crowded = len(self.spans) > _VERTICES_PER_SPAN * len(self.aggregated.units)
        return not crowded and all(pair in self._column_of for pair in self._pairs(start))

    def set_node(self, domain: LadderDomain) -> None:
        """Give the solver a node's bounds, and the columns and basis of its warm start."""
        aggregated = self.aggregated
        start = domain.start
        aggregated.restrict(domain.on, domain.off, domain.touched)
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
        allowed = (self.vertices >= self._firsts[self.spans]) & (
            self.vertices < self._pasts[self.spans]
        )
        upper = np.concatenate([program.upper[: aggregated.first_point], _MOST_WEIGHT * allowed])
        self._simplex.change(program.row_lower, program.row_upper, upper)
        if start.basis is not None:
            columns = np.array([self._column_of[pair] for pair in pairs], dtype=int)
            self._simplex.start_from(np.concatenate([start.basis, columns]))

    def _pairs(self, start: WarmStart) -> list[tuple[int, int]]:
        vertices = self.segments.kinds * self.segments.holding(start.places) + start.kinds
        return list(zip(start.spans.tolist(), vertices.tolist(), strict=True))

    def _around(
        self, start: WarmStart, firsts: np.ndarray, pasts: np.ndarray
    ) -> list[tuple[int, int]]:
        """Return vertices on both sides of a warm start's, ever sparser, to each range's ends."""
        centres = firsts.copy()
        centres[start.spans] = self.segments.holding(start.places)
        distances = np.array([*_VERTEX_DISTANCES, len(self.segments)])
        near = centres[:, None] + np.concatenate([-distances, distances])
        near = np.clip(near, firsts[:, None], pasts[:, None] - 1)
        vertices = (self.segments.kinds * near + UPPER_LEFT).tolist()
        return [(span, vertex) for span, row in enumerate(vertices) for vertex in row]

    def add(self, pairs: list[tuple[int, int]]) -> bool:
        """Give the solver a column for each pair of a span and a vertex. Tell if any is new."""
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._column_of]
        if not new:
            return False
        first = self.aggregated.first_point + len(self.spans)
        self._column_of.update(zip(new, range(first, first + len(new)), strict=True))
        spans, vertices = map(np.array, zip(*new, strict=True))
        self.spans = np.concatenate([self.spans, spans])
        self.vertices = np.concatenate([self.vertices, vertices])

        points = self.points(spans, vertices)
        rows, entries = self.aggregated.point_columns
        objective = np.einsum("kc,kc->k", points, self._objective[spans])
        filled = np.einsum("kc,kcr->kr", points, entries[spans])
        self._simplex.add_columns(objective, rows[spans], filled, _MOST_WEIGHT)
        return True

    def points(self, spans: np.ndarray, vertices: np.ndarray) -> Floats:
        """Return a row for each vertex, in the units of its span."""
        segments = self.segments
        points = segments.vertices[:, vertices]
        too_far = vertices >= self._first_too_far[spans]
        if too_far.any():
            points[:, too_far] = segments.cut_off(vertices[too_far], self._reach[spans[too_far]])
        return points.T / self.aggregated.units[spans]

    def price(self, slopes: Floats) -> tuple[np.ndarray, Floats]:
        """Return each span's vertex of greatest reduced cost, and that reduced cost.

        `slopes` are the reduced costs of the points' coordinates. Every vertex in the node's domain
        is priced, whether or not the master has it, as the dual bound requires.
        """
        reduced_costs = (slopes / self.aggregated.units) @ self.segments.vertices
        for span in np.flatnonzero(self._pasts > self._first_too_far):
            cut = np.arange(self._first_too_far[span], self._pasts[span])
            reduced_costs[span, cut] = self.points(np.full(len(cut), span), cut) @ slopes[span]
        ranges = zip(reduced_costs, self._firsts.tolist(), self._pasts.tolist(), strict=True)
        picks = [first + row[first:past].argmax() for row, first, past in ranges]
        vertices = np.array(picks, dtype=int)
        return vertices, reduced_costs[np.arange(len(vertices)), vertices]

    def warm_start_at_basis(self, start: WarmStart) -> WarmStart:
        """Return the solver's basis, in terms that survive new columns and finer segments."""
        basis = self._simplex.basis
        used = basis[basis >= self.aggregated.first_point] - self.aggregated.first_point
        segments, kinds = np.divmod(self.vertices[used], self.segments.kinds)
        others = basis[basis < self.aggregated.first_point]
        places = self.segments.places[segments]
        return WarmStart(
            start.aggregations, start.breakpoints, self.spans[used], places, kinds, others
        )
