"""SciPy's continuous distributions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.distributions import introspection
from optcontract.core.distributions.base import LARGEST_TYPE
from optcontract.core.distributions.densities import Density, Integrated
from optcontract.core.distributions.functional import CDF, NEGATIVE, NEGATIVE_MASS, SLACK
from optcontract.errors import InputError, check_keys, foreign_warnings, warn
from optcontract.numeric import Floats

#: These families' CDFs run an integral or a long sum for every point.
_SLOW_FAMILIES = ("genhyperbolic", "geninvgauss", "irwinhall", "ksone", "studentized_range")
#: A heavy tail is followed this far, which is as far as any caller asks.
_FURTHEST = 1e300


class Scipy(CDF):
    """A frozen `scipy.stats` family, or one of SciPy's newer distribution objects."""

    def __init__(self, source: Any) -> None:
        lowest, highest = introspection.support_of(source)
        has_formula = introspection.has_formula(source, "cdf")
        if highest < 0 or (lowest < 0 and has_formula and _has_negative_mass(source)):
            raise InputError(_advice_on_negative(source))
        _refuse_unsound(source)
        self._source = source
        self._support = (max(lowest, 0.0), highest)
        self._takes_arrays = True

        table = self._table(has_formula, lowest)
        self._function = table or source.cdf
        self._has_inverse = table is None and introspection.has_formula(source, "ppf")
        self._flat_until = self._support[0]
        if table is None:
            self._find_mass()
        else:
            self._full_from = table.end

    def _table(self, has_formula: bool, lowest: float) -> Integrated | None:
        """Return the density's integral, or None if SciPy's own CDF is the better choice."""
        if has_formula and introspection.listed_name(self._source) not in _SLOW_FAMILIES:
            return None
        density = Density(self._source, *self._support)
        if has_formula:
            try:
                table = density.integrated(patient=False)
            except InputError:
                return None
            return table if table.is_whole else None
        table = density.integrated(patient=True)
        if table.is_whole:
            return table
        if lowest < 0 and table.mass < 1:
            raise InputError(f"{NEGATIVE} Its density comes to {table.mass:.8g} from 0 up.")
        raise InputError(
            f"types: the density comes to {table.mass:.8g} up to {table.end:g}, not 1. Scale it "
            "to 1. If it has a very narrow peak, give the limits a and b around that, or a CDF."
        )

    def _find_mass(self) -> None:
        low, high = self._support
        start = self._first_probe()
        if self._has_inverse:
            median = float(self._inverse(np.array(0.5)))
            start = median if low < median < math.inf else start
        self._full_from = self._climb(start, min(high, _FURTHEST))
        if self._full_from == _FURTHEST:
            before, reached = self._call(np.array([_FURTHEST / 2, _FURTHEST]))
            if reached <= before and reached < 1 - SLACK:
                raise InputError(f"types: the CDF ends at {reached:g}. Make it rise to 1.")
        self._flat_until = self._descend(start)

    @classmethod
    def from_keywords(cls, name: Any, keywords: dict[str, Any]) -> "Scipy":
        """Freeze the continuous family called `name`."""
        family = introspection.continuous_family(name)
        check_keys(keywords, f"types ({name})", introspection.shape_names(family), ("loc", "scale"))
        numbers = {key: _parameter(name, key, value) for key, value in keywords.items()}
        with np.errstate(all="ignore"):
            types = cls(family(**numbers))
        if name == "truncnorm":
            _warn_of_plain_limits(types.support, **numbers)
        return types

    def quantile(self, chances: ArrayLike) -> Floats:
        """Use SciPy's inverse where it has a formula, and search the CDF otherwise."""
        wanted = np.clip(np.asarray(chances, dtype=float), 0, 1)
        types = self._inverse(wanted) if self._has_inverse else np.full(wanted.shape, np.nan)
        missing = np.isnan(types)
        if missing.any():
            types[missing] = super().quantile(wanted[missing])
        return np.clip(np.where(wanted == 1, math.inf, types), *self._support)

    def _inverse(self, chances: Floats) -> Floats:
        """Return SciPy's quantiles, or NaN if it gives up, as it may far out in a tail."""
        inverse = getattr(self._source, "ppf", None) or self._source.icdf
        unknown = np.full(chances.shape, np.nan)
        # Boost reports a failed root search as a warning, and returns its last guess.
        try:
            with np.errstate(all="ignore"), foreign_warnings() as complaints:
                types = np.array(inverse(chances), dtype=float)
        except (ArithmeticError, RuntimeError, ValueError):
            return unknown
        return unknown if RuntimeWarning in complaints else types

    def to_dict(self) -> dict[str, Any]:
        """Return the family and its parameters. Other objects cannot be saved."""
        return self._keywords() or super().to_dict()

    def _keywords(self) -> dict[str, Any] | None:
        name = introspection.listed_name(self._source)
        if name is None:
            return None
        # JSON has no infinity, and a limit of 1e100 cuts off nothing.
        numbers = {
            key: float(np.clip(value, -LARGEST_TYPE, LARGEST_TYPE))
            for key, value in introspection.parameters(self._source).items()
        }
        return {"distribution": name, **numbers}

    def __repr__(self) -> str:
        keywords = self._keywords()
        if keywords is None:
            return repr(self._source)
        name = keywords.pop("distribution")
        return f"{name}({', '.join(f'{key}={value:g}' for key, value in keywords.items())})"

    def _key(self) -> Any:
        keywords = self._keywords()
        return {"loc": 0.0, "scale": 1.0} | keywords if keywords else id(self._source)


def _parameter(family: str, key: str, value: Any) -> float:
    if (family, key) == ("truncnorm", "b") and isinstance(value, str) and value.strip() == "inf":
        return math.inf
    return float(numeric.exact(value, f"types.{key}"))


def _truncated_normal(low: float, high: float, mean: float, deviation: float) -> str:
    """Return the short form of a normal distribution that is cut off at `low` and `high`."""
    a = (low - mean) / deviation
    # Rounding must not leave a sliver of the types below `low`.
    while mean + a * deviation < low:
        a = math.nextafter(a, math.inf)
    numbers = (a, (high - mean) / deviation, mean, deviation)
    texts = [repr(float(number)).removesuffix(".0") for number in numbers]
    return "truncnorm({}, {}, loc={}, scale={})".format(*texts)


def _advice_on_negative(source: Any) -> str:
    if introspection.listed_name(source) != "norm" and not introspection.is_a(source, "Normal"):
        return NEGATIVE
    deviation = source.std() if hasattr(source, "std") else source.standard_deviation()
    form = _truncated_normal(0, math.inf, float(source.mean()), float(deviation))
    return (
        "types: a normal distribution has mass below zero, and a cost cannot be negative. "
        f'Truncate it at 0 by writing "{form}".'
    )


def _warn_of_plain_limits(
    support: tuple[float, float], a: float, b: float, loc: float = 0, scale: float = 1
) -> None:
    """Warn if a `truncnorm` starts above its own centre, and its limits look like types."""
    if a >= 0 and loc < b and not np.allclose(support, (a, b)):
        warn(
            "types: as in SciPy, truncnorm's limits count standard deviations from loc, so it runs "
            f"from {support[0]:g} to {support[1]:g}. For {a:g} to {b:g}, "
            f'write "{_truncated_normal(a, b, loc, scale)}".'
        )


def _refuse_unsound(source: Any) -> None:
    is_stable = introspection.listed_name(source) == "levy_stable"
    if is_stable and introspection.parameters(source)["alpha"] < 2:
        raise InputError(
            "types: SciPy's CDF of levy_stable drops part of its long tail, which would give wrong "
            "values. Use another heavy tail, such as levy or invgamma, or give samples."
        )


def _has_negative_mass(source: Any) -> bool:
    with np.errstate(all="ignore"):
        return bool(source.cdf(-math.ulp(0.0)) > NEGATIVE_MASS)
