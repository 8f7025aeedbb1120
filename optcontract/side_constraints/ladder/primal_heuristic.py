"""Turning the ladder search's proposals into contracts that really meet the constraints."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from optcontract import numeric, tolerances
from optcontract.algorithms.ladder.search import SHORTFALL_SHARE_OF_GAP
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.estimates import estimated_response
from optcontract.search.primal_heuristic import (
    GRACE_SECONDS,
    WORTH_EVALUATING,
    Proposal,
    believed_levels,
    groups_for,
)
from optcontract.search.subproblem import Group, played_groups
from optcontract.side_constraints.exact_search import exact_search
from optcontract.side_constraints.instance import in_units
from optcontract.side_constraints.ladder.newton import NewtonRepair, brings_about, density_at
from optcontract.side_constraints.ladder.rows import LadderRows
from optcontract.side_constraints.ladder.ties import (
    TypeChoice,
    choices_of,
    choices_of_ends,
    conflict_among,
)
from optcontract.side_constraints.linear_forms import SideConstraints, SideRow
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic, Contract
from optcontract.side_constraints.rational_lp import WorkLimit
from optcontract.side_constraints.relaxation import ExactDomain, ExactRelaxation
from optcontract.stopping import Stopped, Watch

#: The search is given up once so many proposals in a row looked real and came to nothing.
_PATIENCE = 300
#: A proposal is repaired if it misses no row by more than this, or while there is no contract.
_REPAIRABLE = 0.05
#: One that misses none by more than this looks real.
_AS_GOOD_AS_MET = 1e-5


class Disjunct(NamedTuple):
    """The contracts of a `family` that meet more `rows`, which exclude some `conflicts`."""

    family: int
    rows: tuple[SideRow, ...] = ()
    conflicts: tuple[tuple[TypeChoice, ...], ...] = ()


class LadderHeuristic:
    """The primal heuristic for one disjunct's `LadderSearch`.

    Where a proposal comes to nothing, it looks for the `conflict` that is to be branched on.
    """

    def __init__(
        self, heuristic: ConstrainedHeuristic, disjunct: Disjunct, scaled: Scaled, watch: Watch
    ) -> None:
        family = disjunct.family
        sides = SideConstraints((*heuristic.sides.rows, *disjunct.rows), ())
        self.ladder_rows = LadderRows.of(heuristic.instance, sides, family, scaled)
        self.disjunct = disjunct
        #: Choices that the relaxation relies on, and that no contract brings about together.
        self.conflict: tuple[TypeChoice, ...] = ()
        self._heuristic = heuristic
        self._family = family
        self._scaled = scaled
        self._work_limit = WorkLimit(watch, grace=GRACE_SECONDS)
        self._newton = NewtonRepair(heuristic, family, scaled, self.ladder_rows)
        self._failures = 0
        self._solved: set[tuple[Group, ...]] = set()
        self._checked: set[tuple[TypeChoice, ...]] = set()

    @property
    def value(self) -> float:
        """What the best contract earns, in the model's units."""
        return in_units(self._scaled.units, self._heuristic.value)

    @property
    def gave_up(self) -> bool:
        """Whether the relaxation keeps promising what no contract in floats delivers."""
        return self._failures > _PATIENCE

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution of the search: with the assignment that it claims, and as it really is."""
        scaled = proposal.scaled
        amounts = scaled.allowed(proposal.amounts[0])
        cells = proposal.cells
        if touching:
            self._try(scaled, cells, amounts, proposal.ranks, proposal.switches, proposal.masses)
        self.offer(scaled, cells, amounts, 0.0 if touching else worthwhile)

    def offer(self, scaled: Scaled, cells: Cells, amounts: Floats, worthwhile: float) -> None:
        """Try amounts that come with no assignment, if they seem to gain more than `worthwhile`."""
        _, ranks, switches = estimated_response(scaled, cells, amounts)
        self._try(scaled, cells, amounts, ranks, switches, cells.estimate(switches), worthwhile)

    def solve_subproblem(self, scaled: Scaled, groups: list[Group]) -> float:
        """Try an assignment of finitely many types, and return the most that it can earn."""
        search = exact_search(self._heuristic, [self._program(groups)], self._work_limit.watch)
        self._failures += 1
        return in_units(scaled.units, search.run())

    def _try(
        self,
        scaled: Scaled,
        cells: Cells,
        amounts: Floats,
        ranks: np.ndarray,
        switches: Floats,
        masses: Floats,
        worthwhile: float = 0.0,
    ) -> None:
        """Try amounts under which `masses[i]`, below `switches[i]`, is to go beyond `ranks[i]`."""
        types = scaled.problem.types
        levels = believed_levels(types, switches, masses)
        # Type 0 may be on either side of a switch at 0, like any other atom of its own switch.
        at_zero = np.flatnonzero(switches <= tolerances.NOISE)
        levels[1 + at_zero] = np.clip(masses[at_zero], 0, levels[1 + at_zero])
        levels = np.minimum.accumulate(levels)
        shares = -np.diff(levels)
        promised = float(shares @ scaled.gains(amounts)[ranks])
        shortfall = -self.ladder_rows.room(scaled, amounts, ranks, shares).min(initial=0)
        before = self.value
        if promised <= before + max(worthwhile, WORTH_EVALUATING):
            return
        if shortfall > _REPAIRABLE and self._heuristic.contract:
            return
        options = [scaled.options[rank] for rank in ranks]
        if isinstance(types, Discrete):
            if not self._nudged_will_do(amounts, promised):
                self._solve_exactly(groups_for(types, options, levels))
            # Finitely many types fail only in the subproblem. Until then, a near miss is real.
            if self.value > before:
                self._failures = 0
            return

        choices = choices_of(cells, list(map(self._scaled.options.index, options)), levels)
        gap = self._heuristic.gap / scaled.units.size
        enough = promised - SHORTFALL_SHARE_OF_GAP * gap
        self._repair(amounts, choices)
        if self.value < enough and shortfall < _AS_GOOD_AS_MET:
            # A share of exactly 0 may need a switch just outside the range of the types.
            self._repair(amounts, [*choices, *choices_of_ends(cells, choices)])
        short = self.value < enough
        if short and any(density_at(types, switch, 0.0).side for switch in switches):
            # A limit on payments may leave an atom no room but its exact tie.
            self._solve_exactly(groups_for(types, options, levels))
        if short and shortfall < _AS_GOOD_AS_MET:
            self._look_for_conflict(tuple(choices))
        if self.value > before:
            self._failures = 0
        elif shortfall < _AS_GOOD_AS_MET and promised > before + gap:
            self._failures += 1

    def _look_for_conflict(self, choices: tuple[TypeChoice, ...]) -> None:
        if self.conflict or choices in self._checked:
            return
        self._checked.add(choices)
        heuristic = self._heuristic
        conflict = conflict_among(heuristic.instance, heuristic.sides.rows, self._family, choices)
        if conflict not in self.disjunct.conflicts:
            self.conflict = conflict

    def _nudged_will_do(self, amounts: Floats, promised: float) -> bool:
        """Try a little more of every bonus, which wins most ties without the subproblem."""
        allowed = SHORTFALL_SHARE_OF_GAP * self._heuristic.gap / self._scaled.units.size
        if allowed <= tolerances.SETTLED:
            return False
        self._heuristic.consider(self._newton.contract(amounts * (1 + allowed / 2)))
        return self.value >= promised - allowed

    def polish(self, contract: Contract) -> None:
        """With finitely many types, move to the best payments for what a contract brings about."""
        problem = self._scaled.problem
        if isinstance(problem.types, Discrete):
            self._solve_exactly(played_groups(problem, numeric.decimals(contract.payments)))

    def _repair(self, amounts: Floats, choices: list[TypeChoice]) -> None:
        for contract in self._newton.attempts(amounts, choices):
            if self._heuristic.meets_sides(contract):
                self._heuristic.consider(contract)
                if brings_about(contract, choices):
                    return

    def _solve_exactly(self, groups: list[Group]) -> None:
        """Offer the incumbent the exact best payments for an assignment."""
        if groups and tuple(groups) not in self._solved:
            self._solved.add(tuple(groups))
            with suppress(Stopped):
                self._heuristic.solve_subproblem(self._program(groups))

    def _program(self, groups: list[Group]) -> ExactRelaxation:
        instance, ranks = self._heuristic.instance.of_groups(groups)
        domain = ExactDomain(self._family, (), ()).giving(ranks)
        return ExactRelaxation(instance, self._heuristic.sides, domain, self._work_limit)
