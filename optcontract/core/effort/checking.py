"""What a plan earns when the agent may choose between the efforts of the grid."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from optcontract.core import welfare
from optcontract.core.agent import Line
from optcontract.core.effort.grids import thinned
from optcontract.core.effort.model import values_of
from optcontract.core.plans.plan import Plan
from optcontract.core.problem import Problem, agent_of, grid_of
from optcontract.core.responses import earnings, expected_gain
from optcontract.errors import warn
from optcontract.numeric import Floats

#: Each step between outputs, and each next to an effort that is taken, is cut into so many.
_PARTS = 4
#: Elsewhere, so many of the grid's efforts and so many evenly spaced ones look for a better choice.
_OTHER_EFFORTS = 60
#: The reward is taken to be straight between this many outputs.
_REWARDED_OUTPUTS = 2000
#: A value holds up if finer grids change it by less than this share of the gain from pay.
_TOLERANCE = 0.004
#: Means over output are accurate to this share of the mean reward in size.
_NOISE = 1e-6


class FinerGrids:
    """Values a plan, and others like it, with more efforts and outputs than the problem has.

    On the problem's grids, types take the `actions` under it, and it earns `value`. It holds up if
    these grids change that by less than the `tolerance`.
    """

    def __init__(
        self,
        problem: Problem,
        plan: Any,
        actions: Iterable[int | None],
        value: float,
        floor: Fraction,
    ) -> None:
        grid = grid_of(problem)
        assert grid is not None
        self._problem = problem
        self._grid = grid
        # A constant in the reward must not widen the tolerance, nor a gain of 0 close it.
        gain = value - float(earnings(problem, [floor] * len(problem.outcomes)))
        self.tolerance = _TOLERANCE * max(abs(gain), welfare.stake(problem, floor) / 4)
        self.tolerance += _NOISE * float((problem.probabilities @ abs(problem.rewards)).max())

        model = grid.model
        efforts = [
            thinned(grid.efforts, _OTHER_EFFORTS),
            np.linspace(model.low, model.high, _OTHER_EFFORTS),
            *(_cut(grid.efforts[max(a - 1, 0) : a + 2]) for a in actions if a is not None),
        ]
        finer = np.unique(np.concatenate(efforts))
        quotas = list(plan.bonuses) if isinstance(plan, Plan) else []
        cuts = np.union1d(_cut(grid.outputs), quotas)
        rows = [model.atoms(effort, cuts) for effort in finer.tolist()]

        self._costs = model.costs(finer)
        self._outputs = np.concatenate([atoms.outputs for atoms in rows])
        self._chances = np.concatenate([atoms.chances for atoms in rows])
        self._starts = np.cumsum([0, *(len(atoms.outputs) for atoms in rows[:-1])])
        known = thinned(np.unique(self._outputs), _REWARDED_OUTPUTS)
        self._rewards = self._means(np.interp(self._outputs, known, model.rewards(known)))

    def _means(self, values: Floats) -> Floats:
        return np.add.reduceat(self._chances * values, self._starts)

    def value(self, plan: Any) -> float:
        """Return what the principal earns under a plan, or any function of output."""
        if isinstance(plan, Plan):
            payments = plan(self._outputs)
        else:
            payments = values_of(plan, self._outputs, "payments", "output")
        agent = agent_of(self._problem)
        pay = self._means(payments)
        worths = pay if agent.utility is None else self._means(agent.utility.utils(payments))
        figures = np.c_[worths, self._costs, pay, self._rewards - pay]
        lines = [Line(*map(Fraction, row)) for row in figures.tolist()]
        if agent.may_leave:
            nothing = Fraction(0)
            lines.append(Line(agent.options[-1].outside - agent.origin, nothing, nothing, nothing))
        return float(expected_gain(lines, self._problem.types))

    def checked_value(self, plan: Any, claimed: float) -> float:
        """Return the `value` of a plan, with a warning unless it is near the one `claimed`."""
        value = self.value(plan)
        if abs(value - claimed) > self.tolerance:
            warn(
                f"The plan earns {claimed:.5g} on the grids, but {value:.5g} when effort and "
                f"output may lie between their points. Give more than {len(self._grid.efforts)} "
                f"efforts or {len(self._grid.outputs)} outputs, or narrow the range of effort."
            )
        return value


def _cut(points: Floats) -> Floats:
    places = np.arange(len(points))
    return np.interp(np.linspace(0, places[-1], _PARTS * places[-1] + 1), places, points)
