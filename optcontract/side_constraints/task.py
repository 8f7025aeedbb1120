"""What an algorithm is asked to do under side constraints, and what it has found out."""

import math
from dataclasses import dataclass

from gmpy2 import mpq

from optcontract import tolerances
from optcontract.errors import SolverError
from optcontract.search.settings import Settings
from optcontract.search.task import Design, TaskFor
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.solvers.rational_simplex import Rational


@dataclass
class Verdict:
    """What the algorithms so far have shown. Each takes it up from the one before.

    Attributes
    ----------
    bound
        No contract that meets the constraints earns more, in money.
    found_none
        Whether a solver found none within its big Ms. The bound is then on those beyond them.
    cut_short
        Whether a solver stopped early, or gives no certificate.
    failure
        The error with which a solver gave up.
    needs_check
        Whether the bound is a MILP solver's word, on a model small enough to prove it exactly.
    exhausted
        Whether the exact search ran to its end.
    """

    bound: Rational
    found_none: bool = False
    cut_short: bool = False
    failure: SolverError | None = None
    needs_check: bool = False
    exhausted: bool = False

    @property
    def is_infeasible(self) -> bool:
        """Whether no contract meets the constraints, or else none within the largest big Ms."""
        return self.bound == -math.inf or (self.found_none and not self.exhausted)


@dataclass(frozen=True, kw_only=True)
class ConstrainedTask(TaskFor[ConstrainedHeuristic]):
    """Improve the `heuristic`'s incumbent and the `verdict`. Big Ms may grow to `wished_rent`.

    Values are exact money, since the solver's units grow with the big Ms.
    """

    goal: Design = "constrained"
    wished_rent: float
    verdict: Verdict

    @classmethod
    def of(
        cls, heuristic: ConstrainedHeuristic, settings: Settings, wished_rent: float
    ) -> "ConstrainedTask":
        """Return a task on which no work has been done."""
        instance = heuristic.instance
        return cls(
            instance.problem,
            instance.terms,
            settings,
            heuristic.precision,
            heuristic,
            wished_rent=wished_rent,
            verdict=Verdict(instance.greatest_value),
        )

    @property
    def is_closed(self) -> bool:
        """Whether there is a contract, and the bound is within the gap of it."""
        heuristic = self.heuristic
        return bool(heuristic.contract) and heuristic.is_within(heuristic.gap, self.verdict.bound)

    def check_verdict(self) -> None:
        """Forget a solver's bound if the incumbent refutes it."""
        heuristic = self.heuristic
        verdict = self.verdict
        if heuristic.contract is None:
            return
        verdict.found_none = False
        rooms = map(heuristic.contract.room, heuristic.sides.rows)
        tolerance = tolerances.CONTRADICTION * heuristic.precision.units.size + heuristic.noise
        if not heuristic.is_finite and min(rooms, default=0) < 0:
            # It meets a row only to ten digits, so it may earn more than any that meets it exactly.
            verdict.bound = max(verdict.bound, heuristic.value)
        elif verdict.bound < heuristic.value - mpq(max(tolerance, heuristic.gap / 10)):
            verdict.bound = heuristic.instance.greatest_value
