"""A primal-dual interior-point method for a smooth convex cost under linear constraints.

It minimises ``cost(x)`` subject to ``rows · x >= sides`` and ``x >= 0``, by Mehrotra's predictor
and corrector (Nocedal and Wright, *Numerical Optimization*). The start need
not be feasible. If the constraints contradict each other, the multipliers grow into a proof.

SciPy's solvers do not serve here: outcomes' chances span hundreds of orders of magnitude, and
ties are decided in a float's last digits. So each constraint's barrier term has a weight, which is
the chance of the outcomes that it involves.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from optcontract.numeric import Floats

_MOST_ITERATIONS = 300
#: A step goes at most this share of the way to the boundary.
_TO_BOUNDARY = 0.995
#: The method has converged when the residuals, and then the duality gap, are this small beside
#: their terms. The gap is far smaller, so that it also settles the pay of rare outcomes.
_RESIDUAL = 1e-13
_DUALITY_GAP = 1e-18
#: The duality gap is not aimed below this share of the error in the first-order conditions.
_GAP_OVER_ERROR = 0.01
#: This share of the gradient is added to the curvature, which may be 0. It moves no optimum.
_DAMPING = 1e-9
#: This is added to the diagonal of the scaled Newton system, since rows may repeat.
_REGULARISATION = 1e-16
#: A step shorter than this share of Newton's makes no progress.
_STALLED = 1e-30


class Cost(Protocol):
    """A convex function that rises with each variable."""

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian."""

    def trusted_length(self, point: Floats, step: Floats, length: float) -> float:
        """Shorten a step's `length` to where the derivatives at `point` are still a guide."""


class Iterate(NamedTuple):
    """A point, a multiplier for each row, and their relative `error` as an optimum."""

    point: Floats
    multipliers: Floats
    error: float


def iterates(
    cost: Cost, rows: Floats, sides: Floats, chances: Floats, start: Floats
) -> Iterator[Iterate]:
    """Yield each iterate, until the method converges or stalls.

    Each row's largest entry is 1 in size. `chances` weighs the variables, and `start` is above 0.
    """
    size = len(start)
    sizes = np.abs(rows)
    # The bounds x >= 0 come first among the constraints, so the first slacks are x itself.
    weights = np.concatenate([chances, np.minimum(sizes @ chances, 1)])
    slacks = np.concatenate([start, np.maximum(rows @ start - sides, sizes @ start)])
    duals = (cost.derivatives(start)[0] @ start) * weights / (weights.sum() * slacks)

    for _ in range(_MOST_ITERATIONS):
        point = slacks[:size]
        multipliers = duals[size:]
        gradient, hessian = cost.derivatives(point)
        stationarity = gradient - multipliers @ rows - duals[:size]
        infeasibility = rows @ point - sides - slacks[size:]
        gap = slacks @ duals
        terms = (gradient + multipliers @ sizes) @ point
        # A row among variables that all vanish is judged beside the others.
        row_terms = sizes @ point + np.abs(sides) + weights[size:] * (chances @ point)
        residual = max(
            np.abs(stationarity) @ point / terms,
            np.max(np.abs(infeasibility) / row_terms, initial=0),
        )
        relative_gap = gap / (gradient @ point)
        yield Iterate(point, multipliers, max(residual, relative_gap))
        if residual <= _RESIDUAL and relative_gap <= _DUALITY_GAP:
            return

        hessian = hessian + np.diag(_DAMPING * gradient / point)
        direction = _newton_system(hessian, rows, slacks, duals, stationarity, infeasibility)
        # The predictor aims at a gap of 0. How far it gets says how much centring is needed.
        slack_step, dual_step = direction(-slacks * duals)
        length = _longest(slacks, slack_step, duals, dual_step)
        predicted = (slacks + length * slack_step) @ (duals + length * dual_step)
        # Near a utility's supremum the error is large beside the gap, and to follow it would cycle.
        least_aim = min(_GAP_OVER_ERROR * (residual - _RESIDUAL) * terms, gap)
        aim = max(gap * (predicted / gap) ** 3, least_aim)
        second_order = length**2 * slack_step * dual_step
        slack_step, dual_step = direction(
            aim * weights / weights.sum() - slacks * duals - second_order
        )

        length = _longest(slacks, slack_step / _TO_BOUNDARY, duals, dual_step / _TO_BOUNDARY)
        if not (length > _STALLED and np.isfinite(slack_step @ dual_step)):
            return
        length = cost.trusted_length(point, slack_step[:size], length)
        slacks = slacks + length * slack_step
        duals = duals + length * dual_step


def _longest(slacks: Floats, slack_step: Floats, duals: Floats, dual_step: Floats) -> float:
    """Return the longest length, up to 1, at which no slack or dual is negative."""
    return 1 / max(1.0, np.max(-slack_step / slacks), np.max(-dual_step / duals))


def _newton_system(
    hessian: Floats,
    rows: Floats,
    slacks: Floats,
    duals: Floats,
    stationarity: Floats,
    infeasibility: Floats,
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Factorise Newton's equations.

    Return a function from the wished change in each product of a slack and its dual, to the steps
    in the slacks and in the duals.
    """
    size = len(hessian)
    stiffness = duals / slacks
    curvature = hessian + np.diag(stiffness[:size])
    # Slack rows are eliminated. Tight ones stay, since their stiffness would drown the curvature.
    row_stiffness = stiffness[size:]
    tight = row_stiffness * (rows**2 @ (1 / np.diag(curvature))) > 1
    slack_rows = rows[~tight]
    curvature += (slack_rows.T * row_stiffness[~tight]) @ slack_rows

    column_scales = 1 / np.sqrt(np.diag(curvature))
    tight_rows = rows[tight] * column_scales
    row_scales = 1 / np.linalg.norm(tight_rows, axis=1)
    tight_rows *= row_scales[:, None]
    give = row_scales**2 / row_stiffness[tight] + _REGULARISATION
    matrix = np.diag(np.concatenate([np.full(size, _REGULARISATION), -give]))
    matrix[:size, :size] += curvature * np.outer(column_scales, column_scales)
    matrix[size:, :size] = tight_rows
    matrix[:size, size:] = tight_rows.T
    factors, pivots, _ = lapack.dgetrf(matrix)
    scales = np.concatenate([column_scales, row_scales])

    def direction(changes: Floats) -> tuple[Floats, Floats]:
        # A row's step in its multiplier is its stiffness times (wanted - row · step).
        wanted = changes[size:] / duals[size:] - infeasibility
        force = changes[:size] / slacks[:size] - stationarity
        force += (row_stiffness * wanted)[~tight] @ slack_rows
        right = scales * np.concatenate([force, wanted[tight]])
        solution = scales * lapack.dgetrs(factors, pivots, right)[0]
        step = solution[:size]
        slack_step = np.concatenate([step, rows @ step + infeasibility])
        dual_step = (changes - duals * slack_step) / slacks
        kept = size + np.flatnonzero(tight)
        dual_step[kept] = -solution[size:]
        slack_step[kept] = (changes[kept] - slacks[kept] * dual_step[kept]) / duals[kept]
        return slack_step, dual_step

    return direction
