"""The primal heuristic for a risk-averse agent."""

from collections.abc import Sequence

from optcontract import tolerances
from optcontract.algorithms.risk_averse.subproblem import ConvexSubproblem
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.formulations.linearised import Linearised
from optcontract.formulations.scaled import Scaled, Units
from optcontract.numeric import Floats
from optcontract.search.primal_heuristic import ContractHeuristic
from optcontract.search.subproblem import Group
from optcontract.stopping import Watch


class RiskAverseHeuristic(ContractHeuristic):
    """The primal heuristic whose fixed-assignment subproblem is a convex program."""

    def __init__(self, problem: Problem, terms: Terms, units: Units, watch: Watch) -> None:
        super().__init__(problem, terms, units, watch)
        #: For each family, amounts that no contract better than the incumbent exceeds.
        self.most_amounts: dict[Scaled, Floats] = {}
        #: The multipliers of the last subproblem that was solved.
        self.multipliers: Floats

    def _subproblem(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        """Try the best payments for an assignment, and bound it if it can beat the incumbent."""
        assert isinstance(scaled, Linearised)
        self.watch.linear_programs += 1
        subproblem = ConvexSubproblem(scaled, groups)
        cutoff = self.value - tolerances.NOISE
        amounts, bound = subproblem.solve(self.most_amounts[scaled], cutoff)
        self.multipliers = subproblem.multipliers
        if amounts is not None and subproblem.value(amounts) > cutoff:
            self.consider(subproblem.in_floats(amounts))
        return bound
