"""Type distributions from files, and from short forms such as ``beta(2,5)``."""

import os
import re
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
from optcontract.display import counted
from optcontract.errors import InputError, brief, naming, warn
from optcontract.files.frequencies import PERCENT
from optcontract.files.tables import summaries
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import keyword
from optcontract.files.tables.columns import NOTES, Column
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.frames import is_frame
from optcontract.files.tables.numbers import Numbers
from optcontract.files.tables.roles import NO_COLUMN
from optcontract.files.tables.sources import Source, check_decimal, open_table
from optcontract.files.types_layout import CHANCES, doubt_column, types_layout

#: Longer columns are read as floats, which hold 15 digits exactly and are much faster.
_MOST_EXACT = 10_000
#: So few rows under an empty one may be a side calculation.
_MOST_STRAY_ROWS = 3


def read_types(
    source: Any,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    type_column: str | None = None,
    count_column: str | None = None,
) -> Distribution:
    """Read types from a short form, a JSON file, a table or a frame.

    Parameters
    ----------
    source
        A short form: a number, a list such as ``22,28,36``, or a continuous SciPy family with
        SciPy's own arguments, such as ``lognorm(0.5, scale=40)``. It is parsed and never evaluated.
        Or the path of a JSON file, or a table or frame with a column of types and perhaps one of
        weights or counts.
    decimal
        "." or ",", for a table whose numbers do not show which is the decimal mark.
    sheet
        The sheet's name, for a workbook in which several could hold types.
    type_column, count_column
        The header or the letter of the column of types, and of their counts or weights.
        ``count_column="none"`` says that there is none.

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
    if not isinstance(source, str | os.PathLike) and not is_frame(source):
        raise InputError(f"source: {brief(source)} is no path, short form or frame. Give one.")
    return types_from(source, decimal, sheet, type_column, count_column)


def is_table(types: Any) -> bool:
    """Say whether the argument `types` is a frame, or the path of what may be a table."""
    is_file = isinstance(types, str | os.PathLike) and storage.exists(types)
    return is_frame(types) or (is_file and not str(types).endswith(".json"))


def types_from(
    types: Any,
    decimal: str | None = None,
    sheet: str | None = None,
    type_column: str | None = None,
    count_column: str | None = None,
    is_shared: bool = False,
) -> Any:
    """Do as `read_types`, and pass on what it would not take. Jobs may share `count_column`."""
    check_decimal(decimal)
    needs_counts = count_column not in (None, NO_COLUMN) and not is_shared
    if isinstance(types, str) and not storage.exists(types):
        if not is_short_form(types):
            raise InputError(
                f"types: {brief(types)} is neither a file nor a short form. "
                "Check the path, or write it like beta(2,5) or 22,28,36."
            )
        types = from_short_form(types, decimal)
    elif isinstance(types, str | os.PathLike) or is_frame(types):
        source = Source.of(types, "types")
        if (content := source.json()) is None:
            # Naming a second column says that a comma parts two.
            has_columns = needs_counts or bool(re.fullmatch("[B-Zb-z]", str(type_column)))
            layout = types_layout(type_column, count_column, is_shared)
            with open_table(source, [layout], decimal, sheet, has_columns) as data:
                return _from_table(data)
        with naming(source.name):
            storage.check_version(content, FORMAT_VERSION)
            content.pop("version", None)
            types = as_distribution(content.get("types", content))

    if type_column is not None or needs_counts:
        field = "count_column" if type_column is None else "type_column"
        raise InputError(f"{field}: would need a table with that column. Give one, or drop it.")
    if sheet is not None:
        warn(f"types: are in no workbook, so the sheet {brief(sheet)} was ignored.")
    return types


def _from_table(data: Dataset) -> Distribution:
    account = data.account
    types = data.columns["types"]
    weights = data.columns.get("counts")
    if data.is_inferred("types"):
        doubt_column(data, types)
    used = [types.place] if weights is None else [types.place, weights.place]
    numbers = data.numbers(used)
    others = [c for c in data.block if c not in used and c not in data.header.find(NOTES)]
    numbers = numbers.part(~summaries.among_samples(account, numbers, others))
    numbers = _without_missing(data, numbers)
    data.rows = numbers.rows
    is_dash = numbers.dashes & (numbers.columns == types.place)
    numbers.refuse(is_dash, "may mean 0 or no value. Write 0, or leave the cell empty.")
    numbers.check(account)
    numbers.refuse_negative()
    _doubt_stray_rows(account, numbers.rows)
    _doubt_percentages(account, numbers)
    data.explain_rest()
    data.describe(counted(len(data.rows), "row"))

    columns = numbers.exact() if len(numbers.rows) <= _MOST_EXACT else numbers.values
    values = _plainest(columns[:, 0])
    if weights is None:
        return Discrete(values)
    amounts = _plainest(columns[:, 1])
    with naming(weights.title):
        if "counts" in data.named or _are_counts(account, weights, numbers.values[:, 1]):
            return Discrete(values, counts=amounts)
        return Discrete(values, amounts)


def _are_counts(account: Account, column: Column, amounts: numeric.Floats) -> bool:
    """Say whether the weights are only in proportion, rather than meant to sum to 1."""
    total = float(amounts.sum())
    if not column.is_headed(CHANCES):
        return True
    if abs(total - 1) <= numeric.ROUNDING:
        return False
    is_percent = abs(total / PERCENT - 1) <= numeric.ROUNDING
    if is_percent and re.search("%|percent", keyword(column.name)):
        return True
    # Shares that miss 1 point to a row that is missing. Weights of 3, 5 and 2 do not.
    is_weight = column.is_headed("weight") and "%" not in column.name
    is_whole = not (amounts % 1).any()
    if not is_percent and not (is_weight and (is_whole or amounts.max() > 1)):
        return False
    report = account.note if is_weight and is_whole else account.warn
    report(column.title, f"sums to {total:.10g}, so it was rescaled to sum to 1.")
    return True


def _without_missing(data: Dataset, numbers: Numbers) -> Numbers:
    missing = numbers.missing[:, 0].copy()
    # With no header above it, "NaN" may as well be a header that is broken.
    if not data.header.rows:
        missing[:1] = False
    if missing.any() and not missing.all():
        rows = numbers.rows[missing]
        where = data.table.name_cells(rows, np.full(len(rows), numbers.columns[0]))
        data.account.warn(where, "no type there, so the row was left out. Fill it in or delete it.")
        data.account.ignore(rows)
        numbers = numbers.part(~missing)
    if not len(numbers.rows):
        raise InputError("has only summaries. Give a column of types.")
    return numbers


def _doubt_stray_rows(account: Account, rows: np.ndarray) -> None:
    """Warn of a few rows under the only gap in a table that is otherwise in one piece."""
    table = account.table
    jumps = np.flatnonzero(np.diff(rows) > 1) + 1
    gaps = [place for place in jumps[-_MOST_STRAY_ROWS:] if table.follows_gap(rows[place])]
    if len(gaps) == 1 and len(rows) - gaps[0] <= min(_MOST_STRAY_ROWS, (gaps[0] - 1) // 2):
        text = "under an empty row, but read as types. Delete what is no type, or close the gap."
        account.warn(table.name_rows(rows[gaps[0] :]), text)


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
