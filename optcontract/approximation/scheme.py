"""The paper's additive PTAS: bucket, solve, and move the contract toward the rewards."""

from collections.abc import Mapping, Sequence
from typing import Any

from optcontract import numeric
from optcontract.approximation.parameters import SchemeParameters
from optcontract.core.bucketing import bucket
from optcontract.core.problem import Problem, agent_of, check_problem, refuse_utility
from optcontract.core.responses import best_response, earnings, lines_of
from optcontract.core.solution import Solution, checked_solution
from optcontract.core.terms import Terms
from optcontract.core.welfare import welfare_bound
from optcontract.errors import muted, warn
from optcontract.numeric import Number
from optcontract.search.precision import Precision
from optcontract.search.settings import Settings
from optcontract.solving.contracts import optimise
from optcontract.solving.plans import with_plan
from optcontract.stopping import OnProgress


def ptas(
    problem: Problem,
    epsilon: Number | None = None,
    *,
    buckets: int | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Solution:
    """Find a contract that loses at most ``epsilon * problem.scale``, by the paper's scheme.

    Parameters
    ----------
    problem
        It may have an outside option, but no `utility`. Payments are at least 0.
    epsilon
        There are ``16 / epsilon**2`` buckets, or more if costs are large against rewards.
    buckets
        Their number, in place of `epsilon`.
    time_limit, solver, solver_options, progress
        As in `solve`, for the bucketed problem.

    Returns
    -------
    Solution
        Its `guarantee` is the most that can be lost, in money, counting the tail and any gap that
        the bucketed solve left.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> found = oc.ptas(problem, 0.2)
    >>> found.buckets, round(found.value), round(found.guarantee)
    (400, 340, 177)
    """
    check_scheme_applies(problem)
    parameters = SchemeParameters.of(problem, epsilon, buckets)
    settings = Settings.of(
        time_limit=time_limit, progress=progress, solver=solver, solver_options=solver_options
    )
    if parameters.outside_theorem:
        warn(
            "The theorem does not cover agents who may walk away when rewards are negative. "
            "The guarantee includes twice the largest loss; solve() has no such weakness."
        )
    terms = Terms.of(problem)
    with settings.watch as watch:
        coarse = bucket(problem, parameters.buckets, tail=parameters.tail)
        # The parameters set this gap, and the solution's own says what was reached.
        with muted():
            bucketed = optimise(
                coarse, terms, settings, Precision.of(coarse, terms, parameters.gap)
            )
        inner = bucketed.payments
        claim = bucketed.bound
        reached = float(earnings(coarse, numeric.decimals(inner)))
        payments = toward_rewards(problem, inner, parameters)

        # The lemma, from the buckets to the types, says what these payments earn at least. From
        # the types to the buckets, it says what any contract earns at most.
        left_out = _mass_left_out(problem, parameters)
        tail_least, tail_most = _tail_gains(problem, parameters, payments)
        least = (1 - left_out) * (reached - parameters.loss) + left_out * tail_least
        most = (1 - left_out) * (max(claim, reached) + parameters.loss) + left_out * tail_most

        if parameters.outside_theorem:
            # Paying the shift can then do real harm, and a better contract keeps the guarantee.
            candidates = [payments, list(inner), [0.0] * len(inner)]
            payments = max(candidates, key=lambda p: earnings(problem, numeric.decimals(p)))
        solution = checked_solution(
            problem,
            payments,
            min(most, welfare_bound(problem, terms.floor)),
            Precision.of(problem, terms, None).gap,
            "ptas",
            watch,
            buckets=parameters.buckets,
            guarantee=most - least,
        )
        return with_plan(problem, terms, solution)


def check_scheme_applies(problem: Problem) -> None:
    """Refuse a problem for which the scheme guarantees nothing."""
    check_problem(problem)
    refuse_utility(
        problem,
        "the PTAS's guarantee needs a risk-neutral agent, whom a share of the reward turns "
        "toward what the principal prefers.",
    )


def toward_rewards(
    problem: Problem, payments: Sequence[float], parameters: SchemeParameters
) -> list[float]:
    """Return ``p + α (r - p)``, with rewards shifted so that no payment turns negative."""
    rewards = problem.rewards + parameters.shift
    return ((1 - parameters.alpha) * numeric.frozen(payments) + parameters.alpha * rewards).tolist()


def _mass_left_out(problem: Problem, parameters: SchemeParameters) -> float:
    if parameters.highest == problem.types.support[1]:
        return 0.0
    return max(1 - float(problem.types.cdf(parameters.highest)), 0.0)


def _tail_gains(
    problem: Problem, parameters: SchemeParameters, payments: Sequence[float]
) -> tuple[float, float]:
    """Return the least gain from a type in the tail, and the most under any contract."""
    rewards = [float(option.expected_reward) for option in agent_of(problem).options]
    lines = lines_of(problem, numeric.decimals(payments))
    # Dearer types act as the last bucketed one does, or take what costs less and is worth less.
    last = lines[best_response(lines, numeric.decimal(parameters.highest))]
    pays = [line.pay for line in lines if line.cost < last.cost and line.worth <= last.worth]
    return min(rewards) - float(max([last.pay, *pays])), max(rewards)
