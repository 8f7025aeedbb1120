"""The best menu of plain contracts.

Types that take the same action must be paid the same, so one contract for each action is enough.
This is the ladder model in which action a touches the envelope through a contract of its own,
and no contract pays any action above the envelope. That covers a type that picks another's
contract and then another action.
"""

import math

import pyomo.core as pyo

from optcontract import tolerances
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.search import LadderSearch
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.formulations.blocks import MAX_PAIRS, Model, few_types
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import (
    Step,
    build_ladder,
    differs_from,
    exact_steps,
    reached,
)
from optcontract.formulations.scaled import Scaled
from optcontract.menus.incumbent import BestMenu
from optcontract.menus.judge import MenuJudge
from optcontract.search.bound_tightening import Ranges, tighten_bounds
from optcontract.search.branch_and_bound import BranchAndBound
from optcontract.search.no_good_cuts import NoGoodCut, solve_with_no_good_cuts
from optcontract.search.primal_heuristic import finite_groups
from optcontract.search.settings import Settings


def search_deterministic(best: BestMenu, gap: float, settings: Settings) -> float:
    """Improve a menu of plain contracts, and return a bound on all of them.

    That is inf for another solver than HiGHS, unless the types are few enough for one MILP.
    """
    problem = best.problem
    scaled = Scaled.of(problem, best.family, best.units)
    cells = Cells.of(problem.types, gap / scaled.spread_of_gains)
    judge = MenuJudge(best, gap, settings.watch)
    bound = math.inf
    if settings.solver.is_highs:
        search = LadderSearch(scaled, cells, judge, settings, gap, Variant(menu=True))
        bound = BranchAndBound([search.root], judge, gap, settings.watch).run(best.units.to_money)
    if bound > best.value + gap and has_few_types(problem) and not settings.watch.stopped:
        bound = min(bound, _search_whole(scaled, cells, judge, gap, settings))
    return bound


def has_few_types(problem: Problem) -> bool:
    """Tell whether a model can have a binary for each type and action."""
    types = problem.types
    return isinstance(types, Discrete) and len(types) * len(problem.actions) <= MAX_PAIRS


def _search_whole(
    scaled: Scaled, cells: Cells, judge: MenuJudge, gap: float, settings: Settings
) -> float:
    """Hand the exact model to the solver as one MILP."""
    types = few_types(scaled.problem, "a menu")
    # Narrowing forgets how payments bring the switches about, so it holds for menus too.
    ranges = tighten_bounds(scaled, cells, judge.value - tolerances.CUTOFF_MARGIN)
    steps = _steps_within(ranges, cells)
    model = build_ladder(scaled, cells, steps, ranges.rent, menu=True)
    model.excluded = pyo.ConstraintList(doc="Assignments whose value is already known exactly")

    def price(_: float) -> NoGoodCut:
        climbers = [_climbers(model, a, step) for a, step in enumerate(steps)]
        groups = finite_groups(types, scaled.options, climbers)
        ceiling = judge.solve_subproblem(scaled, groups)
        return NoGoodCut(ceiling, differs_from(model, steps, climbers))

    return solve_with_no_good_cuts(
        model,
        model.excluded,
        price,
        lambda: judge.value,
        settings=settings,
        units=scaled.units,
        gap=gap,
        bound=ranges.bound,
    )


def _steps_within(ranges: Ranges, cells: Cells) -> list[Step]:
    """Return steps with a gate for each cell that narrowing left open."""
    steps = []
    for a, whole in enumerate(exact_steps(cells, len(ranges.starts))):
        edges = whole.edges[ranges.starts[a] : ranges.stops[a] + 1]
        steps.append(Step(edges, whole.gates, float(ranges.ceilings[a])))
    return steps


def _climbers(model: Model, a: int, step: Step) -> int:
    """Return how many types climb step a in the solver's solution."""
    return max(k for k in step.edges[:-1] if round(pyo.value(reached(model, a, step, k))))
