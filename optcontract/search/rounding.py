"""Rounding payments to floats without breaking the ties that an optimum sits on.

At an optimum some incentive-compatibility constraints bind. Rounding can tip such a tie, and a
type then *slips* to another option. So: round, see who slips under the real best responses, give
those constraints a margin, and solve again. Clean numbers get no margin, and stay as they are.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

from gmpy2 import mpq

from optcontract import numeric
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import best_responses, lines_of
from optcontract.solvers.rational_simplex import Rational

#: A float and its shortest decimal text are both within this share of the fraction they round.
FLOAT_STEP = Fraction(1, 2**52)
#: A margin that does not hold its tie grows by this factor.
_MARGIN_GROWTH = 6

#: A solution before rounding, the same after it, and the name of a constraint.
Point = TypeVar("Point")
Floated = TypeVar("Floated")
Constraint = TypeVar("Constraint")


class Rounded(NamedTuple, Generic[Floated]):
    """The last `result` of rounding, which is `safe` if nobody slips under it."""

    result: Floated
    safe: bool


def round_safely(
    point: Point,
    rounded: Callable[[Point], Floated],
    needs: Callable[[Point, Floated], Mapping[Constraint, Any]],
    solve: Callable[[dict[Constraint, Any]], Point | None],
    rounds: int,
) -> Rounded[Floated]:
    """Round a solution, and solve again with margins, at most `rounds` times, until nobody slips.

    `needs` gives the least margin worth trying for each constraint that rounding broke. `solve`
    gives a solution that keeps the margins, or None if the ties leave no room for them.
    A margin can be dear, as when only a rare outcome tells two actions apart. So each starts at
    its least, and grows only if it has to.
    """
    margins: dict[Constraint, Any] = {}
    result = rounded(point)
    broken = needs(point, result)
    for _ in range(rounds):
        if not broken:
            break
        for constraint, least in broken.items():
            margins[constraint] = max(least, _MARGIN_GROWTH * margins.get(constraint, 0))
        safer = solve(margins)
        if safer is None:
            break
        result = rounded(safer)
        broken = needs(safer, result)
    return Rounded(result, safe=not broken)


def slips(
    problem: Problem,
    wanted: Iterable[tuple[int, Fraction]],
    payments: Sequence[float],
    insist: bool = False,
) -> dict[tuple[int, int], Fraction]:
    """Return who slips, among ``(option, type)`` pairs, to an option that earns the principal less.

    Each key is the option wanted and the one taken, and its value is the type's gain in utility.
    With `insist`, a move to a better option is a slip too.
    """
    pairs = list(wanted)
    lines = lines_of(problem, numeric.decimals(payments))
    taken = best_responses(lines, [theta for _, theta in pairs])
    return {
        (a, b): lines[b].worth - lines[a].worth - theta * (lines[b].cost - lines[a].cost)
        for (a, theta), b in zip(pairs, taken, strict=True)
        if lines[b].gain < lines[a].gain or (insist and a != b)
    }


def safe_margin(
    problem: Problem, pair: tuple[int, int], payments: Iterable[Fraction], if_unpaid: Fraction
) -> Rational:
    """Return twice the most that rounding payments can move one option's pay against another's.

    Payments of 0 are not rounded, but a tie that is lost still needs some margin. So where only
    unpaid outcomes tell the `pair` apart, the margin is as if they paid `if_unpaid`.
    """
    rows = (agent_of(problem).options[option].probabilities for option in pair)
    apart = (abs(first - second) for first, second in zip(*rows, strict=True))
    size = numeric.dot(apart, map(abs, payments)) or if_unpaid
    # Through a float, which keeps the denominators in the exact simplex short.
    return mpq(float(2 * FLOAT_STEP * size))
