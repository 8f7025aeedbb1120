"""Finding the best menu."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from optcontract import numeric, tolerances
from optcontract.approximation.bucketing import bucket
from optcontract.approximation.scheme import toward_rewards
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.terms import Family, Terms
from optcontract.core.welfare import welfare_bound
from optcontract.errors import SolverError
from optcontract.menus.choice import Item, Menu, Offer, evaluate_menu
from optcontract.menus.deterministic import best_deterministic
from optcontract.menus.randomized import best_randomized, check_size
from optcontract.milp.formulations.blocks import few_types
from optcontract.milp.formulations.scaled import Scaled, Units
from optcontract.milp.precision import Precision
from optcontract.milp.search.driver import optimise
from optcontract.milp.settings import Settings
from optcontract.numeric import Number
from optcontract.stopping import OnProgress

_BUCKETS = 20
_TILTS = (1e-13, 1e-11, 1e-9, 1e-8, 1e-7, 3e-7, 1e-5, 1e-3, 1e-2, 3e-2)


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
        Design the menu for this many types, which is 20 by default if they are continuous. The
        value is then the true one, but the bound is only the first best and the menu is not called
        optimal.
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
    terms = Terms.of(problem, None, min_payment, max_payment)
    (family,) = terms.families
    settings = Settings.of(
        gap=gap,
        time_limit=time_limit,
        progress=progress,
        solver=solver,
        solver_options=solver_options,
    )
    tolerance, scale = Precision.of(problem, terms, settings.gap).gap / problem.scale, problem.scale
    bucketed = buckets is not None or not isinstance(problem.types, Discrete)
    coarse = problem
    if bucketed:
        coarse = bucket(problem, _BUCKETS if buckets is None else buckets, tail=0.005)
    types = few_types(coarse, "a menu")
    if randomized:
        check_size(len(types), len(agent_of(problem).options))
    with settings.watch as watch:
        single = optimise(problem, terms, settings, Precision.of(problem, terms, tolerance / 2))[0]
        best = plain = evaluate_menu(problem, [single])
        scaled, known = (
            Scaled.of(coarse, family, Units(scale)),
            evaluate_menu(coarse, [single]).value / scale,
        )
        target = max(tolerance / 2, tolerances.SOLVER)
        found, claim = best_deterministic(scaled, types, known, target, settings)
        # Plain menus come first, so that lotteries appear only where they earn more.
        proposals: Iterable[Sequence[Item]] = [[(Offer(1.0, p),) for p in one] for one in found]
        if randomized:
            lotteries, claim = best_randomized(scaled, types, settings)
            proposals = chain(proposals, lotteries)
        if claim < known - 20 * tolerances.SOLVER * max(1, abs(known)):
            raise SolverError("HiGHS bounds all menus below what a single contract earns.")
        bound = min(np.inf if bucketed else claim * scale, welfare_bound(problem, terms.floor))
        for items in _variants(problem, family, proposals):
            if bound - best.value <= tolerance * scale * 0.6:
                break
            if (tried := evaluate_menu(problem, items)).value > best.value + 1e-12 * scale:
                best = tried
        # Items that nobody picks only clutter the menu.
        best = evaluate_menu(
            problem, [best.items[i] for i in dict.fromkeys(c.item for c in best.choices)]
        )
        if bound <= best.value + tolerances.SOLVER / 10 * scale:
            bound = best.value
        status = watch.status(not bucketed and bound - best.value <= tolerance * scale)
        return replace(best, bound=bound, status=status, single_value=plain.value)


def _variants(
    problem: Problem, family: Family, proposals: Iterable[Sequence[Item]]
) -> Iterator[Sequence[Item]]:
    """Yield each menu, and then versions moved toward the rewards so that near-ties hold."""

    def moved(offer: Offer, alpha: float) -> Offer:
        above = toward_rewards(problem, np.array(offer.payments) - float(family.floor), alpha)
        exact = [family.floor + numeric.decimal(payment) for payment in above]
        return offer._replace(payments=family.rounded(exact))

    for proposal in proposals:
        items = list(dict.fromkeys(proposal))
        yield items
        for alpha in _TILTS:
            yield [tuple(moved(offer, alpha) for offer in item) for item in items]
