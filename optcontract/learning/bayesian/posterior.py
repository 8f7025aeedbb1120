"""A posterior over the type distribution, from the likelihood of the outcomes.

The chance of each outcome under any contract is linear in the types' weights, so every
observation informs every contract. The log density on a histogram has several Gaussian priors,
which are weighed by their evidence. So the belief is nearly parametric on smooth distributions, and
can still grow spikes at atoms. Uncertain probabilities have a Dirichlet prior, and are fitted
together with the types.

A draw maximises the posterior after perturbing both the prior and the counts. Unlike a Laplace
approximation, that never breaks what the data have pinned down.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from optcontract.learning.bayesian.likelihood import Assumptions, Likelihood, with_probabilities
from optcontract.learning.bayesian.pools import OutcomeCounts
from optcontract.learning.bayesian.priors import PRIORS
from optcontract.learning.ranks import Ranks
from optcontract.numeric import Floats

#: Room above the range, so that an atom on its upper end lies inside a bin.
_PADDING = 0.0137
#: There are ten bins times the sixth root of the rounds, within these limits.
_BINS = (16, 100)
#: A bin with this many times the mean weight is split, up to so many times, given so many rounds.
_HEAVY = 4
_SPLITS = 3
_ROUNDS_TO_SPLIT = 500
#: Each split adds edges at up to so many switches, from so many of the busiest offers.
_SWITCH_EDGES = 20
_BUSIEST = 1000
#: No bin is narrower than this share of the range.
_NARROWEST = 1e-6
#: A spike holds this much weight, at this many times the uniform density.
_SPIKE_WEIGHT = 0.01
_SPIKE_DENSITY = 6
#: The ascent ends after so many steps, or when the next would gain half of this in log density.
_STEPS = 60
_SETTLED = 0.01
_STEP_LENGTHS = 0.5 ** np.arange(20)
#: Uncertain probabilities move the switches across the bins' edges, so the posterior has kinks at
#: which steps only shrink. Fewer lengths are then tried, and a gain this small ends the ascent.
_KINKED_STEP_LENGTHS = 0.3 ** np.arange(6)
_KINKED_GAIN = 0.1
#: A perturbed count of jobs stays above this, so that its logit stays finite.
_FEWEST_JOBS = 1e-3


class Draw(NamedTuple):
    """One plausible world: the bins' `weights`, and the `ranks` with their probabilities."""

    weights: Floats
    ranks: Ranks


class _Objective(NamedTuple):
    """A log posterior: the cells' `counts`, the Gaussian prior, and the Dirichlet's `jobs`."""

    counts: Floats
    centre: Floats
    precision: Floats
    jobs: Floats | None


class _PriorFit(NamedTuple):
    """The `mode` and the log `evidence` under a prior whose covariance has this Cholesky `root`."""

    root: Floats
    objective: _Objective
    mode: Floats
    evidence: float
    rough: bool


class Posterior:
    """The belief after some evidence, on bins that get finer with the data and where mass lies.

    A *point* is the log density of each bin, followed by the logits of any uncertain probabilities.
    """

    def __init__(self, model: Assumptions, evidence: OutcomeCounts) -> None:
        self._ranks = model.ranks
        self._jobs = model.jobs
        self.uncertain = model.jobs is not None
        self._likelihood = Likelihood(model, evidence)
        low, high = model.type_range
        rounds = evidence.counts.sum()
        bins = int(np.clip(10 * rounds ** (1 / 6), *_BINS))
        self._fit(np.linspace(low, high + _PADDING * (high - low), bins + 1))
        for _ in range(_SPLITS if rounds >= _ROUNDS_TO_SPLIT else 0):
            heavy = self.mode.weights > _HEAVY / bins
            if not heavy.any():
                break
            self._fit(self._split_edges(heavy, evidence))

    @property
    def mode(self) -> Draw:
        """The likeliest world under the prior with the most evidence."""
        return self._world(max(self._fits, key=lambda fit: fit.evidence).mode)

    def draw(self, rng: np.random.Generator, spread: float = 1.0) -> Draw:
        """Return a plausible world. `spread` widens or narrows the draw."""

        def perturbed(counts: Floats) -> Floats:
            # Normalised gammas are Dirichlet, which is the exact posterior of a lone multinomial.
            return rng.gamma(counts / spread**2) * spread**2

        # Adding Gumbel noise and taking the largest picks each with a chance of exp(evidence).
        evidence = np.array([fit.evidence for fit in self._fits])
        fit = self._fits[int(np.argmax(evidence + rng.gumbel(size=len(evidence))))]
        objective = fit.objective._replace(
            centre=spread * fit.root @ rng.standard_normal(len(fit.root)),
            counts=perturbed(self._likelihood.counts),
            jobs=None if self._jobs is None else np.maximum(perturbed(self._jobs), _FEWEST_JOBS),
        )
        point, _, _ = self._maximise(objective, fit.mode)
        world = self._world(point)
        return self._with_spikes_moved(world, rng) if fit.rough else world

    def _split_edges(self, heavy: np.ndarray, evidence: OutcomeCounts) -> Floats:
        """Cut heavy bins in three, and put edges at the switches most tried in and beside them."""
        edges = self.edges
        thirds = edges[:-1][heavy] + np.outer([1 / 3, 2 / 3], np.diff(edges)[heavy])
        busiest = np.argsort(-evidence.counts.sum(axis=1), kind="stable")[:_BUSIEST]
        switches = self.mode.ranks.switches(evidence.contracts[busiest]).types.ravel()
        switches = switches[(switches > edges[0]) & (switches < edges[-1])]
        # Entry i + 1 counts the heavy bins among bin i and its neighbours.
        near_heavy = np.convolve(heavy, [1, 1, 1])
        switches = switches[near_heavy[np.searchsorted(edges, switches)] > 0]
        tried = list(dict.fromkeys(switches.tolist()))[:_SWITCH_EDGES]
        finer = np.sort(np.r_[edges, thirds.ravel(), tried])
        return finer[np.diff(finer, prepend=-np.inf) > _NARROWEST * np.ptp(finer)]

    def _fit(self, edges: Floats) -> None:
        """Find the mode on these bins under each prior."""
        self.edges = edges
        self._likelihood.use_bins(edges)
        widths = np.diff(edges)
        self._log_widths = np.log(widths)
        flat = np.zeros(len(widths))
        mode = flat if self._jobs is None else np.r_[flat, np.log(self._jobs).ravel()]
        self._fits: list[_PriorFit] = []
        for prior in PRIORS:
            covariance = prior.covariance(edges)
            root: np.ndarray = np.linalg.cholesky(covariance)
            precision: np.ndarray = np.linalg.inv(covariance)
            objective = _Objective(self._likelihood.counts, flat, precision, self._jobs)
            mode, top, curvature = self._maximise(objective, mode)
            # Laplace's evidence: the top, less how far the data have shrunk the prior's volume.
            shrinkage = np.linalg.slogdet(curvature)[1] / 2 + np.log(np.diag(root)).sum()
            evidence = top - shrinkage - prior.handicap
            self._fits.append(_PriorFit(root, objective, mode, evidence, prior.has_spikes))

    def _world(self, point: Floats) -> Draw:
        bins = len(self._log_widths)
        sizes = point[:bins] + self._log_widths
        weights = np.exp(sizes - sizes.max())
        ranks = self._ranks
        if self._jobs is not None:
            logits = point[bins:].reshape(self._jobs.shape)
            ranks = with_probabilities(ranks, special.softmax(logits, axis=1))
        return Draw(weights / weights.sum(), ranks)

    def _height(self, objective: _Objective, point: Floats) -> float:
        """Return the log posterior, up to a constant."""
        bins = len(self._log_widths)
        world = self._world(point)
        height = objective.counts @ np.log(self._likelihood.table(world.ranks) @ world.weights)
        apart = point[:bins] - objective.centre
        height -= apart @ objective.precision @ apart / 2
        if objective.jobs is not None:
            # Measured from the prior's own top, so that very many jobs do not drown the rest.
            logs = special.log_softmax(point[bins:].reshape(objective.jobs.shape), axis=1)
            shares = objective.jobs / objective.jobs.sum(axis=1, keepdims=True)
            height += np.sum(objective.jobs * (logs - np.log(shares)))
        return float(height)

    def _slope_and_curvature(self, objective: _Objective, point: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of the log posterior, and Gauss and Newton's negative Hessian."""
        bins = len(self._log_widths)
        weights, ranks = self._world(point)
        table = self._likelihood.table(ranks)
        chances = table @ weights
        # The derivatives of each cell's log chance, by the point's coordinates.
        scores = (table / chances[:, None] - 1) * weights
        pull = objective.precision @ (objective.centre - point[:bins])
        stiffness = objective.precision
        if objective.jobs is not None:
            rows = ranks.rows[ranks.actions >= 0, :-1]
            slopes = self._likelihood.probability_slopes(ranks, weights)
            by_logit = rows * (slopes - np.sum(slopes * rows, axis=2, keepdims=True))
            scores = np.c_[scores, by_logit.reshape(-1, rows.size) / chances[:, None]]
            expected = objective.jobs.sum(axis=1, keepdims=True) * rows
            pull = np.r_[pull, (objective.jobs - expected).ravel()]
            # The exact curvature also has a part of rank one for each row, which only makes the
            # matrix singular: adding a constant to a row's logits changes nothing.
            diagonal = np.maximum(expected, objective.jobs).ravel()
            stiffness = linalg.block_diag(stiffness, np.diag(diagonal))
        return objective.counts @ scores + pull, (scores.T * objective.counts) @ scores + stiffness

    def _maximise(self, objective: _Objective, point: Floats) -> tuple[Floats, float, Floats]:
        """Maximise the log posterior from a point. Return its mode, its top and its curvature."""
        top = self._height(objective, point)
        for _ in range(_STEPS):
            slope, curvature = self._slope_and_curvature(objective, point)
            step = np.linalg.solve(curvature, slope)
            if slope @ step < _SETTLED:
                break
            before = top
            for length in _KINKED_STEP_LENGTHS if self.uncertain else _STEP_LENGTHS:
                height = self._height(objective, point + length * step)
                if height > top:
                    point = point + length * step
                    top = height
                    break
            if top - before <= (_KINKED_GAIN if self.uncertain else 0):
                break
        return point, top, curvature

    def _with_spikes_moved(self, world: Draw, rng: np.random.Generator) -> Draw:
        """Draw each spike's place afresh, by a Gibbs step.

        The ascent leaves a spike where the mode has it, although the data only say that the atom
        lies between two switches that were tried.
        """
        weights = world.weights.copy()
        table = self._likelihood.table(world.ranks)
        uniform = np.diff(self.edges) / np.ptp(self.edges)
        spikes = (weights > _SPIKE_WEIGHT) & (weights > _SPIKE_DENSITY * uniform)
        for spike in np.flatnonzero(spikes):
            mass = weights[spike] - uniform[spike]
            weights[spike] = uniform[spike]
            # Column b has the cells' chances if the mass goes to bin b.
            chances = (table @ weights)[:, None] + mass * table
            heights = self._likelihood.counts @ np.log(chances) + self._log_widths
            weights[np.argmax(heights + rng.gumbel(size=len(heights)))] += mass
        return Draw(weights, world.ranks)
