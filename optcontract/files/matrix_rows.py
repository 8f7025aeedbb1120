"""Telling the actions in a problem table from its rewards, totals, averages and notes."""

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.files.amounts import says_reward
from optcontract.files.frequencies import is_near
from optcontract.files.tables import summaries
from optcontract.files.tables.cells import is_missing, is_remark
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.grid import area
from optcontract.numeric import Floats


def split_rows(data: Dataset, keys: list[int]) -> tuple[list[int], int | None]:
    """Return the rows of actions, with any summaries still among them, and the row of rewards.

    `keys` are the column of names, and that of costs if there is one.
    """
    table = data.table
    own = sorted({*keys, *(place for place, name in enumerate(data.header.names) if name)})
    rows = data.rows[table.filled[area(data.rows, own)].any(axis=1)].tolist()
    rewards = [row for row in rows if says_reward(next(filter(None, table.cells[row, keys]), ""))]
    if len(rewards) > 1:
        raise InputError(
            f"has {len(rewards)} rows named 'reward' ({table.name_rows(rewards)}). "
            "Give one such row, with each outcome's reward in its column."
        )
    reward = rewards[0] if rewards else None
    rows = [row for row in rows if row != reward]

    # The table ends at an empty row, if no later row is anywhere near as full as an action's.
    filled = table.filled[area(rows, [place for place in own if place != keys[0]])].sum(axis=1)
    full = np.flatnonzero(filled > max(filled[:1].sum() / 2, 1))
    later = rows[full[-1] + 1 :] if len(full) else []
    end = next((row for row in later if table.follows_gap(row) and row > (reward or 0)), np.inf)

    # What stands in a column of remarks or of IDs does not make a row an action.
    amounts = [c.place for c in data.header.columns if c.name and c.is_numeric and not c.is_label]
    telling = sorted({*keys, *amounts})
    actions = []
    for row in (row for row in rows if row < end):
        text = data.line_of_text(row)
        if is_remark(text):
            continue
        if sum(not is_missing(cell) for cell in table.cells[row, telling]) <= (1 if text else 0):
            text = text or next(filter(None, table.cells[row, own]))
            advice = "has no numbers, and was left out. If it is an action, fill it in."
            data.account.skip_rows([row], f"{brief(text)} {advice}", warning=True)
        else:
            actions.append(row)
    return actions, reward


def without_summaries(
    data: Dataset, rows: list[int], outcomes: list[int], cost: list[int], reward: int | None
) -> list[int]:
    """Return those of the `rows` that are actions. `reward` is the row of the rewards.

    An action named "average" may well lie halfway between two others. So a row that would do as an
    action goes only if its label, its arithmetic and its place under the rewards all agree.
    """
    table, account = data.table, data.account
    name = data.columns["action"].place
    labels = summaries.find_labels(table, rows, [name])
    chances = data.numbers(outcomes, rows)
    costs = data.numbers(cost, rows)
    is_whole = table.filled[rows, name] & ~np.isnan(costs.values).any(axis=1)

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
            account.warn(table.name_rows([row]), text)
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
