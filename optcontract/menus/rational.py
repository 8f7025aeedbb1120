"""The linear program of a menu in exact arithmetic, and a search that needs no solver."""

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from gmpy2 import mpq

from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import lines_of
from optcontract.core.terms import Family
from optcontract.menus.incumbent import BestMenu, Lottery, Ticket, item_of
from optcontract.numeric import to_fraction
from optcontract.search.subproblem import Group, single_groups
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise
from optcontract.stopping import Stopped, Watch

#: The spites to try, from the least that can outweigh a float's rounding.
_SPITES = (Fraction(0), *(Fraction(1, 10**zeros) for zeros in (15, 13, 11, 9, 7)))
#: Rounding a menu to floats may give up this share of the gap before more spite is tried.
_ROUNDING_SHARE_OF_GAP = 1e-3
#: The search over assignments gives up after this many linear programs.
_MOST_PROGRAMS = 5000
#: Beyond this many variables, the program of a randomized menu is too slow in exact arithmetic.
_MOST_VARIABLES = 160


class Bidder(NamedTuple):
    """The types from `low` to `high`, who share a lottery with a ticket for each of `options`."""

    options: Sequence[int]
    low: Fraction
    high: Fraction
    mass: Fraction


class _Program:
    """The best lotteries for some bidders.

    Each ticket t has a vector x[t] of variables: its chance, and then its amounts. What a type θ
    has from taking option b under that ticket, times its chance, is linear: ``U[θ,b] · x[t]``.
    So is the principal's gain, ``G[b] · x[t]``. With a(t) the option that the ticket is meant for::

        maximise  Σ_t mass · G[a(t)] · x[t]

        Σ chance = 1                        over each bidder's tickets
        amounts <= headroom · chance
        Σ U[θ,a(t)] · x[t] >= Σ max_b U[θ,b] · x[t']

    The last row holds for both ends θ of each bidder, with t over its own tickets and t' over any
    bidder's. Its own are among them, so it also does as it is told.

    An optimum sits on ties, which rounding may break against the principal. An agent with some
    `spite` maximises ``U - spite · G`` in place of U. Under a menu that suits such an agent, every
    deviation that would cost the principal something costs the real agent a little too.
    """

    def __init__(
        self, problem: Problem, family: Family, bidders: Sequence[Bidder], spite: Fraction
    ) -> None:
        self.bidders = bidders
        self.headroom = None if family.headroom is None else mpq(family.headroom)
        self.width = 1 + len(problem.outcomes)
        unpaid = lines_of(problem, [family.floor] * len(problem.outcomes))
        self.gains = [mpq(line.gain) for line in unpaid]
        self.costs = [mpq(line.cost) for line in unpaid]
        self.chances = [list(map(mpq, o.probabilities)) for o in agent_of(problem).options]
        # U - spite · G, but for the cost of effort.
        self.likings = [
            [mpq(line.worth - spite * line.gain), *(mpq(1 + spite) * chance for chance in row)]
            for line, row in zip(unpaid, self.chances, strict=True)
        ]
        # Where each of a bidder's tickets starts among the variables.
        self.starts = []
        size = 0
        for bidder in bidders:
            self.starts.append(range(size, size + self.width * len(bidder.options), self.width))
            size += self.width * len(bidder.options)

    def solve(self, poll: Callable[[], None]) -> tuple[Fraction, list[Lottery]] | None:
        """Return the most that the bidders earn the principal and their lotteries, if any do."""

        def violated(x: list[Rational]) -> Row | None:
            poll()
            return self._broken_limit(x) or self._broken_incentive(x)

        # The simplex needs costs of at least 0, so it minimises the shortfall from the best gain.
        top = max(self.gains)
        shortfalls = [
            mpq(bidder.mass) * entry
            for bidder in self.bidders
            for a in bidder.options
            for entry in (top - self.gains[a], *self.chances[a])
        ]
        found = minimise(shortfalls, violated)
        if found is None:
            return None
        x = list(map(to_fraction, found[1]))
        lotteries: list[Lottery] = [
            [Ticket(x[start], x[start + 1 : start + self.width]) for start in starts]
            for starts in self.starts
        ]
        mass = sum(bidder.mass for bidder in self.bidders)
        return mass * to_fraction(top) - to_fraction(found[0]), lotteries

    def _broken_limit(self, x: list[Rational]) -> Row | None:
        for starts in self.starts:
            total = sum(x[start] for start in starts)
            if total != 1:
                sign = ONE if total < 1 else -ONE
                return [(start, sign) for start in starts], sign
            for start in starts if self.headroom is not None else ():
                for amount in range(start + 1, start + self.width):
                    if x[amount] > self.headroom * x[start]:
                        return [(start, self.headroom), (amount, -ONE)], ZERO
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
        for bidder, own_starts in zip(self.bidders, self.starts, strict=True):
            told = list(zip(own_starts, bidder.options, strict=True))
            for theta in map(mpq, {bidder.low, bidder.high}):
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
        """Return a type's utility from taking an option under each ticket, times `sign`."""
        terms = []
        for start, option in plan:
            terms.append((start, -sign * theta * self.costs[option]))
            terms += [(start + i, sign * w) for i, w in enumerate(self.likings[option]) if w]
        return terms


def _bidders(groups: Sequence[Group]) -> list[Bidder]:
    """Give one contract to neighbours that take one option. They must be paid the same anyway."""
    bidders = []
    for option, run in groupby(groups, key=lambda group: group.option):
        alike = list(run)
        low = min(group.low for group in alike)
        high = max(group.high for group in alike)
        bidders.append(Bidder([option], low, high, sum((g.mass for g in alike), Fraction(0))))
    return bidders


def solve_subproblem(best: BestMenu, groups: Sequence[Group], gap: float, watch: Watch) -> float:
    """Try the cheapest contracts for an assignment, and return the most that it can earn.

    That is -inf if no menu brings it about, and inf if time ran out before it was known.
    """
    ceiling = math.inf
    with suppress(Stopped):
        for spite in _SPITES:
            found = _Program(best.problem, best.family, _bidders(groups), spite).solve(watch.poll)
            if found is None:
                return ceiling if spite else -math.inf
            money, lotteries = found
            if not spite:
                ceiling = best.units.from_money(money)
            if ceiling > best.value:
                best.consider([item_of(best.family, lottery) for lottery in lotteries])
            if best.value >= ceiling - _ROUNDING_SHARE_OF_GAP * gap:
                break
    return ceiling


def search_assignments(best: BestMenu, types: Discrete, gap: float, watch: Watch) -> float:
    """Improve a menu of plain contracts by branch and bound, and return a bound.

    A node fixes the options of the dearest types. They earn at most what they would if there
    were no others, and each of the others at most its entry in `_hopes`.
    """
    problem = best.problem
    costs = [option.cost for option in agent_of(problem).options]
    hopes = _hopes(problem, best.family, types)
    everyone = single_groups(types, [0] * len(types))
    # A heap puts its least entry first, so it holds the bounds' negatives.
    nodes: list[tuple[float, tuple[int, ...]]] = [(-best.units.from_money(sum(hopes)), ())]
    settled = -math.inf
    programs = 0
    with suppress(Stopped):
        while nodes and -nodes[0][0] > best.value + gap and programs < _MOST_PROGRAMS:
            fixed = nodes[0][1]
            free = len(types) - len(fixed) - 1
            children = []
            # A cheaper type never takes a less costly option.
            for a in (a for a, cost in enumerate(costs) if not fixed or cost >= costs[fixed[0]]):
                watch.poll()
                programs += 1
                options = (a, *fixed)
                pairs = zip(everyone[free:], options, strict=True)
                groups = [group._replace(option=option) for group, option in pairs]
                if not free:
                    settled = max(
                        settled, min(solve_subproblem(best, groups, gap, watch), -nodes[0][0])
                    )
                    continue
                program = _Program(problem, best.family, _bidders(groups), Fraction(0))
                if found := program.solve(watch.poll):
                    children.append((-best.units.from_money(found[0] + sum(hopes[:free])), options))
            # The node leaves the heap only now, so that a stop keeps its bound.
            heapq.heappop(nodes)
            for child in children:
                heapq.heappush(nodes, child)
    return max(settled, -nodes[0][0]) if nodes else settled


def _hopes(problem: Problem, family: Family, types: Discrete) -> list[Fraction]:
    """Bound what each type earns: all the welfare, less what the floor alone leaves the agent."""
    unpaid = lines_of(problem, [family.floor] * len(problem.outcomes))
    hopes = []
    for theta, weight in zip(types.exact_values, types.exact_weights, strict=True):
        welfare = max(line.gain + line.worth - theta * line.cost for line in unpaid)
        kept = max(line.worth - theta * line.cost for line in unpaid)
        hopes.append(weight * (welfare - kept))
    return hopes


def search_lotteries(best: BestMenu, types: Discrete, gap: float, watch: Watch) -> float:
    """Improve a randomized menu by its linear program, and return the exact supremum.

    That is inf if the program is too large, or if time ran out.
    """
    options = range(len(agent_of(best.problem).options))
    if len(types) * len(options) * (1 + len(best.problem.outcomes)) > _MOST_VARIABLES:
        return math.inf
    pairs = zip(types.exact_values, types.exact_weights, strict=True)
    bidders = [Bidder(options, theta, theta, weight) for theta, weight in pairs]
    bound = math.inf
    with suppress(Stopped):
        for spite in _SPITES:
            found = _Program(best.problem, best.family, bidders, spite).solve(watch.poll)
            assert found is not None, "paying everyone the floor is a menu"
            money, lotteries = found
            if not spite:
                bound = best.units.from_money(money)
            best.consider_lotteries(lotteries, enough=bound - gap)
            if best.value >= bound - gap:
                break
    return bound
