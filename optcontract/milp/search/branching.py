"""Branch and bound on the ladder's linear relaxation.

A relaxed solution can cheat in two ways. Types may stop at a rank that is below the envelope, and
then the contracts are split by whether that rank is on it. Or a step may leave the graph of the
CDF, and then its range is split, or its segments are made finer. A MILP solver would branch on
the same things, but has no way to know which matter, nor to shrink the model as it goes.

Why `LadderSearch.bound` is valid: at every moment, each contract is either

1. *in a live case*, whose frame holds it at no less than its value (see `ladder.py` and
   `frames.py`), so that the case's bound, which is proved by duality, holds for it; or
2. *set aside*: it is known to be worth at most `_set_aside`.

All contracts start in one case. A split gives parts that together hold all of a case. Otherwise
contracts leave only through `_put_aside`, and each call of it says what proves the value. A case
with no contract in it is dropped without a call.

The one approximation is that of `inducible.py`: it may leave out ranks that a sliver of the types
could take, which moves a contract's value by a tenth of `tolerances.SETTLED` at most.
"""

import heapq
import itertools
import math
from contextlib import suppress
from typing import Protocol

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import Step, greatest_amounts
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search import dividing, flaws
from optcontract.milp.search.cases import Case
from optcontract.milp.search.frames import Frame, Proposal, Stem, Variant
from optcontract.milp.search.incumbent import finite_groups
from optcontract.milp.search.inducible import inducible_ranks
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.segments import Segments
from optcontract.milp.settings import Settings
from optcontract.milp.solvers.proved import Prover
from optcontract.numeric import Floats
from optcontract.rational.incentives import Group
from optcontract.stopping import Stopped

_PLAIN = Variant()


class Judge(Protocol):
    """Turns the search's proposals into real contracts, and keeps the best."""

    @property
    def value(self) -> float:
        """What the best so far really earns, in the model's units, or -inf if there is none."""

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution. It is `touching` if its types stop only at ranks on the envelope.

        One that is not, and seems to gain less than `worthwhile`, need not be priced.
        """

    def settle(self, scaled: Scaled, groups: list[Group]) -> float:
        """Try an assignment of finitely many types, and return the most that it can earn."""


class LadderSearch:
    """Improves a judge's best within one family of contracts, and bounds what that family earns."""

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        judge: Judge,
        settings: Settings,
        gap: float,
        variant: Variant = _PLAIN,
    ) -> None:
        self._scaled = scaled
        self._cells = cells
        self._judge = judge
        self._settings = settings
        self._gap = gap
        self._variant = variant
        self._prover = Prover(settings.solver, settings.watch)
        self._solutions = itertools.count()
        self._open: list[Case] = []
        self._set_aside = -math.inf
        #: The bound on the contracts that are in no open case and not yet set aside.
        self._in_hand = narrow(scaled, cells, judge.value).bound

    @property
    def bound(self) -> float:
        """No contract of the family earns more."""
        # The first of the open cases has the highest bound among them.
        return max([self._set_aside, self._in_hand, *(case.bound for case in self._open[:1])])

    @property
    def _enough(self) -> float:
        """A bound this low closes the gap."""
        return self._judge.value + self._gap

    @property
    def _cutoff(self) -> float:
        """Contracts worth less than this may be dropped unseen.

        Within a tiny gap that would save nothing, and would keep the bound off the exact optimum.
        """
        return self._enough if self._gap > tolerances.TINY_GAP else self._judge.value

    def _put_aside(self, value: float) -> list[Case]:
        """Record that the contracts which are being dropped are worth at most `value`."""
        self._set_aside = max(self._set_aside, value)
        return []

    def run(self, elsewhere: float = -math.inf) -> None:
        """Search until the gap is closed. Reports count `elsewhere`, the other families' bound."""
        if self.bound <= self._enough:
            return
        with suppress(Stopped):
            self._report(elsewhere)
            self._open = self._first_cases()
            self._in_hand = -math.inf
            while self._open:
                self._report(elsewhere)
                case = heapq.heappop(self._open)
                self._in_hand = case.bound
                for part in self._examine(case):
                    heapq.heappush(self._open, part)
                self._in_hand = -math.inf

    def _report(self, elsewhere: float) -> None:
        value = self._judge.value
        to_money = self._scaled.units.to_money
        known = to_money(value) if math.isfinite(value) else None
        self._settings.watch.report(known, to_money(max(self.bound, elsewhere, value)))
        self._settings.watch.poll()

    def _first_cases(self) -> list[Case]:
        """State the model, and return the case that holds every contract above the cutoff."""
        cells = self._cells
        scaled = self._scaled
        # Whatever narrowing leaves outside its ranges, or above its rent, is below this.
        cutoff = self._judge.value
        self._put_aside(min(cutoff, self._in_hand))
        ranges = narrow(scaled, cells, cutoff)
        rent = min(ranges.rent, self._variant.rent)
        most = greatest_amounts(scaled, rent + cells.dearest * scaled.costs)
        ranks = inducible_ranks(scaled, cells, most, self._settings)
        if len(ranks) < len(scaled.costs):
            scaled = scaled.only(ranks)
            ranges = narrow(scaled, cells, cutoff)

        count = ranges.steps_climbed
        starts = ranges.starts[:count]
        stops = ranges.stops[:count]
        # If a step has no cell left, every contract is below the cutoff, and was set aside above.
        if np.any(starts >= stops):
            return []
        steps = [
            Step([int(starts[a]), int(stops[a])], set(), float(ranges.ceilings[a]))
            for a in range(count)
        ]
        try:
            stem = Stem(scaled, cells, steps, min(ranges.rent, rent), self._variant)
        except InfeasibleConstraintException:
            # A row without variables is false, so no contract within these ranges meets it.
            return []
        frame = Frame(stem, Segments(cells), np.arange(count + 1), starts, stops)
        case = Case.whole(min(self._in_hand, ranges.bound), frame)
        # With no step to climb, every type stops at rank 0.
        case.on[0] = count == 0
        return [case]

    def _examine(self, case: Case) -> list[Case]:
        """Bound a case, and return the parts of it that stay open."""
        if case.bound <= self._enough:
            return self._put_aside(case.bound)
        ranges = case.propagate()
        if ranges is None:
            return []
        frame = case.frame
        if case.has_outgrown_frame:
            return [case.reframed(frame.segments, *ranges)]

        if not self._prover.holds(frame.program):
            self._prover.load(frame.program)
        self._prover.change(*frame.limits(case.on, case.off, case.alive))
        proof = self._prover.maximise(self._cutoff, case.basis)
        case.bound = min(case.bound, proof.bound)
        if case.bound <= self._enough:
            return self._put_aside(case.bound)
        if proof.point is None or proof.losses is None:
            # With no solution to go by, any step is split in the middle.
            starts, stops = ranges
            middles = frame.segments.cells.below[(starts + stops - 1) // 2]
            return self._divide(
                case, np.zeros(len(frame.ranks)), np.zeros(len(starts)), middles, case.alive
            )
        case.basis = self._prover.basis

        proposal, moments = frame.read(proof.point)
        below = flaws.below_envelope(proposal) * ~(case.on | case.off)
        touching = bool(below.max() <= tolerances.SETTLED)
        excess = case.bound - self._judge.value
        # A solution that is far from a real contract seldom gives a good one, so few are tried.
        if touching or next(self._solutions) % tolerances.TRY_EVERY == 0:
            self._judge.propose(proposal, touching, tolerances.WORTHWHILE * min(excess, 1))
        if case.bound <= self._enough:
            return self._put_aside(case.bound)

        # By duality, a contract that loses more than this against the bound is below the cutoff.
        case.drop_costly(proof.losses, proof.bound - self._cutoff)
        self._put_aside(self._cutoff)

        # Only a side constraint can make it pay to split the types between two equally good ranks.
        constrained = self._variant.extend is not None and not self._variant.menu
        if constrained and touching and (tie := flaws.split_tie(proposal)):
            return case.split_tie(tie)
        used = proof.point[frame.first_blend :] > tolerances.SETTLED
        return self._divide(case, below, flaws.off_graph(proposal, moments), proposal.masses, used)

    def _divide(
        self, case: Case, below: Floats, off_graph: Floats, masses: Floats, used: np.ndarray
    ) -> list[Case]:
        """Return a case in parts, or in a finer frame. Failing both, price it or give it up."""
        worst_rank = float(below.max()) if below.max() > tolerances.SETTLED else 0.0
        if worst_rank > tolerances.RANKS_BEFORE_REFINING * off_graph.max(initial=0):
            return case.split_rank(int(np.argmax(below)))
        ranges = case.propagate()
        if ranges is None:
            return []
        stray = dividing.worst_step(case, ranges, off_graph, masses, used, self._gap)
        if stray and (finer := dividing.refined(case, ranges, stray, self._gap)):
            return [finer]
        # A step's split gains little while the ranks beside it are undecided.
        if worst_rank > tolerances.RANKS_BEFORE_SPLITTING * (stray.error if stray else 0):
            return case.split_rank(int(np.argmax(below)))
        if stray and (parts := dividing.split(case, ranges, stray)):
            return parts
        # The solution may rest on segments that have just been dropped. The next one cannot.
        if np.any(used & ~case.alive):
            return [case]
        if stray is None and isinstance(self._cells.types, Discrete):
            return self._settle(case, ranges[0])
        return self._put_aside(case.bound)

    def _settle(self, case: Case, counts: np.ndarray) -> list[Case]:
        """Price a case that has one assignment left. Only a solver's tolerance kept it open."""
        types = self._cells.types
        assert isinstance(types, Discrete)
        scaled = case.frame.stem.scaled
        options = [scaled.options[rank] for rank in case.frame.ranks]
        ceiling = self._judge.settle(scaled, finite_groups(types, options, counts.tolist()))
        return self._put_aside(min(ceiling, case.bound))
