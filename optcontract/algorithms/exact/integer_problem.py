"""A problem with finitely many types, in whole numbers."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq, mpz

from optcontract.core.distributions import Discrete
from optcontract.search.incumbent import Incumbent
from optcontract.search.subproblem import Subproblem
from optcontract.solvers.rational_simplex import Rational
from optcontract.solvers.rational_tableau import (
    Integer,
    Integers,
    blank,
    common_denominator,
    integers,
)

#: Slopes are whole numbers in the unit of mass, so that unit is at most this share of the total.
_FINEST_MASS = 2**40


def estimate(numerator: Integer, denominator: Integer) -> Any:
    """Return a quotient in floating point, with an exponent too wide to overflow.

    This is the exact search's only use of floating point. It picks the next row, the slope of a
    bounding line and the place to branch. A wrong answer here can cost time, and nothing else.
    """
    return mpz(numerator) / mpz(denominator)


class Takers(NamedTuple):
    """The types from `start` up to but not including `stop` take `rank`."""

    rank: int
    start: int
    stop: int


class IntegerProblem:
    """One family of contracts, in units that make every number whole.

    The distinct options are ranked by rising cost. Under the contract at a point (see `Tableau`),
    rank a is worth ``worths[a] · point / point[0]``. Type k takes the rank whose worth less
    ``types[k] · costs[a]`` is greatest, and the principal keeps ``rewards[a]`` less that worth.

    Attributes
    ----------
    rewards
        The expected reward, plus the part of the worth that the principal does not pay.
    weights, below
        Each type's weight, and the weight of the first k types for k from 0 to all of them.
    caps
        The rows that keep every payment within the cap.
    money
        What a value of 1 is in the user's money. All families of a problem have the same.
    """

    def __init__(self, incentives: Subproblem, types: Discrete) -> None:
        self.incentives = incentives
        self.size = incentives.size
        outsides = incentives.outsides
        rewards = [r + outside for r, outside in zip(incentives.rewards, outsides, strict=True)]
        bases = [pay + outside for pay, outside in zip(incentives.base, outsides, strict=True)]
        distinct = zip(incentives.costs, rewards, bases, map(tuple, incentives.rows), strict=True)
        costs, rewards, bases, rows = map(list, zip(*sorted(set(distinct)), strict=True))

        per_cost = common_denominator(costs)
        per_effort = per_cost * common_denominator(types.exact_values)
        per_money = common_denominator([mpq(1, per_effort), *rewards, *bases])
        per_mass = common_denominator(types.exact_weights)
        if per_mass < _FINEST_MASS:
            per_mass *= _FINEST_MASS
        self.money = mpq(1, per_money * per_mass)
        self.costs = integers(costs, per_cost)
        self.types = integers(types.exact_values, per_money // per_cost)
        self.rewards = integers(rewards, per_money)
        self.weights = integers(types.exact_weights, per_mass)
        self.below = np.concatenate([blank(1), self.weights.cumsum()])

        # Amounts get a unit of their own. It keeps their coefficients short, and with them the
        # determinants in the simplex.
        per_chance = common_denominator(weight for row in rows for _, weight in row)
        self._amount = mpq(per_chance, per_money)
        self.worths = blank(len(rows), self.size + 1)
        self.worths[:, 0] = integers(bases, per_money)
        for worth, row in zip(self.worths, rows, strict=True):
            for j, weight in row:
                worth[j + 1] = mpz(weight * per_chance)

        self.caps = blank(len(incentives.caps), self.size + 1)
        for cap, (terms, limit) in zip(self.caps, incentives.caps, strict=True):
            entries = [-limit / self._amount, *(weight for _, weight in terms)]
            cap[[0, *(j + 1 for j, _ in terms)]] = integers(entries, common_denominator(entries))

    def contract(self, point: Integers) -> tuple[Fraction, ...]:
        """Return the payments at a point."""
        return self.incentives.contract([mpq(n, point[0]) * self._amount for n in point[1:]])

    def first_costlier(self, rank: int) -> int:
        """Return the first rank that costs more than this one, or else the number of ranks."""
        return int(self.costs.searchsorted(self.costs[rank], side="right"))

    def worths_at(self, point: Integers) -> Integers:
        """Return each rank's worth, times the point's denominator."""
        used = point.nonzero()[0]
        return self.worths[:, used] @ point[used]

    def least_worths(self, k: int) -> Integers:
        """Return the least that each rank is worth if type k takes it.

        More of a bonus never pays less, so the type is as well off as with the floor alone.
        """
        efforts = self.costs * self.types[k]
        return efforts + (self.worths[:, 0] - efforts).max()

    def prefers(self, k: int, rank: int, others: Any) -> Integers:
        """Return the rows under which type k likes a rank at least as well as the `others`."""
        rows = self.worths[rank] - self.worths[others]
        rows[..., 0] -= (self.costs[rank] - self.costs[others]) * self.types[k]
        return rows

    def from_money(self, money: Rational) -> Rational:
        """Return a value in the user's money in these units."""
        return money / self.money

    def respond(self, point: Integers) -> "ExactResponse":
        """Return what the types really do under the contract at a point."""
        worths = self.worths_at(point)
        gains = self.rewards * point[0] - worths
        costs = self.costs * point[0]
        groups = []
        rank = 0
        stop = len(self.types)
        while stop:
            # A cheaper type never takes a cheaper rank, so only the later ones need a look.
            utilities = worths[rank:] - costs[rank:] * self.types[stop - 1]
            tied = rank + (utilities == utilities.max()).nonzero()[0]
            rank = int(tied[gains[tied].argmax()])
            above = self.first_costlier(rank)
            slopes = (worths[above:] - worths[rank]) // (costs[above:] - costs[rank])
            # Types are whole, so those above the rounded slopes are above the true ones, and stay.
            start = min(self.types.searchsorted(slopes.max(initial=-1), side="right"), stop - 1)
            groups.append(Takers(rank, int(start), stop))
            stop = int(start)
        total = sum((self.below[g.stop] - self.below[g.start]) * gains[g.rank] for g in groups)
        return ExactResponse(self, point, groups, gains, mpq(total, point[0]))


class ExactResponse(NamedTuple):
    """The contract at a `point` of a `table`, who takes which rank under it, and its true `value`.

    `gains` are what the principal keeps from each rank, times the point's denominator.
    """

    table: IntegerProblem
    point: Integers
    groups: list[Takers]
    gains: Integers
    value: Rational


class ExactIncumbent(Incumbent[ExactResponse]):
    """The best contract in fractions so far. At first it pays only the floor."""

    def __init__(self, table: IntegerProblem) -> None:
        super().__init__(lambda response: response.value * table.money, table)
        unpaid = blank(table.size + 1)
        unpaid[0] += 1
        self.offer(table, unpaid)

    def offer(self, table: IntegerProblem, point: Integers) -> ExactResponse:
        """Keep a point within the caps if it earns more, however little. Return the response."""
        response = table.respond(point)
        if response.value > self.value:
            self.consider(response, allowance=0)
        return response
