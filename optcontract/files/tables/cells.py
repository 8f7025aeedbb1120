"""What a single cell says, as people and programs write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from optcontract.numeric import MAX_DIGITS

# Every cell is text, so that a whole column can be handled as one string. Two characters that
# Unicode reserves for a program's internal use mark what only a workbook or a frame can hold.
#: Starts a number that was stored as one. It is written as Python writes it, whatever the locale.
STORED = "\ufdd0"
#: A formula with no saved value.
UNSAVED = "\ufdd1"
UNSAVED_FAULT = "is a formula with no saved value. Open the file in a spreadsheet and save it."

DECIMAL_MARKS = (".", ",")
CURRENCY = r"[A-Z]{0,2}[$¢-¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|kr\.?|zł"
DASHES = ("-", "\u2013", "\u2014", "\u2212")
#: How R, pandas, Excel and databases write that there is no value.
_MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null"])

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
    their order, which lets `numbers` treat all cells of one pattern at once.
    """

    plain: dict[str, str]
    currency: str = ""


_NO_NUMBER = Spelling({})


def without_invisibles(text: str) -> str:
    """Remove zero-width marks, and write spaces and accents in one way."""
    if text.isascii():
        return text
    for mark in ("\u200b", "\u200e", "\u200f", "\ufeff", STORED, UNSAVED):
        text = text.replace(mark, "")
    return unicodedata.normalize("NFC", text.replace("\u00a0", " ").replace("\u202f", " "))


def unwrapped(text: str) -> str:
    """Remove the ``="..."`` with which exports keep Excel from converting text."""
    return text[2:-1].strip() if re.fullmatch(r'="[^"]*"', text) else text


def tidy(text: str) -> str:
    """Remove all that a spreadsheet does not show of a cell's text."""
    return unwrapped(without_invisibles(text).replace("\0", "").strip())


def keyword(text: str) -> str:
    """Return text in the form in which headers and names are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("_", " ").split()).casefold()


def is_missing(text: str) -> bool:
    """Say whether a cell is empty, or says that it is."""
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    """Say whether a cell holds a number, or a formula that presumably would."""
    return text == UNSAVED or bool(spell(text).plain)


def is_year(text: str) -> bool:
    """Say whether a cell holds a recent year."""
    return bool(re.fullmatch(r"(19[89]|20\d)\d", text.removeprefix(STORED)))


def has_other_digits(text: str) -> bool:
    """Say whether text holds digits of another script than 0 to 9."""
    return not text.isascii() and bool(_OTHER_DIGITS.search(text))


def ascii_digits(text: str) -> str:
    """Write the digits of any script as 0 to 9."""
    if text.isascii():
        return text
    return _OTHER_DIGITS.sub(lambda digit: str(unicodedata.digit(digit[0])), text)


@lru_cache(maxsize=4096)
def spell(text: str) -> Spelling:
    """Read a cell under both decimal marks."""
    if text.startswith(STORED):
        return Spelling(dict.fromkeys(DECIMAL_MARKS, text.removeprefix(STORED)))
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
