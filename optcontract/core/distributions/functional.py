"""Distributions known through a CDF function."""

# Methods without a docstring inherit that of `Distribution`.
# ruff: noqa: D102

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric, tolerances
from optcontract.core.distributions.base import LARGEST_TYPE, Distribution
from optcontract.errors import InputError, brief
from optcontract.numeric import Floats

#: A CDF may leave the range from 0 to 1, or end short of 1, by this much.
SLACK = 1e-9
#: A distribution that is declared on all numbers may have this much mass below zero.
NEGATIVE_MASS = 1e-12
NEGATIVE = (
    "types: the distribution has mass below zero, and a cost cannot be negative. Truncate it at 0, "
    "in Python with scipy.stats.truncate, or use a family that starts at 0, as in "
    "lognorm(0.25, scale=40), whose median is 40."
)

#: The search for the mass starts here when nothing is known about its scale.
_SMALL_TYPE = 1e-12
_SMALLEST_TYPE = 1e-300
#: On the way down, each probe is this many times smaller, until the mass left is this small.
_DESCENT = 16
_NO_MASS = 1e-30
#: The CDF is checked for falling at this many points.
_CHECKED_POINTS = 257
#: Two calls in a row that each take this many seconds would go on doubling until memory ran out.
_SLOW_CALL = 0.5


class CDF(Distribution):
    """Types given by a function that returns the chance of a type at or below its argument.

    This is the paper's interval oracle. The function may jump and may be flat. It is called
    on arrays when it accepts them, which is much faster.

    Parameters
    ----------
    function
        A non-decreasing, right-continuous function from 0 to 1.
    support
        The lowest and highest type, if they are known. Without a highest, the function is called
        at ever larger types until it reaches 1, and never beyond that.

    Examples
    --------
    >>> import optcontract as oc
    >>> types = oc.CDF(lambda rate: (rate / 80) ** 2, support=(0, 80))
    >>> float(types.quantile(0.25))
    40.0
    """

    def __init__(
        self, function: Callable[[Any], Any], support: tuple[float, float] = (0, math.inf)
    ) -> None:
        if not callable(function):
            raise InputError(f"types: {brief(function)} is not callable. Give a CDF function.")
        ends = numeric.as_list(support, "types.support", 2)
        numeric.check_length(ends, "types.support", 2, "end")
        low = float(numeric.exact(ends[0], "types.support[0]", signed=False))
        high = (
            math.inf if ends[1] == math.inf else float(numeric.exact(ends[1], "types.support[1]"))
        )
        if high < low:
            raise InputError("types.support: the ends are reversed. Give (lowest, highest).")
        self._function = function
        self._support = (low, high)
        self._takes_arrays = self._probe(low, min(high, low + 1))
        # The function is only ever called at the lowest type and between these two. Formulas
        # overflow far from their mass, and integrals step over it.
        self._flat_until = low
        self._full_from = high
        if high == math.inf:
            self._full_from = self._climb(self._first_probe(), LARGEST_TYPE)
            if self._full_from < LARGEST_TYPE:
                self._support = (low, self._full_from)
        self._check_shape()
        self._flat_until = self._descend(min(self._first_probe(), self._full_from))

    def _probe(self, low: float, high: float) -> bool:
        """Tell whether the function accepts an array."""
        points = np.linspace(low, high, 3)
        try:
            with np.errstate(all="ignore"):
                return np.shape(self._function(points)) == points.shape
        except Exception:  # A function of one number may fail on an array in any way.
            return False

    def _first_probe(self) -> float:
        return 2 * self._support[0] or _SMALL_TYPE

    def _climb(self, start: float, limit: float) -> float:
        """Double a type until the CDF has reached 1 there, and return it, or else `limit`."""
        point = start
        before = None
        has_risen = float(self._call(np.array(self._support[0]))) < 1 - SLACK
        slow_calls = 0
        while point < limit:
            clock = time.thread_time()
            try:
                height = float(self._call(np.array(point)))
            except InputError:
                if has_risen and before is not None and before >= 1 - SLACK:
                    return point / 2
                raise
            if height >= 1:
                return point
            if before is not None:
                if height < before - tolerances.CDF_DIP:
                    raise InputError(
                        f"types: the CDF falls near {point:g}. Give a CDF, not a density, and "
                        "if it fails far out, its range: CDF(function, support=(lowest, highest))."
                    )
                # Rounding may hold a CDF just short of 1 for good. A function that started there
                # is more likely a density, which the next steps will show.
                if has_risen and 1 - SLACK <= height <= before:
                    return point
            slow_calls = slow_calls + 1 if time.thread_time() - clock > _SLOW_CALL else 0
            if slow_calls > 1:
                raise InputError(
                    f"types: the CDF is too slow to use: one call at {point:g} takes over "
                    f"{_SLOW_CALL} s. Cut off its tail, or give samples or a Histogram."
                )
            has_risen = has_risen or height < 1 - SLACK
            before = height
            point *= 2
        return limit

    def _descend(self, start: float) -> float:
        """Return a type with no mass between it and the lowest, looking down from `start`."""
        low = self._support[0]
        if low > 0:
            return low  # Only 0 has floats next to it that are many orders of magnitude smaller.
        at_zero = self._call(np.array(low))
        point = start
        mass = 1.0
        while point > _SMALLEST_TYPE:
            try:
                mass = float(self._call(np.array(point)) - at_zero)
            except InputError:
                return point * _DESCENT if mass <= SLACK else low
            if mass <= _NO_MASS:
                return point
            point /= _DESCENT
        return low

    def _check_shape(self) -> None:
        low = self._support[0]
        high = self._full_from
        if self._call(np.array(high)) < 1 - SLACK:
            raise InputError(f"types: the CDF is below 1 at {high:g}. Make it rise to 1.")
        heights = self.cdf(np.linspace(low, high, _CHECKED_POINTS))
        if np.any(np.diff(heights) < -SLACK):
            raise InputError("types: the CDF falls somewhere. Give a CDF, not a density.")
        if low == 0 and self._mass_below_zero(high) > SLACK:
            raise InputError(NEGATIVE)

    def _mass_below_zero(self, high: float) -> float:
        if self.cdf(0.0) <= SLACK:
            return 0.0
        try:
            return float(self._call(np.array(-1e-9 * min(high, 1))))
        except InputError:  # Undefined below zero, so the mass at zero is an atom.
            return 0.0

    def _call(self, points: Floats) -> Floats:
        flat = points.ravel()
        try:
            with np.errstate(all="ignore"):
                if self._takes_arrays:
                    heights = np.array(self._function(flat.copy()), dtype=float)
                else:
                    heights = np.array([self._function(x) for x in flat.tolist()], dtype=float)
            heights = heights.reshape(flat.shape)
        except (ArithmeticError, MemoryError, RecursionError, TypeError, ValueError) as error:
            raise InputError(
                f"types: the CDF failed ({error}). Make it return a chance for every type."
            ) from error
        bad = np.flatnonzero(~((heights >= -SLACK) & (heights <= 1 + SLACK)))
        if len(bad):
            raise InputError(
                f"types: the CDF is {heights[bad[0]]:g} at {flat[bad[0]]:g}. Keep it within 0 "
                "and 1, or give its range with CDF(function, support=(lowest, highest))."
            )
        return np.clip(heights, 0, 1).reshape(points.shape)

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    def cdf(self, types: ArrayLike) -> Floats:
        points = np.asarray(types, dtype=float)
        low = self._support[0]
        heights = np.array(points >= self._full_from, dtype=float)
        inside = (points >= low) & (points < self._full_from)
        if inside.any():
            asked = points[inside]
            heights[inside] = self._call(np.where(asked < self._flat_until, low, asked))
        return heights

    def to_dict(self) -> dict[str, Any]:
        raise InputError(
            "types: a function or distribution object cannot be saved. Use a frozen scipy.stats "
            "family such as scipy.stats.beta(2, 5), a Histogram or samples."
        )

    def __repr__(self) -> str:
        return f"CDF({self._function!r}, support={self._support})"

    def _key(self) -> Any:
        return self._function, self._support
