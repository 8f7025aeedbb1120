"""One round's ladder model, compiled for a solver."""

from itertools import pairwise

import numpy as np
import pyomo.core as pyo

from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import Step, build_ladder, differs_from
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.settings import Settings
from optcontract.milp.solvers import Program
from optcontract.numeric import Floats

_TINY_TYPE = 1e-300


def cheating(
    scaled: Scaled, cells: Cells, amounts: Floats, heights: Floats, switches: Floats, masses: Floats
) -> Floats:
    """Measure, for each rank, how far a solution uses it although it is below the envelope."""
    worths = (scaled.base + scaled.pay @ amounts)[: len(heights)]
    slopes = np.r_[cells.dearest, switches, cells.cheapest]
    bends = -np.diff(slopes) / np.maximum(slopes[:-1], _TINY_TYPE)
    shares = -np.diff(np.r_[cells.mass, masses, 0])
    return (shares + bends / 2) * (heights - worths)


class Relaxation:
    """The model's `program`, and the columns of each of its variables in a point."""

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        steps: list[Step],
        rent: float,
        excluded: list[list[int]],
        settings: Settings,
    ) -> None:
        self.scaled = scaled
        self.cells = cells
        self.steps = steps
        model = build_ladder(scaled, cells, steps, rent)
        model.excluded = pyo.ConstraintList(doc="Assignments whose value is already known exactly")
        for assignment in excluded:
            model.excluded.add(differs_from(model, steps, assignment))
        self.has_gates = len(model.at_least) > 0 or bool(excluded)

        self.program = Program(model, settings.solver, settings.watch)
        self.amount = self.program.columns(model.amount.values())
        self.height = self.program.columns(model.height.values())
        self.on_envelope = self.program.columns(model.on_envelope.values())
        self.mass = self.program.columns(model.mass.values())
        self.blend = self.program.columns(model.blend.values())
        self._switch = self.program.columns(model.switch.values())

        # Segments are numbered through all steps. Each corner 0 starts a new one.
        starts_segment = [corner == 0 for _, _, corner in model.blend]
        self.segment_of_corner = np.cumsum(starts_segment, dtype=int) - 1
        self._first_segments = np.cumsum([0, *(len(step.edges) - 1 for step in steps)])

    def switches(self, point: Floats) -> Floats:
        """Return each step's switch as a type."""
        return point[self._switch] * [step.unit for step in self.steps]

    def by_segment(self, values: np.ndarray) -> list[Floats]:
        """Add up a value of each corner over every segment, in an array for each step."""
        totals = np.bincount(self.segment_of_corner, values, minlength=self._first_segments[-1])
        return [totals[first:last].astype(float) for first, last in pairwise(self._first_segments)]

    def cheating(self, point: Floats) -> Floats:
        """Measure, for each rank, how far a point uses it although it is below the envelope."""
        return cheating(
            self.scaled,
            self.cells,
            point[self.amount],
            point[self.height],
            self.switches(point),
            point[self.mass],
        )

    def distinct_steps(self, point: Floats, tolerance: float) -> list[int]:
        """Return the steps whose point on the graph differs from that of the step before."""
        places = np.c_[point[self.mass], np.log(np.maximum(self.switches(point), _TINY_TYPE))]
        moves = np.abs(np.diff(places, axis=0, prepend=np.inf)).max(axis=1)
        return np.flatnonzero(moves > tolerance).tolist()
