"""Costs and rewards that are given apart from the table of outcomes."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from optcontract import numeric, storage
from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief, naming
from optcontract.files.tables import grid, summaries
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import is_missing, keyword
from optcontract.files.tables.choosing import Reading, read_file
from optcontract.files.tables.grid import NoTableError, Table
from optcontract.files.tables.headers import Header, is_heading, with_units
from optcontract.files.tables.names import distinct_names
from optcontract.files.tables.numbers import Numbers

#: One ``NAME=NUMBER``. A name may itself hold commas and equals signs.
_PAIR = re.compile(r"\s*([^\n]+?)\s*=\s*([+-]?[\d./]+(?:[eE][+-]?\d+)?)\s*(?:[,;]|$)")
_OWNERS = {"cost": "action|effort", "reward": "outcome|result|grade"}


class Amounts(NamedTuple):
    """Each action's cost and each outcome's reward, by name. Either may be empty."""

    costs: dict[str, Fraction]
    rewards: dict[str, Fraction]


def read_amounts(costs: Any, rewards: Any, decimal: str | None) -> Reading[Amounts]:
    """Read the arguments `costs` and `rewards`. A file that holds both need be named only once."""
    from_costs, notes = _read(costs, "costs", decimal)
    if from_costs.rewards and _is_path(rewards) and costs == rewards:
        from_rewards = from_costs
    else:
        from_rewards, more_notes = _read(rewards, "rewards", decimal)
        notes = notes + more_notes
    if costs is not None and not from_costs.costs:
        raise InputError(f"costs: {costs} has none. Give it a column headed 'cost'.")
    if rewards is not None and not from_rewards.rewards:
        raise InputError(f"rewards: {rewards} has none. Give it a column headed 'reward'.")
    amounts = Amounts(
        from_costs.costs or from_rewards.costs, from_rewards.rewards or from_costs.rewards
    )
    return Reading(amounts, notes)


def _is_path(source: Any) -> bool:
    if isinstance(source, str):
        return "=" not in source or storage.exists(source)
    return isinstance(source, os.PathLike)


def _read(source: Any, field: str, decimal: str | None) -> Reading[Amounts]:
    if source is None:
        return Reading(Amounts({}, {}), [])
    if _is_path(source):
        if not storage.exists(source):
            raise InputError(
                f"{field}: {brief(source)} is no file. Check the path, or write it like 'a=0,b=2'."
            )
        return _from_file(source, _AmountsReader(field.removesuffix("s"), decimal))
    amounts = by_name(_pairs(source, field) if isinstance(source, str) else source, field)
    return Reading(Amounts(amounts, {}) if field == "costs" else Amounts({}, amounts), [])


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


def _pairs(text: str, field: str) -> Mapping[str, str]:
    pairs: dict[str, str] = {}
    position = 0
    while position < len(text):
        pair = _PAIR.match(text, position)
        if pair is None or pair[1] in pairs:
            raise InputError(
                f"{field}: cannot read {brief(text[position:])}. "
                "Give each name once, like 'skim=0,read=1.5', or give a file."
            )
        pairs[pair[1]] = pair[2]
        position = pair.end()
    return pairs


def _from_file(path: storage.PathLike, reader: "_AmountsReader") -> Reading[Amounts]:
    content = storage.read_bytes(path)
    if not storage.holds_json(path, content):
        return read_file(content, path, reader)
    data = storage.parse_json(content, path)
    with naming(path):
        problem = Problem.from_dict(data)
    costs = dict(zip(problem.actions, problem.exact.costs, strict=True))
    rewards = dict(zip(problem.outcomes, problem.exact.rewards, strict=True))
    return Reading(Amounts(costs, rewards), [])


@dataclass(frozen=True)
class _AmountsReader:
    """Reads columns headed cost and reward, or the margins of a problem table."""

    #: "cost" or "reward", whichever the table must hold.
    wanted: str
    decimal: str | None

    sheet_flag = "a workbook or CSV file that holds only one"
    has_columns = True

    def locate(self, table: Table) -> Header:
        for row in table.top:
            header = Header.at(table, row)
            if not header.find("cost|reward") or len(table.columns_in(row)) < 2:
                continue
            if header.find(self.wanted) or _reward_rows(table, header):
                return with_units(table, header)
        raise NoTableError(
            f"has no column headed {self.wanted!r}. Start the table with: name, cost, reward."
        )

    def limit(self, preview: Table) -> grid.Limit:
        return grid.ANY_TABLE

    def read(self, account: Account) -> Amounts:
        header = self.locate(account.table)
        costs = self._column(account, header, "cost")
        rewards = self._column(account, header, "reward") or self._reward_row(account, header)
        return Amounts(costs, rewards)

    def _column(self, account: Account, header: Header, kind: str) -> dict[str, Fraction]:
        table = account.table
        if not (columns := header.find(kind)[:1]):
            return {}
        owner = _owner(table, header, kind, columns[0])
        rows = [
            row
            for row in table.below(header.last).tolist()
            if not is_missing(table.cells[row, columns[0]])
            and not is_heading(keyword(table.text(row, owner)), "reward")
        ]
        labels = summaries.find_labels(table, rows, [owner])
        totals = [rows[place] for place, label in labels.items() if label.sure]
        new = [row for row in totals if account.has_left([row], owner)]
        account.skip_rows(new, "left out as a summary, by its label.", warning=True)
        rows = [row for row in rows if row not in totals]

        numbers = Numbers(table, rows, columns, self.decimal)
        numbers.check(account)
        if kind == "cost":
            numbers.refuse_negative()
        account.use([*header.rows, *rows], [owner, *columns])
        names = distinct_names(table, [(row, owner) for row in rows])
        return dict(zip(names, numbers.exact()[:, 0], strict=True))

    def _reward_row(self, account: Account, header: Header) -> dict[str, Fraction]:
        table = account.table
        cost = header.find("cost|reward")[0]
        owner = _owner(table, header, "cost", cost)
        body = table.below(header.last).tolist()
        rows = _reward_rows(table, header)[:1]
        if not rows:
            return {}
        columns = [c for c in table.columns_in(rows[0]) if c not in (owner, cost)]
        columns = [
            c for c in columns if header.names[c] and not is_missing(table.cells[rows[0], c])
        ]
        numbers = Numbers(table, rows, columns, self.decimal)
        numbers.check(account)
        account.use([*header.rows, *rows], [owner, *columns])
        if any(account.has_left(body, column) for column in columns):
            account.note("", "only its costs and rewards were used.")
        account.ignore([*header.rows, *body], [cost, *columns, *header.find("trial")])
        names = distinct_names(table, [(header.last, column) for column in columns])
        return dict(zip(names, numbers.exact()[0], strict=True))


def _reward_rows(table: Table, header: Header) -> list[int]:
    owner = _owner(table, header, "cost", header.find("cost|reward")[0])
    body = table.below(header.last).tolist()
    return [row for row in body if is_heading(keyword(table.text(row, owner)), "reward")]


def _owner(table: Table, header: Header, kind: str, column: int) -> int:
    """Return the column that names what the costs or the rewards belong to."""
    named = header.find(_OWNERS[kind]) or header.find("name")
    if named:
        return named[0]
    # Otherwise it is the nearest column on the left that holds no amounts itself.
    others = [c for c in range(table.width) if c not in header.find("cost|reward")]
    if not others:
        raise InputError("has no column of names. Start the table with: name, cost, reward.")
    return max((c for c in others if c < column), default=others[0])
