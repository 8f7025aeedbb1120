"""Finding the best contract."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from optcontract import numeric, tolerances
from optcontract.algorithms.risk_averse.primal_heuristic import RiskAverseHeuristic
from optcontract.core.distributions import Discrete
from optcontract.core.evaluation import describe
from optcontract.core.large_payments import CAPPED_SHARE_OF_GAP, moderated
from optcontract.core.problem import Problem, agent_of, check_problem, fixed_costs_of
from optcontract.core.responses import BEYOND, best_response, lines_of
from optcontract.core.shapes import Shape
from optcontract.core.solution import ExactSolution, Solution, checked_solution
from optcontract.core.terms import Terms
from optcontract.errors import warn
from optcontract.formulations.blocks import check_one_statement
from optcontract.numeric import Number
from optcontract.search.postsolve import tidy
from optcontract.search.precision import Precision
from optcontract.search.primal_heuristic import ContractHeuristic
from optcontract.search.settings import Settings
from optcontract.search.task import Task
from optcontract.solving.algorithms import in_fractions, run
from optcontract.solving.plans import limits_for, with_plan
from optcontract.stopping import OnProgress, Status

#: With more actions than this, the rational search may take a while.
_QUICK_ACTIONS = 15


def solve(
    problem: Problem,
    *,
    gap: Number | None = None,
    time_limit: Number | None = None,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    rational: bool = False,
    formulation: str = "ladder",
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> Solution:
    """Find the contract that earns the principal most, with a bound on all others.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    gap
        How far the value may be from the bound, as a fraction of `problem.scale`.
        The default is 1e-6 for finitely many types and 1e-4 otherwise, of the scale or of what is
        at stake, whichever is less. The stake is the first best less the value of paying only
        `min_payment`. With continuous effort it is 5e-4.
    time_limit
        Seconds. At the limit, or at Ctrl-C, the best contract so far is returned with its bound.
        By default there is none, but a solve with continuous effort ends within half a minute.
    shape
        `monotone`: a reward at least as high never pays less. `linear`: `min_payment` and a
        share of the reward. `threshold`: `min_payment` and one bonus from some reward upward.
        If the outcomes are numbers, these pay `min_payment` and more by output: `rate`, a rate on
        output above 0; `quota`, a rate and one bonus; `tiers`, a rate that changes once.
    min_payment, max_payment
        Limits on every payment. With no `max_payment`, a payment of over 100 times the largest
        reward is made only if it gains more than the gap, and then with a warning.
    rational
        Prove optimality in exact arithmetic and fill in `Solution.exact`. This needs finitely
        many types, is much slower, and uses no MILP solver.
    formulation
        `ladder`, or `textbook` for a second opinion on finitely many types.
    solver, solver_options
        `highs`, `gurobi`, `scip`, `cbc` or `glpk`, and options in that solver's own terms. Any
        other MILP solver that Pyomo knows gives a contract without a certificate.
    seed
        For the search that finds a first contract. It can change which optimum is returned.
    progress
        Called with a `Progress` up to five times a second.

    Returns
    -------
    Solution
        The payments, what they really earn, and the bound.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> solution = oc.solve(problem)
    >>> print(solution.status, solution.payments, solution.value)
    optimal (0.0, 20.0) 64.0
    """
    check_problem(problem)
    terms = Terms.of(problem, shape, min_payment, max_payment)
    settings = Settings.of(
        **limits_for(problem, terms, gap, time_limit),
        progress=progress,
        solver=solver,
        solver_options=solver_options,
        formulation=formulation,
        seed=seed,
        rational=rational,
    )
    if rational and (solver, formulation, solver_options or None) != ("highs", "ladder", None):
        warn("A rational solve ignores solver, solver_options and formulation. Leave them out.")
    with settings.watch:
        twin = _risk_neutral_twin(problem)
        found = _solve(twin or problem, terms, settings)
        if twin is not None:
            found = replace(found, evaluation=describe(problem, numeric.decimals(found.payments)))
        return with_plan(problem, terms, found, settings)


def _solve(problem: Problem, terms: Terms, settings: Settings) -> Solution:
    precision = Precision.of(problem, terms, settings.gap)
    best = optimise(problem, terms, settings, precision)
    gap = precision.gap
    enough = best.bound - gap if best.status is Status.OPTIMAL else best.value - gap

    def contracts_within(capped: Terms) -> Iterator[tuple[float, ...]]:
        if capped.rule.ordinal:
            yield capped.hull.rounded(numeric.decimals(best.payments))
        finer = replace(precision, gap=CAPPED_SHARE_OF_GAP * gap)
        with settings.watch.silenced():
            within = optimise(problem, capped, settings, finer)
        yield within.payments

    def as_good_within(capped: Terms) -> Solution | None:
        # Whoever asks for fractions wants the very best, however little it gains.
        for payments in () if settings.rational else contracts_within(capped):
            other = checked_solution(
                problem, payments, best.bound, gap, best.method, settings.watch
            )
            if other.value >= enough:
                return other
        return None

    found = moderated(problem, terms, best, lambda found: max(found.payments), as_good_within)
    # A solver that gives no certificate has been warned of already.
    if found.status is Status.FEASIBLE and settings.solver.certifies:
        precision.warn_of_open_gap(found.bound - found.value, _cure(problem, settings, found))
    return found


def _cure(problem: Problem, settings: Settings, found: Solution) -> str:
    """Say how to close a gap that the search left open."""
    if found.exact:
        return "use the payments in exact, whose ties floats cannot hold"
    if settings.solver.options:
        return "leave out solver_options"
    if problem.utility is not None:
        return "check that costs and the outside option are in units of utility"
    if isinstance(problem.types, Discrete):
        return "use rational=True"
    return "solve bucket(problem, buckets) with rational=True"


def optimise(problem: Problem, terms: Terms, settings: Settings, precision: Precision) -> Solution:
    """Return the best contract that the algorithms find, with their bound."""
    check_one_statement(problem, terms)
    watch = settings.watch
    task = _task(problem, terms, settings, precision)
    if in_fractions(task) and not settings.rational and len(problem.actions) > _QUICK_ACTIONS:
        warn(
            f"Only {precision.stake:.2g} is at stake, too little for floating point beside the "
            "other amounts, so the slower rational search is used. To avoid it, give a gap."
        )
    found = run(task)
    incumbent = task.heuristic.incumbent
    if isinstance(found, ExactSolution):
        bound = float(found.bound)
        solution = checked_solution(
            problem, incumbent.best, bound, precision.gap, "rational", watch, exact=found
        )
        unproved = found.bound > found.value
        return replace(solution, status=watch.status(within_gap=False)) if unproved else solution
    gap = task.precision.gap_in_units
    tidy(task.heuristic, room=incumbent.value + gap - found, gap=gap)
    bound = _in_money(task, found)
    return checked_solution(
        problem, incumbent.best, bound, precision.gap, settings.formulation, watch
    )


def _task(problem: Problem, terms: Terms, settings: Settings, precision: Precision) -> Task:
    kind = ContractHeuristic if problem.utility is None else RiskAverseHeuristic
    heuristic = kind(problem, terms, precision.units, settings.watch)
    task = Task(problem, terms, settings, precision, heuristic)
    is_coarse = precision.units.size > tolerances.UNIT_OVER_STAKE * precision.stake > 0
    if not is_coarse or in_fractions(task) or not _nobody_walks_away(problem, terms):
        return task
    # Walking away forgoes any constant in the rewards, so it alone can make the units coarse.
    staying = problem.replace(outside_option="none")
    finer = Precision.of(staying, terms, precision.gap / staying.scale)
    if finer.gap_in_units < tolerances.SOLVER:
        return task
    return _task(staying, terms, settings, finer)


def _nobody_walks_away(problem: Problem, terms: Terms) -> bool:
    """Tell whether the agent may walk away, but no type does under any contract."""
    if not agent_of(problem).may_leave:
        return False
    # No contract pays less than the floor, and no type likes work less than the dearest. A tie
    # under another contract is the floor's tie, with the same pay, and so it goes the same way.
    lines = lines_of(problem, terms.least)
    highest = problem.types.support[1]
    dearest = numeric.decimal(math.nextafter(highest, math.inf)) if highest < math.inf else BEYOND
    return best_response(lines, dearest) != len(lines) - 1


def _in_money(task: Task, bound: float) -> float:
    """Return a floating-point search's bound in money."""
    precision = task.precision
    incumbent = task.heuristic.incumbent
    money = precision.units.to_money(bound)
    if task.problem.utility is not None and not precision.resolvable:
        # These bounds are proved down to the rounding of floats, so they need no widening. But
        # what is too little for the solver to see may be more than the gap, and must stay in them.
        return money
    # A bound that cannot be told from the value is the value.
    settled = bound <= incumbent.value + tolerances.SETTLED
    return precision.widened(float(incumbent.earns) if settled else money)


def _risk_neutral_twin(problem: Problem) -> Problem | None:
    """Return the same problem without its utility, if that is linear and exactly removable."""
    agent = agent_of(problem)
    utility = agent.utility
    if utility is None or not utility.is_linear:
        return None
    # Utilities are rounded to decimals, and rows that miss 1 would each count wealth differently.
    in_decimals = all(numeric.decimal(float(x)) == x for x in (utility.scale, utility.wealth))
    if not in_decimals or (
        utility.wealth and any(sum(row) != 1 for row in problem.exact.probabilities)
    ):
        return None
    outside: Any = problem.outside_option
    if isinstance(outside, float):
        outside = agent.options[-1].outside / utility.scale - utility.wealth
    costs = [cost / utility.scale for cost in problem.exact.costs]
    fixed = [cost / utility.scale for cost in fixed_costs_of(problem)]
    return problem.replace(costs=costs, fixed_costs=fixed, outside_option=outside, utility=None)
