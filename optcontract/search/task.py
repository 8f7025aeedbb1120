"""What an algorithm is asked to do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, TypeAlias, TypeVar

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.search.branch_and_bound import Best, BranchAndBound, Node
from optcontract.search.precision import Precision
from optcontract.search.primal_heuristic import ContractHeuristic
from optcontract.search.settings import Settings

#: What is designed: one contract, the same under side constraints, a menu of plain contracts, or a
#: menu of lotteries over them.
Design: TypeAlias = Literal["contract", "constrained", "menu", "lotteries"]
Heuristic = TypeVar("Heuristic", bound=Best)

#: A search for a menu among continuous types aims for this share of the gap, since postsolve
#: needs room to drop whole items.
_CONTINUOUS_MENU_SHARE_OF_GAP = 0.5


@dataclass(frozen=True)
class TaskFor(Generic[Heuristic]):
    """Improve the `heuristic`'s incumbent within the `terms`, and bound the `goal`'s optimum."""

    problem: Problem
    terms: Terms
    settings: Settings
    precision: Precision
    heuristic: Heuristic
    goal: Design = "contract"

    @property
    def gap(self) -> float:
        """The gap that a search aims for, in the solver's units."""
        # With a utility there is no exact search to fall back on, so floats do all that they can.
        finest = tolerances.SETTLED if self.problem.utility is None else tolerances.NOISE
        share = tolerances.SEARCH_SHARE_OF_GAP
        if self.goal in ("menu", "lotteries") and not isinstance(self.problem.types, Discrete):
            share = _CONTINUOUS_MENU_SHARE_OF_GAP
        return max(share * self.precision.gap_in_units, finest)

    @cached_property
    def families(self) -> list[Scaled]:
        """The problem in the solver's units, for each family of contracts."""
        units = self.precision.units
        return [Scaled.of(self.problem, family, units) for family in self.terms.families]

    @cached_property
    def cells(self) -> Cells:
        """The first cover of the CDF, which is about as fine as the gap needs."""
        return Cells.of(self.problem.types, self.gap / self.families[0].spread_of_gains)

    def branch_and_bound(self, roots: list[Node]) -> float:
        """Search below some roots, which together hold every contract. Return the bound."""
        search = BranchAndBound(roots, self.heuristic, self.gap, self.settings.watch)
        return search.run(self.precision.units.to_money)


#: The task of finding one contract.
Task: TypeAlias = TaskFor[ContractHeuristic]
