"""Problems from observed jobs, each with an action and an outcome."""

import re
from collections.abc import Hashable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from optcontract import display
from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief, warn
from optcontract.files.amounts import Amounts
from optcontract.files.frequencies import check_size
from optcontract.files.tables.cells import is_missing, is_open, keyword
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.layouts import Layout
from optcontract.files.tables.names import UNKNOWN, Names, meaning
from optcontract.files.tables.roles import CountRole, NameRole, Role

_NEEDS = (
    "A table of jobs needs a column of actions and one of outcomes, spelt as in --costs and "
    "--rewards. Name them with --action-column and --outcome-column."
)
_MOST_NAMES = 20
_DECORATION = re.compile(r"[.,;:]+$|</?\w+>|&nbsp;|\*\*|`")


def name_role(name: str, amounts: dict[str, Fraction], named: str | None) -> NameRole:
    """Return the role "action" or "outcome", for a column of the names in `amounts`."""
    return NameRole(
        name,
        plain=name,
        hints="effort" if name == "action" else "result|grade",
        flag=f"--{name}-column",
        named=named,
        by_content=bool(amounts),
        names=Names(list(amounts)) if amounts else None,
        needs_all=name == "action",
    )


def jobs_layout(
    given: Amounts,
    action_column: str | None,
    outcome_column: str | None,
    count_column: str | None,
    is_shared: bool = False,
) -> Layout:
    """Return the layout with a row for each job. `count_column` may be shared with the types."""
    roles = (
        name_role("action", given.costs, action_column),
        name_role("outcome", given.rewards, outcome_column),
        CountRole(
            flag="--count-column",
            named=count_column,
            is_shared=is_shared,
            by_hint=action_column is None or outcome_column is None,
        ),
        *([] if given.costs else [Role("cost", "cost", required=False)]),
        *([] if given.rewards else [Role("reward", "reward", required=False)]),
    )
    return Layout(_NEEDS, roles)


def read_jobs(data: Dataset, given: Amounts, smoothing: Fraction = Fraction(0)) -> Problem:
    """Count the jobs. Costs and rewards that are not `given` must have columns of their own."""
    if not len(data.rows) and not all(given):
        raise InputError("has no jobs under its header. Add some.")
    _check_amounts(data, given)
    actions = data.positions("action", Names(list(given.costs)))
    outcomes = data.positions("outcome", Names(list(given.rewards)))
    if all(given):
        unnamed = (actions == UNKNOWN) & (outcomes == UNKNOWN)
    else:
        unnamed = data.holds("action", is_missing) | data.holds("outcome", is_missing)
    kept = data.skip_non_records(unnamed)
    actions, outcomes = actions[kept], outcomes[kept]
    waiting = data.holds("outcome", is_open, among=outcomes == UNKNOWN)
    data.skip(waiting, "left out, as a job with no outcome yet.", warning=True)
    actions, outcomes = actions[~waiting], outcomes[~waiting]

    costs, rewards = given
    if not costs:
        costs = _own_amounts(data, "action", "cost")
        actions = data.positions("action", Names(list(costs)))
    if not rewards:
        rewards = _own_amounts(data, "outcome", "reward")
        outcomes = data.positions("outcome", Names(list(rewards)))
    data.check_names("action", actions == UNKNOWN, list(costs))
    data.check_names("outcome", outcomes == UNKNOWN, list(rewards))
    times = data.counts()
    for kind in ("cost", "reward"):
        if kind not in data.columns:
            data.skip_columns(data.header.find(kind), f"is ignored, since {kind}s were given.")
    data.explain_rest()

    problem = counted(actions, outcomes, times, Amounts(costs, rewards), smoothing)
    data.describe(display.counted(int(times.sum(dtype=object)), "job"), always=True)
    return problem


def _check_amounts(data: Dataset, given: Amounts) -> None:
    """Refuse jobs that lack costs or rewards, with the text to type for the table's own names."""
    cures = {}
    for owner, kind, amounts in zip(("action", "outcome"), ("cost", "reward"), given, strict=True):
        if not amounts and kind not in data.columns:
            column = data.columns[owner]
            names = dict.fromkeys(data.table.text(row, column.place) for row in column.sample)
            entries = [f"{name}={kind.upper()}" for name in names if not is_open(name)]
            cures[f"--{kind}s"] = data.table.option(f"--{kind}s", ",".join(entries[:_MOST_NAMES]))
    if cures:
        needs = data.table.advice(f"is a table of jobs, and needs {' and '.join(cures)}")
        raise InputError(f"{needs}. Give a table, or fill in {' '.join(cures.values())}.")


def _own_amounts(data: Dataset, owner: str, kind: str) -> dict[str, Fraction]:
    """Read each action's cost, or each outcome's reward, from a column that repeats it."""
    column = data.columns[owner].place
    numbers = data.numbers([data.columns[kind].place])
    numbers.check(data.account)
    texts = data.table.cells[data.rows, column].tolist()
    exact = numbers.exact()[:, 0]
    pairs = list(zip(texts, numbers.values[:, 0].tolist(), strict=True))
    places = dict(zip(pairs, range(len(pairs)), strict=True))
    seen: dict[str, float] = {}
    # "Pass" is another spelling of "pass", unless the two have different amounts.
    spellings: dict[tuple[Hashable, float], str] = {}
    amounts = {}
    for (_, amount), place in places.items():
        name = data.table.text(data.rows[place], column)
        if is_missing(name):
            continue
        if seen.setdefault(name, amount) != amount:
            raise InputError(
                f"{numbers.address(place, 0)}: differs from an earlier {kind} of {brief(name)}. "
                f"Give one for each with {data.table.option(f'--{kind}s')}."
            )
        usual = spellings.setdefault((meaning(name), amount), name)
        if usual == name:
            amounts[name] = exact[place]
        else:
            data.account.note(data.columns[owner].title, f"{brief(name)} is {brief(usual)}.")
    # Only a capital, a full stop or markup tells these apart.
    alike: dict[str, str] = {}
    for name in amounts:
        if (other := alike.setdefault(_DECORATION.sub("", keyword(name)), name)) != name:
            text = f"{brief(other)} and {brief(name)} were read as two {owner}s. Check both."
            data.account.warn(data.columns[owner].title, text)
    return amounts


def counted(
    actions: NDArray[np.intp],
    outcomes: NDArray[np.intp],
    times: NDArray[np.int64],
    amounts: Amounts,
    smoothing: Fraction,
) -> Problem:
    """Build a problem from the positions of jobs' actions and outcomes, and their repeats."""
    check_size(len(amounts.costs), len(amounts.rewards))
    # Python's integers cannot overflow.
    counts = np.zeros((len(amounts.costs), len(amounts.rewards)), dtype=object)
    np.add.at(counts, (actions, outcomes), times.astype(object))
    rows = []
    trials = counts.sum(axis=1).tolist()
    for action, seen, jobs in zip(amounts.costs, counts.tolist(), trials, strict=True):
        total = jobs + smoothing * len(seen)
        if not total:
            raise InputError(f"no job has the action {action!r}. Add some, or drop its cost.")
        if not jobs:
            warn(f"No job has the action {action!r}, so the problem has no trials. Add some jobs.")
        rows.append([(count + smoothing) / total for count in seen])
    return Problem(
        rows,
        list(amounts.rewards.values()),
        list(amounts.costs.values()),
        actions=list(amounts.costs),
        outcomes=list(amounts.rewards),
        trials=trials if all(trials) else None,
    )
