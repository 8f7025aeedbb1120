"""Bounds on linear programs that are proved.

HiGHS's word is not taken. By weak duality any multipliers give a true bound once their residual is
charged to the variables' ranges, so the bound is worked out here from the ones that it returns.
"""

import math
from typing import NamedTuple

import numpy as np

from optcontract.numeric import Floats
from optcontract.solvers.choice import Solver
from optcontract.solvers.simplex import LinearProgram, LPResult, Simplex
from optcontract.stopping import Watch

#: The share of its terms' sizes that a sum may be off by. That is generous, but not the worst case.
ROUNDING = 4 * float(np.finfo(float).eps)


class Lagrangian(NamedTuple):
    """Wherever the rows hold, the aim is at most ``constant + gains · x``.

    Each of the gains may be off by its `rounding`.
    """

    constant: float
    gains: Floats
    rounding: Floats

    @classmethod
    def of(cls, program: LinearProgram, aim: Floats, duals: Floats) -> "Lagrangian":
        """Add to ``aim · x`` each row's distance from a limit, times any multiplier."""
        sides = np.where(duals > 0, program.row_lower, program.row_upper)
        usable = np.isfinite(sides)
        duals = np.where(usable, duals, 0.0)
        terms = duals * np.where(usable, sides, 0.0)
        by_column, sizes = program.transposed
        return cls(
            constant=float(ROUNDING * np.abs(terms).sum() - terms.sum()),
            gains=aim + by_column @ duals,
            rounding=ROUNDING * (sizes @ np.abs(duals) + np.abs(aim)),
        )

    def most(self, lower: Floats, upper: Floats) -> float:
        """Return its greatest value with each variable anywhere in its range."""
        at_lower = self.gains * lower + self.rounding * np.abs(lower)
        at_upper = self.gains * upper + self.rounding * np.abs(upper)
        return self.constant + float(np.maximum(at_lower, at_upper).sum())


class SafeBound(NamedTuple):
    """No point is worth more than `bound`, which is -inf if there is none.

    `point` is HiGHS's best, if it has one. A point that has column j a distance d from the bound
    that `losses[j]` favours (the lower one if it is positive) is worth ``d |losses[j]|`` less.
    """

    bound: float
    point: Floats | None = None
    reduced_costs: Floats | None = None


class SafeSimplex:
    """Holds one `LinearProgram` at a time. It raises `Stopped` at any limit."""

    def __init__(self, solver: Solver, watch: Watch) -> None:
        self._simplex = Simplex(solver, watch)
        self._program: LinearProgram

    def load(self, program: LinearProgram) -> None:
        """Take a new program. Its limits are changed only through this object from now on."""
        self._program = program
        self._simplex.load(program)

    def change(self, least: Floats) -> None:
        """Give the rows new lower limits."""
        program = self._program
        program.row_lower = least
        self._simplex.change(least, program.row_upper, program.upper)

    @property
    def basis(self) -> np.ndarray:
        """The last basis, from which a program of the same shape is solved quickly."""
        return self._simplex.basis

    def maximise(self, cutoff: float = -math.inf, basis: np.ndarray | None = None) -> SafeBound:
        """Solve from a `basis`. There may be no point if the bound is below `cutoff`."""
        if basis is not None:
            self._simplex.start_from(basis)
        for result in self._simplex.attempts(cutoff):
            safe = self._proof(result, self._program.objective, self._program.offset)
            if safe.point is not None or safe.bound <= cutoff:
                break
        return safe

    def extreme(self, column: int, sign: float) -> SafeBound:
        """Maximise ``sign · x[column]`` instead. The program has to be loaded again afterwards."""
        aim = np.zeros(len(self._program.objective))
        aim[column] = sign
        return self._proof(self._simplex.aim_at(aim), aim, 0.0)

    def _proof(self, result: LPResult, aim: Floats, offset: float) -> SafeBound:
        program = self._program
        if result.duals is None:
            return SafeBound(math.inf)
        if result.infeasible:
            # If even 0 is bounded by less than 0, there is no point.
            nothing = Lagrangian.of(program, np.zeros(len(aim)), result.duals)
            return SafeBound(
                -math.inf if nothing.most(program.lower, program.upper) < 0 else math.inf
            )
        lagrangian = Lagrangian.of(program, aim, result.duals)
        bound = offset + lagrangian.most(program.lower, program.upper)
        sure = np.maximum(np.abs(lagrangian.gains) - lagrangian.rounding, 0)
        return SafeBound(bound, result.point, -np.sign(lagrangian.gains) * sure)
