"""Logs of past offers and their outcomes."""

import re
from fractions import Fraction
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from optcontract import storage
from optcontract.core.agent import WALK_AWAY
from optcontract.core.problem import Problem, check_payment, check_problem
from optcontract.display import counted
from optcontract.errors import warn
from optcontract.files.tables import summaries
from optcontract.files.tables.cells import is_open, keyword
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.grid import area
from optcontract.files.tables.headers import Header
from optcontract.files.tables.layouts import Layout
from optcontract.files.tables.names import UNKNOWN, WITH_UNIT, Names
from optcontract.files.tables.numbers import Numbers
from optcontract.files.tables.roles import CountRole, MissingColumnError, NameRole
from optcontract.files.tables.sources import Source, open_table

_DECLINED = (WALK_AWAY, "walks away", "walked away", "walk away", "declined")
_SCALED = re.compile(r"000|\b(k|m|thousands?|millions?|cents?)\b|%")


class Observation(NamedTuple):
    """A row of a log.

    Attributes
    ----------
    payments
        The contract that was offered, as a fraction for each outcome.
    outcome
        The position of the outcome that followed, or None if the agent walked away.
    times
        How often that happened.
    row
        The row's number in the file, as a spreadsheet shows it. A frame's first row is 2.

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.Observation(payments=(0, 600), outcome=1, times=24, row=2).times
    24
    """

    payments: tuple[Fraction, ...]
    outcome: int | None
    times: int
    row: int


class Log(NamedTuple):
    """A log's `observations`, the number of its `open_offers`, and `where` those stand."""

    observations: list[Observation]
    open_offers: int
    where: str


def read_log(
    path: Any,
    problem: Problem,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    count_column: str | None = None,
    outcome_column: str | None = None,
) -> list[Observation]:
    r"""Read a table of the contracts that were offered, and of what came of each.

    Parameters
    ----------
    path
        A file or a frame with a column of payments for each outcome, and the column `outcome`.
        ``"-"`` is standard input. The outcome `declined` means walking away. An empty one means
        that the offer is still open, and its row is left out with a warning.
    problem
        Gives the names of the outcomes, and says which payments are allowed.
    decimal
        "." or ",", for a table whose numbers do not show which is the decimal mark.
    sheet
        The sheet's name, for a workbook in which several hold a log.
    count_column
        The header or the letter of a column that repeats rows. By default, one headed `count`.
        ``"none"`` says that there is none.
    outcome_column
        That of the outcomes. Naming it switches off all guessing about other columns.

    Returns
    -------
    list of Observation
        In the order of the file.

    Examples
    --------
    >>> import optcontract as oc
    >>> with open("log.csv", "w") as file:
    ...     print("bug ships,clean release,outcome", "0,250,clean release", sep="\n", file=file)
    >>> oc.read_log("log.csv", oc.load("models/code_review.json"))
    [Observation(payments=(Fraction(0, 1), Fraction(250, 1)), outcome=1, times=1, row=2)]
    """
    log = read_offers(path, problem, decimal, sheet, count_column, outcome_column)
    if log.open_offers:
        count = counted(log.open_offers, "open offer")
        warn(f"{log.where}: no outcome yet, so the log leaves out {count}.")
    return log.observations


def read_offers(
    path: Any,
    problem: Problem,
    decimal: str | None = None,
    sheet: str | None = None,
    count_column: str | None = None,
    outcome_column: str | None = None,
) -> Log:
    """Do as `read_log`, and return the open offers in place of a warning."""
    check_problem(problem)
    is_piped = isinstance(path, str) and path == "-"
    source = Source(storage.read_input(), "standard input") if is_piped else Source.of(path, "log")
    names = Names(problem.outcomes)
    with open_table(source, [_layout(names, count_column, outcome_column)], decimal, sheet) as data:
        return _read(data, problem, names)


def _layout(names: Names, count_column: str | None, outcome_column: str | None) -> Layout:
    # Payments are numbers too, so a column of outcomes is known by its header or by the user.
    outcome = NameRole(
        "outcome",
        plain="outcome",
        hints="result|grade",
        flag="--log-outcome-column",
        named=outcome_column,
        names=Names([*names.names, *_DECLINED]),
    )
    counts = CountRole(flag="--log-count-column", named=count_column, by_hint=not outcome_column)
    needs = (
        "A log needs a column of payments for each outcome, and the column outcome, which "
        "--log-outcome-column can name."
    )
    return Layout(needs, (outcome, counts), names, partial(_check, names), sheet_flag="--log-sheet")


def _check(names: Names, header: Header) -> None:
    columns = names.in_header(header.names)
    for outcome, name in enumerate(names.names):
        if (count := len(columns.get(outcome, []))) != 1:
            raise MissingColumnError(f"has {count} columns of payments for {name!r}")


def _read(data: Dataset, problem: Problem, names: Names) -> Log:
    payments = [data.outcomes[outcome][0] for outcome in range(len(problem.outcomes))]
    _doubt_units(data, payments, names)
    outcomes = data.positions("outcome", names)
    declined = data.holds("outcome", lambda text: keyword(text) in _DECLINED, outcomes == UNKNOWN)
    unnamed = (outcomes == UNKNOWN) & ~declined
    kept = data.skip_non_records(unnamed)
    # A row with neither an outcome nor a payment only holds a date or a name for later use.
    offer = [*payments, data.columns["outcome"].place]
    unused = data.table.filled[area(data.rows, offer)].sum(axis=1) == 0
    data.skip(unused, "ignored, as it holds no offer.", warning=False)
    outcomes, unnamed = outcomes[kept][~unused], unnamed[kept][~unused]
    waiting = data.holds("outcome", is_open, among=unnamed)
    data.check_names("outcome", unnamed & ~waiting, problem.outcomes)

    numbers = data.numbers(payments)
    contracts = _contracts(data, problem, numbers)
    times = data.counts(numbers.marks)
    data.explain_rest()
    data.describe(counted(sum(times.tolist()), "offer"))

    results = [None if outcome == UNKNOWN else outcome for outcome in outcomes.tolist()]
    offers = map(Observation, contracts, results, times.tolist(), (data.rows + 1).tolist())
    where = f"{data.account.file}: {data.table.name_rows(data.rows[waiting])}"
    return Log(list(compress(offers, ~waiting & (times > 0))), sum(times[waiting].tolist()), where)


def _contracts(data: Dataset, problem: Problem, numbers: Numbers) -> list[tuple[Fraction, ...]]:
    numbers.check(data.account)
    if not len(data.rows):
        return []
    summaries.doubt_last_row(data.account, data.rows, numbers.values)
    exact = numbers.exact()
    # Whatever rules out a payment rules out all lower ones, so the lowest speaks for all.
    lowest = np.unravel_index(np.argmin(numbers.values), exact.shape)
    check_payment(problem, exact[lowest], numbers.address(*map(int, lowest)))
    # Equal cells of one column share a fraction, so equal contracts can share a tuple.
    shared: dict[tuple[int, ...], tuple[Fraction, ...]] = {}
    return [shared.setdefault(tuple(map(id, row)), tuple(row)) for row in exact.tolist()]


def _doubt_units(data: Dataset, payments: list[int], names: Names) -> None:
    """Warn of units that are not plain money, or that differ, since nothing is converted."""
    units = {}
    for column in (data.header.columns[place] for place in payments):
        match = WITH_UNIT.fullmatch(keyword(column.name))
        if match and names.find(column.name) == UNKNOWN:
            units[column] = match["unit"].strip(" ()[]")
    for column, unit in units.items():
        if _SCALED.search(unit) or unit != next(iter(units.values())):
            text = "was read as written, and not converted. Use the units of the rewards."
            data.account.warn(column.title, text)
            return
