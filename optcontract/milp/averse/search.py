"""Spatial branch and bound for a risk-averse agent, on linear relaxations alone.

The relaxation of a region holds each of its contracts at its true value (see
`formulations/premium.py`). Bound tightening discards only contracts that a linear program proves to
be below the cutoff, so every node has a leaf with that bound among its children.
"""

from functools import partial

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.averse.incumbent import AverseIncumbent
from optcontract.milp.averse.regions import Region, Stretch
from optcontract.milp.averse.relaxation import Point, PremiumRelaxation
from optcontract.milp.averse.shrinking import shrink_by_losses, shrink_by_solving
from optcontract.milp.averse.splitting import split, split_rank, split_widest, undecided_cheating
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import Step, greatest_amounts
from optcontract.milp.formulations.linearised import Linearised, linearise_all
from optcontract.milp.search.branch_and_bound import Node
from optcontract.milp.search.heuristic import evolve
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.primal_heuristic import finite_groups
from optcontract.milp.search.task import Task
from optcontract.milp.settings import Settings


def search_risk_averse(task: Task) -> float:
    """Improve the task's contract, and return a bound."""
    heuristic = task.heuristic
    assert isinstance(heuristic, AverseIncumbent)
    families = linearise_all(task.problem, task.terms, task.precision.units)
    tolerance = task.gap / families[0].spread_of_gains
    cells = Cells.of(task.problem.types, tolerance, tolerances.CELL_MASS_RANGE[1])
    searches = [
        PremiumSearch(scaled, cells, heuristic, task.settings, task.gap) for scaled in families
    ]
    return task.branch_and_bound([search.root for search in searches])


class PremiumSearch:
    """The nodes of one family of contracts, from its `root` down."""

    def __init__(
        self,
        scaled: Linearised,
        cells: Cells,
        heuristic: AverseIncumbent,
        settings: Settings,
        gap: float,
    ) -> None:
        self._scaled = scaled
        self._cells = cells
        self._heuristic = heuristic
        self._settings = settings
        self._gap = gap
        self._patience = tolerances.REGIONS_WITHIN_TOLERANCE
        self._relaxation: PremiumRelaxation
        # The premium is never negative, so whatever bounds the ladder bounds the true value too.
        ranges = narrow(scaled, cells, heuristic.value)
        heuristic.most_amounts[scaled] = greatest_amounts(
            scaled, ranges.rent + cells.dearest * scaled.costs
        )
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
        ranges = narrow(scaled, cells, no_better.bound)
        count = ranges.steps_climbed
        ends = list(zip(ranges.starts[:count].tolist(), ranges.stops[:count].tolist(), strict=True))
        if any(start >= stop for start, stop in ends):
            return [no_better]
        steps = [
            Step(list(pair), set(), float(z))
            for pair, z in zip(ends, ranges.ceilings, strict=False)
        ]
        self._relaxation = PremiumRelaxation(scaled, cells, steps, ranges, self._settings)
        whole = Stretch(cells.types, cells.low, cells.high, cells.below, cells.above)
        most = greatest_amounts(scaled, ranges.rent + cells.dearest * scaled.costs)
        # The first tangents lie around the first contract's levels.
        guess = np.linspace(0.3, 2, tolerances.TANGENTS)[:, None] * self._first_guess
        region = Region(
            ranges.bound,
            [whole.part(*pair) for pair in ends],
            on_envelope=np.array([np.zeros(count + 1), np.ones(count + 1)]),
            amounts=np.array([np.zeros(len(most)), most]),
            tangents=np.tile(scaled.levels(guess).T, (count + 1, 1, 1)),
        )
        return [no_better, *self._nodes([region])]

    def _nodes(self, regions: list[Region]) -> list[Node]:
        return [Node(region.bound, partial(self._branch, region)) for region in regions]

    def _branch(self, region: Region) -> list[Node]:
        if region.bound <= self._heuristic.value + tolerances.SOLVER:
            self._patience -= 1
            if self._patience < 0:
                return [Node(region.bound)]
        children = self._examine(region)
        # Whatever was discarded on the way was below the cutoff.
        return [*children, Node(self._cutoff)]

    def _examine(self, region: Region) -> list[Node]:
        """Tighten a region as far as pays. Return children that hold all of it above the cutoff."""
        scaled = self._scaled
        relaxation = self._relaxation
        shrinkings = 0
        for _ in range(tolerances.PASSES):
            if region.bound <= self._cutoff or not region.propagate():
                return []
            if self._is_one_assignment(region):
                return self._one_assignment(region)
            proof = relaxation.solve(region, self._cutoff)
            region.bound = min(region.bound, proof.bound)
            if region.bound <= self._cutoff:
                return []
            if proof.point is None or proof.losses is None:
                return self._split_blindly(region)
            point = relaxation.read(proof.point)
            self._propose(point)
            excess = region.bound - self._cutoff
            if excess <= 0:
                return []

            # Take the cheapest remedy that explains enough of the excess.
            shrink_by_losses(relaxation, region, proof.losses, proof.bound - self._cutoff)
            if self._move_tangents(region, point) > tolerances.EXCESS_FROM_TANGENTS * excess:
                continue
            cheating = undecided_cheating(scaled, self._cells, region, point)
            if cheating.max() > tolerances.EXCESS_FROM_CHEATING * excess:
                return self._nodes(split_rank(region, int(np.argmax(cheating))))
            shrinkings += 1
            if shrinkings > tolerances.SHRINKINGS:
                break
            if shrink_by_solving(relaxation, region, proof.point) > tolerances.WORTH_SHRINKING:
                break
        parts = split(scaled, self._cells, region, point)
        return self._nodes(parts) if parts else self._split_blindly(region)

    def _is_one_assignment(self, region: Region) -> bool:
        finite = isinstance(self._cells.types, Discrete)
        return finite and all(len(stretch) == 1 for stretch in region.stretches)

    def _one_assignment(self, region: Region) -> list[Node]:
        types = self._cells.types
        assert isinstance(types, Discrete)
        counts = [stretch.first for stretch in region.stretches]
        # If more types climb a step than the one before it, no contract has this assignment.
        if counts != sorted(counts, reverse=True):
            return []
        groups = finite_groups(types, self._scaled.options[: len(counts) + 1], counts)
        return [Node(min(self._heuristic.settle(self._scaled, groups), region.bound))]

    def _propose(self, point: Point) -> None:
        ranks = np.arange(len(point.heights))
        self._heuristic.offer_ladder(
            self._scaled, point.amounts, ranks, point.switches, point.masses
        )
        self._heuristic.offer(self._scaled, self._cells, point.amounts)

    def _move_tangents(self, region: Region, point: Point) -> float:
        """Put a tangent wherever the premium is understated. Return by how much it was."""
        scaled = self._scaled
        levels = np.minimum(point.levels, scaled.steepest)
        weights = point.shares[:, None] * scaled.chances[: len(point.shares)]
        understated = weights * scaled.premiums(levels) - point.premiums
        # The tangent that is furthest away matters least.
        ranks, outcomes = np.nonzero(understated > tolerances.SETTLED)
        distances = np.abs(region.tangents[ranks, outcomes] - levels[ranks, outcomes, None])
        region.tangents[ranks, outcomes, distances.argmax(axis=1)] = levels[ranks, outcomes]
        return float(np.maximum(understated, 0).sum())

    def _split_blindly(self, region: Region) -> list[Node]:
        """Split a region that no solution says how to, or give it up with the bound that it has."""
        # Shrinking may have left only one assignment, which needs no split.
        if self._is_one_assignment(region):
            return self._one_assignment(region)
        parts = split_widest(self._cells, region, self._gap)
        return self._nodes(parts) if parts else [Node(region.bound)]
