"""Spatial branch and bound on the ladder's LP relaxation.

The root is built in `root_node.py`, after bound tightening and presolve. Each node's LP is solved
by column generation, which gives a safe dual bound (see `relaxation.py`). Its solution goes to the
primal heuristic, and can violate the true model in two ways:

1. Types stop at a rank that is below the envelope. The search then branches on whether that rank
   is on the envelope, or one of its near neighbours (see `disjunctive_cuts.py`). Strong branching
   chooses the rank.
2. A step's point is off the graph of the CDF. The search then branches on that step's range, or
   refines the relaxation with more breakpoints or finer segments.

A MILP solver would branch on the same things, but with every rank and every cell in every LP.

The one approximation is that of `presolve.py`: it may remove ranks that a negligible share of the
types could take, which moves a contract's value by a tenth of `tolerances.SETTLED` at most.
"""

import itertools
import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.ladder.base_lp import TINY_GAP, Variant
from optcontract.algorithms.ladder.branching_rules import most_violated_step
from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.algorithms.ladder.relaxation import LadderRelaxation, RelaxedSolution
from optcontract.algorithms.ladder.root_node import root_domain
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search import violations
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.branch_and_bound import Node
from optcontract.search.first_contract import evolve
from optcontract.search.primal_heuristic import PrimalHeuristic, finite_groups
from optcontract.search.settings import Settings
from optcontract.search.task import Task

_PLAIN = Variant()
#: A node's *excess* is how far its LP value is above the pruning threshold. Pricing stops once the
#: bound is within this share of the excess from that value.
_PRICING_TOLERANCE = 0.5
#: Breakpoints are added, or segments refined, if their lack explains this share of a violation.
AGGREGATION_ERROR_SHARE = 0.03
_SEGMENT_ERROR_SHARE = 0.5
#: In that test the excess is at least this share of the gap, since branching removes a smaller one.
_LEAST_EXCESS = 0.5
#: A segment is refined if its error is at least this share of the greatest.
_COARSEST_SEGMENTS = 0.1
#: A rank is branched on before a step if its violation is this share of the steps' violations.
_RANK_OVER_STEP = 0.1
#: Strong branching tries so many ranks. One is effective if its LP value falls by this share of the
#: excess.
_STRONG_BRANCHING_RANKS = 3
_EFFECTIVE_SHARE = 0.3
#: The primal heuristic runs on one in so many solutions that use a rank below the envelope, and
#: evaluates its contract only if that would close this share of the gap.
_TRY_EVERY = 3
_WORTHWHILE = 0.05
#: Until the search ends, the incumbent may be below the optimum of its fixed-assignment subproblem
#: by this share of the gap.
SHORTFALL_SHARE_OF_GAP = 0.25
#: A cell with less than this share of the gap as its mass is not cut.
_FINEST_CELL = 1e-3


def search_ladder(task: Task) -> float:
    """Improve the task's contract, and return a bound."""
    heuristic = task.heuristic
    settings = task.settings
    heuristic.shortfall = SHORTFALL_SHARE_OF_GAP * task.gap
    for scaled in task.families:
        heuristic.ascend(scaled, task.cells)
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
    def _threshold(self) -> float:
        """A node whose bound is this low is within the gap of the incumbent, and is pruned."""
        return self._heuristic.value + self._gap

    @property
    def _cutoff(self) -> float:
        """Column generation stops once a node's bound is this low.

        With a tiny gap it goes on down to the incumbent. Stopping sooner would save nothing, and
        would keep the reported bound off the exact optimum.
        """
        return self._threshold if self._gap > TINY_GAP else self._heuristic.value

    def _presolve(self) -> list[Node]:
        """Split the root into the contracts that cannot beat the incumbent, and the others."""
        cutoff = self._heuristic.value
        root = root_domain(
            self._scaled, self._cells, cutoff, self._gap, self._variant, self._settings
        )
        if root is None:
            return [Node(cutoff)]
        domain, segments = root
        self._relaxation = LadderRelaxation(segments, self._settings)
        domain.bound = min(domain.bound, self.root.bound)
        return [Node(cutoff), *self._nodes(domain.propagated())]

    def _nodes(self, domains: Iterable[LadderDomain]) -> list[Node]:
        return [Node(domain.bound, partial(self._branch, domain)) for domain in domains]

    def _solve(self, domain: LadderDomain, tolerance: float) -> RelaxedSolution | None:
        """Lower a node's bound. Return its LP solution, unless it is pruned or none is found."""
        if domain.bound <= self._threshold:
            return None
        relaxed = self._relaxation.solve(domain, self._cutoff, self._threshold, tolerance)
        return relaxed if domain.bound > self._threshold else None

    def _branch(self, domain: LadderDomain, to_convergence: bool = False) -> list[Node]:
        """Solve a node's relaxation, run the primal heuristic, and return the node's children."""
        relaxed = self._solve(domain, 0 if to_convergence else _PRICING_TOLERANCE)
        if relaxed is None:
            return [Node(domain.bound)]
        proposal = relaxed.aggregated.read(relaxed.point, self._relaxation.segments.cells)
        weights = violations.rank_weights(proposal) * ~(domain.on | domain.off)
        rank_violations = weights * proposal.slacks
        greatest = float(rank_violations.max())
        worst_rank = greatest if greatest > tolerances.SETTLED else 0.0
        # A solution that is far from a real contract seldom gives a good one, so few are tried.
        if not worst_rank or next(self._solutions) % _TRY_EVERY == 0:
            worthwhile = _WORTHWHILE * min(domain.bound - self._heuristic.value, 1)
            self._heuristic.propose(proposal, not worst_rank, worthwhile)
        if domain.bound <= self._threshold:
            return [Node(domain.bound)]

        # Refine first, since a solution that exploits a coarse relaxation misleads branching.
        excess = max(relaxed.value - self._threshold, _LEAST_EXCESS * self._gap)
        if self._refine_relaxation(domain, relaxed, error=excess):
            return self._nodes([domain])
        # Only a side constraint can make it pay to split the types between two equally good ranks.
        if self._variant.extend and (tie := violations.split_tie(proposal)):
            return self._nodes(domain.split_tie(tie))
        if worst_rank > _RANK_OVER_STEP * relaxed.violations.sum():
            return self._strong_branching(domain, relaxed, rank_violations, weights)

        # A step may be off the graph only because a column is missing, so finish pricing first.
        if not relaxed.converged:
            return self._branch(domain, to_convergence=True)
        violated = most_violated_step(domain, self._relaxation.segments, relaxed, proposal.masses)
        error = violated.error if violated else 0.0
        if self._refine_relaxation(domain, relaxed, error):
            return self._nodes([domain])
        # The violations summed above may have been those of steps that cannot be split.
        if worst_rank > _RANK_OVER_STEP * error:
            return self._strong_branching(domain, relaxed, rank_violations, weights)
        if violated:
            return self._nodes(domain.split_step(violated.step, violated.place))
        return self._close_leaf(domain)

    def _refine_relaxation(
        self, domain: LadderDomain, relaxed: RelaxedSolution, error: float
    ) -> bool:
        """Add breakpoints or refine segments if their lack explains an `error`. Tell if it did."""
        inner, aggregation_error = relaxed.aggregated.inner_uses(relaxed.point)
        if len(inner) and aggregation_error >= AGGREGATION_ERROR_SHARE * error:
            domain.add_breakpoints(inner)
            return True
        segment_errors = relaxed.segment_errors
        if segment_errors.sum() <= _SEGMENT_ERROR_SHARE * error:
            return False
        coarse = segment_errors > _COARSEST_SEGMENTS * segment_errors.max()
        return self._refine(relaxed.segments[coarse])

    def _refine(self, segments: np.ndarray) -> bool:
        return self._relaxation.refine(segments, self._gap * _FINEST_CELL)

    def _strong_branching(
        self,
        domain: LadderDomain,
        relaxed: RelaxedSolution,
        rank_violations: Floats,
        weights: Floats,
    ) -> list[Node]:
        """Branch on ranks that are used below the envelope, after solving the LP with each on it.

        A rank is effective if fixing it on the envelope lowers the LP value by much. Each effective
        rank gets a child in which it is on, and a last child has them all off, so the children
        cover the node. If none is effective, the rank with the best product score gets two
        children: the measured fall with it on, times its weight as an estimate of the fall with it
        off. A run of ranks is treated as one rank.
        """
        excess = relaxed.value - self._threshold
        children: list[Node] = []
        effective: list[int] = []
        others: list[tuple[float, range, LadderDomain]] = []
        untried = rank_violations.copy()
        for _ in range(_STRONG_BRANCHING_RANKS):
            if untried.max() <= tolerances.SETTLED:
                break
            ranks, child = domain.with_on(int(np.argmax(untried)))
            untried[ranks] = 0
            trial = self._solve(child, tolerance=math.inf)
            if trial is None:
                children.append(Node(child.bound))
                effective += ranks
                continue
            degradation = max(relaxed.value - trial.value, tolerances.SETTLED)
            if degradation > _EFFECTIVE_SHARE * excess:
                # Earlier children hold the contracts that have an earlier rank on.
                children += self._nodes(child.with_off(effective))
                effective += ranks
            elif effective:
                break
            else:
                others.append((degradation * weights[ranks].sum(), ranks, child))
        if effective:
            return children + self._nodes(domain.with_off(effective))
        _, ranks, child = max(others, key=lambda other: other[0])
        return self._nodes([child, *domain.with_off(list(ranks))])

    def _close_leaf(self, domain: LadderDomain) -> list[Node]:
        """Refine a node that has one segment for each step, solve it exactly, or keep its bound."""
        if len(domain.starts) and self._refine(self._relaxation.segments.holding(domain.starts)):
            return self._nodes([domain])
        types = self._cells.types
        if not isinstance(types, Discrete) or np.any(domain.stops - domain.starts > 1):
            return [Node(domain.bound)]
        # One assignment is left, which only the solver's tolerance kept open. Its fixed-assignment
        # subproblem is solved exactly.
        scaled = domain.start.aggregated.base_lp.scaled
        counts = domain.starts.astype(int).tolist()
        groups = finite_groups(types, scaled.options[: len(domain.on)], counts)
        return [Node(min(self._heuristic.solve_subproblem(scaled, groups), domain.bound))]
