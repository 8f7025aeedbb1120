"""The table of algorithms. Each says what it accepts, and they are tried in order."""

import math
from collections.abc import Callable
from typing import NamedTuple

from optcontract import tolerances
from optcontract.algorithms.exact.search import search_exact
from optcontract.algorithms.ladder.search import search_ladder
from optcontract.algorithms.risk_averse.one_type import search_one_type
from optcontract.algorithms.risk_averse.search import search_risk_averse
from optcontract.algorithms.single_bonus.search import search_single_bonus, single_bonuses
from optcontract.algorithms.whole_milp.search import search_assignment_milp, search_ladder_milp
from optcontract.core import welfare
from optcontract.core.distributions import Discrete
from optcontract.core.solution import ExactSolution
from optcontract.errors import InputError
from optcontract.formulations.blocks import MAX_PAIRS
from optcontract.search.task import Task

# ---- What an algorithm is meant for --------------------------------------------------------------


def _is_risk_neutral(task: Task) -> bool:
    return task.problem.utility is None


def _is_risk_averse(task: Task) -> bool:
    return task.problem.utility is not None


def _has_finite_types(task: Task) -> bool:
    return isinstance(task.problem.types, Discrete)


def _has_one_type(task: Task) -> bool:
    types = task.problem.types
    return isinstance(types, Discrete) and len(types) == 1


def _has_several_types(task: Task) -> bool:
    return not _has_one_type(task)


def _has_single_bonus(task: Task) -> bool:
    return single_bonuses(task.problem, task.terms) is not None


def _has_nothing_at_stake(task: Task) -> bool:
    precision = task.precision
    # With a utility the stake is a difference of floats, and is never known to be 0.
    rounding = 2 * tolerances.NOISE * task.problem.scale if _is_risk_averse(task) else 0
    return precision.stake <= min(precision.gap, rounding)


def _asks_for_ladder(task: Task) -> bool:
    return task.settings.formulation == "ladder"


def _asks_for_textbook(task: Task) -> bool:
    return task.settings.formulation == "textbook"


def _asks_for_highs(task: Task) -> bool:
    return task.settings.solver.is_highs


def in_fractions(task: Task) -> bool:
    """Tell whether fractions were asked for, or only they can resolve the gap."""
    if task.settings.rational:
        return True
    types = task.problem.types
    if task.precision.resolvable or _is_risk_averse(task) or not isinstance(types, Discrete):
        return False
    return len(types) * len(task.problem.actions) <= MAX_PAIRS


def _in_floats(task: Task) -> bool:
    return not in_fractions(task)


# ---- What it needs -------------------------------------------------------------------------------


class Need(NamedTuple):
    """A condition, and what the user is told if no algorithm can do without it."""

    holds: Callable[[Task], bool]
    refusal: str


_NO_UTILITY = Need(
    _is_risk_neutral,
    "rational: a utility's values are irrational, so fractions cannot prove an optimum. "
    "Leave out rational, or the utility.",
)
_FINITE_TYPES = Need(
    _has_finite_types, "types: a rational solve needs finitely many. Use bucket(problem, buckets)."
)
_LADDER = Need(_asks_for_ladder, "formulation: only the ladder has a risk premium. Leave it out.")
_HIGHS = Need(
    _asks_for_highs,
    "solver: the search with a utility changes its linear programs in place, which only HiGHS is "
    "set up for. Leave out the solver.",
)
_ORDINAL_SHAPE = Need(
    lambda task: task.terms.rule.ordinal,
    "shape: this one mixes several bonuses in money, which is not linear in the agent's utility. "
    "Use another shape, or leave out the utility.",
)
_ONLY_A_CAP = Need(
    lambda task: task.terms.hull.rows == task.terms.hull.cap_rows,
    "utility: the terms have a row in money besides the cap, and only the cap is translated into "
    "the agent's utility. Leave out the utility.",
)

# ---- The table -----------------------------------------------------------------------------------


class Algorithm(NamedTuple):
    """A way to improve a task's incumbent and bound its optimum.

    It is meant for the tasks that pass every test in `when`, and accepts those that also meet its
    `needs`. `search` returns a bound in the solver's units, or a result in fractions.
    """

    name: str
    search: Callable[[Task], float | ExactSolution]
    when: tuple[Callable[[Task], bool], ...]
    needs: tuple[Need, ...] = ()


def _first_best(task: Task) -> float:
    if _is_risk_neutral(task):
        return task.heuristic.value
    return task.precision.units.from_money(welfare.first_best(task.problem, task.terms.floor))


ALGORITHMS = (
    Algorithm("exact", search_exact, when=(in_fractions,), needs=(_NO_UTILITY, _FINITE_TYPES)),
    Algorithm("first_best", _first_best, when=(_in_floats, _has_nothing_at_stake)),
    Algorithm(
        "single_bonus",
        search_single_bonus,
        when=(_in_floats, _has_single_bonus, _asks_for_ladder, _asks_for_highs),
    ),
    Algorithm(
        "grossman_hart",
        search_one_type,
        when=(_in_floats, _is_risk_averse, _has_one_type),
        needs=(_LADDER, _HIGHS, _ORDINAL_SHAPE, _ONLY_A_CAP),
    ),
    Algorithm(
        "risk_averse",
        search_risk_averse,
        when=(_in_floats, _is_risk_averse, _has_several_types),
        needs=(_LADDER, _HIGHS, _ORDINAL_SHAPE, _ONLY_A_CAP),
    ),
    Algorithm(
        "ladder",
        search_ladder,
        when=(_in_floats, _is_risk_neutral, _asks_for_ladder, _asks_for_highs),
    ),
    Algorithm(
        "ladder_milp", search_ladder_milp, when=(_in_floats, _is_risk_neutral, _asks_for_ladder)
    ),
    Algorithm(
        "assignment_milp",
        search_assignment_milp,
        when=(_in_floats, _is_risk_neutral, _asks_for_textbook),
    ),
)


def algorithms_for(task: Task) -> list[Algorithm]:
    """Return the algorithms that accept a task, or refuse it if there are none."""
    meant = [each for each in ALGORITHMS if all(test(task) for test in each.when)]
    accepting = [each for each in meant if all(need.holds(task) for need in each.needs)]
    if not accepting:
        raise InputError(next(need.refusal for need in meant[-1].needs if not need.holds(task)))
    return accepting


def run(task: Task) -> float | ExactSolution:
    """Return the best bound that the algorithms prove.

    Each hands over to the next only if floating point keeps it from closing the gap.
    """
    watch = task.settings.watch
    gap = max(task.precision.gap_in_units, task.gap)
    bound = math.inf
    for algorithm in algorithms_for(task):
        watch.begin(algorithm.name)
        found = algorithm.search(task)
        if isinstance(found, ExactSolution):
            return found
        bound = min(bound, found)
        if bound <= task.heuristic.value + gap or (watch.stopped and bound < math.inf):
            break
    return bound
