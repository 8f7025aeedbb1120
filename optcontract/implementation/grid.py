"""A grid of payments, and how near some payments are to having a shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from gmpy2 import mpq

from optcontract import numeric
from optcontract.core.terms import Family
from optcontract.numeric import to_fraction
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise


@dataclass(frozen=True)
class PaymentGrid:
    """The payments ``count · step``, for whole counts from `lower` to `upper`."""

    step: Fraction
    lower: int
    upper: float

    def clipped(self, count: int) -> int:
        """Return the nearest count within the limits."""
        return int(min(max(count, self.lower), self.upper))

    def payments(self, counts: Sequence[int]) -> tuple[Fraction, ...]:
        """Return the contract that these counts make, within the limits and as floats hold it."""
        return numeric.decimals(float(self.clipped(count) * self.step) for count in counts)


class Fit(NamedTuple):
    """The `amounts` of a family's contract that no payment misses by more than `distance`."""

    family: Family
    amounts: list[Fraction]
    distance: Fraction


def fit(family: Family, payments: Sequence[Fraction]) -> Fit:
    """Return the family's contract that is nearest to some payments, ignoring its cap.

    ::

        minimise  distance
        -distance <= floor + Σ_j bonus_j[o] amount[j] - payments[o] <= distance
    """
    distance = len(family.bonuses)
    extras = [[(j, mpq(weight)) for j, weight in extra] for extra in family.extras]
    wanted = [mpq(payment - family.floor) for payment in payments]

    def violated(point: list[Rational]) -> Row | None:
        for extra, aim in zip(extras, wanted, strict=True):
            miss = sum([weight * point[j] for j, weight in extra], ZERO) - aim
            if abs(miss) > point[distance]:
                sign = ONE if miss < 0 else -ONE
                return [(distance, ONE), *((j, sign * weight) for j, weight in extra)], sign * aim
        return None

    found = minimise([*[ZERO] * distance, ONE], violated)
    assert found is not None, "every contract is at some distance"
    return Fit(family, list(map(to_fraction, found[1][:distance])), to_fraction(found[0]))
