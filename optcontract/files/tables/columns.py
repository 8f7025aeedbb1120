"""What a column is headed by, and what it holds."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from optcontract.files.tables.cells import STORED, is_missing, keyword
from optcontract.files.tables.grid import Rows, Table
from optcontract.files.tables.patterns import number_mask

PEOPLE = "worker|agent|employee|staff|person|people"
SERIAL = r"#|no\.?|nr\.?"
#: Headers of a column whose numbers only tell rows apart. pandas and R make up the last few.
#: In the plural, as "workers" or "days", these and the next head an amount.
IDENTIFIERS = (
    rf"(?!(count|sum|number) of )((.+ )?(id|code|name|{SERIAL})|.+ number|index|key|row"
    rf"|worker|agent|employee|(emp|user|job|{PEOPLE})(id|no|nr)|unnamed: \d+.*|level \d|\.\.\.\d+)"
    r"(?!s)"
)
DATES = "((.+ )?date|timestamp|year|quarter|month|week|day|period|round)(?!s)"
LABELS = f"{IDENTIFIERS}|{DATES}"
NOTES = "note|comment|remark|description|source"

#: What most cells of a long column are like is judged by about this many.
_SAMPLE = 1000
#: Fewer numbers than this count up by chance too often to be taken for an index.
SHORTEST_RUN = 3
#: So many different numbers are seldom in order, or all of one length, by chance.
_LONG_RUN = 6
#: Counts of so many digits are rarer than IDs.
_LONG_ID = 4
_WHOLE = re.compile(rf"{STORED}?(\d{{1,40}})(\.0+)?", re.ASCII)


def is_heading(text: str, names: str) -> bool:
    """Match a header to a pattern, in the plural too and with a unit in brackets."""
    return bool(
        text and names and re.fullmatch(rf"({names})s?[:*]?( ?[(\[].*[)\]])?", keyword(text))
    )


@dataclass(eq=False)
class Column:
    """The cells of a table in some `rows` at one `place`, under the header `name`."""

    table: Table
    rows: Rows
    place: int
    name: str
    #: Whether it stands to the left of all columns that have a role so far.
    leads: bool = False

    @property
    def title(self) -> str:
        """How messages refer to the column."""
        return self.table.name_column(self.place, self.name)

    def is_headed(self, names: str) -> bool:
        """Say whether the header is one of these names."""
        return is_heading(self.name, names)

    @property
    def is_empty(self) -> bool:
        """Whether no cell holds anything."""
        return not self.table.filled[self.rows, self.place].any()

    @cached_property
    def sample(self) -> Rows:
        """The rows that hold a value, or in a long column an even spread of them."""
        rows = self.rows[self.table.filled[self.rows, self.place]]
        rows = rows[:: len(rows) // _SAMPLE + 1]
        return rows[[not is_missing(cell) for cell in self.table.cells[rows, self.place]]]

    @cached_property
    def has_digits(self) -> bool:
        """Whether any cell is a number, or may be a badly written one."""
        parts = (self.table.cells[rows, self.place] for rows in (self.rows[:_SAMPLE], self.rows))
        return any(re.search(r"\d", "".join(cells.tolist())) for cells in parts)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the values are numbers."""
        are_numbers = number_mask(self.table.cells[self.sample, self.place])
        return 2 * are_numbers.sum() >= len(are_numbers) > 0

    @cached_property
    def whole_numbers(self) -> list[int] | None:
        """The numbers with which the column starts, or None if any is like 12.5, -1 or $12."""
        cells = self.table.cells[self.rows[:_SAMPLE], self.place]
        numbers = [_WHOLE.fullmatch(cell) for cell in cells[number_mask(cells)]]
        return [int(number[1]) for number in numbers if number] if all(numbers) else None

    @property
    def may_be_ids(self) -> bool:
        """Whether the numbers are whole and all differ."""
        numbers = self.whole_numbers or []
        return len(set(numbers)) == len(numbers) > 0

    def counts_up(self, shortest: int = SHORTEST_RUN) -> bool:
        """Say whether the numbers count up by ones from 0 or 1, as pandas and R number rows."""
        numbers = self.whole_numbers
        if not numbers or len(numbers) < shortest or numbers[0] > 1:
            return False
        # Frames that were joined each start their count again.
        by_ones = all(after in (before + 1, numbers[0]) for before, after in pairwise(numbers))
        return by_ones and max(numbers) - numbers[0] >= min(len(numbers), SHORTEST_RUN) - 1

    @property
    def is_index(self) -> bool:
        """Whether the column numbers the rows, with others to its right."""
        if self.place == self.table.width - 1 or not len(self.rows):
            return False
        # An index that was filtered or sorted no longer counts up, but has no name under a header.
        is_under_header = self.rows[0] > self.table.rows[0]
        return self.counts_up(2) or (is_under_header and not self.name and self.may_be_ids)

    @property
    def is_label(self) -> bool:
        """Whether the column is headed as IDs or dates, and holds no amounts."""
        return self.is_headed(LABELS) and self.whole_numbers is not None

    @property
    def is_serial(self) -> bool:
        """Whether a column headed ``number`` or ``n`` numbers tickets or rows."""
        numbers = self.whole_numbers or []
        # A ticket may come up twice.
        are_distinct = len(set(numbers)) >= max(SHORTEST_RUN, len(numbers) * 3 / 4)
        if not are_distinct or not self.is_headed("number"):
            return self.is_headed("n|number") and self.leads and self.counts_up()
        digits = len(str(min(numbers)))
        are_alike = len(str(max(numbers))) == digits > 1
        is_long = len(numbers) >= _LONG_RUN
        rises = numbers == sorted(numbers) and self.leads
        is_run = rises and (are_alike or is_long or self.counts_up())
        return is_run or (are_alike and is_long and digits >= _LONG_ID)
