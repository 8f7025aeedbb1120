"""Spatial branch and bound on the ladder's linear relaxation.

A relaxed solution can violate the model in two ways. Types may stop at a rank that is below the
envelope, and then the search branches on whether that rank is on it. Or a step may leave the graph
of the CDF, and then its range is split, or the relaxation is refined. A MILP solver would branch on
the same things, but would have to carry every rank and every cell all the way.

Each node's bound is proved in `relaxation.py`. The one approximation is that of `presolve.py`: it
may leave out ranks that a sliver of the types could take, which moves a contract's value by a tenth
of `tolerances.SETTLED` at most.
"""

import itertools
import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.ladder import branching_rules as branching_rules
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.algorithms.ladder.relaxation import LadderRelaxation, RelaxedSolution
from optcontract.algorithms.ladder.root_node import root_domain
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search import violations as violations
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.branch_and_bound import Node
from optcontract.search.first_contract import evolve
from optcontract.search.primal_heuristic import PrimalHeuristic, finite_groups
from optcontract.search.settings import Settings
from optcontract.search.task import Task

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
        self._relaxation: LadderRelaxation
        self._solutions = itertools.count()
        self.root = Node(tighten_bounds(scaled, cells, heuristic.value).bound, self._presolve)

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
        opened = root_domain(self._scaled, self._cells, cutoff, self._variant, self._settings)
        if opened is None:
            return [Node(cutoff)]
        domain, segments = opened
        self._relaxation = LadderRelaxation(segments, self._settings)
        domain.bound = min(domain.bound, self.root.bound)
        return [Node(cutoff), *self._nodes(domain.ordered())]

    def _nodes(self, domains: Iterable[LadderDomain]) -> list[Node]:
        return [Node(domain.bound, partial(self._examine, domain)) for domain in domains]

    def _solve(self, domain: LadderDomain, leeway: float) -> RelaxedSolution | None:
        """Lower a case's bound. Return a solution, unless none is found or the gap is closed."""
        if domain.bound <= self._enough:
            return None
        relaxed = self._relaxation.solve(domain, self._cutoff, self._enough, leeway)
        return relaxed if domain.bound > self._enough else None

    def _examine(self, domain: LadderDomain, thoroughly: bool = False) -> list[Node]:
        """Bound a case, and return its children."""
        relaxed = self._solve(domain, 0 if thoroughly else tolerances.LEEWAY)
        if relaxed is None:
            return [Node(domain.bound)]
        proposal = relaxed.aggregated.read(relaxed.point, self._relaxation.segments.cells)
        reliance = violations.reliance(proposal) * ~(domain.on | domain.off)
        below = reliance * proposal.slacks
        worst_rank = float(below.max()) if below.max() > tolerances.SETTLED else 0.0
        # A solution that is far from a real contract seldom gives a good one, so few are tried.
        if not worst_rank or next(self._solutions) % tolerances.TRY_EVERY == 0:
            worthwhile = tolerances.WORTHWHILE * min(domain.bound - self._heuristic.value, 1)
            self._heuristic.propose(proposal, not worst_rank, worthwhile)
        if domain.bound <= self._enough:
            return [Node(domain.bound)]

        # A solution that owes much to a coarse model would mislead the choice of a split.
        excess = max(relaxed.value - self._enough, tolerances.LEAST_EXCESS * self._gap)
        if self._refine_relaxation(domain, relaxed, error=excess):
            return self._nodes([domain])
        # Only a side constraint can make it pay to split the types between two equally good ranks.
        if self._variant.extend and (tie := violations.split_tie(proposal)):
            return self._nodes(domain.split_tie(tie))
        if worst_rank > tolerances.RANK_OVER_STEP * relaxed.strays.sum():
            return self._strong_branching(domain, relaxed, below, reliance)

        # With only some of the corners, a step may stray for want of a nearer one.
        if not relaxed.final:
            return self._examine(domain, thoroughly=True)
        stray = branching_rules.worst_step(
            domain, self._relaxation.segments, relaxed, proposal.masses
        )
        error = stray.error if stray else 0.0
        if self._refine_relaxation(domain, relaxed, error):
            return self._nodes([domain])
        # The strays above may have been those of steps that cannot be split.
        if worst_rank > tolerances.RANK_OVER_STEP * error:
            return self._strong_branching(domain, relaxed, below, reliance)
        if stray:
            return self._nodes(domain.split_step(stray.step, stray.place))
        return self._conclude(domain)

    def _refine_relaxation(
        self, domain: LadderDomain, relaxed: RelaxedSolution, error: float
    ) -> bool:
        """Add knots or refine segments if the lack of them explains an `error`. Tell if it did."""
        inner, blur = relaxed.aggregated.inner_uses(relaxed.point)
        if len(inner) and blur >= tolerances.BLUR_SHARE * error:
            domain.add_breakpoints(inner)
            return True
        roughness = relaxed.roughness
        if roughness.sum() <= tolerances.ROUGH_SHARE * error:
            return False
        rough = roughness > tolerances.ROUGHEST * roughness.max()
        return self._refine(relaxed.segments[rough])

    def _refine(self, segments: np.ndarray) -> bool:
        return self._relaxation.refine(segments, self._gap * tolerances.FINEST_CELL)

    def _strong_branching(
        self, domain: LadderDomain, relaxed: RelaxedSolution, below: Floats, reliance: Floats
    ) -> list[Node]:
        """Branch on ranks that are used `below` the envelope, after trying each on it.

        Every rank that costs much when it is on gets a part of its own, and the rest of the case
        has them all off. Failing any, the split is by the rank whose two parts should lose most.
        """
        excess = relaxed.value - self._enough
        children: list[Node] = []
        costly: list[int] = []
        cheap: list[tuple[float, int, LadderDomain]] = []
        worst = np.argsort(-below)[: tolerances.TRIAL_RANKS]
        for rank in worst[below[worst] > tolerances.SETTLED].tolist():
            part = domain.with_on(rank)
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
            return children + self._nodes(domain.with_off(costly))
        _, rank, part = max(cheap)
        return self._nodes([part, *domain.with_off([rank])])

    def _conclude(self, domain: LadderDomain) -> list[Node]:
        """Deal with a case that has one segment for each step: refine, price, or give it up."""
        if len(domain.starts) and self._refine(self._relaxation.segments.holding(domain.starts)):
            return self._nodes([domain])
        types = self._cells.types
        if not isinstance(types, Discrete) or np.any(domain.stops - domain.starts > 1):
            return [Node(domain.bound)]
        # One assignment is left, which only a solver's tolerance kept open. Its price is exact.
        scaled = domain.start.aggregated.base_lp.scaled
        counts = domain.starts.astype(int).tolist()
        groups = finite_groups(types, scaled.options[: len(domain.on)], counts)
        return [Node(min(self._heuristic.solve_subproblem(scaled, groups), domain.bound))]
