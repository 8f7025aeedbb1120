"""From a posterior to contracts: the best one so far, and the next to offer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from optcontract.core.problem import Problem
from optcontract.learning.bayesian.belief import Belief
from optcontract.learning.bayesian.exploration import best_experiment
from optcontract.learning.bayesian.offers import Offers
from optcontract.learning.bayesian.posterior import Draw, Posterior
from optcontract.learning.oracle import Oracle
from optcontract.numeric import Floats
from optcontract.stopping import Watch

Payments: TypeAlias = tuple[float, ...]

#: A batch lasts this share of the remembered rounds, so solves grow only with their logarithm.
_GROWTH = 0.4
_SHORTEST_BATCH = 10
#: An experiment lasts one of these shares of a batch.
_EXPERIMENT_SHARES = (1 / 64, 1 / 16, 1 / 4, 1)
#: Nobody says how long learning will go on. A lesson is taken to pay off for this many times the
#: rounds so far, with a head start. If regret grows with the root of the rounds, 2 is best.
_HORIZON = 2
_HEAD_START = 300
#: Real distributions are rougher than the priors, so plain draws are too sure of themselves.
SPREAD = 1.35
#: A rival is the best contract for a draw this wide. It finds other peaks of the value.
_RIVAL_SPREAD = 2.0
#: An atom among types that no offer has told apart shows in few draws, so one rival is not enough.
_RIVALS = 4
_EARNING_DRAWS = 16
_EXPERIMENT_DRAWS = 24
#: The mean of the types needs few draws. A choice among contracts can overfit them, and needs more.
_MEAN_DRAWS = 30
_CHOICE_DRAWS = 80
#: However short the time, a belief has this many draws.
_FEWEST_DRAWS = 12
#: The search around the MILP's contract moves this many times.
_MOVES = 4
#: A solve is as fine as a tenth of the noise in the rounds so far, within these limits.
_GAP_OVER_NOISE = 0.1
_FINEST_GAP = 5e-5
_COARSEST_GAP = 3e-3


class NextOffer(NamedTuple):
    """An `offer` for `length` rounds, the chances `expected` of it, and any new `rivals`."""

    offer: Payments
    length: int
    expected: list[float]
    rivals: list[Payments]


@dataclass(frozen=True)
class Planner:
    """One decision of a learner.

    It remembers `rounds` rounds. `known` are contracts that may be good: earlier offers and rivals.
    """

    problem: Problem
    posterior: Posterior
    oracle: Oracle
    offers: Offers
    rounds: float
    known: Sequence[Payments]
    rng: np.random.Generator
    watch: Watch

    def belief(
        self, count: int, spread: float, progress: Callable[[int, int], None] | None = None
    ) -> Belief:
        """Return `count` draws, or fewer if the time runs out."""
        draws: list[Draw] = []
        while len(draws) < count and not (len(draws) >= _FEWEST_DRAWS and self.watch.stopped):
            draws.append(self.posterior.draw(self.rng, spread))
            if progress:
                progress(len(draws), count)
        return Belief(self.posterior.edges, draws)

    def recommendation(self) -> Payments:
        """Return the contract with the highest expected value."""
        if not self.posterior.uncertain and self.offers.step is None:
            # The value is linear in the distribution, so the mean is the one to optimise for.
            return self._solved(self.belief(_MEAN_DRAWS, 1))
        belief = self.belief(_CHOICE_DRAWS, 1)
        return self._improved(belief, self._solved(belief))

    def earning(self) -> NextOffer:
        """Plan a full batch of the contract that looks best."""
        belief = self.belief(_EARNING_DRAWS, 1)
        offer = self._solved(belief)
        if self.posterior.uncertain or self.offers.step is not None:
            offer = self._improved(belief, offer)
        return NextOffer(offer, self._length(1), _expected(belief, offer), [])

    def experiment(self) -> NextOffer:
        """Plan the offer whose lesson is worth most. It may be the one that looks best."""
        belief = self.belief(_EXPERIMENT_DRAWS, SPREAD)
        leader = self._solved(belief)
        wide = [self.belief(1, _RIVAL_SPREAD) for _ in range(_RIVALS)]
        rivals = [self._solved(draw, _COARSEST_GAP) for draw in wide]
        tried = self._around(leader, [*rivals, *self.known])
        contracts = self.offers.nearest(tried)
        chances = belief.chances(contracts)
        chosen, length = best_experiment(
            belief.values(contracts, chances),
            chances,
            sorted(set(map(self._length, _EXPERIMENT_SHARES))),
            _HORIZON * (self.rounds + _HEAD_START),
            self.rng,
        )
        offer = self._offer(tried, chosen, leader)
        return NextOffer(offer, length, _expected(belief, offer), rivals)

    def _improved(self, belief: Belief, solved: Payments) -> Payments:
        """Search around the MILP's contract, which knows of neither a step nor doubtful ties."""
        best = solved
        for _ in range(_MOVES):
            tried = self._around(best, [solved, *self.known])
            values = belief.values(self.offers.nearest(tried)).mean(axis=0)
            best = self._offer(tried, int(np.argmax(values)), best)
        return best

    def _around(self, centre: Payments, rivals: Sequence[Payments]) -> Floats:
        """Return contracts to try. The first is the centre."""
        return np.vstack([centre, self.offers.around(np.array(centre), np.array(rivals), self.rng)])

    def _offer(self, tried: Floats, chosen: int, centre: Payments) -> Payments:
        # The MILP's own digits are on the right side of its ties, so they are kept if they may be.
        if chosen == 0 and self.offers.step is None:
            return centre
        return self.offers.exactly(tried[chosen])

    def _solved(self, belief: Belief, gap: float | None = None) -> Payments:
        if gap is None:
            noise = 1 / np.sqrt(self.rounds + 1)
            gap = float(np.clip(_GAP_OVER_NOISE * noise, _FINEST_GAP, _COARSEST_GAP))
        guess = belief.as_problem(self.problem, self.posterior.uncertain)
        return self.oracle.best(guess, gap, self.watch.remaining)

    def _length(self, share: float) -> int:
        return max(int(share * _GROWTH * self.rounds), _SHORTEST_BATCH)


def _expected(belief: Belief, offer: Payments) -> list[float]:
    return belief.chances(np.array([offer])).mean(axis=0)[0].tolist()
