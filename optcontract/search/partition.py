"""The piecewise relaxation of the CDF that all steps share in the ladder's branch and bound."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from optcontract.formulations.cells import UPPER_LEFT, VERTICES_OF_STRIP, Cells, strip_vertices
from optcontract.numeric import Floats

#: A cell that spans fewer places than this is not cut, since floats could not number its parts.
_NARROWEST_PLACE = 2.0**-30
#: The graph starts in this many segments, and is refined until it has this many.
_FIRST_SEGMENTS = 128
_MOST_SEGMENTS = 20_000
#: The cells of a segment are cut finer if one of them explains this share of its thickness.
_THICKNESS_FROM_CELLS = 0.3
#: A segment that a solution used is cut into this many.
SEGMENT_PARTS = 4
#: Strips are worked out this many at a time, so that a million types do not fill the memory.
_STRIPS_AT_ONCE = 24


@dataclass(frozen=True, eq=False)
class Segments:
    """The runs of `cells` between consecutive `edges`, with their `strips`.

    Cutting cells finer renumbers them, so an edge also has a *place*, which never changes: cell i
    of the first cover reaches from place i to place i + 1.

    A moment that is too low only flatters the principal, so the vertices need hold the true one
    only from below. They are `two_sided` if a side constraint may want it high instead.
    """

    cells: Cells
    cell_places: Floats
    edges: np.ndarray
    strips: Floats
    two_sided: bool

    @classmethod
    def of(cls, cells: Cells, start: int, stop: int, two_sided: bool) -> "Segments":
        """Cover the cells from `start` up to `stop`."""
        even = np.linspace(start, stop, min(stop - start, _FIRST_SEGMENTS) + 1).round()
        # A cell that holds a power of 2 stands alone, so no other segment's types differ twofold.
        _, low_powers = np.frexp(np.maximum(cells.low[start:stop], np.finfo(float).tiny))
        _, high_powers = np.frexp(np.maximum(cells.high[start:stop], np.finfo(float).tiny))
        alone = start + np.flatnonzero(low_powers != high_powers)
        atoms = [edge for edge in cells.heavy_atoms if start < edge < stop]
        edges = np.unique(np.concatenate([even, alone, alone + 1, atoms]).astype(int))
        places = np.arange(len(cells) + 1.0)
        return cls(cells, places, edges, _strips_between(cells, edges), two_sided)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def places(self) -> Floats:
        """The place of each edge."""
        return self.cell_places[self.edges]

    @property
    def kinds(self) -> int:
        """How many vertices a segment has. Vertex j is one of segment ``j // kinds``."""
        return 2 * VERTICES_OF_STRIP if self.two_sided else VERTICES_OF_STRIP

    @cached_property
    def vertices(self) -> Floats:
        """A column for each vertex, with its switch, mass, moment and a weight of 1.

        Every point of a segment's cells is a convex combination of that segment's vertices, but
        that the combination may have a lower moment unless they are `two_sided`.
        """
        sides = [strip_vertices(self.strips)]
        if self.two_sided:
            sides.append(strip_vertices(self.strips, from_above=True))
        points = np.concatenate(sides, axis=1).reshape(-1, 3)
        return np.array([*points.T, np.ones(len(points))])

    def first_past(self, limits: Floats) -> np.ndarray:
        """Return, for each limit, the first segment that holds a switch above it."""
        _, right, *_ = self.strips.T
        return right.searchsorted(limits, side="right")

    def cut_off(self, vertices: np.ndarray, limits: Floats) -> Floats:
        """Return stand-ins for some `vertices`, which hold only the switches up to their `limits`.

        They are those of the box around the segment, which interpolate the product exactly.
        """
        segments, kinds = np.divmod(vertices, self.kinds)
        is_upper = kinds % VERTICES_OF_STRIP >= UPPER_LEFT
        is_right = kinds % 2 == 1
        left, right, lower_left, _, _, upper_right, _ = self.strips[segments].T
        switch = np.minimum(np.where(is_right, right, left), limits)
        mass = np.where(is_upper, upper_right, lower_left)
        return np.array([switch, mass, switch * mass, np.ones_like(mass)])

    def looseness(self, chosen: np.ndarray) -> tuple[Floats, Floats]:
        """Return how far the vertices of each of these segments may be off in mass and moment."""
        _, _, lower_left, _, upper_left, _, covariance = self.strips[chosen].T
        return upper_left - lower_left, covariance

    def between(self, starts: Floats, stops: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Return the range of segments that covers each range of places."""
        return self.holding(starts), self.places.searchsorted(stops)

    def holding(self, places: Floats) -> np.ndarray:
        """Return the segment that starts at each place, or holds it."""
        return self.places.searchsorted(places, side="right") - 1

    def refined(self, chosen: np.ndarray, lightest: float) -> "Segments | None":
        """Cut the `chosen` segments and their neighbours in parts, or return None if none can be.

        Where it is the cells that make a segment thick, those above the `lightest` mass are cut.
        """
        if len(self) > _MOST_SEGMENTS:
            return None
        # A solution would otherwise just move to the next segment, which is as loose.
        chosen = np.unique(np.clip(np.add.outer(chosen, [-1, 0, 1]), 0, len(self) - 1))
        segments = self._with_finer_cells(chosen, lightest)
        edges = segments.edges
        cuts = np.linspace(edges[chosen], edges[chosen + 1], SEGMENT_PARTS + 1)
        finer = np.union1d(edges, cuts.round().astype(int))
        if len(finer) == len(edges):
            return None
        parts = np.diff(np.searchsorted(finer, edges))
        table = np.repeat(self.strips, parts, axis=0)
        new = np.flatnonzero(np.repeat(parts > 1, parts))
        table[new] = segments.cells.strips(finer[new], finer[new + 1])
        return replace(segments, edges=finer, strips=table)

    def _with_finer_cells(self, chosen: np.ndarray, lightest: float) -> "Segments":
        cells = self.cells
        inside = np.concatenate([np.arange(self.edges[i], self.edges[i + 1]) for i in chosen])
        thickness = np.repeat(self.looseness(chosen)[0], np.diff(self.edges)[chosen])
        tolerable = np.maximum(_THICKNESS_FROM_CELLS * thickness, lightest)
        heavy = cells.heavier_than(tolerable, among=inside)
        coarse = heavy[self.cell_places[heavy + 1] - self.cell_places[heavy] > _NARROWEST_PLACE]
        if len(coarse) == 0:
            return self
        finer, moved = cells.subdivided(coarse)
        places = np.interp(np.arange(len(finer) + 1), moved, self.cell_places)
        return replace(self, cells=finer, cell_places=places, edges=moved[self.edges])


def _strips_between(cells: Cells, edges: np.ndarray) -> Floats:
    batches = pairwise([*range(0, len(edges) - 1, _STRIPS_AT_ONCE), len(edges) - 1])
    return np.vstack([cells.strips(edges[i:j], edges[i + 1 : j + 1]) for i, j in batches])
