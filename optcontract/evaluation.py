"""What a given contract does: who takes which action, and who earns what."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from optcontract import numeric
from optcontract.display import Record, Result
from optcontract.distributions import Discrete, Distribution
from optcontract.errors import check_keys, warn
from optcontract.problem import MAX_OUTCOMES, Problem, check_problem
from optcontract.responses import BEYOND, Line, Span, expected_gain, finite, lines_of, shares

#: A change of this relative size in the payments counts as rounding.
_ROUNDING = Fraction(1, 10**6)


@dataclass(frozen=True)
class Response:
    """The types that take one action.

    `action` is its index, or None for walking away. `highest_type` is None if there is no limit.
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
        What agents keep after their cost of effort.
    first_best
        The welfare if every type took its efficient action. No contract earns more.
    responses
        Who does what, from the cheapest types to the dearest.
    """

    value: float
    expected_pay: float
    rent: float
    first_best: float
    responses: tuple[Response, ...]

    def to_records(self) -> list[Record]:
        records = [asdict(response) for response in self.responses]
        for record in records:
            record["action"] = record.pop("name")
        return records

    def to_dict(self) -> dict[str, Any]:
        """Return the evaluation as JSON data."""
        return asdict(self) | {"responses": [asdict(response) for response in self.responses]}

    def _summary(self) -> Record:
        return {
            "value": self.value,
            "expected pay": self.expected_pay,
            "agents' rent": self.rent,
            "first best": self.first_best,
        }


def evaluate(problem: Problem, payments: Any) -> Evaluation:
    """Work out every type's best response to `payments`, with no tolerance for ties.

    `payments` is a list in the order of the outcomes, or a mapping from their names. A
    `ContractWarning` says when types sit so near a switch that rounding changes the value.
    """
    check_problem(problem)
    contract = exact_payments(problem, payments)
    _warn_near_switch(problem, lines_of(problem, contract))
    return describe(problem, contract)


def exact_payments(problem: Problem, payments: Any) -> tuple[Fraction, ...]:
    """Validate a user's contract."""
    if hasattr(payments, "iloc") and any(isinstance(label, str) for label in payments.index):
        payments = payments.to_dict()
    if isinstance(payments, Mapping):
        check_keys(payments, "payments", problem.outcomes)
        payments = [payments[name] for name in problem.outcomes]
    contract = numeric.exact_list(payments, "payments", MAX_OUTCOMES, signed=False)
    numeric.check_length(contract, "payments", len(problem.outcomes), "outcome")
    return contract


def describe(problem: Problem, payments: Sequence[Fraction]) -> Evaluation:
    """Evaluate a contract that is already valid, without warnings."""
    lines, types = lines_of(problem, payments), problem.types
    played = shares(lines, types)
    pay = sum(mass * lines[span.option].pay for span, mass in played)
    rent, responses = agent_utility(lines, types), []
    for span, mass in played:
        option = problem._options[span.option]
        amounts = float(lines[span.option].pay), float(option.expected_reward)
        responses.append(
            Response(option.action, option.name, float(mass), *type_range(span, types), *amounts)
        )
    return Evaluation(
        value=float(sum(mass * lines[span.option].gain for span, mass in played)),
        expected_pay=float(pay),
        rent=rent if rent > 1e-13 * pay else 0.0,
        first_best=first_best(problem),
        responses=tuple(responses),
    )


def first_best(problem: Problem) -> float:
    """Return the welfare when every type takes its efficient action."""
    return agent_utility(lines_of(problem, problem.exact.rewards), problem.types)


def welfare_bound(problem: Problem) -> float:
    """Return a value that no contract or menu exceeds, allowing for the first best's rounding."""
    return first_best(problem) + (
        0 if isinstance(problem.types, Discrete) else 1e-5 * problem.scale
    )


def agent_utility(lines: Sequence[Line], types: Distribution) -> float:
    """Return the mean over types of the best line's height."""
    total = 0.0
    for span, mass in shares(lines, types):
        line = lines[span.option]
        total += float(mass * line.pay)
        if line.cost:
            # By parts, E[θ; θ ≤ x] = x G(x) - ∫G. Clipping x keeps the difference accurate.
            for sign, end, closed in (
                (1, span.high, span.has_high),
                (-1, span.low, not span.has_low),
            ):
                limit = min(finite(end), types.support[1], 1e100)
                below = limit * float(types._mass_below(end, closed)) - types._area(limit)
                total -= sign * float(line.cost) * below
    return total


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
    nudge = _ROUNDING * max(line.pay for line in lines) / spread

    def value(step: Fraction) -> Fraction:
        tilted = [line._replace(pay=line.pay + step * line.gain) for line in lines]
        return expected_gain(tilted, problem.types)

    # Where the CDF is smooth, a nudge a hundred times as large moves a hundred times the mass.
    worst, best = value(-nudge), value(nudge)
    jump, wider = best - worst, value(100 * nudge) - value(-100 * nudge)
    if jump > _ROUNDING * Fraction(problem.scale) and jump > wider / 20:
        warn(
            "Some types are within rounding of a switch between actions: the value is "
            f"{float(best):.7g} if they side with the principal and {float(worst):.7g} if not. "
            "Do not round by hand: use round_payments, or the round command."
        )
