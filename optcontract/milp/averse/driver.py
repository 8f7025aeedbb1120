"""Finding the best contract for a risk-averse agent."""

import numpy as np

from optcontract import tolerances
from optcontract.core import welfare
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.errors import InputError
from optcontract.milp.averse.incumbent import AverseIncumbent
from optcontract.milp.averse.search import PremiumSearch
from optcontract.milp.driver import run_in_turn
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import greatest_amounts
from optcontract.milp.formulations.linearised import Linearised, linearise, typical_payment
from optcontract.milp.one_bonus.search import search_one_bonus, single_bonuses
from optcontract.milp.precision import Precision
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.tidying import tidy
from optcontract.milp.settings import Settings
from optcontract.rational.incentives import single_groups


def optimise_averse(
    problem: Problem, terms: Terms, settings: Settings, precision: Precision
) -> tuple[tuple[float, ...], float]:
    """Return the best payments found, and an upper bound in money."""
    units = precision.units
    gap = max(tolerances.SEARCH_SHARE_OF_GAP * precision.gap_in_units, tolerances.NOISE)
    incumbent = AverseIncumbent(problem, terms, units, settings.watch)
    if settings.formulation != "ladder":
        raise InputError("formulation: only the ladder has a risk premium. Leave it out.")
    if not settings.solver.is_highs:
        raise InputError(
            "solver: the search with a utility changes its linear programs in place, which only "
            "HiGHS is set up for. Leave out the solver."
        )
    if precision.stake <= min(precision.gap, 2 * tolerances.NOISE * problem.scale):
        return incumbent.payments, float(welfare.first_best(problem, terms.floor))
    if bonuses := single_bonuses(problem, terms):
        bound = search_one_bonus(bonuses, incumbent, gap)
    elif terms.rule.ordinal:
        bound = _search_in_utils(terms, incumbent, settings, gap)
    else:
        raise InputError(
            f"shape: {terms.shape} mixes several bonuses in money, which is not linear in the "
            "agent's utility. Use another shape, or leave out the utility."
        )
    whole_gap = precision.gap_in_units
    tidy(incumbent, room=incumbent.value + whole_gap - bound, gap=whole_gap)
    if precision.resolvable:
        return incumbent.payments, incumbent.in_money(bound)
    # These bounds are proved down to the rounding of floats, so they need no widening. But what
    # is too little for the solver to see may now be more than the gap, and must stay in the bound.
    return incumbent.payments, units.to_money(bound)


def _search_in_utils(
    terms: Terms, incumbent: AverseIncumbent, settings: Settings, gap: float
) -> float:
    problem = incumbent.problem
    types = problem.types
    reference = typical_payment(problem, terms.hull)
    families = [linearise(problem, family, incumbent.units, reference) for family in terms.families]
    if isinstance(types, Discrete) and len(types) == 1:
        return max(_each_action(scaled, types, incumbent) for scaled in families)
    cells = Cells.of(types, gap / families[0].spread_of_gains, tolerances.CELL_MASS_RANGE[1])
    return run_in_turn(
        [PremiumSearch(scaled, cells, incumbent, settings, gap) for scaled in families]
    )


def _each_action(scaled: Linearised, types: Discrete, incumbent: AverseIncumbent) -> float:
    """Follow Grossman and Hart: find the cheapest way to each action. Return a bound."""
    cells = Cells.of(types, 0)
    rent = narrow(scaled, cells, incumbent.value).rent
    incumbent.most_amounts[scaled] = greatest_amounts(scaled, rent + cells.dearest * scaled.costs)

    # No rank can be had for less than the sure wage that matches what the floor already gives.
    efforts = cells.dearest * scaled.costs
    needed = np.max(scaled.base - efforts) + efforts - scaled.base
    totals = scaled.chances.sum(axis=1)
    sure_levels = np.divide(needed, totals, out=np.zeros_like(needed), where=totals > 0)
    hopes = scaled.rewards - scaled.base - needed - totals * scaled.premiums(sure_levels)

    bound = incumbent.value
    for rank in np.argsort(-hopes):
        if hopes[rank] <= incumbent.value or incumbent.watch.stopped:
            return max(bound, hopes[rank])
        incumbent.watch.report(incumbent.earnings, scaled.units.to_money(max(bound, hopes[rank])))
        ceiling = incumbent.settle(scaled, single_groups(types, [scaled.options[rank]]))
        bound = max(bound, min(ceiling, hopes[rank]))
    return bound
