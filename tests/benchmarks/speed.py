"""Time `solve` against the textbook model and the paper's enumeration.

    python -m tests.benchmarks.speed [targets] [baselines] [growth] [--seeds 5]

Every run has a process of its own, one thread and the default gap. Its time covers building the
model and repairing the contract, but not imports.
"""

import argparse
import math
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import FAMILIES, synthetic

CONTINUOUS = "beta(2,5)"
TARGETS = [
    (10, 5, 50),
    (20, 8, 50),
    (20, 8, 1_000),
    (10, 5, 10_000),
    (10, 5, 1_000_000),
    (10, 5, CONTINUOUS),
    (20, 8, CONTINUOUS),
    (50, 10, CONTINUOUS),
]
GROWTH = [
    *((actions, 5, 50) for actions in (5, 20, 40, 80)),
    *((actions, 5, CONTINUOUS) for actions in (40, 80, 160)),
    *((10, outcomes, 50) for outcomes in (20, 80, 320)),
    *((10, 5, types) for types in (5, 1_000, 100_000)),
]
METHODS = {
    "solve": {},
    "textbook, HiGHS": {"formulation": "textbook"},
    "textbook, SCIP": {"formulation": "textbook", "solver": "scip"},
    "textbook, Gurobi": {"formulation": "textbook", "solver": "gurobi"},
    "enumeration": None,
}


class Run(NamedTuple):
    seconds: float
    finished: bool
    gap: float
    megabytes: float


def run(method, family, size, seed, limit):
    actions, outcomes, types = size
    keywords = METHODS[method]
    oc.solve(synthetic("noisy", 4, 3, 3, 0), **keywords or {})
    types = stats.beta(2, 5) if types == CONTINUOUS else types
    problem = synthetic(family, actions, outcomes, types, seed)
    start = time.perf_counter()
    if keywords is None:
        best, finished = -math.inf, True
        for value in oracles.assignment_values(problem, monotone=True):
            best = max(best, value)
            if time.perf_counter() - start > limit:
                finished = False
                break
        seconds = time.perf_counter() - start
        ceiling = oc.evaluate(problem, [0] * outcomes)
        gap = 0 if finished else (ceiling.first_best - max(best, ceiling.value)) / problem.scale
    else:
        solution = oc.solve(problem, time_limit=limit, **keywords)
        seconds, gap = time.perf_counter() - start, solution.gap
        finished = solution.status == "optimal"
    return Run(seconds, finished, gap, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def installed(method):
    try:
        oc.solve(synthetic("noisy", 2, 2, 1, 0), **METHODS[method] or {})
    except oc.InputError:
        return False
    return True


def timing(run):
    if run.finished:
        return f"{run.seconds:.2f} s"
    return f"more than {run.seconds:.0f} s (gap {run.gap:.1e})"


def measure(pool, seeds, method, family, size, limit):
    """Print a row of the table. Unfinished runs rank last, by their gap."""
    jobs = [pool.submit(run, method, family, size, seed, limit) for seed in range(seeds)]
    runs = sorted(
        (job.result() for job in jobs),
        key=lambda r: (not r.finished, r.finished or r.gap, r.seconds),
    )
    middle = runs[len(runs) // 2]
    name = "×".join(f"{n:,}" if isinstance(n, int) else n for n in size)
    memory = statistics.median(r.megabytes for r in runs)
    cells = [name, family, method, timing(middle), timing(runs[-1]), f"{memory:.0f} MB"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["targets", "baselines", "growth"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    args = parser.parse_args()
    print("| size | family | method | median | slowest | memory |\n|---|---|---|---|---|---|")
    with ProcessPoolExecutor(args.workers, get_context("spawn"), max_tasks_per_child=1) as pool:
        for part, sizes in (("targets", TARGETS), ("growth", GROWTH)):
            for size in sizes if part in args.parts else ():
                for family in FAMILIES:
                    measure(pool, args.seeds, "solve", family, size, args.limit)
        for size in [(6, 4, 6), (10, 5, 50)] if "baselines" in args.parts else ():
            for family in FAMILIES:
                for method in [m for m in METHODS if pool.submit(installed, m).result()]:
                    # Enumeration is hopeless long before the limit, so it gets a fraction.
                    limit = args.limit / 6 if method == "enumeration" else args.limit
                    measure(pool, args.seeds, method, family, size, limit)


if __name__ == "__main__":
    main()
