"""Branch and bound over the envelope's chain. It is strong when types share the same bonuses.

A chain grows link by link from the dearest type's rank, and then its links' cells are narrowed
down. Every contract has a chain with a cell for each link, so it lies in some leaf. In a leaf every
type's rank is known and the program is exact, so its contract earns its bound. The work depends on
the number of ranks, and hardly on the number of types.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.algorithms.exact.curves import Link
from optcontract.algorithms.exact.relaxation import Chain, ChainRelaxation
from optcontract.algorithms.exact.table import Best, IntegerProblem
from optcontract.solvers.rational_simplex import Rational
from optcontract.solvers.rational_tableau import Integers, Tableau

#: Once the waiting nodes may hold this many numbers, the search goes depth first to save memory.
_MOST_NUMBERS = 10_000_000


class _Node(NamedTuple):
    """The contracts with a `chain`. The `bound` and the `tableau` are its parent's."""

    relaxation: ChainRelaxation
    chain: Chain
    bound: Rational
    tableau: Tableau


class ChainSearch:
    """A search that takes the node with the highest bound first."""

    def __init__(self, tables: list[IntegerProblem], best: Best) -> None:
        self._best = best
        self._heap: list[tuple[Rational, int, _Node]] = []
        self._stack: list[_Node] = []
        self._arrivals = count()
        self._most_waiting = _MOST_NUMBERS // max(table.size + 2 for table in tables) ** 2
        for table in tables:
            relaxation = ChainRelaxation(table)
            tableau = relaxation.new_tableau()
            for rank, ceiling in enumerate(relaxation.ceilings):
                self._add(_Node(relaxation, Chain(rank), mpq(ceiling), tableau))

    @property
    def bound(self) -> Rational:
        """No contract earns more."""
        highest = [node for _, _, node in self._heap[:1]]
        return max([self._best.value, *(node.bound for node in highest + self._stack)])

    def steps(self) -> Iterator[None]:
        """Search, pausing after each node."""
        while self.bound > self._best.value:
            if not self._stack:
                _, _, node = heapq.heappop(self._heap)
                self._stack.append(node)
            # The node stays on the stack until it is done, so that a stop keeps its bound.
            children = self._children(self._stack[-1])
            self._stack.pop()
            for child in children:
                self._add(child)
            yield

    def _add(self, node: _Node) -> None:
        if len(self._heap) < self._most_waiting:
            # Among equal bounds the newest comes first, which reaches a leaf soonest.
            heapq.heappush(self._heap, (-node.bound, -next(self._arrivals), node))
        else:
            self._stack.append(node)

    def _children(self, node: _Node) -> list[_Node]:
        relaxation = node.relaxation
        chain = node.chain
        ceiling = relaxation.ceilings[chain.start]
        tableau = node.tableau.copy()
        if not tableau.run(relaxation.oracle(chain), cutoff=ceiling - self._best.value):
            return []
        point = tableau.point[:-1]
        self._best.offer(relaxation.table, point)
        bound = ceiling - tableau.value
        if bound <= self._best.value:
            return []
        chains = _split(relaxation, chain, point) if chain.ended else _grow(relaxation.table, chain)
        return [_Node(relaxation, child, bound, tableau) for child in chains]


def _grow(table: IntegerProblem, chain: Chain) -> list[Chain]:
    """Return the chain ended here, and with a link to each costlier rank."""
    chains = [chain._replace(ended=True)]
    # The cheapest type climbs every link of a chain, and the dearest none.
    last_cell = len(table.types) - 1
    if last_cell:
        for rank in range(table.first_costlier(chain.top), len(table.costs)):
            link = Link(chain.top, rank, 1, last_cell)
            chains.append(chain._replace(links=(*chain.links, link)))
    return chains


def _split(relaxation: ChainRelaxation, chain: Chain, point: Integers) -> list[Chain]:
    """Split the cells of the link whose line most overstates it, around the point's own cell."""
    worths = relaxation.table.worths_at(point)
    candidates = []
    for place, (link, curve) in enumerate(zip(chain.links, relaxation.curves(chain), strict=True)):
        if link.first < link.last:
            excess, cell = curve.overstated((worths[link.high] - worths[link.low]) // point[0])
            candidates.append((excess, place, cell))
    _, place, cell = max(candidates)
    link = chain.links[place]
    parts = [(link.first, cell - 1), (cell + 1, link.last), (cell, cell)]
    return [_narrowed(chain, place, first, last) for first, last in parts if first <= last]


def _narrowed(chain: Chain, place: int, first: int, last: int) -> Chain:
    """Give one link fewer cells. Types that climb a link have climbed all those before it."""
    before = [link._replace(first=max(link.first, first)) for link in chain.links[:place]]
    after = [link._replace(last=min(link.last, last)) for link in chain.links[place + 1 :]]
    narrowed = chain.links[place]._replace(first=first, last=last)
    return chain._replace(links=(*before, narrowed, *after))
