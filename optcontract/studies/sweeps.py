"""Solving many problems, or one over a range of a parameter."""

import inspect
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

from optcontract import numeric, storage
from optcontract.core.problem import Problem, check_problem
from optcontract.display import Record, Result
from optcontract.errors import InputError, check_keys
from optcontract.files.problems import load
from optcontract.files.writing import write_csv
from optcontract.jobs import Job, OnJobs, identity_of, run_jobs
from optcontract.solving.contracts import solve
from optcontract.stopping import Status, pass_on_ctrl_c
from optcontract.studies.parameters import Point, check_parameter, read_points, varied

MAX_JOBS = 100_000
_FIGURES = ("status", "value", "bound", "expected_pay", "rent", "first_best")


@dataclass(frozen=True)
class Sweep(Result):
    """The solves of a sweep.

    Attributes
    ----------
    rows
        One for each solve. One that failed has the status `error` and a message in `error`.

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.sweep("models/translation.json", executor=1).rows[0]["value"]
    416.0
    """

    rows: tuple[Record, ...]

    @property
    def failed(self) -> int:
        """The number of solves that failed."""
        return sum(row["status"] == "error" for row in self.rows)

    def to_records(self) -> list[Record]:
        """Return the rows, all with the same columns."""
        columns = dict.fromkeys(key for row in self.rows for key in row if key != "error")
        return [{key: row.get(key) for key in [*columns, "error"]} for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        """Return the rows and the number of failures as JSON data."""
        return {"failed": self.failed, "rows": self.to_records()}

    def save(self, path: storage.PathLike) -> None:
        """Write the rows as CSV, atomically.

        Parameters
        ----------
        path
            The file to write.
        """
        write_csv(path, self.to_records())
        storage.warn_of_suffix(path, "CSV")

    def _tables(self) -> list[list[Record]]:
        hidden: tuple[str, ...] = ("pay: ", "rent", "first_best")
        if not self.failed:
            hidden += ("error",)
        shown = [
            {key: value for key, value in row.items() if not key.startswith(hidden)}
            for row in self.to_records()
        ]
        return [shown]


def sweep(
    problems: Any,
    parameter: str | None = None,
    values: Any = None,
    *,
    reading: Mapping[str, Any] | Callable[[Any], Problem] | None = None,
    executor: Executor | int | None = None,
    checkpoint: storage.PathLike | None = None,
    output: storage.PathLike | None = None,
    progress: OnJobs | None = None,
    **options: Any,
) -> Sweep:
    """Solve each problem, at each of `values` of `parameter` if one is given.

    Parameters
    ----------
    problems
        A `Problem` or a path, a list of them, or a mapping from labels to them.
    parameter
        `max_payment`, `min_payment`, `outside_option`, `cost_factor`, `reward_factor`,
        ``costs[ACTION]``, ``rewards[OUTCOME]``, or ``types.KEYWORD`` for a SciPy family.
    values
        Numbers. An `outside_option` may also be ``"none"``.
    reading
        Keywords for `load`, such as `types`, for the problems that are paths. Or a function that
        takes such a path and returns its `Problem`.
    executor
        Any `concurrent.futures.Executor`, a Dask client, or a number of local processes.
        The default is a process for each core.
    checkpoint
        A JSON file that keeps finished solves, so that a second call resumes.
    output
        A CSV file for the rows. It is written at Ctrl-C too, and the solves that did not finish
        then have the status `interrupted`.
    progress
        Called with the number of finished solves and the number of all.
    **options
        Passed to `solve`.

    Returns
    -------
    Sweep
        A row for each solve.

    Examples
    --------
    >>> import optcontract as oc
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(1) as pool:
    ...     found = oc.sweep("models/translation.json", "max_payment", [300, 700], executor=pool)
    >>> [row["value"] for row in found.rows]
    [308.0, 416.0]
    """
    known = [
        name for name in inspect.signature(solve).parameters if name not in ("problem", "progress")
    ]
    check_keys(options, "sweep", (), known)
    if (parameter is None) != (values is None):
        raise InputError("values: give both a parameter and its values, or neither.")
    points: Any = [None] if values is None else read_points(parameter, values, MAX_JOBS)
    labelled = _labelled(problems)
    if output is not None:
        paths = [source for _, source in labelled if isinstance(source, str | os.PathLike)]
        storage.check_output(output, checkpoint, *paths)
        storage.check_suffix(output, "CSV")
    read = reading if callable(reading) else partial(load, **reading or {})
    if len(labelled) * len(points) > MAX_JOBS:
        raise InputError(f"values: over {MAX_JOBS:,} solves. Split the sweep.")

    rows: list[Record] = []
    jobs: list[Job] = []
    row_of_job: list[int] = []
    for label, source in labelled:
        try:
            problem = source if isinstance(source, Problem) else read(source)
        except InputError as error:
            if len(labelled) == 1:
                raise
            rows.append({"problem": label, "status": "error", "error": str(error)})
            continue
        if parameter is not None:
            check_parameter(problem, parameter)
        identity = identity_of(problem) if checkpoint is not None else None
        for point in points:
            # Checkpoints know a job by the text of these, so options go in just as they were given.
            details = [parameter, point, options]
            jobs.append(Job((problem, *details), None if identity is None else identity + details))
            row_of_job.append(len(rows))
            rows.append(_unsolved_row(label, parameter, point))

    results: dict[int, Record] = {}

    def rows_so_far() -> Sweep:
        filled = list(rows)
        for job, result in results.items():
            # A job that failed has only its message, and so no status of its own.
            filled[row_of_job[job]] = rows[row_of_job[job]] | {"status": "error"} | result
        return Sweep(tuple(filled))

    try:
        run_jobs(_solve_one, jobs, executor, checkpoint, progress, results.__setitem__)
    finally:
        # With nothing to show, an earlier file is worth more than an empty one.
        if output is not None and (results or not jobs):
            rows_so_far().save(output)
    return rows_so_far()


def _unsolved_row(label: str, parameter: str | None, point: Point) -> Record:
    row: Record = {"problem": label}
    if parameter is not None:
        row[parameter] = point if isinstance(point, str) else float(point)
    return row | dict.fromkeys(_FIGURES) | {"status": Status.INTERRUPTED.value}


def _labelled(problems: Any) -> list[tuple[str, Any]]:
    """Return each problem or path with the label of its rows."""
    if isinstance(problems, Mapping):
        return [(str(label), source) for label, source in problems.items()]
    if isinstance(problems, Problem | str | os.PathLike):
        problems = [problems]
    labelled = []
    for i, source in enumerate(numeric.as_list(problems, "problems", MAX_JOBS)):
        if isinstance(source, str | os.PathLike):
            labelled.append((os.fspath(source), source))
        else:
            check_problem(source)
            labelled.append((source.name or str(i), source))
    return labelled


def _solve_one(problem: Problem, parameter: str | None, point: Point, options: Record) -> Record:
    if parameter is not None:
        problem, options = varied(problem, options, parameter, point)
    solution = solve(problem, **options)
    pass_on_ctrl_c(solution.status)
    figures = vars(solution.evaluation) | vars(solution)
    row = {key: figures[key] for key in _FIGURES}
    if solution.evaluation.risk_premium is not None:
        row["risk_premium"] = solution.evaluation.risk_premium
    for outcome, payment in zip(solution.outcomes, solution.payments, strict=True):
        row[f"pay: {outcome}"] = payment
    return row
