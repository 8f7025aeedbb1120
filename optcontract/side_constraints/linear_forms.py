"""A user's constraints as exact linear constraints, apart from any formulation or unit."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias

from gmpy2 import mpq

from optcontract.solvers.rational_simplex import ONE, ZERO, Rational


class Kind(StrEnum):
    """What a symbol stands for. Money is in the user's units."""

    CONSTANT = "the number 1"
    PAYMENT = "the payment for an outcome"
    AMOUNT = "the amount of a bonus of the terms' hull"
    TAKES = "1 if type k takes a rank"
    SHARE = "the weight of the types at a rank"
    PAY = "the expected pay"
    OWN = "an unknown of the user's own"
    # The reader rewrites these in the kinds above, or refuses them.
    REWARD = "the expected reward"
    RENT = "what agents keep"
    WORTH = "what the ranks taken are worth to the agents, on average"
    HELPER = "a variable that only serves a formulation"
    # Only relaxations have this one.
    UTILITY = "what type k gets beyond its utility at the floor"


class Symbol(NamedTuple):
    """A quantity in a constraint. `place` says which outcome, bonus, (type, rank) or variable."""

    kind: Kind
    place: Any = 0


CONSTANT = Symbol(Kind.CONSTANT)
PAY = Symbol(Kind.PAY)
WORTH = Symbol(Kind.WORTH)

#: A linear expression: the coefficient of each symbol, none of them 0.
Form: TypeAlias = dict[Symbol, Rational]


def combine(parts: Iterable[tuple[Rational, Form]]) -> Form:
    """Return ``Σ weight · form`` over the pairs (weight, form)."""
    total: Form = {}
    for weight, form in parts:
        for symbol, coefficient in form.items():
            total[symbol] = total.get(symbol, ZERO) + weight * coefficient
    return {symbol: coefficient for symbol, coefficient in total.items() if coefficient}


def difference(first: Form, second: Form) -> Form:
    """Return ``first - second``."""
    return combine([(ONE, first), (-ONE, second)])


def substitute(form: Form, meaning: Callable[[Symbol], Form | None]) -> Form:
    """Replace each symbol by its meaning. One whose meaning is None stays."""
    parts = []
    for symbol, coefficient in form.items():
        meant = meaning(symbol)
        parts.append((coefficient, {symbol: ONE} if meant is None else meant))
    return combine(parts)


def centred(form: Form, parts: Sequence[Symbol], total: Rational) -> Form:
    """Take out what is common to `parts` that add up to `total`, such as a large constant."""
    common = statistics.median_low(form.get(part, ZERO) for part in parts)
    # The second form is always 0.
    return combine([(ONE, form), (common, dict.fromkeys(parts, -ONE) | {CONSTANT: total})])


@dataclass(frozen=True)
class SideRow:
    """The constraint ``form + slack >= 0``, from the user's component of this `name`.

    The `slack` allows for numbers that the user's program had rounded.
    """

    name: str
    form: Form
    slack: Rational = ZERO


class UserVariable(NamedTuple):
    """The range of a variable of the user's own. A missing limit is None."""

    lower: Rational | None
    upper: Rational | None
    integer: bool

    @property
    def is_fixed(self) -> bool:
        """Whether only one value is left."""
        return self.lower is not None and self.lower == self.upper

    def fixed_near(self, value: Rational | float) -> "UserVariable":
        """Return this integer variable, fixed at the number in its range nearest to a value."""
        nearest = mpq(round(value))
        if self.lower is not None:
            nearest = max(nearest, self.lower)
        if self.upper is not None:
            nearest = min(nearest, self.upper)
        return UserVariable(nearest, nearest, integer=True)


@dataclass(frozen=True)
class SideConstraints:
    """All that a user asks of a contract. The symbol ``(OWN, i)`` stands for ``variables[i]``."""

    rows: tuple[SideRow, ...]
    variables: tuple[UserVariable, ...]

    @property
    def names(self) -> list[str]:
        """The user's components that the rows come from."""
        return list(dict.fromkeys(side.name for side in self.rows))

    def without(self, name: str) -> "SideConstraints":
        """Return the constraints less those of one component."""
        return SideConstraints(
            tuple(side for side in self.rows if side.name != name), self.variables
        )
