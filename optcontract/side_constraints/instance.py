"""What a model was built from, in exact numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from gmpy2 import mpq

from optcontract import numeric
from optcontract.core.agent import WALK_AWAY, Option
from optcontract.core.distributions import Discrete
from optcontract.core.problem import (
    Problem,
    agent_of,
    check_problem,
    labels_of,
    refuse_utility,
)
from optcontract.core.responses import earnings, lines_of, shares
from optcontract.core.terms import Family, Sum, Terms
from optcontract.core.welfare import welfare_bound
from optcontract.errors import check_choice
from optcontract.formulations.blocks import MAX_PAIRS, few_types
from optcontract.formulations.scaled import Scaled, Units
from optcontract.numeric import to_fraction
from optcontract.search.settings import FORMULATIONS
from optcontract.search.subproblem import Group
from optcontract.side_constraints.linear_forms import (
    CONSTANT,
    WORTH,
    Form,
    Kind,
    Symbol,
    combine,
    difference,
)
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational


def in_units(units: Units, money: Rational) -> float:
    """Return an exact value, or an infinite one, as a model counts it."""
    return units.from_money(money if isinstance(money, float) else to_fraction(money))


class FamilyForms(NamedTuple):
    """One family of contracts, as forms in the `amounts` of its bonuses.

    Attributes
    ----------
    payments
        For each outcome.
    worths, costs
        For each rank.
    rows
        The family's own rows, such as the cap on payments. Each form is at least 0.
    never_taken
        The ranks that no type takes under any of these contracts.
    """

    amounts: list[Symbol]
    payments: list[Form]
    worths: list[Form]
    costs: list[Rational]
    rows: list[Form]
    never_taken: set[int]

    def utility(self, theta: Rational, rank: int) -> Form:
        """Return what a type gets from a rank."""
        return difference(self.worths[rank], {CONSTANT: theta * self.costs[rank]})

    def incentive(self, theta: Rational, rank: int, rival: int) -> Form:
        """Return by how much a type prefers a rank. Incentive compatibility keeps it at least 0."""
        return difference(self.utility(theta, rank), self.utility(theta, rival))

    def meaning(self, symbol: Symbol) -> Form | None:
        """Return a payment, or an amount from outside the family, in terms of the `amounts`."""
        if symbol.kind is Kind.PAYMENT:
            return self.payments[symbol.place]
        return {} if symbol.kind is Kind.AMOUNT and symbol not in self.amounts else None


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem, its terms, and the formulation to state it in.

    Throughout this package, k counts the types from the cheapest, and options go by rank. Exact
    programs are over the `stand_ins`, pairs of a type and a weight, if there are any.
    """

    problem: Problem
    terms: Terms
    formulation: str
    stand_ins: tuple[tuple[Fraction, Fraction], ...] = ()
    _forms: dict[int, FamilyForms] = field(default_factory=dict)

    @classmethod
    def of(
        cls, problem: Problem, shape: Any, min_payment: Any, max_payment: Any, formulation: str
    ) -> "Instance":
        """Check the arguments of `build_model` and `export`."""
        check_problem(problem)
        check_choice(formulation, "formulation", FORMULATIONS)
        refuse_utility(problem, "the cost of a contract is then convex, so no MILP states it.")
        if formulation == "textbook":
            few_types(problem, "the textbook formulation")
        return cls(problem, Terms.of(problem, shape, min_payment, max_payment), formulation)

    def of_groups(self, groups: Sequence[Group]) -> tuple["Instance", list[int]]:
        """Return the instance for the types at the ends of groups, and the rank for each.

        If the ends of a group take an option, so does every type between them.
        """
        stand_ins = []
        ranks = []
        for group in sorted(groups, key=lambda group: group.low):
            ends = sorted({group.low, group.high})
            stand_ins += [(end, group.mass / len(ends)) for end in ends]
            ranks += [self.order.index(group.option)] * len(ends)
        return replace(self, stand_ins=tuple(stand_ins)), ranks

    @property
    def is_listed(self) -> bool:
        """Whether the types are few enough for a model with a binary for each."""
        return self.pairs <= MAX_PAIRS

    @property
    def types(self) -> Discrete:
        """The types, in code that is only for listed ones."""
        return few_types(self.problem, "the full model")

    def __deepcopy__(self, _: Any) -> "Instance":
        # It never changes, so the clones of a model share it.
        return self

    def with_terms(self, terms: Terms) -> "Instance":
        """Return the instance with other limits on the same bonuses."""
        return Instance(self.problem, terms, self.formulation)

    def scaled(self, size: float) -> Scaled:
        """Return the problem in units of `size`, counted from the value of paying the floor."""
        units = Units(size, self.least_value)
        # A user's constraint may ask to pay for an outcome that never happens.
        return Scaled.of(self.problem, self.terms.hull, units, every_outcome=True)

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The index of the option at each rank, as in `Scaled`."""
        options = agent_of(self.problem).options
        return tuple(sorted(range(len(options)), key=lambda index: options[index].cost))

    @cached_property
    def ranked(self) -> list[Option]:
        """The option at each rank."""
        options = agent_of(self.problem).options
        return [options[index] for index in self.order]

    @property
    def pairs(self) -> float:
        """The number of pairs of a type and an action, which may be infinite."""
        types = self.problem.types
        return len(types) * len(self.problem.actions) if isinstance(types, Discrete) else math.inf

    @cached_property
    def labels(self) -> list[Any]:
        """Each rank's index in `share` and `assignment`."""
        actions, _ = labels_of(self.problem)
        return [WALK_AWAY if o.action is None else actions[o.action] for o in self.ranked]

    @cached_property
    def thetas(self) -> list[Rational]:
        """The types, ascending."""
        return list(map(mpq, [theta for theta, _ in self.stand_ins] or self.types.exact_values))

    @cached_property
    def weights(self) -> list[Rational]:
        """The types' weights."""
        return list(map(mpq, [weight for _, weight in self.stand_ins] or self.types.exact_weights))

    @cached_property
    def least_value(self) -> Fraction:
        """The value of paying only the floor."""
        return earnings(self.problem, self.terms.least)

    @cached_property
    def least_utilities(self) -> list[Rational]:
        """Each type's utility when only the floor is paid. No contract leaves it less."""
        lines = lines_of(self.problem, self.terms.least)
        pairs = [(mpq(line.worth), mpq(line.cost)) for line in lines]
        return [max(worth - theta * cost for worth, cost in pairs) for theta in self.thetas]

    @cached_property
    def greatest_value(self) -> Rational:
        """The greatest welfare less the types' least utilities. No contract earns more."""
        if not self.is_listed:
            return mpq(welfare_bound(self.problem, self.terms.floor))
        ranks = range(len(self.ranked))
        return sum(
            weight * (max(self.welfare(theta, rank) for rank in ranks) - least)
            for theta, weight, least in zip(
                self.thetas, self.weights, self.least_utilities, strict=True
            )
        )

    @cached_property
    def worst_value(self) -> Rational | None:
        """A value that no contract falls below, if payments have a cap."""
        if self.terms.cap is None:
            return None
        lines = lines_of(self.problem, [self.terms.cap] * len(self.problem.outcomes))
        return mpq(min(line.gain for line in lines) * self.problem.types.total_mass)

    def forms(self, family: int) -> FamilyForms:
        """Return a family of the terms. Its amounts are numbered as in the terms' hull."""
        if family not in self._forms:
            self._forms[family] = self._work_out(self.terms.families[family])
        return self._forms[family]

    def _work_out(self, family: Family) -> FamilyForms:
        hull = self.terms.hull
        places = list(range(len(hull.bonuses)))
        if family is not hull:
            places = [hull.bonuses.index(bonus) for bonus in family.bonuses]
        amounts = [Symbol(Kind.AMOUNT, j) for j in places]

        def total(terms: Sum) -> Form:
            return {amounts[j]: mpq(weight) for j, weight in terms}

        floor = {CONSTANT: mpq(family.floor)}
        payments = [combine([(ONE, total(extra)), (ONE, floor)]) for extra in family.extras]
        worths = []
        for option in self.ranked:
            parts = [
                (mpq(p), form) for p, form in zip(option.probabilities, payments, strict=True) if p
            ]
            worths.append(combine([*parts, (mpq(option.outside), {CONSTANT: ONE})]))
        rows = [difference({CONSTANT: mpq(limit)}, total(terms)) for terms, limit in family.rows]
        costs = [mpq(option.cost) for option in self.ranked]
        # A rank's cost and these figures decide what both sides get from it.
        figures = [
            (self.welfare(ZERO, rank), *(worth.get(s, ZERO) for s in (CONSTANT, *amounts)))
            for rank, worth in enumerate(worths)
        ]
        never_taken = _never_taken(costs, figures, self.order)
        return FamilyForms(amounts, payments, worths, costs, rows, never_taken)

    def payments(self, amounts: Sequence[Rational]) -> tuple[float, ...]:
        """Return the floats nearest to the contract with these amounts of the hull's bonuses."""
        hull = self.terms.hull
        return hull.rounded(hull.payments(list(map(to_fraction, amounts))))

    def responses(self, payments: Sequence[float]) -> list[int]:
        """Return the rank that each type really takes."""
        ranks: list[int] = []
        for span, _ in shares(lines_of(self.problem, numeric.decimals(payments)), self.types):
            _, last = span.indices(self.types)
            ranks += [self.order.index(span.option)] * (last + 1 - len(ranks))
        return ranks

    def welfare(self, theta: Rational, rank: int) -> Rational:
        """Return the principal's gain plus the type's utility, which no payment changes."""
        option = self.ranked[rank]
        return mpq(option.expected_reward + option.outside) - theta * mpq(option.cost)

    def mean_of(self, figure: Callable[[Fraction, Option], Fraction]) -> Form:
        """Return the types' mean of ``figure(type, the option it takes)``, over who takes what."""
        pairs = product(enumerate(self.types.exact_values), enumerate(self.ranked))
        return {
            Symbol(Kind.TAKES, (k, rank)): self.weights[k] * mpq(value)
            for (k, theta), (rank, option) in pairs
            if (value := figure(theta, option))
        }

    def over_shares(self, figure: Callable[[Option], Fraction]) -> Form:
        """Return the mean of a figure of the options taken, over their shares."""
        figures = map(figure, self.ranked)
        return {Symbol(Kind.SHARE, rank): mpq(x) for rank, x in enumerate(figures) if x}

    def pay_from_worth(self, scaled: Scaled) -> Form:
        """Return the expected pay in terms of the mean worth above the `scaled` least worth."""
        least = mpq(scaled.least_worth * self.problem.types.total_mass)
        return self.over_shares(lambda option: -option.outside) | {WORTH: ONE, CONSTANT: least}

    def loses_tie(self, theta: Rational, rank: int, rival: int) -> bool:
        """Tell whether a type that likes two ranks equally takes the `rival`.

        Ties go to the principal, then to the first listed. With equal utilities, the principal's
        gains differ as the welfare does.
        """
        own = self.welfare(theta, rank), -self.order[rank]
        return (self.welfare(theta, rival), -self.order[rival]) > own


def _never_taken(
    costs: list[Rational], figures: list[tuple[Rational, ...]], order: Sequence[int]
) -> set[int]:
    """Return the ranks that repeat another, or mix two others, of which one is listed earlier.

    Wherever such a rank is a best response, those tie with it for agent and principal alike.
    """
    found = set()
    for rank, own in enumerate(figures):
        on_line = defaultdict(list)
        for other, theirs in enumerate(figures):
            if effort := costs[other] - costs[rank]:
                slope = tuple((b - a) / effort for a, b in zip(own, theirs, strict=True))
                on_line[slope].append(other)
            elif theirs == own and order[other] < order[rank]:
                found.add(rank)
        for others in on_line.values():
            if others[0] < rank < others[-1] and any(order[o] < order[rank] for o in others):
                found.add(rank)
    return found
