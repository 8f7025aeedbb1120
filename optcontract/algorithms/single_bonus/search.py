"""Interval branch and bound on the size of a single bonus.

A range's bound comes from `SingleBonus.bounds`, with no linear program.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.single_bonus.bounds import SingleBonus
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family, Terms
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.search.primal_heuristic import ContractHeuristic
from optcontract.search.task import Task

#: A range whose ends differ by more than this factor is split on a logarithmic scale.
_WIDE = 4
#: A range is not split if it is this many floats wide, or so narrow that its parts would underflow.
_FEW_FLOATS = 64
_LEAST_SIZE = 1e-290
#: A range of sizes is cut into this many, which NumPy bounds about as fast as two.
_BISECTION_PARTS = 32
#: The first cut spans sizes from the unit of money over this to the unit times this.
_LIKELY_SIZES = 1e3
#: Past this many cuts the gap is held open by ties that floating point cannot decide.
_MAX_BISECTIONS = 5000


def single_bonuses(problem: Problem, terms: Terms) -> list[Family] | None:
    """Return families with one bonus each that hold an optimum, if the terms come down to that."""
    if all(len(family.bonuses) == 1 for family in terms.families):
        return list(terms.families)
    # With two outcomes, a contract is a constant plus one bonus. An agent who is risk neutral and
    # cannot leave acts the same without the constant, which therefore only costs money.
    agent = agent_of(problem)
    if len(problem.outcomes) == 2 and agent.utility is None and not agent.may_leave:
        bonuses = terms.hull.bonuses
        if all(entry in (0, 1) for bonus in bonuses for entry in bonus):
            return [replace(terms.hull, bonuses=(bonus,)) for bonus in bonuses]
    return None


def search_single_bonus(task: Task) -> float:
    """Improve the task's contract, whose terms come down to one bonus, and return a bound."""
    problem = task.problem
    heuristic = task.heuristic
    units = task.precision.units
    families = single_bonuses(problem, task.terms)
    assert families is not None
    # With a utility no exact program polishes the answer, so bisection goes on to its last digits.
    to_full_precision = problem.utility and isinstance(problem.types, Discrete)
    gap = min(task.gap, tolerances.NOISE) if to_full_precision else task.gap
    bisection = _Bisection(heuristic, gap)
    worth_error = _worth_error(problem, families[0])
    roots = [
        bisection.root(SingleBonus(problem, family, units, worth_error)) for family in families
    ]
    bound = BranchAndBound(roots, heuristic, bisection.gap, task.settings.watch).run(units.to_money)
    if bisection.best:
        _polish(heuristic, *bisection.best, room=max(heuristic.value + task.gap - bound, 0))
    return bound


class _Bisection:
    """Makes nodes of ranges of sizes. `best` is the bonus and the size of its last incumbent."""

    def __init__(self, heuristic: ContractHeuristic, gap: float) -> None:
        self._heuristic = heuristic
        self._branchings_left = _MAX_BISECTIONS
        self.gap = gap
        self.best: tuple[SingleBonus, float] | None = None

    def root(self, bonus: SingleBonus) -> Node:
        """Return the node of all sizes of one bonus."""
        return Node(math.inf, partial(self._branch, bonus, 0.0, bonus.largest[0], bonus.ranks))

    def _branch(self, bonus: SingleBonus, low: float, high: float, ranks: np.ndarray) -> list[Node]:
        """Split the sizes from `low` to `high`, under which types take only these `ranks`."""
        self._branchings_left -= 1
        edges = edges_of(low, high, self._heuristic.units.size, _BISECTION_PARTS)
        bounds, possible = bonus.bounds(edges[:-1], edges[1:], ranks)
        if bounds.max() > self._heuristic.value + self.gap / 2:
            self._try_best_of(bonus, edges, ranks[possible.any(axis=0)])
        children = []
        for (start, stop), bound, taken in zip(pairwise(edges), bounds, possible, strict=True):
            divisible = is_divisible(start, stop)
            branch = partial(self._branch, bonus, start, stop, ranks[taken])
            children.append(
                Node(float(bound), branch if divisible and self._branchings_left > 0 else None)
            )
        return children

    def _try_best_of(self, bonus: SingleBonus, sizes: Floats, ranks: np.ndarray) -> None:
        # A range of no width bounds one contract, and is its value unless types are nearly tied.
        values, _ = bonus.bounds(sizes, sizes, ranks)
        size = float(sizes[np.argmax(values)])
        promising = values.max() > self._heuristic.value + self.gap / 8
        if promising and self._heuristic.consider(bonus.contract(size), 0):
            self.best = bonus, size


def _worth_error(problem: Problem, family: Family) -> float:
    """Bound how far a constant payment moves one worth against another, as rows may miss 1."""
    if len(problem.outcomes) != 2 or problem.utility:
        return 0.0
    totals = [sum(row) for row in problem.exact.probabilities]
    # A constant above the range of the rewards could never pay for itself.
    return float(max(totals) - min(totals)) * (
        float(np.ptp(problem.rewards)) + abs(float(family.floor))
    )


def is_divisible(low: float, high: float) -> bool:
    """Tell whether a range is over a few floats wide. Rounding would not let a narrower shrink."""
    return high - low > max(_FEW_FLOATS * math.ulp(high), _LEAST_SIZE)


def edges_of(low: float, high: float, unit: float, parts: int) -> Floats:
    """Return where to cut a range of sizes, with its ends."""
    if low == 0:
        # Sizes near the unit of money are the likeliest, so the first split is finest there.
        top = min(high, _LIKELY_SIZES * unit)
        if top == 0:
            return np.zeros(2)
        return np.unique([0, *np.geomspace(top / _LIKELY_SIZES**2, top, parts), high])
    spacing = np.geomspace if high > _WIDE * low else np.linspace
    return spacing(low, high, parts + 1)


def _polish(heuristic: ContractHeuristic, bonus: SingleBonus, size: float, room: float) -> None:
    """Move to the exact tie that finitely many types put the optimum on, or else to few digits."""
    problem = heuristic.problem
    types = problem.types
    if isinstance(types, Discrete) and problem.utility is None:
        heuristic.polish(Scaled.of(problem, bonus.family, heuristic.units))
        return
    allowance = (
        tolerances.NOISE if isinstance(types, Discrete) else min(room, tolerances.SOLVER * 10)
    )
    for digits in range(3, 13):
        if heuristic.consider(bonus.contract(size, digits), allowance):
            return
