"""Best responses in exact arithmetic: the one definition of what a contract earns."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from optcontract.distributions import Discrete, Distribution
from optcontract.numeric import dot
from optcontract.problem import Problem

#: Above every type and every switch that valid input can produce.
BEYOND = Fraction(10**10_000)


class Line(NamedTuple):
    """An option under a contract. A type θ gets ``pay - θ cost``, and the principal `gain`."""

    pay: Fraction
    cost: Fraction
    gain: Fraction


class Span(NamedTuple):
    """The types that take an option: from `low` to `high`, with or without each end."""

    option: int
    low: Fraction
    high: Fraction
    has_low: bool
    has_high: bool

    def mass(self, types: Distribution) -> Fraction:
        return types._mass_below(self.high, self.has_high) - types._mass_below(
            self.low, not self.has_low
        )

    def indices(self, types: Discrete) -> tuple[int, int]:
        """Return the positions of the first and last type inside."""
        first = types._count_below(self.low, not self.has_low)
        return first, types._count_below(self.high, self.has_high) - 1


def finite(theta: Fraction) -> float:
    """Return the end of a span as a float, even if it is `BEYOND`."""
    return float(min(theta, Fraction(10**300)))


def lines_of(problem: Problem, payments: Sequence[Fraction]) -> list[Line]:
    """Return a line for each of the problem's options, in their order."""
    pays = [dot(option.probabilities, payments) for option in problem._options]
    return [
        Line(pay, option.cost, option.expected_reward - pay)
        for pay, option in zip(pays, problem._options, strict=True)
    ]


def best_response(lines: Sequence[Line], theta: Fraction) -> int:
    """Return the index of the line that one type takes."""
    return max(
        range(len(lines)), key=lambda i: (lines[i].pay - theta * lines[i].cost, lines[i].gain)
    )


def switches(lines: Sequence[Line]) -> list[Fraction]:
    """Return the types above 0 at which the upper envelope of the lines bends, ascending."""
    hull: list[Line] = []
    for line in sorted(lines, key=lambda line: (line.cost, -line.pay)):
        if hull and line.pay <= hull[-1].pay:
            continue
        while len(hull) > 1 and _crossing(hull[-2], hull[-1]) <= _crossing(hull[-1], line):
            hull.pop()
        hull.append(line)
    return [_crossing(cheap, dear) for cheap, dear in pairwise(hull)][::-1]


def _crossing(cheap: Line, dear: Line) -> Fraction:
    return (dear.pay - cheap.pay) / (dear.cost - cheap.cost)


def spans(lines: Sequence[Line]) -> list[Span]:
    """Split all types from 0 upward by the line they take, the cheapest types first."""
    found: list[Span] = []
    for low, high in pairwise([Fraction(0), *switches(lines), BEYOND]):
        inside = low + 1 if high is BEYOND else (low + high) / 2
        for span in (
            Span(best_response(lines, low), low, low, True, True),
            Span(best_response(lines, inside), low, high, False, False),
        ):
            if found and found[-1].option == span.option:
                found[-1] = found[-1]._replace(high=span.high, has_high=span.has_high)
            else:
                found.append(span)
    return found


def shares(lines: Sequence[Line], types: Distribution) -> list[tuple[Span, Fraction]]:
    """Return each span that holds some types, with its mass."""
    masses = [(span, span.mass(types)) for span in spans(lines)]
    return [(span, mass) for span, mass in masses if mass > 0]


def expected_gain(lines: Sequence[Line], types: Distribution) -> Fraction:
    """Return what the principal earns when every type takes its best line."""
    return sum((mass * lines[span.option].gain for span, mass in shares(lines, types)), Fraction(0))


def earnings(problem: Problem, payments: Sequence[Fraction]) -> Fraction:
    """Return the principal's value of a contract: exact but for a continuous CDF's rounding."""
    return expected_gain(lines_of(problem, payments), problem.types)
