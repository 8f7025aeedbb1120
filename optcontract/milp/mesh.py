"""Choosing each step's buckets, and making them finer where a relaxed solution cheats."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from optcontract.milp.graph import Graph
from optcontract.milp.ladder import Step
from optcontract.milp.narrowing import Ranges
from optcontract.numeric import Floats

_COARSE = 24
#: A range of at most this many cells starts with a bucket for each.
_FEW = 64


class Mesh:
    """For each step: the edges of its buckets, which of them are gates, and its range of cells."""

    def __init__(self, graph: Graph, ranges: Ranges, switches: Floats) -> None:
        """Start coarse, but fine near a good contract's `switches`."""
        self.graph = graph
        # A step that no type takes ends the ladder.
        count = int(np.sum(np.minimum.accumulate(ranges.stops) > 1))
        self.starts, self.stops = ranges.starts[:count], ranges.stops[:count]
        self._gates: list[set[int]] = [set() for _ in range(count)]
        self._edges: list[set[int]] = []
        self._coarse_cells: set[int] = set()
        cells, flat = len(graph), bool(np.all(graph.below == graph.above))
        shared = set(np.linspace(0, cells, _COARSE + 1).astype(int).tolist())
        if not flat:
            jumps = graph.below[1:] - graph.above[:-1]
            shared |= {int(i) + 1 for i in np.argsort(-jumps)[:_COARSE] if jumps[i] > 1e-3}
        for start, stop, switch in zip(self.starts, self.stops, switches, strict=False):
            edges = set(range(start, stop)) if stop - start <= _FEW else set(shared)
            centre, distance = graph.cell(switch), 1 if flat else cells // 200 + 1
            while distance < 2 * cells / _COARSE:
                edges |= {centre + 1 - distance, centre + distance}
                distance = 2 * distance if flat else (3 * distance + 1) // 2
            self._edges.append(edges)

    def steps(self, ranges: Ranges) -> list[Step] | None:
        """Return the buckets that remain within `ranges`, or None if some step has none."""
        count = len(self._edges)
        self.starts = np.maximum(self.starts, ranges.starts[:count])
        self.stops = np.minimum(self.stops, ranges.stops[:count])
        if np.any(self.starts >= self.stops):
            return None
        return [
            Step([start, *sorted(k for k in edges if start < k < stop), stop], set(gates), ceiling)
            for start, stop, edges, gates, ceiling in zip(
                self.starts.tolist(),
                self.stops.tolist(),
                self._edges,
                self._gates,
                ranges.ceilings.tolist(),
                strict=False,
            )
        ]

    def refine(self, a: int, step: Step, weights: Floats, switch: float, gap: float) -> bool:
        """Make step `a` finer around a solution that gives its buckets these `weights`.

        Return False if the solution is already true to the graph there.
        """
        edges, graph = step.edges, self.graph
        used = np.flatnonzero(weights > 1e-7).tolist()
        cell = min(max(graph.cell(switch), edges[0]), edges[-1] - 1)
        home = bisect_right(edges, cell) - 1
        if len(used) == 1:
            home, cell = used[0], min(max(cell, edges[used[0]]), edges[used[0] + 1] - 1)
        loose = len(used) > 1
        for bucket in {*used, home}:
            start, stop = edges[bucket : bucket + 2]
            self._edges[a] |= set(np.linspace(start, stop, 5).astype(int).tolist())
            loose = loose or stop - start > 1
            if stop - start <= 4096:
                masses = graph.above[start:stop] - graph.below[start:stop]
                heavy = np.flatnonzero(masses > gap / (4 if stop - start > 4 else 200))
                self._coarse_cells.update((start + heavy).tolist())
                loose = loose or len(heavy) > 0
        # Binaries are dear. Only a blend across distant buckets, or across single cells, needs any.
        if used[-1] > used[0] + 1 or edges[home + 1] - edges[home] <= 3:
            self.gate(a, [*edges[used[0] + 1 : used[-1] + 1], *edges[home : home + 2]])
            if graph.below[cell] == graph.above[cell]:
                self.gate(a, [cell, cell + 1])
        return loose

    def gate(self, a: int, cells: Sequence[int]) -> None:
        self._edges[a].update(cells)
        self._gates[a].update(cells)

    def advance(self, starts: np.ndarray, stops: np.ndarray) -> None:
        """Keep only these ranges, and sample the CDF more finely where `refine` asked for it."""
        self.starts, self.stops = starts, stops
        if self._coarse_cells:
            self.graph, moved = self.graph.subdivided(np.array(list(self._coarse_cells)))
            self.starts, self.stops = moved[starts], moved[stops]
            for sets in (self._edges, self._gates):
                sets[:] = [{int(moved[k]) for k in cells if 0 <= k < len(moved)} for cells in sets]
            self._coarse_cells = set()
