"""Solving the ladder model with adaptive buckets.

Each round states a relaxation with few buckets, solves it, and splits the buckets that its
solution used. The relaxation's bound is an upper bound; its contract, evaluated on the true
distribution, is a lower one.

HiGHS has no branching priorities, and left alone it spends its time on the wrong binaries. So the
model is first split into cases by which actions are on the envelope, using its linear relaxation.
Few cases can beat the incumbent, and each is a small MILP.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract.distributions import Discrete
from optcontract.milp.graph import Graph
from optcontract.milp.heuristic import climb, evolve
from optcontract.milp.incumbent import Incumbent, finite_groups
from optcontract.milp.ladder import Step, build_ladder, exclude
from optcontract.milp.mesh import Mesh
from optcontract.milp.narrowing import narrow
from optcontract.milp.scaled import Scaled
from optcontract.milp.solver import TOLERANCE, Answer, Program, Solver
from optcontract.numeric import Floats

#: Past this many rounds the gap is held open by the solver's tolerances, not by the buckets.
_ROUNDS = 200


@dataclass(order=True)
class _Case:
    """Contracts with `on_envelope` from `lower` to `upper`. None is worth more than `-loss`."""

    loss: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


class _Relaxation:
    """One round's model, and where its variables stand in a point."""

    def __init__(self, search: "LadderSearch", steps: list[Step], rent: float) -> None:
        self.steps, self.scaled, self.graph = steps, search.scaled, search.mesh.graph
        model = build_ladder(self.scaled, self.graph, steps, rent)
        exclude(model, steps, search.excluded)
        self.program = Program(model, search.solver, search.incumbent.watch)
        self.amount, self.height, self.on, self.switch, self.mass, self.blend = (
            self.program.columns(model.component(name).values())
            for name in ("amount", "height", "on_envelope", "switch", "mass", "blend")
        )
        self.has_gates = len(model.at_least) > 0 or bool(search.excluded)
        self.units = np.array([step.unit for step in steps])
        # Buckets are numbered through all steps; `firsts[a]` is the number of step a's first.
        self.bucket = np.cumsum([corner == 0 for _, _, corner in model.blend], dtype=int) - 1
        self.firsts = np.cumsum([0, *(len(step.edges) - 1 for step in steps)])

    def by_step(self, values: np.ndarray) -> list[Floats]:
        """Add up a value of each corner over every bucket of every step."""
        totals = np.bincount(self.bucket, values, minlength=self.firsts[-1]).astype(float)
        return [totals[first:last] for first, last in pairwise(self.firsts)]

    def cheating(self, point: Floats) -> Floats:
        """Measure, for each rank, how far types use it although it is below the envelope."""
        ranks = len(self.height)
        pays = self.scaled.base[:ranks] + self.scaled.pay[:ranks] @ point[self.amount]
        switches = np.r_[self.graph.high[-1], point[self.switch] * self.units, self.graph.low[0]]
        bends = -np.diff(switches) / np.maximum(switches[:-1], 1e-300)
        shares = -np.diff(np.r_[self.graph.mass, point[self.mass], 0])
        return (shares + bends / 2) * (point[self.height] - pays)


class LadderSearch:
    """Improves an incumbent within one family of contracts, and bounds what that family earns.

    All values are in the problem's scale. With `split` off, the solver gets each MILP whole.
    """

    def __init__(
        self, scaled: Scaled, graph: Graph, incumbent: Incumbent, solver: Solver, seed: int
    ) -> None:
        self.scaled, self.incumbent, self.solver = scaled, incumbent, solver
        amounts = evolve(scaled, graph, seed, incumbent.watch)
        incumbent.offer(scaled, graph, amounts)
        _, (ranks,), (switches,) = climb(scaled, graph, amounts[None])
        passed = np.searchsorted(ranks, np.arange(1, len(scaled.costs)))
        ranges = narrow(scaled, graph, self._cutoff)
        self.mesh = Mesh(graph, ranges, np.r_[graph.high[-1], switches, graph.low[0]][passed])
        self.excluded: list[list[int]] = []
        size = len(self.mesh.starts) + 1
        self._open = [_Case(-ranges.bound, np.zeros(size), np.ones(size))]
        self._later: list[_Case] = []
        self._closed = min(self._cutoff, ranges.bound)
        self._gap, self._split, self._elsewhere = 0.0, True, -math.inf

    @property
    def bound(self) -> float:
        """No contract of the family earns more."""
        return max([self._closed, *(-case.loss for case in self._open[:1] + self._later)])

    @property
    def _cutoff(self) -> float:
        # Just below the incumbent, so that a solver which cannot find it again is caught.
        return self.incumbent.value - 20 * TOLERANCE * max(1, abs(self.incumbent.value))

    @property
    def _enough(self) -> float:
        return self.incumbent.value + self._gap

    def run(self, gap: float, split: bool, elsewhere: float) -> None:
        """Search until the bound is within `gap`. Other families are bounded by `elsewhere`."""
        self._gap, self._split, self._elsewhere = gap, split, elsewhere
        for _ in range(_ROUNDS):
            if self.bound <= self._enough or self.incumbent.watch.stopped:
                return
            ranges = narrow(self.scaled, self.mesh.graph, self._cutoff)
            self._closed = max(self._closed, self._cutoff)
            steps = self.mesh.steps(ranges)
            try:
                relaxation = None if steps is None else _Relaxation(self, steps, ranges.rent)
            except InfeasibleConstraintException:
                relaxation = None
            if relaxation is None:
                self._open = []
            else:
                self._round(relaxation)

    def _round(self, relaxation: _Relaxation) -> None:
        starts, stops = self.mesh.stops.copy(), self.mesh.starts.copy()
        while self._open and not self.incumbent.watch.stopped:
            # Many open cases mean that the buckets are too coarse to be worth more effort.
            if len(self._later) > 3 and (not relaxation.has_gates or len(self._later) > 20):
                break
            self._report(self.bound)
            case = heapq.heappop(self._open)
            alive = self._examine(relaxation, case)
            for a, (step, buckets) in enumerate(zip(relaxation.steps, alive or (), strict=False)):
                kept = np.flatnonzero(buckets)
                starts[a] = min(starts[a], step.edges[kept[0]])
                stops[a] = max(stops[a], step.edges[kept[-1] + 1])
        if any(-case.loss > self._enough for case in self._open):
            starts, stops = self.mesh.starts, self.mesh.stops
        else:
            self._closed = max([self._closed, *(-case.loss for case in self._open)])
            self._open = []
        self._open, self._later = sorted(self._open + self._later), []
        self.mesh.advance(starts, stops)

    def _examine(self, relaxation: _Relaxation, case: _Case) -> list[Floats] | None:
        """Close a case, split it, or keep it for later. If it is kept, return its live buckets."""
        program, answer = relaxation.program, Answer(math.inf)
        alive = np.ones(len(relaxation.blend), dtype=bool)
        if self._closes(case, answer):
            return None
        if self._split:
            answer = program.relax(relaxation.on, case.lower, case.upper, self._cutoff)
        if answer.point is not None and answer.losses is not None and answer.bound > self._enough:
            cheating = relaxation.cheating(answer.point) * (case.lower < case.upper)
            if cheating.max() > TOLERANCE / 10:
                self.incumbent.offer(self.scaled, relaxation.graph, answer.point[relaxation.amount])
                self._branch(case, answer.bound, int(np.argmax(cheating)))
                return None
            self._propose(relaxation, answer.point)
            alive = answer.losses[relaxation.blend] <= max(answer.bound - self._cutoff, TOLERANCE)
            self._closed = max(self._closed, self._cutoff)
        if self._closes(case, answer):
            return None
        live = relaxation.by_step(alive)
        if answer.point is None or relaxation.has_gates:
            answer = self._maximise(relaxation, case, live)
            if self._closes(case, answer):
                return None
        if not self.incumbent.watch.stopped and not self._tighten(relaxation, answer):
            self._closed = max(self._closed, -case.loss)
            return None
        self._later.append(case)
        return live

    def _closes(self, case: _Case, answer: Answer) -> bool:
        case.loss = max(case.loss, -answer.bound)
        if closed := -case.loss <= self._enough:
            self._closed = max(self._closed, -case.loss)
        return closed

    def _branch(self, case: _Case, bound: float, rank: int) -> None:
        for side in (1, 0):
            child = _Case(max(case.loss, -bound), case.lower.copy(), case.upper.copy())
            child.lower[rank] = child.upper[rank] = side
            heapq.heappush(self._open, child)

    def _maximise(self, relaxation: _Relaxation, case: _Case, live: list[Floats]) -> Answer:
        program, rest = relaxation.program, self.bound
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[relaxation.on], upper[relaxation.on] = case.lower, case.upper
        upper[relaxation.blend] = np.concatenate([[], *live])[relaxation.bucket] > 0
        answer = program.maximise(
            self._gap / 10,
            (lower, upper),
            self._cutoff,
            self._enough - self._gap / 2,
            lambda _, bound: self._report(max(rest, min(bound, -case.loss))),
        )
        if answer.point is not None:
            self._propose(relaxation, answer.point)
        return answer

    def _propose(self, relaxation: _Relaxation, point: Floats) -> None:
        amounts, switches = point[relaxation.amount], point[relaxation.switch] * relaxation.units
        ranks = np.arange(len(relaxation.height))
        self.incumbent.offer_ladder(self.scaled, amounts, ranks, switches, point[relaxation.mass])
        self.incumbent.offer(self.scaled, relaxation.graph, amounts)

    def _tighten(self, relaxation: _Relaxation, answer: Answer) -> bool:
        """Make the next round's model refuse this solution. Return False if nothing can."""
        if answer.point is None:
            return False
        weights = relaxation.by_step(answer.point[relaxation.blend])
        switches = answer.point[relaxation.switch] * relaxation.units
        steps, types = list(enumerate(relaxation.steps)), relaxation.graph.types
        # Steps across unused actions share one point, so refining the first serves them all.
        points = np.c_[answer.point[relaxation.mass], np.log(np.maximum(switches, 1e-300))]
        moved = np.abs(np.diff(points, axis=0, prepend=np.inf)).max(axis=1) > TOLERANCE
        for chosen in (compress(steps, moved), steps):
            if sum(self.mesh.refine(a, s, weights[a], switches[a], self._gap) for a, s in chosen):
                return True
        if not isinstance(types, Discrete):
            return False
        # The buckets are exact, so only the solver's tolerance made this assignment look better.
        cells = [step.edges[int(np.argmax(weights[a]))] for a, step in steps]
        if cells not in self.excluded:
            if cells == sorted(cells, reverse=True):
                groups = finite_groups(types, self.scaled.options[: len(cells) + 1], cells)
                worth = self.incumbent.settle(self.scaled.family, groups)
                self._closed = max(self._closed, min(worth, answer.bound))
            for a, cell in enumerate(cells):
                self.mesh.gate(a, [cell, cell + 1])
            self.excluded.append(cells)
        return True

    def _report(self, bound: float) -> None:
        scale, value = self.scaled.problem.scale, self.incumbent.value
        self.incumbent.watch.report(value * scale, max(bound, self._elsewhere, value) * scale)
