"""The cheapest contract under which one type takes a chosen action."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.large_payments import moderated
from optcontract.core.plans.payments import plan_of
from optcontract.core.plans.plan import Plan
from optcontract.core.problem import Problem, agent_of, check_problem, index_of
from optcontract.core.responses import lines_of
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.display import Record, Result, payment_records, plan_summary, plan_text
from optcontract.errors import InputError, check_choice, warn
from optcontract.implementation.cheapest import Cheapest, cheapest_contracts
from optcontract.implementation.obstacles import obstacle
from optcontract.numeric import Number
from optcontract.search.subproblem import Group

OBJECTIVES = ("expected_pay", "max_payment")
#: Costs that differ by less than this share of the scale and the payments count as the same.
_SAME_COST = Fraction(1, 10**9)


@dataclass(frozen=True)
class Inducement(Result):
    """Payments under which one type takes a chosen action.

    Attributes
    ----------
    action, type
        The action's name, and the agent's cost per unit of effort.
    payments, outcomes
        The payment for each outcome, and the outcomes' names.
    expected_pay, max_payment
        What the action is paid on average, and the largest payment.
    value
        What the principal then earns.
    exact_payments
        The exact optimum, at which the agent may be indifferent. `payments` adds a margin in the
        last digits where that is needed. With a `utility` the optimum is irrational, and these
        are `payments` as fractions.
    plan
        The contract as a `Plan`, if the outcomes are numbers.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 5])
    >>> found = oc.induce(problem, 1)
    >>> found.exact_payments, round(found.value, 2)
    ((Fraction(0, 1), Fraction(25, 3)), 73.33)
    """

    action: str
    type: float
    payments: tuple[float, ...]
    expected_pay: float
    max_payment: float
    value: float
    outcomes: tuple[str, ...]
    exact_payments: tuple[Fraction, ...]
    plan: Plan | None = field(default=None, repr=False)

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        fractions = [str(payment) for payment in self.exact_payments]
        return plan_text(vars(self)) | {"exact_payments": fractions}

    def _summary(self) -> Record:
        return {
            "action": self.action,
            "type": self.type,
            "expected pay": self.expected_pay,
            "largest payment": self.max_payment,
            "value": self.value,
        } | plan_summary(self.plan)


def induce(
    problem: Problem,
    action: int | str,
    *,
    type: Number | None = None,
    minimize: str = "expected_pay",
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
) -> Inducement:
    """Find the cheapest contract under which a type takes an action.

    For a risk-neutral agent all of it is exact. With a `utility`, whether it can be done and what
    the agent does are exact, and the payments are the cheapest to the precision of floats.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    action
        Its name or its index.
    type
        The agent's cost per unit of effort. It may be left out if the problem has only one.
    minimize
        `expected_pay` or `max_payment`.
    shape, min_payment, max_payment
        As in `solve`.

    Returns
    -------
    Inducement
        The payments and what they cost.

    Raises
    ------
    InfeasibleError
        If no contract will do. Where a mix of other actions imitates this one more cheaply, the
        error's `mix` holds it.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> oc.induce(problem, 1).payments
    (0.0, 20.0)
    """
    check_problem(problem)
    target = index_of(action, problem.actions, "action")
    check_choice(minimize, "minimize", OBJECTIVES)
    theta = _type_of(problem, type)
    terms = Terms.of(problem, shape, min_payment, max_payment)
    if problem.utility is not None and terms.hull.rows != terms.hull.cap_rows:
        raise InputError(
            "utility: the terms have a row in money besides the cap, and only the cap is "
            "translated into the agent's utility. Leave out the utility."
        )
    group = Group(target, theta, theta, Fraction(1))
    candidates = cheapest_contracts(problem, terms, group, minimize)
    if not candidates:
        raise obstacle(problem, terms, group)

    def costs(contract: Sequence[Fraction]) -> tuple[Fraction, Fraction]:
        """Return the goal, and then the other measure, which breaks ties."""
        pay = numeric.dot(problem.exact.probabilities[target], contract)
        return (pay, max(contract)) if minimize == "expected_pay" else (max(contract), pay)

    def preference(found: Cheapest) -> tuple[bool, tuple[Fraction, Fraction]]:
        return found.taken != target, costs(found.exact)

    cheapest = min(candidates, key=preference)
    enough = costs(cheapest.exact)[0] + _SAME_COST * Fraction(problem.scale)

    def as_good_within(capped: Terms) -> Cheapest | None:
        found = min(
            cheapest_contracts(problem, capped, group, minimize), key=preference, default=None
        )
        as_good = found and found.taken == target and costs(found.exact)[0] <= enough
        return found if as_good else None

    best = moderated(problem, terms, cheapest, lambda found: max(found.payments), as_good_within)
    contract = numeric.decimals(best.payments)
    margin = costs(contract)[0] - costs(best.exact)[0]
    name = problem.actions[target]
    if best.taken != target:
        warn(
            f"At best the agent is indifferent between {name!r} and "
            f"{agent_of(problem).options[best.taken].name!r}, and the tie goes to the latter."
        )
    elif not best.converged:
        warn(f"These payments induce {name!r}, but floating point could not find the cheapest.")
    elif margin > _SAME_COST * (Fraction(problem.scale) + max(map(abs, contract))):
        warn(
            f"The outcomes barely tell {name!r} from other actions, so breaking the tie in "
            f"floating point costs {float(margin):.3g} more than exact_payments do."
        )
    line = lines_of(problem, contract)[target]
    return Inducement(
        action=name,
        type=float(theta),
        payments=best.payments,
        expected_pay=float(line.pay),
        max_payment=max(best.payments),
        value=float(line.gain),
        outcomes=problem.outcomes,
        exact_payments=best.exact,
        plan=plan_of(problem, best.payments, terms),
    )


def _type_of(problem: Problem, given: Number | None) -> Fraction:
    if given is not None:
        return numeric.exact(given, "type", signed=False)
    if isinstance(problem.types, Discrete) and len(problem.types) == 1:
        return problem.types.exact_values[0]
    raise InputError("type: the problem has several. Say which cost per unit of effort to use.")
