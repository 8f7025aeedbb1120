"""Where things stand in a problem table: its header, its actions and its row of rewards."""

import re
from typing import NamedTuple

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.files.amounts import Amounts
from optcontract.files.tables.account import Account, listed_rows
from optcontract.files.tables.cells import is_missing, keyword
from optcontract.files.tables.footnotes import MOST_PIECES, footnote_text
from optcontract.files.tables.grid import NoTableError, Table, area
from optcontract.files.tables.headers import (
    SAMPLE_ROWS,
    Header,
    is_heading,
    is_remark,
    is_unit,
    with_units,
)
from optcontract.files.tables.names import UNKNOWN, Names
from optcontract.files.tables.patterns import number_mask

LAYOUT = "Start the table with: action, cost, and a column for each outcome."
#: "cost in hours", "cost/h" and R's "cost..hours." count only if no header is plainer.
_LOOSE_COST = re.compile(r"(effort |action )?costs?(\W.*)?")
_REWARD = r"reward( in \w+| ?[$€£¥]| usd| eur| gbp)?"


class MatrixLayout(NamedTuple):
    """The header of a problem table, and the columns of each action's `name` and `cost`."""

    header: Header
    name: int
    cost: int | None


def locate_matrix(table: Table, given: Amounts) -> MatrixLayout:
    """Return the first header that fits, trying the plainest kinds first."""
    headers = [Header.at(table, row) for row in table.top]
    for header in headers:
        names = header.find("action")
        costs = header.find("cost")
        if names and costs:
            return _completed(table, MatrixLayout(header, names[0], costs[0]))

    for header in headers:
        costs = header.find("cost") or [
            c for c, word in enumerate(header.words) if _LOOSE_COST.fullmatch(word)
        ]
        if len(costs) != 1 or len(table.columns_in(header.last)) < 2:
            continue
        names = header.find("action") or _columns_that_say_reward(table, header)
        if not names and _has_unnamed_actions(table, header, costs[0]):
            names = [costs[0] - 1]
        if names and names[0] != costs[0]:
            return _completed(table, MatrixLayout(header, names[0], costs[0]))

    # A cross-tabulation of jobs has only names and counts.
    for header in headers if all(given) else ():
        if _heads_outcomes(header, given):
            name = (header.find("action") or table.columns_in(table.rows[-1]))[0]
            return _completed(table, MatrixLayout(header, name, None))
    raise NoTableError(f"has no header row. {LAYOUT}")


def _has_unnamed_actions(table: Table, header: Header, cost: int) -> bool:
    """Say whether the column before the costs names actions, though no row says "reward"."""
    has_outcomes = sum(map(bool, header.names[cost + 1 :])) >= 2 and not header.find("reward")
    return cost > 0 and has_outcomes and is_heading(header.words[cost - 1], "|effort|unnamed: 0")


def _columns_that_say_reward(table: Table, header: Header) -> list[int]:
    rows = table.below(header.last)
    # A long table is judged by its ends, where the rewards usually are.
    cells = table.cells[np.union1d(rows[:SAMPLE_ROWS], rows[-SAMPLE_ROWS:])]
    columns = [c for c in range(table.width) if "reward" in "".join(cells[:, c]).lower()]
    return [c for c in columns if any(map(says_reward, cells[:, c]))]


def has_reward_row(table: Table, layout: MatrixLayout) -> bool:
    """Say whether a row is labelled as that of the rewards."""
    return layout.name in _columns_that_say_reward(table, layout.header)


def says_reward(text: str) -> bool:
    """Say whether a cell labels the row of rewards."""
    return is_heading(keyword(text), _REWARD)


def _heads_outcomes(header: Header, given: Amounts) -> bool:
    names = Names(list(given.rewards))
    found = {names.find_header(text) for text in header.names if text} - {UNKNOWN}
    return len(found) >= min(2, len(given.rewards))


def _completed(table: Table, layout: MatrixLayout) -> MatrixLayout:
    """Add the rows that continue a header: more names above or below it, and units."""
    header, name, cost = layout
    keys = [name] if cost is None else [name, cost]
    for row in table.below(header.last)[:1].tolist():
        if _continues(table, header, row, keys):
            header = header.joined(table, row)
    header = with_units(table, header)

    upper = table.above(header.rows[0])
    if upper == header.rows[0] - 1 and not any(
        text for column, text in enumerate(header.names) if column not in keys
    ):
        header = header.joined(table, upper)
    # pandas puts the name of the index in a row of its own.
    for row in table.below(header.last)[:1].tolist():
        if table.columns_in(row) == [name] and is_heading(keyword(table.text(row, name)), "action"):
            header = Header((*header.rows, row), header.names)
    return layout._replace(header=header)


def _continues(table: Table, header: Header, row: int, keys: list[int]) -> bool:
    """Say whether a row names the outcomes that the header only groups."""
    for column in keys:
        text = table.text(row, column)
        is_index_name = is_heading(keyword(text), "action") or text.startswith("Unnamed: ")
        if text and text != header.names[column] and not is_unit(text) and not is_index_name:
            return False
    upper = [header.names[c] for c in table.columns_in(row) if c not in keys]
    # Under a full set of names, the row is rather an action that lacks its name and cost.
    is_grouped = "" in upper or len(set(upper)) < len(upper)
    return is_grouped or any(is_heading(keyword(text), "outcome|probability") for text in upper)


def split_rows(account: Account, layout: MatrixLayout) -> tuple[list[int], int | None]:
    """Return the rows of actions, with any summaries still among them, and the row of rewards."""
    table = account.table
    header, name, _ = layout
    headed = sorted({name, *(c for c, text in enumerate(header.names) if text)})
    own = sorted({name, *_own_columns(table, header, headed)})
    rows = [row for row in table.below(header.last).tolist() if table.filled[row, own].any()]

    rewards = [row for row in rows if _label(table, row, layout)]
    if len(rewards) > 1:
        raise InputError(
            f"has {len(rewards)} rows named 'reward' ({listed_rows(rewards)}). "
            "Give one such row, with each outcome's reward in its column."
        )
    reward = rewards[0] if rewards else None
    rows = [row for row in rows if row != reward]
    data = [column for column in own if column != name]
    counts = table.filled[area(rows, data)].sum(axis=1) if rows else np.zeros(0, dtype=int)
    end = _end(table, rows, counts, reward)

    actions = []
    for row, count in zip(rows[:end], counts, strict=False):
        text = footnote_text(table, row, own) if count <= MOST_PIECES else None
        if text and is_remark(text):
            continue
        if text and sum(not is_missing(cell) for cell in table.cells[row, own]) == 1:
            advice = "has no numbers, and was left out. If it is an action, fill it in."
            account.skip_rows([row], f"{brief(text)} {advice}", warning=True)
        else:
            actions.append(row)
    return actions, reward


def _own_columns(table: Table, header: Header, headed: list[int]) -> list[int]:
    """Return the headed columns, less side notes beyond an empty column."""
    rows = table.below(header.last)[:SAMPLE_ROWS]
    empty = np.flatnonzero(~table.filled[[*header.rows, *rows]].any(axis=0))
    gap = min((column for column in empty if column > headed[0]), default=table.width)
    # An empty column may also just set the outcomes apart. They have several numbers.
    beyond = [column for column in headed if column > gap]
    numbers = number_mask(table.cells[area(rows, beyond)]).sum(axis=0) if beyond else []
    notes = {column for column, count in zip(beyond, numbers, strict=True) if count <= 1}
    return [column for column in headed if column not in notes]


def _label(table: Table, row: int, layout: MatrixLayout) -> bool:
    text = table.text(row, layout.name)
    if not text and layout.cost is not None:
        text = table.text(row, layout.cost)
    return says_reward(text)


def _end(table: Table, rows: list[int], counts: np.ndarray, reward: int | None) -> int:
    """Return how many of the rows belong to the table. The account reports the others.

    The table ends at an empty row, if no later row is anywhere near as full as an action's.
    """
    if not rows:
        return 0
    full = np.flatnonzero(counts > max(counts[0] / 2, 1))
    after_last = int(full[-1]) + 1 if len(full) else len(rows)
    for place in range(after_last, len(rows)):
        if table.follows_gap(rows[place]) and rows[place] > (reward or 0):
            return place
    return len(rows)
