"""Sets of contracts, described by ranges that a search can shrink and split."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.formulations.cells import Cells
from optcontract.numeric import Floats
from optcontract.search.partition import outlines

_VERTICES_OF_STRIP = 4


class Box(NamedTuple):
    """The range of a step's switch, and that of its mass."""

    lowest: float
    highest: float
    least: float
    most: float


class Outline(NamedTuple):
    """`OUTLINE_VERTICES` corners, and the first and last cell of the segment that each is from."""

    corners: Floats
    segments: np.ndarray


@dataclass(frozen=True, eq=False)
class Stretch(Cells):
    """The consecutive cells in which one step may lie.

    With finitely many types, `first` is the number of the first one among all cells.
    """

    first: int = 0

    def part(self, start: int, stop: int) -> "Stretch":
        """Return some of the cells. Those that are heavy beside the rest are cut finer."""
        if (start, stop) == (0, len(self)):
            return self
        inside = slice(start, stop)
        cells = Cells(
            self.types, self.low[inside], self.high[inside], self.below[inside], self.above[inside]
        )
        masses = cells.above - cells.below
        if 0 < len(cells) < tolerances.STRETCH_CELLS and masses.any():
            wide = cells.high > cells.low * (1 + tolerances.NOISE)
            heavy = np.flatnonzero(wide & (masses > masses.sum() / tolerances.STRETCH_CELLS))
            if len(heavy):
                cells = cells.subdivided(heavy)[0]
        return Stretch(
            cells.types, cells.low, cells.high, cells.below, cells.above, first=self.first + start
        )

    @cached_property
    def box(self) -> Box:
        """The smallest box around the cells."""
        return Box(self.cheapest, self.dearest, float(self.below[0]), self.mass)

    def within(self, lowest: float, highest: float, least: float, most: float) -> "Stretch | None":
        """Return the cells that reach into a box, or None if there are none."""
        # Two calls of a CDF at nearby points may disagree in the last digits.
        blur = tolerances.NOISE
        start = max(self.high.searchsorted(lowest), self.above.searchsorted(least - blur))
        stop = min(
            self.low.searchsorted(highest, "right"), self.below.searchsorted(most + blur, "right")
        )
        return self.part(int(start), int(stop)) if start < stop else None

    @cached_property
    def outline(self) -> Outline:
        """Corners that blend to every point of their segment (see `Cells.corners`)."""
        slots = tolerances.OUTLINE_VERTICES
        if len(self) <= slots // 2 and self.is_flat(0, len(self)):
            switches = np.c_[self.low, self.high].ravel()
            masses = np.repeat(self.below, 2)
            corners = np.c_[switches, masses, switches * masses]
            owners = np.repeat(np.arange(len(self)), 2)
            segments = np.c_[owners, owners]
        else:
            corners, segments = self._strips(min(slots // _VERTICES_OF_STRIP, len(self)))
        # Spare slots repeat the last corner.
        chosen = np.minimum(np.arange(slots), len(corners) - 1)
        return Outline(corners[chosen], segments[chosen])

    def _strips(self, count: int) -> tuple[Floats, np.ndarray]:
        edges = np.arange(count + 1) * len(self) // count
        left, right, *masses, doubt = outlines(self, edges[:-1], edges[1:]).T
        switch = np.c_[left, right, left, right].ravel()
        mass = np.column_stack(masses).ravel()
        moment = switch * mass - np.repeat(doubt, _VERTICES_OF_STRIP)
        segments = np.repeat(np.c_[edges[:-1], edges[1:] - 1], _VERTICES_OF_STRIP, axis=0)
        return np.c_[switch, mass, moment], segments


@dataclass
class RiskAverseDomain:
    """Contracts of which none earns more than `bound`.

    Attributes
    ----------
    stretches
        Where each step lies on the graph of the CDF.
    on_envelope, amounts
        The low and the high end of each variable, in two rows.
    tangents, basis
        Where the premium was approximated and how that program ended. They only save time.
    """

    bound: float
    stretches: list[Stretch]
    on_envelope: Floats
    amounts: Floats
    tangents: Floats
    basis: Any = None

    def copy(self) -> "RiskAverseDomain":
        """Return the same region, to be shrunk on its own."""
        return replace(
            self,
            stretches=list(self.stretches),
            on_envelope=self.on_envelope.copy(),
            amounts=self.amounts.copy(),
            tangents=self.tangents.copy(),
        )

    def propagate(self) -> bool:
        """Drop the cells that the order of the steps rules out. Return False if none is left."""
        stretches = self.stretches
        steps = range(len(stretches))
        # Switch and mass fall from step to step, and stay level across a rank off the envelope.
        level = self.on_envelope[1] == 0
        for a in steps[1:]:
            lowest, highest, least, most = stretches[a - 1].box
            if not level[a]:
                lowest = least = 0.0
            if (kept := stretches[a].within(lowest, highest, least, most)) is None:
                return False
            stretches[a] = kept
        for a in reversed(steps[:-1]):
            lowest, highest, least, most = stretches[a + 1].box
            if not level[a + 1]:
                highest = most = np.inf
            if (kept := stretches[a].within(lowest, highest, least, most)) is None:
                return False
            stretches[a] = kept
        return True
