"""The linear relaxation of the exact search, in rationals.

A *domain* holds the contracts of one family under which each type takes a rank within a range, and
the user's variables lie within ranges too. A type with one rank left is *decided*. The program is::

    maximise  Σ_k γ_k (Σ_r welfare[k,r] takes[k,r] - utility[k])

    utility[k] >= worth[r] - θ_k c_r       for every rank r, with equality at a decided type's own
    Σ_r takes[k,r] = 1,  takes >= 0        over the type's range
    the family's rows, and the side constraints

Every contract of the domain is a point of it with its true value, so the optimum is a bound. It
needs no big M. Once all types are decided and the integer variables are fixed, it is exact but for
ties, which it always resolves in the domain's favour.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.search.subproblem import Margins
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import (
    CONSTANT,
    Form,
    Kind,
    SideConstraints,
    Symbol,
    UserVariable,
    combine,
    difference,
    substitute,
)
from optcontract.side_constraints.rational_lp import WorkLimit, minimum, value_at
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational

_SHORTFALL = Symbol(Kind.HELPER, "shortfall")
_FINE = Symbol(Kind.HELPER, "largest fine")


@dataclass(frozen=True)
class ExactDomain:
    """The contracts of a `family` under which type k takes a rank in ``ranks[k]``."""

    family: int
    ranks: tuple[range, ...]
    variables: tuple[UserVariable, ...]

    @property
    def undecided(self) -> list[int]:
        """The types that have several ranks left."""
        return [k for k, ranks in enumerate(self.ranks) if len(ranks) > 1]

    def taking(self, k: int, rank: int) -> "ExactDomain":
        """Return the part in which type k takes a rank. Dearer types never take a higher one."""
        cheaper = [range(max(ranks.start, rank), ranks.stop) for ranks in self.ranks[:k]]
        dearer = [range(ranks.start, min(ranks.stop, rank + 1)) for ranks in self.ranks[k + 1 :]]
        return replace(self, ranks=(*cheaper, range(rank, rank + 1), *dearer))

    def giving(self, ranks: Sequence[int]) -> "ExactDomain":
        """Return the domain like this one in which type k takes ``ranks[k]``."""
        return replace(self, ranks=tuple(range(rank, rank + 1) for rank in ranks))

    def within(self, i: int, lower: Rational | None, upper: Rational | None) -> "ExactDomain":
        """Return the part in which an integer variable is in a narrower range."""
        variables = list(self.variables)
        variables[i] = UserVariable(lower, upper, integer=True)
        return replace(self, variables=tuple(variables))

    def fixing(self, values: Sequence[Rational | float]) -> "ExactDomain":
        """Return the part in which every integer variable is as near as it can be to its value."""
        variables = [
            variable.fixed_near(value) if variable.integer else variable
            for variable, value in zip(self.variables, values, strict=True)
        ]
        return replace(self, variables=tuple(variables))


class ExactPoint(NamedTuple):
    """A program's optimal `value`, its `amounts` of the hull's bonuses, and the `variables`."""

    value: Rational
    amounts: list[Rational]
    variables: list[Rational]


class Preference(NamedTuple):
    """The type `theta` is to take a `rank`, and not its `rival`."""

    theta: Rational
    rank: int
    rival: int


def are_compatible(
    instance: Instance,
    family: int,
    preferences: Iterable[Preference],
    rows: list[Form],
    work_limit: WorkLimit,
) -> bool:
    """Tell whether a contract meets the rows and the preferences, strictly where a tie is lost.

    One does if ``incentive >= 1 - shortfall`` holds there for some shortfall below 1.
    """
    forms = instance.forms(family)
    incentives = []
    for preference in preferences:
        least = {CONSTANT: ONE, _SHORTFALL: -ONE} if instance.loses_tie(*preference) else {}
        incentives.append(difference(forms.incentive(*preference), least))
    solution = minimum({_SHORTFALL: ONE}, [*rows, *incentives], work_limit)
    return solution is not None and solution.get(_SHORTFALL, ZERO) < 1


class ExactRelaxation:
    """The linear program of a domain. Each of its variables is a symbol that is at least 0."""

    def __init__(
        self, instance: Instance, sides: SideConstraints, domain: ExactDomain, work_limit: WorkLimit
    ) -> None:
        self.instance = instance
        self.domain = domain
        self._work_limit = work_limit
        self._sides = sides
        self._forms = instance.forms(domain.family)
        self._undecided = domain.undecided

    def of(self, domain: ExactDomain) -> "ExactRelaxation":
        """Return the program of another domain, under the same constraints and work limit."""
        return ExactRelaxation(self.instance, self._sides, domain, self._work_limit)

    @cached_property
    def preferences(self) -> list[Preference]:
        """What the decided types must prefer.

        Utility is linear in the type, so only the cheapest and dearest type at a rank are needed.
        """
        at_rank: dict[int, list[int]] = {}
        for k, ranks in enumerate(self.domain.ranks):
            if len(ranks) == 1:
                at_rank.setdefault(ranks[0], []).append(k)
        return [
            Preference(self.instance.thetas[k], rank, rival)
            for rank, types in at_rank.items()
            for k in sorted({types[0], types[-1]})
            for rival in range(len(self.instance.ranked))
            if rival != rank
        ]

    def best(
        self,
        margins: Margins | None = None,
        slacks: Sequence[Rational] | None = None,
        least_fine: bool = False,
    ) -> ExactPoint | None:
        """Return a best point, if there is any. The rows have their own slack, or these `slacks`.

        With `least_fine`, it is the best point whose largest fine is smallest.
        """
        margins = margins or {}
        rows = self._fixed_rows(slacks)
        order = self.instance.order
        for theta, rank, rival in self.preferences:
            margin = {CONSTANT: margins.get((order[rank], order[rival]), ZERO)}
            rows.append(difference(self._forms.incentive(theta, rank, rival), margin))
        loss = combine([(-ONE, self._value)])
        solution = minimum(loss, rows, self._work_limit)
        if solution is None:
            return None
        value = value_at(solution, self._value)
        if least_fine and self.instance.terms.floor < 0:
            rows.append(difference(self._value, {CONSTANT: value}))
            rows += [payment | {_FINE: ONE} for payment in self._forms.payments]
            solution = minimum({_FINE: ONE}, rows, self._work_limit) or solution
        bonuses = range(len(self.instance.terms.hull.bonuses))
        return ExactPoint(
            value,
            [solution.get(Symbol(Kind.AMOUNT, j), ZERO) for j in bonuses],
            [value_at(solution, self._variable(i)) for i in range(len(self.domain.variables))],
        )

    def survives_ties(self) -> bool:
        """Tell whether the decided types can strictly prefer their ranks wherever a tie is lost.

        If not, the domain is empty. If so, points that do come arbitrarily near the best point,
        since the program is convex.
        """
        return are_compatible(
            self.instance,
            self.domain.family,
            self.preferences,
            self._fixed_rows(),
            self._work_limit,
        )

    # ---- Quantities as forms in the program's variables ------------------------------------------

    def _utility(self, k: int) -> Form:
        ranks = self.domain.ranks[k]
        if len(ranks) == 1:
            return self._forms.utility(self.instance.thetas[k], ranks[0])
        return {Symbol(Kind.UTILITY, k): ONE, CONSTANT: self.instance.least_utilities[k]}

    def _takes(self, k: int, rank: int) -> Form:
        ranks = self.domain.ranks[k]
        if rank not in ranks:
            return {}
        return {CONSTANT if len(ranks) == 1 else Symbol(Kind.TAKES, (k, rank)): ONE}

    def _over_ranks(self, k: int, figure: Callable[[int], Rational]) -> Form:
        """Return the figure of the rank that type k takes."""
        return combine((figure(rank), self._takes(k, rank)) for rank in self.domain.ranks[k])

    def _variable(self, i: int) -> Form:
        """Return one of the user's variables as a distance from a limit, or as a difference."""
        variable = self.domain.variables[i]
        distance = Symbol(Kind.OWN, i)
        if variable.is_fixed:
            return {CONSTANT: variable.lower}
        if variable.lower is not None:
            return {CONSTANT: variable.lower, distance: ONE}
        if variable.upper is not None:
            return {CONSTANT: variable.upper, distance: -ONE}
        return {distance: ONE, Symbol(Kind.HELPER, i): -ONE}

    @cached_property
    def _value(self) -> Form:
        """The objective. No variable adds to it, as the simplex method needs."""
        parts = []
        for k, weight in enumerate(self.instance.weights):
            theta = self.instance.thetas[k]
            welfare = {rank: self.instance.welfare(theta, rank) for rank in self.domain.ranks[k]}
            most = max(welfare.values())
            parts.append((weight * most, {CONSTANT: ONE}))
            parts += [(weight * (own - most), self._takes(k, r)) for r, own in welfare.items()]
            parts.append((-weight, self._utility(k)))
        return combine(parts)

    @cached_property
    def _pay(self) -> Form:
        """The expected pay: each type's utility and effort, less what its outside option gives."""
        parts = []
        for k, weight in enumerate(self.instance.weights):
            parts.append((weight, self._utility(k)))
            for rank in self.domain.ranks[k]:
                effort = self.instance.thetas[k] * self._forms.costs[rank]
                unpaid = mpq(self.instance.ranked[rank].outside)
                parts.append((weight * (effort - unpaid), self._takes(k, rank)))
        return combine(parts)

    def _meaning(self, symbol: Symbol) -> Form | None:
        match symbol.kind:
            case Kind.TAKES:
                return self._takes(*symbol.place)
            case Kind.SHARE:
                weighted = enumerate(self.instance.weights)
                return combine((weight, self._takes(k, symbol.place)) for k, weight in weighted)
            case Kind.PAY:
                return self._pay
            case Kind.OWN:
                return self._variable(symbol.place)
        return self._forms.meaning(symbol)

    # ---- Rows, each a form that is at least 0 ----------------------------------------------------

    def _fixed_rows(self, slacks: Sequence[Rational] | None = None) -> list[Form]:
        """Return every row but the decided types' preferences."""
        rows = [*self._forms.rows, *self._undecided_rows]
        slacks = slacks or [side.slack for side in self._sides.rows]
        for slack, form in zip(slacks, self._side_forms, strict=True):
            rows.append(difference(form, {CONSTANT: -slack}))
        for i, variable in enumerate(self.domain.variables):
            if variable.lower is not None and variable.upper is not None and not variable.is_fixed:
                rows.append(difference({CONSTANT: variable.upper}, self._variable(i)))
        return rows

    @cached_property
    def _side_forms(self) -> list[Form]:
        self._work_limit.spend(sum(len(side.form) for side in self._sides.rows))
        return [substitute(side.form, self._meaning) for side in self._sides.rows]

    @cached_property
    def _undecided_rows(self) -> list[Form]:
        rows = []
        # utility[k] >= worth[r] - θ_k c_r,  and  Σ_r takes[k,r] = 1
        for k in self._undecided:
            for rank in range(len(self.instance.ranked)):
                at_rank = self._forms.utility(self.instance.thetas[k], rank)
                rows.append(difference(self._utility(k), at_rank))
            count = self._over_ranks(k, lambda _: ONE)
            rows += [difference(count, {CONSTANT: ONE}), difference({CONSTANT: ONE}, count)]

        # utility[k] >= utility[j] + (θ_j - θ_k) cost[j]: a type can always copy its neighbour.
        for pair in pairwise(range(len(self.domain.ranks))):
            if any(len(self.domain.ranks[k]) > 1 for k in pair):
                for k, j in (pair, pair[::-1]):
                    saving = self.instance.thetas[j] - self.instance.thetas[k]
                    cost = self._over_ranks(j, self._forms.costs.__getitem__)
                    copying = combine([(ONE, self._utility(j)), (saving, cost)])
                    rows.append(difference(self._utility(k), copying))
        return rows
