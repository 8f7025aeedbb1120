"""Branch and bound on the ladder's linear relaxation.

A relaxed solution can cheat in two ways. Types may stop at a rank that is below the envelope, and
then the contracts are split by whether that rank is on it. Or a step may leave the graph of the
CDF, and then its range is split, or the model gets more knots or finer segments. A MILP solver
would branch on the same things, but would have to carry every rank and every cell all the way.

Why `LadderSearch.bound` is valid: at every moment, each contract is either

1. *in a live case*, whose frame holds it at no less than its value (see `ladder.py` and
   `frames.py`), so that the case's bound, which `relaxation.py` proves, holds for it; or
2. *set aside*: it is known to be worth at most `_set_aside`.

All contracts start in one case. A split gives parts that together hold all of a case. Otherwise
contracts leave only through `_put_aside`, at their case's bound unless a comment gives another. A
case with no contract in it is dropped without a call.

The one approximation is that of `inducible.py`: it may leave out ranks that a sliver of the types
could take, which moves a contract's value by a tenth of `tolerances.SETTLED` at most.
"""

import heapq
import itertools
import math
from contextlib import suppress
from typing import Protocol

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search import dividing, flaws
from optcontract.milp.search.cases import Case
from optcontract.milp.search.frames import Proposal
from optcontract.milp.search.incumbent import finite_groups
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.opening import first_case
from optcontract.milp.search.relaxation import Relaxation, Relaxed
from optcontract.milp.search.stem import Variant
from optcontract.milp.settings import Settings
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
        self._relaxation: Relaxation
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
        cutoff = self._judge.value
        # Whatever the first case leaves out is below this.
        self._put_aside(min(cutoff, self._in_hand))
        opened = first_case(self._scaled, self._cells, cutoff, self._variant, self._settings)
        if opened is None:
            return []
        case, segments = opened
        self._relaxation = Relaxation(segments, self._settings)
        case.bound = min(case.bound, self._in_hand)
        return case.ordered()

    def _solve(self, case: Case, leeway: float) -> Relaxed | None:
        """Lower a case's bound. Return None, and put the case aside, if that is the end of it."""
        if case.bound > self._enough:
            relaxed = self._relaxation.solve(case, self._cutoff, self._enough, leeway)
            if relaxed and case.bound > self._enough:
                return relaxed
        self._put_aside(case.bound)
        return None

    def _examine(self, case: Case, thoroughly: bool = False) -> list[Case]:
        """Bound a case, and return the parts of it that stay open."""
        relaxed = self._solve(case, 0 if thoroughly else tolerances.LEEWAY)
        if relaxed is None:
            return []
        proposal = relaxed.frame.read(relaxed.point, self._relaxation.segments.cells)
        reliance = flaws.reliance(proposal) * ~(case.on | case.off)
        below = reliance * proposal.slacks
        worst_rank = float(below.max()) if below.max() > tolerances.SETTLED else 0.0
        # A solution that is far from a real contract seldom gives a good one, so few are tried.
        if not worst_rank or next(self._solutions) % tolerances.TRY_EVERY == 0:
            worthwhile = tolerances.WORTHWHILE * min(case.bound - self._judge.value, 1)
            self._judge.propose(proposal, not worst_rank, worthwhile)
        if case.bound <= self._enough:
            return self._put_aside(case.bound)

        # A solution that owes much to a coarse model would mislead the choice of a split.
        excess = max(relaxed.value - self._enough, tolerances.LEAST_EXCESS * self._gap)
        if self._sharpen(case, relaxed, error=excess):
            return [case]
        # Only a side constraint can make it pay to split the types between two equally good ranks.
        if self._variant.extend and (tie := flaws.split_tie(proposal)):
            return case.split_tie(tie)
        if worst_rank > tolerances.RANK_OVER_STEP * relaxed.strays.sum():
            return self._split_ranks(case, relaxed, below, reliance)

        # With only some of the corners, a step may stray for want of a nearer one.
        if not relaxed.final:
            return self._examine(case, thoroughly=True)
        stray = dividing.worst_step(case, self._relaxation.segments, relaxed, proposal.masses)
        error = stray.error if stray else 0.0
        if self._sharpen(case, relaxed, error):
            return [case]
        # The strays above may have been those of steps that cannot be split.
        if worst_rank > tolerances.RANK_OVER_STEP * error:
            return self._split_ranks(case, relaxed, below, reliance)
        return case.split_step(stray.step, stray.place) if stray else self._conclude(case)

    def _sharpen(self, case: Case, relaxed: Relaxed, error: float) -> bool:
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

    def _split_ranks(
        self, case: Case, relaxed: Relaxed, below: Floats, reliance: Floats
    ) -> list[Case]:
        """Split a case by ranks that are used `below` the envelope, after trying each on it.

        Every rank that costs much when it is on gets a part of its own, and the rest of the case
        has them all off. Failing any, the split is by the rank whose two parts should lose most.
        """
        excess = relaxed.value - self._enough
        parts: list[Case] = []
        costly: list[int] = []
        cheap: list[tuple[float, int, Case]] = []
        worst = np.argsort(-below)[: tolerances.TRIAL_RANKS]
        for rank in worst[below[worst] > tolerances.SETTLED].tolist():
            part = case.with_on(rank)
            trial = self._solve(part, leeway=math.inf)
            if trial is None:
                costly.append(rank)
                continue
            loss = max(relaxed.value - trial.value, tolerances.SETTLED)
            if loss > tolerances.COSTLY_SHARE * excess:
                # The parts before this one hold the contracts with an earlier rank on.
                parts += part.with_off(costly)
                costly.append(rank)
            elif costly:
                break
            else:
                cheap.append((loss * reliance[rank], rank, part))
        if costly:
            return [*parts, *case.with_off(costly)]
        _, rank, part = max(cheap)
        return [part, *case.with_off([rank])]

    def _conclude(self, case: Case) -> list[Case]:
        """Deal with a case that has one segment for each step: refine, price, or give it up."""
        if len(case.starts) and self._refine(self._relaxation.segments.holding(case.starts)):
            return [case]
        types = self._cells.types
        if not isinstance(types, Discrete) or np.any(case.stops - case.starts > 1):
            return self._put_aside(case.bound)
        # One assignment is left, which only a solver's tolerance kept open. Its price is exact.
        scaled = case.start.frame.stem.scaled
        counts = case.starts.astype(int).tolist()
        groups = finite_groups(types, scaled.options[: len(case.on)], counts)
        return self._put_aside(min(self._judge.settle(scaled, groups), case.bound))
