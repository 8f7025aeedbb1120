"""A table as a grid of text, before anything in it has a meaning."""

import math
import shlex
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import InputError, brief
from optcontract.files.tables.cells import STORED, UNSAVED, UNSAVED_FAULT, tidy

#: Positions of rows or of columns, counted from 0.
Rows: TypeAlias = NDArray[np.intp]
Positions: TypeAlias = Sequence[int] | Rows
Mask: TypeAlias = NDArray[np.bool_]
#: A merged range: its first row, the row after its last, and its first column.
Span = tuple[int, int, int]
#: What a sheet displays, by row and column.
Shown: TypeAlias = dict[tuple[int, int], str]

MAX_ROWS = 20_000_000
MAX_CELLS = 50_000_000
#: A header stands among this many rows that are not empty.
HEADER_ROWS = 100
_BATCH_ROWS = 512
_PREVIEW_BATCH = 20
_MOST_LISTED = 5
#: A look at the first rows of a wide table ends after this many cells.
PREVIEW_CELLS = 30_000


class NoTableError(InputError):
    """The cells do not hold the kind of table that was asked for. Another sheet might."""


class Limit(NamedTuple):
    """The most `cells` that may be filled in a kind of table, and the `message` beyond that."""

    cells: int
    message: str


ANY_TABLE = Limit(MAX_CELLS, f"has over {MAX_CELLS:,} cells. Use a smaller table.")


@dataclass
class Table:
    """Cells at the places where a spreadsheet would show them, and what else the file says.

    Attributes
    ----------
    cells
        A matrix of text, with "" for an empty cell.
    separator
        What stood between the cells of a text file.
    shown
        How the sheet displays a stored number, where a format changes it.
    hidden_rows, hidden_columns
        What the sheet does not display at all.
    merged
        Cells that took their content from the top of a merged range.
    doubts
        Warnings about the file, to be given if this table is the one that is read.
    header_rows
        How many rows are known to be the header. Only a frame says so.
    """

    cells: NDArray[np.object_]
    separator: str | None = None
    shown: Shown = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    merged: set[tuple[int, int]] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    header_rows: int = 0

    @property
    def width(self) -> int:
        """The number of columns up to the last that holds something."""
        return int(self.cells.shape[1])

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        """Which cells are not empty."""
        return self.cells.astype(bool)

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        """The rows that are not empty."""
        return np.flatnonzero(any_in_row(self.filled))

    @property
    def top(self) -> list[int]:
        """The rows among which the header stands."""
        return self.rows[:HEADER_ROWS].tolist()

    def below(self, row: int) -> NDArray[np.intp]:
        """Return the rows under this one that are not empty."""
        return self.rows[np.searchsorted(self.rows, row, side="right") :]

    def next_row(self, row: int) -> int | None:
        """Return the nearest row under this one that is not empty."""
        return next(iter(self.below(row)[:1].tolist()), None)

    def columns_in(self, row: int) -> list[int]:
        """Return the columns in which a row holds something."""
        return np.flatnonzero(self.filled[row]).tolist()

    def follows_gap(self, row: int) -> bool:
        """Say whether there is an empty row right above this one."""
        return row > 0 and not self.filled[row - 1].any()

    def text(self, row: int, column: int) -> str:
        """Return a cell as the user sees it."""
        cell = self.cells[row, column]
        return self.shown.get((row, column)) or cell.removeprefix(STORED).replace(UNSAVED, "=")

    def texts(self, row: int) -> list[str]:
        """Return a whole row as the user sees it."""
        return [self.text(row, column) for column in range(self.width)]

    def name_in(self, row: int, column: int) -> str:
        """Return the text of a cell that should hold a name."""
        if self.cells[row, column] == UNSAVED:
            raise InputError(f"{self.address(row, column)}: {UNSAVED_FAULT}")
        return self.text(row, column)

    def advice(self, text: str) -> str:
        """Return our own text, which names flags, as it suits the table's source."""
        return text

    def option(self, flag: str, value: object = None) -> str:
        """Return what the user types for a flag, with its value if one is given."""
        return flag if value is None else f"{flag} {shlex.quote(str(value))}"

    def name_column(self, column: int, name: str) -> str:
        """Return how messages refer to a column with this header."""
        return f"column {letters(column)}" + (f" ({brief(name)})" if name else "")

    def name_rows(self, rows: Positions) -> str:
        """Return "row 3", or "rows 3, 5, ... and 20 more"."""
        return listed("row", map(self._label, rows), len(rows))

    def name_cells(self, rows: Positions, columns: Positions) -> str:
        """Return "cell B3", or "cells B3, B5, ... and 20 more"."""
        names = (f"{letters(c)}{row + 1}" for row, c in zip(rows, columns, strict=True))
        return listed("cell", names, len(rows))

    def address(self, row: int, column: int) -> str:
        """Return how messages refer to a cell."""
        return self.name_cells([row], [column])

    def _label(self, row: int) -> str:
        return str(row + 1)


def area(rows: Positions, columns: Positions) -> tuple[NDArray[np.intp], ...]:
    """Return the index that picks these rows and columns from a matrix."""
    return np.ix_(np.asarray(rows, dtype=np.intp), np.asarray(columns, dtype=np.intp))


def any_in_row(marks: Mask) -> Mask:
    """Return which rows have a mark. For a narrow matrix this is much faster than `any`."""
    return marks @ np.ones(marks.shape[1], dtype=bool)


def letters(column: int) -> str:
    """Return a column's name in a spreadsheet: A to Z, then AA."""
    before, last = divmod(column, 26)
    return (letters(before - 1) if before else "") + chr(ord("A") + last)


def abridged(names: Iterable[str], count: int, most: int = _MOST_LISTED) -> str:
    """Return the first of `count` names, and how many more there are."""
    return ", ".join(islice(names, most)) + (f" and {count - most:,} more" if count > most else "")


def listed(noun: str, names: Iterable[str], count: int) -> str:
    """Return a noun and the first of `count` names."""
    return f"{noun}{'s' if count > 1 else ''} {abridged(names, count)}"


def as_cell(value: Any, digits: int | None = None) -> str:
    """Return the cell for a Python value. A number keeps so many `digits`, or else all."""
    if value is None:
        return ""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        if value != value:
            return ""
        if value not in (math.inf, -math.inf):
            return STORED + (str(value) if digits is None else f"{value:.{digits}g}")
    return tidy(str(value))


def batches(rows: Iterator[list[str]], most: int | None) -> Iterator[list[list[str]]]:
    """Yield all rows in batches, or else the first few: `most` that are not empty, or fewer."""
    filled = cells = 0
    while most is None or (filled < most and cells <= PREVIEW_CELLS):
        if not (batch := list(islice(rows, _BATCH_ROWS if most is None else _PREVIEW_BATCH))):
            return
        if most is not None:
            filled += sum(map(any, batch))
            cells += sum(len(row) - row.count("") for row in batch)
        yield batch


def checked_blocks(
    parts: Iterable[list[list[str]]], limit: Limit
) -> Iterator[tuple[int, NDArray[np.object_]]]:
    """Yield each batch of ragged rows as its first row's place and a matrix, within the limit."""
    height = width = filled = 0
    for batch in parts:
        block, count = _block(batch)
        filled += count
        if filled > limit.cells:
            raise InputError(limit.message)
        if count:
            width = max(width, block.shape[1])
            if (height + len(batch)) * width > MAX_CELLS:
                raise InputError(ANY_TABLE.message)
            yield height, block
        height += len(batch)


def stacked(parts: Iterable[list[list[str]]], limit: Limit) -> NDArray[np.object_]:
    """Join batches of ragged rows into a matrix, and stop as soon as it is too large."""
    blocks = list(checked_blocks(parts, limit))
    width = max((block.shape[1] for _, block in blocks), default=0)
    end = max((start + len(block) for start, block in blocks), default=0)
    cells = np.full((end, width), "", dtype=object)
    for start, block in blocks:
        cells[start : start + len(block), : block.shape[1]] = block
    return cells


def _block(batch: list[list[str]]) -> tuple[NDArray[np.object_], int]:
    """Return some rows as a matrix, and the number of its cells that are filled."""
    lengths = set(map(len, batch))
    width = max(lengths, default=0)
    if len(lengths) > 1:
        batch = [row + [""] * (width - len(row)) for row in batch]
    flat = list(map(str.strip, chain.from_iterable(batch)))
    block = np.fromiter(flat, dtype=object, count=len(flat)).reshape(len(batch), width)
    # Spreadsheets pad rows with empty cells, sometimes by thousands.
    used = width
    while used and not any(flat[used - 1 :: width]):
        used -= 1
    return block[:, :used].copy() if used < width else block, len(flat) - flat.count("")


def fill_merged(cells: np.ndarray, spans: list[Span], shown: Shown) -> set[tuple[int, int]]:
    """Copy each merged cell down into the rows that it spans, and return where it went.

    A cell that is merged across columns is a title or labels a group, so it stays in the first.
    """
    merged = set()
    # A row that has nothing of its own is only there to make the cells above it taller.
    has_content = np.count_nonzero(cells, axis=1)
    for top, end, column in spans:
        if top >= len(cells) or column >= cells.shape[1] or not cells[top, column]:
            continue
        for row in range(top + 1, min(end, len(cells))):
            if has_content[row]:
                cells[row, column] = cells[top, column]
                merged.add((row, column))
                if (top, column) in shown:
                    shown[row, column] = shown[top, column]
    return merged
