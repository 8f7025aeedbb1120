"""A learner's observations as arrays, weighed by their age."""

from collections.abc import Collection

import numpy as np

from optcontract.learning.bayesian.pools import OutcomeCounts
from optcontract.learning.bayesian.timeline import Timeline
from optcontract.learning.observations import Tally

#: An offer whose rounds together weigh less than this is left out.
_NEGLIGIBLE = 1e-6


class History:
    """The `contracts` of the tallies by their numbers, and the timeline's `entries` about them."""

    def __init__(self, tallies: Collection[Tally], timeline: Timeline, outcomes: int) -> None:
        self.contracts = np.array([t.contract for t in tallies], dtype=float).reshape(-1, outcomes)
        self.entries = timeline.entries()
        self.half_life = timeline.half_life
        self._timeline = timeline

    def evidence(self, first_period: int = 0, speed: float = 1) -> OutcomeCounts:
        """Return each offer's counts from a period onward, forgetting `speed` times as fast."""
        entries = self.entries if speed == 1 else self._timeline.entries(speed)
        periods, offers, outcomes, weights = entries
        counts = np.zeros((len(self.contracts), self.contracts.shape[1] + 1))
        np.add.at(counts, (offers, outcomes), weights * (periods >= first_period))
        kept = counts.sum(axis=1) > _NEGLIGIBLE
        return OutcomeCounts(self.contracts[kept], counts[kept])

    def rounds_before(self, period: int) -> int:
        """Return the number of rounds in the earlier periods."""
        return sum(self._timeline.lengths()[:period])
