"""Problems from a table with a row for each action and a column for each outcome."""

import re
from fractions import Fraction

import numpy as np

from optcontract import numeric
from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief
from optcontract.files.amounts import Amounts
from optcontract.files.frequencies import ActionRow, check_size, read_frequencies
from optcontract.files.matrix_columns import Columns, list_candidates, settle_columns
from optcontract.files.matrix_layout import MatrixLayout, split_rows
from optcontract.files.matrix_rows import without_summaries
from optcontract.files.tables.account import Account
from optcontract.files.tables.grid import Table
from optcontract.files.tables.headers import Header, explain_other_columns
from optcontract.files.tables.names import UNKNOWN, Names, distinct_names
from optcontract.files.tables.numbers import Numbers

_IN_PERCENT = re.compile(r"^%$|[(\[] ?(in )?(%|percent) ?[)\]]")
_NO_REWARD = "If it is an outcome, give it a reward."


def read_matrix(
    account: Account, layout: MatrixLayout, given: Amounts, decimal: str | None, has_trials: bool
) -> Problem:
    """Read a problem table. It lacks the costs or rewards that are `given`.

    `has_trials` says that the caller will state the trials.
    """
    table = account.table
    header, name, cost = layout
    rows, reward = split_rows(account, layout)
    _check_rewards(reward, given)
    rows, (outcomes, trials) = _assign_parts(account, layout, rows, reward, given, decimal)

    every_row = rows if reward is None else [*rows, reward]
    extras = [column for column in (cost, trials) if column is not None]
    explain_other_columns(account, header, every_row, [name, *extras, *outcomes], _NO_REWARD)
    account.use(every_row, [name])

    # All in one reading, so that they share a decimal mark and a currency.
    numbers = Numbers(table, every_row, [*extras, *outcomes], decimal)
    if reward is not None:
        _check_reward_row(layout, numbers)
        numbers.excuse(-1, range(len(extras)))
    numbers.check(account)
    is_negative = (numbers.values < 0) & (numbers.rows != reward)[:, None]
    numbers.refuse(is_negative, "is negative. Use a number of at least 0.")
    exact = numbers.exact()
    by_action = exact[: len(rows)]

    actions = distinct_names(table, [(row, name) for row in rows])
    names = distinct_names(table, [_name_cell(table, header, column) for column in outcomes])
    lines = [
        _action_row(table, action, row, outcomes, chances)
        for action, row, chances in zip(actions, rows, by_action[:, len(extras) :], strict=True)
    ]
    in_percent = all(_is_in_percent(table, header, column) for column in outcomes)
    probabilities, counts = read_frequencies(
        account, lines, in_percent, has_trials or trials is not None
    )
    if in_percent and max(line.total for line in lines) > 1 + numeric.ROUNDING:
        # The unit has done its work, and is no part of the name by which a log knows an outcome.
        names = [_IN_PERCENT.sub("", name).strip() or name for name in names]
    if trials is not None:
        counts = _stated_trials(numbers, len(rows), extras.index(trials), counts)

    if reward is None:
        rewards = _in_order(given.rewards, names, "--rewards")
    else:
        rewards = exact[-1, len(extras) :].tolist()
    costs = _in_order(given.costs, actions, "--costs") if cost is None else by_action[:, 0].tolist()
    return Problem(probabilities, rewards, costs, actions=actions, outcomes=names, trials=counts)


def _check_rewards(reward: int | None, given: Amounts) -> None:
    if reward is None and not given.rewards:
        raise InputError(
            "has no row named 'reward'. Give one, with each outcome's reward in its column."
        )
    if reward is not None and given.rewards:
        raise InputError("has its own rewards. Leave out --rewards.")


def _assign_parts(
    account: Account,
    layout: MatrixLayout,
    rows: list[int],
    reward: int | None,
    given: Amounts,
    decimal: str | None,
) -> tuple[list[int], Columns]:
    """Return the rows that are actions, and the columns of outcomes and of trials."""
    table = account.table
    candidates = list_candidates(table, layout, rows, reward, Names(list(given.rewards)))
    check_size(len(rows), len(candidates.rewarded) - len(candidates.doubtful))

    chances = Numbers(table, rows, candidates.rewarded, decimal)
    rows = without_summaries(account, layout, chances, reward, decimal)
    numbers = Numbers(table, rows, [*candidates.rewarded, *candidates.unrewarded], decimal)
    columns = settle_columns(account, layout, candidates, numbers, reward)
    if not rows or not columns.outcomes:
        raise InputError(
            f"has {len(rows)} actions and {len(columns.outcomes)} outcomes. Give a row for each "
            "action, and each outcome's reward in the row named 'reward'."
        )
    return rows, columns


def _check_reward_row(layout: MatrixLayout, numbers: Numbers) -> None:
    """Accept nothing, or a way of writing nothing, as the cost in the last row, the rewards'."""
    # If the cell of the name is empty, the label stands in that of the cost.
    has_cost_cell = layout.cost is not None and numbers.table.filled[numbers.rows[-1], layout.name]
    if has_cost_cell and not numbers.missing[-1, 0] and numbers.values[-1, 0] != 0:
        raise InputError(f"{numbers.address(-1, 0)}: the reward row has no cost. Leave it empty.")


def _name_cell(table: Table, header: Header, column: int) -> tuple[int, int]:
    return next(
        row for row in header.rows if table.text(row, column) == header.names[column]
    ), column


def _action_row(
    table: Table, name: str, row: int, columns: list[int], chances: np.ndarray
) -> ActionRow:
    total = sum(filter(None, chances), Fraction(0))
    has_percent_sign = "%" in "".join(table.cells[row, columns])
    return ActionRow(name, row, columns, chances.tolist(), total, has_percent_sign)


def _is_in_percent(table: Table, header: Header, column: int) -> bool:
    return any(_IN_PERCENT.search(table.text(row, column)) for row in header.rows)


def _stated_trials(
    numbers: Numbers, actions: int, column: int, counted: list[int] | None
) -> list[int]:
    stated = numbers.values[:actions, column]
    for place, count in enumerate(stated):
        where = numbers.address(place, column)
        if count == 0:
            raise InputError(f"{where}: has no jobs. Observe some, or leave the action out.")
        if count % 1:
            raise InputError(f"{where}: {count:g} is not a number of jobs. Use a whole number.")
        if counted and counted[place] != count:
            raise InputError(
                f"{where}: says {count:,.0f} jobs, but the row's counts sum to "
                f"{counted[place]:,}. Correct one, or remove the column."
            )
    return [int(count) for count in stated]


def _in_order(amounts: dict[str, Fraction], names: list[str], flag: str) -> list[Fraction]:
    known = Names(list(amounts))
    places = [known.find_header(name) for name in names]
    if UNKNOWN in places:
        raise InputError(f"{flag}: lacks {brief(names[places.index(UNKNOWN)])}. Add it.")
    for place, name in enumerate(amounts):
        if place not in places:
            raise InputError(f"{flag}: {brief(name)} is not in the table. Add it, or drop it.")
    values = list(amounts.values())
    return [values[place] for place in places]
