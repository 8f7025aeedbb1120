"""The shapes that a contract can be asked to have. An entry in `SHAPES` defines one everywhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from optcontract.core.fields import Rewards
from optcontract.core.problem import Problem, agent_of, grid_of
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
    on_output
        Whether the shape pays by output, so that the outcomes have to be numbers.
    jumps
        Whether a rise in pay between two outputs is a bonus at a quota, rather than a slope.
    """

    description: str
    bonus_sets: Callable[[Rewards], list[list[Bonus]]]
    ordinal: bool = False
    rounds_as: Shape | None = None
    on_output: bool = False
    jumps: bool = False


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


def _units(rewards: Rewards, shape: Shape) -> Bonus:
    """Return the output that a rate pays for. A negative one gets the least pay, and no less."""
    outputs = rewards.need_outputs("shape", repr(shape))
    return tuple(max(output, Fraction(0)) for output in outputs)


def _rate(rewards: Rewards) -> list[list[Bonus]]:
    return [[_units(rewards, "rate")]]


def _quota(rewards: Rewards) -> list[list[Bonus]]:
    units = _units(rewards, "quota")
    bonuses = _from_each_level(rewards.outputs or ())
    return [list(dict.fromkeys([units, bonus])) for bonus in bonuses]


def _tiers(rewards: Rewards) -> list[list[Bonus]]:
    units = _units(rewards, "tiers")
    sets = []
    for start in sorted(set(units) - {0})[:-1]:
        below = tuple(min(unit, start) for unit in units)
        above = tuple(max(unit - start, Fraction(0)) for unit in units)
        sets.append([below, above])
    return sets or [[units]]


UNRESTRICTED = ShapeRule("any payments", _each_outcome, ordinal=True)

SHAPES: dict[Shape, ShapeRule] = {
    "monotone": ShapeRule("better results never pay less", _monotone, ordinal=True),
    "threshold": ShapeRule("one bonus above a bar", _threshold, ordinal=True, jumps=True),
    "linear": ShapeRule("a share of the reward", _linear, rounds_as="monotone"),
    "rate": ShapeRule("a rate on output", _rate, on_output=True),
    "quota": ShapeRule("a rate and a bonus at a quota", _quota, on_output=True, jumps=True),
    "tiers": ShapeRule("a rate that changes once", _tiers, on_output=True),
}


def compared_shapes(problem: Problem) -> list[Shape | None]:
    """Return the shapes that a comparison solves for, starting with None for no restriction."""
    return [None, *(shape for shape, rule in SHAPES.items() if _is_compared(problem, rule))]


def _is_compared(problem: Problem, rule: ShapeRule) -> bool:
    # These take a search for each output, and a table's numbers may be mere labels, like grades.
    if rule.on_output and grid_of(problem) is None:
        return False
    try:
        bonus_sets = rule.bonus_sets(problem.exact.rewards)
    except InputError:
        return False
    # Bonuses that add up in money do not add up in utils, and `solve` refuses more than two.
    utility = agent_of(problem).utility
    curved = utility is not None and not utility.is_linear
    return not curved or rule.ordinal or all(len(bonuses) <= 2 for bonuses in bonus_sets)
