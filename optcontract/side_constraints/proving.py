"""Branch and bound over cases, in exact arithmetic. It is slow, but no scaling can mislead it.

Why its bound is valid: each contract that meets the rules is in an open case, whose bound is that
of a linear program that holds it (see `pricing.py`), or in a case that was set aside with such a
bound. A case is dropped only if it is proved empty, and its parts always cover it.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.side_constraints.incumbent import Incumbent
from optcontract.side_constraints.pricing import Case, CaseProgram, Point
from optcontract.side_constraints.task import Task
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Stopped, Watch


class Budget:
    """A limit on exact work. It counts operations, so results do not depend on the machine."""

    def __init__(self, watch: Watch, work: float = math.inf, grace: float = 0.0) -> None:
        self._watch = watch
        self._work = work
        self._grace = grace
        self._deadline = math.inf

    def spend(self, work: int) -> None:
        """Raise `Stopped` if the work is used up, or `grace` seconds after the watch stopped."""
        self._work -= work
        if self._watch.stopped:
            self._deadline = min(self._deadline, self._watch.seconds + self._grace)
        if self._work < 0 or self._watch.seconds >= self._deadline:
            raise Stopped


class Proof(NamedTuple):
    """No contract of the cases earns more than `bound`. It is `finished` if none is left open."""

    bound: Rational
    finished: bool


def all_cases(incumbent: Incumbent) -> list[Case]:
    """Return a case for each family, with all of its contracts."""
    task = incumbent.task
    ranges = (range(len(task.ranked)),) * len(task.types)
    families = range(len(task.terms.families))
    return [Case(family, ranges, incumbent.rules.unknowns) for family in families]


def prove(
    incumbent: Incumbent,
    cases: Iterable[Case],
    budget: Budget,
    report: Callable[[Rational], None] = lambda _: None,
    task: Task | None = None,
) -> Proof:
    """Improve the incumbent within some cases, and bound them. `report` is given each bound.

    The cases are over the types of `task`, which is the incumbent's by default.
    """
    task = task or incumbent.task
    set_aside = -math.inf
    # The heap gives the highest bound first, and among equal ones the newest case.
    ages = count(0, -1)
    heap = [(-math.inf, next(ages), case) for case in cases]
    heapq.heapify(heap)
    try:
        while heap and not _closes(incumbent, -heap[0][0]):
            report(max(set_aside, -heap[0][0]))
            program = CaseProgram(task, incumbent.rules, heap[0][2], budget.spend)
            bound, parts = _examine(incumbent, program)
            # Only now does the case leave the heap, so that a stop above cannot lose it.
            heapq.heappop(heap)
            if not parts:
                set_aside = max(set_aside, bound)
            for part in parts:
                heapq.heappush(heap, (-bound, next(ages), part))
    except Stopped:
        return Proof(max(set_aside, -heap[0][0]), finished=False)
    return Proof(max(set_aside, -heap[0][0]) if heap else set_aside, finished=True)


def _closes(incumbent: Incumbent, bound: Rational) -> bool:
    # A finer gap costs little here, so a loss that the rules force does not widen it.
    return incumbent.is_within(max(incumbent.precision.gap, incumbent.noise), bound)


def _examine(incumbent: Incumbent, program: CaseProgram) -> tuple[Rational, list[Case]]:
    """Return a case's bound, and the parts to split it into if it needs more work."""
    case = program.case
    point = program.best()
    if point is None:
        return -math.inf, []
    if _closes(incumbent, point.value):
        return point.value, []
    if not program.survives_ties():
        return -math.inf, []
    if undecided := case.undecided:
        # What the types really do under the relaxation's payments is often a good assignment.
        real = program.task.responses(program.task.payments(point.amounts))
        incumbent.realise(program.of(case.giving(real).fixing(point.unknowns)))
        # Deciding the middle type narrows the ranges of the most others.
        k = undecided[len(undecided) // 2]
        return point.value, [case.taking(k, rank) for rank in case.ranks[k]]

    free = [i for i, own in enumerate(case.unknowns) if own.integer and not own.is_fixed]
    fractional = [i for i in free if point.unknowns[i].denominator != 1]
    if fractional:
        return point.value, _split(case, fractional[0], point)
    incumbent.realise(program.of(case.fixing(point.unknowns)) if free else program)
    if not free or _closes(incumbent, point.value):
        return point.value, []
    # These whole numbers need a tie that is lost, or that floats cannot hold. Others may do.
    return point.value, _split(case, free[0], point)


def _split(case: Case, i: int, point: Point) -> list[Case]:
    """Split a whole unknown's range into the numbers below, above and at its value."""
    lower, upper, _ = case.unknowns[i]
    value = point.unknowns[i]
    below = mpq(math.ceil(value) - 1)
    above = mpq(math.floor(value) + 1)
    parts = []
    if lower is None or lower <= below:
        parts.append(case.within(i, lower, below))
    if upper is None or above <= upper:
        parts.append(case.within(i, above, upper))
    if value.denominator == 1:
        parts.append(case.within(i, value, value))
    return parts
