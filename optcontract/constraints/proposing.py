"""Letting a MILP solver propose assignments under a user's rules, and bound all others.

The model is stated afresh, in units that suit the solver. Its big Ms *reach* only so far: they
hold the contracts worth at least the greatest value less `rent`. Rules may force a lower value,
so each round reaches further, until what lies beyond can no longer beat the incumbent.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.constraints.incumbent import Incumbent
from optcontract.constraints.pricing import CaseProgram
from optcontract.constraints.proving import Budget, all_cases, prove
from optcontract.constraints.restating import restate
from optcontract.errors import SolverError
from optcontract.milp.formulations.scaled import Units
from optcontract.milp.formulations.textbook import greatest_welfare
from optcontract.milp.search.cutting import Priced, solve_price_cut
from optcontract.milp.settings import Settings
from optcontract.rational.incentives import to_fraction
from optcontract.rational.simplex import Rational
from optcontract.stopping import Stopped


@dataclass
class Claim:
    """What can be believed of a solver's work.

    Attributes
    ----------
    bound
        No contract that meets the rules earns more, in money.
    found_none
        Whether the solver proved that none within its reach meets them. The bound is that reach.
    cut_short
        Whether the solver stopped early, or gives no certificate.
    failure
        The error with which it gave up.
    """

    bound: Rational
    found_none: bool = False
    cut_short: bool = False
    failure: SolverError | None = None


def propose(incumbent: Incumbent, settings: Settings, wished_rent: float) -> Claim:
    """Improve the incumbent with the solver. The reach may grow to `wished_rent` in any case."""
    task = incumbent.task
    first_size = incumbent.precision.units.size
    welfare = task.greatest_value
    # Under a cap no contract is worth less than this, so a model can reach them all.
    worst = task.worst_value
    effort = task.types.values[-1] * float(task.ranked[-1].cost - task.ranked[0].cost)
    furthest = max(tolerances.FURTHEST_REACH * max(task.problem.scale, effort), wished_rent)
    if worst is not None:
        furthest = min(furthest, float(welfare - worst) + first_size)

    claim = Claim(welfare)
    rent = min(float(welfare - mpq(task.least_value)) + tolerances.REACH * first_size, furthest)
    while not incumbent.is_within(incumbent.gap, claim.bound) and not settings.watch.stopped:
        # No contract was found at a far smaller rent, so the gap has grown and the unit may too.
        size = max(first_size, rent / tolerances.REACH_GROWTH / tolerances.REACH)
        beyond = welfare - mpq(rent)
        round_ = _Round(incumbent, settings, size, beyond)
        try:
            within = round_.run()
        except SolverError as error:
            claim.failure = error
            break
        if worst is not None and beyond < worst:
            beyond = -math.inf
        if round_.trusted:
            claim.bound = min(claim.bound, max(within, beyond))
            claim.found_none = within == -math.inf
        if round_.cut_short:
            claim.cut_short = True
            break
        if round_.gave_up or rent >= furthest or incumbent.is_within(incumbent.gap, beyond):
            break
        rent = min(tolerances.REACH_GROWTH * rent, furthest)
        if incumbent.contract:
            rent = min(rent, float(welfare - incumbent.value) + size)
    return claim


class _Round:
    """The model for contracts worth at least `lowest`. It is `trusted` if it is well scaled."""

    def __init__(
        self, incumbent: Incumbent, settings: Settings, size: float, lowest: Rational
    ) -> None:
        self._incumbent = incumbent
        self._settings = settings
        self._task = task = incumbent.task
        scaled = task.scaled(size)
        self._units = scaled.units
        self._welfare = greatest_welfare(scaled, task.types)
        #: The most that any assignment priced in this round is known to earn, in units.
        self._ceiling = -math.inf
        self.cut_short = False

        rent = self._welfare - _in_units(self._units, lowest)
        self._stated, self.trusted = restate(task, incumbent.rules, scaled, rent)
        self._stated.model.excluded = pyo.ConstraintList(doc="Assignments already priced exactly")

    @property
    def gave_up(self) -> bool:
        """Whether so many proposals have failed that an exact search is the better hope."""
        searchable = self._task.pairs <= tolerances.SEARCHABLE_PAIRS
        patience = tolerances.FAILED_PROPOSALS if searchable else tolerances.MAX_CUTS
        return len(self._stated.model.excluded) >= patience

    def run(self) -> Rational:
        """Return a bound, in money, on the contracts within reach."""
        incumbent = self._incumbent
        size = self._units.size
        model = self._stated.model
        gap = max(incumbent.gap / size, tolerances.SETTLED)
        # A best value of inf ends the loop, and leaves its bound as valid as ever.
        bound = solve_price_cut(
            model,
            model.excluded,
            self._price,
            lambda: math.inf if incumbent.is_done or self.gave_up else self._best(),
            settings=self._settings,
            units=self._units,
            gap=tolerances.SEARCH_SHARE_OF_GAP * gap,
            bound=self._welfare,
        )
        # The loop ends with more left than it has priced only if the solver found no point.
        left_open = bound > max(self._ceiling, self._best() + gap)
        self.cut_short = left_open and not self.gave_up
        if bound == -math.inf:
            return bound
        if not incumbent.is_resolved_by(tolerances.SOLVER * size):
            bound += tolerances.CONTRADICTION
        return mpq(self._units.origin) + mpq(size) * mpq(bound)

    def _price(self, claimed: float) -> Priced:
        choices = self._stated.choices
        all_ranks = range(len(self._task.ranked))
        ranks = [
            max(all_ranks, key=lambda rank: _value(choices[k, rank]))
            for k in range(len(self._task.types))
        ]
        agreeing = sum(choices[k, rank] for k, rank in enumerate(ranks))
        ceiling = self._ceiling_of(ranks, claimed)
        self._ceiling = max(self._ceiling, min(ceiling, claimed))
        return Priced(ceiling, agreeing + 0 * self._stated.model.mean_worth <= len(ranks) - 1)

    def _ceiling_of(self, ranks: list[int], claimed: float) -> float:
        """Try an assignment, and return the most that it can earn, in units."""
        incumbent = self._incumbent
        self._try(ranks)
        if self._best() + incumbent.gap / self._units.size >= claimed:
            return math.inf
        # Only a tolerance may have made the assignment possible, so see what really happens.
        amounts = np.array([amount.value or 0.0 for amount in self._stated.model.amount.values()])
        self._try(self._task.responses(self._stated.scaled.contract(amounts)))

        # Without whole unknowns this is one linear program for each family.
        searching = any(unknown.integer for unknown in incumbent.rules.unknowns)
        budget = Budget(self._settings.watch, tolerances.QUICK_WORK if searching else math.inf)
        cases = [case.giving(ranks) for case in all_cases(incumbent)]
        return _in_units(self._units, prove(incumbent, cases, budget).bound)

    def _try(self, ranks: list[int]) -> None:
        """Offer the incumbent an assignment, with the solver's values of the whole unknowns."""
        incumbent = self._incumbent
        values = [variable.value or 0.0 for variable in self._stated.model.own.values()]
        budget = Budget(self._settings.watch, grace=tolerances.PROPOSAL_GRACE_SECONDS)
        with suppress(Stopped):
            for case in all_cases(incumbent):
                fixed = case.giving(ranks).fixing(values)
                incumbent.realise(CaseProgram(self._task, incumbent.rules, fixed, budget.spend))

    def _best(self) -> float:
        return _in_units(self._units, self._incumbent.value)


def _in_units(units: Units, money: Rational) -> float:
    return units.from_money(money if isinstance(money, float) else to_fraction(money))


def _value(choice: object) -> float:
    # A solver gives no value to a variable that is in no row.
    return pyo.value(choice, exception=False) or 0.0
