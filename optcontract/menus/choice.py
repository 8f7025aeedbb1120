"""What a menu earns when every type picks its favourite item, in exact arithmetic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from optcontract import numeric
from optcontract.core.agent import Line
from optcontract.core.evaluation import exact_payments, type_range
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.responses import best_response, lines_of, shares, switches
from optcontract.display import InFull, Record, Result
from optcontract.errors import naming
from optcontract.stopping import Status

MAX_ITEMS = 10_000


class Offer(NamedTuple):
    """A contract, and the chance of being given it after picking its item."""

    probability: float
    payments: tuple[float, ...]


#: An item of a menu is a lottery over contracts. In a deterministic menu it has only one.
Item: TypeAlias = tuple[Offer, ...]
ExactItem: TypeAlias = Sequence[tuple[Fraction, Sequence[Fraction]]]


@dataclass(frozen=True)
class Choice:
    """The types that pick an `item`, and the action they take under each of its contracts."""

    item: int
    actions: tuple[str, ...]
    share: float
    lowest_type: float
    highest_type: float | None


@dataclass(frozen=True)
class Menu(Result):
    """A menu's `items`, who picks which in `choices`, and the `value` that it really earns.

    From `menu`, no menu of the same kind earns more than `bound`, and `single_value` is what the
    best single contract found earns. From `evaluate_menu` those and `status` are None.
    """

    items: tuple[Item, ...]
    value: float
    choices: tuple[Choice, ...]
    outcomes: tuple[str, ...]
    bound: float | None = None
    status: Status | None = None
    single_value: float | None = None

    def to_records(self) -> list[Record]:
        return [
            {"item": i, "probability": offer.probability, "outcome": name, "payment": InFull(pay)}
            for i, item in enumerate(self.items)
            for offer in item
            for name, pay in zip(self.outcomes, offer.payments, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        items = [[offer._asdict() for offer in item] for item in self.items]
        return vars(self) | {"items": items, "choices": [vars(c) for c in self.choices]}

    def _summary(self) -> Record:
        figures = {"status": self.status, "value": self.value, "bound": self.bound}
        figures["best single contract"] = self.single_value
        return {label: figure for label, figure in figures.items() if figure is not None}

    def _tables(self) -> list[list[Record]]:
        contracts = [
            {"item": i, "probability": offer.probability}
            | {f"pay: {o}": InFull(p) for o, p in zip(self.outcomes, offer.payments, strict=True)}
            for i, item in enumerate(self.items)
            for offer in item
        ]
        return [contracts, [vars(c) | {"actions": ", ".join(c.actions)} for c in self.choices]]


def evaluate_menu(problem: Problem, items: Any) -> Menu:
    """Work out which item each type picks, and which action it then takes.

    An item is a contract, or a list of ``(probability, payments)`` pairs. The agent picks an item,
    sees which of its contracts is drawn, and acts. All ties go to the principal.
    """
    check_problem(problem)
    exact = []
    for i, item in enumerate(numeric.as_list(items, "items", MAX_ITEMS)):
        with naming(f"items[{i}]"):
            exact.append(_exact_item(problem, item))
    lines, labels = [], []
    for i, item in enumerate(exact):
        for options, line in _plans(problem, item).items():
            lines.append(line)
            labels.append((i, tuple(agent_of(problem).options[a].name for a in options)))
    picked = shares(lines, problem.types)
    return Menu(
        tuple(tuple(Offer(float(w), tuple(map(float, p))) for w, p in item) for item in exact),
        float(sum(mass * lines[span.option].gain for span, mass in picked)),
        tuple(
            Choice(*labels[span.option], float(mass), *type_range(span, problem.types))
            for span, mass in picked
        ),
        problem.outcomes,
    )


def _exact_item(problem: Problem, item: Any) -> ExactItem:
    entries = [] if isinstance(item, Mapping) else numeric.as_list(item, "payments", MAX_ITEMS)
    if not (len(entries) and all(isinstance(e, tuple | list) and len(e) == 2 for e in entries)):
        return [(Fraction(1), exact_payments(problem, item))]
    chances = numeric.exact_probabilities([e[0] for e in entries], "probabilities", MAX_ITEMS)
    return [(w, exact_payments(problem, e[1])) for w, e in zip(chances, entries, strict=True)]


def _plans(problem: Problem, item: ExactItem) -> dict[tuple[int, ...], Line]:
    """Return a line for each way in which some type would respond to an item's contracts."""
    chances = [chance for chance, _ in item]
    contracts = [lines_of(problem, payments) for _, payments in item]
    cuts = sorted({Fraction(0)}.union(*map(switches, contracts)))
    plans = {}
    for theta in [*cuts, *((low + high) / 2 for low, high in pairwise(cuts)), cuts[-1] + 1]:
        options = tuple(best_response(lines, theta) for lines in contracts)
        taken = [lines[a] for lines, a in zip(contracts, options, strict=True)]
        plans[options] = Line(*(numeric.dot(chances, part) for part in zip(*taken, strict=True)))
    return plans
