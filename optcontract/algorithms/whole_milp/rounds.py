"""Solving the ladder as a MILP, in rounds with ever finer segments.

Each round's model holds every contract above the cutoff at no less than its value (see
`ladder.py`), but for the assignments that were priced exactly and cut off. So the least of the
rounds' bounds, or the cutoff or one of those prices if that is larger, bounds every contract.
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
from optcontract.search.primal_heuristic import ContractHeuristic, finite_groups
from optcontract.search.settings import Settings


class Rounds:
    """Improves an incumbent within one family of contracts, and bounds what that family earns.

    The first segments are finest around the switches of the contract with these `amounts`.
    """

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        heuristic: ContractHeuristic,
        settings: Settings,
        gap: float,
        amounts: Floats,
    ) -> None:
        self._scaled = scaled
        self._heuristic = heuristic
        self._settings = settings
        self._gap = gap
        ranges = tighten_bounds(scaled, cells, self._cutoff)
        self._mesh = Mesh(cells, ranges, _switches_by_step(scaled, cells, amounts))
        self._in_model = ranges.bound
        self._set_aside = min(self._cutoff, ranges.bound)
        self._excluded: list[list[int]] = []

    @property
    def bound(self) -> float:
        """No contract of the family earns more."""
        return max(self._in_model, self._set_aside)

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this are of no interest."""
        value = self._heuristic.value
        return value - tolerances.CUTOFF_MARGIN * max(1, abs(value))

    def run(self, elsewhere: float) -> None:
        """Search until the gap is closed. Reports count `elsewhere`, the other families' bound."""
        heuristic = self._heuristic
        watch = self._settings.watch

        def report(_: float, claimed: float) -> None:
            bound = max(min(claimed, self._in_model), self._set_aside, elsewhere, heuristic.value)
            watch.report(float(heuristic.incumbent.earns), heuristic.units.to_money(bound))

        for _ in range(tolerances.MAX_ROUNDS):
            if self._in_model <= heuristic.value + self._gap or watch.stopped:
                return
            self._set_aside = max(self._set_aside, self._cutoff)
            relaxation = self._next_relaxation()
            if relaxation is None:
                self._in_model = -math.inf
                return
            answer = relaxation.program.maximise(
                gap=tolerances.MILP_SHARE_OF_GAP * self._gap,
                cutoff=self._cutoff,
                enough=heuristic.value + self._gap / 2,
                progress=report,
            )
            self._in_model = min(self._in_model, answer.bound)
            if answer.point is None:
                return
            amounts = answer.point[relaxation.amount]
            ranks = np.arange(len(relaxation.steps) + 1)
            switches = relaxation.switches(answer.point)
            heuristic.offer_assignment(
                self._scaled, amounts, ranks, switches, answer.point[relaxation.mass]
            )
            heuristic.offer(self._scaled, relaxation.cells, amounts)
            if self._in_model > heuristic.value + self._gap and not self._tighten(
                relaxation, answer.point
            ):
                return
            self._mesh.advance()

    def _next_relaxation(self) -> RoundMILP | None:
        """Return the next round's model, or None if no contract above the cutoff is left."""
        cells = self._mesh.cells
        ranges = tighten_bounds(self._scaled, cells, self._cutoff)
        steps = self._mesh.steps(ranges)
        if steps is None:
            return None
        try:
            return RoundMILP(
                self._scaled, cells, steps, ranges.rent, self._excluded, self._settings
            )
        except InfeasibleConstraintException:
            return None

    def _tighten(self, relaxation: RoundMILP, point: Floats) -> bool:
        """Make the next round's model refuse this solution. Return False if nothing can."""
        steps = relaxation.steps
        weights = relaxation.by_segment(point[relaxation.blend])
        switches = relaxation.switches(point)
        # Steps across unused ranks share one point, so refining the first usually serves them all.
        for chosen in (relaxation.distinct_steps(point, tolerances.SOLVER), range(len(steps))):
            refined = [
                self._mesh.refine(a, steps[a], weights[a], switches[a], self._gap) for a in chosen
            ]
            if any(refined):
                return True
        types = relaxation.cells.types
        if not isinstance(types, Discrete):
            return False
        # The segments are exact, so only the solver's tolerance made this assignment look better.
        assignment = [step.edges[int(np.argmax(weights[a]))] for a, step in enumerate(steps)]
        if assignment in self._excluded:
            return False
        # If more types climb a step than the one before it, no contract has this assignment.
        if assignment == sorted(assignment, reverse=True):
            groups = finite_groups(types, self._scaled.options[: len(steps) + 1], assignment)
            ceiling = self._heuristic.solve_subproblem(self._scaled, groups)
            self._set_aside = max(self._set_aside, min(ceiling, self._in_model))
        for a, cell in enumerate(assignment):
            self._mesh.gate(a, [cell, cell + 1])
        self._excluded.append(assignment)
        return True


def _switches_by_step(scaled: Scaled, cells: Cells, amounts: Floats) -> Floats:
    """Return the slope of a contract's envelope on every step."""
    _, ranks, switches = estimated_response(scaled, cells, amounts)
    ranks_passed = np.searchsorted(ranks, np.arange(1, len(scaled.costs)))
    return np.r_[cells.dearest, switches, cells.cheapest][ranks_passed]
