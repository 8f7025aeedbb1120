"""One risk-averse type, as Grossman and Hart solve it: find the cheapest way to each action."""

import math
from functools import partial

import numpy as np

from optcontract import tolerances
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

#: Multipliers within this many ranks of a solved action belong to local deviations.
_NEAR = 3
#: The payments above the floor, in the solver's units, at which their cost is tabulated.
_TABULATED_EXTRAS = np.append(0, np.geomspace(1e-9, 1e9, 20_000))


def search_one_type(task: Task) -> float:
    """Improve the task's contract, and return a bound. Each action is a node."""
    heuristic = task.heuristic
    assert isinstance(heuristic, RiskAverseHeuristic)
    # The subproblems' bounds hold only for the contracts that can beat the incumbent.
    roots = [Node(heuristic.value)]
    for scaled in linearise_all(task.problem, task.terms, task.precision.units):
        roots += _Actions(scaled, heuristic).roots()
    return task.branch_and_bound(roots)


class _Actions:
    """The nodes of one family. Each action that is solved lends its multipliers to the others."""

    def __init__(self, scaled: Linearised, heuristic: RiskAverseHeuristic) -> None:
        types = scaled.problem.types
        assert isinstance(types, Discrete)
        cells = Cells.of(types, 0)
        self._scaled = scaled
        self._heuristic = heuristic
        self._types = types
        self._theta = cells.dearest
        #: For each solved rank, the multiplier of its incentive row against each rank.
        self._multipliers: dict[int, Floats] = {}
        heights = tighten_bounds(scaled, cells, heuristic.value).rent + self._theta * scaled.costs
        heuristic.most_amounts[scaled] = greatest_amounts(scaled, heights)
        self._levels = scaled.levels_of(_TABULATED_EXTRAS)
        self._slopes = scaled.slopes(_TABULATED_EXTRAS)

    def roots(self) -> list[Node]:
        """Return a node for each rank."""
        bounds = _first_bests(self._scaled, self._theta).tolist()
        return [Node(bound, partial(self._branch, rank, 0)) for rank, bound in enumerate(bounds)]

    def _branch(self, rank: int, solved_before: int) -> list[Node]:
        """Bound a rank again if others were solved since its last bound, and else solve it."""
        solved = len(self._multipliers)
        if solved > solved_before:
            return [Node(self._lagrangian_bound(rank), partial(self._branch, rank, solved))]
        groups = single_groups(self._types, [self._scaled.options[rank]])
        bound = self._heuristic.solve_subproblem(self._scaled, groups)
        self._multipliers[rank] = self._heuristic.multipliers[: len(self._scaled.costs)]
        return [Node(bound)]

    def _lagrangian_bound(self, rank: int) -> float:
        """Bound a rank's value by weak duality, with the multipliers of the nearest solved rank.

        Without the shape and the cap, each outcome's level is then a problem of its own.
        """
        scaled = self._scaled
        nearest = min(self._multipliers, key=lambda other: abs(other - rank))
        rivals = np.arange(len(scaled.costs))
        is_local = (np.abs(rivals - nearest) <= _NEAR) & scaled.chances.any(axis=1)
        rivals = np.clip(rivals + is_local * (rank - nearest), 0, rivals[-1])
        multipliers = self._multipliers[nearest]
        utilities = scaled.base - self._theta * scaled.costs
        chances = scaled.chances[rank]
        with np.errstate(all="ignore"):
            required = multipliers * (utilities[rivals] - utilities[rank])
            prices = (multipliers @ (chances - scaled.chances[rivals]) / chances)[chances > 0]
            terms = np.append(required, chances[chances > 0] * self._least_net_cost(prices))
            sizes = np.abs(terms).sum() + multipliers.sum() * (1 + np.abs(utilities).max())
            pay = terms.sum() - tolerances.NOISE * sizes
        unpaid = scaled.gains(np.zeros(len(scaled.limits)))[rank]
        return float(unpaid - pay) if np.isfinite(pay) else math.inf

    def _least_net_cost(self, prices: Floats) -> Floats:
        """Bound from below the least of ``extra(level) - price · level`` over all levels."""
        # The best level lies between two tabulated ones, and the cost is above its tangent there.
        above = np.searchsorted(self._slopes, prices)
        below = np.clip(above - 1, 0, len(self._slopes) - 2)
        best = self._levels[np.where(above > 0, below + 1, 0)]
        tangent = _TABULATED_EXTRAS[below] + self._slopes[below] * (best - self._levels[below])
        return np.where(above < len(self._slopes), tangent - prices * best, -np.inf)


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
