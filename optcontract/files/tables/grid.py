"""A table as a grid of text, before anything in it has a meaning."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import InputError
from optcontract.files.tables.cells import STORED, UNSAVED, tidy

#: Positions of rows or of columns, counted from 0.
Positions: TypeAlias = Sequence[int] | NDArray[np.intp]

MAX_ROWS = 20_000_000
MAX_CELLS = 50_000_000
#: A header stands among this many rows that are not empty.
HEADER_ROWS = 100
BATCH_ROWS = 512
#: Workbooks are slow to parse, so a look at their first rows ends after this many cells.
_PREVIEW_CELLS = 30_000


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
    """

    cells: NDArray[np.object_]
    separator: str | None = None
    shown: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    merged: set[tuple[int, int]] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)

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
        return np.flatnonzero(self.filled.any(axis=1))

    @property
    def top(self) -> list[int]:
        """The rows among which the header stands."""
        return self.rows[:HEADER_ROWS].tolist()

    def below(self, row: int) -> NDArray[np.intp]:
        """Return the rows under this one that are not empty."""
        return self.rows[np.searchsorted(self.rows, row, side="right") :]

    def above(self, row: int) -> int | None:
        """Return the nearest row over this one that is not empty."""
        place = np.searchsorted(self.rows, row)
        return int(self.rows[place - 1]) if place else None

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


def area(rows: Positions, columns: Positions) -> tuple[NDArray[np.intp], ...]:
    """Return the index that picks these rows and columns from a matrix."""
    return np.ix_(np.asarray(rows, dtype=np.intp), np.asarray(columns, dtype=np.intp))


def letters(column: int) -> str:
    """Return a column's name in a spreadsheet: A to Z, then AA."""
    before, last = divmod(column, 26)
    return (letters(before - 1) if before else "") + chr(ord("A") + last)


def address(row: int, column: int) -> str:
    """Return how messages refer to a cell."""
    return f"cell {letters(column)}{row + 1}"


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


def first_rows(rows: Iterable[list[str]], most: int | None) -> Iterator[list[str]]:
    """Yield all rows, or else the first few: `most` that are not empty, or fewer if wide."""
    filled = 0
    cells = 0
    for row in rows:
        yield row
        filled += any(row)
        cells += len(row) - row.count("")
        if most is not None and (filled >= most or cells > _PREVIEW_CELLS):
            return


def batches(rows: Iterable[list[str]]) -> Iterator[list[list[str]]]:
    """Yield the rows a few hundred at a time."""
    rows = iter(rows)
    while batch := list(islice(rows, BATCH_ROWS)):
        yield batch


def stacked(parts: Iterable[list[list[str]]], limit: Limit = ANY_TABLE) -> NDArray[np.object_]:
    """Join batches of ragged rows into a matrix, and stop as soon as it is too large."""
    blocks = []
    height = width = filled = 0
    for batch in parts:
        block, count = _block(batch)
        filled += count
        if filled > limit.cells:
            raise InputError(limit.message)
        if count:
            blocks.append((height, block))
            width = max(width, block.shape[1])
            if (height + len(batch)) * width > MAX_CELLS:
                raise InputError(ANY_TABLE.message)
        height += len(batch)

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
