"""Solving the ladder as a MILP, in rounds with an ever finer piecewise relaxation of the CDF.

Each round's model holds every contract above the cutoff at no less than its value (see
`ladder.py`), but for the assignments that no-good cuts have removed.
"""

import math

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract import tolerances
from optcontract.algorithms.whole_milp.mesh import Mesh
from optcontract.algorithms.whole_milp.relaxation import RoundMILP
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.estimates import estimated_response
from optcontract.search.primal_heuristic import PrimalHeuristic, Proposal, finite_groups
from optcontract.search.settings import Settings
from optcontract.solvers.threads import Goal, OnSolverProgress


class Rounds:
    """The `MasterMILP` of one family of contracts, none of which earns more than `first_bound`.

    The first segments are finest around the switches of the contract with these `amounts`.
    In a `menu` each rank has a contract of its own.
    """

    #: The last round's model, and its solution.
    _milp: RoundMILP
    _point: Floats

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        heuristic: PrimalHeuristic,
        settings: Settings,
        gap: float,
        amounts: Floats,
        menu: bool = False,
    ) -> None:
        self._menu = menu
        self._scaled = scaled
        self._heuristic = heuristic
        self._settings = settings
        self._gap = gap
        ranges = tighten_bounds(scaled, cells, self._cutoff)
        self._mesh = Mesh(cells, ranges, _switches_by_step(scaled, cells, amounts))
        self._excluded: list[list[int]] = []
        self.first_bound = ranges.bound

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this are of no interest."""
        value = self._heuristic.value
        return value - tolerances.CUTOFF_MARGIN * max(1, abs(value))

    def solve(self, progress: OnSolverProgress) -> tuple[float, bool]:
        """Solve the next round. All that bound tightening has removed is below the cutoff."""
        cutoff = self._cutoff
        self._mesh.advance()
        cells = self._mesh.cells
        ranges = tighten_bounds(self._scaled, cells, cutoff)
        steps = self._mesh.steps(ranges)
        if steps is None:
            return cutoff, False
        try:
            self._milp = RoundMILP(
                self._scaled, cells, steps, ranges.rent, self._excluded, self._menu
            )
        except InfeasibleConstraintException:
            return cutoff, False
        goal = Goal(
            gap=tolerances.MILP_SHARE_OF_GAP * self._gap,
            cutoff=cutoff,
            enough=self._heuristic.value + self._gap / 2,
            progress=progress,
        )
        answer = self._settings.solver.maximise(self._milp.arrays, self._settings.watch, goal)
        if answer.point is not None:
            self._point = answer.point
        return max(answer.bound, cutoff), answer.point is not None

    def cut(self, bound: float) -> float | None:
        """Try the solution, and remove it by finer segments, or else by a no-good cut."""
        milp = self._milp
        point = self._point
        ranks = np.arange(len(milp.steps) + 1)
        switches = milp.switches(point)
        # The binaries keep every rank in use on the envelope.
        proposal = Proposal(
            self._scaled,
            milp.cells,
            ranks,
            point[milp.amounts],
            switches,
            point[milp.mass],
            slacks=np.zeros(len(ranks)),
        )
        self._heuristic.propose(proposal, touching=True, worthwhile=0)
        if bound <= self._heuristic.value + self._gap:
            return None
        weights = milp.segment_weights(point)
        # Steps across unused ranks share one point, so refining the first usually serves them all.
        for chosen in (milp.distinct_steps(point, tolerances.SOLVER), range(len(milp.steps))):
            refined = [
                self._mesh.refine(a, milp.steps[a], weights[a], switches[a], self._gap)
                for a in chosen
            ]
            if any(refined):
                # A finer relaxation still holds every contract.
                return -math.inf
        # The segments are exact, so only the solver's tolerance made this assignment look better.
        assignment = [step.edges[int(np.argmax(weights[a]))] for a, step in enumerate(milp.steps)]
        return self._add_no_good_cut(assignment)

    def _add_no_good_cut(self, assignment: list[int]) -> float | None:
        """Remove an assignment, which gives each step's cell, and return a bound on it."""
        types = self._mesh.cells.types
        if not isinstance(types, Discrete) or assignment in self._excluded:
            return None
        for a, cell in enumerate(assignment):
            self._mesh.add_binaries(a, [cell, cell + 1])
        self._excluded.append(assignment)
        # If more types climb a step than the one before it, no contract has this assignment.
        if assignment != sorted(assignment, reverse=True):
            return -math.inf
        groups = finite_groups(types, self._scaled.options[: len(assignment) + 1], assignment)
        return self._heuristic.solve_subproblem(self._scaled, groups)


def _switches_by_step(scaled: Scaled, cells: Cells, amounts: Floats) -> Floats:
    """Return the slope of a contract's envelope on every step."""
    _, ranks, switches = estimated_response(scaled, cells, amounts)
    ranks_passed = np.searchsorted(ranks, np.arange(1, len(scaled.costs)))
    return np.r_[cells.dearest, switches, cells.cheapest][ranks_passed]
