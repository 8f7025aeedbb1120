"""The default learner: a posterior over the types, and batches that earn or experiment."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, check_problem
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.errors import InputError, warn
from optcontract.learning.base import BaseLearner, check_range
from optcontract.learning.bayesian.batches import Batch
from optcontract.learning.bayesian.estimate import Estimate, summarise
from optcontract.learning.bayesian.goodness_of_fit import FitCheck, check_fit
from optcontract.learning.bayesian.history import History
from optcontract.learning.bayesian.likelihood import Assumptions
from optcontract.learning.bayesian.offers import Offers
from optcontract.learning.bayesian.planner import SPREAD, Payments, Planner
from optcontract.learning.bayesian.posterior import Posterior
from optcontract.learning.bayesian.timeline import Timeline
from optcontract.learning.observations import Row, Tally
from optcontract.learning.oracle import Oracle
from optcontract.numeric import Number
from optcontract.stopping import Watch

_INTERVAL_DRAWS = 150
#: So many of the latest offers, and of the latest rivals, are considered again.
_REMEMBERED = 30
#: Surprises end batches early only while there have been fewer than this many for each factor of e
#: in the rounds, and this many more for each half-life.
_BATCHES_PER_LOG = 20
_BATCHES_PER_HALF_LIFE = 10
#: Experiments forget this many times as fast. However little old rounds weigh, they are all that is
#: known of offers not made since, and an offer that they rule out would not be tried again.
_DOUBT = 4


class _Purpose(IntEnum):
    """Each purpose has random numbers of its own, so that none changes another's result."""

    BATCH = 0
    RECOMMENDATION = 1
    # 2 is the simulated agents'.
    INTERVALS = 3
    CHECK = 4


class Learner(BaseLearner):
    """Learns the best contract from outcomes alone.

    It keeps a posterior over the distribution of types, and asks the MILP for the best contract
    under it. Batches of rounds take turns to offer that contract and to experiment.

    Parameters
    ----------
    problem
        Its types are never read. If it has `trials`, its probabilities are learned too.
    type_range
        The lowest and highest cost per unit of effort that an agent can have.
    shape, min_payment, max_payment
        Terms for the contracts that it offers, as in `solve`.
    seed
        For the posterior's draws.
    half_life
        The number of rounds in which an observation loses half its weight. By default none does.
    step
        Every payment offered is a multiple of this. A linear contract is then only nearly linear.
    solver, solver_options
        As in `solve`.

    Examples
    --------
    >>> import optcontract as oc
    >>> learner = oc.Learner(oc.load("models/bug_bounty.json"), type_range=(20, 120), step=50)
    >>> payments = learner.ask()
    >>> payments[1] % 50
    0.0
    >>> learner.tell(payments, "bug found")
    >>> learner.rounds
    1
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
        half_life: Number | None = None,
        step: Number | None = None,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        check_problem(problem)
        terms = Terms.of(problem, shape, min_payment, max_payment)
        self._oracle = Oracle(terms, solver, solver_options)
        self._offers = Offers(terms, step)
        self._model = Assumptions.of(problem, check_range(type_range))
        super().__init__(problem, type_range, seed, self._oracle, self._model.jobs is not None)
        self.half_life = None if half_life is None else numeric.positive(half_life, "half_life")
        self._batch: Batch | None = None
        self._batches = 0
        self._rivals: list[Payments] = []
        self._start_over()

    def ask(self, *, time_limit: Number | None = None) -> tuple[float, ...]:
        """Return the payments to offer next. Asking again before `tell` gives the same.

        Parameters
        ----------
        time_limit
            Seconds for choosing a new offer, if one is due. At the limit, the best so far is taken.

        Returns
        -------
        tuple of float
        """
        batch = self._batch
        if batch and batch.review <= self.rounds < batch.stop and not self._is_refuted(batch):
            batch.pass_review(self.rounds)
        if batch is None or self.rounds >= batch.review:
            batch = self._batch = self._next_batch(Watch(time_limit))
        return batch.offer

    @property
    def rounds_left(self) -> int:
        """The most rounds for which the latest offer from `ask` will still stand."""
        return 0 if self._batch is None else max(self._batch.stop - self.rounds, 0)

    def recommend(self, *, time_limit: Number | None = None) -> tuple[float, ...]:
        """Return the payments with the highest expected value.

        Parameters
        ----------
        time_limit
            Seconds. At the limit, the best so far is returned.

        Returns
        -------
        tuple of float
        """
        return self._planner(_Purpose.RECOMMENDATION, Watch(time_limit)).recommendation()

    def check_fit(self) -> FitCheck:
        """Test the outcomes against the model, and if they contradict it, say what would fit."""
        return check_fit(
            self.problem,
            self._model,
            self._history,
            self._posterior,
            lambda: self._rng(_Purpose.CHECK),
        )

    def estimate(
        self,
        level: Number = 0.9,
        *,
        time_limit: Number | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Estimate:
        """Estimate the types, and the value of the recommended contract.

        A `ContractWarning` says when the outcomes contradict the model.

        Parameters
        ----------
        level
            The chance that each interval holds the truth.
        time_limit
            Seconds. At the limit the estimate rests on fewer draws, with a warning. The first fit
            and its check are never cut short.
        progress
            Called with the draws so far and the draws in all.

        Returns
        -------
        Estimate
        """
        chance = numeric.positive(level, "level")
        if chance >= 1:
            raise InputError(f"level: {chance:g} is not below 1. Use one such as 0.9.")
        watch = Watch(time_limit)
        fit = self.check_fit()
        if not fit.passed:
            warn(fit.advice)
        payments = self.recommend(time_limit=watch.remaining / 2)
        belief = self._planner(_Purpose.INTERVALS, watch).belief(_INTERVAL_DRAWS, SPREAD, progress)
        if len(belief.draws) < _INTERVAL_DRAWS:
            warn(
                f"time_limit: ran out after {len(belief.draws)} of {_INTERVAL_DRAWS} draws, so the "
                "estimate is rough and its intervals may be too narrow. Allow more time."
            )
        uncertain = self._posterior.uncertain
        return summarise(self.problem, belief, payments, chance, self.rounds, fit, uncertain)

    def _next_batch(self, watch: Watch) -> Batch:
        # The first batch experiments, so that a learner that is rebuilt for each offer explores.
        if self._batches % 2:
            plan = self._planner(_Purpose.BATCH, watch).earning()
        elif self.half_life is None:
            plan = self._planner(_Purpose.BATCH, watch).experiment()
        else:
            doubting = Posterior(self._model, self._history.evidence(speed=_DOUBT))
            plan = self._planner(_Purpose.BATCH, watch, doubting).experiment()
        self._batches += 1
        self._rivals = [*self._rivals, *plan.rivals][-_REMEMBERED:]
        before = self._tally(numeric.decimals(plan.offer)).counts
        return Batch.starting(plan.offer, self.rounds, plan.length, plan.expected, before)

    def _is_refuted(self, batch: Batch) -> bool:
        # A model that fits nothing must not cost a solve every few rounds.
        allowed = _BATCHES_PER_LOG * math.log(self.rounds + 1)
        if self.half_life:
            allowed += _BATCHES_PER_HALF_LIFE * self.rounds / self.half_life
        counts = self._tally(numeric.decimals(batch.offer)).counts
        return self._batches <= allowed and batch.is_refuted(counts)

    def _planner(
        self, purpose: _Purpose, watch: Watch, posterior: Posterior | None = None
    ) -> Planner:
        latest = map(tuple, self._history.contracts[-_REMEMBERED:].tolist())
        return Planner(
            problem=self.problem,
            posterior=posterior or self._posterior,
            oracle=self._oracle,
            offers=self._offers,
            rounds=float(self._history.entries.weights.sum()),
            known=[*latest, *self._rivals],
            rng=self._rng(purpose),
            watch=watch,
        )

    def _rng(self, purpose: _Purpose) -> np.random.Generator:
        # Seeded by the history, so that neither saving nor `recommend` changes what comes next.
        return np.random.default_rng([self.seed, self.rounds, purpose])

    @cached_property
    def _history(self) -> History:
        return History(self._tallies.values(), self._timeline, len(self.problem.outcomes))

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(self._model, self._history.evidence())

    def _drop_caches(self) -> None:
        if "_history" in vars(self):
            del self._history
            vars(self).pop("_posterior", None)

    def _observed(self, tally: Tally, outcome: int, count: int) -> None:
        self._timeline.add(tally.number, outcome, count)
        self._drop_caches()

    def _take_in(self, log: Sequence[Row], news: Sequence[Row]) -> None:
        # An outcome that arrives late belongs to the time of its offer, so the log is read anew.
        self._forget()
        rows = _in_order_of_time(log)
        super()._take_in(rows, rows)

    def _forget(self) -> None:
        super()._forget()
        self._timeline = Timeline(self.half_life)
        #: The rounds of a state that was stored without a timeline.
        self._undated = 0
        self._drop_caches()

    def _start_over(self) -> None:
        self._forget()
        self._batch = None

    def _needs_version_2(self) -> bool:
        return self._settings() != self.terms

    def _settings(self) -> dict[str, Any]:
        settings = dict(self.terms)
        if self.half_life is not None:
            settings["half_life"] = self.half_life
        if self._offers.step is not None:
            settings["step"] = numeric.to_json(self._offers.step)
        return settings

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            "batches": self._batches,
            "batch": self._batch and asdict(self._batch),
        }
        # Releases that read only version 1 pass over these two keys.
        if self._rivals:
            state["rivals"] = [list(rival) for rival in self._rivals]
        if self.rounds > self._undated:
            state["timeline"] = self._timeline.to_dict()
        return state

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._batches = numeric.whole(state["batches"], "batches", 0)
        if state["batch"]:
            self._batch = Batch.from_dict(self.problem, state["batch"])
        for rival in state.get("rivals", ()):
            self._rivals.append(tuple(map(float, exact_payments(self.problem, rival))))
        totals = {
            (tally.number, outcome): count
            for tally in self._tallies.values()
            for outcome, count in enumerate(tally.counts)
            if count
        }
        if "timeline" in state:
            self._timeline.restore(state["timeline"], totals)
            return
        # Offers are stored in the order of their first use, which is the best guess at their time.
        self._undated = self.rounds
        for (offer, outcome), count in totals.items():
            self._timeline.add(offer, outcome, count)


def _in_order_of_time(log: Sequence[Row]) -> Sequence[Row]:
    """Return a log as it is, unless it is a summary, whose rows are then grouped by offer.

    A summary has one row for each offer and outcome. It may well be sorted by outcome, which must
    not look like a change over time.
    """
    if all(row.times == 1 for row in log):
        return log
    by_offer: dict[Any, dict[int, Row]] = {}
    for row in log:
        if by_offer.setdefault(row.contract, {}).setdefault(row.outcome, row) is not row:
            return log
    return [row for rows in by_offer.values() for row in rows.values()]
