"""Telling probabilities, percentages and counts of jobs apart."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.fields import MAX_ACTIONS, MAX_CELLS, MAX_OUTCOMES
from optcontract.errors import InputError, brief
from optcontract.files.tables.account import Account
from optcontract.files.tables.grid import address

PERCENT = 100
#: However many outcomes there are, rounded percentages miss 100 by no more than this.
_MOST_ROUNDING = 5
SIZE_LIMITS = (
    f"The limits are {MAX_ACTIONS:,} actions, {MAX_OUTCOMES:,} outcomes and {MAX_CELLS:,} "
    "probabilities. Merge some outcomes, or drop some actions."
)


class ActionRow(NamedTuple):
    """An action's `numbers`, one for each outcome, and where they stand."""

    name: str
    row: int
    columns: Sequence[int]
    numbers: Sequence[Fraction]
    total: Fraction
    has_percent_sign: bool

    @property
    def field(self) -> str:
        """How messages refer to the row."""
        return f"row {self.row + 1} ({brief(self.name)})"


class Frequencies(NamedTuple):
    """Rows of `probabilities`, and the `trials` behind them if the table held counts."""

    probabilities: list[Sequence[Fraction]]
    trials: list[int] | None


def is_near(totals: ArrayLike, target: ArrayLike) -> bool:
    """Say whether sums miss their target by no more than rounding explains."""
    return bool(np.allclose(totals, target, rtol=float(numeric.ROUNDING), atol=0))


def check_size(actions: int, outcomes: int) -> None:
    """Refuse a problem that is too large, before its numbers are read."""
    if actions > MAX_ACTIONS or outcomes > MAX_OUTCOMES or actions * outcomes > MAX_CELLS:
        raise InputError(f"has {actions:,} actions and {outcomes:,} outcomes. {SIZE_LIMITS}")


def read_frequencies(
    account: Account, rows: Sequence[ActionRow], in_percent: bool, has_trials: bool
) -> Frequencies:
    """Read all rows in the one way that fits them, as probabilities, percentages or counts.

    `in_percent` says that the headers give % as the unit. `has_trials` says that the numbers of
    jobs are stated elsewhere, so that it no longer matters whether 80 and 20 are counts.
    """
    if _are_probabilities(rows):
        return Frequencies([_rescaled(row.numbers, row) for row in rows], None)
    if in_percent:
        chances = [_rescaled([n / PERCENT for n in row.numbers], row) for row in rows]
        return Frequencies(chances, None)
    if all(map(_could_be_percentages, rows)):
        if not has_trials:
            _warn_of_percentages(account, rows)
        return Frequencies([_shares(row) for row in rows], None)
    for row in rows:
        _check_counts(row)
    if not has_trials:
        _warn_of_doubtful_counts(account, rows)
    account.note("", "the rows were read as counts of jobs, which give the trials.")
    return Frequencies([_shares(row) for row in rows], [int(row.total) for row in rows])


def _are_probabilities(rows: Sequence[ActionRow]) -> bool:
    """Say whether the rows are meant as probabilities, even if one has a slip in it."""
    if all(number <= 1 for row in rows for number in row.numbers):
        return True
    # A count has no % sign, and a row of fractions that sums to 1 holds no counts either.
    return any(
        row.has_percent_sign or (abs(row.total - 1) <= numeric.ROUNDING and not _is_whole(row))
        for row in rows
    )


def _could_be_percentages(row: ActionRow) -> bool:
    # Rounding moves each entry by half a point at most.
    return abs(row.total - PERCENT) <= min(len(row.numbers) / 2, _MOST_ROUNDING)


def _is_whole(row: ActionRow) -> bool:
    return all(number.denominator == 1 for number in row.numbers)


def _rescaled(numbers: Sequence[Fraction], row: ActionRow) -> Sequence[Fraction]:
    return numeric.exact_probabilities(numbers, row.field, len(numbers))


def _shares(row: ActionRow) -> list[Fraction]:
    return [number / row.total for number in row.numbers]


def _check_counts(row: ActionRow) -> None:
    for column, number in zip(row.columns, row.numbers, strict=True):
        if number.denominator != 1:
            raise InputError(
                f"{address(row.row, column)}: {float(number):g} is not a count of jobs, and "
                f"{row.field} sums to {float(row.total):.10g}, not 1. Use whole counts, or "
                "probabilities with a column of trials."
            )
    if not row.total:
        raise InputError(f"{row.field}: has no jobs. Observe some, or leave the action out.")


def _warn_of_percentages(account: Account, rows: Sequence[ActionRow]) -> None:
    cure = "Write % after them to say so."
    if all(map(_is_whole, rows)):
        totals = [str(row.total) for row in rows]
        trials = totals[0] if len(set(totals)) == 1 else ",".join(totals)
        cure += f" If they are counts of jobs, add --trials {trials}."
    text = "this row and the others sum to 100, so they were read as percentages."
    account.warn(rows[0].field, f"{text} {cure}")


def _warn_of_doubtful_counts(account: Account, rows: Sequence[ActionRow]) -> None:
    """Point to a row that may be a slip in a table of percentages or of zeros and ones."""
    for usual in (1, PERCENT):
        odd = [row for row in rows if row.total != usual]
        if len(odd) < len(rows) / 2:
            account.warn(
                odd[0].field,
                f"sums to {odd[0].total} where most rows sum to {usual}, so all "
                "were read as counts of jobs. If they are, add a column of trials to say so.",
            )
