"""Telling probabilities, percentages and counts of jobs apart."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.fields import MAX_ACTIONS, MAX_CELLS, MAX_OUTCOMES
from optcontract.errors import InputError, brief
from optcontract.files.tables.account import Account
from optcontract.files.tables.numbers import Numbers

PERCENT = 100
#: However many outcomes there are, rounded percentages miss 100 by no more than this.
_MOST_ROUNDING = 5
SIZE_LIMITS = (
    f"The limits are {MAX_ACTIONS:,} actions, {MAX_OUTCOMES:,} outcomes and {MAX_CELLS:,} "
    "probabilities. Merge some outcomes, or drop some actions."
)


def is_near(totals: ArrayLike, target: ArrayLike) -> bool:
    """Say whether sums miss their target by no more than rounding explains."""
    return bool(np.allclose(totals, target, rtol=float(numeric.ROUNDING), atol=0))


def check_size(actions: int, outcomes: int) -> None:
    """Refuse a problem that is too large, before its numbers are read."""
    if actions > MAX_ACTIONS or outcomes > MAX_OUTCOMES or actions * outcomes > MAX_CELLS:
        raise InputError(f"has {actions:,} actions and {outcomes:,} outcomes. {SIZE_LIMITS}")


def read_frequencies(
    account: Account, numbers: Numbers, names: list[str], in_percent: bool, has_trials: bool
) -> tuple[list[Sequence[Fraction]], list[int] | None]:
    """Read all rows in the one way that fits them, as probabilities, percentages or counts.

    Returns the probabilities, and the trials if the rows were counts. `names` are the actions'.
    `in_percent` says that the headers give % as the unit. `has_trials` says that the numbers of
    jobs are stated elsewhere, so that it no longer matters whether 80 and 20 are counts.
    """
    table = account.table
    rows = numbers.exact().tolist()
    totals = [sum(filter(None, row), Fraction(0)) for row in rows]
    fields = [
        f"{table.name_rows([r])} ({brief(n)})" for r, n in zip(numbers.rows, names, strict=True)
    ]
    is_whole = numbers.values % 1 == 0

    # A count has no % sign, and a row of fractions that sums to 1 holds no counts either.
    sums_to_one = np.array([abs(total - 1) <= numeric.ROUNDING for total in totals])
    has_sign = numbers.where(lambda pattern: "%" in pattern).any()
    are_chances = (
        has_sign or numbers.values.max() <= 1 or (sums_to_one & ~is_whole.all(axis=1)).any()
    )
    if are_chances or in_percent:
        rows = rows if are_chances else [[number / PERCENT for number in row] for row in rows]
        return list(map(numeric.exact_probabilities, rows, fields, map(len, rows))), None

    # Rounding moves each entry by half a point at most.
    slack = min(len(numbers.columns) / 2, _MOST_ROUNDING)
    are_percentages = all(abs(total - PERCENT) <= slack for total in totals)
    if not are_percentages:
        _check_counts(numbers, fields, totals)
        account.note("", "the rows were read as counts of jobs, which give the trials.")
    if are_percentages and not has_trials:
        text = "this row and the others sum to 100, so they were read as percentages."
        trials = ",".join(map(str, totals if len(set(totals)) > 1 else totals[:1]))
        cure = f" If they are counts of jobs, add {table.option('--trials', trials)}."
        account.warn(
            fields[0], f"{text} Write % after them to say so.{cure if is_whole.all() else ''}"
        )
    elif not has_trials:
        _warn_of_doubtful_counts(account, fields, totals)
    shares = [[number / total for number in row] for row, total in zip(rows, totals, strict=True)]
    return list(shares), None if are_percentages else list(map(int, totals))


def _check_counts(numbers: Numbers, fields: list[str], totals: list[Fraction]) -> None:
    for row, column in np.argwhere(numbers.values % 1)[:1]:
        raise InputError(
            f"{numbers.address(row, column)}: {numbers.values[row, column]:g} is not a count of "
            f"jobs, and {fields[row]} sums to {float(totals[row]):.10g}, not 1. Use whole counts, "
            "or probabilities with a column of trials."
        )
    if not all(totals):
        field = fields[totals.index(Fraction(0))]
        raise InputError(f"{field}: has no jobs. Observe some, or leave the action out.")


def _warn_of_doubtful_counts(account: Account, fields: list[str], totals: list[Fraction]) -> None:
    """Point to a row that may be a slip in a table of percentages or of zeros and ones."""
    for usual in (1, PERCENT):
        odd = [row for row, total in enumerate(totals) if total != usual]
        if len(odd) < len(totals) / 2:
            account.warn(
                fields[odd[0]],
                f"sums to {totals[odd[0]]} where most rows sum to {usual}, so all "
                "were read as counts of jobs. If they are, add a column of trials to say so.",
            )
