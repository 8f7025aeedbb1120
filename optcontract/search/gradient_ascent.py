"""Gradient ascent on the principal's value, which is smooth almost everywhere among many types.

Let the envelope touch ranks 0, 1, ... with worths w, costs c and gains π, and let G be the types'
CDF. The switch between neighbours is z = Δw / Δc, and with s the ranks' shares::

    V = π[0] + Σ G(z) Δπ        dV = Σ G'(z) Δπ dΔw / Δc + Σ s dπ

L-BFGS-B keeps each amount within its bounds, and an augmented Lagrangian keeps the other rows. This
finds local optima, and proves nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.core.batched_responses import break_ties
from optcontract.core.distributions import Discrete
from optcontract.core.hull import upper_hull
from optcontract.formulations.cells import Cells
from optcontract.formulations.linearised import Linearised
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.estimates import estimated_values
from optcontract.stopping import Watch

#: The CDF is interpolated on at most this many pieces.
_PIECES = 512
#: The first run multiplies each type by all of these. That rounds off the kinks in V where the
#: density jumps, as it does at the ends of a uniform distribution.
_BLUR = np.linspace(0.98, 1.02, 21)
#: One run of L-BFGS-B evaluates about this many contracts at most.
_EVALUATIONS = 300
#: It estimates the curvature from this many steps.
_MEMORY = 15
#: A run ends once a step gains less than this, in the solver's units.
_LEAST_GAIN = 1e-10
#: A gain below this is worth neither a restart nor a less regular contract.
_NEGLIGIBLE = 5e-6
#: The value has kinks at which a run stalls, so it is restarted up to this many times.
_RESTARTS = 4
#: After the first stall, sizes are moved off the kink by up to about this share of themselves.
_JITTER = 0.1
#: Some starts pay a share of the reward above these parts of the way from the least to the most.
_HURDLES = (0.0, 0.3, 0.6)
#: A start is the best of these multiples of its schedule.
_MULTIPLES = np.geomspace(1 / 16, 4, 13)
#: This many of the best monotone contracts go on to the whole family.
_SET_FREE = 2
#: The weight on the square of a row's violation.
_PENALTY = 10.0
#: Work that costs nothing beats walking away by this much, if it is meant to.
_MARGIN = 1e-7
#: The prices of a unit of pay under a cap that the screening schedule tries, in turn.
_SHADOW_PRICES = np.r_[0, np.geomspace(1e-3, 10, 30)]
#: With fewer types than this, the value is all steps.
_FEWEST_TYPES = 20
#: With more efficient ranks times amounts than this, the ascent comes before the search.
_LARGE = 1900
_LARGE_WITH_UTILITY = 150


def linear_programs_before_ascent(scaled: Scaled) -> float:
    """Return how long a search should try without the ascent, which takes about half a second.

    The search is slow, and the ascent good, where there are many amounts and many ranks that are
    efficient for some type. Other problems are mostly solved before they have waited.
    """
    types = scaled.problem.types
    amounts = len(scaled.limits)
    if amounts == 1 or (isinstance(types, Discrete) and len(types) < _FEWEST_TYPES):
        return math.inf
    efficient_ranks = len(upper_hull(scaled.costs, scaled.rewards))
    large = _LARGE_WITH_UTILITY if isinstance(scaled, Linearised) else _LARGE
    return math.floor((large / (efficient_ranks * amounts)) ** 3)


class _Interpolation(NamedTuple):
    """A piecewise linear CDF, and its density before, between and after the breakpoints."""

    breakpoints: Floats
    heights: Floats
    densities: Floats

    @classmethod
    def of(cls, breakpoints: Floats, heights: Floats) -> "_Interpolation":
        return cls(breakpoints, heights, np.r_[0, np.diff(heights) / np.diff(breakpoints), 0])

    def at(self, types: Floats) -> Floats:
        return np.interp(types, self.breakpoints, self.heights, left=0)

    def blurred(self) -> "_Interpolation":
        ends = np.outer(self.breakpoints[[0, -1]], _BLUR)
        breakpoints = np.union1d(self.breakpoints, ends)
        return self.of(breakpoints, self.at(breakpoints[:, None] / _BLUR).mean(axis=1))


class GradientAscent:
    """Local search in one family of contracts.

    Every move is measured in money. So an outcome with a tiny chance has a tiny gradient, and
    keeps the payment of its neighbours.
    """

    def __init__(self, scaled: Scaled, cells: Cells, watch: Watch) -> None:
        self._scaled = scaled
        self._cells = cells
        self._watch = watch
        # The jitter only has to be irregular, so it is the same in every solve.
        self._rng = np.random.default_rng(0)
        breakpoints = _breakpoints(cells)
        self._cdf = _Interpolation.of(breakpoints, cells.types.cdf(breakpoints))
        self._blurred_cdf = self._cdf.blurred()

        headroom = scaled.family.headroom
        self._headroom = math.inf if headroom is None else float(headroom) / scaled.units.size

        # A direction is a column of amounts: one bonus, or a raise from some reward upward.
        per_money = np.where(scaled.limits > 0, scaled.units.size / scaled.amount_sizes, 0)
        self._bonuses = np.diag(per_money)
        rewards = scaled.problem.rewards
        self._levels = np.unique(rewards)
        bonuses = np.array(scaled.family.bonuses, dtype=float)
        raises = np.linalg.lstsq(bonuses.T, rewards[:, None] >= self._levels)[0]
        self._raises = self._bonuses @ np.where(raises > tolerances.NOISE, raises, 0)

        # If some action is free, V jumps where it ties with walking away, since all the dear types
        # change sides at once. The good side of that jump is kept by a participation constraint.
        free = np.flatnonzero(scaled.costs == 0)
        self._idle = free[np.argmax(scaled.rewards[free])]
        self._rivals = free[scaled.base[free] > scaled.base[self._idle]]
        self._participation = scaled.pay[self._rivals] - scaled.pay[self._idle]
        self._allowances = scaled.base[self._idle] - scaled.base[self._rivals] - _MARGIN

    def run(self) -> Floats:
        """Return good amounts: the best monotone contracts from a few starts, then set free."""
        found = []
        for schedule in self._schedules():
            starts = np.diff(np.minimum(np.outer(_MULTIPLES, schedule), self._headroom), prepend=0)
            start = starts[np.argmax(self._values(starts @ self._raises.T))]
            for everyone_works in (False, True) if len(self._rivals) else (False,):
                found.append(self._ascend(self._raises, start, everyone_works))
        ranking = np.argsort(-self._values(np.array(found)))
        freed = np.array([self._set_free(found[index]) for index in ranking[:_SET_FREE]])
        return freed[np.argmax(self._values(freed))]

    def _set_free(self, amounts: Floats) -> Floats:
        """Return a local optimum in the whole family, unless that gains next to nothing."""
        everyone_works = bool(np.all(self._participation @ amounts <= self._allowances + _MARGIN))
        money = amounts * self._scaled.amount_sizes / self._scaled.units.size
        found = self._ascend(self._bonuses, money, everyone_works)
        before, after = self._values(np.array([amounts, found]))
        return found if after > before + _NEGLIGIBLE else amounts

    def _values(self, amounts: Floats) -> Floats:
        return estimated_values(self._scaled, self._cells, self._scaled.allowed(amounts))

    def _schedules(self) -> list[Floats]:
        """Return rising payments above the floor for the levels of reward, to start from."""
        scaled = self._scaled
        floor = float(scaled.family.floor)
        kept = np.array([scaled.units.from_money(level - floor) for level in self._levels])
        shares = [np.maximum(kept - kept[0] - hurdle * np.ptp(kept), 0) for hurdle in _HURDLES]
        return [self._screening_schedule(kept), *shares]

    def _screening_schedule(self, kept: Floats) -> Floats:
        """Return the optimal pay if output were certain, at rewards of which `kept` is left unpaid.

        That is Mussa and Rosen's problem, in which each switch maximises ``G(z) (Δr - z Δc)``. A
        cap takes off a shadow price for each unit of z Δc.
        """
        scaled = self._scaled
        ranks = upper_hull(scaled.costs, scaled.rewards)
        extra_worths = np.outer(np.diff(scaled.costs[ranks]), np.r_[0, self._cdf.breakpoints])
        masses = np.r_[0, self._cdf.heights]
        profits = masses * (np.diff(scaled.rewards[ranks])[:, None] - extra_worths)
        for price in _SHADOW_PRICES:
            best = np.argmax(profits - price * extra_worths, axis=1)
            pay = np.cumsum(np.r_[0, extra_worths[np.arange(len(best)), best]]) - scaled.base[ranks]
            if pay[-1] <= self._headroom:
                break
        unpaid = np.maximum.accumulate((scaled.rewards - scaled.base)[ranks])
        return np.maximum.accumulate(np.interp(kept, unpaid, np.maximum(pay, 0)))

    def _ascend(self, directions: Floats, sizes: Floats, everyone_works: bool) -> Floats:
        """Return the amounts at a local optimum over mixes of `directions`, from these `sizes`."""
        from scipy.optimize import Bounds, minimize

        scaled = self._scaled
        rows = scaled.stacks
        limits = np.ones(len(rows))
        if everyone_works:
            rows = np.r_[rows, self._participation]
            limits = np.r_[limits, self._allowances]
        multipliers = np.zeros(len(rows))

        def next_multipliers(amounts: Floats) -> Floats:
            return np.maximum(multipliers + _PENALTY * (rows @ amounts - limits), 0)

        def loss(sizes: Floats, blurred: bool) -> tuple[float, Floats]:
            amounts = directions @ sizes
            within = np.minimum(amounts, scaled.limits)
            value, gradient = self.value_and_gradient(within, everyone_works, blurred)
            prices = next_multipliers(within)
            gradient -= prices @ rows
            gradient[amounts > scaled.limits * (1 + tolerances.NOISE)] = 0
            return float(prices @ prices) / (2 * _PENALTY) - value, -gradient @ directions

        def stop_in_time(_: Floats) -> None:
            if self._watch.stopped:
                raise StopIteration

        room = np.full(directions.shape, np.inf)
        np.divide(scaled.limits[:, None], directions, out=room, where=directions > 0)
        bounds = Bounds(0, room.min(axis=0))
        options = {"maxfun": _EVALUATIONS, "ftol": _LEAST_GAIN, "gtol": 0, "maxcor": _MEMORY}
        stalled = False
        best = self._repaired(directions @ sizes, everyone_works)
        for run in range(1 + _RESTARTS):
            if self._watch.stopped:
                break
            sizes = minimize(
                loss,
                sizes,
                args=(run == 0,),
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                callback=stop_in_time,
                options=options,
            ).x
            amounts = np.minimum(directions @ sizes, scaled.limits)
            multipliers = next_multipliers(amounts)
            found = self._repaired(amounts, everyone_works)
            before, after = self._values(np.array([best, found]))
            if after > before:
                best = found
            keeps_rows = np.all(rows @ amounts <= limits + _NEGLIGIBLE)
            if run > 0 and after < before + _NEGLIGIBLE and keeps_rows:
                if stalled:
                    break
                stalled = True
                sizes = self._jittered(directions, sizes)
        return best

    def _jittered(self, directions: Floats, sizes: Floats) -> Floats:
        """Move sizes a little, but hardly for rare outcomes, which nothing would bring back."""
        chances = np.minimum(directions.max(axis=0), 1)
        return sizes * self._rng.lognormal(0, _JITTER * np.sqrt(chances))

    def _repaired(self, amounts: Floats, everyone_works: bool) -> Floats:
        """Return allowed amounts, with whatever flat wage it takes if `everyone_works`."""
        flat = self._raises[:, 0]
        if everyone_works:
            shortfall = np.max(self._participation @ amounts - self._allowances, initial=0)
            amounts = amounts + shortfall * flat
        return self._scaled.allowed(amounts)

    def value_and_gradient(
        self, amounts: Floats, everyone_works: bool = False, blurred: bool = False
    ) -> tuple[float, Floats]:
        """Return V under the interpolated CDF, and its derivative by each amount."""
        scaled = self._scaled
        cdf = self._blurred_cdf if blurred else self._cdf
        gains = scaled.gains(amounts)
        worth = scaled.base + scaled.pay @ amounts
        if everyone_works:
            worth[self._rivals] = -np.inf
        ranks = upper_hull(scaled.costs, break_ties(worth, gains, tolerances.NOISE))
        extra_costs = np.diff(scaled.costs[ranks])
        switches = np.diff(worth[ranks]) / extra_costs
        masses = cdf.at(switches)
        shares = _falls(self._cells.mass, masses)

        densities = cdf.densities[np.searchsorted(cdf.breakpoints, switches)]
        by_extra_worth = densities * np.diff(gains[ranks]) / extra_costs
        gradient = (_falls(0, by_extra_worth) - shares) @ scaled.pay[ranks]
        if isinstance(scaled, Linearised):
            chances = shares @ scaled.chances[ranks]
            # Near the supremum of a utility, the slope itself would overflow.
            levels = np.minimum(scaled.levels(amounts), scaled.steepest)
            gradient -= (chances * scaled.premium_slopes(levels)) @ scaled.spread
        return float(shares @ gains[ranks]), gradient


def _falls(first: float, figures: Floats) -> Floats:
    """Return each drop from `first`, through the `figures`, to 0."""
    padded = np.concatenate([[first], figures, [0]])
    return padded[:-1] - padded[1:]


def _breakpoints(cells: Cells) -> Floats:
    """Return types between which to interpolate the CDF. They are densest in mass at its ends."""
    types = cells.types
    pieces = _PIECES
    if isinstance(types, Discrete):
        # Each piece has to hold many types, or its density would be noise.
        pieces = min(pieces, math.isqrt(len(types)) + 1)
    masses = cells.mass * (1 - np.cos(np.linspace(0, np.pi, pieces + 1)[1:-1])) / 2
    return np.unique(np.r_[cells.cheapest, types.quantile(masses), cells.dearest])
