"""One risk-averse type, as Grossman and Hart solve it: find the cheapest way to each action."""

from functools import partial

import numpy as np

from optcontract.algorithms.risk_averse.primal_heuristic import RiskAverseHeuristic
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import greatest_amounts
from optcontract.formulations.linearised import Linearised, linearise_all
from optcontract.numeric import Floats
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.branch_and_bound import Node
from optcontract.search.subproblem import single_groups
from optcontract.search.task import Task


def search_one_type(task: Task) -> float:
    """Improve the task's contract, and return a bound. Each action is a node."""
    heuristic = task.heuristic
    types = task.problem.types
    assert isinstance(heuristic, RiskAverseHeuristic) and isinstance(types, Discrete)
    cells = Cells.of(types, 0)

    def cheapest(scaled: Linearised, option: int) -> list[Node]:
        return [Node(heuristic.solve_subproblem(scaled, single_groups(types, [option])))]

    # The subproblems' bounds hold only for the contracts that can beat the incumbent.
    roots = [Node(heuristic.value)]
    for scaled in linearise_all(task.problem, task.terms, task.precision.units):
        heights = tighten_bounds(scaled, cells, heuristic.value).rent + cells.dearest * scaled.costs
        heuristic.most_amounts[scaled] = greatest_amounts(scaled, heights)
        for option, bound in zip(scaled.options, _first_bests(scaled, cells.dearest), strict=True):
            roots.append(Node(float(bound), partial(cheapest, scaled, option)))
    return task.branch_and_bound(roots)


def _first_bests(scaled: Linearised, theta: float) -> Floats:
    """Bound each rank's value by its first best.

    The type must get at least its utility at the floor. By Jensen's inequality, a sure wage is the
    cheapest way to give it that.
    """
    efforts = theta * scaled.costs
    needed = np.max(scaled.base - efforts) + efforts - scaled.base
    totals = scaled.chances.sum(axis=1)
    sure_levels = np.divide(needed, totals, out=np.zeros_like(needed), where=totals > 0)
    return scaled.rewards - scaled.base - needed - totals * scaled.premiums(sure_levels)
