"""Inducing an action from an agent with a utility of money.

Incentives are linear in utils. If a shape means the same in utils as in money, then whether an
action can be induced, and the lowest cap that does it, are questions about a risk-neutral twin of
the agent. Any other shape has to have one bonus, whose size is found by a search.
"""

import struct
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from optcontract import numeric
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family
from optcontract.errors import InputError, SolverError
from optcontract.search.subproblem import Group

#: A bonus is found to this share of itself, which is finer than a float.
_RESOLUTION = Fraction(1, 2**54)
#: A bonus below this share of the scale counts as none.
_NEGLIGIBLE = Fraction(1, 2**200)
#: The search takes a few hundred intervals, unless a lead stays near 0 over a wide range.
_MOST_INTERVALS = 20_000


def in_money(problem: Problem, family: Family, utils: Sequence[Fraction]) -> tuple[float, ...]:
    """Return the least floats within the family's limits that have at least these utilities."""
    worth_of = agent_of(problem).worth_of
    cap = Fraction(numeric.MAX_MAGNITUDE) if family.cap is None else family.cap

    @cache
    def inverse(util: Fraction) -> Fraction:
        # Bisection on the exact utility stays accurate where its inverse in floats would not.
        low = _place(numeric.float_above(family.floor))
        high = _place(numeric.float_below(cap))
        if worth_of(_payment_at(low)) >= util:
            return _payment_at(low)
        while high - low > 1:
            middle = (low + high) // 2
            if worth_of(_payment_at(middle)) >= util:
                high = middle
            else:
                low = middle
        return _payment_at(high)

    return family.rounded([inverse(util) for util in utils])


def _place(payment: float) -> int:
    """Count the floats from 0 to a payment. Those of one sign are ordered like their bits."""
    (count,) = struct.unpack("q", struct.pack("d", abs(payment)))
    return -count if payment < 0 else count


def _payment_at(place: int) -> Fraction:
    (size,) = struct.unpack("d", struct.pack("q", abs(place)))
    return numeric.decimal(-size if place < 0 else size)


class _Contest(NamedTuple):
    """Against one rival, the target's lead is ``constant + Σ apart[level] · u(level's pay)``."""

    constant: Fraction
    apart: list[Fraction]


def least_bonus(problem: Problem, family: Family, group: Group) -> Fraction | None:
    """Return the least amount of a family's one bonus at which the group likes its option best.

    No payment falls as the amount grows, so that minimises expected pay and the cap alike. A lead
    over a rival may rise and fall, so intervals are ruled out from the left. The lead is A - B,
    with both concave in the amount. B lies above its chord, and A exceeds its chord by at most
    twice what it does at the midpoint. That bounds the lead from three points.
    """
    if len(family.bonuses) > 1:
        raise InputError(
            "shape: with a utility, induce needs a shape that is ordinal or has one bonus. "
            "Choose another shape, or leave out the utility."
        )
    levels = sorted(set(family.bonuses[0]))
    contests = _contests(problem, family, group, levels)
    worth_of = agent_of(problem).worth_of

    @cache
    def sides(amount: Fraction) -> list[tuple[Fraction, Fraction]]:
        """Return the lead over each rival, and its part A."""
        utils = [worth_of(family.floor + amount * level) for level in levels]
        found = []
        for constant, apart in contests:
            favouring = [max(entry, Fraction(0)) for entry in apart]
            found.append((constant + numeric.dot(apart, utils), numeric.dot(favouring, utils)))
        return found

    def suits(amount: Fraction) -> bool:
        return all(lead >= 0 for lead, _ in sides(amount))

    def ruled_out(low: Fraction, high: Fraction) -> bool:
        points = zip(sides(low), sides((low + high) / 2), sides(high), strict=True)
        return any(
            max(first_lead, last_lead) + 2 * middle - first - last < 0
            for (first_lead, first), (_, middle), (last_lead, last) in points
        )

    scale = numeric.decimal(problem.scale)
    most = Fraction(numeric.MAX_MAGNITUDE) if family.headroom is None else family.headroom
    edges = [Fraction(0), min(scale, most)]
    while edges[-1] < most:
        edges.append(min(4 * edges[-1], most))
    # The last on the stack is the leftmost.
    stack = [(edges[i - 1], edges[i]) for i in reversed(range(1, len(edges)))]
    for _ in range(_MOST_INTERVALS):
        if not stack:
            return None
        low, high = stack.pop()
        if suits(low):
            return low
        if ruled_out(low, high):
            continue
        if high - low > max(_RESOLUTION * high, _NEGLIGIBLE * scale):
            stack += [((low + high) / 2, high), (low, (low + high) / 2)]
        elif suits(high):
            return high
    raise SolverError(
        "The agent stays so nearly indifferent over so many bonuses that the search gave up. "
        "Give a lower max_payment."
    )


def _contests(
    problem: Problem, family: Family, group: Group, levels: list[Fraction]
) -> list[_Contest]:
    """Compare the target with each option. Outcomes that are paid alike cancel first."""
    options = agent_of(problem).options
    target = options[group.option]
    contests = []
    for rival in options:
        apart = dict.fromkeys(levels, Fraction(0))
        columns = zip(family.bonuses[0], target.probabilities, rival.probabilities, strict=True)
        for level, mine, theirs in columns:
            apart[level] += mine - theirs
        constant = target.outside - rival.outside - group.low * (target.cost - rival.cost)
        contests.append(_Contest(constant, list(apart.values())))
    return contests
