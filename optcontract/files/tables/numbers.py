"""The numbers in a table's data, read under the one decimal mark that fits them."""

from collections.abc import Callable, Set
from copy import copy
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from optcontract.core.spelling import DASHES, Spelling
from optcontract.errors import InputError, brief
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import UNSAVED, UNSAVED_FAULT, is_missing, spell
from optcontract.files.tables.grid import Mask, Positions, Table, area
from optcontract.files.tables.patterns import Patterns, floats, fractions
from optcontract.numeric import MAX_MAGNITUDE, Floats

#: Beyond this a float cannot tell a whole number from a fraction.
_MOST_TIMES = 10**15


class Numbers:
    """The cells in some rows and columns, as numbers.

    A cell that is no number is NaN in `values`. It is an error only once `check` finds it in a row
    that the reader has kept, since summaries and footnotes may hold anything.

    Attributes
    ----------
    rows, columns
        The cells' places in the table.
    values, missing, dashes
        For each cell its value, whether it is empty or NA, and whether it is a dash, which is 0.
    marks
        The decimal marks that the cells, or the `marks_elsewhere` in the file, clearly use.
    """

    def __init__(
        self,
        table: Table,
        rows: Positions,
        columns: Positions,
        decimal: str | None,
        marks_elsewhere: Set[str] = frozenset(),
    ) -> None:
        self.table = table
        self.rows = np.asarray(rows, dtype=np.intp)
        self.columns = np.asarray(columns, dtype=np.intp)
        cells = table.cells[area(self.rows, self.columns)]
        self._found = Patterns(cells.ravel())
        self._places = np.arange(cells.size).reshape(cells.shape)

        patterns = self._found.patterns
        self._spellings = {code: spell(patterns[code]) for code in self._found.numeric()}
        spellings = self._spellings.values()
        self._decimal = decimal
        self._currency = next((s.currency for s in spellings if s.currency), "")
        self.marks = {mark for s in spellings if len(s.plain) == 1 for mark in s.plain}
        self.marks |= marks_elsewhere

        plain = {code: self._choose(s, patterns[code]) for code, s in self._spellings.items()}
        plain |= {code: "0" for code, pattern in enumerate(patterns) if pattern in DASHES}
        self._plain = {code: text for code, text in plain.items() if text}
        self.values = self._floats().reshape(cells.shape)
        self.missing = self.where(is_missing)
        self.dashes = self.where(DASHES.__contains__)

    def _choose(self, spelling: Spelling, pattern: str) -> str | None:
        """Return a pattern's plain text, or None if no single reading fits the file."""
        plain = spelling.plain
        if spelling.currency not in ("", self._currency):
            return None
        if self._decimal:
            return plain.get(self._decimal)
        if len(set(plain.values())) <= 1:
            return next(iter(plain.values()), None)
        if len(self.marks) == 1:
            return plain[next(iter(self.marks))]
        # Only files with semicolons come from places where a point groups thousands.
        if not self.marks and "." in pattern and self.table.separator != ";":
            return plain["."]
        return None

    def _floats(self) -> Floats:
        values = np.full(self._places.size, np.nan)
        with np.errstate(all="ignore"):
            for template, places, texts in self._found.rewritten(self._plain):
                values[places] = floats(template, texts)
            return np.where(np.abs(values) <= MAX_MAGNITUDE, values + 0.0, np.nan)

    def where(self, test: Callable[[str], bool]) -> Mask:
        """Return which cells have a pattern that passes the test."""
        by_code = np.array(list(map(test, self._found.patterns)), dtype=bool)
        return by_code[self._found.codes[self._places]]

    def part(self, rows: Mask | slice, columns: slice = slice(None)) -> "Numbers":
        """Return some of the rows and columns, as they were read together with the others."""
        rows = slice(None) if isinstance(rows, np.ndarray) and rows.all() else rows
        part = copy(self)
        part.rows = self.rows[rows]
        part.columns = self.columns[columns]
        for name in ("_places", "values", "missing", "dashes"):
            setattr(part, name, getattr(self, name)[rows, columns])
        return part

    def check(self, account: Account) -> None:
        """Refuse the first cell that is no number, and claim the cells as used."""
        if len(faults := np.argwhere(np.isnan(self.values))):
            row, column = faults[0]
            raise InputError(f"{self.address(row, column)}: {self._fault(row, column)}")
        if self.dashes.any():
            rows, columns = np.nonzero(self.dashes)
            where = self.table.name_cells(self.rows[rows], self.columns[columns])
            account.warn(where, "a dash was read as 0. Write 0 to say so.")
        if len(self.marks) > 1 and not self._decimal:
            self._warn_of_both_marks(account)
        account.use(self.rows, self.columns)

    def _warn_of_both_marks(self, account: Account) -> None:
        def first(mark: str) -> list[str]:
            cells = np.argwhere(self.where(lambda pattern: list(spell(pattern).plain) == [mark]))
            return [self.address(*cell) for cell in cells[:1]]

        if (point := first(".")) and (comma := first(",")):
            text = f"was read with a decimal comma, but {point[0]} with a point. Check both."
            account.warn(comma[0], text)

    def refuse(self, wrong: Mask, text: str) -> None:
        """Raise an error for the first cell that is marked as `wrong`."""
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(f"{self.address(row, column)}: {self._quoted(row, column)} {text}")

    def refuse_negative(self) -> None:
        """Raise an error for the first number below 0."""
        self.refuse(self.values < 0, "is negative. Use a number of at least 0.")

    def counts(self, least: int = 0) -> NDArray[np.int64]:
        """Return the first column as whole numbers, and refuse any other."""
        values = self.values[:, :1]
        is_wrong = (values < least) | (values > _MOST_TIMES) | (values % 1 != 0)
        self.refuse(is_wrong, f"is no count. Use {least}, {least + 1}, {least + 2}...")
        return values[:, 0].astype(np.int64)

    def address(self, row: int, column: int) -> str:
        """Return how messages refer to an entry of `values`."""
        return self.table.address(self.rows[row], self.columns[column])

    def _quoted(self, row: int, column: int) -> str:
        return brief(self.table.text(self.rows[row], self.columns[column]))

    def _fault(self, row: int, column: int) -> str:
        cell = self.table.cells[self.rows[row], self.columns[column]]
        quoted = self._quoted(row, column)
        plain, currency = spell(cell)
        if cell == UNSAVED:
            return UNSAVED_FAULT
        if not plain:
            what = f"{quoted} is not a number" if cell else "is empty"
            return f"{what}. Write one like 0, 0.25, 25% or 1/4."
        if currency not in ("", self._currency):
            return (
                f"is in {currency}, but an earlier cell is in {self._currency}. "
                "Convert them to one currency."
            )
        if self._decimal and self._decimal not in plain:
            return (
                f"{quoted} does not use {self._decimal!r} as its decimal mark. "
                "Retype it, or leave out the decimal option."
            )
        if self._found.codes[self._places[row, column]] not in self._plain:
            place = [self.rows[row]], [self.columns[column]]
            point, comma = (Numbers(self.table, *place, mark).values.item() for mark in ".,")
            cure = "the decimal option (--decimal), or leave out thousands separators."
            fault = f"{quoted} could mean {point:g} or {comma:g}"
            return f"{fault}. Name the decimal mark with {self.table.advice(cure)}"
        if "/" in cell and not cell.partition("/")[2].strip("0 "):
            return f"{quoted} divides by zero. Fix the fraction."
        return f"{quoted} is beyond 1e100. Use larger units."

    def exact(self) -> NDArray[np.object_]:
        """Return `values` as the fractions that were written. `check` must have passed."""
        wanted = np.zeros(len(self._found.codes), dtype=bool)
        wanted[self._places[self.values != 0]] = True
        exact = np.full(len(wanted), Fraction(0), dtype=object)
        for template, places, texts in self._found.rewritten(self._plain):
            kept = wanted[places]
            exact[places[kept]] = fractions(template, texts[kept])
        return exact[self._places]
