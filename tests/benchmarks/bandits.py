"""Baselines for the learning benchmark, with the same ask and tell as the real learners."""

import math

import numpy as np


class NoLearning:
    """Always offers the first candidate, which is the best contract for uniform types."""

    def __init__(self, problem, max_payment, seed, candidates):
        self.terms = {"max_payment": max_payment}
        self.arms = [tuple(payments) for payments in candidates]
        self.rewards = problem.rewards.tolist()
        self.rng = np.random.default_rng(seed)
        self.pulls, self.means, self.squares = np.zeros((3, len(self.arms)))
        self.arm = self.rounds = 0

    def choose(self):
        return 0

    def ask(self):
        self.arm = self.choose()
        return self.arms[self.arm]

    def tell(self, payments, outcome):
        gain = 0.0 if outcome is None else self.rewards[outcome] - payments[outcome]
        self.rounds += 1
        self.pulls[self.arm] += 1
        change = gain - self.means[self.arm]
        self.means[self.arm] += change / self.pulls[self.arm]
        self.squares[self.arm] += change * (gain - self.means[self.arm])

    def recommend(self):
        return self.arms[int(np.argmax(self.pulls))]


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
