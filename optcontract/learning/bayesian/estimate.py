"""What a learner believes, with intervals."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optcontract.core.distributions import Histogram
from optcontract.core.problem import Problem
from optcontract.display import Record, Result, cell, payment_records
from optcontract.learning.bayesian.belief import Belief
from optcontract.learning.bayesian.goodness_of_fit import FitCheck

_ROWS_SHOWN = 10
_UNKNOWN = "unknown: the fit failed, so the estimate and its intervals do not hold"


@dataclass(frozen=True)
class Estimate(Result):
    """What a learner believes.

    Attributes
    ----------
    payments, outcomes
        The recommended contract, and the outcomes' names.
    value, value_interval
        What it is expected to earn, and where its true value lies with chance `level`.
    types
        The estimated distribution.
    cdf_low, cdf_high
        At each edge of `types`, the true CDF lies between these with chance `level`.
    level
        The chance that an interval holds the truth, if the model is right.
    rounds
        The number of observations.
    fit
        Whether they agree with the model. If not, none of these figures can be trusted, and
        printing leaves them out.
    probabilities
        The learned rows, if the problem has `trials`.

    Examples
    --------
    >>> import optcontract as oc
    >>> learner = oc.Learner(oc.load("models/bug_bounty.json"), type_range=(20, 120))
    >>> learner.tell((0, 1000), "bug found", 34)
    >>> learner.tell((0, 1000), "nothing found", 66)
    >>> estimate = learner.estimate()
    >>> low, high = estimate.value_interval
    >>> low < estimate.value < high, estimate.fit.passed
    (True, True)
    """

    payments: tuple[float, ...]
    value: float
    value_interval: tuple[float, float]
    types: Histogram
    cdf_low: tuple[float, ...] = field(repr=False)
    cdf_high: tuple[float, ...] = field(repr=False)
    level: float
    rounds: int
    outcomes: tuple[str, ...]
    fit: FitCheck | None = None
    probabilities: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)

    def to_records(self) -> list[Record]:
        """Return a row for each edge of the histogram, with the CDF and its interval."""
        edges = self.types.edges
        columns = (edges.tolist(), self.types.cdf(edges).tolist(), self.cdf_low, self.cdf_high)
        return [
            {"type": edge, "cdf": cdf, "cdf_low": low, "cdf_high": high}
            for edge, cdf, low, high in zip(*columns, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the estimate as JSON data."""
        fit = None if self.fit is None else self.fit.to_dict()
        return vars(self) | {"types": self.types.to_dict(), "fit": fit}

    @property
    def _is_refuted(self) -> bool:
        return self.fit is not None and not self.fit.passed

    def _summary(self) -> Record:
        interval = " to ".join(map(cell, self.value_interval))
        summary = {
            "rounds": self.rounds,
            "value": self.value,
            f"{self.level:.0%} interval": interval,
        }
        if self._is_refuted:
            summary = {"rounds": self.rounds, "value": _UNKNOWN}
        return summary if self.fit is None else summary | {"fit": self.fit.advice}

    def _tables(self) -> list[list[Record]]:
        contract = payment_records(self.outcomes, self.payments)
        if self._is_refuted:
            return [contract]
        bands = self.to_records()
        every = max(len(bands) // _ROWS_SHOWN, 1)
        return [contract, bands[::every]]


def summarise(
    problem: Problem,
    belief: Belief,
    payments: tuple[float, ...],
    level: float,
    rounds: int,
    fit: FitCheck,
    uncertain: bool,
) -> Estimate:
    """Return the means and the intervals over a belief's draws."""
    values = belief.values(np.array([payments]))[:, 0]
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile(values, tails).tolist()
    cdf_low, cdf_high = np.quantile(belief.cdfs, tails, axis=0).tolist()
    return Estimate(
        payments=payments,
        value=float(values.mean()),
        value_interval=(low, high),
        types=belief.types,
        cdf_low=tuple(cdf_low),
        cdf_high=tuple(cdf_high),
        level=level,
        rounds=rounds,
        outcomes=problem.outcomes,
        fit=fit,
        probabilities=tuple(map(tuple, belief.probabilities.tolist())) if uncertain else None,
    )
