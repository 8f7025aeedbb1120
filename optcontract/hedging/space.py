"""The contracts of one family as arrays of amounts, perhaps on a payment step."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from optcontract import numeric
from optcontract.core.problem import Problem
from optcontract.core.terms import Family, Terms
from optcontract.errors import InputError
from optcontract.numeric import Floats

#: Amounts are offered with this many digits of the largest, the fewest first.
_DIGITS = (4, 6, 9, 12)


class ContractSpace:
    """A family in floating point. Each row of an array of amounts is one contract."""

    def __init__(self, family: Family, step: Fraction | None) -> None:
        self._family = family
        self._bonuses = np.array(family.bonuses, dtype=float)
        self._floor = float(family.floor)
        self._headroom = math.inf if family.headroom is None else float(family.headroom)
        self.step = step

    @property
    def dimension(self) -> int:
        """The number of amounts."""
        return len(self._bonuses)

    def payments(self, amounts: Floats) -> Floats:
        """Return the contracts with these amounts, at the nearest multiples of the step."""
        payments = self._floor + amounts @ self._bonuses
        if self.step is None:
            return payments
        return np.rint(payments / float(self.step)) * float(self.step)

    def nearest(self, payments: Floats) -> Floats:
        """Return allowed amounts that pay about as these contracts do."""
        return self.allowed(np.linalg.lstsq(self._bonuses.T, (payments - self._floor).T)[0].T)

    def allowed(self, amounts: Floats) -> Floats:
        """Return the amounts, lowered or raised until every payment is within its limits."""
        amounts = np.clip(amounts, 0, self._headroom)
        peaks = (amounts @ self._bonuses).max(axis=1)
        over = peaks > self._headroom
        amounts[over] *= self._headroom / peaks[over, None]
        return amounts

    def written(self, amounts: Floats) -> Iterator[tuple[Fraction, ...]]:
        """Yield ways to write one contract down that keep the terms exactly, the shortest first."""
        if self.step is not None:
            counts = np.rint(self.payments(amounts) / float(self.step))
            yield self._as_floats(tuple(int(count) * self.step for count in counts))
            return
        exact = numeric.decimals(amounts)
        magnitude = math.floor(math.log10(amounts.max() or 1)) + 1
        for digits in _DIGITS:
            unit = Fraction(10) ** (magnitude - digits)
            # A bonus that only just does its job must be rounded up.
            for way in (round, math.ceil):
                yield self._within_cap([way(amount / unit) * unit for amount in exact])

    def _within_cap(self, amounts: list[Fraction]) -> tuple[Fraction, ...]:
        family = self._family
        peak = max(family.payments(amounts)) - family.floor
        if family.headroom is not None and peak > family.headroom:
            amounts = [amount * family.headroom / peak for amount in amounts]
        return self._as_floats(family.payments(amounts))

    def _as_floats(self, payments: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
        """Return the payments that the user will get, so that those are what is assessed."""
        return numeric.decimals(self._family.rounded(payments))


def limits_on_step(problem: Problem, terms: Terms, step: Fraction) -> Terms:
    """Return the terms with their limits moved inward to multiples of the step."""
    floor = math.ceil(terms.floor / step) * step
    cap = None if terms.cap is None else terms.cap // step * step
    if cap is not None and cap < floor:
        raise InputError("step: has no multiple between the limits on payments. Use a smaller one.")
    return Terms.of(problem, terms.shape, floor, cap)


def kept_on_step(problem: Problem, terms: Terms) -> Terms:
    """Return the terms that a contract still keeps once each payment is rounded to a step."""
    # Rounding keeps equal payments equal, and lets none overtake another.
    if terms.rule.ordinal:
        return terms
    return Terms.of(problem, terms.rule.rounds_as, terms.floor, terms.cap)
