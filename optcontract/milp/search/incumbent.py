"""The best contract so far. Nothing a solver proposes counts until it is evaluated exactly."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem
from optcontract.core.responses import Span, earnings, lines_of, shares
from optcontract.core.terms import Terms
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.scaled import Scaled, Units
from optcontract.milp.search.frames import Proposal
from optcontract.milp.search.heuristic import climb
from optcontract.numeric import Floats
from optcontract.rational.flattest import incentives_for
from optcontract.rational.incentives import Group, Incentives, played_groups
from optcontract.stopping import Stopped, Watch


class Incumbent:
    """`payments` and their true `value` in `units`, which is `earnings` in money.

    Optima sit on ties, and solvers land on either side. So a proposal is taken only for who does
    what, and the payments for that come from an exact linear program.
    """

    def __init__(self, problem: Problem, terms: Terms, units: Units, watch: Watch) -> None:
        self.problem = problem
        self.units = units
        self.watch = watch
        self.payments: tuple[float, ...] = ()
        self.value = -math.inf
        self.earnings = -math.inf
        self._incentives: Incentives | None = None
        self._priced: dict[tuple[Group, ...], float] = {}
        #: The amounts behind the payments, if those came straight from a solver.
        self.untidy: tuple[Scaled, Floats] | None = None
        self._deadline = math.inf
        #: A proposal is not priced exactly if its own amounts fall short of it by less than this.
        self.shortfall = 0.0
        self.consider(terms.families[0].rounded(terms.least))

    def consider(self, payments: tuple[float, ...], allowance: float = -tolerances.NOISE) -> bool:
        """Keep `payments` unless they earn over `allowance` less than the incumbent."""
        money = earnings(self.problem, numeric.decimals(payments))
        value = self.units.from_money(money)
        if value < self.value - allowance:
            return False
        self.payments = payments
        self.value = value
        self.earnings = float(money)
        self.untidy = None
        return True

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution of the search: with the assignment that it claims, and as it really is."""
        scaled = proposal.scaled
        (amounts,) = proposal.amounts
        if touching:
            self.offer_ladder(scaled, amounts, proposal.ranks, proposal.switches, proposal.masses)
            self.offer(scaled, proposal.cells, amounts)
        else:
            self.try_out(scaled, proposal.cells, amounts, worthwhile)

    def try_out(self, scaled: Scaled, cells: Cells, amounts: Floats, worthwhile: float) -> None:
        """Keep amounts as they are, if they gain more than `worthwhile`. That takes no pricing."""
        # A little more of every bonus tips most ties toward the costlier action.
        amounts = scaled.allowed(amounts * (1 + tolerances.TILT))
        (value,) = climb(scaled, cells, amounts[None]).values
        if value > self.value + worthwhile:
            self._keep(scaled, amounts)

    def _keep(self, scaled: Scaled, amounts: Floats) -> None:
        if self.consider(scaled.contract(amounts)):
            self.untidy = scaled, amounts

    def offer(self, scaled: Scaled, cells: Cells, amounts: Floats) -> None:
        """Price the assignment that some amounts bring about, if they seem to be a gain."""
        amounts = scaled.allowed(amounts)
        (value,), (ranks,), (switches,) = climb(scaled, cells, amounts[None])
        if value > self.value + tolerances.WORTH_PRICING:
            self.offer_ladder(scaled, amounts, ranks, switches, cells.estimate(switches))

    def offer_ladder(
        self, scaled: Scaled, amounts: Floats, ranks: np.ndarray, switches: Floats, masses: Floats
    ) -> None:
        """Try amounts under which `masses[i]`, below `switches[i]`, is to go beyond `ranks[i]`."""
        types = self.problem.types
        levels = believed_levels(types, switches, masses)
        gains = scaled.gains(amounts)[ranks]
        promised = float(-np.diff(levels) @ gains)
        if promised <= self.value + tolerances.NOISE:
            return
        options = [scaled.options[rank] for rank in ranks]
        if isinstance(types, Discrete):
            if self.shortfall > tolerances.SETTLED:
                # A little more of every bonus wins most ties, and costs far less than pricing.
                self._keep(scaled, scaled.allowed(amounts * (1 + self.shortfall / 2)))
                if self.value >= promised - self.shortfall:
                    return
            self.settle(scaled, groups_for(types, options, levels))
        if self.value < promised - tolerances.WORTH_PRICING:
            self._keep(scaled, amounts)
        # Among continuous types, falling far short of the promise means that an atom slipped.
        if self.value < promised - 10 * tolerances.SWITCH_BLUR and not isinstance(types, Discrete):
            self.settle(scaled, groups_for(types, options, levels))

    def settle(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        """Try the best payments for an assignment, and return the most that it can earn.

        That is -inf if no payments bring it about, and inf if time ran out before it was known.
        """
        if self._incentives is None or scaled.family is not self._incentives.family:
            self._incentives = incentives_for(self.problem, scaled.family, self._poll)
            self._priced = {}
        key = tuple(groups)
        if key not in self._priced:
            with suppress(Stopped):
                self._priced[key] = self._price(self._incentives, groups)
        return self._priced.get(key, math.inf)

    def _price(self, incentives: Incentives, groups: Sequence[Group]) -> float:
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
            self._deadline = min(self._deadline, self.watch.seconds + tolerances.GRACE_SECONDS)
            if self.watch.seconds > self._deadline:
                raise Stopped

    def in_money(self, bound: float) -> float:
        """Return a bound in money. One that cannot be told from the value is the value."""
        return (
            self.earnings
            if bound <= self.value + tolerances.SETTLED
            else self.units.to_money(bound)
        )

    def polish(self, scaled: Scaled) -> None:
        """With finitely many types, move to the cheapest payments for who does what now."""
        self.settle(scaled, played_groups(self.problem, numeric.decimals(self.payments)))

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
