"""A batch: one offer that stands for many rounds, unless its outcomes refute the belief."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from optcontract import numeric
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem

#: The first review comes after this many rounds, and each later one when the batch is half as old
#: again.
_FIRST_REVIEW = 30
#: Ending a batch for nothing costs only a solve, so mild surprises count.
_SURPRISE = 0.1
_IMPOSSIBLE = 1e-12


@dataclass
class Batch:
    """An `offer` kept from round `start` to `stop`, with its next `review`.

    The belief `expected` these chances of the outcomes, and the offer had these counts `before`.
    """

    offer: tuple[float, ...]
    start: int
    review: int
    stop: int
    expected: list[float]
    before: list[int]

    @classmethod
    def starting(
        cls,
        offer: tuple[float, ...],
        start: int,
        length: int,
        expected: list[float],
        before: Sequence[int],
    ) -> "Batch":
        """Return a batch that begins at round `start`."""
        review = start + min(length, _FIRST_REVIEW)
        return cls(offer, start, review, start + length, expected, list(before))

    def is_refuted(self, counts: Sequence[int]) -> bool:
        """Tell whether the offer's counts surprise, as they do on the wrong side of an atom."""
        seen = np.subtract(counts, self.before)
        expected = seen.sum() * np.maximum(self.expected, _IMPOSSIBLE)
        # The G-test: twice the log of the likelihood ratio is about χ².
        freedom = max(np.count_nonzero(self.expected) - 1, 1)
        return bool(2 * special.rel_entr(seen, expected).sum() > special.chdtri(freedom, _SURPRISE))

    def pass_review(self, now: int) -> None:
        """Set the next review."""
        self.review = min(now + (now - self.start) // 2, self.stop)

    @classmethod
    def from_dict(cls, problem: Problem, data: Mapping[str, Any]) -> "Batch":
        """Read a batch from a state file."""
        for key in ("expected", "before"):
            numeric.check_length(data[key], key, len(problem.outcomes) + 1, "outcome")
        return cls(
            offer=tuple(map(float, exact_payments(problem, data["offer"]))),
            start=numeric.whole(data["start"], "start", 0),
            review=numeric.whole(data["review"], "review", 0),
            stop=numeric.whole(data["stop"], "stop", 0),
            expected=list(map(float, data["expected"])),
            before=list(map(int, data["before"])),
        )
