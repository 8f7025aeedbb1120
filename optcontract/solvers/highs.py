"""HiGHS, which gets the arrays directly.

That is several times faster than Pyomo's interface, and avoids its output capture, which deadlocks
between threads and swallows Ctrl-C.
"""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.numeric import Floats
from optcontract.solvers.arrays import Answer, Arrays
from optcontract.solvers.threads import Goal, SolverRun
from optcontract.stopping import Watch

#: A linear program with more rows than this may take long enough to need stopping.
_MANY_ROWS = 2000
_STATUS = highspy.HighsModelStatus
_FORMATS = {"csr": highspy.MatrixFormat.kRowwise, "csc": highspy.MatrixFormat.kColwise}
_NOTHING_LEFT = (_STATUS.kInfeasible, _STATUS.kObjectiveBound)
_STOPPED = (
    _STATUS.kTimeLimit,
    _STATUS.kIterationLimit,
    _STATUS.kSolutionLimit,
    _STATUS.kMemoryLimit,
    _STATUS.kInterrupt,
    _STATUS.kHighsInterrupt,
)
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


def check(options: Mapping[str, Any]) -> None:
    """Refuse options that HiGHS does not take."""
    if options:
        new_highs(options)


def load_highs(arrays: Arrays, options: Mapping[str, Any], watch: Watch, integer: bool) -> Any:
    """Return a `highspy.Highs` that holds the program, or without `integer` its relaxation."""
    highs = new_highs({"time_limit": watch.remaining, **options})
    columns = arrays.costs, arrays.lower, arrays.upper
    rows = arrays.row_lower, arrays.row_upper
    if not pass_model(highs, arrays.matrix, *columns, *rows, arrays.integer & integer):
        raise SolverError("HiGHS refused the model. Its numbers span too many magnitudes.")
    return highs


def pass_model(
    highs: Any,
    matrix: Any,
    costs: Floats,
    lower: Floats,
    upper: Floats,
    least: Floats,
    most: Floats,
    integer: np.ndarray | bool = False,
) -> bool:
    """Give HiGHS a program, whose parts are named as in `Arrays`. Tell whether it took it."""
    status = highs.passModel(
        len(costs),
        len(least),
        matrix.nnz,
        int(_FORMATS[matrix.format]),
        int(highspy.ObjSense.kMinimize),
        0.0,  # The objective's constant stays out, since it would count in a relative gap.
        costs,
        lower,
        upper,
        least,
        most,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.full(len(costs), integer, dtype=np.int32),
    )
    return bool(status != highspy.HighsStatus.kError and highs.getNumRow() == len(least))


def run_highs(highs: Any, options: Mapping[str, Any], watch: Watch) -> Any:
    """Solve a linear program within the time that is left, and return the model's status."""
    if highs.getNumRow() <= _MANY_ROWS:
        # With no callback, a signal just waits for the end of the run.
        return _run(highs, options, watch)
    run = SolverRun(watch)

    def on_event(event: Any) -> None:
        event.interrupt(run.should_stop)

    highs.cbSimplexInterrupt.subscribe(on_event)
    try:
        return run.wait_for(lambda: _run_in_passing(highs, options, watch))
    finally:
        highs.cbSimplexInterrupt.unsubscribe(on_event)


def _run(highs: Any, options: Mapping[str, Any], watch: Watch) -> Any:
    seconds = min(float(options.get("time_limit", math.inf)), watch.remaining)
    # The time limit of a linear program counts all of the object's runs.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    if highs.run() == highspy.HighsStatus.kError:
        # The number of threads is fixed by whoever used HiGHS first.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    if options.get("threads", 1) != 1:
        # Idle worker threads would hang a forked child.
        highspy.Highs.resetGlobalScheduler(True)
    return highs.getModelStatus()


def _run_in_passing(highs: Any, options: Mapping[str, Any], watch: Watch) -> Any:
    """Run in a thread that ends afterwards."""
    try:
        return _run(highs, options, watch)
    finally:
        # Each thread has a scheduler, and Windows deadlocks if it outlives the thread.
        highspy.Highs.resetGlobalScheduler(True)


def maximise(arrays: Arrays, user_options: Mapping[str, Any], watch: Watch, goal: Goal) -> Answer:
    """Solve the whole program."""
    options: dict[str, Any] = {"mip_abs_gap": goal.gap}
    integer = bool(arrays.integer.any())
    has_cutoff = goal.cutoff > -math.inf
    if has_cutoff and integer:
        options |= _LEAN | {"objective_bound": arrays.cost(goal.cutoff)}
    options |= user_options

    # Presolve has been known to call feasible models infeasible, and to fail outright.
    other_way = {"presolve": "on" if options.get("presolve") == "off" else "off"}
    for retry in ({}, other_way):
        highs = load_highs(arrays, options | retry, watch, integer)
        if integer:
            status = _run_milp(highs, arrays, options, watch, goal)
            watch.nodes += max(highs.getInfo().mip_node_count, 0)
        else:
            status = run_highs(highs, options, watch)
        if status in _NOTHING_LEFT and (retry or has_cutoff):
            return Answer(goal.cutoff)
        if status == _STATUS.kOptimal or status in _STOPPED:
            info = highs.getInfo()
            least = -math.inf
            if integer:
                least = info.mip_dual_bound
            elif status == _STATUS.kOptimal:
                least = info.objective_function_value
            found = info.primal_solution_status == highspy.kSolutionStatusFeasible
            point = np.array(highs.getSolution().col_value) if found else None
            return Answer(max(arrays.value(least), goal.cutoff), point)
    raise SolverError(f"HiGHS failed ({highs.modelStatusToString(status)}).")


def _run_milp(
    highs: Any, arrays: Arrays, options: Mapping[str, Any], watch: Watch, goal: Goal
) -> Any:
    run = SolverRun(watch, goal)

    def on_event(event: Any) -> None:
        state = event.data_out
        run.note(arrays.value(state.mip_primal_bound), arrays.value(state.mip_dual_bound))
        event.interrupt(run.should_stop)

    highs.cbMipInterrupt.subscribe(on_event)
    if len(arrays.row_lower) > _MANY_ROWS:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(run.should_stop))
    return run.wait_for(lambda: _run_in_passing(highs, options, watch))
