"""Solving a model that the user has added constraints to.

The user's changes are read as exact side constraints, and the algorithms that accept them run in
turn until the gap is closed. Whatever one proposes is solved again in rationals, and checked
against the agents' real responses.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyomo.core as pyo
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.core.large_payments import CAPPED_SHARE_OF_GAP, moderated
from optcontract.core.solution import Solution, checked_solution
from optcontract.core.terms import Terms
from optcontract.errors import InfeasibleError, InputError, SolverError, warn
from optcontract.formulations.blocks import Model
from optcontract.numeric import Number
from optcontract.search.settings import Settings
from optcontract.side_constraints.ladder.postsolve import tidy
from optcontract.side_constraints.ladder.rows import obstacle
from optcontract.side_constraints.ladder.ties import leave_no_room_for_tail
from optcontract.side_constraints.origin import Origin, origin_of
from optcontract.side_constraints.primal_heuristic import (
    ConstrainedHeuristic,
    Contract,
    FoundFeasible,
)
from optcontract.side_constraints.reader import UserModel, read
from optcontract.side_constraints.solution_loader import load_solution
from optcontract.side_constraints.task import ConstrainedTask
from optcontract.solving.algorithms import algorithms_for
from optcontract.solving.plans import limits_for, with_plan
from optcontract.stopping import OnProgress, Status


def solve_model(
    model: Model,
    *,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Solution:
    """Solve a model from `build_model`, with the linear constraints and variables added to it.

    The constraints are checked, to 14 digits or with continuous types to 10, against the agents'
    real best responses to the returned payments. Afterwards the model's variables hold the
    solution, and nothing else in it has changed.

    Parameters
    ----------
    model
        Its objective and the formulation's own constraints must be as they were built.
    gap
        As in `solve`. If the constraints force a value below that of paying only `min_payment`,
        the default counts that loss as part of the stake.
    time_limit, solver, solver_options, progress
        As in `solve`. Continuous types and large samples need `highs`.

    Returns
    -------
    Solution
        The best contract that meets the constraints, with a bound on all others that do.

    Raises
    ------
    InfeasibleError
        If no contract meets the constraints. The message names a set of them that conflict.
    SolverError
        If the search stops before it has found a contract, or has shown that there is none.

    Examples
    --------
    >>> import optcontract as oc
    >>> import pyomo.environ as pyo
    >>> model = oc.build_model(oc.load("models/translation.json"))
    >>> model.budget = pyo.Constraint(expr=model.expected_pay <= 200)
    >>> solution = oc.solve_model(model)
    >>> round(solution.value, 2), round(pyo.value(model.expected_pay), 2)
    (355.43, 160.57)
    """
    origin = origin_of(model)
    instance = origin.instance
    settings = Settings.of(
        **limits_for(instance.problem, instance.terms, gap, time_limit),
        progress=progress,
        solver=solver,
        solver_options=solver_options,
        formulation=instance.formulation,
    )
    user_model = read(model, origin)
    reason = obstacle(instance, user_model.sides, settings.solver)
    if reason and not instance.is_listed:
        raise InputError(
            f"model: {reason}, and that needs few types. Change it, or build the model on "
            "bucket(problem, buckets)."
        )
    heuristic = ConstrainedHeuristic(instance, user_model.sides, settings.gap)
    wished_rent = float(pyo.value(model.max_rent)) * instance.problem.scale
    with settings.watch:
        task = _optimise(heuristic, settings, wished_rent)
        if heuristic.contract is None:
            raise _explanation(task)
        contract = _moderated(task)
        _load(model, origin, user_model, contract)
        return with_plan(instance.problem, instance.terms, _solution(task, contract))


def _optimise(
    heuristic: ConstrainedHeuristic, settings: Settings, wished_rent: float
) -> ConstrainedTask:
    """Run the algorithms in turn, and return the task with their verdict."""
    task = ConstrainedTask.of(heuristic, settings, wished_rent)
    verdict = task.verdict
    for algorithm in algorithms_for(task):
        # Another solver would do no better. The fallback has no big Ms, options or tolerance.
        if algorithm.fallback or not (task.is_closed or verdict.found_none or verdict.cut_short):
            settings.watch.begin(algorithm.name)
            algorithm.search(task)
        tight = heuristic.contract and heuristic.is_tight(verdict.bound)
        if settings.watch.stopped or (tight and not verdict.needs_check):
            break
    if heuristic.contract and not heuristic.is_finite:
        tidy(heuristic, verdict.bound)
    return task


def _moderated(task: ConstrainedTask) -> Contract:
    """Return the best contract, or one as good whose payments are in proportion to the rewards."""
    heuristic = task.heuristic
    instance = heuristic.instance
    best = heuristic.incumbent.best
    gap = heuristic.gap
    enough = (task.verdict.bound if task.is_closed else best.value) - mpq(gap)

    def as_good_within(capped: Terms) -> Contract | None:
        finer = CAPPED_SHARE_OF_GAP * gap / instance.problem.scale
        within = ConstrainedHeuristic(instance.with_terms(capped), heuristic.sides, finer)
        with task.settings.watch.silenced():
            _optimise(within, task.settings, task.wished_rent)
        return within.contract if within.value >= enough else None

    return moderated(
        instance.problem, instance.terms, best, lambda found: max(found.payments), as_good_within
    )


def _solution(task: ConstrainedTask, contract: Contract) -> Solution:
    heuristic = task.heuristic
    settled = heuristic.is_within(0.0, task.verdict.bound)
    bound = heuristic.value if settled else task.verdict.bound
    # The gap was judged exactly. Beside a large constant, floats could not judge it.
    gap = math.inf if task.is_closed else -math.inf
    problem = task.problem
    watch = task.settings.watch
    solution = checked_solution(problem, contract.payments, float(bound), gap, "model", watch)
    # A solver that gives no certificate has been warned of already.
    if solution.status is Status.FEASIBLE and task.settings.solver.certifies:
        warn(f"The gap stays open at {float(bound - contract.value):.2g}. {_trouble(task)}")
    return solution


def _trouble(task: ConstrainedTask) -> str:
    """Say why the algorithms did not settle the question, and what to do."""
    verdict = task.verdict
    if verdict.exhausted:
        return "A better contract needs a tie that floats cannot hold. Give a larger gap."
    if verdict.cut_short:
        return f"{task.settings.solver.name} stopped early. Loosen or leave out solver_options."
    cause = verdict.failure or (
        "The model's numbers span too many magnitudes, or tie too often, for a solver's bound."
    )
    if task.heuristic.instance.pairs <= tolerances.MOST_EXACT_PAIRS:
        return f"{cause} Use fewer types or milder numbers, or give a time_limit to search longer."
    # No exact search takes over, so more time would not help.
    return (
        f"{cause} Loosen the constraints slightly, give a larger gap, or build the model on "
        "bucket(problem, buckets)."
    )


def _load(model: Model, origin: Origin, user_model: UserModel, contract: Contract) -> None:
    """Give the formulation's variables and the user's own the values of a contract."""
    load_solution(model, origin.scaled, origin.cells, contract)
    for variable, form in user_model.variables:
        value = sum(weight * contract.figure(symbol) for symbol, weight in form.items())
        variable.set_value(float(value), skip_validation=True)


def _explanation(task: ConstrainedTask) -> BaseException:
    """Return the error for a search that found no contract."""
    verdict = task.verdict
    stopped = task.settings.watch.stopped
    if stopped is Status.INTERRUPTED:
        return KeyboardInterrupt()
    if verdict.bound == -math.inf or (verdict.is_infeasible and not stopped):
        return _conflict(task)
    if stopped:
        return SolverError("Time ran out before a contract met the constraints. Allow more.")
    if verdict.exhausted:
        return SolverError(
            "The constraints hold only on ties that rounding breaks. Loosen them slightly."
        )
    if verdict.cut_short:
        return SolverError(
            f"{task.settings.solver.name} stopped before a contract met the constraints, and has "
            "not proved that none does. Loosen its options, or use highs."
        )
    return SolverError(f"No contract was found, but one may exist. {_trouble(task)}")


def _conflict(task: ConstrainedTask) -> BaseException:
    """Name an irreducible infeasible set of constraints, found by a deletion filter."""
    instance = task.heuristic.instance
    watch = task.settings.watch
    for name in task.heuristic.sides.names:
        sides = task.heuristic.sides
        # Paying only the floor is always allowed, so the last one is needed.
        if len(sides.names) > 1 and not watch.stopped:
            fewer = ConstrainedHeuristic(instance, sides.without(name), None, any_will_do=True)
            with suppress(FoundFeasible):
                without = _optimise(fewer, task.settings, task.wished_rent)
                if without.verdict.is_infeasible:
                    task = without
    if watch.stopped is Status.INTERRUPTED:
        return KeyboardInterrupt()
    sides = task.heuristic.sides
    message = f"model: no contract meets {', '.join(sides.names)}. Loosen or drop one."
    if leave_no_room_for_tail(instance, sides.rows):
        message += " (The types have no upper limit, so some always take a least costly option.)"
    elif task.verdict.bound > -math.inf:
        message += f" (Those worth less than {float(task.verdict.bound):.2g} are not searched.)"
    return InfeasibleError(message)
