"""Gurobi, through gurobipy. Each solve has an environment of its own, so threads share nothing."""

import math
from collections.abc import Mapping
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.solvers.arrays import Answer, Arrays
from optcontract.solvers.threads import Goal, SolverRun
from optcontract.stopping import Watch

_SAFE = {
    "OutputFlag": 0,
    "Threads": 1,
    "MIPGap": 0,
    "FeasibilityTol": tolerances.SOLVER,
    "IntFeasTol": tolerances.SOLVER,
    "OptimalityTol": tolerances.SOLVER / 10,
    # At these tolerances, presolve's aggregation has been seen to lose 3e-7 of the optimum.
    "Aggregate": 0,
    # Otherwise an infeasible model cannot be told from an unbounded one.
    "DualReductions": 0,
}
_FAILED = (GRB.LOADED, GRB.INF_OR_UNBD, GRB.UNBOUNDED, GRB.NUMERIC, GRB.SUBOPTIMAL)


def check(options: Mapping[str, Any]) -> None:
    """Refuse options that Gurobi does not take."""
    with gurobipy.Env(empty=True) as environment:
        _configure(environment, {"OutputFlag": 0, **options})


def _configure(environment: Any, options: Mapping[str, Any]) -> None:
    for key, value in options.items():
        try:
            environment.setParam(key, value)
        except (gurobipy.GurobiError, TypeError, ValueError):
            raise InputError(
                f"solver_options: Gurobi refuses {brief(key)} = {brief(value)}. "
                "Check the name and its range in the Gurobi manual."
            ) from None


def maximise(arrays: Arrays, options: Mapping[str, Any], watch: Watch, goal: Goal) -> Answer:
    """Solve the whole program."""
    ours = {**_SAFE, "MIPGapAbs": goal.gap, "TimeLimit": watch.remaining}
    if goal.cutoff > -math.inf:
        ours["Cutoff"] = arrays.cost(goal.cutoff)
    try:
        with gurobipy.Env(empty=True) as environment:
            _configure(environment, {**ours, **options})
            environment.start()
            with gurobipy.Model(env=environment) as model:
                answer = _solve(model, arrays, SolverRun(watch, goal), goal.cutoff)
                watch.nodes += int(model.NodeCount)
                return answer
    except gurobipy.GurobiError as error:
        raise SolverError(f"Gurobi failed: {error}") from error


def _solve(model: Any, arrays: Arrays, run: SolverRun, cutoff: float) -> Answer:
    kinds = np.where(arrays.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(kinds), arrays.lower, arrays.upper, arrays.costs, kinds)
    equal = arrays.row_lower == arrays.row_upper
    for sense, limits, chosen in (
        (GRB.EQUAL, arrays.row_upper, equal),
        (GRB.LESS_EQUAL, arrays.row_upper, ~equal & np.isfinite(arrays.row_upper)),
        (GRB.GREATER_EQUAL, arrays.row_lower, ~equal & np.isfinite(arrays.row_lower)),
    ):
        if chosen.any():
            model.addMConstr(arrays.matrix[chosen], x, sense, limits[chosen])

    def value(cost: float) -> float:
        return arrays.value(cost if abs(cost) < GRB.INFINITY else cost * math.inf)

    def on_event(_: Any, where: int) -> None:
        if where == GRB.Callback.MIP:
            best = model.cbGet(GRB.Callback.MIP_OBJBST)
            least = model.cbGet(GRB.Callback.MIP_OBJBND)
            run.note(value(best), value(least))
        if run.should_stop:
            model.terminate()

    run.wait_for(lambda: model.optimize(on_event))
    if model.Status in (GRB.INFEASIBLE, GRB.CUTOFF):
        return Answer(cutoff)
    if model.Status in _FAILED:
        raise SolverError(f"Gurobi failed (status {model.Status}).")
    bound = math.inf
    if model.IsMIP:
        # A run that was stopped before its first relaxation has no such attribute.
        bound = value(getattr(model, "ObjBound", -math.inf))
    elif model.Status == GRB.OPTIMAL:
        bound = value(model.ObjVal)
    return Answer(max(bound, cutoff), np.array(x.X) if model.SolCount else None)
