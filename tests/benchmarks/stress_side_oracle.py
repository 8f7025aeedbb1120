"""Contracts and menus on types with a density, by plain methods. It imports no optcontract.

No method this plain finds the optimum for sure. But whatever it finds, no bound may be below.
"""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from tests.benchmarks.stress_oracle import ONE, ZERO, Oracle, dot, exact

POPULATION = 200
GENERATIONS = 25
#: In floats, agents get this share of the principal's gain, which settles ties as they should be.
TILT = 1e-11


class Effects(NamedTuple):
    """Each option's share, and the expected pay and reward. In floats, each has a row a trial."""

    shares: object
    expected_pay: object
    expected_reward: object

    @property
    def value(self):
        return self.expected_reward - self.expected_pay


def figure(side, payments, effects):
    """Return the left side of a constraint ``(expression, index, sense, limit)``."""
    name, index, *_ = side
    if index is None:
        return getattr(effects, name)
    return np.asarray(payments if name == "payment" else effects.shares)[..., index]


def excess(side, payments, effects):
    """Return by how much a constraint is broken. It is at most 0 if it holds."""
    *_, sense, limit = side
    above = np.asarray(figure(side, payments, effects), dtype=float) - float(limit)
    return {"<=": above, ">=": -above, "==": np.abs(above)}[sense]


class DensityOracle(Oracle):
    """The case's types are atoms, and the weight that they leave follows a SciPy `density`."""

    def __init__(self, case, density):
        super().__init__(case)
        self.density = density
        self.rest = ONE - sum(self.weights, ZERO)
        self.rows, self.costs, self.outside, self.means = (
            np.array(column, dtype=float) for column in zip(*self.options, strict=True)
        )

    # ---- Exactly ---------------------------------------------------------------------------------

    def effects(self, items):
        """Return what a menu of lotteries ``[(chance, payments), ...]`` brings about."""
        shares = [ZERO] * len(self.options)
        pay = reward = ZERO
        for theta, weight in self._stand_ins(items):
            outlooks = [self._outlook(item, theta) for item in items]
            picked = items[outlooks.index(max(outlooks))]
            for chance, payments in picked:
                taken = self.respond(payments, theta)[2]
                shares[taken] += weight * chance
                pay += weight * chance * dot(self.options[taken].row, payments)
                reward += weight * chance * self.options[taken].reward
        return Effects(shares, pay, reward)

    def _outlook(self, item, theta):
        odds = [chance for chance, _ in item]
        utilities, gains, _ = zip(*(self.respond(p, theta) for _, p in item), strict=True)
        return dot(odds, utilities), dot(odds, gains)

    def _stand_ins(self, items):
        """Return the atoms, and a type with the weight of each stretch in which all act alike."""
        cuts = {ZERO}
        for _, payments in (offer for item in items for offer in item):
            lines = [(dot(o.row, payments) + o.outside, o.cost) for o in self.options]
            cuts |= _crossings(lines)
        # Between those cuts, each item's utility is one line.
        for low, high in list(_stretches(cuts)):
            first, second = (2 * low + high) / 3, (low + 2 * high) / 3
            lines = []
            for item in items:
                here, there = (self._outlook(item, theta)[0] for theta in (first, second))
                cost = (here - there) / (second - first)
                lines.append((here + first * cost, cost))
            cuts |= _crossings(lines)
        lows, highs = zip(*_stretches(cuts), strict=True)
        levels = [*map(exact, self.density.cdf(np.array(lows, dtype=float)).tolist()), ONE]
        spread = [
            ((low + high) / 2, self.rest * (above - below))
            for low, high, (below, above) in zip(lows, highs, pairwise(levels), strict=True)
            if above > below
        ]
        return [*zip(self.types, self.weights, strict=True), *spread]

    def stake(self):
        """Return a little more than the first best, less the value of paying only the floor."""
        # Welfare falls with the type, so the cheapest type of each slice overstates it.
        slices = self.density.ppf(np.arange(1000) / 1000)
        thetas = np.r_[np.array(self.types, dtype=float), slices]
        weights = np.r_[np.array(self.weights, dtype=float), np.full(1000, float(self.rest) / 1000)]
        efforts = np.outer(thetas, self.costs - self.costs.min())
        welfare = weights @ (self.means + self.outside - efforts).max(axis=1)
        fallback = self.options[-1].outside if self.may_leave else min(self.floor, ZERO)
        return max(welfare - float(fallback + self.effects([[(ONE, self.least)]]).value), 0.0)

    # ---- In floats -------------------------------------------------------------------------------

    def rough_effects(self, menus):
        """Return the effects of many menus at once, from payments[trial, contract, outcome]."""
        pay = (menus @ self.rows.T).max(axis=1)
        worth = pay + self.outside + TILT * (self.means - pay)
        # An option is taken by the types between its last crossing and its first.
        leads = worth[:, :, None] - worth[:, None, :]
        dearer = self.costs[:, None] - self.costs
        crossings = leads / np.where(dearer == 0, 1, dearer)
        high = np.where(dearer > 0, crossings, np.inf).min(axis=2)
        low = np.where(dearer < 0, crossings, -np.inf).max(axis=2)
        listed_later = np.tri(len(self.costs), k=-1, dtype=bool)
        beaten = ((dearer == 0) & ((leads < 0) | ((leads == 0) & listed_later))).any(axis=2)
        ends = np.array([low, high])
        atoms = np.array(self.types, dtype=float) <= ends[..., None]
        below, above = float(self.rest) * self.density.cdf(ends) + atoms @ np.array(
            self.weights, dtype=float
        )
        shares = np.where(beaten, 0, np.maximum(above - below, 0))
        return Effects(shares, np.sum(shares * pay, axis=1), shares @ self.means)

    def rivals(self, rng, known, contracts=1):
        """Yield good menus of so many `contracts`, by differential evolution in each family.

        Some of the first trials are near the `known` menu, if there is one.
        """
        floor = float(self.floor)
        cap = np.inf if self.cap is None else float(self.cap)
        for bonuses in self.bonus_sets(self.case.shape):
            bonuses = np.array(bonuses, dtype=float)

            def paid(amounts, bonuses=bonuses):
                extras = amounts @ bonuses
                over = np.max(extras / (cap - floor or 1e-300), axis=2, keepdims=True, initial=1)
                return np.minimum(floor + extras / over, cap)

            size = POPULATION, contracts, len(bonuses)
            unit = (float(self.scale) + abs(floor)) / (bonuses.max() or 1)
            amounts = unit * 10 ** rng.uniform(-2, 0.5, size) * (rng.random(size) < 0.7)
            if known:
                fitted = np.linalg.lstsq(bonuses.T, np.array(known).T - floor)[0].T
                steps = unit * 10 ** rng.uniform(-6, -1, (POPULATION // 4, 1, 1))
                moves = steps * rng.normal(size=(len(steps), *size[1:]))
                amounts[: len(steps)] = np.maximum(np.resize(fitted, size[1:]) + moves, 0)
            best = paid(self._evolve(rng, amounts, paid))[0]
            yield [list(map(exact, payments)) for payments in best.tolist()]

    def _evolve(self, rng, amounts, paid):
        """Return the amounts after some generations, the best first."""

        def merit(trials):
            menus = paid(trials)
            effects = self.rough_effects(menus)
            broken = sum(np.maximum(excess(s, menus[:, 0], effects), 0) for s in self.case.sides)
            return np.where(broken > 0, -1e30 * (1 + broken), effects.value)

        merits = merit(amounts)
        for _ in range(GENERATIONS):
            leaders = np.argsort(-merits)[rng.integers(0, POPULATION // 5, POPULATION)]
            first, second = amounts[rng.integers(0, POPULATION, (2, POPULATION))]
            moves = amounts[leaders] - amounts + first - second
            trials = np.maximum(amounts + rng.uniform(0.2, 0.9, (POPULATION, 1, 1)) * moves, 0)
            found = merit(trials)
            better = found > merits
            amounts[better] = trials[better]
            merits[better] = found[better]
        return amounts[np.argsort(-merits)]


def _crossings(lines):
    """Return the types above 0 at which two lines ``(worth, cost)`` meet."""
    meetings = {(v - w) / (c - d) for (v, c), (w, d) in combinations(lines, 2) if c != d}
    return {theta for theta in meetings if theta > 0}


def _stretches(cuts):
    """Return the stretches between cuts. The last stands for all types beyond them."""
    return pairwise([*sorted(cuts), max(cuts) + 1])
