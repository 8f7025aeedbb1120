"""Verifying the reduction on every small set system, or on a random batch."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from optcontract import numeric, storage
from optcontract.display import Record, Result
from optcontract.errors import InputError
from optcontract.jobs import Job, OnJobs, run_jobs
from optcontract.numeric import Number
from optcontract.setcover.instance import SetCover
from optcontract.setcover.verification import verify_reduction
from optcontract.stopping import pass_on_ctrl_c

MAX_INSTANCES = 200_000
_VERDICTS = ("agree", "counterexample", "undecided", "error")


@dataclass(frozen=True)
class Validation(Result):
    """A row in `runs` for each instance, with its `sets` and its `verdict`."""

    runs: tuple[Record, ...]

    @property
    def agree(self) -> bool:
        """Whether both sides agreed on every instance."""
        return all(run["verdict"] == "agree" for run in self.runs)

    @property
    def counterexamples(self) -> tuple[SetCover, ...]:
        return tuple(SetCover(r["sets"]) for r in self.runs if r["verdict"] == "counterexample")

    def to_records(self) -> list[Record]:
        table: dict[tuple[int, int], Record] = {}
        for run in self.runs:
            n, m = run["elements"], len(run["sets"])
            blank = {"elements": n, "sets": m, "instances": 0} | dict.fromkeys(_VERDICTS, 0)
            row = table.setdefault((n, m), blank)
            row["instances"] += 1
            row[run["verdict"]] += 1
        return list(table.values())

    def to_dict(self) -> dict[str, Any]:
        return {"agree": self.agree, "sizes": self.to_records(), "exceptions": self._exceptions()}

    def _exceptions(self) -> list[Record]:
        keys = ("verdict", "sets", "file", "error")
        return [{k: run.get(k) for k in keys} for run in self.runs if run["verdict"] != "agree"]

    def _summary(self) -> Record:
        return {"instances": len(self.runs), "all agree": self.agree}

    def _tables(self) -> list[list[Record]]:
        return [self.to_records(), self._exceptions()]


def validate_reduction(
    elements: int,
    sets: int,
    *,
    samples: int | None = None,
    seed: int = 0,
    time_limit: Number | None = None,
    folder: storage.PathLike = ".",
    executor: Executor | int | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: OnJobs | None = None,
) -> Validation:
    """Verify the reduction on every system of distinct sets up to this size.

    With `samples`, use that many random systems of exactly this size instead. Each counterexample
    is saved as a JSON file in `folder`. `executor` and `checkpoint` work as in `sweep`.
    """
    n, m = numeric.whole(elements, "elements", 2, 1000), numeric.whole(sets, "sets", 1, 1000)
    if samples is None:
        systems = list(_all_systems(n, m))
    else:
        rng = np.random.default_rng(numeric.whole(seed, "seed", 0))
        count = numeric.whole(samples, "samples", 1, MAX_INSTANCES)
        systems = [random_system(n, m, rng) for _ in range(count)]
    if time_limit is not None:
        numeric.exact(time_limit, "time_limit", signed=False)
    if not Path(folder).is_dir():
        raise InputError(f"folder: {folder} does not exist. Create it first.")
    jobs = [Job((system, time_limit), ["reduction", system, time_limit]) for system in systems]
    runs = []
    for i, result in enumerate(run_jobs(_check, jobs, executor, checkpoint, progress)):
        size = max(max(one, default=0) for one in systems[i])
        run: Record = {"elements": size, "sets": systems[i], "verdict": "error"} | result
        if run["verdict"] == "counterexample":
            tag = "all" if samples is None else f"seed{seed}"
            run["file"] = str(Path(folder, f"counterexample-{n}x{m}-{tag}-{i}.json"))
            SetCover(systems[i]).save(run["file"])
        runs.append(run)
    return Validation(tuple(runs))


def random_system(elements: int, sets: int, rng: np.random.Generator) -> list[list[int]]:
    """Put each element in each set with chance 0.3, and in one at random if that leaves it out."""
    member = rng.random((sets, elements)) < 0.3
    missed = np.flatnonzero(~member.any(axis=0))
    member[rng.integers(sets, size=len(missed)), missed] = True
    return [(np.flatnonzero(row) + 1).tolist() for row in member]


def _all_systems(elements: int, sets: int) -> Iterator[list[list[int]]]:
    if elements > 16 or sum(math.comb(2**elements - 1, m + 1) for m in range(sets)) > MAX_INSTANCES:
        raise InputError(
            f"elements: there are over {MAX_INSTANCES:,} set systems of this size. "
            "Lower it, or give samples for a random batch."
        )
    for n in range(2, elements + 1):
        subsets = [list(s) for size in range(1, n + 1) for s in combinations(range(1, n + 1), size)]
        for m in range(1, sets + 1):
            for system in combinations(subsets, m):
                if len(set().union(*system)) == n:
                    yield list(system)


def _check(system: list[list[int]], time_limit: Number | None) -> Record:
    check = verify_reduction(SetCover(system), time_limit=time_limit)
    pass_on_ctrl_c(check.status)
    verdict = "agree" if check.agree else "counterexample" if check.refuted else "undecided"
    return {"verdict": verdict, "cover_size": check.cover.size}
