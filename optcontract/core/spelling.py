"""Numbers as people and programs write them, such as ``$1,200.50``, ``25%`` or ``(300)``."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from optcontract.numeric import MAX_DIGITS

DECIMAL_MARKS = (".", ",")
CURRENCY = r"[A-Z]{0,2}[$¢-¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|kr\.?|zł"
DASHES = ("-", "\u2013", "\u2014", "\u2212")
_CURRENCY = re.compile(CURRENCY)
_PARTS = re.compile(r"([+-]?) ?([\d.,' ]*\d[.,]?)([eE][+-]?\d{1,3})?( ?%)?", re.ASCII)
_RATIO = re.compile(r"[+-]?\d+ ?/ ?\d+", re.ASCII)
#: Thousands, or the lakhs and crores of South Asia.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(\d{3}\1)*\d{3}|[1-9]\d?,(\d\d,)+\d{3}")
_SIGNS = str.maketrans(dict.fromkeys(DASHES, "-") | {"\u2019": "'", "\u2044": "/"})
_OTHER_DIGITS = re.compile(r"[^\D0-9]")


class Spelling(NamedTuple):
    """A number's `plain` text under each decimal mark that fits it, and its currency sign.

    Plain text is ``-1200.50``, ``25.e-2`` or ``1/4``. It starts with the cell's own digits, in
    their order, which lets a table's reader treat all cells of one pattern at once.
    """

    plain: dict[str, str]
    currency: str = ""


_NO_NUMBER = Spelling({})


def ascii_digits(text: str) -> str:
    """Write the digits of any script as 0 to 9."""
    return _OTHER_DIGITS.sub(lambda digit: str(unicodedata.digit(digit[0])), text)


@lru_cache(maxsize=4096)
def spell_number(text: str) -> Spelling:
    """Read text under both decimal marks."""
    # Normalising would turn a superscript or "1½" into other digits.
    if len(text) > MAX_DIGITS or any(unicodedata.category(c) == "No" for c in text):
        return _NO_NUMBER
    text = unicodedata.normalize("NFKC", ascii_digits(text)).translate(_SIGNS).removeprefix("'")

    currency = ""
    if sign := _CURRENCY.search(text):
        currency = sign.group()
        before = text[: sign.start()]
        after = text[sign.end() :]
        if re.search(r"\d", before) and re.search(r"\d", after):
            return _NO_NUMBER
        text = before.strip() + after.strip()
        if text == "-":
            # The accounting format writes zero as "$ -".
            return Spelling(dict.fromkeys(DECIMAL_MARKS, "0"), currency)

    # "100,-" is a whole amount in much of Europe, while "100-" is an accountant's minus.
    text = re.sub(r"(?<=\d[.,])--?$", "", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1].strip()

    if _RATIO.fullmatch(text):
        return Spelling(dict.fromkeys(DECIMAL_MARKS, text.replace(" ", "")), currency)
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return _NO_NUMBER
    plus, digits, exponent, percent = parts.groups("")
    if percent:
        exponent = f"{exponent}/100" if exponent else "e-2"
    bare = {mark: _ungrouped(digits, mark) for mark in DECIMAL_MARKS}
    return Spelling({mark: plus + n + exponent for mark, n in bare.items() if n}, currency)


def _ungrouped(digits: str, mark: str) -> str | None:
    whole, _, part = digits.partition(mark)
    whole_fits = not whole or whole.isdigit() or _GROUPED.fullmatch(whole)
    if whole_fits and (not part or part.isdigit()):
        return re.sub(r"\D", "", whole) + "." + part
    return None


def named_number(name: str) -> float | None:
    """Return the number that a name stands for, so that 1.0 finds 1 and 0.05 finds 5%."""
    readings = set(spell_number(name).plain.values())
    return float(readings.pop()) if len(readings) == 1 and "/" not in "".join(readings) else None
