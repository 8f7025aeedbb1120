"""The cheapest payments under which given types take given actions, for a risk-averse agent.

This is Grossman and Hart's convex program: incentives are linear in the amounts, and the expected
payment is convex in them. Newton's method solves it to the last digits of a float.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from optcontract import numeric, tolerances
from optcontract.core.problem import Problem
from optcontract.core.responses import best_responses, lines_of
from optcontract.core.terms import Family
from optcontract.milp.formulations.linearised import Linearised, linearise, typical_payment
from optcontract.milp.formulations.scaled import Units
from optcontract.numeric import Floats
from optcontract.rational.incentives import Group, Incentives

_EPSILON = float(np.finfo(float).eps)
#: A payment that agrees with a number of so few digits, to nearly all of its own, is that number.
_CLEAN_DIGITS = 9
_CLEAN_WITHIN = 1e-12
#: A margin that does not hold a tie grows by this factor, at most so many times.
_MARGIN_GROWTH = 6
_MARGIN_ROUNDS = 14


class Optimum(NamedTuple):
    """The best `amounts`, or None if none were found, and a `multiplier` for each row."""

    amounts: Floats | None
    multipliers: Floats


class Assignment:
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
        self._outcome_chances = self._shares @ scaled.chances

        # (worth[a] - worth[b]) >= θ (c_a - c_b), for the type of group a that b tempts most.
        rows = []
        sides = []
        self._pairs: list[tuple[int, int]] = []
        for a, thetas in ends.items():
            extra_cost = scaled.costs[a] - scaled.costs
            effort = np.maximum(min(thetas) * extra_cost, max(thetas) * extra_cost)
            rows.append(scaled.pay[a] - scaled.pay)
            sides.append(effort + scaled.base - scaled.base[a])
            self._pairs += [(scaled.options[a], other) for other in scaled.options]
        # 0 <= x <= limits and stacks · x <= 1, a hair inside where a limit is never reached.
        each = np.eye(len(scaled.limits))
        limited = np.isfinite(scaled.limits)
        inside = 1 - tolerances.NOISE if scaled.allowed_payments.cap is None else 1.0
        rows += [each, -each[limited], -scaled.stacks]
        sides += [
            np.zeros(len(each)),
            -inside * scaled.limits[limited],
            np.full(len(scaled.stacks), -inside),
        ]
        self._rows = np.vstack(rows)
        self._sides = np.concatenate(sides)

    def value(self, amounts: Floats) -> float:
        """Return what the principal earns if the groups act as assigned."""
        return float(self._shares @ self._scaled.gains(amounts))

    def _gradient(self, amounts: Floats) -> Floats:
        """Return how fast each amount raises the expected payment."""
        scaled = self._scaled
        paid = self._outcome_chances > 0
        slopes = scaled.curve.slope(scaled.levels(amounts)[paid] * scaled.units.size)
        return (self._outcome_chances[paid] * slopes) @ scaled.spread[paid]

    def _hessian(self, amounts: Floats, gradient: Floats) -> Floats:
        scaled = self._scaled
        paid = self._outcome_chances > 0
        size = scaled.units.size
        bends = size * scaled.curve.curvature(scaled.levels(amounts)[paid] * size)
        hessian = (scaled.spread[paid].T * self._outcome_chances[paid] * bends) @ scaled.spread[
            paid
        ]
        # Damping makes the step exist where pay is flat or linear. It does not move the optimum.
        damping = tolerances.NEWTON_DAMPING * (gradient + 1e-3) / (1 + amounts)
        return hessian + np.diag(damping + 1e3 * _EPSILON * np.diag(hessian))

    def solve(self, margins: Floats | None = None, start: Floats | None = None) -> Optimum:
        """Find the best amounts that meet each row with its margin."""
        sides = self._sides if margins is None else self._sides + margins
        amounts = np.zeros(self._rows.shape[1]) if start is None else start
        multipliers = np.zeros(len(sides))
        for iteration in range(tolerances.NEWTON_STEPS):
            gradient = self._gradient(amounts)
            hessian = self._hessian(amounts, gradient)
            if not np.isfinite(hessian).all():
                return Optimum(None, multipliers)
            step, multipliers = _quadratic_step(
                hessian, gradient, self._rows, sides - self._rows @ amounts
            )
            if step is None:
                return Optimum(None, multipliers)
            # The first step only reaches the rows. Later ones are halved until they gain.
            if iteration > 0:
                worst = self.value(amounts) - tolerances.NOISE * (1 + abs(self.value(amounts)))
                while (
                    self.value(np.maximum(amounts + step, 0)) < worst
                    and np.abs(step).max() > tolerances.NOISE
                ):
                    step = step / 2
            amounts = np.maximum(amounts + step, 0)
            if np.all(np.abs(step) <= tolerances.NEWTON_CONVERGED * (1 + amounts)):
                break
        # Land on the binding rows to the last digit, which the quadratic program does not.
        binding = multipliers > 0
        if binding.any():
            missing = sides[binding] - self._rows[binding] @ amounts
            amounts = np.maximum(amounts + np.linalg.lstsq(self._rows[binding], missing)[0], 0)
        return Optimum(self._scaled.allowed(amounts), multipliers)

    def ceiling(self, optimum: Optimum, most: Floats) -> float:
        """Bound the value over all amounts up to `most` that meet the rows, by weak duality.

        This trusts neither the amounts nor the multipliers: any would give a true bound.
        """
        weights = optimum.multipliers
        pull = weights @ self._rows
        # The hair that `sides` keeps from a limit is no real constraint.
        required = weights @ self._sides - 2 * tolerances.NOISE * weights @ np.abs(self._sides)
        rounding = 8 * _EPSILON * (weights @ np.abs(self._rows) @ most)
        if optimum.amounts is None:
            if np.maximum(pull, 0) @ most + rounding < required:
                return -math.inf
            possible = Incentives(self._scaled.problem, self._scaled.family).cheapest(self._groups)
            return -math.inf if possible is None else math.inf
        # The value is concave, so it lies below its tangent, and meeting the rows adds to that.
        gradient = self._gradient(optimum.amounts)
        tangent_at_zero = self.value(optimum.amounts) + gradient @ optimum.amounts
        return float(tangent_at_zero - required + np.maximum(pull - gradient, 0) @ most + rounding)

    def in_floats(self, amounts: Floats, insist: bool = False) -> tuple[float, ...]:
        """Return payments for the best amounts under which no group slips to a worse action.

        Clean numbers stay as they are. A tie that rounding breaks gets a margin in its last
        digits. With `insist`, a group may not move to a better action either.
        """
        margins = np.zeros(len(self._sides))
        payments = self._scaled.contract(amounts)
        for _ in range(_MARGIN_ROUNDS):
            clean = self._cleaned(amounts, payments)
            if clean != payments and not self._slips(clean, insist):
                return clean
            slips = self._slips(payments, insist)
            if not slips:
                break
            for row in map(self._pairs.index, slips):
                least = _EPSILON * (np.abs(self._rows[row]) @ amounts + abs(self._sides[row]))
                margins[row] = max(_MARGIN_GROWTH * margins[row], least) or tolerances.NOISE
            safer = self.solve(margins, amounts).amounts
            if safer is None:
                break
            amounts = safer
            payments = self._scaled.contract(amounts)
        return payments

    def _cleaned(self, amounts: Floats, payments: tuple[float, ...]) -> tuple[float, ...]:
        """Replace each payment that is a short number but for its last digits by that number."""
        nearness = _CLEAN_WITHIN * max(map(abs, payments))
        pairs = zip(self._scaled.contract(amounts, _CLEAN_DIGITS), payments, strict=True)
        return tuple(short if abs(short - full) <= nearness else full for short, full in pairs)

    def _slips(self, payments: Sequence[float], insist: bool) -> set[tuple[int, int]]:
        lines = lines_of(self._scaled.averse, numeric.decimals(payments))
        wanted = [(group.option, end) for group in self._groups for end in (group.low, group.high)]
        taken = best_responses(lines, [theta for _, theta in wanted])
        moves = {(option, other) for (option, _), other in zip(wanted, taken, strict=True)}
        return {(a, b) for a, b in moves if lines[b].gain < lines[a].gain or (insist and a != b)}


def _quadratic_step(
    hessian: Floats, gradient: Floats, rows: Floats, sides: Floats
) -> tuple[Floats | None, Floats]:
    """Minimise ``gradient · d + d' hessian d / 2`` with ``rows · d >= sides``.

    Return d and the multipliers, or None and a combination of the rows that seems to contradict
    itself. With ``hessian = L L'`` this asks for the shortest ``u = L' d + L⁻¹ gradient`` in a
    polyhedron, which Lawson and Hanson reduce to non-negative least squares.
    """
    root = np.linalg.cholesky(hessian)
    free = linalg.solve_triangular(root, gradient, lower=True, check_finite=False)
    normals = linalg.solve_triangular(root, rows.T, lower=True, check_finite=False)
    offsets = sides + free @ normals
    lengths = np.linalg.norm(normals, axis=0)
    lengths[lengths == 0] = 1
    # The least squares are accurate only if the shortest u has a length of about 1.
    reach = float(np.max(offsets / lengths))
    weights = np.zeros(len(sides))
    shortest = np.zeros(len(gradient))
    if reach > 0:
        table = np.vstack([normals, offsets / reach]) / lengths
        aim = np.append(np.zeros(len(gradient)), 1.0)
        weights, distance = optimize.nnls(table, aim, maxiter=30 * table.shape[1])
        weights = weights / lengths
        if distance < tolerances.CONTRADICTION:
            return None, weights
        weights *= reach / distance**2
        shortest = normals @ weights
    return linalg.solve_triangular(root.T, shortest - free, check_finite=False), weights


def cheapest_payments(
    problem: Problem, family: Family, groups: Sequence[Group], insist: bool = False
) -> tuple[float, ...] | None:
    """Return the payments of least expected cost that suit every group, if any are found.

    The problem has a utility, and the family is ordinal.
    """
    scaled = linearise(problem, family, Units(problem.scale), typical_payment(problem, family))
    assignment = Assignment(scaled, groups)
    amounts = assignment.solve().amounts
    return None if amounts is None else assignment.in_floats(amounts, insist)
