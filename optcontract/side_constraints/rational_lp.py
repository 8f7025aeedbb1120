"""Exact linear programs over forms. Every symbol in them is a variable of at least 0."""

import math

from optcontract.side_constraints.linear_forms import CONSTANT, Form, substitute
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise
from optcontract.stopping import Stopped, Watch

#: Building a program costs about as much as this many pivots.
_BUILDING = 10
#: A pivot touches about one in this many entries of the tableau, since the rest are 0.
_SPARSITY = 10


class WorkLimit:
    """A limit on exact work. It counts operations, so results do not depend on the machine."""

    def __init__(self, watch: Watch, work: float = math.inf, grace: float = 0.0) -> None:
        self.watch = watch
        self._work = work
        self._grace = grace
        self._deadline = math.inf

    def spend(self, work: int) -> None:
        """Raise `Stopped` if the work is used up, or `grace` seconds after the watch stopped."""
        self._work -= work
        if self.watch.stopped:
            self._deadline = min(self._deadline, self.watch.seconds + self._grace)
        if self._work < 0 or self.watch.seconds >= self._deadline:
            raise Stopped


def value_at(solution: Form, form: Form) -> Rational:
    """Return the value of a form. A symbol that the solution leaves out is 0."""
    return sum((weight * solution.get(symbol, ZERO) for symbol, weight in form.items()), ZERO)


def minimum(cost: Form, rows: list[Form], work_limit: WorkLimit) -> Form | None:
    """Minimise a form with no negative coefficient, keeping each row at 0 or more.

    Return the symbols' values, or None if the rows conflict.
    """
    spend = work_limit.spend
    solution = {CONSTANT: ONE}
    # Once it is known who takes what, most of a user's variables often have one value left.
    while fixed := _fixed_by_bounds(rows):
        spend(sum(map(len, rows)))
        solution |= fixed
        meanings = {symbol: {CONSTANT: value} for symbol, value in fixed.items()}
        rows = [substitute(row, meanings.get) for row in rows]

    symbols = list(dict.fromkeys(s for row in rows for s in row if s != CONSTANT))
    places = {symbol: j for j, symbol in enumerate(symbols)}
    numbered: list[Row] = []
    for row in rows:
        terms = [(places[symbol], weight) for symbol, weight in row.items() if symbol != CONSTANT]
        limit = -row.get(CONSTANT, ZERO)
        if limit > 0 or any(weight < 0 for _, weight in terms):
            numbered.append((terms, limit))
    work = sum(map(len, rows)) + len(symbols) ** 2 // _SPARSITY
    spend(_BUILDING * work)
    work_limit.watch.linear_programs += 1

    def most_violated(x: list[Rational]) -> Row | None:
        spend(work)
        worst = ZERO
        found = None
        for terms, limit in numbered:
            shortfall = limit - sum([weight * x[j] for j, weight in terms if x[j]], ZERO)
            if shortfall > worst:
                worst = shortfall
                found = terms, limit
        return found

    # The simplex method needs a variable, so a spare one is added.
    solved = minimise([*(cost.get(symbol, ZERO) for symbol in symbols), ZERO], most_violated)
    if solved is None:
        return None
    _, values = solved
    return solution | dict(zip(symbols, values, strict=False))


def _fixed_by_bounds(rows: list[Form]) -> Form:
    """Return the symbols to which the rows that hold only them leave a single value."""
    lower: Form = {}
    upper: Form = {}
    for row in rows:
        symbols = row.keys() - {CONSTANT}
        if len(symbols) == 1:
            (symbol,) = symbols
            limit = -row.get(CONSTANT, ZERO) / row[symbol]
            if row[symbol] > 0:
                lower[symbol] = max(limit, lower.get(symbol, ZERO))
            else:
                upper[symbol] = min(limit, upper.get(symbol, limit))
    return {symbol: most for symbol, most in upper.items() if most == lower.get(symbol, ZERO)}
