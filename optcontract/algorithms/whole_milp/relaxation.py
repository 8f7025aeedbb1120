"""One round's ladder model, compiled for a solver."""

from itertools import pairwise

import numpy as np
import pyomo.core as pyo

from optcontract.formulations.cells import TINY_TYPE, Cells
from optcontract.formulations.ladder import Step, build_ladder, no_good_cut
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.solvers.arrays import compile_model


class RoundMILP:
    """The model's `arrays`, and the columns of each of its variables in a point."""

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        steps: list[Step],
        rent: float,
        excluded: list[list[int]],
        menu: bool,
    ) -> None:
        self.cells = cells
        self.steps = steps
        model = build_ladder(scaled, cells, steps, rent, menu)
        model.no_good_cuts = pyo.ConstraintList(doc="No-good cuts")
        for assignment in excluded:
            model.no_good_cuts.add(no_good_cut(model, steps, assignment))

        self.arrays = compile_model(model)
        blocks = model.contract.values() if menu else [model]
        self.amounts = np.array([self.arrays.columns(block.amount.values()) for block in blocks])
        self.mass = self.arrays.columns(model.mass.values())
        self._vertex_weight = self.arrays.columns(model.vertex_weight.values())
        self._switch = self.arrays.columns(model.switch.values())

        # Segments are numbered through all steps. Each vertex 0 starts a new one.
        starts_segment = [vertex == 0 for _, _, vertex in model.vertex_weight]
        self._segment_of_vertex = np.cumsum(starts_segment, dtype=int) - 1
        self._first_segments = np.cumsum([0, *(len(step.edges) - 1 for step in steps)])

    def switches(self, point: Floats) -> Floats:
        """Return each step's switch as a type."""
        return point[self._switch] * [step.unit for step in self.steps]

    def segment_weights(self, point: Floats) -> list[Floats]:
        """Return the total weight of each segment's vertices, in an array for each step."""
        weights = point[self._vertex_weight]
        totals = np.bincount(self._segment_of_vertex, weights, minlength=self._first_segments[-1])
        return [totals[first:last].astype(float) for first, last in pairwise(self._first_segments)]

    def distinct_steps(self, point: Floats, tolerance: float) -> list[int]:
        """Return the steps whose point on the graph differs from that of the step before."""
        places = np.c_[point[self.mass], np.log(np.maximum(self.switches(point), TINY_TYPE))]
        moves = np.abs(np.diff(places, axis=0, prepend=np.inf)).max(axis=1)
        return np.flatnonzero(moves > tolerance).tolist()
