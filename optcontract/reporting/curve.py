"""A plan as a curve of pay against output."""

from typing import Any

import numpy as np

from optcontract.core.effort.model import values_of
from optcontract.core.plans.plan import Plan
from optcontract.core.problem import Problem, grid_of
from optcontract.reporting import canvas

_POINTS = 1000


def draw_plan(problem: Problem, plan: Any, ax: Any) -> None:
    """Draw a plan, or any function of output, with a dot at each output that stands alone."""
    outputs = np.array(problem.exact.rewards.outputs, dtype=float)
    points = np.union1d(np.linspace(outputs.min(), outputs.max(), _POINTS), outputs)
    if isinstance(plan, Plan):
        # A point on each side of a quota makes its step upright.
        quotas = [quota for quota in plan.bonuses if points[0] < quota <= points[-1]]
        points = np.union1d(points, [*quotas, *np.nextafter(quotas, -np.inf)])
    pay = values_of(plan, points, "payments", "output")
    ax.plot(points, pay, color=canvas.COLOURS[0])
    grid = grid_of(problem)
    if grid is None or grid.counts:
        ax.plot(outputs, pay[np.searchsorted(points, outputs)], ".", color=canvas.COLOURS[0])
    ax.update_datalim([(outputs[0], 0)])
    ax.autoscale_view()
    ax.set(xlabel="output", ylabel="pay")
    for axis in (ax.xaxis, ax.yaxis):
        canvas.plain_numbers(axis)
    ax.locator_params(axis="x", nbins=max(round(canvas.width_of(ax)) - 1, 2))
