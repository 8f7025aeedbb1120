"""Numbers as people type them into spreadsheets."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

from optcontract.numeric import MAX_DIGITS

_CURRENCY = re.compile(
    r"[A-Z]{0,2}[$¢-¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|kr\.?|zł"
)
_PARTS = re.compile(r"([+-]?) ?([\d.,' ]*\d[.,]?)([eE][+-]?\d{1,3})?( ?%)?", re.ASCII)
_RATIO = re.compile(r"[+-]?\d+ ?/ ?0*[1-9]\d*", re.ASCII)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2044": "/"})
#: Headers of a column that says how many times a row occurred.
COUNTS = "count|frequency|frequencies|freq|n|times|number"


class Reading(NamedTuple):
    """What a cell means under each decimal mark that fits it, and its currency sign, if any."""

    values: dict[str, Fraction]
    currency: str


def tidy(text: str) -> str:
    """Remove what a spreadsheet hides: outer spaces, zero-width marks and an ="..." wrapper."""
    if text.isascii() and not text.startswith("="):
        return text.strip()
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFC", text))
    text = re.sub("[\u00a0\u202f]", " ", text).strip()
    return text[2:-1].strip() if re.fullmatch(r'="[^"]*"', text) else text


def keyword(text: str) -> str:
    """Return text in the form in which headers and names are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("_", " ").split()).casefold()


def is_heading(word: str, names: str) -> bool:
    """Match a header's keyword to a pattern, in the plural too and with a unit in brackets."""
    return bool(re.fullmatch(rf"({names})s?:?( ?[(\[].*[)\]])?", word))


def read_number(text: str) -> Reading:
    """Read a cell under both decimal marks. `values` is empty if it is no number at all."""
    # Normalising would turn a superscript or "1½" into other digits.
    if len(text) > MAX_DIGITS or any(unicodedata.category(c) == "No" for c in text):
        return Reading({}, "")
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).removeprefix("'")
    sign = _CURRENCY.search(text)
    if sign:
        before, after = text[: sign.start()], text[sign.end() :]
        if re.search(r"\d", before) and re.search(r"\d", after):
            return Reading({}, "")
        text = (before.strip() + after.strip()).strip()
    # "100,-" is a whole amount in much of Europe, while "100-" is an accountant's minus.
    text = re.sub(r"(?<=\d[.,])--?$", "0", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1].strip()
    values = {}
    if _RATIO.fullmatch(text):
        values = dict.fromkeys(".,", Fraction(text.replace(" ", "")))
    elif parts := _PARTS.fullmatch(text):
        plus, digits, exponent, percent = parts.groups("")
        for mark in ".,":
            if plain := _ungrouped(digits, mark):
                values[mark] = Fraction(plus + plain + exponent) / (100 if percent else 1)
    return Reading(values, sign.group() if sign else "")


def _ungrouped(digits: str, mark: str) -> str | None:
    whole, _, part = digits.partition(mark)
    # Thousands, or the lakhs and crores of South Asia.
    grouped = re.fullmatch(r"[1-9]\d{0,2}([.,' ])(\d{3}\1)*\d{3}|[1-9]\d?,(\d\d,)+\d{3}", whole)
    if (whole.isdigit() or grouped or not whole) and (part.isdigit() or not part):
        return f"0{re.sub(r'[^0-9]', '', whole)}.{part}0"
    return None
