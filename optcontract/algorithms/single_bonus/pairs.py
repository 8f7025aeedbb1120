"""Interval branch and bound on the amounts of two bonuses, such as a rate and a bonus at a quota.

With a utility, amounts that add up in money make no linear program. The bounds for one bonus hold
for a box of amounts too, since no payment falls as an amount grows.
"""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from optcontract import numeric, tolerances
from optcontract.algorithms.single_bonus.bounds import SingleBonus
from optcontract.algorithms.single_bonus.search import edges_of, is_divisible
from optcontract.core.terms import Family
from optcontract.core.welfare import welfare_bound
from optcontract.numeric import Floats
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.search.task import Task

#: A box is cut into this many along one side.
_PARTS = 8
#: The search gives up after this many cuts, with the bound that it has.
_MOST_BRANCHINGS = 10_000


def search_two_bonuses(task: Task) -> float:
    """Improve the task's contract, whose families have at most two bonuses, and return a bound."""
    units = task.precision.units
    roots = []
    for family in task.terms.families:
        bonuses = SingleBonus(task.problem, family, units)
        box = np.array([np.zeros(len(family.bonuses)), bonuses.largest])
        roots.append(Node(math.inf, partial(_branch, task, bonuses, box, bonuses.ranks)))
    search = BranchAndBound(roots, task.heuristic, task.gap, task.settings.watch)
    first_best = welfare_bound(task.problem, task.terms.floor)
    return min(search.run(units.to_money), units.from_money(Fraction(first_best)))


class _Parts(NamedTuple):
    """The parts of a box: their lowest and highest corners, bounds, and which ranks are taken."""

    lows: Floats
    highs: Floats
    bounds: Floats
    taken: np.ndarray


def _branch(task: Task, bonuses: SingleBonus, box: Floats, ranks: np.ndarray) -> list[Node]:
    """Cut a box, whose rows are its two corners, along the side that lowers its bounds most."""
    value = task.heuristic.value
    sides = [side for side, ends in enumerate(box.T) if is_divisible(*ends)] or [0]
    # Among equals, the side that is longer for its size goes first.
    sides.sort(key=lambda side: box[0, side] / (box[1, side] or 1))
    cuts = [_cut(task, bonuses, box, ranks, side) for side in sides]
    parts = min(cuts, key=lambda cut: np.maximum(cut.bounds - value, 0).mean())
    if parts.bounds.max() > value + task.gap:
        corners = np.vstack([parts.lows, parts.highs])
        _try_best_of(task, bonuses, corners, ranks[parts.taken.any(axis=0)])

    children = []
    may_go_on = task.settings.watch.nodes < _MOST_BRANCHINGS
    for low, high, bound, taken in zip(*parts, strict=True):
        divisible = may_go_on and any(map(is_divisible, low, high))
        branch = partial(_branch, task, bonuses, np.array([low, high]), ranks[taken])
        children.append(Node(float(bound), branch if divisible else None))
    return children


def _cut(task: Task, bonuses: SingleBonus, box: Floats, ranks: np.ndarray, side: int) -> _Parts:
    edges = edges_of(box[0, side], box[1, side], task.precision.units.size, _PARTS)
    lows, highs = np.repeat(box[:, None], len(edges) - 1, axis=1)
    lows[:, side] = edges[:-1]
    highs[:, side] = edges[1:]
    bounds, taken = bonuses.bounds(lows, highs, ranks)
    bounds[_overshoot(bonuses.family, lows) > 1 + tolerances.NOISE] = -math.inf
    return _Parts(lows, highs, bounds, taken)


def _overshoot(family: Family, amounts: Floats) -> Floats:
    """Return the factor by which each row of amounts passes the cap, or 1 if it does not."""
    factors = np.ones(len(amounts))
    for terms, limit in family.rows:
        if limit:
            used = sum(float(weight) * amounts[:, j] for j, weight in terms)
            factors = np.maximum(factors, used / numeric.float_below(limit))
    return factors


def _try_best_of(task: Task, bonuses: SingleBonus, amounts: Floats, ranks: np.ndarray) -> None:
    amounts = amounts / _overshoot(bonuses.family, amounts)[:, None]
    values, _ = bonuses.bounds(amounts, amounts, ranks)
    if values.max() > task.heuristic.value + task.gap / 8:
        task.heuristic.consider(bonuses.contract(amounts[np.argmax(values)]), 0)
