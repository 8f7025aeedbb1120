"""Problems from observed jobs, each with an action and an outcome."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief, warn
from optcontract.files import records
from optcontract.files.amounts import Amounts
from optcontract.files.frequencies import check_size
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import is_missing
from optcontract.files.tables.grid import NoTableError, Positions, Table, area
from optcontract.files.tables.headers import (
    DATES,
    IDENTIFIERS,
    SAMPLE_ROWS,
    Header,
    explain_other_columns,
)
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.numbers import Numbers

_COUNT_CURE = "If it says how often each row occurred, name it 'count'."


class JobLayout(NamedTuple):
    """The header of a table of jobs, and the columns of their `action` and their `outcome`."""

    header: Header
    action: int
    outcome: int


def counted(
    counts: Mapping[tuple[int, int], int], amounts: Amounts, smoothing: Fraction = Fraction(0)
) -> Problem:
    """Build a problem from the number of jobs with each pair of an action and an outcome."""
    check_size(len(amounts.costs), len(amounts.rewards))
    rows = []
    trials = []
    for a, action in enumerate(amounts.costs):
        seen = [counts.get((a, o), 0) for o in range(len(amounts.rewards))]
        total = sum(seen) + smoothing * len(seen)
        if not total:
            raise InputError(f"no job has the action {action!r}. Add some, or drop its cost.")
        if not sum(seen):
            warn(f"No job has the action {action!r}, so the problem has no trials. Add some jobs.")
        rows.append([(count + smoothing) / total for count in seen])
        trials.append(sum(seen))
    return Problem(
        rows,
        list(amounts.rewards.values()),
        list(amounts.costs.values()),
        actions=list(amounts.costs),
        outcomes=list(amounts.rewards),
        trials=trials if all(trials) else None,
    )


def locate_jobs(table: Table, amounts: Amounts) -> JobLayout:
    """Find the columns by their headers, or else by the names of `amounts` that they hold."""
    headers = [Header.at(table, row) for row in table.top]
    for header in headers:
        actions = header.find("action")
        outcomes = header.find("outcome")
        if len(actions) == len(outcomes) == 1:
            return JobLayout(header, actions[0], outcomes[0])
    if not all(amounts):
        raise NoTableError("has no columns headed action and outcome.")

    rows = table.rows[: len(headers) + SAMPLE_ROWS]
    in_actions = _holds_names(table, rows, list(amounts.costs))
    in_outcomes = _holds_names(table, rows, list(amounts.rewards))
    has_both = in_actions.any(axis=1) & in_outcomes.any(axis=1)
    starts = np.flatnonzero(has_both & ((in_actions | in_outcomes).sum(axis=1) > 1))
    if not len(starts):
        raise NoTableError(
            "has no row with both an action of --costs and an outcome of --rewards. "
            "Check their spelling, or head the columns action and outcome."
        )
    header = _header_above(table, (in_actions | in_outcomes)[: starts[0]])
    body = rows > header.last
    action = _column_of(header, in_actions[body], "action", header.find("outcome"))
    outcome = _column_of(header, in_outcomes[body], "outcome", [action])
    return JobLayout(header, action, outcome)


def _holds_names(table: Table, rows: Positions, names: list[str]) -> np.ndarray:
    known = Names(names)
    found = [known.in_column(table, rows, column) != UNKNOWN for column in range(table.width)]
    return np.array(found, dtype=bool).reshape(table.width, len(rows)).T


def _header_above(table: Table, holds_name: np.ndarray) -> Header:
    """Return the nearest row above the first job that names nothing, as a mistyped job would."""
    for place in reversed(range(len(holds_name))):
        if not holds_name[place].any():
            return Header.at(table, int(table.rows[place]))
    return Header((), ("",) * table.width)


def _column_of(header: Header, holds_name: np.ndarray, kind: str, taken: list[int]) -> int:
    columns = header.find(kind)
    if not columns:
        shares = holds_name.mean(axis=0)
        # Where names are numbers, a column of IDs holds some by chance.
        shares[header.find(f"{IDENTIFIERS}|{DATES}")] /= 2
        shares[taken] = 0
        columns = np.flatnonzero((shares == shares.max()) & (shares > 0)).tolist()
    if len(columns) != 1:
        raise InputError(f"it is unclear which column holds each job's {kind}. Head it {kind!r}.")
    return columns[0]


def read_jobs(account: Account, layout: JobLayout, given: Amounts, decimal: str | None) -> Problem:
    """Count the jobs. Costs and rewards that are not `given` must have columns of their own."""
    table = account.table
    header, action, outcome = layout
    used = [action, outcome]
    rows = records.body(account, header, used)
    unnamed = _unnamed(table, rows, layout, given)
    rows = rows[~records.skip_non_records(account, header, rows, unnamed, used)]
    waiting = records.is_open(table, rows, outcome, _unknown(table, rows, outcome, given.rewards))
    account.skip_rows(rows[waiting], "left out, as a job with no outcome yet.", warning=True)
    rows = rows[~waiting]

    costs = given.costs or _own_amounts(account, layout, rows, "cost", decimal)
    rewards = given.rewards or _own_amounts(account, layout, rows, "reward", decimal)
    used += [] if given.costs else header.find("cost")
    used += [] if given.rewards else header.find("reward")
    actions = _positions(account, rows, action, list(costs), "action")
    outcomes = _positions(account, rows, outcome, list(rewards), "outcome")
    columns = records.find_counts(account, header, rows, used, None, "head it 'count'")
    times = records.read_times(account, Numbers(table, rows, columns, decimal))
    explain_other_columns(account, header, rows, [*used, *columns], _COUNT_CURE)

    counts: Counter[tuple[int, int]] = Counter()
    for pair, count in zip(zip(actions, outcomes, strict=True), times, strict=True):
        counts[pair] += count
    return counted(counts, Amounts(costs, rewards))


def _unknown(
    table: Table, rows: Positions, column: int, names: Mapping[str, Fraction]
) -> np.ndarray:
    return Names(list(names)).in_column(table, rows, column) == UNKNOWN


def _unnamed(table: Table, rows: np.ndarray, layout: JobLayout, given: Amounts) -> np.ndarray:
    """Return which rows may be something else than a job."""
    if all(given):
        no_action = _unknown(table, rows, layout.action, given.costs)
        return no_action & _unknown(table, rows, layout.outcome, given.rewards)
    columns = [layout.action, layout.outcome]
    cells = table.cells[area(rows, columns)]
    is_header = (cells == table.cells[layout.header.last, columns]).all(axis=1)
    return is_header | (cells == "").any(axis=1)


def _own_amounts(
    account: Account, layout: JobLayout, rows: np.ndarray, kind: str, decimal: str | None
) -> dict[str, Fraction]:
    """Read each action's cost, or each outcome's reward, from a column that repeats it."""
    table = account.table
    columns = layout.header.find(kind)
    if len(columns) != 1:
        raise InputError(
            f"is a table of jobs, with no column of {kind}s. Give --costs and --rewards, "
            "each like 'name=1,other=2' or as a table."
        )
    numbers = Numbers(table, rows, columns, decimal)
    numbers.check(account)
    owner = layout.action if kind == "cost" else layout.outcome
    amounts: dict[str, Fraction] = {}
    for place, (row, amount) in enumerate(zip(rows.tolist(), numbers.exact()[:, 0], strict=True)):
        name = table.text(row, owner)
        if not is_missing(name) and amounts.setdefault(name, amount) != amount:
            raise InputError(
                f"{numbers.address(place, 0)}: differs from an earlier {kind} of {brief(name)}. "
                f"Give one for each with --{kind}s."
            )
    return amounts


def _positions(
    account: Account, rows: np.ndarray, column: int, names: list[str], kind: str
) -> list[int]:
    known = Names(names)
    positions = known.in_column(account.table, rows, column)
    if (positions == UNKNOWN).any():
        raise known.refuse(account.table, rows[positions == UNKNOWN][0], column, kind)
    account.use(rows, [column])
    return positions.tolist()
