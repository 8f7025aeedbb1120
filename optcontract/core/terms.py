"""The terms that a contract has to keep: its shape, and limits on its payments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optcontract import numeric
from optcontract.core.problem import Problem, check_payment
from optcontract.core.shapes import SHAPES, UNRESTRICTED, Bonus, Shape, ShapeRule
from optcontract.errors import InputError, check_choice
from optcontract.numeric import Floats

#: ``Σ weight · amount[j]`` over these ``(j, weight)`` pairs.
Sum: TypeAlias = tuple[tuple[int, Fraction], ...]


class Inequality(NamedTuple):
    """The row ``Σ weight · amount[j] <= limit``, in money.

    Weights are above 0 and the limit is at least 0, so lowering an amount never breaks a row.
    """

    terms: Sum
    limit: Fraction


@dataclass(frozen=True)
class Family:
    """A convex set of contracts: ``floor + Σ amount[j] · bonuses[j]`` with amounts of at least 0.

    A bonus's largest entry is 1, unless it pays nothing. No payment exceeds the floor by more
    than `headroom`. Whatever limits the amounts is in `rows`, from which every model reads it.
    """

    floor: Fraction
    headroom: Fraction | None
    bonuses: tuple[Bonus, ...]

    @property
    def cap(self) -> Fraction | None:
        """The most that any payment may be."""
        return None if self.headroom is None else self.floor + self.headroom

    @cached_property
    def extras(self) -> tuple[Sum, ...]:
        """For each outcome, what it is paid above the floor."""
        columns = zip(*self.bonuses, strict=True)
        return tuple(tuple((j, x) for j, x in enumerate(column) if x) for column in columns)

    @cached_property
    def matrix(self) -> Floats:
        """The bonuses in floats, with a row for each outcome and a column for each bonus."""
        matrix = np.zeros((len(self.extras), len(self.bonuses)))
        for row, extra in zip(matrix, self.extras, strict=True):
            for j, weight in extra:
                row[j] = weight
        return matrix

    @cached_property
    def peaks(self) -> tuple[Sum, ...]:
        """Sums of which the largest is what the best-paid outcome gets above the floor."""
        shared = list(dict.fromkeys(extra for extra in self.extras if len(extra) > 1))
        everything = tuple((j, Fraction(1)) for j in range(len(self.bonuses)))
        if everything in shared:
            # An outcome that gets every bonus in full is always the best paid.
            return (everything,)
        covered = {j for extra in shared for j, weight in extra if weight == 1}
        alone = [((j, Fraction(1)),) for j in range(len(self.bonuses)) if j not in covered]
        return (*shared, *alone)

    @cached_property
    def cap_rows(self) -> tuple[Inequality, ...]:
        """The rows that keep every payment within the cap."""
        if self.headroom is None:
            return ()
        return tuple(Inequality(peak, self.headroom) for peak in self.peaks)

    @property
    def rows(self) -> tuple[Inequality, ...]:
        """Every constraint on the amounts, but that they are at least 0.

        A row that is added here reaches the Pyomo models, the exact programs and the heuristics.
        """
        return self.cap_rows

    @cached_property
    def upper_bounds(self) -> tuple[Fraction | None, ...]:
        """The most that the `rows` allow of each amount, or None if they allow any."""
        bounds: list[list[Fraction]] = [[] for _ in self.bonuses]
        for terms, limit in self.rows:
            for j, weight in terms:
                bounds[j].append(limit / weight)
        return tuple(min(each, default=None) for each in bounds)

    def payments(self, amounts: Sequence[Fraction]) -> tuple[Fraction, ...]:
        """Return the contract with these amounts."""
        return tuple(
            sum((weight * amounts[j] for j, weight in extra), self.floor) for extra in self.extras
        )

    def rounded(self, payments: Sequence[Fraction]) -> tuple[float, ...]:
        """Return the nearest floats that stay within the limits."""
        low = numeric.float_above(self.floor)
        high = math.inf if self.cap is None else numeric.float_below(self.cap)
        return tuple(min(max(float(payment), low), high) for payment in payments)


@dataclass(frozen=True)
class Terms:
    """Validated terms. A contract keeps them exactly if it is in one of the `families`."""

    shape: Shape | None
    floor: Fraction
    cap: Fraction | None
    families: tuple[Family, ...]

    @classmethod
    def of(
        cls, problem: Problem, shape: Any = None, min_payment: Any = 0, max_payment: Any = None
    ) -> "Terms":
        """Check the keywords that every call takes for its terms."""
        floor = _floor(problem, 0 if min_payment is None else min_payment)
        cap = None
        headroom = None
        if max_payment is not None and max_payment != math.inf:
            cap = numeric.exact(
                max_payment, "max_payment", signed=problem.outside_option is not None
            )
            headroom = cap - floor
            if headroom < 0:
                raise InputError("min_payment: is above max_payment. Lower it, or raise the cap.")
        families = [
            Family(floor, headroom, tuple(map(_normalised, bonuses)))
            for bonuses in rule_of(shape).bonus_sets(problem.exact.rewards)
        ]
        return cls(shape, floor, cap, tuple(families))

    def capped(self, cap: Fraction) -> "Terms":
        """Return the same terms with another cap, which is not below the floor."""
        families = (replace(family, headroom=cap - self.floor) for family in self.families)
        return replace(self, cap=cap, families=tuple(families))

    @property
    def rule(self) -> ShapeRule:
        """The definition of the shape."""
        return rule_of(self.shape)

    @cached_property
    def hull(self) -> Family:
        """The family with the bonuses of all the families. It holds every allowed contract."""
        if len(self.families) == 1:
            return self.families[0]
        bonuses = dict.fromkeys(bonus for family in self.families for bonus in family.bonuses)
        return Family(self.floor, self.families[0].headroom, tuple(bonuses))

    @property
    def least(self) -> tuple[Fraction, ...]:
        """The contract that pays only the floor. Every family holds it."""
        return (self.floor,) * len(self.families[0].bonuses[0])

    def keywords(self) -> dict[str, Any]:
        """Return the keywords that give these terms again, as JSON data."""
        return {
            "shape": self.shape,
            "min_payment": numeric.to_json(self.floor),
            "max_payment": None if self.cap is None else numeric.to_json(self.cap),
        }


def rule_of(shape: Any) -> ShapeRule:
    """Return the definition of a shape that is given by name, or by None for no restriction."""
    if shape is None:
        return UNRESTRICTED
    check_choice(shape, "shape", list(SHAPES))
    return SHAPES[shape]


def _floor(problem: Problem, min_payment: Any) -> Fraction:
    if min_payment == -math.inf:
        raise InputError("min_payment: fines need a limit. Give one that you would never reach.")
    floor = numeric.exact(min_payment, "min_payment")
    check_payment(problem, floor, "min_payment")
    return floor


def _normalised(bonus: Bonus) -> Bonus:
    entries = set(filter(None, bonus))
    # The solvers' big Ms and the exact simplex both rely on more of a bonus never paying less.
    if any(entry < 0 for entry in entries):
        raise InputError("shape: one of its bonuses has a negative entry. Shift it up to 0.")
    largest = max(entries, default=1)
    return tuple(bonus) if largest == 1 else tuple(entry / largest for entry in bonus)
