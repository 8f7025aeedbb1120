"""The linear program of a menu in exact arithmetic, for a fixed assignment or for lotteries."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby, product
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import lines_of
from optcontract.core.terms import Family
from optcontract.menus.lotteries import Lottery, WeightedContract
from optcontract.numeric import to_fraction
from optcontract.search.subproblem import Group
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise
from optcontract.stopping import Watch


class TypePool(NamedTuple):
    """The types from `low` to `high`, who share a lottery with a contract for each option."""

    options: Sequence[int]
    low: Fraction
    high: Fraction
    mass: Fraction


class MenuProgram:
    """The best lotteries for some pools of types.

    Each contract t has a vector x[t] of variables: its chance, and then its amounts. What a type θ
    has from taking option b under that contract, times its chance, is linear: ``U[θ,b] · x[t]``.
    So is the principal's gain, ``G[b] · x[t]``. With a(t) the option that t is meant for::

        maximise  Σ_t mass · G[a(t)] · x[t]

        Σ chance = 1                         over each pool's contracts
        weights · amounts <= limit · chance  for each of the family's rows
        Σ U[θ,a(t)] · x[t] >= Σ max_b U[θ,b] · x[t']

    The last row is incentive compatibility. It holds for both ends θ of each pool, with t over
    its own contracts and t' over any pool's. Its own are among them, so it also does as it is told.

    An optimum sits on ties, which rounding may break against the principal. So the agent may be
    perturbed, to maximise ``U - epsilon · G`` in place of U. Under a menu that suits it, every
    deviation that would cost the principal something costs the real agent a little too.
    """

    def __init__(
        self,
        problem: Problem,
        family: Family,
        pools: Sequence[TypePool],
        epsilon: Fraction = Fraction(0),
    ) -> None:
        self.pools = pools
        self.limits = [
            ([(1 + j, mpq(weight)) for j, weight in terms], mpq(limit))
            for terms, limit in family.rows
        ]
        self.width = 1 + len(problem.outcomes)
        unpaid = lines_of(problem, [family.floor] * len(problem.outcomes))
        self.gains = [mpq(line.gain) for line in unpaid]
        self.costs = [mpq(line.cost) for line in unpaid]
        self.chances = [list(map(mpq, o.probabilities)) for o in agent_of(problem).options]
        # U - epsilon · G, but for the cost of effort.
        self.likings = [
            [mpq(line.worth - epsilon * line.gain), *(mpq(1 + epsilon) * chance for chance in row)]
            for line, row in zip(unpaid, self.chances, strict=True)
        ]
        # Where each of a pool's contracts starts among the variables.
        self.starts = []
        size = 0
        for pool in pools:
            self.starts.append(range(size, size + self.width * len(pool.options), self.width))
            size += self.width * len(pool.options)

    def solve(self, watch: Watch) -> tuple[Fraction, list[Lottery]] | None:
        """Return the most that the pools earn the principal and their lotteries, if any do."""

        def violated(x: list[Rational]) -> Row | None:
            watch.poll()
            return self._broken_limit(x) or self._broken_incentive(x)

        # The simplex needs costs of at least 0, so it minimises the shortfall from the best gain.
        top = max(self.gains)
        shortfalls = [
            mpq(pool.mass) * entry
            for pool in self.pools
            for a in pool.options
            for entry in (top - self.gains[a], *self.chances[a])
        ]
        watch.linear_programs += 1
        found = minimise(shortfalls, violated)
        if found is None:
            return None
        x = list(map(to_fraction, found[1]))
        lotteries: list[Lottery] = [
            [WeightedContract(x[start], x[start + 1 : start + self.width]) for start in starts]
            for starts in self.starts
        ]
        mass = sum(pool.mass for pool in self.pools)
        return mass * to_fraction(top) - to_fraction(found[0]), lotteries

    def _broken_limit(self, x: list[Rational]) -> Row | None:
        for starts in self.starts:
            total = sum(x[start] for start in starts)
            if total != 1:
                sign = ONE if total < 1 else -ONE
                return [(start, sign) for start in starts], sign
            for start, (terms, limit) in product(starts, self.limits):
                if sum([weight * x[start + i] for i, weight in terms]) > limit * x[start]:
                    return [(start, limit), *((start + i, -weight) for i, weight in terms)], ZERO
        return None

    def _broken_incentive(self, x: list[Rational]) -> Row | None:
        """Return the row of the most tempting deviation, if any tempts."""
        worths = {}
        for starts in self.starts:
            for start in starts:
                used = [(i, x[start + i]) for i in range(self.width) if x[start + i]]
                worths[start] = [sum([row[i] * v for i, v in used], ZERO) for row in self.likings]

        greatest = ZERO
        worst = None
        for pool, own_starts in zip(self.pools, self.starts, strict=True):
            told = list(zip(own_starts, pool.options, strict=True))
            for theta in map(mpq, {pool.low, pool.high}):
                efforts = [theta * cost for cost in self.costs]
                utilities = {
                    start: [w - effort * x[start] for w, effort in zip(row, efforts, strict=True)]
                    for start, row in worths.items()
                }
                own = sum(utilities[start][a] for start, a in told)
                for starts in self.starts:
                    temptation = sum(max(utilities[start]) for start in starts) - own
                    if temptation > greatest:
                        greatest = temptation
                        plan = [(s, utilities[s].index(max(utilities[s]))) for s in starts]
                        worst = theta, told, plan
        if worst is None:
            return None
        theta, told, plan = worst
        return [*self._terms(theta, told, ONE), *self._terms(theta, plan, -ONE)], ZERO

    def _terms(
        self, theta: Rational, plan: list[tuple[int, int]], sign: Rational
    ) -> list[tuple[int, Rational]]:
        """Return a type's utility from taking an option under each contract, times `sign`."""
        terms = []
        for start, option in plan:
            terms.append((start, -sign * theta * self.costs[option]))
            terms += [(start + i, sign * w) for i, w in enumerate(self.likings[option]) if w]
        return terms


def pools_of(groups: Sequence[Group]) -> list[TypePool]:
    """Give one contract to neighbours that take one option. They must be paid the same anyway."""
    pools = []
    for option, run in groupby(groups, key=lambda group: group.option):
        alike = list(run)
        low = min(group.low for group in alike)
        high = max(group.high for group in alike)
        pools.append(TypePool([option], low, high, sum((g.mass for g in alike), Fraction(0))))
    return pools
