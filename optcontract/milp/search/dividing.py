"""Bringing a step nearer to the graph of the CDF: by a split of its range, or by finer segments.

Either way the parts hold all of the case, so any choice made here is valid.
"""

from collections.abc import Iterable

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.search.cases import Case
from optcontract.milp.search.segments import Segments
from optcontract.numeric import Floats


def divide(
    case: Case,
    starts: np.ndarray,
    stops: np.ndarray,
    errors: Floats,
    used: np.ndarray,
    masses: Floats | None,
    gap: float,
) -> list[Case]:
    """Return a case in parts, divided on the step with the largest error that still can be.

    The list is empty if none can. The relaxation's solution, if there is one, has these `masses`
    and gives weight to the corners that are `used`.
    """
    frame = case.frame
    cells = frame.segments.cells
    lightest = gap * tolerances.FINEST_CELL
    divisible = stops - starts > 1
    if not isinstance(cells.types, Discrete):
        heavy = cells.above[stops - 1] - cells.below[starts] > lightest
        divisible = heavy & (divisible | _is_wide(cells, starts))
    if not divisible.any():
        return []

    used_starts, used_stops = case.extent(used)
    blended = used_stops - used_starts > frame.sizes
    step = int(np.argmax(np.where(divisible, errors + tolerances.NOISE * blended, -1)))
    size = int(frame.sizes[step])
    first_used = int(used_starts[step])
    past_used = int(used_stops[step])
    edges = np.unique(frame.corners.start[(frame.corners.step == step) & case.alive])[1:]

    # An error that one cell's own mass explains would come back in every part of a split.
    cell_mass = float(
        np.max(cells.above[first_used:past_used] - cells.below[first_used:past_used], initial=0)
    )
    if cell_mass > max(errors[step], gap / 2):
        narrow = np.flatnonzero(stops - starts <= tolerances.CUTTABLE_CELLS)
        if step in narrow and (finer := _with_finer_cells(case, starts, stops, narrow, gap / 2)):
            return [finer]

    parting = edges[(edges > first_used) & (edges < past_used)]
    atoms = np.intersect1d(parting, cells.heavy_atoms)
    if len(atoms):
        return case.split_step(step, int(atoms[len(atoms) // 2]))

    # A blend of neighbours errs only by their coarseness, unless an atom lies between them. Once
    # the range has shrunk, its segments can be finer without being more.
    neighbours = past_used - first_used <= 2 * size
    across_atom = size <= tolerances.CELL_PARTS and _holds_atom(cells, first_used, past_used)
    shrunk = len(edges) < tolerances.SEGMENTS / 2
    too_coarse = len(edges) == 0 or (neighbours and shrunk and not (across_atom and blended[step]))
    if too_coarse and (finer := _refined(case, starts, stops, step, lightest)):
        return [finer]
    if len(edges) == 0:
        return []

    # Part the segments that the solution blends, near its own place. Or else fence it in.
    if len(parting) and masses is not None:
        edge = parting[np.argmin(np.abs(cells.below[parting] - masses[step]))]
    elif len(parting):
        edge = parting[len(parting) // 2]
    else:
        more_before = first_used - starts[step] > stops[step] - past_used
        edge = edges[np.argmin(np.abs(edges - (first_used if more_before else past_used)))]
    return case.split_step(step, int(edge))


def _is_wide(cells: Cells, chosen: np.ndarray) -> np.ndarray:
    return cells.high[chosen] > cells.low[chosen] * (1 + tolerances.NOISE)


def _holds_atom(cells: Cells, start: int, stop: int) -> bool:
    return bool(np.any(cells.below[start + 1 : stop] > cells.above[start : stop - 1]))


def _refined(
    case: Case, starts: np.ndarray, stops: np.ndarray, step: int, lightest: float
) -> Case | None:
    """Return the case with finer segments for a step, and finer cells if those are too few."""
    segments = case.frame.segments
    size = case.frame.sizes[step]
    if size <= tolerances.CELL_PARTS and (
        finer := _with_finer_cells(case, starts, stops, [step], lightest)
    ):
        return finer
    if segments.size_for(stops[step] - starts[step]) < size:
        return case.reframed(segments, starts, stops)
    return None


def _with_finer_cells(
    case: Case, starts: np.ndarray, stops: np.ndarray, steps: Iterable[int], lightest: float
) -> Case | None:
    """Return the case with the CDF sampled more finely in these steps' ranges, if it can be."""
    cells = case.frame.segments.cells
    inside = np.unique(np.concatenate([np.arange(starts[step], stops[step]) for step in steps]))
    heavy = cells.above[inside] - cells.below[inside] > lightest
    chosen = inside[heavy & _is_wide(cells, inside)]
    if len(chosen) == 0:
        return None
    finer, moved = cells.subdivided(chosen)
    return case.reframed(Segments(finer), moved[starts], moved[stops])
