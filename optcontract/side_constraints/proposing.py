"""Letting a MILP solver propose assignments under a user's rules, and bound all others."""

import math
from contextlib import suppress

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.formulations.textbook import greatest_welfare
from optcontract.search.no_good_cuts import Priced, solve_price_cut
from optcontract.search.settings import Settings
from optcontract.side_constraints.incumbent import Incumbent
from optcontract.side_constraints.pricing import CaseProgram
from optcontract.side_constraints.proving import Budget, all_cases, prove
from optcontract.side_constraints.restating import restate
from optcontract.side_constraints.task import in_units
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Stopped


class MilpRound:
    """The model for contracts worth at least `lowest`. It is `trusted` if it is well scaled."""

    def __init__(
        self, incumbent: Incumbent, settings: Settings, size: float, lowest: Rational
    ) -> None:
        self._incumbent = incumbent
        self._settings = settings
        self._task = task = incumbent.task
        scaled = task.scaled(size)
        self.units = scaled.units
        self._welfare = greatest_welfare(scaled, task.types)
        #: The most that any assignment priced in this round is known to earn, in units.
        self._ceiling = -math.inf
        self.cut_short = False

        rent = self._welfare - in_units(self.units, lowest)
        self._stated, self.trusted = restate(task, incumbent.rules, scaled, rent)
        self._stated.model.excluded = pyo.ConstraintList(doc="Assignments already priced exactly")

    @property
    def gave_up(self) -> bool:
        """Whether so many proposals have failed that an exact search is the better hope."""
        searchable = self._task.pairs <= tolerances.SEARCHABLE_PAIRS
        patience = tolerances.FAILED_PROPOSALS if searchable else tolerances.MAX_CUTS
        return len(self._stated.model.excluded) >= patience

    def run(self) -> float:
        """Return a bound on the contracts within reach, in `units`."""
        incumbent = self._incumbent
        size = self.units.size
        model = self._stated.model
        gap = max(incumbent.gap / size, tolerances.SETTLED)
        # A best value of inf ends the loop, and leaves its bound as valid as ever.
        bound = solve_price_cut(
            model,
            model.excluded,
            self._price,
            lambda: math.inf if incumbent.is_done or self.gave_up else self._best(),
            settings=self._settings,
            units=self.units,
            gap=tolerances.SEARCH_SHARE_OF_GAP * gap,
            bound=self._welfare,
        )
        # The loop ends with more left than it has priced only if the solver found no point.
        left_open = bound > max(self._ceiling, self._best() + gap)
        self.cut_short = left_open and not self.gave_up
        return bound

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
        if self._best() + incumbent.gap / self.units.size >= claimed:
            return math.inf
        # Only a tolerance may have made the assignment possible, so see what really happens.
        amounts = np.array([amount.value or 0.0 for amount in self._stated.model.amount.values()])
        self._try(self._task.responses(self._stated.scaled.contract(amounts)))

        # Without whole unknowns this is one linear program for each family.
        searching = any(unknown.integer for unknown in incumbent.rules.unknowns)
        budget = Budget(self._settings.watch, tolerances.QUICK_WORK if searching else math.inf)
        cases = [case.giving(ranks) for case in all_cases(incumbent)]
        return in_units(self.units, prove(incumbent, cases, budget).bound)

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
        return in_units(self.units, self._incumbent.value)


def _value(choice: object) -> float:
    # A solver gives no value to a variable that is in no row.
    return pyo.value(choice, exception=False) or 0.0
