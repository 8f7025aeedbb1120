"""How the surplus is split: what agents keep, and what the principal could have at best."""

from collections.abc import Sequence
from fractions import Fraction

from optcontract import tolerances
from optcontract.core.agent import Line
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem
from optcontract.core.responses import finite, lines_of, shares

_LARGEST_TYPE = 1e100


def first_best(problem: Problem) -> float:
    """Return the welfare when every type takes its efficient action."""
    # An agent who is paid the whole reward maximises welfare.
    return mean_utility(lines_of(problem, problem.exact.rewards), problem.types)


def welfare_bound(problem: Problem) -> float:
    """Return a value that no contract or menu exceeds, allowing for the first best's rounding."""
    if isinstance(problem.types, Discrete):
        return first_best(problem)
    return first_best(problem) + tolerances.QUADRATURE * problem.scale


def mean_utility(lines: Sequence[Line], types: Distribution) -> float:
    """Return the agent's utility at its best line, averaged over the types."""
    total = 0.0
    for span, mass in shares(lines, types):
        line = lines[span.option]
        total += float(mass * line.worth)
        if line.cost:
            total -= float(line.cost) * _partial_mean(types, span.high, span.has_high)
            total += float(line.cost) * _partial_mean(types, span.low, not span.has_low)
    return total


def _partial_mean(types: Distribution, limit: Fraction, inclusive: bool) -> float:
    """Return E[θ; θ ≤ x], which by parts is ``x G(x) - ∫G``."""
    # Clipping x to the highest type keeps the difference accurate.
    end = min(finite(limit), types.support[1], _LARGEST_TYPE)
    return end * float(types.mass_below(limit, inclusive)) - types.area_below(end)
