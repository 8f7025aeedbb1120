"""How the surplus is split: what agents keep, what risk costs, and what could be had at best.

All of it is measured against the agent's *fallback*: its outside option if it may leave, and
otherwise the action of least effort, unpaid or at the contract's largest fine. Of several such
actions, it is the one of least fixed cost.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, takewhile
from typing import NamedTuple

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.agent import Agent, Line
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import Span, earnings, finite, mean_of, shares
from optcontract.core.utility import Utility
from optcontract.numeric import Floats

_LARGEST_TYPE = 1e100
#: Means of a curved function over continuous types use this many pieces of equal mass.
_PIECES = 4096


class Fallback(NamedTuple):
    """The agent can always have the utility ``worth - θ cost``."""

    worth: Fraction
    cost: Fraction


def fallback_of(agent: Agent, lowest_payment: Fraction) -> Fallback:
    """Return the fallback under contracts whose payments are all at least `lowest_payment`."""
    if agent.may_leave:
        return Fallback(agent.options[-1].outside, Fraction(0))
    payment = min(lowest_payment, Fraction(0))
    if agent.utility and not agent.utility.allows(payment):
        payment = lowest_payment
    easiest = min(agent.options, key=lambda option: (option.cost, -option.outside))
    return Fallback(agent.worth_of(payment) + easiest.outside, easiest.cost)


def first_best(problem: Problem, lowest_payment: Fraction) -> Fraction:
    """Return what a principal who saw effort and types would keep.

    It would pay each type a sure wage that leaves it at its fallback. No contract whose payments
    are all at least `lowest_payment` earns more.
    """
    agent = agent_of(problem)
    fallback = fallback_of(agent, lowest_payment)
    if agent.utility:
        near = max(float(lowest_payment), 0)
        return Fraction(_insured_first_best(problem, agent.utility, near, fallback))
    # An agent who is paid the whole reward maximises welfare.
    efficient = agent.lines(problem.exact.rewards)
    return _mean_surplus(efficient, shares(efficient, problem.types), fallback, problem.types)


def welfare_bound(problem: Problem, floor: Fraction) -> float:
    """Return a value that no contract or menu exceeds, allowing for the first best's rounding."""
    best = float(first_best(problem, floor))
    if isinstance(problem.types, Discrete):
        return best
    return best + tolerances.QUADRATURE * problem.scale


def stake(problem: Problem, floor: Fraction) -> float:
    """Return the first best less the value of paying only the floor: the most there is to gain.

    It is 0 only if that is certain, since the rounding of the cost of effort is added to it.
    """
    agent = agent_of(problem)
    least = earnings(problem, [floor] * len(problem.outcomes))
    difference = max(float(first_best(problem, floor) - least), 0.0)
    if agent.utility:
        return difference + tolerances.NOISE * problem.scale
    efficient = agent.lines(problem.exact.rewards)
    effort = _mean_effort(
        efficient, shares(efficient, problem.types), fallback_of(agent, floor), problem.types
    )
    return difference + tolerances.NOISE * effort


def rent(
    problem: Problem,
    lines: Sequence[Line],
    played: list[tuple[Span, Fraction]],
    lowest_payment: Fraction,
) -> float:
    """Return what agents keep beyond their fallback, as sure money. `played` is from `shares`."""
    agent = agent_of(problem)
    fallback = fallback_of(agent, lowest_payment)
    if agent.utility is None:
        return float(_mean_surplus(lines, played, fallback, problem.types))
    thetas, weights = _nodes(problem.types, [finite(span.high) for span, _ in played[:-1]])
    total = 0.0
    start = 0
    for span, _ in played:
        line = lines[span.option]
        inside = slice(start, _count_up_to(span, problem.types, thetas))
        option = agent.options[span.option]
        if option.action is not None:
            # One sure wage is as good as the contract, and a lower one is only just accepted.
            efforts = thetas[inside] * float(line.cost - fallback.cost)
            pay = float(line.pay)
            as_good = agent.utility.certainty_equivalent(line.worth - option.outside, pay)
            needed = fallback.worth - option.outside
            accepted = agent.utility.certainty_equivalent(needed, pay, efforts)
            total += float(weights[inside] @ np.maximum(as_good - accepted, 0))
        start = inside.stop
    return total


def risk_premium(problem: Problem, lines: Sequence[Line]) -> float | None:
    """Return how much more is paid than the sure wages that agents would like as well."""
    agent = agent_of(problem)
    if agent.utility is None:
        return None
    total = 0.0
    for span, mass in shares(lines, problem.types):
        line = lines[span.option]
        option = agent.options[span.option]
        if option.action is not None:
            worth_of_pay = line.worth - option.outside
            as_good = agent.utility.certainty_equivalent(worth_of_pay, float(line.pay))
            total += float(mass) * (float(line.pay) - float(as_good))
    return total


def _mean_surplus(
    lines: Sequence[Line],
    played: list[tuple[Span, Fraction]],
    fallback: Fallback,
    types: Distribution,
) -> Fraction:
    """Return the agent's mean utility above its fallback. Only the effort in it is rounded."""
    worth = mean_of(played, [line.worth - fallback.worth for line in lines])
    return worth - Fraction(_mean_effort(lines, played, fallback, types))


def _mean_effort(
    lines: Sequence[Line],
    played: list[tuple[Span, Fraction]],
    fallback: Fallback,
    types: Distribution,
) -> float:
    """Return the mean cost of the effort that the types put in beyond their fallback's."""
    extra_costs = [float(lines[span.option].cost - fallback.cost) for span, _ in played]
    # Later spans cost no more, and the last one may have no finite mean.
    working = list(takewhile(lambda extra_cost: extra_cost != 0, extra_costs))
    means = _partial_means(types, played[: len(working)])
    return float(np.diff(means, prepend=0.0) @ working)


def _partial_means(types: Distribution, played: list[tuple[Span, Fraction]]) -> Floats:
    """Return E[θ; θ ≤ x] for the end x of each of the first spans."""
    if isinstance(types, Discrete):
        counts = [types.count_below(span.high, span.has_high) for span, _ in played]
        return np.array([types.weights[:count] @ types.values[:count] for count in counts])
    masses = np.array([float(total) for total in accumulate(mass for _, mass in played)])
    # By parts it is x G(x) - ∫G. Clipping x to the highest type keeps the difference accurate.
    highest = min(types.support[1], _LARGEST_TYPE)
    ends = np.minimum([finite(span.high) for span, _ in played], highest)
    return ends * masses - types.area_below(ends)


def _insured_first_best(
    problem: Problem, utility: Utility, near: float, fallback: Fallback
) -> float:
    agent = agent_of(problem)
    thetas, weights = _nodes(problem.types, [])
    best = np.full(len(thetas), 0.0 if agent.may_leave else -np.inf)
    for option in agent.options:
        if option.action is not None:
            efforts = thetas * float(option.cost - fallback.cost)
            wages = utility.certainty_equivalent(fallback.worth - option.outside, near, efforts)
            best = np.maximum(best, float(option.expected_reward) - wages)
    return float(weights @ best)


def _nodes(types: Distribution, breaks: list[float]) -> tuple[Floats, Floats]:
    """Return ascending types and weights that integrate a function smooth between `breaks`."""
    if isinstance(types, Discrete):
        return types.values, types.weights
    tail = 2.0 ** -np.arange(12, 40, 0.25)
    chances = np.concatenate([tail, np.arange(1, _PIECES) / _PIECES, 1 - tail])
    edges = np.unique([types.support[0], *types.quantile(chances), *breaks])
    edges = edges[edges <= _LARGEST_TYPE]
    # Each edge keeps its own atom, and the mass between two edges stands at their middle.
    middles = (edges[:-1] + edges[1:]) / 2
    thetas = np.c_[np.r_[edges[0], middles], edges].ravel()
    reached = np.c_[types.cdf(np.nextafter(edges, -np.inf)), types.cdf(edges)].ravel()
    reached[-1] = types.total_mass
    return thetas, np.diff(np.maximum.accumulate(reached), prepend=0)


def _count_up_to(span: Span, types: Distribution, thetas: Floats) -> int:
    if isinstance(types, Discrete):
        return types.count_below(span.high, span.has_high)
    highest = numeric.float_below(span.high, inclusive=span.has_high)
    return int(np.searchsorted(thetas, highest, side="right"))
