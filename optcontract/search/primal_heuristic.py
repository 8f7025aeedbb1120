"""Turning the solutions of a relaxation into real contracts, for the incumbent."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem
from optcontract.core.responses import Span, earnings, lines_of, shares
from optcontract.core.terms import Terms
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled, Units
from optcontract.numeric import Floats
from optcontract.search.estimates import TILT, estimated_response
from optcontract.search.flattest import subproblem_for
from optcontract.search.gradient_ascent import GradientAscent, linear_programs_before_ascent
from optcontract.search.incumbent import C, Incumbent
from optcontract.search.subproblem import Group, Subproblem, played_groups
from optcontract.stopping import Stopped, Watch

#: A proposal must promise this much more than the incumbent to be worth an exact evaluation.
WORTH_EVALUATING = 1e-9
#: The last proposal before a stop is often the best, so its subproblem gets these seconds more.
GRACE_SECONDS = 0.3


class Proposal(NamedTuple):
    """A solution of the ladder's relaxation.

    Attributes
    ----------
    scaled, cells, ranks
        The ranks of `scaled` that types may stop at, from the dearest types' to the cheapest's.
    amounts
        A row for the contract, or in a menu one for each of `ranks`.
    switches, masses
        The point of each step between consecutive `ranks`.
    slacks
        How far each rank's worth is below the envelope. Where types stop, a real one's is 0.
    """

    scaled: Scaled
    cells: Cells
    ranks: np.ndarray
    amounts: Floats
    switches: Floats
    masses: Floats
    slacks: Floats


class PrimalHeuristic(Protocol):
    """Makes real contracts or menus of a search's proposals, and keeps the best."""

    @property
    def value(self) -> float:
        """What the incumbent really earns, in the model's units, or -inf if there is none."""

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution. It is `touching` if its types stop only at ranks on the envelope.

        One that is not, and seems to gain less than `worthwhile`, need not be evaluated.
        """

    def solve_subproblem(self, scaled: Scaled, groups: list[Group]) -> float:
        """Try an assignment of finitely many types, and return the most that it can earn."""


class AssignmentHeuristic(ABC, Generic[C]):
    """What the primal heuristics for contracts and for menus share.

    Optima sit on ties, and solvers land on either side. So a proposal is taken only for who does
    what, and the payments for that come from the fixed-assignment subproblem, solved exactly.
    """

    def __init__(self, problem: Problem, units: Units, watch: Watch) -> None:
        self.problem = problem
        self.units = units
        self.watch = watch
        self.incumbent: Incumbent[C] = Incumbent(self._earnings, units)
        #: The subproblem is skipped if a proposal's own amounts fall short by less than this.
        self.shortfall = 0.0
        #: The bound from each subproblem that has been solved.
        self._solved: dict[tuple[Scaled, tuple[Group, ...]], float] = {}

    @property
    def value(self) -> float:
        """What the incumbent earns, in `units`."""
        return self.incumbent.value

    @abstractmethod
    def _earnings(self, candidate: C) -> Fraction:
        """Return what a candidate earns under the real best responses, in money."""

    @abstractmethod
    def _keep(self, scaled: Scaled, amounts: Floats) -> None:
        """Offer the incumbent a solver's amounts as they are."""

    @abstractmethod
    def _subproblem(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        """Do the work of `solve_subproblem`. This may raise `Stopped`."""

    def solve_subproblem(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        """Try the best payments for an assignment, and return the most that it can earn.

        That is -inf if no payments bring it about, and inf if time ran out before it was known.
        """
        key = scaled, tuple(groups)
        if key not in self._solved:
            with suppress(Stopped):
                self._solved[key] = self._subproblem(scaled, groups)
        return self._solved.get(key, math.inf)

    def _try_assignment(
        self, scaled: Scaled, amounts: Floats, ranks: np.ndarray, gains: Floats, levels: Floats
    ) -> None:
        """Try amounts under which the mass between consecutive `levels` is to take each rank.

        `gains` are what the principal then keeps from each of the `ranks`.
        """
        types = self.problem.types
        promised = float(-np.diff(levels) @ gains)
        if promised <= self.value + tolerances.NOISE:
            return
        options = [scaled.options[rank] for rank in ranks]
        if isinstance(types, Discrete):
            if self.shortfall > tolerances.SETTLED:
                # A little more of every bonus wins most ties, and costs far less than solving.
                self._keep(scaled, scaled.allowed(amounts * (1 + self.shortfall / 2)))
                if self.value >= promised - self.shortfall:
                    return
            self.solve_subproblem(scaled, groups_for(types, options, levels))
        if self.value < promised - WORTH_EVALUATING:
            self._keep(scaled, amounts)
        # Among continuous types, falling far short of the promise means that an atom slipped.
        if self.value < promised - 10 * tolerances.SWITCH_BLUR and not isinstance(types, Discrete):
            self.solve_subproblem(scaled, groups_for(types, options, levels))


class ContractHeuristic(AssignmentHeuristic[tuple[float, ...]]):
    """The primal heuristic for single contracts. Its `incumbent` holds payments."""

    def __init__(self, problem: Problem, terms: Terms, units: Units, watch: Watch) -> None:
        super().__init__(problem, units, watch)
        self._incentives: Subproblem | None = None
        #: The amounts behind the incumbent's payments, if those came straight from a solver.
        self.untidy: tuple[Scaled, Floats] | None = None
        self._deadline = math.inf
        #: The count of linear programs at which gradient ascent is due, once that is known.
        self._ascent_due: float | None = None
        self.consider(terms.families[0].rounded(terms.least))

    def _earnings(self, payments: tuple[float, ...]) -> Fraction:
        return earnings(self.problem, numeric.decimals(payments))

    def consider(self, payments: tuple[float, ...], allowance: float = -tolerances.NOISE) -> bool:
        """Offer the incumbent some payments as they are. Tell if it keeps them."""
        kept = self.incumbent.consider(payments, allowance)
        if kept:
            self.untidy = None
        return kept

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution of the search: with the assignment that it claims, and as it really is."""
        scaled = proposal.scaled
        (amounts,) = proposal.amounts
        if touching:
            self.offer_assignment(
                scaled, amounts, proposal.ranks, proposal.switches, proposal.masses
            )
            self.offer(scaled, proposal.cells, amounts)
        else:
            self.try_out(scaled, proposal.cells, amounts, worthwhile)
        self.ascend(scaled, proposal.cells)

    def ascend(self, scaled: Scaled, cells: Cells) -> None:
        """Try gradient ascent if it is due. That happens once at most."""
        if self._ascent_due is None:
            self._ascent_due = linear_programs_before_ascent(scaled)
        if self.watch.linear_programs >= self._ascent_due and not self.watch.stopped:
            self._ascent_due = math.inf
            self.offer(scaled, cells, GradientAscent(scaled, cells, self.watch).run())

    def try_out(self, scaled: Scaled, cells: Cells, amounts: Floats, worthwhile: float) -> None:
        """Keep amounts as they are, if they gain more than `worthwhile`. That solves nothing."""
        # A little more of every bonus tips most ties toward the costlier action.
        amounts = scaled.allowed(amounts * (1 + TILT))
        value = estimated_response(scaled, cells, amounts).value
        if value > self.value + worthwhile:
            self._keep(scaled, amounts)

    def _keep(self, scaled: Scaled, amounts: Floats) -> None:
        if self.consider(scaled.contract(amounts)):
            self.untidy = scaled, amounts

    def offer(self, scaled: Scaled, cells: Cells, amounts: Floats) -> None:
        """Try the assignment that some amounts bring about, if they seem to be a gain."""
        amounts = scaled.allowed(amounts)
        value, ranks, switches = estimated_response(scaled, cells, amounts)
        if value > self.value + WORTH_EVALUATING:
            self.offer_assignment(scaled, amounts, ranks, switches, cells.estimate(switches))

    def offer_assignment(
        self, scaled: Scaled, amounts: Floats, ranks: np.ndarray, switches: Floats, masses: Floats
    ) -> None:
        """Try amounts under which `masses[i]`, below `switches[i]`, is to go beyond `ranks[i]`."""
        levels = believed_levels(self.problem.types, switches, masses)
        self._try_assignment(scaled, amounts, ranks, scaled.gains(amounts)[ranks], levels)

    def _subproblem(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        if self._incentives is None or scaled.family is not self._incentives.family:
            self._incentives = subproblem_for(self.problem, scaled.family, self._poll)
        incentives = self._incentives
        self.watch.linear_programs += 1
        contract = incentives.cheapest(groups)
        if contract is None:
            return -math.inf
        lines = lines_of(self.problem, contract)
        value = sum((group.mass * lines[group.option].gain for group in groups), Fraction(0))
        if self.units.from_money(value) >= self.value - tolerances.NOISE:
            # A solver's own numbers give way to exact ones that are as good.
            allowance = tolerances.NOISE if self.untidy else -tolerances.NOISE
            self.consider(incentives.in_floats(groups, contract), allowance)
        return self.units.from_money(value)

    def _poll(self) -> None:
        if self.watch.stopped:
            self._deadline = min(self._deadline, self.watch.seconds + GRACE_SECONDS)
            if self.watch.seconds > self._deadline:
                raise Stopped

    def polish(self, scaled: Scaled) -> None:
        """With finitely many types, move to the cheapest payments for who does what now."""
        self.solve_subproblem(
            scaled, played_groups(self.problem, numeric.decimals(self.incumbent.best))
        )

    def played(self, payments: tuple[float, ...]) -> list[tuple[Span, Fraction]]:
        """Return who does what under a contract."""
        return shares(lines_of(self.problem, numeric.decimals(payments)), self.problem.types)


def believed_levels(types: Distribution, switches: Floats, masses: Floats) -> Floats:
    """Return the masses that climb each step, after a 1 and before a 0.

    A relaxation may claim any mass. It is believed only as far as the CDF near the switch agrees.
    """
    blur = tolerances.SWITCH_BLUR
    least, most = types.cdf(np.multiply.outer([1 - blur, 1 + blur], switches))
    return np.minimum.accumulate(np.r_[1.0, np.clip(masses, least, most), 0.0])


def groups_for(types: Distribution, options: Sequence[int], levels: Floats) -> list[Group]:
    """Return the assignment in which the mass between consecutive `levels` takes each option."""
    if not isinstance(types, Discrete):
        return _spread_groups(types, options, levels)
    halfway = (types.cumulative_weights[:-1] + types.cumulative_weights[1:]) / 2
    return finite_groups(types, options, np.searchsorted(halfway, levels[1:-1]).tolist())


def finite_groups(types: Discrete, options: Sequence[int], counts: Sequence[int]) -> list[Group]:
    """Return the assignment in which the `counts[i]` cheapest types go beyond `options[i]`."""
    groups = []
    for option, (arriving, leaving) in zip(
        options, pairwise([len(types), *counts, 0]), strict=True
    ):
        if leaving < arriving:
            low = types.exact_value(leaving)
            high = types.exact_value(arriving - 1)
            mass = types.mass_below(high, True) - types.mass_below(low, False)
            groups.append(Group(option, low, high, mass))
    return groups


def _spread_groups(types: Distribution, options: Sequence[int], levels: Floats) -> list[Group]:
    """Return an assignment that leaves a sliver of mass free at each switch, but no atom."""
    sliver = tolerances.SWITCH_BLUR
    groups = []
    for option, (top, bottom) in zip(options, pairwise(levels), strict=True):
        if top - bottom > 2 * sliver:
            low, high = numeric.decimals(types.quantile([bottom + sliver, top - sliver]))
            groups.append(Group(option, low, high, Fraction(top - bottom)))
    return groups
