"""The paper's additive PTAS: bucket, solve, and move the contract toward the rewards.

In the user's units, let w be a bucket's width, c the largest cost, and S the largest expected
reward once rewards are shifted to be at least 0. Moving a type to its midpoint misjudges its
incentives by at most ``e = w c / 2``, and moving the contract by α then loses at most
``e / α + α S``. The proof does that twice: from the buckets to the types, and back.
"""

import math

from optcontract import numeric
from optcontract.approximation.bucketing import MAX_BUCKETS, bucket, covered
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.responses import best_response, earnings, lines_of
from optcontract.core.solution import Solution, checked_solution
from optcontract.core.terms import Terms
from optcontract.core.welfare import welfare_bound
from optcontract.errors import InputError, warn
from optcontract.milp.precision import Precision
from optcontract.milp.search.driver import optimise
from optcontract.milp.settings import Settings
from optcontract.numeric import Floats, Number
from optcontract.stopping import OnProgress


def ptas(
    problem: Problem,
    epsilon: Number | None = None,
    *,
    buckets: int | None = None,
    time_limit: Number | None = None,
    progress: OnProgress | None = None,
) -> Solution:
    """Find a contract that loses at most ``epsilon * problem.scale``, by the paper's scheme.

    There are ``16 / epsilon**2`` buckets, or more if costs are large against rewards. Give
    `buckets` instead to choose their number. The result's `guarantee` is the most that can be
    lost, in money, counting the tail and any gap that the bucketed solve left.
    """
    check_problem(problem)
    if (epsilon is None) == (buckets is None):
        raise InputError("epsilon: give either epsilon or buckets, such as epsilon=0.2.")
    if buckets is None:
        accuracy = numeric.positive(epsilon, "epsilon")
    else:
        accuracy = 4 / math.sqrt(numeric.whole(buckets, "buckets", 1, 10**15))
    rewards = [float(option.expected_reward) for option in agent_of(problem).options]
    shift = max(-float(problem.rewards.min()), 0.0)
    span = max(float((problem.probabilities @ (problem.rewards + shift)).max()), 0.0)
    tail = min(accuracy, 1) / 100
    low, high = covered(problem.types, tail)
    spread = (high - low) * float(problem.costs.max())
    count = buckets or _buckets_for(problem, accuracy, spread * span)
    # Midpoints are floats, so even buckets of no width are slightly off, unless the type is exact.
    single = isinstance(problem.types, Discrete) and len(problem.types) == 1
    blur = spread / count + (0 if single else 16 * math.ulp(high) * float(problem.costs.max()))
    alpha = min(math.sqrt(blur / span), 1.0) if span else 1.0
    loss = blur / 2 / alpha + alpha * span if 0 < alpha < 1 else alpha * span
    if uncovered := bool(shift and alpha and all(problem.exact.costs)):
        warn(
            "The theorem does not cover agents who may walk away when rewards are negative. "
            "The guarantee includes twice the largest loss; solve() has no such weakness."
        )
        loss += shift

    settings = Settings.of(time_limit=time_limit, progress=progress)
    with settings.watch as watch:
        coarse = bucket(problem, count, tail=tail)
        gap = min(1e-5, accuracy / 100)
        terms = Terms.of(coarse)
        inner, claim = optimise(coarse, terms, settings, Precision.of(coarse, terms, gap))
        reached = float(earnings(coarse, numeric.decimals(inner)))
        claim = max(claim, reached)
        payments = toward_rewards(problem, inner, alpha).tolist()
        # Types in the tail are paid no more than the last bucketed one.
        left_out = (
            max(1 - float(problem.types.cdf(high)), 0.0) if high < problem.types.support[1] else 0
        )
        lines = lines_of(problem, numeric.decimals(payments))
        last_pay = float(lines[best_response(lines, numeric.decimal(high))].pay)
        bound = (1 - left_out) * (claim + loss) + left_out * max(rewards)
        least = (1 - left_out) * (reached - loss) + left_out * (min(rewards) - last_pay)
        if uncovered:
            fallbacks = payments, list(inner), [0.0] * len(inner)
            payments = max(fallbacks, key=lambda p: earnings(problem, numeric.decimals(p)))
        return checked_solution(
            problem,
            payments,
            min(bound, welfare_bound(problem, terms.floor)),
            Precision.of(problem, terms, None).gap,
            "ptas",
            watch,
            buckets=count,
            guarantee=bound - least,
        )


def toward_rewards(problem: Problem, payments: object, alpha: float) -> Floats:
    """Return ``p + α (r - p)``, with rewards shifted so that no payment turns negative."""
    rewards = problem.rewards - min(problem.rewards.min(), 0)
    return (1 - alpha) * numeric.frozen(payments) + alpha * rewards


def _buckets_for(problem: Problem, epsilon: float, size: float) -> int:
    """The two steps lose ``3 sqrt(size / buckets)``. A tenth of ε is kept for tail and gap."""
    fine = numeric.decimal(max(epsilon, 1e-30))
    count = max(math.ceil(16 / fine**2), math.ceil(size * (3 / (0.9 * fine * problem.scale)) ** 2))
    if count > (10**15 if isinstance(problem.types, Discrete) else MAX_BUCKETS):
        raise InputError(
            f"epsilon: {epsilon:g} needs {count:.3g} buckets here. Raise it, give buckets "
            "instead, or use solve(), which certifies far smaller gaps."
        )
    return count
