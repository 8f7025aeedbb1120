"""The graph of the type CDF, covered by boxes, and the polytopes that relax runs of those boxes.

Every search refines and relaxes the graph through this module. They differ only in how they group
cells into segments.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete, Distribution
from optcontract.errors import InputError
from optcontract.numeric import Floats

_LARGEST_TYPE = 1e100
#: Stands for a type of 0 in a quotient or a logarithm.
TINY_TYPE = 1e-300
#: A heavy cell is cut into at most this many at a time, since its mass may all be at one point.
_MOST_PARTS = 16
#: A strip's vertices are its lower left, lower right, upper left and upper right, in that order.
VERTICES_OF_STRIP = 4
UPPER_LEFT = 2
#: A cell of continuous types starts with a quarter of the gap as its mass, within these limits.
CELL_MASS_RANGE = (2.5e-5, 1e-3)
#: The tail that is left out has a hundredth of the gap as its mass, within these limits.
_TAIL_MASS_RANGE = (1e-12, 1e-4)
#: A cell that is too coarse is cut into this many.
_CELL_PARTS = 8
#: An atom always gets an edge if it has this mass, and so many times that of an average cell.
_HEAVY_ATOM = 1e-3
_ATOM_OVER_MEAN = 5
#: Only this many of the heaviest do, which keeps the first segments few.
_MOST_HEAVY_ATOMS = 24
#: Beyond these numbers of cells and of vertices, a convex hull costs more than it tightens.
_HULL_CELLS = 5000
_HULL_VERTICES = 24


@dataclass(frozen=True, eq=False)
class Cells:
    """Boxes that hold every pair (z, q) of a switch z and the mass q of the types below it.

    Cell i has ``low[i] <= z <= high[i]`` and ``below[i] <= q <= above[i]``. Only monotonicity is
    used between the points at which the CDF was called, so holes and spikes need no special
    care. Agents of one type all act alike, so an atom is a jump from one cell to the next. With
    finitely many types, cell k is flat and stands for "the k cheapest types".

    A far tail is left out: the last cell has ``q = 1 - tail``.
    """

    types: Distribution
    low: Floats
    high: Floats
    below: Floats
    above: Floats
    tail: float = 0.0

    @classmethod
    def of(cls, types: Distribution, gap: float, cell_mass: float | None = None) -> "Cells":
        """Cover a distribution finely enough for a relative `gap`, or with this `cell_mass`."""
        if isinstance(types, Discrete):
            low = np.append(types.values[0], types.values)
            high = np.append(types.values, types.values[-1])
            return cls(types, low, high, types.cumulative_weights, types.cumulative_weights)
        total = float(types.total_mass)
        tail = np.clip(gap / 100, *_TAIL_MASS_RANGE)
        lowest = types.support[0]
        highest = max(float(types.quantile(total - tail)), lowest)
        if not highest < _LARGEST_TYPE:
            raise InputError("types: the tail reaches beyond 1e100. Truncate the distribution.")
        cell_mass = cell_mass or float(np.clip(gap / 4, *CELL_MASS_RANGE))
        low, high, below, above = _cover(types, lowest, highest, cell_mass)
        mass = max([float(types.cdf(highest)), *above[-1:]])
        # The first and last cell are the points at which no type, and every type, is below.
        return cls(
            types,
            low=np.r_[lowest, low, highest],
            high=np.r_[lowest, high, highest],
            below=np.r_[0.0, below, mass],
            above=np.r_[0.0, above, mass],
            tail=max(total - mass, 0.0),
        )

    def __len__(self) -> int:
        return len(self.low)

    @property
    def mass(self) -> float:
        """The weight of all types but the tail."""
        return float(self.above[-1])

    @property
    def cheapest(self) -> float:
        """The lowest type."""
        return float(self.low[0])

    @property
    def dearest(self) -> float:
        """The highest type before the tail."""
        return float(self.high[-1])

    def is_flat(self, start: int, stop: int) -> bool:
        """Tell whether each of these cells has a single mass, as between finitely many types."""
        return np.array_equal(self.below[start:stop], self.above[start:stop])

    @cached_property
    def heavy_atoms(self) -> list[int]:
        """The cells that come after the few atoms which stand out, ascending.

        A segment with such an atom inside would be as thick as the atom is heavy.
        """
        jumps = self.below[1:] - self.above[:-1]
        least = max(_HEAVY_ATOM, _ATOM_OVER_MEAN / len(self))
        heavy = np.flatnonzero(jumps > least)
        heaviest = heavy[np.argsort(-jumps[heavy])[:_MOST_HEAVY_ATOMS]]
        return sorted((heaviest + 1).tolist())

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        return np.c_[self.low, self.high].ravel(), np.c_[self.below, self.above].ravel()

    def estimate(self, switches: Floats) -> Floats:
        """Return the CDF by interpolation, which is much faster than calling it."""
        return np.interp(switches, *self._curve)

    def holding(self, switch: float) -> int:
        """Return the last cell that starts at or below `switch`."""
        return max(int(np.searchsorted(self.low, switch, side="right")) - 1, 0)

    def sliced(self, start: int, stop: int) -> Self:
        """Return only the cells from `start` up to `stop`."""
        inside = slice(start, stop)
        return replace(
            self,
            low=self.low[inside],
            high=self.high[inside],
            below=self.below[inside],
            above=self.above[inside],
        )

    def strips(self, starts: np.ndarray, stops: np.ndarray) -> Floats:
        """Return, for each run of cells, the thinnest strip along its diagonal that holds it.

        A row has the left and the right switch; the lower mass at each; the upper mass at each; and
        the greatest covariance of switch and mass along the strip.
        """
        left = self.low[starts]
        right = self.high[stops - 1]
        bottom = self.below[starts]
        rise = self.above[stops - 1] - bottom
        # A single cell, or a run with no width, is its own box, which needs no covariance.
        boxed = (stops - starts == 1) | (right == left)
        rise[boxed] = 0
        slope = rise / np.where(boxed, 1, right - left)

        counts = stops - starts
        firsts = np.cumsum(counts) - counts
        run = np.repeat(np.arange(len(starts)), counts)
        inside = np.arange(len(run)) + (starts - firsts)[run]
        over = self.above[inside] - bottom[run] - slope[run] * (self.low[inside] - left[run])
        under = self.below[inside] - bottom[run] - slope[run] * (self.high[inside] - left[run])
        lower = bottom + np.minimum.reduceat(under, firsts)
        upper = bottom + np.maximum.reduceat(over, firsts)
        covariance = _greatest_covariance(right - left, rise)
        return np.c_[left, right, lower, lower + rise, upper, upper + rise, covariance]

    def vertices(self, start: int, stop: int, max_switch: float) -> Floats:
        """Return the vertices (z, q, t) of a segment: the cells from `start` up to `stop`.

        Each point (z, q) of these cells, with z at most `max_switch`, is a convex combination of
        the vertices in which ``t <= z q``. A smaller t only flatters the principal, so this is a
        relaxation. For a single flat cell it is exact.
        """
        low = self.low[start:stop]
        high = np.maximum(np.minimum(self.high[start:stop], max_switch), low)
        below = self.below[start:stop]
        above = self.above[start:stop]
        width = high[-1] - low[0]
        rise = above[-1] - below[0]
        if width == 0 or rise == 0:
            return _box_vertices([(low[0], high[-1], below[0], above[-1])])
        if stop - start <= 2:
            return _box_vertices(list(zip(low, high, below, above, strict=True)))
        is_short_staircase = stop - start <= _HULL_CELLS and self.is_flat(start, stop)
        if is_short_staircase and (hull := _hull(np.r_[low, high], np.r_[below, above])):
            switches, masses = hull
            return np.c_[switches, masses, switches * masses - _greatest_covariance(width, rise)]
        clipped = Cells(self.types, low, high, below, above)
        (vertices,) = strip_vertices(clipped.strips(np.array([0]), np.array([len(clipped)])))
        return vertices

    def heavier_than(self, masses: Floats | float, among: np.ndarray) -> np.ndarray:
        """Return those `among` the cells that hold more than these masses, and can be cut."""
        heavy = self.above[among] - self.below[among] > masses
        wide = self.high[among] > self.low[among] * (1 + tolerances.NOISE)
        return among[heavy & wide]

    def subdivided(self, chosen: np.ndarray) -> tuple[Self, np.ndarray]:
        """Cut the `chosen` cells finer. Also return the new index of each old edge."""
        parts = _CELL_PARTS
        counts = np.ones(len(self), dtype=int)
        counts[chosen] = parts
        moved = np.append(0, np.cumsum(counts))
        low = np.repeat(self.low, counts)
        high = np.repeat(self.high, counts)
        below = np.repeat(self.below, counts)
        above = np.repeat(self.above, counts)
        # Each new edge starts the cell at `inner` and ends the one before it.
        inner = moved[chosen, None] + np.arange(1, parts)
        points = low[inner] + (high[inner] - low[inner]) * np.arange(1, parts) / parts
        heights = np.maximum.accumulate(self.types.cdf(points), axis=1)
        heights = np.clip(heights, below[inner], above[inner])
        low[inner] = high[inner - 1] = points
        below[inner] = above[inner - 1] = heights
        return replace(self, low=low, high=high, below=below, above=above), moved


def _greatest_covariance(width: Floats, rise: Floats) -> Floats:
    """Return how far the mean of z q, in a convex combination, can exceed mean z times mean q.

    The excess is the covariance of z and q. Within a box their standard deviations are at most
    width / 2 and rise / 2, which bounds it. In a strip, a point lies between the two ends at its
    own offset from the diagonal, and those ends also differ by exactly the width and the rise.
    """
    return width * rise / 4


def strip_vertices(strips: Floats, from_above: bool = False) -> Floats:
    """Return each strip's four vertices (z, q, t), whose t holds z q from below or above."""
    left, right, *masses, covariance = strips.T
    switch = np.column_stack([left, right, left, right])
    mass = np.column_stack(masses)
    shift = covariance if from_above else -covariance
    return np.stack([switch, mass, switch * mass + shift[:, None]], axis=2)


def _box_vertices(boxes: list[tuple[float, float, float, float]]) -> Floats:
    """Return the vertices of boxes. The product z q is bilinear, so they interpolate it exactly."""
    vertices = {
        (switch, mass, switch * mass)
        for low, high, below, above in boxes
        for switch in (low, high)
        for mass in (below, above)
    }
    return np.array(sorted(vertices))


def _hull(switches: Floats, masses: Floats) -> tuple[Floats, Floats] | None:
    """Return the vertices of the convex hull of a staircase, unless there are too many."""
    from scipy.spatial import ConvexHull

    points = np.c_[switches, masses]
    vertices = ConvexHull(
        (points - points[0]) / np.ptp(points, axis=0), qhull_options="QJ"
    ).vertices
    if len(vertices) > _HULL_VERTICES:
        return None
    return switches[vertices], masses[vertices]


def _cover(types: Distribution, lowest: float, highest: float, mass: float) -> Floats:
    """Return rows low, high, below and above, for cells of at most `mass` between two types."""
    points = np.unique([lowest, highest])
    heights = types.cdf(points)
    while True:
        heavy = np.diff(heights) > mass
        # No type lies between neighbouring floats, so mass there is an atom.
        jumps = heavy & (np.nextafter(points[:-1], np.inf) >= points[1:])
        split = np.flatnonzero(heavy & ~jumps)
        if not len(split):
            break
        # A tenth more parts than an even spread needs saves most cells a second pass.
        parts = np.minimum(np.ceil(1.1 * np.diff(heights)[split] / mass), _MOST_PARTS)
        fractions = np.arange(1, _MOST_PARTS) / parts[:, None]
        new = (points[split, None] + fractions * np.diff(points)[split, None])[fractions < 1]
        points, first = np.unique(np.append(points, new), return_index=True)
        heights = np.append(heights, types.cdf(new))[first]
        if np.any(np.diff(heights) < -tolerances.CDF_DIP):
            where = points[np.argmin(np.diff(heights))]
            raise InputError(f"types: the CDF falls near {where:g}. Make it non-decreasing.")
    heights = np.maximum.accumulate(heights)
    # A jump leaves a flat cell at the point before it, in case that follows another jump.
    above = np.where(jumps, heights[:-1], heights[1:])
    cells = np.array([points[:-1], points[1:], heights[:-1], above])
    if jumps[-1:].any():
        cells = np.c_[cells, [highest, highest, heights[-1], heights[-1]]]
    return cells
