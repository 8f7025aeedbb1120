"""Running the ladder search with a primal heuristic of a test's own."""

from optcontract.algorithms.ladder.search import LadderSearch
from optcontract.search.branch_and_bound import BranchAndBound


def ladder_bound(scaled, cells, heuristic, settings, gap, *variant):
    root = LadderSearch(scaled, cells, heuristic, settings, gap, *variant).root
    return BranchAndBound([root], heuristic, gap, settings.watch).run()
