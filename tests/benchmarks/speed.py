"""Time `solve`, and compare it with the textbook model and the paper's enumeration.

    python -m tests.benchmarks.speed [PART ...] [--seeds 5] [--first-seed 1000] [--limit 60]

Every row of a table has a process of its own, with one thread. A time covers building the model
and repairing the contract, but not imports. The search was tuned on seeds below 1000.
"""

import argparse
import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import FAMILIES, synthetic

CONTINUOUS = "continuous"
SMOOTH = FAMILIES[:2]
METHODS = {
    "solve": {},
    "linear": {"shape": "linear"},
    "threshold": {"shape": "threshold"},
    "√ utility": {"gap": 1e-4},
    "√ utility, default gap": {},
    "textbook, HiGHS": {"formulation": "textbook"},
    "textbook, SCIP": {"formulation": "textbook", "solver": "scip"},
    "textbook, Gurobi": {"formulation": "textbook", "solver": "gurobi"},
    "enumeration": {},
}


def rows(sizes, families, methods=("solve",)):
    return [(method, family, size) for size in sizes for family in families for method in methods]


def both(*shapes):
    return [(*shape, types) for shape in shapes for types in (50, CONTINUOUS)]


PARTS = {
    "types": rows(
        [*both((10, 5), (20, 8)), (20, 8, 1000), (10, 5, 10_000), (10, 5, 1_000_000)], SMOOTH
    ),
    "families": rows(both((50, 20)), FAMILIES),
    "actions": rows([(200, 5, CONTINUOUS), (200, 20, CONTINUOUS)], FAMILIES),
    "limits": rows([(40, 5, 50), (80, 5, 50), (10, 320, 50)], SMOOTH),
    "bonus": rows(both((200, 5), (5000, 5)), ["binomial"], ["linear", "threshold"])
    + rows(both((200, 2), (5000, 2)), ["binomial"]),
    "averse": rows([(100, 50, 1), (6, 4, 20)], SMOOTH, ["√ utility, default gap"])
    + rows([(10, 5, 50), (6, 4, CONTINUOUS), (10, 5, CONTINUOUS)], SMOOTH, ["√ utility"]),
    "baselines": rows([(6, 4, 6), (10, 5, 50)], SMOOTH, ["solve", *list(METHODS)[-4:]]),
}


class Run(NamedTuple):
    finished: bool
    gap: float
    seconds: float


def enumerate_for(problem, limit):
    start, best, finished = time.perf_counter(), -math.inf, True
    for value in oracles.assignment_values(problem, monotone=True):
        best = max(best, value)
        if time.perf_counter() - start > limit:
            finished = False
            break
    ceiling = oc.evaluate(problem, [0] * len(problem.outcomes))
    gap = (ceiling.first_best - max(best, ceiling.value)) / problem.scale
    return Run(finished, gap, time.perf_counter() - start)


def run(method, family, size, seed, limit):
    actions, outcomes, types = size
    types = stats.beta(2, 5) if types == CONTINUOUS else types
    problem = synthetic(family, actions, outcomes, types, seed)
    if method == "enumeration":
        return enumerate_for(problem, limit)
    if "utility" in method:
        # Rewards up to 100 are worth up to 10 to the agent, who can have 1 elsewhere.
        money = {"rewards": 100 * problem.rewards, "costs": 10 * problem.costs}
        problem = problem.replace(**money, utility="sqrt", outside_option=1)
    start = time.perf_counter()
    solution = oc.solve(problem, time_limit=limit, **METHODS[method])
    return Run(solution.status == "optimal", solution.gap, time.perf_counter() - start)


def timing(run):
    if run.finished:
        return f"{run.seconds:.2f} s"
    return f"open at {run.seconds:.0f} s (gap {run.gap:.0e})"


def measure(method, family, size, seeds, limit):
    """Return a row of the table. Unfinished runs rank last, by their gap."""
    run(method, "noisy", (4, 3, 3), 0, limit)
    runs = [run(method, family, size, seed, limit) for seed in seeds]
    runs.sort(key=lambda run: (not run.finished, run.finished or run.gap, run.seconds))
    name = "×".join(f"{n:,}" if isinstance(n, int) else n for n in size)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    times = timing(runs[len(runs) // 2]), timing(runs[-1])
    return f"| {' | '.join([name, family, method, *times])} | {memory:.0f} MB |"


def promptness():
    """Time `evaluate` with every action on the envelope, and the overrun of a time limit."""
    skill = np.linspace(0.05, 0.95, 300)
    seconds = []
    for _ in range(9):
        # A problem remembers its last contracts, so each run gets a new one.
        problem = oc.Problem(np.c_[1 - skill, skill], [0, 1], skill**2, stats.beta(2, 5))
        start = time.perf_counter()
        taken = len(oc.evaluate(problem, [0, 0.09]).responses)
        seconds.append(time.perf_counter() - start)
    print(f"evaluate, {taken} actions taken: {np.median(seconds):.3f} s ({max(seconds):.3f} s)")
    oc.solve(synthetic("noisy", 4, 3, 3, 0))
    for _, family, size in rows(both((2000, 5)), SMOOTH):
        print(f"time_limit=2, {family} {size}: {run('solve', family, size, 1000, 2).seconds:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*PARTS, "promptness"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--only", default="", help="keep the rows whose description holds this")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    chosen = [row for part in args.parts for row in PARTS.get(part, ()) if args.only in str(row)]
    print("| size | family | method | median | slowest | memory |\n|---|---|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in chosen:
            try:
                print(pool.submit(measure, *row, seeds, args.limit).result(), flush=True)
            except oc.OptContractError as error:
                print(f"| {row} | {error} |", flush=True)
    if "promptness" in args.parts:
        promptness()


if __name__ == "__main__":
    main()
