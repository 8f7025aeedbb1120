"""Finding the header of a table, which may have titles above it, several rows, or none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from optcontract.core.spelling import DASHES
from optcontract.files.tables.cells import is_missing, is_number, is_unit, is_year, keyword
from optcontract.files.tables.columns import LABELS, Column, is_heading
from optcontract.files.tables.grid import PREVIEW_CELLS, Table
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.patterns import number_mask
from optcontract.files.tables.roles import NameRole, Role

#: However wide a table is, its header is looked for in at least so many rows.
_FEWEST_ROWS = 20
#: A missing or mistyped number, which must not be mistaken for a header.
_BROKEN = re.compile(r"#.*[!?]|none|-?inf|\W*|\W*\d.*")
#: What SQL consoles put under a header.
_UNDERLINE = re.compile(r"[-=+:]{2,}")


def is_series_name(text: str) -> bool:
    """Say whether a number is one that programs and people head a column with."""
    return text == "0" or is_year(text)


@dataclass(frozen=True)
class Header:
    """The `rows` above a table's data, and the name that they give to each of its columns."""

    table: Table
    rows: tuple[int, ...]
    names: tuple[str, ...]

    @property
    def last(self) -> int:
        """The row above the data, or -1 if there is no header."""
        return max(self.rows, default=-1)

    @cached_property
    def columns(self) -> list[Column]:
        """Everything under the header."""
        rows = self.table.below(self.last)
        return [Column(self.table, rows, place, name) for place, name in enumerate(self.names)]

    def find(self, names: str) -> list[int]:
        """Return the columns that are headed by one of these names."""
        return [column.place for column in self.columns if column.is_headed(names)]

    def row_of(self, column: int) -> int:
        """Return the row in which a column's name stands."""
        return next(row for row in self.rows if self.table.text(row, column) == self.names[column])

    def joined(self, row: int) -> "Header":
        """Add a row above or below. The lower name wins, since the upper one labels a group."""
        other = ["" if is_unit(text) or text in DASHES else text for text in self.table.texts(row)]
        upper, lower = (self.names, other) if row > self.last else (other, self.names)
        names = tuple(below or above for above, below in zip(upper, lower, strict=True))
        return Header(self.table, tuple(sorted([*self.rows, row])), names)

    def over(self, *rows: int) -> "Header":
        """Add rows below that change no name."""
        return Header(self.table, (*self.rows, *rows), self.names)


class HeaderSearch:
    """Looks among a table's first rows for the header over columns with these `roles`.

    `outcomes` are names that head a column each. The header is the row that names the most roles
    and outcomes. If no row names any, it is the row above the data.
    """

    def __init__(self, table: Table, roles: Sequence[Role], outcomes: Names | None) -> None:
        self._table = table
        self._roles = roles
        self._outcomes = outcomes
        self._top = table.top[: max(PREVIEW_CELLS // table.width, _FEWEST_ROWS)]
        self._numbers = number_mask(table.cells[self._top])
        self._has_numbers = np.asarray(self._numbers.any(axis=0))
        self._texts = texts = list(map(table.texts, self._top))
        self._names = {
            role: np.array([[role.names.find(t) != UNKNOWN for t in row] for row in texts])
            for role in roles
            if isinstance(role, NameRole) and role.by_content and role.names
        }
        # Qualtrics puts the questions under the names, and under those a row of JSON.
        self._survey_rows = [r for r in self._top[2:3] if '{"ImportId":' in "".join(texts[2])]
        entries = np.any(list(self._names.values()), axis=0) if self._names else self._numbers
        # An entry in a column that has few is part of a title or of a side note.
        per_column = entries.sum(axis=0)
        self._entries = entries & (2 * per_column >= per_column.max())
        self._data = [row for row, e in zip(self._top, self._entries, strict=True) if e.any()]

    def find(self) -> tuple[Header, int]:
        """Return the header, and the number of roles and outcomes that its best row names."""
        row, score = self._best_row()
        if (chosen := row if score else self._row_above_data()) is None:
            return Header(self._table, (), ("",) * self._table.width), 0
        header = Header(self._table, (chosen,), tuple(self._table.texts(chosen)))
        header = self._with_upper_rows(header)
        while (longer := self._with_lower_row(header, score)) is not None:
            header = longer
        return header, score

    def _best_row(self) -> tuple[int, int]:
        best = most = 0
        for place, row in enumerate(self._top):
            if 2 * sum(other < row for other in self._data) > len(self._data) + 1:
                break
            if self._is_record(place):
                continue
            score = self._roles_named(place)
            # Payments of 0 and 1 look like the outcomes 0 and 1, but come under their header.
            is_data = most > 0 and not score and row in self._data
            texts = np.where(self._numbers[place] & is_data, "", self._texts[place])
            score += len(self._outcomes.in_header(texts.tolist())) if self._outcomes else 0
            # Of equals the lower is the header, unless it is among the data.
            is_next = score == most and not is_data and not any(best <= r < row for r in self._data)
            if (score > most or is_next) and (score > 1 or not self._is_title(row)):
                best, most = row, score
        return best, most

    def _is_record(self, place: int) -> bool:
        """Recognise a job by its names, whatever its ID or its notes may look like."""
        return any(
            hits[place, hits.sum(axis=0) == hits.sum(axis=0).max()].all()
            and not any(map(role.heads, self._texts[place]))
            for role, hits in self._names.items()
        )

    def _roles_named(self, place: int) -> int:
        has_numbers = self._numbers[place + 1 :].sum(axis=0)
        return sum(
            any(
                role.is_named(text) or (not self._numbers[place, column] and role.heads(text))
                for column, text in enumerate(self._texts[place])
                if isinstance(role, NameRole) or has_numbers[column]
            )
            for role in self._roles
        )

    def _is_title(self, row: int) -> bool:
        """Say whether a row stands apart from a row of text below it, as a header does not."""
        table = self._table
        lower = table.next_row(row)
        if lower is None or lower in self._data:
            return False
        cells = table.cells[row, table.columns_in(row)]
        is_dated = not is_number(cells[0]) and any(map(is_year, cells))
        is_narrower = len(cells) == 1 < len(table.columns_in(lower))
        if row in self._data:
            return is_dated
        return table.follows_gap(lower) or is_narrower

    def _row_above_data(self) -> int | None:
        table = self._table
        if table.header_rows or self._survey_rows:
            return max(table.header_rows - 1, self._top[0])
        first = next((row for row in self._data if not self._is_title(row)), None)
        if first is None:
            return next(row for row in self._top if not self._is_title(row))
        if not self._names and self._has_numbers_for_names(first):
            return first
        columns = np.flatnonzero(self._entries[self._top.index(first)]).tolist()
        above = self._top[: self._top.index(first)]
        while above and self._ends_in_broken_data(above, columns):
            above.pop()
        return max(above, default=None)

    def _has_numbers_for_names(self, row: int) -> bool:
        """Recognise ``,0`` and ``name,0`` from pandas, and ``name,2026``."""
        table = self._table
        if (lower := table.next_row(row)) is None:
            return False
        texts = [table.text(row, column) for column in table.columns_in(row)]
        numbers = list(filter(is_number, texts))
        words = [text for text in texts if text not in numbers]
        if not words:
            has_corner = table.columns_in(lower)[0] < table.columns_in(row)[0]
            return has_corner and numbers == [str(i) for i in range(len(numbers))]
        are_headings = all(is_heading(w, LABELS) and w not in table.texts(lower) for w in words)
        return are_headings and all(map(is_series_name, numbers))

    def _ends_in_broken_data(self, rows: list[int], columns: list[int]) -> bool:
        table = self._table
        *upper, row = rows
        has_header_above = upper and table.filled[upper[-1], columns[-1]]
        texts = [table.text(row, c) for c in (columns if has_header_above else range(table.width))]
        are_broken = all(is_missing(text) or _BROKEN.fullmatch(keyword(text)) for text in texts)
        return are_broken and not any(map(is_unit, texts))

    def _with_upper_rows(self, header: Header) -> Header:
        """Add the rows above, as long as they name a column of data that has no name."""
        table = self._table
        has_data = table.filled[self._data].sum(axis=0) > len(self._data) / 2
        needed = [role for role in self._roles if role.required and not role.by_content]
        for upper in reversed([row for row in self._top if row < header.rows[0]]):
            named = [c for c in table.columns_in(upper) if has_data[c] and not header.names[c]]
            lacking = [role for role in needed if not any(map(role.heads, header.names))]
            above = self._texts[: self._top.index(upper) + 1]
            is_needed = named and any(
                role.heads(text) for text in chain(*above) for role in lacking
            )
            # A title starts in the first column, and so stands over an index that has no name.
            is_title = named == [np.argmax(has_data)] and not any(map(self._is_key, above[-1]))
            is_title |= len(named) == 1 and upper in self._data and self._is_title(upper)
            if not is_needed and (not named or is_title or table.follows_gap(header.rows[0])):
                break
            header = header.joined(upper)
        return header

    def _is_key(self, text: str) -> bool:
        return any(isinstance(role, NameRole) and role.heads(text) for role in self._roles)

    def _with_lower_row(self, header: Header, score: int) -> Header | None:
        """Return the header with more rows, if what follows it is no data yet."""
        table = self._table
        following = table.below(header.last)[:2].tolist()
        if not following:
            return None
        row = following[0]
        if all(_UNDERLINE.fullmatch(cell) for cell in table.cells[row] if cell):
            return header.over(row)
        if following[-1] in self._survey_rows:
            return header.over(*following)
        texts = self._telling_texts(header, row)
        # A dash stands for "no unit", but by itself it is more likely a cell of data.
        if all(is_unit(text) or (text in DASHES and len(texts) > 1) for text in texts.values()):
            return header.over(row)
        if self._names_a_group(header, texts):
            return header.joined(row)

        values = (text for column, text in texts.items() if self._has_numbers[column])
        is_text = not any(re.search(r"\d", text) or is_missing(text) for text in values)
        if score > 1 or row in self._data or not is_text or set(texts.values()) & set(header.names):
            return None
        known = "|".join([LABELS, *(role.plain for role in self._roles)])
        if any(is_heading(text, known) for text in texts.values()):
            return header.joined(row)
        # pandas puts the name of a statistic under that of its column.
        first = min(table.columns_in(other)[0] for other in (header.rows[0], self._top[-1]))
        return None if first in texts else header.over(row)

    def _telling_texts(self, header: Header, row: int) -> dict[int, str]:
        """Return the cells that show whether a row is part of the header, by their columns."""
        texts = {column: self._table.text(row, column) for column in self._table.columns_in(row)}
        if len(texts) > 1 and not header.names[0] and is_number(texts.get(0, "")):
            del texts[0]  # pandas numbers such a row like any other.
        keys = [column for column, name in enumerate(header.names) if self._is_key(name)]
        if not keys or any(key in texts for key in keys):
            return texts
        # The row names no action, so what it has in a column of remarks does not make it data.
        return {column: texts[column] for column in texts if self._has_numbers[column]} or texts

    def _names_a_group(self, header: Header, texts: dict[int, str]) -> bool:
        """Say whether a row with these texts names the columns that the header only groups."""
        is_role = [any(role.heads(name) for role in self._roles) for name in header.names]
        keys = np.flatnonzero(is_role).tolist()
        if self._outcomes:
            keys += chain(*self._outcomes.in_header(header.names).values())
        # Where no header says which column names the rows, any on the left may do so.
        has_key = any(map(self._is_key, header.names))
        upper = []
        for column, text in texts.items():
            is_filler = text.startswith("Unnamed: ") or is_unit(text) or self._is_key(text)
            if is_filler or text == header.names[column]:
                continue
            may_be_outcome = has_key and self._has_numbers[column] and not self._names
            if not keys or column in keys or (column < min(keys) and not may_be_outcome):
                return False
            upper.append(header.names[column])
        # Under a full set of names, the row is rather one of data that lacks some cells.
        is_grouped = "" in upper or len(set(upper)) < len(upper)
        is_labelled = any(is_heading(name, "outcome|probability") for name in upper)
        return is_grouped or is_labelled or (not upper and any(map(self._is_key, texts.values())))
