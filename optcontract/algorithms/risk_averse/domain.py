"""The domain of a node: a range for each step, each amount and each rank's binary."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.formulations.cells import VERTICES_OF_STRIP, Cells, strip_vertices
from optcontract.numeric import Floats

#: A step's range with fewer cells than this has its heavy ones cut finer.
_CELLS_IN_RANGE = 200


class Box(NamedTuple):
    """The range of a step's switch, and that of its mass."""

    min_switch: float
    max_switch: float
    min_mass: float
    max_mass: float


class Polytope(NamedTuple):
    """Vertices, and the first and last cell of the segment of each."""

    vertices: Floats
    segments: np.ndarray


@dataclass(frozen=True, eq=False)
class CellRange(Cells):
    """The consecutive cells in which one step may lie.

    With finitely many types, `first` is the number of the first one among all cells. The
    `polytope` has `slots` vertices: four for a segment, or two for a flat cell.
    """

    first: int = 0
    slots: int = field(kw_only=True)

    def part(self, start: int, stop: int) -> "CellRange":
        """Return some of the cells. Those that are heavy beside the rest are cut finer."""
        if (start, stop) == (0, len(self)):
            return self
        cells = replace(self.sliced(start, stop), first=self.first + start)
        if len(cells) >= _CELLS_IN_RANGE:
            return cells
        even_share = np.sum(cells.above - cells.below) / _CELLS_IN_RANGE
        heavy = cells.heavier_than(even_share, among=np.arange(len(cells)))
        return cells.subdivided(heavy)[0] if len(heavy) else cells

    @cached_property
    def box(self) -> Box:
        """The smallest box around the cells."""
        return Box(self.cheapest, self.dearest, float(self.below[0]), self.mass)

    def within(
        self, min_switch: float, max_switch: float, min_mass: float, max_mass: float
    ) -> "CellRange | None":
        """Return the cells that reach into a box, or None if there are none."""
        # Two calls of a CDF at nearby points may disagree in the last digits.
        margin = tolerances.NOISE
        start = max(self.high.searchsorted(min_switch), self.above.searchsorted(min_mass - margin))
        stop = min(
            self.low.searchsorted(max_switch, "right"),
            self.below.searchsorted(max_mass + margin, "right"),
        )
        return self.part(int(start), int(stop)) if start < stop else None

    @cached_property
    def polytope(self) -> Polytope:
        """Vertices whose convex hull covers each segment (see `Cells.vertices`)."""
        slots = self.slots
        if len(self) <= slots // 2 and self.is_flat(0, len(self)):
            switches = np.c_[self.low, self.high].ravel()
            masses = np.repeat(self.below, 2)
            vertices = np.c_[switches, masses, switches * masses]
            owners = np.repeat(np.arange(len(self)), 2)
            segments = np.c_[owners, owners]
        else:
            vertices, segments = self._strips(min(slots // VERTICES_OF_STRIP, len(self)))
        # Spare slots repeat the last vertex.
        chosen = np.minimum(np.arange(slots), len(vertices) - 1)
        return Polytope(vertices[chosen], segments[chosen])

    def _strips(self, count: int) -> tuple[Floats, np.ndarray]:
        edges = np.arange(count + 1) * len(self) // count
        vertices = strip_vertices(self.strips(edges[:-1], edges[1:])).reshape(-1, 3)
        segments = np.repeat(np.c_[edges[:-1], edges[1:] - 1], VERTICES_OF_STRIP, axis=0)
        return vertices, segments


@dataclass
class RiskAverseDomain:
    """The contracts of a node, of which none earns more than `bound`.

    Attributes
    ----------
    cell_ranges
        Where each step lies on the graph of the CDF.
    on_envelope, amounts, rents
        The lower and the upper bound of each variable, in two rows.
    tangents, centre, basis
        The levels at which the premium has tangent cuts, the masses and heights at which the
        product cuts are exact, and the last LP's basis. They only save time.
    """

    bound: float
    cell_ranges: list[CellRange]
    on_envelope: Floats
    amounts: Floats
    rents: Floats
    tangents: Floats
    centre: tuple[Floats, Floats]
    basis: Any = None

    def copy(self) -> "RiskAverseDomain":
        """Return a copy whose bounds can be tightened on their own."""
        return replace(
            self,
            cell_ranges=list(self.cell_ranges),
            on_envelope=self.on_envelope.copy(),
            amounts=self.amounts.copy(),
            tangents=self.tangents.copy(),
        )

    def propagate(self) -> bool:
        """Drop the cells that the order of the steps rules out. Return False if none is left."""
        cell_ranges = self.cell_ranges
        steps = range(len(cell_ranges))
        # Switch and mass fall from step to step, and stay level across a rank off the envelope.
        level = self.on_envelope[1] == 0
        for a in steps[1:]:
            min_switch, max_switch, min_mass, max_mass = cell_ranges[a - 1].box
            if not level[a]:
                min_switch = min_mass = 0.0
            if (kept := cell_ranges[a].within(min_switch, max_switch, min_mass, max_mass)) is None:
                return False
            cell_ranges[a] = kept
        for a in reversed(steps[:-1]):
            min_switch, max_switch, min_mass, max_mass = cell_ranges[a + 1].box
            if not level[a + 1]:
                max_switch = max_mass = np.inf
            if (kept := cell_ranges[a].within(min_switch, max_switch, min_mass, max_mass)) is None:
                return False
            cell_ranges[a] = kept
        return True
