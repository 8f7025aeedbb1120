"""Branch and bound over the types' actions, with every comparison in exact arithmetic.

A node fixes the actions of some types. To bound it, the fixed types' pay is shared evenly among
the free types, and each free type may then have the contract that suits the principal best. That
takes one small linear program for each free type and action.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from gmpy2 import mpq

from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.responses import best_response, lines_of
from optcontract.core.solution import ExactSolution, Solution, checked_solution
from optcontract.core.terms import Family
from optcontract.errors import InputError
from optcontract.rational.incentives import Incentives, single_groups, to_fraction
from optcontract.rational.simplex import ZERO, Rational, minimise
from optcontract.stopping import Stopped, Watch


@dataclass(frozen=True)
class _Node:
    """Each type in `fixed` takes its option, and each in `free` one of its options."""

    incentives: Incentives
    bound: Rational
    fixed: dict[int, int]
    free: dict[int, list[int]]


class _Search:
    def __init__(
        self, problem: Problem, types: Discrete, families: list[Family], watch: Watch
    ) -> None:
        self.watch = watch
        self.thetas = [mpq(theta) for theta in types.exact_values]
        self.weights = [mpq(weight) for weight in types.exact_weights]
        self.stack = [self._root(Incentives(problem, family, watch.poll)) for family in families]
        self.incentives = self.stack[0].incentives
        self.amounts = [ZERO] * self.incentives.size
        self.value = self._earnings(self.incentives, self.amounts)

    def _root(self, incentives: Incentives) -> _Node:
        distinct: dict[tuple[Rational, ...], int] = {}
        for a, row in enumerate(incentives.rows):
            key = (
                incentives.costs[a],
                incentives.rewards[a],
                incentives.base[a],
                incentives.outsides[a],
                *row,
            )
            distinct.setdefault(key, a)
        options = list(distinct.values())
        bound = sum(
            weight * max(_welfare(incentives, a, theta) for a in options)
            for theta, weight in zip(self.thetas, self.weights, strict=True)
        )
        return _Node(incentives, bound, {}, dict.fromkeys(range(len(self.thetas)), options))

    @property
    def bound(self) -> Rational:
        return max([self.value, *(node.bound for node in self.stack)])

    def run(self) -> None:
        with suppress(Stopped):
            while self.stack:
                # The node stays on the stack until it is done, so that a stop keeps its bound.
                node = self.stack[-1]
                self.stack[-1:] = self._children(node) if node.bound > self.value else []

    def _earnings(self, incentives: Incentives, amounts: list[Rational]) -> Rational:
        pays = incentives.pays(amounts)
        gains = [reward - pay for reward, pay in zip(incentives.rewards, pays, strict=True)]
        worths = [pay + outside for pay, outside in zip(pays, incentives.outsides, strict=True)]
        lines = list(zip(worths, incentives.costs, gains, strict=True))
        return sum(
            weight * max([(worth - theta * cost, gain) for worth, cost, gain in lines])[1]
            for theta, weight in zip(self.thetas, self.weights, strict=True)
        )

    def _children(self, node: _Node) -> list[_Node]:
        incentives = node.incentives
        masses = [(a, self.weights[k]) for k, a in node.fixed.items()]
        shared = incentives.objective((a, mass / len(node.free)) for a, mass in masses)
        constant = sum(mass * (incentives.rewards[a] - incentives.base[a]) for a, mass in masses)
        hopes = {
            k: self.weights[k] * max(_welfare(incentives, a, self.thetas[k]) for a in options)
            for k, options in node.free.items()
        }
        bound = constant + sum(hopes.values())
        worth: dict[int, dict[int, Rational]] = {}
        pull = {}
        for k in node.free:
            self.watch.report(float(self.value), float(self.bound))
            others = bound - hopes[k]
            worth[k], amounts = self._options(node, k, shared, self.value - others)
            if not worth[k]:
                return []
            hopes[k] = max(worth[k].values())
            bound = others + hopes[k]
            pull[k] = sum(cost * amount for cost, amount in zip(shared, amounts, strict=True))
            if (value := self._earnings(incentives, amounts)) > self.value:
                self.value, self.amounts, self.incentives = value, amounts, incentives
        if len(node.free) == 1 or bound <= self.value:
            return []
        free = {
            k: [a for a, best in worth[k].items() if bound - hopes[k] + best > self.value]
            for k in node.free
        }
        # Branch where a choice is forced, or else where it costs the fixed types most.
        k = min(free, key=lambda k: (len(free[k]) > 1, -pull[k], len(free[k]), k))
        children = []
        for a in sorted(free[k], key=worth[k].__getitem__):
            # A dearer type never takes a costlier action.
            rest = {
                j: [
                    b for b in options if (incentives.costs[b] - incentives.costs[a]) * (j - k) <= 0
                ]
                for j, options in free.items()
                if j != k
            }
            if all(rest.values()):
                limit = min(node.bound, bound - hopes[k] + worth[k][a])
                children.append(_Node(incentives, limit, node.fixed | {k: a}, rest))
        return children

    def _options(
        self, node: _Node, k: int, shared: list[Rational], needed: Rational
    ) -> tuple[dict[int, Rational], list[Rational]]:
        """Return what type k can be worth by each option above `needed`, and the best's amounts."""
        incentives, theta, weight = node.incentives, self.thetas[k], self.weights[k]
        ends: dict[int, list[Rational]] = {}
        for j, a in node.fixed.items():
            ends.setdefault(a, []).append(self.thetas[j])
        wanted = [(a, end) for a, thetas in ends.items() for end in {min(thetas), max(thetas)}]
        worth: dict[int, Rational] = {}
        best: list[Rational] = []
        for a in node.free[k]:
            if weight * _welfare(incentives, a, theta) <= needed:
                continue
            own = incentives.objective([(a, weight)])
            costs = [first + second for first, second in zip(shared, own, strict=True)]
            gross = weight * (incentives.rewards[a] - incentives.base[a])
            found = minimise(costs, incentives.oracle([*wanted, (a, theta)]), gross - needed)
            if found:
                if not worth or gross - found[0] > max(worth.values()):
                    best = found[1]
                worth[a] = gross - found[0]
        return worth, best


def _welfare(incentives: Incentives, option: int, theta: Rational) -> Rational:
    """Bound the principal's gain: no contract leaves a type less than the floor alone does."""
    least = _least_utility(incentives, theta)
    needed = least + theta * incentives.costs[option] - incentives.outsides[option]
    return incentives.rewards[option] - max(needed, incentives.base[option])


@lru_cache(maxsize=4096)
def _least_utility(incentives: Incentives, theta: Rational) -> Rational:
    options = zip(incentives.base, incentives.outsides, incentives.costs, strict=True)
    return max(pay + outside - theta * cost for pay, outside, cost in options)


def solve_rational(problem: Problem, families: list[Family], gap: float, watch: Watch) -> Solution:
    """Find an optimal contract in fractions. `gap` judges only its rounding to floats."""
    types = problem.types
    if not isinstance(types, Discrete):
        raise InputError(
            "types: a rational solve needs finitely many. Use bucket(problem, buckets)."
        )
    search = _Search(problem, types, families, watch)
    search.run()
    contract = search.incentives.contract(search.amounts)
    lines = lines_of(problem, contract)
    groups = single_groups(types, [best_response(lines, theta) for theta in types.exact_values])
    value: Fraction = sum((g.mass * lines[g.option].gain for g in groups), Fraction(0))
    exact = ExactSolution(contract, value, to_fraction(search.bound))
    payments = Incentives(problem, search.incentives.family).in_floats(groups, contract)
    solution = checked_solution(
        problem, payments, float(exact.bound), gap, "rational", watch, exact=exact
    )
    if exact.bound > exact.value:
        return replace(solution, status=watch.status(within_gap=False))
    return solution
