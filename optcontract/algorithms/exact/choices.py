"""What one type can earn the principal by each option, if it has a contract to itself."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.algorithms.exact.integer_problem import IntegerProblem
from optcontract.solvers.rational_simplex import ZERO, Rational
from optcontract.solvers.rational_tableau import Integers, Tableau
from optcontract.stopping import Watch

#: ``(j, amount)`` pairs.
_Amounts = list[tuple[int, Rational]]


class _Proof(NamedTuple):
    """What is known of the contracts under which a type takes a rank.

    They all meet one row, which any one amount in `enough` would meet alone. So at any prices of
    at least 0, they cost no less than the cheapest of those amounts. If there is none, no contract
    will do. The `example` is a contract that does do, if one is known.
    """

    enough: _Amounts
    example: _Amounts | None = None


_FREE: _Amounts = [(0, ZERO)]


def oracle(
    table: IntegerProblem, wanted: Iterable[tuple[int, int]]
) -> Callable[[Integers], Integers | None]:
    """Return a function that finds a row broken by a point, given ``(type, rank)`` pairs."""
    takers: dict[int, list[int]] = {}
    for k, rank in wanted:
        takers.setdefault(rank, []).append(k)
    # If two types like a rank best, so do those between them.
    ends = [(k, rank) for rank, ks in takers.items() for k in sorted({min(ks), max(ks)})]

    def violated(point: Integers) -> Integers | None:
        table.incentives.poll()
        for cap in table.caps:
            if cap @ point < 0:
                return cap
        worths = table.worths_at(point)
        # The row that was broken last is the likeliest to be broken again.
        for _ in ends:
            k, rank = ends[0]
            utilities = worths - table.costs * (table.types[k] * point[0])
            favourite = utilities.argmax()
            if utilities[favourite] > utilities[rank]:
                return table.prefers(k, rank, favourite)
            ends.append(ends.pop(0))
        return None

    return violated


class Choices:
    """One type's options, when each unit of amount j costs the principal `surcharges[j]` more.

    By rank a the type then earns the principal at most::

        weight (rewards[a] - worths[a, 0]) - min (weight worths[a, 1:] + surcharges) · amounts

    The minimum is a linear program, over the contracts under which the type takes that rank. Its
    proof is kept, since it bounds the minimum for other surcharges too, and often settles it.
    """

    def __init__(self, table: IntegerProblem, k: int, watch: Watch) -> None:
        self._table = table
        self._watch = watch
        self._k = k
        weight = table.weights[k]
        self._gross = (weight * (table.rewards - table.worths[:, 0])).tolist()
        self._prices = (weight * table.worths[:, 1:]).tolist()
        self._proofs = []
        for worth, least in zip(table.worths.tolist(), table.least_worths(k), strict=True):
            self._proofs.append(_Proof(_enough(worth[1:], least - worth[0])))

    def values(self, ranks: Iterable[int], surcharges: Sequence[Rational]) -> dict[int, Rational]:
        """Bound the value of each rank that may be taken, by what is proved so far."""
        values = {}
        for rank in ranks:
            if enough := self._proofs[rank].enough:
                prices = self._prices[rank]
                pay = min([(prices[j] + surcharges[j]) * amount for j, amount in enough])
                values[rank] = self._gross[rank] - pay
        return values

    def best(self, ranks: Iterable[int], surcharges: Sequence[Rational]) -> Rational | None:
        """Return the greatest value of these ranks, or None if the type takes none of them."""
        bounds = self.values(ranks, surcharges)
        best = None
        for rank in sorted(bounds, key=bounds.__getitem__, reverse=True):
            if best is not None and bounds[rank] <= best:
                break
            if self._example_value(rank, surcharges) == bounds[rank]:
                return bounds[rank]
            better = self._solve(rank, surcharges, best)
            if better is not None:
                best = better
        return best

    def needed(self, ranks: Iterable[int], best: Rational) -> list[Rational]:
        """Return the least surcharges at which the proofs keep every rank's value to `best`."""
        surcharges = [ZERO] * self._table.size
        for rank in ranks:
            pay = self._gross[rank] - best
            if pay > 0:
                for j, amount in self._proofs[rank].enough:
                    surcharges[j] = max(surcharges[j], pay / amount - self._prices[rank][j])
        return surcharges

    def _example_value(self, rank: int, surcharges: Sequence[Rational]) -> Rational | None:
        example = self._proofs[rank].example
        if example is None:
            return None
        prices = self._prices[rank]
        return self._gross[rank] - sum([(prices[j] + surcharges[j]) * x for j, x in example], ZERO)

    def _solve(
        self, rank: int, surcharges: Sequence[Rational], to_beat: Rational | None
    ) -> Rational | None:
        """Renew a rank's proof. Return its value, unless that is no more than `to_beat`."""
        prices = [own + extra for own, extra in zip(self._prices[rank], surcharges, strict=True)]
        tableau = Tableau(prices)
        cutoff = None if to_beat is None else self._gross[rank] - to_beat
        self._watch.linear_programs += 1
        solved = tableau.run(oracle(self._table, [(self._k, rank)]), cutoff)
        if tableau.infeasible:
            self._proofs[rank] = _Proof([])
            return None
        used = [price - spare for price, spare in zip(prices, tableau.reduced_costs(), strict=True)]
        enough = _enough(used, tableau.value)
        if not solved:
            self._proofs[rank] = self._proofs[rank]._replace(enough=enough)
            return None
        denominator, *amounts = tableau.point
        example = [(j, mpq(amount, denominator)) for j, amount in enumerate(amounts) if amount]
        self._proofs[rank] = _Proof(enough, example)
        return self._gross[rank] - tableau.value


def _enough(coefficients: Sequence[Rational], least: Rational) -> _Amounts:
    """Return the amounts that would each meet the row ``coefficients · amounts >= least``."""
    if least <= 0:
        return _FREE
    return [(j, mpq(least, rate)) for j, rate in enumerate(coefficients) if rate > 0]
