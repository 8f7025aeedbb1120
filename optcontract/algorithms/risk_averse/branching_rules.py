"""Branching rules: on a rank's binary, a step's range or an amount's range.

The children always cover the node's domain, so the choice affects only speed.
"""

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.risk_averse.domain import CellRange, RiskAverseDomain
from optcontract.algorithms.risk_averse.relaxation import Point
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.linearised import Linearised
from optcontract.formulations.premium import HIGH, LOW
from optcontract.numeric import Floats
from optcontract.search.violations import WEIGHT_OF_BENDS, shares_and_bends

#: Neither part of a range is smaller than one in this many.
_SMALLEST_PART = 5
#: A product's error is weighted by the difference between neighbouring ranks' pay, plus this.
_LEAST_WEIGHT = 0.01
#: A product's violation counts towards branching on its amount with this weight, and on its mass
#: with 1.
_WEIGHT_OF_AMOUNTS = 0.5


def rank_violations(
    scaled: Linearised, cells: Cells, domain: RiskAverseDomain, point: Point
) -> Floats:
    """Measure how far each rank whose binary is not yet fixed is used below the envelope."""
    undecided = domain.on_envelope[LOW] < domain.on_envelope[HIGH]
    worths = (scaled.base + scaled.pay @ point.amounts)[: len(point.heights)]
    shares, bends = shares_and_bends(cells, point.switches, point.masses)
    return undecided * (shares + WEIGHT_OF_BENDS * bends) * (point.heights - worths)


def split(
    scaled: Linearised, cells: Cells, domain: RiskAverseDomain, point: Point
) -> list[RiskAverseDomain] | None:
    """Branch on the greatest violation, or return None if every one is negligible."""
    by_rank = rank_violations(scaled, cells, domain, point)
    by_product = _product_violations(scaled, point)
    divisible = np.array([len(cell_range) > 1 for cell_range in domain.cell_ranges], dtype=bool)
    by_step = divisible * (_step_violations(scaled, domain, point) + by_product.sum(axis=1))
    by_amount = _WEIGHT_OF_AMOUNTS * by_product.sum(axis=0)
    worst = max(by_rank.max(), by_step.max(initial=0), by_amount.max())
    if not worst > tolerances.SETTLED:
        return None
    if worst == by_rank.max():
        return split_rank(domain, int(np.argmax(by_rank)))
    if worst == by_amount.max():
        j = int(np.argmax(by_amount))
        return _split_amount(domain, j, point.amounts[j])
    a = int(np.argmax(by_step))
    return _split_step(domain, a, point.masses[a])


def split_widest(
    cells: Cells, domain: RiskAverseDomain, gap: float
) -> list[RiskAverseDomain] | None:
    """Bisect the widest range of mass, or return None if none is wide enough to matter."""
    widths = {
        a: s.box.max_mass - s.box.min_mass for a, s in enumerate(domain.cell_ranges) if len(s) > 1
    }
    if not widths:
        return None
    a = max(widths, key=widths.__getitem__)
    if widths[a] < gap / 100 and not isinstance(cells.types, Discrete):
        return None
    return _split_step(domain, a, domain.cell_ranges[a].box.min_mass + widths[a] / 2)


def _step_violations(scaled: Linearised, domain: RiskAverseDomain, point: Point) -> Floats:
    """Return about how much value each step gains by leaving the graph of the CDF."""
    ranks = len(point.heights)
    gains = np.abs(np.diff(scaled.gains(point.amounts)[:ranks]))
    efforts = np.diff(scaled.costs[:ranks])
    places = zip(domain.cell_ranges, point.switches, point.masses, strict=True)
    wrong_mass = np.array([_distance_in_mass(*place) for place in places])
    wrong_moment = np.abs(point.switches * point.masses - point.moments)
    return gains * wrong_mass + efforts * wrong_moment


def _distance_in_mass(cell_range: CellRange, switch: float, mass: float) -> float:
    """Return how far a mass is from the CDF's at a switch. On an atom, either side will do."""
    margin = tolerances.SWITCH_BLUR
    sides = cell_range.estimate(np.array([switch * (1 - margin), switch * (1 + margin)]))
    return float(np.abs(sides - mass).min())


def _product_violations(scaled: Linearised, point: Point) -> Floats:
    """Divide the premium that the LP understates among the products, in proportion to error."""
    ranks = len(point.heights)
    weights = point.shares[:, None] * scaled.chances[:ranks]
    levels = np.minimum(scaled.levels(point.amounts), scaled.steepest)
    saved = max(float(np.sum(weights * scaled.premiums(levels)) - point.premiums.sum()), 0.0)
    errors = np.abs(point.carried - np.outer(point.masses, point.amounts))
    weighted = errors * (np.abs(np.diff(scaled.pay[:ranks], axis=0)) + _LEAST_WEIGHT)
    return saved * weighted / weighted.sum() if weighted.any() else weighted


def split_rank(domain: RiskAverseDomain, rank: int) -> list[RiskAverseDomain]:
    """Return the contracts with a rank off the envelope, and those with it on."""
    parts = [domain.copy(), domain.copy()]
    for side, part in enumerate(parts):
        part.on_envelope[:, rank] = side
    return parts


def _split_amount(domain: RiskAverseDomain, j: int, amount: float) -> list[RiskAverseDomain]:
    low, high = domain.amounts[:, j]
    margin = (high - low) / _SMALLEST_PART
    lower = domain.copy()
    upper = domain.copy()
    lower.amounts[HIGH, j] = upper.amounts[LOW, j] = np.clip(amount, low + margin, high - margin)
    return [lower, upper]


def _split_step(domain: RiskAverseDomain, a: int, mass: float) -> list[RiskAverseDomain]:
    cell_range = domain.cell_ranges[a]
    margin = max(len(cell_range) // _SMALLEST_PART, 1)
    edge = int(np.clip(np.searchsorted(cell_range.below, mass), margin, len(cell_range) - margin))
    lower = domain.copy()
    upper = domain.copy()
    lower.cell_ranges[a] = cell_range.part(0, edge)
    upper.cell_ranges[a] = cell_range.part(edge, len(cell_range))
    return [lower, upper]
