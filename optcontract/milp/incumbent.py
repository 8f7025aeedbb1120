"""The best contract so far. Nothing a solver proposes counts until it is evaluated exactly."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import numpy as np

from optcontract import numeric
from optcontract.distributions import Discrete, Distribution
from optcontract.milp.graph import Graph
from optcontract.milp.heuristic import climb
from optcontract.milp.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.problem import Problem
from optcontract.rational.incentives import Group, Incentives
from optcontract.responses import earnings, lines_of
from optcontract.terms import Family
from optcontract.watch import Stopped, Watch

#: A solver's switch may be off by this fraction.
_BLUR = 1e-6
#: Gains below this, in the problem's scale, are noise.
_NOISE = 1e-12


class Incumbent:
    """`payments` and their true `value`, in the problem's scale.

    Optima sit on ties, and solvers land on either side. So a proposal is taken only for who does
    what, and the payments for that come from an exact linear program.
    """

    def __init__(self, problem: Problem, family: Family, watch: Watch) -> None:
        self.problem, self.watch = problem, watch
        self.payments: tuple[float, ...] = ()
        self.value = -math.inf
        self._incentives = Incentives(problem, family, self._poll)
        self._worth: dict[tuple[Group, ...], float] = {}
        self._source: tuple[Scaled, Floats] | None = None
        self._deadline = math.inf
        self.consider(family.rounded([family.floor] * len(problem.outcomes)))

    def consider(self, payments: tuple[float, ...], allowance: float = -_NOISE) -> bool:
        """Keep `payments` unless they earn over `allowance` less than the incumbent."""
        value = earnings(self.problem, numeric.decimals(payments))
        if kept := float(value) / self.problem.scale >= self.value - allowance:
            self.payments, self.value = payments, float(value) / self.problem.scale
            self._source = None
        return kept

    def offer(self, scaled: Scaled, graph: Graph, amounts: Floats) -> None:
        """Try amounts that come with no assignment."""
        amounts = scaled.allowed(amounts)
        values, ranks, switches = climb(scaled, graph, amounts[None])
        if values[0] > self.value + 1e-9:
            self.offer_ladder(scaled, amounts, ranks[0], switches[0], graph.estimate(switches[0]))

    def offer_ladder(
        self, scaled: Scaled, amounts: Floats, ranks: np.ndarray, switches: Floats, masses: Floats
    ) -> None:
        """Try amounts under which `masses[i]`, below `switches[i]`, is to go beyond `ranks[i]`."""
        types = self.problem.types
        near = types.cdf(np.multiply.outer([1 - _BLUR, 1 + _BLUR], switches))
        levels = np.minimum.accumulate(np.r_[1.0, np.clip(masses, *near), 0.0])
        gains = (scaled.rewards - scaled.base - scaled.pay @ amounts)[ranks]
        hope = float(-np.diff(levels) @ gains)
        if hope <= self.value + _NOISE:
            return
        options = [scaled.options[rank] for rank in ranks]
        if isinstance(types, Discrete):
            steps = (types._running[:-1] + types._running[1:]) / 2
            counts = np.searchsorted(steps, levels[1:-1]).tolist()
            self.settle(scaled.family, finite_groups(types, options, counts))
        if self.value < hope - 1e-9 and self.consider(scaled.contract(amounts)):
            self._source = scaled, amounts
        if self.value < hope - 10 * _BLUR and not isinstance(types, Discrete):
            self.settle(scaled.family, _spread_groups(types, options, levels))

    def settle(self, family: Family, groups: Sequence[Group]) -> float:
        """Try the best payments for an assignment. Return its exact worth, or -inf if none fit."""
        if family is not self._incentives.family:
            self._incentives, self._worth = Incentives(self.problem, family, self._poll), {}
        key = tuple(groups)
        if key not in self._worth:
            self._deadline = math.inf
            with suppress(Stopped):
                self._worth[key] = self._price(groups)
        return self._worth.get(key, math.inf)

    def _price(self, groups: Sequence[Group]) -> float:
        contract = self._incentives.cheapest(groups)
        if contract is None:
            return -math.inf
        lines = lines_of(self.problem, contract)
        worth = float(sum(g.mass * lines[g.option].gain for g in groups)) / self.problem.scale
        self.consider(self._incentives.in_floats(groups, contract))
        return worth

    def _poll(self) -> None:
        # The last proposal before a stop is often the best, so it gets a moment more.
        if self.watch.stopped:
            self._deadline = min(self._deadline, self.watch.seconds + 0.5)
            if self.watch.seconds > self._deadline:
                raise Stopped

    def tidy(self, allowance: float) -> None:
        """Round payments that came straight from a solver, giving up at most `allowance`."""
        if self._source:
            scaled, amounts = self._source
            for digits in range(3, 12):
                if self.consider(scaled.contract(amounts, digits), allowance):
                    return


def finite_groups(types: Discrete, options: Sequence[int], counts: Sequence[int]) -> list[Group]:
    """Return the assignment in which the `counts[i]` cheapest types go beyond `options[i]`."""
    groups = []
    for option, (stop, start) in zip(options, pairwise([len(types), *counts, 0]), strict=True):
        if start < stop:
            low, high = types._exact_value(start), types._exact_value(stop - 1)
            mass = types._mass_below(high, True) - types._mass_below(low, False)
            groups.append(Group(option, low, high, mass))
    return groups


def _spread_groups(types: Distribution, options: Sequence[int], levels: Floats) -> list[Group]:
    """Return an assignment that leaves a sliver of mass free at each switch, but no atom."""
    used = np.flatnonzero(-np.diff(levels) > 2 * _BLUR)
    ends = types.quantile(np.array([levels[used + 1] + _BLUR, levels[used] - _BLUR])).T
    return [
        Group(options[i], numeric.decimal(low), numeric.decimal(high), Fraction(mass))
        for i, (low, high), mass in zip(used.tolist(), ends, -np.diff(levels)[used], strict=True)
    ]
