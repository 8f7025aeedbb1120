"""Problems from JSON files, tables, data frames and records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optcontract import numeric
from optcontract.core.problem import Problem, grid_of, problem_of_effort
from optcontract.errors import InputError, brief, naming, suggest
from optcontract.files.amounts import Amounts, by_name, read_amounts
from optcontract.files.jobs import counted, jobs_layout, read_jobs
from optcontract.files.matrix import read_matrix
from optcontract.files.matrix_layout import NEEDS, matrix_layout
from optcontract.files.tables.frames import is_frame
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.sources import Source, open_table
from optcontract.files.types import is_table, types_from
from optcontract.numeric import Number

_MAX_RECORDS = 10**8


def load(
    path: Any,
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
    action_column: str | None = None,
    outcome_column: str | None = None,
) -> Problem:
    """Read a problem from a JSON file, or from a table in a text file, a workbook or a frame.

    Parameters
    ----------
    path
        A problem file; a table with a row of probabilities or of counts for each action; or a
        table with a row for each job. Counts and jobs set the problem's `trials`. A frame may
        stand for the path of any table, here and in `types`, `costs` and `rewards`.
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
    type_column
        For a table of types, as in `read_types`.
    count_column
        The column of counts in the table of jobs or of types, whichever has that header. A letter
        goes to the types if they are in a table. ``"none"`` says that there are no counts.
    action_column, outcome_column
        The header or the letter of each in a table of jobs. Naming both switches off all guessing
        about other columns.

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
    if types is None and types_sheet is not None:
        types = path
    given = read_amounts(costs, rewards, decimal)
    source = Source.of(path)
    counts_jobs = False
    if (content := source.json()) is not None:
        with naming(path):
            if any(given):
                raise InputError("has its own costs and rewards. Leave out --costs and --rewards.")
            if action_column is not None or outcome_column is not None:
                raise InputError("has no columns. Leave out --action-column and --outcome-column.")
            problem = Problem.from_dict(content)
    else:
        jobs = jobs_layout(given, action_column, outcome_column, count_column, is_table(types))
        layouts = [matrix_layout(given, action_column), jobs] if outcome_column is None else [jobs]
        with open_table(source, layouts, decimal, sheet) as data:
            if data.layout is jobs:
                problem = read_jobs(data, given)
                counts_jobs = "counts" in data.named
            else:
                problem = read_matrix(data, given, has_trials=trials is not None)

    types = types_from(types, decimal, types_sheet, type_column, count_column, counts_jobs)
    stated = {"trials": trials, "outside_option": outside_option, "utility": utility}
    changes = {
        key: value for key, value in (stated | {"types": types}).items() if value is not None
    }
    changed = problem.replace(**changes) if changes else problem
    if changes and content and grid_of(changed):
        # Grids that the file leaves open have to suit the new types.
        stated = {key: value for key, value in content.items() if key != "version"}
        return problem_of_effort(**stated | changes)
    return changed


def from_frame(frame: Any, types: Any = None) -> Problem:
    """Build a problem from a pandas frame that is laid out like a problem table.

    Parameters
    ----------
    frame
        A row for each action and one named `reward`; the column `cost`, one for each outcome, and
        perhaps `trials`. Rows of counts set the problem's `trials` too. `load` takes a frame
        as well, with keywords for its costs, trials and columns.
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
    if not is_frame(frame):
        raise InputError(f"frame: {brief(frame)} is not a data frame. {NEEDS}")
    return load(frame, types)


def from_records(
    records: Any,
    rewards: Mapping[Any, Number],
    costs: Mapping[Any, Number],
    types: Any = None,
    *,
    smoothing: Number = 0,
    action_column: str | None = None,
    outcome_column: str | None = None,
    count_column: str | None = None,
) -> Problem:
    """Build a problem whose probabilities are the frequencies in observed records.

    Parameters
    ----------
    records
        ``(action, outcome)`` pairs, or a frame with a column of each, which is read as `load`
        reads a table of jobs.
    rewards, costs
        Each outcome's reward and each action's cost, by the labels that the records use.
    types
        As in `load`.
    smoothing
        Added to every count. Without it, an outcome that was never seen counts as impossible,
        and `solve` may rely on that. `hedge` allows for unseen outcomes by itself.
    action_column, outcome_column, count_column
        The headers of a frame's columns, as in `load`.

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
    if is_frame(records):
        layout = jobs_layout(amounts, action_column, outcome_column, count_column)
        with open_table(Source.of(records, "records"), [layout]) as data:
            problem = read_jobs(data, amounts, extra)
    elif (action_column, outcome_column, count_column) != (None, None, None):
        raise InputError("records: pairs have no columns to name. Give a frame, or name none.")
    else:
        actions, outcomes = _positions(records, amounts)
        with naming("records"):
            problem = counted(actions, outcomes, np.ones(len(actions), np.int64), amounts, extra)
    return problem if types is None else problem.replace(types=types_from(types))


def _positions(records: Any, amounts: Amounts) -> NDArray[np.intp]:
    """Return the positions of the actions in some pairs, and those of the outcomes."""
    known = Names(tuple(amounts.costs)), Names(tuple(amounts.rewards))
    positions = []
    for i, record in enumerate(numeric.as_list(records, "records", _MAX_RECORDS)):
        field = f"records[{i}]"
        pair = numeric.as_list(record, field, 2)
        numeric.check_length(pair, field, 2, "action and outcome")
        for label, names in zip(map(str, pair), known, strict=True):
            if (place := names.find(label)) == UNKNOWN:
                cure = suggest(label, names.names)
                raise InputError(f"{field}: {brief(label)} is not in the problem. {cure}")
            positions.append(place)
    return np.array(positions, dtype=np.intp).reshape(-1, 2).T
