"""Floats and fractions from arrays of plain text, such as ``-1200.50``, ``25.e-2`` or ``1/4``.

All texts of one call differ from their `template` only in their digits.
"""

import re
from decimal import Decimal
from fractions import Fraction
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from optcontract.numeric import Floats

#: Digits with a point, which are hundredths if they were written as a percentage.
_DECIMAL = re.compile(r"([+-]?)(\d*)\.(\d*)(e-2)?")
#: Whole numbers of so many digits are floats exactly.
_EXACT_DIGITS = 15


def floats(template: str, texts: np.ndarray) -> Floats:
    """Return the nearest floats."""
    if short := _as_whole_numbers(template, texts):
        # Both are exact, so the division rounds only once, as parsing would.
        numerators, denominator = short
        return numerators / float(denominator)
    if "/" in template:
        top, _, bottom = np.char.partition(texts, b"/").T
        return top.astype(float) / bottom.astype(float)
    return texts.astype(float)


def fractions(template: str, texts: np.ndarray) -> NDArray[np.object_]:
    """Return the exact numbers. Equal texts share one fraction."""
    if short := _as_whole_numbers(template, texts):
        numerators, denominator = short
        distinct, places = np.unique(numerators, return_inverse=True)
        found = map(Fraction, distinct.tolist(), repeat(denominator))
    else:
        distinct, places = np.unique(texts, return_inverse=True)
        found = map(_fraction, distinct.astype(str).tolist())
    return np.fromiter(found, dtype=object)[places]


def approximate(text: str) -> float:
    """Return one text's float, for a message."""
    return float(floats(text, np.array([text.encode()]))[0])


def _as_whole_numbers(template: str, texts: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Return short decimals as numerators and one denominator, which is much faster to do."""
    parts = _DECIMAL.fullmatch(template)
    if parts is None or len(parts[2] + parts[3]) > _EXACT_DIGITS:
        return None
    letters = texts.view(np.uint8).reshape(len(texts), len(template))
    numerators = np.zeros(len(texts), dtype=np.int64)
    for column in [*range(*parts.span(2)), *range(*parts.span(3))]:
        numerators = 10 * numerators + (letters[:, column] - ord("0"))
    decimals = len(parts[3]) + (2 if parts[4] else 0)
    return -numerators if parts[1] == "-" else numerators, 10**decimals


def _fraction(text: str) -> Fraction:
    top, _, bottom = text.partition("/")
    number = Fraction(*Decimal(top).as_integer_ratio())
    return number / int(bottom) if bottom else number
