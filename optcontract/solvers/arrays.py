"""A linear Pyomo model as the arrays that every solver takes, and what solvers give back."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from optcontract.errors import InputError
from optcontract.formulations.blocks import Model
from optcontract.numeric import Floats

#: Pyomo's compiler and its solver interfaces both keep global state.
PYOMO_LOCK = threading.Lock()
#: Solvers drop tiny entries and refuse huge ones, so each row's largest is brought in this range.
_ROW_SIZES = (1.0, 1e4)


@dataclass(frozen=True, eq=False)
class Arrays:
    """A program in the form that solvers take.

    ::

        minimise  costs · x
        row_lower <= matrix · x <= row_upper
        lower <= x <= upper,  with x[j] whole where integer[j]

    The Pyomo model's objective, which is maximised, is `value` of that minimum.

    Attributes
    ----------
    variables
        The Pyomo variable of each column. A spare last column, fixed at 0, stands for the
        variables that appear nowhere.
    constraints, row_factors
        The Pyomo constraint of each row, and what it was multiplied by.
    """

    variables: list[Any]
    lower: Floats
    upper: Floats
    integer: np.ndarray
    costs: Floats
    offset: float
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    constraints: list[Any]
    row_factors: Floats

    @cached_property
    def _places(self) -> dict[int, int]:
        return {id(variable): j for j, variable in enumerate(self.variables)}

    def columns(self, variables: Iterable[Any]) -> np.ndarray:
        """Return where variables stand in a point."""
        spare = len(self.variables)
        return np.array([self._places.get(id(v), spare) for v in variables], dtype=np.int32)

    def load(self, point: Floats) -> None:
        """Give the model's variables the values of a point."""
        values = np.where(self.integer, np.rint(point), np.clip(point, self.lower, self.upper))
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def value(self, cost: float) -> float:
        """Return the model's objective at a point of this cost."""
        return -cost - self.offset

    def cost(self, value: float) -> float:
        """Return the cost of a point at which the model's objective is `value`."""
        return -value - self.offset


class Answer(NamedTuple):
    """What a solver proved and found: an upper `bound`, and a `point` if it has one.

    The bound is -inf if nothing is feasible, and inf if nothing was proved.
    """

    bound: float
    point: Floats | None = None


def compile_model(model: Model) -> Arrays:
    """Compile a model that maximises.

    Pyomo raises `InfeasibleConstraintException` for a constant row that does not hold.
    """
    form = _standard_form(model)
    variables = form.columns
    # A missing bound is None, which becomes NaN.
    bounds = np.array([*(variable.bounds for variable in variables), (0, 0)], dtype=float)
    costs = np.append(form.c.toarray()[0], 0.0)
    matrix = scipy.sparse.csr_array(form.A)
    matrix.resize(matrix.shape[0], len(costs))
    limits = np.array(form.rhs, dtype=float)
    if not all(np.isfinite(part).all() for part in (matrix.data, limits, costs)):
        raise InputError("model: a coefficient is NaN or infinite. Use finite numbers.")

    factors = _row_factors(matrix)
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    # Pyomo marks a lower limit by -1, an upper one by 1, and an equation by 0.
    sides = np.array([row.bound_type for row in form.rows])
    return Arrays(
        variables,
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([*(not variable.is_continuous() for variable in variables), False]),
        costs=costs,
        offset=float(form.c_offset[0]),
        matrix=matrix,
        row_lower=np.where(sides <= 0, limits * factors, -np.inf),
        row_upper=np.where(sides >= 0, limits * factors, np.inf),
        constraints=[row.constraint for row in form.rows],
        row_factors=factors,
    )


def _standard_form(model: Model) -> Any:
    try:
        with PYOMO_LOCK:
            compiler = LinearStandardFormCompiler()
            return compiler.write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        raise
    except (PyomoException, ValueError) as error:
        raise InputError(f"model: {error} Keep the model linear.") from error


def _row_factors(matrix: Any) -> Floats:
    if not matrix.nnz:
        return np.ones(matrix.shape[0])
    sizes = abs(matrix).max(axis=1).toarray().ravel()
    sizes[sizes == 0] = 1
    return np.clip(sizes, *_ROW_SIZES) / sizes
