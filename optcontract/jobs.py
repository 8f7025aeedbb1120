"""Running jobs on an executor, and keeping their results in a checkpoint."""

import hashlib
import json
import multiprocessing
import signal
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeAlias

from optcontract import numeric, storage
from optcontract.display import Record
from optcontract.errors import InputError, OptContractError, brief, naming, warn, warnings_to
from optcontract.stopping import on_ctrl_c

FORMAT_VERSION = 1
#: Called with the number of finished jobs and the number of all jobs.
OnJobs: TypeAlias = Callable[[int, int], None]
#: Called with a job's position and its result.
OnResult: TypeAlias = Callable[[int, Record], None]

_MAX_WORKERS = 1024
#: The whole checkpoint is rewritten each time, so many quick jobs must not each cause a save.
_SECONDS_BETWEEN_SAVES = 1
_POLL_SECONDS = 0.5
#: Of the jobs' distinct warnings, this many are passed on.
_MOST_WARNINGS = 5


class Job(NamedTuple):
    """A call's arguments, and JSON data that determines its result, or None if there is none."""

    arguments: tuple[Any, ...]
    identity: Any


class _Answer(NamedTuple):
    """What a worker sends back."""

    result: Record
    warnings: list[str]


def run_jobs(
    function: Callable[..., Record],
    jobs: Sequence[Job],
    executor: Executor | int | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: OnJobs | None = None,
    on_result: OnResult | None = None,
) -> list[Record]:
    """Return each job's result, in order. A job that fails gives ``{"error": message}``.

    `executor` is any `concurrent.futures.Executor`, a Dask client, or a number of local processes.
    Results are found again in `checkpoint` by their job's identity, so changed jobs run afresh.
    `on_result` hears of each result as soon as it is known, starting with those in the checkpoint.
    A job whose worker crashed is tried again alone, and may then be heard of a second time.
    The jobs' warnings are issued here, at the end.
    """
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    if executor is not None and not isinstance(executor, Executor):
        if not isinstance(executor, int):
            raise InputError(
                f"executor: {brief(executor)} is not an Executor or a number. Give one."
            )
        numeric.whole(executor, "executor", 1, _MAX_WORKERS)
    run = _Run(function, jobs, checkpoint, progress, on_result)
    try:
        if on_result:
            for index, result in run.results.items():
                on_result(index, result)
        with on_ctrl_c(signal.default_int_handler):
            if isinstance(executor, Executor):
                run.on(executor, run.waiting())
            elif multiprocessing.current_process().daemon:
                run.here(executor, run.waiting())
            else:
                run.locally(executor, run.waiting())
                # A crashed process takes the whole pool with it, so find the culprit by isolation.
                for index in list(run.crashed):
                    run.locally(1, [index])
    finally:
        run.save_or_warn()
        for future in run.futures:
            future.cancel()
    run.pass_on_warnings()
    return [run.results[index] for index in range(len(jobs))]


class _Run:
    """The results so far of one call of `run_jobs`, and the ways to get the rest."""

    def __init__(
        self,
        function: Callable[..., Record],
        jobs: Sequence[Job],
        checkpoint: storage.PathLike | None,
        progress: OnJobs | None,
        on_result: OnResult | None,
    ) -> None:
        self.function = function
        self.jobs = jobs
        self.checkpoint = checkpoint
        self.progress = progress
        self.on_result = on_result
        self.keys = [_key(job.identity) for job in jobs]
        if checkpoint is not None and None in self.keys:
            raise InputError(
                "checkpoint: a problem whose types cannot be saved cannot be recognised again. "
                "Leave out the checkpoint, or use types that a problem file can hold."
            )
        self.stored = _load(checkpoint)
        self.results = {i: self.stored[k] for i, k in enumerate(self.keys) if k in self.stored}
        self.crashed: list[int] = []
        self.futures: dict[Future[_Answer], int] = {}
        self.cancelled = 0
        self.warnings: dict[int, list[str]] = {}
        self.failed_to_save = False
        self.saved = 0.0
        # A checkpoint that cannot be written is refused before any work is done.
        self.save()

    def waiting(self) -> list[int]:
        return [index for index in range(len(self.jobs)) if index not in self.results]

    def here(self, workers: int | None, indices: list[int]) -> None:
        """Run in this process, which is a pool's worker and so may not start others."""
        if workers not in (None, 1):
            warn("executor: a pool's worker cannot start processes, so the jobs run one by one.")
        for index in indices:
            self._finish(index, *_call(self.function, self.jobs[index].arguments))

    def locally(self, workers: int | None, indices: list[int]) -> None:
        # Unlike the standard pool, loky needs no `__main__` guard and can send lambdas.
        import loky

        if indices:
            count = min(workers or loky.cpu_count(), len(indices))
            pool = loky.ProcessPoolExecutor(count, initializer=_prepare_worker)
            try:
                self.on(pool, indices)
            except BaseException:
                pool.shutdown(kill_workers=True)
                self.futures = {}
                raise
            pool.shutdown()

    def on(self, executor: Executor, indices: list[int]) -> None:
        self.futures = {}
        done: SimpleQueue[Future[_Answer]] = SimpleQueue()
        pending = set(indices)
        for index in indices:
            if _is_cut_off(executor):
                break
            try:
                future = executor.submit(_call, self.function, self.jobs[index].arguments)
            except BrokenExecutor as error:
                pending.remove(index)
                self._fail(index, error)
            else:
                self.futures[future] = index
                future.add_done_callback(done.put)
        # Dask never settles a job that was sent while it was losing its scheduler.
        while pending and not (done.empty() and _is_cut_off(executor)):
            try:
                future = done.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            pending.remove(self.futures[future])
            self._collect(future)
        if pending:
            # Without a scheduler, cancelling them would only log errors.
            self.futures = {}
        for index in sorted(pending):
            self._fail(index, CancelledError())

    def _collect(self, future: Future[_Answer]) -> None:
        try:
            answer = future.result()
        except Exception as error:  # The worker died, or the job could not be sent.
            self._fail(self.futures[future], error)
        else:
            self._finish(self.futures[future], *answer)

    def _fail(self, index: int, error: Exception) -> None:
        if isinstance(error, BrokenExecutor):
            self.crashed.append(index)
        if isinstance(error, CancelledError):
            self.cancelled += 1
            self._finish(index, {"error": "not finished"}, [])
        else:
            self._finish(index, _failure(error), [])

    def _finish(self, index: int, result: Record, warnings: list[str]) -> None:
        self.results[index] = result
        self.warnings[index] = warnings
        key = self.keys[index]
        # Failures are not kept, so that a second run tries them again.
        if key and "error" not in result:
            self.stored[key] = result
        if time.monotonic() - self.saved > _SECONDS_BETWEEN_SAVES:
            self.save_or_warn()
        if self.on_result:
            self.on_result(index, result)
        if self.progress:
            self.progress(len(self.results), len(self.jobs))

    def save(self) -> None:
        if self.checkpoint is not None:
            storage.write_json(
                self.checkpoint, {"version": FORMAT_VERSION, "finished": self.stored}
            )
            self.saved = time.monotonic()

    def save_or_warn(self) -> None:
        """Save if that is possible. The results matter more than the checkpoint does."""
        try:
            self.save()
        except InputError as error:
            self.saved = time.monotonic()
            if not self.failed_to_save:
                self.failed_to_save = True
                warn(f"{error} Until then, finished jobs are not kept for a second run.")

    def pass_on_warnings(self) -> None:
        in_order = (text for index in sorted(self.warnings) for text in self.warnings[index])
        distinct = list(dict.fromkeys(in_order))
        for text in distinct[:_MOST_WARNINGS]:
            warn(text)
        if more := len(distinct[_MOST_WARNINGS:]):
            warn(f"The jobs gave {more:,} more warnings. Run fewer jobs at a time to see them.")
        if self.cancelled:
            cure = "A second run resumes" if self.checkpoint else "Give a checkpoint to resume"
            warn(
                f"The cluster was lost, or the executor was shut down, with {self.cancelled:,} of "
                f"{len(self.jobs):,} jobs not finished. {cure}."
            )


def _call(function: Callable[..., Record], arguments: tuple[Any, ...]) -> _Answer:
    warnings: list[str] = []
    try:
        with warnings_to(warnings.append):
            result = function(*arguments)
        # Through JSON, so that a fresh result equals one that is read back from a checkpoint.
        return _Answer(json.loads(json.dumps(result, allow_nan=False)), warnings)
    except Exception as error:  # One job's failure must not lose the others.
        return _Answer(_failure(error), warnings)


def _is_cut_off(executor: Executor) -> bool:
    """Tell whether this is the executor of a Dask client that has no scheduler."""
    client = getattr(executor, "_client", None)
    return getattr(client, "status", None) in ("connecting", "closing", "closed")


def _failure(error: Exception) -> Record:
    ours = isinstance(error, OptContractError)
    return {"error": str(error) if ours else f"{type(error).__name__}: {error}"}


def _prepare_worker() -> None:
    # Ctrl-C is the parent's to handle. It kills the workers, and under any other start method
    # the lock that Pyomo makes on import would then be reported as leaked.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)


def _key(identity: Any) -> str | None:
    """Return a job's name in a checkpoint. Stored checkpoints rely on this exact recipe."""
    if identity is None:
        return None
    return hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()


def _load(checkpoint: storage.PathLike | None) -> dict[Any, Record]:
    if checkpoint is None or not Path(checkpoint).exists():
        return {}
    data = storage.read_json(checkpoint)
    with naming(checkpoint):
        storage.check_version(data, FORMAT_VERSION)
        finished = data.get("finished")
        if not isinstance(finished, dict) or not all(
            isinstance(r, dict) for r in finished.values()
        ):
            raise InputError("is not a checkpoint, so it was left alone. Choose another name.")
    return finished


def identity_of(problem: Any, *details: Any) -> Any:
    """Return a job's identity, or None if the problem's types cannot be written down."""
    try:
        return [_key(problem.to_dict()), *details]
    except InputError:
        return None
