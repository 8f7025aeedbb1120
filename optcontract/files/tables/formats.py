"""How a sheet displays a number or a date, for cells that serve as names."""

import datetime
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

#: A spreadsheet calculates with more digits, but shows and means no more than these.
SHEET_DIGITS = 15
_LITERAL = r'"[^"]*"|\\.|\[\$[^\]]*\]'
_DIGITS = re.compile(r"([#0,]*[#0])(?:\.([#0]+))?")
_DATE_PARTS = {"yyyy": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m", "dd": "%d"}
#: Excel shows this format in the reader's own locale, which the file does not record.
_LOCAL_DATE = "mm-dd-yy"
_WIDE = Context(prec=400)


def as_shown(value: Any, number_format: str) -> str | None:
    """Return what the sheet displays, if a format makes that differ from the value."""
    if isinstance(value, datetime.date):
        return shown_date(value, number_format)
    if type(value) in (int, float) and number_format != "General" and abs(value) < 1e100:
        return shown_number(value, number_format)
    return None


def shown_number(value: float, number_format: str) -> str | None:
    """Return a number as its format shows it, or None if the format is beyond this function.

    It knows decimals, leading zeros, thousands, percentages and text around them.
    """
    sections = number_format.split(";")
    has_own_section = value < 0 and len(sections) > 1
    before = after = ""
    digits = None
    scale = 1
    # Colours and padding do not change the text.
    code = re.sub(r"\[[^$\]]*\]|[_*].", "", sections[1 if has_own_section else 0])
    for token in re.findall(rf"{_LITERAL}|[#0][#0,.]*|General|.", code):
        if token[0] in "#0" or token == "General":
            if digits is not None or not (token == "General" or _DIGITS.fullmatch(token)):
                return None
            digits = token
            continue
        if token in "Ee?/@":
            return None
        scale *= 100 if token == "%" else 1
        if digits is None:
            before += _literal(token)
        else:
            after += _literal(token)
    if digits is None:
        return None
    sign = "-" if value < 0 and not has_own_section else ""
    return (
        sign + before + _with_digits(Decimal(f"{abs(value):.15g}") * scale, digits) + after
    ).strip()


def _literal(token: str) -> str:
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    return token.strip('"').removeprefix("\\")


def _with_digits(number: Decimal, digits: str) -> str:
    if digits == "General":
        return f"{number:f}"
    whole_code, _, part_code = digits.partition(".")
    rounded = number.quantize(Decimal(1).scaleb(-len(part_code)), ROUND_HALF_UP, _WIDE)
    whole, _, part = format(rounded, ",f" if "," in whole_code else "f").partition(".")
    part = part.rstrip("0").ljust(part_code.count("0"), "0")
    return whole.zfill(whole_code.count("0")) + (f".{part}" if part else "")


def shown_date(value: datetime.date, number_format: str) -> str | None:
    """Return a date as its format shows it, or None if the format shows a time too."""
    code = re.sub(r"\[[^\]]*\]", "", number_format.partition(";")[0]).lower()
    if code == _LOCAL_DATE:
        code = "yyyy-mm-dd"
    unpadded = {"d": str(value.day), "m": str(value.month)}
    text = ""
    for token in re.findall(rf"{_LITERAL}|y+|m+|d+|.", code):
        if token in _DATE_PARTS:
            text += value.strftime(_DATE_PARTS[token])
        elif token.isalpha() and token not in unpadded:
            return None
        else:
            text += unpadded.get(token) or _literal(token)
    return text
