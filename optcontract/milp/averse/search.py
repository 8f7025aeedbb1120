"""Branch and bound for a risk-averse agent, on linear relaxations alone.

Why `PremiumSearch.bound` is valid: at every moment, each contract of the family is either in an
open region, whose relaxation holds it at its true value (see `formulations/premium.py`), or is
known to be worth at most `_set_aside`. A region is split only into parts that together hold all
of it, and it shrinks only by contracts that a linear program proves to be below the cutoff.
"""

import heapq
import math
from contextlib import suppress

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
from optcontract.milp.formulations.linearised import Linearised
from optcontract.milp.search.heuristic import evolve
from optcontract.milp.search.incumbent import finite_groups
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.settings import Settings
from optcontract.stopping import Stopped


class PremiumSearch:
    """Improves an incumbent within one family of contracts, and bounds what that family earns."""

    def __init__(
        self,
        scaled: Linearised,
        cells: Cells,
        incumbent: AverseIncumbent,
        settings: Settings,
        gap: float,
    ) -> None:
        self._scaled = scaled
        self._cells = cells
        self._incumbent = incumbent
        self._settings = settings
        self._gap = gap
        self._open: list[Region] = []
        self._relaxation: PremiumRelaxation
        # The premium is never negative, so whatever bounds the ladder bounds the true value too.
        ranges = narrow(scaled, cells, incumbent.value)
        incumbent.most_amounts[scaled] = greatest_amounts(
            scaled, ranges.rent + cells.dearest * scaled.costs
        )
        self._first_guess = evolve(scaled, cells, settings.seed, settings.watch)
        incumbent.offer(scaled, cells, self._first_guess)
        self._set_aside = min(incumbent.value, ranges.bound)
        #: The bound on the contracts that are in no open region and not yet set aside.
        self._in_hand = ranges.bound

    @property
    def bound(self) -> float:
        """No contract of the family earns more."""
        return max([self._set_aside, self._in_hand, *(region.bound for region in self._open[:1])])

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this are within the gap of the incumbent."""
        return self._incumbent.value + self._gap

    def run(self, elsewhere: float) -> None:
        """Search until the gap is closed. Reports count `elsewhere`, the other families' bound."""
        if self.bound <= self._cutoff:
            return
        to_money = self._scaled.units.to_money
        with suppress(Stopped):
            self._settings.watch.poll()
            self._start()
            patience = tolerances.REGIONS_WITHIN_TOLERANCE
            while self._open and patience:
                value = self._incumbent.value
                if self.bound <= value + tolerances.SOLVER:
                    patience -= 1
                self._settings.watch.report(
                    to_money(value), to_money(max(self.bound, elsewhere, value))
                )
                region = heapq.heappop(self._open)
                self._in_hand = region.bound
                for part in self._examine(region):
                    heapq.heappush(self._open, part)
                self._in_hand = -math.inf

    def _start(self) -> None:
        """Build the model, and the one region that holds every contract above the incumbent."""
        scaled = self._scaled
        cells = self._cells
        ranges = narrow(scaled, cells, self._incumbent.value)
        count = ranges.steps_climbed
        ends = list(zip(ranges.starts[:count].tolist(), ranges.stops[:count].tolist(), strict=True))
        self._set_aside = max(self._set_aside, self._incumbent.value)
        if all(start < stop for start, stop in ends):
            steps = [
                Step(list(pair), set(), float(z))
                for pair, z in zip(ends, ranges.ceilings, strict=False)
            ]
            self._relaxation = PremiumRelaxation(scaled, cells, steps, ranges, self._settings)
            whole = Stretch(cells.types, cells.low, cells.high, cells.below, cells.above)
            most = greatest_amounts(scaled, ranges.rent + cells.dearest * scaled.costs)
            # The first tangents lie around the first contract's levels.
            guess = np.linspace(0.3, 2, tolerances.TANGENTS)[:, None] * self._first_guess
            root = Region(
                ranges.bound,
                [whole.part(*pair) for pair in ends],
                on_envelope=np.array([np.zeros(count + 1), np.ones(count + 1)]),
                amounts=np.array([np.zeros(len(most)), most]),
                tangents=np.tile(scaled.levels(guess).T, (count + 1, 1, 1)),
            )
            self._open = [root]
        self._in_hand = -math.inf

    def _examine(self, region: Region) -> list[Region]:
        """Shrink a region as far as pays, and return the parts of it that stay open."""
        scaled = self._scaled
        relaxation = self._relaxation
        shrinkings = 0
        for _ in range(tolerances.PASSES):
            if region.bound <= self._cutoff or not region.propagate():
                return self._closed()
            if self._is_one_assignment(region):
                return self._priced(region)
            proof = relaxation.solve(region, self._cutoff)
            region.bound = min(region.bound, proof.bound)
            if region.bound <= self._cutoff:
                return self._closed()
            if proof.point is None or proof.losses is None:
                return self._split_blindly(region)
            point = relaxation.read(proof.point)
            self._propose(point)
            excess = region.bound - self._cutoff
            if excess <= 0:
                return self._closed()

            # Take the cheapest remedy that explains enough of the excess.
            shrink_by_losses(relaxation, region, proof.losses, proof.bound - self._cutoff)
            if self._move_tangents(region, point) > tolerances.EXCESS_FROM_TANGENTS * excess:
                continue
            cheating = undecided_cheating(scaled, self._cells, region, point)
            if cheating.max() > tolerances.EXCESS_FROM_CHEATING * excess:
                return split_rank(region, int(np.argmax(cheating)))
            shrinkings += 1
            if shrinkings > tolerances.SHRINKINGS:
                break
            if shrink_by_solving(relaxation, region, proof.point) > tolerances.WORTH_SHRINKING:
                break
        return split(scaled, self._cells, region, point) or self._split_blindly(region)

    def _closed(self) -> list[Region]:
        # Whatever was dropped from the region on the way was below the cutoff.
        self._set_aside = max(self._set_aside, self._cutoff)
        return []

    def _is_one_assignment(self, region: Region) -> bool:
        finite = isinstance(self._cells.types, Discrete)
        return finite and all(len(stretch) == 1 for stretch in region.stretches)

    def _priced(self, region: Region) -> list[Region]:
        types = self._cells.types
        assert isinstance(types, Discrete)
        counts = [stretch.first for stretch in region.stretches]
        ceiling = -math.inf
        # If more types climb a step than the one before it, no contract has this assignment.
        if counts == sorted(counts, reverse=True):
            groups = finite_groups(types, self._scaled.options[: len(counts) + 1], counts)
            ceiling = self._incumbent.settle(self._scaled, groups)
        self._set_aside = max(self._set_aside, self._cutoff, min(ceiling, region.bound))
        return []

    def _propose(self, point: Point) -> None:
        ranks = np.arange(len(point.heights))
        self._incumbent.offer_ladder(
            self._scaled, point.amounts, ranks, point.switches, point.masses
        )
        self._incumbent.offer(self._scaled, self._cells, point.amounts)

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

    def _split_blindly(self, region: Region) -> list[Region]:
        """Split a region that no solution says how to, or give it up with the bound that it has."""
        # Shrinking may have left only one assignment, which needs no split.
        if self._is_one_assignment(region):
            return self._priced(region)
        parts = split_widest(self._cells, region, self._gap)
        if parts is None:
            self._set_aside = max(self._set_aside, region.bound)
        return parts or []
