"""The account of a table: each cell is used, or is ignored for a reason that the user can see."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from optcontract.errors import brief, warn
from optcontract.files.tables.cells import is_year
from optcontract.files.tables.grid import (
    Positions,
    Table,
    abridged,
    any_in_row,
    area,
    letters,
    listed,
)
from optcontract.files.tables.patterns import number_mask


class Note(NamedTuple):
    """What became of some cells of a `file`, and whether that drew a `warning`."""

    file: str
    where: str
    text: str
    warning: bool


class Report(NamedTuple):
    """The `notes` on the tables that were read, and `summaries` of a line each."""

    notes: list[Note]
    summaries: list[str]


_report: ContextVar[Report | None] = ContextVar("report", default=None)


@contextmanager
def recorded() -> Iterator[Report]:
    """Yield a report on the tables that this thread reads inside the block."""
    token = _report.set(report := Report([], []))
    try:
        yield report
    finally:
        _report.reset(token)


class Account:
    """Keeps track of the cells that a reader has not explained yet.

    A reader claims cells with `use` and `ignore`. `close` reports the rest, with a warning for any
    number among them. So a layout that no reader foresaw is noisy, and not silently wrong.
    """

    def __init__(self, table: Table, file: str) -> None:
        self.table = table
        self.file = file
        self._report = _report.get() or Report([], [])
        self._left = table.filled.copy()
        self._used = np.zeros_like(self._left)

    def summarise(self, text: str) -> None:
        """Record what was read, for the commands to print."""
        self._report.summaries.append(f"{self.file}: {text}")

    def note(self, where: str, text: str) -> None:
        """Record a remark, for `optcontract show`."""
        self._report.notes.append(Note(self.file, where, text, False))

    def warn(self, where: str, text: str) -> None:
        """Record a remark, and give it as a warning."""
        self._report.notes.append(Note(self.file, where, text, True))
        warn(": ".join(filter(None, [self.file, where, text])))

    def use(self, rows: Positions, columns: Positions) -> None:
        """Claim cells that go into the result."""
        self._used[area(rows, columns)] = True
        self._left &= ~self._used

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
            (self.warn if warning else self.note)(self.table.name_rows(rows), text)
            self.ignore(rows)

    def close(self) -> None:
        """Report hidden cells that were used, and all cells that were not."""
        self._report_hidden()
        rows, columns = np.nonzero(self._left)
        cells = self.table.cells[rows, columns]
        are_numbers = number_mask(cells)
        # The year in a title is no datum.
        first_used = np.argmax(any_in_row(self._used))
        for i in np.flatnonzero(are_numbers & (rows <= first_used)):
            are_numbers[i] = not is_year(cells[i])

        if are_numbers.any():
            where = self.table.name_cells(rows[are_numbers], columns[are_numbers])
            self.warn(where, "ignored, as numbers outside the table. Move them in if they count.")
        if not are_numbers.all():
            texts = zip(rows[~are_numbers], columns[~are_numbers], strict=True)
            shown = abridged((brief(self.table.text(*c)) for c in texts), int((~are_numbers).sum()))
            where = self.table.name_cells(rows[~are_numbers], columns[~are_numbers])
            self.note(where, f"ignored, as text outside the table: {shown}.")

    def _report_hidden(self) -> None:
        table = self.table
        rows = [row for row in table.hidden_rows if self._used[row : row + 1].any()]
        columns = [c for c in table.hidden_columns if self._used[:, c : c + 1].any()]
        text = "hidden or filtered out in the sheet, but read. Delete what should not count."
        if rows:
            self.warn(self.table.name_rows(rows), text)
        if columns:
            self.warn(listed("column", map(letters, columns), len(columns)), text)
        if merged := sorted(cell for cell in table.merged if self._used[cell]):
            rows, columns = map(list, zip(*merged, strict=True))
            self.note(self.table.name_cells(rows, columns), "merged, so read like the cell above.")
