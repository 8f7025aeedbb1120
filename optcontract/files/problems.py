"""Problems from JSON files, tables, data frames and records."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

from optcontract import numeric, storage
from optcontract.core.problem import Problem, index_of
from optcontract.errors import InputError, brief, naming
from optcontract.files.cells import is_heading, keyword, read_number
from optcontract.files.tables import Row, Table, read_table
from optcontract.files.types import read_types
from optcontract.numeric import Number

_LAYOUT = "Start the table with: action, cost, and a column for each outcome."


def load(
    path: storage.PathLike,
    types: Any = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    trials: Any = None,
    outside_option: Any = None,
    utility: Any = None,
) -> Problem:
    """Read a problem from a JSON file, or from a table in a CSV, TSV or xlsx file.

    Parameters
    ----------
    types
        Replaces the file's types: anything that `Problem` takes, a short form such as
        ``"beta(2,5)"``, or the path of a file of types.
    decimal
        "." or ",", for a table whose numbers do not show which is the decimal mark.
    sheet
        The sheet's name, for a workbook with several.
    trials, outside_option, utility
        Replace the file's, as in `Problem`.
    """
    if storage.holds_json(path):
        data = storage.read_json(path)
        with naming(path):
            problem = Problem.from_dict(data)
    else:
        table = read_table(path, decimal, sheet)
        with naming(path):
            problem = _from_table(table)
    given = {"trials": trials, "outside_option": outside_option, "utility": utility}
    changes = {key: value for key, value in given.items() if value is not None}
    return with_types(problem.replace(**changes) if changes else problem, types, decimal)


def with_types(problem: Problem, types: Any, decimal: str | None = None) -> Problem:
    if isinstance(types, str | os.PathLike):
        types = read_types(types, decimal=decimal)
    return problem if types is None else problem.replace(types=types)


def from_frame(frame: Any, types: Any = None) -> Problem:
    """Build a problem from a pandas frame that is laid out like a problem table."""
    if not hasattr(frame, "itertuples"):
        raise InputError(f"frame: {brief(frame)} is not a data frame. {_LAYOUT}")
    if not any(is_heading(keyword(str(column)), "action") for column in frame.columns):
        frame = frame.rename_axis("action").reset_index()
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    rows = [list(map(str, row)) for row in (frame.columns, *cells)]
    return with_types(_from_table(Table(rows)), types)


def from_records(
    records: Any,
    rewards: Mapping[Any, Number],
    costs: Mapping[Any, Number],
    types: Any = None,
    *,
    smoothing: Number = 0,
) -> Problem:
    """Build a problem whose probabilities are the frequencies in observed records.

    Parameters
    ----------
    records
        ``(action, outcome)`` pairs, or a frame with the columns `action` and `outcome`.
    rewards, costs
        Each outcome's reward and each action's cost, by the labels that the records use.
    smoothing
        Added to every count. Without it, an outcome that was never seen counts as impossible,
        and the best contract may rely on that.
    """
    if hasattr(records, "columns"):
        columns = {keyword(str(column)): column for column in records.columns}
        if not {"action", "outcome"} <= columns.keys():
            raise InputError(
                "records: the frame needs the columns action and outcome. Rename them."
            )
        records = zip(records[columns["action"]], records[columns["outcome"]], strict=True)
    for field, table in (("rewards", rewards), ("costs", costs)):
        if not hasattr(table, "items"):
            raise InputError(f"{field}: is not a mapping. Write it like {{'name': 1}}.")
    rewards, costs = dict(rewards.items()), dict(costs.items())
    actions, outcomes = tuple(map(str, costs)), tuple(map(str, rewards))
    counts: Counter[tuple[int, int]] = Counter()
    for i, record in enumerate(numeric.as_list(records, "records", 10**8)):
        field = f"records[{i}]"
        pair = numeric.as_list(record, field, 2)
        numeric.check_length(pair, field, 2, "action and outcome")
        counts[index_of(str(pair[0]), actions, field), index_of(str(pair[1]), outcomes, field)] += 1
    extra, rows = numeric.exact(smoothing, "smoothing", signed=False), []
    for a, action in enumerate(actions):
        row = [counts[a, o] + extra for o in range(len(outcomes))]
        if not (total := sum(row)):
            raise InputError(
                f"records: none has the action {action!r}. Add some, or drop its cost."
            )
        rows.append([count / total for count in row])
    problem = Problem(
        rows, [*rewards.values()], [*costs.values()], actions=actions, outcomes=outcomes
    )
    return with_types(problem, types)


def _from_table(table: Table) -> Problem:
    def find(words: list[str], name: str) -> int | None:
        return next((i for i, word in enumerate(words) if is_heading(word, name)), None)

    header, body = table.split(
        lambda words: None not in (find(words, "action"), find(words, "cost")), _LAYOUT
    )
    name, cost = (find(header.keywords(), key) or 0 for key in ("action", "cost"))
    used = {
        column for row in [header, *body] for column in range(len(row.cells)) if row.text(column)
    }
    rewards = [row for row in body if is_heading(keyword(row.text(name)), "reward")]
    columns = [c for c in sorted(used - {name, cost}) if not _holds_notes(header, body, rewards, c)]
    table.holds_numbers(body, [cost, *columns])
    if len(rewards) != 1 or not columns:
        raise InputError(
            f"has {len(rewards)} rows named 'reward' and {len(columns)} outcomes. "
            "Give one such row, with each outcome's reward in its column."
        )
    if rewards[0].text(cost) not in ("", "0", "-"):
        raise InputError(f"{rewards[0].address(cost)}: the reward row has no cost. Leave it empty.")
    rows = [row for row in body if row is not rewards[0]]
    actions = _names([(row, name) for row in rows])
    outcomes = _names([(header, column) for column in columns])

    def number(row: Row, column: int, signed: bool = False) -> Any:
        return numeric.exact(table.number(row, column), row.address(column), signed=signed)

    probabilities = [
        numeric.exact_probabilities(
            [number(row, column) for column in columns],
            f"row {row.number} ({action!r})",
            len(columns),
        )
        for row, action in zip(rows, actions, strict=True)
    ]
    return Problem(
        probabilities,
        [number(rewards[0], column, signed=True) for column in columns],
        [number(row, cost) for row in rows],
        actions=actions,
        outcomes=outcomes,
    )


def _holds_notes(header: Row, body: list[Row], rewards: list[Row], column: int) -> bool:
    """Tell remarks from an outcome whose cells are broken, which must not vanish unnoticed."""
    if any(read_number(row.text(column)).values for row in body):
        return False
    if is_heading(keyword(header.text(column)), "note|comment|remark|description|source"):
        return True
    return any(row.text(column) for row in body) and not any(row.text(column) for row in rewards)


def _names(cells: list[tuple[Row, int]]) -> list[str]:
    names: dict[str, None] = {}
    for row, column in cells:
        text = row.text(column)
        if not text or text in names:
            fault = f"{brief(text)} appears twice" if text else "is empty"
            raise InputError(f"{row.address(column)}: {fault}. Give it a name of its own.")
        names[text] = None
    return list(names)
