"""Best responses in exact arithmetic: the one definition of what a contract earns."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from optcontract.core.agent import Line
from optcontract.core.distributions import CDF, Discrete, Distribution
from optcontract.core.hull import upper_hull
from optcontract.core.problem import Problem, agent_of
from optcontract.numeric import dot, float_below, to_fraction, within_floats

#: Above every type and every switch that valid input can produce.
BEYOND = Fraction(10**10_000)
_FEW_LINES = 40
#: Far more than the rounding of a float, relative to its size.
_CLEARLY = 1e-9


class Span(NamedTuple):
    """The types that take an option: from `low` to `high`, with or without each end."""

    option: int
    low: Fraction
    high: Fraction
    has_low: bool
    has_high: bool

    def mass(self, types: Distribution) -> Fraction:
        """Return the weight of the types inside."""
        up_to_high = types.mass_below(self.high, self.has_high)
        before_low = types.mass_below(self.low, not self.has_low)
        return up_to_high - before_low

    def indices(self, types: Discrete) -> tuple[int, int]:
        """Return the positions of the first and last type inside."""
        first = types.count_below(self.low, not self.has_low)
        last = types.count_below(self.high, self.has_high) - 1
        return first, last


def finite(theta: Fraction) -> float:
    """Return the end of a span as a float, even if it is `BEYOND`."""
    return within_floats(theta)


def lines_of(problem: Problem, payments: Sequence[Fraction]) -> list[Line]:
    """Return a line for each of the problem's options, in their order."""
    return agent_of(problem).lines(payments)


def best_response(lines: Sequence[Line], theta: Fraction) -> int:
    """Return the line that one type takes. Ties go to the principal, then to the first listed."""

    def preference(index: int) -> tuple[Fraction, Fraction]:
        line = lines[index]
        return line.worth - theta * line.cost if theta else line.worth, line.gain

    return max(range(len(lines)), key=preference)


def best_responses(lines: Sequence[Line], thetas: Sequence[Fraction]) -> list[int]:
    """Return the line that each of several types takes, from one pass over the lines."""
    pieces = spans(lines)
    # A span that stops just short of a type ends before it in this order.
    ends = [(span.high, span.has_high) for span in pieces]
    return [pieces[bisect_left(ends, (theta, True))].option for theta in thetas]


def switches(lines: Sequence[Line]) -> list[Fraction]:
    """Return the types above 0 at which the upper envelope of the lines bends, ascending."""
    _, slopes = _envelope(lines, _contenders(lines))
    return [to_fraction(slope) for slope in sorted(set(slopes))]


def _contenders(lines: Sequence[Line]) -> list[int]:
    """Return the lines that floating point cannot rule out, which saves time among many."""
    if len(lines) <= _FEW_LINES:
        return list(range(len(lines)))
    costs = np.array([float(line.cost) for line in lines])
    worths = np.array([float(line.worth) for line in lines])
    order = np.argsort(costs)
    hull = order[upper_hull(costs[order], worths[order])]
    # A line is out if a mix of others costs clearly less and is worth clearly more.
    mixes = np.interp(costs * (1 - _CLEARLY), costs[hull], worths[hull], left=-np.inf)
    margin = _CLEARLY * np.abs(worths).max() + np.finfo(float).tiny
    return np.flatnonzero(~(worths < mixes - margin)).tolist()


def _envelope(lines: Sequence[Line], contenders: list[int]) -> tuple[list[int], list[Any]]:
    """Return, by rising cost, the lines that some type above 0 likes as well as any other.

    Also return the type that is indifferent between each of them and the next.
    """

    def point(index: int) -> tuple[Any, Any, Any, int]:
        # Among lines of one cost, this puts first the one that every type would take.
        line = lines[index]
        return mpq(line.cost), -mpq(line.worth), -mpq(line.gain), index

    touching: list[tuple[int, Any, Any]] = []
    slopes: list[Any] = []
    for cost, less_worth, _, index in sorted(map(point, contenders)):
        worth = -less_worth
        if touching and worth <= touching[-1][2]:
            continue
        while touching:
            _, last_cost, last_worth = touching[-1]
            slope = (worth - last_worth) / (cost - last_cost)
            # The last line stays only if some type prefers it, weakly, to both its neighbours.
            if not slopes or slopes[-1] >= slope:
                slopes.append(slope)
                break
            touching.pop()
            slopes.pop()
        touching.append((index, cost, worth))
    return [index for index, _, _ in touching], slopes


def spans(lines: Sequence[Line]) -> list[Span]:
    """Split all types from 0 upward by the line they take, the cheapest types first."""
    contenders = _contenders(lines)
    touching, slopes = _envelope(lines, contenders)
    found: list[Span] = []
    low = Fraction(0)

    # Type 0 ignores costs, so it may take a line that is not on the envelope.
    at_zero = contenders[best_response([lines[index] for index in contenders], low)]
    has_low = at_zero == touching[-1]
    if not has_low:
        found.append(Span(at_zero, low, low, True, True))

    for slope, group in groupby(reversed(range(len(slopes))), key=slopes.__getitem__):
        # Several lines can meet at one switch, and the type there may take any of them.
        steps = list(group)
        tied = touching[steps[-1] : steps[0] + 2]
        chosen = max(sorted(tied), key=lambda index: lines[index].gain)
        switch = to_fraction(slope)
        found.append(Span(tied[-1], low, switch, has_low, chosen == tied[-1]))
        if chosen not in (tied[0], tied[-1]):
            found.append(Span(chosen, switch, switch, True, True))
        low = switch
        has_low = chosen == tied[0]
    found.append(Span(touching[0], low, BEYOND, has_low, False))
    return found


def shares(lines: Sequence[Line], types: Distribution) -> list[tuple[Span, Fraction]]:
    """Return each span that holds some types, with its mass."""
    played = []
    passed = Fraction(0)
    pieces = spans(lines)
    for span, reached in zip(pieces, _masses_up_to(pieces, types), strict=True):
        if reached > passed:
            played.append((span, reached - passed))
            passed = reached
    return played


def _masses_up_to(pieces: list[Span], types: Distribution) -> list[Fraction]:
    if isinstance(types, CDF):
        # One call of the function for all the spans takes hardly longer than one for each.
        ends = [float_below(span.high, inclusive=span.has_high) for span in pieces]
        return list(map(Fraction, types.cdf(ends).tolist()))
    return [types.mass_below(span.high, span.has_high) for span in pieces]


def mean_of(played: Sequence[tuple[Span, Fraction]], figures: Sequence[Fraction]) -> Fraction:
    """Return the mean over the types of a figure for each option. `played` is from `shares`."""
    return dot((mass for _, mass in played), (figures[span.option] for span, _ in played))


def expected_gain(lines: Sequence[Line], types: Distribution) -> Fraction:
    """Return what the principal earns when every type takes its best line."""
    return mean_of(shares(lines, types), [line.gain for line in lines])


def earnings(problem: Problem, payments: Sequence[Fraction]) -> Fraction:
    """Return the principal's value of a contract: exact but for a continuous CDF's rounding."""
    return expected_gain(lines_of(problem, payments), problem.types)
