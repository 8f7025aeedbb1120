"""Linear programs that are re-solved in place, with bounds that are proved.

HiGHS's word is not taken. By weak duality any multipliers give a true bound once their residual is
charged to the variables' ranges, so the bound is worked out here from the ones that it returns.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np

from optcontract import tolerances
from optcontract.milp.solvers.choice import Solver
from optcontract.milp.solvers.highs import new_highs, run_highs
from optcontract.numeric import Floats
from optcontract.stopping import Stopped, Watch

_STATUS = highspy.HighsModelStatus
_EPSILON = float(np.finfo(float).eps)
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
#: The models come scaled, and Devex pricing needs no set-up after a change of basis. Neighbouring
#: corners differ by less than HiGHS perturbs costs, and undoing that would triple the pivots.
_QUICK = {
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
#: HiGHS's own choices, for a program that the quick ones fail on.
_CAREFUL = {
    "simplex_dual_edge_weight_strategy": -1,
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}


@dataclass(eq=False)
class LinearProgram:
    """Maximise ``gains · x + offset`` with ``least <= matrix · x <= most``.

    `matrix` is in SciPy's CSR form, and x lies between `lower` and `upper`, which are finite.
    """

    gains: Floats
    offset: float
    matrix: Any
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def transposed(self) -> tuple[Any, Any]:
        """The matrix by columns, and the sizes of its entries likewise."""
        return self.matrix.T, abs(self.matrix).T


class Proof(NamedTuple):
    """No point is worth more than `bound`, which is -inf if there is none.

    `point` is HiGHS's best, if it has one. A point that has column j a distance d from the bound
    that `losses[j]` favours (the lower one if it is positive) is worth ``d |losses[j]|`` less.
    """

    bound: float
    point: Floats | None = None
    losses: Floats | None = None


class Prover:
    """Holds one `LinearProgram` at a time. It raises `Stopped` at any limit."""

    def __init__(self, solver: Solver, watch: Watch) -> None:
        self._watch = watch
        self._options = dict(solver.options)
        self._highs = new_highs({**_QUICK, **self._options, "presolve": "off"})
        self._program: LinearProgram
        self._basis: Any = None

    def load(self, program: LinearProgram) -> None:
        """Take a new program. Its bounds are changed only through this object from now on."""
        self._program = program
        self._basis = None
        matrix = program.matrix
        self._highs.passModel(
            len(program.gains),
            len(program.least),
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            -program.gains,
            program.lower,
            program.upper,
            program.least,
            program.most,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            np.zeros(len(program.gains), dtype=np.int32),
        )
        pivots = tolerances.PIVOTS_PER_ROW * (len(program.least) + 100)
        self._set({"simplex_iteration_limit": pivots})

    def holds(self, program: LinearProgram) -> bool:
        """Tell whether this is the program that was loaded last."""
        return getattr(self, "_program", None) is program

    def change(self, least: Floats, most: Floats, upper: Floats) -> None:
        """Give the program new limits on its rows, and new upper bounds."""
        program = self._program
        columns = np.flatnonzero(upper != program.upper).astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, program.lower[columns], upper[columns])
        for row in np.flatnonzero((least != program.least) | (most != program.most)).tolist():
            self._highs.changeRowBounds(row, least[row], most[row])
        program.least = least
        program.most = most
        program.upper = upper

    @property
    def basis(self) -> Any:
        """The last basis, from which a similar program is solved quickly."""
        if self._basis is None:
            self._basis = self._highs.getBasis()
        return self._basis

    def maximise(self, cutoff: float = -math.inf, basis: Any = None) -> Proof:
        """Solve from a `basis`. HiGHS may stop without a point once the bound is below `cutoff`."""
        program = self._program
        if basis is not None and basis is not self._basis and basis.valid:
            self._highs.setBasis(basis)
        self._set({"simplex_strategy": _DUAL_SIMPLEX})
        self._set({"objective_bound": program.offset - cutoff + tolerances.NOISE})
        proof = self._run(program.gains, program.offset)
        self._set({"objective_bound": math.inf})
        if proof.point is None and proof.bound > cutoff:
            proof = self._run(program.gains, program.offset)
        if proof.point is None and proof.bound > cutoff:
            # A warm start can stall, or end in a claim with no proof. A cold one rarely does.
            self._highs.clearSolver()
            self._set(_CAREFUL)
            proof = self._run(program.gains, program.offset)
            self._set(_QUICK)
        return proof

    def extreme(self, column: int, sign: float) -> Proof:
        """Maximise ``sign · x[column]`` instead. The program has to be loaded again afterwards."""
        aim = np.zeros(len(self._program.gains))
        aim[column] = sign
        self._highs.changeColsCost(len(aim), np.arange(len(aim), dtype=np.int32), -aim)
        self._set({"simplex_strategy": _PRIMAL_SIMPLEX})
        return self._run(aim, 0.0)

    def _set(self, options: dict[str, Any]) -> None:
        for key, value in options.items():
            self._highs.setOptionValue(key, self._options.get(key, value))

    def _run(self, aim: Floats, offset: float) -> Proof:
        program = self._program
        self._basis = None
        status = run_highs(self._highs, self._options, self._watch)
        self._watch.poll()
        limited = status == _STATUS.kIterationLimit and "simplex_iteration_limit" in self._options
        if limited or status == _STATUS.kTimeLimit:
            raise Stopped
        if status == _STATUS.kInfeasible:
            _, exists, ray = self._highs.getDualRay()
            # If even 0 is bounded by less than 0, there is no point.
            empty = exists and self._proved(np.zeros(len(aim)), np.array(ray))[0] < 0
            return Proof(-math.inf if empty else math.inf)
        solution = self._highs.getSolution()
        duals = np.array(solution.row_dual)
        if len(duals) != len(program.least) or not np.isfinite(duals).all():
            return Proof(math.inf)
        bound, losses = self._proved(aim, duals)
        if status != _STATUS.kOptimal:
            return Proof(bound + offset)
        point = np.clip(solution.col_value, program.lower, program.upper)
        return Proof(bound + offset, point, losses)

    def _proved(self, aim: Floats, duals: Floats) -> tuple[float, Floats]:
        """Return a bound on ``aim · x`` from any multipliers, and the columns' `losses`."""
        program = self._program
        sides = np.where(duals > 0, program.least, program.most)
        usable = np.isfinite(sides)
        duals = np.where(usable, duals, 0.0)
        sides = np.where(usable, sides, 0.0)
        # -aim · x = losses · x + duals · (A x), and each part has a least value.
        by_column, sizes = program.transposed
        losses = -aim - by_column @ duals
        # Each loss may be off by its rounding, and counts at the end of its range that is worst.
        # The allowance is a generous one for such sums, but not their worst case.
        doubt = 4 * _EPSILON * (sizes @ np.abs(duals) + np.abs(aim))
        at_lower = losses * program.lower - doubt * np.abs(program.lower)
        at_upper = losses * program.upper - doubt * np.abs(program.upper)
        least = duals @ sides - 4 * _EPSILON * (np.abs(duals) @ np.abs(sides))
        bound = -float(least + np.minimum(at_lower, at_upper).sum())
        return bound, np.sign(losses) * np.maximum(np.abs(losses) - doubt, 0)
