"""The paper's sample-complexity algorithm: an η-optimal contract with chance 1 - δ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from optcontract import numeric
from optcontract.core.problem import Problem, agent_of
from optcontract.display import Record, Result, payment_records
from optcontract.errors import warn
from optcontract.learning.base import check_range
from optcontract.learning.paper.budget import Budget, Target, sample_budget
from optcontract.learning.paper.candidates import MAX_VERTICES, vertex_contracts
from optcontract.learning.paper.elimination import MAX_ROUNDS, PhasedElimination, utility_unit
from optcontract.numeric import Number

#: The design's linear algebra grows with the cube of the grid...
_REACHABLE_GRID = 2500
#: ...and it holds a utility for each contract and type.
_REACHABLE_ENTRIES = 50_000_000


@dataclass(frozen=True)
class PacResult(Result):
    """What a `PacLearner` has found.

    Attributes
    ----------
    payments, outcomes
        The contract, and the outcomes' names.
    samples
        The rounds behind it.
    certified
        Whether it is within η of the best bounded contract with chance 1 - δ, provided that the
        types lie in the range and their density is at most β.
    budget
        What a certificate may need.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[1, 0], [0, 1]], rewards=[0, 1], costs=[0, 1])
    >>> goal = {"eta": 0.1, "delta": 0.1, "beta": 1}
    >>> result = oc.PacLearner(problem, (0, 1), 1, candidates=[(0, 0.5)], **goal).result()
    >>> result.payments, result.certified
    ((0.0, 0.5), False)
    """

    payments: tuple[float, ...]
    samples: int
    certified: bool
    budget: Budget
    outcomes: tuple[str, ...]

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        return vars(self) | {"budget": self.budget.to_dict()}

    def _summary(self) -> Record:
        needed = _roughly(self.budget.samples)
        return {"certified": self.certified, "samples": self.samples, "samples to certify": needed}


class PacLearner(PhasedElimination):
    """Runs Phased Elimination until the theorem's stopping rule holds, or until `max_samples`.

    Offer `ask()` until `done`, then read `result()`. If the budget is out of reach, a warning
    states it, and the learner does its best with a smaller grid and `candidate_contracts`,
    uncertified.

    Parameters
    ----------
    problem, type_range, min_payment, max_payment, eta, delta, beta
        As in `sample_budget`.
    max_samples
        The most rounds to play.
    candidates
        Contracts to choose among, in place of the theorem's. Nothing is then certified.
    seed, solver, solver_options
        For `candidate_contracts`.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[1, 0], [0, 1]], rewards=[0, 1], costs=[0, 1], types=[0.3])
    >>> goal = {"eta": 0.1, "delta": 0.1, "beta": 1, "max_samples": 100}
    >>> learner = oc.PacLearner(problem, (0, 1), 1, candidates=[(0, 0.2), (0, 0.5)], **goal)
    >>> oc.simulate(learner, problem, 1000).learner.result().payments
    (0.0, 0.5)
    """

    algorithm = "pac"

    def __init__(
        self,
        problem: Problem,
        type_range: Any = (0, 1),
        max_payment: Number | None = None,
        seed: int = 0,
        *,
        eta: Number,
        delta: Number,
        beta: Number,
        max_samples: int = 1_000_000,
        candidates: Any = None,
        min_payment: Number = 0,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        budget = sample_budget(
            problem,
            type_range,
            max_payment,
            eta=eta,
            delta=delta,
            beta=beta,
            min_payment=min_payment,
        )
        self.budget = budget
        self.eta = numeric.positive(eta, "eta")
        self.beta = numeric.positive(beta, "beta")
        self.max_samples = numeric.whole(max_samples, "max_samples", 1, MAX_ROUNDS)
        unit = utility_unit(problem, min_payment, max_payment)
        self._target = Target.of(problem, type_range, unit, eta, beta)
        #: Whether this is the theorem's algorithm, with its grid and all its contracts.
        self._faithful = candidates is None and _within_reach(problem, budget, self.max_samples)
        if self._faithful:
            types = _midpoints(type_range, budget.grid)
            candidates = vertex_contracts(problem, types, max_payment, min_payment=min_payment)
        elif candidates is None:
            warn(
                f"A certificate needs a grid of {_roughly(budget.grid)} types, up to "
                f"{_roughly(budget.contracts)} contracts, {_roughly(budget.samples)} samples, "
                "exact probabilities, and options that all differ in cost. "
                f"That is out of reach, so the result after {max_samples:,} will not be certified."
            )
        super().__init__(
            problem,
            type_range,
            max_payment,
            seed,
            horizon=max_samples,
            grid=min(budget.grid, _REACHABLE_GRID),
            delta=delta,
            candidates=candidates,
            min_payment=min_payment,
            solver=solver,
            solver_options=solver_options,
        )

    @property
    def done(self) -> bool:
        """Whether the result is certified, or `max_samples` rounds have been played."""
        return self._certified or self.rounds >= self.max_samples

    def result(self) -> PacResult:
        """Return the best contract so far, and whether it is certified."""
        outcomes = self.problem.outcomes
        return PacResult(self.recommend(), self.rounds, self._certified, self.budget, outcomes)

    def _start_over(self) -> None:
        self._certified = False
        super()._start_over()

    def _usable(self, count: int, asked_for: int) -> int:
        # The theorem is about the design's own samples. Others would change the fit's bias.
        return asked_for if self._faithful else count

    def _width(self) -> float:
        # Without this allowance, misspecification could drop the best arm.
        allowance = self._target.bias(self._dimension) if self._faithful else 0
        return super()._width() + allowance

    def _end_phase(self) -> None:
        self._certified = self._faithful and self._target.is_met(super()._width(), self._dimension)
        super()._end_phase()
        if self._certified:
            # With no pulls owed, no phase ends again, so the certified leader stays.
            self._owed = {}

    def _settings(self) -> dict[str, Any]:
        goal = {key: getattr(self, key) for key in ("eta", "delta", "beta", "max_samples")}
        # The theorem's own contracts are many, and are worked out again on loading.
        candidates = None if self._faithful else super()._settings()["candidates"]
        return goal | self._limits() | {"candidates": candidates}

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"certified": self._certified}

    def _restore(self, state: Mapping[str, Any]) -> None:
        super()._restore(state)
        self._certified = self._faithful and state["certified"] is True


def _within_reach(problem: Problem, budget: Budget, max_samples: int) -> bool:
    """Tell whether the theorem's algorithm can be run as it is written."""
    # Offers are floats, and rounding a tie between equal costs would move every type.
    options = agent_of(problem).options
    costs_differ = len({option.cost for option in options}) == len(options)
    return (
        costs_differ
        and problem.trials is None
        and budget.samples <= max_samples
        and budget.grid <= _REACHABLE_GRID
        and budget.contracts <= min(MAX_VERTICES, _REACHABLE_ENTRIES / budget.grid)
    )


def _midpoints(type_range: Any, grid: int) -> list[Fraction]:
    """Return the paper's grid ``ε (i - ½)``, stretched over the range."""
    low, high = numeric.decimals(check_range(type_range))
    return [low + (high - low) * Fraction(2 * i + 1, 2 * grid) for i in range(grid)]


def _roughly(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"about 10^{math.log10(number):.0f}"
