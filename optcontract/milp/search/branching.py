"""Spatial branch and bound on the ladder's linear relaxation.

A relaxed solution can violate the model in two ways. Types may stop at a rank that is below the
envelope, and then the search branches on whether that rank is on it. Or a step may leave the graph
of the CDF, and then its range is split, or the relaxation is refined. A MILP solver would branch on
the same things, but would have to carry every rank and every cell all the way.

Each node's bound is proved in `relaxation.py`. The one approximation is that of `inducible.py`: it
may leave out ranks that a sliver of the types could take, which moves a contract's value by a tenth
of `tolerances.SETTLED` at most.
"""

import itertools
import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search import dividing, flaws
from optcontract.milp.search.branch_and_bound import Node
from optcontract.milp.search.cases import Case
from optcontract.milp.search.heuristic import evolve
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.opening import first_case
from optcontract.milp.search.primal_heuristic import PrimalHeuristic, finite_groups
from optcontract.milp.search.relaxation import Relaxation, Relaxed
from optcontract.milp.search.stem import Variant
from optcontract.milp.search.task import Task
from optcontract.milp.settings import Settings
from optcontract.numeric import Floats

_PLAIN = Variant()


def search_ladder(task: Task) -> float:
    """Improve the task's contract, and return a bound."""
    heuristic = task.heuristic
    settings = task.settings
    heuristic.shortfall = tolerances.SHORTFALL_SHARE_OF_GAP * task.gap
    for scaled in task.families:
        amounts = evolve(scaled, task.cells, settings.seed, settings.watch)
        heuristic.try_out(scaled, task.cells, amounts, 0)
    searches = [
        LadderSearch(scaled, task.cells, heuristic, settings, task.gap) for scaled in task.families
    ]
    return task.branch_and_bound([search.root for search in searches])


class LadderSearch:
    """The nodes of one family of contracts, from its `root` down."""

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        heuristic: PrimalHeuristic,
        settings: Settings,
        gap: float,
        variant: Variant = _PLAIN,
    ) -> None:
        self._scaled = scaled
        self._cells = cells
        self._heuristic = heuristic
        self._settings = settings
        self._gap = gap
        self._variant = variant
        self._relaxation: Relaxation
        self._solutions = itertools.count()
        self.root = Node(narrow(scaled, cells, heuristic.value).bound, self._presolve)

    @property
    def _enough(self) -> float:
        """A bound this low closes the gap."""
        return self._heuristic.value + self._gap

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this may be dropped unseen.

        Within a tiny gap that would save nothing, and would keep the bound off the exact optimum.
        """
        return self._enough if self._gap > tolerances.TINY_GAP else self._heuristic.value

    def _presolve(self) -> list[Node]:
        """Split the root into the contracts that cannot beat the incumbent, and the others."""
        cutoff = self._heuristic.value
        opened = first_case(self._scaled, self._cells, cutoff, self._variant, self._settings)
        if opened is None:
            return [Node(cutoff)]
        case, segments = opened
        self._relaxation = Relaxation(segments, self._settings)
        case.bound = min(case.bound, self.root.bound)
        return [Node(cutoff), *self._nodes(case.ordered())]

    def _nodes(self, cases: Iterable[Case]) -> list[Node]:
        return [Node(case.bound, partial(self._examine, case)) for case in cases]

    def _solve(self, case: Case, leeway: float) -> Relaxed | None:
        """Lower a case's bound. Return a solution, unless none is found or the gap is closed."""
        if case.bound <= self._enough:
            return None
        relaxed = self._relaxation.solve(case, self._cutoff, self._enough, leeway)
        return relaxed if case.bound > self._enough else None

    def _examine(self, case: Case, thoroughly: bool = False) -> list[Node]:
        """Bound a case, and return its children."""
        relaxed = self._solve(case, 0 if thoroughly else tolerances.LEEWAY)
        if relaxed is None:
            return [Node(case.bound)]
        proposal = relaxed.frame.read(relaxed.point, self._relaxation.segments.cells)
        reliance = flaws.reliance(proposal) * ~(case.on | case.off)
        below = reliance * proposal.slacks
        worst_rank = float(below.max()) if below.max() > tolerances.SETTLED else 0.0
        # A solution that is far from a real contract seldom gives a good one, so few are tried.
        if not worst_rank or next(self._solutions) % tolerances.TRY_EVERY == 0:
            worthwhile = tolerances.WORTHWHILE * min(case.bound - self._heuristic.value, 1)
            self._heuristic.propose(proposal, not worst_rank, worthwhile)
        if case.bound <= self._enough:
            return [Node(case.bound)]

        # A solution that owes much to a coarse model would mislead the choice of a split.
        excess = max(relaxed.value - self._enough, tolerances.LEAST_EXCESS * self._gap)
        if self._refine_relaxation(case, relaxed, error=excess):
            return self._nodes([case])
        # Only a side constraint can make it pay to split the types between two equally good ranks.
        if self._variant.extend and (tie := flaws.split_tie(proposal)):
            return self._nodes(case.split_tie(tie))
        if worst_rank > tolerances.RANK_OVER_STEP * relaxed.strays.sum():
            return self._strong_branching(case, relaxed, below, reliance)

        # With only some of the corners, a step may stray for want of a nearer one.
        if not relaxed.final:
            return self._examine(case, thoroughly=True)
        stray = dividing.worst_step(case, self._relaxation.segments, relaxed, proposal.masses)
        error = stray.error if stray else 0.0
        if self._refine_relaxation(case, relaxed, error):
            return self._nodes([case])
        # The strays above may have been those of steps that cannot be split.
        if worst_rank > tolerances.RANK_OVER_STEP * error:
            return self._strong_branching(case, relaxed, below, reliance)
        if stray:
            return self._nodes(case.split_step(stray.step, stray.place))
        return self._conclude(case)

    def _refine_relaxation(self, case: Case, relaxed: Relaxed, error: float) -> bool:
        """Add knots or refine segments if the lack of them explains an `error`. Tell if it did."""
        inner, blur = relaxed.frame.inner_uses(relaxed.point)
        if len(inner) and blur >= tolerances.BLUR_SHARE * error:
            case.add_knots(inner)
            return True
        roughness = relaxed.roughness
        if roughness.sum() <= tolerances.ROUGH_SHARE * error:
            return False
        rough = roughness > tolerances.ROUGHEST * roughness.max()
        return self._refine(relaxed.segments[rough])

    def _refine(self, segments: np.ndarray) -> bool:
        return self._relaxation.refine(segments, self._gap * tolerances.FINEST_CELL)

    def _strong_branching(
        self, case: Case, relaxed: Relaxed, below: Floats, reliance: Floats
    ) -> list[Node]:
        """Branch on ranks that are used `below` the envelope, after trying each on it.

        Every rank that costs much when it is on gets a part of its own, and the rest of the case
        has them all off. Failing any, the split is by the rank whose two parts should lose most.
        """
        excess = relaxed.value - self._enough
        children: list[Node] = []
        costly: list[int] = []
        cheap: list[tuple[float, int, Case]] = []
        worst = np.argsort(-below)[: tolerances.TRIAL_RANKS]
        for rank in worst[below[worst] > tolerances.SETTLED].tolist():
            part = case.with_on(rank)
            trial = self._solve(part, leeway=math.inf)
            if trial is None:
                children.append(Node(part.bound))
                costly.append(rank)
                continue
            loss = max(relaxed.value - trial.value, tolerances.SETTLED)
            if loss > tolerances.COSTLY_SHARE * excess:
                # The parts before this one hold the contracts with an earlier rank on.
                children += self._nodes(part.with_off(costly))
                costly.append(rank)
            elif costly:
                break
            else:
                cheap.append((loss * reliance[rank], rank, part))
        if costly:
            return children + self._nodes(case.with_off(costly))
        _, rank, part = max(cheap)
        return self._nodes([part, *case.with_off([rank])])

    def _conclude(self, case: Case) -> list[Node]:
        """Deal with a case that has one segment for each step: refine, price, or give it up."""
        if len(case.starts) and self._refine(self._relaxation.segments.holding(case.starts)):
            return self._nodes([case])
        types = self._cells.types
        if not isinstance(types, Discrete) or np.any(case.stops - case.starts > 1):
            return [Node(case.bound)]
        # One assignment is left, which only a solver's tolerance kept open. Its price is exact.
        scaled = case.start.frame.stem.scaled
        counts = case.starts.astype(int).tolist()
        groups = finite_groups(types, scaled.options[: len(case.on)], counts)
        return [Node(min(self._heuristic.settle(scaled, groups), case.bound))]
