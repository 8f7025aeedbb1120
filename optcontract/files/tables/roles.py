"""The roles that columns play, and the choice of a column for each.

A role goes to the column that the user names. Otherwise it goes to the column with the strongest
`Evidence` from its header and its cells. Two columns with equal evidence are an error.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

import numpy as np

from optcontract.errors import InputError, brief, suggest
from optcontract.files.tables.cells import is_open, keyword
from optcontract.files.tables.columns import PEOPLE, Column, is_heading
from optcontract.files.tables.grid import HEADER_ROWS, NoTableError, Rows, letters
from optcontract.files.tables.names import UNKNOWN, Names

#: In place of a column's name, this says that no column has the role.
NO_COLUMN = "none"
HEADCOUNTS = rf"headcount|(number|no\.?|#) of ({PEOPLE})"
#: Headers that often head counts, and often something else. A frequency in days is no count.
COUNT_HINTS = (
    r"(frequency|frequencies|freq|n|times|number|count of .+)"
    r"(?!.*[(\[](in )?(sec|min|h|day|week|month|year))"
)


class Evidence(IntEnum):
    """What speaks for a column, from the weakest.

    A header counts even if the cells do not fit, so that the error can name the cell at fault.
    """

    NONE = 0
    HINT = 1
    #: The cells fit, but look like the numbers of the rows.
    WEAK_CELLS = 2
    HEADER = 3
    CELLS = 4
    HINT_AND_CELLS = 5
    HEADER_AND_CELLS = 6


@dataclass(frozen=True)
class Role:
    """What a column of numbers is for.

    Attributes
    ----------
    name
        What messages call the role.
    plain, hints
        Patterns of the headers that state the role, and of those that suggest it.
    flag, named
        The flag that names the column, and the header or letter that the user gave with it.
    is_shared
        Whether `named` may be meant for another table, and so need not be in this one.
    required, by_content
        Whether a table must have the column, and whether its cells alone may identify it.
    """

    name: str
    plain: str
    hints: str = ""
    flag: str = ""
    named: str | None = None
    is_shared: bool = False
    required: bool = True
    by_content: bool = False

    def is_named(self, text: str) -> bool:
        """Say whether this is the header that the user gave."""
        return self.named is not None and keyword(text) == keyword(str(self.named))

    def heads(self, text: str) -> bool:
        """Say whether a header states or suggests the role."""
        return is_heading(text, self.plain) or is_heading(text, self.hints)

    def choice(self, column: Column) -> str:
        """Return what the user types to give the role to a column."""
        return column.table.option(self.flag, column.name or letters(column.place))

    def unclear(self, rivals: Sequence[Column]) -> InputError:
        """Return the error for several columns that suit the role equally well."""
        choices = " or ".join(map(self.choice, rivals))
        return InputError(f"it is unclear which column holds the {self.name}. Give {choices}.")

    def evidence(self, column: Column) -> Evidence:
        """Judge a column by its header and its cells."""
        if column.is_headed(self.plain) and (self.required or not column.is_empty):
            return Evidence.HEADER_AND_CELLS if self.could_fit(column) else Evidence.HEADER
        if column.is_headed(self.hints):
            return self.evidence_of_hint(column)
        return self.evidence_of_cells(column) if self.by_content else Evidence.NONE

    def could_fit(self, column: Column) -> bool:
        """Say whether a column's cells are of the right kind, however many are faulty."""
        return column.has_digits or column.is_empty

    def evidence_of_hint(self, column: Column) -> Evidence:
        """Judge a column whose header only suggests the role."""
        return Evidence.HINT_AND_CELLS if self.could_fit(column) else Evidence.HINT

    def evidence_of_cells(self, column: Column) -> Evidence:
        """Judge a column by its cells alone."""
        is_alone = column.table.filled[column.rows[:HEADER_ROWS]].any(axis=0).sum() == 1
        if not column.is_numeric or (column.is_label and not is_alone):
            return Evidence.NONE
        return Evidence.WEAK_CELLS if column.is_index else Evidence.CELLS

    def best_of(self, columns: list[Column]) -> list[Column]:
        """Narrow down columns with equal evidence. ``cost`` goes before ``cost (old)``."""
        return [column for column in columns if keyword(column.name) == self.name] or columns

    def is_rival(self, column: Column) -> bool:
        """Say whether to warn that a column with some evidence lost to one without a header."""
        return self.heads(column.name)


@dataclass(frozen=True)
class NameRole(Role):
    """What a column is for whose cells are among some `names`, if those are known."""

    names: Names | None = None
    #: Whether each name has to occur.
    needs_all: bool = False

    def could_fit(self, column: Column) -> bool:
        """Say whether any cell is a name."""
        return self.names is None or bool((self._found(column, column.sample) != UNKNOWN).any())

    def evidence_of_hint(self, column: Column) -> Evidence:
        """Give a hint no weight against another column of the same names."""
        fits = self.names is None or self.evidence_of_cells(column)
        return Evidence.CELLS if fits else Evidence.HINT

    def evidence_of_cells(self, column: Column) -> Evidence:
        """Judge a column by whether most of its cells are names."""
        found = self._found(column, column.sample) != UNKNOWN
        if found.sum() <= _count_values(column, column.sample[~found]):
            return Evidence.NONE
        is_weak = column.is_label or (column.is_index and column.may_be_ids)
        return Evidence.WEAK_CELLS if column.is_numeric and is_weak else Evidence.CELLS

    def best_of(self, columns: list[Column]) -> list[Column]:
        """Pass over the columns that have no hint and more faults than another."""
        faults = {column: self._faults(column) for column in super().best_of(columns)}
        return [c for c in faults if faults[c] == min(faults.values()) or self.heads(c.name)]

    def is_rival(self, column: Column) -> bool:
        """Warn of any other column of these names, unless it plainly numbers the rows."""
        return not (column.may_be_ids and (column.is_label or not column.name))

    def _found(self, column: Column, rows: Rows) -> Rows:
        return (self.names or Names([])).in_column(column.table, rows, column.place)

    def _faults(self, column: Column) -> int:
        found = self._found(column, column.rows)
        absent = set(range(len(self.names.names))) - set(found) if self.names else ()
        return _count_values(column, column.rows[found == UNKNOWN]) + self.needs_all * len(absent)


def _count_values(column: Column, rows: Rows) -> int:
    return sum(not is_open(cell) for cell in column.table.cells[rows, column.place])


@dataclass(frozen=True)
class CountRole(Role):
    """The column that says how often each row occurred, or with `fractions` how much it weighs."""

    name: str = "counts"
    plain: str = "count"
    hints: str = f"{COUNT_HINTS}|{HEADCOUNTS}"
    required: bool = False
    #: Whether a hint may identify the column.
    by_hint: bool = True
    fractions: bool = False

    def could_fit(self, column: Column) -> bool:
        """Say whether most cells could be counts. One slip must not make them something else."""
        cells = column.table.cells[column.sample, column.place]
        fractions = sum(bool(re.search(r"[.,](?!\d{3}\b)0*[1-9]|[-/%]", cell)) for cell in cells)
        return self.fractions or 2 * fractions <= len(cells)

    def evidence_of_hint(self, column: Column) -> Evidence:
        """Take a hint only from a column of counts that are no serial numbers."""
        fits = column.is_numeric and self.could_fit(column) and not column.is_serial
        return Evidence.HINT_AND_CELLS if self.by_hint and fits else Evidence.NONE


class Assignment(NamedTuple):
    """The `columns` by role, those of the `outcomes`, the roles that were `named`, and `doubts`."""

    columns: dict[str, Column]
    outcomes: dict[int, list[int]]
    named: set[str]
    doubts: dict[int, str]


class MissingColumnError(NoTableError):
    """No column can play a role that a table needs."""


def assign(
    roles: Sequence[Role], columns: list[Column], outcomes: dict[int, list[int]]
) -> Assignment:
    """Give each role a column of its own, other than those that the `outcomes` head."""
    found = Assignment({}, outcomes, set(), {})
    taken = set(chain(*outcomes.values()))
    for role in sorted(roles, key=lambda role: role.named is None):
        first = min(taken, default=0)
        for other in columns:
            other.leads = other.place < first
        column = None if role.named is None else _named_column(role, columns)
        if column or role.named == NO_COLUMN:
            found.named.add(role.name)
        else:
            free = [column for column in columns if column.place not in taken]
            claimed = {
                c for c in free for r in roles if r.name not in found.named and r.heads(c.name)
            }
            own = [column for column in free if role.heads(column.name) or column not in claimed]
            column = _best_column(role, own, found.doubts)
        if column and column.place not in taken:
            taken.add(column.place)
            found.columns[role.name] = column
        elif column:
            raise InputError(f"{role.choice(column)}: has another role. Name another column.")
        elif role.required:
            raise MissingColumnError(f"has no column for the {role.name}")
    return found


def _named_column(role: Role, columns: list[Column]) -> Column | None:
    """Return the column that the user has named, by its header or else by its letter."""
    table = columns[0].table
    name = str(role.named)
    found = [c for c in columns if c.name == name] or [c for c in columns if role.is_named(c.name)]
    if not found and (role.is_shared or name == NO_COLUMN):
        return None
    if not found and not table.header_rows:
        found = [column for column in columns if letters(column.place) == name.upper()]
    option = table.option(role.flag)
    if len(found) > 1:
        raise InputError(f"{option}: {brief(name)} heads several columns. Rename one.")
    if not found:
        known = [column.name or letters(column.place) for column in columns]
        raise NoTableError(f"{option}: {brief(name)} is not a column. {suggest(name, known)}")
    return found[0]


def _best_column(role: Role, columns: list[Column], doubts: dict[int, str]) -> Column | None:
    evidence = {column: role.evidence(column) for column in columns if role.heads(column.name)}
    # Nothing outweighs a header with fitting cells, so the other columns need no reading.
    if max(evidence.values(), default=Evidence.NONE) < Evidence.HINT_AND_CELLS:
        evidence = {column: role.evidence(column) for column in columns}
    if not (strongest := max(evidence.values(), default=Evidence.NONE)):
        return None
    tied = [column for column in evidence if evidence[column] == strongest]
    best, *equals = role.best_of(tied) if len(tied) > 1 else tied

    for other in (column for column in evidence if evidence[column] and column is not best):
        if np.array_equal(*best.table.cells[best.rows, [[best.place], [other.place]]]):
            continue
        if other in equals and role.flag:
            raise role.unclear([best, *equals])
        if role.is_rival(other) and (other in tied or not role.heads(best.name)):
            cure = f"give {role.choice(other)}" if role.flag else "rename that one"
            doubts[other.place] = f"is ignored for {best.title}. To use it, {cure}."
    return best
