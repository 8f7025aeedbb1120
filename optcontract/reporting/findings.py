"""Everything that a report says, worked out once."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.evaluation import Evaluation, describe
from optcontract.core.problem import Problem
from optcontract.core.responses import expected_gain, lines_of
from optcontract.core.solution import Solution
from optcontract.hedging.assessment import Assessment, assess
from optcontract.implementation.rounding import round_payments
from optcontract.reporting.notices import gathered
from optcontract.reporting.request import Request
from optcontract.reporting.searches import CHEAPER, DEARER, Searches, with_costs


class AssessedContract(NamedTuple):
    """A contract, its effect if the inputs are exact, and its assessment if they are estimates."""

    payments: tuple[Fraction, ...]
    evaluation: Evaluation
    assessment: Assessment | None

    @property
    def value(self) -> float:
        """What the principal can expect to keep."""
        return (self.assessment or self.evaluation).value

    @property
    def hires_nobody(self) -> bool:
        """Whether every agent walks away, and would do so whatever the truth behind estimates."""
        likely = self.assessment.shares if self.assessment else ()
        some_work = any(each.share for each in likely if each.action is not None)
        return self.evaluation.hires_nobody and not some_work


class Gain(NamedTuple):
    """One plan's value less another's. With estimates it has an interval and a chance of loss."""

    mean: float
    interval: tuple[float, float] | None = None
    chance_of_loss: float | None = None


class Stress(NamedTuple):
    """What plans earn if every cost is multiplied by `factor`, and the best for those costs."""

    factor: Fraction
    subject: float
    baseline: float
    cautious: float | None
    best: float | None


@dataclass(frozen=True)
class Findings:
    """The figures of a report.

    Attributes
    ----------
    baseline
        The current plan, or else the least that could be paid.
    best
        The best contract that was found on the step. With estimates it is the hedged one.
    subject
        What the page is about: the given contract, or else the better of `best` and `baseline`.
    gain
        Of the subject over the baseline.
    plain
        With estimates, the optimum that takes them as exact.
    cautious
        With exact inputs, the best contract on the step for costs that are higher.
    if_ties_are_lost
        The subject's value if indifferent agents do what is worst for the principal, if it differs.
    """

    request: Request
    searches: Searches
    baseline: AssessedContract
    best: AssessedContract
    subject: AssessedContract
    gain: Gain
    plain: AssessedContract | None
    cautious: AssessedContract | None
    stress: list[Stress]
    if_ties_are_lost: float | None

    def to_dict(self) -> dict[str, Any]:
        """Return the page's contract and its gain as JSON data."""
        data = {
            "payments": [float(payment) for payment in self.subject.payments],
            "value": self.subject.value,
            "baseline_value": self.baseline.value,
            "gain": self.gain.mean,
            "gain_interval": self.gain.interval and list(self.gain.interval),
        }
        return {key: value for key, value in data.items() if value is not None}


def work_out(request: Request, searches: Searches) -> Findings:
    """Round, value and compare the contracts that the searches found."""
    problem = request.problem
    noise = tolerances.NOISE * problem.scale

    def plan(payments: tuple[Fraction, ...]) -> AssessedContract:
        return _plan(request, problem, payments)

    def on_step(variant: Problem, solution: Solution) -> AssessedContract:
        keywords = request.terms.keywords() | request.milp
        if request.terms.rule.on_output and request.step is None:
            # No rate pays whole cents for every output, and the step was not the user's wish.
            return plan(numeric.decimals(solution.payments))
        rounded = round_payments(variant, solution.payments, searches.step, **keywords)
        return plan(numeric.decimals(rounded.payments))

    baseline = plan(request.baseline)
    if searches.hedged:
        best = plan(numeric.decimals(searches.hedged.payments))
    else:
        best = on_step(problem, searches.optimum)
    subject = best if best.value > baseline.value + noise else baseline
    if request.given:
        subject = plan(request.given)

    plain = plan(numeric.decimals(searches.optimum.payments)) if request.uncertainty else None
    cautious = None
    if DEARER in searches.by_costs:
        # Unlabelled, its warnings would seem to be about the recommendation.
        with gathered(prefix="For the cautious contract: "):
            cautious = on_step(with_costs(problem, DEARER), searches.by_costs[DEARER])

    def stress(factor: Fraction) -> Stress:
        variant = with_costs(problem, factor)
        known = searches.optimum if factor == 1 else searches.by_costs.get(factor)

        def value(of: AssessedContract) -> float:
            return of.value if factor == 1 else _plan(request, variant, of.payments).value

        return Stress(
            factor=factor,
            subject=value(subject),
            baseline=value(baseline),
            cautious=value(cautious) if cautious else None,
            best=known.value if known and cautious else None,
        )

    worst = _if_ties_are_lost(problem, subject.payments)
    return Findings(
        request=request,
        searches=searches,
        baseline=baseline,
        best=best,
        subject=subject,
        gain=_gain(subject, baseline, noise),
        plain=plain,
        cautious=cautious,
        stress=[stress(factor) for factor in (CHEAPER, Fraction(1), DEARER)],
        if_ties_are_lost=worst if worst < subject.evaluation.value - noise else None,
    )


def _plan(request: Request, problem: Problem, payments: tuple[Fraction, ...]) -> AssessedContract:
    assessment = None
    if request.uncertainty:
        assessment = assess(problem, payments, **request.uncertainty, seed=request.seed)
    return AssessedContract(payments, describe(problem, payments), assessment)


def _gain(plan: AssessedContract, baseline: AssessedContract, noise: float) -> Gain:
    mean = plan.value - baseline.value
    if abs(mean) <= noise:
        mean = 0.0
    if plan.assessment is None or baseline.assessment is None:
        return Gain(mean)
    # One seed gives both plans the same draws, so their values can be subtracted draw by draw.
    gains = np.subtract(plan.assessment.values, baseline.assessment.values)
    tail = (1 - plan.assessment.level) / 2
    low = float(np.quantile(gains, tail, method="lower"))
    high = float(np.quantile(gains, 1 - tail, method="higher"))
    return Gain(mean, (low, high), float(np.mean(gains < -noise)))


def _if_ties_are_lost(problem: Problem, payments: tuple[Fraction, ...]) -> float:
    # Ties go to the larger gain, so with every gain negated they go against the principal.
    negated = [line._replace(gain=-line.gain) for line in lines_of(problem, payments)]
    return -float(expected_gain(negated, problem.types))
