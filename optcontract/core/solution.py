"""The one result that every method of finding a contract returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from fractions import Fraction
from typing import Any

from optcontract import numeric, storage
from optcontract.core.evaluation import Evaluation, Response, describe, money_summary
from optcontract.core.fields import outputs_in
from optcontract.core.labels import are_positions
from optcontract.core.plans.payments import plan_through
from optcontract.core.plans.plan import Plan
from optcontract.core.plans.sentences import is_curve
from optcontract.core.problem import MAX_OUTCOMES, Problem
from optcontract.core.terms import rule_of
from optcontract.display import Record, Result, cell, payment_records, plan_summary
from optcontract.errors import InputError, check_keys, naming
from optcontract.stopping import Statistics, Status, Watch

FORMAT_VERSION = 3


@dataclass(frozen=True)
class ExactSolution:
    """The result of a rational solve, proved in exact arithmetic.

    Attributes
    ----------
    payments, value, bound
        As in `Solution`, but as fractions.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> oc.solve(problem.replace(costs=[0, 5]), rational=True).exact.payments
    (Fraction(0, 1), Fraction(25, 3))
    """

    payments: tuple[Fraction, ...]
    value: Fraction
    bound: Fraction


@dataclass(frozen=True)
class Solution(Result):
    """A contract, what it really earns, and how much more any other could.

    Attributes
    ----------
    payments, outcomes
        The payment for each outcome, and the outcomes' names.
    value
        What these payments, exactly as returned, earn under exact best responses.
    bound
        No contract on the same terms earns more, up to the solver's tolerances.
    status
        `optimal` only if ``bound - value`` is within the gap that was asked for.
    gap
        ``(bound - value) / problem.scale``, the gap that was reached.
    evaluation
        Who does what, expected pay, rent and first-best welfare.
    method, seconds
        How the contract was found, and how long that took.
    exact
        The result in fractions, after a rational solve.
    buckets, guarantee
        After the PTAS: its number of buckets, and the most that the theorem lets it lose.
    statistics
        The algorithm that ran, its nodes and its linear programs. A file does not keep them, so
        this is None after `load`.
    plan, shape
        If the outcomes are numbers: the contract as a `Plan`, which pays on any output, and the
        shape that was asked for.
    continuous_value
        With continuous effort, what `plan` earns on finer grids, where the agent may choose between
        the problem's efforts. `value` and `bound` hold for the problem's own grids.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> solution = oc.solve(problem)
    >>> solution.payments, solution.value, round(solution.bound, 4)
    ((0.0, 20.0), 64.0, 64.0)
    """

    payments: tuple[float, ...]
    value: float
    bound: float
    status: Status
    gap: float
    outcomes: tuple[str, ...]
    evaluation: Evaluation = field(repr=False)
    method: str
    seconds: float = field(compare=False)
    exact: ExactSolution | None = None
    buckets: int | None = None
    guarantee: float | None = None
    statistics: Statistics | None = field(default=None, compare=False, repr=False)
    plan: Plan | None = field(default=None, compare=False, repr=False)
    shape: str | None = field(default=None, compare=False, repr=False)
    continuous_value: float | None = field(default=None, repr=False)

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a solution file."""
        # Only what version 1 cannot hold makes a file version 2.
        plain = min(self.payments) >= 0 and self.evaluation.risk_premium is None
        data = {"version": 1 if plain else 2, **asdict(self)} | {
            "payments": list(self.payments),
            "status": self.status.value,
            "outcomes": list(self.outcomes),
            "evaluation": self.evaluation.to_dict(),
            "statistics": None,
            "plan": None,
            "shape": None,
        }
        # Any other plan follows from the outcomes and the payments.
        if self.plan and (self.continuous_value is not None or rule_of(self.shape).on_output):
            data |= {"version": 3, "plan": self.plan.to_text(), "shape": self.shape}
        if self.exact:
            data["exact"] = {
                "payments": [str(payment) for payment in self.exact.payments],
                "value": str(self.exact.value),
                "bound": str(self.exact.bound),
            }
        return {key: value for key, value in data.items() if value is not None}

    def save(self, path: storage.PathLike) -> None:
        """Write a JSON solution file atomically.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: storage.PathLike) -> "Solution":
        """Read a solution file.

        Parameters
        ----------
        path
            A file that `save` wrote.

        Returns
        -------
        Solution
        """
        data = storage.read_json(path)
        with naming(path):
            storage.check_version(data, FORMAT_VERSION)
            data.pop("version", None)
            optional = [f.name for f in fields(cls) if f.default is None]
            required = [f.name for f in fields(cls) if f.name not in optional]
            optional.remove("statistics")
            check_keys(data, "solution", required, optional)
            try:
                return cls(**data | _typed(data))
            except (ArithmeticError, KeyError, TypeError, ValueError) as error:
                raise InputError(f"the solution is damaged ({error}). Solve again.") from None

    def _summary(self) -> Record:
        summary: Record = {"status": self.status.value, "value": self.value, "bound": self.bound}
        if self.exact:
            summary["exact value"] = str(self.exact.value)
        if self.buckets is not None:
            summary |= {"buckets": self.buckets, "guaranteed loss": self.guarantee}
        if self.continuous_value is not None:
            summary["bound"] = f"{cell(self.bound)} (for the grids of effort and output only)"
            summary["value on finer grids"] = self.continuous_value
        return summary | money_summary(self.evaluation) | plan_summary(self.plan)

    def _tables(self) -> list[list[Record]]:
        payments = self.to_records()
        if self.exact:
            for row, payment in zip(payments, self.exact.payments, strict=True):
                row["exact"] = payment
        if self.plan and self.continuous_value is not None:
            # A sentence says all that the payments do, unless the plan is a curve.
            by_output = [{"output": row.pop("outcome")} | row for row in payments]
            payments = by_output if is_curve(self.plan) or self.exact else []
        return [payments, self.evaluation.to_records()]


def _typed(data: dict[str, Any]) -> dict[str, Any]:
    """Convert the fields of a solution file from their JSON form."""
    evaluation = dict(data["evaluation"])
    responses = tuple(Response(**response) for response in evaluation.pop("responses"))
    payments = numeric.exact_list(data["payments"], "payments", MAX_OUTCOMES)
    numeric.check_length(payments, "payments", len(data["outcomes"]), "outcome")
    typed: dict[str, Any] = {
        "payments": tuple(map(float, payments)),
        "status": Status(data["status"]),
        "outcomes": tuple(data["outcomes"]),
        "evaluation": Evaluation(**evaluation, responses=responses),
    }
    for key in ("value", "bound", "gap", "seconds"):
        typed[key] = float(data[key])
    rule_of(data.get("shape"))
    typed["plan"] = _stored_plan(data, payments)
    if "continuous_value" in data:
        typed["continuous_value"] = float(data["continuous_value"])
    if exact := data.get("exact"):
        typed["exact"] = ExactSolution(
            tuple(map(_fraction, exact["payments"])),
            _fraction(exact["value"]),
            _fraction(exact["bound"]),
        )
    return typed


def _stored_plan(data: dict[str, Any], payments: Sequence[Fraction]) -> Plan | None:
    if "plan" in data:
        return Plan.from_text(data["plan"])
    outputs = outputs_in(data["outcomes"])
    # Outcomes without names are stored as their positions, which are no outputs.
    return None if outputs is None or are_positions(outputs) else plan_through(outputs, payments)


def _fraction(text: str) -> Fraction:
    # Results may have more digits than inputs are allowed, but never an exponent.
    numerator, _, denominator = str(text).partition("/")
    return Fraction(int(numerator), int(denominator or 1))


def checked_solution(
    problem: Problem,
    payments: Sequence[float],
    bound: float,
    gap: float,
    method: str,
    watch: Watch,
    **extras: Any,
) -> Solution:
    """Evaluate `payments` afresh, and call them optimal only within `gap`, in money, of `bound`."""
    contract = tuple(float(payment) + 0.0 for payment in payments)
    evaluation = describe(problem, numeric.decimals(contract))
    bound = max(float(bound), evaluation.value)
    reached = (bound - evaluation.value) / problem.scale
    status = watch.status(bound - evaluation.value <= gap)
    watch.log(status, evaluation.value, bound)
    return Solution(
        payments=contract,
        value=evaluation.value,
        bound=bound,
        status=status,
        gap=reached,
        outcomes=problem.outcomes,
        evaluation=evaluation,
        method=method,
        seconds=watch.seconds,
        statistics=watch.statistics,
        **extras,
    )
