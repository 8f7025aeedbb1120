"""The chances of the outcomes under many contracts, for any distribution of types.

Options are *ranked* by cost, and *step* a joins rank a to a + 1. Cheaper types take costlier ranks,
so each step has a *switch*: the types below it take a rank above the step. With G the types' CDF,
anything x that depends on the rank, such as an outcome's chance, has the mean

    x[0] + Σ_a G(switch[a]) (x[a + 1] - x[a]).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optcontract.core.agent import Agent
from optcontract.core.batched_responses import envelopes, float_lines
from optcontract.core.problem import Problem, agent_of
from optcontract.numeric import Floats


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
    rows: Floats
    rewards: Floats
    agent: Agent

    @classmethod
    def of(cls, problem: Problem) -> "Ranks":
        """Rank a problem's options."""
        agent = agent_of(problem)
        options = [agent.options[index] for index in agent.by_cost]
        return cls(
            actions=np.array([-1 if o.action is None else o.action for o in options]),
            costs=np.array([o.cost for o in options], dtype=float),
            rows=np.array([[*o.probabilities, o.action is None] for o in options], dtype=float),
            rewards=problem.rewards,
            agent=agent,
        )

    def utils(self, contracts: Floats) -> Floats:
        """Return what each payment is worth to the agent."""
        utility = self.agent.utility
        return contracts if utility is None else utility.utils(contracts)

    def kept(self, contracts: Floats) -> Floats:
        """Return what the principal keeps from each outcome. Walking away brings it nothing."""
        return np.c_[self.rewards - contracts, np.zeros(len(contracts))]

    def switches(self, contracts: Floats) -> Switches:
        """Follow each contract's envelope, from the cheapest rank to the costliest that is used."""
        order = list(self.agent.by_cost)
        as_listed = self.rows[np.argsort(order), :-1, None]
        worth, _ = float_lines(self.agent, as_listed, self.rewards, contracts)
        pieces = envelopes(worth[order], self.costs[:, None] - self.costs[0], 0, np.inf)
        steps = np.arange(len(self.costs) - 1)
        _, first, _ = next(pieces)
        types = np.where(steps < first[:, None], np.inf, -np.inf)
        cheap = np.zeros(types.shape, dtype=int)
        dear = np.zeros(types.shape, dtype=int)
        here = first[:, None]
        switch = np.zeros(here.shape)
        for piece in pieces:
            there = here.copy()
            there[piece.cases, 0] = piece.options
            switch[piece.cases, 0] = piece.highest
            passed = (here <= steps) & (steps < there)
            np.copyto(types, switch, where=passed)
            np.copyto(cheap, here, where=passed)
            np.copyto(dear, there, where=passed)
            here = there
        return Switches(types, cheap, dear)

    def chances(self, passing: Floats) -> Floats:
        """Return the outcomes' chances, given on the last axis the share that passes each step."""
        return np.maximum(self.rows[0] + passing @ (self.rows[1:] - self.rows[:-1]), 0)
