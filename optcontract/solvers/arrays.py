"""A linear Pyomo model as the arrays that every solver takes, and what solvers give back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
import scipy.sparse
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn import generate_standard_repn

from optcontract.errors import InputError
from optcontract.formulations.blocks import Model
from optcontract.numeric import Floats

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
        variables that are fixed.
    constraints
        The Pyomo constraint of which each row is a positive multiple.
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
    """Compile a linear model that maximises.

    A constant row that does not hold raises Pyomo's `InfeasibleConstraintException`.
    """
    return CompiledModel(model).arrays(np.zeros(0))


class CompiledModel:
    """A model that is linear once some of its variables, the `parameters`, are given values.

    Each row, and the objective after them, is kept as terms ``factor · parameter · variable``.
    A term without a variable has the spare column, and one without a parameter a spare one of 1.
    `poll` is called for each row, and may raise to stop.
    """

    def __init__(
        self, model: Model, parameters: Sequence[Any] = (), poll: Callable[[], None] = lambda: None
    ) -> None:
        self._parameter_of = {id(parameter): i for i, parameter in enumerate(parameters)}
        self._variables = [
            variable
            for variable in model.component_data_objects(pyo.Var)
            if not variable.fixed and id(variable) not in self._parameter_of
        ]
        self._column_of = {id(variable): j for j, variable in enumerate(self._variables)}
        self._bounds = _as_limits([*(variable.bounds for variable in self._variables), (0, 0)])
        self._integer = np.array([*(not v.is_continuous() for v in self._variables), False])

        self._constraints = []
        limits = []
        rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            poll()
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            form = generate_standard_repn(body)
            if not any(form.linear_coefs) and form.is_linear():
                _check_constant_row(constraint, lower, form.constant, upper)
            elif lower is not None or upper is not None:
                self._constraints.append(constraint)
                limits.append((lower, upper))
                rows.append(self._terms(form))
        self._limits = _as_limits(limits)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        rows.append(self._terms(generate_standard_repn(objective.expr)))
        self._index(rows)

    def _terms(self, form: Any) -> "_RowTerms":
        assert form.nonlinear_expr is None
        spare_column = len(self._variables)
        spare_parameter = len(self._parameter_of)
        keys = list(map(id, form.linear_vars))
        columns = [spare_column, *(self._column_of.get(key, spare_column) for key in keys)]
        parameters = [spare_parameter]
        parameters += [self._parameter_of.get(key, spare_parameter) for key in keys]
        for pair in form.quadratic_vars:
            parameter, variable = pair if id(pair[0]) in self._parameter_of else pair[::-1]
            columns.append(self._column_of[id(variable)])
            parameters.append(self._parameter_of[id(parameter)])
        factors = [form.constant, *form.linear_coefs, *form.quadratic_coefs]
        return _RowTerms(factors, parameters, columns)

    def _index(self, rows: list["_RowTerms"]) -> None:
        """Find the entry of the matrix that each term adds to. Entries are sorted by row."""
        self._factors = np.array([x for row in rows for x in row.factors], dtype=float)
        if not np.isfinite(self._factors).all():
            raise InputError("model: a coefficient is NaN or infinite. Use finite numbers.")
        self._parameters = np.array([i for row in rows for i in row.parameters])
        columns = np.array([j for row in rows for j in row.columns])
        row_of_term = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
        width = len(self._integer)
        entries, self._entry_of_term = np.unique(row_of_term * width + columns, return_inverse=True)
        row_of_entry, column_of_entry = np.divmod(entries, width)
        # Each row has one entry in the spare column, which is its constant.
        self._is_constant = column_of_entry == width - 1
        self._rows = row_of_entry[~self._is_constant]
        self._columns = column_of_entry[~self._is_constant]
        self._starts = self._rows.searchsorted(np.arange(len(rows)))

    def arrays(self, values: Floats, row_sizes: tuple[float, float] = _ROW_SIZES) -> Arrays:
        """Return the program for these values of the parameters."""
        terms = self._factors * np.append(values, 1.0)[self._parameters]
        entries = np.bincount(self._entry_of_term, terms)
        constants = entries[self._is_constant]
        in_rows, in_objective = np.split(entries[~self._is_constant], self._starts[-1:])
        rows = self._rows[: len(in_rows)]
        columns, objective_columns = np.split(self._columns, self._starts[-1:])
        costs = np.zeros(len(self._integer))
        costs[objective_columns] = -in_objective

        sizes = np.zeros(len(self._constraints))
        np.maximum.at(sizes, rows, np.abs(in_rows))
        sizes[sizes == 0] = 1
        divisors = sizes / np.clip(sizes, *row_sizes)
        matrix = in_rows / divisors[rows], columns, self._starts
        row_lower, row_upper = (self._limits - constants[:-1]) / divisors
        lower, upper = self._bounds
        return Arrays(
            self._variables,
            lower,
            upper,
            self._integer,
            costs,
            offset=-float(constants[-1]),
            matrix=scipy.sparse.csr_array(matrix, shape=(len(sizes), len(costs))),
            row_lower=row_lower,
            row_upper=row_upper,
            constraints=self._constraints,
        )


class _RowTerms(NamedTuple):
    factors: list[float]
    parameters: list[int]
    columns: list[int]


def _as_limits(pairs: list[tuple[Any, Any]]) -> Floats:
    """Return the lower limits and the upper ones, in two rows. A missing one is None."""
    limits = np.array(pairs, dtype=float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T.copy()


def _check_constant_row(constraint: Any, lower: Any, constant: float, upper: Any) -> None:
    if (lower is not None and constant < lower) or (upper is not None and constant > upper):
        raise InfeasibleConstraintException(f"{constraint.name} can never hold.")
