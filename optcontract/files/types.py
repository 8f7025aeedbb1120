"""Type distributions from files, and from short forms such as ``beta(2,5)``."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcontract import numeric, storage
from optcontract.core.distributions import (
    Discrete,
    Distribution,
    as_distribution,
    from_short_form,
    is_short_form,
)
from optcontract.core.problem import FORMAT_VERSION
from optcontract.errors import InputError, brief, naming, warn
from optcontract.files.frequencies import PERCENT
from optcontract.files.tables import grid, summaries
from optcontract.files.tables.account import Account, listed_cells, listed_rows
from optcontract.files.tables.choosing import Reading, check_decimal, read_file
from optcontract.files.tables.footnotes import without_footnotes
from optcontract.files.tables.grid import Table
from optcontract.files.tables.headers import COUNTS, NOTES, Header, explain_other_columns
from optcontract.files.tables.numbers import Numbers, refuse_merged
from optcontract.files.type_columns import find_columns
from optcontract.files.type_header import CHANCES, adjoining, find_header

#: Longer columns are read as floats, which hold 15 digits exactly and are much faster.
_MOST_EXACT = 10_000
#: So few rows under an empty one may be a side calculation.
_MOST_STRAY_ROWS = 3


def read_types(
    source: storage.PathLike,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    type_column: str | None = None,
    count_column: str | None = None,
) -> Distribution:
    """Read types from a short form, a JSON file, or a table.

    Parameters
    ----------
    source
        A short form: a number, a list such as ``22,28,36``, or a continuous SciPy family with
        SciPy's own arguments, such as ``lognorm(0.5, scale=40)``. It is parsed and never evaluated.
        Or the path of a JSON file, or of a table with a column of types and perhaps one of weights
        or counts.
    decimal
        "." or ",", for a table whose numbers do not show which is the decimal mark.
    sheet
        The sheet's name, for a workbook in which several could hold types.
    type_column, count_column
        The header or the letter of the column of types, and of their counts or weights.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.read_types("models/labelling_rates.csv").support
    (5.5, 19.5)
    >>> oc.read_types("22,28,36").values.tolist()
    [22.0, 28.0, 36.0]
    """
    return types_with_notes(source, TypesReader(decimal, type_column, count_column), sheet).value


def types_with_notes(
    source: storage.PathLike, reader: "TypesReader", sheet: str | None
) -> Reading[Distribution]:
    """Do as `read_types`, and also return what became of each cell that is no type."""
    check_decimal(reader.decimal)
    if isinstance(source, str) and not storage.exists(source):
        if not is_short_form(source):
            raise InputError(
                f"types: {brief(source)} is neither a file nor a short form. "
                "Check the path, or write it like beta(2,5) or 22,28,36."
            )
        reader.refuse_options(sheet)
        return Reading(from_short_form(source, reader.decimal), [])
    content = storage.read_bytes(source)
    if not storage.holds_json(source, content):
        return read_file(content, source, reader, sheet)
    reader.refuse_options(sheet)
    data = storage.parse_json(content, source)
    with naming(source):
        storage.check_version(data, FORMAT_VERSION)
        data.pop("version", None)
        return Reading(as_distribution(data.get("types", data)), [])


@dataclass(frozen=True)
class TypesReader:
    """Reads a table with a type in each row. The fields are the arguments of `read_types`."""

    decimal: str | None = None
    type_column: str | None = None
    count_column: str | None = None

    sheet_flag = "--types-sheet"

    @property
    def has_columns(self) -> bool:
        """Whether the user has said that a comma parts two columns."""
        by_letter = re.fullmatch("[B-Zb-z]", str(self.type_column))
        return bool(by_letter) or self.count_column is not None

    def refuse_options(self, sheet: str | None) -> None:
        """Refuse the name of a column, or warn of a sheet's, for types that are in no table."""
        if self.type_column is not None or self.count_column is not None:
            raise InputError(
                "--type-column and --count-column need a table of types. Give one with --types."
            )
        if sheet is not None:
            warn(f"types: are in no workbook, so the sheet {brief(sheet)} was ignored.")

    def locate(self, table: Table) -> Header:
        """Return the header."""
        return find_header(table, self.type_column)

    def limit(self, preview: Table) -> grid.Limit:
        """Return the limit that holds for any table."""
        return grid.ANY_TABLE

    def read(self, account: Account) -> Distribution:
        """Return the types."""
        table = account.table
        header = self.locate(table)
        types, weights = find_columns(account, header, self.type_column, self.count_column)
        data = [types] if weights is None else [types, weights]
        body = table.below(header.last)
        # Columns to the right of an empty one are a side note, and not part of the rows.
        own = list(range(adjoining(table, table.top, types)[-1] + 1))
        rows = without_footnotes(account, body, sorted({*own, *data}))

        numbers = Numbers(table, rows, data, self.decimal)
        labels = [types, *(c for c in own if c not in data and c not in header.find(NOTES))]
        numbers.keep(~summaries.among_samples(account, rows, numbers.values[:, 0], labels))
        _skip_missing(account, header, numbers)
        is_dash = numbers.dashes & (numbers.columns == types)
        numbers.refuse(is_dash, "may mean 0 or no value. Write 0, or leave the cell empty.")
        numbers.check(account)
        numbers.refuse_negative()
        _doubt_stray_rows(account, numbers.rows)
        _doubt_short_total(account, numbers)
        _doubt_percentages(account, numbers)
        cure = "To weight the types by it, name it 'count' or give --count-column."
        explain_other_columns(account, header, numbers.rows, data, cure)

        columns = numbers.exact() if len(numbers.rows) <= _MOST_EXACT else numbers.values
        values = _plainest(columns[:, 0])
        if weights is None:
            return Discrete(values)
        refuse_merged(table, weights)
        amounts = _plainest(columns[:, 1])
        with naming(header.title(weights)):
            if self._are_counts(account, header, weights, numbers.values[:, 1]):
                return Discrete(values, counts=amounts)
            return Discrete(values, amounts)

    def _are_counts(
        self, account: Account, header: Header, column: int, amounts: numeric.Floats
    ) -> bool:
        """Say whether the weights are only in proportion, rather than meant to sum to 1."""
        total = float(amounts.sum())
        if self.count_column is not None or column not in header.find(CHANCES):
            return True
        if abs(total - 1) <= numeric.ROUNDING:
            return False
        is_percent = abs(total / PERCENT - 1) <= numeric.ROUNDING
        if is_percent and re.search("%|percent", header.words[column]):
            return True
        # Shares that miss 1 point to a row that is missing. Weights of 3, 5 and 2 do not.
        is_weight = column in header.find(f"weight|{COUNTS}") and "%" not in header.words[column]
        is_whole = not (amounts % 1).any()
        if not is_percent and not (is_weight and (is_whole or amounts.max() > 1)):
            return False
        report = account.note if is_weight and is_whole else account.warn
        report(header.title(column), f"sums to {total:.10g}, so it was rescaled to sum to 1.")
        return True


def _skip_missing(account: Account, header: Header, numbers: Numbers) -> None:
    missing = numbers.missing[:, 0].copy()
    # With no header above it, "NaN" may as well be a header that is broken.
    if not header.rows:
        missing[:1] = False
    if missing.any() and not missing.all():
        rows = numbers.rows[missing]
        where = listed_cells(rows, np.full(len(rows), numbers.columns[0]))
        account.warn(where, "no type there, so the row was left out. Fill it in or delete it.")
        account.ignore(rows)
        numbers.keep(~missing)
    if not len(numbers.rows):
        raise InputError("has only summaries. Give a column of types.")


def _doubt_stray_rows(account: Account, rows: np.ndarray) -> None:
    """Warn of a few rows under the only gap in a table that is otherwise in one piece."""
    table = account.table
    jumps = np.flatnonzero(np.diff(rows) > 1) + 1
    gaps = [place for place in jumps[-_MOST_STRAY_ROWS:] if table.follows_gap(rows[place])]
    if len(gaps) == 1 and len(rows) - gaps[0] <= min(_MOST_STRAY_ROWS, (gaps[0] - 1) // 2):
        text = "under an empty row, but read as types. Delete what is no type, or close the gap."
        account.warn(listed_rows(rows[gaps[0] :]), text)


def _doubt_short_total(account: Account, numbers: Numbers) -> None:
    """Warn of the sum of just two rows, if a gap or the sum of their counts is a second sign."""
    if len(numbers.rows) != 3 or not summaries.ends_in_sums(numbers.values, fewest=2):
        return
    if len(numbers.columns) > 1 or account.table.follows_gap(numbers.rows[-1]):
        summaries.warn_of_statistic(account, numbers.rows[-1], "sum")


def _doubt_percentages(account: Account, numbers: Numbers) -> None:
    """Warn of a type with a % sign among plain ones, which is a hundredth of what it looks."""
    has_sign = numbers.where(lambda pattern: "%" in pattern)[:, 0]
    if has_sign.any() and not has_sign.all() and numbers.values[~has_sign, 0].max() > 1:
        place = int(np.argmax(has_sign))
        text = f"was read as {numbers.values[place, 0]:g}, and others have no % sign. Check it."
        account.warn(numbers.address(place, 0), text)


def _plainest(column: np.ndarray) -> Any:
    """Return fractions as the floats that stand for them, where there are such."""
    return list(map(numeric.to_json, column)) if column.dtype == object else column
