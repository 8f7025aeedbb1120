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
from optcontract.core.terms import Terms
from optcontract.errors import InputError, warn
from optcontract.learning.base import BaseLearner
from optcontract.learning.observations import Contract, Tally, stored_tally
from optcontract.learning.oracle import Oracle
from optcontract.learning.paper.candidates import MAX_VERTICES, candidate_contracts, paper_limits
from optcontract.learning.paper.optimal_design import g_optimal, in_span
from optcontract.numeric import Floats, Number

MAX_GRID = 100_000
MAX_ROUNDS = 10**30
#: Phases double in length, so no run gets this far.
_MAX_PHASE = 200
#: Least squares ignores directions this much smaller than the largest. They are rounding errors.
_RANK_TOLERANCE = 1e-10


def utility_unit(problem: Problem, min_payment: Any, max_payment: Any) -> float:
    """Return the amount of money that keeps every observed utility within [-1, 1]."""
    floor, cap = paper_limits(problem, min_payment, max_payment)
    # The range is widened to hold a payment of 0, so that only fines change the paper's unit.
    largest_gain = problem.rewards.max() - min(float(floor), 0)
    largest_loss = max(float(cap), 0) - problem.rewards.min()
    return float(max(largest_gain, largest_loss)) or 1.0


def phase_length(phase: int, dimension: int) -> int:
    """Return the paper's ``T_ℓ = 2^(ℓ-1) ⌈4 d log log d + 16⌉``."""
    # Below 3, log log d is negative or has no value.
    log_log = math.log(math.log(max(dimension, 3)))
    return 2 ** (phase - 1) * math.ceil(4 * dimension * log_log + 16)


def confidence_width(phase: int, dimension: int, arms: int, delta: float) -> float:
    """Return the paper's ``sqrt(4 d log(k / δ_ℓ) / T_ℓ)``, with ``δ_ℓ = 6 δ / (π ℓ)²``."""
    risk = math.log(arms) - math.log(6 * delta / (math.pi * phase) ** 2)
    return math.sqrt(4 * dimension * risk / phase_length(phase, dimension))


def check_delta(delta: Any) -> float:
    """Validate a chance of failure."""
    chance = numeric.positive(delta, "delta")
    if chance > 1:
        raise InputError(f"delta: {chance:g} is above 1. Give a chance of failure, such as 0.05.")
    return chance


class PhasedElimination(BaseLearner):
    """The paper's no-regret learner.

    A candidate contract, or arm, becomes the vector of the principal's utilities on a grid of
    types, in which its value is nearly linear. Each phase plays a near-G-optimal design, fits least
    squares, and drops the candidates that trail by more than a radius.

    Parameters
    ----------
    problem
        Its types are not read. It may have no `utility`, and its probabilities are taken as exact.
    type_range
        The lowest and highest type.
    min_payment, max_payment
        Limits on every payment. The algorithm needs a cap.
    seed
        For the default candidates.
    horizon
        The number of rounds T.
    grid
        The number of types on the grid. The default is √T.
    radius
        A factor on the paper's radius. At 1, next to nothing is dropped at practical horizons.
    delta
        The chance that some phase's estimates are off by more than its radius. The default is 1/T.
    candidates
        The contracts to choose among. The default is `candidate_contracts`.
    solver, solver_options
        As in `solve`, for the default candidates.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> arms = [(0, 500), (0, 1000)]
    >>> learner = oc.PhasedElimination(problem, (20, 120), 2000, horizon=100, candidates=arms)
    >>> learner.tell(learner.ask(), "bug found")
    >>> learner.active
    [(0.0, 500.0), (0.0, 1000.0)]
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
        min_payment: Number = 0,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._unit = utility_unit(problem, min_payment, max_payment)
        terms = Terms.of(problem, None, min_payment, max_payment)
        if problem.trials is not None:
            warn(
                "trials: the paper's algorithms take the probabilities as exact, so their "
                "guarantees do not hold here. Learner learns the probabilities too."
            )
        super().__init__(problem, type_range, seed, Oracle(terms, solver, solver_options))
        self.horizon = numeric.whole(horizon, "horizon", 1, MAX_ROUNDS)
        if grid is None:
            root_rounded_up = math.isqrt(self.horizon - 1) + 1
            grid = min(root_rounded_up, MAX_GRID)
        self.grid = numeric.whole(grid, "grid", 1, MAX_GRID)
        self.radius = numeric.positive(radius, "radius")
        self.delta = 1 / self.horizon if delta is None else check_delta(delta)
        if candidates is None:
            candidates = candidate_contracts(
                problem,
                type_range,
                max_payment,
                seed,
                min_payment=min_payment,
                solver=solver,
                solver_options=solver_options,
            )
        self._candidates = _checked_candidates(problem, candidates, terms)
        self._offers = [tuple(map(float, contract)) for contract in self._candidates]
        self._arm_of = {numeric.decimals(offer): arm for arm, offer in enumerate(self._offers)}
        self._start_over()

    @property
    def active(self) -> list[tuple[float, ...]]:
        """The candidates that have not been dropped."""
        return [self._offers[arm] for arm in self._active]

    def utilities(self, payments: Any) -> Floats:
        """Return the paper's ν(p): the principal's utility from each type of the grid, in money.

        Parameters
        ----------
        payments
            Any contract.

        Returns
        -------
        numpy.ndarray
        """
        lines = lines_of(self.problem, exact_payments(self.problem, payments))
        low, high = numeric.decimals(self.type_range)
        vector = np.empty(self.grid)
        # Spans ascend, so each one fills the rest of the grid, and the next overwrites its part.
        for span in spans(lines):
            # Type i of the grid is low + (i + ½) (high - low) / grid. Solve that for i.
            place = (span.low - low) / (high - low) * self.grid - Fraction(1, 2)
            first = math.ceil(place) if span.has_low else math.floor(place) + 1
            vector[max(first, 0) :] = lines[span.option].gain
        return vector

    def ask(self) -> tuple[float, ...]:
        """Return the payments to offer next. Asking again before `tell` gives the same."""
        return self._offers[next(iter(self._owed), self._leader)]

    def recommend(self) -> tuple[float, ...]:
        """Return the candidate that looks best so far."""
        # A phase that has only begun knows less than the one before it, if there was one.
        if self.phase == 1 and self._seen:
            return self._offers[self._active[int(np.argmax(self._estimates()))]]
        return self._offers[self._leader]

    @cached_property
    def _arms(self) -> Floats:
        """The candidates in utility space, a row for each, within [-1, 1]."""
        return np.array([self.utilities(contract) for contract in self._candidates]) / self._unit

    def _start_over(self) -> None:
        self._forget()
        self.phase = 0
        self._leader = 0
        # Candidates with the same utilities are one arm, and the first stands for them.
        _, firsts = np.unique(self._arms, axis=0, return_index=True)
        self._active = sorted(firsts.tolist())
        self._next_phase()

    def _next_phase(self) -> None:
        """Owe each arm of the design ``⌈T_ℓ ρ(x)⌉`` pulls."""
        self.phase += 1
        coordinates = in_span(self._arms[self._active])
        self._dimension = max(coordinates.shape[1], 1)
        pulls = np.ceil(phase_length(self.phase, self._dimension) * g_optimal(coordinates))
        self._owed = {arm: int(n) for arm, n in zip(self._active, pulls, strict=True) if n}
        #: This phase's counts of outcomes. Earlier phases chose its arms, so theirs would bias it.
        self._seen: dict[Contract, list[int]] = {}

    def _observed(self, tally: Tally, outcome: int, count: int) -> None:
        arm = self._arm_of.get(tally.contract, -1)
        asked_for = min(self._owed.get(arm, 0), count)
        if usable := self._usable(count, asked_for):
            self._seen.setdefault(tally.contract, [0] * len(tally.counts))[outcome] += usable
        if not asked_for:
            return
        self._owed[arm] -= asked_for
        if not self._owed[arm]:
            del self._owed[arm]
        if not self._owed:
            self._end_phase()

    def _usable(self, count: int, asked_for: int) -> int:
        """Return how many observations enter the fit, given how many the design asked for."""
        return count

    def _estimates(self) -> Floats:
        """Return each active arm's value, by least squares on this phase's observations."""
        rows = []
        means = []
        for contract, counts in self._seen.items():
            arm = self._arm_of.get(contract)
            rows.append(self.utilities(contract) / self._unit if arm is None else self._arms[arm])
            # The last count is of agents who walked away, and they bring nothing.
            gains = self.problem.rewards - np.array(contract, dtype=float)
            means.append(gains @ counts[:-1] / sum(counts) / self._unit)
        # n equal rows fit as their mean does with the weight √n.
        weights = np.sqrt([float(sum(counts)) for counts in self._seen.values()])
        design = np.array(rows) * weights[:, None]
        fit = np.linalg.lstsq(design, weights * means, rcond=_RANK_TOLERANCE)[0]
        return self._arms[self._active] @ fit

    def _width(self) -> float:
        """Return how far an estimate of this phase may be off."""
        arms = len(self._candidates)
        return self.radius * confidence_width(self.phase, self._dimension, arms, self.delta)

    def _end_phase(self) -> None:
        estimates = self._estimates()
        self._leader = self._active[int(np.argmax(estimates))]
        # The best arm trails by at most its own error and the leader's.
        keep = estimates.max() - estimates <= 2 * self._width()
        self._active = [arm for arm, kept in zip(self._active, keep, strict=True) if kept]
        self._next_phase()

    def _settings(self) -> dict[str, Any]:
        settings = {key: getattr(self, key) for key in ("horizon", "grid", "radius", "delta")}
        candidates = [[numeric.to_json(p) for p in contract] for contract in self._candidates]
        return settings | self._limits() | {"candidates": candidates}

    def _limits(self) -> dict[str, Any]:
        """Return the limits on payments as settings. A floor of 0 is left out, as in version 1."""
        limits = {"max_payment": self.terms["max_payment"]}
        if self.terms["min_payment"]:
            limits["min_payment"] = self.terms["min_payment"]
        return limits

    def _needs_version_2(self) -> bool:
        return "min_payment" in self._limits()

    def _state(self) -> dict[str, Any]:
        return {
            "phase": self.phase,
            "dimension": self._dimension,
            "leader": self._leader,
            "active": self._active,
            "owed": [list(pair) for pair in self._owed.items()],
            "seen": [stored_tally(contract, counts) for contract, counts in self._seen.items()],
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        def arm(index: Any) -> int:
            return numeric.whole(index, "state", 0, len(self._candidates) - 1)

        self.phase = numeric.whole(state["phase"], "phase", 1, _MAX_PHASE)
        self._dimension = numeric.whole(state["dimension"], "dimension")
        self._leader = arm(state["leader"])
        self._active = [arm(index) for index in state["active"]]
        self._owed = {arm(index): numeric.whole(pulls, "owed") for index, pulls in state["owed"]}
        self._seen = {
            exact_payments(self.problem, entry["payments"]): entry["counts"]
            for entry in state["seen"]
        }


def _checked_candidates(problem: Problem, candidates: Any, terms: Terms) -> list[Contract]:
    listed = numeric.as_list(candidates, "candidates", MAX_VERTICES)
    contracts = list(dict.fromkeys(exact_payments(problem, payments) for payments in listed))
    if terms.cap is not None and max(map(max, contracts)) > terms.cap:
        raise InputError("candidates: one pays more than max_payment. Drop it, or raise the cap.")
    if min(map(min, contracts)) < terms.floor:
        raise InputError("candidates: one pays less than min_payment. Drop it, or lower the floor.")
    return contracts
