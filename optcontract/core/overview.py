"""A problem as it was understood, in text and in HTML."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from optcontract import display
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.fields import CANNOT_LEAVE
from optcontract.display import Grid, Record, cell

#: `Problem` prints itself through this module, which therefore cannot import it.
Problem: TypeAlias = Any

#: Larger tables show their first and last few rows and columns.
_MOST_ACTIONS = 40
_MOST_OUTCOMES = 12
_MOST_TYPES = 12
_LONGEST_NAME = 40
_LONGEST_TEXT = 200
_GAP = "..."
_QUANTILES = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}


def as_text(problem: Problem) -> str:
    """Return the summary, the table of actions and the table of types, for a terminal."""
    tables = [
        display.text_grid(_actions(problem), left=[0]),
        display.text_grid(_types(problem.types), left=[]),
    ]
    return "\n\n".join([display.text_summary(_summary(problem)), *tables])


def as_html(problem: Problem) -> str:
    """Return the same for a notebook."""
    tables = map(display.html_grid, [_actions(problem), _types(problem.types)])
    return display.html_summary(_summary(problem)) + "".join(tables)


def _summary(problem: Problem) -> Record:
    summary = {"name": _cut(problem.name, _LONGEST_TEXT)} if problem.name else {}
    actions = display.counted(len(problem.actions), "action")
    outcomes = display.counted(len(problem.outcomes), "outcome")
    size = f"{actions}, {outcomes}"
    if problem._grid is not None:  # noqa: SLF001 (this module is how `Problem` prints itself)
        size = f"grids of {size}".replace("action", "effort").replace("outcome", "output")
    return summary | {
        "size": size,
        "types": _kind_of_types(problem.types),
        "outside option": _outside_option(problem),
        "utility": _utility(problem.utility),
    }


def _kind_of_types(types: Distribution) -> str:
    if not isinstance(types, Discrete):
        return _cut(repr(types).removeprefix("<").removesuffix(">"), _LONGEST_TEXT)
    low, high = types.support
    if len(types) == 1:
        return f"the single type {cell(low)}"
    mean = float(types.values @ types.weights)
    return f"{len(types):,} from {cell(low)} to {cell(high)}, with mean {cell(mean)}"


def _outside_option(problem: Problem) -> str:
    if problem.outside_option == CANNOT_LEAVE:
        return "none: the agent cannot walk away"
    if problem.outside_option is not None:
        return f"the agent may walk away to a utility of {cell(problem.outside_option)}"
    if not any((problem.costs == 0) & (problem.fixed_costs <= 0)):
        return "not stated: no action is free, so the agent may walk away unpaid"
    return "not stated: an action is free, so the agent stays"


def _utility(utility: Mapping[str, Any] | None) -> str:
    if utility is None:
        return "risk neutral"
    numbers = [f"{key} {cell(value)}" for key, value in utility.items() if key != "kind"]
    return ", ".join([utility["kind"], *numbers])


def _actions(problem: Problem) -> Grid:
    """Lay the numbers out like a problem table: a row for each action, then the rewards."""
    rows, rewards, _ = problem.exact
    shown = _abridged(len(rewards), _MOST_OUTCOMES)

    def by_outcome(numbers: Any) -> list[str]:
        return [_GAP if o is None else cell(float(numbers[o])) for o in shown]

    columns = {"cost": problem.costs.tolist()}
    if problem.fixed_costs.any():
        columns["fixed cost"] = problem.fixed_costs.tolist()
    if problem.trials:
        columns["trials"] = problem.trials
    labels = ["action", *columns]
    outcomes = [_GAP if o is None else _cut(problem.outcomes[o], _LONGEST_NAME) for o in shown]
    grid = [labels + outcomes]
    for a in _abridged(len(rows), _MOST_ACTIONS):
        if a is None:
            grid.append([_GAP] * len(grid[0]))
            continue
        figures = [cell(column[a]) for column in columns.values()]
        grid.append([_cut(problem.actions[a], _LONGEST_NAME), *figures, *by_outcome(rows[a])])
    blanks = [""] * (len(labels) - 1)
    grid.append(["reward", *blanks, *by_outcome(rewards)])
    return grid


def _types(types: Distribution) -> Grid:
    if isinstance(types, Discrete) and len(types) <= _MOST_TYPES:
        pairs = zip(types.values.tolist(), types.weights.tolist(), strict=True)
        return [["type", "weight"], *([cell(value), cell(weight)] for value, weight in pairs)]
    low, high = types.support
    points = [low, *types.quantile(list(_QUANTILES.values())).tolist(), high]
    return [["lowest type", *_QUANTILES, "highest"], list(map(cell, points))]


def _abridged(count: int, most: int) -> list[int | None]:
    """Return the positions to show, with None where some are left out."""
    if count <= most:
        return list(range(count))
    each_end = most // 3
    return [*range(each_end), None, *range(count - each_end, count)]


def _cut(text: str, longest: int) -> str:
    """Shorten text in the middle, since long names often differ only at their ends."""
    if len(text) > longest:
        kept = (longest - len(_GAP)) // 2
        text = text[:kept] + _GAP + text[-kept:]
    return cell(text)
