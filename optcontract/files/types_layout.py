"""The layout of a table of types, whose column may have any header or none."""

import re
from dataclasses import dataclass

from optcontract.files.amounts import says_reward
from optcontract.files.tables.columns import LABELS, NOTES, Column
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.grid import NoTableError
from optcontract.files.tables.headers import Header, is_series_name
from optcontract.files.tables.layouts import Layout
from optcontract.files.tables.numbers import Numbers
from optcontract.files.tables.patterns import number_mask
from optcontract.files.tables.roles import COUNT_HINTS, HEADCOUNTS, CountRole, Evidence, Role
from optcontract.numeric import ROUNDING

CHANCES = (
    "(weight|share|prob|probability|probabilities|percent|percentage|proportion|%)( of .*| ?%)?"
)
_VALUES = r"type|value|sample|theta|θ|(\w+ )?(rate|wage|cost)( per .*)?"
_PAY = r"(\w+ )?(pay|salary|fee|price)"
#: One number with words around it, as in "$40/h" or "about 12".
_AMOUNT = re.compile(r"(\D*\W)?\d+([.,]\d+)?\D*")
_NEEDS = "A table of types needs a column of numbers, which --type-column can name."


@dataclass(frozen=True)
class _Types(Role):
    def could_fit(self, column: Column) -> bool:
        return super().could_fit(column) and not (column.is_headed("sample") and column.is_index)

    def evidence_of_cells(self, column: Column) -> Evidence:
        # Beyond the last header stand side notes.
        above = column.table.filled[: column.rows[0]].sum(axis=0)
        is_aside = above.any() and not above[column.place :].any()
        most = Evidence.WEAK_CELLS if is_aside or _may_be_weights(column) else Evidence.CELLS
        return min(super().evidence_of_cells(column), most)

    def best_of(self, columns: list[Column]) -> list[Column]:
        return [c for c in columns if not (c.is_index and c.counts_up(2))] or columns


@dataclass(frozen=True)
class _Weights(CountRole):
    def evidence(self, column: Column) -> Evidence:
        is_last = column.place == column.table.width - 1
        are_sizes = column.name == "0" and is_last and column.whole_numbers
        return Evidence.HINT if are_sizes else super().evidence(column)


def _may_be_weights(column: Column) -> bool:
    """Recognise the header "0", under which pandas writes any series: of sizes or shares too."""
    if column.name != "0":
        return False
    total = Numbers(column.table, column.sample, [column.place], None).values.sum()
    return column.whole_numbers is not None or total <= 1 + ROUNDING


def types_layout(type_column: str | None, count_column: str | None, is_shared: bool) -> Layout:
    """Return the layout with a type in each row. `count_column` may be shared with the jobs."""
    types = _Types("types", _VALUES, _PAY, "--type-column", type_column, by_content=True)
    plain = f"count|{HEADCOUNTS}|{CHANCES}"
    weights = _Weights(
        "counts", plain, COUNT_HINTS, "--count-column", count_column, is_shared, fractions=True
    )
    check = _check if type_column is None else Layout.check
    return Layout(_NEEDS, (types, weights), check=check, sheet_flag="--types-sheet")


def _check(header: Header) -> None:
    """Keep a page of text, a problem's costs or a log's payments from passing for types."""
    top = header.table.cells[[row for row in header.table.top if row > header.last]]
    numeric_columns = number_mask(top).any(axis=0).sum()
    if not numeric_columns:
        raise NoTableError("has no numbers in cells of their own. Give a column of types.")
    costs = [] if header.find("type|(.+ )?(rate|wage)") else header.find("cost")
    has_rewards = header.find("reward") and (
        header.find("action|effort") or not top[:, costs].all()
    )
    if costs and (has_rewards or any(map(says_reward, top.ravel()))):
        raise NoTableError("holds actions and their costs. Give a column of types.")
    has_several = numeric_columns > 1 + bool(header.find(f"count|{COUNT_HINTS}|{CHANCES}"))
    if (
        header.find("outcome")
        and not header.find(_VALUES)
        and (has_several or header.find("action"))
    ):
        raise NoTableError("holds outcomes. Give a column of types, headed 'type'.")


def doubt_column(data: Dataset, types: Column) -> None:
    """Keep a header or some IDs from becoming types, in a column that no header vouches for."""
    table = data.table
    odd = [row for row in types.sample if is_series_name(table.text(row, types.place))]
    if not data.header.rows and len(types.sample) > 1 and odd == [data.rows[0]]:
        text = "was read as a type, but may be a header. Put the header 'type' above or in it."
        data.account.warn(table.address(odd[0], types.place), text)
    if types.is_headed(_PAY) or not types.may_be_ids:
        return
    # The real types may be missing, or read "$40/h".
    for other in (data.header.columns[place] for place in data.block if place not in data.used):
        cells = table.cells[other.sample, other.place]
        amounts = sum(bool(_AMOUNT.fullmatch(cell)) for cell in cells)
        has_amounts = not other.is_numeric and amounts > len(cells) / 2
        is_plain = not other.is_headed(f"{LABELS}|{NOTES}")
        follows_index = other.place > types.place and other.has_digits and types.counts_up(1)
        if follows_index or (is_plain and has_amounts):
            raise data.layout.roles[0].unclear([types, other])
        if is_plain and other.place == types.place + 1 and other.name and other.is_empty:
            text = f"was read as the types, since {other.title} is empty. Check both."
            data.account.warn(types.title, text)
