"""Costs and rewards that are given apart from the table of outcomes."""

import os
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from optcontract import numeric, storage
from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief, naming
from optcontract.files.cells import is_heading, keyword
from optcontract.files.tables import Row, Table, read_table

#: One ``NAME=NUMBER``. A name may itself hold commas and equals signs.
_PAIR = re.compile(r"\s*([^\n]+?)\s*=\s*([+-]?[\d./]+(?:[eE][+-]?\d+)?)\s*(?:[,;]|$)")
_OWNERS = {"cost": "action|effort", "reward": "outcome|result|grade"}


class Amounts(NamedTuple):
    """Each action's cost and each outcome's reward, by name. Either may be empty."""

    costs: dict[str, Fraction]
    rewards: dict[str, Fraction]


def read_amounts(costs: Any, rewards: Any, decimal: str | None) -> Amounts:
    """Read the arguments `costs` and `rewards`. A file that holds both need be named only once."""
    from_costs = _read(costs, "costs", decimal)
    from_rewards = from_costs if _same_file(costs, rewards) else _read(rewards, "rewards", decimal)
    for field, source, found in (("costs", costs, from_costs), ("rewards", rewards, from_rewards)):
        if source is not None and not getattr(found, field):
            word = field.removesuffix("s")
            raise InputError(f"{field}: {source} has none. Give it a column headed {word!r}.")
    return Amounts(
        from_costs.costs or from_rewards.costs, from_rewards.rewards or from_costs.rewards
    )


def _same_file(first: Any, second: Any) -> bool:
    paths = isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike)
    return paths and first == second and "=" not in str(first)


def _read(source: Any, field: str, decimal: str | None) -> Amounts:
    if source is None:
        return Amounts({}, {})
    if isinstance(source, str) and "=" in source and not storage.exists(source):
        source = _pairs(source, field)
    if isinstance(source, str | os.PathLike):
        return _from_file(source, decimal)
    amounts = by_name(source, field)
    return Amounts(amounts, {}) if field == "costs" else Amounts({}, amounts)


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


def _from_file(path: storage.PathLike, decimal: str | None) -> Amounts:
    if storage.exists(path) and storage.holds_json(path):
        data = storage.read_json(path)
        with naming(path):
            problem = Problem.from_dict(data)
        return Amounts(
            dict(zip(problem.actions, problem.exact.costs, strict=True)),
            dict(zip(problem.outcomes, problem.exact.rewards, strict=True)),
        )
    table = read_table(path, decimal)
    with naming(path):
        return _from_table(table)


def _from_table(table: Table) -> Amounts:
    """Read columns headed cost and reward, or the margins of a problem table."""
    header, body = table.split(
        lambda words: any(is_heading(word, "cost|reward") for word in words),
        "Start the table with: name, cost, reward.",
    )
    words = header.keywords()
    table.holds_numbers(body, list(range(1, len(words))))
    found: dict[str, dict[str, Fraction]] = {"cost": {}, "reward": {}}
    for kind, amounts in found.items():
        column = next((c for c, word in enumerate(words) if is_heading(word, kind)), None)
        if column is None:
            continue
        name = next((c for c, word in enumerate(words) if is_heading(word, _OWNERS[kind])), 0)
        for row in body:
            if is_heading(keyword(row.text(name)), "reward"):
                for c in range(len(row.cells)):
                    if c not in (name, column) and row.text(c) and header.text(c):
                        _add(found["reward"], header.text(c), table, row, c)
            elif row.text(column):
                _add(amounts, row.text(name), table, row, column)
    return Amounts(found["cost"], found["reward"])


def _add(amounts: dict[str, Fraction], name: str, table: Table, row: Row, column: int) -> None:
    if not name or name in amounts:
        raise InputError(f"{row.address(column)}: has no name of its own. Give it one.")
    amounts[name] = numeric.exact(table.number(row, column), row.address(column))
