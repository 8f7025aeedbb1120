"""Solve variations of three closed forms with continuous effort, with default settings.

python -m tests.benchmarks.effort [--seeds 0 10] [--kinds screening rate holmstrom]

Seed 0 is the model in models/. Each plan is valued by `tests.continuous`, which has its own grids.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import optcontract as oc
from tests.continuous import earned, quantiles

#: Types are taken at these quantiles, by the closed forms and by the simulation.
LEVELS = (np.arange(2000) + 0.5) / 2000


class Case(NamedTuple):
    """Arguments of `from_effort`, a shape, the optimum, and a plan's simulated value."""

    arguments: tuple
    keywords: dict
    shape: str | None
    optimum: float
    simulated: Callable


def agents(rng, seed):
    """Return the reward, the cost's factor and power, and uniform types."""
    if seed == 0:
        return 1, 1, 2, stats.uniform(1, 1)
    reward, factor, lowest = 10 ** rng.uniform(-1, 1, 3)
    return (
        reward,
        factor,
        rng.uniform(1.7, 3.5),
        stats.uniform(lowest, lowest * rng.uniform(0.3, 2)),
    )


def highest_effort(rng, seed, efficient):
    return 1.5 if seed == 0 else efficient * rng.uniform(1.1, 5)


def screening(rng, seed):
    reward, factor, power, types = agents(rng, seed)

    def cost(effort):
        return factor * effort**power / power

    thetas = types.ppf(LEVELS)
    efforts = (reward / factor / (2 * thetas - types.ppf(0))) ** (1 / (power - 1))
    top = highest_effort(rng, seed, efforts.max())

    def simulated(plan):
        return earned(plan, lambda e: ([e], [1]), cost, top, thetas, reward, efforts=8001)

    optimum = (1 - 1 / power) * reward * efforts.mean()
    return Case((lambda e: e, cost, (0, top), types), {"reward": reward}, None, optimum, simulated)


def rate(rng, seed):
    reward, factor, power, types = agents(rng, seed)
    spread = 0.5 if seed == 0 else rng.uniform(0.1, 0.9)
    family = [
        lambda e: stats.gamma(spread**-2, scale=e * spread**2),
        lambda e: stats.lognorm(spread, scale=e * np.exp(-(spread**2) / 2)),
        lambda e: stats.uniform(e * (1 - spread), 2 * e * spread),
    ][seed % 3]
    if seed % 4 == 2:
        types = stats.lognorm(0.4, scale=types.mean())
    thetas = types.ppf(LEVELS)
    if seed % 4 == 3:
        types = thetas = [types.mean()]

    def cost(effort):
        return factor * effort**power / power

    efforts = (reward / power / factor / np.array(thetas)) ** (1 / (power - 1))
    top = highest_effort(rng, seed, 2 * efforts.max())
    noise, chances = quantiles(family(1))

    def simulated(plan):
        return earned(plan, lambda e: (e * noise, chances), cost, top, thetas, reward, efforts=8001)

    optimum = (1 - 1 / power) * reward * efforts.mean()
    return Case((family, cost, (0, top), types), {"reward": reward}, "rate", optimum, simulated)


def holmstrom(rng, seed):
    """Utility is linear in output under the best plan, so the first-order condition is enough."""
    effort, factor = (0.5, 1) if seed == 0 else 10 ** rng.uniform(-1, 1, 2)
    outside = factor * effort**2 * (3 if seed == 0 else rng.uniform(1.5, 4))
    # This reward makes that effort the best.
    reward = factor * effort * (outside + 5 * factor * effort**2)

    def cost(e):
        return factor * e**2

    def utility(pay):
        return 2 * np.sqrt(pay)

    def loss(e):
        return ((outside + cost(e)) ** 2 + 4 * cost(e) ** 2) / 4 - reward * e

    optimum = -optimize.minimize_scalar(loss, (0, effort)).fun
    top = highest_effort(rng, seed, 1.5 * effort)
    noise, chances = quantiles(stats.expon())

    def simulated(plan):
        return earned(
            plan, lambda e: (e * noise, chances), cost, top, [1], reward, utility, outside, 8001
        )

    root = {"kind": "power", "exponent": 0.5, "scale": 2}
    keywords = {"reward": reward, "outside_option": outside, "utility": root}
    return Case(
        (lambda e: stats.expon(scale=e), cost, (0, top)), keywords, None, optimum, simulated
    )


KINDS = {kind.__name__: kind for kind in (screening, rate, holmstrom)}


def measure(kind, seed):
    """Return the errors of the value and of the simulated one in percent, seconds and remarks."""
    case = KINDS[kind](np.random.default_rng(seed), seed)
    start = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = oc.solve(oc.from_effort(*case.arguments, **case.keywords), shape=case.shape)
    seconds = time.process_time() - start
    errors = 100 * (np.array([found.value, case.simulated(found.plan)]) / case.optimum - 1)
    return *errors, seconds, " ".join([found.status, *(str(each.message) for each in caught)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 10], metavar=("FROM", "TO"))
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    args = parser.parse_args()
    print(
        "| problem | seed | value | simulated | CPU seconds | status |\n|---|---|---|---|---|---|"
    )
    for kind in args.kinds:
        for seed in range(*args.seeds):
            value, simulated, seconds, remarks = measure(kind, seed)
            figures = f"{value:+.3f}% | {simulated:+.3f}% | {seconds:.1f}"
            print(f"| {kind} | {seed} | {figures} | {remarks} |", flush=True)


if __name__ == "__main__":
    main()
