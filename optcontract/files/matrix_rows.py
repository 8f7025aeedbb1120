"""Telling the actions in a problem table from the totals and averages among them."""

import numpy as np

from optcontract.files.frequencies import is_near
from optcontract.files.matrix_layout import MatrixLayout
from optcontract.files.tables import summaries
from optcontract.files.tables.account import Account, listed_rows
from optcontract.files.tables.numbers import Numbers
from optcontract.numeric import Floats


def without_summaries(
    account: Account,
    layout: MatrixLayout,
    chances: Numbers,
    reward: int | None,
    decimal: str | None,
) -> list[int]:
    """Return the rows of `chances` that are actions. `reward` is the row of the rewards.

    An action named "average" may well lie halfway between two others. So a row that would do as an
    action goes only if its label, its arithmetic and its place under the rewards all agree.
    """
    table = account.table
    rows = chances.rows.tolist()
    labels = summaries.find_labels(table, rows, [layout.name])
    costs = Numbers(table, rows, [] if layout.cost is None else [layout.cost], decimal)
    is_whole = table.filled[rows, layout.name] & ~np.isnan(costs.values).any(axis=1)

    actions: list[int] = []
    group: list[int] = []
    dropped = []
    for place, row in enumerate(rows):
        label = labels.get(place)
        if not actions or not (label or place == len(rows) - 1 or not is_whole[place]):
            actions.append(place)
            group.append(place)
            continue
        # A summary covers the rows since the last one, or all above it.
        named = label.statistic if label else None
        found = (
            _statistic(chances.values, costs.values, place, a, named) for a in (group, actions)
        )
        statistic = next(filter(None, found), None)
        is_valid = is_near(chances.values[place].sum(), 1)
        is_under_rewards = reward is not None and rows[0] < reward < row

        if not is_whole[place]:
            is_summary = bool(label or statistic)
        elif is_under_rewards:
            # A total that has added in the rewards matches nothing.
            is_summary = bool(label) and (bool(statistic) or not is_valid)
        else:
            is_summary = bool(label) and statistic not in (None, "mean") and not is_valid
        if is_summary:
            dropped.append(row)
            group = []
            continue

        signs = sum(map(bool, [label, statistic, is_under_rewards]))
        if signs > 1 or statistic == "sum" or (label and label.sure and not is_valid):
            text = "looks like a summary, but was read as an action. Delete it if need be."
            account.warn(listed_rows([row]), text)
        actions.append(place)
        group.append(place)
    account.skip_rows(dropped, "left out as a summary of the rows above. Delete it.", warning=True)
    return [rows[place] for place in actions]


def _statistic(
    chances: Floats, costs: Floats, place: int, above: list[int], named: str | None
) -> str | None:
    """Return the statistic of the rows `above` that a row is, in each of its columns."""
    if len(above) < 2 or not chances.size:
        return None
    for statistic in [named, "mean"] if named else ["sum", "mean"]:
        # A total's cost is often left at 0, and any summary's may be empty.
        has_cost = statistic != "sum" and not np.isnan(costs[place]).any()
        columns = [*chances.T, *(costs.T if has_cost else [])]
        if all(
            summaries.agrees(statistic, column[place], column[above], rounded=bool(named))
            for column in columns
        ):
            return statistic
    return None
