"""The account of a table: each cell is used, or is ignored for a reason that the user can see."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from optcontract.errors import brief, warn
from optcontract.files.tables.cells import is_year
from optcontract.files.tables.grid import Positions, Table, address, area, letters
from optcontract.files.tables.patterns import number_mask

_MOST_LISTED = 5


class Note(NamedTuple):
    """What became of some cells of a `file`, and whether that drew a `warning`."""

    file: str
    where: str
    text: str
    warning: bool


class Account:
    """Keeps track of the cells that a reader has not explained yet.

    A reader claims cells with `use` and `ignore`. `close` reports the rest, with a warning for any
    number among them. So a layout that no reader foresaw is noisy, and not silently wrong.
    """

    def __init__(self, table: Table, file: str) -> None:
        self.table = table
        self.file = file
        self.notes: list[Note] = []
        self._left = table.filled.copy()
        self._used = np.zeros_like(self._left)

    def note(self, where: str, text: str) -> None:
        """Record a remark, for `optcontract show`."""
        self.notes.append(Note(self.file, where, text, False))

    def warn(self, where: str, text: str) -> None:
        """Record a remark, and give it as a warning."""
        self.notes.append(Note(self.file, where, text, True))
        warn(": ".join(filter(None, [self.file, where, text])))

    def use(self, rows: Positions, columns: Positions) -> None:
        """Claim cells that go into the result."""
        self._left[area(rows, columns)] = False
        self._used[area(rows, columns)] = True

    def ignore(self, rows: Positions, columns: Positions | None = None) -> None:
        """Claim cells, or whole rows, that a note or a warning explains."""
        every = range(self.table.width) if columns is None else columns
        self._left[area(rows, every)] = False

    def has_left(self, rows: Positions, column: int) -> bool:
        """Say whether any of these cells is still to be explained."""
        return bool(self._left[rows, column].any())

    def skip_rows(self, rows: Positions, text: str, *, warning: bool) -> None:
        """Leave out whole rows, and say why."""
        if len(rows):
            (self.warn if warning else self.note)(listed_rows(rows), text)
            self.ignore(rows)

    def close(self) -> list[Note]:
        """Report hidden cells that were used and all cells that were not, and return the notes."""
        self._report_hidden()
        rows, columns = np.nonzero(self._left)
        cells = self.table.cells[rows, columns]
        are_numbers = number_mask(cells)
        # The year in a title is no datum.
        first_used = np.argmax(self._used.any(axis=1))
        for i in np.flatnonzero(are_numbers & (rows <= first_used)):
            are_numbers[i] = not is_year(cells[i])

        if are_numbers.any():
            where = listed_cells(rows[are_numbers], columns[are_numbers])
            self.warn(where, "ignored, as numbers outside the table. Move them in if they count.")
        if not are_numbers.all():
            texts = zip(rows[~are_numbers], columns[~are_numbers], strict=True)
            shown = [brief(self.table.text(*cell)) for cell in islice(texts, _MOST_LISTED)]
            where = listed_cells(rows[~are_numbers], columns[~are_numbers])
            self.note(where, f"ignored, as text outside the table: {', '.join(shown)}.")
        return self.notes

    def _report_hidden(self) -> None:
        table = self.table
        rows = [row for row in table.hidden_rows if self._used[row : row + 1].any()]
        columns = [c for c in table.hidden_columns if self._used[:, c : c + 1].any()]
        text = "hidden or filtered out in the sheet, but read. Delete what should not count."
        if rows:
            self.warn(listed_rows(rows), text)
        if columns:
            self.warn(_listed("column", map(letters, columns), len(columns)), text)
        if merged := sorted(cell for cell in table.merged if self._used[cell]):
            rows, columns = map(list, zip(*merged, strict=True))
            self.note(listed_cells(rows, columns), "merged, so read like the cell above.")


def listed_rows(rows: Positions) -> str:
    """Return "row 3", or "rows 3, 5, ... and 20 more"."""
    return _listed("row", (str(row + 1) for row in rows), len(rows))


def listed_cells(rows: Positions, columns: Positions) -> str:
    """Return "cell B3", or "cells B3, B5, ... and 20 more"."""
    names = (address(*cell).removeprefix("cell ") for cell in zip(rows, columns, strict=True))
    return _listed("cell", names, len(rows))


def _listed(noun: str, names: Iterable[str], count: int) -> str:
    shown = list(islice(names, _MOST_LISTED))
    more = f" and {count - len(shown):,} more" if count > len(shown) else ""
    return f"{noun}{'s' if count > 1 else ''} {', '.join(shown)}{more}"
