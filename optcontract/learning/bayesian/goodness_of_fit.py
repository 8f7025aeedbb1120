"""Whether the model explains a learner's observations, and if not, what would."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from optcontract.core.agent import WALK_AWAY
from optcontract.core.problem import Problem
from optcontract.display import Record, Result, cell
from optcontract.learning.bayesian.belief import Belief
from optcontract.learning.bayesian.deviance import (
    ClosestFit,
    closest_fit,
    deviances,
    sharpest_change,
)
from optcontract.learning.bayesian.history import History
from optcontract.learning.bayesian.likelihood import Assumptions
from optcontract.learning.bayesian.pools import OutcomeCounts
from optcontract.learning.bayesian.posterior import Posterior

#: The check fails below this. Users check again and again, so it is well under 5%.
_LEVEL = 0.02
#: Each test gets a share of the level. A change that matters is plain to see, and needs little.
_MISFIT_SHARE = 0.5
_CHANGE_SHARE = 0.1
#: A cure has to pass with room to spare.
_CURED = 0.05
#: Wider ranges to try, as factors on the lowest and highest type, the least change first.
_WIDENINGS = ((1, 2), (0.5, 1), (0.5, 2), (1, 4), (0, 1), (0, 4), (0, 32), (0, 1000))
_MOST_OFFERS = 5
_OFFERS_IN_MESSAGE = 2


@dataclass(frozen=True)
class FitCheck(Result):
    """A test of the outcomes against the model.

    Attributes
    ----------
    passed
        False if the outcomes contradict the model. A right model fails at most 2% of checks.
    p_value
        The chance that a right model does as badly. It errs on the high side.
    offers
        The offers that disagree most. Each has its `payments`, the number of `similar` offers
        pooled with it, their `rounds`, the `outcome` that is furthest off, the share `observed`,
        and the share `expected` under the closest fit.
    wider_range
        A range of types that would explain the outcomes, if this one does not and some does.
    changed_after
        If old and new rounds disagree, about how many came before the change.
    advice
        All this in words.

    Examples
    --------
    >>> import optcontract as oc
    >>> learner = oc.Learner(oc.load("models/bug_bounty.json"), type_range=(20, 35))
    >>> learner.catch_up([((0, 600), "nothing found", 80), ((0, 600), "bug found", 24)])
    0
    >>> check = learner.check_fit()
    >>> check.passed, check.wider_range
    (False, (20.0, 70.0))
    """

    passed: bool
    p_value: float
    offers: tuple[Record, ...] = ()
    wider_range: tuple[float, float] | None = None
    changed_after: int | None = None
    advice: str = "The outcomes fit the model."

    def to_records(self) -> list[Record]:
        """Return a row for each offer that disagrees."""
        return [dict(offer) for offer in self.offers]

    def _summary(self) -> Record:
        return {"passed": self.passed, "p-value": self.p_value, "advice": self.advice}

    def _tables(self) -> list[list[Record]]:
        return [[offer | {"payments": _listed(offer["payments"])} for offer in self.offers]]


def check_fit(
    problem: Problem,
    model: Assumptions,
    history: History,
    posterior: Posterior,
    new_rng: Callable[[], np.random.Generator],
) -> FitCheck:
    """Test a history against the model whose `posterior` it gave."""
    evidence = history.evidence()
    if not len(evidence.counts):
        return FitCheck(passed=True, p_value=1.0)
    mode = posterior.mode
    fit = closest_fit(mode.ranks, evidence, model.type_range, model.jobs, new_rng())
    chances = Belief(posterior.edges, [mode]).chances(history.contracts)[0]
    change = sharpest_change(mode.ranks, chances, history.entries)
    p_value = min(fit.p_value / _MISFIT_SHARE, change.p_value / _CHANGE_SHARE, 1.0)
    if p_value >= _LEVEL:
        return FitCheck(passed=True, p_value=p_value)

    def explains(other: Assumptions, part: OutcomeCounts) -> bool:
        ranks = other.ranks if other.jobs is None else Posterior(other, part).mode.ranks
        return closest_fit(ranks, part, other.type_range, other.jobs, new_rng()).p_value > _CURED

    misfit = fit.p_value / _MISFIT_SHARE < _LEVEL
    changed = change.p_value / _CHANGE_SHARE < _LEVEL
    wider_range = None
    if misfit:
        low, high = model.type_range
        ranges = dict.fromkeys((low * down, high * up) for down, up in _WIDENINGS)
        cures = (r for r in ranges if explains(model._replace(type_range=r), evidence))
        wider_range = next(cures, None)
    if misfit and changed:
        # A wrong model also fits some periods worse than others. Forgetting helps only if the
        # latest rounds fit by themselves. The change may be placed too early, so try a later one.
        later = (change.period + int(history.entries.periods.max()) + 1) // 2
        changed = any(explains(model, history.evidence(start)) for start in (change.period, later))
    offers = _disagreeing(problem, evidence, fit) if misfit else ()
    changed_after = history.rounds_before(change.period) if changed else None
    advice = _advice(model, offers, wider_range, changed_after, history.half_life)
    return FitCheck(False, p_value, offers, wider_range, changed_after, advice)


def _disagreeing(problem: Problem, evidence: OutcomeCounts, fit: ClosestFit) -> tuple[Record, ...]:
    """Describe the pool that deviates most, and any others that fail a test of their own."""
    counts = fit.pools.counts
    sizes = deviances(counts, fit.chances)
    limit = special.chdtri(len(problem.outcomes), _MISFIT_SHARE * _LEVEL)
    worst, *rest = np.argsort(-sizes)[:_MOST_OFFERS]
    records = []
    for pool in [worst, *(pool for pool in rest if sizes[pool] > limit)]:
        members = np.flatnonzero(fit.pools.labels == pool)
        busiest = members[np.argmax(fit.pools.shares[members])]
        observed = counts[pool] / counts[pool].sum()
        outcome = int(np.argmax(special.rel_entr(observed, fit.chances[pool])))
        records.append(
            {
                "payments": tuple(evidence.contracts[busiest].tolist()),
                "similar": len(members) - 1,
                "rounds": round(counts[pool].sum()),
                "outcome": [*problem.outcomes, WALK_AWAY][outcome],
                "observed": float(observed[outcome]),
                "expected": float(fit.chances[pool, outcome]),
            }
        )
    return tuple(records)


def _advice(
    model: Assumptions,
    offers: tuple[Record, ...],
    wider_range: tuple[float, float] | None,
    changed_after: int | None,
    half_life: float | None,
) -> str:
    sentences = ["The outcomes contradict the model, so do not trust the estimate."]
    for offer in offers[:_OFFERS_IN_MESSAGE]:
        others = f" and {offer['similar']:,} like it" if offer["similar"] else ""
        sentences.append(
            f"The offer ({_listed(offer['payments'])}){others} led to {offer['outcome']!r} in "
            f"{offer['observed']:.1%} of {offer['rounds']:,} rounds, where the closest fit gives "
            f"{offer['expected']:.1%}."
        )
    if wider_range:
        low, high = wider_range
        sentences.append(f"A wider type_range, such as {low:g} to {high:g}, would explain them.")
    elif offers:
        sentences.append("No wider type_range would explain them.")
    if changed_after is not None:
        sentences.append(
            f"The first {changed_after:,} rounds or so disagree with the later ones. If they are "
            f"in order of time, the agents have changed: give a {'shorter ' if half_life else ''}"
            "half_life."
        )
    elif not wider_range:
        estimates = ", and state trials if those are estimates" if model.jobs is None else ""
        sentences.append(f"Check the records, the costs and the probabilities{estimates}.")
    return " ".join(sentences)


def _listed(payments: Any) -> str:
    return ", ".join(map(cell, payments))
