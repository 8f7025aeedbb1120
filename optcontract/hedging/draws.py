"""*Draws*: problems that might be the true one, given the estimates and their errors."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core.agent import Agent
from optcontract.core.distributions import CDF, Discrete, Distribution
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.errors import InputError
from optcontract.hedging.profiles import PooledRows
from optcontract.hedging.trend import Trend
from optcontract.numeric import Floats

#: A mean over this many draws is off by about 1.6% of their standard deviation.
_DRAWS = 4000
#: Large problems get fewer draws, so that these hold at most this many probabilities...
_MOST_NUMBERS = 8_000_000
#: ...and with fewer draws than this, an interval would mean little.
_FEWEST_DRAWS = 200
MAX_CELLS = _MOST_NUMBERS // _FEWEST_DRAWS
#: The weights of the types are redrawn in at most this many pieces.
_TYPE_PIECES = 256
#: A larger error is most likely a percentage.
_LARGEST_COST_ERROR = 1


class Purpose(IntEnum):
    """Each purpose has draws of its own, so that no contract is assessed on those that chose it."""

    FIT = 0
    START = 1
    SEARCH = 2
    ASSESS = 3
    BOUND = 4
    #: For the random moves of the search.
    MOVE = 5


@dataclass(frozen=True)
class Draws:
    """Versions of a problem. The first axis of each array runs over them.

    Attributes
    ----------
    problem
        The estimates.
    probabilities, costs
        For each of the agent's options. Walking away has zeros.
    breakpoints, heights
        Where the estimated CDF of the types is at a breakpoint, a draw's is at its height, and
        in between it is interpolated. Both are None if the types are known.
    """

    problem: Problem
    probabilities: Floats
    costs: Floats
    breakpoints: Floats | None = None
    heights: Floats | None = None

    @property
    def agent(self) -> Agent:
        """The options, outside option, fixed costs and utility, which no draw changes."""
        return agent_of(self.problem)

    @cached_property
    def by_option(self) -> Floats:
        """The probabilities with the draws along the last axis, where NumPy works fastest."""
        return np.ascontiguousarray(self.probabilities.transpose(1, 2, 0))

    def __len__(self) -> int:
        return len(self.costs)

    def first(self, count: int) -> "Draws":
        """Return at most `count` of the draws."""
        return replace(
            self,
            probabilities=self.probabilities[:count],
            costs=self.costs[:count],
            heights=None if self.heights is None else self.heights[:count],
        )

    def redrawn(self, masses: Floats, draw: Any) -> Floats:
        """Return the CDF of each `draw` at the type where the estimated CDF is that mass."""
        if self.breakpoints is None or self.heights is None:
            return masses
        piece = np.searchsorted(self.breakpoints[1:-1], masses)
        part = (masses - self.breakpoints[piece]) / np.diff(self.breakpoints)[piece]
        return (1 - part) * self.heights[draw, piece] + part * self.heights[draw, piece + 1]

    def as_problem(self, draw: int) -> Problem:
        """Return one draw, to be solved as if it were known."""
        actions = len(self.problem.actions)
        changes: dict[str, Any] = {"costs": self.costs[draw, :actions], "trials": None}
        if self.problem.trials:
            changes["probabilities"] = self.probabilities[draw, :actions]
        if self.heights is not None:
            changes["types"] = self._types(draw)
        return self.problem.replace(**changes)

    def _types(self, draw: int) -> Distribution:
        types = self.problem.types
        if isinstance(types, Discrete):
            weights = np.diff(self.redrawn(types.cumulative_weights, draw))
            return Discrete(types.values, np.maximum(weights, 0))
        return CDF(lambda thetas: self.redrawn(types.cdf(thetas), draw), types.support)


class Uncertainty:
    """What is not known about a problem. The arguments are those of `assess`."""

    def __init__(self, problem: Problem, cost_error: Any, type_samples: Any, seed: Any) -> None:
        check_problem(problem)
        self.problem = problem
        self._cost_error = _cost_error(cost_error)
        self._type_samples = None
        if type_samples is not None:
            self._type_samples = numeric.whole(type_samples, "type_samples")
        self._seed = numeric.whole(seed, "seed", 0)
        if not (problem.trials or self._cost_error or self._type_samples):
            raise InputError(
                "trials: are not stated, so nothing is uncertain. Say how many observed jobs stand "
                "behind each row, as in trials=100 or --trials 100, or give a cost_error. "
                "For exact numbers, use solve and evaluate."
            )
        if problem.probabilities.size > MAX_CELLS:
            raise InputError(
                f"probabilities: over {MAX_CELLS:,} entries are too many to draw. "
                "Merge some outcomes or actions."
            )

        # Drawing in an order of our own makes the user's order irrelevant.
        rows = problem.probabilities
        self._outcomes = np.lexsort([rows.sum(axis=0), problem.rewards])
        self._actions = np.lexsort([problem.fixed_costs, *rows[:, self._outcomes].T, problem.costs])
        self._rows: PooledRows | None = None
        self._trend: Trend | None = None
        if problem.trials:
            counts = rows * np.array(problem.trials, dtype=float)[:, None]
            rewards = problem.rewards[self._outcomes]
            self._rows = PooledRows(counts[np.ix_(self._actions, self._outcomes)], rewards)
            if np.ptp(rewards):
                sample = self._rows.draw(self._most_draws, self.generator(Purpose.FIT))
                self._trend = Trend(sample, rewards, problem.costs[self._actions])

    @property
    def _most_draws(self) -> int:
        return min(_DRAWS, _MOST_NUMBERS // self.problem.probabilities.size)

    def generator(self, purpose: Purpose) -> np.random.Generator:
        """Return the random numbers for one purpose."""
        return np.random.default_rng([self._seed, purpose])

    def draws(self, purpose: Purpose, size: int | None = None) -> Draws:
        """Return `size` independent draws, by default as many as the problem's size allows."""
        size = size or self._most_draws
        rng = self.generator(purpose)
        probabilities = self._probabilities(size, rng)
        costs = self._costs(size, rng)
        if agent_of(self.problem).may_leave:
            probabilities = np.pad(probabilities, [(0, 0), (0, 1), (0, 0)])
            costs = np.pad(costs, [(0, 0), (0, 1)])
        if self._type_samples is None:
            return Draws(self.problem, probabilities, costs)

        # Rubin's Bayesian bootstrap: a piece that holds k of the samples weighs Gamma(k).
        breakpoints = _breakpoints(self.problem.types)
        weights = rng.dirichlet(self._type_samples * np.diff(breakpoints), size)
        heights = np.pad(np.cumsum(weights, axis=1), [(0, 0), (1, 0)])
        return Draws(self.problem, probabilities, costs, breakpoints, heights / heights[:, -1:])

    def _probabilities(self, size: int, rng: np.random.Generator) -> Floats:
        if self._rows is None:
            return np.tile(self.problem.probabilities, (size, 1, 1))
        matrices = self._rows.draw(size, rng)
        if self._trend:
            matrices = self._trend.applied(matrices, rng)
        as_listed = matrices.take(np.argsort(self._actions), axis=1)
        return as_listed.take(np.argsort(self._outcomes), axis=2)

    def _costs(self, size: int, rng: np.random.Generator) -> Floats:
        """Return lognormal costs with the stated mean and error. A free action stays free."""
        variance = math.log1p(self._cost_error**2)
        factors = rng.lognormal(-variance / 2, math.sqrt(variance), (size, len(self._actions)))
        return self.problem.costs * factors.take(np.argsort(self._actions), axis=1)


def _cost_error(value: Any) -> float:
    error = float(numeric.exact(value, "cost_error", signed=False))
    if error > _LARGEST_COST_ERROR:
        raise InputError(f"cost_error: {error:g} is over 100% of a cost. Write 10% as 0.1.")
    return error


def _breakpoints(types: Distribution) -> Floats:
    """Return the heights of the CDF between which the weight is redrawn."""
    even = np.linspace(0, 1, _TYPE_PIECES + 1)
    if not isinstance(types, Discrete):
        return even
    inner = types.cumulative_weights[1:-1]
    if len(types) > _TYPE_PIECES:
        inner = types.cdf(types.quantile(even))
    return np.unique(np.clip([0, *inner, 1], 0, 1))
