"""The chances of the observed outcomes, as a function of what is being learned.

They are linear in the weights of the types' bins. When the problem has `trials`, they also depend
on the probabilities: directly, and through the switches, since the agent knows the true ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optcontract.core.problem import Problem
from optcontract.errors import warn
from optcontract.learning.bayesian.pools import OutcomeCounts, Pools
from optcontract.learning.ranks import Ranks
from optcontract.numeric import Floats

#: Fits cost time in proportion to the pools. With more than this, they gain next to nothing.
_POOLS = 300
#: Keeps an outcome that only a boundary type can produce from having chance 0.
_FLOOR = 1e-9
#: Jeffreys' prior, which adds half a job to each count behind the probabilities.
_PRIOR_JOBS = 0.5
#: Each step of a fit takes time with the cube of the number of uncertain probabilities.
_MOST_UNCERTAIN = 500


class Assumptions(NamedTuple):
    """What a learner takes as given.

    `jobs` are the Dirichlet parameters of the actions' probabilities, in the order of their ranks,
    or None if the probabilities are exact.
    """

    ranks: Ranks
    type_range: tuple[float, float]
    jobs: Floats | None

    @classmethod
    def of(cls, problem: Problem, type_range: tuple[float, float]) -> "Assumptions":
        """Read a problem's options and `trials`."""
        ranks = Ranks.of(problem)
        if problem.trials is None:
            return cls(ranks, type_range, None)
        if problem.probabilities.size > _MOST_UNCERTAIN:
            warn(
                f"trials: over {_MOST_UNCERTAIN} probabilities are too many to learn, so they are "
                "taken as exact and intervals will be too narrow. Merge some actions or outcomes."
            )
            return cls(ranks, type_range, None)
        counts = problem.probabilities * np.array(problem.trials, dtype=float)[:, None]
        return cls(ranks, type_range, counts[ranks.actions[ranks.actions >= 0]] + _PRIOR_JOBS)


def with_probabilities(ranks: Ranks, probabilities: Floats) -> Ranks:
    """Return the ranks with other probabilities for the actions, in the order of their ranks."""
    rows = ranks.rows.copy()
    rows[ranks.actions >= 0, :-1] = probabilities
    return replace(ranks, rows=rows)


class Likelihood:
    """The observed *cells*, each a pool of offers and an outcome, with their `counts`."""

    def __init__(self, model: Assumptions, evidence: OutcomeCounts) -> None:
        ranks, type_range, jobs = model
        uncertain = jobs is not None
        self._switches = ranks.switches(evidence.contracts).types
        self._ranks = ranks
        self._uncertain = uncertain
        # Switches move with uncertain probabilities, so offers are then alike only if their
        # payments are, and a pool's mean contract stands for it.
        features = evidence.contracts if uncertain else self._switches.clip(*type_range)
        self._pools = Pools(features, evidence.counts, _POOLS)
        self._contracts = self._pools.mean(evidence.contracts)
        self._seen = self._pools.counts > 0
        self.counts = self._pools.counts[self._seen]

    def use_bins(self, edges: Floats) -> None:
        """Set the edges of the bins that the other methods speak of."""
        self._edges = edges
        if not self._uncertain:
            self._table = self._cells(self._ranks, self._pools.passing(self._switches, edges))

    def table(self, ranks: Ranks) -> Floats:
        """Return each cell's chance for the types in each bin."""
        if not self._uncertain:
            return self._table
        switches = ranks.switches(self._contracts).types
        starts = self._edges[:-1, None]
        passing = (switches[:, None] - starts) / (self._edges[1:, None] - starts)
        return self._cells(ranks, passing.clip(0, 1))

    def _cells(self, ranks: Ranks, passing: Floats) -> Floats:
        return ranks.chances(passing).transpose(0, 2, 1)[self._seen] + _FLOOR

    def probability_slopes(self, ranks: Ranks, weights: Floats) -> Floats:
        """Return the derivative of each cell's chance by each action's chance of each outcome."""
        switches = ranks.switches(self._contracts)
        each_rank = np.eye(len(ranks.costs))
        pools, outcomes = np.nonzero(self._seen)

        # A switch is (F_dear - F_cheap) · u / (c_dear - c_cheap). As it rises, types at the
        # density there pass the step:
        #   ∂ passing[a] / ∂ F[r, o] = density · (1[r = dear] - 1[r = cheap]) · u[o] / extra cost
        densities = np.r_[0, weights / np.diff(self._edges), 0]
        density = densities[np.searchsorted(self._edges, switches.types)]
        extra_cost = ranks.costs[switches.dear] - ranks.costs[switches.cheap]
        rate = np.divide(density, extra_cost, out=np.zeros(density.shape), where=extra_cost > 0)
        pull = rate[:, :, None] * (each_rank[switches.dear] - each_rank[switches.cheap])
        moved = (np.diff(ranks.rows, axis=0).T @ pull)[self._seen]
        slopes = moved[:, :, None] * ranks.utils(self._contracts)[pools, None, :]

        # The types that stay at rank r produce outcome o with the chance F[r, o] itself.
        passing = np.interp(switches.types, self._edges, np.r_[0, np.cumsum(weights)])
        shares = -np.diff(passing, axis=1, prepend=1, append=0)
        worked = np.flatnonzero(outcomes < slopes.shape[2])
        slopes[worked, :, outcomes[worked]] += shares[pools[worked]]
        return slopes[:, ranks.actions >= 0]
