"""HiGHS's simplex method, on a linear program that changes a little between solves.

What it returns is only its word. `safe_bounds.py` turns that into bounds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np

from optcontract import tolerances
from optcontract.numeric import Floats
from optcontract.solvers.choice import Solver
from optcontract.solvers.highs import new_highs, pass_model, run_highs
from optcontract.stopping import Stopped, Watch

_STATUS = highspy.HighsModelStatus
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
#: Indexed by whether a column or row is basic. HiGHS picks the bound for one that is not.
_STATUSES = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic])
#: The models come scaled, and Devex pricing needs no set-up after a change of basis. Neighbouring
#: vertices differ by less than HiGHS perturbs costs, and undoing that would triple the pivots.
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
#: A linear program that takes more pivots than this for each row has stalled.
_PIVOTS_PER_ROW = 20


@dataclass(eq=False)
class LinearProgram:
    """Maximise ``objective · x + offset`` with ``row_lower <= matrix · x <= row_upper``.

    `matrix` is a sparse array, and x lies between `lower` and `upper`, which are finite.
    """

    objective: Floats
    offset: float
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def transposed(self) -> tuple[Any, Any]:
        """The matrix by columns, and the sizes of its entries likewise."""
        by_column = self.matrix.T.tocsr()
        return by_column, abs(by_column)


class LPResult(NamedTuple):
    """What HiGHS says after a solve.

    `duals` are multipliers of the rows, if it has any. They are a ray if it claims that the program
    is `infeasible`. It gives a `point` and its `value` only if it claims them to be best.
    """

    duals: Floats | None = None
    infeasible: bool = False
    point: Floats | None = None
    value: float = -math.inf


class Simplex:
    """Holds one linear program at a time. It raises `Stopped` at any limit."""

    def __init__(self, solver: Solver, watch: Watch) -> None:
        self._watch = watch
        self._options = dict(solver.options)
        self._highs = new_highs({**_QUICK, **self._options, "presolve": "off"})
        self._offset = 0.0
        self._row_lower = self._row_upper = self._lower = self._upper = np.zeros(0)
        self._basis: np.ndarray | None = None

    def load(self, program: LinearProgram) -> None:
        """Take a new program."""
        self._offset = program.offset
        self._row_lower = program.row_lower
        self._row_upper = program.row_upper
        self._lower = program.lower
        self._upper = program.upper
        self._basis = None
        columns = -program.objective, program.lower, program.upper
        pass_model(self._highs, program.matrix, *columns, program.row_lower, program.row_upper)
        pivots = _PIVOTS_PER_ROW * (len(program.row_lower) + 100)
        self._set({"simplex_iteration_limit": pivots})

    def change(self, row_lower: Floats, row_upper: Floats, upper: Floats) -> None:
        """Give the program new limits on its rows, and new upper bounds."""
        columns = np.flatnonzero(upper != self._upper).astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, self._lower[columns], upper[columns])
        rows = np.flatnonzero(
            (row_lower != self._row_lower) | (row_upper != self._row_upper)
        ).astype(np.int32)
        self._highs.changeRowsBounds(len(rows), rows, row_lower[rows], row_upper[rows])
        self._row_lower = row_lower
        self._row_upper = row_upper
        self._upper = upper

    def add_columns(
        self, objective: Floats, rows: np.ndarray, entries: Floats, upper: float
    ) -> None:
        """Add variables from 0 to `upper`. Variable j has ``entries[j]`` in ``rows[j]``."""
        count = len(objective)
        filled = entries != 0
        lengths = filled.sum(axis=1)
        firsts = (np.cumsum(lengths) - lengths).astype(np.int32)
        bounds = np.zeros(count), np.full(count, upper)
        self._highs.addCols(
            count, -objective, *bounds, lengths.sum(), firsts, rows[filled], entries[filled]
        )
        self._lower = np.concatenate([self._lower, bounds[0]])
        self._upper = np.concatenate([self._upper, bounds[1]])

    @property
    def basis(self) -> np.ndarray:
        """The last basis: j for column j, and -1 - i for row i. New columns leave it valid."""
        if self._basis is None:
            self._basis = self._read_basis()
        return self._basis

    def _read_basis(self) -> np.ndarray:
        if self._options.get("solver", "simplex") in ("simplex", "choose"):
            return self._highs.getBasicVariables()[1]
        # That call crashes the process unless the simplex method has factored the basis.
        statuses = self._highs.getBasis()
        if not statuses.valid:
            return -1 - np.arange(len(self._row_upper))
        columns, rows = (
            np.flatnonzero([status == highspy.HighsBasisStatus.kBasic for status in part])
            for part in (statuses.col_status, statuses.row_status)
        )
        return np.concatenate([columns, -1 - rows])

    def start_from(self, basis: np.ndarray) -> None:
        """Make the next solve start from an earlier `basis`."""
        # The solver keeps its factors if it is left alone.
        if self._basis is not None and np.array_equal(np.sort(basis), np.sort(self._basis)):
            return
        columns = np.zeros(len(self._upper), dtype=int)
        rows = np.zeros(len(self._row_upper), dtype=int)
        columns[basis[basis >= 0]] = 1
        rows[-1 - basis[basis < 0]] = 1
        statuses = highspy.HighsBasis()
        statuses.col_status = _STATUSES[columns].tolist()
        statuses.row_status = _STATUSES[rows].tolist()
        # An alien basis is one that HiGHS has to complete.
        statuses.alien = bool(columns.sum() + rows.sum() != len(rows))
        self._highs.setBasis(statuses)
        self._basis = basis

    def attempts(self, cutoff: float = -math.inf) -> Iterator[LPResult]:
        """Solve, and solve again with more care for as long as the caller is not content.

        The first attempt may stop without a point once its value is below `cutoff`.
        """
        self._set({"simplex_strategy": _DUAL_SIMPLEX})
        self._set({"objective_bound": self._offset - cutoff + tolerances.NOISE})
        yield self._run()
        self._set({"objective_bound": math.inf})
        yield self._run()
        # A warm start can stall, or end in a claim with no proof. A cold one rarely does.
        self._highs.clearSolver()
        self._set(_CAREFUL)
        result = self._run()
        self._set(_QUICK)
        yield result

    def aim_at(self, objective: Floats) -> LPResult:
        """Maximise with other `objective`. The program has to be loaded again afterwards."""
        self._highs.changeColsCost(
            len(objective), np.arange(len(objective), dtype=np.int32), -objective
        )
        self._set({"simplex_strategy": _PRIMAL_SIMPLEX, "objective_bound": math.inf})
        self._offset = 0.0
        return self._run()

    def _set(self, options: dict[str, Any]) -> None:
        for key, value in options.items():
            self._highs.setOptionValue(key, self._options.get(key, value))

    def _run(self) -> LPResult:
        self._basis = None
        self._watch.linear_programs += 1
        status = run_highs(self._highs, self._options, self._watch)
        self._watch.poll()
        limited = status == _STATUS.kIterationLimit and "simplex_iteration_limit" in self._options
        if limited or status == _STATUS.kTimeLimit:
            raise Stopped
        if status == _STATUS.kInfeasible:
            _, exists, ray = self._highs.getDualRay()
            return LPResult(np.array(ray) if exists else None, infeasible=True)
        solution = self._highs.getSolution()
        duals = np.array(solution.row_dual)
        if len(duals) != len(self._row_lower) or not np.isfinite(duals).all():
            return LPResult()
        if status != _STATUS.kOptimal:
            return LPResult(duals)
        point = np.array(solution.col_value).clip(self._lower, self._upper)
        return LPResult(duals, False, point, self._offset - self._highs.getObjectiveValue())
