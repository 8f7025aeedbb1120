"""The one module that talks to solvers.

A Pyomo model is compiled to arrays once. HiGHS gets the arrays directly, which is several times
faster than Pyomo's interface and avoids its output capture, which deadlocks between threads and
swallows Ctrl-C. Any other solver gets the same arrays back as a flat Pyomo model.
"""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.core as pyo
import scipy.sparse
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from optcontract import tolerances
from optcontract.errors import InputError, SolverError, brief
from optcontract.milp.formulations.blocks import Model, linear
from optcontract.numeric import Floats
from optcontract.stopping import Watch

# Pyomo's compiler and its solver interfaces both keep global state.
_PYOMO = threading.Lock()
_STATUS = highspy.HighsModelStatus
_SAFE = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": tolerances.SOLVER,
    "primal_feasibility_tolerance": tolerances.SOLVER / 10,
    "dual_feasibility_tolerance": tolerances.SOLVER / 10,
    "small_matrix_value": 1e-11,
}
# With a good contract already in hand, these cost more than they save.
_LEAN = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "presolve": "off",
}
_TIGHT = {
    # SCIP holds Python's lock while it logs, and hangs once Pyomo's capture pipe is full.
    # A tighter tolerance makes it log warnings whatever the level.
    "scip": {"numerics/feastol": 10 * tolerances.SOLVER, "display/verblevel": 0},
    "gurobi": {"FeasibilityTol": tolerances.SOLVER, "IntFeasTol": tolerances.SOLVER},
    "cbc": {
        "ratioGap": 0,
        "integerTolerance": tolerances.SOLVER,
        "primalTolerance": tolerances.SOLVER,
    },
    "cplex": {"mip_tolerances_mipgap": 0, "mip_tolerances_integrality": tolerances.SOLVER},
}
_TIME_OPTION = {"cbc": "seconds", "glpk": "tmlim", "cplex": "timelimit"}


@dataclass(frozen=True)
class Solver:
    """A solver's name and the user's options for it, checked on construction."""

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.options, Mapping):
            raise InputError("solver_options: is not a mapping. Write it like {'threads': 2}.")
        if not isinstance(self.name, str):
            raise InputError(f"solver: {brief(self.name)} is not a name. Try 'highs'.")
        if not self.is_highs:
            _interface(self.name)
        elif self.options:
            _highs(self.options)

    @property
    def is_highs(self) -> bool:
        return self.name.lower() in ("highs", "appsi_highs")

    def but(self, **options: Any) -> "Solver":
        """Return this solver with some HiGHS options changed. Other solvers stay as they are."""
        return Solver(self.name, {**self.options, **options}) if self.is_highs else self


class Answer(NamedTuple):
    """What a solver claims: an upper `bound`, and a `point` if it found one.

    The bound is -inf if nothing is feasible. `losses` says, after a linear program, how much a
    unit of each column would cost.
    """

    bound: float
    point: Floats | None = None
    losses: Floats | None = None


class Program:
    """A linear Pyomo model as arrays, to be maximised within bounds that may change.

    The objective is divided by `unit`, since solvers' tolerances are absolute.
    """

    def __init__(self, model: Model, solver: Solver, watch: Watch, unit: float = 1.0) -> None:
        self.solver, self.watch = solver, watch
        self._relaxation: Any = None
        form = _compile(model)
        self.variables = form.columns
        self._places = {id(variable): j for j, variable in enumerate(self.variables)}
        # The spare last column stands for variables that appear nowhere.
        bounds = np.array([*(v.bounds for v in self.variables), (0, 0)], dtype=float)
        self.lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        self.upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        self.integer = np.array([*(not v.is_continuous() for v in self.variables), False])
        self._costs = np.append(form.c.toarray()[0], 0.0) / unit
        self._offset = float(form.c_offset[0]) / unit
        self._matrix = matrix = scipy.sparse.csr_array(form.A)
        limits = np.array(form.rhs, dtype=float)
        if not all(np.isfinite(part).all() for part in (matrix.data, limits, self._costs)):
            raise InputError("model: a coefficient is NaN or infinite. Use finite numbers.")
        # HiGHS drops tiny entries and refuses huge ones, so bring stray rows back into range.
        sizes = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.ones(len(limits))
        factors = np.where(sizes > 0, np.clip(sizes, 1, 1e4) / np.where(sizes > 0, sizes, 1), 1)
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        sides = np.array([row.bound_type for row in form.rows])
        self._least = np.where(sides <= 0, limits * factors, -np.inf)
        self._most = np.where(sides >= 0, limits * factors, np.inf)

    def columns(self, variables: Iterable[Any]) -> np.ndarray:
        """Return where variables stand in a point."""
        spare = len(self.variables)
        return np.array([self._places.get(id(v), spare) for v in variables], dtype=np.int32)

    def load(self, point: Floats) -> None:
        """Give the model's variables the values of a point."""
        values = np.where(self.integer, np.rint(point), np.clip(point, self.lower, self.upper))
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def relax(self, columns: np.ndarray, lower: Floats, upper: Floats, cutoff: float) -> Answer:
        """Solve the linear relaxation with new bounds on `columns`, from the last basis."""
        if self._relaxation is None:
            options = {**self.solver.options, "presolve": "off"}
            self._relaxation = self._pass(options, self.lower, self.upper, integer=False)
        highs = self._relaxation
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.setOptionValue("objective_bound", -cutoff - self._offset)
        status = self._run(highs, clock=highs.getRunTime())
        if status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound):
            return Answer(cutoff)
        if status != _STATUS.kOptimal:
            return Answer(math.inf)
        solution = highs.getSolution()
        bound = -highs.getObjectiveValue() - self._offset
        return Answer(bound, np.array(solution.col_value), np.array(solution.col_dual))

    def maximise(
        self,
        gap: float,
        bounds: tuple[Floats, Floats] | None = None,
        cutoff: float = -math.inf,
        enough: float = -math.inf,
        progress: Callable[[float, float], None] | None = None,
    ) -> Answer:
        """Solve to an absolute `gap`, ignoring points worth less than `cutoff`.

        HiGHS also stops once its bound is down to `enough`, and calls `progress(value, bound)`.
        """
        lower, upper = bounds or (self.lower, self.upper)
        if not self.solver.is_highs:
            return self._maximise_elsewhere(gap, lower, upper)
        options: dict[str, Any] = {"mip_abs_gap": gap}
        integer = bool(self.integer.any())
        if cutoff > -math.inf and integer:
            options |= _LEAN | {"objective_bound": -cutoff - self._offset}

        def check(event: Any) -> None:
            state = event.data_out
            bound = -state.mip_dual_bound - self._offset
            if progress:
                progress(-state.mip_primal_bound - self._offset, max(bound, cutoff))
            event.interrupt(bound <= enough or self.watch.stopped is not None)

        # Presolve has been known to call feasible models infeasible, and to fail outright.
        for retry in ({}, {"presolve": "on" if "presolve" in options else "off"}):
            highs = self._pass({**options, **self.solver.options, **retry}, lower, upper, integer)
            highs.cbMipInterrupt.subscribe(check)
            status, info = self._run(highs), highs.getInfo()
            if status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound):
                if retry or cutoff > -math.inf:
                    return Answer(cutoff)
            elif status == _STATUS.kOptimal or "Limit" in status.name or "Interrupt" in status.name:
                least = info.mip_dual_bound if integer else -math.inf
                if status == _STATUS.kOptimal and not integer:
                    least = info.objective_function_value
                found = info.primal_solution_status == highspy.kSolutionStatusFeasible
                point = np.array(highs.getSolution().col_value) if found else None
                return Answer(max(-least - self._offset, cutoff), point)
        raise SolverError(f"HiGHS failed ({highs.modelStatusToString(status)}).")

    def _pass(self, options: Mapping[str, Any], lower: Floats, upper: Floats, integer: bool) -> Any:
        highs, matrix = _highs(options), self._matrix
        rowwise, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        status = highs.passModel(
            *(len(lower), len(self._least), matrix.nnz, rowwise, minimise, 0.0),
            *(self._costs, lower, upper, self._least, self._most),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            (self.integer & integer).astype(np.int32),
        )
        if status == highspy.HighsStatus.kError or highs.getNumRow() != len(self._least):
            raise SolverError("HiGHS refused the model. Its numbers span too many magnitudes.")
        if len(self._least) > 2000:
            # Signal handlers run only while Python does, and a callback gives them the chance.
            watch = self.watch
            highs.cbSimplexInterrupt.subscribe(lambda e: e.interrupt(watch.stopped is not None))
        return highs

    def _run(self, highs: Any, clock: float = 0.0) -> Any:
        """Run HiGHS, whose time limit for linear programs counts from the object's creation."""
        if "time_limit" not in self.solver.options:
            highs.setOptionValue("time_limit", clock + self.watch.remaining)
        if highs.run() == highspy.HighsStatus.kError:
            # The number of threads is fixed by whoever used HiGHS first.
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()
        if self.solver.options.get("threads", 1) != 1:
            # Idle worker threads would hang a forked child.
            highspy.Highs.resetGlobalScheduler(True)
        return highs.getModelStatus()

    def _maximise_elsewhere(self, gap: float, lower: Floats, upper: Floats) -> Answer:
        flat = pyo.ConcreteModel()
        flat.x = pyo.Var(range(len(lower)), bounds=lambda _, j: (float(lower[j]), float(upper[j])))
        x, matrix = list(flat.x.values()), self._matrix
        for j in np.flatnonzero(self.integer):
            x[j].domain = pyo.Integers
        flat.rows = pyo.ConstraintList()
        for i, (least, most) in enumerate(zip(self._least, self._most, strict=True)):
            span = slice(*matrix.indptr[i : i + 2])
            body = linear(matrix.data[span], [x[j] for j in matrix.indices[span]])
            flat.rows.add(
                body == float(most) if least == most else (float(least), body, float(most))
            )
        flat.cost = pyo.Objective(expr=linear(self._costs, x) + x[-1])
        try:
            with _PYOMO, LoggingIntercept(module="pyomo"):
                least, found = _run_elsewhere(flat, self.solver, gap, self.watch)
        except SolverError:
            raise
        except Exception as error:  # Each solver has its own exception types.
            raise SolverError(f"{self.solver.name} failed: {error}") from error
        point = np.array([v.value or 0.0 for v in x]) if found else None
        return Answer(-least - self._offset, point)


def solve_once(
    model: Model,
    solver: Solver,
    watch: Watch,
    gap: float,
    unit: float = 1.0,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[float, bool]:
    """Maximise a model. Return the bound, and whether its variables now hold a solution."""
    try:
        program = Program(model, solver, watch, unit)
    except InfeasibleConstraintException:
        return -math.inf, False
    answer = program.maximise(gap, progress=progress)
    if answer.point is not None:
        program.load(answer.point)
    return answer.bound, answer.point is not None


def _compile(model: Model) -> Any:
    try:
        with _PYOMO:
            compiler = LinearStandardFormCompiler()
            form = compiler.write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        raise
    except (PyomoException, ValueError) as error:
        raise InputError(f"model: {error} Keep the model linear.") from error
    return form


def _highs(options: Mapping[str, Any]) -> Any:
    highs = highspy.Highs()
    for key, value in {**_SAFE, **options}.items():
        plain = isinstance(key, str) and isinstance(value, bool | int | float | str)
        if not plain or highs.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise InputError(
                f"solver_options: HiGHS refuses {brief(key)} = {brief(value)}. "
                "Check the name and its range in the HiGHS manual."
            )
    return highs


def _interface(name: str) -> tuple[Any, bool]:
    """Return Pyomo's interface to a solver, and whether it is one of the newer kind."""
    import pyomo.environ
    from pyomo.contrib.solver.common.factory import SolverFactory as Newer

    with LoggingIntercept(module="pyomo"):
        for key in (name.lower(), f"{name.lower()}_direct"):
            if key in Newer and (interface := Newer(key)).available():
                return interface, True
        # Pyomo would run an unknown name as a program.
        if name.lower() in pyomo.environ.SolverFactory:
            interface = pyomo.environ.SolverFactory(name.lower())
            if interface.available(exception_flag=False):
                return interface, False
    raise InputError(
        f"solver: {brief(name)} is not installed, or Pyomo does not know it. Use 'highs', or "
        "install another, such as SCIP with: pip install pyscipopt"
    )


def _run_elsewhere(flat: Model, solver: Solver, gap: float, watch: Watch) -> tuple[float, bool]:
    """Minimise, and return a lower bound and whether the variables hold a point."""
    interface, newer = _interface(solver.name)
    brand = solver.name.lower().partition("_")[0]
    options = {**_TIGHT.get(brand, {}), **solver.options}
    seconds = watch.remaining if watch.remaining < math.inf else None
    if newer:
        results = interface.solve(
            flat,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=options,
            **{"threads": 1, "time_limit": seconds, "rel_gap": 0, "abs_gap": gap},
        )
        ending, least = results.termination_condition.name, results.objective_bound
        if found := results.incumbent_objective is not None:
            results.solution_loader.load_vars()
    else:
        if seconds is not None and brand in _TIME_OPTION:
            options = {_TIME_OPTION[brand]: max(math.ceil(seconds), 1), **options}
        results = interface.solve(flat, load_solutions=False, options=options)
        ending, least = results.solver.termination_condition.name, None
        if found := len(results.solution) > 0 and ending != "infeasible":
            flat.solutions.load_from(results)
        if found and ending == "optimal":
            # These interfaces report bounds unreliably, and their gaps are set to 0.
            least = pyo.value(flat.cost)
    if "infeasible" in ending.lower():
        return math.inf, False
    if ending in ("interrupted", "userInterrupt"):
        watch.interrupt()
    elif not found and "Limit" not in ending and not watch.stopped:
        raise SolverError(f"{solver.name} failed ({ending}).")
    return -math.inf if least is None else least, found
