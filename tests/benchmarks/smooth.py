"""Time the textbook's smooth problems: how good the contract soon is, and how long its proof takes.

    python -m tests.benchmarks.smooth [--cases 24] [--first-seed 1000] [--soon 3] [--limit 30]

Each seed draws a noise level, costs, types, an agent and terms. A case is solved twice, with the
time limits `soon` and `limit`. The first contract is compared with the better of the two, or with
the closed form for certain output. Shortfalls and gaps are shares of the scale.
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import optcontract as oc
from tests.families import OUTPUTS, screening_optimum, smooth

SIZES = ((20, 20), (50, 40), (100, 40), (100, 100))
TYPES = {
    "lognormal": lambda rng: stats.lognorm(rng.uniform(0.3, 0.9)),
    "uniform": lambda rng: stats.uniform(rng.uniform(0.3, 1), 1),
    "gamma": lambda rng: stats.gamma(rng.uniform(2, 5), scale=0.4),
    "sample": lambda rng: oc.Discrete(rng.lognormal(0, 0.5, 100_000)),
}
AGENTS = ({}, {}, {}, {"outside_option": 0.05}, {"utility": "sqrt", "outside_option": 0})
TERMS = ({}, {}, {"shape": "monotone"}, {"shape": "monotone", "max_payment": 0.4})
GAP = 1e-4


def drawn(seed):
    """Return a case's description, problem and terms, and its optimum if that has a closed form."""
    rng = np.random.default_rng(seed)
    output = OUTPUTS[seed % len(OUTPUTS)]
    size, types, agent, terms = (
        choices[rng.integers(len(choices))] for choices in (SIZES, list(TYPES), AGENTS, TERMS)
    )
    noise, power, cost = rng.uniform([0.15, 1.5, 0.5], [0.4, 3, 2])
    technology = {"noise": noise, "power": power, "cost": cost}
    problem = smooth(output, *size, TYPES[types](rng), **technology, **agent)
    is_screening = output == "certain" and not agent and "max_payment" not in terms
    words = [output, "×".join(map(str, problem.probabilities.shape)), types]
    words += [f"{key}={value}" for key, value in (agent | terms).items()]
    return ", ".join(words), problem, terms, screening_optimum(problem) if is_screening else None


def measure(seed, soon, limit):
    """Return a row of the table."""
    name, problem, terms, optimum = drawn(seed)
    first = oc.solve(problem, gap=GAP, time_limit=soon, **terms)
    last = first
    if first.status != "optimal" and limit > soon:
        last = oc.solve(problem, gap=GAP, time_limit=limit, **terms)
    best = max(first.value, last.value, optimum or -np.inf)
    shortfall = (best - first.value) / problem.scale
    proof = f"{last.seconds:.1f} s" if last.status == "optimal" else f"open (gap {last.gap:.0e})"
    largest = max(first.payments) / problem.rewards.max()
    return f"| {seed} | {name} | {shortfall:.0e} | {largest:.2g} | {proof} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--soon", type=float, default=3, help="seconds for the first contract")
    parser.add_argument("--limit", type=float, default=30, help="seconds for the proof")
    args = parser.parse_args()
    warnings.simplefilter("ignore", oc.ContractWarning)
    oc.solve(smooth("normal", 4, 3))
    print("| seed | case | shortfall | largest payment / largest reward | proof |")
    print("|---|---|---|---|---|")
    for seed in range(args.first_seed, args.first_seed + args.cases):
        print(measure(seed, args.soon, args.limit), flush=True)


if __name__ == "__main__":
    main()
