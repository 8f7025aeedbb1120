"""Finding the header of a table of types, which may have any name or none."""

import re

import numpy as np

from optcontract.files.tables.cells import STORED, is_missing, is_number, is_year, keyword
from optcontract.files.tables.grid import NoTableError, Positions, Table
from optcontract.files.tables.headers import (
    COUNTS,
    DATES,
    IDENTIFIERS,
    Header,
    is_heading,
    is_unit,
    with_units,
)

CHANCES = (
    "(weight|share|prob|probability|probabilities|percent|percentage|proportion|%)( of .*| ?%)?"
)
#: Headers that settle which column holds the types.
VALUES = r"type|value|sample|theta|θ|(\w+ )?(rate|wage|cost)( per .*)?"
#: Headers that do so if none of those is there.
PAY = r"(\w+ )?(pay|salary|fee|price)"
#: Words that only show that a row is a header.
_MONEY = re.compile(r"\b(rate|wage|cost|pay|salary|salaries|fee|price|type|theta)s?\b")
#: A missing or mistyped number, which must not be mistaken for a header.
_BROKEN = re.compile(r"#.*[!?]|none|-?inf|\W*|\W*\d.*")


def find_header(table: Table, wanted: str | None) -> Header:
    """Return the header, which has no rows if there is none. `wanted` is a column's name."""
    numbers = {row: _numeric_columns(table, row) for row in table.top}
    with_numbers = [row for row in table.top if numbers[row]]
    if not with_numbers:
        raise NoTableError("has no numbers in cells of their own. Give a column of types.")
    if wanted is None:
        _refuse_other_kinds(table, numbers)

    row = None if wanted is None else _row_that_names(table, str(wanted), with_numbers[0])
    if row is None:
        row = _named_header(table, numbers)
    if row is None:
        first = next((r for r in with_numbers if not _is_dated_title(table, r)), with_numbers[0])
        row = _unnamed_header(table, first, numbers[first])
    if row is None:
        return Header((), ("",) * table.width)
    header = _with_lower_level(table, with_units(table, Header.at(table, row)))
    # Under two levels of names, pandas gives the name of the index a row of its own.
    return _with_lower_level(table, header) if len(header.rows) > 1 else header


def _numeric_columns(table: Table, row: int) -> list[int]:
    return [column for column in table.columns_in(row) if is_number(table.cells[row, column])]


def _row_that_names(table: Table, name: str, first_with_numbers: int) -> int | None:
    for row in table.top:
        # Among the data, a single letter is more likely a worker's name, and meant as a column's.
        if row >= first_with_numbers and re.fullmatch("[A-Za-z]", name):
            break
        if keyword(name) in map(keyword, table.texts(row)):
            return row
        if row >= first_with_numbers and is_number(name):
            break
    return None


def _refuse_other_kinds(table: Table, numbers: dict[int, list[int]]) -> None:
    """Keep a problem's costs or a log's payments from passing for types."""
    rows = [[keyword(table.text(row, c)) for c in table.columns_in(row)] for row in table.top]
    words = {word for row in rows for word in row}

    def has(names: str) -> bool:
        return any(is_heading(word, names) for word in words)

    if has("cost") and has("reward") and not has("type|(.+ )?(rate|wage)"):
        raise NoTableError("holds actions and their costs. Give a column of types.")
    most = 2 if has(f"{COUNTS}|{CHANCES}") else 1
    has_several = any(len(columns) > most for columns in numbers.values())
    if has("outcome") and not has(VALUES) and (has_several or has("action")):
        raise NoTableError("holds outcomes. Give a column of types, headed 'type'.")


def names_types(word: str) -> bool:
    """Say whether a header speaks of types or of pay."""
    return is_heading(word, VALUES) or bool(_MONEY.search(word))


def may_be_a_name(cell: str) -> bool:
    """Say whether a number in a header is one that programs and people name columns by."""
    return cell.removeprefix(STORED) == "0" or is_year(cell)


def _named_header(table: Table, numbers: dict[int, list[int]]) -> int | None:
    """Return the row that names the types, if one does and is no mere title."""
    top = table.top
    first = next(row for row in top if numbers[row])
    found: list[int] = []
    for place, row in enumerate(top[:-1]):
        named = [c for c in table.columns_in(row) if names_types(keyword(table.text(row, c)))]
        if not named or (row > first and found):
            continue
        beside = [c for c in numbers[row] if c in adjoining(table, [row], named[0])]
        if not all(may_be_a_name(table.cells[row, c]) for c in beside):
            continue
        lower = top[place + 1]
        if numbers[lower] and _numbers_the_columns(table, lower, numbers[lower]):
            continue
        is_wider = len(table.columns_in(lower)) > len(table.columns_in(row))
        if not numbers[lower] and (is_wider or table.follows_gap(lower)):
            continue
        # Lines such as "Year, 2026" may stand above the header, but not the bulk of the numbers.
        above = sum(bool(numbers[other]) for other in top[:place])
        below = sum(any(c in numbers[other] for c in named) for other in top[place + 1 :])
        is_sure = any(is_heading(keyword(table.text(row, c)), f"{VALUES}|{PAY}") for c in named)
        # A longer text that only mentions pay is a title, unless numbers follow at once.
        if not is_sure and not any(re.search(r"\b\d", table.cells[lower, c]) for c in named):
            continue
        if (row < first and (is_sure or below)) or above <= below > 0:
            found.append(row)
    return found[-1] if found else None


def _is_dated_title(table: Table, row: int) -> bool:
    """Recognise a line such as "Year, 2026" above a header."""
    cells = table.cells[row, table.columns_in(row)]
    has_only_a_year = not is_number(cells[0]) and all(map(is_year, filter(is_number, cells)))
    return has_only_a_year and not all(_numeric_columns(table, r) for r in table.below(row)[:1])


def _unnamed_header(table: Table, first: int, columns: list[int]) -> int | None:
    """Return the row above the first that looks like data, or that row if it only numbers them."""
    if _numbers_the_columns(table, first, columns):
        return first
    row = table.above(first)
    while row is not None and _is_broken_data(table, row, columns):
        row = table.above(row)
    return row


def _numbers_the_columns(table: Table, row: int, columns: list[int]) -> bool:
    """Recognise ``,0`` and ``name,0`` from pandas, and ``name,2026``."""
    names = [table.text(row, column) for column in columns]
    own = adjoining(table, table.top, columns[0])
    others = [keyword(table.text(row, c)) for c in own if c not in columns and table.filled[row, c]]
    lower = table.below(row)[:1].tolist()
    if not lower:
        return False
    if not others:
        counts_up = names == [str(i) for i in range(len(names))]
        return counts_up and columns[0] > 0 and bool(table.filled[lower[0], columns[0] - 1])
    repeated = set(others) & set(map(keyword, table.texts(lower[0])))
    is_known = all(is_heading(word, f"{IDENTIFIERS}|{DATES}") for word in others)
    return is_known and not repeated and all(map(may_be_a_name, names))


def _is_broken_data(table: Table, row: int, columns: list[int]) -> bool:
    def is_broken(text: str) -> bool:
        return is_missing(text) or (bool(_BROKEN.fullmatch(keyword(text))) and not is_unit(text))

    if all(map(is_broken, table.texts(row))):
        return True
    upper = table.above(row)
    has_header_above = upper is not None and table.filled[upper, columns[-1]]
    return bool(has_header_above) and all(is_broken(table.text(row, c)) for c in columns)


def _with_lower_level(table: Table, header: Header) -> Header:
    """Take in a second row of names, as under a merged cell or from a pandas aggregation."""
    for row in table.below(header.last)[:1].tolist():
        columns = table.columns_in(row)
        texts = [table.text(row, column) for column in columns]
        is_text = not any(re.search(r"\d", text) or is_missing(text) for text in texts)
        first = min(table.columns_in(header.rows[0])[0], table.columns_in(table.top[-1])[0])
        is_new = not set(texts) & set(header.names)
        known = f"{COUNTS}|{CHANCES}|{IDENTIFIERS}"
        if is_text and any(is_heading(keyword(text), known) for text in texts) and is_new:
            return header.joined(table, row)
        if is_text and first not in columns and not any(map(is_number, table.cells[row])):
            return Header((*header.rows, row), header.names)
    return header


def adjoining(table: Table, rows: Positions, column: int) -> list[int]:
    """Return the columns around one, up to the nearest that are empty in all of these rows."""
    is_used = np.count_nonzero(table.filled[rows], axis=0)
    first = last = column
    while first > 0 and is_used[first - 1]:
        first -= 1
    while last + 1 < table.width and is_used[last + 1]:
        last += 1
    return list(range(first, last + 1))
