"""What a single cell says, as people and programs write it."""

import re
import unicodedata
from functools import lru_cache

from optcontract.core.spelling import CURRENCY, DECIMAL_MARKS, Spelling, spell_number

# Every cell is text, so that a whole column can be handled as one string. Two characters that
# Unicode reserves for a program's internal use mark what only a workbook or a frame can hold.
#: Starts a number that was stored as one. It is written as Python writes it, whatever the locale.
STORED = "\ufdd0"
#: A formula with no saved value.
UNSAVED = "\ufdd1"
UNSAVED_FAULT = "is a formula with no saved value. Open the file in a spreadsheet and save it."

#: How R, pandas, Excel and databases write that there is no value.
_MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", r"\n"])
_STILL_OPEN = ("pending", "open")

_UNIT = re.compile(
    rf"[(\[].*[)\]]|(in )?(%|percent|h|hrs?|hours?|minutes|days|dollars|euros?|pounds|{CURRENCY})"
    r"( ?/ ?\w+| per \w+| an? \w+)?|per \w+",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"[*#†‡]+ ?[^\W\d].*[^!?]|(sources?|notes?|n\.?b\.?)\b.*|\(\d+ rows.*\)",
    re.IGNORECASE | re.DOTALL,
)
#: What a terminal takes for a colour, and what stays in output that was sent to a file.
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
#: Text with fewer words than this may be a mistyped number, such as "about 12".
_SENTENCE_WORDS = 3


def without_invisibles(text: str) -> str:
    """Remove colour codes and zero-width marks, and write spaces and accents in one way."""
    text = _COLOUR.sub("", text)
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


@lru_cache(maxsize=4096)
def keyword(text: str) -> str:
    """Return text in the form in which headers and names are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("_", " ").split()).casefold()


def is_missing(text: str) -> bool:
    """Say whether a cell is empty, or says that it is."""
    return text.lower() in _MISSING


def is_open(text: str) -> bool:
    """Say whether a cell stands for an outcome that is not known yet."""
    return is_missing(text) or keyword(text) in _STILL_OPEN


def is_unit(text: str) -> bool:
    """Say whether a cell holds only a unit, such as ``(hours)`` or ``$/h``."""
    return bool(_UNIT.fullmatch(text)) and not is_number(text)


def is_remark(text: str) -> bool:
    """Say whether a cell starts like a footnote."""
    return bool(_REMARK.fullmatch(text))


def is_sentence(text: str) -> bool:
    """Say whether text is too long to be a name or a mistyped number."""
    return len(re.findall(r"[^\W\d]{2,}", text)) >= _SENTENCE_WORDS


def is_number(text: str) -> bool:
    """Say whether a cell holds a number, or a formula that presumably would."""
    return text == UNSAVED or bool(spell(text).plain)


def is_year(text: str) -> bool:
    """Say whether a cell holds a recent year."""
    return bool(re.fullmatch(r"(19[89]|20\d)\d", text.removeprefix(STORED)))


def spell(cell: str) -> Spelling:
    """Read a cell under both decimal marks."""
    if cell.startswith(STORED):
        return Spelling(dict.fromkeys(DECIMAL_MARKS, cell.removeprefix(STORED)))
    return spell_number(cell)
