"""Types spread evenly within bins."""

# Methods without a docstring inherit that of `Distribution`.
# ruff: noqa: D102

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.distributions import columns
from optcontract.core.distributions.base import MAX_TYPES, Distribution
from optcontract.errors import InputError
from optcontract.numeric import Floats


class Histogram(Distribution):
    """Types spread evenly within each of several bins.

    Parameters
    ----------
    edges
        Ascending costs per unit of effort. Bin i runs from ``edges[i]`` to ``edges[i + 1]``.
    weights
        The chance of each bin.

    Examples
    --------
    >>> import optcontract as oc
    >>> types = oc.Histogram([20, 30, 50], [0.6, 0.4])
    >>> types.cdf([25, 40]).tolist()
    [0.3, 0.8]
    """

    def __init__(self, edges: Any, weights: Any) -> None:
        weights = _by_bin(weights)
        # Long lists of plain numbers are kept as floats, which stand for their decimal text.
        self._exact_edges: Sequence[Fraction] | None = None
        self._exact_weights: Sequence[Fraction] | None = None
        self._edges = self._read_edges(numeric.as_list(edges, "types.edges", MAX_TYPES))
        self._weights = self._read_weights(numeric.as_list(weights, "types.weights", MAX_TYPES))
        numeric.check_length(
            self._weights, "types.weights", len(self._edges) - 1, "bin between the edges"
        )
        if len(unsorted := np.flatnonzero(np.diff(self._edges) <= 0)):
            raise InputError(
                f"types.edges[{unsorted[0] + 1}]: is not above the one before. Sort the edges."
            )
        self._running = np.append(0.0, np.cumsum(self._weights))

    def _read_edges(self, edges: Sequence[Any]) -> Floats:
        floats = columns.plain_floats(edges, "types.edges")
        if floats is not None:
            return floats
        self._exact_edges = numeric.exact_list(edges, "types.edges", MAX_TYPES, signed=False)
        return np.array(self._exact_edges, dtype=float)

    def _read_weights(self, weights: Sequence[Any]) -> Floats:
        floats = columns.plain_floats(weights, "types.weights")
        if floats is not None:
            return floats / float(numeric.divisor(Fraction(float(floats.sum())), "types.weights"))
        self._exact_weights = numeric.exact_probabilities(weights, "types.weights", MAX_TYPES)
        return np.array(self._exact_weights, dtype=float)

    @property
    def edges(self) -> Floats:
        """The ends of the bins, as a read-only array."""
        return numeric.frozen(self._edges)

    @property
    def weights(self) -> Floats:
        """The chance of each bin, as a read-only array."""
        return numeric.frozen(self._weights)

    @property
    def support(self) -> tuple[float, float]:
        used = np.flatnonzero(self._weights)
        return float(self._edges[used[0]]), float(self._edges[used[-1] + 1])

    def cdf(self, types: ArrayLike) -> Floats:
        return np.interp(np.asarray(types, dtype=float), self._edges, self._running)

    def quantile(self, chances: ArrayLike) -> Floats:
        used = np.flatnonzero(self._weights)
        wanted = np.asarray(chances, dtype=float)
        bins = used[np.searchsorted(self._running[used[:-1] + 1], wanted)]
        part = np.clip((wanted - self._running[bins]) / self._weights[bins], 0, 1)
        return self._edges[bins] + part * (self._edges[bins + 1] - self._edges[bins])

    def to_dict(self) -> dict[str, Any]:
        return {
            "edges": _as_json(self._exact_edges, self._edges),
            "weights": _as_json(self._exact_weights, self._weights),
        }

    def __repr__(self) -> str:
        low, high = self.support
        return f"<Histogram: {len(self._weights)} bins from {low:g} to {high:g}>"

    def area_below(self, limits: ArrayLike) -> Floats:
        return np.vectorize(self._area_up_to, otypes=[float])(limits)

    def _area_up_to(self, limit: float) -> float:
        points = np.append(self._edges[self._edges < limit], limit)
        return float(np.trapezoid(self.cdf(points), points))


def _by_bin(weights: Any) -> Any:
    """Sort a series that is labelled by intervals: `value_counts` lists the fullest bin first."""
    if hasattr(weights, "iloc") and len(weights) and hasattr(weights.index[0], "left"):
        return weights.sort_index()
    return weights


def _as_json(exact: Sequence[Fraction] | None, floats: Floats) -> list[Any]:
    if exact is None:
        return [
            int(x) if x.is_integer() and x < columns.WHOLE_FLOATS else x for x in floats.tolist()
        ]
    return list(map(numeric.to_json, exact))
