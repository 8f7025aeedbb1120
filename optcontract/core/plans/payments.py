"""From a plan to a problem's payments, and from payments to a plan."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import cycle, product
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core.effort.model import values_of
from optcontract.core.plans.plan import Plan
from optcontract.core.plans.sentences import is_plan
from optcontract.core.problem import Problem, grid_of
from optcontract.core.responses import earnings
from optcontract.core.terms import Terms
from optcontract.numeric import Floats

#: A number is short if it is within this share of one with so many digits.
_DIGITS = 10
_ROUNDING = 1e-14
#: Payments lie on a line if they miss it by less than this share of the largest.
_STRAIGHT = 1e-13
#: Moving a rate or a bonus by this share wins a tie that a plan's last digits would lose.
_TIE_MARGIN = 1e-11


def as_function(payments: Any) -> Any:
    """Return the plan or other function of output that was given for payments, or else None."""
    if isinstance(payments, str) and is_plan(payments):
        return Plan.from_text(payments)
    return payments if callable(payments) else None


def payments_under(problem: Problem, function: Any) -> list[float]:
    """Return what a plan, or any function of output, pays for each outcome."""
    outputs = np.array(problem.exact.rewards.need_outputs("payments", "a plan"), dtype=float)
    if not isinstance(function, Plan):
        return values_of(function, outputs, "payments", "output").tolist()
    grid = grid_of(problem)
    pay = function(outputs)
    if grid is not None and grid.edges is not None:
        # Each output stands for a cell, and gets a bonus for the part of it that meets the quota.
        pay = function.replace(bonuses=None, cap=None)(outputs)
        for quota, bonus in function.bonuses.items():
            least = np.ceil(quota) if grid.counts else quota
            pay += bonus * np.clip((grid.edges[1:] - least) / np.diff(grid.edges), 0, 1)
        pay = pay.clip(max=function.cap)
    # A falling rate that ends at 0 may pass it in the last digits, and that is no fine.
    pay[(pay < 0) & (pay > -_ROUNDING * np.abs([*pay, function.base]).max())] = 0
    return list(map(_short, pay))


def plan_of(problem: Problem, payments: Any, terms: Terms | None = None) -> Plan | None:
    """Return a plan that makes these payments and keeps the terms, if the outcomes are numbers."""
    outputs = problem.exact.rewards.outputs
    if outputs is None:
        return None
    payments = list(map(float, payments))
    grid = grid_of(problem)
    edges = None if grid is None else grid.edges
    # Between the points of a grid, only a slope is worth exactly what the table says.
    jumps = grid is None or (terms is not None and terms.rule.jumps)
    if terms is not None and terms.rule.on_output:
        jumps = terms.rule.jumps
    plan = plan_through(outputs, payments, terms, edges, jumps)

    # A plan's pay may differ in its last digits, and the best contracts sit on ties.
    if payments_under(problem, plan) == payments:
        return plan
    enough = earnings(problem, numeric.decimals(payments)) - numeric.NOISE * Fraction(problem.scale)
    for nearby in _nudged(plan):
        made = payments_under(problem, nearby)
        allowed = min(made) >= _floor(payments, terms) and max(made) <= _cap(terms)
        if allowed and earnings(problem, numeric.decimals(made)) >= enough:
            return nearby
    return plan


def _nudged(plan: Plan) -> Iterator[Plan]:
    """Yield the plan, and then plans whose rates and bonuses differ in their last digits."""
    yield plan
    for factors in product((1 + _TIE_MARGIN, 1, 1 - _TIE_MARGIN), repeat=2):
        each = cycle(factors)
        yield plan.replace(
            rate=plan.rate and plan.rate * next(each),
            tiers={start: rate * next(each) for start, rate in plan.tiers.items()},
            bonuses={quota: bonus * next(each) for quota, bonus in plan.bonuses.items()},
        )


def raised(payments: Sequence[float], margin: float, terms: Terms) -> list[float]:
    """Return payments that are a share higher above the floor, as far as the cap allows."""
    floor = _floor(payments, terms)
    extras = np.subtract(payments, floor)
    room = (_cap(terms) - floor) / extras.max() if extras.any() else 1
    return np.minimum(floor + min(1 + margin, room) * extras, _cap(terms)).tolist()


def _cap(terms: Terms | None) -> float:
    return math.inf if terms is None or terms.cap is None else numeric.float_below(terms.cap)


def _floor(payments: Sequence[Any], terms: Terms | None) -> float:
    return float(min(0, *payments)) if terms is None else numeric.float_above(terms.floor)


def plan_through(
    outputs: Sequence[Fraction],
    payments: Sequence[Any] | Floats,
    terms: Terms | None = None,
    edges: Floats | None = None,
    jumps: bool = True,
) -> Plan:
    """Return a rate and a bonus that make these payments, if `jumps`, or else straight pieces."""
    xs, ys = np.array(sorted(zip(outputs, payments, strict=True)), dtype=float).T
    floor = _floor(ys.tolist(), terms)
    noise = _STRAIGHT * np.abs(ys).max()
    plan = _rate_and_bonus(xs, ys, xs if edges is None else edges, floor, noise) if jumps else None
    if terms is not None and terms.rule.on_output and xs[0] < 0 < xs[-1] and 0 not in xs:
        # A rate starts at 0, which is none of the outputs.
        place = np.searchsorted(xs, 0)
        xs, ys = np.insert(xs, place, 0), np.insert(ys, place, ys[place - 1])
    plan = plan or _straight_pieces(xs, ys, floor, noise)
    unlimited = [plan.rate, *plan.tiers.values()][-1] > 0
    # Payments that a user gave need not keep the terms.
    cap = max(_cap(terms), ys.max(), plan.base)
    return plan.replace(cap=cap) if unlimited or plan(xs).max() > cap else plan


def _rate_and_bonus(
    xs: Floats, ys: Floats, quotas: Floats, floor: float, noise: float
) -> Plan | None:
    units = np.maximum(xs, 0)
    counted = np.diff(units) > 0
    widths = np.diff(units)[counted]
    slopes = np.diff(ys)[counted] / widths
    rates = [0.0]
    if counted.any():
        # The widest step that has the least slope gives it with the most digits.
        rates.append(slopes[np.argmax(widths * ((slopes - slopes.min()) * widths <= noise))])
    for rate in rates:
        excess = np.diff(ys - rate * units)
        steps = np.flatnonzero(np.abs(excess) > noise)
        base = ys[0] - rate * units[0]
        if len(steps) <= 1 and rate >= 0 and base >= floor - noise and np.all(excess >= -noise):
            bonuses = {quotas[step + 1]: _short(excess[step]) for step in steps}
            base = floor if base <= floor + noise else _short(base)
            return Plan(base=base, rate=_short(rate), bonuses=bonuses)
    return None


def _straight_pieces(xs: Floats, ys: Floats, floor: float, noise: float) -> Plan:
    """Join the payments. The last piece goes on if it rises, and the first goes back to 0."""
    if np.ptp(ys) <= noise:
        return Plan(base=ys[0])
    at_zero = ys[0] - xs[0] * (ys[1] - ys[0]) / (xs[1] - xs[0])
    if xs[0] > 0 and floor - noise <= at_zero < ys[0]:
        xs = np.append(0, xs)
        ys = np.append(floor if at_zero <= floor + noise else _short(at_zero), ys)
    widths = np.diff(xs)
    bends = np.abs(np.diff(np.diff(ys) / widths)) * np.minimum(widths[:-1], widths[1:]) > noise
    kept = np.r_[True, bends, True]
    xs, ys = xs[kept], ys[kept]
    rises = np.where(np.abs(np.diff(ys)) > noise, np.diff(ys), 0)
    tiers = dict(zip(xs.tolist(), map(_short, rises / np.diff(xs)), strict=False))
    if rises[-1] < 0:
        tiers[xs[-1]] = 0
    if rises[0] == 0:
        del tiers[xs[0]]
    rate = tiers.pop(0) if min(tiers, default=None) == 0 else 0
    return Plan(base=ys[0], rate=rate, tiers=tiers)


def _short(number: float) -> float:
    """Return the short number that this is but for rounding, as 0.1 * 3 is 0.3, or else itself."""
    short = float(f"{number:.{_DIGITS}g}")
    return short if math.isclose(short, number, rel_tol=_ROUNDING) else float(number)
