"""The graph of the CDF in segments, each wrapped in a few corners, and finer where it matters."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from optcontract import tolerances
from optcontract.formulations.cells import Cells
from optcontract.numeric import Floats

#: A strip's corners are its lower left, lower right, upper left and upper right, in that order.
_VERTICES_OF_STRIP = 4
UPPER_LEFT = 2
#: A cell that spans fewer places than this is not cut, since floats could not number its parts.
_NARROWEST_PLACE = 2.0**-30


@dataclass(frozen=True, eq=False)
class Segments:
    """The runs of `cells` between consecutive `edges`, with their `outlines`.

    Cutting cells finer renumbers them, so an edge also has a *place*, which never changes: cell i
    of the first cover reaches from place i to place i + 1.

    A moment that is too low only flatters the principal, so the corners need hold the true one
    only from below. They are `two_sided` if a side constraint may want it high instead.
    """

    cells: Cells
    cell_places: Floats
    edges: np.ndarray
    outlines: Floats
    two_sided: bool

    @classmethod
    def of(cls, cells: Cells, start: int, stop: int, two_sided: bool) -> "Segments":
        """Cover the cells from `start` up to `stop`."""
        even = np.linspace(start, stop, min(stop - start, tolerances.FIRST_SEGMENTS) + 1).round()
        # A cell that holds a power of 2 stands alone, so no other segment's types differ twofold.
        _, low_powers = np.frexp(np.maximum(cells.low[start:stop], np.finfo(float).tiny))
        _, high_powers = np.frexp(np.maximum(cells.high[start:stop], np.finfo(float).tiny))
        alone = start + np.flatnonzero(low_powers != high_powers)
        atoms = [edge for edge in cells.heavy_atoms if start < edge < stop]
        edges = np.unique(np.concatenate([even, alone, alone + 1, atoms]).astype(int))
        places = np.arange(len(cells) + 1.0)
        return cls(cells, places, edges, _outlines_between(cells, edges), two_sided)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def places(self) -> Floats:
        """The place of each edge."""
        return self.cell_places[self.edges]

    @property
    def kinds(self) -> int:
        """How many corners a segment has. Corner j is one of segment ``j // kinds``."""
        return 2 * _VERTICES_OF_STRIP if self.two_sided else _VERTICES_OF_STRIP

    @cached_property
    def corners(self) -> Floats:
        """A column for each corner, with its switch, mass, moment and a weight of 1.

        Every point of a segment's cells is a blend of that segment's corners, but that the blend
        may have a lower moment unless they are `two_sided`.
        """
        left, right, *masses, doubt = self.outlines.T
        switch = np.column_stack([left, right, left, right])
        mass = np.column_stack(masses)
        signs = (-1, 1) if self.two_sided else (-1,)
        sides = [
            [switch, mass, switch * mass + sign * doubt[:, None], np.ones_like(mass)]
            for sign in signs
        ]
        return np.concatenate(sides, axis=2).reshape(len(sides[0]), -1)

    def first_past(self, limits: Floats) -> np.ndarray:
        """Return, for each limit, the first segment that holds a switch above it."""
        _, right, *_ = self.outlines.T
        return right.searchsorted(limits, side="right")

    def cut_off(self, corners: np.ndarray, limits: Floats) -> Floats:
        """Return stand-ins for some `corners`, which hold only the switches up to their `limits`.

        They are those of the box around the segment, in which the product blends exactly.
        """
        segments, kinds = np.divmod(corners, self.kinds)
        is_upper = kinds % _VERTICES_OF_STRIP >= UPPER_LEFT
        is_right = kinds % 2 == 1
        left, right, lower_left, _, _, upper_right, _ = self.outlines[segments].T
        switch = np.minimum(np.where(is_right, right, left), limits)
        mass = np.where(is_upper, upper_right, lower_left)
        return np.array([switch, mass, switch * mass, np.ones_like(mass)])

    def looseness(self, chosen: np.ndarray) -> tuple[Floats, Floats]:
        """Return how far a blend within each of these segments may be off in mass and in moment."""
        _, _, lower_left, _, upper_left, _, doubt = self.outlines[chosen].T
        return upper_left - lower_left, doubt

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
        if len(self) > tolerances.MOST_SEGMENTS:
            return None
        # A solution would otherwise just move to the next segment, which is as loose.
        chosen = np.unique(np.clip(np.add.outer(chosen, [-1, 0, 1]), 0, len(self) - 1))
        segments = self._with_finer_cells(chosen, lightest)
        edges = segments.edges
        cuts = np.linspace(edges[chosen], edges[chosen + 1], tolerances.SEGMENT_PARTS + 1)
        finer = np.union1d(edges, cuts.round().astype(int))
        if len(finer) == len(edges):
            return None
        parts = np.diff(np.searchsorted(finer, edges))
        table = np.repeat(self.outlines, parts, axis=0)
        new = np.flatnonzero(np.repeat(parts > 1, parts))
        table[new] = outlines(segments.cells, finer[new], finer[new + 1])
        return replace(segments, edges=finer, outlines=table)

    def _with_finer_cells(self, chosen: np.ndarray, lightest: float) -> "Segments":
        cells = self.cells
        inside = np.concatenate([np.arange(self.edges[i], self.edges[i + 1]) for i in chosen])
        thickness = np.repeat(self.looseness(chosen)[0], np.diff(self.edges)[chosen])
        masses = cells.above[inside] - cells.below[inside]
        heavy = masses > np.maximum(tolerances.THICKNESS_FROM_CELLS * thickness, lightest)
        wide = cells.high[inside] > cells.low[inside] * (1 + tolerances.NOISE)
        numbered = self.cell_places[inside + 1] - self.cell_places[inside] > _NARROWEST_PLACE
        coarse = inside[heavy & wide & numbered]
        if len(coarse) == 0:
            return self
        finer, moved = cells.subdivided(coarse)
        places = np.interp(np.arange(len(finer) + 1), moved, self.cell_places)
        return replace(self, cells=finer, cell_places=places, edges=moved[self.edges])


def _outlines_between(cells: Cells, edges: np.ndarray) -> Floats:
    # In batches, so that a million types do not fill the memory.
    batches = pairwise([*range(0, len(edges) - 1, tolerances.SEGMENTS), len(edges) - 1])
    return np.vstack([outlines(cells, edges[i:j], edges[i + 1 : j + 1]) for i, j in batches])


def outlines(cells: Cells, starts: np.ndarray, stops: np.ndarray) -> Floats:
    """Return, for each run of cells, the thinnest strip along its diagonal that holds it.

    A row has the left and the right switch; the lower mass at each; the upper mass at each; and
    the doubt, which is the covariance of switch and mass along the strip at its greatest.
    """
    left = cells.low[starts]
    right = cells.high[stops - 1]
    bottom = cells.below[starts]
    rise = cells.above[stops - 1] - bottom
    # A single cell, or a run with no width, is its own box, in which the product blends exactly.
    boxed = (stops - starts == 1) | (right == left)
    rise[boxed] = 0
    slope = rise / np.where(boxed, 1, right - left)

    counts = stops - starts
    firsts = np.cumsum(counts) - counts
    run = np.repeat(np.arange(len(starts)), counts)
    inside = np.arange(len(run)) + (starts - firsts)[run]
    over = cells.above[inside] - bottom[run] - slope[run] * (cells.low[inside] - left[run])
    under = cells.below[inside] - bottom[run] - slope[run] * (cells.high[inside] - left[run])
    lower = bottom + np.minimum.reduceat(under, firsts)
    upper = bottom + np.maximum.reduceat(over, firsts)
    return np.c_[left, right, lower, lower + rise, upper, upper + rise, (right - left) * rise / 4]
