"""Time the PTAS and the verification of the Set-Cover reduction.

python -m tests.benchmarks.theory [--sizes 16x7 24x8] [--seeds 5]
"""

import argparse
import statistics
from itertools import combinations, product

import numpy as np
from scipy import stats

import optcontract as oc
from optcontract.setcover.systems import random_system
from tests.families import FAMILIES, synthetic


def steiner_triples():
    """The affine plane of order 3: its 12 lines are to be hit by as few of its 9 points."""
    points = list(product(range(3), repeat=2))
    lines = [line for line in combinations(points, 3) if not np.any(np.sum(line, axis=0) % 3)]
    return oc.SetCover({point: [line for line in lines if point in line] for point in points})


def row(name, results, passed):
    seconds = [result.seconds for result in results]
    times = f"{statistics.median(seconds):.2f} s | {max(seconds):.2f} s"
    print(f"| {name} | {sum(passed)} of {len(results)} | {times} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="*", default=["16x7", "24x8"], help="ELEMENTSxSETS")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=300)
    args = parser.parse_args()
    print("| task | held | median | slowest |\n|---|---|---|---|")
    seeds = range(args.seeds)
    problems = [synthetic(f, 6, 4, stats.beta(2, 5), seed) for f in FAMILIES for seed in seeds]
    checks = [oc.verify(problem, [0.1]) for problem in problems]
    row("PTAS at ε = 0.1, 6×4", [c.runs[0] for c in checks], [c.holds is True for c in checks])
    groups = {
        "the paper's figure": [oc.SetCover([[1, 2], [2], [1, 3], [3]])],
        "Steiner triples, 12 elements, 9 sets": [steiner_triples()],
    }
    for size in args.sizes:
        n, m = map(int, size.split("x"))
        systems = [random_system(n, m, np.random.default_rng(seed)) for seed in seeds]
        groups[f"random, {n} elements, {m} sets"] = list(map(oc.SetCover, systems))
    for name, instances in groups.items():
        checks = [oc.verify_reduction(instance, time_limit=args.limit) for instance in instances]
        row(f"reduction: {name}", checks, [check.agree for check in checks])


if __name__ == "__main__":
    main()
