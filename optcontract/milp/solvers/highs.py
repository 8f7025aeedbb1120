"""HiGHS, which gets the arrays directly.

That is several times faster than Pyomo's interface, and avoids its output capture, which deadlocks
between threads and swallows Ctrl-C.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.milp.solvers.arrays import Answer, Arrays
from optcontract.stopping import Watch

#: A linear program with more rows than this may take long enough to need stopping.
_MANY_ROWS = 2000
_STATUS = highspy.HighsModelStatus
_SAFE = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": tolerances.SOLVER,
    "primal_feasibility_tolerance": tolerances.SOLVER / 10,
    "dual_feasibility_tolerance": tolerances.SOLVER / 10,
    "small_matrix_value": 1e-11,
}
# With a good contract already in hand, these cost more than they save.
_LEAN = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "presolve": "off",
}


def new_highs(options: Mapping[str, Any]) -> Any:
    """Return an empty, silent `highspy.Highs` with tight tolerances, and then these options."""
    highs = highspy.Highs()
    for key, value in {**_SAFE, **options}.items():
        plain = isinstance(key, str) and isinstance(value, bool | int | float | str)
        if not plain or highs.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise InputError(
                f"solver_options: HiGHS refuses {brief(key)} = {brief(value)}. "
                "Check the name and its range in the HiGHS manual."
            )
    return highs


def load_highs(arrays: Arrays, options: Mapping[str, Any], watch: Watch, integer: bool) -> Any:
    """Return a `highspy.Highs` that holds the program, or without `integer` its relaxation."""
    highs = new_highs(options)
    matrix = arrays.matrix
    status = highs.passModel(
        len(arrays.costs),
        len(arrays.least),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,  # The objective's constant stays out, since it would count in a relative gap.
        arrays.costs,
        arrays.lower,
        arrays.upper,
        arrays.least,
        arrays.most,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (arrays.integer & integer).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError or highs.getNumRow() != len(arrays.least):
        raise SolverError("HiGHS refused the model. Its numbers span too many magnitudes.")
    if len(arrays.least) > _MANY_ROWS:
        # Signal handlers run only while Python does, and a callback gives them the chance.
        highs.cbSimplexInterrupt.subscribe(lambda e: e.interrupt(watch.stopped is not None))
    return highs


def run_highs(highs: Any, options: Mapping[str, Any], watch: Watch) -> Any:
    """Solve within the time that is left, and return the model's status."""
    if "time_limit" not in options:
        # The time limit of a linear program counts all of the object's runs.
        highs.setOptionValue("time_limit", highs.getRunTime() + watch.remaining)
    if highs.run() == highspy.HighsStatus.kError:
        # The number of threads is fixed by whoever used HiGHS first.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    if options.get("threads", 1) != 1:
        # Idle worker threads would hang a forked child.
        highspy.Highs.resetGlobalScheduler(True)
    return highs.getModelStatus()


def relax(
    highs: Any, arrays: Arrays, options: Mapping[str, Any], watch: Watch, cutoff: float
) -> Answer:
    """Solve the linear program that `highs` holds, from its last basis."""
    highs.setOptionValue("objective_bound", arrays.cost(cutoff))
    status = run_highs(highs, options, watch)
    if status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound):
        return Answer(cutoff)
    if status != _STATUS.kOptimal:
        return Answer(math.inf)
    solution = highs.getSolution()
    bound = arrays.value(highs.getObjectiveValue())
    return Answer(bound, np.array(solution.col_value), np.array(solution.col_dual))


def maximise(
    arrays: Arrays,
    user_options: Mapping[str, Any],
    watch: Watch,
    gap: float,
    cutoff: float,
    enough: float,
    progress: Callable[[float, float], None] | None,
) -> Answer:
    """Solve the whole program, as `Program.maximise` describes."""
    options: dict[str, Any] = {"mip_abs_gap": gap}
    integer = bool(arrays.integer.any())
    if cutoff > -math.inf and integer:
        options |= _LEAN | {"objective_bound": arrays.cost(cutoff)}

    def check(event: Any) -> None:
        state = event.data_out
        bound = arrays.value(state.mip_dual_bound)
        if progress:
            progress(arrays.value(state.mip_primal_bound), max(bound, cutoff))
        event.interrupt(bound <= enough or watch.stopped is not None)

    # Presolve has been known to call feasible models infeasible, and to fail outright.
    for retry in ({}, {"presolve": "on" if "presolve" in options else "off"}):
        highs = load_highs(arrays, {**options, **user_options, **retry}, watch, integer)
        highs.cbMipInterrupt.subscribe(check)
        status = run_highs(highs, user_options, watch)
        info = highs.getInfo()
        if status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound):
            if retry or cutoff > -math.inf:
                return Answer(cutoff)
        elif status == _STATUS.kOptimal or "Limit" in status.name or "Interrupt" in status.name:
            least = info.mip_dual_bound if integer else -math.inf
            if status == _STATUS.kOptimal and not integer:
                least = info.objective_function_value
            found = info.primal_solution_status == highspy.kSolutionStatusFeasible
            point = np.array(highs.getSolution().col_value) if found else None
            return Answer(max(arrays.value(least), cutoff), point)
    raise SolverError(f"HiGHS failed ({highs.modelStatusToString(status)}).")
