"""Time the textbook's smooth problems: how long a proof takes, and how good the contract soon is.

    python -m tests.benchmarks.smooth [proofs] [contracts] [--seeds 3] [--first-seed 1000]

Each seed draws a noise level, costs and types. `proofs` times set sizes to a set gap. For
`contracts` a seed also draws the size, an agent and terms. That case is solved twice, with the time
limits `soon` and `limit`, and the first contract is compared with the better of the two, or with
the closed form for certain output. Shortfalls and gaps are shares of the scale.
"""

import argparse
import time
import warnings
from functools import partial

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
SQRT = {"utility": "sqrt", "outside_option": 0}
ONE_TYPE = {"types": [1], "utility": "sqrt", "outside_option": 0.1}
#: Each row's output and size, what replaces the drawn problem's fields, and the call.
PROOFS = {
    "normal 50×40": (("normal", 50, 40), {}, partial(oc.solve, gap=GAP)),
    "normal 50×40, monotone": (
        ("normal", 50, 40),
        {},
        partial(oc.solve, gap=GAP, shape="monotone"),
    ),
    "Poisson 100×40": (("poisson", 100, 40), {}, partial(oc.solve, gap=GAP)),
    "certain 101×101": (("certain", 101, 101), {}, partial(oc.solve, gap=GAP)),
    "normal 100×100, monotone, gap 1e-3": (
        ("normal", 100, 100),
        {},
        partial(oc.solve, gap=1e-3, shape="monotone"),
    ),
    "menu, normal 20×20": (("normal", 20, 20), {}, oc.menu),
    "√, one type, normal 100×200": (("normal", 100, 200), ONE_TYPE, oc.solve),
    "√, one type, Poisson 25×201, induce": (
        ("poisson", 25, 201),
        ONE_TYPE,
        lambda problem, time_limit: oc.induce(problem, 15),
    ),
    "√, normal 20×20, monotone, gap 1e-2": (
        ("normal", 20, 20),
        SQRT,
        partial(oc.solve, gap=1e-2, shape="monotone"),
    ),
    "√, normal 8×20, monotone, gap 1e-3": (
        ("normal", 8, 20),
        SQRT,
        partial(oc.solve, gap=1e-3, shape="monotone"),
    ),
}


def proof_time(name, seed, limit):
    """Return a cell of the table of proofs."""
    size, fields, call = PROOFS[name]
    noise, cost, spread = np.random.default_rng(seed).uniform([0.15, 0.7, 0.3], [0.3, 1.4, 0.7])
    fields = {"types": stats.lognorm(spread, scale=1.2)} | fields
    problem = smooth(*size, noise=noise, cost=cost, **fields)
    start = time.perf_counter()
    found = call(problem, time_limit=limit)
    if getattr(found, "status", "optimal") == "optimal":
        return f"{time.perf_counter() - start:.2f} s"
    return f"open (gap {(found.bound - found.value) / problem.scale:.1e})"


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
    parser.add_argument("parts", nargs="*", default=["proofs", "contracts"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="keep the proofs whose name holds this")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--soon", type=float, default=3, help="seconds for the first contract")
    parser.add_argument("--limit", type=float, default=30, help="seconds for the proof")
    args = parser.parse_args()
    warnings.simplefilter("ignore", oc.ContractWarning)
    oc.solve(smooth("normal", 4, 3))
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    if "proofs" in args.parts:
        for name in filter(lambda name: args.only in name, PROOFS):
            cells = [proof_time(name, seed, args.limit) for seed in seeds]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if "contracts" in args.parts:
        print("| seed | case | shortfall | largest payment / largest reward | proof |")
        print("|---|---|---|---|---|")
        for seed in seeds:
            print(measure(seed, args.soon, args.limit), flush=True)


if __name__ == "__main__":
    main()
