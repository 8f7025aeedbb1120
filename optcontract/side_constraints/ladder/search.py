"""One reach of the ladder search, over every family, and the tidying of its answer."""

import math
from functools import partial

import numpy as np
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.algorithms.ladder.relaxation import RelaxedSolution
from optcontract.algorithms.ladder.search import LadderSearch
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled, Units
from optcontract.numeric import Floats
from optcontract.search.branch_and_bound import BranchAndBound
from optcontract.search.first_contract import evolve
from optcontract.search.settings import Settings
from optcontract.side_constraints.instance import in_units
from optcontract.side_constraints.ladder.newton import NewtonRepair
from optcontract.side_constraints.ladder.primal_heuristic import Disjunct, LadderHeuristic
from optcontract.side_constraints.ladder.rows import LadderRows
from optcontract.side_constraints.ladder.ties import (
    TypeChoice,
    alternatives,
    leave_no_room_for_tail,
)
from optcontract.side_constraints.linear_forms import Kind, SideConstraints, SideRow, Symbol
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic, Contract
from optcontract.solvers.rational_simplex import ONE, Rational

#: Payments are rounded to the fewest of these digits that do.
_DIGITS = range(3, 12)
#: The search gives up once ties have split the contracts into more branches than this.
_MOST_BRANCHES = 500
#: Under a constraint on shares, the tail is as light as for this gap. That makes it 1e-12.
_GAP_FOR_TAIL = 1e-10


class _ConstrainedSearch(LadderSearch):
    """The ladder search, with the refinement that side constraints on a density call for."""

    def _solve(self, domain: LadderDomain, tolerance: float) -> RelaxedSolution | None:
        relaxed = super()._solve(domain, tolerance)
        if relaxed is not None:
            # A step may leave the graph only to meet a constraint, and then no multiplier shows it.
            np.maximum(relaxed.violations, self._misplaced_masses(relaxed), out=relaxed.violations)
        return relaxed

    def _misplaced_masses(self, relaxed: RelaxedSolution) -> Floats:
        """Return, for each span, how far its mass is from the CDF at its switch."""
        aggregated = relaxed.aggregated
        points = (
            relaxed.point[aggregated.first_point :].reshape(aggregated.units.shape)
            * aggregated.units
        )
        switches, masses, *_ = points.T
        blur = tolerances.SWITCH_BLUR * switches + tolerances.NOISE * aggregated.units[:, 0]
        cells = self._relaxation.segments.cells
        least, most = cells.estimate(np.array([switches - blur, switches + blur]))
        return np.abs(masses - np.clip(masses, least, most))

    def _refine_relaxation(
        self, domain: LadderDomain, relaxed: RelaxedSolution, error: float
    ) -> bool:
        # A step that splits an atom to meet a row shows no error, and finer segments cannot help.
        least_error = tolerances.AGGREGATION_ERROR_SHARE * (relaxed.value - self._threshold)
        return super()._refine_relaxation(domain, relaxed, max(error, least_error))

    def _refine(self, segments: np.ndarray) -> bool:
        # A row can make a trace of mass worth any amount, so the gap is no guide to a cell's mass.
        return self._relaxation.refine(segments, tolerances.NOISE)


class LadderRound:
    """The search for contracts worth at least `lowest`. Its bounds are proved by duality."""

    trusted = True

    def __init__(
        self, heuristic: ConstrainedHeuristic, settings: Settings, size: float, lowest: Rational
    ) -> None:
        self._heuristic = heuristic
        self._settings = settings
        instance = heuristic.instance
        self.units = Units(size, instance.least_value)
        self._families = [
            Scaled.of(instance.problem, f, self.units) for f in instance.terms.families
        ]
        self._lowest = in_units(self.units, lowest)
        self.cut_short = False
        self.gave_up = False

    def run(self) -> float:
        """Return a bound on the contracts within reach, in `units`."""
        heuristic = self._heuristic
        watch = self._settings.watch
        cells = self._cells()
        branches = self._possible([Disjunct(family) for family in range(len(self._families))])
        if heuristic.contract is None:
            for branch in branches:
                scaled = self._families[branch.family]
                # The best contract without the constraints is often near one that meets them.
                amounts = evolve(scaled, cells, self._settings.seed, watch)
                self._judge(branch).offer(scaled, cells, amounts, 0.0)

        bound = math.inf
        while not heuristic.is_done and not self._closes(bound):
            if not branches:
                bound = -math.inf
                break
            gap = self._gap
            judges = list(map(self._judge, branches))
            bound = min(bound, self._bound(cells, judges, tolerances.SEARCH_SHARE_OF_GAP * gap))
            # A forced loss counts in the gap, so a better contract may call for a finer search.
            again = judges[0].outgrown or self._gap < tolerances.SEARCH_SHARE_OF_GAP * gap
            if any(judge.conflict for judge in judges) and len(branches) <= _MOST_BRANCHES:
                branches = [part for judge in judges for part in self._parts(judge)]
                again = True
            if not self._closes(bound) and (watch.stopped or not again):
                limited = any("limit" in name for name in self._settings.solver.options)
                self.cut_short = limited or watch.stopped is not None
                self.gave_up = not self.cut_short
                break
        if best := heuristic.contract:
            self._judge(Disjunct(best.family)).polish(best)
        return bound

    def _cells(self) -> Cells:
        heuristic = self._heuristic
        # Until there is a contract, nothing may be at stake, and then any gap serves for a start.
        gap = heuristic.gap / self.units.size or tolerances.CONTINUOUS_GAP
        gap /= self._families[0].spread_of_gains
        types = heuristic.instance.problem.types
        if not any(s.kind is Kind.SHARE for side in heuristic.sides.rows for s in side.form):
            return Cells.of(types, gap)
        # The rows count the tail where it helps them. Where the density is low, the last trace of
        # a share takes a far larger bonus, so the tail is worth much more than its mass.
        cell_mass = float(np.clip(gap / 4, *tolerances.CELL_MASS_RANGE))
        return Cells.of(types, min(gap, _GAP_FOR_TAIL), cell_mass)

    def _judge(self, branch: Disjunct) -> LadderHeuristic:
        return LadderHeuristic(
            self._heuristic, branch, self._families[branch.family], self._settings.watch
        )

    def _parts(self, judge: LadderHeuristic) -> list[Disjunct]:
        """Return branches that hold all contracts of a judge's, and exclude its conflict."""
        family, rows, conflicts = judge.branch
        if not judge.conflict:
            return [judge.branch]
        instance = self._heuristic.instance
        sides = [side for choice in judge.conflict for side in alternatives(instance, choice)]
        known = (*conflicts, judge.conflict)
        return self._possible([Disjunct(family, (*rows, side), known) for side in sides])

    def _possible(self, branches: list[Disjunct]) -> list[Disjunct]:
        instance = self._heuristic.instance
        rows = self._heuristic.sides.rows
        return [b for b in branches if not leave_no_room_for_tail(instance, (*rows, *b.rows))]

    @property
    def _gap(self) -> float:
        return max(self._heuristic.gap / self.units.size, tolerances.SETTLED)

    def _closes(self, bound: float) -> bool:
        return bound <= in_units(self.units, self._heuristic.value) + self._gap

    def _bound(self, cells: Cells, judges: list[LadderHeuristic], gap: float) -> float:
        """Search the contracts of each judge, the most promising first, and bound them all."""
        watch = self._settings.watch
        searches = [
            BranchAndBound([self._search(cells, judge, gap).root], judge, gap, watch)
            for judge in judges
        ]
        for search in sorted(searches, key=lambda search: -search.bound):
            others = [other.bound for other in searches if other is not search]
            search.run(self.units.to_money, elsewhere=max(others, default=-math.inf))
        return max(search.bound for search in searches)

    def _search(self, cells: Cells, judge: LadderHeuristic, gap: float) -> LadderSearch:
        scaled = self._families[judge.branch.family]
        variant = Variant(extend=partial(judge.ladder_rows.extend, cells), lowest=self._lowest)
        kind = LadderSearch if self._heuristic.is_finite else _ConstrainedSearch
        return kind(scaled, cells, judge, self._settings, gap, variant)


def tidy(heuristic: ConstrainedHeuristic, bound: Rational) -> None:
    """Rid a contract for continuous types of dust, as far as the constraints and the gap allow."""
    best = heuristic.contract
    if best is None:
        return
    instance = heuristic.instance
    room = max(heuristic.gap - float(bound - best.value), 0.0)
    least = best.value - mpq(min(room / 2, tolerances.DUST_SHARE_OF_GAP * heuristic.gap))
    scaled = Scaled.of(
        instance.problem, instance.terms.families[best.family], heuristic.precision.units
    )
    symbols = instance.forms(best.family).amounts

    def amounts_of(contract: Contract) -> Floats:
        money = [float(contract.point.amounts[symbol.place]) for symbol in symbols]
        return np.array(money) / scaled.amount_sizes

    def repairer_without(dust: list[Symbol]) -> NewtonRepair:
        rows = (*heuristic.sides.rows, *(SideRow("dust", {symbol: -ONE}) for symbol in dust))
        ladder_rows = LadderRows.of(instance, SideConstraints(rows, ()), best.family, scaled)
        return NewtonRepair(heuristic, best.family, scaled, ladder_rows)

    def takes(trial: Contract, dust: list[Symbol]) -> bool:
        clean = not any(trial.figure(symbol) for symbol in dust)
        if clean and trial.value >= least and heuristic.meets_sides(trial):
            heuristic.contract = trial
        return heuristic.contract is trial

    largest = max(best.point.amounts)
    specks = [s for s in symbols if best.figure(s) < tolerances.DUST_PAYMENT * largest]
    slivers = [
        Symbol(Kind.SHARE, rank)
        for rank in range(len(instance.ranked))
        if best.shares.get(rank, 0) < tolerances.DUST_SHARE
    ]
    taken = [
        TypeChoice(rank) for rank, share in best.shares.items() if share >= tolerances.DUST_SHARE
    ]
    removed: list[Symbol] = []
    # All of the dust goes if it can, and otherwise one kind of it.
    for dust in (specks + slivers, slivers, specks):
        trials = repairer_without(dust).attempts(amounts_of(best), taken)
        if any(takes(trial, dust) for trial in trials):
            removed = dust
            break
    amounts = amounts_of(heuristic.contract or best)
    rounder = repairer_without([])
    any(takes(rounder.contract(amounts, digits), removed) for digits in _DIGITS)
