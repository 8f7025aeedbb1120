"""Draws from the posterior, and what they expect of any contracts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optcontract.core.distributions import Histogram
from optcontract.core.problem import Problem
from optcontract.learning.bayesian.posterior import Draw
from optcontract.numeric import Floats


@dataclass(frozen=True)
class Belief:
    """Some `draws` on the bins between `edges`."""

    edges: Floats
    draws: Sequence[Draw]

    @property
    def cdfs(self) -> Floats:
        """Each draw's CDF at the edges."""
        weights = np.array([draw.weights for draw in self.draws])
        return np.cumsum(np.c_[np.zeros(len(weights)), weights], axis=1).clip(0, 1)

    @property
    def types(self) -> Histogram:
        """The mean distribution of the types."""
        return Histogram(self.edges, np.mean([draw.weights for draw in self.draws], axis=0))

    @property
    def probabilities(self) -> Floats:
        """The mean probabilities, with the actions in the problem's order."""
        actions = self.draws[0].ranks.actions
        rows = np.mean([draw.ranks.rows for draw in self.draws], axis=0)
        return rows[actions >= 0, :-1][np.argsort(actions[actions >= 0])]

    def chances(self, contracts: Floats) -> Floats:
        """Return the chance of each outcome, by draw, contract and outcome."""
        found = []
        ranks = None
        for draw, cdf in zip(self.draws, self.cdfs, strict=True):
            # With exact probabilities all draws share their ranks, and so their switches.
            if draw.ranks is not ranks:
                ranks = draw.ranks
                switches = ranks.switches(contracts).types
            found.append(draw.ranks.chances(np.interp(switches, self.edges, cdf)))
        return np.array(found)

    def values(self, contracts: Floats, chances: Floats | None = None) -> Floats:
        """Return the principal's value, by draw and contract. Known `chances` save the work."""
        if chances is None:
            chances = self.chances(contracts)
        return np.sum(chances * self.draws[0].ranks.kept(contracts), axis=2)

    def as_problem(self, problem: Problem, uncertain: bool) -> Problem:
        """Return the problem with the mean types, and the mean probabilities if `uncertain`."""
        if uncertain:
            return problem.replace(types=self.types, probabilities=self.probabilities)
        return problem.replace(types=self.types)
