"""Best responses in exact arithmetic: the one definition of what a contract earns."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from optcontract.core.agent import Line
from optcontract.core.distributions import CDF, Discrete, Distribution
from optcontract.core.hull import upper_hull
from optcontract.core.problem import Problem, agent_of
from optcontract.numeric import float_below

#: Above every type and every switch that valid input can produce.
BEYOND = Fraction(10**10_000)
_LARGEST_FLOAT = Fraction(10**300)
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
    return float(min(theta, _LARGEST_FLOAT))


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
    touching = _envelope(lines, _contenders(lines))
    return sorted({_crossing(lines[cheap], lines[dear]) for cheap, dear in pairwise(touching)})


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


def _envelope(lines: Sequence[Line], contenders: list[int]) -> list[int]:
    """Return, by rising cost, the lines that some type above 0 likes as well as any other."""
    # These compare many times faster than fractions do.
    points = {index: (mpq(lines[index].cost), mpq(lines[index].worth)) for index in contenders}

    def order(index: int) -> tuple[Any, Any, Any]:
        # Among lines of one cost, this puts first the one that every type would take.
        cost, worth = points[index]
        return cost, -worth, -mpq(lines[index].gain)

    def slope(cheap: int, dear: int) -> Any:
        return (points[dear][1] - points[cheap][1]) / (points[dear][0] - points[cheap][0])

    touching: list[int] = []
    for index in sorted(contenders, key=order):
        if touching and points[index][1] <= points[touching[-1]][1]:
            continue
        # The last line stays only if some type prefers it, weakly, to both its neighbours.
        while len(touching) > 1 and slope(touching[-2], touching[-1]) < slope(touching[-1], index):
            touching.pop()
        touching.append(index)
    return touching


def _crossing(cheap: Line, dear: Line) -> Fraction:
    """Return the type that is indifferent between two lines."""
    return (dear.worth - cheap.worth) / (dear.cost - cheap.cost)


def spans(lines: Sequence[Line]) -> list[Span]:
    """Split all types from 0 upward by the line they take, the cheapest types first."""
    found: list[Span] = []

    def add(span: Span) -> None:
        if found and found[-1].option == span.option:
            found[-1] = found[-1]._replace(high=span.high, has_high=span.has_high)
        else:
            found.append(span)

    def crossing(pair: tuple[int, int]) -> Fraction:
        dear, cheap = pair
        return _crossing(lines[cheap], lines[dear])

    # Type 0 ignores costs, so it may take a line that is not on the envelope.
    low = Fraction(0)
    contenders = _contenders(lines)
    at_zero = contenders[best_response([lines[index] for index in contenders], low)]
    add(Span(at_zero, low, low, True, True))
    dearest_first = _envelope(lines, contenders)[::-1]
    for switch, pairs in groupby(pairwise(dearest_first), key=crossing):
        # Several lines can meet at one switch, and the type there may take any of them.
        meeting = list(pairs)
        tied = [meeting[0][0], *(cheap for _, cheap in meeting)]
        add(Span(tied[0], low, switch, False, False))
        chosen = max(sorted(tied), key=lambda index: lines[index].gain)
        add(Span(chosen, switch, switch, True, True))
        low = switch
    add(Span(dearest_first[-1], low, BEYOND, False, False))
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


def expected_gain(lines: Sequence[Line], types: Distribution) -> Fraction:
    """Return what the principal earns when every type takes its best line."""
    return sum((mass * lines[span.option].gain for span, mass in shares(lines, types)), Fraction(0))


def earnings(problem: Problem, payments: Sequence[Fraction]) -> Fraction:
    """Return the principal's value of a contract: exact but for a continuous CDF's rounding."""
    return expected_gain(lines_of(problem, payments), problem.types)
