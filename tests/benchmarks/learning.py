"""Measure the learners: regret, intervals, the fit check, estimated probabilities and change.

    python -m tests.benchmarks.learning [regret] [bandits] [trials] [change] [rows] [cost]

Each run has a problem and a seed of its own. Types lie in [0, 1] and payments are capped at 1.
`Learner` was not tuned on the small problems, nor on the 6×4 ones from seed 4032 on.
"""

import argparse
import contextlib
import io
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

import optcontract as oc
from optcontract import cli
from optcontract.jobs import Job, run_jobs
from optcontract.learning.simulation import Effect
from tests.benchmarks import bandits
from tests.benchmarks.bandits import play
from tests.families import synthetic

FIRST_SEED = 4000
ROUNDS = 100_000
CHECKED_AT = (100, 300, 1000, 3000, 10_000, 30_000, ROUNDS)
ESTIMATED_AT = (1000, 10_000)
TRIALS = 100
TRIALS_ROUNDS = 10_000
HALF_LIFE = 1000
HUMPS = [stats.truncnorm(-4, 16, 0.2, 0.05), stats.truncnorm(-9.375, 3.125, 0.75, 0.08)]
TYPES = {
    "cheap": stats.beta(2, 5),
    "dear": stats.beta(5, 2),
    "two groups": oc.Mixture(HUMPS, [0.5, 0.5]),
    "atoms": oc.Mixture([stats.uniform(), oc.Discrete([0.3, 0.7], [0.5, 0.5])], [0.5, 0.5]),
}


def problem_of(seed, actions=6, outcomes=4):
    return synthetic("noisy", actions, outcomes, list(TYPES.values())[seed % len(TYPES)], seed)


def optimum(problem):
    return oc.solve(problem, gap=1e-5, time_limit=10, max_payment=1).bound


def judged(learner, problem):
    """Tell whether the 90% intervals hold the truth, and whether the fit check passes."""
    with warnings.catch_warnings(action="ignore"):
        estimate = learner.estimate(0.9)
    low, high = estimate.value_interval
    value = Effect.of(problem, estimate.payments).value
    points = np.linspace(0.1, 0.9, 9) + 0.013
    below = np.interp(points, estimate.types.edges, estimate.cdf_low)
    above = np.interp(points, estimate.types.edges, estimate.cdf_high)
    truth = problem.types.cdf(points)
    return {
        "value held": bool(low <= value <= high),
        "CDF held": float(np.mean((below - 1e-3 <= truth) & (truth <= above + 1e-3))),
        "alarm": not estimate.fit.passed,
    }


def regret_run(seed):
    problem = problem_of(seed)
    best = optimum(problem)
    rng = np.random.default_rng(seed)
    learner = oc.Learner(problem, max_payment=1, seed=seed)
    curve, alarms, estimates = [], [], []
    for rounds in CHECKED_AT:
        curve.append(play(learner, problem, rounds, best, rng))
        alarms.append(not learner.check_fit().passed)
        if rounds in ESTIMATED_AT:
            estimates.append(judged(learner, problem))

    return {
        "regret": sum(curve),
        "regret at 10,000": sum(curve[: CHECKED_AT.index(10_000) + 1]),
        "value held": np.mean([one["value held"] for one in estimates]),
        "CDF held": np.mean([one["CDF held"] for one in estimates]),
        "checks with an alarm": np.mean(alarms),
        "runs with an alarm": any(alarms),
    }


def bandits_run(seed):
    problem = problem_of(seed)
    best = optimum(problem)
    rng = np.random.default_rng(seed)
    arms = oc.candidate_contracts(problem, max_payment=1)

    def paper(**settings):
        one = oc.PhasedElimination(problem, (0, 1), 1, horizon=ROUNDS, candidates=arms, **settings)
        return play(one, problem, ROUNDS, best, rng)

    regrets = {
        kind.__name__: play(kind(problem, arms, seed), problem, ROUNDS, best, rng)
        for kind in (bandits.NoLearning, bandits.UCB1, bandits.Thompson)
    }
    # Tuned with hindsight on each run, which flatters it.
    tuned = min(paper(grid=10, radius=radius) for radius in (0.02, 0.05, 0.1))
    return regrets | {"paper": paper(), "paper, tuned": tuned}


def trials_run(seed):
    truth = problem_of(seed, 4, 3)
    best = optimum(truth)
    counts = np.random.default_rng([seed, 1]).multinomial(TRIALS, truth.probabilities)
    # Taken as exact, a count of 0 would make the learner refuse a real outcome.
    smoothed = (counts + 0.5) / (counts + 0.5).sum(axis=1, keepdims=True)
    results = {}
    for name, stated in (
        ("exact", truth.replace(probabilities=smoothed)),
        ("trials", truth.replace(probabilities=counts / TRIALS, trials=TRIALS)),
    ):
        learner = oc.Learner(stated, max_payment=1, seed=seed)
        regret = play(learner, truth, TRIALS_ROUNDS, best, np.random.default_rng(seed))
        figures = {"regret": regret} | judged(learner, truth)
        results |= {f"{name}: {key}": figure for key, figure in figures.items()}
    return results


def change_run(seed):
    after = problem_of(seed, 4, 3)
    before = after.replace(types=TYPES["dear" if seed % len(TYPES) != 1 else "cheap"])
    best = optimum(after)
    learner = oc.Learner(after, max_payment=1, seed=seed, half_life=HALF_LIFE)
    rng = np.random.default_rng(seed)
    with mock.patch.object(learner, "tell", wraps=learner.tell) as tell:
        play(learner, before, 5 * HALF_LIFE, 0, rng)
        play(learner, after, 10 * HALF_LIFE, 0, rng)
    unforgetting = oc.Learner(after, max_payment=1, seed=seed)
    unforgetting.catch_up([call.args for call in tell.call_args_list])

    def shortfall(one):
        return (best - Effect.of(after, one.recommend()).value) / after.scale

    return {
        "shortfall": shortfall(learner),
        "same log, no half-life: shortfall": shortfall(unforgetting),
        "same log, no half-life: change found": unforgetting.check_fit().changed_after is not None,
    }


TABLES = {"regret": regret_run, "bandits": bandits_run, "trials": trials_run, "change": change_run}


def table(run, first_seed, runs, workers):
    """Print the mean of each figure by distribution, and over all runs with a 95% interval."""
    seeds = range(first_seed, first_seed + runs)
    results = run_jobs(run, [Job((seed,), None) for seed in seeds], workers)
    assert all("error" not in result for result in results), results
    print(f"| {runs} runs | {' | '.join(TYPES)} | all |\n" + "|---" * (len(TYPES) + 2) + "|")
    for key in results[0]:
        figures = np.array([result[key] for result in results], dtype=float)
        cells = [f"{figures[kind :: len(TYPES)].mean():.4g}" for kind in range(len(TYPES))]
        half = stats.t.ppf(0.975, runs - 1) * stats.sem(figures)
        print(f"| {key} | {' | '.join(cells)} | {figures.mean():.4g} ± {half:.2g} |", flush=True)


def rows_seconds(rows, seed):
    """Time the whole `learn` command on a log in which no two rows have the same payments."""
    rng = np.random.default_rng(seed)
    bonuses = rng.uniform(0, 2000, rows)
    works = 0.6 * bonuses >= 10 * rng.uniform(20, 120, rows)
    found = rng.random(rows) < np.where(works, 0.7, 0.1)
    names = np.array(["nothing found", "bug found"])[found.astype(int)]
    lines = (f"0,{bonus:.6f},{name}\n" for bonus, name in zip(bonuses, names, strict=True))
    model = Path(__file__).parents[2] / "models/bug_bounty.json"
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        log = Path(folder) / "log.csv"
        log.write_text("nothing found,bug found,outcome\n" + "".join(lines))
        start = time.process_time()
        status = cli.main(["learn", str(model), "--log", str(log), "--type-range", "20", "120"])
        assert status == 0
        return time.process_time() - start


def rows(runs):
    print("| rows | runs | median CPU seconds | most |\n|---|---|---|---|")
    for size in (20_000, 100_000):
        seconds = [rows_seconds(size, seed) for seed in range(runs)]
        print(f"| {size:,} | {runs} | {np.median(seconds):.1f} | {max(seconds):.1f} |", flush=True)


def cost():
    print("| rounds | CPU seconds | distinct contracts | state file |\n|---|---|---|---|")
    problem = problem_of(FIRST_SEED)
    for rounds in (10_000, ROUNDS, 10 * ROUNDS):
        start = time.process_time()
        learner = oc.simulate(oc.Learner(problem, max_payment=1), problem, rounds).learner
        seconds = time.process_time() - start
        state = learner.to_dict()
        size = len(str(state)) / 1000
        print(f"| {rounds:,} | {seconds:.1f} | {len(state['observations'])} | {size:.0f} kB |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*TABLES, "rows", "cost"])
    parser.add_argument("--runs", type=int, default=32)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="a multiple of 4")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    for part, run in TABLES.items():
        if part in args.parts:
            table(run, args.first_seed, args.runs, args.workers)
    if "rows" in args.parts:
        rows(args.runs)
    if "cost" in args.parts:
        cost()


if __name__ == "__main__":
    main()
