"""Branch and bound in exact arithmetic. It is slow, but no scaling can mislead it.

It branches on the rank that a type takes, and then on the user's integers. A node's bound is the
optimum of a linear program that holds all of its contracts (see `relaxation.py`).
"""

import math
from collections.abc import Iterable
from functools import partial

from gmpy2 import mpq

from optcontract import tolerances
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.side_constraints.rational_lp import WorkLimit
from optcontract.side_constraints.relaxation import ExactDomain, ExactPoint, ExactRelaxation
from optcontract.side_constraints.task import ConstrainedTask
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Watch


def search_constrained_exact(task: ConstrainedTask) -> Rational:
    """Search what the floating-point algorithms leave open, and return the bound on it all."""
    heuristic = task.heuristic
    verdict = task.verdict
    watch = task.settings.watch
    work = _work(task)
    work_limit = WorkLimit(watch, work)
    roots = [
        ExactRelaxation(heuristic.instance, heuristic.sides, domain, work_limit)
        for domain in root_domains(heuristic)
    ]
    search = exact_search(heuristic, roots, watch)
    proved = search.run(lambda bound: float(min(bound, max(verdict.bound, heuristic.value))))
    task.check_verdict()
    verdict.exhausted = search.is_finished
    if verdict.exhausted:
        verdict.bound = proved
    elif _work(task) > work:
        # A contract has refuted the solver, which calls for a longer search.
        return search_constrained_exact(task)
    else:
        verdict.bound = min(verdict.bound, proved)
    return verdict.bound


def _work(task: ConstrainedTask) -> float:
    if task.verdict.found_none:
        return tolerances.BEYOND_WORK
    if task.verdict.cut_short or task.is_closed:
        return tolerances.QUICK_WORK
    # Whoever gives a time limit has said how long to try.
    return tolerances.LONG_WORK if task.settings.watch.remaining == math.inf else math.inf


def root_domains(heuristic: ConstrainedHeuristic) -> list[ExactDomain]:
    """Return a domain for each family, with all of its contracts."""
    instance = heuristic.instance
    ranges = (range(len(instance.ranked)),) * len(instance.types)
    families = range(len(instance.terms.families))
    return [ExactDomain(family, ranges, heuristic.sides.variables) for family in families]


def exact_search(
    heuristic: ConstrainedHeuristic, roots: Iterable[ExactRelaxation], watch: Watch
) -> BranchAndBound:
    """Return a search that improves the incumbent within some domains, and bounds them."""
    nodes = [Node(math.inf, partial(_branch, heuristic, root)) for root in roots]
    gap = mpq(max(heuristic.precision.gap, heuristic.settled))
    return BranchAndBound(nodes, heuristic, gap, watch)


def _branch(heuristic: ConstrainedHeuristic, program: ExactRelaxation) -> list[Node]:
    bound, parts = _examine(heuristic, program)
    children = [Node(bound, partial(_branch, heuristic, program.of(part))) for part in parts]
    return children or [Node(bound)]


def _examine(
    heuristic: ConstrainedHeuristic, program: ExactRelaxation
) -> tuple[Rational, list[ExactDomain]]:
    """Return a domain's bound, and the parts to split it into if it needs more work."""
    domain = program.domain
    point = program.best()
    if point is None:
        return -math.inf, []
    if heuristic.is_tight(point.value):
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
    if not free or heuristic.is_tight(point.value):
        return point.value, []
    # These integers need a tie that is lost, or that floats cannot hold. Others may do.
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
