"""Moving drawn rows toward a trend of expected reward in cost, as far as the data support one.

    expected reward[a] = level + slope · (cost[a] - least cost) ** power + scatter · normal[a]

This is what lifts the winner's curse. An action that looks too good for its cost is the one that
an optimiser picks, and most likely it was lucky. The data say how likely each power and each
scatter is. Where actions plainly leave the trend, a wide scatter wins and the rows hardly move.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from optcontract.hedging.profiles import standardised
from optcontract.numeric import Floats

#: Each power and its prior chance. At 1/2, cost is quadratic in what the effort achieves.
_POWERS = {0.25: 0.1, 0.5: 0.6, 0.75: 0.15, 1.0: 0.15}
#: Each scatter, in standard deviations of one job's reward, and its prior chance.
_SCATTERS = {0.01: 0.35, 0.03: 0.3, 0.1: 0.15, 0.3: 0.1, 1.0: 0.1}
#: The prior precisions of the level and the slope, in the same unit.
_PRECISIONS = (0.0, 1.0)
#: A row's expected reward keeps this share of its distance from the lowest and highest reward.
_KEPT_DISTANCE = 0.05
#: Rows lean to their new expected reward in this many of Newton's steps, none longer than this.
_STEPS = 5
_LONGEST_STEP = 3.0
#: Keeps a row that is all on one outcome from dividing by 0.
_DUST = 1e-12


class _TrendFit(NamedTuple):
    """The normal posterior of the level and slope, at one power and scatter."""

    design: Floats
    mode: Floats
    precision_root: Floats
    #: How far each action moves to the trend: its variance over that plus the scatter's.
    pull: Floats
    log_evidence: float


class Trend:
    """The posterior of the trend, given a `sample` of matrices that were drawn without one."""

    def __init__(self, sample: Floats, rewards: Floats, costs: Floats) -> None:
        self._rewards = (rewards - rewards.min()) / np.ptp(rewards)
        expected = sample @ self._rewards
        self._means = expected.mean(axis=0)
        self._variances = expected.var(axis=0)
        overall = sample.mean(axis=(0, 1))
        self._unit = np.sqrt(overall @ (self._rewards - self._means.mean()) ** 2)
        self._fits = [self._fit(costs, *pair) for pair in product(_POWERS, _SCATTERS)]

    def _fit(self, costs: Floats, power: float, scatter: float) -> _TrendFit:
        """Regress the actions' means on cost, each weighted by how well it is known."""
        effort = standardised((costs - costs.min()) ** power)
        design = self._unit * np.column_stack([np.ones(len(costs)), effort])
        variances = self._variances + (scatter * self._unit) ** 2
        weighted = design.T / variances
        root = linalg.cholesky(weighted @ design + np.diag(_PRECISIONS))
        mode = linalg.cho_solve((root, False), weighted @ self._means)

        misfit = np.sum((self._means - design @ mode) ** 2 / variances) + mode**2 @ _PRECISIONS
        log_volume = np.log(variances).sum() / 2 + np.log(np.diag(root)).sum()
        log_prior = np.log(_POWERS[power] * _SCATTERS[scatter])
        pull = self._variances / variances
        return _TrendFit(design, mode, root, pull, log_prior - misfit / 2 - log_volume)

    def applied(self, matrices: Floats, rng: np.random.Generator) -> Floats:
        """Return the matrices, each moved toward a trend that is drawn for it."""
        expected = matrices @ self._rewards
        chances = special.softmax([fit.log_evidence for fit in self._fits])
        picks = rng.choice(len(chances), len(matrices), p=chances)
        noise = rng.standard_normal((len(matrices), len(_PRECISIONS)))
        targets = np.empty_like(expected)
        for index, fit in enumerate(self._fits):
            picked = picks == index
            errors = linalg.solve_triangular(fit.precision_root, noise[picked].T).T
            trend = (fit.mode + errors) @ fit.design.T
            # Given the trend, an action's mean moves by `pull`, and its variance falls by it.
            own_error = np.sqrt(1 - fit.pull) * (expected[picked] - self._means)
            targets[picked] = self._means + fit.pull * (trend - self._means) + own_error
        lowest = _KEPT_DISTANCE * expected
        highest = 1 - _KEPT_DISTANCE * (1 - expected)
        return _leaned(matrices, self._rewards, np.clip(targets, lowest, highest))


def _leaned(matrices: Floats, rewards: Floats, targets: Floats) -> Floats:
    """Return the rows nearest in relative entropy that have these expected rewards, in [0, 1].

    They are ``row · exp(lean · rewards)``, rescaled. The log odds of the expected reward are
    nearly linear in the lean, so Newton's method works on those.
    """

    def log_odds(expected: Floats) -> Floats:
        return special.logit(np.clip(expected, _DUST, 1 - _DUST))

    wanted = log_odds(targets)
    rows = matrices.reshape(-1, len(rewards))
    for _ in range(_STEPS):
        expected = rows @ rewards
        variance = np.maximum(rows @ rewards**2 - expected**2, _DUST)
        lean = (wanted.ravel() - log_odds(expected)) * expected * (1 - expected) / variance
        rows = rows * np.exp(np.outer(np.clip(lean, -_LONGEST_STEP, _LONGEST_STEP), rewards))
        rows /= rows.sum(axis=1, keepdims=True)
    return rows.reshape(matrices.shape)
