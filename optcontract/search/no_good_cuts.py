"""The cutting-plane loop around every model that goes to a MILP solver whole.

A solver's tolerance can make an assignment of types to actions look better than it is. So the
fixed-assignment subproblem of each solution is solved exactly, and a no-good cut then removes that
assignment from the model. To the driver this is branching: one child is the assignment, a leaf
with the subproblem's bound, and the other is the rest of the model, with the solver's bound.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

from optcontract import tolerances
from optcontract.formulations.blocks import Model
from optcontract.formulations.scaled import Units
from optcontract.search.branch_and_bound import Best, BranchAndBound, Node
from optcontract.search.settings import Settings
from optcontract.solvers import solve_once
from optcontract.solvers.threads import OnSolverProgress

#: Past this many rounds of cuts or of finer segments, more would only chase a solver's tolerance.
MAX_CUTS = 200


class MasterMILP(Protocol):
    """A MILP that holds some contracts, each at no less than its value."""

    def solve(self, progress: OnSolverProgress) -> tuple[float, bool]:
        """Return a bound on its contracts, and whether the solver found a solution."""

    def cut(self, bound: float) -> float | None:
        """Offer that solution to the incumbent, and change the MILP so that it is not found again.

        Return a bound on the contracts that this removes, or None if the search is to end.
        """


class CuttingPlaneSearch(BranchAndBound):
    """Solves and cuts some MILPs in turn. Each comes with a first bound, in `units`."""

    def __init__(
        self,
        masters: Iterable[tuple[float, MasterMILP]],
        incumbent: Best,
        gap: float,
        settings: Settings,
        units: Units,
    ) -> None:
        self._units = units
        roots = [self._node(bound, master, MAX_CUTS) for bound, master in masters]
        super().__init__(roots, incumbent, gap, settings.watch)

    def _node(self, bound: float, master: MasterMILP, cuts_left: int) -> Node:
        if not cuts_left:
            return Node(bound)
        return Node(bound, partial(self._solve_and_cut, bound, master, cuts_left))

    def _solve_and_cut(self, bound: float, master: MasterMILP, cuts_left: int) -> list[Node]:
        claimed, found = master.solve(lambda _, so_far: self.report(self._units.to_money, so_far))
        bound = min(bound, claimed)
        removed = master.cut(bound) if found else None
        if removed is None:
            return [Node(bound)]
        return [Node(min(removed, bound)), self._node(bound, master, cuts_left - 1)]


class NoGoodCut(NamedTuple):
    """The `row` that removes one assignment, and a `bound` on what that assignment can earn.

    The bound is -inf if no payments bring it about, and inf if it is not known.
    """

    bound: float
    row: Any


@dataclass
class _ModelWithCuts:
    """A Pyomo model that changes only by no-good cuts. It is also the search's incumbent."""

    model: Model
    cuts: Any
    separate: Callable[[float], NoGoodCut | None]
    best: Callable[[], float]
    settings: Settings
    gap: float

    @property
    def value(self) -> float:
        return self.best()

    def solve(self, progress: OnSolverProgress) -> tuple[float, bool]:
        gap = tolerances.MILP_SHARE_OF_GAP * self.gap
        return solve_once(self.model, self.settings.solver, self.settings.watch, gap, progress)

    def cut(self, bound: float) -> float | None:
        before = self.best()
        no_good = self.separate(bound)
        if no_good is None:
            return None
        self.cuts.add(no_good.row)
        # A solver whose bounds are not trusted can never close the gap, only improve the contract.
        if not self.settings.solver.certifies and -math.inf < self.best() <= before:
            return None
        return no_good.bound


def solve_with_no_good_cuts(
    model: Model,
    cuts: Any,
    separate: Callable[[float], NoGoodCut | None],
    best: Callable[[], float],
    *,
    settings: Settings,
    units: Units,
    gap: float,
    bound: float,
) -> float:
    """Tighten `bound` until it is within `gap` of the best value. All values are in `units`.

    Parameters
    ----------
    cuts
        The model's empty `ConstraintList` for the no-good cuts.
    separate
        Given the solver's bound, solves the subproblem of the assignment that the model's
        variables hold, keeps whatever good contract it finds, and returns the cut, or None to end.
    best
        Returns the value of the best contract so far.
    """
    master = _ModelWithCuts(model, cuts, separate, best, settings, gap)
    return CuttingPlaneSearch([(bound, master)], master, gap, settings, units).run()
