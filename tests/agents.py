"""Problems with outside options and utilities, and plain ways to their answers."""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.optimize import linprog, minimize

from tests.families import synthetic

#: Each utility's form, and u and its inverse written out again.
UTILITIES = {
    "sqrt": ("sqrt", np.sqrt, np.square),
    "power": (
        {"kind": "power", "exponent": 0.8, "wealth": 2, "scale": 0.5},
        lambda p: 0.5 * (p + 2) ** 0.8,
        lambda v: (2 * np.abs(v)) ** 1.25 - 2,
    ),
    "log": ({"kind": "log", "wealth": 20}, lambda p: np.log(p + 20), lambda v: np.exp(v) - 20),
    "exponential": (
        {"kind": "exponential", "aversion": 0.02},
        lambda p: 50 * (1 - np.exp(-p / 50)),
        lambda v: -50 * np.log(np.maximum(1 - v / 50, 1e-300)),
    ),
}
_NEUTRAL = (None, lambda p: p, lambda v: v)


def averse(kind, actions, outcomes, types, seed, family="noisy", outside=None):
    """Return a synthetic problem with rewards up to 100, and costs to match the utility.

    `outside` is a sure payment that the agent can walk away to, or "none".
    """
    form, utility, _ = UTILITIES.get(kind, _NEUTRAL)
    problem = synthetic(family, actions, outcomes, types, seed)
    costs = (problem.costs * (utility(100.0) - utility(0.0))).round(6)
    if outside not in (None, "none"):
        outside = round(float(utility(outside)), 6)
    return problem.replace(
        rewards=(100 * problem.rewards).round(6), costs=costs, utility=form, outside_option=outside
    )


def _options(problem, utility):
    rows, costs, outside = problem.probabilities, problem.costs, problem.outside_option
    if outside == "none" or (outside is None and costs.min() == 0):
        return rows, costs, np.zeros(len(costs))
    extra = np.r_[np.zeros(len(costs)), utility(0.0) if outside is None else outside]
    return np.vstack([rows, 0 * rows[0]]), np.r_[costs, 0], extra


def value(problem, kind, payments):
    """Return a contract's value in floats, from the crossings of the agent's lines."""
    _, utility, _ = UTILITIES.get(kind, _NEUTRAL)
    rows, costs, extra = _options(problem, utility)
    payments = np.asarray(payments, dtype=float)
    gains = rows @ (problem.rewards - payments)
    worth = rows @ utility(payments) + extra + 1e-12 * gains
    with np.errstate(divide="ignore", invalid="ignore"):
        cuts = np.subtract.outer(worth, worth) / np.subtract.outer(costs, costs)
    cuts = np.unique(np.r_[0, cuts[np.isfinite(cuts) & (cuts > 0)], 1e30])
    inside = np.minimum((cuts[:-1] + cuts[1:]) / 2, cuts[:-1] + 1)
    chosen = np.argmax(worth - np.outer(inside, costs), axis=1)
    return float(np.diff(np.r_[0, problem.types.cdf(cuts[1:])]) @ gains[chosen])


def enumerated(problem, kind, min_payment=0.0, max_payment=None, shape=None):
    """Return the optimum, by one convex program in SciPy for each assignment."""
    _, utility, money = UTILITIES.get(kind, _NEUTRAL)
    rows, costs, extra = _options(problem, utility)
    thetas, weights, rewards = problem.types.values, problem.types.weights, problem.rewards
    unit = np.eye(len(rewards))
    pairs = product(range(len(rewards)), repeat=2) if shape == "monotone" else ()
    rising = [unit[i] - unit[j] for i, j in pairs if i != j and rewards[i] <= rewards[j]]
    box = [(utility(min_payment), utility(max_payment or 1e3 if kind else max_payment or 1e9))]
    box *= len(rewards)
    best = -np.inf
    for actions in map(list, combinations_with_replacement(np.argsort(-costs), len(thetas))):
        left = np.vstack([rows - rows[a] for a in actions] + rising)
        right = [
            t * (costs - costs[a]) + extra[a] - extra for t, a in zip(thetas, actions, strict=True)
        ]
        right = np.concatenate([*right, np.zeros(len(rising))])
        mix = weights @ rows[actions]
        found = linprog(mix, left, right, bounds=box)
        if found.success and kind:
            rules = {"type": "ineq", "fun": lambda v, a=left, b=right: b - a @ v}
            found = minimize(
                lambda v, mix=mix: mix @ money(v),
                found.x,
                method="SLSQP",
                bounds=box,
                constraints=rules,
                options={"ftol": 1e-13, "maxiter": 500},
            )
        if found.x is not None and np.all(left @ found.x <= right + 1e-7):
            best = max(best, mix @ (rewards - money(found.x)))
    return best
