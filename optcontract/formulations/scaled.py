"""A problem in the units that solvers handle well."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.agent import Agent
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family
from optcontract.numeric import Floats

#: A float has at most this many significant digits.
ALL_DIGITS = 17
#: Amounts are scaled so that a cap allows at least this much. One whose whole range is within the
#: solver's tolerance could be slightly negative, and so make room under the cap for the others.
_LEAST_LIMIT = 1e-3


@dataclass(frozen=True)
class Units:
    """How a value v in a model stands for money: ``origin + size · v``."""

    size: float
    origin: Fraction = Fraction(0)

    def to_money(self, value: float) -> float:
        """Return a model's value in the user's money."""
        if not math.isfinite(value):
            return value
        return float(self.origin + Fraction(self.size) * Fraction(value))

    def from_money(self, money: Fraction | float) -> float:
        """Return a value in the user's money as a model counts it."""
        if isinstance(money, float) and not math.isfinite(money):
            return money
        return float(Fraction(money) - self.origin) / self.size


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem's options by rising cost, in a solver's units. A place in that order is a *rank*.

    Under amounts x, rank a is worth ``base[a] + pay[a] · x`` to the agent, and the principal
    keeps ``rewards[a]`` less that worth. Three constants are taken out, in exact arithmetic,
    and none changes who does what:

    - the least cost, from every cost, so that rank 0 is free;
    - `least_worth`, from every worth and reward. It is what the best of the free ranks is worth
      when only the floor is paid, so no type's utility is ever below 0;
    - the origin of `units`, from every reward.

    An outside option counts both as worth and as reward, so that the principal keeps 0 from it.

    Attributes
    ----------
    options
        The index of the option at each rank.
    pay
        Each column has a largest entry of 1, because solvers drop tiny coefficients and a rare
        outcome would otherwise vanish. It is smaller only where a cap leaves the bonus worth
        next to nothing.
    amount_sizes
        What one unit of each amount is in the user's money.
    limits, stacks
        ``x <= limits`` and ``stacks · x <= 1`` are the family's `rows`: those on one amount,
        and those on several.
    """

    problem: Problem
    family: Family
    units: Units
    least_worth: Fraction
    options: tuple[int, ...]
    costs: Floats
    rewards: Floats
    base: Floats
    pay: Floats
    amount_sizes: Floats
    limits: Floats
    stacks: Floats

    @classmethod
    def of(
        cls,
        problem: Problem,
        family: Family,
        units: Units,
        every_outcome: bool = False,
        agent: Agent | None = None,
    ) -> "Scaled":
        """Scale a problem. Outcomes that never happen get no bonus, unless `every_outcome`.

        An `agent` stands in for the problem's own, with the same chances but other amounts.
        """
        agent = agent or agent_of(problem)
        order = agent.by_cost
        ranked = [agent.options[index] for index in order]
        least_cost = ranked[0].cost

        worths = [option.outside for option in ranked]
        if family.floor:
            lines = agent.lines([family.floor] * len(problem.outcomes))
            worths = [lines[index].worth for index in order]
        pairs = zip(ranked, worths, strict=True)
        least_worth = max(worth for option, worth in pairs if option.cost == least_cost)
        # Weights may miss 1 by rounding, and the origin is a constant of the total value.
        constant = least_worth + units.origin / problem.types.total_mass

        pay = chances_of(problem, order) @ family.matrix
        happens = pay.max(axis=0) > tolerances.IMPOSSIBLE
        largest = np.where(happens, pay.max(axis=0), 1.0)
        upper = np.array([math.inf if x is None else float(x) for x in family.upper_bounds])
        largest = np.maximum(largest, _LEAST_LIMIT * units.size / np.where(upper, upper, math.inf))
        amount_sizes = units.size / largest

        def scaled(money: list[Fraction]) -> Floats:
            return np.array(money, dtype=float) / units.size

        return cls(
            problem,
            family,
            units,
            least_worth,
            order,
            costs=scaled([option.cost - least_cost for option in ranked]),
            rewards=scaled([o.expected_reward + o.outside - constant for o in ranked]),
            base=scaled([worth - least_worth for worth in worths]),
            pay=pay / largest,
            amount_sizes=amount_sizes,
            limits=np.where(happens | every_outcome, upper / amount_sizes, 0.0),
            stacks=_stacks(family, amount_sizes),
        )

    def only(self, ranks: list[int]) -> "Scaled":
        """Return the problem with only these ranks, of which the first is rank 0."""
        return replace(
            self,
            options=tuple(self.options[rank] for rank in ranks),
            costs=self.costs[ranks],
            rewards=self.rewards[ranks],
            base=self.base[ranks],
            pay=self.pay[ranks],
        )

    @property
    def spread_of_gains(self) -> float:
        """The most that misjudging a unit of mass can cost, or 1 if that is more."""
        return max(float(np.ptp(self.rewards - self.base)), 1.0)

    def gains(self, amounts: Floats) -> Floats:
        """Return what the principal keeps from each rank, in a row for each row of `amounts`."""
        return self.rewards - self.base - amounts @ self.pay.T

    def allowed(self, amounts: Floats) -> Floats:
        """Move amounts, a row for each contract, inside the family's limits."""
        amounts = np.clip(amounts, 0, self.limits)
        fullest = np.max(amounts @ self.stacks.T, axis=-1, keepdims=True, initial=1.0)
        return amounts / fullest

    def contract(self, amounts: Floats, digits: int = ALL_DIGITS) -> tuple[float, ...]:
        """Return the payments, in the user's money, with the amounts rounded to `digits`."""
        money = self.allowed(amounts) * self.amount_sizes
        # Solvers leave dust where they mean zero.
        money[amounts < tolerances.NOISE] = 0
        return rounded_contract(self.family, money, digits)


def chances_of(problem: Problem, options: Sequence[int]) -> Floats:
    """Return each outcome's chance under some options. Walking away has no outcome."""
    walking_away = np.zeros(len(problem.outcomes))
    return np.vstack([problem.probabilities, walking_away])[list(options)]


def rounded_contract(family: Family, money: Iterable[float], digits: int) -> tuple[float, ...]:
    """Return the payments for amounts in money that are rounded to `digits`."""
    amounts = [numeric.decimal(float(f"{amount:.{digits}g}")) for amount in money]
    # Rounding up can pass the cap. Cutting only the top payment would bend a straight shape, so
    # the excess comes off the amounts, the last first.
    for terms, limit in family.rows:
        excess = sum(weight * amounts[j] for j, weight in terms) - limit
        for j, weight in reversed(terms if excess > 0 else ()):
            cut = min(amounts[j], excess / weight)
            amounts[j] -= cut
            excess -= cut * weight
    return family.rounded(family.payments(amounts))


def _stacks(family: Family, amount_sizes: Floats) -> Floats:
    # A row with one term, or with a limit of 0, says no more than the bounds on the amounts.
    rows = [row for row in family.rows if len(row.terms) > 1 and row.limit]
    weights = np.zeros((len(rows), len(amount_sizes)))
    for stack, (terms, limit) in zip(weights, rows, strict=True):
        for j, weight in terms:
            stack[j] = float(weight) * amount_sizes[j] / float(limit)
    return weights
