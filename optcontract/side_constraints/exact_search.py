"""Branch and bound over domains, in exact arithmetic. It is slow, but no scaling can mislead it.

Why its bound is valid: each contract is in an open domain, whose bound is that
of a linear program that holds it (see `pricing.py`), or in a domain that was set aside with such a
bound. A domain is dropped only if it is proved empty, and its parts always cover it.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.side_constraints.relaxation import ExactDomain, ExactPoint, ExactRelaxation
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Stopped, Watch


class WorkLimit:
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
    """No contract of the domains earns more than `bound`. It is `finished` if none is left open."""

    bound: Rational
    finished: bool


def root_domains(heuristic: ConstrainedHeuristic) -> list[ExactDomain]:
    """Return a domain for each family, with all of its contracts."""
    instance = heuristic.instance
    ranges = (range(len(instance.ranked)),) * len(instance.types)
    families = range(len(instance.terms.families))
    return [ExactDomain(family, ranges, heuristic.sides.variables) for family in families]


def prove(
    heuristic: ConstrainedHeuristic,
    domains: Iterable[ExactDomain],
    budget: WorkLimit,
    report: Callable[[Rational], None] = lambda _: None,
    instance: Instance | None = None,
) -> Proof:
    """Improve the incumbent within some domains, and bound them. `report` is given each bound.

    The domains are over the types of `instance`, which is the incumbent's by default.
    """
    instance = instance or heuristic.instance
    set_aside = -math.inf
    # The heap gives the highest bound first, and among equal ones the newest domain.
    ages = count(0, -1)
    heap = [(-math.inf, next(ages), domain) for domain in domains]
    heapq.heapify(heap)
    try:
        while heap and not _closes(heuristic, -heap[0][0]):
            report(max(set_aside, -heap[0][0]))
            program = ExactRelaxation(instance, heuristic.sides, heap[0][2], budget.spend)
            bound, parts = _examine(heuristic, program)
            # Only now does the domain leave the heap, so that a stop above cannot lose it.
            heapq.heappop(heap)
            if not parts:
                set_aside = max(set_aside, bound)
            for part in parts:
                heapq.heappush(heap, (-bound, next(ages), part))
    except Stopped:
        return Proof(max(set_aside, -heap[0][0]), finished=False)
    return Proof(max(set_aside, -heap[0][0]) if heap else set_aside, finished=True)


def _closes(heuristic: ConstrainedHeuristic, bound: Rational) -> bool:
    # A finer gap costs little here, so a loss that the constraints force does not widen it.
    return heuristic.is_within(max(heuristic.precision.gap, heuristic.noise), bound)


def _examine(
    heuristic: ConstrainedHeuristic, program: ExactRelaxation
) -> tuple[Rational, list[ExactDomain]]:
    """Return a domain's bound, and the parts to split it into if it needs more work."""
    domain = program.domain
    point = program.best()
    if point is None:
        return -math.inf, []
    if _closes(heuristic, point.value):
        return point.value, []
    if not program.survives_ties():
        return -math.inf, []
    if undecided := domain.undecided:
        # What the types really do under the relaxation's payments is often a good assignment.
        real = program.instance.responses(program.instance.payments(point.amounts))
        heuristic.solve_subproblem(program.of(domain.giving(real).fixing(point.variables)))
        # Deciding the middle type narrows the ranges of the most others.
        k = undecided[len(undecided) // 2]
        return point.value, [domain.taking(k, rank) for rank in domain.ranks[k]]

    free = [i for i, own in enumerate(domain.variables) if own.integer and not own.is_fixed]
    fractional = [i for i in free if point.variables[i].denominator != 1]
    if fractional:
        return point.value, _split(domain, fractional[0], point)
    heuristic.solve_subproblem(program.of(domain.fixing(point.variables)) if free else program)
    if not free or _closes(heuristic, point.value):
        return point.value, []
    # These whole numbers need a tie that is lost, or that floats cannot hold. Others may do.
    return point.value, _split(domain, free[0], point)


def _split(domain: ExactDomain, i: int, point: ExactPoint) -> list[ExactDomain]:
    """Split an integer variable's range into the numbers below, above and at its value."""
    lower, upper, _ = domain.variables[i]
    value = point.variables[i]
    below = mpq(math.ceil(value) - 1)
    above = mpq(math.floor(value) + 1)
    parts = []
    if lower is None or lower <= below:
        parts.append(domain.within(i, lower, below))
    if upper is None or above <= upper:
        parts.append(domain.within(i, above, upper))
    if value.denominator == 1:
        parts.append(domain.within(i, value, value))
    return parts
