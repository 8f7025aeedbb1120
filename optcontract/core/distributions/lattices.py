"""SciPy's discrete distributions, whose types are the integers plus a shift."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.distributions import introspection
from optcontract.core.distributions.base import NEGLIGIBLE_MASS, UNACCOUNTED_MASS, Distribution
from optcontract.core.distributions.columns import WHOLE_FLOATS
from optcontract.core.distributions.discrete import Discrete
from optcontract.core.distributions.functional import CDF, NEGATIVE, NEGATIVE_MASS, SLACK
from optcontract.errors import InputError
from optcontract.numeric import Floats

#: The most types to list: if a formula for the CDF can stand in for the list, and if none can.
_FEW_ATOMS = 10_000
_MOST_ATOMS = 1_000_000
_FIRST_ATOMS = 16
#: Chances are rounded to this many parts, so that they sum to exactly 1 and 0.25 stays 0.25.
_PARTS = 10**15


def from_lattice(source: Any) -> Distribution:
    """Return the types as `Discrete`, or as a step CDF if they are too many to list."""
    introspection.support_of(source)
    standard, shift = _unshifted(source)
    family = introspection.family_of(source)
    if hasattr(family, "xk"):
        values = family.xk
        if shift:
            values = [numeric.exact(value, "types.values") + shift for value in values]
        return Discrete(values, family.pk)

    lowest, last = introspection.support_of(standard)
    first = max(lowest, math.ceil(-shift))
    has_formula = introspection.has_formula(standard, "cdf")
    if first > last or (first > lowest and has_formula and standard.cdf(first - 1) > NEGATIVE_MASS):
        raise InputError(NEGATIVE)

    steps = _Steps(standard, shift)
    chances, finished = _listed(standard, first, last, _FEW_ATOMS if has_formula else _MOST_ATOMS)
    if has_formula and not finished:
        return CDF(steps, (float(steps.types(first)), float(steps.types(last))))
    total = chances.sum()
    if not finished and total < 1 - SLACK:
        raise InputError(
            f"types: SciPy can only add up this distribution term by term, and its first "
            f"{_MOST_ATOMS:,} types hold {total:.10g} of the mass. Cut off its tail with "
            "Discrete(values, counts=distribution.pmf(values)), or give a CDF function."
        )
    if abs(total - 1) > UNACCOUNTED_MASS:
        raise InputError(
            f"types: the chances of the types from 0 up sum to {total:.10g}, not 1. "
            "Make them sum to 1, with no mass below zero."
        )
    running = np.cumsum(chances)
    counts = np.diff(np.rint(running / running[-1] * _PARTS), prepend=0)
    used = np.flatnonzero(counts)
    return Discrete(steps.types(first + used), counts=counts[used])


def _unshifted(source: Any) -> tuple[Any, Fraction]:
    """Take `loc` out. SciPy subtracts it in floats, and then 4.1 - 0.1 falls short of 4."""
    if not hasattr(source, "dist"):
        return source, Fraction(0)
    shapes = introspection.parameters(source)
    shift = numeric.exact(np.asarray(shapes.pop("loc", 0))[()], "types.loc")
    return source.dist(**shapes), shift


def _listed(standard: Any, first: float, last: float, most: int) -> tuple[Floats, bool]:
    """Return the chances of up to `most` integers from `first`, and whether that is all of them."""
    chances = np.zeros(0)
    wanted = min(most, last - first + 1)
    while len(chances) < wanted:
        integers = first + np.arange(len(chances), min(2 * len(chances) or _FIRST_ATOMS, wanted))
        try:
            with np.errstate(all="ignore"):
                more = np.asarray(standard.pmf(integers.astype(float)), dtype=float)
        except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"types: the distribution's pmf failed ({error}). Make it return a chance for "
                "each type in an array."
            ) from error
        # Formulas overflow where there is no mass. If there was some, the total will show it.
        more = np.where(np.isfinite(more), more, 0.0)
        chances = np.append(chances, more)
        if more.sum() <= NEGLIGIBLE_MASS and chances.sum() >= 1 - UNACCOUNTED_MASS:
            return chances, True
    return chances, len(chances) > last - first


class _Steps:
    """The step CDF of a distribution on the integers, shifted. A class, so that it pickles."""

    def __init__(self, standard: Any, shift: Fraction) -> None:
        self._standard = standard
        self._shift = shift

    def types(self, integers: ArrayLike) -> Floats:
        """Return the float that stands for each integer plus the shift."""
        whole = np.asarray(integers, dtype=float)
        # One division of two exact whole numbers is rounded correctly. A sum of floats is not.
        denominator = float(min(self._shift.denominator, WHOLE_FLOATS))
        numerators = whole * denominator + float(self._shift * Fraction(denominator))
        is_exact = (abs(numerators) < WHOLE_FLOATS) & (denominator < WHOLE_FLOATS)
        return np.where(is_exact, numerators / denominator, whole + float(self._shift))

    def __call__(self, types: Floats) -> Floats:
        nearest = np.rint(types - float(self._shift))
        # Only integers are passed on: the newer objects interpolate their CDF between them.
        return self._standard.cdf(nearest - (self.types(nearest) > types))

    def __repr__(self) -> str:
        if not hasattr(self._standard, "dist"):
            return repr(self._standard)
        given = introspection.parameters(self._standard) | {"loc": float(self._shift)}
        return f"{self._standard.dist.name}({', '.join(f'{k}={v}' for k, v in given.items())})"
