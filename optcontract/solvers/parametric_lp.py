"""A linear program whose coefficients change from one solve to the next."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract.formulations.blocks import Model
from optcontract.solvers.arrays import CompiledModel
from optcontract.solvers.choice import Solver
from optcontract.solvers.safe_bounds import LinearProgram, SafeSimplex
from optcontract.stopping import Watch

#: The simplex method does no scaling of its own, so each row gets a largest entry of 1.
_ROW_SIZES = (1.0, 1.0)


class ParametricLP:
    """A Pyomo model to maximise, which is linear once the variables of `model.given` are set.

    Set `numbers`, `lower` and `upper`, and then `load` them. The bounds must all be finite.
    """

    def __init__(self, model: Model, solver: Solver, watch: Watch) -> None:
        self.simplex = SafeSimplex(solver, watch)
        given = list(model.given.component_data_objects(pyo.Var))
        self._slot_of = {id(variable): i for i, variable in enumerate(given)}
        self._compiled = CompiledModel(model, given, watch.poll)
        self.numbers = np.zeros(len(given))
        self._arrays = self._compiled.arrays(self.numbers)
        self.lower = self._arrays.lower
        self.upper = self._arrays.upper

    def columns(self, variable: Any, *shape: int) -> np.ndarray:
        """Return where an indexed variable stands in a point."""
        return self._arrays.columns(variable.values()).reshape(shape or -1)

    def slots(self, variable: Any, *shape: int) -> np.ndarray:
        """Return where a variable of `model.given` stands in `numbers`."""
        slots = [self._slot_of[id(each)] for each in variable.values()]
        return np.array(slots, dtype=int).reshape(shape or -1)

    def load(self) -> None:
        """Give the `simplex` the present program."""
        arrays = self._compiled.arrays(self.numbers, _ROW_SIZES)
        program = LinearProgram(
            -arrays.costs,
            offset=arrays.value(0.0),
            matrix=arrays.matrix,
            row_lower=arrays.row_lower,
            row_upper=arrays.row_upper,
            lower=self.lower,
            upper=self.upper,
        )
        self.simplex.load(program)
