"""Logs of past offers and their outcomes."""

import re
from fractions import Fraction
from typing import NamedTuple

from optcontract import numeric, storage
from optcontract.core.agent import WALK_AWAY
from optcontract.core.problem import Problem, check_problem
from optcontract.errors import InputError, brief, naming, suggest
from optcontract.files.cells import COUNTS, is_heading, keyword
from optcontract.files.tables import Row, read_table

_DECLINED = (WALK_AWAY, "walks away", "walked away", "walk away", "declined")


class Observation(NamedTuple):
    """A row of a log: `payments` led to `outcome` (None for walking away) so many `times`."""

    payments: tuple[Fraction, ...]
    outcome: int | None
    times: int
    row: int


def read_log(
    path: storage.PathLike,
    problem: Problem,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Observation]:
    """Read a table with the column `outcome`, and a column of payments named after each outcome.

    An optional column `count` repeats a row. Other columns, such as dates, are ignored.
    """
    check_problem(problem)
    table, names = read_table(path, decimal, sheet), problem.outcomes
    hint = f"Start the log with: {', '.join(names)}, outcome."
    with naming(path):
        header, body = table.split(lambda words: "outcome" in words and len(words) > 1, hint)
        columns = [_payment_column(header, name, hint) for name in names]
        words = ["" if c in columns else word for c, word in enumerate(header.keywords())]
        counts = [c for c, word in enumerate(words) if is_heading(word, COUNTS)]
        if words.count("outcome") != 1 or len(counts) > 1:
            raise InputError(
                f"row {header.number}: needs one 'outcome' column and at most one 'count'. {hint}"
            )
        table.holds_numbers(body, columns)
        observations = []
        contracts: dict[tuple[object, ...], tuple[Fraction, ...]] = {}
        for row in body:
            key = tuple(table.number(row, column) for column in columns)
            if key not in contracts:
                cells = zip(key, map(row.address, columns), strict=True)
                contracts[key] = tuple(numeric.exact(*cell, signed=False) for cell in cells)
            times = table.number(row, counts[0]) if counts else 1
            if not 0 <= times <= 10**15 or times % 1:
                raise InputError(f"{row.address(counts[0])}: is no count. Use 0, 1, 2...")
            outcome = _outcome(row, words.index("outcome"), names)
            if times:
                observations.append(Observation(contracts[key], outcome, int(times), row.number))
    return observations


def _payment_column(header: Row, name: str, hint: str) -> int:
    columns, words = range(len(header.cells)), header.keywords()
    prefixed = re.compile(rf"pay(ment)?:?( if| for)? {re.escape(keyword(name))}")
    found = (
        [c for c in columns if prefixed.fullmatch(words[c])]
        or [c for c in columns if header.text(c) == name]
        or [c for c in columns if words[c] == keyword(name)]
    )
    if len(found) != 1:
        raise InputError(f"row {header.number}: has {len(found)} columns for {name!r}. {hint}")
    return found[0]


def _outcome(row: Row, column: int, names: tuple[str, ...]) -> int | None:
    text = row.text(column)
    if text in names:
        return names.index(text)
    matches = [o for o, name in enumerate(names) if keyword(name) == keyword(text)]
    if len(matches) == 1:
        return matches[0]
    if keyword(text) in _DECLINED:
        return None
    raise InputError(
        f"{row.address(column)}: {brief(text)} is not an outcome. {suggest(text, names)}"
    )
