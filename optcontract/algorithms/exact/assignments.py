"""Branch and bound over who takes what. It is strong when types want different bonuses.

A node fixes the ranks of some types. One linear program finds the least that they are paid, and its
reduced costs say how much more each amount would cost beyond that::

    the fixed types' pay >= least + reduced costs · amounts

That extra cost is then shared among the free types as surcharges, and each gets the contract that
suits the principal best (see `choices`). One contract for all can do no better, so the sum is a
bound. Each type in turn is offered all the cost that is left, and takes only what its bound needs.
"""

from collections.abc import Generator, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from optcontract.algorithms.exact.choices import Choices, oracle
from optcontract.algorithms.exact.table import Best, IntegerProblem
from optcontract.solvers.rational_simplex import Rational
from optcontract.solvers.rational_tableau import Tableau

#: A leftover cost whose denominator has more bits is rounded down, which only weakens the bound.
_LONGEST_DENOMINATOR = 1000

#: For each free type, a bound on what it earns the principal by each rank.
_Values = dict[int, dict[int, Rational]]


class _Node(NamedTuple):
    """Each type in `fixed` takes its rank, and each in `free` one of its ranks."""

    table: IntegerProblem
    bound: Rational
    fixed: dict[int, int]
    free: dict[int, list[int]]


class AssignmentSearch:
    """A depth-first search, which starts from a `bound` that is known already."""

    def __init__(self, tables: list[IntegerProblem], best: Best, bound: Rational) -> None:
        self._best = best
        self._stack = []
        for table in tables:
            ranks = list(range(len(table.costs)))
            self._stack.append(
                _Node(table, bound, {}, dict.fromkeys(range(len(table.types)), ranks))
            )
        self._choices: dict[tuple[IntegerProblem, int], Choices] = {}
        self._nodes = 0
        #: Until the search has had to choose, its bound says little about its strength.
        self.has_branched = False

    @property
    def bound(self) -> Rational:
        """No contract earns more."""
        return max([self._best.value, *(node.bound for node in self._stack)])

    def steps(self) -> Iterator[None]:
        """Search, pausing after each small piece of work."""
        while self._stack:
            # The node stays on the stack until it is done, so that a stop keeps its bound.
            node = self._stack[-1]
            children = []
            if node.bound > self._best.value:
                children = yield from self._children(node)
            self.has_branched |= len(children) > 1
            self._stack[-1:] = children
            yield

    def _children(self, node: _Node) -> Generator[None, None, list[_Node]]:
        table = node.table
        gross, tableau = _cheapest(table, node.fixed)
        if tableau.infeasible:
            return []
        point = tableau.point
        groups, gains = self._best.offer(table, point)
        values = yield from self._share(node, tableau.reduced_costs())
        if values is None:
            return []
        hopes = {k: max(by_rank.values()) for k, by_rank in values.items()}
        bound = gross - tableau.value + sum(hopes.values())
        self._nodes += 1
        # A guess costs as much as several nodes, so it is made ever more rarely.
        if bound > self._best.value and self._nodes.bit_count() == 1:
            self._guess(node, values)
        slack = bound - self._best.value
        if slack <= 0:
            return []

        # A rank that costs its type's hope the whole slack cannot be part of a better contract.
        free = {k: [a for a in values[k] if hopes[k] - values[k][a] < slack] for k in values}
        node = node._replace(bound=min(node.bound, bound), free=free)
        if forced := {k: ranks[0] for k, ranks in free.items() if len(ranks) == 1}:
            return _fixing(node, forced)

        # Some type falls short of its hope under the fixed types' contract, or that contract would
        # have earned the bound. Branching on any other type would tell little.
        shortfalls = {
            k: hopes[k] - mpq(table.weights[k] * gains[group.rank], point[0])
            for group in groups
            for k in range(group.start, group.stop)
            if k in free
        }
        short = [k for k in shortfalls if shortfalls[k] > 0]
        k = min(short, key=lambda k: (len(free[k]), -shortfalls[k]))
        children = []
        for rank in sorted(free[k], key=values[k].__getitem__):
            limit = min(node.bound, bound - hopes[k] + values[k][rank])
            children += _fixing(node._replace(bound=limit), {k: rank})
        return children

    def _share(self, node: _Node, left: list[Rational]) -> Generator[None, None, _Values | None]:
        """Share out the reduced costs. Return None if some type can take none of its ranks."""
        values = {}
        # Types with few ranks have the fewest ways around a surcharge, so they go first.
        for k in sorted(node.free, key=lambda k: len(node.free[k])):
            if (node.table, k) not in self._choices:
                self._choices[node.table, k] = Choices(node.table, k)
            choices = self._choices[node.table, k]
            hope = choices.best(node.free[k], left)
            if hope is None:
                return None
            surcharges = choices.needed(node.free[k], hope)
            values[k] = choices.values(node.free[k], surcharges)
            left = [_shortened(cost - taken) for cost, taken in zip(left, surcharges, strict=True)]
            yield
        return values

    def _guess(self, node: _Node, values: _Values) -> None:
        """Try the contract under which every free type takes its most promising rank."""
        favourites = {k: max(by_rank, key=by_rank.__getitem__) for k, by_rank in values.items()}
        _, tableau = _cheapest(node.table, node.fixed | favourites)
        if not tableau.infeasible:
            self._best.offer(node.table, tableau.point)


def _cheapest(table: IntegerProblem, fixed: Mapping[int, int]) -> tuple[Rational, Tableau]:
    """Return what these types earn the principal before bonuses, and their least bonuses."""
    weights = table.weights[list(fixed)]
    ranks = list(fixed.values())
    gross = weights @ (table.prizes[ranks] - table.worths[ranks, 0])
    tableau = Tableau(list(weights @ table.worths[ranks, 1:]))
    tableau.run(oracle(table, fixed.items()))
    return gross, tableau


def _fixing(node: _Node, chosen: dict[int, int]) -> list[_Node]:
    """Return the child in which more types are fixed, unless it leaves some type no rank."""
    costs = node.table.costs
    # A dearer type never takes a costlier rank.
    floors = np.full(len(node.table.types), costs[0], dtype=object)
    ceilings = np.full(len(node.table.types), costs[-1], dtype=object)
    for k, rank in chosen.items():
        floors[k] = ceilings[k] = costs[rank]
    floors = np.maximum.accumulate(floors[::-1])[::-1]
    ceilings = np.minimum.accumulate(ceilings)
    free = {
        k: [rank for rank in ranks if floors[k] <= costs[rank] <= ceilings[k]]
        for k, ranks in node.free.items()
        if k not in chosen
    }
    if not all(free.values()):
        return []
    return [node._replace(fixed=node.fixed | chosen, free=free)]


def _shortened(cost: Rational) -> Rational:
    if cost.denominator.bit_length() > _LONGEST_DENOMINATOR:
        return mpq(cost.numerator // cost.denominator)
    return cost
