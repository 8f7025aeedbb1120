"""Running the ladder search with a primal heuristic of a test's own."""

from optcontract.milp.search.branch_and_bound import BranchAndBound
from optcontract.milp.search.branching import LadderSearch


def ladder_bound(scaled, cells, heuristic, settings, gap, *variant):
    root = LadderSearch(scaled, cells, heuristic, settings, gap, *variant).root
    return BranchAndBound([root], heuristic, gap, settings.watch).run()
