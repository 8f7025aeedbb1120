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
from optcontract.formulations.blocks import Model, few_types
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import (
    Step,
    build_ladder,
    exact_steps,
    no_good_cut,
    reached,
)
from optcontract.menus.primal_heuristic import MenuTask
from optcontract.search.bound_tightening import Ranges, tighten_bounds
from optcontract.search.no_good_cuts import NoGoodCut, solve_with_no_good_cuts
from optcontract.search.primal_heuristic import finite_groups


def search_menu_ladder(task: MenuTask) -> float:
    """Improve a menu of plain contracts by the ladder search, and return a bound on all of them."""
    (scaled,) = task.families
    variant = Variant(menu=True)
    search = LadderSearch(scaled, task.cells, task.heuristic, task.settings, task.gap, variant)
    return task.branch_and_bound([search.root])


def search_menu_milp(task: MenuTask) -> float:
    """Do the same by handing the exact model for a few types to the solver as one MILP."""
    if task.settings.watch.stopped:
        return math.inf
    (scaled,) = task.families
    cells = task.cells
    heuristic = task.heuristic
    types = few_types(task.problem, "a menu")
    # Bound tightening forgets how payments bring the switches about, so it holds for menus too.
    ranges = tighten_bounds(scaled, cells, heuristic.value - tolerances.CUTOFF_MARGIN)
    steps = _steps_within(ranges, cells)
    model = build_ladder(scaled, cells, steps, ranges.rent, menu=True)
    model.excluded = pyo.ConstraintList(doc="Assignments whose value is already known exactly")

    def cut_off(_: float) -> NoGoodCut:
        climbers = [_climbers(model, a, step) for a, step in enumerate(steps)]
        groups = finite_groups(types, scaled.options, climbers)
        upper = heuristic.solve_subproblem(scaled, groups)
        return NoGoodCut(upper, no_good_cut(model, steps, climbers))

    return solve_with_no_good_cuts(
        model,
        model.excluded,
        cut_off,
        lambda: heuristic.value,
        settings=task.settings,
        units=scaled.units,
        gap=task.gap,
        bound=ranges.bound,
    )


def _steps_within(ranges: Ranges, cells: Cells) -> list[Step]:
    """Return steps with a binary for each cell that bound tightening left open."""
    steps = []
    for a, whole in enumerate(exact_steps(cells, len(ranges.starts))):
        edges = whole.edges[ranges.starts[a] : ranges.stops[a] + 1]
        steps.append(Step(edges, whole.binary_edges, float(ranges.max_switches[a])))
    return steps


def _climbers(model: Model, a: int, step: Step) -> int:
    """Return how many types climb step a in the solver's solution."""
    return max(k for k in step.edges[:-1] if round(pyo.value(reached(model, a, step, k))))
