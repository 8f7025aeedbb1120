"""Solving a Pyomo model in one call."""

import math

from pyomo.common.errors import InfeasibleConstraintException

from optcontract.formulations.blocks import Model
from optcontract.solvers.arrays import compile_model
from optcontract.solvers.choice import Solver
from optcontract.solvers.threads import Goal, OnSolverProgress
from optcontract.stopping import Watch


def solve_once(
    model: Model,
    solver: Solver,
    watch: Watch,
    gap: float,
    progress: OnSolverProgress | None = None,
) -> tuple[float, bool]:
    """Maximise a model to an absolute `gap`.

    Return the bound, and whether the model's variables now hold a solution.
    """
    try:
        arrays = compile_model(model)
    except InfeasibleConstraintException:
        return -math.inf, False
    answer = solver.maximise(arrays, watch, Goal(gap, progress=progress))
    if answer.point is not None:
        arrays.load(answer.point)
    return answer.bound, answer.point is not None
