"""Bound tightening at a node: reduced-cost fixing, and optimisation-based bound tightening.

Both discard only contracts that the relaxation proves to be worth less than the cutoff.
"""

import math

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.risk_averse.domain import RiskAverseDomain
from optcontract.algorithms.risk_averse.relaxation import PremiumRelaxation
from optcontract.formulations.premium import HIGH, LOW
from optcontract.numeric import Floats

#: No LP is solved for a bound that a solution came within this share of the range of.
_NEARLY_REACHED = 0.15


def fix_by_reduced_costs(
    relaxation: PremiumRelaxation, domain: RiskAverseDomain, reduced_costs: Floats, room: float
) -> None:
    """Tighten bounds by reduced costs, given the `room` between the LP's bound and the cutoff.

    Moving a variable by d from its bound lowers the objective by at least d times its reduced cost,
    so d is at most `room` over that. No LP is solved.
    """
    # A contract's step has all its weight on one segment's vertices, so it loses at least the
    # smallest of their reduced costs.
    for a, cell_range in enumerate(domain.cell_ranges):
        losses = reduced_costs[relaxation.polytope_weight[a]]
        affordable = cell_range.polytope.segments[losses <= room]
        if len(affordable):
            domain.cell_ranges[a] = cell_range.part(affordable[0, 0], affordable[-1, 1] + 1)
    rates = reduced_costs[relaxation.amount]
    with np.errstate(over="ignore"):
        reach = np.divide(room, np.abs(rates), out=np.full(len(rates), np.inf), where=rates != 0)
    low, high = domain.amounts.copy()
    domain.amounts[HIGH] = np.where(rates > 0, np.minimum(high, low + reach), high)
    domain.amounts[LOW] = np.where(rates < 0, np.maximum(low, high - reach), low)


def tighten_by_optimisation(
    relaxation: PremiumRelaxation, domain: RiskAverseDomain, point: Floats
) -> float:
    """Maximise and minimise the rent, each amount and each mass, and make those their bounds.

    The error of a product's McCormick envelope is proportional to both ranges, so tightening both
    closes the gap far faster than branching does. Return the mean share of the ranges that is left.
    """
    program = relaxation.program
    columns = np.r_[relaxation.rent, relaxation.amount, relaxation.mass]
    ends = np.array([program.lower[columns], program.upper[columns]])
    widths = ends[HIGH] - ends[LOW]
    reached = np.array([point[columns], point[columns]])
    # Neighbours have their maxima at similar points, so all maxima come first, to save pivots.
    for end, sign in ((HIGH, 1.0), (LOW, -1.0)):
        for i, column in enumerate(columns.tolist()):
            # A bound that a known solution nearly reaches cannot move much, so its LP is skipped.
            if abs(ends[end, i] - reached[end, i]) <= _NEARLY_REACHED * widths[i]:
                continue
            safe = program.simplex.extreme(column, sign)
            if safe.bound == -math.inf:
                domain.bound = -math.inf
                return 0.0
            ends[end, i] = sign * min(sign * ends[end, i], safe.bound)
            if safe.point is not None:
                reached[LOW] = np.minimum(reached[LOW], safe.point[columns])
                reached[HIGH] = np.maximum(reached[HIGH], safe.point[columns])

    rents, amounts, masses = np.split(ends, [1, 1 + len(relaxation.amount)], axis=1)
    domain.rents = np.maximum.accumulate(np.clip(rents[:, 0], *domain.rents))
    domain.amounts[LOW] = np.maximum(domain.amounts[LOW], amounts[LOW])
    domain.amounts[HIGH] = np.maximum(
        np.minimum(domain.amounts[HIGH], amounts[HIGH]), domain.amounts[LOW]
    )
    for a, (min_mass, max_mass) in enumerate(masses.T):
        kept = domain.cell_ranges[a].within(0, math.inf, min_mass, max_mass)
        if kept is None:
            domain.bound = -math.inf
            return 0.0
        domain.cell_ranges[a] = kept
    wide = widths > tolerances.SOLVER
    return float(np.mean((ends[HIGH] - ends[LOW])[wide] / widths[wide])) if wide.any() else 1.0
