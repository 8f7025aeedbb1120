"""A risk-averse agent's problem, as a risk-neutral one plus a premium.

Incentives are linear in the utilities of the payments, so those are the variables. They are
counted in money, at the rate that holds at one reference payment. The agent then acts exactly as
a risk-neutral one would who was paid these *equivalents*. The real payment is the equivalent plus
a *premium*, which is convex, never negative, and 0 at the reference.

So the ladder holds as it is, and its value overstates the true one by the expected premium.
"""

from dataclasses import dataclass, fields
from fractions import Fraction

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.equivalents import Curve
from optcontract.core.fields import CANNOT_LEAVE
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family
from optcontract.core.welfare import fallback_of
from optcontract.errors import InputError
from optcontract.milp.formulations.scaled import ALL_DIGITS, Scaled, Units
from optcontract.numeric import Floats


@dataclass(frozen=True, eq=False)
class Linearised(Scaled):
    """A `Scaled` problem whose `problem` and `family` are the risk-neutral ones, in equivalents.

    Attributes
    ----------
    averse, allowed_payments
        The real problem, and its family of contracts.
    chances
        The chance of each outcome at each rank.
    lowest, spread
        Amounts x give the outcomes the `levels` ``lowest + spread · x``. A level is an
        equivalent, measured from the reference, in the solver's units.
    """

    averse: Problem
    allowed_payments: Family
    curve: Curve
    chances: Floats
    lowest: float
    spread: Floats

    @property
    def steepest(self) -> float:
        """The level beyond which a tangent would be too steep for a solver."""
        return self.curve.at_slope(tolerances.STEEPEST_TANGENT) / self.units.size

    def levels(self, amounts: Floats) -> Floats:
        """Return each outcome's level, in a row for each row of `amounts`."""
        return self.lowest + amounts @ self.spread.T

    def premiums(self, levels: Floats) -> Floats:
        """Return the premium that each level takes."""
        size = self.units.size
        premiums = self.curve.payment(levels * size) / size - levels
        # A finite stand-in for an unreachable level keeps a chance of 0 from making it NaN.
        return np.clip(premiums, 0, tolerances.LARGEST_BOUND**2)

    def premium_slopes(self, levels: Floats) -> Floats:
        """Return the derivative of the premium at each level."""
        return self.curve.slope(levels * self.units.size) - 1

    def gains(self, amounts: Floats) -> Floats:
        """Return what the principal keeps from each rank, the premium included."""
        return super().gains(amounts) - self.premiums(self.levels(amounts)) @ self.chances.T

    def contract(self, amounts: Floats, digits: int = ALL_DIGITS) -> tuple[float, ...]:
        """Return the real payments, in the user's money, rounded to `digits`."""
        sizes = self.allowed(amounts) * self.amount_sizes
        sizes[amounts < tolerances.NOISE] = 0
        # Exact sums keep equal payments equal, and their order as it is.
        above = [
            total - self.family.floor for total in self.family.payments(numeric.decimals(sizes))
        ]
        equivalents = self.lowest * self.units.size + np.array(above, dtype=float)
        reachable = np.minimum(equivalents, np.nextafter(self.curve.limit, 0) * (1 - 2**-52))
        money = np.minimum(self.curve.reference + self.curve.payment(reachable), 1e100)
        payments = [
            numeric.decimal(float(f"{amount:.{digits}g}")) if extra else self.allowed_payments.floor
            for amount, extra in zip(money, above, strict=True)
        ]
        return self.allowed_payments.rounded(payments)


def linearise(problem: Problem, family: Family, units: Units, reference: float) -> Linearised:
    """Scale a problem with a utility, for an ordinal family, around a typical payment."""
    agent = agent_of(problem)
    utility = agent.utility
    assert utility is not None
    curve = Curve(utility, reference)
    # The equivalent of a payment p is ``offset + rate · u(p)``. The offset goes to the rewards.
    rate = curve.rate
    offset = Fraction(reference) - rate * utility.exactly(Fraction(reference))
    rows, rewards, costs = problem.exact
    neutral = Problem(
        rows,
        [reward - offset for reward in rewards],
        [rate * cost for cost in costs],
        problem.types,
        outside_option=rate * agent.options[-1].outside if agent.may_leave else CANNOT_LEAVE,
    )
    floor = rate * utility.exactly(family.floor)
    lowest = float(offset + floor - Fraction(reference))
    if -lowest > tolerances.DEEPEST_FLOOR * problem.scale:
        advised = reference + float(
            curve.payment(np.array(-tolerances.DEEPEST_FLOOR * problem.scale / 100))
        )
        raise InputError(
            f"min_payment: the utility of {float(family.floor):g} is so low that floating point "
            f"cannot tell ordinary payments apart beside it. Raise it to about {advised:.3g}."
        )
    headroom = None
    if family.cap is not None:
        headroom = rate * utility.exactly(family.cap) - floor
    elif utility.kind == "exponential":
        headroom = rate * utility.scale / utility.parameter - floor
    scaled = Scaled.of(neutral, Family(floor, headroom, family.bonuses), units)
    return Linearised(
        **{field.name: getattr(scaled, field.name) for field in fields(Scaled)},
        averse=problem,
        allowed_payments=family,
        curve=curve,
        chances=np.array([agent.options[i].probabilities for i in scaled.options], dtype=float),
        lowest=lowest / units.size,
        spread=np.array(family.bonuses, dtype=float).T * scaled.amount_sizes / units.size,
    )


def typical_payment(problem: Problem, family: Family) -> float:
    """Return a reference: about what the first best pays. Any allowed payment would be valid."""
    agent = agent_of(problem)
    utility = agent.utility
    assert utility is not None
    floor = float(family.floor)
    curve = Curve.near(utility, max(floor, 0), problem.scale)
    fallback = fallback_of(agent, family.floor)
    thetas = problem.types.quantile(np.linspace(0.05, 0.95, 10))
    efforts = np.outer(thetas, problem.costs - float(fallback.cost))
    wages = np.maximum(curve.wage(fallback.worth, efforts), floor)
    rewards = problem.probabilities @ problem.rewards
    efficient = wages[np.arange(len(thetas)), np.argmax(rewards - wages, axis=1)]
    # Wages that no reward could pay for are never offered.
    affordable = max(float(rewards.max()), floor + problem.scale)
    reference = float(np.minimum(efficient, affordable).mean())
    if utility.kind == "exponential":
        # Far above the floor, utility no longer differs in floating point.
        reference = min(reference, floor + tolerances.EXPONENTIAL_REACH / float(utility.parameter))
    if family.cap is not None:
        reference = min(reference, float(family.cap))
    return Curve.near(utility, reference, problem.scale).reference
