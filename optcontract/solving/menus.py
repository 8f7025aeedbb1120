"""Finding the best menu."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from optcontract import numeric, tolerances
from optcontract.core.bucketing import bucket
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of, check_problem, refuse_utility
from optcontract.core.terms import Terms
from optcontract.core.welfare import welfare_bound
from optcontract.errors import SolverError, warn
from optcontract.formulations.blocks import check_one_statement, few_types
from optcontract.menus.choice import Item, Menu, Offer, evaluate_menu
from optcontract.menus.deterministic import has_few_types, search_deterministic
from optcontract.menus.incumbent import BestMenu
from optcontract.menus.randomized import check_size, search_randomized
from optcontract.menus.rational import search_assignments, search_lotteries
from optcontract.menus.tidying import tidied
from optcontract.numeric import Number
from optcontract.search.precision import Precision
from optcontract.search.settings import Settings
from optcontract.solving.contracts import solve
from optcontract.stopping import OnProgress, Status

#: Continuous types go into this many buckets, which leave out this dearest share of them.
_BUCKETS = 20
_TAIL = 0.005
#: How far to move a menu for buckets toward the rewards, so that it suits the types inside them.
_TILTS = (Fraction(0), *(Fraction(1, parts) for parts in (10**9, 10**7, 10**5, 1000, 100, 30)))
#: Among continuous types a search aims for this share of the gap, to leave room for tidying.
_CONTINUOUS_SHARE_OF_GAP = 0.5
#: A simpler menu is preferred if it is within this share of the gap.
_PLAIN_SHARE_OF_GAP = 0.99
#: The single contract is found more finely, so that a menu beats it only by a real gain.
_SINGLE_SHARE_OF_GAP = 0.2


def menu(
    problem: Problem,
    *,
    randomized: bool = False,
    buckets: int | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Menu:
    """Find the menu that earns the principal most, with a bound on all others.

    If a single contract is within the gap, the menu has just that item.

    Parameters
    ----------
    problem
        The actions, outcomes and types. The agent must be risk neutral.
    randomized
        Let each item be a lottery over contracts, drawn before the agent acts.
    buckets
        Design the menu for this many types in place of the real ones. The value is then the true
        one, but the bound is only the first best and the menu is not called optimal. Continuous
        types get 20 buckets if `randomized`, or with another solver than HiGHS.
    min_payment, max_payment
        Limits on every payment.
    gap, time_limit, solver, solver_options, progress
        As in `solve`.

    Returns
    -------
    Menu
        The items, who picks which, what they really earn, and the bound.

    Examples
    --------
    >>> import optcontract as oc
    >>> rows = [[0.9, 0.1, 0], [0.7, 0.3, 0], [0, 0.3, 0.7], [0, 0, 1]]
    >>> problem = oc.Problem(rows, [0, 50, 100], costs=[0, 1, 62, 93], types=[0.1, 0.2, 1])
    >>> found = oc.menu(problem)
    >>> len(found.items), round(found.value, 2), round(found.single_value, 2)
    (2, 57.39, 55.79)
    """
    check_problem(problem)
    refuse_utility(
        problem,
        "the models of menus are linear only for a risk-neutral agent, so none is designed. "
        "evaluate_menu values a menu of your own.",
    )
    terms = Terms.of(problem, None, min_payment, max_payment)
    check_one_statement(problem, terms)
    settings = Settings.of(
        gap=gap,
        time_limit=time_limit,
        progress=progress,
        solver=solver,
        solver_options=solver_options,
    )
    finite = isinstance(problem.types, Discrete)
    coarse = None
    if buckets is not None or (not finite and (randomized or not settings.solver.is_highs)):
        coarse = bucket(problem, _BUCKETS if buckets is None else buckets, tail=_TAIL)
    if randomized or not settings.solver.is_highs:
        types = few_types(coarse or problem, "a menu with lotteries or another solver")
        if randomized:
            check_size(len(types), len(agent_of(problem).options))

    precision = Precision.of(problem, terms, settings.gap)
    single_gap: float | None = _SINGLE_SHARE_OF_GAP * precision.gap / problem.scale
    if finite and settings.gap is None:
        # The default is met exactly, in fractions if need be.
        single_gap = None
    single = solve(
        problem,
        gap=single_gap,
        time_limit=settings.watch.remaining,
        min_payment=min_payment,
        max_payment=max_payment,
        solver=solver,
        solver_options=solver_options,
        # A bound on single contracts is none on menus.
        progress=progress and (lambda state: progress(replace(state, bound=None))),
    )
    with settings.watch as watch:
        if single.status is Status.INTERRUPTED:
            watch.interrupt()
        units = precision.units
        first: list[Item] = [(Offer(1.0, single.payments),)]
        best = BestMenu(problem, terms.hull, units, first)
        bound = units.from_money(welfare_bound(problem, terms.floor))
        if coarse is None:
            bound = min(bound, _search(best, randomized, precision, settings))
        else:
            if buckets is None:
                # Lotteries for buckets may earn less than plain contracts for the real types.
                _search(best, False, precision, settings)
            rough = replace(Precision.of(coarse, terms, None), gap=precision.gap)
            designed = BestMenu(coarse, terms.hull, rough.units, first)
            _search(designed, randomized, rough, settings)
            _carry_over(designed, best)

        allowed = precision.gap_in_units
        # A simpler menu may use up what is left of the gap, or as much again if it stays open.
        reference = bound if bound <= best.value + allowed else best.value
        enough = max(reference - _PLAIN_SHARE_OF_GAP * allowed, best.value_of(first))
        items = tidied(best, enough)
        value = best.value_of(items)
        found = evaluate_menu(problem, items)
        settled = bound <= value + min(tolerances.SETTLED, allowed or math.inf)
        closed = settled or bound - value <= allowed
        return replace(
            found,
            bound=found.value if settled else max(units.to_money(bound), found.value),
            status=watch.status(closed and coarse is None),
            single_value=single.value,
        )


def _search(best: BestMenu, randomized: bool, precision: Precision, settings: Settings) -> float:
    """Improve the menu and return a bound. Exact arithmetic takes over where the solver fails."""
    if precision.stake == 0:
        return best.value
    finite = isinstance(best.problem.types, Discrete)
    share = tolerances.SEARCH_SHARE_OF_GAP if finite else _CONTINUOUS_SHARE_OF_GAP
    gap = share * precision.gap_in_units
    reachable = max(gap, tolerances.SETTLED)
    if not (randomized or has_few_types(best.problem)):
        # There are too many types for exact arithmetic, so floating point has the last word.
        widening = precision.widened(0.0) / best.units.size
        return search_deterministic(best, reachable, settings) + widening
    types = few_types(best.problem, "a menu")
    trouble = None
    try:
        # Plain menus come first, so that lotteries appear only where they earn more.
        bound = search_deterministic(best, reachable, settings)
        if randomized:
            bound = search_randomized(best, types, reachable, settings)
    except SolverError as error:
        trouble = str(error)
    else:
        if _is_refuted(bound, best):
            trouble = f"{settings.solver.name} bounds all menus below what one of them earns."
        elif not precision.resolvable:
            trouble = "Too little is at stake for floating point, beside the other amounts."
        elif bound <= best.value + reachable:
            return bound
    search = search_lotteries if randomized else search_assignments
    proved = search(best, types, gap, settings.watch)
    if trouble is None:
        # The search may have found a menu that shows the solver's bound to be false.
        return proved if _is_refuted(bound, best) else min(bound, proved)
    if proved > best.value + precision.gap_in_units and not settings.watch.stopped:
        warn(
            f"{trouble} Exact arithmetic did not close the gap either, so the bound is loose. "
            "Use fewer types, a larger gap or another solver."
        )
    return proved


def _is_refuted(bound: float, best: BestMenu) -> bool:
    return bound < best.value - tolerances.CONTRADICTION * max(1, abs(best.value))


def _carry_over(designed: BestMenu, best: BestMenu) -> None:
    """Try the menus that were designed for buckets on the real types.

    As in the PTAS, a share of the reward makes an agent's small mistakes cheap for the principal.
    """
    family = best.family
    rewards = best.problem.exact.rewards
    # Losses are shifted away, so that no payment falls below the floor.
    aims = [family.floor + reward - min(*rewards, Fraction(0)) for reward in rewards]

    def moved(offer: Offer, tilt: Fraction) -> Offer:
        pairs = zip(numeric.decimals(offer.payments), aims, strict=True)
        return offer._replace(payments=family.rounded([p + tilt * (aim - p) for p, aim in pairs]))

    for _, items in designed.history:
        for tilt in _TILTS:
            best.consider([tuple(moved(offer, tilt) for offer in item) for item in items])
