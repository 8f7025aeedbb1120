"""What a menu earns when every type picks its favourite item, in exact arithmetic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from optcontract import numeric
from optcontract.core.agent import Line
from optcontract.core.evaluation import exact_payments, type_range
from optcontract.core.plans.payments import as_function
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.responses import best_response, expected_gain, lines_of, shares, switches
from optcontract.display import Payment, Record, Result
from optcontract.errors import naming
from optcontract.stopping import Status

MAX_ITEMS = 10_000


class Offer(NamedTuple):
    """One contract in an item of a menu.

    Attributes
    ----------
    probability
        The chance of being given it after picking its item.
    payments
        The payment for each outcome.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.5, 0.5], [0, 1]], rewards=[0, 10], costs=[0, 1], types=[1, 9])
    >>> oc.menu(problem).items[0]
    (Offer(probability=1.0, payments=(0.0, 2.0)),)
    """

    probability: float
    payments: tuple[float, ...]


#: An item of a menu is a lottery over contracts. In a deterministic menu it has only one.
Item: TypeAlias = tuple[Offer, ...]
ExactItem: TypeAlias = Sequence[tuple[Fraction, Sequence[Fraction]]]


@dataclass(frozen=True)
class Choice:
    """The types that pick one item of a menu, and then act alike.

    Attributes
    ----------
    item
        The item's position in the menu.
    actions
        The name of the action that they take under each of its contracts.
    share
        Their weight.
    lowest_type, highest_type
        Their range. `highest_type` is None if there is no limit.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.5, 0.5], [0, 1]], rewards=[0, 10], costs=[0, 1], types=[1, 9])
    >>> oc.evaluate_menu(problem, [[0, 4], [1, 1]]).choices[0]
    Choice(item=0, actions=('1',), share=0.5, lowest_type=1.0, highest_type=1.0)
    """

    item: int
    actions: tuple[str, ...]
    share: float
    lowest_type: float
    highest_type: float | None


@dataclass(frozen=True)
class Menu(Result):
    """A menu, who picks what from it, and what it really earns.

    Attributes
    ----------
    items
        Each is a tuple of `Offer` objects: a lottery, or a single contract with probability 1.
    value
        What the principal earns under exact best responses.
    choices
        Who picks which item, from the cheapest types to the dearest.
    outcomes
        The outcomes' names.
    bound, status
        No menu of the same kind earns more than `bound`. They are None from `evaluate_menu`.
    single_value
        What the best single contract that was found earns. It is None from `evaluate_menu`.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.5, 0.5], [0, 1]], rewards=[0, 10], costs=[0, 1], types=[1, 9])
    >>> found = oc.menu(problem)
    >>> found.value, found.bound, found.single_value
    (6.0, 6.0, 6.0)
    """

    items: tuple[Item, ...]
    value: float
    choices: tuple[Choice, ...]
    outcomes: tuple[str, ...]
    bound: float | None = None
    status: Status | None = None
    single_value: float | None = None

    def to_records(self) -> list[Record]:
        """Return a row for each outcome of each contract, with its payment."""
        return [
            {"item": i, "probability": offer.probability, "outcome": name, "payment": Payment(pay)}
            for i, item in enumerate(self.items)
            for offer in item
            for name, pay in zip(self.outcomes, offer.payments, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        items = [[offer._asdict() for offer in item] for item in self.items]
        return vars(self) | {"items": items, "choices": [vars(c) for c in self.choices]}

    def _summary(self) -> Record:
        figures = {"status": self.status, "value": self.value, "bound": self.bound}
        figures["best single contract"] = self.single_value
        return {label: figure for label, figure in figures.items() if figure is not None}

    def _tables(self) -> list[list[Record]]:
        contracts = [
            {"item": i, "probability": offer.probability}
            | {f"pay: {o}": Payment(p) for o, p in zip(self.outcomes, offer.payments, strict=True)}
            for i, item in enumerate(self.items)
            for offer in item
        ]
        return [contracts, [vars(c) | {"actions": ", ".join(c.actions)} for c in self.choices]]


def evaluate_menu(problem: Problem, items: Any) -> Menu:
    """Work out which item each type picks, and which action it then takes.

    The agent picks an item, sees which of its contracts is drawn, and then acts, or walks away if
    it may. All ties go to the principal.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    items
        Each is a contract, or a list of ``(probability, payments)`` pairs.

    Returns
    -------
    Menu
        Who picks what, and the value.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.5, 0.5], [0, 1]], rewards=[0, 10], costs=[0, 1], types=[1, 9])
    >>> oc.evaluate_menu(problem, [[0, 4], [(0.5, [1, 1]), (0.5, [0, 2])]]).value
    4.5
    """
    check_problem(problem)
    exact = []
    for i, item in enumerate(numeric.as_list(items, "items", MAX_ITEMS)):
        with naming(f"items[{i}]"):
            exact.append(_exact_item(problem, item))
    lines = []
    labels = []
    options = agent_of(problem).options
    for i, item in enumerate(exact):
        for plan, line in _plans(problem, item).items():
            lines.append(line)
            labels.append((i, tuple(options[a].name for a in plan)))
    picked = shares(lines, problem.types)
    return Menu(
        items=tuple(map(_in_floats, exact)),
        value=float(sum(mass * lines[span.option].gain for span, mass in picked)),
        choices=tuple(
            Choice(*labels[span.option], float(mass), *type_range(span, problem.types))
            for span, mass in picked
        ),
        outcomes=problem.outcomes,
    )


def menu_earnings(problem: Problem, items: Sequence[Item]) -> Fraction:
    """Return the principal's value of a menu that is already valid."""
    lines: list[Line] = []
    for item in items:
        exact = [(numeric.decimal(chance), numeric.decimals(paid)) for chance, paid in item]
        lines += _plans(problem, exact).values()
    return expected_gain(lines, problem.types)


def _exact_item(problem: Problem, item: Any) -> ExactItem:
    is_list = not isinstance(item, Mapping) and as_function(item) is None
    entries = numeric.as_list(item, "payments", MAX_ITEMS) if is_list else []
    are_pairs = [isinstance(entry, tuple | list) and len(entry) == 2 for entry in entries]
    if not (are_pairs and all(are_pairs)):
        return [(Fraction(1), exact_payments(problem, item))]
    odds, contracts = zip(*entries, strict=True)
    chances = numeric.exact_probabilities(odds, "probabilities", MAX_ITEMS)
    return [(w, exact_payments(problem, p)) for w, p in zip(chances, contracts, strict=True)]


def _in_floats(item: ExactItem) -> Item:
    return tuple(Offer(float(chance), tuple(map(float, payments))) for chance, payments in item)


def _plans(problem: Problem, item: ExactItem) -> dict[tuple[int, ...], Line]:
    """Return a line for each plan that some type might follow: an option under each contract.

    A plan's line is the mean of its options' lines. Picking an item and then acting is therefore
    the same as picking one line among the plans of all items.
    """
    chances = [chance for chance, _ in item]
    contracts = [lines_of(problem, payments) for _, payments in item]
    if chances == [1]:
        return {(option,): line for option, line in enumerate(contracts[0])}
    # Plans change only at switches, so the types at, between and beyond them have every plan.
    cuts = sorted({Fraction(0)}.union(*map(switches, contracts)))
    between = [(low + high) / 2 for low, high in pairwise(cuts)]
    plans = {}
    for theta in [*cuts, *between, cuts[-1] + 1]:
        plan = tuple(best_response(lines, theta) for lines in contracts)
        taken = [lines[a] for lines, a in zip(contracts, plan, strict=True)]
        plans[plan] = Line(*(numeric.dot(chances, field) for field in zip(*taken, strict=True)))
    return plans
