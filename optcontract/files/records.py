"""What logs and tables of jobs have in common: a record in each row, perhaps with a count."""

from collections.abc import Callable, Collection
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import InputError
from optcontract.files.tables import summaries
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import is_missing, keyword
from optcontract.files.tables.footnotes import MOST_PIECES, footnote_text, is_sentence
from optcontract.files.tables.grid import Table, area
from optcontract.files.tables.headers import COUNTS, NOTES, Header, holds_counts, is_remark
from optcontract.files.tables.numbers import Numbers, refuse_merged

Rows: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

_STILL_OPEN = ("pending", "open")
#: Beyond this a float cannot tell a whole number from a fraction.
_MOST_TIMES = 10**15


def body(account: Account, header: Header, used: list[int]) -> Rows:
    """Return the rows under the header, less those that hold only a side note."""
    table = account.table
    rows = table.below(header.last)
    last = max([*used, *header.find(COUNTS)])
    return rows[table.filled[rows, : last + 1].any(axis=1)]


def says(table: Table, rows: Rows, column: int, among: Mask, words: Collection[str]) -> Mask:
    """Return which of the marked rows hold one of these words."""
    return _where(table, rows, column, among, lambda text: keyword(text) in words)


def is_open(table: Table, rows: Rows, column: int, among: Mask) -> Mask:
    """Return which of the marked rows have no outcome yet."""
    return _where(
        table, rows, column, among, lambda text: is_missing(text) or keyword(text) in _STILL_OPEN
    )


def _where(table: Table, rows: Rows, column: int, among: Mask, test: Callable[[str], bool]) -> Mask:
    cells = table.cells[rows[among], column].tolist()
    passing = set(filter(test, set(cells)))
    found = np.zeros(len(rows), dtype=bool)
    found[among] = [cell in passing for cell in cells]
    return found


def skip_non_records(
    account: Account, header: Header, rows: Rows, unnamed: Mask, used: list[int]
) -> Mask:
    """Leave out repeated headers, totals and remarks, and return where they are.

    Only a row that is marked as `unnamed`, since it names nothing in the problem, can be one.
    """
    table = account.table
    places = np.flatnonzero(unnamed)
    cells = table.cells[area(rows[places], used)]

    repeats = np.zeros(len(places), dtype=bool)
    for row in header.rows:
        repeats |= (cells == table.cells[row, used]).all(axis=1)
    account.skip_rows(rows[places[repeats]], "ignored, as the header again.", warning=False)

    columns = [c for c in range(max(used) + 1) if c not in header.find(NOTES)]
    labels = summaries.find_labels(table, rows[places], columns)
    totals = np.zeros(len(places), dtype=bool)
    totals[[i for i, label in labels.items() if label.statistic in ("sum", "mean")]] = True
    totals &= ~repeats
    account.skip_rows(rows[places[totals]], "left out as a summary, by its label.", warning=True)

    # A remark stays in the account, which reports it as text outside the table.
    remarks = np.zeros(len(places), dtype=bool)
    last_record = rows[~unnamed].max(initial=-1)
    for i in np.flatnonzero(table.filled[rows[places]].sum(axis=1) <= MOST_PIECES):
        row = rows[places[i]]
        if text := footnote_text(table, row):
            is_footer = row > last_record and (table.follows_gap(row) or is_sentence(text))
            remarks[i] = is_remark(text) or (is_footer and len(table.columns_in(row)) == 1)
            remarks[i] |= is_footer and is_sentence(text) and table.follows_gap(row)

    skipped = np.zeros(len(rows), dtype=bool)
    skipped[places] = repeats | totals | remarks
    return skipped


def find_counts(
    account: Account, header: Header, rows: Rows, used: list[int], named: str | None, insist: str
) -> list[int]:
    """Return the column of counts, if there is one: that which is `named`, or else headed so."""
    if named is not None:
        columns = [header.named(named, "--log-count-column")]
        if columns[0] in used:
            raise InputError(f"--log-count-column: {header.title(columns[0])} holds no counts.")
        return columns
    headed = [c for c in header.find(COUNTS) if c not in used]
    columns = [c for c in headed if holds_counts(account, header, rows, c, min(used), insist)]
    if len(columns) > 1:
        raise InputError(f"row {header.last + 1}: has several columns of counts. Keep one.")
    return columns


def read_times(account: Account, counts: Numbers) -> list[int]:
    """Return how many times each row occurred, from one column of counts or none."""
    if not len(counts.columns):
        return [1] * len(counts.rows)
    counts.check(account)
    values = counts.values
    counts.refuse(
        (values < 0) | (values > _MOST_TIMES) | (values % 1 != 0), "is no count. Use 0, 1, 2..."
    )
    refuse_merged(account.table, int(counts.columns[0]))
    return values[:, 0].astype(np.int64).tolist()
