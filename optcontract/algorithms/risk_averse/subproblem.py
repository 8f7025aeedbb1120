"""The cheapest payments under which given types take given actions, for a risk-averse agent.

This is Grossman and Hart's convex program: incentives are linear in the utilities of the payments,
and the expected payment is convex in them.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from optcontract import tolerances
from optcontract.core.problem import Problem
from optcontract.core.terms import Family
from optcontract.formulations.linearised import (
    Linearised,
    in_utils,
    linearise,
    twin_of,
    typical_payment,
)
from optcontract.formulations.scaled import Units
from optcontract.numeric import Floats
from optcontract.search.rounding import round_safely, slips
from optcontract.search.subproblem import Group, Subproblem, extreme_types
from optcontract.solvers.interior_point import iterates

_EPSILON = float(np.finfo(float).eps)
#: A payment that agrees with a number of so few digits, to nearly all of its own, is that number.
_CLEAN_DIGITS = 9
_CLEAN_WITHIN = 1e-12
#: Margins are added at most so many times.
_MARGIN_ROUNDS = 14
#: One step may make a unit of utility this many times dearer.
_SLOPE_GROWTH = 10
#: Utility costs at least this much, so that the optimum is defined where payments underflow.
_LEAST_SLOPE = 1e-30
#: An iterate with a larger relative error is no solution.
_ACCEPTABLE_ERROR = 1e-9
#: A constraint binds if its slack is below this share of its terms.
_BINDING = 1e-9


class ExpectedPay:
    """The expected payment above the floor, when bonuses b give the levels ``spread · b``."""

    def __init__(self, scaled: Linearised, outcome_chances: Floats, spread: Floats) -> None:
        self._scaled = scaled
        self._chances = outcome_chances[outcome_chances > 0]
        self._spread = spread[outcome_chances > 0]

    def tangent(self, bonuses: Floats) -> tuple[float, Floats]:
        """Return the value and the gradient."""
        extras = self._scaled.extras(self._spread @ bonuses)
        gradient = (self._chances * self._scaled.slopes(extras)) @ self._spread
        return float(self._chances @ extras), gradient

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian."""
        extras = self._scaled.extras(self._spread @ point)
        slopes = self._chances * (self._scaled.slopes(extras) + _LEAST_SLOPE)
        curvatures = self._chances * self._scaled.curvatures(extras)
        return slopes @ self._spread, (self._spread.T * curvatures) @ self._spread

    def trusted_length(self, point: Floats, step: Floats, length: float) -> float:
        """Halve a step until no outcome's utility has become much dearer."""
        slopes = self._slopes(point)
        dearest = _SLOPE_GROWTH * np.maximum(slopes, self._chances @ slopes + _LEAST_SLOPE)
        while np.any(self._slopes(point + length * step) > dearest):
            length /= 2
        return length

    def _slopes(self, bonuses: Floats) -> Floats:
        return self._scaled.slopes(self._scaled.extras(self._spread @ bonuses))


class ConvexSubproblem:
    """The convex program for one assignment: maximise `value` subject to ``rows · x >= sides``."""

    def __init__(self, scaled: Linearised, groups: Sequence[Group]) -> None:
        self._scaled = scaled
        self._groups = groups
        self._shares = np.zeros(len(scaled.options))
        ends: dict[int, list[float]] = {}
        for group in groups:
            rank = scaled.options.index(group.option)
            self._shares[rank] += float(group.mass)
            ends.setdefault(rank, []).extend([float(group.low), float(group.high)])
        self._ranks = list(ends)
        self._pay = ExpectedPay(scaled, self._shares @ scaled.chances, scaled.spread)

        # (worth[a] - worth[b]) >= θ (c_a - c_b), for the type of group a that b tempts most.
        rows = []
        sides = []
        self._pairs: list[tuple[int, int]] = []
        for a, thetas in ends.items():
            extra_cost = scaled.costs[a] - scaled.costs
            effort = np.maximum(min(thetas) * extra_cost, max(thetas) * extra_cost)
            rows.append(scaled.pay[a] - scaled.pay)
            sides.append(effort + (scaled.base - scaled.base[a]))
            self._pairs += [(scaled.options[a], other) for other in scaled.options]
        # x <= limits and stacks · x <= 1.
        limited = np.isfinite(scaled.limits)
        rows += [-np.eye(len(limited))[limited], -scaled.stacks]
        sides += [-scaled.limits[limited], -np.ones(len(scaled.stacks))]
        self._rows = np.vstack(rows)
        self._sides = np.concatenate(sides)
        #: The rows' multipliers at the last iterate.
        self.multipliers = np.zeros(len(self._sides))

    def value(self, amounts: Floats) -> float:
        """Return what the principal earns if the groups act as assigned."""
        return float(self._shares @ self._scaled.gains(amounts))

    def solve(
        self, most: Floats | None = None, cutoff: float = -math.inf
    ) -> tuple[Floats | None, float]:
        """Return the best amounts, if any are found, and a bound on the value.

        The bound holds for amounts up to `most`. The method stops once it is below `cutoff`.
        """
        scaled = self._scaled
        nothing = np.zeros(len(scaled.limits))
        unpaid = self.value(nothing)
        if np.all(self._sides <= 0):
            return nothing, unpaid

        # A bonus that no group can win only tempts them to other actions.
        useful = (scaled.pay[self._ranks].max(axis=0) > tolerances.IMPOSSIBLE) & (scaled.limits > 0)
        # The variables are the bonuses' levels, which are alike in size however rare they are.
        per_level = scaled.units.size / scaled.amount_sizes[useful]
        chances = scaled.pay.max(axis=0)[useful] * per_level
        rows = self._rows[:, useful] * per_level
        norms = np.abs(rows).max(axis=1, initial=0)
        kept = norms > 0
        spread = scaled.spread[:, useful] * per_level
        pay = ExpectedPay(scaled, self._shares @ scaled.chances, spread)
        bound = unpaid
        best = None
        least_error = _ACCEPTABLE_ERROR
        if np.all(self._sides[~kept] <= 0):
            level = min(self._sides.max(), scaled.steepest.min())
            start = np.full(len(chances), level / spread.sum(axis=1).max())
            program = rows[kept] / norms[kept, None], self._sides[kept] / norms[kept]
            with np.errstate(all="ignore"):
                for point, duals, error in iterates(pay, *program, chances, start):
                    amounts = nothing.copy()
                    amounts[useful] = point * per_level
                    multipliers = np.zeros(len(norms))
                    multipliers[kept] = duals / norms[kept]
                    self.multipliers = multipliers
                    if most is not None:
                        bound = min(bound, unpaid - self._least_pay(amounts, multipliers, most))
                    if bound < cutoff:
                        return None, bound
                    if error <= max(least_error, tolerances.NOISE):
                        best = amounts
                        least_error = error
        if best is not None:
            return self._without_dust(best), bound
        if most is not None and self._is_impossible():
            return None, -math.inf
        return None, bound

    def _is_impossible(self) -> bool:
        """Tell, in exact arithmetic, whether no amounts meet the rows."""
        problem = self._scaled.problem
        family = in_utils(problem, self._scaled.allowed_payments)
        return Subproblem(twin_of(problem), family).cheapest(self._groups) is None

    def _least_pay(self, amounts: Floats, multipliers: Floats, most: Floats) -> float:
        """Bound the expected payment over all feasible amounts up to `most`, by weak duality.

        The payment lies above its tangent at `amounts`, and meeting the rows adds to that. So
        neither the amounts nor the multipliers are trusted: any would give a true bound.
        """
        pay, gradient = self._pay.tangent(amounts)
        terms = np.r_[pay, -gradient @ amounts, multipliers * self._sides]
        rounding = 8 * _EPSILON
        reduced_costs = gradient - multipliers @ self._rows
        reduced_costs -= rounding * (gradient + multipliers @ np.abs(self._rows))
        least = np.sum(terms) - rounding * np.abs(terms).sum() + np.minimum(reduced_costs, 0) @ most
        return float(least) if np.isfinite(least) else 0.0

    def _without_dust(self, amounts: Floats) -> Floats:
        """Drop the bonuses that add next to nothing to any group's worth."""
        worths = self._scaled.pay[self._ranks] * amounts
        matters = np.any(
            worths > tolerances.NOISE * worths.sum(axis=1, keepdims=True).max(), axis=0
        )
        amounts = self._scaled.allowed(np.where(matters, amounts, 0))
        moved = self._with_margins(amounts, np.zeros(len(self._sides)))
        return amounts if moved is None else moved

    def _with_margins(self, amounts: Floats, margins: Floats) -> Floats | None:
        """Move amounts as little as gives each binding row its margin. Zeros move last of all."""
        missing = self._sides + margins - self._rows @ amounts
        binding = missing >= -_BINDING * (np.abs(self._rows) @ amounts + np.abs(self._sides))
        if np.all(missing <= 0):
            return amounts
        for movable in (amounts > 0, self._scaled.limits > 0):
            at_zero = np.eye(len(amounts))[movable & (amounts == 0)]
            rows = np.vstack([self._rows[binding], at_zero])[:, movable]
            sizes = np.where(amounts > 0, amounts, amounts.max() or 1.0)[movable]
            step = _least_distance(rows * sizes, np.r_[missing[binding], np.zeros(len(at_zero))])
            if step is not None:
                moved = amounts.copy()
                moved[movable] += step * sizes
                return self._scaled.allowed(moved)
        return None

    def in_floats(self, amounts: Floats, insist: bool = False) -> tuple[float, ...]:
        """Return payments for the best amounts under which no group slips to a worse action.

        Clean numbers stay as they are. A tie that rounding breaks gets a margin in its last
        digits. With `insist`, a group may not move to a better action either.
        """
        scaled = self._scaled
        wanted = extreme_types(self._groups)
        latest = amounts

        def rounded(point: Floats) -> tuple[float, ...]:
            payments = scaled.contract(point)
            clean = self._cleaned(point, payments)
            if clean != payments and slips(scaled.problem, wanted, clean, insist):
                return payments
            return clean

        def needs(point: Floats, payments: tuple[float, ...]) -> dict[int, float]:
            """Give each broken row its exact shortfall, and the rounding of its own terms."""
            least = {}
            for pair, lead in slips(scaled.problem, wanted, payments, insist).items():
                row = self._pairs.index(pair)
                shortfall = float(lead) * scaled.rate / scaled.units.size
                noise = _EPSILON * (np.abs(self._rows[row]) @ point + abs(self._sides[row]))
                least[row] = (noise + shortfall) or tolerances.NOISE
            return least

        def solve(margins: dict[int, float]) -> Floats | None:
            nonlocal latest
            by_row = np.array([margins.get(row, 0.0) for row in range(len(self._sides))])
            moved = self._with_margins(latest, by_row)
            if moved is not None:
                latest = moved
            return moved

        return round_safely(amounts, rounded, needs, solve, _MARGIN_ROUNDS).result

    def _cleaned(self, amounts: Floats, payments: tuple[float, ...]) -> tuple[float, ...]:
        """Replace each payment that is a short number but for its last digits by that number."""
        nearness = _CLEAN_WITHIN * max(map(abs, payments))
        pairs = zip(self._scaled.contract(amounts, _CLEAN_DIGITS), payments, strict=True)
        return tuple(short if abs(short - full) <= nearness else full for short, full in pairs)


def _least_distance(rows: Floats, sides: Floats) -> Floats | None:
    """Return the shortest d with ``rows · d >= sides``, of which one is above 0, if there is one.

    Lawson and Hanson reduce this to non-negative least squares.
    """
    lengths = np.linalg.norm(rows, axis=1)
    if np.any(sides[lengths == 0] > 0):
        return None
    rows = rows[lengths > 0] / lengths[lengths > 0, None]
    sides = sides[lengths > 0] / lengths[lengths > 0]
    # The least squares are accurate only if d has a length of about 1.
    reach = sides.max()
    table = np.vstack([rows.T, sides / reach])
    aim = np.append(np.zeros(rows.shape[1]), 1.0)
    weights, distance = optimize.nnls(table, aim, maxiter=30 * len(rows))
    if distance < tolerances.CONTRADICTION:
        return None
    return weights @ rows * reach / distance**2


def cheapest_payments(
    problem: Problem, family: Family, groups: Sequence[Group], insist: bool = False
) -> tuple[float, ...] | None:
    """Return the payments of least expected cost that suit every group, if any are found.

    The problem has a utility, and the family is ordinal.
    """
    scaled = linearise(problem, family, Units(problem.scale), typical_payment(problem, family))
    assignment = ConvexSubproblem(scaled, groups)
    amounts, _ = assignment.solve()
    return None if amounts is None else assignment.in_floats(amounts, insist)
