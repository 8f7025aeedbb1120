"""Data frames, as the tables that they would be in a file."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcontract.errors import brief
from optcontract.files.tables.cells import STORED
from optcontract.files.tables.columns import is_heading
from optcontract.files.tables.grid import Positions, Table, as_cell, listed

_FLAG = re.compile(r"--(?:log-)?([a-z][a-z-]*)")


def is_frame(source: Any) -> bool:
    """Recognise a frame of pandas or of a library like it, without importing any."""
    return hasattr(source, "columns")


@dataclass
class FrameTable(Table):
    """A table whose messages speak of the frame's `labels`, and of keywords in place of flags."""

    labels: Any = ()

    @classmethod
    def of(cls, frame: Any) -> "FrameTable":
        """Return a frame's cells under its headers, after its index if that says anything."""
        is_pandas = hasattr(frame, "iloc")
        pairs = list(frame.items()) if is_pandas else [(n, frame[n]) for n in frame.columns]
        levels = frame.columns.nlevels if is_pandas else 1
        if is_pandas and _has_telling_index(frame):
            index = enumerate(frame.index.names)
            pairs[:0] = [(name or "", frame.index.get_level_values(i)) for i, name in index]

        height = len(pairs[0][1]) if pairs else 0
        cells = np.full((levels + height, len(pairs)), "", dtype=object)
        for place, (name, values) in enumerate(pairs):
            names = name if levels > 1 and isinstance(name, tuple) else [name]
            cells[: len(names), place] = [as_cell(str(part)) for part in names]
            cells[levels:, place] = _cells(values) if is_pandas else list(map(as_cell, values))
        return cls(cells, header_rows=levels, labels=frame.index if is_pandas else range(height))

    def advice(self, text: str) -> str:
        """Return our own text with a keyword for each flag."""
        return _FLAG.sub(lambda flag: flag[1].replace("-", "_"), text)

    def option(self, flag: str, value: object = None) -> str:
        """Return the keyword for a flag, with its value if one is given."""
        return self.advice(flag) + ("" if value is None else f"={brief(value)}")

    def name_column(self, column: int, name: str) -> str:
        """Return how messages refer to a column with this header."""
        return f"column {brief(name)}" if name else "the index"

    def name_cells(self, rows: Positions, columns: Positions) -> str:
        """Return how messages refer to some cells."""
        names = self.cells[self.header_rows - 1]
        cells = (
            f"[{self._label(r)}, {brief(names[c])}]" for r, c in zip(rows, columns, strict=True)
        )
        return listed("cell", cells, len(rows))

    def _label(self, row: int) -> str:
        place = row - self.header_rows
        return "header" if place < 0 else brief(next(iter(self.labels[place : place + 1])))


def _has_telling_index(frame: Any) -> bool:
    """Say whether the index may hold names or types, and not just the numbers of the rows."""
    index = frame.index
    has_actions = any(is_heading(str(name), "action") for name in frame.columns)
    is_numbering = index.name is None and np.array_equal(index, np.arange(len(index)))
    is_needless = is_numbering or (has_actions and not is_heading(str(index.name), "outcome"))
    return index.dtype.kind not in "iuf" or not is_needless


def _cells(values: Any) -> np.ndarray:
    """Return a pandas series or index as cells. Each distinct value is converted once."""
    items = values.tolist()
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return np.array([f"{STORED}{item}" for item in items], dtype=object)
    # Only text is shared, since 1, 1.0 and True are equal keys and a list is none.
    texts = {text: as_cell(text) for text in {item for item in items if type(item) is str}}
    cells = np.array([texts[i] if type(i) is str else as_cell(i) for i in items], dtype=object)
    cells[np.asarray(values.isna())] = ""
    return cells
