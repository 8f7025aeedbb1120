"""The ladder search under side constraints, with branching on the ties that it cannot see.

Each node is a disjunct: a family of contracts, with more rows that exclude some lost ties. It has
a ladder search of its own for its bound, which advances by one node each time that it is chosen.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.algorithms.ladder.relaxation import RelaxedSolution
from optcontract.algorithms.ladder.search import AGGREGATION_ERROR_SHARE, LadderSearch
from optcontract.formulations.cells import CELL_MASS_RANGE, Cells
from optcontract.formulations.scaled import Scaled, Units
from optcontract.numeric import Floats
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.search.first_contract import evolve
from optcontract.search.settings import Settings
from optcontract.side_constraints.big_m_expansion import expand_big_ms
from optcontract.side_constraints.instance import in_units
from optcontract.side_constraints.ladder.primal_heuristic import Disjunct, LadderHeuristic
from optcontract.side_constraints.ladder.ties import (
    alternatives,
    leave_no_room_for_tail,
)
from optcontract.side_constraints.linear_forms import Kind
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.side_constraints.task import ConstrainedTask
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Watch

#: Ties are branched on at most this many times in a round.
_MOST_TIE_BRANCHINGS = 500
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
        least_error = AGGREGATION_ERROR_SHARE * (relaxed.value - self._threshold)
        return super()._refine_relaxation(domain, relaxed, max(error, least_error))

    def _refine(self, segments: np.ndarray) -> bool:
        # A row can make a trace of mass worth any amount, so the gap is no guide to a cell's mass.
        return self._relaxation.refine(segments, tolerances.NOISE)


def search_constrained_ladder(task: ConstrainedTask) -> Rational:
    """Improve the task's contract, and return a bound in money."""
    return expand_big_ms(LadderRound, task)


class _DisjunctSearch(NamedTuple):
    """A disjunct's `heuristic` and `tree`, and the `gap` and best `value` that it began with."""

    heuristic: LadderHeuristic
    tree: BranchAndBound
    gap: float
    value: float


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
        self._cells = self._first_cells()
        self._tie_branchings = 0
        self.cut_short = False
        self.gave_up = False

    def run(self) -> float:
        """Return a bound on the contracts within reach, in `units`."""
        heuristic = self._heuristic
        watch = self._settings.watch
        disjuncts = self._possible(map(Disjunct, range(len(self._families))))
        if heuristic.contract is None:
            for disjunct in disjuncts:
                scaled = self._families[disjunct.family]
                # The best contract without the constraints is often near one that meets them.
                amounts = evolve(scaled, self._cells, self._settings.seed, watch)
                self._heuristic_for(disjunct).offer(scaled, self._cells, amounts, 0.0)

        # The gap follows the incumbent, so each node applies it for itself.
        roots = [self._root(disjunct, math.inf) for disjunct in disjuncts]
        bound = BranchAndBound(roots, self, 0.0, watch).run(self.units.to_money)
        if bound > self.value + self._gap:
            limited = any("limit" in name for name in self._settings.solver.options)
            self.cut_short = limited or watch.stopped is not None
            self.gave_up = not self.cut_short
        if best := heuristic.contract:
            self._heuristic_for(Disjunct(best.family)).polish(best)
        return bound

    @property
    def value(self) -> float:
        """What the incumbent earns, in `units`."""
        return in_units(self.units, self._heuristic.value)

    @property
    def _gap(self) -> float:
        return max(self._heuristic.gap / self.units.size, tolerances.SETTLED)

    def _root(self, disjunct: Disjunct, bound: float) -> Node:
        """Begin a ladder search of a disjunct, of which no contract earns more than `bound`."""
        heuristic = self._heuristic_for(disjunct)
        scaled = self._families[disjunct.family]
        gap = tolerances.SEARCH_SHARE_OF_GAP * self._gap
        extend = partial(heuristic.ladder_rows.extend, self._cells)
        variant = Variant(extend=extend, lowest=self._lowest)
        kind = LadderSearch if self._heuristic.is_finite else _ConstrainedSearch
        root = kind(scaled, self._cells, heuristic, self._settings, gap, variant).root
        # The outer search counts the nodes, so this one gets a watch of its own.
        tree = BranchAndBound([root], heuristic, gap, Watch())
        return self._node(_DisjunctSearch(heuristic, tree, gap, self.value), bound)

    def _node(self, search: _DisjunctSearch, bound: float) -> Node:
        bound = min(bound, search.tree.bound)
        return Node(bound, partial(self._branch, search, bound))

    def _branch(self, search: _DisjunctSearch, bound: float) -> list[Node]:
        """Close a disjunct, split it on a lost tie, restart it, or advance its search."""
        heuristic, tree, first_gap, first_value = search
        gap = tolerances.SEARCH_SHARE_OF_GAP * self._gap
        if bound <= self.value + gap:
            return [Node(bound)]
        if heuristic.conflict and self._tie_branchings < _MOST_TIE_BRANCHINGS:
            self._tie_branchings += 1
            return [self._root(part, bound) for part in self._parts(heuristic)]
        # A search that starts with a contract, or with a much wider gap, is far smaller.
        outgrown = self.value > first_value and (first_value == -math.inf or gap > 2 * first_gap)
        # A forced loss counts in the gap, so a better contract may call for a finer search.
        too_coarse = tree.is_finished and self._gap < first_gap
        if outgrown or too_coarse:
            return [self._root(heuristic.disjunct, bound)]
        if tree.is_finished or heuristic.conflict or heuristic.gave_up:
            return [Node(bound)]
        tree.step()
        return [self._node(search, bound)]

    def _first_cells(self) -> Cells:
        heuristic = self._heuristic
        # Until there is a contract, nothing may be at stake, and then any gap serves for a start.
        gap = heuristic.gap / self.units.size or tolerances.CONTINUOUS_GAP
        gap /= self._families[0].spread_of_gains
        types = heuristic.instance.problem.types
        if not any(s.kind is Kind.SHARE for side in heuristic.sides.rows for s in side.form):
            return Cells.of(types, gap)
        # The rows count the tail where it helps them. Where the density is low, the last trace of
        # a share takes a far larger bonus, so the tail is worth much more than its mass.
        cell_mass = float(np.clip(gap / 4, *CELL_MASS_RANGE))
        return Cells.of(types, min(gap, _GAP_FOR_TAIL), cell_mass)

    def _heuristic_for(self, disjunct: Disjunct) -> LadderHeuristic:
        scaled = self._families[disjunct.family]
        return LadderHeuristic(self._heuristic, disjunct, scaled, self._settings.watch)

    def _parts(self, heuristic: LadderHeuristic) -> list[Disjunct]:
        """Return disjuncts that hold all contracts of a heuristic's, and exclude its conflict."""
        family, rows, conflicts = heuristic.disjunct
        instance = self._heuristic.instance
        others = [row for choice in heuristic.conflict for row in alternatives(instance, choice)]
        known = (*conflicts, heuristic.conflict)
        return self._possible(Disjunct(family, (*rows, row), known) for row in others)

    def _possible(self, disjuncts: Iterable[Disjunct]) -> list[Disjunct]:
        instance = self._heuristic.instance
        rows = self._heuristic.sides.rows
        return [d for d in disjuncts if not leave_no_room_for_tail(instance, (*rows, *d.rows))]
