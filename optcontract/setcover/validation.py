"""Verifying the reduction on every small set system, or on a random batch."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optcontract import numeric, storage
from optcontract.display import Record, Result
from optcontract.errors import InputError
from optcontract.jobs import Job, OnJobs, run_jobs
from optcontract.numeric import Number
from optcontract.search.settings import Settings
from optcontract.setcover.instance import SetCover
from optcontract.setcover.systems import (
    MAX_SYSTEMS,
    System,
    all_systems,
    random_system,
    unlabelled_systems,
)
from optcontract.setcover.verification import verify_reduction
from optcontract.stopping import pass_on_ctrl_c

_MAX_SIZE = 1000
_VERDICTS = ("agree", "counterexample", "undecided", "error")


@dataclass(frozen=True)
class Validation(Result):
    """The verdicts on many set systems.

    Attributes
    ----------
    runs
        A row for each system, with its `sets` and its `verdict`: `agree`, `counterexample`,
        `undecided` or `error`.

    Examples
    --------
    >>> import optcontract as oc
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(1) as pool:
    ...     result = oc.validate_reduction(2, 1, executor=pool)
    >>> result.runs
    ({'elements': 2, 'sets': [[1, 2]], 'verdict': 'agree', 'cover_size': 1},)
    """

    runs: tuple[Record, ...]

    @property
    def agree(self) -> bool:
        """Whether both sides agreed on every instance."""
        return all(run["verdict"] == "agree" for run in self.runs)

    @property
    def counterexamples(self) -> tuple[SetCover, ...]:
        """The instances on which a claim is proved false."""
        return tuple(SetCover(r["sets"]) for r in self.runs if r["verdict"] == "counterexample")

    def to_records(self) -> list[Record]:
        """Return a row for each size, with the number of each verdict."""
        table: dict[tuple[int, int], Record] = {}
        for run in self.runs:
            n = run["elements"]
            m = len(run["sets"])
            blank = {"elements": n, "sets": m, "instances": 0} | dict.fromkeys(_VERDICTS, 0)
            row = table.setdefault((n, m), blank)
            row["instances"] += 1
            row[run["verdict"]] += 1
        return list(table.values())

    def to_dict(self) -> dict[str, Any]:
        """Return the counts, and every run that did not agree, as JSON data."""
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
    up_to_relabelling: bool = False,
    seed: int = 0,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    folder: storage.PathLike = ".",
    executor: Executor | int | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: OnJobs | None = None,
) -> Validation:
    """Verify the reduction on every system of distinct sets up to a size, or on random ones.

    Parameters
    ----------
    elements, sets
        The largest numbers of each.
    samples, seed
        Use this many random systems of exactly that size instead, drawn with this seed.
    up_to_relabelling
        Check only one of the systems that differ by the names of their elements. The reduction
        gives each element a different type, so the others are not thereby proved.
    time_limit, solver, solver_options
        As in `verify_reduction`, for each system.
    folder
        Each counterexample is saved here as a JSON file, as soon as it is found.
    executor, checkpoint, progress
        As in `sweep`.

    Returns
    -------
    Validation
        The verdict on each system.

    Examples
    --------
    >>> import optcontract as oc
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(1) as pool:
    ...     result = oc.validate_reduction(3, 2, up_to_relabelling=True, executor=pool)
    >>> result.agree, len(result.runs)
    (True, 8)
    """
    n = numeric.whole(elements, "elements", 2, _MAX_SIZE)
    m = numeric.whole(sets, "sets", 1, _MAX_SIZE)
    # Bad settings are refused here, once, and not by every job.
    Settings.of(time_limit=time_limit, solver=solver, solver_options=solver_options)
    if not Path(folder).is_dir():
        raise InputError(f"folder: {folder} does not exist. Create it first.")
    systems, tag = _systems(n, m, samples, up_to_relabelling, seed)

    milp: dict[str, Any] = {}
    if solver != "highs" or solver_options:
        milp = {"solver": solver, "solver_options": dict(solver_options or {})}
    # The default solver is no part of a job's identity, as in the checkpoints of release 0.1.
    details = [time_limit, milp] if milp else [time_limit]
    jobs = [Job((system, time_limit, milp), ["reduction", system, *details]) for system in systems]
    runs: dict[int, Record] = {}

    def keep(index: int, result: Record) -> None:
        system = systems[index]
        size = len(set().union(*system))
        run: Record = {"elements": size, "sets": system, "verdict": "error"} | result
        if run["verdict"] == "counterexample":
            run["file"] = str(Path(folder, f"counterexample-{n}x{m}-{tag}-{index}.json"))
            SetCover(system).save(run["file"])
        runs[index] = run

    run_jobs(_check, jobs, executor, checkpoint, progress, on_result=keep)
    return Validation(tuple(runs[index] for index in range(len(jobs))))


def _systems(
    elements: int, sets: int, samples: int | None, up_to_relabelling: bool, seed: int
) -> tuple[list[System], str]:
    """Return the systems to check, and a word for their kind in the names of files."""
    if samples is None:
        if up_to_relabelling:
            return unlabelled_systems(elements, sets), "unlabelled"
        return all_systems(elements, sets), "all"
    if up_to_relabelling:
        raise InputError("up_to_relabelling: is for a run over all systems. Leave out samples.")
    rng = np.random.default_rng(numeric.whole(seed, "seed", 0))
    count = numeric.whole(samples, "samples", 1, MAX_SYSTEMS)
    return [random_system(elements, sets, rng) for _ in range(count)], f"seed{seed}"


def _check(system: System, time_limit: Number | None, milp: dict[str, Any]) -> Record:
    check = verify_reduction(SetCover(system), time_limit=time_limit, **milp)
    pass_on_ctrl_c(check.status)
    if check.agree:
        verdict = "agree"
    elif check.refuted:
        verdict = "counterexample"
    else:
        verdict = "undecided"
    return {"verdict": verdict, "cover_size": check.cover.size}
