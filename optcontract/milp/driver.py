"""Choosing the search for a risk-neutral agent, and checking the bound that it gives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from optcontract import numeric, tolerances
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import BEYOND, best_response, lines_of
from optcontract.core.terms import Terms
from optcontract.errors import SolverError
from optcontract.milp.formulations.blocks import few_types
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.one_bonus.search import search_one_bonus, single_bonuses
from optcontract.milp.precision import Precision
from optcontract.milp.search.branching import LadderSearch
from optcontract.milp.search.heuristic import evolve
from optcontract.milp.search.incumbent import Incumbent
from optcontract.milp.search.tidying import tidy
from optcontract.milp.settings import Settings
from optcontract.milp.whole.rounds import Rounds
from optcontract.milp.whole.textbook import search_textbook
from optcontract.stopping import Watch


def optimise(
    problem: Problem, terms: Terms, settings: Settings, precision: Precision
) -> tuple[tuple[float, ...], float]:
    """Return the best payments found, and an upper bound in money."""
    incumbent = Incumbent(problem, terms, precision.units, settings.watch)
    if precision.stake == 0:
        return incumbent.payments, incumbent.earnings
    if not precision.resolvable and _nobody_walks_away(problem, terms):
        # Walking away forgoes any constant in the rewards, so it alone can make the units coarse.
        staying = problem.replace(outside_option="none")
        finer = Precision.of(staying, terms, precision.gap / staying.scale)
        if finer.gap_in_units >= tolerances.SOLVER:
            return optimise(staying, terms, settings, finer)
    gap = precision.gap_in_units
    target = max(tolerances.SEARCH_SHARE_OF_GAP * gap, tolerances.SETTLED)

    # Each method hands over to the next only if floating point keeps it from closing the gap.
    methods = [_whole]
    if settings.formulation == "ladder" and settings.solver.is_highs:
        methods = [_one_bonus, _branch_and_bound, _whole]
    bound = math.inf
    for method in methods:
        bound = min(bound, method(terms, incumbent, settings, target))
        if bound <= incumbent.value + max(gap, target) or (
            settings.watch.stopped and bound < math.inf
        ):
            break
    tidy(incumbent, room=incumbent.value + gap - bound, gap=gap)
    return incumbent.payments, precision.widened(incumbent.in_money(bound))


def _nobody_walks_away(problem: Problem, terms: Terms) -> bool:
    """Tell whether the agent may walk away, but no type does under any contract."""
    if not agent_of(problem).may_leave:
        return False
    # No contract pays less than the floor, and no type likes work less than the dearest. A tie
    # under another contract is the floor's tie, with the same pay, and so it goes the same way.
    lines = lines_of(problem, terms.least)
    highest = problem.types.support[1]
    dearest = numeric.decimal(math.nextafter(highest, math.inf)) if highest < math.inf else BEYOND
    return best_response(lines, dearest) != len(lines) - 1


def run_in_turn(searches: Sequence[Any]) -> float:
    """Run the search of each family, and return a bound on them all."""
    # The most promising family goes first, since its contract may rule out the others.
    for search in sorted(searches, key=lambda search: -search.bound):
        others = [other.bound for other in searches if other is not search]
        search.run(elsewhere=max(others, default=-math.inf))
    return max(search.bound for search in searches)


def _one_bonus(terms: Terms, incumbent: Incumbent, settings: Settings, gap: float) -> float:
    families = single_bonuses(incumbent.problem, terms)
    return search_one_bonus(families, incumbent, gap) if families else math.inf


def _prepare(terms: Terms, incumbent: Incumbent, gap: float) -> tuple[list[Scaled], Cells]:
    problem = incumbent.problem
    families = [Scaled.of(problem, family, incumbent.units) for family in terms.families]
    return families, Cells.of(problem.types, gap / families[0].spread_of_gains)


def _branch_and_bound(terms: Terms, incumbent: Incumbent, settings: Settings, gap: float) -> float:
    families, cells = _prepare(terms, incumbent, gap)
    incumbent.shortfall = tolerances.SHORTFALL_SHARE_OF_GAP * gap
    for scaled in families:
        incumbent.try_out(scaled, cells, evolve(scaled, cells, settings.seed, settings.watch), 0)
    return run_in_turn(
        [LadderSearch(scaled, cells, incumbent, settings, gap) for scaled in families]
    )


def _whole(terms: Terms, incumbent: Incumbent, settings: Settings, gap: float) -> float:
    families, cells = _prepare(terms, incumbent, gap)
    run = _textbook if settings.formulation == "textbook" else _rounds
    # A bound below a value that is reached is a solver's error, so try once more another way.
    for attempt in (settings, replace(settings, solver=settings.solver.another_way())):
        bound = run(families, cells, incumbent, attempt, gap)
        if bound >= incumbent.value - tolerances.CONTRADICTION * max(1, abs(incumbent.value)):
            return bound
    raise SolverError(
        f"{settings.solver.name} claims that no contract earns {incumbent.earnings:.10g}, "
        "but one does. Try another solver or formulation, or a rational solve."
    )


def _rounds(
    families: list[Scaled], cells: Cells, incumbent: Incumbent, settings: Settings, gap: float
) -> float:
    searches = []
    for scaled in families:
        amounts = evolve(scaled, cells, settings.seed, settings.watch)
        incumbent.offer(scaled, cells, amounts)
        searches.append(Rounds(scaled, cells, incumbent, settings, gap, amounts))
    return run_in_turn(searches)


def _textbook(
    families: list[Scaled], cells: Cells, incumbent: Incumbent, settings: Settings, gap: float
) -> float:
    types = few_types(incumbent.problem, "the textbook formulation")
    bound = max(search_textbook(scaled, types, incumbent, settings, gap) for scaled in families)
    # The model gets no help, but a search cut short still owes the user a good contract.
    if settings.watch.stopped:
        for scaled in families:
            moment = Watch(tolerances.GRACE_SECONDS / len(families))
            incumbent.offer(scaled, cells, evolve(scaled, cells, settings.seed, moment))
    return bound
