"""The graph of the type CDF, covered by boxes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optcontract.distributions import Discrete, Distribution
from optcontract.errors import InputError
from optcontract.numeric import Floats


@dataclass(frozen=True, eq=False)
class Graph:
    """Cells that hold every pair (z, q) of a switching type z and the mass q of types below it.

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
    def of(cls, types: Distribution, gap: float) -> "Graph":
        """Cover a distribution about finely enough for a relative `gap`."""
        if isinstance(types, Discrete):
            values, running = types.values, types._running
            ends = np.append(values[0], values), np.append(values, values[-1])
            return cls(types, *ends, running, running)
        lowest = types.support[0]
        # Weights may miss 1 by floating-point noise, which must not count as a tail.
        total = max(float(types.cdf(1e100)), 1 - 1e-8)
        highest = max(float(types.quantile(total - np.clip(gap / 100, 1e-12, 1e-4))), lowest)
        if not highest < 1e100:
            raise InputError("types: the tail reaches beyond 1e100. Truncate the distribution.")
        low, high, below, above = _cover(types, lowest, highest, np.clip(gap / 4, 2.5e-5, 1e-3))
        mass = max([float(types.cdf(highest)), *above[-1:]])
        return cls(
            types,
            np.r_[lowest, low, highest],
            np.r_[lowest, high, highest],
            np.r_[0.0, below, mass],
            np.r_[0.0, above, mass],
            tail=max(total - mass, 0.0),
        )

    def __len__(self) -> int:
        return len(self.low)

    @property
    def mass(self) -> float:
        return float(self.above[-1])

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        return np.c_[self.low, self.high].ravel(), np.c_[self.below, self.above].ravel()

    def estimate(self, switches: Floats) -> Floats:
        """Return the CDF by interpolation, which is much faster than calling it."""
        return np.interp(switches, *self._curve)

    def cell(self, switch: float) -> int:
        """Return the last cell that starts at or below `switch`."""
        return max(int(np.searchsorted(self.low, switch, side="right")) - 1, 0)

    def corners(self, start: int, stop: int, ceiling: float) -> Floats:
        """Return rows (z, q, t) such that each point of these cells, with z at most `ceiling`,
        is a blend of the rows with ``t <= z q``. For a flat cell the blend has ``t = z q``."""
        low, below, above = self.low[start:stop], self.below[start:stop], self.above[start:stop]
        high = np.maximum(np.minimum(self.high[start:stop], ceiling), low)
        width, rise = high[-1] - low[0], above[-1] - below[0]
        if width == 0 or rise == 0 or stop - start <= 2:
            boxes = [(low[0], high[-1], below[0], above[-1])]
            if width and rise:
                boxes = list(zip(low, high, below, above, strict=True))
            points = {(z, q, z * q) for box in boxes for z in box[:2] for q in box[2:]}
            return np.array(sorted(points))
        # Blending z q over a box overstates it by at most width · rise / 4, and so does blending
        # it over a strip along the box's diagonal.
        if stop - start <= 5000 and np.array_equal(below, above):
            from scipy.spatial import ConvexHull

            stairs = np.c_[np.r_[low, high], np.r_[below, above]]
            hull = ConvexHull((stairs - stairs[0]) / [width, rise], qhull_options="QJ")
            if len(hull.vertices) <= 24:
                z, q = stairs[hull.vertices].T
                return np.c_[z, q, z * q - width * rise / 4]
        over = np.max(above - below[0] - (low - low[0]) / width * rise)
        under = np.min(below - below[0] - (high - low[0]) / width * rise)
        ends = (low[0], below[0]), (high[-1], above[-1])
        return np.array(
            [(z, q + e, z * (q + e) - width * rise / 4) for z, q in ends for e in (under, over)]
        )

    def subdivided(self, cells: np.ndarray) -> tuple["Graph", np.ndarray]:
        """Cut some cells in eight. Also return the new index of each old edge between cells."""
        counts = np.ones(len(self), dtype=int)
        counts[cells] = 8
        moved = np.append(0, np.cumsum(counts))
        old = self.low, self.high, self.below, self.above
        low, high, below, above = (np.repeat(part, counts) for part in old)
        inner = moved[cells, None] + np.arange(1, 8)
        points = low[inner] + (high[inner] - low[inner]) * np.arange(1, 8) / 8
        heights = np.maximum.accumulate(self.types.cdf(points), axis=1)
        heights = np.clip(heights, below[inner], above[inner])
        low[inner], high[inner - 1] = points, points
        below[inner], above[inner - 1] = heights, heights
        return Graph(self.types, low, high, below, above, self.tail), moved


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
        parts = np.minimum(np.ceil(1.1 * np.diff(heights)[split] / mass), 16)
        fractions = np.arange(1, 16) / parts[:, None]
        new = (points[split, None] + fractions * np.diff(points)[split, None])[fractions < 1]
        points, first = np.unique(np.append(points, new), return_index=True)
        heights = np.append(heights, types.cdf(new))[first]
        if np.any(np.diff(heights) < -1e-7):
            where = points[np.argmin(np.diff(heights))]
            raise InputError(f"types: the CDF falls near {where:g}. Make it non-decreasing.")
    heights = np.maximum.accumulate(heights)
    cells = np.array([points[:-1], points[1:], heights[:-1], heights[1:]])
    # A jump leaves the point before it, in case that follows another jump.
    cells[3, jumps] = cells[2, jumps]
    if jumps[-1:].any():
        cells = np.c_[cells, [highest, highest, heights[-1], heights[-1]]]
    return cells
