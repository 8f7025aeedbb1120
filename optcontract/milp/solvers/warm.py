"""A linear program whose numbers change from one solve to the next, with bounds that are proved.

HiGHS's word is not taken. By weak duality any multipliers give a true bound once their residual is
charged to the variables' ranges, so the bound is worked out here from the ones that it returns.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.core as pyo
import scipy.sparse
from pyomo.repn import generate_standard_repn

from optcontract import tolerances
from optcontract.milp.formulations.blocks import Model
from optcontract.milp.solvers.choice import Solver
from optcontract.milp.solvers.highs import new_highs, run_highs
from optcontract.numeric import Floats
from optcontract.stopping import Watch

_STATUS = highspy.HighsModelStatus
_EPSILON = float(np.finfo(float).eps)
#: Devex pricing needs no set-up after a change of basis, unlike the steepest edge.
_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4


class Proof(NamedTuple):
    """No point is worth more than `bound`, which is -inf if there is none.

    `point` is HiGHS's best, if it has one. A point that has column j a distance d from the bound
    that `losses[j]` favours (the lower one if it is positive) is worth ``d |losses[j]|`` less.
    """

    bound: float
    point: Floats | None = None
    losses: Floats | None = None


class WarmProgram:
    """A Pyomo model to maximise, which is linear once the variables of `model.given` are set.

    Set `numbers`, `lower` and `upper`, and then `load` them. The bounds must all be finite.
    """

    def __init__(self, model: Model, solver: Solver, watch: Watch) -> None:
        self._watch = watch
        self._options = {**_OPTIONS, **solver.options}
        self._highs = new_highs(self._options)
        given = list(model.given.component_data_objects(pyo.Var))
        self._number_of = {id(variable): i for i, variable in enumerate(given)}
        everything = model.component_data_objects(pyo.Var)
        variables = [variable for variable in everything if id(variable) not in self._number_of]
        self._column_of = {id(variable): j for j, variable in enumerate(variables)}
        #: The given numbers. A last one is always 1, for the terms that hold none.
        self.numbers = np.append(np.zeros(len(given)), 1.0)
        self.lower = np.array([-math.inf if v.lb is None else v.lb for v in variables], dtype=float)
        self.upper = np.array([math.inf if v.ub is None else v.ub for v in variables], dtype=float)
        self._compile(model)

    def _compile(self, model: Model) -> None:
        """List each term as row, column, number and factor. The last row is the objective."""
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._least = np.array([*(-math.inf if c.lb is None else c.lb for c in constraints), 0])
        self._most = np.array(
            [*(math.inf if c.ub is None else c.ub for c in constraints), math.inf]
        )
        one = len(self.numbers) - 1
        constant = len(self.lower)
        terms = []
        for row, body in enumerate([*(c.body for c in constraints), model.value.expr]):
            self._watch.poll()
            form = generate_standard_repn(body, quadratic=True)
            terms.append((row, constant, one, form.constant))
            for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
                key = id(variable)
                terms.append(
                    (row, self._column_of.get(key, constant), self._number_of.get(key, one), factor)
                )
            for pair, factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
                number, variable = pair if id(pair[0]) in self._number_of else pair[::-1]
                terms.append(
                    (row, self._column_of[id(variable)], self._number_of[id(number)], factor)
                )
        rows, columns, numbers, factors = map(np.array, zip(*terms, strict=True))

        def by_number(places: np.ndarray, chosen: np.ndarray, count: int) -> Any:
            entries = factors[chosen], (places, numbers[chosen])
            return scipy.sparse.csr_array(entries, shape=(count, len(self.numbers)))

        fixed = columns == constant
        self._constants = by_number(rows[fixed], fixed, len(self._least))
        cells, places = np.unique(rows[~fixed] * constant + columns[~fixed], return_inverse=True)
        self._entries = by_number(places, ~fixed, len(cells))
        self._row_of_entry, self._column_of_entry = np.divmod(cells, constant)
        self._starts = np.searchsorted(self._row_of_entry, np.arange(len(self._least) + 1))

    def columns(self, variable: Any, *shape: int) -> np.ndarray:
        """Return where an indexed variable stands in a point."""
        return _places(self._column_of, variable.values(), shape)

    def slots(self, variable: Any, *shape: int) -> np.ndarray:
        """Return where an indexed variable of `model.given` stands in `numbers`."""
        return _places(self._number_of, variable.values(), shape)

    @property
    def basis(self) -> Any:
        """The last basis, from which a similar program is solved quickly."""
        return self._highs.getBasis()

    def load(self, cutoff: float, basis: Any = None) -> None:
        """Hand HiGHS the program for the present numbers, for points worth at least `cutoff`."""
        data = self._entries @ self.numbers
        constants = self._constants @ self.numbers
        objective = slice(*self._starts[-2:])
        self._gains = np.zeros(len(self.lower))
        self._gains[self._column_of_entry[objective]] = data[objective]
        self._offset = float(constants[-1])
        self._least[-1] = cutoff

        # HiGHS drops tiny entries and refuses huge ones, so each row gets a largest entry of 1.
        sizes = np.zeros(len(self._least))
        np.maximum.at(sizes, self._row_of_entry, np.abs(data))
        sizes[sizes == 0] = 1
        self._data = data / sizes[self._row_of_entry]
        self._row_least = (self._least - constants) / sizes
        self._row_most = (self._most - constants) / sizes
        self._highs.passModel(
            *(len(self.lower), len(sizes), len(data)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(-self._gains, self.lower, self.upper, self._row_least, self._row_most),
            *(self._starts.astype(np.int32), self._column_of_entry.astype(np.int32), self._data),
            np.zeros(len(self.lower), dtype=np.int32),
        )
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)

    def maximise(self) -> Proof:
        """Maximise the model's value. Call it straight after `load`."""
        proof = self._solve(self._gains, _DUAL_SIMPLEX)
        return proof._replace(bound=proof.bound + self._offset)

    def extreme(self, column: int, sign: float) -> Proof:
        """Maximise ``sign · x[column]`` among the points that are worth at least the cutoff."""
        aim = np.zeros(len(self.lower))
        aim[column] = sign
        self._highs.changeColsCost(len(aim), np.arange(len(aim), dtype=np.int32), -aim)
        return self._solve(aim, _PRIMAL_SIMPLEX)

    def _solve(self, aim: Floats, strategy: int) -> Proof:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", strategy)
        # A warm start can stall, or end in a claim that cannot be proved. A cold one rarely does.
        for _ in ("warm", "cold"):
            highs.setOptionValue(
                "simplex_iteration_limit", tolerances.PIVOTS_PER_ROW * len(self._least)
            )
            status = run_highs(highs, self._options, self._watch)
            self._watch.poll()
            if status == _STATUS.kOptimal:
                solution = highs.getSolution()
                bound, losses = self._proved(aim, np.array(solution.row_dual))
                return Proof(bound, np.clip(solution.col_value, self.lower, self.upper), losses)
            if status == _STATUS.kInfeasible and strategy == _DUAL_SIMPLEX:
                _, exists, ray = highs.getDualRay()
                # If even 0 is bounded by less than 0, there is no point.
                if exists and self._proved(np.zeros(len(aim)), np.array(ray))[0] < 0:
                    return Proof(-math.inf)
            elif strategy == _PRIMAL_SIMPLEX:
                break
            highs.clearSolver()
        return Proof(math.inf)

    def _proved(self, aim: Floats, duals: Floats) -> tuple[float, Floats]:
        """Return a bound on ``aim · x`` from any multipliers, and the columns' `losses`."""
        sides = np.where(duals > 0, self._row_least, self._row_most)
        usable = np.isfinite(sides)
        duals = np.where(usable, duals, 0.0)
        sides = np.where(usable, sides, 0.0)
        # -aim · x = losses · x + duals · (A x), and each part has a least value.
        pushes = self._data * duals[self._row_of_entry]
        losses = -aim - np.bincount(self._column_of_entry, pushes, len(aim))
        least = duals @ sides + losses @ np.where(losses > 0, self.lower, self.upper)
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        magnitude = np.abs(pushes) @ reach[self._column_of_entry] + np.abs(duals) @ np.abs(sides)
        return float(-least + 8 * _EPSILON * magnitude), losses


def _places(known: dict[int, int], variables: Iterable[Any], shape: tuple[int, ...]) -> np.ndarray:
    places = np.array([known[id(variable)] for variable in variables], dtype=int)
    return places.reshape(shape) if shape else places
