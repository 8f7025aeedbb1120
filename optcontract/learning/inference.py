"""A posterior over the type distribution, from the likelihood of the outcomes.

The chance of each outcome under any contract is linear in the types' weights, so every
observation informs every contract. The log density on a histogram has a Gaussian prior: a smooth
part, and an independent part for each bin. Several such priors are weighed by their evidence, so
the belief is nearly parametric on smooth distributions and can still grow spikes at atoms.

A draw maximises the posterior after perturbing both the prior and the counts. Unlike a Laplace
approximation, that never breaks what the data have pinned down.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optcontract.core.distributions import Histogram
from optcontract.learning.base import Tally
from optcontract.numeric import Floats

#: The log density's smooth part (its size, and its reach as a share of the range) and the size of
#: each bin's own part. Each prior is a little less likely than the one before.
_PRIORS = ((2.0, 0.4, 0.02), (2.5, 0.15, 0.05), (2.0, 0.3, 1.0), (2.0, 0.3, 3.0))
#: Room above the range, so that an atom on its upper end lies inside a bin.
_PADDING = 0.0137
#: Keeps an outcome that only a boundary type can produce from having chance 0.
_FLOOR = 1e-9


class _Fit(NamedTuple):
    """A prior's Cholesky `root` and `precision`, and the `mode` and log `evidence` under it."""

    root: Floats
    precision: Floats
    mode: Floats
    evidence: float
    rough: bool


class Posterior:
    """The belief after some tallies, on bins that get finer with the data and where mass lies."""

    def __init__(self, tallies: Sequence[Tally], type_range: tuple[float, float]) -> None:
        self._tallies = sorted(tallies, key=lambda tally: tally.contract)
        self._counts = np.array([n for t in self._tallies for n in t.counts if n], dtype=float)
        low, high = type_range
        bins = int(np.clip(10 * self._counts.sum() ** (1 / 6), 16, 100))
        self.edges = np.linspace(low, high + _PADDING * (high - low), bins + 1)
        self._fit()
        for _ in range(3):
            heavy = self._weights(max(self._fits, key=lambda fit: fit.evidence).mode) > 4 / bins
            if not heavy.any() or self._counts.sum() < 500:
                break
            self._split(heavy)
            self._fit()

    def _split(self, heavy: np.ndarray) -> None:
        """Cut heavy bins in three, and put edges at the switches most tried in and beside them."""
        thirds = self.edges[:-1][heavy] + np.outer([1 / 3, 2 / 3], np.diff(self.edges)[heavy])
        near = np.convolve(heavy, [1, 1, 1])
        busiest = sorted(self._tallies, key=lambda tally: -sum(tally.counts))
        cuts = np.concatenate([tally.cuts for tally in busiest])
        cuts = cuts[(cuts > self.edges[0]) & (cuts < self.edges[-1])]
        tried = cuts[near[np.searchsorted(self.edges, cuts)] > 0][:20]
        edges = np.sort(np.r_[self.edges, thirds.ravel(), tried])
        self.edges = edges[np.diff(edges, prepend=-np.inf) > 1e-6 * np.ptp(edges)]

    def _fit(self) -> None:
        """Find the mode on the current bins under each prior."""
        widths = np.diff(self.edges)
        self._log_widths = np.log(widths)
        rows = [np.zeros((0, len(widths)))]
        for tally in self._tallies:
            below = np.clip((tally.cuts[:, None] - self.edges[:-1]) / widths, 0, 1)
            seen = tally.chances[:, np.flatnonzero(tally.counts)]
            rows.append(seen.T @ np.diff(below, axis=0, prepend=0, append=1) + _FLOOR)
        self._likelihood = np.vstack(rows)
        middles = (self.edges[:-1] + widths / 2) / np.ptp(self.edges)
        self._fits: list[_Fit] = []
        mode = zero = np.zeros(len(widths))
        for i, (size, reach, roughness) in enumerate(_PRIORS):
            apart = np.sqrt(5) * np.abs(middles[:, None] - middles) / reach
            covariance = size**2 * (1 + apart + apart**2 / 3) * np.exp(-apart)
            covariance += roughness**2 * np.eye(len(widths))
            root, precision = np.linalg.cholesky(covariance), np.linalg.inv(covariance)
            mode, score, curvature = self._maximise(self._counts, zero, precision, mode)
            volume = np.linalg.slogdet(curvature)[1] / 2 + np.log(np.diag(root)).sum()
            self._fits.append(_Fit(root, precision, mode, score - volume - i / 2, roughness >= 1))

    def _weights(self, logs: Floats) -> Floats:
        sizes = logs + self._log_widths
        weights = np.exp(sizes - sizes.max())
        return weights / weights.sum()

    def _maximise(
        self, counts: Floats, centre: Floats, precision: Floats, logs: Floats
    ) -> tuple[Floats, float, Floats]:
        """Climb the log posterior by Gauss-Newton. Also return its top and its curvature."""

        def score(point: Floats) -> float:
            fit = counts @ np.log(self._likelihood @ self._weights(point))
            return float(fit - (point - centre) @ precision @ (point - centre) / 2)

        best = score(logs)
        for _ in range(60):
            weights = self._weights(logs)
            slopes = (self._likelihood / (self._likelihood @ weights)[:, None] - 1) * weights
            curvature = (slopes.T * counts) @ slopes + precision
            gradient = counts @ slopes - precision @ (logs - centre)
            step = np.linalg.solve(curvature, gradient)
            if gradient @ step < 0.01:
                break
            for length in 0.5 ** np.arange(20):
                if (tried := score(logs + length * step)) > best:
                    logs, best = logs + length * step, tried
                    break
            else:
                break
        return logs, best, curvature

    def draw(self, rng: np.random.Generator, spread: float = 1.0) -> Floats:
        """Return the weights of a plausible histogram. `spread` widens or narrows the draw."""
        evidence = np.array([fit.evidence for fit in self._fits])
        fit = self._fits[int(np.argmax(evidence + rng.gumbel(size=len(evidence))))]
        centre = spread * fit.root @ rng.standard_normal(len(fit.mode))
        counts = rng.gamma(self._counts / spread**2) * spread**2
        weights = self._weights(self._maximise(counts, centre, fit.precision, fit.mode)[0])
        if fit.rough:
            self._move_spikes(weights, rng)
        return weights

    def _move_spikes(self, weights: Floats, rng: np.random.Generator) -> None:
        """Draw each spike's place afresh, by a Gibbs step.

        Climbing leaves a spike where the mode has it, although the data only say that the atom
        lies between two switches that were tried.
        """
        shares = np.diff(self.edges) / np.ptp(self.edges)
        for spike in np.flatnonzero((weights > 0.01) & (weights > 6 * shares)):
            mass, weights[spike] = weights[spike] - shares[spike], shares[spike]
            chances = (self._likelihood @ weights)[:, None] + mass * self._likelihood
            scores = self._counts @ np.log(chances) + self._log_widths
            weights[np.argmax(scores + rng.gumbel(size=len(scores)))] += mass

    def histogram(self, weights: Floats) -> Histogram:
        """Return the distribution with these weights on the bins."""
        return Histogram(self.edges, weights)
