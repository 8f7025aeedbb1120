"""The layout of a problem table: a row for each action, and a column for each outcome."""

from dataclasses import dataclass
from functools import partial

from optcontract.core.fields import MAX_ACTIONS, MAX_CELLS, MAX_OUTCOMES
from optcontract.files.amounts import Amounts, says_reward
from optcontract.files.frequencies import SIZE_LIMITS
from optcontract.files.jobs import name_role
from optcontract.files.tables.columns import Column
from optcontract.files.tables.grid import Limit, NoTableError
from optcontract.files.tables.headers import Header
from optcontract.files.tables.layouts import Layout
from optcontract.files.tables.names import Names
from optcontract.files.tables.roles import Evidence, MissingColumnError, NameRole, Role

NEEDS = (
    "A problem table needs the columns action and cost, one for each outcome, and a row named "
    "'reward'."
)
#: The most probabilities, with room for the names, costs and notes around them.
_LIMIT = Limit(MAX_CELLS + 10 * (MAX_ACTIONS + MAX_OUTCOMES), f"has too many cells. {SIZE_LIMITS}")
#: The hints are "cost in hours", "cost/h" and R's "cost..hours.".
_COST = Role("cost", plain="cost", hints=r"(effort |action )?costs?(\W.*)?")


@dataclass(frozen=True)
class _RowNames(NameRole):
    """The names of the actions, among which stands the label of the rewards."""

    def evidence(self, column: Column) -> Evidence:
        if column.is_headed(self.plain):
            return Evidence.HEADER_AND_CELLS
        if _has_reward_row(column):
            return Evidence.HINT_AND_CELLS
        if self.evidence_of_cells(column) == Evidence.CELLS:
            return Evidence.CELLS
        if self.heads(column.name) or not (column.is_empty or column.is_numeric):
            return Evidence.WEAK_CELLS
        return Evidence.NONE if column.name or column.is_empty else Evidence.HINT

    def best_of(self, columns: list[Column]) -> list[Column]:
        return columns[:1]

    def is_rival(self, column: Column) -> bool:
        return False


def matrix_layout(given: Amounts, action_column: str | None) -> Layout:
    """Return the layout of a problem table, which lacks the costs or rewards that are `given`."""
    names = _RowNames(**vars(name_role("action", given.costs, action_column)))
    outcomes = Names(list(given.rewards)) if given.rewards else None
    roles = (names,) if given.costs else (_COST, names)
    return Layout(NEEDS, roles, outcomes, partial(_check, given, outcomes), _LIMIT)


def _check(given: Amounts, outcomes: Names | None, header: Header) -> None:
    """Tell a problem table from one of jobs, which may have the columns action and cost too."""
    costs = [column.place for column in header.columns if _COST.heads(column.name)]
    keys = header.find("action")
    keys += costs if keys else range(len(header.names))
    if not any(_has_reward_row(header.columns[key]) for key in keys):
        headed = outcomes.in_header(header.names) if outcomes else {}
        has_outcomes = len(headed) >= min(2, len(given.rewards) or 2)
        # The row of rewards may be further down than a preview reaches.
        has_actions = header.find("action|effort") or "" in header.names[: min(costs, default=0)]
        role = name_role("outcome", given.rewards, None)
        # Jobs may have a flag for each outcome, but they also name it.
        names_outcomes = any(
            role.evidence(column) >= Evidence.CELLS
            for column in header.columns
            if role.heads(column.name) or (outcomes and not column.is_numeric)
        )
        if names_outcomes or not (has_outcomes or (costs and has_actions)):
            raise MissingColumnError("has no row named 'reward'")
    # So the sheet that the costs come from does not compete with that of the jobs.
    if given.costs and header.find("cost"):
        raise NoTableError(header.table.advice("has its own costs. Leave out --costs."))


def _has_reward_row(column: Column) -> bool:
    cells = column.table.cells[column.rows, column.place].tolist()
    return "reward" in "".join(cells).lower() and any(map(says_reward, set(cells)))
