"""The shapes that a contract can be asked to have. An entry in `SHAPES` defines one everywhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from optcontract.errors import InputError

#: The name of an entry in `SHAPES`.
Shape: TypeAlias = str
#: How a bonus is spread over the outcomes. No entry is negative.
Bonus: TypeAlias = tuple[Fraction, ...]


@dataclass(frozen=True)
class ShapeRule:
    """What a shape allows.

    Attributes
    ----------
    description
        The shape in a few plain words.
    bonus_sets
        Given the rewards, returns sets of bonuses. A contract has the shape if it is the minimum
        payment plus any amounts of the bonuses of one set. It raises `InputError` for rewards that
        the shape does not suit.
    ordinal
        Whether the shape says only which payments are equal or larger, and which are the minimum.
        It then means the same in the agent's utility as in money.
    rounds_as
        The wider shape that rounding keeps, if this one cannot be kept on a grid.
    """

    description: str
    bonus_sets: Callable[[Sequence[Fraction]], list[list[Bonus]]]
    ordinal: bool = False
    rounds_as: Shape | None = None


def _each_outcome(rewards: Sequence[Fraction]) -> list[list[Bonus]]:
    blank = (Fraction(0),) * len(rewards)
    return [[(*blank[:paid], Fraction(1), *blank[paid + 1 :]) for paid in range(len(rewards))]]


def _from_each_level(rewards: Sequence[Fraction]) -> list[Bonus]:
    """Return, for each reward, the bonus that pays 1 for it and for every higher one."""
    levels = sorted(set(rewards))
    return [tuple(Fraction(reward >= level) for reward in rewards) for level in levels]


def _monotone(rewards: Sequence[Fraction]) -> list[list[Bonus]]:
    return [_from_each_level(rewards)]


def _threshold(rewards: Sequence[Fraction]) -> list[list[Bonus]]:
    return [[bonus] for bonus in _from_each_level(rewards)]


def _linear(rewards: Sequence[Fraction]) -> list[list[Bonus]]:
    if min(rewards) < 0:
        raise InputError(
            f"rewards[{rewards.index(min(rewards))}]: is negative, and a linear contract pays "
            "a share of the reward. Use the monotone or threshold shape."
        )
    return [[tuple(rewards)]]


UNRESTRICTED = ShapeRule("any payments", _each_outcome, ordinal=True)

SHAPES: dict[Shape, ShapeRule] = {
    "monotone": ShapeRule("better results never pay less", _monotone, ordinal=True),
    "threshold": ShapeRule("one bonus above a bar", _threshold, ordinal=True),
    "linear": ShapeRule("a share of the reward", _linear, rounds_as="monotone"),
}
