"""A user's constraints as rows that a solver handles well.

Whatever the solver proposes is solved exactly afterwards. So these rows only have to be a
relaxation: every contract within the model's reach that meets the constraints must meet them too.
"""

from typing import Any, NamedTuple

import pyomo.core as pyo
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.side_constraints.formulation import Formulation
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import (
    CONSTANT,
    WORTH,
    Form,
    Kind,
    SideConstraints,
    Symbol,
    centred,
    combine,
    substitute,
)
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational

#: The limits on amounts come from floats, so they are widened by this factor.
_SAFETY = 1.000001


class _Column(NamedTuple):
    """A symbol is ``size · expression``, where the expression lies from `lower` to `upper`."""

    expression: Any
    size: Rational
    lower: Rational | None
    upper: Rational | None
    is_integer: bool = False

    @property
    def is_binary(self) -> bool:
        return self.is_integer and self.lower == 0 and self.upper == 1

    def extreme(self, direction: Rational) -> Rational | None:
        """Return the upper limit for a positive direction, and otherwise the lower."""
        return self.upper if direction > 0 else self.lower


def add_side_rows(
    milp: Formulation, instance: Instance, sides: SideConstraints, top: float
) -> bool:
    """Add `own` variables and `sides` to a model in which no rank is worth more than `top`.

    Return whether the rows are scaled well enough to trust the solver with them.
    """
    columns = _contract_columns(milp, top)
    forms = []
    for side in sides.rows:
        form = substitute(side.form, lambda symbol: _in_columns(symbol, milp, instance))
        forms.append(_centred(combine([(ONE, form), (side.slack, {CONSTANT: ONE})]), instance))
    columns |= _own_columns(milp, sides, forms, columns)

    milp.model.side_rows = pyo.ConstraintList(doc="The user's constraints")
    trusted = True
    for form in forms:
        terms = {s: weight * columns[s].size for s, weight in form.items() if s != CONSTANT}
        limit = _tighten(terms, -form.get(CONSTANT, ZERO), columns)
        if limit is None:
            continue
        limit = _normalise(terms, limit, columns)
        if limit is None:
            continue
        body = sum(float(weight) * columns[s].expression for s, weight in terms.items())
        # The last term keeps a row with no other variable from being a plain True or False.
        milp.model.side_rows.add(body + 0 * milp.model.mean_worth >= float(limit))
        faint = [s for s, weight in terms.items() if abs(weight) < tolerances.SMALLEST_TRUSTED]
        if abs(limit) > tolerances.LARGEST_TRUSTED or any(not columns[s].is_binary for s in faint):
            trusted = False
    return trusted


def _contract_columns(milp: Formulation, top: float) -> dict[Symbol, _Column]:
    scaled = milp.scaled
    columns = {
        Symbol(Kind.TAKES, pair): _Column(choice, ONE, ZERO, ONE, is_integer=True)
        for pair, choice in milp.choices.items()
    }
    most_worth = mpq(_SAFETY * top)
    columns[WORTH] = _Column(milp.model.mean_worth, mpq(scaled.units.size), ZERO, most_worth)
    for j, amount in milp.model.amount.items():
        # An amount adds itself to the worth of its likeliest taker, if its outcomes ever happen.
        limits = [] if amount.ub is None else [amount.ub]
        if scaled.pay[:, j].max() == 1:
            limits.append(top - scaled.base.min())
        upper = mpq(_SAFETY * min(limits)) if limits else None
        columns[Symbol(Kind.AMOUNT, j)] = _Column(amount, mpq(scaled.amount_sizes[j]), ZERO, upper)
    return columns


def _in_columns(symbol: Symbol, milp: Formulation, instance: Instance) -> Form | None:
    """Return the payments and the totals as forms in what the model has."""
    hull = instance.terms.hull
    if symbol.kind is Kind.PAYMENT:
        extras = {Symbol(Kind.AMOUNT, j): mpq(weight) for j, weight in hull.extras[symbol.place]}
        return extras | {CONSTANT: mpq(hull.floor)}
    if symbol.kind is Kind.SHARE:
        return {Symbol(Kind.TAKES, (k, symbol.place)): w for k, w in enumerate(instance.weights)}
    if symbol.kind is Kind.PAY:
        pay = instance.pay_from_worth(milp.scaled)
        return substitute(pay, lambda part: _in_columns(part, milp, instance))
    return None


def _centred(form: Form, instance: Instance) -> Form:
    """Take out what is common to each type's choices."""
    parts = [(ONE, form)]
    for k in {symbol.place[0] for symbol in form if symbol.kind is Kind.TAKES}:
        choices = [Symbol(Kind.TAKES, (k, rank)) for rank in range(len(instance.ranked))]
        own = {choice: form[choice] for choice in choices if choice in form}
        parts += [(-ONE, own), (ONE, centred(own, choices, ONE))]
    return combine(parts)


def _own_columns(
    milp: Formulation, sides: SideConstraints, forms: list[Form], known: dict[Symbol, _Column]
) -> dict[Symbol, _Column]:
    """Add the user's variables, each in a unit that makes it count like the rest of its rows."""
    sizes = _own_sizes(sides, forms, known)
    milp.model.own = pyo.Var(range(len(sides.variables)), doc="The user's variables, rescaled")
    columns = {}
    for i, (lower, upper, integer) in enumerate(sides.variables):
        symbol = Symbol(Kind.OWN, i)
        size = sizes.get(symbol, ONE)
        variable = milp.model.own[i]
        # Steps too fine for the solver to see are left to the exact subproblem.
        few = (
            lower is not None and upper is not None and upper - lower <= tolerances.LARGEST_TRUSTED
        )
        is_integer = integer and (few or size * tolerances.SMALLEST_TRUSTED <= 1)
        if is_integer:
            size = ONE
            variable.domain = pyo.Integers
        lower = None if lower is None else lower / size
        upper = None if upper is None else upper / size
        variable.bounds = _moderate(lower, -1), _moderate(upper, 1)
        columns[symbol] = _Column(variable, size, lower, upper, is_integer)
    return columns


def _own_sizes(
    sides: SideConstraints, forms: list[Form], known: dict[Symbol, _Column]
) -> dict[Symbol, Rational]:
    """Spread units outward from the contract, through the rows that tie variables to it."""
    sizes = {symbol: column.size for symbol, column in known.items()}
    for i, variable in enumerate(sides.variables):
        if variable.integer and variable.lower == 0 and variable.upper == 1:
            sizes[Symbol(Kind.OWN, i)] = ONE
    binary = {s for s in sizes if s not in known or known[s].is_integer}
    # The coefficient of a binary may be a big M, so it sets a unit only if nothing else does.
    for ignored in (binary, set()):
        while True:
            found: dict[Symbol, Rational] = {}
            for form in forms:
                weights = [
                    abs(w) * sizes[s] for s, w in form.items() if s in sizes and s not in ignored
                ]
                for symbol, weight in form.items():
                    if weights and symbol.kind is Kind.OWN and symbol not in sizes:
                        size = max(weights) / abs(weight)
                        found[symbol] = min(size, found.get(symbol, size))
            if not found:
                break
            sizes |= found
    return sizes


def _moderate(limit: Rational | None, side: int) -> float | None:
    """Return a bound for a solver, widened if it is too large to be of use."""
    huge = tolerances.LARGEST_TRUSTED / tolerances.SMALLEST_TRUSTED
    if limit is None or side * limit > huge:
        return None
    return float(limit) if side * limit > -huge else -side * huge


def _extreme(terms: Form, direction: int, columns: dict[Symbol, _Column]) -> Rational | None:
    """Return the most (for direction 1) or least (-1) that terms add up to, if that is finite."""
    ends = [columns[symbol].extreme(direction * weight) for symbol, weight in terms.items()]
    if any(end is None for end in ends):
        return None
    return sum((weight * end for weight, end in zip(terms.values(), ends, strict=True)), ZERO)


def _tighten(terms: Form, limit: Rational, columns: dict[Symbol, _Column]) -> Rational | None:
    """Shrink the big Ms of ``Σ terms >= limit`` in place. Return the new limit, or None if idle.

    If the row falls short by at most `need`, a binary that adds more switches it off all the
    same, so its coefficient can be cut to `need`. That leaves the same points feasible.
    """
    most = _extreme(terms, 1, columns)
    if most is not None and most < limit:
        terms.clear()
        return ONE
    least = _extreme(terms, -1, columns)
    if least is None:
        return limit
    need = limit - least
    if need <= 0:
        return None
    for symbol, weight in terms.items():
        if columns[symbol].is_binary and abs(weight) > need:
            terms[symbol] = need if weight > 0 else -need
            if weight < 0:
                limit += abs(weight) - need
    return limit


def _normalise(terms: Form, limit: Rational, columns: dict[Symbol, _Column]) -> Rational | None:
    """Give ``Σ terms >= limit`` a largest coefficient of 1 in place, and return the new limit.

    A solver would drop a negligible term, which may cut off contracts. Here it is replaced by the
    most that it can add. If that has no limit, the row is given up, and the result is None.
    """
    largest = max(map(abs, terms.values()), default=ONE)
    for symbol in terms:
        terms[symbol] /= largest
    negligible = {
        s: terms.pop(s) for s in list(terms) if abs(terms[s]) < tolerances.NEGLIGIBLE_TERM
    }
    most = _extreme(negligible, 1, columns)
    return None if most is None else limit / largest - most
