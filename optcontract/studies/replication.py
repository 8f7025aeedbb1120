"""Repeating a learning simulation over many seeds."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from optcontract import numeric, storage
from optcontract.core.problem import Problem, check_problem
from optcontract.display import Record, Result
from optcontract.errors import InputError
from optcontract.jobs import Job, OnJobs, identity_of, run_jobs
from optcontract.learning.posterior import Learner
from optcontract.learning.simulation import simulate


@dataclass(frozen=True)
class Replication(Result):
    """For each seed that finished, its `regrets` after each of `rounds`. `errors` has the rest."""

    rounds: tuple[int, ...]
    regrets: dict[int, tuple[float, ...]]
    errors: dict[int, str]

    def to_records(self) -> list[Record]:
        """Return the mean regret at each point, with a 95% t-interval."""
        table = np.array(list(self.regrets.values()))
        half = np.zeros(len(self.rounds))
        if len(table) > 1:
            half = stats.t.ppf(0.975, len(table) - 1) * stats.sem(table, axis=0)
        means = table.mean(axis=0).tolist() if len(table) else []
        return [
            {"rounds": n, "regret": mean, "low": max(mean - width, 0.0), "high": mean + width}
            for n, mean, width in zip(self.rounds, means, half.tolist(), strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"seeds": list(self.regrets), "errors": self.errors, "curve": self.to_records()}

    def _summary(self) -> Record:
        errors = {f"seed {seed} failed": error for seed, error in self.errors.items()}
        return {"seeds": len(self.regrets), **errors}

    def _tables(self) -> list[list[Record]]:
        rows = self.to_records()
        return [[r for r in rows if r is rows[-1] or str(r["rounds"]).rstrip("0") == "1"]]


def replicate(
    problem: Problem,
    rounds: int,
    seeds: Any = 10,
    *,
    learner: Any = Learner,
    executor: Executor | int | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: OnJobs | None = None,
    **settings: Any,
) -> Replication:
    """Simulate ``learner(problem, seed=seed, **settings)`` for each seed.

    `seeds` is a list, or how many to count from 0. The learner gets the problem without its types.
    `executor` and `checkpoint` work as in `sweep`.
    """
    check_problem(problem)
    total = numeric.whole(rounds, "rounds")
    if isinstance(seeds, int):
        seeds = range(numeric.whole(seeds, "seeds"))
    chosen = [numeric.whole(seed, "seeds", 0) for seed in numeric.as_list(seeds, "seeds", 100_000)]
    if not isinstance(learner, type):
        raise InputError("learner: is not a class. Give one such as Learner, without calling it.")
    same = identity_of(problem, total, learner.__module__, learner.__qualname__, settings)
    jobs = [Job((problem, total, s, learner, settings), same and [*same, s]) for s in chosen]
    results = dict(zip(chosen, run_jobs(_one, jobs, executor, checkpoint, progress), strict=True))
    curves = {seed: result for seed, result in results.items() if "error" not in result}
    # A learner that is done early keeps only the points that every run reached.
    shared = (
        sorted(set.intersection(*(set(c["rounds"]) for c in curves.values()))) if curves else []
    )
    return Replication(
        tuple(shared),
        {s: tuple(c["regret"][c["rounds"].index(n)] for n in shared) for s, c in curves.items()},
        {seed: result["error"] for seed, result in results.items() if "error" in result},
    )


def _one(problem: Problem, rounds: int, seed: int, learner: Any, settings: Record) -> Record:
    run = simulate(
        learner(problem.replace(types=None), seed=seed, **settings), problem, rounds, seed
    )
    if run.interrupted:
        raise KeyboardInterrupt
    return {"rounds": run.rounds, "regret": run.regret}
