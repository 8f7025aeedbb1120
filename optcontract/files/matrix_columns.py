"""Telling the outcomes in a problem table from trials, totals, IDs and notes."""

import re

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.files.frequencies import PERCENT, check_size, is_near
from optcontract.files.tables.cells import is_missing
from optcontract.files.tables.columns import IDENTIFIERS, NOTES, SHORTEST_RUN, Column
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.patterns import number_mask
from optcontract.numeric import Floats

_TRIALS = "trial|job|n|sample size|observation"
TOTAL = r"(grand |row )?total|sum|all|check( ?sum)?"
#: Text that is no broken number, as "?" and "#REF!" are.
_WORDS = re.compile(r"[^\W\d]\D*")


def list_candidates(data: Dataset, rows: list[int], reward: int | None) -> dict[int, bool]:
    """Return the headed columns that may be outcomes, and whether each has a reward."""
    table = data.table
    every_row = np.array(rows if reward is None else sorted([*rows, reward]), dtype=np.intp)
    keys = [column.place for column in data.columns.values()]
    found = {}
    for place, name in enumerate(data.header.names):
        column = Column(table, every_row, place, name)
        if name and place not in keys and not _holds_labels(column, data.columns["action"].place):
            is_given = place in data.used
            found[place] = (
                is_given if reward is None else not is_missing(table.cells[reward, place])
            )
    check_size(len(rows), sum(found.values()) - len(_doubtful(data, found)))
    return found


def _doubtful(data: Dataset, candidates: dict[int, bool]) -> list[int]:
    """Return the columns that have a reward, but are headed like trials or like a total."""
    return [place for place in data.header.find(f"{_TRIALS}|{TOTAL}") if candidates.get(place)]


def _holds_labels(column: Column, names: int) -> bool:
    """Tell remarks and IDs from an outcome whose cells are broken, which must not vanish."""
    if column.is_headed(NOTES):
        return not number_mask(column.table.cells[column.rows, column.place]).all()
    if column.place > names:
        return False
    if column.counts_up(2 if column.is_headed("x|unnamed: 0") else SHORTEST_RUN):
        return True
    cells = [cell for cell in column.table.cells[column.rows, column.place] if cell]
    # An outcome with two certain actions has the entries 0, 1 and its reward.
    are_ids = len(set(cells)) == len(cells) > 2 and column.whole_numbers is not None
    return are_ids and column.is_headed(f"x|{IDENTIFIERS}")


def settle_columns(
    data: Dataset, candidates: dict[int, bool], rows: list[int], reward: int | None
) -> tuple[list[int], int | None]:
    """Return the columns of the outcomes and of the trials. The sums of the `rows` decide."""
    table = data.table
    numbers = data.numbers(list(candidates), rows)
    values = dict(zip(numbers.columns.tolist(), numbers.values.T, strict=True))

    def sums(columns: list[int], without: list[int]) -> Floats:
        kept = [values[column] for column in columns if column not in without]
        return np.sum([np.zeros(len(numbers.rows)), *kept], axis=0)

    def holds_words(column: int) -> bool:
        cells = table.cells[[*numbers.rows, *([] if reward is None else [reward])], column]
        return all(_WORDS.fullmatch(cell) for cell in cells if cell)

    # Notes may have a word in the row of rewards.
    outcomes = [place for place in candidates if candidates[place]]
    notes = list(filter(holds_words, outcomes))
    if is_near(sums(outcomes, without=notes), 1):
        outcomes = [column for column in outcomes if column not in notes]

    # A total may have been dragged over the rewards, and empty cells filled with 0. But if the
    # rows sum to 1 with a column, it is an outcome whatever its name.
    others = [place for place in candidates if not candidates[place]]
    if not is_near(sums(outcomes, without=[]), 1):
        doubtful = _doubtful(data, candidates)
        rest = sums(outcomes, without=doubtful)
        others += [c for c in doubtful if _are_complete(rest) or np.array_equal(values[c], rest)]
        outcomes = [column for column in outcomes if column not in others]

    totals = sums(outcomes, without=[])
    trials = None
    for place in sorted(others):
        column = data.header.columns[place]
        if not number_mask(table.cells[rows, place]).any():
            continue
        if column.is_headed(_TRIALS) and trials is None:
            trials = place
        elif column.is_headed(TOTAL) and is_near(values[place], totals):
            data.skip_columns([place], "ignored, as the total of each row.", warning=False)
        elif not _are_complete(totals) and not np.isnan(values[place]).any():
            where = column.title if reward is None else f"{table.address(reward, place)}: is empty"
            raise InputError(
                f"{where}: {brief(column.name)} has no reward. "
                "Give it one, or remove the column if it is no outcome."
            )
    return outcomes, trials


def _are_complete(totals: Floats) -> bool:
    return is_near(totals, 1) or is_near(totals, PERCENT)
