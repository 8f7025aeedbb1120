"""Seeded synthetic problems, shared by the tests and the benchmarks."""

from fractions import Fraction

import numpy as np
from scipy import stats

import optcontract as oc

FAMILIES = ("noisy", "binomial", "sampled", "overlap", "sparse")
OUTPUTS = ("normal", "poisson", "certain")


def _rows(family, actions, rewards, rng):
    outcomes = len(rewards)
    if family == "noisy":
        tilts = np.linspace(-4, 4, actions)
        return np.array([rng.dirichlet(0.7 * np.exp(b * (rewards - 0.5))) for b in tilts])
    if family == "overlap":
        shapes = np.exp(np.outer(np.linspace(-2, 2, actions), rewards - 0.5))
        return np.array([rng.dirichlet(6 * outcomes * shape / shape.sum()) for shape in shapes])
    if family == "sparse":
        rows = np.zeros((actions, outcomes))
        for row in rows:
            weights = rng.random(3)
            row[rng.choice(outcomes, 3, replace=False)] = weights / weights.sum()
        return rows
    skill = np.sort(rng.uniform(*((0.05, 0.95) if family == "binomial" else (0.2, 0.8)), actions))
    rows = stats.binom.pmf(np.arange(outcomes), outcomes - 1, skill[:, None])
    if family == "sampled":
        return np.array([rng.multinomial(200, row) / 200 for row in rows])
    return rows


def synthetic(family, actions, outcomes, types, seed):
    """Return a problem with rewards spread evenly over [0, 1] and costs convex in the gain.

    `types` is a number of uniformly drawn types, or any distribution. From 100,000 upward the
    types are equally likely samples; below that they have random weights.
    """
    rng = np.random.default_rng([FAMILIES.index(family), actions, outcomes, seed])
    rewards = np.linspace(0, 1, outcomes)
    rows = _rows(family, actions, rewards, rng)
    rows = rows.round(6)
    top = np.arange(actions), rows.argmax(axis=1)
    rows[top] = (rows[top] + 1 - rows.sum(axis=1)).round(6)
    gain = rows @ rewards - min(rows @ rewards)
    costs = gain**2 / gain.max() * rng.uniform(0.9, 1.1, actions)
    if isinstance(types, int):
        weights = None if types >= 100_000 else rng.dirichlet(np.full(types, 3.0))
        types = oc.Discrete(rng.random(types), weights)
    return oc.Problem(rows, rewards, costs, types)


def smooth(output, efforts, outcomes=None, types=None, *, noise=0.25, power=2, cost=1, **agent):
    """Return the textbook problem: effort e on an even grid over [0, 1], at `cost` e^power / power.

    Output is e itself if `certain`, which makes an outcome of each effort. Otherwise its mean is e
    plus a constant, and `noise` is its standard deviation (for `poisson`, at full effort). Types
    are lognormal by default. `agent` may hold a utility and an outside option.
    """
    effort = np.linspace(0, 1, efforts)
    if output == "certain":
        rewards, rows = effort, np.eye(efforts)
    else:
        if output == "normal":
            rewards = np.linspace(0, 1 + 6 * noise, outcomes)
            edges = (rewards[:-1] + rewards[1:]) / 2
            below = stats.norm.cdf(edges, 3 * noise + effort[:, None], noise)
        else:
            # One count comes with no effort, and n more with full effort: (n + 1) / n² = noise².
            counts = (1 + np.sqrt(1 + 4 * noise**2)) / (2 * noise**2)
            rewards = np.arange(outcomes) / counts
            below = stats.poisson.cdf(np.arange(outcomes - 1), 1 + counts * effort[:, None])
        rows = np.diff(below.round(10), prepend=0, append=1).round(10)
    types = stats.lognorm(0.5, scale=1.2) if types is None else types
    return oc.Problem(rows, rewards, cost * effort**power / power, types, **agent)


def screening_optimum(problem):
    """Return the optimum for certain output and convex costs, where each switch is set alone."""
    switches = problem.types.quantile(np.linspace(0, 1, 20_001)[1:-1])
    margins = np.diff(problem.rewards)[:, None] - np.outer(np.diff(problem.costs), switches)
    return np.max(problem.types.cdf(switches) * margins, axis=1, initial=0).sum()


def degenerate(seed, most=4):
    """Return a tiny problem on a coarse grid: full of ties, repeats, zeros and losses."""
    rng = np.random.default_rng(seed)
    actions, outcomes, types = rng.integers(1, most + 1, 3) + (seed % 5 > 0) * np.array([1, 1, 0])

    def chances(length):
        total = int(rng.choice([2, 3, 4, 10]))
        return [Fraction(int(n), total) for n in rng.multinomial(total, np.ones(length) / length)]

    return oc.Problem(
        [chances(outcomes) for _ in range(actions)],
        rng.integers(-4 * (seed % 3 == 0), 13, outcomes),
        rng.integers(0, 5, actions) / 2,
        oc.Discrete(rng.integers(0, 7, types) / 4, chances(types)),
    )
