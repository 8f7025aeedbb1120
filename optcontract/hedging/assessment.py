"""What a contract is likely to earn, when the problem's numbers are estimates."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from optcontract import numeric, tolerances
from optcontract.core.evaluation import exact_payments
from optcontract.core.plans.payments import as_function, plan_of
from optcontract.core.plans.plan import Plan
from optcontract.core.problem import Problem
from optcontract.core.responses import earnings
from optcontract.display import Record, Result, payment_records, plan_summary, plan_text
from optcontract.errors import InputError
from optcontract.hedging import valuation
from optcontract.hedging.draws import Draws, Purpose, Uncertainty
from optcontract.numeric import Floats, Number
from optcontract.stopping import Status

#: A smaller share holds too few draws to average.
_SMALLEST_WORST_SHARE = 0.01
#: Draws settle no more digits than these, so no more are shown.
_SHOWN_DIGITS = 4
#: A value counts as at most this many widths of its interval when its digits are chosen.
_LARGEST_BESIDE_SPREAD = 100


@dataclass(frozen=True)
class Share:
    """How many agents are likely to take one action.

    Attributes
    ----------
    action, name
        The action's index, or None for walking away, and its name.
    share
        The expected weight of the types that take it.
    interval
        The true weight lies in it with the assessment's `level`.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], trials=100)
    >>> oc.assess(problem, [0, 50]).shares[1]
    Share(action=1, name='1', share=1.0, interval=(1.0, 1.0))
    """

    action: int | None
    name: str
    share: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Assessment(Result):
    """A contract, and what it is likely to earn. Every figure but `face_value` is from draws.

    Attributes
    ----------
    payments, outcomes
        The payment for each outcome, and the outcomes' names.
    value
        The expected true value, given the data.
    value_interval, level
        The true value lies in the interval with the chance `level`.
    chance_of_loss
        The chance that the contract earns less than paying nothing would. It is None if the
        agent's utility has no value at 0.
    face_value
        What the contract earns if the estimates are exact, as `evaluate` gives it.
    shares
        A `Share` for each action, and for walking away if the agent may.
    values
        The value in each draw.
    worst_share, worst_value
        A share of the draws, and the mean of the worst values that make it up.
    status
        After `hedge`: `feasible` if the search ran to its end, since a search proves nothing, and
        otherwise `time_limit` or `interrupted`.
    bound
        After `hedge`: a limit on the expected value of any contract on these terms, even one that
        is chosen once the truth is known. So more data can add at most ``bound - value``. It comes
        from a sample of draws, each solved with a certificate, and holds with 95% confidence.
    plain
        After `hedge`: the assessment of the contract that `solve` finds, on the same draws. It is
        None if the search was stopped before that was found.
    seconds
        After `hedge`: how long it took.
    plan
        The contract as a `Plan`, if the outcomes are numbers.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], trials=100)
    >>> found = oc.assess(problem, [0, 30])
    >>> found.face_value, [round(end) for end in found.value_interval]
    (56.0, [51, 60])
    """

    payments: tuple[float, ...]
    outcomes: tuple[str, ...]
    value: float
    value_interval: tuple[float, float]
    level: float
    chance_of_loss: float | None
    face_value: float
    shares: tuple[Share, ...] = field(repr=False)
    values: tuple[float, ...] = field(repr=False)
    worst_share: float
    worst_value: float
    status: Status | None = None
    bound: float | None = None
    plain: "Assessment | None" = field(default=None, repr=False)
    seconds: float | None = field(default=None, compare=False)
    plan: Plan | None = field(default=None, repr=False)

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the assessment as JSON data, without the value of each draw."""
        data = plan_text(vars(self)) | {
            "payments": list(self.payments),
            "outcomes": list(self.outcomes),
            "value_interval": list(self.value_interval),
            "shares": [asdict(share) | {"interval": list(share.interval)} for share in self.shares],
            "values": None,
            "status": self.status and self.status.value,
            "plain": self.plain and self.plain.to_dict(),
        }
        return {key: value for key, value in data.items() if value is not None}

    def _summary(self) -> Record:
        summary: Record = {}
        if self.status:
            summary["status"] = f"{self.status.value} (the best that a search found)"
        summary["expected value"] = self._money(self.value)
        summary[f"{percent(self.level)} interval"] = self._interval(self.value_interval)
        if self.worst_share < 1:
            summary[f"mean of the worst {percent(self.worst_share)}"] = self._money(
                self.worst_value
            )
        if self.chance_of_loss is not None:
            summary["worse than paying nothing"] = f"{self.chance_of_loss:.1%} chance"
        summary["if the estimates are exact"] = self._money(self.face_value)
        if self.bound is not None:
            room = self._money(self.bound - self.value)
            cause = "more data" if self.worst_share == 1 else "more data and less caution"
            summary["bound"] = f"{self._money(self.bound)} ({cause} can add at most {room})"
        if self.plain:
            summary["the plain optimum"] = (
                f"claims {self._money(self.plain.face_value)}; expect "
                f"{self._money(self.plain.value)} ({self._interval(self.plain.value_interval)})"
            )
        return summary | plan_summary(self.plan)

    def _tables(self) -> list[list[Record]]:
        shares = [
            {
                "action": share.name,
                "share": round(share.share, 3),
                "low": round(share.interval[0], 3),
                "high": round(share.interval[1], 3),
            }
            for share in self.shares
            if round(share.share, 3)
        ]
        return [self.to_records(), shares]

    def _money(self, amount: float) -> str:
        return rough(amount, self)

    def _interval(self, ends: tuple[float, float]) -> str:
        return " to ".join(map(self._money, ends))


def percent(share: float) -> str:
    """Write a share such as 0.975 as 97.5%."""
    return f"{100 * share:g}%"


def rough(amount: float, found: Assessment) -> str:
    """Write money with the digits that matter beside an assessment's value and its spread."""
    low, high = found.value_interval
    size = max(abs(low), abs(high), abs(found.value)) or abs(amount) or 1.0
    if high > low:
        # A constant in the rewards must not use up the digits that tell contracts apart.
        size = min(size, _LARGEST_BESIDE_SPREAD * (high - low))
    decimals = _SHOWN_DIGITS - 1 - math.floor(math.log10(size))
    return f"{round(amount, decimals) + 0.0:.12g}"


def assess(
    problem: Problem,
    payments: Any,
    *,
    cost_error: Number = 0,
    type_samples: int | None = None,
    level: Number = 0.9,
    worst_share: Number = 1,
    seed: int = 0,
) -> Assessment:
    """Estimate what a contract will really earn, when the problem's numbers are estimates.

    The agent knows the truth, and responds to that. The contract is valued in thousands of draws of
    what the truth might be, given `problem.trials` and the errors that are stated here.

    Parameters
    ----------
    problem
        The estimates. Its `trials` say how many observed jobs stand behind each row.
    payments
        A list in the order of the outcomes, or a mapping from their names.
    cost_error
        The relative standard error of each action's cost, such as 0.1.
    type_samples
        How many observed agents stand behind the types. By default the types are taken as known.
    level
        The chance that an interval holds the truth.
    worst_share
        `worst_value` is the mean of this share of the draws, from 0.01 to 1.
    seed
        For the draws. With the same seed, all contracts are assessed on the same ones.

    Returns
    -------
    Assessment
        The expected value with its interval, the chance of a loss, and who does what.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], trials=100)
    >>> found = oc.assess(problem, oc.solve(problem).payments)
    >>> found.face_value, round(found.value, -1)
    (64.0, 40.0)
    """
    uncertainty = Uncertainty(problem, cost_error, type_samples, seed)
    contract = exact_payments(problem, payments)
    assessor = Assessor(uncertainty, level, worst_share)
    given = as_function(payments) or getattr(payments, "plan", None)
    plan = given if isinstance(given, Plan) else plan_of(problem, contract)
    return replace(assessor.assessment(contract), plan=plan)


class Assessor:
    """Assesses contracts on draws that no search has seen."""

    def __init__(self, uncertainty: Uncertainty, level: Any, worst_share: Any) -> None:
        self._level = float(numeric.exact(level, "level"))
        if not 0 < self._level < 1:
            raise InputError(f"level: {self._level:g} is not between 0 and 1. Write 90% as 0.9.")
        self.worst_share = float(numeric.exact(worst_share, "worst_share"))
        if not _SMALLEST_WORST_SHARE <= self.worst_share <= 1:
            raise InputError(
                f"worst_share: {self.worst_share:g} is not from {_SMALLEST_WORST_SHARE} to 1. "
                "Write the worst fifth as 0.2."
            )
        self.draws = uncertainty.draws(Purpose.ASSESS)
        self._unpaid = _unpaid(self.draws)

    def assessment(self, payments: Sequence[Fraction]) -> Assessment:
        """Assess a contract that is already valid."""
        problem = self.draws.problem
        played = valuation.play(self.draws, payments)
        shares = [
            Share(option.action, option.name, float(masses.mean()), self._interval(masses))
            for option, masses in zip(self.draws.agent.options, played.shares.T, strict=True)
        ]
        chance_of_loss = None
        if self._unpaid is not None:
            losses = played.values < self._unpaid - tolerances.NOISE * problem.scale
            chance_of_loss = float(losses.mean())
        return Assessment(
            payments=tuple(map(float, payments)),
            outcomes=problem.outcomes,
            value=float(played.values.mean()),
            value_interval=self._interval(played.values),
            level=self._level,
            chance_of_loss=chance_of_loss,
            face_value=float(earnings(problem, payments)),
            shares=tuple(shares),
            values=tuple(played.values.tolist()),
            worst_share=self.worst_share,
            worst_value=float(valuation.worst_mean(played.values, self.worst_share)),
        )

    def _interval(self, sample: Floats) -> tuple[float, float]:
        # Its ends are values that occur, since a value can jump and never lie in between.
        tail = (1 - self._level) / 2
        low = np.quantile(sample, tail, method="lower")
        high = np.quantile(sample, 1 - tail, method="higher")
        return float(low) + 0.0, float(high) + 0.0


def _unpaid(draws: Draws) -> Floats | None:
    """Return what paying nothing earns in each draw, if the agent can be paid nothing."""
    utility = draws.agent.utility
    if utility and not utility.allows(Fraction(0)):
        return None
    return valuation.values(draws, np.zeros((1, len(draws.problem.outcomes))))[0]
