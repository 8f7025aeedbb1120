"""Draws of the rows of probabilities, pooled as far as the actions' rows look alike.

    row[a] ~ Dirichlet(strength · profile[a] + unseen)
    profile[a, o] ∝ exp(level[o] + hump · score[o]² + (slope + lean[a]) · score[o])

The score is the outcome's standardised rank by reward. So all actions share one *profile*, which
each leans its own way. The strength is how many jobs the profile counts for, and the counts say
how likely each strength is: rows that are sparse or unlike each other get almost no pooling.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from optcontract.numeric import Floats

#: These strengths are equally likely before the counts are seen.
_STRENGTHS = (2, 5, 12, 30, 80, 200)
#: Each row starts with this many jobs, spread evenly, so that an unseen outcome stays possible.
_UNSEEN_JOBS = 1.0
#: The prior standard deviation of each lean. Those of the other coefficients are 1.
_LEAN = 1.5
#: More jobs say no more about the strength, and would cost the log-gammas their digits.
_MOST_JOBS = 1e6
#: Past this many numbers in the design, fitting takes too long, and rows are not pooled.
_LARGEST_DESIGN = 4_000_000
#: A fit ends after this many steps, or once a step promises less than this much log density.
_MOST_STEPS = 50
_SETTLED = 1e-3


class _LaplaceFit(NamedTuple):
    """Laplace's approximation at one strength: the coefficients are normal around their `mode`."""

    strength: float
    mode: Floats
    precision_root: Floats
    log_evidence: float


class PooledRows:
    """The posterior of the rows, given the `counts` of each action and outcome."""

    def __init__(self, counts: Floats, rewards: Floats) -> None:
        self._counts = counts
        self._unseen = _UNSEEN_JOBS / len(rewards)
        self._fits: list[_LaplaceFit] = []
        if counts.size * sum(counts.shape) <= _LARGEST_DESIGN:
            self._design = _design(len(counts), rewards)
            capped = counts * np.minimum(_MOST_JOBS / counts.sum(axis=1, keepdims=True), 1)
            self._fits = [self._fit(capped, strength) for strength in _STRENGTHS]

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Return `size` matrices of probabilities."""
        jobs = np.tile(self._counts + self._unseen, (size, 1, 1))
        if self._fits:
            chances = special.softmax([fit.log_evidence for fit in self._fits])
            picks = rng.choice(len(chances), size, p=chances)
            noise = rng.standard_normal((size, self._design.shape[2]))
            for index, fit in enumerate(self._fits):
                picked = picks == index
                errors = linalg.solve_triangular(fit.precision_root, noise[picked].T).T
                jobs[picked] += fit.strength * self._profiles(fit.mode + errors)
        # Independent gammas, divided by their sum, are a Dirichlet draw.
        gammas = rng.standard_gamma(jobs)
        return gammas / gammas.sum(axis=2, keepdims=True)

    def _profiles(self, coefficients: Floats) -> Floats:
        return special.softmax(np.tensordot(coefficients, self._design, axes=(-1, -1)), axis=-1)

    def _fit(self, counts: Floats, strength: float) -> _LaplaceFit:
        """Find the likeliest coefficients by Fisher's scoring, halving any step that overshoots."""
        mode = np.zeros(self._design.shape[2])
        height = self._log_density(counts, strength, mode)
        for _ in range(_MOST_STEPS):
            gradient, precision = self._derivatives(counts, strength, mode)
            step = linalg.solve(precision, gradient, assume_a="pos")
            while step @ gradient > _SETTLED:
                reached = self._log_density(counts, strength, mode + step)
                if reached > height:
                    break
                step /= 2
            else:
                break
            mode = mode + step
            height = reached
        root = linalg.cholesky(precision)
        return _LaplaceFit(strength, mode, root, height - np.log(np.diag(root)).sum())

    def _log_density(self, counts: Floats, strength: float, coefficients: Floats) -> float:
        """Return the log of the prior times the Dirichlet-multinomial chance of the counts."""
        prior = strength * self._profiles(coefficients) + self._unseen
        total = strength + _UNSEEN_JOBS
        cells = special.gammaln(prior + counts) - special.gammaln(prior)
        rows = special.gammaln(total + counts.sum(axis=1)) - special.gammaln(total)
        return float(cells.sum() - rows.sum() - coefficients @ coefficients / 2)

    def _derivatives(
        self, counts: Floats, strength: float, coefficients: Floats
    ) -> tuple[Floats, Floats]:
        """Return the gradient of `_log_density`, and the information that stands for its bend."""
        profiles = self._profiles(coefficients)
        pooled = strength * profiles
        prior = pooled + self._unseen
        # How the log of each profile's entry changes with each coefficient.
        centred = self._design - np.einsum("ao,aok->ak", profiles, self._design)[:, None]
        centred = centred.reshape(counts.size, -1)
        pull = pooled * (special.digamma(prior + counts) - special.digamma(prior))
        gradient = pull.ravel() @ centred - coefficients

        # A row scatters around its profile, so its jobs tell only as much as this many would.
        jobs = counts.sum(axis=1, keepdims=True)
        total = strength + _UNSEEN_JOBS
        effective = jobs * (total + 1) / (jobs + total)
        weights = effective * pooled**2 / (prior * total)
        information = centred.T @ (weights.reshape(-1, 1) * centred)
        return gradient, information + np.eye(len(coefficients))


def standardised(numbers: Floats) -> Floats:
    """Return the numbers with mean 0 and standard deviation 1, or zeros if they are all equal."""
    if np.ptp(numbers) == 0:
        return np.zeros(len(numbers))
    return (numbers - numbers.mean()) / numbers.std()


def _design(actions: int, rewards: Floats) -> Floats:
    """Return what each coefficient, a standard normal, adds to each action's and outcome's log."""
    score = standardised(stats.rankdata(rewards))[:, None]
    shared = np.hstack([np.eye(len(rewards)), score**2, score])
    leans = _LEAN * np.kron(np.eye(actions), score)
    design = np.hstack([np.tile(shared, (actions, 1)), leans])
    return design.reshape(actions, len(rewards), -1)
