"""Corners around runs of cells, for many runs at once."""

from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.milp.formulations.cells import Cells
from optcontract.numeric import Floats


class Corners(NamedTuple):
    """The corners of all segments, step by step and segment by segment.

    Attributes
    ----------
    step, start, stop
        The step that each corner is for, and the cells of its segment.
    switch, mass
        Its place. Every point of a segment's cells is a blend of that segment's corners.
    doubt
        How far a blend of ``switch · mass`` may be from the product of the blends.
    """

    step: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    switch: Floats
    mass: Floats
    doubt: Floats


class Segments:
    """Cuts ranges of cells into segments, and remembers the outlines that it has worked out."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._flat = cells.is_flat(0, len(cells))
        self._known: dict[tuple[int, int], list[float]] = {}

    def size_for(self, count: int) -> int:
        """Return how many cells a segment has, in a range of so many.

        It is a power of 2, and segments start at its multiples, so that all steps and all frames
        share their segments.
        """
        if self._flat and count <= tolerances.FEW_CELLS:
            return 1
        size = 1
        while count > size * tolerances.SEGMENTS:
            size *= 2
        return size

    def corners(self, starts: np.ndarray, stops: np.ndarray, ceilings: Floats) -> Corners:
        """Cover each step's range of cells, as far as its switch can go."""
        runs: list[tuple[int, int, int]] = []
        for step, (start, stop) in enumerate(zip(starts.tolist(), stops.tolist(), strict=True)):
            size = self.size_for(stop - start)
            atoms = [edge for edge in self.cells.heavy_atoms if start < edge < stop]
            edges = sorted({start, *range(start - start % size + size, stop, size), *atoms, stop})
            runs += zip([step] * len(edges), edges, edges[1:], strict=False)
        step, start, stop = np.array(runs, dtype=int).reshape(-1, 3).T
        left, right, *masses, doubt = self._outlines(start, stop).T
        # A single cell is a box, which can be cut off at the ceiling.
        right = np.where(stop - start == 1, np.clip(ceilings[step], left, right), right)
        switch = np.c_[left, right, left, right]
        mass = np.column_stack(masses)
        # The two upper corners of a flat cell repeat the lower ones.
        distinct = np.ones(mass.shape, dtype=bool)
        distinct[:, 2:] = mass[:, 2:] > mass[:, :2]
        segment = np.nonzero(distinct)[0]
        return Corners(
            step[segment],
            start[segment],
            stop[segment],
            switch[distinct],
            mass[distinct],
            doubt[segment],
        )

    def _outlines(self, starts: np.ndarray, stops: np.ndarray) -> Floats:
        if np.all(stops - starts == 1):
            return outlines(self.cells, starts, stops)
        keys = list(zip(starts.tolist(), stops.tolist(), strict=True))
        missing = list({key for key in keys if key not in self._known})
        # In batches, so that a million types do not fill the memory.
        for first in range(0, len(missing), tolerances.SEGMENTS):
            batch = missing[first : first + tolerances.SEGMENTS]
            self._known.update(
                zip(batch, outlines(self.cells, *np.array(batch).T).tolist(), strict=True)
            )
        return np.array([self._known[key] for key in keys])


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
