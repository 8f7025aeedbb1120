"""Solving many problems, or one over a range of a parameter."""

import inspect
import os
import re
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from optcontract import numeric, storage
from optcontract.core.problem import Problem, check_problem, index_of
from optcontract.display import Record, Result
from optcontract.errors import InputError, brief, check_keys, suggest
from optcontract.files.problems import load
from optcontract.files.writing import write_csv
from optcontract.jobs import Job, OnJobs, identity_of, run_jobs
from optcontract.solving import solve
from optcontract.stopping import pass_on_ctrl_c

MAX_JOBS = 100_000
_TERMS = ("max_payment", "min_payment")
_FACTORS = {"cost_factor": "costs", "reward_factor": "rewards"}
_FIGURES = ("status", "value", "bound", "expected_pay", "rent", "first_best")


@dataclass(frozen=True)
class Sweep(Result):
    """A row for each solve. One that failed has the status `error` and a message in `error`."""

    rows: tuple[Record, ...]

    @property
    def failed(self) -> int:
        return sum(row["status"] == "error" for row in self.rows)

    def to_records(self) -> list[Record]:
        columns = dict.fromkeys(key for row in self.rows for key in row if key != "error")
        return [{key: row.get(key) for key in [*columns, "error"]} for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        return {"failed": self.failed, "rows": self.to_records()}

    def save(self, path: storage.PathLike) -> None:
        """Write the rows as CSV, atomically."""
        write_csv(path, self.to_records())

    def _tables(self) -> list[list[Record]]:
        hidden = ("pay: ", "rent", "first_best", *(() if self.failed else ("error",)))
        return [
            [{k: v for k, v in r.items() if not k.startswith(hidden)} for r in self.to_records()]
        ]


def sweep(
    problems: Any,
    parameter: str | None = None,
    values: Any = None,
    *,
    reading: Mapping[str, Any] | None = None,
    executor: Executor | int | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: OnJobs | None = None,
    **options: Any,
) -> Sweep:
    """Solve each problem, at each of `values` of `parameter` if one is given.

    Parameters
    ----------
    problems
        A `Problem` or a path, a list of them, or a mapping from labels to them.
    parameter
        `max_payment`, `min_payment`, `cost_factor`, `reward_factor`, ``costs[ACTION]``,
        ``rewards[OUTCOME]``, or ``types.KEYWORD`` for a SciPy family.
    reading
        Keywords for `load`, such as `types`, for the problems that are paths.
    executor
        Any `concurrent.futures.Executor`, a Dask client, or a number of local processes.
        The default is a process for each core.
    checkpoint
        A JSON file that keeps finished solves, so that a second call resumes.
    options
        Passed to `solve`.
    """
    known = [
        name for name in inspect.signature(solve).parameters if name not in ("problem", "progress")
    ]
    check_keys(options, "sweep", (), known)
    if (parameter is None) != (values is None):
        raise InputError("values: give both a parameter and its values, or neither.")
    points: Any = [None] if values is None else numeric.exact_list(values, "values", MAX_JOBS)
    labelled = _labelled(problems)
    if len(labelled) * len(points) > MAX_JOBS:
        raise InputError(f"values: over {MAX_JOBS:,} solves. Split the sweep.")
    rows: list[Record] = []
    jobs: dict[int, Job] = {}
    for label, source in labelled:
        try:
            problem = source if isinstance(source, Problem) else load(source, **reading or {})
        except InputError as error:
            if len(labelled) == 1:
                raise
            rows.append({"problem": label, "status": "error", "error": str(error)})
            continue
        if parameter is not None:
            _check_parameter(problem, parameter)
        identity = identity_of(problem) if checkpoint is not None else None
        for point in points:
            details = [parameter, point, options]
            jobs[len(rows)] = Job((problem, *details), identity and [*identity, *details])
            rows.append({"problem": label} | ({parameter: float(point)} if parameter else {}))
    results = run_jobs(_solve_one, list(jobs.values()), executor, checkpoint, progress)
    for place, result in zip(jobs, results, strict=True):
        rows[place] |= dict.fromkeys(_FIGURES) | {"status": "error"} | result
    return Sweep(tuple(rows))


def _labelled(problems: Any) -> list[tuple[str, Any]]:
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


def _check_parameter(problem: Problem, parameter: Any) -> None:
    if parameter in _TERMS or parameter in _FACTORS or _entry(problem, parameter):
        return
    known = [*_TERMS, *_FACTORS, "costs[ACTION]", "rewards[OUTCOME]"]
    if str(parameter).startswith("types.") and "distribution" in (spec := problem.types.to_dict()):
        known = [f"types.{key}" for key in {**spec, "loc": 0, "scale": 1} if key != "distribution"]
        if parameter in known:
            return
    raise InputError(f"parameter: {brief(parameter)} is unknown here. {suggest(parameter, known)}")


def _entry(problem: Problem, parameter: Any) -> tuple[str, int] | None:
    match = re.fullmatch(r"(costs|rewards)\[(.+)\]", str(parameter), re.DOTALL)
    if not match:
        return None
    field, key = match.groups()
    names = problem.actions if field == "costs" else problem.outcomes
    by_index = key not in names and key.isdecimal() and len(key) < 9
    return field, index_of(int(key) if by_index else key, names, "parameter")


def _solve_one(problem: Problem, parameter: str | None, point: Fraction, options: Record) -> Record:
    if parameter in _TERMS:
        options = options | {str(parameter): point}
    elif parameter in _FACTORS:
        field = _FACTORS[str(parameter)]
        problem = problem.replace(**{field: [point * x for x in getattr(problem.exact, field)]})
    elif entry := _entry(problem, parameter):
        numbers = list(getattr(problem.exact, entry[0]))
        numbers[entry[1]] = point
        problem = problem.replace(**{entry[0]: numbers})
    elif parameter:
        keyword = parameter.removeprefix("types.")
        problem = problem.replace(types=problem.types.to_dict() | {keyword: point})
    solution = solve(problem, **options)
    pass_on_ctrl_c(solution.status)
    figures = vars(solution.evaluation) | vars(solution)
    payments = zip(solution.outcomes, solution.payments, strict=True)
    return {key: figures[key] for key in _FIGURES} | {f"pay: {o}": p for o, p in payments}
