"""Where a table ends: the lines of text under it."""

import re

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import brief
from optcontract.files.tables.account import Account, listed_rows
from optcontract.files.tables.cells import is_number, is_year
from optcontract.files.tables.grid import HEADER_ROWS, Positions, Table, area
from optcontract.files.tables.headers import is_remark

#: Text with fewer words than this may be a mistyped number, such as "about 12".
_SENTENCE_WORDS = 3
#: The commas in a footnote may split it into as many cells as this.
MOST_PIECES = 4


def footnote_text(table: Table, row: int, columns: Positions | None = None) -> str | None:
    """Return how a row starts, if it has no number but the year of "Source: HR, 2026"."""
    cells = [cell for cell in table.cells[row, slice(None) if columns is None else columns] if cell]
    numbers = list(filter(is_number, cells))
    if not cells or is_number(cells[0]) or not all(map(is_year, numbers)):
        return None
    return None if numbers and not (is_remark(cells[0]) or is_sentence(cells[0])) else cells[0]


def is_sentence(text: str) -> bool:
    """Say whether text is too long to be a name or a mistyped number."""
    return len(re.findall(r"[^\W\d]{2,}", text)) >= _SENTENCE_WORDS


def without_footnotes(account: Account, rows: Positions, columns: Positions) -> NDArray[np.intp]:
    """Return the rows that hold something in these columns, less the footnotes at their end.

    The footnotes stay in the account, which reports them as text outside the table.
    """
    table = account.table
    rows = np.asarray(rows, dtype=np.intp)
    rows = rows[table.filled[area(rows, columns)].any(axis=1)]

    # Only the rows after the last number can be footnotes.
    texts: dict[int, str] = {}
    for place in reversed(range(max(len(rows) - HEADER_ROWS, 1), len(rows))):
        if not (text := footnote_text(table, rows[place], columns)):
            break
        texts[place] = text

    for place, text in sorted(texts.items()):
        stands_apart = table.follows_gap(rows[place])
        if is_remark(text) or (stands_apart and not re.search(r"\d", text)):
            return rows[:place]
        is_alone = table.filled[rows[place], columns].sum() == 1
        if is_sentence(text) and (is_alone or stands_apart):
            advice = "was taken for a footnote. If it is data, give it its numbers."
            account.warn(listed_rows(rows[place : place + 1]), f"{brief(text)} {advice}")
            return rows[:place]
    return rows
