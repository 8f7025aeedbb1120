"""A MILP solver proposes assignments under side constraints, and no-good cuts remove them."""

import math
from contextlib import suppress

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.formulations.textbook import greatest_welfare
from optcontract.search.no_good_cuts import MAX_CUTS, NoGoodCut, solve_with_no_good_cuts
from optcontract.search.settings import Settings
from optcontract.side_constraints.big_m_expansion import expand_big_ms
from optcontract.side_constraints.exact_search import exact_search, root_domains
from optcontract.side_constraints.instance import in_units
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.side_constraints.rational_lp import WorkLimit
from optcontract.side_constraints.reformulation import reformulate
from optcontract.side_constraints.relaxation import ExactRelaxation
from optcontract.side_constraints.task import ConstrainedTask
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import Stopped

#: With at most this many pairs of a type and an action, an exact proof costs no more than the MILP.
_CHECKED_PAIRS = 40


def search_constrained_milp(task: ConstrainedTask) -> Rational:
    """Improve the task's contract, and return a bound in money."""
    task.verdict.needs_check = task.heuristic.instance.pairs <= _CHECKED_PAIRS
    return expand_big_ms(MilpRound, task)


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
        #: The most that any assignment cut off in this round is known to earn, in units.
        self._ceiling = -math.inf
        self.cut_short = False
        self.gave_up = False

        rent = self._welfare - in_units(self.units, lowest)
        self._milp, self.trusted = reformulate(instance, heuristic.sides, scaled, rent)
        self._milp.model.excluded = pyo.ConstraintList(doc="Assignments already solved exactly")

    def run(self) -> float:
        """Return a bound on the contracts within reach, in `units`."""
        heuristic = self._heuristic
        size = self.units.size
        model = self._milp.model
        gap = max(heuristic.gap / size, tolerances.SETTLED)
        bound = solve_with_no_good_cuts(
            model,
            model.excluded,
            self._separate,
            self._best,
            settings=self._settings,
            units=self.units,
            gap=tolerances.SEARCH_SHARE_OF_GAP * gap,
            bound=self._welfare,
        )
        # The loop ends with more left than it has cut off only if the solver found no point.
        left_open = bound > max(self._ceiling, self._best() + gap)
        self.cut_short = left_open and not self.gave_up
        return bound

    def _separate(self, claimed: float) -> NoGoodCut | None:
        """Try the solver's assignment, and return its cut, unless too many have come to nothing."""
        choices = self._milp.choices
        all_ranks = range(len(self._instance.ranked))
        ranks = [
            max(all_ranks, key=lambda rank: _value(choices[k, rank]))
            for k in range(len(self._instance.types))
        ]
        agreeing = sum(choices[k, rank] for k, rank in enumerate(ranks))
        ceiling = self._ceiling_of(ranks, claimed)
        self._ceiling = max(self._ceiling, min(ceiling, claimed))
        # On a small problem, the exact search is soon the likelier to finish.
        searchable = self._instance.pairs <= tolerances.SEARCHABLE_PAIRS
        patience = tolerances.FAILED_PROPOSALS if searchable else MAX_CUTS
        self.gave_up = len(self._milp.model.excluded) + 1 >= patience
        if self.gave_up:
            return None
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
        watch = self._settings.watch
        work_limit = WorkLimit(watch, tolerances.QUICK_WORK if searching else math.inf)
        search = exact_search(heuristic, self._programs(ranks, work_limit), watch)
        return in_units(self.units, search.run())

    def _try(self, ranks: list[int]) -> None:
        """Offer the incumbent an assignment, with the solver's values of the integer variables."""
        values = [variable.value or 0.0 for variable in self._milp.model.own.values()]
        work_limit = WorkLimit(self._settings.watch, grace=tolerances.PROPOSAL_GRACE_SECONDS)
        with suppress(Stopped):
            for program in self._programs(ranks, work_limit):
                self._heuristic.solve_subproblem(program.of(program.domain.fixing(values)))

    def _programs(self, ranks: list[int], work_limit: WorkLimit) -> list[ExactRelaxation]:
        """Return an assignment's exact program for each family."""
        return [
            ExactRelaxation(self._instance, self._heuristic.sides, domain.giving(ranks), work_limit)
            for domain in root_domains(self._heuristic)
        ]

    def _best(self) -> float:
        return in_units(self.units, self._heuristic.value)


def _value(choice: object) -> float:
    # A solver gives no value to a variable that is in no row.
    return pyo.value(choice, exception=False) or 0.0
