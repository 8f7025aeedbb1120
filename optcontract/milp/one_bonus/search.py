"""Finding the best size of a single bonus, by bisection with bounds.

Every size is in some range, and every range is either open or set aside with its own bound (see
`Slider.bounds`). So the largest of those bounds holds for all contracts.
"""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Family, Terms
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.one_bonus.slider import Slider
from optcontract.milp.search.incumbent import Incumbent
from optcontract.numeric import Floats

#: A range whose ends differ by more than this factor is cut on a logarithmic scale.
_WIDE = 4


def single_bonuses(problem: Problem, terms: Terms) -> list[Family] | None:
    """Return families with one bonus each that hold an optimum, if the terms come down to that."""
    if all(len(family.bonuses) == 1 for family in terms.families):
        return list(terms.families)
    # With two outcomes, a contract is a constant plus one bonus. An agent who is risk neutral and
    # cannot leave acts the same without the constant, which therefore only costs money.
    agent = agent_of(problem)
    if len(problem.outcomes) == 2 and agent.utility is None and not agent.may_leave:
        bonuses = terms.hull.bonuses
        if all(entry in (0, 1) for bonus in bonuses for entry in bonus):
            return [replace(terms.hull, bonuses=(bonus,)) for bonus in bonuses]
    return None


@dataclass
class _Range:
    """Sizes from `low` to `high`, under which types take only these `ranks`."""

    bound: float
    slider: Slider
    low: float
    high: float
    ranks: np.ndarray

    def __lt__(self, other: "_Range") -> bool:
        # A heap gives its least item first, and that is to be the most promising range.
        return self.bound > other.bound


def search_one_bonus(families: list[Family], incumbent: Incumbent, gap: float) -> float:
    """Improve the incumbent over families with one bonus each, and return a bound."""
    problem = incumbent.problem
    units = incumbent.units
    blur = _blur(problem, families[0])
    sliders = [Slider(problem, family, units, blur) for family in families]
    ranges = [_Range(math.inf, slider, 0.0, slider.largest, slider.ranks) for slider in sliders]
    finite = isinstance(problem.types, Discrete)
    # With a utility no exact program polishes the answer, so bisection goes on to its last digits.
    aim = min(gap, tolerances.NOISE) if finite and problem.utility else gap
    set_aside = -math.inf
    best: tuple[Slider, float] | None = None
    for cuts in count():
        if not ranges or ranges[0].bound <= incumbent.value + aim:
            break
        # Each family is cut once whatever happens, since that gives it its first bound.
        if cuts >= len(sliders) and (incumbent.watch.stopped or cuts > tolerances.MAX_BISECTIONS):
            break
        parent = heapq.heappop(ranges)
        slider = parent.slider
        edges = _edges(parent.low, parent.high, units.size)
        bounds, possible = slider.bounds(edges[:-1], edges[1:], parent.ranks)
        bounds = np.minimum(bounds, parent.bound)

        # A range of no width bounds one contract, and is its value unless a tie is in doubt.
        if bounds.max() > incumbent.value + aim / 2:
            hopes = slider.bounds(edges, edges, parent.ranks[possible.any(axis=0)])[0]
            size = float(edges[np.argmax(hopes)])
            if hopes.max() > incumbent.value + aim / 8 and incumbent.consider(
                slider.contract(size), 0
            ):
                best = slider, size
        for i, bound in enumerate(bounds.tolist()):
            # Rounding the ends of a range that is a few floats wide would not shrink it.
            exhausted = edges[i + 1] - edges[i] <= 64 * math.ulp(edges[i + 1])
            if bound <= incumbent.value + aim or exhausted:
                set_aside = max(set_aside, bound)
            else:
                heapq.heappush(
                    ranges, _Range(bound, slider, edges[i], edges[i + 1], parent.ranks[possible[i]])
                )
        if ranges and math.isfinite(ranges[0].bound):
            incumbent.watch.report(
                incumbent.earnings, units.to_money(max(ranges[0].bound, set_aside, incumbent.value))
            )

    bound = max([set_aside, *(one.bound for one in ranges[:1])])
    if best:
        _polish(incumbent, *best, room=max(incumbent.value + gap - bound, 0))
    return bound


def _blur(problem: Problem, family: Family) -> float:
    """Return how far a constant in the pay could sway the agent, as rows miss 1 by rounding."""
    if len(problem.outcomes) != 2 or problem.utility:
        return 0.0
    totals = [sum(row) for row in problem.exact.probabilities]
    # A constant above the range of the rewards could never pay for itself.
    return float(max(totals) - min(totals)) * (
        float(np.ptp(problem.rewards)) + abs(float(family.floor))
    )


def _edges(low: float, high: float, unit: float) -> Floats:
    parts = tolerances.BISECTION_PARTS
    if low == 0:
        # Sizes near the unit of money are the likeliest, so the first cut is finest there.
        top = min(high, tolerances.LIKELY_SIZES * unit)
        if top == 0:
            return np.zeros(2)
        return np.unique([0, *np.geomspace(top / tolerances.LIKELY_SIZES**2, top, parts), high])
    spacing = np.geomspace if high > _WIDE * low else np.linspace
    return spacing(low, high, parts + 1)


def _polish(incumbent: Incumbent, slider: Slider, size: float, room: float) -> None:
    """Move to the exact tie that finitely many types put the optimum on, or else to few digits."""
    problem = incumbent.problem
    types = problem.types
    if isinstance(types, Discrete) and problem.utility is None:
        incumbent.polish(Scaled.of(problem, slider.family, incumbent.units))
        return
    allowance = (
        tolerances.NOISE if isinstance(types, Discrete) else min(room, tolerances.SOLVER * 10)
    )
    for digits in range(3, 13):
        if incumbent.consider(slider.contract(size, digits), allowance):
            return
