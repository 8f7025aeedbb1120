"""The cheapest contract under which one type takes a chosen action."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of, check_problem, index_of
from optcontract.core.responses import best_response, lines_of
from optcontract.core.shapes import Shape
from optcontract.core.terms import Family, Terms
from optcontract.display import Record, Result, payment_records
from optcontract.errors import InfeasibleError, InputError, check_choice, warn
from optcontract.numeric import Number
from optcontract.rational.incentives import Group, Incentives, Margins, to_fraction
from optcontract.rational.simplex import ONE, ZERO, Rational, Row, minimise

OBJECTIVES = ("expected_pay", "max_payment")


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
        last digits where that is needed.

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

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        return vars(self) | {"exact_payments": [str(payment) for payment in self.exact_payments]}

    def _summary(self) -> Record:
        return {
            "action": self.action,
            "type": self.type,
            "expected pay": self.expected_pay,
            "largest payment": self.max_payment,
            "value": self.value,
        }


class _LowestCap(Incentives):
    """Finds the least largest payment first, and then the least expected pay under it."""

    def cheapest(self, groups: Any, margins: Margins | None = None) -> tuple[Fraction, ...] | None:
        broken = self.oracle([(g.option, mpq(g.low)) for g in groups], margins)

        def violated(point: list[Rational]) -> Row | None:
            for peak in self.family.peaks:
                if sum(mpq(x) * point[j] for j, x in peak) > point[-1]:
                    return [(self.size, ONE), *((j, -mpq(x)) for j, x in peak)], ZERO
            return broken(point[:-1])

        found = minimise([*[ZERO] * self.size, ONE], violated)
        if found is None:
            return None
        capped = replace(self.family, headroom=to_fraction(found[0]))
        return Incentives(self.problem, capped).cheapest(groups, margins)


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
    """Find, in exact arithmetic, the cheapest contract under which a type takes an action.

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
    if type is not None:
        theta = numeric.exact(type, "type", signed=False)
    elif isinstance(problem.types, Discrete) and len(problem.types) == 1:
        theta = problem.types.exact_values[0]
    else:
        raise InputError("type: the problem has several. Say which cost per unit of effort to use.")
    groups = [Group(target, theta, theta, Fraction(1))]
    chances = problem.exact.probabilities[target]
    kind = Incentives if minimize == "expected_pay" else _LowestCap
    programs = [
        kind(problem, f) for f in Terms.of(problem, shape, min_payment, max_payment).families
    ]
    found = [(program, c) for program in programs if (c := program.cheapest(groups))]
    if not found:
        raise _obstacle(problem, groups, shape, min_payment)

    def cost(contract: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
        pair = numeric.dot(chances, contract), max(contract)
        return pair if minimize == "expected_pay" else pair[::-1]

    program, contract = min(found, key=lambda pair: cost(pair[1]))
    payments = program.in_floats(groups, contract, insist=True)
    lines = lines_of(problem, numeric.decimals(payments))
    if (taken := best_response(lines, theta)) != target:
        warn(
            f"At best the agent is indifferent between {problem.actions[target]!r} and "
            f"{agent_of(problem).options[taken].name!r}, and the tie goes to the latter."
        )
    pay, value = float(lines[target].pay), float(lines[target].gain)
    name = problem.actions[target]
    return Inducement(
        name, float(theta), payments, pay, max(payments), value, problem.outcomes, contract
    )


def _obstacle(
    problem: Problem, groups: list[Group], shape: Shape | None, min_payment: Number
) -> InfeasibleError:
    target, theta = groups[0].option, groups[0].low
    start = f"action: {problem.actions[target]!r} cannot be induced"
    uncapped = Terms.of(problem, shape, min_payment).families
    needs = [max(c) for f in uncapped if (c := _LowestCap(problem, f).cheapest(groups))]
    if needs:
        least = numeric.float_above(min(needs))
        return InfeasibleError(f"{start} within max_payment. Raise it to at least {least!r}.")
    widest = Terms.of(problem, shape, min_payment).hull
    mix = _imitation(problem, widest, target, theta)
    if mix is None:
        return InfeasibleError(
            f"{start} by a threshold: each one pays some cheaper mix as well. Try shape='monotone'."
        )
    cost = sum(weight * agent_of(problem).options[a].cost for a, weight in mix.items())
    names = {agent_of(problem).options[a].name: weight for a, weight in mix.items()}
    parts = " and ".join(f"{float(weight):.4g} of {name!r}" for name, weight in names.items())
    likeness = f"is paid as much by every {shape} contract" if shape else "has the same outcomes"
    error = InfeasibleError(
        f"{start}: a mix of {parts} {likeness} and costs {float(cost):.6g}, not "
        f"{problem.costs[target]:.6g}. Choose another action, or measure an outcome that tells "
        "them apart."
    )
    error.mix = names
    return error


def _imitation(
    problem: Problem, family: Family, target: int, theta: Fraction
) -> Mapping[int, Fraction] | None:
    """Return the cheapest mix that every bonus pays as well as the target, if it beats the target.

    By Farkas' lemma there is one exactly when the target cannot be induced.
    """
    program = Incentives(problem, family)
    table = [dict(row) for row in program.rows]
    everyone = range(len(table))
    rows: list[Row] = [([(a, ONE) for a in everyone], ONE), ([(a, -ONE) for a in everyone], -ONE)]
    for j, chance in program.rows[target]:
        rows.append(([(a, table[a][j]) for a in everyone if j in table[a]], chance))

    def violated(mix: list[Rational]) -> Row | None:
        return next((r for r in rows if sum(w * mix[a] for a, w in r[0]) < r[1]), None)

    forgone = [max(program.base) - base for base in program.base]
    costs = [mpq(theta) * cost + loss for cost, loss in zip(program.costs, forgone, strict=True)]
    found = minimise(costs, violated, cutoff=costs[target])
    return found and {a: to_fraction(weight) for a, weight in enumerate(found[1]) if weight}
