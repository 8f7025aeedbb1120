"""Choosing the contract with the best expected true value."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.core.plans.payments import plan_of
from optcontract.core.problem import Problem, check_problem
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.hedging.assessment import Assessment, Assessor
from optcontract.hedging.draws import Purpose, Uncertainty
from optcontract.hedging.optima import BOUND_DRAWS, START_DRAWS, Optima
from optcontract.hedging.search import SampleAverageSearch
from optcontract.hedging.space import ContractSpace, kept_on_step, limits_on_step
from optcontract.numeric import Floats, Number
from optcontract.search.settings import Settings
from optcontract.solving.plans import time_limit_for
from optcontract.stopping import OnProgress, Status

#: Under a time limit, the plain optimum, the starts and the search each get this share of the time
#: that is left when they begin. The bound gets the rest.
_PLAIN_TIME = 0.2
_START_TIME = 0.15
_SEARCH_TIME = 0.6


class Chosen(NamedTuple):
    """The search's contract, the plain optimum, and the contracts that the search began with."""

    payments: tuple[Fraction, ...]
    plain: tuple[float, ...] | None
    starts: Floats
    cut_short: bool


def hedge(
    problem: Problem,
    *,
    cost_error: Number = 0,
    type_samples: int | None = None,
    level: Number = 0.9,
    worst_share: Number = 1,
    step: Number | None = None,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> Assessment:
    """Search for the contract with the best expected true value, when the numbers are estimates.

    The optimum of `solve` leaves agents indifferent, so the least error can change what they do.
    This contract buys a margin where one pays. It is chosen on one set of draws, and assessed on
    another.

    Parameters
    ----------
    problem
        The estimates. Its `trials` say how many observed jobs stand behind each row.
    cost_error, type_samples, level
        As in `assess`.
    worst_share
        For caution: maximise the mean of only this worst share of the draws, from 0.01 to 1.
    step
        Make every payment a multiple of this. A `linear` contract is then a share of the reward
        that is rounded, and the bound covers all monotone contracts.
    shape, min_payment, max_payment
        As in `solve`.
    gap, solver, solver_options
        For the MILPs that give the plain optimum, the starts and the bound.
    time_limit
        Seconds. At the limit, or at Ctrl-C, the best contract so far is assessed and returned.
    seed
        For the draws and the search. `assess` with the same seed gives the same figures.
    progress
        Called with a `Progress` up to five times a second.

    Returns
    -------
    Assessment
        The contract and what it is likely to earn, with a `bound` and the `plain` optimum's fate.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], trials=100)
    >>> found = oc.hedge(problem, step=5)
    >>> found.payments, round(found.value), found.plain.payments
    ((0.0, 25.0), 58, (0.0, 20.0))
    """
    check_problem(problem)
    settings = Settings.of(
        gap=gap,
        time_limit=time_limit_for(problem, time_limit),
        progress=progress,
        solver=solver,
        solver_options=solver_options,
        seed=seed,
    )
    with settings.watch as watch:
        uncertainty = Uncertainty(problem, cost_error, type_samples, seed)
        terms = Terms.of(problem, shape, min_payment, max_payment)
        unit = None if step is None else numeric.payment_step(step)
        if unit:
            terms = limits_on_step(problem, terms, unit)
        assessor = Assessor(uncertainty, level, worst_share)
        optima = Optima(settings, solver, solver_options)

        chosen = choose(uncertainty, terms, unit, assessor.worst_share, optima)
        found = assessor.assessment(chosen.payments)
        plain = assessor.assessment(numeric.decimals(chosen.plain)) if chosen.plain else None
        bound = optima.bound(
            uncertainty.draws(Purpose.BOUND, BOUND_DRAWS),
            kept_on_step(problem, terms) if unit else terms,
            assessor.draws,
            np.vstack([found.payments, chosen.starts]),
            found.value,
        )
        # A part can run out of its share of the time while the whole does not.
        cut_short = chosen.cut_short or optima.cut_short
        status = watch.stopped or (Status.TIME_LIMIT if cut_short else Status.FEASIBLE)
        found = replace(found, plan=plan_of(problem, found.payments, terms))
        return replace(found, status=status, bound=bound, plain=plain, seconds=watch.seconds)


def choose(
    uncertainty: Uncertainty,
    terms: Terms,
    step: Fraction | None,
    worst_share: float,
    optima: Optima,
) -> Chosen:
    """Run the search, from the optima of the estimates and of a few draws."""
    problem = uncertainty.problem
    watch = optima.settings.watch
    solution = optima.of_estimates(problem, terms, _PLAIN_TIME * watch.remaining)
    plain = solution.payments if solution else None
    few = uncertainty.draws(Purpose.START, START_DRAWS)
    solved = optima.starts(few, terms, _START_TIME * watch.remaining)
    least = terms.hull.rounded(terms.least)
    starts = np.array([plain or least, *solved])

    spaces = [ContractSpace(family, step) for family in terms.families]
    rng = uncertainty.generator(Purpose.MOVE)
    search = SampleAverageSearch(uncertainty.draws(Purpose.SEARCH), worst_share, rng, watch)
    payments = search.run(spaces, starts, _SEARCH_TIME * watch.remaining)
    return Chosen(payments, plain, starts, search.cut_short)
