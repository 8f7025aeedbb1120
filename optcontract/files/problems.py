"""Problems from JSON files, tables, data frames and records."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optcontract import numeric, storage
from optcontract.core import fields
from optcontract.core.problem import Problem, index_of
from optcontract.errors import InputError, brief, naming
from optcontract.files import frames
from optcontract.files.amounts import Amounts, by_name, read_amounts
from optcontract.files.frequencies import SIZE_LIMITS
from optcontract.files.jobs import JobLayout, counted, locate_jobs, read_jobs
from optcontract.files.matrix import read_matrix
from optcontract.files.matrix_layout import LAYOUT, MatrixLayout, has_reward_row, locate_matrix
from optcontract.files.tables import grid
from optcontract.files.tables.account import Account
from optcontract.files.tables.choosing import Reading, check_decimal, read_file, read_table
from optcontract.files.tables.grid import Limit, NoTableError, Table
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.types import TypesReader, types_with_notes
from optcontract.numeric import Number

_MAX_RECORDS = 10**8
#: The most probabilities, with room for the names, costs and notes around them.
_MATRIX_LIMIT = Limit(
    fields.MAX_CELLS + 10 * (fields.MAX_ACTIONS + fields.MAX_OUTCOMES),
    f"has too many cells. {SIZE_LIMITS}",
)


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
    types_sheet: str | None = None,
    type_column: str | None = None,
    count_column: str | None = None,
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
        The sheet's name, for a workbook in which several hold a problem.
    costs, rewards
        For a table of jobs, each action's cost and each outcome's reward: a mapping by name, text
        such as ``"skim=0,read=2"``, or the path of a table. One table may hold both.
    trials, outside_option, utility
        Replace the file's, as in `Problem`.
    types_sheet
        The sheet that holds the types: in the workbook `types`, or else in this one.
    type_column, count_column
        For a table of types, as in `read_types`.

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
    return problem_with_notes(
        path,
        types,
        decimal=decimal,
        sheet=sheet,
        costs=costs,
        rewards=rewards,
        types_sheet=types_sheet,
        type_column=type_column,
        count_column=count_column,
        trials=trials,
        outside_option=outside_option,
        utility=utility,
    ).value


def problem_with_notes(
    path: storage.PathLike,
    types: Any = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    costs: Any = None,
    rewards: Any = None,
    types_sheet: str | None = None,
    type_column: str | None = None,
    count_column: str | None = None,
    **replacements: Any,
) -> Reading[Problem]:
    """Do as `load`, and also return what became of each cell that is not in the problem."""
    changes = {key: value for key, value in replacements.items() if value is not None}
    check_decimal(decimal)
    amounts, notes = read_amounts(costs, rewards, decimal)
    content = storage.read_bytes(path)
    if storage.holds_json(path, content):
        data = storage.parse_json(content, path)
        with naming(path):
            if any(amounts):
                raise InputError("has its own costs and rewards. Leave out --costs and --rewards.")
            problem = Problem.from_dict(data)
    else:
        reader = _ProblemReader(amounts, decimal, has_trials="trials" in changes)
        problem, own_notes = read_file(content, path, reader, sheet)
        notes = own_notes + notes

    if types is None and types_sheet is not None:
        types = path
    found = _types(types, TypesReader(decimal, type_column, count_column), types_sheet)
    if found.value is not None:
        changes["types"] = found.value
    return Reading(problem.replace(**changes) if changes else problem, notes + found.notes)


def _types(types: Any, reader: TypesReader, sheet: str | None = None) -> Reading[Any]:
    """Read types that are given as a path or a short form, and pass on any others."""
    if isinstance(types, str | os.PathLike):
        return types_with_notes(types, reader, sheet)
    reader.refuse_options(sheet)
    return Reading(types, [])


def _with_types(problem: Problem, types: Any) -> Problem:
    return problem if types is None else problem.replace(types=_types(types, TypesReader()).value)


@dataclass(frozen=True)
class _ProblemReader:
    """Reads a table with a row for each action, or else one with a row for each job."""

    amounts: Amounts
    decimal: str | None = None
    has_trials: bool = False

    sheet_flag = "--sheet"
    has_columns = True

    def locate(self, table: Table) -> MatrixLayout | JobLayout:
        try:
            matrix = locate_matrix(table, self.amounts)
        except NoTableError as error:
            try:
                return locate_jobs(table, self.amounts)
            except NoTableError:
                if all(self.amounts):
                    raise
                hint = "For a table of jobs, give --costs and --rewards."
                raise NoTableError(f"{error} {hint}") from None
        # Jobs may come with their costs, in a table headed action, outcome, cost, reward.
        if matrix.header.find("outcome") and not has_reward_row(table, matrix):
            return locate_jobs(table, self.amounts)
        # So the sheet that the costs come from does not compete with that of the jobs.
        if self.amounts.costs and matrix.cost is not None:
            raise NoTableError("has its own costs. Leave out --costs.")
        return matrix

    def limit(self, preview: Table) -> Limit:
        return _MATRIX_LIMIT if isinstance(self.locate(preview), MatrixLayout) else grid.ANY_TABLE

    def read(self, account: Account) -> Problem:
        layout = self.locate(account.table)
        if isinstance(layout, JobLayout):
            return read_jobs(account, layout, self.amounts, self.decimal)
        return read_matrix(account, layout, self.amounts, self.decimal, self.has_trials)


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
        raise InputError(f"frame: {brief(frame)} is not a data frame. {LAYOUT}")
    reader = _ProblemReader(Amounts({}, {}))
    return _with_types(read_table(frames.as_table(frame), "", reader).value, types)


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
        ``(action, outcome)`` pairs, or a frame with a column of each. A column `count` repeats
        a frame's rows.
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
    amounts = Amounts(by_name(costs, "costs"), by_name(rewards, "rewards"))
    extra = numeric.exact(smoothing, "smoothing", signed=False)
    times = None
    if hasattr(records, "columns"):
        records, times = frames.as_records(records, amounts)

    actions = _Positions(tuple(amounts.costs))
    outcomes = _Positions(tuple(amounts.rewards))
    counts: Counter[tuple[int, int]] = Counter()
    for i, record in enumerate(numeric.as_list(records, "records", _MAX_RECORDS)):
        field = f"records[{i}]"
        pair = numeric.as_list(record, field, 2)
        numeric.check_length(pair, field, 2, "action and outcome")
        place = actions.of(pair[0], field), outcomes.of(pair[1], field)
        counts[place] += 1 if times is None else times[i]
    with naming("records"):
        problem = counted(counts, amounts, extra)
    return _with_types(problem, types)


class _Positions:
    """Looks up the labels in records, where pandas may have turned 1 into 1.0."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self.known = Names(names)

    def of(self, label: Any, field: str) -> int:
        place = self.known.find(str(label))
        # `index_of` raises the error, with the nearest name.
        return index_of(str(label), self.names, field) if place == UNKNOWN else place
