"""The table of algorithms. Each says what it accepts, and they are tried in order."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from optcontract import tolerances
from optcontract.algorithms.exact.search import search_exact
from optcontract.algorithms.ladder.search import search_ladder
from optcontract.algorithms.risk_averse.one_type import search_one_type
from optcontract.algorithms.risk_averse.search import search_risk_averse
from optcontract.algorithms.single_bonus.pairs import search_two_bonuses
from optcontract.algorithms.single_bonus.search import search_single_bonus, single_bonuses
from optcontract.algorithms.whole_milp.search import search_assignment_milp, search_ladder_milp
from optcontract.core import welfare
from optcontract.core.distributions import Discrete
from optcontract.core.solution import ExactSolution
from optcontract.errors import InputError, SolverError
from optcontract.formulations.blocks import MAX_PAIRS
from optcontract.menus.deterministic import search_menu_ladder, search_menu_milp
from optcontract.menus.exact import search_assignments, search_lotteries
from optcontract.menus.randomized import search_randomized
from optcontract.search.task import Design, TaskFor
from optcontract.side_constraints.exact_search import search_constrained_exact
from optcontract.side_constraints.ladder.rows import obstacle
from optcontract.side_constraints.ladder.search import search_constrained_ladder
from optcontract.side_constraints.milp_search import search_constrained_milp

_log = logging.getLogger("optcontract")

# ---- What an algorithm is meant for --------------------------------------------------------------


def _is_risk_neutral(task: TaskFor) -> bool:
    return task.problem.utility is None


def _is_risk_averse(task: TaskFor) -> bool:
    return task.problem.utility is not None


def _has_finite_types(task: TaskFor) -> bool:
    return isinstance(task.problem.types, Discrete)


def has_few_types(task: TaskFor) -> bool:
    """Tell whether a model can have a binary for each type and action."""
    types = task.problem.types
    return isinstance(types, Discrete) and len(types) * len(task.problem.actions) <= MAX_PAIRS


def _has_one_type(task: TaskFor) -> bool:
    types = task.problem.types
    return isinstance(types, Discrete) and len(types) == 1


def _has_several_types(task: TaskFor) -> bool:
    return not _has_one_type(task)


def _has_single_bonus(task: TaskFor) -> bool:
    return single_bonuses(task.problem, task.terms) is not None


def _has_two_bonuses(task: TaskFor) -> bool:
    terms = task.terms
    return not terms.rule.ordinal and max(len(family.bonuses) for family in terms.families) == 2


def _has_nothing_at_stake(task: TaskFor) -> bool:
    precision = task.precision
    # With a utility the stake is a difference of floats, and is never known to be 0.
    rounding = 2 * tolerances.NOISE * task.problem.scale if _is_risk_averse(task) else 0
    return precision.stake <= min(precision.gap, rounding)


def _asks_for_ladder(task: TaskFor) -> bool:
    return task.settings.formulation == "ladder"


def _asks_for_textbook(task: TaskFor) -> bool:
    return task.settings.formulation == "textbook"


def _asks_for_highs(task: TaskFor) -> bool:
    return task.settings.solver.is_highs


def _has_rows_for_ladder(task: TaskFor) -> bool:
    return obstacle(task.heuristic.instance, task.heuristic.sides, task.settings.solver) is None


def _has_no_faint_type(task: TaskFor) -> bool:
    # The ladder search overlooks weights this small, and a row on shares may hang on one.
    instance = task.heuristic.instance
    return not instance.is_listed or instance.types.weights.min() > tolerances.SETTLED


def _fits_exact_tableau(task: TaskFor) -> bool:
    return task.heuristic.instance.pairs <= tolerances.MOST_EXACT_PAIRS


def in_fractions(task: TaskFor) -> bool:
    """Tell whether fractions were asked for, or only they can resolve the gap."""
    if task.settings.rational:
        return True
    return not task.precision.resolvable and _is_risk_neutral(task) and has_few_types(task)


def _in_floats(task: TaskFor) -> bool:
    return not in_fractions(task)


# ---- What it needs -------------------------------------------------------------------------------


class Need(NamedTuple):
    """A condition, and what the user is told if no algorithm can do without it."""

    holds: Callable[[TaskFor], bool]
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
    "shape: this one mixes more than two bonuses in money, which is not linear in the agent's "
    "utility. Use another shape, or leave out the utility.",
)
_ONLY_A_CAP = Need(
    lambda task: task.terms.hull.rows == task.terms.hull.cap_rows,
    "utility: the terms have a row in money besides the cap, and only the cap is translated into "
    "the agent's utility. Leave out the utility.",
)

# ---- The table -----------------------------------------------------------------------------------


class Algorithm(NamedTuple):
    """A way to improve a task's incumbent and bound its optimum.

    It is meant for the tasks with one of its `goals` that pass every test in `when`, and accepts
    those that also meet its `needs`. `search` returns a bound in the solver's units, or a result
    in fractions. A `fallback` is exact, and takes over if the algorithms before it fail.
    """

    name: str
    search: Callable[[Any], float | ExactSolution]
    when: tuple[Callable[[TaskFor], bool], ...]
    needs: tuple[Need, ...] = ()
    goals: tuple[Design, ...] = ("contract",)
    fallback: bool = False


def _first_best(task: TaskFor) -> float:
    if _is_risk_neutral(task):
        return task.heuristic.value
    return task.precision.units.from_money(welfare.first_best(task.problem, task.terms.floor))


def _plain_menus(task: TaskFor) -> float:
    """Try plain contracts, so that lotteries appear only where they earn more."""
    plain = replace(task, goal="menu")
    _in_turn(plain, [each for each in algorithms_for(plain) if not each.fallback])
    return math.inf


ALGORITHMS = (
    Algorithm("exact", search_exact, when=(in_fractions,), needs=(_NO_UTILITY, _FINITE_TYPES)),
    Algorithm(
        "first_best",
        _first_best,
        when=(_in_floats, _has_nothing_at_stake),
        goals=("contract", "menu", "lotteries"),
    ),
    Algorithm(
        "single_bonus",
        search_single_bonus,
        when=(_in_floats, _has_single_bonus, _asks_for_ladder, _asks_for_highs),
    ),
    Algorithm(
        "two_bonuses",
        search_two_bonuses,
        when=(_in_floats, _is_risk_averse, _has_two_bonuses, _asks_for_ladder, _asks_for_highs),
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
    Algorithm(
        "constrained_ladder",
        search_constrained_ladder,
        when=(_asks_for_ladder, _has_rows_for_ladder, _has_no_faint_type),
        goals=("constrained",),
    ),
    Algorithm(
        "constrained_milp", search_constrained_milp, when=(has_few_types,), goals=("constrained",)
    ),
    Algorithm(
        "constrained_exact",
        search_constrained_exact,
        when=(_fits_exact_tableau,),
        goals=("constrained",),
        fallback=True,
    ),
    Algorithm("menu_ladder", search_menu_ladder, when=(_asks_for_highs,), goals=("menu",)),
    Algorithm("menu_milp", search_menu_milp, when=(has_few_types,), goals=("menu",)),
    Algorithm(
        "menu_exact", search_assignments, when=(has_few_types,), goals=("menu",), fallback=True
    ),
    Algorithm("plain_menus", _plain_menus, when=(), goals=("lotteries",)),
    Algorithm("lottery_lp", search_randomized, when=(), goals=("lotteries",)),
    Algorithm("lottery_exact", search_lotteries, when=(), goals=("lotteries",), fallback=True),
)


def algorithms_for(task: TaskFor) -> list[Algorithm]:
    """Return the algorithms that accept a task, or refuse it if there are none."""
    for_goal = [each for each in ALGORITHMS if task.goal in each.goals]
    meant = [each for each in for_goal if all(test(task) for test in each.when)]
    accepting = [each for each in meant if all(need.holds(task) for need in each.needs)]
    if not accepting:
        raise InputError(next(need.refusal for need in meant[-1].needs if not need.holds(task)))
    return accepting


def run(task: TaskFor) -> float | ExactSolution:
    """Return the best bound that the algorithms prove.

    Where there is a fallback, a bound from floating point counts only if floats can resolve the
    gap and no solution refutes it.
    """
    algorithms = algorithms_for(task)
    if not algorithms[-1].fallback:
        return _in_turn(task, algorithms)
    try:
        claimed = _in_turn(task, algorithms[:-1])
    except SolverError as error:
        _log.info("%s", error)
        claimed = math.inf
    if isinstance(claimed, ExactSolution):
        return claimed
    if not task.precision.resolvable or _is_refuted(task, claimed):
        claimed = math.inf
    if _is_closed(task, claimed):
        return claimed
    proved = _in_turn(task, algorithms[-1:])
    # The fallback may have found a solution that shows the claim to be false.
    if isinstance(proved, ExactSolution) or _is_refuted(task, claimed):
        return proved
    return min(claimed, proved)


def _is_closed(task: TaskFor, bound: float) -> bool:
    return bound <= task.heuristic.value + max(task.precision.gap_in_units, task.gap)


def _is_refuted(task: TaskFor, bound: float) -> bool:
    value = task.heuristic.value
    return bound < value - tolerances.CONTRADICTION * max(1, abs(value))


def _in_turn(task: TaskFor, algorithms: list[Algorithm]) -> float | ExactSolution:
    """Let each algorithm hand over to the next, if floating point keeps it from closing the gap."""
    watch = task.settings.watch
    bound = math.inf
    for algorithm in algorithms:
        watch.begin(algorithm.name)
        found = algorithm.search(task)
        if isinstance(found, ExactSolution):
            return found
        bound = min(bound, found)
        if _is_closed(task, bound) or (watch.stopped and bound < math.inf):
            break
    return bound
