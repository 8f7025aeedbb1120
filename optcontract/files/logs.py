"""Logs of past offers and their outcomes."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from optcontract import storage
from optcontract.core.agent import WALK_AWAY
from optcontract.core.problem import Problem, check_payment, check_problem
from optcontract.display import counted
from optcontract.errors import InputError, warn
from optcontract.files import frames, records
from optcontract.files.tables import grid, summaries
from optcontract.files.tables.account import Account, Note, listed_rows
from optcontract.files.tables.cells import keyword
from optcontract.files.tables.choosing import read_file, read_table
from optcontract.files.tables.grid import NoTableError, Table, area
from optcontract.files.tables.headers import (
    Header,
    explain_other_columns,
    headers_around,
    is_heading,
    with_units,
)
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.numbers import Numbers

_DECLINED = (WALK_AWAY, "walks away", "walked away", "walk away", "declined")
_INSIST = "give --log-count-column"
_OTHER_COLUMN = f"If it says how often each row occurred, name it 'count' or {_INSIST}."
_PAY = r"(pay|payment|payout|bonus)s?"
_PREFIXED = re.compile(rf"{_PAY}[:.]?(?: if| for| on)?[ .](?P<name>.+)")
_SUFFIXED = re.compile(rf"(?P<name>.+)[ .]{_PAY}")
_WITH_UNIT = re.compile(r"(?P<name>.+?) ?(?P<unit>[(\[][^(\[]*[)\]]|[$€£¥]| usd| eur| gbp)")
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
        The row's number in the file, as a spreadsheet shows it.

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
    """A log's `observations`, the offers still `pending`, and `notes` on its other cells."""

    observations: list[Observation]
    pending: list[Observation]
    notes: list[Note]

    @property
    def open_offers(self) -> int:
        """The number of offers whose outcome is not known yet."""
        return sum(offer.times for offer in self.pending)


def read_log(
    path: Any,
    problem: Problem,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    count_column: str | None = None,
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
    log = read_offers(path, problem, decimal=decimal, sheet=sheet, count_column=count_column)
    if log.pending:
        where = listed_rows([offer.row - 1 for offer in log.pending])
        count = counted(log.open_offers, "open offer")
        name = "frame" if hasattr(path, "itertuples") else path
        warn(f"{name}: {where}: no outcome yet, so the log leaves out {count}.")
    return log.observations


def read_offers(
    path: storage.PathLike,
    problem: Problem,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    count_column: str | None = None,
) -> Log:
    """Do as `read_log`, and return the open offers in place of a warning."""
    check_problem(problem)
    reader = _LogReader(problem, decimal, count_column)
    if hasattr(path, "itertuples"):
        log, notes = read_table(frames.as_table(path), "frame", reader)
    elif isinstance(path, str) and path == "-":
        log, notes = read_file(storage.read_input(), "standard input", reader, sheet)
    else:
        log, notes = read_file(storage.read_bytes(path), path, reader, sheet)
    return log._replace(notes=notes)


class _Layout(NamedTuple):
    header: Header
    payments: list[int]
    outcome: int


@dataclass(frozen=True)
class _LogReader:
    problem: Problem
    decimal: str | None
    count_column: str | None

    sheet_flag = "--log-sheet"
    has_columns = True

    def locate(self, table: Table) -> _Layout:
        hint = f"Start the log with: {', '.join(self.problem.outcomes[:12])}, outcome."
        faults = []
        for row in table.top:
            if any(is_heading(keyword(text), "outcome") for text in table.texts(row)):
                for header in headers_around(table, row):
                    try:
                        return self._layout(table, with_units(table, header))
                    except InputError as error:
                        if len(table.columns_in(row)) > 1:
                            faults.append(f"row {row + 1}: {error}")
        raise NoTableError(f"{faults[0] if faults else 'has no header row'}. {hint}")

    def _layout(self, table: Table, header: Header) -> _Layout:
        payments = _payment_columns(header, self.problem.outcomes)
        outcome = [c for c in header.find("outcome") if c not in payments]
        outcome = [c for c in outcome if header.words[c] == "outcome"] or outcome
        if len(outcome) != 1:
            raise InputError("needs one 'outcome' column")
        return _Layout(header, payments, outcome[0])

    def limit(self, preview: Table) -> grid.Limit:
        return grid.ANY_TABLE

    def read(self, account: Account) -> Log:
        table = account.table
        header, payments, column = self.locate(table)
        names = Names(self.problem.outcomes)
        _doubt_units(account, header, payments, names)
        rows = records.body(account, header, [*payments, column])
        outcomes = names.in_column(table, rows, column)

        declined = records.says(table, rows, column, outcomes == UNKNOWN, _DECLINED)
        unnamed = (outcomes == UNKNOWN) & ~declined
        kept = ~records.skip_non_records(account, header, rows, unnamed, [*payments, column])
        # A row with neither an outcome nor a payment only holds a date or a name for later use.
        unused = kept & unnamed & ~table.filled[area(rows, [*payments, column])].any(axis=1)
        account.skip_rows(rows[unused], "ignored, as it holds no offer.", warning=False)
        kept &= ~unused
        is_open = records.is_open(table, rows, column, unnamed & kept)
        if (wrong := unnamed & kept & ~is_open).any():
            raise names.refuse(table, rows[wrong][0], column, "outcome")

        rows = rows[kept]
        numbers = Numbers(table, rows, payments, self.decimal)
        contracts = self._contracts(account, numbers)
        account.use(rows, [column])
        used = [*payments, column]
        counts = records.find_counts(account, header, rows, used, self.count_column, _INSIST)
        times = records.read_times(
            account, Numbers(table, rows, counts, self.decimal, numbers.marks)
        )
        explain_other_columns(account, header, rows, [*used, *counts], _OTHER_COLUMN)

        results = [None if o == UNKNOWN else o for o in outcomes[kept].tolist()]
        offers = map(Observation, contracts, results, times, (rows + 1).tolist())
        log = Log([], [], [])
        for offer, waits in zip(offers, is_open[kept].tolist(), strict=True):
            if offer.times:
                (log.pending if waits else log.observations).append(offer)
        return log

    def _contracts(self, account: Account, numbers: Numbers) -> list[tuple[Fraction, ...]]:
        rows = numbers.rows
        numbers.check(account)
        if not len(rows):
            return []
        if summaries.ends_in_sums(numbers.values):
            text = "its payments are the sums of those above. If it is a total, delete it."
            account.warn(listed_rows(rows[-1:]), text)
        exact = numbers.exact()
        # Whatever rules out a payment rules out all lower ones, so the lowest speaks for all.
        lowest = np.unravel_index(np.argmin(numbers.values), exact.shape)
        check_payment(self.problem, exact[lowest], numbers.address(*map(int, lowest)))
        # Equal cells of one column share a fraction, so equal contracts can share a tuple.
        shared: dict[tuple[int, ...], tuple[Fraction, ...]] = {}
        return [shared.setdefault(tuple(map(id, row)), tuple(row)) for row in exact.tolist()]


def _payment_columns(header: Header, outcomes: tuple[str, ...]) -> list[int]:
    """Return each outcome's column. A header such as "pay pass" goes before a plain "pass"."""
    names = Names(outcomes)

    def prefixed(text: str) -> int:
        match = _PREFIXED.fullmatch(keyword(text))
        is_a_name = text in outcomes and f"pay {keyword(text)}" not in header.words
        return names.find_header(match["name"]) if match and not is_a_name else UNKNOWN

    def exactly(text: str) -> int:
        return outcomes.index(text) if text in outcomes else UNKNOWN

    def decorated(text: str) -> int:
        word = keyword(text)
        if unit := _WITH_UNIT.fullmatch(word):
            word = unit["name"]
        match = _PREFIXED.fullmatch(word) or _SUFFIXED.fullmatch(word)
        found = names.find_header(word)
        return names.find_header(match["name"]) if match and found == UNKNOWN else found

    columns: dict[int, list[int]] = {}
    for reading in (prefixed, exactly, names.find_header, decorated):
        taken = {column for found in columns.values() for column in found}
        found: dict[int, list[int]] = {}
        for column, text in enumerate(header.names):
            if text and column not in taken:
                found.setdefault(reading(text), []).append(column)
        found.pop(UNKNOWN, None)
        columns = found | columns
    for outcome, name in enumerate(outcomes):
        if len(columns.get(outcome, [])) != 1:
            raise InputError(f"has {len(columns.get(outcome, []))} columns for {name!r}")
    return [columns[outcome][0] for outcome in range(len(outcomes))]


def _doubt_units(account: Account, header: Header, payments: list[int], names: Names) -> None:
    """Warn of units that are not plain money, or that differ, since nothing is converted."""
    units = {}
    for column in payments:
        match = _WITH_UNIT.fullmatch(header.words[column])
        if match and names.find(header.names[column]) == UNKNOWN:
            units[column] = match["unit"].strip(" ()[]")
    for column, unit in units.items():
        if _SCALED.search(unit) or unit != next(iter(units.values())):
            text = "was read as written, and not converted. Use the units of the rewards."
            account.warn(header.title(column), text)
            return
