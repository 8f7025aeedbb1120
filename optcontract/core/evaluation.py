"""What a given contract does: who takes which action, and who earns what."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from optcontract import numeric, tolerances
from optcontract.core import welfare
from optcontract.core.agent import Line
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.effort.checking import FinerGrids
from optcontract.core.labels import in_named_order
from optcontract.core.plans.payments import as_function, payments_under
from optcontract.core.problem import (
    MAX_OUTCOMES,
    Problem,
    agent_of,
    check_payment,
    check_problem,
    grid_of,
    labels_of,
)
from optcontract.core.responses import (
    BEYOND,
    Span,
    expected_gain,
    finite,
    lines_of,
    mean_of,
    shares,
)
from optcontract.display import Record, Result
from optcontract.errors import warn


@dataclass(frozen=True)
class Response:
    """The types that take one action.

    Attributes
    ----------
    action, name
        The action's index, or None for walking away, and its name.
    share
        The weight of the types that take it.
    lowest_type, highest_type
        Their range. `highest_type` is None if there is no limit.
    expected_pay, expected_reward
        What the principal pays and receives, on average, from one of them.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> (response,) = oc.evaluate(problem, [0, 30]).responses
    >>> response.action, response.share, response.expected_pay
    (1, 1.0, 24.0)
    """

    action: int | None
    name: str
    share: float
    lowest_type: float
    highest_type: float | None
    expected_pay: float
    expected_reward: float


@dataclass(frozen=True)
class Evaluation(Result):
    """A contract's effect, averaged over the types.

    Attributes
    ----------
    value
        The principal's expected reward less pay.
    expected_pay
        What the principal pays.
    rent
        What agents keep after their cost of effort and their outside option, as sure money.
    first_best
        What the principal would keep if it saw effort and types, and paid sure wages. No contract
        earns more, unless it has larger fines for an agent who cannot leave.
    responses
        Who does what, from the cheapest types to the dearest.
    risk_premium
        The part of the pay that only makes up for risk. It is None without a `utility`.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> found = oc.evaluate(problem, [0, 30])
    >>> found.value, found.rent, found.first_best
    (56.0, 12.0, 68.0)
    """

    value: float
    expected_pay: float
    rent: float
    first_best: float
    responses: tuple[Response, ...]
    risk_premium: float | None = None

    @property
    def hires_nobody(self) -> bool:
        """Whether every type walks away."""
        return all(response.action is None for response in self.responses)

    def to_records(self) -> list[Record]:
        """Return a row for each action that some type takes."""
        records = [asdict(response) for response in self.responses]
        for record in records:
            record["action"] = record.pop("name")
        return records

    def to_dict(self) -> dict[str, Any]:
        """Return the evaluation as JSON data."""
        data = asdict(self) | {"responses": [asdict(response) for response in self.responses]}
        return {key: value for key, value in data.items() if value is not None}

    def _summary(self) -> Record:
        return money_summary(self)


def evaluate(problem: Problem, payments: Any) -> Evaluation:
    """Work out every type's best response to a contract, with no tolerance for ties.

    A `ContractWarning` says when types sit so near a switch that rounding changes the value.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    payments
        A list in the order of the outcomes, a mapping from their names, or a result that holds
        a contract, such as a `Solution`. If the outcomes are numbers, it may be a `Plan`, its text
        form, or any function of output. With continuous effort, a warning says if that earns
        another value on finer grids.

    Returns
    -------
    Evaluation
        Who does what, and who earns what.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> oc.evaluate(problem, [0, 30]).value
    56.0
    """
    check_problem(problem)
    contract = exact_payments(problem, payments)
    _warn_near_switch(problem, lines_of(problem, contract))
    found = describe(problem, contract)
    if grid_of(problem) is not None and (plan := as_function(payments)) is not None:
        actions = [response.action for response in found.responses]
        finer = FinerGrids(problem, plan, actions, found.value, min(contract))
        finer.checked_value(plan, found.value)
    return found


def exact_payments(problem: Problem, payments: Any) -> tuple[Fraction, ...]:
    """Validate a user's contract."""
    # A result that holds a contract, such as a `Solution`, stands for it.
    if isinstance(payments, Result):
        payments = getattr(payments, "payments", payments)
    if (function := as_function(payments)) is not None:
        payments = payments_under(problem, function)
    payments = in_named_order(payments, "payments", labels_of(problem)[1])
    contract = numeric.exact_list(payments, "payments", MAX_OUTCOMES)
    numeric.check_length(contract, "payments", len(problem.outcomes), "outcome")
    lowest = min(contract)
    check_payment(problem, lowest, f"payments[{contract.index(lowest)}]")
    return contract


def describe(problem: Problem, payments: Sequence[Fraction]) -> Evaluation:
    """Evaluate a contract that is already valid, without warnings."""
    lines = lines_of(problem, payments)
    played = shares(lines, problem.types)
    pay = float(mean_of(played, [line.pay for line in lines]))
    premium = welfare.risk_premium(problem, lines)

    def without_dust(amount: float) -> float:
        return amount if amount > tolerances.NOISE * abs(pay) else 0.0

    return Evaluation(
        value=float(mean_of(played, [line.gain for line in lines])),
        expected_pay=pay,
        rent=without_dust(welfare.rent(problem, lines, played, min(payments))),
        first_best=float(welfare.first_best(problem, min(payments))),
        responses=tuple(_response(problem, lines, span, mass) for span, mass in played),
        risk_premium=None if premium is None else without_dust(premium),
    )


def _response(problem: Problem, lines: Sequence[Line], span: Span, mass: Fraction) -> Response:
    option = agent_of(problem).options[span.option]
    lowest, highest = type_range(span, problem.types)
    return Response(
        action=option.action,
        name=option.name,
        share=float(mass),
        lowest_type=lowest,
        highest_type=highest,
        expected_pay=float(lines[span.option].pay),
        expected_reward=float(option.expected_reward),
    )


def money_summary(evaluation: Evaluation) -> Record:
    """Return the labelled figures that every result with an evaluation shows."""
    summary: Record = {
        "value": evaluation.value,
        "expected pay": evaluation.expected_pay,
        "agents' rent": evaluation.rent,
    }
    if evaluation.risk_premium is not None:
        summary["risk premium"] = evaluation.risk_premium
    summary["first best"] = evaluation.first_best
    if evaluation.hires_nobody:
        summary["hired"] = "nobody: every agent walks away"
    return summary


def type_range(span: Span, types: Distribution) -> tuple[float, float | None]:
    """Return the lowest and highest type in a span."""
    if isinstance(types, Discrete):
        first, last = span.indices(types)
        return float(types.values[first]), float(types.values[last])
    lowest, highest = types.support
    unlimited = span.high is BEYOND and math.isinf(highest)
    return max(finite(span.low), lowest), None if unlimited else min(finite(span.high), highest)


def _warn_near_switch(problem: Problem, lines: Sequence[Line]) -> None:
    """Warn if near-ties, all broken for the principal or all against, give different values."""
    gains = [line.gain for line in lines]
    spread = max(gains) - min(gains)
    if not spread:
        return
    # Rounding a payment moves neither a fixed cost nor the constant in a utility.
    agent = agent_of(problem)
    worths = [
        line.worth - agent.origin - (0 if option.action is None else option.outside)
        for option, line in zip(agent.options, lines, strict=True)
    ]
    nudge = tolerances.PAYMENT_ROUNDING * max(map(abs, worths)) / spread

    def value(step: Fraction) -> Fraction:
        tilt = mpq(step)
        tilted = [line._replace(worth=tilt * line.gain + line.worth) for line in lines]
        return expected_gain(tilted, problem.types)

    # Where the CDF is smooth, a nudge a hundred times as large moves a hundred times the mass.
    worst = value(-nudge)
    best = value(nudge)
    jump = best - worst
    if jump <= tolerances.PAYMENT_ROUNDING * Fraction(problem.scale):
        return
    wider = value(100 * nudge) - value(-100 * nudge)
    if jump > wider / 20:
        warn(
            "Some types are within rounding of a switch between actions: the value is "
            f"{float(best):.7g} if they side with the principal and {float(worst):.7g} if not. "
            "Do not round by hand: use round_payments, or the round command."
        )
