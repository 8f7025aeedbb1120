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
from optcontract.learning.bayesian.learner import Learner
from optcontract.learning.paper.elimination import PhasedElimination
from optcontract.learning.paper.pac import PacLearner
from optcontract.learning.simulation import simulate

_MAX_SEEDS = 100_000
#: Checkpoints know a learner by its module and class. A class that moves keeps its stored module.
_STORED_MODULES: dict[type, str] = {
    Learner: "optcontract.learning.posterior",
    PhasedElimination: "optcontract.learning.elimination",
    PacLearner: "optcontract.learning.pac",
}


@dataclass(frozen=True)
class Replication(Result):
    """A learner's regret over several seeds.

    Attributes
    ----------
    rounds
        The points of the curves.
    regrets
        For each seed that finished, the total regret after each of `rounds`.
    errors
        For each other seed, what went wrong.

    Examples
    --------
    >>> import optcontract as oc
    >>> found = oc.Replication(rounds=(10,), regrets={0: (2.0,), 1: (4.0,)}, errors={})
    >>> found.to_records()[0]["regret"]
    3.0
    """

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
        """Return the seeds, the errors and the mean curve as JSON data."""
        return {"seeds": list(self.regrets), "errors": self.errors, "curve": self.to_records()}

    def _summary(self) -> Record:
        errors = {f"seed {seed} failed": error for seed, error in self.errors.items()}
        return {"seeds": len(self.regrets), **errors}

    def _tables(self) -> list[list[Record]]:
        rows = self.to_records()
        powers_of_ten = [row for row in rows[:-1] if str(row["rounds"]).rstrip("0") == "1"]
        return [powers_of_ten + rows[-1:]]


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

    Parameters
    ----------
    problem
        The agents to simulate. The learner gets it without its types.
    rounds
        The length of each run.
    seeds
        A list, or how many to count from 0.
    learner
        The learner's class.
    executor, checkpoint, progress
        As in `sweep`.
    **settings
        For the learner. Its `solver` and `solver_options` also find the optimum.

    Returns
    -------
    Replication
        Each seed's regret.

    Examples
    --------
    >>> import optcontract as oc
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> problem = oc.load("models/bug_bounty.json")
    >>> with ThreadPoolExecutor(1) as pool:
    ...     found = oc.replicate(problem, 5, seeds=2, executor=pool, type_range=(20, 120))
    >>> list(found.regrets), found.rounds[-1]
    ([0, 1], 5)
    """
    check_problem(problem)
    total = numeric.whole(rounds, "rounds")
    if isinstance(seeds, int):
        seeds = range(numeric.whole(seeds, "seeds"))
    chosen = [
        numeric.whole(seed, "seeds", 0) for seed in numeric.as_list(seeds, "seeds", _MAX_SEEDS)
    ]
    if not isinstance(learner, type):
        raise InputError("learner: is not a class. Give one such as Learner, without calling it.")
    module = _STORED_MODULES.get(learner, learner.__module__)
    study = identity_of(problem, total, module, learner.__qualname__, settings)
    jobs = [
        Job((problem, total, seed, learner, settings), None if study is None else [*study, seed])
        for seed in chosen
    ]
    results = dict(zip(chosen, run_jobs(_one, jobs, executor, checkpoint, progress), strict=True))
    curves = {seed: result for seed, result in results.items() if "error" not in result}
    # A learner that is done early keeps only the points that every run reached.
    reached = [set(curve["rounds"]) for curve in curves.values()]
    shared = sorted(set.intersection(*reached)) if reached else []
    return Replication(
        tuple(shared),
        {s: tuple(c["regret"][c["rounds"].index(n)] for n in shared) for s, c in curves.items()},
        {seed: result["error"] for seed, result in results.items() if "error" in result},
    )


def _one(problem: Problem, rounds: int, seed: int, learner: Any, settings: Record) -> Record:
    fresh = learner(problem.replace(types=None), seed=seed, **settings)
    solver = {key: settings[key] for key in ("solver", "solver_options") if key in settings}
    run = simulate(fresh, problem, rounds, seed, **solver)
    if run.interrupted:
        raise KeyboardInterrupt
    return {"rounds": run.rounds, "regret": run.regret}
