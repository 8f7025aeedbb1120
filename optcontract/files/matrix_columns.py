"""Telling the outcomes in a problem table from trials, totals, IDs and notes."""

import re
from typing import NamedTuple

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.files.frequencies import PERCENT, is_near
from optcontract.files.matrix_layout import MatrixLayout
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import is_missing, is_number
from optcontract.files.tables.grid import Table, address
from optcontract.files.tables.headers import IDENTIFIERS, NOTES, holds_amounts, is_heading, is_index
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.numbers import Numbers
from optcontract.numeric import Floats

_TRIALS = "trial|job|n|sample size|observation"
_TOTAL = r"(grand |row )?total|sum|all|check( ?sum)?"
#: Text that is no broken number, as "?" and "#REF!" are.
_WORDS = re.compile(r"[^\W\d]\D*")


class Candidates(NamedTuple):
    """The headed columns that have a reward, and those that have none.

    Those that are `doubtful` have one, but are headed like trials or like a total.
    """

    rewarded: list[int]
    unrewarded: list[int]
    doubtful: list[int]


class Columns(NamedTuple):
    """The columns of the `outcomes`, and that of the `trials`, if there is one."""

    outcomes: list[int]
    trials: int | None


def list_candidates(
    table: Table, layout: MatrixLayout, rows: list[int], reward: int | None, rewarded: Names
) -> Candidates:
    """Sort the columns by the row of the `reward`, or without one by the names `rewarded`."""
    every_row = rows if reward is None else sorted([*rows, reward])
    found = Candidates([], [], [])
    for column, name in enumerate(layout.header.names):
        if not name or column in (layout.name, layout.cost):
            continue
        if _holds_labels(table, layout, every_row, column):
            continue
        if reward is None:
            has_reward = rewarded.find_header(name) != UNKNOWN
        else:
            has_reward = not is_missing(table.cells[reward, column])
        (found.rewarded if has_reward else found.unrewarded).append(column)
        if has_reward and is_heading(layout.header.words[column], f"{_TRIALS}|{_TOTAL}"):
            found.doubtful.append(column)
    return found


def _holds_labels(table: Table, layout: MatrixLayout, rows: list[int], column: int) -> bool:
    """Tell remarks and IDs from an outcome whose cells are broken, which must not vanish."""
    word = layout.header.words[column]
    if is_heading(word, NOTES):
        return not all(map(is_number, table.cells[rows, column]))
    if column > layout.name:
        return False
    if is_heading(word, "x|unnamed: 0"):
        return is_index(table, rows, column, shortest=2) or _are_ids(table, rows, column)
    is_named = is_heading(word, IDENTIFIERS)
    return is_index(table, rows, column) or (is_named and _are_ids(table, rows, column))


def _are_ids(table: Table, rows: list[int], column: int) -> bool:
    cells = [cell for cell in table.cells[rows, column] if cell]
    # An outcome with two certain actions has the entries 0, 1 and its reward.
    return len(set(cells)) == len(cells) > 2 and not holds_amounts(table, rows, column)


def settle_columns(
    account: Account,
    layout: MatrixLayout,
    candidates: Candidates,
    numbers: Numbers,
    reward: int | None,
) -> Columns:
    """Let the sums of the rows decide. `numbers` are the actions' entries in all candidates."""
    table = account.table
    header = layout.header
    values = dict(zip(numbers.columns.tolist(), numbers.values.T, strict=True))

    def sums(columns: list[int], without: list[int]) -> Floats:
        kept = [values[column] for column in columns if column not in without]
        return np.sum([np.zeros(len(numbers.rows)), *kept], axis=0)

    def holds_words(column: int) -> bool:
        cells = table.cells[[*numbers.rows, *([] if reward is None else [reward])], column]
        return all(_WORDS.fullmatch(cell) for cell in cells if cell)

    # Notes may have a word in the row of rewards.
    outcomes = candidates.rewarded
    notes = list(filter(holds_words, outcomes))
    if is_near(sums(outcomes, without=notes), 1):
        outcomes = [column for column in outcomes if column not in notes]

    # A total may have been dragged over the rewards, and empty cells filled with 0. But if the
    # rows sum to 1 with a column, it is an outcome whatever its name.
    others = list(candidates.unrewarded)
    if not is_near(sums(outcomes, without=[]), 1):
        rest = sums(outcomes, without=candidates.doubtful)
        others += [
            column
            for column in candidates.doubtful
            if _are_complete(rest) or np.array_equal(values[column], rest)
        ]
        outcomes = [column for column in outcomes if column not in others]

    totals = sums(outcomes, without=[])
    trials = None
    for column in sorted(others):
        if not table.filled[numbers.rows, column].any():
            continue
        if is_heading(header.words[column], _TRIALS) and trials is None:
            trials = column
        elif is_heading(header.words[column], _TOTAL) and is_near(values[column], totals):
            account.note(header.title(column), "ignored, as the total of each row.")
            account.ignore([*header.rows, *table.below(header.last)], [column])
        elif not _are_complete(totals) and not np.isnan(values[column]).any():
            where = (
                header.title(column) if reward is None else f"{address(reward, column)}: is empty"
            )
            raise InputError(
                f"{where}: {brief(header.names[column])} has no reward. "
                "Give it one, or remove the column if it is no outcome."
            )
    return Columns(outcomes, trials)


def _are_complete(totals: Floats) -> bool:
    return is_near(totals, 1) or is_near(totals, PERCENT)
