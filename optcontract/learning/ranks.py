"""Best responses to many contracts at once, in floating point.

Options are *ranked* by cost, and *step* a joins rank a to a + 1. Cheaper types take costlier ranks,
so each step has a *switch*: the types below it take a rank above the step. With G the types' CDF,
anything x that depends on the rank, such as an outcome's chance, has the mean

    x[0] + Σ_a G(switch[a]) (x[a + 1] - x[a]).

This serves statistics, which a tie that is off by a rounding error cannot disturb. Values that are
reported as exact come from `core/responses.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optcontract.core.problem import Problem, agent_of
from optcontract.core.utility import Utility
from optcontract.numeric import Floats

#: Agents get this share of the principal's gain, relative to their own amounts, so that ties go
#: the principal's way.
_TILT = 1e-12
#: Stands in for amounts that are all 0.
_TINY = 1e-150


class Switches(NamedTuple):
    """For each contract and step: the switch, and the two ranks that are tied there.

    A step that every type passes has the switch ∞, and one that none passes has -∞.
    """

    types: Floats
    cheap: np.ndarray
    dear: np.ndarray


@dataclass(frozen=True)
class Ranks:
    """The agent's options by rising cost.

    `rows` has the chances of the outcomes at each rank, with walking away as one more outcome.
    `actions` has each rank's action, or -1 for walking away.
    """

    actions: np.ndarray
    costs: Floats
    outside: Floats
    rows: Floats
    rewards: Floats
    utility: Utility | None

    @classmethod
    def of(cls, problem: Problem) -> "Ranks":
        """Rank a problem's options."""
        agent = agent_of(problem)
        options = sorted(agent.options, key=lambda option: option.cost)
        return cls(
            actions=np.array([-1 if o.action is None else o.action for o in options]),
            costs=np.array([o.cost for o in options], dtype=float),
            outside=np.array([o.outside for o in options], dtype=float),
            rows=np.array([[*o.probabilities, o.action is None] for o in options], dtype=float),
            rewards=problem.rewards,
            utility=agent.utility,
        )

    def utils(self, contracts: Floats) -> Floats:
        """Return what each payment is worth to the agent."""
        return contracts if self.utility is None else self.utility.utils(contracts)

    def kept(self, contracts: Floats) -> Floats:
        """Return what the principal keeps from each outcome. Walking away brings it nothing."""
        return np.c_[self.rewards - contracts, np.zeros(len(contracts))]

    def switches(self, contracts: Floats) -> Switches:
        """Follow each contract's envelope, from the cheapest rank to the costliest that is used."""
        worth = self._tilted_worth(contracts)
        steps = np.arange(len(self.costs) - 1)
        cases = np.arange(len(contracts))
        here = np.argmax(np.where(self.costs == self.costs[0], worth, -np.inf), axis=1)
        types = np.where(steps < here[:, None], np.inf, -np.inf)
        cheap = np.zeros(types.shape, dtype=int)
        dear = np.zeros(types.shape, dtype=int)
        while True:
            # The envelope goes on to the costlier rank that it reaches by the steepest slope.
            extra_cost = self.costs - self.costs[here, None]
            slopes = np.full(worth.shape, -1.0)
            extra_worth = worth - worth[cases, here, None]
            np.divide(extra_worth, extra_cost, out=slopes, where=extra_cost > 0)
            there = np.argmax(slopes, axis=1)
            switch = slopes[cases, there]
            there = np.where(switch >= 0, there, here)
            passed = (here[:, None] <= steps) & (steps < there[:, None])
            if not passed.any():
                return Switches(types, cheap, dear)
            np.copyto(types, switch[:, None], where=passed)
            np.copyto(cheap, here[:, None], where=passed)
            np.copyto(dear, there[:, None], where=passed)
            here = there

    def chances(self, passing: Floats) -> Floats:
        """Return the outcomes' chances, given on the last axis the share that passes each step."""
        return np.maximum(self.rows[0] + passing @ (self.rows[1:] - self.rows[:-1]), 0)

    def _tilted_worth(self, contracts: Floats) -> Floats:
        utils = self.utils(contracts)
        # Counted from the lowest payment's worth, so that flat pay gives ties with no rounding.
        lowest = utils.min(axis=1, keepdims=True)
        leaving = self.rows[:, -1]
        worth = (utils - lowest) @ self.rows[:, :-1].T + (self.outside - lowest) * leaving
        gain = (self.rewards - contracts) @ self.rows[:, :-1].T
        size = np.abs(utils).max(axis=1, keepdims=True) + _TINY
        return worth + _TILT * size * gain / (np.abs(gain).max(axis=1, keepdims=True) + _TINY)
