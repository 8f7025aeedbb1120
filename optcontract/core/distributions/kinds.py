"""Turning whatever users pass as `types` into a distribution."""

# Methods without a docstring inherit that of `Distribution`.
# ruff: noqa: D102

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core import labels
from optcontract.core.distributions import introspection
from optcontract.core.distributions.base import Distribution
from optcontract.core.distributions.discrete import Discrete
from optcontract.core.distributions.families import Scipy
from optcontract.core.distributions.functional import CDF
from optcontract.core.distributions.histogram import Histogram
from optcontract.core.distributions.lattices import from_lattice
from optcontract.core.distributions.short_forms import from_short_form, from_weights
from optcontract.errors import InputError, brief, check_keys, naming, warn
from optcontract.numeric import Floats
from optcontract.storage import check_nesting

MAX_PARTS = 1000
#: `repr` lists up to this many parts.
_MOST_SHOWN = 8
_SCIPY_CLASSES = ("rv_generic", "_ProbabilityDistribution")


class Mixture(Distribution):
    """Several groups of agents, each with a distribution of its own.

    Parameters
    ----------
    parts
        For each group, anything that `Problem` takes as `types`.
    weights
        The chance of each group.

    Examples
    --------
    >>> import optcontract as oc
    >>> volunteers = oc.Discrete([0])
    >>> types = oc.Mixture([volunteers, oc.Histogram([20, 40], [1])], [0.2, 0.8])
    >>> types.cdf([0, 25]).tolist()
    [0.2, 0.4]
    """

    def __init__(self, parts: Any, weights: Any) -> None:
        weights = labels.in_order(weights, "types.weights", labels.index_of_rows(parts))
        parts = numeric.as_list(parts, "types.mixture", MAX_PARTS)
        self._weights = numeric.exact_probabilities(weights, "types.weights", MAX_PARTS)
        numeric.check_length(self._weights, "types.weights", len(parts), "part of the mixture")
        self._parts: tuple[Distribution, ...] = ()
        for i, part in enumerate(parts):
            with naming(f"types.mixture[{i}]"):
                self._parts += (as_distribution(part),)
        self._used = [(w, part) for w, part in zip(self._weights, self._parts, strict=True) if w]

    @property
    def parts(self) -> tuple[Distribution, ...]:
        """Each group's distribution."""
        return self._parts

    @property
    def weights(self) -> Floats:
        """The chance of each group, as a read-only array."""
        return numeric.frozen(self._weights)

    @property
    def exact_weights(self) -> tuple[Fraction, ...]:
        """The same as fractions."""
        return self._weights

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support for _, part in self._used), strict=True)
        return min(lows), max(highs)

    def cdf(self, types: ArrayLike) -> Floats:
        return np.sum([float(weight) * part.cdf(types) for weight, part in self._used], axis=0)

    def sample(self, size: int, seed: int | np.random.Generator) -> Floats:
        generator = np.random.default_rng(seed)
        chosen = generator.choice(len(self._parts), size, p=self.weights / self.weights.sum())
        types = np.empty(size)
        for i, part in enumerate(self._parts):
            types[chosen == i] = part.sample(int(np.sum(chosen == i)), generator)
        return types

    def to_dict(self) -> dict[str, Any]:
        return {
            "mixture": [part.to_dict() for part in self._parts],
            "weights": [numeric.to_json(weight) for weight in self._weights],
        }

    def __repr__(self) -> str:
        if len(self._parts) > _MOST_SHOWN:
            low, high = self.support
            return f"<Mixture: {len(self._parts):,} parts from {low:g} to {high:g}>"
        return f"Mixture({list(self._parts)}, {self.weights.tolist()})"

    def mass_below(self, limit: Fraction, inclusive: bool) -> Fraction:
        return sum((w * part.mass_below(limit, inclusive) for w, part in self._used), Fraction(0))

    def area_below(self, limits: ArrayLike) -> Floats:
        areas = [float(weight) * part.area_below(limits) for weight, part in self._used]
        return np.sum(areas, axis=0)

    def _key(self) -> Any:
        return self._parts, self._weights


def as_distribution(types: Any) -> Distribution:
    """Return the distribution that `types` describes. A mixture of finite parts is `Discrete`."""
    if isinstance(types, Mapping):
        check_nesting(types, "types")
        types = _from_dict(types)
    if isinstance(types, Mixture):
        return _flattened(types)
    if isinstance(types, Distribution):
        return types
    if types is None:
        return Discrete([1], [1])
    if isinstance(types, str):
        return from_short_form(types)
    if hasattr(types, "cdf") and hasattr(types, "support"):
        return _from_scipy(types)
    if callable(types):
        return _from_function(types)
    if hasattr(types, "iloc") and types.ndim == 1 and types.name in ("count", "proportion"):
        return _from_value_counts(types)
    if isinstance(types, list | tuple | np.ndarray) or hasattr(types, "to_numpy"):
        return Discrete(types)
    raise InputError(
        f"types: {brief(types)} is not a distribution. "
        'Give one like {"values": [0.5, 1], "weights": [0.3, 0.7]}.'
    )


def _from_value_counts(series: Any) -> Distribution:
    """Read the result of pandas' `value_counts`, whose types are in its index."""
    if series.index.name is None and labels.are_positions(series.index.tolist()):
        # A frame's column of that name looks just the same.
        warn(
            f"types: a series named {series.name!r} is read as weights, so the types are its "
            "labels 0, 1, 2, ... For other types, write Discrete(values, counts=series)."
        )
    return Discrete(series.index, counts=series.to_numpy())


def _flattened(mixture: Mixture) -> Distribution:
    """Return a mixture of finite parts as `Discrete`, which has exact methods of its own."""
    values: list[Fraction] = []
    weights: list[Fraction] = []
    used = [pair for pair in zip(mixture.exact_weights, mixture.parts, strict=True) if pair[0]]
    finite = [(share, part) for share, part in used if isinstance(part, Discrete)]
    if len(finite) < len(used):
        return mixture
    for share, part in finite:
        values.extend(part.exact_values)
        weights.extend(share * weight for weight in part.exact_weights)
    return Discrete(values, weights)


def _from_scipy(source: Any) -> Distribution:
    if introspection.is_a(source, "Mixture") and not all(
        introspection.has_formula(part, "cdf") for part in source.components
    ):
        # A part without a formula is integrated on its own.
        return Mixture(source.components, source.weights)
    is_family = introspection.family_of(source) is source and not hasattr(source, "xk")
    if is_family and getattr(source, "shapes", None):
        raise InputError("types: the SciPy family has no parameters. Call it, as in beta(2, 5).")
    return from_lattice(source) if introspection.is_lattice(source) else Scipy(source)


def _from_function(function: Any) -> Distribution:
    if introspection.is_a(function, "gaussian_kde"):
        raise InputError(
            "types: a gaussian_kde is a density, and has mass below zero. Give the samples that "
            "it was fitted to, or a Histogram."
        )
    owner = getattr(function, "__self__", None)
    if introspection.is_a(owner, *_SCIPY_CLASSES):
        if function.__name__ != "cdf":
            raise InputError(
                f"types: {function.__name__} is not a CDF. Give the distribution itself, "
                "as in beta(2, 5)."
            )
        # The whole distribution says more than its CDF does, such as where its atoms are.
        return _from_scipy(owner)
    return CDF(function)


def _from_dict(data: Mapping[str, Any]) -> Distribution:
    if data and all(not isinstance(key, str) or numeric.is_number(key) for key in data):
        return from_weights(data)
    if "distribution" in data:
        keywords = {key: value for key, value in data.items() if key != "distribution"}
        return Scipy.from_keywords(data["distribution"], keywords)
    if "samples" in data:
        check_keys(data, "types", ["samples"])
        return Discrete(data["samples"])
    for key, kind in (("values", Discrete), ("edges", Histogram), ("mixture", Mixture)):
        if key in data:
            check_keys(data, "types", [key, "weights"])
            if data["weights"] is None:
                raise InputError("types.weights: None is not a list. Write it like [0.3, 0.7].")
            return kind(data[key], data["weights"])
    kinds = ("values", "samples", "edges", "distribution", "mixture")
    check_keys(data, "types", (), (*kinds, "weights"))
    raise InputError(f"types: no kind is given. Add one of: {', '.join(kinds)}.")
