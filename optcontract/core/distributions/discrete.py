"""Finitely many types."""

# Methods without a docstring inherit that of `Distribution`.
# ruff: noqa: D102

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.distributions import columns
from optcontract.core.distributions.base import MAX_TYPES, Distribution
from optcontract.errors import InputError, warn
from optcontract.numeric import Floats

#: `repr` lists up to this many types.
_MOST_SHOWN = 8
_NO_COUNTS = "types.counts: are all 0. Give some type a count above 0."


class _Fractions(NamedTuple):
    values: tuple[Fraction, ...]
    weights: tuple[Fraction, ...]


class Discrete(Distribution):
    """Finitely many types.

    Parameters
    ----------
    values
        Costs per unit of effort, in any order. Repeats are merged, and masked entries are left out.
    weights
        The chance of each value. Without them the values are samples, all equally likely.
        A pandas series is matched to the values by its labels.
    counts
        In place of `weights`: how often each value occurs, or any amounts in proportion.

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.Discrete([30, 20, 30, 50])
    Discrete([20.0, 30.0, 50.0], [0.25, 0.5, 0.25])
    >>> oc.Discrete([20, 30], counts=[1, 2]).exact_weights
    (Fraction(1, 3), Fraction(2, 3))
    """

    def __init__(self, values: Any, weights: Any = None, *, counts: Any = None) -> None:
        if weights is not None and counts is not None:
            raise InputError("types: has both weights and counts. Give one or the other.")
        # Few types are held as fractions. Many are held as floats, which stand for their decimal
        # text, with whole counts if there are any: fractions would take seconds for a million.
        self._values: Floats
        self._weights: Floats
        self._fractions: _Fractions | None = None
        self._counts: np.ndarray | None = None
        self._are_samples = weights is None and counts is None
        if self._are_samples:
            self._set_samples(values)
        elif weights is None:
            self._set_counted(*_columns(values, counts, "types.counts")[:2])
        else:
            self._set_weighted(*_columns(values, weights, "types.weights"))

    def _set_samples(self, given: Any) -> None:
        visible, _, _ = columns.without_masked(given, None)
        samples = numeric.as_list(visible, "types.samples", MAX_TYPES)
        floats = columns.plain_floats(samples, "types.samples")
        if floats is None:
            exact = numeric.exact_list(samples, "types.samples", MAX_TYPES, signed=False)
            self._set_fractions(exact, [Fraction(1, len(exact))] * len(exact))
            self._counts = np.rint(self._weights * len(exact)).astype(int)
        else:
            self._values, self._counts = np.unique(floats, return_counts=True)
            self._weights = self._counts / len(floats)
        columns.warn_if_tally(given)

    def _set_counted(self, values: Sequence[Any], counts: Sequence[Any]) -> None:
        floats = columns.plain_floats(values, "types.values")
        amounts = columns.plain_floats(counts, "types.counts")
        if floats is None or amounts is None:
            exact = numeric.exact_list(counts, "types.counts", MAX_TYPES, signed=False)
            total = sum(exact)
            if not total:
                raise InputError(_NO_COUNTS)
            self._set_fractions(_exact_types(values), [count / total for count in exact])
        elif not amounts.any():
            raise InputError(_NO_COUNTS)
        elif amounts.sum() < columns.WHOLE_FLOATS and np.array_equal(amounts, np.rint(amounts)):
            self._set_floats(floats, amounts, amounts.sum(), whole=True)
        else:
            self._set_floats(floats, amounts, amounts.sum(), whole=False)

    def _set_weighted(self, values: Sequence[Any], weights: Sequence[Any], masked: int) -> None:
        if masked and _fall_short(weights):
            warn(
                f"types: {masked:,} masked entries are left out, "
                "so the other weights were rescaled to sum to 1."
            )
            self._set_counted(values, weights)
            return
        floats = columns.plain_floats(values, "types.values")
        if floats is not None:
            chances = columns.plain_floats(weights, "types.weights")
            if chances is not None:
                total = numeric.divisor(Fraction(float(chances.sum())), "types.weights")
                self._set_floats(floats, chances, float(total), whole=False)
                return
            counts = columns.counts_behind(weights)
            if counts is not None:
                self._set_floats(floats, counts, counts.sum(), whole=True)
                return
        self._set_fractions(
            _exact_types(values), numeric.exact_probabilities(weights, "types.weights", MAX_TYPES)
        )

    def _set_floats(self, values: Floats, amounts: Floats, total: float, *, whole: bool) -> None:
        kept = amounts > 0
        self._values, places = np.unique(values[kept], return_inverse=True)
        merged = np.bincount(places, amounts[kept])
        self._weights = merged / total
        if whole:
            self._counts = merged.astype(np.int64)

    def _set_fractions(self, values: Sequence[Fraction], chances: Sequence[Fraction]) -> None:
        merged: dict[Fraction, Fraction] = defaultdict(Fraction)
        for value, chance in zip(values, chances, strict=True):
            if chance:
                merged[value] += chance
        # Floats compare much faster, so fractions only break their ties.
        ordered = tuple(sorted(merged, key=lambda value: (float(value), value)))
        self._fractions = _Fractions(ordered, tuple(merged[value] for value in ordered))
        self._values = np.array(self._fractions.values, dtype=float)
        self._weights = np.array(self._fractions.weights, dtype=float)

    @property
    def values(self) -> Floats:
        """The distinct types that have positive weight, ascending, as a read-only array."""
        # Unlike a flag on the array itself, a read-only view survives pickling.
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
            return self._fractions.weights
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
            values = list(map(numeric.to_json, self._fractions.values))
        else:
            values = self._values.tolist()
        if self._are_samples and self._counts is not None:
            return {"samples": np.repeat(np.array(values, dtype=object), self._counts).tolist()}
        return {"values": values, "weights": self._json_weights()}

    def _json_weights(self) -> list[Any]:
        if self._fractions:
            return list(map(numeric.to_json, self._fractions.weights))
        if self._counts is None:
            return self._weights.tolist()
        counts = self._counts.tolist()
        total = sum(counts)
        written = {count: numeric.to_json(Fraction(count, total)) for count in set(counts)}
        return [written[count] for count in counts]

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        if len(self) > _MOST_SHOWN:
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
            return self._fractions.values[index]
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
            return (bisect_right if inclusive else bisect_left)(self._fractions.values, limit)
        nearest = numeric.float_below(limit, inclusive=inclusive)
        return int(np.searchsorted(self._values, nearest, side="right"))

    @cached_property
    def cumulative_weights(self) -> Floats:
        """The weight of the first k types, for k from 0 to all of them."""
        if self._counts is not None:
            return self._running_counts / self._running_counts[-1]
        return np.append(0.0, np.cumsum(self._weights))

    @cached_property
    def _running_counts(self) -> np.ndarray:
        assert self._counts is not None
        return np.append(0, np.cumsum(self._counts))

    @cached_property
    def _exact_running(self) -> list[Fraction]:
        return list(accumulate(self.exact_weights, initial=Fraction(0)))

    def mass_below(self, limit: Fraction, inclusive: bool) -> Fraction:
        count = self.count_below(limit, inclusive)
        if self._fractions:
            return self._exact_running[count]
        if self._counts is None:
            return Fraction(float(self.cumulative_weights[count]))
        return Fraction(int(self._running_counts[count]), int(self._running_counts[-1]))

    def area_below(self, limits: ArrayLike) -> Floats:
        return np.vectorize(self._area_up_to, otypes=[float])(limits)

    def _area_up_to(self, limit: float) -> float:
        return float(np.sum(self._weights * np.maximum(limit - self._values, 0)))

    def _key(self) -> Any:
        return self.exact_values, self.exact_weights


def _columns(values: Any, amounts: Any, field: str) -> tuple[Sequence[Any], Sequence[Any], int]:
    """Return values and their weights or counts, pair by pair, and how many pairs were masked."""
    amounts = columns.paired(values, amounts, field)
    values, amounts, masked = columns.without_masked(values, amounts)
    values = numeric.as_list(values, "types.values", MAX_TYPES)
    amounts = numeric.as_list(amounts, field, MAX_TYPES)
    numeric.check_length(amounts, field, len(values), "value")
    return values, amounts, masked


def _exact_types(values: Sequence[Any]) -> tuple[Fraction, ...]:
    return numeric.exact_list(values, "types.values", MAX_TYPES, signed=False)


def _fall_short(weights: Sequence[Any]) -> bool:
    """Tell whether weights sum to less than 1, by more than noise."""
    floats = columns.plain_floats(weights, "types.weights")
    if floats is None:
        floats = np.array(numeric.exact_list(weights, "types.weights", MAX_TYPES, signed=False))
    return bool(0 < floats.sum() < 1 - numeric.NOISE)
