"""The most that a set of contracts can earn under a user's rules: an exact linear program.

A *case* holds the contracts of one family under which each type takes a rank within a range, and
the user's unknowns lie within ranges too. A type with one rank left is *decided*. The program is::

    maximise  Σ_k γ_k (Σ_r welfare[k,r] takes[k,r] - utility[k])

    utility[k] >= worth[r] - θ_k c_r       for every rank r, with equality at a decided type's own
    Σ_r takes[k,r] = 1,  takes >= 0        over the type's range
    the cap on payments, and the user's rules

Every contract of the case is a point of it with its true value, so the optimum is a bound. It
needs no big M. Once all types are decided and the whole unknowns are fixed, it is exact but for
ties, which it always resolves in the case's favour.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from optcontract.side_constraints.minimising import Spend, minimum, value_at
from optcontract.side_constraints.rules import (
    CONSTANT,
    Form,
    Kind,
    Rules,
    Symbol,
    Unknown,
    combine,
    difference,
    substitute,
)
from optcontract.side_constraints.task import Task
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational

#: ``margins[k, rival]`` is how much a decided type must prefer its own rank to the rival.
Margins: TypeAlias = Mapping[tuple[int, int], Rational]

_SHORTFALL = Symbol(Kind.HELPER, "shortfall")
_FINE = Symbol(Kind.HELPER, "largest fine")


@dataclass(frozen=True)
class Case:
    """The contracts of a `family` under which type k takes a rank in ``ranks[k]``."""

    family: int
    ranks: tuple[range, ...]
    unknowns: tuple[Unknown, ...]

    @property
    def undecided(self) -> list[int]:
        """The types that have several ranks left."""
        return [k for k, ranks in enumerate(self.ranks) if len(ranks) > 1]

    def taking(self, k: int, rank: int) -> "Case":
        """Return the part in which type k takes a rank. Dearer types never take a higher one."""
        cheaper = [range(max(ranks.start, rank), ranks.stop) for ranks in self.ranks[:k]]
        dearer = [range(ranks.start, min(ranks.stop, rank + 1)) for ranks in self.ranks[k + 1 :]]
        return replace(self, ranks=(*cheaper, range(rank, rank + 1), *dearer))

    def giving(self, ranks: Sequence[int]) -> "Case":
        """Return the case like this one in which type k takes ``ranks[k]``."""
        return replace(self, ranks=tuple(range(rank, rank + 1) for rank in ranks))

    def within(self, i: int, lower: Rational | None, upper: Rational | None) -> "Case":
        """Return the part in which a whole unknown is in a narrower range."""
        unknowns = list(self.unknowns)
        unknowns[i] = Unknown(lower, upper, integer=True)
        return replace(self, unknowns=tuple(unknowns))

    def fixing(self, values: Sequence[Rational | float]) -> "Case":
        """Return the part in which every whole unknown is as near as it can be to its value."""
        unknowns = [
            unknown.fixed_near(value) if unknown.integer else unknown
            for unknown, value in zip(self.unknowns, values, strict=True)
        ]
        return replace(self, unknowns=tuple(unknowns))


class Point(NamedTuple):
    """A program's optimal `value`, its `amounts` of the hull's bonuses, and the `unknowns`."""

    value: Rational
    amounts: list[Rational]
    unknowns: list[Rational]


class CaseProgram:
    """The linear program of a case. Each of its variables is a symbol that is at least 0."""

    def __init__(self, task: Task, rules: Rules, case: Case, spend: Spend) -> None:
        self.task = task
        self.case = case
        self._spend = spend
        self._rules = rules
        self._pieces = task.pieces(case.family)
        self._undecided = case.undecided

    def of(self, case: Case) -> "CaseProgram":
        """Return the program of another case, under the same rules and budget."""
        return CaseProgram(self.task, self._rules, case, self._spend)

    @cached_property
    def preferences(self) -> dict[tuple[int, int], Form]:
        """For decided types k, by how much each prefers its own rank to a rival.

        Utility is linear in the type, so only the cheapest and dearest type at a rank are needed.
        """
        at_rank: dict[int, list[int]] = {}
        for k, ranks in enumerate(self.case.ranks):
            if len(ranks) == 1:
                at_rank.setdefault(ranks[0], []).append(k)
        return {
            (k, rival): difference(self._utility_at(k, rank), self._utility_at(k, rival))
            for rank, types in at_rank.items()
            for k in sorted({types[0], types[-1]})
            for rival in range(len(self.task.ranked))
            if rival != rank
        }

    def best(
        self,
        margins: Margins | None = None,
        slacks: Sequence[Rational] | None = None,
        gentlest: bool = False,
    ) -> Point | None:
        """Return a best point, if there is any. The rules have their own slack, or these `slacks`.

        The `gentlest` of the best points is the one whose largest fine is smallest.
        """
        margins = margins or {}
        rows = self._fixed_rows(slacks)
        for pair, preference in self.preferences.items():
            rows.append(difference(preference, {CONSTANT: margins.get(pair, ZERO)}))
        loss = combine([(-ONE, self._value)])
        solution = minimum(loss, rows, self._spend)
        if solution is None:
            return None
        value = value_at(solution, self._value)
        if gentlest and self.task.terms.floor < 0:
            rows.append(difference(self._value, {CONSTANT: value}))
            rows += [payment | {_FINE: ONE} for payment in self._pieces.payments]
            solution = minimum({_FINE: ONE}, rows, self._spend) or solution
        bonuses = range(len(self.task.terms.hull.bonuses))
        return Point(
            value,
            [solution.get(Symbol(Kind.AMOUNT, j), ZERO) for j in bonuses],
            [value_at(solution, self._unknown(i)) for i in range(len(self.case.unknowns))],
        )

    def survives_ties(self) -> bool:
        """Tell whether the decided types can strictly prefer their ranks wherever a tie is lost.

        If not, the case is empty. If so, points that do come arbitrarily near the best point,
        since the program is convex. They do if ``preference >= 1 - shortfall`` for some
        shortfall below 1.
        """
        rows = self._fixed_rows()
        for (k, rival), preference in self.preferences.items():
            if self.task.loses_tie(self.task.thetas[k], self.case.ranks[k][0], rival):
                rows.append(difference(preference, {CONSTANT: ONE, _SHORTFALL: -ONE}))
            else:
                rows.append(preference)
        solution = minimum({_SHORTFALL: ONE}, rows, self._spend)
        return solution is not None and solution.get(_SHORTFALL, ZERO) < 1

    # ---- Quantities as forms in the program's variables ------------------------------------------

    def _utility_at(self, k: int, rank: int) -> Form:
        effort = self.task.thetas[k] * self._pieces.costs[rank]
        return difference(self._pieces.worths[rank], {CONSTANT: effort})

    def _utility(self, k: int) -> Form:
        ranks = self.case.ranks[k]
        if len(ranks) == 1:
            return self._utility_at(k, ranks[0])
        return {Symbol(Kind.UTILITY, k): ONE, CONSTANT: self.task.least_utilities[k]}

    def _takes(self, k: int, rank: int) -> Form:
        ranks = self.case.ranks[k]
        if rank not in ranks:
            return {}
        return {CONSTANT if len(ranks) == 1 else Symbol(Kind.TAKES, (k, rank)): ONE}

    def _over_ranks(self, k: int, figure: Callable[[int], Rational]) -> Form:
        """Return the figure of the rank that type k takes."""
        return combine((figure(rank), self._takes(k, rank)) for rank in self.case.ranks[k])

    def _unknown(self, i: int) -> Form:
        """Return one of the user's unknowns as a distance from a limit, or as a difference."""
        unknown = self.case.unknowns[i]
        distance = Symbol(Kind.OWN, i)
        if unknown.is_fixed:
            return {CONSTANT: unknown.lower}
        if unknown.lower is not None:
            return {CONSTANT: unknown.lower, distance: ONE}
        if unknown.upper is not None:
            return {CONSTANT: unknown.upper, distance: -ONE}
        return {distance: ONE, Symbol(Kind.HELPER, i): -ONE}

    @cached_property
    def _value(self) -> Form:
        """The objective. No variable adds to it, as the simplex method needs."""
        parts = []
        for k, weight in enumerate(self.task.weights):
            theta = self.task.thetas[k]
            welfare = {rank: self.task.welfare(theta, rank) for rank in self.case.ranks[k]}
            most = max(welfare.values())
            parts.append((weight * most, {CONSTANT: ONE}))
            parts += [(weight * (own - most), self._takes(k, r)) for r, own in welfare.items()]
            parts.append((-weight, self._utility(k)))
        return combine(parts)

    @cached_property
    def _pay(self) -> Form:
        """The expected pay: each type's utility and effort, less what its outside option gives."""
        parts = []
        for k, weight in enumerate(self.task.weights):
            parts.append((weight, self._utility(k)))
            for rank in self.case.ranks[k]:
                effort = self.task.thetas[k] * self._pieces.costs[rank]
                unpaid = mpq(self.task.ranked[rank].outside)
                parts.append((weight * (effort - unpaid), self._takes(k, rank)))
        return combine(parts)

    def _meaning(self, symbol: Symbol) -> Form | None:
        match symbol.kind:
            case Kind.PAYMENT:
                return self._pieces.payments[symbol.place]
            case Kind.AMOUNT:
                return None if symbol in self._pieces.amounts else {}
            case Kind.TAKES:
                return self._takes(*symbol.place)
            case Kind.SHARE:
                weighted = enumerate(self.task.weights)
                return combine((weight, self._takes(k, symbol.place)) for k, weight in weighted)
            case Kind.PAY:
                return self._pay
            case Kind.OWN:
                return self._unknown(symbol.place)
        return None

    # ---- Rows, each a form that is at least 0 ----------------------------------------------------

    def _fixed_rows(self, slacks: Sequence[Rational] | None = None) -> list[Form]:
        """Return every row but the decided types' preferences."""
        rows = [*self._pieces.caps, *self._undecided_rows]
        slacks = slacks or [rule.slack for rule in self._rules.rows]
        for slack, form in zip(slacks, self._rule_forms, strict=True):
            rows.append(difference(form, {CONSTANT: -slack}))
        for i, unknown in enumerate(self.case.unknowns):
            if unknown.lower is not None and unknown.upper is not None and not unknown.is_fixed:
                rows.append(difference({CONSTANT: unknown.upper}, self._unknown(i)))
        return rows

    @cached_property
    def _rule_forms(self) -> list[Form]:
        self._spend(sum(len(rule.form) for rule in self._rules.rows))
        return [substitute(rule.form, self._meaning) for rule in self._rules.rows]

    @cached_property
    def _undecided_rows(self) -> list[Form]:
        rows = []
        # utility[k] >= worth[r] - θ_k c_r,  and  Σ_r takes[k,r] = 1
        for k in self._undecided:
            for rank in range(len(self.task.ranked)):
                rows.append(difference(self._utility(k), self._utility_at(k, rank)))
            count = self._over_ranks(k, lambda _: ONE)
            rows += [difference(count, {CONSTANT: ONE}), difference({CONSTANT: ONE}, count)]

        # utility[k] >= utility[j] + (θ_j - θ_k) cost[j]: a type can always copy its neighbour.
        for pair in pairwise(range(len(self.case.ranks))):
            if any(len(self.case.ranks[k]) > 1 for k in pair):
                for k, j in (pair, pair[::-1]):
                    saving = self.task.thetas[j] - self.task.thetas[k]
                    cost = self._over_ranks(j, self._pieces.costs.__getitem__)
                    copying = combine([(ONE, self._utility(j)), (saving, cost)])
                    rows.append(difference(self._utility(k), copying))
        return rows
