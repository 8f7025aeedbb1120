"""Time limits, Ctrl-C, progress reports and statistics for long searches."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self, TypeAlias

from optcontract import numeric
from optcontract.errors import InputError, brief, warn

_log = logging.getLogger("optcontract")

_REPORT_SECONDS = 0.2
_LOG_SECONDS = 1.0
#: A search that was given no time limit says where it stands after so long.
_WARN_SECONDS = 30.0
#: These modules' handlers put Ctrl-C off until the next ``await``, which a search never reaches.
_EVENT_LOOPS = ("asyncio.runners", "trio._core._ki")


class Status(StrEnum):
    """Why the search ended. Each member equals its text.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> oc.solve(problem).status == oc.Status.OPTIMAL == "optimal"
    True
    """

    #: The bound exceeds the value by no more than the gap that was asked for.
    OPTIMAL = "optimal"
    #: The method finished with a wider gap. Value and bound still hold.
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


def worst(statuses: Iterable[Status]) -> Status:
    """Return the status of work that is made of several searches."""
    return max(statuses, key=list(Status).index)


def pass_on_ctrl_c(status: Status) -> None:
    """Raise the Ctrl-C that a search absorbed, in a caller with no use for a partial answer."""
    if status is Status.INTERRUPTED:
        raise KeyboardInterrupt


@dataclass(frozen=True)
class Progress:
    """The state of a running search.

    Attributes
    ----------
    value, bound
        The best value so far and the bound, each None while there is none.
    seconds
        The time since the search began.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> states: list[oc.Progress] = []
    >>> solution = oc.solve(problem, progress=states.append)
    >>> all(state.value <= solution.value for state in states)
    True
    """

    value: float | None
    bound: float | None
    seconds: float


@dataclass(frozen=True)
class Statistics:
    """The work behind a solution.

    Attributes
    ----------
    algorithm
        The algorithm that ran. If it handed over to others, all are named, with commas between.
    nodes
        The nodes of branch and bound, a MILP solver's included.
    linear_programs
        The programs that were solved, in floats or in fractions. A MILP counts as one, and so does
        the convex program for a risk-averse agent.

    Examples
    --------
    >>> import optcontract as oc
    >>> work: oc.Statistics = oc.solve(oc.load("models/translation.json")).statistics
    >>> work.algorithm, work.nodes > 0
    ('ladder', True)
    """

    algorithm: str
    nodes: int
    linear_programs: int


OnProgress: TypeAlias = Callable[[Progress], None]


class Stopped(Exception):
    """Unwinds a search whose watch has stopped. It never reaches the user."""


@contextmanager
def on_ctrl_c(handler: Callable[..., Any]) -> Iterator[None]:
    """Handle Ctrl-C inside ``with``, unless the program has its own handler or ignores it."""
    before = signal.getsignal(signal.SIGINT)
    module = getattr(getattr(before, "func", before), "__module__", None)
    is_default = before is signal.default_int_handler or module in _EVENT_LOOPS
    if not is_default or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class Watch:
    """Tells a search when to stop, passes on its progress, and counts its work.

    Inside ``with watch:`` the first Ctrl-C only sets `stopped`, so that the search can return
    its best answer. A second one raises `KeyboardInterrupt` as usual.
    """

    def __init__(self, time_limit: Any = None, progress: OnProgress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise InputError(f"progress: {brief(progress)} is not callable. Try progress=print.")
        self._limit = math.inf
        if time_limit is not None and time_limit != math.inf:
            self._limit = float(numeric.exact(time_limit, "time_limit", signed=False))
        self._warns = time_limit is None
        self._progress = progress
        self._start = time.perf_counter()
        self._reported = -math.inf
        self._interrupted = False
        self._listening = ExitStack()
        self._logged = -math.inf
        self._silent = False
        self._algorithms: dict[str, None] = {}
        self.nodes = 0
        self.linear_programs = 0

    def __enter__(self) -> Self:
        self._listening.enter_context(on_ctrl_c(self._on_signal))
        return self

    def __exit__(self, *_: object) -> None:
        self._listening.close()

    def _on_signal(self, *_: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self.interrupt()

    def interrupt(self) -> None:
        """Ask the search to stop, as Ctrl-C does."""
        self._interrupted = True

    @property
    def seconds(self) -> float:
        """The time since the watch was made."""
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """The seconds left before the time limit."""
        return max(self._limit - self.seconds, 0.0)

    @property
    def stopped(self) -> Status | None:
        """The reason to stop now, if there is one."""
        if self._interrupted:
            return Status.INTERRUPTED
        return None if self.remaining else Status.TIME_LIMIT

    def poll(self) -> None:
        """Raise `Stopped` if it is time to stop."""
        if self.stopped:
            raise Stopped

    def status(self, within_gap: bool) -> Status:
        """Return the status of a search that ends now. Ctrl-C is never hidden from the caller."""
        if within_gap and not self._interrupted:
            return Status.OPTIMAL
        return self.stopped or Status.FEASIBLE

    def begin(self, algorithm: str) -> None:
        """Record that an algorithm starts."""
        self._algorithms[algorithm] = None
        _log.info("%7.2f s  algorithm %s", self.seconds, algorithm)

    @property
    def statistics(self) -> Statistics:
        """The work so far."""
        return Statistics(", ".join(self._algorithms), self.nodes, self.linear_programs)

    def report(self, value: float | None, bound: float | None) -> None:
        """Pass on the incumbent and the bound, at most five times a second."""
        if self._silent:
            return
        if self._warns and self.seconds >= _WARN_SECONDS:
            self._warns = False
            warn(
                f"After {self.seconds:.0f} s the search is still running, with the value "
                f"{_figure(value)} and the bound {_figure(bound)}. Ctrl-C returns the best so far. "
                "To stop sooner, give time_limit or a larger gap."
            )
        if self.seconds - self._logged >= _LOG_SECONDS:
            self.log("searching", value, bound)
        if self._progress and self.seconds - self._reported >= _REPORT_SECONDS:
            self._reported = self.seconds
            self._progress(Progress(value, bound, self._reported))

    def log(self, state: str, value: float | None, bound: float | None) -> None:
        """Write a line of the search's log."""
        if self._silent:
            return
        self._logged = self.seconds
        figures = _figure(value), _figure(bound)
        line = "%7.2f s  %-10s value %-14s bound %-14s nodes %-7d linear programs %d"
        _log.info(line, self._logged, state, *figures, self.nodes, self.linear_programs)

    @contextmanager
    def silenced(self) -> Iterator[None]:
        """Report nothing inside ``with``, where the figures are those of another problem."""
        before = self._silent
        self._silent = True
        try:
            yield
        finally:
            self._silent = before


def _figure(money: float | None) -> str:
    return "none" if money is None else f"{money:.8g}"
