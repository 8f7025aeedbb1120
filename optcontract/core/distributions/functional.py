"""Distributions known through a CDF: SciPy's, and users' own."""

# Methods without a docstring inherit that of `Distribution`.
# ruff: noqa: D102

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.distributions.base import Distribution
from optcontract.errors import InputError, brief, check_keys, suggest
from optcontract.numeric import Floats

_SLACK = 1e-9


class CDF(Distribution):
    """Types given by a function that returns the chance of a type at or below its argument.

    This is the paper's interval oracle. The function may jump and may be flat. It is called
    on arrays when it accepts them, which is much faster.

    Parameters
    ----------
    function
        A non-decreasing, right-continuous function from 0 to 1.
    support
        The lowest and highest type, if they are known.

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
        self._check_ends()

    def _probe(self, low: float, high: float) -> bool:
        points = np.linspace(low, high, 3)
        try:
            with np.errstate(all="ignore"):
                return np.shape(self._function(points)) == points.shape
        except Exception:  # A function of one number may fail on an array in any way.
            return False

    def _check_ends(self) -> None:
        low, high = self._support
        if high == math.inf:
            # Grow slowly: users' formulas tend to overflow far beyond their last type.
            high = 2 * low or 1e-12
            while high < 1e99 and self._call(np.array(high)) < 1:
                high *= 2
            if self._call(np.array(high)) >= 1:
                self._support = (low, high)
        if self._call(np.array(high)) < 1 - _SLACK:
            raise InputError(f"types: the CDF is below 1 at {high:g}. Make it rise to 1.")
        heights = self.cdf(np.linspace(low, high, 257))
        if np.any(np.diff(heights) < -_SLACK):
            raise InputError("types: the CDF falls somewhere. Give a CDF, not a density.")
        if low == 0 and self._mass_below_zero(high) > _SLACK:
            raise InputError(_NEGATIVE)

    def _mass_below_zero(self, high: float) -> float:
        if self.cdf(0.0) <= _SLACK:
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
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(
                f"types: the CDF failed ({error}). Make it return a chance for every type."
            ) from error
        bad = np.flatnonzero(~((heights >= -_SLACK) & (heights <= 1 + _SLACK)))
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
        low, high = self._support
        heights = np.array(points >= high, dtype=float)
        inside = (points >= low) & (points < high)
        if inside.any():
            heights[inside] = self._call(points[inside])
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


_NEGATIVE = (
    "types: the distribution has mass below zero, and a cost cannot be negative. Truncate it at 0, "
    "for example with scipy.stats.truncnorm or scipy.stats.truncate."
)


class Scipy(CDF):
    """A frozen `scipy.stats` family, or one of SciPy's newer distribution objects."""

    def __init__(self, source: Any) -> None:
        ends = np.array(source.support(), dtype=float)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise InputError(
                "types: SciPy rejects the distribution's parameters. "
                "Give one valid number for each."
            )
        if ends[0] < 0 and source.cdf(-math.ulp(0.0)) > 1e-12:
            raise InputError(_NEGATIVE)
        self._source = source
        self._function = source.cdf
        self._support = (max(float(ends[0]), 0.0), float(ends[1]))
        self._takes_arrays = True

    @classmethod
    def from_keywords(cls, name: Any, keywords: dict[str, Any]) -> "Scipy":
        """Freeze the continuous family called `name`."""
        family = continuous_family(name)
        check_keys(keywords, f"types ({name})", shape_names(family), ("loc", "scale"))
        numbers = {k: float(numeric.exact(v, f"types.{k}")) for k, v in keywords.items()}
        return cls(family(**numbers))

    def quantile(self, chances: ArrayLike) -> Floats:
        inverse = getattr(self._source, "ppf", None) or self._source.icdf
        return np.clip(inverse(np.clip(chances, 0, 1)), *self._support)

    def to_dict(self) -> dict[str, Any]:
        return self._keywords() or super().to_dict()

    def _keywords(self) -> dict[str, Any] | None:
        from scipy import stats

        family: Any = getattr(self._source, "dist", None)
        listed = getattr(stats, str(getattr(family, "name", "")), None)
        if not isinstance(listed, stats.rv_continuous) or type(listed) is not type(family):
            return None
        names = [*shape_names(family), "loc", "scale"]
        given = dict(zip(names, self._source.args, strict=False)) | self._source.kwds
        # JSON has no infinity, and a limit of 1e100 cuts off nothing.
        numbers = {k: float(np.clip(given[k], -1e100, 1e100)) for k in names if k in given}
        return {"distribution": family.name, **numbers}

    def __repr__(self) -> str:
        keywords = self._keywords()
        if keywords is None:
            return repr(self._source)
        name = keywords.pop("distribution")
        return f"{name}({', '.join(f'{key}={value:g}' for key, value in keywords.items())})"

    def _key(self) -> Any:
        keywords = self._keywords()
        return {"loc": 0.0, "scale": 1.0} | keywords if keywords else id(self._source)


def continuous_family(name: Any) -> Any:
    """Return the continuous `scipy.stats` family called `name`."""
    from scipy import stats

    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"types.distribution: {brief(name)} is not a continuous scipy.stats family. "
            + suggest(name, known)
        )
    return known[name]


def shape_names(family: Any) -> list[str]:
    """Return the names of a SciPy family's shape parameters, in order."""
    return (family.shapes or "").replace(",", " ").split()
