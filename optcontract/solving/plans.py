"""Giving a solution its plan, and making sure that the plan holds up with continuous effort."""

from dataclasses import replace
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core import welfare
from optcontract.core.effort.checking import FinerGrids
from optcontract.core.plans.payments import plan_of, raised
from optcontract.core.problem import Problem, grid_of
from optcontract.core.responses import earnings
from optcontract.core.solution import Solution, checked_solution
from optcontract.core.terms import Terms
from optcontract.search.settings import Settings
from optcontract.stopping import Status

#: This leaves time for the check on finer grids within half a minute.
_SECONDS = 25
#: The default gap, as a share of the stake. The grids themselves err by as much.
_GAP = 5e-4
#: Pay is raised by the first of these shares with which it holds up.
_MARGINS = (2e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
#: It has to hold up at this share less too, since means over output are no more accurate.
_DOUBT = 1e-5
#: An output is reached if it has more than this chance.
_REACHED = 1e-7
#: Pay on other outputs is dropped if that costs at most this share of the check's tolerance.
_HARMLESS = 1e-3


def limits_for(problem: Problem, terms: Terms, gap: Any, time_limit: Any) -> dict[str, Any]:
    """Return the gap and the time limit of a search. Continuous effort has its own defaults."""
    if gap is None and grid_of(problem) is not None:
        gap = _GAP * min(welfare.stake(problem, terms.floor) / problem.scale, 1)
    return {"gap": gap, "time_limit": time_limit_for(problem, time_limit)}


def time_limit_for(problem: Problem, time_limit: Any) -> Any:
    """Return the time limit that was given, or else the problem's default."""
    return _SECONDS if time_limit is None and grid_of(problem) is not None else time_limit


def with_plan(
    problem: Problem, terms: Terms, solution: Solution, settings: Settings | None = None
) -> Solution:
    """Return the solution with its plan, if the outcomes are numbers.

    With continuous effort the plan is valued on finer grids. An optimum sits on ties, which those
    may break the wrong way. Given the search's `settings`, pay is then raised a little.
    """
    plan = plan_of(problem, solution.payments, terms)
    if plan is None:
        return solution
    found: dict[str, Any] = {"plan": plan, "shape": terms.shape}
    if grid_of(problem) is not None:
        actions = [response.action for response in solution.evaluation.responses]
        finer = FinerGrids(problem, plan, actions, solution.value, terms.floor)
        if settings and not solution.exact:
            solution = _safer(problem, terms, solution, settings, finer)
            found["plan"] = plan_of(problem, solution.payments, terms)
        found["continuous_value"] = finer.checked_value(found["plan"], solution.value)
    return replace(solution, **found)


def _safer(
    problem: Problem, terms: Terms, solution: Solution, settings: Settings, finer: FinerGrids
) -> Solution:
    """Return a solution that earns about as much on the grids, and holds up between them."""
    payments = list(solution.payments)
    if terms.rule.ordinal:
        lowered = _without_idle_pay(problem, terms, solution)
        loss = solution.value - earnings(problem, numeric.decimals(lowered))
        if loss <= _HARMLESS * finer.tolerance:
            payments = lowered

    def shortfall(margin: float) -> float:
        plans = (
            plan_of(problem, raised(payments, m, terms), terms) for m in (margin - _DOUBT, margin)
        )
        return solution.value - min(map(finer.value, plans))

    if (unraised := shortfall(0)) > finer.tolerance:
        enough = max(finer.tolerance, unraised / 10)
        margins = (margin for margin in _MARGINS if shortfall(margin) <= enough)
        if margin := next(margins, None):
            payments = raised(payments, margin, terms)
    if payments == list(solution.payments):
        return solution

    gap = (settings.gap or 0) * problem.scale
    watch = settings.watch
    safer = checked_solution(problem, payments, solution.bound, gap, solution.method, watch)
    # The time that the check took does not count against a search that had ended.
    ended = solution.status is Status.OPTIMAL and safer.status is Status.TIME_LIMIT
    return replace(safer, status=Status.FEASIBLE) if ended else safer


def _without_idle_pay(problem: Problem, terms: Terms, solution: Solution) -> list[float]:
    """Pay no more for an output that nobody reaches than for a worse one that somebody does.

    On the grids such pay is free, but it may tempt an agent who can stop between their points.
    """
    responses = [r for r in solution.evaluation.responses if r.action is not None]
    chances = sum(r.share * problem.probabilities[r.action] for r in responses)
    payments = np.array(solution.payments)
    reached = np.where(chances > _REACHED, payments, numeric.float_above(terms.floor))
    most = [reached[problem.rewards <= reward].max() for reward in problem.rewards]
    return np.minimum(payments, most).tolist()
