"""Branch and bound over the envelope's chain. It is strong when types share the same bonuses.

A chain grows link by link from the dearest type's rank, and then its links' cells are narrowed
down. Every contract has a chain with a cell for each link, so it lies in some leaf. In a leaf every
type's rank is known and the program is exact, so its contract earns its bound. The work depends on
the number of ranks, and hardly on the number of types.
"""

from functools import partial

from gmpy2 import mpq

from optcontract.algorithms.exact.curves import Link
from optcontract.algorithms.exact.integer_problem import ExactIncumbent, IntegerProblem
from optcontract.algorithms.exact.relaxation import Chain, ChainRelaxation
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.solvers.rational_tableau import Integers, Tableau
from optcontract.stopping import Watch

#: Once the waiting nodes may hold this many numbers, the search goes depth first to save memory.
_MOST_NUMBERS = 10_000_000


class ChainSearch(BranchAndBound):
    """A search that takes the node with the highest bound first."""

    _incumbent: ExactIncumbent

    def __init__(self, tables: list[IntegerProblem], incumbent: ExactIncumbent, watch: Watch):
        roots = []
        for relaxation in map(ChainRelaxation, tables):
            tableau = relaxation.new_tableau()
            for rank, upper in enumerate(relaxation.uppers):
                branch = partial(self._branch, relaxation, Chain(rank), tableau)
                roots.append(Node(mpq(upper), branch))
        most_queued = _MOST_NUMBERS // max(table.size + 2 for table in tables) ** 2
        super().__init__(roots, incumbent, 0, watch, most_queued)

    def _branch(self, relaxation: ChainRelaxation, chain: Chain, parent: Tableau) -> list[Node]:
        """Solve a chain's linear program, from where its parent's stopped, and split the chain."""
        incumbent = self._incumbent
        upper = relaxation.uppers[chain.start]
        tableau = parent.copy()
        self._watch.linear_programs += 1
        if not tableau.run(relaxation.oracle(chain), cutoff=upper - incumbent.value):
            return [Node(incumbent.value)]
        point = tableau.point[:-1]
        incumbent.offer(relaxation.table, point)
        bound = upper - tableau.value
        if bound <= incumbent.value:
            return [Node(bound)]
        chains = _split(relaxation, chain, point) if chain.ended else _grow(relaxation.table, chain)
        return [Node(bound, partial(self._branch, relaxation, child, tableau)) for child in chains]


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
