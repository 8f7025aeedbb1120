"""The best solution so far. Nothing that a solver proposes counts until it is evaluated exactly."""

import math
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from optcontract import tolerances
from optcontract.search.branch_and_bound import Value

#: A contract or a menu, in whatever form its search holds one.
C = TypeVar("C")


class Measure(Protocol):
    """The units in which a search counts money."""

    def from_money(self, money: Any) -> Value:
        """Return an amount of the user's money in these units."""


class Incumbent(Generic[C]):
    """The `best` candidate so far, what it `earns` in money, and that `value` in `units`.

    `evaluate` gives what a candidate earns under the agents' real best responses, or -inf if it
    breaks a constraint. Until one is kept, the value is -inf and there is no `best`.
    """

    best: C

    def __init__(self, evaluate: Callable[[C], Value], units: Measure) -> None:
        self._evaluate = evaluate
        self._units = units
        self.earns: Value = -math.inf
        self.value: Value = -math.inf

    def consider(self, candidate: C, allowance: Value = -tolerances.NOISE) -> bool:
        """Keep a candidate unless it earns over `allowance` less than the best. Tell if it is kept.

        By default it has to gain more than the rounding of floats.
        """
        earns = self._evaluate(candidate)
        if earns == -math.inf:
            return False
        value = self._units.from_money(earns)
        if value < self.value - allowance:
            return False
        self.best = candidate
        self.earns = earns
        self.value = value
        return True
