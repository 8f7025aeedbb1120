"""A risk-averse agent's problem, as a risk-neutral one plus a premium.

Incentives are linear in the utilities of the payments, so those are the variables. They are
counted in money, at the rate that holds at one reference payment. The agent then acts exactly as
a risk-neutral one would who was paid these *equivalents*. The real payment is the equivalent plus
a *premium*, which is convex, never negative, and 0 at the reference.

So the ladder holds as it is, and its value overstates the true one by the expected premium.
"""

from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.agent import Agent
from optcontract.core.fields import CANNOT_LEAVE
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family, Terms
from optcontract.core.utility import Utility
from optcontract.core.welfare import fallback_of
from optcontract.errors import InputError
from optcontract.formulations.scaled import ALL_DIGITS, Scaled, Units, chances_of
from optcontract.numeric import Floats

#: Payments above the floor, in the solver's units, among which the steepest tangent is sought.
_TRIAL_EXTRAS = np.geomspace(1e-15, 1e30, 2000)
#: Below this chance an outcome is rare, and its tangents may be steeper by up to this factor.
_RARE = 1e-3
_STEEPER_IF_RARE = 1e9
#: A level that no money brings counts as costing this many times the largest payment.
_UNREACHABLE = 10
#: Near the least float that has all its digits.
_LEAST_PAYMENT = 1e-300
#: The reference keeps this share of the spread of rewards away from where u is vertical.
_LEAST_HOLDING = 0.01


@dataclass(frozen=True, eq=False)
class Linearised(Scaled):
    """A `Scaled` problem whose `family` and figures are the risk-neutral ones, in equivalents.

    Attributes
    ----------
    allowed_payments
        The real family of contracts.
    chances
        The chance of each outcome at each rank.
    spread
        Amounts x give the outcomes the `levels` ``spread · x``. A level is an equivalent,
        measured from the floor's, in the solver's units.
    rate
        The money that a unit of utility costs at the reference.
    floor_premium
        The premium at level 0.
    """

    allowed_payments: Family
    utility: Utility
    chances: Floats
    spread: Floats
    rate: float
    floor_premium: float

    @cached_property
    def _floor(self) -> float:
        return float(self.allowed_payments.floor)

    @cached_property
    def steepest(self) -> Floats:
        """For each outcome, the level beyond which a tangent would be too steep for a solver.

        A rare outcome's tangents have to be steeper, or any level on it would seem cheap.
        """
        rarity = np.clip(self.chances.max(axis=0) / _RARE, 1 / _STEEPER_IF_RARE, 1)
        gentle = np.searchsorted(self.slopes(_TRIAL_EXTRAS), tolerances.STEEPEST_TANGENT / rarity)
        return np.append(0, self.levels_of(_TRIAL_EXTRAS))[gentle]

    def levels_of(self, extras: Floats) -> Floats:
        """Return the level that each amount of money above the floor gives."""
        size = self.units.size
        return self.utility.rise(self._floor, size * extras) * (self.rate / size)

    def levels(self, amounts: Floats) -> Floats:
        """Return each outcome's level, in a row for each row of `amounts`."""
        return amounts @ self.spread.T

    def extras(self, levels: Floats) -> Floats:
        """Return the money above the floor that each level takes, in the solver's units."""
        size = self.units.size
        extras = self.utility.extra(self._floor, np.maximum(levels, 0) * (size / self.rate))
        # A finite stand-in for an unreachable level keeps a chance of 0 from making it NaN.
        return np.minimum(extras, numeric.MAX_MAGNITUDE * _UNREACHABLE) / size

    def slopes(self, extras: Floats) -> Floats:
        """Return the first derivative of `extras`, where it has these values."""
        with np.errstate(over="ignore"):
            return self.utility.price(self._floor + self.units.size * extras) / self.rate

    def curvatures(self, extras: Floats) -> Floats:
        """Return the second derivative of `extras`, where it has these values."""
        aversions = self.utility.aversion(self._floor + self.units.size * extras)
        return self.units.size * aversions * self.slopes(extras) ** 2

    def premiums(self, levels: Floats) -> Floats:
        """Return the premium that each level takes."""
        premiums = self.floor_premium + self.extras(levels) - levels
        return np.clip(premiums, 0, tolerances.LARGEST_BOUND**2)

    def premium_slopes(self, levels: Floats) -> Floats:
        """Return the derivative of the premium at each level."""
        return self.slopes(self.extras(levels)) - 1

    def gains(self, amounts: Floats) -> Floats:
        """Return what the principal keeps from each rank, the premium included."""
        return super().gains(amounts) - self.premiums(self.levels(amounts)) @ self.chances.T

    def contract(self, amounts: Floats, digits: int = ALL_DIGITS) -> tuple[float, ...]:
        """Return the real payments, in the user's money, rounded to `digits`."""
        sizes = self.allowed(amounts) * self.amount_sizes
        sizes[amounts < tolerances.NOISE * min(amounts.max(initial=0), 1)] = 0
        # Exact sums keep equal payments equal, and their order as it is.
        totals = self.family.payments(numeric.decimals(sizes))
        equivalents = np.array([total - self.family.floor for total in totals], dtype=float)
        money = self._floor + self.units.size * self.extras(equivalents / self.units.size)
        # Where u is steep, a payment that floats cannot tell from the floor may be worth much.
        least = np.nextafter(self._floor + _LEAST_PAYMENT, np.inf)
        money = np.clip(money, least, numeric.MAX_MAGNITUDE)
        payments = [
            numeric.decimal(float(f"{amount:.{digits}g}")) if paid else self.allowed_payments.floor
            for amount, paid in zip(money, equivalents > 0, strict=True)
        ]
        return self.allowed_payments.rounded(payments)


def linearise(problem: Problem, family: Family, units: Units, reference: float) -> Linearised:
    """Scale a problem with a utility, for an ordinal family, around a typical payment."""
    agent = agent_of(problem)
    utility = agent.utility
    assert utility is not None
    utility.check_price(reference)
    # The equivalent of a payment p is ``offset + rate · u(p)``. The offset goes to the rewards.
    rate = Fraction(float(utility.price(reference)))
    offset = Fraction(reference) - rate * utility.exactly(Fraction(reference))
    offsets = agent.expectations([offset] * len(problem.outcomes))
    options = [
        option._replace(
            cost=rate * option.cost,
            expected_reward=option.expected_reward - mean_offset,
            outside=rate * option.outside,
        )
        for option, mean_offset in zip(agent.options, offsets, strict=True)
    ]
    floor = rate * utility.exactly(family.floor)
    deepest = tolerances.DEEPEST_FLOOR * problem.scale
    if reference - (offset + floor) > deepest:
        advised = reference + float(utility.extra(reference, -deepest / 100 / float(rate)))
        raise InputError(
            f"min_payment: the utility of {float(family.floor):g} is so low that floating point "
            f"cannot tell ordinary payments apart beside it. Raise it to about {advised:.3g}."
        )
    headroom = None
    if family.cap is not None:
        headroom = rate * utility.exactly(family.cap) - floor
    elif utility.supremum is not None:
        headroom = rate * utility.supremum - floor
    scaled = Scaled.of(
        problem, Family(floor, headroom, family.bonuses), units, agent=Agent(tuple(options))
    )
    return Linearised(
        **{field.name: getattr(scaled, field.name) for field in fields(Scaled)},
        allowed_payments=family,
        utility=utility,
        chances=chances_of(problem, scaled.options),
        spread=family.matrix * scaled.amount_sizes / units.size,
        rate=float(rate),
        floor_premium=float(family.floor - (offset + floor)) / units.size,
    )


def linearise_all(problem: Problem, terms: Terms, units: Units) -> list[Linearised]:
    """Scale a problem with a utility for each family of an ordinal shape."""
    reference = typical_payment(problem, terms.hull)
    return [linearise(problem, family, units, reference) for family in terms.families]


def twin_of(problem: Problem) -> Problem:
    """Return the problem of an agent who is paid in utils."""
    agent = agent_of(problem)
    outside = agent.options[-1].outside if agent.may_leave else CANNOT_LEAVE
    return problem.replace(utility=None, outside_option=outside)


def in_utils(problem: Problem, family: Family) -> Family:
    """Return the utilities of an ordinal family's contracts, as a family for the twin.

    With no cap, they still end where the utility or the range of payments does.
    """
    worth_of = agent_of(problem).worth_of
    floor = worth_of(family.floor)
    cap = Fraction(numeric.MAX_MAGNITUDE) if family.cap is None else family.cap
    return replace(family, floor=floor, headroom=worth_of(cap) - floor)


def typical_payment(problem: Problem, family: Family) -> float:
    """Return a reference: about what the first best pays. Any allowed payment would be valid."""
    agent = agent_of(problem)
    utility = agent.utility
    assert utility is not None
    floor = float(family.floor)
    fallback = fallback_of(agent, family.floor)
    thetas = problem.types.quantile(np.linspace(0.05, 0.95, 10))
    efforts = np.outer(thetas, problem.costs - float(fallback.cost)) + problem.fixed_costs
    wages = np.maximum(utility.certainty_equivalent(fallback.worth, max(floor, 0), efforts), floor)
    rewards = problem.probabilities @ problem.rewards
    efficient = wages[np.arange(len(thetas)), np.argmax(rewards - wages, axis=1)]
    # Wages that no reward could pay for are never offered.
    affordable = max(float(rewards.max()), floor + problem.scale)
    reference = float(np.minimum(efficient, affordable).mean())
    if utility.supremum is not None:
        # Far above the floor, utility no longer differs in floating point.
        room = float(utility.supremum - utility.exactly(family.floor))
        furthest = utility.extra(floor, (1 - tolerances.NEAR_SUPREMUM) * room)
        reference = min(reference, floor + float(furthest))
    if family.cap is not None:
        reference = min(reference, float(family.cap))
    # A constant in the rewards says nothing of how large payments are.
    spread = float(np.ptp(rewards)) or problem.scale
    vertical = utility.least_holding - float(utility.wealth)
    return max(reference, vertical + _LEAST_HOLDING * spread)
