"""A table whose layout is known: its rows of data, and what becomes of the rest."""

import re
from collections.abc import Callable, Collection, Sequence, Set
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import InputError, brief, suggest
from optcontract.files.tables import summaries
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import is_number, is_remark, is_sentence, is_unit, is_year
from optcontract.files.tables.columns import NOTES, SERIAL, Column
from optcontract.files.tables.grid import HEADER_ROWS, Mask, Positions, Rows, any_in_row, area
from optcontract.files.tables.layouts import Layout, match
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.numbers import Numbers
from optcontract.files.tables.patterns import number_mask
from optcontract.files.tables.roles import NO_COLUMN, NameRole


class Dataset:
    """The `rows` of data in a table, and its `columns` by the names of their roles.

    Attributes
    ----------
    layout, header
        What kind of table it is, and its header.
    outcomes, named
        As in `Assignment`.
    used
        The places of the columns that have a role or are an outcome's.
    block
        The places of all columns up to the first empty one after those. Further on are side notes.
    """

    def __init__(self, account: Account, layouts: Sequence[Layout], decimal: str | None) -> None:
        self.account = account
        self.table = table = account.table
        self.layout, self.header, assignment = match(table, layouts)
        columns, self.outcomes, self.named, doubts = assignment
        self._decimal = decimal
        self._roles = {role.name: role for role in self.layout.roles}
        self.columns = {role: columns[role] for role in self._roles if role in columns}
        self.used = [column.place for column in self.columns.values()]
        self.used += [place for places in self.outcomes.values() for place in places]

        end = max(self.used, default=0) + 1
        is_empty = np.append(~table.filled[table.top].any(axis=0), True)
        self.block = list(range(end + np.argmax(is_empty[end:])))
        rows = table.below(self.header.last)
        self.rows = rows[any_in_row(table.filled[:, : len(self.block)])[rows]]

        for place, doubt in doubts.items():
            self.skip_columns([place], doubt)
        self._doubt_header()
        self._skip_repeated_headers()
        self.rows = self.rows[: self._first_footnote()]

    def is_inferred(self, role: str) -> bool:
        """Say whether a role's column was neither named by the user nor plainly headed."""
        return role not in self.named and not self.columns[role].is_headed(self._roles[role].plain)

    def describe(self, size: str, always: bool = False) -> None:
        """Record where each role came from, if any was inferred. `size` is like "8 jobs"."""
        if always or any(map(self.is_inferred, self.columns)):
            origins = (
                f"{role} from {brief(column.name) if column.name else column.title}"
                for role, column in self.columns.items()
            )
            self.account.summarise(f"{size}; {', '.join(origins)}")

    def numbers(
        self, columns: Positions, rows: Positions | None = None, marks: Set[str] = frozenset()
    ) -> Numbers:
        """Return some columns as numbers. `marks` are the decimal marks that others use."""
        rows = self.rows if rows is None else rows
        return Numbers(self.table, rows, columns, self._decimal, marks)

    def positions(self, role: str, names: Names) -> Rows:
        """Return the position among `names` of each row's name, or `UNKNOWN`."""
        return names.in_column(self.table, self.rows, self.columns[role].place)

    def holds(self, role: str, test: Callable[[str], bool], among: Mask | None = None) -> Mask:
        """Return which rows, of all or of those marked, have a cell that passes a test."""
        found = np.ones(len(self.rows), dtype=bool) if among is None else among.copy()
        cells = self.table.cells[self.rows[found], self.columns[role].place].tolist()
        passing = set(filter(test, set(cells)))
        found[found] = [cell in passing for cell in cells]
        return found

    def check_names(self, role: str, unknown: Mask, names: Sequence[str]) -> None:
        """Refuse the first cell that is marked as none of the names, and claim the column."""
        place = self.columns[role].place
        for row in self.rows[unknown][:1]:
            text = self.table.name_in(row, place)
            fault = f"{brief(text)} is not an {role}. {suggest(text, names)}"
            fault = fault if text else f"is empty. Give each row its {role}."
            if self.is_inferred(role):
                flag = self.table.option(self._roles[role].flag)
                fault += f" If another column holds the {role}, name it with {flag}."
            raise InputError(f"{self.table.address(row, place)}: {fault}")
        self.account.use(self.rows, [place])

    def skip_columns(self, places: Positions, text: str, *, warning: bool = True) -> None:
        """Leave out columns, and say why."""
        for place in places:
            if place not in self.used:
                report = self.account.warn if warning else self.account.note
                report(self.header.columns[place].title, text)
                self.account.ignore(self.table.below(min(self.header.rows, default=0) - 1), [place])

    def skip(self, marked: Mask, text: str, *, warning: bool) -> None:
        """Leave out some of the rows, and say why."""
        self.account.skip_rows(self.rows[marked], text, warning=warning)
        self.rows = self.rows[~marked]

    def skip_non_records(self, unnamed: Mask) -> Mask:
        """Leave out totals and remarks among the rows that name nothing, and mark the others."""
        table = self.table
        places = np.flatnonzero(unnamed)
        columns = [column for column in self.block if column not in self.header.find(NOTES)]
        labels = summaries.find_labels(table, self.rows[places], columns)
        # "Total loss" in some notes does not excuse a mistyped name.
        names = [
            self.columns[r].place for r in self.columns if isinstance(self._roles[r], NameRole)
        ]
        totals = [
            places[i]
            for i, label in labels.items()
            if label.statistic in ("sum", "mean")
            and (label.sure or set(table.cells[self.rows[places[i]], names]) <= {"", label.text})
        ]
        text = "left out as a summary, by its label."
        self.account.skip_rows(self.rows[totals], text, warning=True)

        kept = np.ones(len(self.rows), dtype=bool)
        kept[totals] = False
        # A remark stays in the account, which reports it as text outside the table.
        kept[[place for place in places if is_remark(self.line_of_text(self.rows[place]))]] = False
        self.rows = self.rows[kept]
        return kept

    def counts(self, marks: Set[str] = frozenset()) -> NDArray[np.int64]:
        """Return how many times each row occurred."""
        if "counts" not in self.columns:
            return np.ones(len(self.rows), dtype=np.int64)
        counts = self.numbers([self.columns["counts"].place], marks=marks)
        counts.check(self.account)
        return counts.counts()

    def line_of_text(self, row: int) -> str:
        """Return how a row starts, if it has no number but the year of "Source: HR, 2026"."""
        cells = [cell for cell in self.table.cells[row, self.block] if cell]
        if not cells or is_number(cells[0]):
            return ""
        may_be_dated = is_remark(cells[0]) or is_sentence(cells[0])
        has_data = any(is_number(c) and not (may_be_dated and is_year(c)) for c in cells)
        return "" if has_data else cells[0]

    def explain_rest(self, used: Collection[int] = (), cure: str = "") -> None:
        """Claim the header, and account for each column that has no role and is not `used`.

        `cure` is the advice for any column of numbers, in a layout that has no counts.
        """
        account = self.account
        used = sorted({*self.used, *used})
        account.use(self.header.rows, used)
        if "counts" in self.columns:
            self._check_counts(self.columns["counts"])
        last_headed = max([*used, *(c for c, name in enumerate(self.header.names) if name)])
        self._refuse_split_numbers(last_headed + 1)
        for column in self.header.columns[: last_headed + 1]:
            place = column.place
            if place in used or not account.has_left(self.rows, place):
                continue
            advice = cure or self._advice_on_counts(column)
            if column.is_headed(r"fixed[ _]?costs?"):
                advice = "Fixed costs go in a JSON problem file, as fixed_costs."
            if _only_labels(column, leads=place < used[0]):
                account.note(column.title, "ignored, as labels of the rows.")
            elif advice and len(numbers := self._rows_with_numbers(column)):
                name = column.name
                what = f"the column {brief(name)}" if name else "this column, which has no header,"
                account.warn(self.table.address(numbers[0], place), f"{what} is ignored. {advice}")
            else:
                account.note(column.title, "ignored.")
            account.ignore(np.append(self.header.rows, self.rows), [place])

    def _rows_with_numbers(self, column: Column) -> Rows:
        if not column.has_digits:
            return self.rows[:0]
        return self.rows[number_mask(self.table.cells[self.rows, column.place])]

    def _advice_on_counts(self, column: Column) -> str:
        """Return the way to make a column the counts, unless it cannot be meant as such."""
        role = self._roles["counts"]
        if "counts" in {*self.named, *self.columns} and not any(
            map(self.is_inferred, self.columns)
        ):
            return ""
        # Once the user has named the columns, only a header can raise a doubt.
        is_named = all(other.name in self.named for other in self.layout.roles if other.required)
        if is_named and (column.is_serial or not role.heads(column.name)):
            return ""
        advice = f"If it says how often each row occurred, give {role.choice(column)}."
        return advice if role.could_fit(column) else ""

    def _check_counts(self, column: Column) -> None:
        role = self._roles["counts"]
        # A count that spans several rows may be meant for each or for all.
        if rows := [row for row, place in self.table.merged if place == column.place]:
            where = self.table.address(min(rows), column.place)
            raise InputError(f"{where}: is merged with the count above. Give each row its own.")
        if self.is_inferred(role.name):
            never = self.table.option(role.flag, NO_COLUMN)
            text = f"was read as counts. Give {role.choice(column)} to say so, or else {never}."
            self.account.warn(column.title, text)

    def _refuse_split_numbers(self, place: int) -> None:
        """Refuse a number just beyond the header's end, since the row's cells may have shifted."""
        if self.table.separator and place < self.table.width:
            for row in self._rows_with_numbers(self.header.columns[place])[:1]:
                raise InputError(
                    f"{self.table.address(row, place)}: has no header. Give its column one, or put "
                    "quotes around numbers that hold a comma."
                )

    def _doubt_header(self) -> None:
        """Warn if what was taken for the header, or what stands above it, may be data."""
        table = self.table
        if not self.header.rows or table.header_rows:
            return
        row = self.header.rows[0]
        above = table.rows[table.rows < row]
        for other in filter(self._holds_a_name, above):
            self.account.skip_rows([other], "left out, as it is above the header.", warning=True)

        is_headed = any(self._roles[role].heads(c.name) for role, c in self.columns.items())
        if is_headed or self.outcomes or self.named or not self.columns:
            return
        column = next(iter(self.columns.values()))
        is_as_wide = row - 1 in above and table.columns_in(row - 1) == table.columns_in(row)
        has_number = any(not is_year(n) for n in re.findall(r"\b\d+\b", column.name))
        is_odd = has_number and not is_number(column.name) and not is_unit(column.name)
        if is_odd or is_year(column.name) or is_as_wide:
            text = "was taken for the header. If it is data, correct it or put a header above."
            self.account.warn(table.address(row, column.place), f"{brief(column.name)} {text}")

    def _holds_a_name(self, row: int) -> bool:
        return any(
            role.names.find(self.table.text(row, self.columns[name].place)) != UNKNOWN
            for name, role in self._roles.items()
            if isinstance(role, NameRole) and role.names
        )

    def _skip_repeated_headers(self) -> None:
        """Leave out the headers of further exports that were pasted under the first."""
        cells = self.table.cells
        for row in self.header.rows:
            words = [place for place in self.used if cells[row, place]]
            if all(is_number(cells[row, place]) for place in words):
                continue
            repeats = (cells[:, words[0]] == cells[row, words[0]])[self.rows]
            same = cells[area(self.rows[repeats], self.used)] == cells[row, self.used]
            repeats[repeats] = same.all(axis=1)
            self.skip(repeats, "ignored, as the header again.", warning=False)

    def _first_footnote(self) -> int:
        """Return how many of the rows are data. The account reports the text that follows."""
        table = self.table
        ending = self.rows[1:][::-1][:HEADER_ROWS]
        texts = takewhile(
            lambda row: self.line_of_text(row) and not self._holds_a_name(row), ending
        )
        start = len(self.rows) - len(list(texts))
        for place, row in enumerate(self.rows[start:].tolist(), start):
            text = self.line_of_text(row)
            is_alone = table.filled[row, self.block].sum() == 1
            is_plain = table.filled[row, self.used].sum() <= 1 and not re.search(r"\d", text)
            if is_remark(text) or (table.follows_gap(row) and is_plain):
                return place
            if table.follows_gap(row) or (is_alone and is_sentence(text)):
                advice = "was taken for a footnote. If it is data, complete it."
                self.account.warn(table.name_rows([row]), f"{brief(text)} {advice}")
                return place
        return len(self.rows)


def _only_labels(column: Column, leads: bool) -> bool:
    # After the data, "#" more likely heads a count.
    if column.is_headed(SERIAL) and not leads:
        return column.counts_up()
    if column.is_label or (not column.name and leads and column.is_index):
        return True
    return leads and column.counts_up() and not column.is_headed("n|number")
