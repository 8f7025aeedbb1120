"""What the sheets of every kind of workbook have in common."""

import datetime
from typing import Any

import numpy as np

from optcontract.files.tables.formats import shown_date, shown_number

#: A spreadsheet calculates with more digits, but shows and means no more than these.
SHEET_DIGITS = 15

#: The first and last row and column of a range of cells.
Span = tuple[tuple[int, int], tuple[int, int]]


def as_shown(value: Any, number_format: str) -> str | None:
    """Return what the sheet displays, if a format makes that differ from the value."""
    if isinstance(value, datetime.date):
        return shown_date(value, number_format)
    if type(value) in (int, float) and number_format != "General" and abs(value) < 1e100:
        return shown_number(value, number_format)
    return None


def fill_merged(
    cells: np.ndarray, spans: list[Span], shown: dict[tuple[int, int], str]
) -> set[tuple[int, int]]:
    """Copy each merged cell down into the rows that it spans, and return where it went.

    A cell that is merged across columns is a title or labels a group, so it stays in the first.
    """
    merged = set()
    # A row that has nothing of its own is only there to make the cells above it taller.
    has_content = np.count_nonzero(cells, axis=1)
    for (top, column), (bottom, _) in spans:
        if top >= len(cells) or column >= cells.shape[1] or not cells[top, column]:
            continue
        for row in range(top + 1, min(bottom + 1, len(cells))):
            if has_content[row]:
                cells[row, column] = cells[top, column]
                merged.add((row, column))
                if (top, column) in shown:
                    shown[row, column] = shown[top, column]
    return merged
