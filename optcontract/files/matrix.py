"""Problems from a table with a row for each action and a column for each outcome."""

import re
from fractions import Fraction

import numpy as np

from optcontract import numeric
from optcontract.core.problem import Problem
from optcontract.display import counted
from optcontract.errors import InputError, brief
from optcontract.files.amounts import Amounts
from optcontract.files.frequencies import read_frequencies
from optcontract.files.matrix_columns import TOTAL, list_candidates, settle_columns
from optcontract.files.matrix_rows import split_rows, without_summaries
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.grid import area
from optcontract.files.tables.names import UNKNOWN, Names, distinct_names
from optcontract.files.tables.numbers import Numbers

_IN_PERCENT = re.compile(r"^%$|[(\[] ?(in )?(%|percent) ?[)\]]")
_NO_REWARD = "If it is an outcome, give it a reward."


def read_matrix(data: Dataset, given: Amounts, has_trials: bool) -> Problem:
    """Read a problem table. It lacks the costs or rewards that are `given`.

    `has_trials` says that the caller will state the trials.
    """
    table, header, account = data.table, data.header, data.account
    name = data.columns["action"].place
    cost = [data.columns["cost"].place] if "cost" in data.columns else []
    rows, reward = split_rows(data, [name, *cost])
    if reward is None and not given.rewards:
        cure = table.advice("Add one, or for a table of jobs give --costs and --rewards.")
        raise InputError(f"has no row named 'reward' in {data.columns['action'].title}. {cure}")
    if reward is not None and given.rewards:
        raise InputError(table.advice("has its own rewards. Leave out --rewards."))

    candidates = list_candidates(data, rows, reward)
    rewarded = [place for place in candidates if candidates[place]]
    if reward is None and not cost:
        _fill_pivot_table(data, rows, rewarded)
    rows = without_summaries(data, rows, rewarded, cost, reward)
    outcomes, trials = settle_columns(data, candidates, rows, reward)
    if not rows or not outcomes:
        raise InputError(
            f"has {len(rows)} actions and {len(outcomes)} outcomes. Give a row for each "
            "action, and each outcome's reward in the row named 'reward'."
        )

    data.rows = np.array(rows if reward is None else [*rows, reward])
    extras = cost if trials is None else [*cost, trials]
    data.explain_rest([*extras, *outcomes], _NO_REWARD)
    account.use(data.rows, [name])
    data.describe(counted(len(rows), "action"))

    # All in one reading, so that they share a decimal mark and a currency.
    numbers = data.numbers([*extras, *outcomes])
    if reward is not None:
        # If the cell of the name is empty, the label stands in that of the cost.
        has_cost = cost and table.filled[reward, name] and not numbers.missing[-1, 0]
        if has_cost and numbers.values[-1, 0] != 0:
            where = numbers.address(-1, 0)
            raise InputError(f"{where}: the reward row has no cost. Leave it empty.")
        numbers.values[-1, : len(extras)] = 0
        numbers.dashes[-1, : len(extras)] = False
    numbers.check(account)
    by_action = numbers.part(slice(len(rows)))
    by_action.refuse_negative()
    actions = distinct_names(table, [(row, name) for row in rows])
    names = distinct_names(table, [(header.row_of(column), column) for column in outcomes])
    in_percent = all(any(map(_IN_PERCENT.search, table.cells[header.rows, c])) for c in outcomes)
    chances = by_action.part(slice(None), slice(len(extras), None))
    has_trials = has_trials or trials is not None
    probabilities, counts = read_frequencies(account, chances, actions, in_percent, has_trials)
    if in_percent and chances.values.sum(axis=1).max() > 1 + numeric.ROUNDING:
        # The unit has done its work, and is no part of the name by which a log knows an outcome.
        names = [_IN_PERCENT.sub("", name).strip() or name for name in names]
    if trials is not None:
        counts = _stated_trials(by_action.part(slice(None), slice(len(cost), None)), counts)

    if reward is None:
        rewards = _in_order(given.rewards, names, table.option("--rewards"))
    else:
        rewards = numbers.part(slice(-1, None)).exact()[0, len(extras) :].tolist()
    if cost:
        costs = by_action.part(slice(None), slice(1)).exact()[:, 0].tolist()
    else:
        costs = _in_order(given.costs, actions, table.option("--costs"))
    return Problem(probabilities, rewards, costs, actions=actions, outcomes=names, trials=counts)


def _fill_pivot_table(data: Dataset, rows: list[int], outcomes: list[int]) -> None:
    """Put 0 where a pivot table leaves a cell empty, since no job fell into it."""
    places, columns = np.nonzero(~data.table.filled[area(rows, outcomes)])
    empty = np.take(rows, places), np.take(outcomes, columns)
    if len(places):
        data.table.cells[empty] = "0"
        # A column of totals is checked, and so would show a count that was lost.
        report = data.account.note if data.header.find(TOTAL) else data.account.warn
        report(data.table.name_cells(*empty), "empty, so read as 0. Write 0 to say so.")


def _stated_trials(numbers: Numbers, counted: list[int] | None) -> list[int]:
    stated = numbers.counts(least=1)
    counted = counted or stated.tolist()
    for place in np.flatnonzero(stated != counted)[:1]:
        raise InputError(
            f"{numbers.address(place, 0)}: says {stated[place]:,} jobs, but the row's counts sum "
            f"to {counted[place]:,}. Correct one, or remove the column."
        )
    return stated.tolist()


def _in_order(amounts: dict[str, Fraction], names: list[str], flag: str) -> list[Fraction]:
    known = Names(list(amounts))
    places = [known.find(name) for name in names]
    if UNKNOWN in places:
        raise InputError(f"{flag}: lacks {brief(names[places.index(UNKNOWN)])}. Add it.")
    for place, name in enumerate(amounts):
        if place not in places:
            raise InputError(f"{flag}: {brief(name)} is not in the table. Add it, or drop it.")
    values = list(amounts.values())
    return [values[place] for place in places]
