"""Headers, and the parts that columns play in every kind of table."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from optcontract.errors import InputError, brief, suggest
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import CURRENCY, DASHES, STORED, is_number, keyword
from optcontract.files.tables.grid import Positions, Table, address, letters
from optcontract.files.tables.patterns import number_mask

_PEOPLE = "worker|agent|employee|staff|person|people"
#: Headers of a column that says how many times a row occurred.
COUNTS = (
    rf"count|frequency|frequencies|freq|n|times|number|headcount|(number|no\.?|#) of ({_PEOPLE})"
)
#: Of these, the ones that just as often head a serial number.
_COUNT_OR_SERIAL = "n|number"
_SERIAL = r"#|no\.?|nr\.?"
#: Headers of a column whose numbers only tell rows apart. pandas and R make up the last few.
#: In the plural, as "workers" or "days", these and the next head an amount.
IDENTIFIERS = (
    rf"((.+ )?(id|code|name|{_SERIAL})|.+ number|index|key|row|worker|agent|employee"
    rf"|(emp|user|job|{_PEOPLE})(id|no|nr)|unnamed: \d+.*|level \d|\.\.\.\d+)(?!s)"
)
DATES = "((.+ )?date|timestamp|year|quarter|month|week|day|period|round)(?!s)"
NOTES = "note|comment|remark|description|source"

#: A layout is judged by this many rows.
SAMPLE_ROWS = 200
#: Fewer numbers than this count up by chance too often to be taken for an index.
_SHORTEST_RUN = 3
_UNIT = re.compile(
    rf"[(\[].*[)\]]|(in )?(%|percent|h|hrs?|hours?|minutes|days|dollars|euros?|pounds|{CURRENCY})"
    r"( ?/ ?\w+| per \w+| an? \w+)?|per \w+",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"[*#†‡]+ ?[^\W\d].*[^!?]|(sources?|notes?|n\.?b\.?)\b.*|\(\d+ rows.*\)",
    re.IGNORECASE | re.DOTALL,
)


def is_heading(word: str, names: str) -> bool:
    """Match a header's keyword to a pattern, in the plural too and with a unit in brackets."""
    return bool(re.fullmatch(rf"({names})s?[:*]?( ?[(\[].*[)\]])?", word))


def is_unit(text: str) -> bool:
    """Say whether a cell holds only a unit, such as ``(hours)`` or ``$/h``."""
    return bool(_UNIT.fullmatch(text)) and not is_number(text)


def is_remark(text: str) -> bool:
    """Say whether a cell starts like a footnote."""
    return bool(_REMARK.fullmatch(text))


@dataclass(frozen=True)
class Header:
    """The `rows` above the data, and the name that they give to each column of the table."""

    rows: tuple[int, ...]
    names: tuple[str, ...]

    @classmethod
    def at(cls, table: Table, row: int) -> "Header":
        """Return the header that one row makes."""
        return cls((row,), tuple(table.texts(row)))

    @cached_property
    def words(self) -> list[str]:
        """The names, as headers are compared."""
        return [keyword(name) for name in self.names]

    @property
    def last(self) -> int:
        """The row above the data, or -1 if there is no header."""
        return max(self.rows, default=-1)

    def find(self, names: str) -> list[int]:
        """Return the columns that are headed by one of these names."""
        return [c for c, word in enumerate(self.words) if word and is_heading(word, names)]

    def title(self, column: int) -> str:
        """Return how messages refer to a column."""
        name = self.names[column]
        return f"column {letters(column)}" + (f" ({brief(name)})" if name else "")

    def named(self, name: object, option: str) -> int:
        """Return the column that the user has named, by its header or else by its letter."""
        found = [c for c, text in enumerate(self.names) if text == str(name)]
        found = found or [c for c, word in enumerate(self.words) if word == keyword(str(name))]
        found = found or [c for c in range(len(self.names)) if letters(c) == str(name).upper()]
        if len(found) > 1:
            raise InputError(f"{option}: {brief(name)} heads several columns. Give its letter.")
        if not found:
            known = [text or letters(c) for c, text in enumerate(self.names)]
            raise InputError(f"{option}: {brief(name)} is not a column. {suggest(name, known)}")
        return found[0]

    def joined(self, table: Table, row: int) -> "Header":
        """Add a row above or below. The lower name wins, since the upper one labels a group."""
        other = ["" if is_unit(text) or text in DASHES else text for text in table.texts(row)]
        upper, lower = (self.names, other) if row > self.last else (other, self.names)
        names = tuple(below or above for above, below in zip(upper, lower, strict=True))
        return Header(tuple(sorted([*self.rows, row])), names)


def headers_around(table: Table, row: int) -> Iterator[Header]:
    """Yield the headers that a row may make: alone, with the next, and with the one before."""
    header = Header.at(table, row)
    yield header
    for other in (row + 1, row - 1):
        if 0 <= other < len(table.cells) and table.filled[other].any():
            yield header.joined(table, other)


def with_units(table: Table, header: Header) -> Header:
    """Take into the header a row below it that holds nothing but units."""
    for row in table.below(header.last)[:1].tolist():
        texts = [table.text(row, column) for column in table.columns_in(row)]
        # A dash stands for "no unit", but by itself it is more likely a cell of data.
        if all(is_unit(text) or (text in DASHES and len(texts) > 1) for text in texts):
            return Header((*header.rows, row), header.names)
    return header


def whole_numbers(table: Table, rows: Positions, column: int) -> list[int] | None:
    """Return the first of a column's entries, if they are all plain whole numbers."""
    cells = [cell.removeprefix(STORED) for cell in table.cells[rows[:SAMPLE_ROWS], column]]
    numbers = [re.fullmatch(r"(\d{1,40})(\.0+)?", cell, re.ASCII) for cell in cells]
    return [int(number[1]) for number in numbers if number] if all(numbers) else None


def holds_amounts(table: Table, rows: Positions, column: int) -> bool:
    """Say whether a column has numbers that no ID is written like, such as 12.5 or $12."""
    sample = np.asarray(rows[:SAMPLE_ROWS], dtype=np.intp)
    return whole_numbers(table, sample[number_mask(table.cells[sample, column])], column) is None


def is_index(table: Table, rows: Positions, column: int, shortest: int = _SHORTEST_RUN) -> bool:
    """Say whether a column counts up by ones from 0 or 1, as pandas and R number their rows."""
    sample = np.asarray(rows[:SAMPLE_ROWS], dtype=np.intp)
    # A summary or a footnote may have no number.
    numbers = whole_numbers(table, sample[number_mask(table.cells[sample, column])], column)
    if not numbers or len(numbers) < shortest or numbers[0] > 1:
        return False
    # Frames that were joined each start their count again.
    counts_up = all(after in (before + 1, numbers[0]) for before, after in pairwise(numbers))
    return counts_up and max(numbers) - numbers[0] >= min(len(numbers), _SHORTEST_RUN) - 1


def holds_counts(
    account: Account, header: Header, rows: Positions, column: int, data: int, option: str
) -> bool:
    """Say whether a column that is headed like a count holds counts, and not serial numbers.

    `data` is the first column of data, and `option` is the way to insist on counts.
    """
    if not is_heading(header.words[column], _COUNT_OR_SERIAL):
        return True
    numbers = whole_numbers(account.table, rows, column) or []
    distinct = len(set(numbers)) == len(numbers) >= _SHORTEST_RUN
    rising = distinct and numbers == sorted(numbers)
    if header.words[column] == "n":
        rising = rising and is_index(account.table, rows, column)
    named_rows = any(c != column for c in header.find(IDENTIFIERS))
    if rising and column < data:
        text = f"rises from row to row, so it was ignored as an ID. If it holds counts, {option}."
        account.warn(header.title(column), text)
        account.ignore([*header.rows, *np.asarray(rows).tolist()], [column])
        return False
    if distinct and (column < data or (named_rows and header.words[column] != "n")):
        text = f"was read as counts. If it holds IDs, head it 'id'. If not, {option}."
        account.warn(header.title(column), text)
    return True


def explain_other_columns(
    account: Account, header: Header, rows: Positions, used: Collection[int], cure: str
) -> None:
    """Claim the header, and account for each column that the reader has no use for."""
    table = account.table
    rows = np.asarray(rows, dtype=np.intp)
    account.use(header.rows, sorted(used))
    last_headed = max([*used, *(c for c, name in enumerate(header.names) if name)])
    for column in range(table.width):
        if column in used or not account.has_left(rows, column):
            continue
        if column > last_headed:
            _refuse_split_numbers(table, rows, column, last_headed)
            continue
        if _only_labels(table, header, rows, column, min(used)):
            account.note(header.title(column), "ignored, as labels of the rows.")
        elif (found := number_mask(table.cells[rows, column])).any():
            name = header.names[column]
            what = f"the column {brief(name)}" if name else "this column, which has no header,"
            account.warn(address(rows[found][0], column), f"{what} is ignored. {cure}")
        else:
            account.note(header.title(column), "ignored, as text.")
        account.ignore(rows, [column])
        account.ignore(header.rows, [column])


def _only_labels(table: Table, header: Header, rows: Positions, column: int, data: int) -> bool:
    word = header.words[column]
    if word:
        # After the data, "#" more likely heads a count.
        if is_heading(word, _SERIAL) and column > data:
            return is_index(table, rows, column)
        if is_heading(word, f"{IDENTIFIERS}|{DATES}"):
            return not holds_amounts(table, rows, column)
        return column < data and is_index(table, rows, column)
    # An index that was filtered or sorted no longer counts up, but its entries still differ.
    numbers = whole_numbers(table, rows, column) if header.rows and column < data else None
    if numbers and len(set(numbers)) == len(numbers):
        return True
    return column < data and is_index(table, rows, column, shortest=2)


def _refuse_split_numbers(table: Table, rows: np.ndarray, column: int, last_headed: int) -> None:
    """Refuse a number that spills over the header's end, since the row's cells may have shifted."""
    if table.separator and column == last_headed + 1:
        spilt = rows[number_mask(table.cells[rows, column])]
        if len(spilt):
            raise InputError(
                f"{address(spilt[0], column)}: has no header. Give its column one, or put quotes "
                "around numbers that hold a comma."
            )
