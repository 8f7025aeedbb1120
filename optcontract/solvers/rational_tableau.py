"""The dual simplex of `rational_simplex`, as a tableau of integers that can be copied and resumed.

A search makes many pivots on small, dense programs, where fractions would spend most of their time
on greatest common divisors. Bareiss's elimination needs none. For one large, sparse program,
`rational_simplex.minimise` is the faster.

A *point* ``(d, n_1, n_2, ...)`` stands for the x with ``x_j = n_j / d``, and a *row*
``(b, a_1, a_2, ...)`` for ``b + a · x >= 0``. A point meets a row if their product is at least 0.
"""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from optcontract.solvers.rational_simplex import ZERO, Rational

#: A `gmpy2.mpz`, and a NumPy array of them.
Integer: TypeAlias = Any
Integers: TypeAlias = NDArray[Any]

#: The column of the tableau that holds the objective.
_COST = -1
_divide_exactly = np.frompyfunc(gmpy2.divexact, 2, 1)


def common_denominator(numbers: Iterable[Rational]) -> Integer:
    """Return the least factor that makes all these numbers whole."""
    return gmpy2.lcm(1, *{number.denominator for number in numbers})


def integers(numbers: Iterable[Rational], factor: Integer = 1) -> Integers:
    """Return numbers times a factor that makes them whole."""
    return np.array([mpz(n.numerator) * (factor // n.denominator) for n in numbers], dtype=object)


def blank(*shape: int) -> Integers:
    """Return an array of zeros."""
    return np.full(shape, mpz(0), dtype=object)


class Tableau:
    """Minimises ``costs · x`` over ``x >= 0`` and the rows that it has been shown so far.

    At every moment `value` is a lower bound on the minimum over all those rows, and any more.
    """

    def __init__(self, costs: Sequence[Rational]) -> None:
        size = len(costs)
        self._cost_factor = common_denominator(costs)
        # Line 0 is the point. Each other line is the edge along which it leaves one tight row.
        self._lines = blank(size + 1, size + 2)
        np.fill_diagonal(self._lines, mpz(1))
        self._lines[1:, _COST] = integers(costs, self._cost_factor)
        # A pivot leaves alone the lines that it would only rescale. So each line remembers the
        # determinant that it was last scaled to.
        self._determinant = mpz(1)
        self._scales = blank(size + 1) + 1
        #: For each line that leaves a bound ``x_j >= 0``, the column of x_j.
        self._bounds = {column: column for column in range(1, size + 1)}
        self.infeasible = False

    def copy(self) -> "Tableau":
        """Return a tableau that goes on from here, with other rows."""
        twin = copy.copy(self)
        vars(twin).update(
            _lines=self._lines.copy(), _scales=self._scales.copy(), _bounds=dict(self._bounds)
        )
        return twin

    @property
    def point(self) -> Integers:
        """The current point."""
        return self._lines[0, :_COST].copy()

    @property
    def value(self) -> Rational:
        """The cost of the current point."""
        return mpq(self._lines[0, _COST], self._lines[0, 0] * self._cost_factor)

    def reduced_costs(self) -> list[Rational]:
        """Return the part of each cost that the proof of `value` does not use.

        Every x that meets the rows has ``(costs - reduced costs) · x >= value``.
        """
        unused = [ZERO] * (len(self._lines) - 1)
        for line, column in self._bounds.items():
            edge = self._lines[line]
            unused[column - 1] = mpq(edge[_COST], edge[column] * self._cost_factor)
        return unused

    def run(
        self, violated: Callable[[Integers], Integers | None], cutoff: Rational | None = None
    ) -> bool:
        """Pivot until `violated(point)` finds no broken row, and tell whether that was reached.

        It is not if no point costs less than `cutoff`, or if there is none at all.
        """
        while not self.infeasible and (cutoff is None or self._costs_less(cutoff)):
            point = self.point
            lowest = int(point.argmin())
            if point[lowest] < 0:
                self._pivot(self._lines[:, lowest].copy(), bound=lowest)
            elif (row := violated(point)) is not None:
                used = row.nonzero()[0]
                self._pivot(self._lines[:, used] @ row[used], bound=None)
            else:
                return True
        return False

    def _costs_less(self, cutoff: Rational) -> bool:
        point = self._lines[0]
        return point[_COST] * cutoff.denominator < cutoff.numerator * self._cost_factor * point[0]

    def _pivot(self, rates: Integers, bound: int | None) -> None:
        """Make a broken row tight, given its product with each line."""
        chosen = self._cheapest_edge(rates)
        if chosen is None:
            self.infeasible = True
            return
        lines = self._lines
        scales = self._scales
        if scales[chosen] != self._determinant:
            lines[chosen] = _divide_exactly(lines[chosen] * self._determinant, scales[chosen])
            rates[chosen] = gmpy2.divexact(rates[chosen] * self._determinant, scales[chosen])
        determinant = rates[chosen]
        rates[chosen] = 0
        moved = rates.nonzero()[0]
        mixed = lines[moved] * determinant - rates[moved, None] * lines[chosen]
        lines[moved] = _divide_exactly(mixed, scales[moved, None])
        scales[moved] = determinant
        scales[chosen] = determinant
        self._determinant = determinant
        self._bounds.pop(chosen, None)
        if bound is not None:
            self._bounds[chosen] = bound

    def _cheapest_edge(self, rates: Integers) -> int | None:
        """Return the edge that mends the row at least cost, or None if no edge mends it."""
        tied = (rates > 0).nonzero()[0].tolist()
        # Ties broken entry by entry keep every edge lexicographically positive: no cycling.
        for column in (_COST, *range(1, len(rates))):
            if len(tied) <= 1:
                break
            entries = self._lines[:, column]
            least = tied[:1]
            for line in tied[1:]:
                excess = entries[line] * rates[least[0]] - entries[least[0]] * rates[line]
                if excess < 0:
                    least = [line]
                elif excess == 0:
                    least.append(line)
            tied = least
        return tied[0] if tied else None
