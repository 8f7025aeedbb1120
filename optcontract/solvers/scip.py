"""SCIP, through PySCIPOpt. Pyomo's interface captures its output, and hangs between threads."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyscipopt

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.solvers.arrays import Answer, Arrays
from optcontract.solvers.threads import Goal, SolverRun
from optcontract.stopping import Watch

_SAFE = {
    "display/verblevel": 0,
    # A tighter tolerance makes SCIP log warnings whatever the level.
    "numerics/feastol": 10 * tolerances.SOLVER,
    "misc/catchctrlc": False,
}
_FAILED = ("unknown", "unbounded", "inforunbd")


def check(options: Mapping[str, Any]) -> None:
    """Refuse options that SCIP does not take."""
    _new_scip(options)


def _new_scip(options: Mapping[str, Any]) -> Any:
    scip = pyscipopt.Model()
    for key, value in {**_SAFE, **options}.items():
        try:
            scip.setParam(key, value)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"solver_options: SCIP refuses {brief(key)} = {brief(value)}. "
                "Check the name and its range in the SCIP manual."
            ) from None
    return scip


def maximise(arrays: Arrays, options: Mapping[str, Any], watch: Watch, goal: Goal) -> Answer:
    """Solve the whole program."""
    ours = {"limits/absgap": goal.gap}
    if watch.remaining < math.inf:
        ours["limits/time"] = min(watch.remaining, tolerances.LARGEST_BOUND)
    scip = _new_scip({**ours, **options})
    x = _add_program(scip, arrays)
    if goal.cutoff > -math.inf:
        scip.setObjlimit(arrays.cost(goal.cutoff))

    def solve() -> None:
        try:
            scip.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            raise SolverError(f"SCIP failed: {error}") from error

    SolverRun(watch, goal).wait_for(solve, cancel=scip.interruptSolve)
    watch.nodes += scip.getNTotalNodes()
    status = scip.getStatus()
    if status == "infeasible":
        return Answer(goal.cutoff)
    if status in _FAILED:
        raise SolverError(f"SCIP failed ({status}).")
    least = scip.getDualbound()
    bound = math.inf if scip.isInfinity(abs(least)) else max(arrays.value(least), goal.cutoff)
    if not scip.getNSols():
        return Answer(bound)
    best = scip.getBestSol()
    if goal.progress:
        goal.progress(arrays.value(scip.getSolObjVal(best)), bound)
    return Answer(bound, np.array([best[variable] for variable in x]))


def _add_program(scip: Any, arrays: Arrays) -> list[Any]:
    def finite(limit: float) -> float | None:
        return float(limit) if math.isfinite(limit) else None

    columns = zip(arrays.integer, arrays.lower, arrays.upper, arrays.costs.tolist(), strict=True)
    x = [
        scip.addVar(vtype="I" if integer else "C", lb=finite(lower), ub=finite(upper), obj=cost)
        for integer, lower, upper, cost in columns
    ]
    matrix = arrays.matrix
    for i, (least, most) in enumerate(zip(arrays.row_lower, arrays.row_upper, strict=True)):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)
        body = pyscipopt.quicksum(weight * x[j] for weight, j in terms)
        scip.addCons(pyscipopt.ExprCons(body, lhs=finite(least), rhs=finite(most)))
    return x
