"""Counting a risk-averse agent's utility in money, at the rate that holds at one payment.

Utility counted that way is an *equivalent*. Near the reference it is about the payment itself.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from optcontract import tolerances
from optcontract.core.utility import Utility
from optcontract.errors import InputError
from optcontract.numeric import Floats


@dataclass(frozen=True)
class Curve:
    """The payment that an equivalent takes. Both are measured from the `reference` payment.

    Measuring from there keeps every digit, however large the agent's wealth is.
    """

    utility: Utility
    reference: float

    @classmethod
    def near(cls, utility: Utility, payment: float, scale: float) -> "Curve":
        """Return the curve around a payment, kept off a holding of 0, where u is vertical."""
        if utility.kind == "exponential":
            return cls(utility, payment)
        return cls(utility, max(payment, scale / 100 - float(utility.wealth)))

    @cached_property
    def rate(self) -> Fraction:
        """The money that a unit of utility costs at the reference."""
        price = float(self.utility.price(self.reference))
        if not 0 < price < 1e100:
            raise InputError(
                f"utility: is too flat or too steep at a payment of {self.reference:g} to compute "
                "with. Check that its aversion and wealth are in the same money as the rewards."
            )
        return Fraction(price)

    def wage(self, worth: Fraction, more: Floats | float = 0.0) -> Floats:
        """Return the sure payment whose utility is `worth` plus each of `more`."""
        start = self.rate * (worth - self.utility.exactly(Fraction(self.reference)))
        return self.reference + self.payment(float(start) + float(self.rate) * np.asarray(more))

    @property
    def _holding(self) -> float:
        return self.reference + float(self.utility.wealth)

    @property
    def limit(self) -> float:
        """The equivalent that no payment reaches."""
        if self.utility.kind == "exponential":
            return 1 / float(self.utility.parameter)
        return math.inf

    def payment(self, equivalents: Floats) -> Floats:
        """Return the payments that are worth these equivalents."""
        parameter = float(self.utility.parameter)
        with np.errstate(over="ignore", divide="ignore"):
            if self.utility.kind == "log":
                return self._holding * np.expm1(equivalents / self._holding)
            if self.utility.kind == "exponential":
                return -np.log1p(np.maximum(-parameter * equivalents, -1)) / parameter
            logarithm = np.log1p(np.maximum(parameter * equivalents / self._holding, -1))
            return self._holding * np.expm1(logarithm / parameter)

    def slope(self, equivalents: Floats) -> Floats:
        """Return the first derivative of `payment`, which is 1 at the reference."""
        parameter = float(self.utility.parameter)
        with np.errstate(over="ignore", divide="ignore"):
            if self.utility.kind == "log":
                return np.exp(equivalents / self._holding)
            if self.utility.kind == "exponential":
                return 1 / np.maximum(1 - parameter * equivalents, 0)
            return np.maximum(1 + parameter * equivalents / self._holding, 0) ** (1 / parameter - 1)

    def curvature(self, equivalents: Floats) -> Floats:
        """Return the second derivative of `payment`, kept finite where a power's holding is 0."""
        parameter = float(self.utility.parameter)
        if self.utility.kind == "log":
            return self.slope(equivalents) / self._holding
        if self.utility.kind == "exponential":
            return parameter * self.slope(equivalents) ** 2
        ratio = np.maximum(1 + parameter * equivalents / self._holding, tolerances.NOISE)
        return (1 - parameter) / self._holding * ratio ** (1 / parameter - 2)

    def at_slope(self, slope: float) -> float:
        """Return the equivalent at which `payment` is this steep."""
        parameter = float(self.utility.parameter)
        if self.utility.kind == "log":
            return self._holding * math.log(slope)
        if self.utility.kind == "exponential":
            return (1 - 1 / slope) / parameter
        # A nearly linear power gets there only beyond the range of floats.
        logarithm = min(math.log(slope) * parameter / max(1 - parameter, tolerances.NOISE), 100)
        return self._holding / parameter * math.expm1(logarithm)
