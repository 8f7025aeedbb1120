"""The default learner: posterior sampling over the type distribution."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import special

from optcontract import numeric
from optcontract.core.distributions import Histogram
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, check_problem
from optcontract.core.responses import finite, lines_of, spans
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.display import Record, Result, cell, payment_records
from optcontract.errors import InputError
from optcontract.learning.base import BaseLearner
from optcontract.learning.inference import Posterior
from optcontract.numeric import Floats, Number

#: Batches alternate. A long one plays a draw near the mode, to earn. A short one plays a draw wider
#: than the posterior, so that a belief which is wrong where no offer has looked gets corrected.
_NEAR = 0.4
_WIDE = 2.2
#: A batch lasts this share of the rounds so far, so that solves grow only with their logarithm.
_GROWTH = 0.4
#: An exploring batch lasts at most this factor times the rounds so far to the power 3/4.
_EXPLORING_FACTOR = 0.3
_SHORTEST_BATCH = 10
_FIRST_REVIEW = 30
_MEAN_DRAWS = 30
_INTERVAL_DRAWS = 150
#: Real distributions are rougher than the priors, so plain draws give intervals too narrow.
_INTERVAL_SPREAD = 1.35


@dataclass(frozen=True)
class Estimate(Result):
    """What a learner believes after some `rounds`.

    The recommended `payments` are worth about `value`, and within `value_interval` with chance
    `level`. `types` is the estimated distribution. At each of its edges, the true CDF lies between
    `cdf_low` and `cdf_high` with the same chance.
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

    def to_records(self) -> list[Record]:
        """Return a row for each edge of the histogram, with the CDF and its interval."""
        edges = self.types.edges
        rows = zip(
            edges.tolist(), self.types.cdf(edges).tolist(), self.cdf_low, self.cdf_high, strict=True
        )
        return [dict(zip(("type", "cdf", "cdf_low", "cdf_high"), row, strict=True)) for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """Return the estimate as JSON data."""
        return vars(self) | {"types": self.types.to_dict()}

    def _summary(self) -> Record:
        interval = " to ".join(map(cell, self.value_interval))
        return {"rounds": self.rounds, "value": self.value, f"{self.level:.0%} interval": interval}

    def _tables(self) -> list[list[Record]]:
        bands = self.to_records()
        return [payment_records(self.outcomes, self.payments), bands[:: len(bands) // 10]]


@dataclass
class _Batch:
    """An `offer` kept from round `start` to `stop`, unless a `review` refutes the draw behind it.

    The draw `expected` these chances of the outcomes, and the offer had these counts `before`.
    """

    offer: tuple[float, ...]
    start: int
    review: int
    stop: int
    expected: list[float]
    before: list[int]


class Learner(BaseLearner):
    """Learns the best contract by drawing a type distribution and solving the MILP for it.

    Each contract is kept for a batch of rounds that grows with the history. `problem.types` is
    never read.

    Parameters
    ----------
    type_range
        The lowest and highest cost per unit of effort that an agent can have.
    shape, min_payment, max_payment
        Terms for the contracts that it offers, as in `solve`.
    """

    algorithm = "posterior"

    def __init__(
        self,
        problem: Problem,
        type_range: Any = (0, 1),
        max_payment: Number | None = None,
        seed: int = 0,
        *,
        shape: Shape | None = None,
        min_payment: Number = 0,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        check_problem(problem)
        terms = Terms.of(problem, shape, min_payment, max_payment)
        super().__init__(problem, type_range, seed, terms, solver, solver_options)
        self._batch: _Batch | None = None
        self._batches = 0
        self._belief: tuple[int, Posterior] | None = None

    def ask(self) -> tuple[float, ...]:
        """Return the payments to offer next. Asking again before `tell` gives the same."""
        batch = self._batch
        if batch and batch.review <= self.rounds < batch.stop and not self._surprised(batch):
            batch.review = min(self.rounds + (self.rounds - batch.start) // 2, batch.stop)
        if batch is None or self.rounds >= batch.review:
            batch = self._batch = self._new_batch()
            self._batches += 1
        return batch.offer

    def _new_batch(self) -> "_Batch":
        posterior = self._posterior()
        exploring = self._batches % 2 == 1
        types = posterior.histogram(posterior.draw(self._rng(0), _WIDE if exploring else _NEAR))
        offer = self._best(types)
        tally = self._tally(numeric.decimals(offer))
        expected = np.diff(types.cdf(tally.cuts), prepend=0, append=1) @ tally.chances
        length = _GROWTH * self.rounds
        if exploring:
            length = min(length, _EXPLORING_FACTOR * self.rounds**0.75)
        stop = self.rounds + max(int(length), _SHORTEST_BATCH)
        review = min(self.rounds + _FIRST_REVIEW, stop)
        return _Batch(offer, self.rounds, review, stop, expected.tolist(), list(tally.counts))

    def _surprised(self, batch: "_Batch") -> bool:
        """Tell whether the outcomes refute the draw, as they do on the wrong side of an atom."""
        # A model that fits nothing must not cost a solve every few rounds.
        if self._batches > 20 * math.log(self.rounds):
            return False
        counts = self._tally(numeric.decimals(batch.offer)).counts
        seen = np.subtract(counts, batch.before)
        expected = seen.sum() * np.maximum(batch.expected, 1e-12)
        freedom = max(np.count_nonzero(batch.expected) - 1, 1)
        return bool(2 * special.rel_entr(seen, expected).sum() > special.chdtri(freedom, 0.1))

    def recommend(self) -> tuple[float, ...]:
        """Return the payments that look best so far."""
        # The value is linear in the distribution, so the mean is the one to optimise for.
        return self._best(self._posterior().histogram(self._draws(_MEAN_DRAWS).mean(axis=0)))

    def estimate(self, level: Number = 0.9) -> Estimate:
        """Return the type distribution and the recommended contract's value, with intervals."""
        chance = numeric.positive(level, "level")
        if chance >= 1:
            raise InputError(f"level: {chance:g} is not below 1. Use one such as 0.9.")
        posterior, draws, payments = (
            self._posterior(),
            self._draws(_INTERVAL_DRAWS, _INTERVAL_SPREAD),
            self.recommend(),
        )
        cdfs = np.cumsum(np.c_[np.zeros(len(draws)), draws], axis=1).clip(0, 1)
        lines = lines_of(self.problem, numeric.decimals(payments))
        pieces = spans(lines)
        ends = [finite(span.high) for span in pieces]
        shares = np.diff([np.interp([0, *ends], posterior.edges, cdf) for cdf in cdfs])
        values = shares @ [float(lines[span.option].gain) for span in pieces]
        tails = [(1 - chance) / 2, (1 + chance) / 2]
        low, high = np.quantile(values, tails).tolist()
        return Estimate(
            payments,
            float(values.mean()),
            (low, high),
            posterior.histogram(draws.mean(axis=0)),
            tuple(np.quantile(cdfs, tails[0], axis=0).tolist()),
            tuple(np.quantile(cdfs, tails[1], axis=0).tolist()),
            level=chance,
            rounds=self.rounds,
            outcomes=self.problem.outcomes,
        )

    def _posterior(self) -> Posterior:
        if self._belief is None or self._belief[0] != self.rounds:
            self._belief = self.rounds, Posterior(list(self._tallies.values()), self.type_range)
        return self._belief[1]

    def _rng(self, purpose: int) -> np.random.Generator:
        # Seeded by the history, so that neither saving nor `recommend` changes what comes next.
        return np.random.default_rng([self.seed, self.rounds, purpose])

    def _draws(self, count: int, spread: float = 1.0) -> Floats:
        posterior, rng = self._posterior(), self._rng(1)
        return np.array([posterior.draw(rng, spread) for _ in range(count)])

    def _best(self, types: Histogram) -> tuple[float, ...]:
        # Solving far more finely than the data can tell would only cost time.
        gap = min(max(0.1 / math.sqrt(self.rounds + 1), 5e-5), 3e-3)
        return self._oracle.best(self.problem.replace(types=types), gap)

    def _settings(self) -> dict[str, Any]:
        return dict(self.terms)

    def _state(self) -> dict[str, Any]:
        return {"batches": self._batches, "batch": self._batch and asdict(self._batch)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._batches = numeric.whole(state["batches"], "batches", 0)
        if batch := state["batch"]:
            for key in ("expected", "before"):
                numeric.check_length(batch[key], key, len(self.problem.outcomes) + 1, "outcome")
            start, review, stop = (
                numeric.whole(batch[k], k, 0) for k in ("start", "review", "stop")
            )
            offer = tuple(map(float, exact_payments(self.problem, batch["offer"])))
            expected, before = list(map(float, batch["expected"])), list(map(int, batch["before"]))
            self._batch = _Batch(offer, start, review, stop, expected, before)
