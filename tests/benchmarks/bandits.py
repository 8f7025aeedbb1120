"""Baselines for the learning benchmarks, and playing any learner many rounds at a time."""

import math

import numpy as np

import optcontract as oc
from optcontract.learning.simulation import Effect


class NoLearning:
    """Always offers the first candidate, which is the best contract for uniform types."""

    def __init__(self, problem, candidates, seed):
        self.arms = [tuple(payments) for payments in candidates]
        self.rewards = problem.rewards.tolist()
        self.rng = np.random.default_rng(seed)
        self.pulls, self.means, self.squares = np.zeros((3, len(self.arms)))
        self.arm = 0
        self.rounds = 0

    def choose(self):
        return 0

    def ask(self):
        self.arm = self.choose()
        return self.arms[self.arm]

    def tell(self, payments, outcome, count=1):
        gain = 0.0 if outcome is None else self.rewards[outcome] - payments[outcome]
        self.rounds += count
        self.pulls[self.arm] += count
        change = gain - self.means[self.arm]
        self.means[self.arm] += count * change / self.pulls[self.arm]
        self.squares[self.arm] += count * change * (gain - self.means[self.arm])


class UCB1(NoLearning):
    def choose(self):
        if self.rounds < len(self.arms):
            return self.rounds
        return int(np.argmax(self.means + np.sqrt(2 * math.log(self.rounds) / self.pulls)))


class Thompson(NoLearning):
    """Gaussian Thompson sampling with each arm's own variance."""

    def choose(self):
        if self.rounds < len(self.arms):
            return self.rounds
        errors = np.sqrt(self.squares + 0.25) / self.pulls
        return int(np.argmax(self.means + errors * self.rng.standard_normal(len(self.arms))))


def stands_for(learner):
    """Return how many rounds can be told at once after `ask`."""
    if isinstance(learner, oc.Learner):
        # It would offer the same until then. Short steps keep the timeline as fine as in real use.
        memory = min(learner.rounds, learner.half_life or math.inf)
        return min(learner._batch.review - learner.rounds, max(int(memory / 16), 1))
    if isinstance(learner, oc.PhasedElimination):
        return next(iter(learner._owed.values()))
    # The bandits choose anew each time their history has grown by a thousandth.
    return max(learner.rounds // 1000, 1)


def play(learner, problem, until, optimum, rng):
    """Play a learner up to a round, and return the regret on the way."""
    effects = {}
    regret = 0.0
    while learner.rounds < until:
        payments = learner.ask()
        if payments not in effects:
            effect = Effect.of(problem, payments)
            effects[payments] = effect.value, np.diff(effect.running_chances, prepend=0)
        value, chances = effects[payments]
        rounds = min(stands_for(learner), until - learner.rounds)
        for outcome, count in enumerate(rng.multinomial(rounds, chances).tolist()):
            if count:
                learner.tell(payments, outcome if outcome < len(payments) else None, count)
        regret += rounds * (optimum - value)
    return regret
