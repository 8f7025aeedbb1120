"""Spatial branch and bound for a risk-averse agent, on LP relaxations alone.

A node's relaxation holds each of its contracts at its true value (see `formulations/premium.py`).
At each node the search solves that LP, runs the primal heuristic and fixes by reduced costs. It
then adds tangent cuts, tightens bounds by optimisation or branches, whichever removes the violation
most cheaply.

Bound tightening discards only contracts that an LP proves to be below the cutoff, so every node has
a leaf with that bound among its children.
"""

from functools import partial

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.risk_averse.bound_tightening import (
    fix_by_reduced_costs,
    tighten_by_optimisation,
)
from optcontract.algorithms.risk_averse.branching_rules import (
    rank_violations,
    split,
    split_rank,
    split_widest,
)
from optcontract.algorithms.risk_averse.domain import CellRange, RiskAverseDomain
from optcontract.algorithms.risk_averse.primal_heuristic import RiskAverseHeuristic
from optcontract.algorithms.risk_averse.relaxation import Point, PremiumRelaxation
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import CELL_MASS_RANGE, VERTICES_OF_STRIP, Cells
from optcontract.formulations.ladder import Step, greatest_amounts, least_rent
from optcontract.formulations.linearised import Linearised, linearise_all
from optcontract.formulations.premium import TANGENTS
from optcontract.numeric import Floats
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.branch_and_bound import Node
from optcontract.search.first_contract import evolve
from optcontract.search.primal_heuristic import finite_groups
from optcontract.search.settings import Settings
from optcontract.search.task import Task

#: A step's polytope has this many segments for each outcome, within this range. They then take
#: about the same share of every LP's time.
_SEGMENTS_PER_OUTCOME = 1.6
_SEGMENTS = (8, 32)
#: A gap below the solver's tolerance may never close, so only this many nodes are spent on it.
_NODES_WITHIN_TOLERANCE = 200
#: A node's relaxation is solved at most this many times before the node is branched on.
_PASSES = 12
#: It is solved again at once if its tangents explain this share of its excess over the cutoff...
_EXCESS_FROM_TANGENTS = 0.3
#: ...and branched at once on a rank whose violation explains this share.
_EXCESS_FROM_RANKS = 0.1
#: Otherwise its bounds are tightened by optimisation, at most so many times, while each time leaves
#: less than this share of the ranges.
_TIGHTENINGS = 3
_WORTH_TIGHTENING = 0.7
#: Each amount takes two LPs, so with more than this many the share is smaller in proportion.
_FEW_AMOUNTS = 8


def search_risk_averse(task: Task) -> float:
    """Improve the task's contract, and return a bound."""
    heuristic = task.heuristic
    assert isinstance(heuristic, RiskAverseHeuristic)
    families = linearise_all(task.problem, task.terms, task.precision.units)
    tolerance = task.gap / families[0].spread_of_gains
    cells = Cells.of(task.problem.types, tolerance, CELL_MASS_RANGE[1])
    searches = [
        RiskAverseSearch(scaled, cells, heuristic, task.settings, task.gap) for scaled in families
    ]
    return task.branch_and_bound([search.root for search in searches])


class RiskAverseSearch:
    """The nodes of one family of contracts, from its `root` down."""

    def __init__(
        self,
        scaled: Linearised,
        cells: Cells,
        heuristic: RiskAverseHeuristic,
        settings: Settings,
        gap: float,
    ) -> None:
        self._scaled = scaled
        self._cells = cells
        self._heuristic = heuristic
        self._settings = settings
        self._gap = gap
        self._nodes_within_tolerance = _NODES_WITHIN_TOLERANCE
        self._nodes_to_skip = 0
        self._pause = 1
        self._relaxation: PremiumRelaxation
        # The premium is never negative, so whatever bounds the ladder bounds the true value too.
        ranges = tighten_bounds(scaled, cells, heuristic.value)
        heuristic.most_amounts[scaled] = greatest_amounts(
            scaled, ranges.rent + cells.dearest * scaled.costs
        )
        heuristic.ascend(scaled, cells)
        self._first_guess = evolve(scaled, cells, settings.seed, settings.watch)
        heuristic.offer(scaled, cells, self._first_guess)
        self.root = Node(ranges.bound, self._presolve)

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this are within the gap of the incumbent."""
        return self._heuristic.value + self._gap

    def _presolve(self) -> list[Node]:
        """Split the root into the contracts that cannot beat the incumbent, and the others."""
        scaled = self._scaled
        cells = self._cells
        no_better = Node(self._heuristic.value)
        ranges = tighten_bounds(scaled, cells, no_better.bound)
        count = ranges.steps_climbed
        ends = list(zip(ranges.starts[:count].tolist(), ranges.stops[:count].tolist(), strict=True))
        if any(start >= stop for start, stop in ends):
            return [no_better]
        steps = [
            Step(list(pair), set(), float(z))
            for pair, z in zip(ends, ranges.max_switches, strict=False)
        ]
        segments = np.clip(_SEGMENTS_PER_OUTCOME * len(scaled.spread), *_SEGMENTS)
        slots = VERTICES_OF_STRIP * int(segments)
        self._relaxation = PremiumRelaxation(scaled, cells, steps, ranges, slots, self._settings)
        whole = CellRange(cells.types, cells.low, cells.high, cells.below, cells.above, slots=slots)
        most_amounts = greatest_amounts(scaled, ranges.rent + cells.dearest * scaled.costs)
        # The first tangents lie around the first contract's levels.
        guess = np.linspace(0.3, 2, TANGENTS)[:, None] * self._first_guess
        cell_ranges = [whole.part(*pair) for pair in ends]
        # The first product cuts are centred on the middle cell of each range.
        masses = np.array([np.median(each.below) for each in cell_ranges])
        rises = np.diff(scaled.costs[: count + 1]) * [np.median(each.low) for each in cell_ranges]
        rent = least_rent(scaled, cells)
        domain = RiskAverseDomain(
            ranges.bound,
            cell_ranges,
            on_envelope=np.array([np.zeros(count + 1), np.ones(count + 1)]),
            amounts=np.array([np.zeros(len(most_amounts)), most_amounts]),
            rents=np.array([rent, ranges.rent]),
            tangents=np.tile(scaled.levels(guess).T, (count + 1, 1, 1)),
            centre=(masses, np.cumsum(np.append(rent, rises))),
        )
        return [no_better, *self._nodes([domain])]

    def _nodes(self, domains: list[RiskAverseDomain]) -> list[Node]:
        return [Node(domain.bound, partial(self._branch, domain)) for domain in domains]

    def _branch(self, domain: RiskAverseDomain) -> list[Node]:
        if domain.bound <= self._heuristic.value + tolerances.SOLVER:
            self._nodes_within_tolerance -= 1
            if self._nodes_within_tolerance < 0:
                return [Node(domain.bound)]
        children = self._tighten_and_branch(domain)
        # The last leaf stands for whatever bound tightening discarded, which was below the cutoff.
        return [*children, Node(self._cutoff)]

    def _tighten_and_branch(self, domain: RiskAverseDomain) -> list[Node]:
        """Return children that hold all of a node's contracts above the cutoff."""
        scaled = self._scaled
        relaxation = self._relaxation
        tightenings = 0
        for _ in range(_PASSES):
            if domain.bound <= self._cutoff or not domain.propagate():
                return []
            if self._is_one_assignment(domain):
                return self._one_assignment(domain)
            safe = relaxation.solve(domain, self._cutoff)
            domain.bound = min(domain.bound, safe.bound)
            if domain.bound <= self._cutoff:
                return []
            if safe.point is None or safe.reduced_costs is None:
                return self._branch_without_solution(domain)
            point = relaxation.read(safe.point)
            domain.centre = point.masses, point.heights
            self._propose(point)
            excess = domain.bound - self._cutoff
            if excess <= 0:
                return []

            # Try tangent cuts, branching on a rank, then bound tightening: the cheapest first.
            fix_by_reduced_costs(relaxation, domain, safe.reduced_costs, safe.bound - self._cutoff)
            if self._move_tangents(domain, point) > _EXCESS_FROM_TANGENTS * excess:
                continue
            by_rank = rank_violations(scaled, self._cells, domain, point)
            if by_rank.max() > _EXCESS_FROM_RANKS * excess:
                return self._nodes(split_rank(domain, int(np.argmax(by_rank))))
            tightenings += 1
            if tightenings > _TIGHTENINGS or not self._tighten(domain, safe.point):
                break
        children = split(scaled, self._cells, domain, point)
        return self._nodes(children) if children else self._branch_without_solution(domain)

    def _tighten(self, domain: RiskAverseDomain, point: Floats) -> bool:
        """Tighten bounds by optimisation, unless that is paused. Tell whether to solve again."""
        if self._nodes_to_skip > 0:
            self._nodes_to_skip -= 1
            return False
        amounts = len(self._relaxation.amount)
        worthwhile = _WORTH_TIGHTENING * min(_FEW_AMOUNTS / amounts, 1)
        if tighten_by_optimisation(self._relaxation, domain, point) <= worthwhile:
            self._pause = 1
            return True
        # Branching is then the better use of LPs, and the more so the more amounts there are. So
        # each failure in a row multiplies the pause by their number.
        self._pause *= amounts
        self._nodes_to_skip = self._pause
        return False

    def _is_one_assignment(self, domain: RiskAverseDomain) -> bool:
        finite = isinstance(self._cells.types, Discrete)
        return finite and all(len(cell_range) == 1 for cell_range in domain.cell_ranges)

    def _one_assignment(self, domain: RiskAverseDomain) -> list[Node]:
        types = self._cells.types
        assert isinstance(types, Discrete)
        counts = [cell_range.first for cell_range in domain.cell_ranges]
        # If more types climb a step than the one before it, no contract has this assignment.
        if counts != sorted(counts, reverse=True):
            return []
        groups = finite_groups(types, self._scaled.options[: len(counts) + 1], counts)
        return [Node(min(self._heuristic.solve_subproblem(self._scaled, groups), domain.bound))]

    def _propose(self, point: Point) -> None:
        ranks = np.arange(len(point.heights))
        self._heuristic.offer_assignment(
            self._scaled, point.amounts, ranks, point.switches, point.masses
        )
        self._heuristic.offer(self._scaled, self._cells, point.amounts)
        self._heuristic.ascend(self._scaled, self._cells)

    def _move_tangents(self, domain: RiskAverseDomain, point: Point) -> float:
        """Put a tangent wherever the premium is understated. Return by how much it was."""
        scaled = self._scaled
        levels = np.minimum(point.levels, scaled.steepest)
        weights = point.shares[:, None] * scaled.chances[: len(point.shares)]
        understated = weights * scaled.premiums(levels) - point.premiums
        # The tangent that is furthest away matters least.
        ranks, outcomes = np.nonzero(understated > tolerances.SETTLED)
        distances = np.abs(domain.tangents[ranks, outcomes] - levels[ranks, outcomes, None])
        domain.tangents[ranks, outcomes, distances.argmax(axis=1)] = levels[ranks, outcomes]
        return float(np.maximum(understated, 0).sum())

    def _branch_without_solution(self, domain: RiskAverseDomain) -> list[Node]:
        """Branch with no violation to go by, or make the node a leaf with the bound it has."""
        # Bound tightening may have left only one assignment, which needs no split.
        if self._is_one_assignment(domain):
            return self._one_assignment(domain)
        children = split_widest(self._cells, domain, self._gap)
        return self._nodes(children) if children else [Node(domain.bound)]
