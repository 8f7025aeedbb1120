"""Running a solver so that time limits, signals and exceptions work as in plain Python.

A solver calls back into Python, and an exception that is raised there is lost in its C code.
Python runs signal handlers at any moment, so no `try` inside a callback could catch them all. So
the solver runs in a thread of its own, where no handler runs and the callback only takes notes.
The caller's thread waits, handles signals, and calls the user's `progress`.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from optcontract.stopping import Watch

_POLL_SECONDS = 0.05

Outcome = TypeVar("Outcome")
#: Is called with a solver's value and bound.
OnSolverProgress: TypeAlias = Callable[[float, float], None]


@dataclass(frozen=True)
class Goal:
    """What a solver is asked for, in the units of the objective that is maximised.

    Attributes
    ----------
    gap
        The absolute gap to close.
    cutoff
        Points that are worth less are of no interest.
    enough
        The solver may stop once its bound is down to this.
    progress
        Is called with the solver's value and bound.
    """

    gap: float = 0.0
    cutoff: float = -math.inf
    enough: float = -math.inf
    progress: OnSolverProgress | None = None


class SolverRun:
    """One call of a solver."""

    def __init__(self, watch: Watch, goal: Goal | None = None) -> None:
        self._watch = watch
        self._goal = goal or Goal()
        self._state: tuple[float, float] | None = None
        self._abandoned = False

    def note(self, value: float, bound: float) -> None:
        """Take in the solver's state. This is safe in a callback."""
        self._state = value, max(bound, self._goal.cutoff)

    @property
    def should_stop(self) -> bool:
        """Whether the solver is to stop now. This is safe in a callback."""
        reached = self._state is not None and self._state[1] <= self._goal.enough
        return reached or self._abandoned or self._watch.stopped is not None

    def wait_for(
        self, solve: Callable[[], Outcome], cancel: Callable[[], None] = lambda: None
    ) -> Outcome:
        """Return what `solve` does. `cancel` stops a solver that does not ask `should_stop`."""
        future: Future[Outcome] = Future()

        def work() -> None:
            try:
                future.set_result(solve())
            except BaseException as error:
                future.set_exception(error)

        worker = threading.Thread(target=work, daemon=True)
        try:
            worker.start()
            while True:
                finished = wait([future], _POLL_SECONDS).done
                if self._goal.progress and self._state:
                    self._goal.progress(*self._state)
                if finished:
                    return future.result()
                if self._watch.stopped:
                    cancel()
        finally:
            # An exception goes on to the caller only once the solver has let go of its memory.
            self._abandoned = True
            while worker.is_alive():
                if not future.done():
                    cancel()
                worker.join(_POLL_SECONDS)
