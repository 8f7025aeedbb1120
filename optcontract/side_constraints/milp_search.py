"""Letting a MILP solver propose assignments under a user's constraints, and bound all others."""

import math
from contextlib import suppress

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.formulations.textbook import greatest_welfare
from optcontract.search.no_good_cuts import NoGoodCut, solve_with_no_good_cuts
from optcontract.search.settings import Settings
from optcontract.side_constraints.exact_search import WorkLimit, prove, root_domains
from optcontract.side_constraints.instance import in_units
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.side_constraints.reformulation import reformulate
from optcontract.side_constraints.relaxation import ExactRelaxation
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Stopped


class MilpRound:
    """The model for contracts worth at least `lowest`. It is `trusted` if it is well scaled."""

    def __init__(
        self, heuristic: ConstrainedHeuristic, settings: Settings, size: float, lowest: Rational
    ) -> None:
        self._heuristic = heuristic
        self._settings = settings
        self._instance = instance = heuristic.instance
        scaled = instance.scaled(size)
        self.units = scaled.units
        self._welfare = greatest_welfare(scaled, instance.types)
        #: The most that any assignment priced in this round is known to earn, in units.
        self._ceiling = -math.inf
        self.cut_short = False

        rent = self._welfare - in_units(self.units, lowest)
        self._milp, self.trusted = reformulate(instance, heuristic.sides, scaled, rent)
        self._milp.model.excluded = pyo.ConstraintList(doc="Assignments already priced exactly")

    @property
    def gave_up(self) -> bool:
        """Whether so many proposals have failed that an exact search is the better hope."""
        searchable = self._instance.pairs <= tolerances.SEARCHABLE_PAIRS
        patience = tolerances.FAILED_PROPOSALS if searchable else tolerances.MAX_CUTS
        return len(self._milp.model.excluded) >= patience

    def run(self) -> float:
        """Return a bound on the contracts within reach, in `units`."""
        heuristic = self._heuristic
        size = self.units.size
        model = self._milp.model
        gap = max(heuristic.gap / size, tolerances.SETTLED)
        # A best value of inf ends the loop, and leaves its bound as valid as ever.
        bound = solve_with_no_good_cuts(
            model,
            model.excluded,
            self._price,
            lambda: math.inf if heuristic.is_done or self.gave_up else self._best(),
            settings=self._settings,
            units=self.units,
            gap=tolerances.SEARCH_SHARE_OF_GAP * gap,
            bound=self._welfare,
        )
        # The loop ends with more left than it has priced only if the solver found no point.
        left_open = bound > max(self._ceiling, self._best() + gap)
        self.cut_short = left_open and not self.gave_up
        return bound

    def _price(self, claimed: float) -> NoGoodCut:
        choices = self._milp.choices
        all_ranks = range(len(self._instance.ranked))
        ranks = [
            max(all_ranks, key=lambda rank: _value(choices[k, rank]))
            for k in range(len(self._instance.types))
        ]
        agreeing = sum(choices[k, rank] for k, rank in enumerate(ranks))
        ceiling = self._ceiling_of(ranks, claimed)
        self._ceiling = max(self._ceiling, min(ceiling, claimed))
        return NoGoodCut(ceiling, agreeing + 0 * self._milp.model.mean_worth <= len(ranks) - 1)

    def _ceiling_of(self, ranks: list[int], claimed: float) -> float:
        """Try an assignment, and return the most that it can earn, in units."""
        heuristic = self._heuristic
        self._try(ranks)
        if self._best() + heuristic.gap / self.units.size >= claimed:
            return math.inf
        # Only a tolerance may have made the assignment possible, so see what really happens.
        amounts = np.array([amount.value or 0.0 for amount in self._milp.model.amount.values()])
        self._try(self._instance.responses(self._milp.scaled.contract(amounts)))

        # Without integer variables this is one linear program for each family.
        searching = any(variable.integer for variable in heuristic.sides.variables)
        budget = WorkLimit(self._settings.watch, tolerances.QUICK_WORK if searching else math.inf)
        domains = [domain.giving(ranks) for domain in root_domains(heuristic)]
        return in_units(self.units, prove(heuristic, domains, budget).bound)

    def _try(self, ranks: list[int]) -> None:
        """Offer the incumbent an assignment, with the solver's values of the integer variables."""
        heuristic = self._heuristic
        values = [variable.value or 0.0 for variable in self._milp.model.own.values()]
        budget = WorkLimit(self._settings.watch, grace=tolerances.PROPOSAL_GRACE_SECONDS)
        with suppress(Stopped):
            for domain in root_domains(heuristic):
                fixed = domain.giving(ranks).fixing(values)
                heuristic.solve_subproblem(
                    ExactRelaxation(self._instance, heuristic.sides, fixed, budget.spend)
                )

    def _best(self) -> float:
        return in_units(self.units, self._heuristic.value)


def _value(choice: object) -> float:
    # A solver gives no value to a variable that is in no row.
    return pyo.value(choice, exception=False) or 0.0
