"""Finitely many types."""

# Methods without a docstring inherit that of `Distribution`.
# ruff: noqa: D102

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.distributions.base import MAX_TYPES, Distribution
from optcontract.numeric import Floats

#: Beyond this many plain floats, fractions are made only on request.
_BULK = 2000


class Discrete(Distribution):
    """Finitely many types.

    Parameters
    ----------
    values
        Costs per unit of effort, in any order. Repeats are merged.
    weights
        The chance of each value. Without them the values are samples, all equally likely.

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.Discrete([30, 20, 30, 50])
    Discrete([20.0, 30.0, 50.0], [0.25, 0.5, 0.25])
    """

    def __init__(self, values: Any, weights: Any = None) -> None:
        field = "types.samples" if weights is None else "types.values"
        values = numeric.as_list(values, field, MAX_TYPES)
        if weights is not None:
            weights = numeric.as_list(weights, "types.weights", MAX_TYPES)
            numeric.check_length(weights, "types.weights", len(values), "value")
        self._counts: np.ndarray | None = None
        self._fractions: tuple[tuple[Fraction, ...], tuple[Fraction, ...]] | None = None
        bulk = _bulk(values)
        bulk_weights = None if weights is None else _bulk(weights)
        if bulk is not None and weights is None:
            self._values, self._counts = np.unique(bulk, return_counts=True)
            self._weights = self._counts / len(bulk)
        elif bulk is not None and bulk_weights is not None:
            total = numeric.divisor(Fraction(float(bulk_weights.sum())), "types.weights")
            kept = bulk_weights > 0
            self._values, places = np.unique(bulk[kept], return_inverse=True)
            self._weights = np.bincount(places, bulk_weights[kept]) / float(total)
        else:
            self._merge(numeric.exact_list(values, field, MAX_TYPES, signed=False), weights)

    def _merge(self, values: Sequence[Fraction], weights: Any) -> None:
        if weights is None:
            chances = (Fraction(1, len(values)),) * len(values)
        else:
            chances = numeric.exact_probabilities(weights, "types.weights", MAX_TYPES)
        merged: dict[Fraction, Fraction] = defaultdict(Fraction)
        for value, chance in zip(values, chances, strict=True):
            if chance:
                merged[value] += chance
        ordered = tuple(sorted(merged, key=lambda value: (float(value), value)))
        self._fractions = ordered, tuple(merged[value] for value in ordered)
        self._values, self._weights = (np.array(part, dtype=float) for part in self._fractions)
        if weights is None:
            self._counts = np.rint(self._weights * len(values)).astype(int)

    @property
    def values(self) -> Floats:
        """The distinct types that have positive weight, ascending, as a read-only array."""
        return np.broadcast_to(self._values, self._values.shape)

    @property
    def weights(self) -> Floats:
        """The chance of each of `values`, as a read-only array."""
        return np.broadcast_to(self._weights, self._weights.shape)

    @cached_property
    def exact_values(self) -> tuple[Fraction, ...]:
        """`values` as fractions."""
        return tuple(map(self.exact_value, range(len(self))))

    @cached_property
    def exact_weights(self) -> tuple[Fraction, ...]:
        """`weights` as fractions."""
        if self._fractions:
            return self._fractions[1]
        if self._counts is None:
            return numeric.decimals(self._weights)
        total = int(self._counts.sum())
        return tuple(Fraction(count, total) for count in self._counts.tolist())

    @property
    def support(self) -> tuple[float, float]:
        return float(self._values[0]), float(self._values[-1])

    def cdf(self, types: ArrayLike) -> Floats:
        return self.cumulative_weights[
            np.searchsorted(self._values, np.asarray(types), side="right")
        ]

    def quantile(self, chances: ArrayLike) -> Floats:
        return self._values[np.searchsorted(self.cumulative_weights[1:-1], np.asarray(chances))]

    def to_dict(self) -> dict[str, Any]:
        if self._fractions:
            values, weights = ([numeric.to_json(x) for x in part] for part in self._fractions)
        else:
            values, weights = self._values.tolist(), self._weights.tolist()
        if self._counts is None:
            return {"values": values, "weights": weights}
        return {"samples": np.repeat(np.array(values, dtype=object), self._counts).tolist()}

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        if len(self) > 8:
            return (
                f"<Discrete: {len(self):,} types from {self.support[0]:g} to {self.support[1]:g}>"
            )
        return f"Discrete({self._values.tolist()}, {self._weights.tolist()})"

    def exact_value(self, index: int) -> Fraction:
        """Return one type as a fraction, without the cost of converting them all.

        Parameters
        ----------
        index
            Its position in `values`.

        Returns
        -------
        Fraction
        """
        if self._fractions:
            return self._fractions[0][index]
        return numeric.decimal(self._values[index])

    def count_below(self, limit: Fraction, inclusive: bool) -> int:
        """Return how many of `values` lie below a limit, telling ties apart exactly.

        Parameters
        ----------
        limit
            A fraction of any size.
        inclusive
            Whether a type at the limit counts.

        Returns
        -------
        int
        """
        if self._fractions:
            return (bisect_right if inclusive else bisect_left)(self._fractions[0], limit)
        nearest = numeric.float_below(limit, inclusive=inclusive)
        return int(np.searchsorted(self._values, nearest, side="right"))

    @cached_property
    def cumulative_weights(self) -> Floats:
        """The weight of the first k types, for k from 0 to all of them."""
        if self._counts is not None:
            return np.append(0, np.cumsum(self._counts)) / self._counts.sum()
        return np.append(0.0, np.cumsum(self._weights))

    @cached_property
    def _exact_running(self) -> list[Fraction]:
        return list(accumulate(self.exact_weights, initial=Fraction(0)))

    def mass_below(self, limit: Fraction, inclusive: bool) -> Fraction:
        count = self.count_below(limit, inclusive)
        if self._fractions:
            return self._exact_running[count]
        if self._counts is None:
            return Fraction(float(self.cumulative_weights[count]))
        return Fraction(int(self._counts[:count].sum()), int(self._counts.sum()))

    def area_below(self, limit: float) -> float:
        return float(np.sum(self._weights * np.maximum(limit - self._values, 0)))

    def _key(self) -> Any:
        return self.exact_values, self.exact_weights


def _bulk(items: Sequence[Any]) -> Floats | None:
    """Return many valid plain numbers as an array. Anything else is checked one by one."""
    if len(items) <= _BULK:
        return None
    if isinstance(items, np.ndarray):
        if items.ndim != 1 or items.dtype.kind not in "iuf":
            return None
        short = items.dtype.kind == "f" and items.dtype.itemsize < 8
        array = (items.astype(str) if short else items).astype(float)
    elif set(map(type, items)) <= {int, float, np.float64}:
        try:
            array = np.array(items, dtype=float)
        except OverflowError:
            return None
    else:
        return None
    # Larger integers would lose digits as floats; NaN fails both tests.
    return array + 0.0 if np.all((array >= 0) & (array < 2**53)) else None
