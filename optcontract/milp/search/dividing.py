"""Bringing a step nearer to the graph of the CDF: by a split of its range, or by finer segments.

Either way the parts hold all of the case, so any choice made here is valid.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.search.cases import Case, CellRanges
from optcontract.milp.search.segments import Segments
from optcontract.numeric import Floats


class Stray(NamedTuple):
    """The step of a case that is furthest off the graph, among those that can be divided.

    Attributes
    ----------
    error, mass
        The value that it gains by that, and its mass in the relaxation's solution.
    first_used, past_used
        The range of cells that the solution blends.
    edges
        The edges between its live segments.
    """

    step: int
    error: float
    mass: float
    first_used: int
    past_used: int
    edges: np.ndarray

    @property
    def parting(self) -> np.ndarray:
        """The edges that part the segments which the solution blends."""
        return self.edges[(self.edges > self.first_used) & (self.edges < self.past_used)]


def worst_step(
    case: Case, ranges: CellRanges, errors: Floats, masses: Floats, used: np.ndarray, gap: float
) -> Stray | None:
    """Return the step to divide, given a solution's `masses` and the corners that it `used`."""
    frame = case.frame
    cells = frame.segments.cells
    starts, stops = ranges
    divisible = stops - starts > 1
    if not isinstance(cells.types, Discrete):
        heavy = cells.above[stops - 1] - cells.below[starts] > gap * tolerances.FINEST_CELL
        divisible = heavy & (divisible | _is_wide(cells, starts))
    if not divisible.any():
        return None
    used_starts, used_stops = case.extent(used)
    blended = used_stops - used_starts > frame.sizes
    # Steps with one point have one error, and the costliest of them moves the envelope most.
    efforts = np.diff(frame.stem.scaled.costs[frame.ranks])
    order = np.lexsort((efforts, blended, np.where(divisible, errors, -1)))
    step = int(order[-1])
    edges = np.unique(frame.corners.start[(frame.corners.step == step) & case.alive])[1:]
    return Stray(
        step, errors[step], masses[step], int(used_starts[step]), int(used_stops[step]), edges
    )


def refined(case: Case, ranges: CellRanges, stray: Stray, gap: float) -> Case | None:
    """Return the same contracts with finer cells or segments, if coarseness is the error."""
    segments = case.frame.segments
    cells = segments.cells
    starts, stops = ranges
    step = stray.step
    size = case.frame.sizes[step]
    blend = slice(stray.first_used, stray.past_used)

    # An error that one cell's own mass explains would come back in every part of a split.
    if np.max(cells.above[blend] - cells.below[blend], initial=0) > max(stray.error, gap / 2):
        narrow = np.flatnonzero(stops - starts <= tolerances.CUTTABLE_CELLS)
        if step in narrow and (finer := _with_finer_cells(case, ranges, narrow, gap / 2)):
            return finer

    # A blend of neighbours errs only by their coarseness, unless an atom lies between them. Once
    # the range has shrunk, its segments can be finer without being more.
    few_cells = size <= tolerances.CELL_PARTS
    jumps = cells.below[stray.parting] > cells.above[stray.parting - 1]
    across_atom = (few_cells and jumps.any()) or np.isin(stray.parting, cells.heavy_atoms).any()
    neighbours = stray.past_used - stray.first_used <= 2 * size
    shrunk = len(stray.edges) < tolerances.SEGMENTS / 2
    if across_atom or not neighbours or not shrunk:
        return None
    lightest = gap * tolerances.FINEST_CELL
    if few_cells and (finer := _with_finer_cells(case, ranges, [step], lightest)):
        return finer
    if segments.size_for(stops[step] - starts[step]) < size:
        return case.reframed(segments, starts, stops)
    return None


def split(case: Case, ranges: CellRanges, stray: Stray) -> list[Case]:
    """Split a step's range so that neither part holds the solution's blend, if that can be done."""
    if len(stray.edges) == 0:
        return []
    cells = case.frame.segments.cells
    atoms = np.intersect1d(stray.parting, cells.heavy_atoms)
    parting = atoms if len(atoms) else stray.parting
    if len(parting):
        edge = parting[np.argmin(np.abs(cells.below[parting] - stray.mass))]
    else:
        # The solution is in one segment, so fence that in, from the side with more room.
        room_before = stray.first_used - ranges[0][stray.step]
        room_after = ranges[1][stray.step] - stray.past_used
        fence = stray.first_used if room_before > room_after else stray.past_used
        edge = stray.edges[np.argmin(np.abs(stray.edges - fence))]
    return case.split_step(stray.step, int(edge))


def _is_wide(cells: Cells, chosen: np.ndarray) -> np.ndarray:
    return cells.high[chosen] > cells.low[chosen] * (1 + tolerances.NOISE)


def _with_finer_cells(
    case: Case, ranges: CellRanges, steps: Iterable[int], lightest: float
) -> Case | None:
    """Return the case with the CDF sampled more finely in these steps' ranges, if it can be."""
    cells = case.frame.segments.cells
    starts, stops = ranges
    inside = np.unique(np.concatenate([np.arange(starts[step], stops[step]) for step in steps]))
    heavy = cells.above[inside] - cells.below[inside] > lightest
    chosen = inside[heavy & _is_wide(cells, inside)]
    if len(chosen) == 0:
        return None
    finer, moved = cells.subdivided(chosen)
    return case.reframed(Segments(finer), moved[starts], moved[stops])
