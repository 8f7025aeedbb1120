"""The terms that a contract has to keep: its shape, and limits on its payments."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias, get_args

from optcontract import numeric
from optcontract.errors import InputError, check_choice
from optcontract.problem import Problem

Shape: TypeAlias = Literal["monotone", "linear", "threshold"]
SHAPES: tuple[Shape, ...] = get_args(Shape)


@dataclass(frozen=True)
class Family:
    """A convex set of contracts: ``floor + Σ amount[j] · bonuses[j]`` with amounts of at least 0.

    A bonus has an entry for each outcome, and its largest entry is 1. `headroom` limits how far
    a payment may exceed the floor: if the bonuses are `stacked` on one outcome it limits the sum
    of the amounts, and otherwise each of them.
    """

    floor: Fraction
    headroom: Fraction | None
    bonuses: tuple[tuple[Fraction, ...], ...]
    stacked: bool

    @property
    def cap(self) -> Fraction | None:
        """The most that any payment may be."""
        return None if self.headroom is None else self.floor + self.headroom

    def payments(self, amounts: Sequence[Fraction]) -> tuple[Fraction, ...]:
        """Return the contract with these amounts."""
        columns = zip(*self.bonuses, strict=True)
        return tuple(self.floor + numeric.dot(column, amounts) for column in columns)

    def caps(self) -> list[list[int]]:
        """Return the groups of amounts whose sum may not exceed the headroom."""
        indices = list(range(len(self.bonuses)))
        if self.headroom is None:
            return []
        return [indices] if self.stacked else [[j] for j in indices]

    def rounded(self, payments: Sequence[Fraction]) -> tuple[float, ...]:
        """Return the nearest floats that stay within the limits."""
        low = numeric.float_above(self.floor)
        high = float("inf") if self.cap is None else numeric.float_below(self.cap)
        return tuple(min(max(float(payment), low), high) for payment in payments)


def families(
    problem: Problem, shape: Any = None, min_payment: Any = 0, max_payment: Any = None
) -> list[Family]:
    """Validate the terms, and return convex families that together hold the allowed contracts.

    There is one family, except that `threshold` has one for each reward where the bonus can start.
    """
    floor = numeric.exact(0 if min_payment is None else min_payment, "min_payment", signed=False)
    headroom = None
    if max_payment is not None and max_payment != float("inf"):
        headroom = numeric.exact(max_payment, "max_payment", signed=False) - floor
        if headroom < 0:
            raise InputError("min_payment: is above max_payment. Lower it, or raise the cap.")
    rewards = problem.exact.rewards
    zero, one = Fraction(0), Fraction(1)
    if shape is None:
        outcomes = range(len(rewards))
        units = tuple(tuple(one if o == j else zero for o in outcomes) for j in outcomes)
        return [Family(floor, headroom, units, stacked=False)]
    check_choice(shape, "shape", SHAPES)
    if shape == "linear":
        if min(rewards) < 0:
            raise InputError(
                f"rewards[{rewards.index(min(rewards))}]: is negative, and a linear contract pays "
                "a share of the reward. Use the monotone or threshold shape."
            )
        share = tuple(reward / (max(rewards) or one) for reward in rewards)
        return [Family(floor, headroom, (share,), stacked=True)]
    steps = [tuple(one if r >= level else zero for r in rewards) for level in sorted(set(rewards))]
    if shape == "monotone":
        return [Family(floor, headroom, tuple(steps), stacked=True)]
    return [Family(floor, headroom, (step,), stacked=True) for step in steps]
