"""Payments in whole cents that keep their incentives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.evaluation import Evaluation, describe, exact_payments
from optcontract.core.plans.payments import plan_of
from optcontract.core.plans.plan import Plan
from optcontract.core.problem import Problem, check_problem
from optcontract.core.responses import earnings, lines_of, shares
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.display import Record, Result, payment_records, plan_summary, plan_text
from optcontract.errors import InputError, warn
from optcontract.implementation.grid import Fit, PaymentGrid, fit
from optcontract.implementation.moves import proposals
from optcontract.numeric import Number
from optcontract.search.settings import Settings


@dataclass(frozen=True)
class Rounding(Result):
    """Payments on a grid.

    Attributes
    ----------
    payments, outcomes
        The payment for each outcome, and the outcomes' names.
    value, loss
        What they really earn, and how much less that is than before rounding.
    switched
        The weight of the types that now take another action.
    evaluation
        Who does what under the rounded payments.
    plan
        The contract as a `Plan`, if the outcomes are numbers.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 5])
    >>> rounded = oc.round_payments(problem, [0, "25/3"], step=1)
    >>> rounded.value, round(rounded.loss, 2), rounded.switched
    (72.8, 0.53, 0.0)
    """

    payments: tuple[float, ...]
    value: float
    loss: float
    switched: float
    outcomes: tuple[str, ...]
    evaluation: Evaluation
    plan: Plan | None = field(default=None, repr=False)

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        return plan_text(vars(self)) | {"evaluation": self.evaluation.to_dict()}

    def _summary(self) -> Record:
        figures = {"value": self.value, "loss": self.loss, "types that switch": self.switched}
        return figures | plan_summary(self.plan)


def round_payments(
    problem: Problem,
    payments: Any,
    step: Number,
    *,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
) -> Rounding:
    """Move payments to nearby multiples of `step`, so that every type still acts as before.

    With continuous types a few always switch, and the rounding that earns most is chosen. If no
    nearby contract keeps the incentives, the best one found is returned with a warning.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    payments
        A list in the order of the outcomes, or a mapping from their names.
    step
        The grid, such as 0.01 for whole cents.
    shape
        The shape that the payments have, and are to keep. It then counts from the first multiple
        of `step` at or above `min_payment`. A linear contract only stays monotone. A warning says
        if the shape is not kept.
    min_payment, max_payment
        Limits on every payment. Payments beyond them are moved inside.
    solver, solver_options
        As in `solve`, for the integer program that looks for payments.

    Returns
    -------
    Rounding
        The payments, and what rounding has cost.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 5])
    >>> oc.round_payments(problem, [0, "25/3"], step=0.01).payments
    (0.0, 8.34)
    """
    check_problem(problem)
    contract = exact_payments(problem, payments)
    settings = Settings.of(solver=solver, solver_options=solver_options)
    terms = Terms.of(problem, shape, min_payment, max_payment)
    grid = _grid_of(step, terms)
    if min(contract) < 0 <= terms.floor:
        warn("The fines are below min_payment, so they were raised to it. Lower it to keep them.")
    kept_shape = terms.rule.rounds_as or shape
    with settings.watch:
        best = _Search(problem, contract, grid, kept_shape, settings).run()
    if not best.keeps_shape:
        warn(
            f"No nearby {kept_shape} contract on this grid keeps the incentives, so the result "
            "does not have that shape. Check that the payments had it, or use a smaller step."
        )
    switched = float(_switched(problem, contract, best.payments))
    if isinstance(problem.types, Discrete) and switched:
        warn(
            f"No nearby payments on this grid keep every incentive: {switched:.1%} of types switch."
        )
    evaluation = describe(problem, best.payments)
    return Rounding(
        payments=tuple(map(float, best.payments)),
        value=evaluation.value,
        loss=float(earnings(problem, contract) - best.value),
        switched=switched,
        outcomes=problem.outcomes,
        evaluation=evaluation,
        plan=plan_of(problem, best.payments, terms),
    )


def _grid_of(step: Number, terms: Terms) -> PaymentGrid:
    if terms.hull.rows != terms.hull.cap_rows:
        raise InputError(
            "step: the terms have a row besides the cap, and rounding keeps only the floor, the "
            "cap and the shape. Leave out the step."
        )
    unit = numeric.payment_step(step)
    lower = math.ceil(terms.floor / unit)
    upper = math.inf if terms.cap is None else terms.cap // unit
    if lower > upper:
        raise InputError("step: has no multiple between the limits on payments. Use a smaller one.")
    return PaymentGrid(unit, lower, upper)


class _Candidate(NamedTuple):
    """A contract on the grid, checked exactly."""

    keeps_shape: bool
    keeps_incentives: bool
    value: Fraction
    payments: tuple[Fraction, ...]


def _best(tried: Sequence[_Candidate]) -> _Candidate:
    """Put the shape first, since it is one of the terms, then the incentives, then the value."""
    return max(tried, key=lambda found: (found.keeps_shape, found.keeps_incentives, found.value))


class _Search:
    """Tries plain rounding first, and then the proposals of the integer program."""

    def __init__(
        self,
        problem: Problem,
        contract: Sequence[Fraction],
        grid: PaymentGrid,
        shape: Shape | None,
        settings: Settings,
    ) -> None:
        self.problem = problem
        self.contract = contract
        self.grid = grid
        self.settings = settings
        self.finite = isinstance(problem.types, Discrete)
        self.shaped = shape is not None
        cap = None if math.isinf(grid.upper) else int(grid.upper) * grid.step
        self.families = Terms.of(problem, shape, grid.lower * grid.step, cap).families

    def run(self) -> _Candidate:
        """Return the first candidate that keeps everything, or else the best."""
        counts = [payment / self.grid.step for payment in self.contract]
        tried = [
            self._checked(self.grid.payments([way(count) for count in counts]))
            for way in (round, math.ceil, math.floor)
        ]
        nearest = tried[0]
        harmless = not _switched(self.problem, self.contract, nearest.payments)
        if nearest.keeps_shape and harmless:
            return nearest
        for shape in self._fits():
            if self._add_proposals(tried, shape):
                return _best(tried)
        if self.shaped and _best(tried).keeps_shape:
            return _best(tried)
        # There is no shape, or no way to keep it, so only the incentives are left to keep.
        if harmless:
            return nearest
        self._add_proposals(tried, None)
        return _best(tried)

    def _fits(self) -> Iterator[Fit]:
        """Yield the shape's families that are within a step of the contract, the nearest first."""
        if self.shaped:
            limits = self.families[0]
            inside = numeric.decimals(limits.rounded(self.contract))
            fits = [fit(family, inside) for family in self.families]
            near = [found for found in fits if found.distance <= self.grid.step]
            yield from sorted(near, key=lambda found: found.distance)

    def _add_proposals(self, tried: list[_Candidate], shape: Fit | None) -> bool:
        """Check proposals until one does what the solver promised, and tell whether one did."""
        for payments in proposals(
            self.problem, self.contract, self.grid, shape, self.shaped, self.settings
        ):
            found = self._checked(payments)
            tried.append(found)
            # Among continuous types a few always switch.
            if (found.keeps_shape or not shape) and (found.keeps_incentives or not self.finite):
                return True
        return False

    def _checked(self, payments: tuple[Fraction, ...]) -> _Candidate:
        in_families = (fit(family, payments).distance == 0 for family in self.families)
        return _Candidate(
            keeps_shape=not self.shaped or any(in_families),
            keeps_incentives=self.finite and not _switched(self.problem, self.contract, payments),
            value=earnings(self.problem, payments),
            payments=payments,
        )


class _Stretch(NamedTuple):
    """The types that take an `option`, from `low` to `high` as values of the CDF."""

    option: int
    low: Fraction
    high: Fraction


def _switched(problem: Problem, old: Sequence[Fraction], new: Sequence[Fraction]) -> Fraction:
    """Return the weight of the types whose action differs between two contracts."""
    weight = Fraction(0)
    for before, after in product(_stretches(problem, old), _stretches(problem, new)):
        overlap = min(before.high, after.high) - max(before.low, after.low)
        if before.option != after.option and overlap > 0:
            weight += overlap
    return weight


def _stretches(problem: Problem, contract: Sequence[Fraction]) -> list[_Stretch]:
    stretches = []
    level = Fraction(0)
    for span, mass in shares(lines_of(problem, contract), problem.types):
        stretches.append(_Stretch(span.option, level, level + mass))
        level += mass
    return stretches
