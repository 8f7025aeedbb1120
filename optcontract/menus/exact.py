"""Searches for menus in exact arithmetic, which take over where floating point fails."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import lines_of
from optcontract.core.terms import Family
from optcontract.formulations.blocks import few_types
from optcontract.menus.primal_heuristic import EPSILONS, MenuTask
from optcontract.menus.subproblem import MenuProgram, TypePool, pools_of
from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.search.subproblem import single_groups
from optcontract.stopping import Stopped

#: The search over assignments gives up after this many linear programs.
_MOST_PROGRAMS = 5000
#: Beyond this many variables, the program of a randomized menu is too slow in exact arithmetic.
_MOST_VARIABLES = 160


def search_assignments(task: MenuTask) -> float:
    """Improve a menu of plain contracts by branch and bound, and return a bound.

    A node fixes the options of the dearest types. They earn at most what they would if there
    were no others, and each of the others at most its entry in `_upper_bounds`.
    """
    problem = task.problem
    heuristic = task.heuristic
    watch = task.settings.watch
    types = few_types(problem, "a menu")
    costs = [option.cost for option in agent_of(problem).options]
    uppers = _upper_bounds(problem, heuristic.family, types)
    everyone = single_groups(types, [0] * len(types))

    def children(fixed: tuple[int, ...]) -> Iterator[Node]:
        free = len(types) - len(fixed) - 1
        # A cheaper type never takes a less costly option.
        for a in (a for a, cost in enumerate(costs) if not fixed or cost >= costs[fixed[0]]):
            watch.poll()
            options = (a, *fixed)
            pairs = zip(everyone[free:], options, strict=True)
            groups = [group._replace(option=option) for group, option in pairs]
            if not free:
                yield Node(heuristic.solve_subproblem(task.families[0], groups))
            elif found := MenuProgram(problem, heuristic.family, pools_of(groups)).solve(watch):
                bound = heuristic.units.from_money(found[0] + sum(uppers[:free]))
                yield Node(bound, partial(children, options))

    root = Node(heuristic.units.from_money(sum(uppers)), partial(children, ()))
    search = BranchAndBound([root], heuristic, _gap(task), watch)
    last_program = watch.linear_programs + _MOST_PROGRAMS
    with suppress(Stopped):
        while not search.is_finished and watch.linear_programs < last_program:
            search.step()
    return search.bound


def _gap(task: MenuTask) -> float:
    """Return the gap to aim for. Unlike a search in floats, this one can close any."""
    return tolerances.SEARCH_SHARE_OF_GAP * task.precision.gap_in_units


def _upper_bounds(problem: Problem, family: Family, types: Discrete) -> list[Fraction]:
    """Bound what each type earns: all the welfare, less what the floor alone leaves the agent."""
    unpaid = lines_of(problem, [family.floor] * len(problem.outcomes))
    uppers = []
    for theta, weight in zip(types.exact_values, types.exact_weights, strict=True):
        welfare = max(line.gain + line.worth - theta * line.cost for line in unpaid)
        kept = max(line.worth - theta * line.cost for line in unpaid)
        uppers.append(weight * (welfare - kept))
    return uppers


def search_lotteries(task: MenuTask) -> float:
    """Improve a randomized menu by its linear program, and return the exact supremum.

    That is inf if the program is too large, or if time ran out.
    """
    problem = task.problem
    heuristic = task.heuristic
    types = few_types(problem, "a menu")
    options = range(len(agent_of(problem).options))
    if len(types) * len(options) * (1 + len(problem.outcomes)) > _MOST_VARIABLES:
        return math.inf
    pairs = zip(types.exact_values, types.exact_weights, strict=True)
    pools = [TypePool(options, theta, theta, weight) for theta, weight in pairs]
    bound = math.inf
    with suppress(Stopped):
        for epsilon in EPSILONS:
            program = MenuProgram(problem, heuristic.family, pools, epsilon)
            found = program.solve(task.settings.watch)
            assert found is not None, "paying everyone the floor is a menu"
            money, lotteries = found
            if not epsilon:
                bound = heuristic.units.from_money(money)
            heuristic.consider_lotteries(lotteries, enough=bound - _gap(task))
            if heuristic.value >= bound - _gap(task):
                break
    return bound
