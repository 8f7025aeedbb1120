"""Making real menus of what the ladder search proposes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.formulations.scaled import Scaled
from optcontract.menus.choice import Offer
from optcontract.menus.incumbent import BestMenu
from optcontract.menus.rational import solve_subproblem
from optcontract.numeric import Floats
from optcontract.search.estimates import estimated_response
from optcontract.search.primal_heuristic import Proposal, believed_levels, groups_for
from optcontract.search.subproblem import Group
from optcontract.stopping import Watch


class MenuJudge:
    """Keeps the `best` menu up to date. It is the `Judge` of a search for menus."""

    def __init__(self, best: BestMenu, gap: float, watch: Watch) -> None:
        self._best = best
        self._gap = gap
        self._watch = watch
        self._ceilings: dict[tuple[Group, ...], float] = {}

    @property
    def value(self) -> float:
        """What the best menu really earns."""
        return self._best.value

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution of the search: with the assignment that it claims, and as it really is."""
        scaled = proposal.scaled
        contracts = scaled.allowed(proposal.amounts)
        # Whoever takes a rank picks the contract that pays it most. So a menu acts like a single
        # contract that has a bonus of that size for each rank.
        pays = contracts @ scaled.pay.T
        bonuses = pays.max(axis=0)
        by_rank = replace(scaled, pay=np.eye(len(bonuses)))
        gains = by_rank.gains(bonuses)
        picks = contracts[pays.argmax(axis=0)]
        if touching:
            ranks = proposal.ranks
            self._try(scaled, ranks, picks[ranks], gains[ranks], proposal.switches, proposal.masses)
        value, ranks, switches = estimated_response(by_rank, proposal.cells, bonuses)
        if value > self.value + max(0 if touching else worthwhile, tolerances.WORTH_EVALUATING):
            masses = proposal.cells.estimate(switches)
            self._try(scaled, ranks, picks[ranks], gains[ranks], switches, masses)

    def _try(
        self,
        scaled: Scaled,
        ranks: np.ndarray,
        contracts: Floats,
        gains: Floats,
        switches: Floats,
        masses: Floats,
    ) -> None:
        """Try contracts under which `masses[i]`, below `switches[i]`, goes beyond `ranks[i]`."""
        types = self._best.problem.types
        levels = believed_levels(types, switches, masses)
        shares = -np.diff(levels)
        promised = float(shares @ gains)
        if promised <= self.value + tolerances.NOISE:
            return
        options = [scaled.options[rank] for rank in ranks]
        if isinstance(types, Discrete):
            self.solve_subproblem(scaled, groups_for(types, options, levels))
        if self.value < promised - tolerances.WORTH_EVALUATING:
            self._best.consider([(Offer(1.0, scaled.contract(x)),) for x in contracts[shares > 0]])
        # Among continuous types, falling far short of the promise means that an atom slipped.
        if self.value < promised - 10 * tolerances.SWITCH_BLUR and not isinstance(types, Discrete):
            self.solve_subproblem(scaled, groups_for(types, options, levels))

    def solve_subproblem(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        """Try the cheapest contracts for an assignment, and return the most that it can earn."""
        key = tuple(groups)
        if key not in self._ceilings:
            self._ceilings[key] = solve_subproblem(self._best, groups, self._gap, self._watch)
        return self._ceilings[key]
