"""What a contract earns, and good contracts, where exact enumeration is out of reach.

Floating point only proposes contracts. Each is then valued from exact best responses, so a value
given here is reached, though it need not be the optimum. Nothing is imported from optcontract.
"""

import math
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import optimize, special, stats

from tests.benchmarks.stress_oracle import ZERO, Oracle, dot, exact

#: The library promises best responses for utilities taken to this many digits.
DIGITS = 50
FEW_ULPS = 1e-15
POPULATION = 48
GENERATIONS = 80
#: At most so many assignments of types to options are priced.
ASSIGNMENTS = 24
#: A program's solution lies on ties, so it is moved these shares of the way to an inner point.
NUDGES = (0, 1e-13, 1e-10, 1e-8, 1e-6, 1e-3)


# ---- Utilities and densities ---------------------------------------------------------------------


class Utility(NamedTuple):
    """In floats: u, its inverse, and what a util costs at a payment. Then u of a rational.

    The floats leave out the constant `origin`.
    """

    utils: Callable
    money: Callable
    price: Callable
    exactly: Callable
    origin: Fraction = Fraction(0)


def utility_of(form):
    if form is None:
        return Utility(lambda p: p, lambda v: v, np.ones_like, lambda p: p)
    kind = form["kind"]
    parameter = form.get("exponent") or form.get("aversion") or 0
    a, wealth, scale = float(parameter), float(form["wealth"]), float(form["scale"])
    # Near a relative aversion of 1, floats take Box and Cox's form, which is less by a constant.
    b = float(1 - parameter)
    near_log = kind == "crra" and abs(b) < 0.1
    origin = form["scale"] / (1 - parameter) if near_log and b else Fraction(0)
    utils, money, price, in_decimals = {
        "crra": (
            lambda x: special.boxcox(x, b) if near_log else np.maximum(x, 0) ** b / b,
            lambda v: special.inv_boxcox(v, b) if near_log else np.maximum(b * v, 0) ** (1 / b),
            lambda x: np.maximum(x, 0) ** a,
            lambda x, a: x ** (1 - a) / (1 - a) if b else x.ln(),
        ),
        "power": (
            lambda x: np.maximum(x, 0) ** a,
            # With an exponent of 1 the agent is risk neutral, and a wage may be negative.
            lambda v: v if a == 1 else np.maximum(v, 0) ** (1 / a),
            lambda x: np.maximum(x, 0) ** (1 - a) / a,
            lambda x, a: x**a,
        ),
        "log": (np.log, np.exp, lambda x: x, lambda x, _: x.ln()),
        "exponential": (
            lambda x: -np.expm1(-a * x) / a,
            lambda v: -np.log(np.maximum(1 - a * v, 0)) / a,
            lambda x: np.exp(a * x),
            lambda x, a: (1 - (-a * x).exp()) / a,
        ),
    }[kind]

    def exactly(payment):
        with localcontext(Context(prec=DIGITS + 20)):
            numbers = map(mpq, (payment + form["wealth"], parameter, form["scale"]))
            x, a, factor = (Decimal(int(n.numerator)) / int(n.denominator) for n in numbers)
            return mpq(Fraction(Context(prec=DIGITS).plus(factor * in_decimals(x, a))))

    return Utility(
        lambda p: scale * utils(p + wealth),
        lambda v: money(v / scale) - wealth,
        lambda p: price(p + wealth) / scale,
        exactly,
        origin,
    )


def density_of(form):
    if "edges" in form:
        bins = (np.array(form[key], dtype=float) for key in ("weights", "edges"))
        return stats.rv_histogram(tuple(bins), density=False)
    parameters = dict(form)
    return getattr(stats, parameters.pop("distribution"))(**parameters)


# ---- Exact values --------------------------------------------------------------------------------


class WideOracle(Oracle):
    """What a contract earns in a `WideCase`. Only the density's CDF is in floats."""

    def __init__(self, case):
        super().__init__(case)
        self.utility = utility_of(case.utility)
        self.density = case.density and density_of(case.density)
        self.density_weight = 1 - sum(self.weights, ZERO)
        if self.may_leave and case.outside_option is None:
            self.options[-1] = self.options[-1]._replace(outside=self.utility.exactly(ZERO))

    def lines(self, payments):
        """Return each option's worth to the agent, its cost, and the principal's gain."""
        utils = list(map(self.utility.exactly, payments))
        return [
            (dot(o.row, utils) + o.outside, o.cost, o.reward - dot(o.row, payments))
            for o in self.options
        ]

    def respond(self, payments, theta):
        utility, gain, last = max(
            (worth - theta * cost, gain, -a)
            for a, (worth, cost, gain) in enumerate(self.lines(payments))
        )
        return utility, gain, -last

    def value(self, payments, stretch=1.0):
        """Return what a contract earns, with the density's switches multiplied by `stretch`."""
        lines = self.lines(payments)
        gains = [max((w - theta * c, gain) for w, c, gain in lines)[1] for theta in self.types]
        total = dot(self.weights, gains)
        if self.density:
            # Of options that cost the same, the last in this order is taken.
            contenders = {cost: (worth, gain) for worth, cost, gain in sorted(lines)}
            for cost, (worth, gain) in contenders.items():
                ties = [
                    (c, (worth - w) / (cost - c)) for c, (w, _) in contenders.items() if c - cost
                ]
                low = max((theta for c, theta in ties if c > cost), default=-math.inf)
                high = min((theta for c, theta in ties if c < cost), default=math.inf)
                if low < high:
                    ends = stretch * np.array([low, high], dtype=float)
                    below, upto = map(mpq, self.density.cdf(ends))
                    total += self.density_weight * (upto - below) * gain
        return total

    def rounding(self, payments):
        """Return how far rounding the switches moves a value. At an infinite density it is far."""
        return abs(self.value(payments, 1 + FEW_ULPS) - self.value(payments, 1 - FEW_ULPS))

    def default_gap(self):
        """Return the documented gap. With a density, its stake is a slight overestimate."""
        thetas = list(map(float, self.types))
        weights = list(map(float, self.weights))
        if self.density:
            # The first best falls with the type, so each slice counts as its cheapest type.
            levels = np.r_[0, np.geomspace(1e-12, 1, 2000)]
            thetas += self.density.ppf(levels[:-1]).tolist()
            weights += (float(self.density_weight) * np.diff(levels)).tolist()
        least_cost = min(option.cost for option in self.options)
        lowest = min(self.floor, ZERO)
        with np.errstate(all="ignore"):
            fallback = self.utility.utils(float(lowest))
            if self.may_leave:
                fallback = -float(self.utility.origin)
            elif not np.isfinite(fallback):
                fallback = self.utility.utils(float(self.floor))
            unpaid = self.value(self.least)
            surpluses = []
            for option in self.options:
                needed = fallback + float(self.besides_pay() - option.outside)
                efforts = np.array(thetas) * float(option.cost - least_cost)
                wages = np.where(any(option.row), self.utility.money(needed + efforts), 0)
                surpluses.append(float(option.reward - unpaid) - wages)
        stake = max(np.nanmax(surpluses, axis=0) @ weights, 0)
        yardstick = min(self.scale, exact(float(stake)))
        if not self.density:
            return yardstick / 10**6
        # Where next to no type is worth paying, the gap is the least that a solver resolves.
        gains = [gain for _, _, gain in self.lines(self.least)]
        cheapest_types_stake = exact(float(np.nanmax(surpluses, axis=0).max()))
        resolved = (max(gains) - min(gains)) / 10**10
        return max(yardstick / 10**4, min(resolved, cheapest_types_stake / 10**4))


# ---- Good contracts ------------------------------------------------------------------------------


class Search:
    """Proposes contracts. Worths are counted from the floor's, and types in rising order."""

    def __init__(self, oracle):
        self.oracle = oracle
        self.shape = oracle.case.shape
        self.utility = oracle.utility
        self.rows = np.array([option.row for option in oracle.options], dtype=float)
        self.rewards = np.array(oracle.rewards, dtype=float)
        atoms = sorted(zip(oracle.types, oracle.weights, strict=True))
        self.thetas, self.weights = np.array(atoms, dtype=float).reshape(-1, 2).T
        # Constants are taken out before rounding.
        worths, costs, gains = zip(*oracle.lines(oracle.least), strict=True)
        self.worths, self.costs, self.gains = (
            np.array([x - min(column) for x in column], dtype=float)
            for column in (worths, costs, gains)
        )
        self.floor = float(oracle.floor)
        self.base = self.utility.utils(self.floor)
        #: A payment of the size that might be worth making, and its utils.
        self.usual = min(self.gains.max(), 1000) or 1.0
        self.cap = self.floor + 1e4 * self.usual if oracle.cap is None else float(oracle.cap)
        self.unit = self.rise(min(self.floor + self.usual, self.cap))

    def rise(self, payments):
        return self.utility.utils(payments) - self.base

    def payments(self, rises):
        money = self.utility.money(self.base + rises)
        return np.where(rises > 0, np.clip(money, self.floor, self.cap), self.floor)

    def linear(self, largest):
        shares = self.rewards / (self.rewards.max() or 1)
        return np.minimum(self.floor + np.outer(largest - self.floor, shares), self.cap)

    def best_value(self):
        """Return a value that some contract on the case's terms reaches."""
        with np.errstate(all="ignore"):
            contracts = [np.full(len(self.rewards), self.floor)]
            assignments = self.all_assignments()
            if assignments is None:
                evolved, assignments = self.evolve()
                contracts += evolved
            for actions in assignments:
                contracts += self.inducing(self.thetas, self.weights, list(actions))
        return max(self.oracle.value(list(map(exact, c.tolist()))) for c in contracts)

    def all_assignments(self):
        """Return those in which no dearer type works harder, unless they are too many."""
        count = math.comb(len(self.costs) + len(self.thetas) - 1, len(self.thetas))
        if self.oracle.density or count > (ASSIGNMENTS if len(self.thetas) > 1 else math.inf):
            return None
        return combinations_with_replacement(np.argsort(-self.costs), len(self.thetas))

    # ---- Differential evolution ------------------------------------------------------------------

    def decode(self, genes):
        """Return a contract of the shape for each row of genes. A gene below 0 pays the floor."""
        payments = self.payments(self.unit * np.maximum(genes, 0) ** 2)
        levels, level_of = np.unique(self.rewards, return_inverse=True)
        if self.shape == "linear":
            return self.linear(payments[:, 0])
        if self.shape == "threshold":
            bars = (genes[:, 1:2] % 1 * len(levels)).astype(int)
            return np.where(level_of >= bars, payments[:, :1], self.floor)
        if self.shape == "monotone":
            return np.maximum.accumulate(payments, axis=1)[:, level_of]
        return payments

    def appraise(self, contracts):
        """Return each contract's value up to a constant, and the options that the atoms take."""
        gains = self.gains - (contracts - self.floor) @ self.rows.T
        # The sliver of the gain settles ties.
        worths = self.worths + self.rise(contracts) @ self.rows.T
        worths += 1e-13 * self.unit / self.usual * gains
        taken = np.argmax(worths[:, None] - np.outer(self.thetas, self.costs), axis=2)
        values = np.take_along_axis(gains, taken, axis=1) @ self.weights
        if self.oracle.density:
            # An option is taken up to its first tie with a cheaper one, from where dearer ones end.
            order = np.argsort(-self.costs)
            worths, costs = worths[:, order], self.costs[order]
            ties = (worths[:, :, None] - worths[:, None]) / (costs[:, None] - costs)
            later = np.triu(np.ones(ties.shape[1:], dtype=bool), 1)
            ends = np.fmin.reduce(ties, axis=2, where=later, initial=np.inf)
            reached = self.oracle.density.cdf(np.maximum.accumulate(ends, axis=1))
            masses = np.diff(reached, axis=1, prepend=0)
            values += float(self.oracle.density_weight) * (masses * gains[:, order]).sum(axis=1)
        return values, taken

    def evolve(self):
        """Return the best few contracts that are bred, and the best assignments met on the way."""
        rng = np.random.default_rng(0)
        genes = rng.uniform(-0.7, 1.5, (POPULATION, len(self.rewards)))
        genes *= rng.choice([0.2, 1, 1, 3], (POPULATION, 1))
        values = np.full(POPULATION, -np.inf)
        trials = genes
        met = []
        for _ in range(GENERATIONS):
            tried, taken = self.appraise(self.decode(trials))
            better = tried >= values
            genes[better], values[better] = trials[better], tried[better]
            met += zip(tried[better].tolist(), map(tuple, taken[better].tolist()), strict=True)
            leaders = rng.choice(np.argsort(-values)[: POPULATION // 6], POPULATION)
            first, second = genes[rng.integers(POPULATION, size=(2, POPULATION))]
            steps = rng.uniform(0.4, 1, (POPULATION, 1)) * (genes[leaders] - genes + first - second)
            trials = genes + steps * (rng.random(genes.shape) < 0.9)
        assignments = list(dict.fromkeys(actions for _, actions in sorted(met, reverse=True)))
        priced = 0 if self.oracle.density else ASSIGNMENTS // 2
        return list(self.decode(genes[np.argsort(-values)[:3]])), assignments[:priced]

    # ---- The cheapest contract for an assignment -------------------------------------------------

    def proved_inducing(self, action, goal):
        """Return cheap contracts under which the only type does take an action."""
        (theta,) = self.oracle.types
        with np.errstate(all="ignore"):
            proposed = self.inducing(self.thetas, self.weights, [action], goal)
        contracts = [list(map(exact, contract.tolist())) for contract in proposed]
        return [c for c in contracts if self.oracle.respond(c, theta)[2] == action]

    def inducing(self, thetas, weights, actions, goal="expected_pay"):
        """Return cheap contracts under which the types seem to take these options."""
        # The incentives are ``left @ rises <= right``.
        left = np.vstack([np.delete(self.rows - self.rows[a], a, axis=0) for a in actions])
        nets = self.worths - np.outer(thetas, self.costs)
        right = np.hstack(
            [np.delete(net[a] - net, a) for net, a in zip(nets, actions, strict=True)]
        )
        if self.shape == "linear":
            return self.least_share(left, right)
        contracts = []
        for bonuses in self.oracle.bonus_sets(self.shape):
            # These shapes mean the same in utils as in money.
            basis = self.unit * np.array(bonuses, dtype=float).T
            found = self.program(left @ basis, right, basis, weights @ self.rows[actions], goal)
            if found:
                best, inner = found
                nudged = self.payments((best + np.outer(NUDGES, inner - best)) @ basis.T)
                safe = np.all(self.rise(nudged) @ left.T < right, axis=1)
                contracts += [nudged[0], *nudged[safe][:2]]
        return contracts

    def least_share(self, left, right):
        """Return the least linear contract that meets the incentives, on ever finer grids."""
        extras = np.r_[0, np.geomspace(1e-12, 1, 400)] * (self.cap - self.floor)
        contracts = []
        for _ in range(4):
            grid = self.linear(self.floor + extras)
            (suitable,) = np.nonzero(np.all(self.rise(grid) @ left.T <= right, axis=1))
            if not len(suitable):
                break
            first = suitable[0]
            contracts.append(grid[first])
            extras = np.linspace(extras[max(first - 1, 0)], extras[first], 200)
        return contracts[-2:]

    def program(self, left, right, basis, chances, goal):
        """Return the amounts of the bonuses that minimise the goal, and some well inside."""
        sizes = np.abs(left).max(axis=1, initial=0)
        if np.any(right[sizes == 0] < 0):
            return None
        left, right = left[sizes > 0] / sizes[sizes > 0, None], (right / sizes)[sizes > 0]
        margins = np.r_[np.ones(len(left)), np.zeros(len(basis))]
        left = np.vstack([left, basis / self.unit])
        right = np.r_[right, np.full(len(basis), self.rise(self.cap) / self.unit)]
        count = basis.shape[1]
        last = np.r_[np.zeros(count), 1]

        def lowest(objective, column, limits, most=np.inf):
            rows = optimize.LinearConstraint(np.c_[left, column], ub=limits)
            bounds = optimize.Bounds(0, np.r_[np.full(count, np.inf), most])
            found = optimize.milp(objective, constraints=rows, bounds=bounds)
            return np.maximum(found.x[:-1], 0) if found.success else None

        spending = np.r_[chances @ basis / self.unit, 0]
        inner = lowest(1e-6 * spending - last, margins, right, most=0.01)
        if inner is None:
            return None
        if goal == "max_payment":
            best = lowest(last, margins - 1, margins * right)
        elif self.oracle.case.utility is None:
            best = lowest(spending, 0 * margins, right)
        else:
            best = self.descend(inner, left, right, basis, chances)
        return inner if best is None else best, inner

    def descend(self, start, left, right, basis, chances):
        def cost(amounts):
            payments = self.payments(basis @ amounts)
            slopes = (chances * self.utility.price(payments)) @ basis
            return chances @ (payments - self.floor) / size, slopes / size

        size = max(chances @ (self.payments(basis @ start) - self.floor), 1e-3 * self.usual)
        found = optimize.minimize(
            cost,
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, np.inf),
            constraints={"type": "ineq", "fun": lambda x: right - left @ x, "jac": lambda _: -left},
            options={"ftol": 1e-13, "maxiter": 60},
        )
        return np.maximum(found.x, 0) if np.isfinite(found.x).all() else None
