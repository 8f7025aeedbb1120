"""Any other solver that Pyomo knows, which gets the arrays back as a flat Pyomo model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.milp.formulations.blocks import Model, linear
from optcontract.milp.solvers.arrays import PYOMO_LOCK, Answer, Arrays
from optcontract.stopping import Watch

_TIGHT = {
    # SCIP holds Python's lock while it logs, and hangs once Pyomo's capture pipe is full.
    # A tighter tolerance makes it log warnings whatever the level.
    "scip": {"numerics/feastol": 10 * tolerances.SOLVER, "display/verblevel": 0},
    "gurobi": {"FeasibilityTol": tolerances.SOLVER, "IntFeasTol": tolerances.SOLVER},
    "cbc": {
        "ratioGap": 0,
        "integerTolerance": tolerances.SOLVER,
        "primalTolerance": tolerances.SOLVER,
    },
    "cplex": {"mip_tolerances_mipgap": 0, "mip_tolerances_integrality": tolerances.SOLVER},
}
_TIME_OPTION = {"cbc": "seconds", "glpk": "tmlim", "cplex": "timelimit"}


def maximise(
    arrays: Arrays, name: str, options: Mapping[str, Any], watch: Watch, gap: float
) -> Answer:
    """Solve the whole program to an absolute `gap`."""
    flat = _flat_model(arrays)
    try:
        with PYOMO_LOCK, LoggingIntercept(module="pyomo"):
            least, found = _minimise(flat, name, options, gap, watch)
    except SolverError:
        raise
    except Exception as error:  # Each solver has its own exception types.
        raise SolverError(f"{name} failed: {error}") from error
    point = np.array([x.value or 0.0 for x in flat.x.values()]) if found else None
    return Answer(arrays.value(least), point)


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
        zip(arrays.least.tolist(), arrays.most.tolist(), strict=True)
    ):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = linear(matrix.data[span], [x[j] for j in matrix.indices[span]])
        flat.rows.add(body == most if least == most else (least, body, most))
    # The spare column is 0. It keeps the objective from being a constant, which some refuse.
    flat.cost = pyo.Objective(expr=linear(arrays.costs, x) + x[-1])
    return flat


def find_interface(name: str) -> tuple[Any, bool]:
    """Return Pyomo's interface to a solver, and whether it is one of the newer kind."""
    import pyomo.environ
    from pyomo.contrib.solver.common.factory import SolverFactory as Newer

    with LoggingIntercept(module="pyomo"):
        for key in (name.lower(), f"{name.lower()}_direct"):
            if key in Newer and (interface := Newer(key)).available():
                return interface, True
        # Pyomo would run an unknown name as a program.
        if name.lower() in pyomo.environ.SolverFactory:
            interface = pyomo.environ.SolverFactory(name.lower())
            if interface.available(exception_flag=False):
                return interface, False
    raise InputError(
        f"solver: {brief(name)} is not installed, or Pyomo does not know it. Use 'highs', or "
        "install another, such as SCIP with: pip install pyscipopt"
    )


def _minimise(
    flat: Model, name: str, user_options: Mapping[str, Any], gap: float, watch: Watch
) -> tuple[float, bool]:
    """Minimise, and return a lower bound and whether the variables hold a point."""
    interface, newer = find_interface(name)
    brand = name.lower().partition("_")[0]
    options = {**_TIGHT.get(brand, {}), **user_options}
    seconds = watch.remaining if watch.remaining < math.inf else None
    if newer:
        results = interface.solve(
            flat,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=options,
            **{"threads": 1, "time_limit": seconds, "rel_gap": 0, "abs_gap": gap},
        )
        ending, least = results.termination_condition.name, results.objective_bound
        if found := results.incumbent_objective is not None:
            results.solution_loader.load_vars()
    else:
        if seconds is not None and brand in _TIME_OPTION:
            options = {_TIME_OPTION[brand]: max(math.ceil(seconds), 1), **options}
        results = interface.solve(flat, load_solutions=False, options=options)
        ending, least = results.solver.termination_condition.name, None
        if found := len(results.solution) > 0 and ending != "infeasible":
            flat.solutions.load_from(results)
        if found and ending == "optimal":
            # These interfaces report bounds unreliably, and their gaps are set to 0.
            least = pyo.value(flat.cost)
    if "infeasible" in ending.lower():
        return math.inf, False
    if ending in ("interrupted", "userInterrupt"):
        watch.interrupt()
    elif not found and "Limit" not in ending and not watch.stopped:
        raise SolverError(f"{name} failed ({ending}).")
    return -math.inf if least is None else least, found
