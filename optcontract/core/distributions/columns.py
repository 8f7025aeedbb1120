"""Reading columns of types and weights as NumPy and pandas hold them: long, masked or labelled."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core import labels
from optcontract.core.distributions.base import LARGEST_TYPE
from optcontract.errors import InputError, warn
from optcontract.numeric import Floats

#: Beyond this many plain numbers, fractions are made only on request.
BULK = 2000
#: Floats hold every whole number below this.
WHOLE_FLOATS = 2**53

_TYPE_NAME = re.compile(r"(?<![a-z])(type|theta|θ|rate|wage|cost)s?(?![a-z])")
_WEIGHT_NAME = re.compile(r"(count|size|n|freq\w*|weight|share|prob\w*|proportion|percent\w*)s?")
_ROW_NAME = re.compile(r"(.*[ _])?(id|index|row|no|worker|agent|year)|unnamed.*")


def plain_floats(items: Sequence[Any], field: str) -> Floats | None:
    """Return a long list of plain numbers as an array, or None if it must be read one by one."""
    array = _as_floats(items) if len(items) > BULK else None
    if array is None:
        return None
    # NaN fails both comparisons. Reading the first bad entry alone raises the usual error.
    for i in np.flatnonzero(~((array >= 0) & (array <= LARGEST_TYPE)))[:1].tolist():
        numeric.exact(items[i], f"{field}[{i}]", signed=False)
    # Larger integers would lose digits as floats.
    large = np.flatnonzero(array >= WHOLE_FLOATS).tolist()
    if not all(isinstance(items[i], float) for i in large):
        return None
    return array + 0.0  # This turns -0.0 into 0.0.


def _as_floats(items: Sequence[Any]) -> Floats | None:
    if isinstance(items, np.ndarray) and items.dtype != object:
        if items.ndim != 1 or items.dtype.kind not in "iuf":
            return None
        # A short float stands for its own shortest text, which widening it would not keep.
        is_short = items.dtype.kind == "f" and items.dtype.itemsize < 8
        with np.errstate(over="ignore"):
            return (items.astype(str) if is_short else items).astype(float)
    if not set(map(type, items)) <= {int, float, np.int64, np.float64}:
        return None
    try:
        return np.array(items, dtype=float)
    except OverflowError:
        return None


def counts_behind(weights: Sequence[Any]) -> Floats | None:
    """Return whole numbers whose shares are exactly these fractions, if floats can hold them.

    Weights that came from counts take few distinct values, so each is parsed only once.
    """
    if not set(map(type, weights)) <= {int, float, str, Fraction}:
        return None
    chances = {}
    denominator = 1
    for weight in dict.fromkeys(weights):
        try:
            chances[weight] = numeric.exact(weight, "types.weights", signed=False)
        except InputError:  # Reading them one by one will name the entry.
            return None
        denominator = math.lcm(denominator, chances[weight].denominator)
        if denominator >= WHOLE_FLOATS:
            return None
    count_of = {weight: float(chance * denominator) for weight, chance in chances.items()}
    counts = np.array([count_of[weight] for weight in weights])
    return counts if counts.sum() == denominator else None


def paired(values: Any, weights: Any, field: str) -> Any:
    """Put a series of weights in the order of `values`: by their index, or else by themselves."""
    given = labels.index_of_rows(weights)
    if given is None:
        return weights
    index = labels.index_of_rows(values)
    if index is None or labels.matching(given, index) is None:
        is_column = isinstance(values, list | tuple) or getattr(values, "ndim", None) == 1
        if is_column and not labels.are_positions(given):
            listed = values.tolist() if hasattr(values, "tolist") else values
            if order := labels.matching(given, listed):
                return weights.iloc[order]
    return labels.in_order(weights, field, index)


def without_masked(values: Any, weights: Any) -> tuple[Any, Any, int]:
    """Leave out each type whose value or weight is masked. Also return how many those are."""
    masked = [column for column in (values, weights) if np.ma.isMaskedArray(column)]
    if not masked or any(column.ndim != 1 for column in masked):
        return values, weights, 0
    given = [column for column in (values, weights) if column is not None]
    if any(not hasattr(column, "__len__") or len(column) != len(masked[0]) for column in given):
        return values, weights, 0
    hidden = np.any([np.ma.getmaskarray(column) for column in masked], axis=0)
    if hidden.size and hidden.all():
        raise InputError("types: every entry is masked. Give at least one.")

    def visible(column: Any) -> Any:
        if isinstance(column, np.ndarray) or hasattr(column, "to_numpy"):
            return np.asarray(column)[~hidden]
        return [entry for entry, is_hidden in zip(column, hidden, strict=True) if not is_hidden]

    return visible(values), None if weights is None else visible(weights), int(hidden.sum())


def warn_if_tally(samples: Any) -> None:
    """Warn if a series that is read as samples seems to hold weights, with types for labels."""
    if hasattr(samples, "iloc") and samples.ndim == 1 and _seems_a_tally(samples):
        warn(
            "types: the entries of this series are read as samples, and its index is ignored. "
            "If the index holds the types, write Discrete(series.index, counts=series). "
            "If not, pass series.to_numpy()."
        )


def _seems_a_tally(series: Any) -> bool:
    name = _word(series.name)
    index_name = _word(series.index.name)
    if not len(series) or series.dtype.kind not in "iuf":
        return False
    if _WEIGHT_NAME.fullmatch(name):
        return True
    if _TYPE_NAME.search(name) or _ROW_NAME.fullmatch(index_name):
        return False
    first = series.index[0]
    is_text_number = isinstance(first, str) and numeric.is_number(first)
    if not (isinstance(first, Real) or is_text_number or hasattr(first, "left")):
        return False
    if _TYPE_NAME.search(index_name):
        return True
    if not index_name and labels.are_positions(series.index.tolist()):
        return False
    entries = series.to_numpy(dtype=float, na_value=np.nan)
    if any(abs(entries.sum() / whole - 1) <= numeric.ROUNDING for whole in (1, 100)):
        return True
    # A named column under bare row numbers is what filtering or sorting a frame leaves.
    is_column = bool(name) and not index_name and series.index.dtype.kind in "iu"
    return not is_column and bool(np.all(entries == np.rint(entries)))


def _word(name: Any) -> str:
    return "" if name is None else str(name).strip().lower()
