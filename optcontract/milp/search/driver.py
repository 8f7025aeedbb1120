"""Running a formulation over every family of contracts, and checking the solver's bound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from optcontract import tolerances
from optcontract.core.problem import Problem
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
from optcontract.milp.search.whole import search_textbook
from optcontract.milp.settings import Settings
from optcontract.milp.solvers import Solver
from optcontract.stopping import Watch


def optimise(
    problem: Problem, terms: Terms, settings: Settings, precision: Precision
) -> tuple[tuple[float, ...], float]:
    """Return the best payments found for a risk-neutral agent, and an upper bound in money."""
    units = precision.units
    gap = precision.gap_in_units
    incumbent = Incumbent(problem, terms, units, settings.watch)
    if precision.stake == 0:
        return incumbent.payments, incumbent.earnings
    target = max(tolerances.SEARCH_SHARE_OF_GAP * gap, tolerances.SETTLED)
    # Whoever names a solver or its options wants that solver's answer.
    as_it_comes = settings.formulation == "ladder" and settings.solver == Solver()
    if as_it_comes and (bonuses := single_bonuses(problem, terms)):
        bound = search_one_bonus(bonuses, incumbent, target)
        if bound <= incumbent.value + max(gap, target) or settings.watch.stopped:
            return incumbent.payments, precision.widened(incumbent.in_money(bound))

    families = [Scaled.of(problem, family, units) for family in terms.families]
    # A bound below a value that is reached is a solver's error, so try once more another way.
    careful = replace(settings, solver=settings.solver.another_way())
    for attempt in (settings, careful):
        if settings.formulation == "textbook":
            bound = _run_textbook(families, incumbent, attempt, target)
        else:
            split = settings.solver.is_highs and attempt is settings
            bound = _run_ladder(families, incumbent, attempt, target, split)
        if bound >= incumbent.value - tolerances.CONTRADICTION * max(1, abs(incumbent.value)):
            break
    else:
        raise SolverError(
            f"{settings.solver.name} claims that no contract earns "
            f"{units.to_money(incumbent.value):.10g}, but one does. "
            "Try another solver or formulation, or a rational solve."
        )
    incumbent.tidy(tolerances.TIDY_SHARE_OF_GAP * gap)
    return incumbent.payments, precision.widened(incumbent.in_money(bound))


def _run_ladder(
    families: list[Scaled], incumbent: Incumbent, settings: Settings, gap: float, split: bool
) -> float:
    cells = Cells.of(incumbent.problem.types, gap / families[0].spread_of_gains)
    return run_in_turn(
        [LadderSearch(scaled, cells, incumbent, settings, gap, split) for scaled in families]
    )


def run_in_turn(searches: Sequence[Any]) -> float:
    """Run the search of each family, and return a bound on them all."""
    # The most promising family goes first, since its contract may rule out the others.
    for search in sorted(searches, key=lambda search: -search.bound):
        others = [other.bound for other in searches if other is not search]
        search.run(elsewhere=max(others, default=-math.inf))
    return max(search.bound for search in searches)


def _run_textbook(
    families: list[Scaled], incumbent: Incumbent, settings: Settings, gap: float
) -> float:
    types = few_types(incumbent.problem, "the textbook formulation")
    bound = max(search_textbook(scaled, types, incumbent, settings, gap) for scaled in families)
    # The model gets no help, but a search cut short still owes the user a good contract.
    if settings.watch.stopped:
        cells = Cells.of(types, gap)
        for scaled in families:
            moment = Watch(tolerances.GRACE_SECONDS / len(families))
            incumbent.offer(scaled, cells, evolve(scaled, cells, settings.seed, moment))
    return bound
