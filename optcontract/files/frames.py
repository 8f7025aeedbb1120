"""pandas frames, as the tables that they would be in a file."""

from typing import Any

from optcontract import numeric
from optcontract.errors import InputError
from optcontract.files.amounts import Amounts
from optcontract.files.tables import grid
from optcontract.files.tables.cells import keyword
from optcontract.files.tables.grid import Table
from optcontract.files.tables.headers import SAMPLE_ROWS, is_heading
from optcontract.files.tables.names import UNKNOWN, Names


def as_table(frame: Any) -> Table:
    """Return a frame's cells under its headers, with its index if that names the actions."""
    levels = [frame.columns.get_level_values(i).tolist() for i in range(frame.columns.nlevels)]
    headers = [[grid.as_cell(str(name)) for name in level] for level in levels]
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [[grid.as_cell(value) for value in row] for row in values]

    has_actions = any(is_heading(keyword(name), "action") for name in headers[0])
    if not has_actions and frame.index.tolist() != list(range(len(frame))):
        headers = [["" if i else "action", *names] for i, names in enumerate(headers)]
        rows = [[grid.as_cell(str(n)), *row] for n, row in zip(frame.index, rows, strict=True)]
    return Table(grid.stacked(grid.batches([*headers, *rows])))


def as_records(frame: Any, amounts: Amounts) -> tuple[list[Any], list[int] | None]:
    """Return each row's action and outcome, and its count if the frame has a column of those."""
    columns = {keyword(str(column)): column for column in frame.columns}
    action = columns.get("action") or _column_of(frame, list(amounts.costs))
    outcome = columns.get("outcome") or _column_of(frame, list(amounts.rewards))
    if action is None or outcome is None or action == outcome:
        raise InputError("records: the frame needs the columns action and outcome. Rename them.")
    pairs = list(zip(frame[action], frame[outcome], strict=True))
    if "count" not in columns:
        return pairs, None
    times = numeric.exact_list(frame[columns["count"]], "count", len(frame), signed=False)
    for i, count in enumerate(times):
        if count.denominator != 1:
            raise InputError(f"count[{i}]: {float(count):g} is no count. Use 0, 1, 2...")
    return pairs, list(map(int, times))


def _column_of(frame: Any, names: list[str]) -> Any:
    """Return the only column whose first entries are all among these names."""
    known = Names(names)
    found = [
        column
        for column, values in frame.head(SAMPLE_ROWS).items()
        if all(known.find(str(value)) != UNKNOWN for value in values)
    ]
    return found[0] if len(found) == 1 else None
