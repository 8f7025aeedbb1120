"""Any other solver that Pyomo knows, which gets the arrays back as a flat Pyomo model."""

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.formulations.blocks import Model, linear
from optcontract.solvers.arrays import Answer, Arrays
from optcontract.solvers.threads import Goal
from optcontract.stopping import Watch

#: Pyomo's solver interfaces keep global state.
_PYOMO_LOCK = threading.Lock()
_TIGHT: dict[str, dict[str, Any]] = {
    "cbc": {
        "ratioGap": 0,
        "allowableGap": 0,
        # By default CBC drops every branch that gains less than 1e-5.
        "increment": tolerances.SETTLED,
        "integerTolerance": tolerances.SOLVER,
        "primalTolerance": tolerances.SOLVER,
        "dualTolerance": tolerances.SOLVER,
        # When time runs out during preprocessing, CBC calls the model infeasible.
        "preprocess": "off",
    },
    "cplex": {"mip_tolerances_mipgap": 0, "mip_tolerances_integrality": tolerances.SOLVER},
}
_TIME_OPTION = {"cbc": "seconds", "glpk": "tmlim"}
#: What Pyomo raises when a solver crashes, or cannot take a MILP at all.
_FAILURES = (ApplicationError, PyomoException, NotImplementedError, TypeError, ValueError)


def check(name: str) -> None:
    """Refuse a solver that cannot be run."""
    with _PYOMO_LOCK, LoggingIntercept(module="pyomo"):
        _interface(name)


def maximise(
    name: str, arrays: Arrays, options: Mapping[str, Any], watch: Watch, goal: Goal
) -> Answer:
    """Solve the whole program.

    Pyomo passes on these solvers' bounds unreliably. So the bound is the value of a point that the
    solver calls optimal, which holds only if no option lets it stop short of the optimum.
    """
    flat = _flat_model(arrays)
    try:
        with _PYOMO_LOCK, LoggingIntercept(module="pyomo"):
            ending, found = _minimise(flat, name, {**_TIGHT.get(name, {}), **options}, watch)
    except _FAILURES as error:
        if watch.stopped:
            # Ctrl-C at a terminal also reaches the solver's process, and may end it.
            return Answer(math.inf)
        raise SolverError(f"{name} failed: {error}") from error

    if ending in ("interrupted", "userInterrupt"):
        watch.interrupt()
    if ending in ("infeasible", "provenInfeasible") and not watch.stopped:
        return Answer(goal.cutoff)
    if not found:
        return Answer(math.inf)
    point = np.array([x.value or 0.0 for x in flat.x.values()])
    optimal = ending in ("optimal", "convergenceCriteriaSatisfied")
    bound = arrays.value(float(arrays.costs @ point)) if optimal else math.inf
    return Answer(max(bound, goal.cutoff), point)


def _flat_model(arrays: Arrays) -> Model:
    flat = pyo.ConcreteModel()
    bounds = dict(enumerate(zip(arrays.lower.tolist(), arrays.upper.tolist(), strict=True)))
    flat.x = pyo.Var(list(bounds), bounds=bounds)
    x = list(flat.x.values())
    for j in np.flatnonzero(arrays.integer):
        x[j].domain = pyo.Integers
    flat.rows = pyo.ConstraintList()
    matrix = arrays.matrix
    for i, (least, most) in enumerate(
        zip(arrays.row_lower.tolist(), arrays.row_upper.tolist(), strict=True)
    ):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = linear(matrix.data[span], [x[j] for j in matrix.indices[span]])
        flat.rows.add(body == most if least == most else (least, body, most))
    # The spare column is 0. It keeps the objective from being a constant, which some refuse.
    flat.cost = pyo.Objective(expr=linear(arrays.costs, x) + x[-1])
    return flat


def _interface(name: str) -> tuple[Any, bool]:
    """Return Pyomo's interface to a solver, and whether it is one of the newer kind."""
    import pyomo.environ
    from pyomo.contrib.solver.common.factory import SolverFactory as Newer

    for key in (name, f"{name}_direct"):
        if key in Newer and (interface := Newer(key)).available():
            return interface, True
    # Pyomo would run an unknown name as a program.
    if name in pyomo.environ.SolverFactory:
        interface = pyomo.environ.SolverFactory(name)
        if interface.available(exception_flag=False):
            return interface, False
    raise InputError(
        f"solver: {brief(name)} is not installed, or Pyomo does not know it. Use 'highs', or "
        "install another, such as SCIP with: pip install pyscipopt"
    )


def _minimise(flat: Model, name: str, options: dict[str, Any], watch: Watch) -> tuple[str, bool]:
    """Return Pyomo's word for how the solver ended, and whether the variables hold a point."""
    interface, newer = _interface(name)
    seconds = watch.remaining if watch.remaining < math.inf else None
    if newer:
        results = interface.solve(
            flat,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=options,
            time_limit=seconds,
        )
        found = results.incumbent_objective is not None
        if found:
            results.solution_loader.load_vars()
        return results.termination_condition.name, found

    limit = {}
    if seconds is not None:
        whole_seconds = max(math.ceil(seconds), 1)
        if name in _TIME_OPTION:
            options.setdefault(_TIME_OPTION[name], whole_seconds)
        else:
            limit["timelimit"] = whole_seconds
    results = interface.solve(flat, load_solutions=False, options=options, **limit)
    ending = results.solver.termination_condition.name
    found = len(results.solution) > 0 and ending not in ("infeasible", "intermediateNonInteger")
    if found:
        flat.solutions.load_from(results)
    return ending, found
