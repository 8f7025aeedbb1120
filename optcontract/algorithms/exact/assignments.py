"""Branch and bound over who takes what. It is strong when types want different bonuses.

A node fixes the ranks of some types. One linear program finds the least that they are paid, and its
reduced costs say how much more each amount would cost beyond that::

    the fixed types' pay >= least + reduced costs · amounts

That extra cost is then shared among the free types as surcharges, and each gets the contract that
suits the principal best (see `choices`). One contract for all can do no better, so the sum is a
bound. Each type in turn is offered all the cost that is left, and takes only what its bound needs.
"""

import math
from collections.abc import Generator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from optcontract.algorithms.exact.choices import Choices, oracle
from optcontract.algorithms.exact.integer_problem import (
    ExactIncumbent,
    ExactResponse,
    IntegerProblem,
)
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.solvers.rational_simplex import Rational
from optcontract.solvers.rational_tableau import Tableau
from optcontract.stopping import Watch

#: A leftover cost whose denominator has more bits is rounded down, which only weakens the bound.
_LONGEST_DENOMINATOR = 1000

#: For each free type, a bound on what it earns the principal by each rank.
_Values = dict[int, dict[int, Rational]]


class _Domain(NamedTuple):
    """Each type in `fixed` takes its rank, and each in `free` one of its ranks."""

    table: IntegerProblem
    fixed: dict[int, int]
    free: dict[int, list[int]]


class AssignmentSearch(BranchAndBound):
    """A depth-first search, which starts from a `bound` that is known already.

    A node takes a linear program or more for each free type. So that another search gets its turn
    however many types there are, a `step` ends after each, and the next goes on from there.
    """

    _incumbent: ExactIncumbent

    def __init__(
        self, tables: list[IntegerProblem], incumbent: ExactIncumbent, watch: Watch, bound: Rational
    ) -> None:
        self._choices: dict[tuple[IntegerProblem, int], Choices] = {}
        self._solved_nodes = 0
        #: Until the search has had to choose, its bound says little about its strength.
        self.has_branched = False
        roots = []
        for table in tables:
            ranks = list(range(len(table.costs)))
            free = dict.fromkeys(range(len(table.types)), ranks)
            roots.append(self._node(_Domain(table, {}, free), bound))
        super().__init__(roots, incumbent, 0, watch, most_queued=0)

    def _node(self, domain: _Domain, bound: Rational) -> Node:
        return Node(bound, partial(self._advance, self._branch(domain)))

    def _advance(self, work: Generator[None, None, list[Node]]) -> list[Node]:
        """Do a node's work up to its next pause. Until it is done, it is its own only child."""
        try:
            next(work)
        except StopIteration as done:
            return done.value
        # The driver will count this node again.
        self._watch.nodes -= 1
        return [Node(math.inf, partial(self._advance, work))]

    def _branch(self, domain: _Domain) -> Generator[None, None, list[Node]]:
        table = domain.table
        incumbent = self._incumbent
        gross, tableau = self._cheapest(table, domain.fixed)
        if tableau.infeasible:
            return []
        response = incumbent.offer(table, tableau.point)
        values = yield from self._share(domain, tableau.reduced_costs())
        if values is None:
            return []
        uppers = {k: max(by_rank.values()) for k, by_rank in values.items()}
        bound = gross - tableau.value + sum(uppers.values())
        self._solved_nodes += 1
        # A guess costs as much as several nodes, so it is made ever more rarely.
        if bound > incumbent.value and self._solved_nodes.bit_count() == 1:
            self._guess(domain, values)
        slack = bound - incumbent.value
        if slack <= 0:
            return [Node(bound)]

        # Reduced-cost fixing: a rank that lowers the bound by the whole slack is pruned.
        free = {k: [a for a in values[k] if uppers[k] - values[k][a] < slack] for k in values}
        pruned = Node(incumbent.value)
        domain = domain._replace(free=free)
        if forced := {k: ranks[0] for k, ranks in free.items() if len(ranks) == 1}:
            return [pruned, *(self._node(child, bound) for child in _fixing(domain, forced))]

        k = _branching_type(free, uppers, response)
        children = [
            self._node(child, bound - uppers[k] + values[k][rank])
            for rank in sorted(free[k], key=values[k].__getitem__)
            for child in _fixing(domain, {k: rank})
        ]
        self.has_branched |= len(children) > 1
        return [pruned, *children]

    def _share(
        self, domain: _Domain, left: list[Rational]
    ) -> Generator[None, None, _Values | None]:
        """Share out the reduced costs. Return None if some type can take none of its ranks."""
        values = {}
        # Types with few ranks have the fewest ways around a surcharge, so they go first.
        for k in sorted(domain.free, key=lambda k: len(domain.free[k])):
            if (domain.table, k) not in self._choices:
                self._choices[domain.table, k] = Choices(domain.table, k, self._watch)
            choices = self._choices[domain.table, k]
            upper = choices.best(domain.free[k], left)
            if upper is None:
                return None
            surcharges = choices.needed(domain.free[k], upper)
            values[k] = choices.values(domain.free[k], surcharges)
            left = [_shortened(cost - taken) for cost, taken in zip(left, surcharges, strict=True)]
            yield
        return values

    def _guess(self, domain: _Domain, values: _Values) -> None:
        """Try the contract under which every free type takes its most promising rank."""
        favourites = {k: max(by_rank, key=by_rank.__getitem__) for k, by_rank in values.items()}
        _, tableau = self._cheapest(domain.table, domain.fixed | favourites)
        if not tableau.infeasible:
            self._incumbent.offer(domain.table, tableau.point)

    def _cheapest(
        self, table: IntegerProblem, fixed: Mapping[int, int]
    ) -> tuple[Rational, Tableau]:
        """Return what these types earn the principal before bonuses, and their least bonuses."""
        weights = table.weights[list(fixed)]
        ranks = list(fixed.values())
        gross = weights @ (table.rewards[ranks] - table.worths[ranks, 0])
        tableau = Tableau(list(weights @ table.worths[ranks, 1:]))
        self._watch.linear_programs += 1
        tableau.run(oracle(table, fixed.items()))
        return gross, tableau


def _branching_type(
    free: dict[int, list[int]], uppers: dict[int, Rational], response: ExactResponse
) -> int:
    """Return the type with the fewest ranks, among those that earn less than their upper bound.

    Some type does so under the fixed types' contract, or that contract would have earned the
    node's bound. Branching on any other type would tell little.
    """
    weights = response.table.weights
    shortfalls = {
        k: uppers[k] - mpq(weights[k] * response.gains[group.rank], response.point[0])
        for group in response.groups
        for k in range(group.start, group.stop)
        if k in free
    }
    short = [k for k in shortfalls if shortfalls[k] > 0]
    return min(short, key=lambda k: (len(free[k]), -shortfalls[k]))


def _fixing(domain: _Domain, chosen: dict[int, int]) -> list[_Domain]:
    """Return the child in which more types are fixed, unless it leaves some type no rank."""
    costs = domain.table.costs
    # A dearer type never takes a costlier rank.
    lower = np.full(len(domain.table.types), costs[0], dtype=object)
    upper = np.full(len(domain.table.types), costs[-1], dtype=object)
    for k, rank in chosen.items():
        lower[k] = upper[k] = costs[rank]
    lower = np.maximum.accumulate(lower[::-1])[::-1]
    upper = np.minimum.accumulate(upper)
    free = {
        k: [rank for rank in ranks if lower[k] <= costs[rank] <= upper[k]]
        for k, ranks in domain.free.items()
        if k not in chosen
    }
    if not all(free.values()):
        return []
    return [domain._replace(fixed=domain.fixed | chosen, free=free)]


def _shortened(cost: Rational) -> Rational:
    if cost.denominator.bit_length() > _LONGEST_DENOMINATOR:
        return mpq(cost.numerator // cost.denominator)
    return cost
