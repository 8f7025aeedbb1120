"""Choosing the column of types in a table, and that of their weights."""

import re
from typing import NamedTuple

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import is_number, is_year
from optcontract.files.tables.grid import NoTableError, Positions, Table, address
from optcontract.files.tables.headers import (
    COUNTS,
    DATES,
    IDENTIFIERS,
    NOTES,
    SAMPLE_ROWS,
    Header,
    holds_amounts,
    holds_counts,
    is_index,
    is_unit,
    whole_numbers,
)
from optcontract.files.tables.numbers import Numbers
from optcontract.files.tables.patterns import number_mask
from optcontract.files.type_header import (
    CHANCES,
    PAY,
    VALUES,
    adjoining,
    may_be_a_name,
    names_types,
)
from optcontract.numeric import ROUNDING

#: One number with words around it, as in "$40/h" or "about 12".
_AMOUNT = re.compile(r"(\D*\W)?\d+([.,]\d+)?\D*")
_CURE = "Head the types 'type' and any weights 'weight', or give --type-column and --count-column."


class Columns(NamedTuple):
    """The column of `types`, and that of their `weights` or counts, if there is one."""

    types: int
    weights: int | None


def find_columns(
    account: Account, header: Header, type_column: str | None, counts: str | None
) -> Columns:
    """Choose the columns, unless the user has, and refuse if more than one choice fits."""
    table = account.table
    rows = table.below(header.last)[:SAMPLE_ROWS]
    if not len(rows):
        raise NoTableError("has no numbers under its header. Give a column of types.")
    has_numbers = number_mask(table.cells[rows]).sum(axis=0)

    named_counts = None if counts is None else header.named(counts, "--count-column")
    weights = header.find(f"{COUNTS}|{CHANCES}") if named_counts is None else [named_counts]
    if type_column is None:
        candidates = [c for c in range(table.width) if has_numbers[c] and c not in weights]
        types = _type_column(table, header, rows, candidates, weights)
        _doubt_ids(account, header, rows, types)
    else:
        types = header.named(type_column, "--type-column")
    if types == named_counts:
        raise InputError("--count-column: is the column of types. Name another.")
    _doubt_header(account, header, types, is_named=type_column is not None)
    if named_counts is not None:
        return Columns(types, named_counts)

    block = adjoining(table, [*header.rows, *rows], types)
    weights = [c for c in weights if c != types and (has_numbers[c] or c in block)]
    insist = "give --count-column"
    weights = [c for c in weights if holds_counts(account, header, rows, c, types, insist)]
    if len(weights) > 1:
        raise InputError(
            f"row {rows[0] + 1}: it is unclear which column holds the weights. {_CURE}"
        )
    return Columns(types, weights[0] if weights else _sizes(account, header, rows, types))


def _type_column(
    table: Table, header: Header, rows: Positions, numeric: list[int], weights: list[int]
) -> int:
    """Return the one column that is headed as the types, or else the one that can hold them."""
    occupied = [c for c in range(table.width) if table.filled[rows, c].any() or header.names[c]]
    with_digits = [c for c in occupied if re.search(r"\d", "".join(table.cells[rows, c]))]
    words_only = [c for c in occupied if table.filled[rows, c].any() and c not in with_digits]
    indices = [c for c in numeric if is_index(table, rows, c, shortest=2)]
    identifiers = [c for c in header.find(IDENTIFIERS) if not holds_amounts(table, rows, c)]

    found = header.find(VALUES) or header.find(PAY)
    # "type" may head words such as "senior", and "sample" may head the numbers of the samples.
    misnamed = [
        c for c in found if c in words_only or (c in indices and header.words[c] == "sample")
    ]
    if set(numeric) - {*misnamed, *identifiers, *indices}:
        found = [c for c in found if c not in misnamed]
    if not found and len(occupied) == 1 and not weights:
        found = occupied

    if not found:
        # A column that is named like money competes even if its numbers are all badly written.
        others = [c for c in occupied if c not in weights and c not in identifiers]
        found = [c for c in others if c in numeric or names_types(header.words[c])]
        unlikely = (
            words_only,
            [c for c in found[:-1] if c in indices or _is_old_index(table, header, rows, c)],
            [c for c in header.find(DATES) if not holds_amounts(table, rows, c)],
            [c for c in found if not header.names[c] and any(header.names[:c])],
        )
        for columns in unlikely:
            found = [c for c in found if c not in columns] or found
        # Row numbers must not become the types because the real ones read "$40/h".
        if len(found) == 1 and is_index(table, rows, found[0], shortest=1):
            found += [c for c in with_digits if c > found[0] and c not in weights]
        elif len(found) == 1 and _may_be_ids(table, rows, found[0]):
            rivals = [
                c for c in others if c not in (*numeric, *found, *header.find(f"{NOTES}|{DATES}"))
            ]
            found += [c for c in rivals if any(map(_AMOUNT.fullmatch, table.cells[rows, c]))]

    if len(found) != 1:
        raise InputError(f"row {rows[0] + 1}: it is unclear which column holds the types. {_CURE}")
    return found[0]


def _may_be_ids(table: Table, rows: Positions, column: int) -> bool:
    numbers = whole_numbers(table, rows, column)
    return numbers is not None and len(set(numbers)) == len(numbers)


def _doubt_ids(account: Account, header: Header, rows: Positions, column: int) -> None:
    """Warn if IDs may have been chosen only because the real column of types is empty."""
    table = account.table
    if names_types(header.words[column]) or not _may_be_ids(table, rows, column):
        return
    labels = header.find(f"{IDENTIFIERS}|{DATES}|{NOTES}")
    for other, name in enumerate(header.names):
        is_beside = other == column + 1 and other not in labels
        if name and is_beside and not table.filled[rows, other].any():
            text = f"was read as the types, since {header.title(other)} is empty. Check both."
            account.warn(header.title(column), text)


def _is_old_index(table: Table, header: Header, rows: Positions, column: int) -> bool:
    """Recognise an index that was filtered or sorted: distinct whole numbers with no header."""
    if not header.rows or header.names[column] or not _may_be_ids(table, rows, column):
        return False
    if header.names[column + 1 :][:1] != ("0",):
        return True
    # Under ",0" the index may as well be the types, and the series their counts or weights.
    series = Numbers(table, rows, [column + 1], None).values
    return bool((series % 1 > 0).any() and np.nansum(series) > 1 + ROUNDING)


def _sizes(account: Account, header: Header, rows: Positions, types: int) -> int | None:
    """Return the column "0" of ``groupby("wage").size()``, which holds counts."""
    if header.names[types + 1 :] == ("0",) and whole_numbers(account.table, rows, types + 1):
        text = "was read as counts, as pandas heads the sizes of groups. Head it 'count' to say so."
        account.warn(header.title(types + 1), text)
        return types + 1
    return None


def _doubt_header(account: Account, header: Header, column: int, is_named: bool) -> None:
    """Warn if the first type might be a header, or the header a type that is badly written."""
    table = account.table
    if is_named:
        return
    if not header.rows:
        first, *rest = table.rows[:SAMPLE_ROWS].tolist()
        cell = table.cells[first, column]
        is_odd_one = not any(may_be_a_name(table.cells[row, column]) for row in rest)
        if rest and may_be_a_name(cell) and is_odd_one:
            text = "was read as a type, but may be a header. Put the header 'type' above or in it."
            account.warn(address(first, column), f"{brief(table.text(first, column))} {text}")
        return

    row = header.rows[0]
    name = header.names[column]
    if not name or names_types(header.words[column]) or is_number(name) or is_unit(name):
        return
    upper = table.above(row)
    as_wide = upper is not None and table.columns_in(upper) == table.columns_in(row)
    is_under_header = as_wide and (table.width > 1 and len(table.columns_in(row)) > 1)
    has_number = any(not is_year(number) for number in re.findall(r"\b\d+\b", name))
    if has_number or (is_under_header and not table.follows_gap(row)):
        text = "was taken for the header. If it is a type, write it as a number."
        account.warn(address(row, column), f"{brief(name)} {text}")
