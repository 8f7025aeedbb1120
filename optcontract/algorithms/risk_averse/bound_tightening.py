"""Shrinking a region by the contracts that its relaxation proves to be below the cutoff."""

import math

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.risk_averse.domain import RiskAverseDomain
from optcontract.algorithms.risk_averse.relaxation import PremiumRelaxation
from optcontract.formulations.premium import HIGH, LOW
from optcontract.numeric import Floats


def fix_by_reduced_costs(
    relaxation: PremiumRelaxation, domain: RiskAverseDomain, reduced_costs: Floats, room: float
) -> None:
    """Drop what would lose more than the `room` between the bound and the cutoff. It is free."""
    # A contract has all its weight in one segment, so it loses at least its cheapest corner's loss.
    for a, stretch in enumerate(domain.stretches):
        affordable = stretch.outline.segments[reduced_costs[relaxation.mix[a]] <= room]
        if len(affordable):
            domain.stretches[a] = stretch.part(affordable[0, 0], affordable[-1, 1] + 1)
    rates = reduced_costs[relaxation.amount]
    with np.errstate(over="ignore"):
        reach = np.divide(room, np.abs(rates), out=np.full(len(rates), np.inf), where=rates != 0)
    low, high = domain.amounts.copy()
    domain.amounts[HIGH] = np.where(rates > 0, np.minimum(high, low + reach), high)
    domain.amounts[LOW] = np.where(rates < 0, np.maximum(low, high - reach), low)


def tighten_by_optimisation(
    relaxation: PremiumRelaxation, domain: RiskAverseDomain, point: Floats
) -> float:
    """Push each amount and mass as far as the relaxation lets it go, and end its range there.

    The products' error is that of one range times that of the other, so shrinking both closes the
    gap far faster than splitting does. Return the mean share of the ranges that is left.
    """
    program = relaxation.program
    columns = np.r_[relaxation.amount, relaxation.mass]
    ends = np.array([program.lower[columns], program.upper[columns]])
    widths = ends[HIGH] - ends[LOW]
    reached = np.array([point[columns], point[columns]])
    for i, column in enumerate(columns.tolist()):
        for end, sign in ((HIGH, 1.0), (LOW, -1.0)):
            # An end that some solution has nearly reached cannot move much.
            if abs(ends[end, i] - reached[end, i]) <= tolerances.NEARLY_REACHED * widths[i]:
                continue
            safe = program.simplex.extreme(column, sign)
            ends[end, i] = sign * min(sign * ends[end, i], safe.bound)
            if safe.point is not None:
                reached[LOW] = np.minimum(reached[LOW], safe.point[columns])
                reached[HIGH] = np.maximum(reached[HIGH], safe.point[columns])

    amounts, masses = np.split(ends, [len(relaxation.amount)], axis=1)
    domain.amounts[LOW] = np.maximum(domain.amounts[LOW], amounts[LOW])
    domain.amounts[HIGH] = np.maximum(
        np.minimum(domain.amounts[HIGH], amounts[HIGH]), domain.amounts[LOW]
    )
    for a, (least, most) in enumerate(masses.T):
        kept = domain.stretches[a].within(0, math.inf, least, most)
        if kept is None:
            domain.bound = -math.inf
            return 0.0
        domain.stretches[a] = kept
    wide = widths > tolerances.SOLVER
    return float(np.mean((ends[HIGH] - ends[LOW])[wide] / widths[wide])) if wide.any() else 1.0
