"""Time the PTAS, the rational search and the verification of the Set-Cover reduction.

python -m tests.benchmarks.theory [ptas] [rational] [reduction] [large] [exhaustive] [--seeds 5]

Times are processor seconds. Without a part, the first three run.
"""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product

import numpy as np
from scipy import stats

import optcontract as oc
from optcontract.setcover.systems import random_system
from tests.families import synthetic

FAMILIES = ("noisy", "binomial")


def hitting(triples):
    """Return the instance in which as few points as possible are to hit every triple."""
    points = sorted(set().union(*triples))
    return oc.SetCover({p: [triple for triple in triples if p in triple] for p in points}, triples)


def steiner_9():
    """The 12 lines of the affine plane of order 3. Five points hit them all."""
    points = product(range(3), repeat=2)
    return hitting([line for line in combinations(points, 3) if not np.any(np.sum(line, 0) % 3)])


def steiner_15():
    """Bose's 35 triples on three copies of the integers modulo 5. Nine points hit them all."""
    triples = [((x, 0), (x, 1), (x, 2)) for x in range(5)]
    for (x, y), copy in product(combinations(range(5), 2), range(3)):
        midpoint = 3 * (x + y) % 5
        triples.append(((x, copy), (y, copy), (midpoint, (copy + 1) % 3)))
    return hitting(triples)


def shuffled(problem, seed):
    """Return the problem with its actions in a random order, and no names."""
    rows, rewards, costs = problem.exact
    order = np.random.default_rng(seed).permutation(len(rows))
    return oc.Problem([rows[a] for a in order], rewards, [costs[a] for a in order], problem.types)


def row(name, check, cases):
    seconds = []
    held = 0
    for case in cases:
        start = time.process_time()
        held += check(case)
        seconds.append(time.process_time() - start)
    times = f"{statistics.median(seconds):.2f} s | {max(seconds):.2f} s"
    print(f"| {name} | {held} of {len(seconds)} | {times} |", flush=True)


def ptas(seeds, limit):
    problems = [synthetic(f, 6, 4, stats.beta(2, 5), seed) for f in FAMILIES for seed in seeds]
    row("verify at ε = 0.1, 6×4", lambda p: oc.verify(p, [0.1]).holds is True, problems)


def rational(seeds, limit):
    def proved(problem):
        exact = oc.solve(problem, rational=True, time_limit=limit).exact
        return exact.value == exact.bound

    for size, family in product([(10, 5, 50), (10, 5, 1000), (20, 8, 50)], FAMILIES):
        problems = [synthetic(family, *size, seed) for seed in seeds]
        row(f"rational: {family} {'×'.join(map(str, size))}", proved, problems)


def reductions(name, instances, limit):
    def agrees(instance):
        reduction = oc.Reduction(instance)
        reduction.problem = shuffled(reduction.problem, seed=0)
        return oc.verify_reduction(reduction, time_limit=limit).agree

    row(f"reduction: {name}", agrees, instances)


def random_reductions(elements, sets, seeds, limit):
    systems = [random_system(elements, sets, np.random.default_rng(seed)) for seed in seeds]
    reductions(f"random, {elements} elements, {sets} sets", map(oc.SetCover, systems), limit)


def reduction(seeds, limit):
    reductions("the paper's figure", [oc.SetCover([[1, 2], [2], [1, 3], [3]])], limit)
    reductions("Steiner triples, 12 elements, 9 sets", [steiner_9()], limit)
    random_reductions(24, 8, seeds, limit)


def large(seeds, limit):
    reductions("Steiner triples, 35 elements, 15 sets", [steiner_15()], limit)
    random_reductions(100, 12, seeds[:1], limit)


def exhaustive(seeds, limit):
    for size, up_to_relabelling in (4, False), (5, True):
        start = time.process_time()
        with ThreadPoolExecutor(1) as pool:
            result = oc.validate_reduction(
                size, size, up_to_relabelling=up_to_relabelling, time_limit=limit, executor=pool
            )
        seconds = time.process_time() - start
        agreed = sum(counts["agree"] for counts in result.to_records())
        name = f"reduction: all up to {size} elements and {size} sets"
        if up_to_relabelling:
            name += ", up to relabelling"
        print(f"| {name} | {agreed} of {len(result.runs)} | {seconds:.0f} s in all | |", flush=True)


PARTS = {part.__name__: part for part in (ptas, rational, reduction, large, exhaustive)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS)[:3], help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=600, help="seconds for each solve")
    args = parser.parse_args()
    print("| task | held | median | slowest |\n|---|---|---|---|")
    for part in args.parts:
        PARTS[part](range(args.seeds), args.limit)


if __name__ == "__main__":
    main()
