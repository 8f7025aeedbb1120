"""Two tests of a log: whether any distribution explains it, and whether that changed."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from optcontract.learning.bayesian.pools import OutcomeCounts, Pools
from optcontract.learning.bayesian.timeline import Entries
from optcontract.learning.ranks import Ranks
from optcontract.numeric import Floats

#: Pools of about this many rounds show a misfit best. Their number stays within these limits.
_ROUNDS_IN_POOL = 20
_POOLS = (4, 40)
#: The types' bins have edges at so many of the busiest switches, and at so many even points.
_SWITCH_EDGES = 150
_EVEN_EDGES = 60
#: The range is widened by this share of its top, so that an atom can sit on either end.
_MARGIN = 1e-9
#: Least squares, reweighted so often, comes near the likeliest weights. Steps of EM then finish.
_REWEIGHTINGS = 3
_EM_STEPS = 50
_EM_START = 1e-6
_FLOOR = 1e-12
_RESAMPLES = 999
#: Offers tend to be dropped just when their outcomes surprise, by `Learner` and by people alike.
#: That adds to each pool's deviance about this much times the root of its degrees of freedom.
_STOPPING = 0.85
#: A change is looked for after these shares of the rounds.
_SPLITS = np.array([1, 2, 4, 8, 12, 16, 20, 24, 28, 30, 31]) / 32
#: The normal approximation needs this much variance on each side, where one round has up to 1/4.
_LEAST_VARIANCE = 3


class ClosestFit(NamedTuple):
    """The `chances` of the outcomes in each of the `pools` under the likeliest distribution."""

    pools: Pools
    chances: Floats
    p_value: float


def deviances(counts: np.ndarray, chances: Floats) -> Floats:
    """Return the G statistic of each row of counts. It is about χ² if the chances are true."""
    expected = counts.sum(axis=-1, keepdims=True) * np.maximum(chances, _FLOOR)
    return 2 * special.rel_entr(counts, expected).sum(axis=-1)


def closest_fit(
    ranks: Ranks,
    evidence: OutcomeCounts,
    type_range: tuple[float, float],
    jobs: Floats | None,
    rng: np.random.Generator,
) -> ClosestFit:
    """Fit any distribution on the range, with no prior, and test what is left unexplained.

    The best fit deviates no more than the truth does. So comparing it with the deviance of fresh
    samples from their own true chances errs only toward passing. Uncertain probabilities answer
    also for the counts of `jobs` that they were estimated from.
    """
    switches = ranks.switches(evidence.contracts).types
    most = int(np.clip(evidence.counts.sum() / _ROUNDS_IN_POOL, *_POOLS))
    pools = Pools(switches.clip(*type_range), evidence.counts, most)
    edges = _edges(switches, evidence.counts.sum(axis=1), type_range)
    table = ranks.chances(pools.passing(switches, edges)).transpose(0, 2, 1)
    fitted = table @ _likeliest_weights(table, pools.counts)

    counts = pools.counts
    chances = fitted
    if jobs is not None:
        counts = np.r_[counts, np.c_[jobs, np.zeros(len(jobs))]]
        chances = np.r_[chances, ranks.rows[ranks.actions >= 0]]
    chances = chances / chances.sum(axis=1, keepdims=True)
    # Sampling, unlike the χ² distribution, is right for rare outcomes and small pools too.
    sizes = np.ceil(counts.sum(axis=1)).astype(np.int64)
    samples = rng.multinomial(sizes, chances, (_RESAMPLES, len(sizes)))
    by_chance = deviances(samples, chances).sum(axis=1)
    allowance = _STOPPING * pools.number * np.sqrt(ranks.rows.any(axis=0).sum() - 1 or 1)
    as_large = by_chance + allowance >= deviances(counts, chances).sum()
    return ClosestFit(pools, fitted, (1 + int(as_large.sum())) / (1 + _RESAMPLES))


def _edges(switches: Floats, sizes: Floats, type_range: tuple[float, float]) -> Floats:
    """Return bins within which, as far as their number allows, all types act alike."""
    low, high = type_range
    even = np.linspace(low - _MARGIN * high, high + _MARGIN * high, _EVEN_EDGES)
    busiest = switches[np.argsort(-sizes, kind="stable")].ravel()
    inside = busiest[(busiest > even[0]) & (busiest < even[-1])]
    return np.unique(np.r_[even, list(dict.fromkeys(inside.tolist()))[:_SWITCH_EDGES]])


def _likeliest_weights(table: Floats, counts: Floats) -> Floats:
    """Maximise the likelihood, given the chances by pool, outcome and bin."""
    bins = table.shape[2]
    expected = (counts.sum(axis=1)[:, None, None] * (table + _FLOOR)).reshape(-1, bins)
    seen = counts.ravel()
    variances = seen
    for _ in range(_REWEIGHTINGS):
        errors = np.sqrt(np.maximum(variances, 1))
        weights, _ = optimize.nnls(expected / errors[:, None], seen / errors, maxiter=100 * bins)
        variances = expected @ weights
    # EM never revives a weight of 0, so each starts with a little.
    weights = weights + _EM_START / bins
    for _ in range(_EM_STEPS):
        weights = weights * ((seen / (expected @ weights)) @ expected)
        weights /= weights.sum()
    return weights


class Change(NamedTuple):
    """The `period` from which outcomes differ most from earlier ones, and the test's `p_value`."""

    period: int
    p_value: float


def sharpest_change(ranks: Ranks, chances: Floats, entries: Entries) -> Change:
    """Test whether agents worked harder than the offers' `chances` say early on, or later."""
    # An outcome hints at the effort behind it: the mean cost of the options that produce it.
    effort = ranks.costs @ ranks.rows / np.maximum(ranks.rows.sum(axis=0), _FLOOR)
    effort = effort / (np.ptp(effort[ranks.rows.any(axis=0)]) or 1)
    means = chances @ effort
    variances = np.maximum(chances @ effort**2 - means**2, 0)

    def running(values: Floats) -> Floats:
        return np.cumsum(np.bincount(entries.periods, entries.weights * values))

    excess = running(effort[entries.outcomes] - means[entries.offers])
    variance = running(variances[entries.offers])
    usable = np.flatnonzero(np.minimum(variance, variance[-1] - variance) >= _LEAST_VARIANCE)
    if not len(usable):
        return Change(0, 1.0)
    # Without a change, the running excess less its share of the total is a Brownian bridge.
    share = variance[usable] / variance[-1]
    bridge = excess[usable] - share * excess[-1]
    scores = np.abs(bridge) / np.sqrt(variance[-1] * share * (1 - share))
    tested = np.unique(np.abs(share - _SPLITS[:, None]).argmin(axis=1))
    p_value = 2 * special.ndtr(-scores[tested].max()) * len(tested)
    return Change(int(usable[np.argmax(scores)]) + 1, min(float(p_value), 1.0))
