"""Turning the ladder search's proposals into contracts that really meet the constraints."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.estimates import estimated_response
from optcontract.search.primal_heuristic import Proposal, believed_levels, groups_for
from optcontract.search.subproblem import Group, played_groups
from optcontract.side_constraints.exact_search import WorkLimit, prove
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
from optcontract.side_constraints.relaxation import ExactDomain, ExactRelaxation
from optcontract.stopping import Stopped, Watch

#: The search is given up once so many proposals in a row looked real and came to nothing.
_PATIENCE = 300
#: A proposal is mended if it misses no row by more than this, or while there is no contract.
_MENDABLE = 0.05
#: One that misses none by more than this looks real.
_AS_GOOD_AS_MET = 1e-5


class Disjunct(NamedTuple):
    """The contracts of a `family` that meet more `rows`, which exclude some `conflicts`."""

    family: int
    rows: tuple[SideRow, ...] = ()
    conflicts: tuple[tuple[TypeChoice, ...], ...] = ()


class LadderHeuristic:
    """The judge of one branch's `LadderSearch`. It raises `Stopped` to end the search.

    It does so once it is `outgrown`, since a search that starts with the new contract and its gap
    is much smaller; once it has a `conflict` to branch on; or once it `gave_up`.
    """

    def __init__(
        self, heuristic: ConstrainedHeuristic, branch: Disjunct, scaled: Scaled, watch: Watch
    ) -> None:
        family = branch.family
        sides = SideConstraints((*heuristic.sides.rows, *branch.rows), ())
        self.ladder_rows = LadderRows.of(heuristic.instance, sides, family, scaled)
        self.branch = branch
        #: Choices that the relaxation relies on, and that no contract brings about together.
        self.conflict: tuple[TypeChoice, ...] = ()
        self._heuristic = heuristic
        self._family = family
        self._scaled = scaled
        self._budget = WorkLimit(watch, grace=tolerances.GRACE_SECONDS)
        self._repairer = NewtonRepair(heuristic, family, scaled, self.ladder_rows)
        self._first_gap = heuristic.gap if heuristic.contract else -math.inf
        self._failures = 0
        self._priced: set[tuple[Group, ...]] = set()
        self._checked: set[tuple[TypeChoice, ...]] = set()

    @property
    def value(self) -> float:
        """What the best contract earns, in the model's units."""
        return in_units(self._scaled.units, self._heuristic.value)

    @property
    def outgrown(self) -> bool:
        """Whether the first contract has been found, or the gap has doubled, since the start."""
        return self._heuristic.contract is not None and self._heuristic.gap > 2 * self._first_gap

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
        if self.outgrown or self.conflict or self.gave_up:
            raise Stopped

    def offer(self, scaled: Scaled, cells: Cells, amounts: Floats, worthwhile: float) -> None:
        """Try amounts that come with no assignment, if they seem to gain more than `worthwhile`."""
        _, ranks, switches = estimated_response(scaled, cells, amounts)
        self._try(scaled, cells, amounts, ranks, switches, cells.estimate(switches), worthwhile)

    def solve_subproblem(self, scaled: Scaled, groups: list[Group]) -> float:
        """Try an assignment of finitely many types, and return the most that it can earn."""
        program = self._program(groups)
        proof = prove(self._heuristic, [program.domain], self._budget, instance=program.instance)
        self._failures += 1
        return in_units(scaled.units, proof.bound)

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
        if promised <= before + max(worthwhile, tolerances.WORTH_EVALUATING):
            return
        if shortfall > _MENDABLE and self._heuristic.contract:
            return
        options = [scaled.options[rank] for rank in ranks]
        if isinstance(types, Discrete):
            if not self._nudged_will_do(amounts, promised):
                self._price(groups_for(types, options, levels))
            # Finitely many types fail only in the subproblem. Until then, a near miss is real.
            if self.value > before:
                self._failures = 0
            return

        choices = choices_of(cells, list(map(self._scaled.options.index, options)), levels)
        gap = self._heuristic.gap / scaled.units.size
        enough = promised - tolerances.SHORTFALL_SHARE_OF_GAP * gap
        self._mend(amounts, choices)
        if self.value < enough and shortfall < _AS_GOOD_AS_MET:
            # A share of exactly 0 may need a switch just outside the range of the types.
            self._mend(amounts, [*choices, *choices_of_ends(cells, choices)])
        short = self.value < enough
        if short and any(density_at(types, switch, 0.0).side for switch in switches):
            # A limit on payments may leave an atom no room but its exact tie.
            self._price(groups_for(types, options, levels))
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
        if conflict not in self.branch.conflicts:
            self.conflict = conflict

    def _nudged_will_do(self, amounts: Floats, promised: float) -> bool:
        """Try a little more of every bonus, which wins most ties with no need for pricing."""
        allowed = tolerances.SHORTFALL_SHARE_OF_GAP * self._heuristic.gap / self._scaled.units.size
        if allowed <= tolerances.SETTLED:
            return False
        self._heuristic.consider(self._repairer.contract(amounts * (1 + allowed / 2)))
        return self.value >= promised - allowed

    def polish(self, contract: Contract) -> None:
        """With finitely many types, move to the best payments for what a contract brings about."""
        problem = self._scaled.problem
        if isinstance(problem.types, Discrete):
            self._price(played_groups(problem, numeric.decimals(contract.payments)))

    def _mend(self, amounts: Floats, choices: list[TypeChoice]) -> None:
        for contract in self._repairer.attempts(amounts, choices):
            if self._heuristic.meets_sides(contract):
                self._heuristic.consider(contract)
                if brings_about(contract, choices):
                    return

    def _price(self, groups: list[Group]) -> None:
        """Offer the incumbent the exact best payments for an assignment."""
        if groups and tuple(groups) not in self._priced:
            self._priced.add(tuple(groups))
            with suppress(Stopped):
                self._heuristic.solve_subproblem(self._program(groups))

    def _program(self, groups: list[Group]) -> ExactRelaxation:
        instance, ranks = self._heuristic.instance.of_groups(groups)
        domain = ExactDomain(self._family, (), ()).giving(ranks)
        return ExactRelaxation(instance, self._heuristic.sides, domain, self._budget.spend)
