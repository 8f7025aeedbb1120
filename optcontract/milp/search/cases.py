"""Sets of contracts that the search examines, and the ways to split one."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from optcontract import tolerances
from optcontract.milp.search.frames import Frame
from optcontract.milp.search.segments import Segments
from optcontract.numeric import Floats

#: For each step, the first of its cells and the one after its last.
CellRanges: TypeAlias = tuple[np.ndarray, np.ndarray]

_PAST_ALL_CELLS = np.iinfo(np.int64).max


@dataclass
class Case:
    """Contracts of which none earns more than `bound`.

    They have the frame's ranks `on` on the envelope and those `off` off it, and each step lies
    in a segment whose corners are `alive`. `basis` only saves time.
    """

    bound: float
    frame: Frame
    on: np.ndarray
    off: np.ndarray
    alive: np.ndarray
    basis: Any = None

    @classmethod
    def whole(cls, bound: float, frame: Frame) -> "Case":
        """Return all the contracts of a frame."""
        undecided = np.zeros(len(frame.ranks), dtype=bool)
        return cls(
            bound, frame, undecided, undecided.copy(), np.ones(len(frame.corners.step), dtype=bool)
        )

    def __lt__(self, other: "Case") -> bool:
        # A heap gives its least item first, and that is to be the most promising case.
        return self.bound > other.bound

    def _copy(self) -> "Case":
        return replace(self, on=self.on.copy(), off=self.off.copy(), alive=self.alive.copy())

    def extent(self, chosen: np.ndarray) -> CellRanges:
        """Return the range of cells that each step's `chosen` corners cover."""
        corners = self.frame.corners
        firsts = self.frame.step_firsts
        starts = np.minimum.reduceat(np.where(chosen, corners.start, _PAST_ALL_CELLS), firsts)
        stops = np.maximum.reduceat(np.where(chosen, corners.stop, 0), firsts)
        return starts, stops

    def propagate(self) -> CellRanges | None:
        """Drop the segments that the order of the steps rules out, and return each step's range.

        Return None if no contract is left.
        """
        starts, stops = self.extent(self.alive)
        # Steps that only ranks off the envelope separate are in one cell.
        begins_run = np.r_[True, ~self.off[1:-1]][: len(starts)]
        run = np.cumsum(begins_run) - 1
        starts = np.maximum.reduceat(starts, np.flatnonzero(begins_run))
        stops = np.minimum.reduceat(stops, np.flatnonzero(begins_run))
        # No step is in a later cell than the one before it.
        starts = np.maximum.accumulate(starts[::-1])[::-1][run]
        stops = np.minimum.accumulate(stops)[run]
        if np.any(starts >= stops):
            return None
        corners = self.frame.corners
        self.alive &= (corners.stop > starts[corners.step]) & (corners.start < stops[corners.step])
        return starts, stops

    def drop_costly(self, losses: Floats, room: float) -> None:
        """Drop the segments in which a contract would lose more than `room`.

        A contract has all its weight in one segment, so it loses at least what that segment's
        cheapest corner does.
        """
        firsts = self.frame.segment_firsts
        cheapest = np.minimum.reduceat(losses[self.frame.first_blend :], firsts)
        self.alive &= np.repeat(cheapest <= room, np.diff(firsts, append=len(self.alive)))

    @property
    def has_outgrown_frame(self) -> bool:
        """Whether so little of the frame is in use that a smaller one would pay for itself."""
        if len(self.alive) <= tolerances.SMALL_FRAME:
            return False
        if self.alive.mean() < tolerances.CORNERS_IN_USE:
            return True
        droppable = np.count_nonzero(self.off[1:-1])
        return bool(droppable > (1 - tolerances.RANKS_IN_USE) * len(self.off))

    def reframed(self, segments: Segments, starts: np.ndarray, stops: np.ndarray) -> "Case":
        """Return the same contracts in a frame of their own, with finer segments."""
        kept = ~self.off
        kept[[0, -1]] = True
        steps = np.flatnonzero(kept)[:-1]
        frame = Frame(
            self.frame.stem, segments, self.frame.ranks[kept], starts[steps], stops[steps]
        )
        return replace(Case.whole(self.bound, frame), on=self.on[kept], off=self.off[kept])

    def split_rank(self, place: int) -> list["Case"]:
        """Return the contracts that have a rank on the envelope, and those that have it off."""
        on = self._copy()
        off = self._copy()
        on.on[place] = True
        off.off[place] = True
        return [on, off]

    def split_tie(self, places: tuple[int, int]) -> list["Case"]:
        """Return, for each of two ranks of one cost, the contracts under which nothing falls there.

        All types order such ranks alike, so the envelope bends at one of them at most.
        """
        parts = [self._copy() for _ in places]
        for part, place in zip(parts, places, strict=True):
            part.off[place] = True
        return parts

    def split_step(self, step: int, edge: int) -> list["Case"]:
        """Return the contracts that have a step before an edge between segments, and the others."""
        corners = self.frame.corners
        earlier = self._copy()
        later = self._copy()
        earlier.alive[(corners.step == step) & (corners.start >= edge)] = False
        later.alive[(corners.step == step) & (corners.start < edge)] = False
        return [earlier, later]
