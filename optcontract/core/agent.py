"""The agent as the solvers see it: its options, and what a contract makes of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import NamedTuple

from optcontract.core.utility import Utility

WALK_AWAY = "(walks away)"
#: The lines of at most so many contracts are remembered.
_RECENT = 8


class Option(NamedTuple):
    """Something the agent can do: one of the actions, or walking away (`action` is None).

    `outside` is the utility that it brings besides pay: the outside option, or minus an action's
    fixed cost. The principal does not pay for that.
    """

    action: int | None
    name: str
    cost: Fraction
    probabilities: tuple[Fraction, ...]
    expected_reward: Fraction
    outside: Fraction = Fraction(0)


class Line(NamedTuple):
    """An option under a contract.

    A type θ that takes it has the utility ``worth - θ cost``. The principal hands over `pay` on
    average, and keeps `gain`.
    """

    worth: Fraction
    cost: Fraction
    pay: Fraction
    gain: Fraction


@dataclass(frozen=True)
class Agent:
    """The agent's `options`: the actions as listed, and then walking away if it may.

    Without a `utility`, a payment is worth its amount.
    """

    options: tuple[Option, ...]
    utility: Utility | None = None

    @property
    def may_leave(self) -> bool:
        """Whether the last option is walking away."""
        return self.options[-1].action is None

    @cached_property
    def by_cost(self) -> tuple[int, ...]:
        """The options' indices by rising cost. A place in this order is a *rank*."""
        costs = [(float(option.cost), option.cost) for option in self.options]
        return tuple(sorted(range(len(costs)), key=costs.__getitem__))

    @property
    def origin(self) -> Fraction:
        """The constant in every worth that utilities in floating point leave out."""
        return Fraction(0) if self.utility is None else self.utility.origin

    def worth_of(self, payment: Fraction) -> Fraction:
        """Return the utility of a sure payment."""
        return payment if self.utility is None else self.utility.exactly(payment)

    def lines(self, payments: Sequence[Fraction]) -> list[Line]:
        """Return a line for each option, in their order."""
        # A solve asks about the same few contracts again and again.
        key = tuple(payments)
        lines = self._recent.get(key) or self._work_out(key)
        if len(self._recent) >= _RECENT:
            self._recent.clear()
        self._recent[key] = lines
        return list(lines)

    @cached_property
    def _recent(self) -> dict[tuple[Fraction, ...], list[Line]]:
        return {}

    def _work_out(self, payments: Sequence[Fraction]) -> list[Line]:
        pays = self.expectations(payments)
        worths = pays
        if self.utility is not None:
            worths = self.expectations([self.worth_of(payment) for payment in payments])
        return [
            Line(
                worth + option.outside if option.outside else worth,
                option.cost,
                pay,
                option.expected_reward - pay,
            )
            for option, pay, worth in zip(self.options, pays, worths, strict=True)
        ]

    @cached_property
    def _whole_rows(self) -> list[tuple[list[int], int]]:
        return [_over_one_denominator(option.probabilities) for option in self.options]

    def expectations(self, values: Sequence[Fraction]) -> list[Fraction]:
        """Return each option's mean of `values`. Sums of integers are many times faster."""
        numerators, denominator = _over_one_denominator(values)
        return [
            Fraction(sum(map(mul, row, numerators)), divisor * denominator)
            for row, divisor in self._whole_rows
        ]


def _over_one_denominator(numbers: Sequence[Fraction]) -> tuple[list[int], int]:
    denominator = math.lcm(*(number.denominator for number in numbers))
    return [x.numerator * (denominator // x.denominator) for x in numbers], denominator


def walking_away(outcomes: int, utility: Fraction) -> Option:
    """Return the option that costs nothing, has no outcome, and is worth `utility`."""
    zero = Fraction(0)
    return Option(None, WALK_AWAY, zero, (zero,) * outcomes, zero, utility)
