"""Measure the learners' regret, and how often `Learner`'s intervals hold the truth.

    python -m tests.benchmarks.learning [regret] [coverage] [cost] [--files PROBLEM ...]

Types lie in [0, 1] and payments are capped at 1. None of these problems was used to tune `Learner`.
"""

import argparse
import gc
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import stats

import optcontract as oc
from optcontract.jobs import Job, run_jobs
from tests.benchmarks import bandits
from tests.families import synthetic

ROUNDS = 100_000
HUMPS = [stats.truncnorm(-4, 16, 0.2, 0.05), stats.truncnorm(-9.375, 3.125, 0.75, 0.08)]
TYPES = {
    "cheap": stats.beta(2, 5),
    "dear": stats.beta(5, 2),
    "two groups": oc.Mixture(HUMPS, [0.5, 0.5]),
    "atoms": oc.Mixture([stats.uniform(), oc.Discrete([0.3, 0.7], [0.5, 0.5])], [0.5, 0.5]),
}


def interval(replication):
    assert not replication.errors, replication.errors
    row = next(row for row in replication.to_records() if row["rounds"] == ROUNDS)
    return f"{row['regret']:.0f} ± {row['high'] - row['regret']:.0f}", row["regret"]


def regret(problems, seeds, workers):
    print("| problem | none | UCB1 | Thompson | paper | paper, tuned | Learner | exponent |")
    print("|---" * 8 + "|")
    for name, problem in problems.items():
        common = {"seeds": range(seeds), "executor": workers, "max_payment": 1}
        arms = common | {"candidates": oc.candidate_contracts(problem, max_payment=1)}
        paper = arms | {"learner": oc.PhasedElimination, "horizon": ROUNDS}
        kinds = (bandits.NoLearning, bandits.UCB1, bandits.Thompson)
        cells = [interval(oc.replicate(problem, ROUNDS, learner=k, **arms)) for k in kinds]
        cells.append(interval(oc.replicate(problem, ROUNDS, **paper)))
        # Tuned with hindsight on each problem, which flatters it.
        tuned = (
            oc.replicate(problem, ROUNDS, grid=10, radius=r, **paper) for r in (0.02, 0.05, 0.1)
        )
        cells.append(min(map(interval, tuned), key=lambda cell: cell[1]))
        ours = oc.replicate(problem, 10 * ROUNDS, **common)
        late = [(r["rounds"], r["regret"]) for r in ours.to_records() if r["rounds"] >= 10_000]
        exponent = np.polyfit(*np.log(late).T, 1)[0]
        texts = [text for text, _ in [*cells, interval(ours)]]
        print(f"| {name} | {' | '.join(texts)} | {exponent:.2f} |", flush=True)


def covered(problem, rounds, seed):
    run = oc.simulate(oc.Learner(problem, max_payment=1, seed=seed), problem, rounds, seed)
    estimate = run.learner.estimate(0.9)
    low, high = estimate.value_interval
    points, edges = np.linspace(0.1, 0.9, 9) + 0.013, estimate.types.edges
    bands = [np.interp(points, edges, band) for band in (estimate.cdf_low, estimate.cdf_high)]
    truth = problem.types.cdf(points)
    inside = (bands[0] - 1e-3 <= truth) & (truth <= bands[1] + 1e-3)
    return {"value": bool(low <= run.recommended_value <= high), "cdf": float(inside.mean())}


def coverage(seeds, workers):
    print("| types | runs | value covered | CDF covered |\n|---|---|---|---|")
    for name, types in TYPES.items():
        runs = [
            (synthetic("noisy", 6, 4, types, s), (1000, 10_000)[s % 2], s)
            for s in range(200, 200 + 3 * seeds)
        ]
        results = run_jobs(covered, [Job(run, None) for run in runs], workers)
        value, cdf = (np.mean([result[key] for result in results]) for key in ("value", "cdf"))
        print(f"| {name} | {len(results)} | {value:.0%} | {cdf:.0%} |", flush=True)


def cost(problem):
    print("| rounds | seconds | distinct contracts | memory held |\n|---|---|---|---|")
    for rounds in (10_000, ROUNDS, 10 * ROUNDS):
        start = time.perf_counter()
        learner = oc.simulate(oc.Learner(problem, max_payment=1), problem, rounds).learner
        seconds = time.perf_counter() - start
        tracemalloc.start()
        copy = oc.simulate(learner, problem, 1).learner
        gc.collect()
        held = tracemalloc.get_traced_memory()[0] / 2**20
        tracemalloc.stop()
        contracts = len({contract for contract, _ in copy.observations()})
        print(f"| {rounds:,} | {seconds:.1f} | {contracts} | {held:.1f} MB |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["regret", "coverage", "cost"])
    parser.add_argument("--files", nargs="+", help="problems to use instead of the synthetic ones")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    problems = {
        name: synthetic("noisy", 6, 4, t, seed) for seed, (name, t) in enumerate(TYPES.items())
    }
    if args.files:
        problems = {Path(file).stem: oc.load(file) for file in args.files}
    if "regret" in args.parts:
        regret(problems, args.seeds, args.workers)
    if "coverage" in args.parts:
        coverage(args.seeds, args.workers)
    if "cost" in args.parts:
        cost(next(iter(problems.values())))


if __name__ == "__main__":
    main()
