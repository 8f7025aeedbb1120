"""The paper's Algorithm 1: Phased Elimination in utility space."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem
from optcontract.core.responses import lines_of, spans
from optcontract.errors import InputError
from optcontract.learning.base import BaseLearner, Contract, Trial, stored_trial
from optcontract.learning.candidates import MAX_VERTICES, candidate_contracts
from optcontract.learning.optimal_design import g_optimal, in_span
from optcontract.numeric import Floats, Number

MAX_GRID = 100_000


def utility_unit(problem: Problem, max_payment: Any) -> float:
    """Return the amount of money that keeps every observed utility within [-1, 1]."""
    if max_payment is None:
        raise InputError("max_payment: the paper's algorithms need bounded contracts. Give a cap.")
    cap = float(numeric.exact(max_payment, "max_payment", signed=False))
    return float(max(np.abs(problem.rewards).max(), cap - problem.rewards.min())) or 1.0


def phase_length(phase: int, dimension: int) -> int:
    return 2 ** (phase - 1) * math.ceil(4 * dimension * math.log(math.log(max(dimension, 3))) + 16)


def confidence_width(phase: int, dimension: int, arms: int, delta: float) -> float:
    """Return the paper's ``sqrt(4 d log(k / δ_ℓ) / T_ℓ)``, with ``δ_ℓ = 6 δ / (π ℓ)²``."""
    risk = math.log(arms) - math.log(6 * delta / (math.pi * phase) ** 2)
    return math.sqrt(4 * dimension * risk / phase_length(phase, dimension))


class PhasedElimination(BaseLearner):
    """The paper's no-regret learner.

    A candidate contract becomes the vector of the principal's utilities on a grid of types, in
    which its value is nearly linear. Each phase plays a near-G-optimal design, fits least squares,
    and drops the candidates that trail by more than a radius.

    Parameters
    ----------
    horizon
        The number of rounds T. It sets the defaults: a `grid` of √T types, and `delta` 1/T.
    radius
        A factor on the paper's radius. At 1, next to nothing is dropped at practical horizons.
    candidates
        The contracts to choose among. The default is `candidate_contracts`.
    """

    algorithm = "elimination"

    def __init__(
        self,
        problem: Problem,
        type_range: Any = (0, 1),
        max_payment: Number | None = None,
        seed: int = 0,
        *,
        horizon: int,
        grid: int | None = None,
        radius: Number = 1,
        delta: Number | None = None,
        candidates: Any = None,
    ) -> None:
        super().__init__(problem, type_range, max_payment, seed)
        self._unit = utility_unit(problem, self.terms["max_payment"])
        self.horizon = numeric.whole(horizon, "horizon", 1, 10**30)
        default = min(math.isqrt(self.horizon - 1) + 1, MAX_GRID)
        self.grid = numeric.whole(default if grid is None else grid, "grid", 1, MAX_GRID)
        self.radius = numeric.positive(radius, "radius")
        self.delta = 1 / self.horizon if delta is None else check_delta(delta)
        if candidates is None:
            candidates = candidate_contracts(problem, type_range, max_payment, seed)
        listed = numeric.as_list(candidates, "candidates", MAX_VERTICES)
        self._candidates = list(dict.fromkeys(exact_payments(problem, p) for p in listed))
        if max(map(max, self._candidates)) > numeric.exact(max_payment, "max_payment"):
            raise InputError(
                "candidates: one pays more than max_payment. Drop it, or raise the cap."
            )
        self._offers = [tuple(map(float, contract)) for contract in self._candidates]
        self._arm_of = {numeric.decimals(offer): i for i, offer in enumerate(self._offers)}
        self.phase, self._leader = 0, 0
        self._active = sorted(np.unique(self._arms, axis=0, return_index=True)[1].tolist())
        self._next_phase()

    @property
    def active(self) -> list[tuple[float, ...]]:
        """The candidates that have not been dropped."""
        return [self._offers[i] for i in self._active]

    def utilities(self, payments: Any) -> Floats:
        """Return the paper's ν(p): the principal's utility from each type of the grid, in money."""
        lines = lines_of(self.problem, exact_payments(self.problem, payments))
        low, high = numeric.decimals(self.type_range)
        vector = np.empty(self.grid)
        for span in spans(lines):
            place = min(
                (span.low - low) / (high - low) * self.grid - Fraction(1, 2), Fraction(self.grid)
            )
            first = math.ceil(place) if span.has_low else math.floor(place) + 1
            vector[max(first, 0) :] = lines[span.option].gain
        return vector

    @cached_property
    def _arms(self) -> Floats:
        return np.array([self.utilities(contract) for contract in self._candidates]) / self._unit

    def ask(self) -> tuple[float, ...]:
        return self._offers[next(iter(self._owed), self._leader)]

    def recommend(self) -> tuple[float, ...]:
        # A phase that has only begun knows less than the one before it.
        if self.phase == 1 and self._seen:
            return self._offers[self._active[int(np.argmax(self._estimates()))]]
        return self._offers[self._leader]

    def _next_phase(self) -> None:
        self.phase += 1
        coordinates = in_span(self._arms[self._active])
        self._dimension = max(coordinates.shape[1], 1)
        pulls = np.ceil(phase_length(self.phase, self._dimension) * g_optimal(coordinates))
        self._owed = {arm: int(n) for arm, n in zip(self._active, pulls, strict=True) if n}
        self._seen: dict[Contract, list[int]] = {}

    def _observed(self, trial: Trial, outcome: int, count: int) -> None:
        arm = self._arm_of.get(trial.contract, -1)
        owed = min(self._owed.get(arm, 0), count)
        if kept := self._usable(count, owed):
            self._seen.setdefault(trial.contract, [0] * len(trial.counts))[outcome] += kept
        if owed:
            self._owed[arm] -= owed
            if not self._owed[arm]:
                del self._owed[arm]
                if not self._owed:
                    self._end_phase()

    def _usable(self, count: int, owed: int) -> int:
        """Return how many observations enter the fit, given how many the design asked for."""
        return count

    def _estimates(self) -> Floats:
        """Return each active arm's value, by least squares on this phase's observations."""
        rows, means, sizes = [], [], []
        for contract, counts in self._seen.items():
            arm = self._arm_of.get(contract)
            rows.append(self.utilities(contract) / self._unit if arm is None else self._arms[arm])
            gains = self.problem.rewards - np.array(contract, dtype=float)
            means.append(gains @ counts[:-1] / sum(counts) / self._unit)
            sizes.append(math.sqrt(sum(counts)))
        weights = np.array(sizes)
        fit = np.linalg.lstsq(np.array(rows) * weights[:, None], weights * means, rcond=1e-10)[0]
        return self._arms[self._active] @ fit

    def _width(self) -> float:
        arms = len(self._candidates)
        return self.radius * confidence_width(self.phase, self._dimension, arms, self.delta)

    def _end_phase(self) -> None:
        estimates = self._estimates()
        self._leader = self._active[int(np.argmax(estimates))]
        behind = estimates.max() - estimates
        self._active = [
            a for a, b in zip(self._active, behind, strict=True) if b <= 2 * self._width()
        ]
        self._next_phase()

    def _settings(self) -> dict[str, Any]:
        settings = {key: getattr(self, key) for key in ("horizon", "grid", "radius", "delta")}
        candidates = [[numeric.to_json(p) for p in contract] for contract in self._candidates]
        return settings | {"max_payment": self.terms["max_payment"], "candidates": candidates}

    def _state(self) -> dict[str, Any]:
        return {
            "phase": self.phase,
            "dimension": self._dimension,
            "leader": self._leader,
            "active": self._active,
            "owed": [list(pair) for pair in self._owed.items()],
            "seen": [stored_trial(self._trials[c], counts) for c, counts in self._seen.items()],
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        def arm(index: Any) -> int:
            return numeric.whole(index, "state", 0, len(self._candidates) - 1)

        self.phase = numeric.whole(state["phase"], "phase", 1, 200)
        self._dimension = numeric.whole(state["dimension"], "dimension")
        self._leader, self._active = arm(state["leader"]), [arm(i) for i in state["active"]]
        self._owed = {arm(i): numeric.whole(n, "owed") for i, n in state["owed"]}
        self._seen = {
            exact_payments(self.problem, e["payments"]): e["counts"] for e in state["seen"]
        }


def check_delta(delta: Any) -> float:
    chance = numeric.positive(delta, "delta")
    if chance > 1:
        raise InputError(f"delta: {chance:g} is above 1. Give a chance of failure, such as 0.05.")
    return chance
