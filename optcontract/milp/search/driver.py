"""Running a formulation over every family of contracts, and checking the solver's bound."""

import math
from dataclasses import replace

import numpy as np

from optcontract import tolerances
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.errors import SolverError
from optcontract.milp.formulations.blocks import few_types
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.precision import Precision
from optcontract.milp.search.branching import LadderSearch
from optcontract.milp.search.heuristic import evolve
from optcontract.milp.search.incumbent import Incumbent
from optcontract.milp.search.whole import search_textbook
from optcontract.milp.settings import Settings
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
    families = [Scaled.of(problem, family, units) for family in terms.families]
    target = max(tolerances.SEARCH_SHARE_OF_GAP * gap, tolerances.SETTLED)
    # A bound below a value that is reached is a solver's error, so try once more another way.
    careful = replace(settings, solver=settings.solver.but(presolve="on", random_seed=1))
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
    settled = bound <= incumbent.value + tolerances.SETTLED
    return incumbent.payments, precision.widened(
        incumbent.earnings if settled else units.to_money(bound)
    )


def _run_ladder(
    families: list[Scaled], incumbent: Incumbent, settings: Settings, gap: float, split: bool
) -> float:
    # A mass that is misjudged costs up to the whole spread of the rewards.
    spread = max(float(np.ptp(families[0].rewards - families[0].base)), 1.0)
    cells = Cells.of(incumbent.problem.types, gap / spread)
    searches = [LadderSearch(scaled, cells, incumbent, settings, gap, split) for scaled in families]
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
