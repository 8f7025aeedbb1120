"""The paper's sample-complexity algorithm: an η-optimal contract with chance 1 - δ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any

from optcontract import numeric
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.display import Record, Result, payment_records
from optcontract.errors import warn
from optcontract.learning.base import Trial, check_range
from optcontract.learning.candidates import MAX_VERTICES, vertex_contracts, vertex_count
from optcontract.learning.elimination import (
    PhasedElimination,
    check_delta,
    confidence_width,
    phase_length,
    utility_unit,
)
from optcontract.numeric import Number

#: The design's linear algebra grows with the cube of the grid.
_REACHABLE_GRID, _REACHABLE_ENTRIES = 2500, 50_000_000


@dataclass(frozen=True)
class Budget(Result):
    """What the theorem needs: a `grid` of types, and at most these `contracts` and `samples`."""

    grid: int
    contracts: int
    samples: int

    def to_records(self) -> list[Record]:
        return [dict(vars(self))]


@dataclass(frozen=True)
class PacResult(Result):
    """A contract, and the `samples` behind it.

    If `certified`, it is within η of the best bounded contract with chance 1 - δ, provided that
    the types lie in the range and their density is at most β.
    """

    payments: tuple[float, ...]
    samples: int
    certified: bool
    budget: Budget
    outcomes: tuple[str, ...]

    def to_records(self) -> list[Record]:
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"budget": vars(self.budget)}

    def _summary(self) -> Record:
        needed = _roughly(self.budget.samples)
        return {"certified": self.certified, "samples": self.samples, "samples to certify": needed}


def sample_budget(
    problem: Problem,
    type_range: Any = (0, 1),
    max_payment: Number | None = None,
    *,
    eta: Number,
    delta: Number,
    beta: Number,
) -> Budget:
    """Return what a certified `PacLearner` needs, without drawing a sample.

    `eta` is the loss allowed, in money; `delta` the chance of failure; `beta` a bound on the
    types' density.
    """
    check_problem(problem)
    accuracy, slope = _normalised(problem, type_range, max_payment, eta, beta)
    grid = max(math.ceil((12 * slope / accuracy) ** 2), 4)
    contracts, samples, risk = vertex_count(problem, grid), 0, check_delta(delta)
    for phase in count(1):
        # Rounding each arm's pulls upward at most doubles a phase.
        samples += phase_length(phase, grid) + min(contracts, phase_length(1, grid))
        if (
            _loss(confidence_width(phase, grid, contracts, risk), float(slope / grid), grid)
            <= accuracy
        ):
            break
    return Budget(grid, contracts, samples)


def _normalised(
    problem: Problem, type_range: Any, max_payment: Any, eta: Any, beta: Any
) -> tuple[Fraction, Fraction]:
    """Return η and the paper's 2βn, for types in [0, 1] and utilities in [-1, 1]."""
    low, high = numeric.decimals(check_range(type_range))
    accuracy = numeric.decimal(
        max(numeric.positive(eta, "eta") / utility_unit(problem, max_payment), 1e-30)
    )
    # No density on the range is below the uniform one everywhere.
    density = max(numeric.decimal(numeric.positive(beta, "beta")) * (high - low), Fraction(1))
    return accuracy, 2 * density * len(agent_of(problem).options)


def _loss(width: float, misspecification: float, dimension: int) -> float:
    """Bound what the leader loses: two errors of estimation, and two of the grid."""
    return 2 * (width + 2 * misspecification * math.sqrt(dimension)) + 2 * misspecification


def _roughly(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"about 10^{math.log10(number):.0f}"


class PacLearner(PhasedElimination):
    """Runs Phased Elimination until the theorem's stopping rule holds, or until `max_samples`.

    The keywords are those of `sample_budget`. If the budget is out of reach, a warning states it,
    and the learner does its best with a smaller grid and `candidate_contracts`, uncertified.
    Offer `ask()` until `done`, then read `result()`.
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
    ) -> None:
        self.budget = budget = sample_budget(
            problem, type_range, max_payment, eta=eta, delta=delta, beta=beta
        )
        self.eta, self.beta = numeric.positive(eta, "eta"), numeric.positive(beta, "beta")
        self.max_samples = numeric.whole(max_samples, "max_samples", 1, 10**30)
        accuracy, slope = _normalised(problem, type_range, max_payment, eta, beta)
        self._accuracy, self._misspecification = float(accuracy), float(slope / budget.grid)
        self._faithful = (
            candidates is None
            and budget.samples <= max_samples
            and budget.grid <= _REACHABLE_GRID
            and budget.contracts <= min(MAX_VERTICES, _REACHABLE_ENTRIES / budget.grid)
            # Offers are floats, and rounding a tie between equal costs would move every type.
            and len(set(problem.exact.costs)) == len(problem.actions)
        )
        self._certified, grid = False, budget.grid
        if self._faithful:
            low, high = numeric.decimals(check_range(type_range))
            types = [low + (high - low) * Fraction(2 * i + 1, 2 * grid) for i in range(grid)]
            candidates = vertex_contracts(problem, types, numeric.exact(max_payment, "max_payment"))
        elif candidates is None:
            warn(
                f"A certificate needs a grid of {_roughly(grid)} types, up to "
                f"{_roughly(budget.contracts)} contracts, {_roughly(budget.samples)} samples, and "
                "actions that all differ in cost. "
                f"That is out of reach, so the result after {max_samples:,} will not be certified."
            )
        super().__init__(
            problem,
            type_range,
            max_payment,
            seed,
            horizon=max_samples,
            grid=grid if self._faithful else min(grid, _REACHABLE_GRID),
            delta=delta,
            candidates=candidates,
        )

    @property
    def done(self) -> bool:
        return self._certified or self.rounds >= self.max_samples

    def result(self) -> PacResult:
        outcomes = self.problem.outcomes
        return PacResult(self.recommend(), self.rounds, self._certified, self.budget, outcomes)

    def _observed(self, trial: Trial, outcome: int, count: int) -> None:
        if not self._certified:
            super()._observed(trial, outcome, count)

    def _usable(self, count: int, owed: int) -> int:
        # The theorem is about the design's own samples.
        return owed if self._faithful else count

    def _width(self) -> float:
        # Without this allowance, misspecification could drop the best arm.
        bias = 2 * self._misspecification * math.sqrt(self._dimension) if self._faithful else 0
        return super()._width() + bias

    def _end_phase(self) -> None:
        loss = _loss(super()._width(), self._misspecification, self._dimension)
        self._certified = self._faithful and loss <= self._accuracy
        super()._end_phase()
        if self._certified:
            self._owed = {}

    def _settings(self) -> dict[str, Any]:
        inherited = super()._settings()
        return {key: getattr(self, key) for key in ("eta", "delta", "beta", "max_samples")} | {
            "max_payment": inherited["max_payment"],
            "candidates": None if self._faithful else inherited["candidates"],
        }

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"certified": self._certified}

    def _restore(self, state: Mapping[str, Any]) -> None:
        super()._restore(state)
        self._certified = self._faithful and state["certified"] is True
