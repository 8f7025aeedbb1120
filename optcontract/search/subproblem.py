"""The cheapest payments under which given types take given actions, in exact arithmetic."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from operator import add
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import lines_of, shares
from optcontract.core.terms import Family
from optcontract.search.rounding import round_safely, safe_margin, slips
from optcontract.solvers.rational_simplex import ZERO, Rational, Row, minimise

#: ``margins[a, b]`` is how much a type that is to take option a must prefer it to b.
Margins: TypeAlias = Mapping[tuple[int, int], Rational]


class Group(NamedTuple):
    """The types from `low` to `high`, of total weight `mass`, which are all to take `option`."""

    option: int
    low: Fraction
    high: Fraction
    mass: Fraction


def single_groups(types: Discrete, options: Iterable[int]) -> list[Group]:
    """Return the assignment in which the k-th type takes the k-th of `options`."""
    choices = zip(options, types.exact_values, types.exact_weights, strict=True)
    return [Group(option, theta, theta, mass) for option, theta, mass in choices]


def extreme_types(groups: Iterable[Group]) -> list[tuple[int, Fraction]]:
    """Return each group's option with either end. If the ends take it, so do the types between."""
    return [(group.option, end) for group in groups for end in (group.low, group.high)]


def played_groups(problem: Problem, contract: Sequence[Fraction]) -> list[Group]:
    """Return the assignment of finitely many types that a contract really brings about."""
    types = problem.types
    assert isinstance(types, Discrete)
    groups = []
    for span, mass in shares(lines_of(problem, contract), types):
        low, high = map(types.exact_value, span.indices(types))
        groups.append(Group(span.option, low, high, mass))
    return groups


class Subproblem:
    """A problem's incentive constraints, over the amounts of one family of contracts.

    Option a is paid ``base[a] + Σ weight · amount[j]`` over the ``(j, weight)`` in ``rows[a]``.
    It is worth that and ``outsides[a]`` to the agent, who must be risk neutral.
    `poll` is called between pivots, and may raise to stop a long solve.
    """

    def __init__(
        self, problem: Problem, family: Family, poll: Callable[[], None] = lambda: None
    ) -> None:
        self.problem = problem
        self.family = family
        self.poll = poll
        options = agent_of(problem).options
        self.size = len(family.bonuses)
        self.costs = [mpq(option.cost) for option in options]
        self.rewards = [mpq(option.expected_reward) for option in options]
        self.outsides = [mpq(option.outside) for option in options]
        bonuses = [[(o, mpq(x)) for o, x in enumerate(bonus) if x] for bonus in family.bonuses]
        self.base: list[Rational] = []
        self.rows: list[list[tuple[int, Rational]]] = []
        for option in options:
            chances = [mpq(chance) for chance in option.probabilities]
            weights = [sum([chances[o] * x for o, x in bonus], ZERO) for bonus in bonuses]
            self.base.append(mpq(family.floor) * sum(chances))
            self.rows.append([(j, weight) for j, weight in enumerate(weights) if weight])
        #: The family's own rows, such as the cap on payments.
        self.caps: list[Row] = [
            ([(j, -mpq(weight)) for j, weight in terms], -mpq(limit))
            for terms, limit in family.rows
        ]

    def pays(self, amounts: Sequence[Rational]) -> list[Rational]:
        """Return each option's expected pay."""
        found = []
        for pay, row in zip(self.base, self.rows, strict=True):
            for j, weight in row:
                if amounts[j]:
                    pay += weight * amounts[j]
            found.append(pay)
        return found

    def objective(self, masses: Iterable[tuple[int, Rational]]) -> list[Rational]:
        """Return what each amount costs when these ``(option, mass)`` pairs are paid."""
        costs = [ZERO] * self.size
        for option, mass in masses:
            for j, weight in self.rows[option]:
                costs[j] += mass * weight
        return costs

    def oracle(
        self,
        wanted: Sequence[tuple[int, Rational]],
        margins: Margins | None = None,
    ) -> Callable[[list[Rational]], Row | None]:
        """Return a function that finds the most broken row, given ``(option, type)`` pairs.

        Besides the caps, there is a row for each pair (a, θ) and each other option b::

            worth[a] - θ cost[a] >= worth[b] - θ cost[b] + margins[a, b]
        """
        margins = margins or {}
        costs = self.costs

        def violated(amounts: list[Rational]) -> Row | None:
            self.poll()
            for terms, limit in self.caps:
                if sum([weight * amounts[j] for j, weight in terms]) < limit:
                    return terms, limit
            worths = list(map(add, self.pays(amounts), self.outsides))
            front = self._undominated(worths)
            worst = ZERO
            found = None
            for a, theta in wanted:
                offers = [(worths[b] - theta * costs[b], b) for b in front]
                offers += [
                    (worths[b] - theta * costs[b] + margin, b)
                    for (option, b), margin in margins.items()
                    if option == a
                ]
                best, b = max(offers)
                shortfall = best - (worths[a] - theta * costs[a])
                if shortfall > worst:
                    worst = shortfall
                    found = a, b, theta
            if found is None:
                return None
            a, b, theta = found
            terms = self.rows[a] + [(j, -weight) for j, weight in self.rows[b]]
            constants = self.base[b] + self.outsides[b] - self.base[a] - self.outsides[a]
            return terms, theta * (costs[a] - costs[b]) + constants + margins.get((a, b), ZERO)

        return violated

    def _undominated(self, worths: list[Rational]) -> list[int]:
        """Return the options that are worth more than all cheaper ones, which no other beats."""
        front: list[int] = []
        for option in agent_of(self.problem).by_cost:
            if not front or worths[option] > worths[front[-1]]:
                front.append(option)
        return front

    def contract(self, amounts: Sequence[Rational]) -> tuple[Fraction, ...]:
        """Return the payments that these amounts make."""
        return self.family.payments([numeric.to_fraction(amount) for amount in amounts])

    def cheapest(
        self, groups: Sequence[Group], margins: Margins | None = None
    ) -> tuple[Fraction, ...] | None:
        """Return the contract of least expected pay that suits every group, if there is one."""
        wanted = sorted({(option, mpq(theta)) for option, theta in extreme_types(groups)})
        costs = self.objective((group.option, mpq(group.mass)) for group in groups)
        found = minimise(costs, self.oracle(wanted, margins))
        if found is None:
            return None
        _, amounts = found
        return self.contract(amounts)

    def in_floats(self, groups: Sequence[Group], contract: Sequence[Fraction]) -> tuple[float, ...]:
        """Round a contract from `cheapest` without letting any group slip to a worse action.

        Clean numbers stay as they are. A tie that rounding breaks gets the smallest margin that
        rounding cannot undo. Where the ties leave no room, the nearest floats are returned.
        """
        problem = self.problem
        scale = Fraction(problem.scale)
        wanted = extreme_types(groups)

        def needs(exact: Sequence[Fraction], payments: Sequence[float]) -> Margins:
            pairs = slips(problem, wanted, payments)
            return {pair: safe_margin(problem, pair, exact, scale) for pair in pairs}

        solve = partial(self.cheapest, groups)
        # A safe margin holds at once, so no pair of options needs a second round.
        rounds = len(self.costs) ** 2
        return round_safely(contract, self.family.rounded, needs, solve, rounds).result
