"""The best menu of plain contracts.

Types that take the same action must be paid the same, so one contract for each action is enough.
This is the ladder model in which action a touches the envelope through a contract of its own,
and no contract pays any action above the envelope. That covers a type that picks another's
contract and then another action.
"""

import math

import numpy as np

from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.search import LadderSearch
from optcontract.algorithms.whole_milp.rounds import Rounds
from optcontract.menus.primal_heuristic import MenuTask
from optcontract.search.no_good_cuts import CuttingPlaneSearch


def search_menu_ladder(task: MenuTask) -> float:
    """Improve a menu of plain contracts by the ladder search, and return a bound on all of them."""
    (scaled,) = task.families
    variant = Variant(menu=True)
    search = LadderSearch(scaled, task.cells, task.heuristic, task.settings, task.gap, variant)
    return task.branch_and_bound([search.root])


def search_menu_milp(task: MenuTask) -> float:
    """Do the same by handing the ladder to a MILP solver whole."""
    if task.settings.watch.stopped:
        return math.inf
    (scaled,) = task.families
    heuristic = task.heuristic
    unpaid = np.zeros(len(scaled.limits))
    # Bound tightening forgets how payments bring the switches about, so it holds for menus too.
    rounds = Rounds(scaled, task.cells, heuristic, task.settings, task.gap, unpaid, menu=True)
    masters = [(rounds.first_bound, rounds)]
    return CuttingPlaneSearch(masters, heuristic, task.gap, task.settings, scaled.units).run()
