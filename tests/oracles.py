"""Slow, plain ways to the right answer that share no code with the solvers."""

from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from scipy.optimize import differential_evolution, linprog


def options(problem):
    """Return exact rows and costs, with walking away if no action is free."""
    rows, rewards, costs = problem.exact
    if all(costs):
        return [*rows, (0,) * len(rewards)], [*costs, 0]
    return list(rows), list(costs)


def dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


def gain(problem, payments, theta):
    """Return what the principal earns from one type."""
    payments = [Fraction(str(payment)) for payment in payments]
    return max(
        (dot(row, payments) - theta * cost, dot(row, problem.exact.rewards) - dot(row, payments))
        for row, cost in zip(*options(problem), strict=True)
    )[1]


def exact_value(problem, payments):
    """Return the value of a contract on finitely many types, one type at a time."""
    types = problem.types
    return dot(types.exact_weights, [gain(problem, payments, t) for t in types.exact_values])


def float_options(problem):
    return tuple(np.array(part, dtype=float) for part in options(problem))


def assignment_values(problem, max_payment=None, min_payment=0, shape=None, monotone=False):
    """Yield the best value of each assignment of types to actions, by one LP each."""
    rows, costs = float_options(problem)
    thetas, weights, rewards = problem.types.values, problem.types.weights, problem.rewards
    unit = np.eye(len(rewards))
    pairs = product(range(len(rewards)), repeat=2) if shape == "monotone" else ()
    rising = [unit[i] - unit[j] for i, j in pairs if rewards[i] <= rewards[j]]
    assignments = product(range(len(costs)), repeat=len(thetas))
    if monotone:
        assignments = combinations_with_replacement(np.argsort(-costs), len(thetas))
    for actions in map(list, assignments):
        left = np.vstack([rows - rows[a] for a in actions] + rising)
        right = [theta * (costs - costs[a]) for theta, a in zip(thetas, actions, strict=True)]
        right = np.concatenate([*right, np.zeros(len(rising))])
        mix = weights @ rows[actions]
        found = linprog(mix, left, right, bounds=(min_payment, max_payment))
        yield mix @ rewards - found.fun if found.success else -np.inf


def enumerated(problem, **terms):
    return max(assignment_values(problem, **terms))


def best_vertex(problem, max_payment=None):
    """Return the exact optimum, by trying every point where enough indifferences meet."""
    rows, costs = options(problem)
    size = len(problem.outcomes)
    limits = [0] if max_payment is None else [0, max_payment]
    planes = {(*(int(i == j) for j in range(size)), cap) for i in range(size) for cap in limits}
    for (a, b), theta in product(combinations(range(len(rows)), 2), problem.types.exact_values):
        apart = (x - y for x, y in zip(rows[a], rows[b], strict=True))
        planes.add((*apart, theta * (costs[a] - costs[b])))
    points = set(filter(None, map(_meeting_point, combinations(planes, size))))
    allowed = [p for p in points if min(p) >= 0 and (max_payment is None or max(p) <= max_payment)]
    return max(exact_value(problem, point) for point in allowed)


def _meeting_point(planes):
    table = [[Fraction(x) for x in plane] for plane in planes]
    for j in range(len(table)):
        pivot = next((i for i in range(j, len(table)) if table[i][j]), None)
        if pivot is None:
            return None
        table[j], table[pivot] = table[pivot], table[j]
        table[j] = [x / table[j][j] for x in table[j]]
        for i, row in enumerate(table):
            if i != j:
                table[i] = [x - row[j] * y for x, y in zip(row, table[j], strict=True)]
    return tuple(row[-1] for row in table)


def cdf_value(problem, payments):
    """Return a contract's value in floats, from all crossings of the agent's lines."""
    rows, costs = float_options(problem)
    pay = rows @ payments
    with np.errstate(divide="ignore", invalid="ignore"):
        cuts = np.subtract.outer(pay, pay) / np.subtract.outer(costs, costs)
    cuts = np.unique(np.r_[0, cuts[np.isfinite(cuts) & (cuts > 0)], 1e30])
    inside = np.minimum((cuts[:-1] + cuts[1:]) / 2, cuts[:-1] + 1)
    gains = rows @ problem.rewards - pay
    chosen = np.argmax(pay + 1e-13 * gains - np.outer(inside, costs), axis=1)
    return float(np.diff(np.r_[0, problem.types.cdf(cuts[1:])]) @ gains[chosen])


def searched(problem, most, seed, generations=40):
    """Return the best value that SciPy's differential evolution finds."""
    box = [(0, most)] * len(problem.outcomes)
    found = differential_evolution(
        lambda p: -cdf_value(problem, p),
        box,
        seed=seed,
        maxiter=generations,
        tol=0,
        popsize=8,
        polish=False,
    )
    return -found.fun
