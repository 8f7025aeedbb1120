"""Solving the ladder model with adaptive segments.

Each round states a relaxation with few segments, solves it, and cuts the segments that its
solution used. HiGHS has no branching priorities, and left alone it spends its time on the wrong
binaries. So the model is first split into cases by which ranks are on the envelope, using its
linear relaxation. Few cases can beat the incumbent, and each is a small MILP.

Why `LadderSearch.bound` is valid: at every moment, each contract of the family is either

1. *in a live case*: it has the case's ranks on the envelope, and its switches lie in the mesh's
   ranges. Every round's model holds it at no less than its value (see `ladder.py`), so the bound
   that any round proved for the case still holds; or
2. *set aside*: it is known to be worth at most `_set_aside`.

All contracts start in one case. They leave the live cases only through `_put_aside`, and each call
of it says what proves the value. The bound is the largest of `_set_aside` and the cases' bounds.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search.heuristic import climb, evolve
from optcontract.milp.search.incumbent import Incumbent, finite_groups
from optcontract.milp.search.mesh import Mesh
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.relaxation import Relaxation
from optcontract.milp.settings import Settings
from optcontract.milp.solvers import Answer
from optcontract.numeric import Floats


@dataclass
class _Case:
    """The contracts with `on_envelope` from `lower` to `upper`. None earns more than `bound`."""

    bound: float
    lower: Floats
    upper: Floats

    def __lt__(self, other: "_Case") -> bool:
        # A heap gives its least item first, and that is to be the most promising case.
        return self.bound > other.bound


class LadderSearch:
    """Improves an incumbent within one family of contracts, and bounds what that family earns.

    With `split` off, the solver gets each round's MILP whole.
    """

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        incumbent: Incumbent,
        settings: Settings,
        gap: float,
        split: bool,
    ) -> None:
        self._scaled = scaled
        self._incumbent = incumbent
        self._settings = settings
        self._gap = gap
        self._split = split
        self._elsewhere = -math.inf

        amounts = evolve(scaled, cells, settings.seed, settings.watch)
        incumbent.offer(scaled, cells, amounts)
        ranges = narrow(scaled, cells, self._cutoff)
        self._mesh = Mesh(cells, ranges, _switches_by_step(scaled, cells, amounts))
        # Narrowing dropped only contracts below the cutoff, and none is above its bound.
        self._set_aside = min(self._cutoff, ranges.bound)
        ranks = len(self._mesh.starts) + 1
        self._open = [_Case(ranges.bound, np.zeros(ranks), np.ones(ranks))]
        #: Live cases that this round's segments are too coarse to close.
        self._waiting: list[_Case] = []
        self._excluded: list[list[int]] = []

    @property
    def bound(self) -> float:
        """No contract of the family earns more."""
        # The first of the open cases has the highest bound among them.
        live = self._open[:1] + self._waiting
        return max([self._set_aside, *(case.bound for case in live)])

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this are of no interest."""
        value = self._incumbent.value
        return value - tolerances.CUTOFF_MARGIN * max(1, abs(value))

    @property
    def _enough(self) -> float:
        """A bound this low closes the gap."""
        return self._incumbent.value + self._gap

    def _put_aside(self, value: float) -> None:
        """Record that the contracts which are being dropped are worth at most `value`."""
        self._set_aside = max(self._set_aside, value)

    def run(self, elsewhere: float) -> None:
        """Search until the gap is closed. Reports count `elsewhere`, the other families' bound."""
        self._elsewhere = elsewhere
        for _ in range(tolerances.MAX_ROUNDS):
            if self.bound <= self._enough or self._settings.watch.stopped:
                return
            relaxation = self._next_relaxation()
            if relaxation is None:
                # No contract is left within the ranges, so the cases are empty.
                self._open = []
            else:
                self._round(relaxation)

    def _next_relaxation(self) -> Relaxation | None:
        cells = self._mesh.cells
        ranges = narrow(self._scaled, cells, self._cutoff)
        # Whatever lies outside the new ranges, or above their rent, is below the cutoff.
        self._put_aside(self._cutoff)
        steps = self._mesh.steps(ranges)
        if steps is None:
            return None
        try:
            return Relaxation(
                self._scaled, cells, steps, ranges.rent, self._excluded, self._settings
            )
        except InfeasibleConstraintException:
            return None

    def _round(self, relaxation: Relaxation) -> None:
        """Examine the open cases, and shrink the ranges to the segments that some case needs."""
        mesh = self._mesh
        # The ranges that are needed start empty, and grow with each case that has to wait.
        needed_starts = mesh.stops.copy()
        needed_stops = mesh.starts.copy()
        patience = tolerances.WAITING_CASES
        if relaxation.has_gates:
            patience = tolerances.WAITING_CASES_WITH_GATES
        while self._open and len(self._waiting) <= patience and not self._settings.watch.stopped:
            self._report(self.bound)
            case = heapq.heappop(self._open)
            live_segments = self._examine(relaxation, case)
            if live_segments is None:
                continue
            self._waiting.append(case)
            for a, step in enumerate(relaxation.steps):
                kept = np.flatnonzero(live_segments[a])
                needed_starts[a] = min(needed_starts[a], step.edges[kept[0]])
                needed_stops[a] = max(needed_stops[a], step.edges[kept[-1] + 1])

        unexamined = [case for case in self._open if not self._closes(case, case.bound)]
        self._open = sorted(unexamined + self._waiting)
        self._waiting = []
        if unexamined:
            # Nothing is known about which segments these cases need, so all are kept.
            mesh.advance(mesh.starts, mesh.stops)
        else:
            mesh.advance(needed_starts, needed_stops)

    def _examine(self, relaxation: Relaxation, case: _Case) -> list[Floats] | None:
        """Close a case or split it. If it has to wait instead, return the segments it needs."""
        if self._closes(case, case.bound):
            return None
        answer = Answer(math.inf)
        if self._split:
            answer = relaxation.program.relax(
                relaxation.on_envelope, case.lower, case.upper, self._cutoff
            )
        if self._closes(case, answer.bound):
            return None

        live_corners = np.ones(len(relaxation.blend), dtype=bool)
        if answer.point is not None and answer.losses is not None:
            if self._branches(relaxation, case, answer.point):
                return None
            self._propose(relaxation, answer.point)
            # By LP duality a point loses, for each corner, its weight times its reduced cost. A
            # contract has all its weight in one segment. So if every corner there costs more than
            # the room above the cutoff, the contract is below the cutoff.
            room = max(answer.bound - self._cutoff, tolerances.SOLVER)
            live_corners = answer.losses[relaxation.blend] <= room
            self._put_aside(self._cutoff)
            if self._closes(case, answer.bound):
                return None
        live_segments = relaxation.by_segment(live_corners)

        # Without gates, a linear solution that does not cheat already solves the MILP.
        if answer.point is None or relaxation.has_gates:
            answer = self._solve_milp(relaxation, case, live_segments)
            if self._closes(case, answer.bound):
                return None
        if self._settings.watch.stopped or self._tighten(relaxation, answer):
            return live_segments
        # No later round could do better, so the case is given up with the bound that it has.
        self._put_aside(case.bound)
        return None

    def _closes(self, case: _Case, bound: float) -> bool:
        """Take in a new bound on a case. Put the case aside if it is now within the gap."""
        case.bound = min(case.bound, bound)
        if case.bound > self._enough:
            return False
        self._put_aside(case.bound)
        return True

    def _branches(self, relaxation: Relaxation, case: _Case, point: Floats) -> bool:
        """Split a case on the rank that most pretends to be on the envelope, if any does."""
        undecided = case.lower < case.upper
        cheating = relaxation.cheating(point) * undecided
        if cheating.max() <= tolerances.SETTLED:
            return False
        self._incumbent.offer(self._scaled, relaxation.cells, point[relaxation.amount])
        rank = int(np.argmax(cheating))
        # The rank is on the envelope or it is not, so the two children hold all of the case.
        for side in (1, 0):
            child = _Case(case.bound, case.lower.copy(), case.upper.copy())
            child.lower[rank] = child.upper[rank] = side
            heapq.heappush(self._open, child)
        return True

    def _solve_milp(self, relaxation: Relaxation, case: _Case, live: list[Floats]) -> Answer:
        """Solve a case with all its binaries. The answer's bound is never below the cutoff."""
        program = relaxation.program
        lower = program.lower.copy()
        upper = program.upper.copy()
        lower[relaxation.on_envelope] = case.lower
        upper[relaxation.on_envelope] = case.upper
        upper[relaxation.blend] = np.concatenate([[], *live])[relaxation.segment_of_corner] > 0
        other_cases = self.bound
        answer = program.maximise(
            gap=tolerances.MILP_SHARE_OF_GAP * self._gap,
            bounds=(lower, upper),
            cutoff=self._cutoff,
            enough=self._enough - self._gap / 2,
            progress=lambda _, bound: self._report(max(other_cases, min(bound, case.bound))),
        )
        if answer.point is not None:
            self._propose(relaxation, answer.point)
        return answer

    def _propose(self, relaxation: Relaxation, point: Floats) -> None:
        """Offer a solution to the incumbent: with the assignment it claims, and as it really is."""
        amounts = point[relaxation.amount]
        ranks = np.arange(len(relaxation.height))
        switches = relaxation.switches(point)
        self._incumbent.offer_ladder(self._scaled, amounts, ranks, switches, point[relaxation.mass])
        self._incumbent.offer(self._scaled, relaxation.cells, amounts)

    def _tighten(self, relaxation: Relaxation, answer: Answer) -> bool:
        """Make the next round's model refuse this solution. Return False if nothing can."""
        if answer.point is None:
            return False
        steps = relaxation.steps
        weights = relaxation.by_segment(answer.point[relaxation.blend])
        switches = relaxation.switches(answer.point)
        # Steps across unused ranks share one point, so refining the first usually serves them all.
        for chosen in (
            relaxation.distinct_steps(answer.point, tolerances.SOLVER),
            range(len(steps)),
        ):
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
        if assignment not in self._excluded:
            self._exclude(types, assignment, answer.bound)
        return True

    def _exclude(self, types: Discrete, assignment: list[int], bound: float) -> None:
        """Price an assignment exactly, and cut it off from all later rounds."""
        # If more types climb a step than the one before it, no contract has this assignment.
        if assignment == sorted(assignment, reverse=True):
            options = self._scaled.options[: len(assignment) + 1]
            groups = finite_groups(types, options, assignment)
            exact = self._incumbent.settle(self._scaled, groups)
            # If time ran out during pricing, the solver's bound has to stand in.
            self._put_aside(exact if exact < math.inf else bound)
        for a, cell in enumerate(assignment):
            self._mesh.gate(a, [cell, cell + 1])
        self._excluded.append(assignment)

    def _report(self, bound: float) -> None:
        value = self._incumbent.value
        to_money = self._scaled.units.to_money
        self._settings.watch.report(to_money(value), to_money(max(bound, self._elsewhere, value)))


def _switches_by_step(scaled: Scaled, cells: Cells, amounts: Floats) -> Floats:
    """Return the slope of a contract's envelope on every step."""
    _, (ranks,), (switches,) = climb(scaled, cells, amounts[None])
    ranks_passed = np.searchsorted(ranks, np.arange(1, len(scaled.costs)))
    return np.r_[cells.dearest, switches, cells.cheapest][ranks_passed]
