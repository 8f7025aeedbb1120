"""Pooling similar offers, so that the work of a fit does not grow with the log.

Pools depend on the offers alone. The mean of their members' chances is therefore the true chance of
a pool's outcomes: pooling loses a little information, but biases nothing.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optcontract.numeric import Floats


class OutcomeCounts(NamedTuple):
    """Distinct `contracts`, and for each the `counts` of its outcomes, with walking away last.

    Counts are fractional when old rounds weigh less.
    """

    contracts: Floats
    counts: Floats


class Pools:
    """At most `most` groups of offers with similar `features`. `labels` has each offer's pool."""

    def __init__(self, features: Floats, counts: Floats, most: int) -> None:
        sizes = counts.sum(axis=1)
        self.labels = np.arange(len(sizes)) if len(sizes) <= most else _split(features, sizes, most)
        self.number = int(self.labels.max(initial=-1)) + 1
        self.counts = self.total(counts)
        #: Each offer's share of its pool's rounds.
        self.shares = sizes / self.counts.sum(axis=1)[self.labels]

    def total(self, values: Floats) -> Floats:
        """Add up a row of values for each offer into a row for each pool."""
        offers = np.arange(len(self.labels))
        shape = (self.number, len(offers))
        return sparse.csr_array((np.ones(len(offers)), (self.labels, offers)), shape) @ values

    def mean(self, values: Floats) -> Floats:
        """Average a row of values for each offer over each pool's rounds."""
        return self.total(values * self.shares[:, None])

    def passing(self, switches: Floats, edges: Floats) -> Floats:
        """Return for each pool, bin and step the mean share of the bin that is below the switch."""
        bins = len(edges) - 1
        steps = switches.shape[1]
        # A switch covers the bins before its own, and part of that one. Counting the switches in
        # each bin avoids a table of every offer against every bin.
        place = np.interp(switches, edges, np.arange(bins + 1))
        own_bin = np.minimum(place.astype(int), bins - 1)
        cells = ((self.labels[:, None] * bins + own_bin) * steps + np.arange(steps)).ravel()
        shape = (self.number, bins, steps)
        shares = np.broadcast_to(self.shares[:, None], switches.shape)

        def summed(weights: Floats) -> np.ndarray:
            return np.bincount(cells, weights.ravel(), self.number * bins * steps).reshape(shape)

        up_to_here = np.cumsum(summed(shares), axis=1)
        return 1 - up_to_here + summed(shares * (place - own_bin))


def _split(features: Floats, sizes: Floats, most: int) -> np.ndarray:
    """Label the offers by cutting the most scattered pool at its mean, again and again."""
    labels = np.zeros(len(sizes), dtype=int)
    waiting: list[tuple[float, int, np.ndarray, np.ndarray]] = []

    def consider(label: int, members: np.ndarray) -> None:
        labels[members] = label
        apart = features[members] - sizes[members] @ features[members] / sizes[members].sum()
        scatter = sizes[members] @ apart**2
        above = apart[:, np.argmax(scatter)] > 0
        if above.any() and not above.all():
            heapq.heappush(waiting, (-scatter.max(), label, members[~above], members[above]))

    if features.size:
        consider(0, np.arange(len(sizes)))
    for new_label in range(1, most):
        if not waiting:
            break
        _, label, lower, upper = heapq.heappop(waiting)
        consider(label, lower)
        consider(new_label, upper)
    return labels
