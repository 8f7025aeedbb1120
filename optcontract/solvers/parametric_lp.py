"""A linear program whose coefficients change from one solve to the next."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse
from pyomo.repn import generate_standard_repn

from optcontract.formulations.blocks import Model
from optcontract.solvers.choice import Solver
from optcontract.solvers.safe_bounds import LinearProgram, SafeSimplex
from optcontract.stopping import Watch


class ParametricLP:
    """A Pyomo model to maximise, which is linear once the variables of `model.given` are set.

    Set `numbers`, `lower` and `upper`, and then `load` them. The bounds must all be finite.
    """

    def __init__(self, model: Model, solver: Solver, watch: Watch) -> None:
        self._watch = watch
        self.simplex = SafeSimplex(solver, watch)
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
        self._row_lower = np.array([*(-math.inf if c.lb is None else c.lb for c in constraints), 0])
        self._row_upper = np.array(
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
        self._constants = by_number(rows[fixed], fixed, len(self._row_lower))
        cells, places = np.unique(rows[~fixed] * constant + columns[~fixed], return_inverse=True)
        self._entries = by_number(places, ~fixed, len(cells))
        self._row_of_entry, self._column_of_entry = np.divmod(cells, constant)
        self._starts = np.searchsorted(self._row_of_entry, np.arange(len(self._row_lower) + 1))

    def columns(self, variable: Any, *shape: int) -> np.ndarray:
        """Return where an indexed variable stands in a point."""
        return _places(self._column_of, variable.values(), shape)

    def slots(self, variable: Any, *shape: int) -> np.ndarray:
        """Return where an indexed variable of `model.given` stands in `numbers`."""
        return _places(self._number_of, variable.values(), shape)

    def load(self, cutoff: float) -> None:
        """Give the `simplex` the present program, for points worth at least `cutoff`."""
        data = self._entries @ self.numbers
        constants = self._constants @ self.numbers
        last_row = slice(*self._starts[-2:])
        objective = np.zeros(len(self.lower))
        objective[self._column_of_entry[last_row]] = data[last_row]
        self._row_lower[-1] = cutoff

        # HiGHS drops tiny entries and refuses huge ones, so each row gets a largest entry of 1.
        sizes = np.zeros(len(self._row_lower))
        np.maximum.at(sizes, self._row_of_entry, np.abs(data))
        sizes[sizes == 0] = 1
        entries = data / sizes[self._row_of_entry], self._column_of_entry, self._starts
        program = LinearProgram(
            objective,
            offset=float(constants[-1]),
            matrix=scipy.sparse.csr_array(entries, shape=(len(sizes), len(objective))),
            row_lower=(self._row_lower - constants) / sizes,
            row_upper=(self._row_upper - constants) / sizes,
            lower=self.lower,
            upper=self.upper,
        )
        self.simplex.load(program)


def _places(known: dict[int, int], variables: Iterable[Any], shape: tuple[int, ...]) -> np.ndarray:
    places = np.array([known[id(variable)] for variable in variables], dtype=int)
    return places.reshape(shape) if shape else places
