"""A Pyomo model that is compiled once, and then solved within bounds that may change."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract.formulations.blocks import Model
from optcontract.numeric import Floats
from optcontract.solvers.arrays import Answer, compile_model
from optcontract.solvers.choice import Solver
from optcontract.solvers.threads import Goal
from optcontract.stopping import Watch


class Program:
    """A linear Pyomo model as `arrays`, to be maximised.

    The objective is divided by `unit`, since solvers' tolerances are absolute.
    """

    def __init__(self, model: Model, solver: Solver, watch: Watch, unit: float = 1.0) -> None:
        self.solver = solver
        self.watch = watch
        self.arrays = compile_model(model, unit)
        self.variables = self.arrays.variables
        self.lower = self.arrays.lower
        self.upper = self.arrays.upper
        self.integer = self.arrays.integer

    def columns(self, variables: Iterable[Any]) -> np.ndarray:
        """Return where variables stand in a point."""
        return self.arrays.columns(variables)

    def load(self, point: Floats) -> None:
        """Give the model's variables the values of a point."""
        values = np.where(self.integer, np.rint(point), np.clip(point, self.lower, self.upper))
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def maximise(
        self,
        gap: float,
        bounds: tuple[Floats, Floats] | None = None,
        cutoff: float = -math.inf,
        enough: float = -math.inf,
        progress: Callable[[float, float], None] | None = None,
    ) -> Answer:
        """Solve to an absolute `gap`, ignoring points worth less than `cutoff`.

        The solver may stop once its bound is down to `enough`, and may call
        `progress(value, bound)`. A solver that stopped early never gives a bound of -inf.
        """
        lower, upper = bounds or (self.lower, self.upper)
        arrays = replace(self.arrays, lower=lower, upper=upper)
        return self.solver.maximise(arrays, self.watch, Goal(gap, cutoff, enough, progress))


def solve_once(
    model: Model,
    solver: Solver,
    watch: Watch,
    gap: float,
    unit: float = 1.0,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[float, bool]:
    """Maximise a model. Return the bound, and whether its variables now hold a solution."""
    try:
        program = Program(model, solver, watch, unit)
    except InfeasibleConstraintException:
        return -math.inf, False
    answer = program.maximise(gap, progress=progress)
    if answer.point is not None:
        program.load(answer.point)
    return answer.bound, answer.point is not None
