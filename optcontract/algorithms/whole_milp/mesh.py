"""Choosing each step's segments, and making them finer where a solution is off the CDF.

A MILP has a column for every vertex of every step. So each step has a few segments of its own,
where the ladder's branch and bound, which generates columns, can afford one fine partition for all.

Any choice of segments and binaries gives a valid relaxation, so nothing here but the ranges can
affect a bound's validity. The rest decides only how tight it is.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import Step
from optcontract.numeric import Floats
from optcontract.search.bound_tightening import Ranges
from optcontract.search.partition import SEGMENT_PARTS

#: Around a good switch, the finest segments of continuous types hold this share of the cells.
_FINEST_SHARE = 1 / 200
#: A segment of at most this many cells is near enough to the answer to deserve binaries.
_NARROW = 3
#: Cells are cut only in a range of at most this many.
_CUTTABLE_CELLS = 4096
#: A step starts with this many segments, or with one for each cell if they are this few.
_SEGMENTS = 24
_FEW_CELLS = 64
#: A segment counts as used above this weight in the convex combination.
_USED_WEIGHT = 1e-7


class Mesh:
    """For each step: its range of cells, the edges of its segments, and which have a binary."""

    def __init__(self, cells: Cells, ranges: Ranges, switches: Floats) -> None:
        """Start coarse, but fine near a good contract's `switches`."""
        self.cells = cells
        count = ranges.steps_climbed
        self.starts = ranges.starts[:count]
        self.stops = ranges.stops[:count]
        self._binary_edges: list[set[int]] = [set() for _ in range(count)]
        self._edges: list[set[int]] = []
        self._too_coarse: set[int] = set()
        coarse = _coarse_edges(cells)
        for start, stop, switch in zip(self.starts, self.stops, switches, strict=False):
            edges = set(range(start, stop)) if stop - start <= _FEW_CELLS else coarse
            self._edges.append(edges | _edges_around(cells, switch))

    def steps(self, ranges: Ranges) -> list[Step] | None:
        """Return the segments that remain within `ranges`, or None if some step has none."""
        count = len(self._edges)
        self.starts = np.maximum(self.starts, ranges.starts[:count])
        self.stops = np.minimum(self.stops, ranges.stops[:count])
        if np.any(self.starts >= self.stops):
            return None
        steps = []
        for a in range(count):
            start = int(self.starts[a])
            stop = int(self.stops[a])
            inner = sorted(edge for edge in self._edges[a] if start < edge < stop)
            steps.append(
                Step(
                    [start, *inner, stop], set(self._binary_edges[a]), float(ranges.max_switches[a])
                )
            )
        return steps

    def refine(self, a: int, step: Step, weights: Floats, switch: float, gap: float) -> bool:
        """Make step `a` finer around a solution that gives its segments these `weights`.

        Return False if the solution is already true to the graph of the CDF there.
        """
        edges = step.edges
        used = np.flatnonzero(weights > _USED_WEIGHT).tolist()
        # The cell that the switch really lies in, and its segment. A switch on an atom lies in
        # two cells, and then the one in the segment that was used is meant.
        first = edges[used[0]] if len(used) == 1 else edges[0]
        stop = edges[used[0] + 1] if len(used) == 1 else edges[-1]
        cell = min(max(self.cells.holding(switch), first), stop - 1)
        home = bisect_right(edges, cell) - 1

        could_be_cut = [self._cut(a, edges[s], edges[s + 1], gap) for s in {*used, home}]

        # Binaries are dear. Finer segments cure a combination of neighbours, so only one of distant
        # segments needs binaries, or one of segments that are too narrow to cut much further.
        distant = used[-1] > used[0] + 1
        if distant or edges[home + 1] - edges[home] <= _NARROW:
            self.add_binaries(a, edges[used[0] + 1 : used[-1] + 1])
            self.add_binaries(a, [edges[home], edges[home + 1]])
            if self.cells.is_flat(cell, cell + 1):
                self.add_binaries(a, [cell, cell + 1])
        return len(used) > 1 or any(could_be_cut)

    def _cut(self, a: int, start: int, stop: int, gap: float) -> bool:
        """Cut a segment into parts, and mark its heavy cells. Tell whether either was possible."""
        parts = SEGMENT_PARTS
        self._edges[a].update(np.linspace(start, stop, parts + 1).astype(int).tolist())
        if stop - start > _CUTTABLE_CELLS:
            return True
        # A cell lets the relaxation overstate a mass by its own. The last few cells of a segment
        # are where the answer is, so they are held to a far smaller share of the gap.
        tolerable = gap / 4 if stop - start > parts else gap / 200
        heavy = self.cells.heavier_than(tolerable, among=np.arange(start, stop))
        self._too_coarse.update(heavy.tolist())
        return stop - start > 1 or len(heavy) > 0

    def add_binaries(self, a: int, edges: Sequence[int]) -> None:
        """Give step `a` a binary at each of these edges."""
        self._edges[a].update(edges)
        self._binary_edges[a].update(edges)

    def advance(self) -> None:
        """Sample the CDF more finely where `refine` asked for it."""
        if not self._too_coarse:
            return
        self.cells, moved = self.cells.subdivided(np.array(list(self._too_coarse)))
        self._too_coarse = set()

        def renumbered(edges: set[int]) -> set[int]:
            return {int(moved[edge]) for edge in edges if 0 <= edge < len(moved)}

        self.starts = moved[self.starts]
        self.stops = moved[self.stops]
        self._edges = list(map(renumbered, self._edges))
        self._binary_edges = list(map(renumbered, self._binary_edges))


def _coarse_edges(cells: Cells) -> set[int]:
    """Return evenly spaced edges, and one at each of the heaviest atoms."""
    even = np.linspace(0, len(cells), _SEGMENTS + 1).astype(int)
    return {*even.tolist(), *cells.heavy_atoms}


def _edges_around(cells: Cells, switch: float) -> set[int]:
    """Return edges that lie ever further apart on both sides of a switch."""
    flat = cells.is_flat(0, len(cells))
    centre = cells.holding(switch)
    distance = 1 if flat else int(_FINEST_SHARE * len(cells)) + 1
    edges = set()
    while distance < 2 * len(cells) / _SEGMENTS:
        edges |= {centre + 1 - distance, centre + distance}
        distance = 2 * distance if flat else (3 * distance + 1) // 2
    return edges
