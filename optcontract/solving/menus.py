"""Finding the best menu."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from optcontract import numeric, tolerances
from optcontract.core.bucketing import bucket
from optcontract.core.distributions import Discrete
from optcontract.core.large_payments import CAPPED_SHARE_OF_GAP, moderated
from optcontract.core.problem import Problem, agent_of, check_problem, refuse_utility
from optcontract.core.solution import ExactSolution, Solution
from optcontract.core.terms import Terms
from optcontract.core.welfare import welfare_bound
from optcontract.errors import muted
from optcontract.formulations.blocks import check_one_statement, few_types
from optcontract.menus.choice import Item, Menu, Offer, evaluate_menu
from optcontract.menus.postsolve import plainest
from optcontract.menus.primal_heuristic import MenuHeuristic, MenuTask
from optcontract.menus.randomized import check_size
from optcontract.numeric import Number
from optcontract.search.precision import Precision
from optcontract.search.settings import Settings
from optcontract.search.task import Design
from optcontract.solving.algorithms import has_few_types, run
from optcontract.solving.contracts import solve
from optcontract.solving.plans import limits_for
from optcontract.stopping import OnProgress, Status

#: Continuous types go into this many buckets, which leave out this dearest share of them.
_BUCKETS = 20
_TAIL = 0.005
#: How far to move a menu for buckets toward the rewards, so that it suits the types inside them.
_TILTS = (Fraction(0), *(Fraction(1, parts) for parts in (10**9, 10**7, 10**5, 1000, 100, 30)))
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
        types get 20 buckets if `randomized`, or with another solver than HiGHS. A warning then
        says so, unless the first best closes the gap.
    min_payment, max_payment
        Limits on every payment. With no `max_payment`, a payment of over 100 times the largest
        reward is made only if it gains more than the gap, and then with a warning.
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
        **limits_for(problem, terms, gap, time_limit),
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
    designer = _Designer(problem, settings, randomized, coarse, buckets is not None)
    best = designer.design(terms, precision)
    assert best.bound is not None
    bound = best.bound
    enough = (bound if best.status is Status.OPTIMAL else best.value) - precision.gap

    def as_good_within(capped: Terms) -> Menu | None:
        if settings.watch.stopped:
            return None
        finer = replace(precision, gap=CAPPED_SHARE_OF_GAP * precision.gap)
        with settings.watch.silenced():
            other = designer.design(capped, finer)
        if other.value < enough:
            return None
        closed = buckets is None and bound - other.value <= precision.gap
        status = settings.watch.status(closed or best.status is Status.OPTIMAL)
        return replace(other, bound=max(bound, other.value), status=status)

    found = moderated(problem, terms, best, _largest_payment, as_good_within)
    # Buckets of the user's own ask for no optimum, and an uncertified solver has been warned of.
    if found.status is Status.FEASIBLE and buckets is None and settings.solver.certifies:
        precision.warn_of_open_gap(bound - found.value, _cure(settings, coarse is not None))
    return found


def _largest_payment(found: Menu) -> float:
    return max(max(offer.payments) for item in found.items for offer in item)


def _cure(settings: Settings, bucketed: bool) -> str:
    """Say what to do about a gap that the search left open."""
    if bucketed:
        return (
            f"give buckets: this menu was designed for {_BUCKETS} buckets of the types, so only "
            "the first best bounds it. Plain contracts with HiGHS need no buckets"
        )
    if settings.solver.options:
        return "leave out solver_options"
    return "design the menu for fewer types, with bucket(problem, buckets)"


@dataclass(frozen=True)
class _Designer:
    """Designs menus for a problem, by way of a `coarse` one with buckets if there is one."""

    problem: Problem
    settings: Settings
    randomized: bool
    coarse: Problem | None
    buckets_are_given: bool

    def design(self, terms: Terms, precision: Precision) -> Menu:
        """Return the best menu that the algorithms find, with their bound."""
        problem = self.problem
        single = self._single_contract(terms, precision)
        first: list[Item] = [(Offer(1.0, single.payments),)]
        with self.settings.watch as watch:
            if single.status is Status.INTERRUPTED:
                watch.interrupt()
            units = precision.units
            heuristic = MenuHeuristic(problem, terms.hull, precision, watch, first)
            task = MenuTask(problem, terms, self.settings, precision, heuristic, "menu")
            bound = min(units.from_money(welfare_bound(problem, terms.floor)), self._search(task))

            allowed = precision.gap_in_units
            # A simpler menu may use up what is left of the gap, or as much again if it stays open.
            reference = bound if bound <= heuristic.value + allowed else heuristic.value
            enough = max(reference - _PLAIN_SHARE_OF_GAP * allowed, heuristic.value_of(first))
            items = plainest(heuristic, enough)
            value = heuristic.value_of(items)
            found = evaluate_menu(problem, items)
            settled = bound <= value + min(tolerances.SETTLED, allowed or math.inf)
            closed = settled or bound - value <= allowed
            return replace(
                found,
                bound=found.value if settled else max(units.to_money(bound), found.value),
                status=watch.status(closed and not self.buckets_are_given),
                single_value=single.value,
            )

    def _single_contract(self, terms: Terms, precision: Precision) -> Solution:
        settings = self.settings
        gap: float | None = _SINGLE_SHARE_OF_GAP * precision.gap / self.problem.scale
        if isinstance(self.problem.types, Discrete) and settings.gap is None:
            # The default is met exactly, in fractions if need be.
            gap = None
        # Its warnings would be about a gap and a contract that the user did not ask for.
        with muted():
            return solve(
                self.problem,
                gap=gap,
                time_limit=settings.watch.remaining,
                min_payment=terms.floor,
                max_payment=terms.cap,
                solver=settings.solver.name,
                solver_options=settings.solver.options,
                # A bound on single contracts is none on menus.
                progress=lambda state: settings.watch.report(state.value, None),
            )

    def _search(self, plain: MenuTask) -> float:
        """Improve the menu of a task for plain contracts. Return a bound, or inf with buckets."""
        goal: Design = "lotteries" if self.randomized else "menu"
        if self.coarse is None or plain.precision.stake == 0:
            return _bound(replace(plain, goal=goal))
        if not self.buckets_are_given and self.settings.solver.is_highs:
            # Lotteries for buckets may earn less than plain contracts for the real types.
            _bound(plain)
        terms = plain.terms
        _, first = plain.heuristic.history[0]
        rough = replace(Precision.of(self.coarse, terms, None), gap=plain.precision.gap)
        designed = MenuHeuristic(self.coarse, terms.hull, rough, self.settings.watch, first)
        _bound(MenuTask(self.coarse, terms, self.settings, rough, designed, goal))
        _carry_over(designed, plain.heuristic)
        return math.inf


def _bound(task: MenuTask) -> float:
    """Improve a task's menu, and return a bound."""
    bound = run(task)
    assert not isinstance(bound, ExactSolution)
    if has_few_types(task):
        return bound
    # There are too many types for exact arithmetic, so floating point has the last word.
    return bound + task.precision.widened(0.0) / task.precision.units.size


def _carry_over(designed: MenuHeuristic, real: MenuHeuristic) -> None:
    """Try the menus that were designed for buckets on the real types.

    As in the PTAS, a share of the reward makes an agent's small mistakes cheap for the principal.
    """
    family = real.family
    rewards = real.problem.exact.rewards
    # Losses are shifted away, so that no payment falls below the floor.
    aims = [family.floor + reward - min(*rewards, Fraction(0)) for reward in rewards]

    def moved(offer: Offer, tilt: Fraction) -> Offer:
        pairs = zip(numeric.decimals(offer.payments), aims, strict=True)
        return offer._replace(payments=family.rounded([p + tilt * (aim - p) for p, aim in pairs]))

    def keeps_rows(offer: Offer) -> bool:
        # A menu has no shape, so each outcome has an amount of its own.
        amounts = [payment - family.floor for payment in numeric.decimals(offer.payments)]
        return all(sum(w * amounts[j] for j, w in terms) <= limit for terms, limit in family.rows)

    for _, items in designed.history:
        for tilt in _TILTS:
            trial = [tuple(moved(offer, tilt) for offer in item) for item in items]
            if not tilt or all(keeps_rows(offer) for item in trial for offer in item):
                real.consider(trial)
