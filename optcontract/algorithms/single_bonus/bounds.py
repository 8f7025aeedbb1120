"""Interval bounds on the value of the contracts ``floor + size · bonus`` over a range of sizes."""

from fractions import Fraction

import numpy as np

from optcontract import numeric
from optcontract.core.hull import upper_hull
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family
from optcontract.formulations.scaled import ALL_DIGITS, Units, rounded_contract
from optcontract.numeric import Floats

_EPSILON = float(np.finfo(float).eps)
_LARGEST = 1e100


class SingleBonus:
    """A family with one bonus. Options are numbered by rank, and values are in `units`.

    At a size b, rank a is worth ``base[a] + weights[a] · rises(b)`` to the agent, where each of
    `rises` grows with b. The principal keeps ``gains[a] - b · unit_pay[a]``.

    In a family with several bonuses, a size is a row with the amount of each, and a range is a box.

    `worth_error` is a possible error in every worth, which the bounds allow for.
    """

    def __init__(
        self, problem: Problem, family: Family, units: Units, worth_error: float = 0.0
    ) -> None:
        self.family = family
        self.types = problem.types
        self._worth_error = worth_error
        agent = agent_of(problem)
        self._utility = agent.utility
        order = agent.by_cost
        at_floor = agent.lines([family.floor] * len(problem.outcomes))
        lines = [at_floor[index] for index in order]
        origin = units.origin / problem.types.total_mass
        # Constants are subtracted in exact arithmetic, so that they cannot swamp the differences.
        self._costs = _less([line.cost for line in lines], lines[0].cost)
        self._base = _less([line.worth for line in lines], at_floor[0].worth)
        self._gains = _less([line.gain for line in lines], origin) / units.size

        walking = np.zeros((len(order) - len(problem.actions), len(problem.outcomes)))
        chances = np.vstack([problem.probabilities, walking])[list(order)]
        spread = np.array(family.bonuses, dtype=float).T
        self._unit_pay = chances @ spread / units.size
        if self._utility is None:
            self._weights = chances @ spread
        else:
            # Outcomes that get the same share of each bonus have the same utility.
            self._shares = np.unique(spread[spread.any(axis=1)], axis=0)
            self._weights = chances @ (spread[:, None] == self._shares).all(axis=2)

    @property
    def largest(self) -> list[float]:
        """The greatest size of each bonus that the cap, or else the range of numbers, allows."""
        uppers = self.family.upper_bounds
        return [_LARGEST if upper is None else numeric.float_above(upper) for upper in uppers]

    @property
    def ranks(self) -> np.ndarray:
        """All the ranks."""
        return np.arange(len(self._costs))

    def contract(self, size: float | Floats, digits: int = ALL_DIGITS) -> tuple[float, ...]:
        """Return the payments for a size that is rounded to `digits`."""
        return rounded_contract(self.family, np.atleast_1d(size), digits)

    def _rises(self, sizes: Floats) -> Floats:
        if self._utility is None:
            return sizes
        return self._utility.rise(float(self.family.floor), sizes @ self._shares.T)

    def bounds(self, lows: Floats, highs: Floats, ranks: np.ndarray) -> tuple[Floats, np.ndarray]:
        """Bound the value on each range of sizes, in which types take only these `ranks`.

        Also return, for each range, which of the ranks some type may take. Whatever a type takes
        is among those that it may, and none earns more than at the low end of the range.
        """
        lows = lows.reshape(len(lows), -1)
        highs = highs.reshape(lows.shape)
        first, last = self._takers(lows, highs, ranks)
        possible = first <= last
        kept = possible.any(axis=0)
        # The same types, as an interval of the CDF's values.
        starts = self.types.cdf(np.nextafter(np.where(possible, first, 0)[:, kept], -np.inf))
        stops = self.types.cdf(np.where(possible, last, -1)[:, kept])
        gains = self._gains[ranks[kept]] - lows @ self._unit_pay[ranks[kept]].T
        return _integral_of_best(starts, stops, gains), possible

    def _takers(self, lows: Floats, highs: Floats, ranks: np.ndarray) -> tuple[Floats, Floats]:
        """Return the first and last type that may take each rank, in each range of sizes.

        Incentive compatibility against any one rival bounds the types that take a rank. So any
        rivals give a valid interval, and the nearest ones on the envelope give a tight one.
        """
        low_rises = self._rises(lows)
        high_rises = self._rises(highs)
        costs = self._costs[ranks]
        base = self._base[ranks]
        weights = self._weights[ranks]

        def greatest_lead(rival_base: Floats, rival_weights: Floats) -> Floats:
            """Return the most by which each rank's worth can exceed its rival's."""
            apart = weights - rival_weights
            lead = high_rises @ np.maximum(apart, 0).T + low_rises @ np.minimum(apart, 0).T
            # Rounding error is bounded at the end of the range at which each term was taken.
            sizes = weights + rival_weights
            terms = high_rises @ (sizes * (apart >= 0)).T + low_rises @ (sizes * (apart < 0)).T
            rounding = 8 * _EPSILON * (terms + np.abs(base) + np.abs(rival_base))
            return base - rival_base + lead + rounding + self._worth_error

        envelope = upper_hull(costs, base + weights @ high_rises[len(highs) // 2])
        cheaper = np.searchsorted(costs[envelope], costs, side="left") - 1
        dearer = np.searchsorted(costs[envelope], costs, side="right")
        first = np.zeros((len(lows), len(ranks)))
        last = np.full_like(first, _LARGEST)
        for place in (cheaper - 1, cheaper, cheaper + 1, dearer, dearer + 1):
            rivals = envelope[np.clip(place, 0, len(envelope) - 1)]
            lead = greatest_lead(base[rivals], weights[rivals])
            # The type θ needs lead >= θ · extra_cost, and the difference of costs is rounded too.
            extra_cost = costs - costs[rivals] - 4 * _EPSILON * (costs + costs[rivals])
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                indifferent = lead / extra_cost
            last = np.where(extra_cost > 0, np.minimum(last, indifferent), last)
            first = np.where(extra_cost < 0, np.maximum(first, indifferent), first)
            last = np.where((extra_cost == 0) & (lead < 0), -1, last)

        # Nobody takes a rank that stays below the chord between a cheaper and a dearer one.
        between = (cheaper >= 0) & (dearer < len(envelope))
        left = envelope[np.where(between, cheaper, 0)]
        right = envelope[np.where(between, dearer, 0)]
        span = np.where(between, costs[right] - costs[left], 1)
        part = (costs - costs[left]) / span
        lead = greatest_lead(
            base[left] + part * (base[right] - base[left]),
            weights[left] + part[:, None] * (weights[right] - weights[left]),
        )
        # Rounding `part` moves the chord's cost a little, which matters most to the last type.
        rounding = 8 * _EPSILON * costs[right] * np.maximum(last, 0)
        return first, np.where(between & (lead + rounding < 0), -1, last)


def _less(numbers: list[Fraction], constant: Fraction) -> Floats:
    """Return the floats nearest to the numbers less a constant, faster than fractions would."""
    top, bottom = constant.as_integer_ratio()
    ratios = (number.as_integer_ratio() for number in numbers)
    return np.array([(n * bottom - top * d) / (d * bottom) for n, d in ratios])


def _integral_of_best(starts: Floats, stops: Floats, gains: Floats) -> Floats:
    """In each row, integrate the greatest of the gains whose interval holds the point."""
    count, intervals = gains.shape
    ends = np.hstack([starts, stops])
    order = np.argsort(ends, axis=1)
    lengths = np.diff(np.take_along_axis(ends, order, axis=1), axis=1)
    places = np.argsort(order, axis=1)
    rows, columns = np.nonzero(stops > starts)
    first = places[rows, columns]
    stop = places[rows, intervals + columns]
    # A run of pieces is the union of two blocks whose length is a power of 2. Each gain goes to
    # its two blocks, and then each block hands its best down to its halves.
    powers = np.log2(stop - first).astype(int)
    best = np.full((int(powers.max(initial=0)) + 1, count, 2 * intervals), -np.inf)
    for start in (first, stop - 2**powers):
        np.maximum.at(best, (powers, rows, start), gains[rows, columns])
    for power in range(len(best) - 1, 0, -1):
        half = 2 ** (power - 1)
        best[power - 1] = np.maximum(best[power - 1], best[power])
        best[power - 1, :, half:] = np.maximum(best[power - 1, :, half:], best[power, :, :-half])
    # Every type takes something, so only the rounding of the CDF can leave a piece uncovered.
    pieces = np.where(
        np.isfinite(best[0, :, :-1]), best[0, :, :-1], gains.max(axis=1, keepdims=True)
    )
    return np.sum(lengths * pieces, axis=1)
