"""Reading many cells at once, by their patterns.

A cell's *pattern* is its text with every digit replaced by 9, except a 0 that starts a run of
digits: ``$1,200.05`` becomes ``$9,999.09``. How a cell is spelt depends only on its pattern, and a
million cells have few patterns. So `spell` reads each pattern once, and NumPy moves the digits
into plain text, such as ``-1200.50``, ``25.e-2`` or ``1/4``.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import count, repeat
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from optcontract.core.spelling import ascii_digits
from optcontract.files.tables.cells import is_number
from optcontract.numeric import Floats

Cells: TypeAlias = NDArray[np.object_]

#: Cells are handled this many at a time, to bound the memory.
_SLAB = 2**17
_ZERO = ord("0")
_NINE = ord("9")
#: No currency has so many letters, and no number has any between its digits but the e of 1e9.
_WORDY = re.compile(rb"[A-Za-z]{4}|\d[^\dA-Za-z]*[A-DF-Za-df-z]\D*\d")
#: Digits with a point, which are hundredths if they were written as a percentage.
_DECIMAL = re.compile(r"([+-]?)(\d*)\.(\d*)(e-2)?")
#: Whole numbers of so many digits are floats exactly.
_EXACT_DIGITS = 15


class Patterns:
    """The distinct `patterns` of some cells, and for each cell the `code` of its own."""

    def __init__(self, cells: Cells) -> None:
        self.codes = np.empty(len(cells), dtype=np.int32)
        self._digits: list[NDArray[np.uint8]] = []
        known: dict[bytes, int] = {}
        for start in range(0, len(cells), _SLAB):
            # No cell holds NUL, so it can part them.
            text = "\0".join(cells[start : start + _SLAB].tolist())
            digits, found = _split(text)
            distinct = dict.fromkeys(found)
            joined = b"".join(distinct).decode()
            if ascii_digits(joined) != joined:
                digits, found = _split(ascii_digits(text))
                distinct = dict.fromkeys(found)
            for pattern in distinct:
                known.setdefault(pattern, len(known))
            self.codes[start : start + _SLAB] = np.fromiter(map(known.get, found), np.int32)
            self._digits.append(digits)
        self._encoded = list(known)
        self.patterns = [pattern.decode() for pattern in known]

    def numeric(self) -> list[int]:
        """Return the codes of the patterns that are numbers."""
        terse = (code for code, text in enumerate(self._encoded) if not _WORDY.search(text))
        return [code for code in terse if is_number(self.patterns[code])]

    def rewritten(self, plain: dict[int, str]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Put the cells' digits into the `plain` text that is given for their pattern's code.

        Yields that text, the positions of some cells, and their own plain texts as bytes.
        """
        lengths = np.array([text.count(b"9") + text.count(b"0") for text in self._encoded])
        for start, digits in zip(count(0, _SLAB), self._digits):
            codes = self.codes[start : start + _SLAB]
            first_digits = np.cumsum(lengths[codes]) - lengths[codes]

            # NumPy sorts small integers by radix, which is much faster.
            order = np.argsort(codes.astype(np.min_scalar_type(len(lengths))), kind="stable")
            for group in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                code = int(codes[group[0]])
                if code not in plain:
                    continue
                template = np.frombuffer(plain[code].encode(), dtype=np.uint8)
                slots = np.flatnonzero(_is_digit(template))[: lengths[code]]
                texts = np.tile(template, (len(group), 1))
                texts[:, slots] = digits[first_digits[group, None] + np.arange(len(slots))]
                yield plain[code], start + group, texts.view(f"S{len(template)}").ravel()


def number_mask(cells: Cells) -> NDArray[np.bool_]:
    """Return which of the cells are numbers."""
    found = Patterns(cells.ravel())
    return np.isin(found.codes, found.numeric()).reshape(cells.shape)


def floats(template: str, texts: np.ndarray) -> Floats:
    """Return the nearest floats, for texts that differ from a `template` only in their digits."""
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


def _split(text: str) -> tuple[NDArray[np.uint8], list[bytes]]:
    """Return all the digits of some joined cells, and each cell's pattern."""
    letters = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)
    is_digit = _is_digit(letters)
    starts_run = is_digit & ~np.append(False, is_digit[:-1])
    is_masked = is_digit & ~(starts_run & (letters == _ZERO))
    return letters[is_digit], np.where(is_masked, _NINE, letters).tobytes().split(b"\0")


def _is_digit(text: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return (text >= _ZERO) & (text <= _NINE)
