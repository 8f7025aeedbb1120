"""The contracts that a learner may offer, and trying many of them around the MILP's."""

from fractions import Fraction
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core.terms import Family, Terms
from optcontract.errors import InputError
from optcontract.numeric import Floats

#: Scaling the bonuses scales every switch. These are the logs of the factors tried, up and down.
_SCALINGS = np.array([0.003, 0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.7])
#: So many contracts lie on the lines to the rivals, up to half the way beyond either end...
_COMBINATIONS = 60
_COMBINATION_RANGE = (-0.5, 1.5)
#: ...and half of those are also scaled, by a factor whose log has this standard deviation.
_COMBINATION_SCALING = 0.15
#: So many contracts move each payment at random, by a share of the bonus within this range.
_JITTERS = 50
_JITTER_RANGE = (0.01, 0.7)
#: The chance that a payment at the floor moves too. Most of them belong there.
_LEAVES_FLOOR = 0.25
#: An offer that is not the MILP's own has amounts of this many digits.
_DIGITS = 5


class Offers:
    """The contracts that keep the `terms`, with payments that are multiples of any `step`."""

    def __init__(self, terms: Terms, step: Any) -> None:
        self._terms = terms
        self._floor = float(terms.floor)
        self.step = None if step is None else _checked_step(step, terms)

    def around(self, centre: Floats, rivals: Floats, rng: np.random.Generator) -> Floats:
        """Return contracts to try, as payments. Pass them through `nearest`."""
        bonus = centre - self._floor
        toward = rivals[rng.integers(len(rivals), size=_COMBINATIONS)] - centre
        combinations = bonus + rng.uniform(*_COMBINATION_RANGE, (_COMBINATIONS, 1)) * toward
        combinations[::2] *= np.exp(
            rng.normal(0, _COMBINATION_SCALING, (len(combinations[::2]), 1))
        )

        shape = (_JITTERS, len(centre))
        smallest, largest = np.log(_JITTER_RANGE)
        sizes = np.exp(rng.uniform(smallest, largest, (_JITTERS, 1)))
        moving = (bonus > 0) | (rng.random(shape) < _LEAVES_FLOOR)
        jitters = bonus + sizes * (bonus + bonus.max() / 3) * rng.normal(size=shape) * moving

        bonuses = [bonus * np.exp(np.r_[_SCALINGS, -_SCALINGS])[:, None], combinations, jitters]
        if self.step is not None:
            # The best multiples need not be the nearest, so try those on either side.
            bonuses.append(bonus + float(self.step) * rng.uniform(-1, 1, shape) * moving)
        return np.vstack([rivals, self._floor + np.vstack(bonuses)])

    def nearest(self, contracts: Floats) -> Floats:
        """Return for each contract a nearby one that may be offered, up to rounding errors."""
        _, _, payments = self._projected(contracts)
        if self.step is None:
            return payments
        step = float(self.step)
        return np.minimum(np.round(payments / step), float(self._most_steps)) * step

    def exactly(self, contract: Floats) -> tuple[float, ...]:
        """Return the offer that `nearest` makes of a contract, keeping the terms exactly."""
        families, amounts, _ = self._projected(contract[None])
        family = self._terms.families[families[0]]
        own = amounts[families[0]][0]
        if self.step is None:
            return family.rounded(family.payments([Fraction(f"{x:.{_DIGITS}g}") for x in own]))
        payments = family.payments(numeric.decimals(own))
        steps = [min(round(payment / self.step), self._most_steps) for payment in payments]
        return family.rounded([count * self.step for count in steps])

    @property
    def _most_steps(self) -> Any:
        cap = self._terms.cap
        return np.inf if cap is None or self.step is None else cap // self.step

    def _projected(self, contracts: Floats) -> tuple[np.ndarray, list[Floats], Floats]:
        """Return each contract's nearest family, its amounts in every family, and its payments."""
        extras = contracts - self._floor
        amounts = [_amounts(family, extras) for family in self._terms.families]
        found = np.array(
            [
                own @ np.array(family.bonuses, dtype=float)
                for own, family in zip(amounts, self._terms.families, strict=True)
            ]
        )
        families = np.argmin(np.sum((found - extras) ** 2, axis=2), axis=0)
        return families, amounts, self._floor + found[families, np.arange(len(contracts))]


def _amounts(family: Family, extras: Floats) -> Floats:
    """Return amounts in a family that pay about these `extras` above the floor."""
    bonuses = np.array(family.bonuses, dtype=float)
    headroom = np.inf if family.headroom is None else float(family.headroom)
    amounts = np.maximum(extras.clip(0, headroom) @ np.linalg.pinv(bonuses), 0)
    # The fit leaves dust where an amount should be 0.
    amounts[amounts < 10.0 ** -(2 * _DIGITS) * amounts.max(axis=1, keepdims=True)] = 0
    highest = (amounts @ bonuses).max(axis=1, keepdims=True)
    return amounts * np.divide(
        headroom, highest, out=np.ones_like(highest), where=highest > headroom
    )


def _checked_step(step: Any, terms: Terms) -> Fraction:
    unit = numeric.payment_step(step)
    if terms.floor % unit:
        raise InputError("step: min_payment is not a multiple of it. Change one of them.")
    return unit
