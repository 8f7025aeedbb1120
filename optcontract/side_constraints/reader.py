"""Turning all that a user did to a model into constraints, or refusing it."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pyomo.core as pyo
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.core.problem import agent_of
from optcontract.core.welfare import fallback_of
from optcontract.errors import InputError, naming
from optcontract.formulations.blocks import Model
from optcontract.side_constraints.expressions import is_written, read_form, read_number
from optcontract.side_constraints.linear_forms import (
    CONSTANT,
    PAY,
    WORTH,
    Form,
    Kind,
    SideConstraints,
    SideRow,
    Symbol,
    UserVariable,
    centred,
    combine,
    difference,
    substitute,
)
from optcontract.side_constraints.origin import Origin
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational

#: A domain with no even spacing gets a binary for each value, up to this many.
_MOST_VALUES = 10_000


@dataclass(frozen=True)
class UserModel:
    """A model's `sides`, and each of the user's own `variables` as a form in their variables."""

    sides: SideConstraints
    variables: list[tuple[Any, Form]]


def read(model: Model, origin: Origin) -> UserModel:
    """Read the user's constraints, and the fixes and bounds on the formulation's variables."""
    reader = _Reader(model, origin)
    built = {id(row) for row, _ in origin.rows}
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if id(row) not in built:
            with naming(f"model: {row.name}"):
                reader.add_constraint(row)
    for variable, _, bounds in origin.variables:
        if variable.fixed or variable.bounds != bounds:
            with naming(f"model: {variable.name}"):
                reader.add_restriction(variable, bounds)
    return UserModel(SideConstraints(tuple(reader.rows), tuple(reader.ranges)), reader.variables)


class _Reader:
    def __init__(self, model: Model, origin: Origin) -> None:
        self.rows: list[SideRow] = []
        self.ranges: list[UserVariable] = []
        self.variables: list[tuple[Any, Form]] = []
        self._model = model
        self._instance = origin.instance
        self._scaled = origin.scaled
        self._built = {id(variable) for variable, _, _ in origin.variables}
        self._known = {id(expression): form for expression, form in origin.meanings}

    # ---- Rows ------------------------------------------------------------------------------------

    def add_constraint(self, row: Any) -> None:
        """Add the constraints of one of the user's constraints."""
        name = row.parent_component().name
        # Each side is read as written. Pyomo's `body` would subtract them in floats.
        sides = row.expr.args
        if isinstance(row.expr, pyo.expr.EqualityExpression):
            sides = (*sides, sides[0])
        for low, high in pairwise(sides):
            if not _is_open(low, -math.inf) and not _is_open(high, math.inf):
                self._add(name, difference(self._form(high), self._form(low)))

    def add_restriction(self, variable: Any, built: tuple[Any, Any]) -> None:
        """Add the rows for a variable of the formulation that was fixed or given new bounds."""
        if variable.fixed:
            limits = [(ONE, variable.value), (-ONE, variable.value)]
        else:
            if variable.parent_component().local_name == "height" and variable.index() == 0:
                # This upper bound is the parameter `max_rent`, which is the user's to change.
                built = built[0], pyo.value(self._model.max_rent)
            limits = []
            for sign, new, old in zip((ONE, -ONE), variable.bounds, built, strict=True):
                if old is not None and (new is None or sign * (new - old) < 0):
                    raise InputError("its bounds were widened. Give build_model other terms.")
                if new != old:
                    limits.append((sign, new))
        for sign, limit in limits:
            excess = difference(self._meaning(variable), {CONSTANT: read_number(limit)})
            self._add(variable.name, combine([(sign, excess)]))

    def _form(self, expression: Any) -> Form:
        return read_form(expression, self._meaning)

    def _add(self, name: str, form: Form) -> None:
        """Add the constraint ``form >= 0``."""
        for symbol in form:
            if symbol.kind is Kind.HELPER:
                raise InputError(
                    f"{symbol.place} only serves the formulation. Constrain payment, share, "
                    "assignment, expected_pay, expected_reward, rent or value."
                )
        # Weights may be rounded, so each share counts for a trace more or less, as helps the row.
        mass = mpq(self._instance.problem.types.total_mass)
        uncertainty = tolerances.COMPUTED_FLOAT + abs(1 - mass)
        lenient = {
            symbol: weight + uncertainty * abs(weight) if symbol.kind is Kind.SHARE else weight
            for symbol, weight in form.items()
        }
        shares = [Symbol(Kind.SHARE, rank) for rank in range(len(self._instance.ranked))]
        plain = centred(substitute(lenient, self._expanded), shares, mass)
        self.rows.append(SideRow(name, plain, self._slack(form)))

    def _slack(self, form: Form) -> Rational:
        """Return how far a row may be off because the user's program rounded its numbers."""
        if all(map(is_written, form.values())):
            return ZERO
        symbols = [symbol for symbol in form if symbol != CONSTANT]
        integers = [symbol for symbol in symbols if self._is_integer(symbol)]
        if not integers:
            return tolerances.COMPUTED_FLOAT * abs(form.get(CONSTANT, ZERO))
        if integers != symbols:
            # The constant may hold a big M, and a trace of that is a lot of money.
            return ZERO
        smallest = min(abs(form[symbol]) for symbol in symbols)
        return min(tolerances.COMPUTED_FLOAT * sum(map(abs, form.values())), smallest / 1000)

    def _is_integer(self, symbol: Symbol) -> bool:
        own_integer = symbol.kind is Kind.OWN and self.ranges[symbol.place].integer
        return own_integer or symbol.kind is Kind.TAKES

    # ---- The formulation's quantities ------------------------------------------------------------

    def _expanded(self, symbol: Symbol) -> Form | None:
        """Return a total in terms of the expected pay and of who takes what."""
        instance = self._instance
        mass = mpq(instance.problem.types.total_mass)
        if symbol.kind is Kind.REWARD:
            return instance.over_shares(lambda option: option.expected_reward)
        if symbol.kind is Kind.RENT:
            if not instance.is_listed:
                raise InputError(
                    "with this many types, the rent can be read but not constrained. "
                    "Build the model on bucket(problem, buckets)."
                )
            fallback = fallback_of(agent_of(instance.problem), instance.terms.floor)
            rest = instance.mean_of(lambda theta, o: o.outside - theta * (o.cost - fallback.cost))
            return rest | {PAY: ONE, CONSTANT: -mpq(fallback.worth) * mass}
        if symbol.kind is Kind.WORTH:
            unpaid = difference({WORTH: ONE}, instance.pay_from_worth(self._scaled))
            worth = unpaid | {PAY: ONE}
            return combine([(1 / read_number(self._scaled.units.size), worth)])
        return None

    def _meaning(self, part: Any) -> Any:
        """Return the form of a variable, or of a named expression that the model was built with."""
        if id(part) not in self._known and part.is_variable_type():
            if id(part) in self._built:
                self._known[id(part)] = self._built_variable(part)
            else:
                with naming(part.name):
                    self._known[id(part)] = self._own_variable(part)
        return self._known.get(id(part))

    def _built_variable(self, variable: Any) -> Form:
        name = variable.parent_component().local_name
        index = variable.index()
        if name == "amount":
            size = read_number(float(self._scaled.amount_sizes[index]))
            return {Symbol(Kind.AMOUNT, index): 1 / size}
        if name == "plays":
            return {Symbol(Kind.TAKES, index): ONE}
        if name == "at_least" and self._instance.is_listed:
            # A step is in cell k or a later one if type k - 1 climbs it.
            step, cell = index
            above = range(step + 1, len(self._instance.ranked))
            return {Symbol(Kind.TAKES, (cell - 1, rank)): ONE for rank in above}
        return {Symbol(Kind.HELPER, variable.name): ONE}

    # ---- The user's variables --------------------------------------------------------------------

    def _own_variable(self, variable: Any) -> Form:
        if variable.model() is not self._model:
            raise InputError("belongs to another model, or to none. Add it to this one.")
        lower, upper = (None if x is None else read_number(x) for x in _bounds(variable))
        if variable.fixed:
            form = {CONSTANT: read_number(variable)}
            if variable.value not in variable.domain or not _within(form[CONSTANT], lower, upper):
                raise InputError("is fixed outside its domain or bounds. Fix it inside them.")
            return form

        first, last, step = variable.domain.get_interval()
        if step == 0:
            form = self._variable(lower, upper, integer=False)
        elif step is not None and _is_grid(variable.domain, first, last, step):
            anchor = next((end for end in (first, last) if end is not None), 0)
            form = self._on_grid(read_number(anchor), read_number(step), lower, upper)
        elif variable.domain.isfinite() and len(variable.domain) <= _MOST_VALUES:
            values = [read_number(value) for value in variable.domain]
            form = self._one_of(variable.name, [v for v in values if _within(v, lower, upper)])
        else:
            raise InputError("its domain is no interval, grid or short list. Use binaries for it.")
        self.variables.append((variable, form))
        return form

    def _variable(self, lower: Rational | None, upper: Rational | None, integer: bool) -> Form:
        if lower is not None and upper is not None and lower > upper:
            raise InputError("its domain and bounds leave it no value. Widen them.")
        self.ranges.append(UserVariable(lower, upper, integer))
        return {Symbol(Kind.OWN, len(self.ranges) - 1): ONE}

    def _on_grid(
        self, anchor: Rational, step: Rational, lower: Rational | None, upper: Rational | None
    ) -> Form:
        """Return ``anchor + step · n`` for a new integer n."""
        fewest = None if lower is None else mpq(math.ceil((lower - anchor) / step))
        most = None if upper is None else mpq(math.floor((upper - anchor) / step))
        return combine([(anchor, {CONSTANT: ONE}), (step, self._variable(fewest, most, True))])

    def _one_of(self, name: str, values: list[Rational]) -> Form:
        """Return ``Σ value · chosen`` for new binaries that add up to 1."""
        chosen = [self._variable(ZERO, ONE, integer=True) for _ in values]
        count = combine((ONE, binary) for binary in chosen)
        self.rows.append(SideRow(name, difference(count, {CONSTANT: ONE})))
        self.rows.append(SideRow(name, difference({CONSTANT: ONE}, count)))
        return combine(zip(values, chosen, strict=True))


def _bounds(variable: Any) -> tuple[Any, Any]:
    try:
        return variable.bounds
    except (TypeError, ValueError):
        raise InputError("its domain or a bound is not a number. Use numbers.") from None


def _is_open(side: Any, infinity: float) -> bool:
    """Tell whether a side of an inequality is missing or infinite, and so limits nothing."""
    if side is None:
        return True
    return pyo.is_fixed(side) and pyo.value(side, exception=False) == infinity


def _within(value: Rational, lower: Rational | None, upper: Rational | None) -> bool:
    return (lower is None or lower <= value) and (upper is None or value <= upper)


def _is_grid(domain: Any, first: Any, last: Any, step: Any) -> bool:
    """Tell whether a domain has every multiple of `step` from one of its ends, or from 0."""
    if domain.isfinite():
        return len(domain) == round((last - first) / step) + 1
    return first is not None or last is not None or 0 in domain
