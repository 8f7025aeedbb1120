"""Problems from JSON files, tables, data frames and records."""

import os
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from optcontract import numeric, storage
from optcontract.core.problem import Problem, index_of
from optcontract.errors import InputError, brief, naming
from optcontract.files.amounts import Amounts, by_name, read_amounts
from optcontract.files.cells import is_heading, keyword, read_number
from optcontract.files.frequencies import ActionRow, read_frequencies
from optcontract.files.jobs import counted, from_jobs
from optcontract.files.tables import Row, Table, read_table
from optcontract.files.types import read_types
from optcontract.numeric import Number

_LAYOUT = "Start the table with: action, cost, and a column for each outcome."
_JOBS = "For a table of jobs, give --costs and --rewards."


def load(
    path: storage.PathLike,
    types: Any = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    costs: Any = None,
    rewards: Any = None,
    trials: Any = None,
    outside_option: Any = None,
    utility: Any = None,
) -> Problem:
    """Read a problem from a JSON file, or from a table in a text file or a workbook.

    Parameters
    ----------
    path
        A problem file; a table with a row of probabilities or of counts for each action; or a
        table with a row for each job. Counts and jobs set the problem's `trials`.
    types
        Replaces the file's types: anything that `Problem` takes, a short form such as
        ``"beta(2,5)"``, or the path of a file of types.
    decimal
        "." or ",", for a table whose numbers do not show which is the decimal mark.
    sheet
        The sheet's name, for a workbook with several.
    costs, rewards
        For a table of jobs, each action's cost and each outcome's reward: a mapping by name, text
        such as ``"skim=0,read=2"``, or the path of a table. One table may hold both.
    trials, outside_option, utility
        Replace the file's, as in `Problem`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/labelling.csv", types="models/labelling_rates.csv")
    >>> problem.outcomes
    ('fails audit', 'passes audit', 'flawless')
    """
    amounts = read_amounts(costs, rewards, decimal)
    if storage.holds_json(path):
        data = storage.read_json(path)
        with naming(path):
            if any(amounts):
                raise InputError("has its own costs and rewards. Leave those options out.")
            problem = Problem.from_dict(data)
    else:
        table = read_table(path, decimal, sheet)
        with naming(path):
            if any(amounts) and not all(amounts):
                raise InputError("a table of jobs needs both --costs and --rewards. Add the other.")
            problem = from_jobs(table, amounts) if all(amounts) else _from_table(table, trials)
    given = {"trials": trials, "outside_option": outside_option, "utility": utility}
    changes = {key: value for key, value in given.items() if value is not None}
    return with_types(problem.replace(**changes) if changes else problem, types, decimal)


def with_types(problem: Problem, types: Any, decimal: str | None = None) -> Problem:
    """Return the problem with these types, which may be a path or a short form."""
    if isinstance(types, str | os.PathLike):
        types = read_types(types, decimal=decimal)
    return problem if types is None else problem.replace(types=types)


def from_frame(frame: Any, types: Any = None) -> Problem:
    """Build a problem from a pandas frame that is laid out like a problem table.

    Parameters
    ----------
    frame
        A row for each action and one named `reward`; the column `cost`, one for each outcome, and
        perhaps `trials`. Rows of counts set the problem's `trials` too.
    types
        As in `load`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import optcontract as oc
    >>> import pandas as pd
    >>> columns = {"cost": [0, 2, None], "fail": [35, 4, 0], "pass": [15, 36, 900]}
    >>> oc.from_frame(pd.DataFrame(columns, index=["skim", "read", "reward"])).trials
    (50, 40)
    """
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
    types
        As in `load`.
    smoothing
        Added to every count. Without it, an outcome that was never seen counts as impossible,
        and `solve` may rely on that. `hedge` allows for unseen outcomes by itself.

    Returns
    -------
    Problem
        Its `trials` are the numbers of records with each action.

    Examples
    --------
    >>> import optcontract as oc
    >>> records = [("skim", "fail"), ("skim", "pass"), ("read", "pass")]
    >>> problem = oc.from_records(records, {"fail": 0, "pass": 90}, {"skim": 0, "read": 2})
    >>> problem.probabilities.tolist(), problem.trials
    ([[0.5, 0.5], [0.0, 1.0]], (2, 1))
    """
    if hasattr(records, "columns"):
        columns = {keyword(str(column)): column for column in records.columns}
        if not {"action", "outcome"} <= columns.keys():
            raise InputError(
                "records: the frame needs the columns action and outcome. Rename them."
            )
        records = zip(records[columns["action"]], records[columns["outcome"]], strict=True)
    amounts = Amounts(by_name(costs, "costs"), by_name(rewards, "rewards"))
    actions = tuple(amounts.costs)
    outcomes = tuple(amounts.rewards)
    counts: Counter[tuple[int, int]] = Counter()
    for i, record in enumerate(numeric.as_list(records, "records", 10**8)):
        field = f"records[{i}]"
        pair = numeric.as_list(record, field, 2)
        numeric.check_length(pair, field, 2, "action and outcome")
        counts[index_of(str(pair[0]), actions, field), index_of(str(pair[1]), outcomes, field)] += 1
    extra = numeric.exact(smoothing, "smoothing", signed=False)
    with naming("records"):
        problem = counted(counts, amounts, extra)
    return with_types(problem, types)


def _from_table(table: Table, trials: Any = None) -> Problem:
    def find(words: list[str], name: str) -> int | None:
        return next((i for i, word in enumerate(words) if is_heading(word, name)), None)

    header, body = table.split(
        lambda words: None not in (find(words, "action"), find(words, "cost")), f"{_LAYOUT} {_JOBS}"
    )
    name, cost = (find(header.keywords(), key) or 0 for key in ("action", "cost"))
    used = {
        column for row in [header, *body] for column in range(len(row.cells)) if row.text(column)
    }
    rewards = [row for row in body if is_heading(keyword(row.text(name)), "reward")]
    columns = [c for c in sorted(used - {name, cost}) if not _holds_notes(header, body, rewards, c)]
    # An outcome that is called "trials" has a reward.
    unpaid = [c for c in columns if not any(row.text(c) for row in rewards)]
    sizes = [c for c in unpaid if is_heading(keyword(header.text(c)), "trial")][:1]
    columns = [c for c in columns if c not in sizes]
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

    lines = []
    for row, action in zip(rows, actions, strict=True):
        numbers = [number(row, column) for column in columns]
        lines.append(ActionRow(action, row, columns, numbers, sum(numbers, Fraction(0))))
    probabilities, counts = read_frequencies(lines, False, bool(sizes) or trials is not None)
    if sizes:
        counts = [number(row, sizes[0]) for row in rows]
    return Problem(
        probabilities,
        [number(rewards[0], column, signed=True) for column in columns],
        [number(row, cost) for row in rows],
        actions=actions,
        outcomes=outcomes,
        trials=counts,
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
