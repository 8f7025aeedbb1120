"""Costs and rewards that are given apart from the table of outcomes."""

import os
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric, storage
from optcontract.core.labels import named_numbers
from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief, naming, warn
from optcontract.files.tables import summaries
from optcontract.files.tables.cells import is_missing
from optcontract.files.tables.columns import is_heading
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.frames import is_frame
from optcontract.files.tables.headers import Header
from optcontract.files.tables.layouts import Layout
from optcontract.files.tables.names import distinct_names
from optcontract.files.tables.roles import MissingColumnError, Role
from optcontract.files.tables.sources import Source, open_table

_REWARD = r"reward( in \w+| ?[$€£¥]| usd| eur| gbp)?"
_OWNERS = {"cost": "action|effort", "reward": "outcome|result|grade"}


class Amounts(NamedTuple):
    """Each action's cost and each outcome's reward, by name. Either may be empty."""

    costs: dict[str, Fraction]
    rewards: dict[str, Fraction]


def says_reward(text: str) -> bool:
    """Say whether a cell labels the row of rewards."""
    return is_heading(text, _REWARD)


def read_amounts(costs: Any, rewards: Any, decimal: str | None) -> Amounts:
    """Read the arguments `costs` and `rewards`. A table that holds both need be given only once."""
    from_costs = _read(costs, "cost", decimal)
    is_same = costs is rewards or (_is_path(costs) and _is_path(rewards) and costs == rewards)
    if from_costs.rewards and is_same:
        return from_costs
    from_rewards = _read(rewards, "reward", decimal)
    return Amounts(
        from_costs.costs or from_rewards.costs, from_rewards.rewards or from_costs.rewards
    )


def _is_path(source: Any) -> bool:
    if isinstance(source, str):
        return "=" not in source or storage.exists(source)
    return isinstance(source, os.PathLike)


def _read(source: Any, kind: str, decimal: str | None) -> Amounts:
    field = f"{kind}s"
    if source is None:
        return Amounts({}, {})
    if _is_path(source) and not storage.exists(source):
        raise InputError(
            f"{field}: {brief(source)} is no file. Check the path, or write it like 'a=0,b=2'."
        )
    if _is_path(source) or is_frame(source):
        return _from_table(Source.of(source, field), kind, decimal)
    amounts = by_name(named_numbers(source, field) if isinstance(source, str) else source, field)
    return Amounts(amounts, {}) if kind == "cost" else Amounts({}, amounts)


def by_name(source: Any, field: str) -> dict[str, Fraction]:
    """Return a mapping or series of costs or of rewards, with text for its keys."""
    if not hasattr(source, "items"):
        raise InputError(f"{field}: is not a mapping. Write it like {{'name': 1}}.")
    amounts: dict[str, Fraction] = {}
    for key, value in source.items():
        if str(key) in amounts:
            raise InputError(f"{field}: {brief(key)} appears twice. Keep one.")
        amounts[str(key)] = numeric.exact(value, f"{field}[{key!r}]", signed=field == "rewards")
    if not amounts:
        raise InputError(f"{field}: is empty. Write it like {{'name': 1}}.")
    return amounts


def _from_table(source: Source, kind: str, decimal: str | None) -> Amounts:
    """Read columns headed cost and reward, or the margins of a problem."""
    if (content := source.json()) is not None:
        with naming(source.name):
            problem = Problem.from_dict(content)
        if problem.fixed_costs.any():
            warn(f"{source.name}: its fixed_costs are not taken over. Give them to replace().")
        costs = dict(zip(problem.actions, problem.exact.costs, strict=True))
        return Amounts(costs, dict(zip(problem.outcomes, problem.exact.rewards, strict=True)))

    def check(header: Header) -> None:
        if not header.find(kind) and not (header.find("cost") and _reward_rows(header)):
            raise MissingColumnError(f"has no column headed {kind!r}")

    layout = Layout(
        "A table of costs and rewards needs the columns name, cost and reward.",
        (Role("cost", "cost", required=False), Role("reward", "reward", required=False)),
        check=check,
        sheet_flag="a workbook or CSV file that holds only one",
    )
    with open_table(source, [layout], decimal) as data:
        amounts = Amounts(_column(data, "cost"), _column(data, "reward") or _reward_row(data))
        if not (amounts.costs if kind == "cost" else amounts.rewards):
            raise InputError(f"has no {kind}s. Fill in the column headed {kind!r}.")
        return amounts


def _column(data: Dataset, kind: str) -> dict[str, Fraction]:
    if kind not in data.columns:
        return {}
    table = data.table
    column = data.columns[kind].place
    owner = _owner(data.header, kind, column)
    labels = summaries.find_labels(table, data.rows, [owner])
    totals = [place for place, label in labels.items() if label.sure]
    is_total = np.isin(np.arange(len(data.rows)), totals)
    data.skip(is_total, "left out as a summary, by its label.", warning=True)

    numbers = data.numbers([column])
    numbers = numbers.part(~numbers.missing[:, 0] & ~np.isin(data.rows, _reward_rows(data.header)))
    numbers.check(data.account)
    if kind == "cost":
        numbers.refuse_negative()
    data.account.use([*data.header.rows, *numbers.rows], [owner, column])
    names = distinct_names(table, [(row, owner) for row in numbers.rows.tolist()])
    return dict(zip(names, numbers.exact()[:, 0], strict=True))


def _reward_row(data: Dataset) -> dict[str, Fraction]:
    table, header, account = data.table, data.header, data.account
    if not (rows := _reward_rows(header)[:1]):
        return {}
    cost = header.find("cost|reward")[0]
    owner = _owner(header, "cost", cost)
    columns = [
        column
        for column, name in enumerate(header.names)
        if name and column not in (owner, cost) and not is_missing(table.cells[rows[0], column])
    ]
    numbers = data.numbers(columns, rows=rows)
    numbers.check(account)
    account.use([*header.rows, *rows], [owner, *columns])
    account.note("", "only its costs and rewards were used.")
    account.ignore([*header.rows, *data.rows], [cost, *columns, *header.find("trial")])
    names = distinct_names(table, [(header.last, column) for column in columns])
    return dict(zip(names, numbers.exact()[0], strict=True))


def _reward_rows(header: Header) -> list[int]:
    owner = header.columns[_owner(header, "cost", header.find("cost|reward")[0])]
    return [row for row in owner.rows.tolist() if says_reward(owner.table.text(row, owner.place))]


def _owner(header: Header, kind: str, column: int) -> int:
    """Return the column that names what the costs or the rewards belong to."""
    named = header.find(_OWNERS[kind]) or header.find("name")
    if named:
        return named[0]
    # Otherwise it is the nearest column on the left that holds no amounts itself.
    others = [c for c in range(len(header.names)) if c not in header.find("cost|reward")]
    if not others:
        raise InputError("has no column of names. Start the table with: name, cost, reward.")
    return max((c for c in others if c < column), default=others[0])
