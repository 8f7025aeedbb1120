"""Choosing how to split a region. The parts always hold all of it, so any choice is valid."""

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.risk_averse.domain import RiskAverseDomain, Stretch
from optcontract.algorithms.risk_averse.relaxation import Point
from optcontract.core.distributions import Discrete
from optcontract.formulations.cells import Cells
from optcontract.formulations.linearised import Linearised
from optcontract.formulations.premium import HIGH, LOW
from optcontract.numeric import Floats
from optcontract.search.violations import uses

#: Neither part of a range is smaller than one in this many.
_SMALLEST_PART = 5
#: Each product is blamed at least as if neighbouring ranks' chances differed by this.
_LEAST_BLAME = 0.01


def undecided_cheating(
    scaled: Linearised, cells: Cells, domain: RiskAverseDomain, point: Point
) -> Floats:
    """Measure how far each rank is used below the envelope, if the region leaves that open."""
    undecided = domain.on_envelope[LOW] < domain.on_envelope[HIGH]
    worths = (scaled.base + scaled.pay @ point.amounts)[: len(point.heights)]
    shares, bends = uses(cells, point.switches, point.masses)
    return undecided * (shares + tolerances.WEIGHT_OF_BENDS * bends) * (point.heights - worths)


def split(
    scaled: Linearised, cells: Cells, domain: RiskAverseDomain, point: Point
) -> list[RiskAverseDomain] | None:
    """Split a region where its solution is furthest from a real contract, if it is far at all."""
    by_rank = undecided_cheating(scaled, cells, domain, point)
    by_product = _saved_by_products(scaled, point)
    divisible = np.array([len(stretch) > 1 for stretch in domain.stretches], dtype=bool)
    by_step = divisible * (_off_the_graph(scaled, domain, point) + by_product.sum(axis=1))
    by_amount = tolerances.BLAME_ON_AMOUNTS * by_product.sum(axis=0)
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
    """Split a region with no solution to go by, unless no step has mass enough to matter."""
    widths = {a: s.box.most - s.box.least for a, s in enumerate(domain.stretches) if len(s) > 1}
    if not widths:
        return None
    a = max(widths, key=widths.__getitem__)
    if widths[a] < gap / 100 and not isinstance(cells.types, Discrete):
        return None
    return _split_step(domain, a, domain.stretches[a].box.least + widths[a] / 2)


def _off_the_graph(scaled: Linearised, domain: RiskAverseDomain, point: Point) -> Floats:
    """Return about how much value each step gains by leaving the graph of the CDF."""
    ranks = len(point.heights)
    gains = np.abs(np.diff(scaled.gains(point.amounts)[:ranks]))
    efforts = np.diff(scaled.costs[:ranks])
    places = zip(domain.stretches, point.switches, point.masses, strict=True)
    wrong_mass = np.array([_distance_in_mass(*place) for place in places])
    wrong_moment = np.abs(point.switches * point.masses - point.moments)
    return gains * wrong_mass + efforts * wrong_moment


def _distance_in_mass(stretch: Stretch, switch: float, mass: float) -> float:
    """Return how far a mass is from the CDF's at a switch. On an atom, either side will do."""
    blur = tolerances.SWITCH_BLUR
    sides = stretch.estimate(np.array([switch * (1 - blur), switch * (1 + blur)]))
    return float(np.abs(sides - mass).min())


def _saved_by_products(scaled: Linearised, point: Point) -> Floats:
    """Share the premium that the solution saves among the products that are not what they claim."""
    ranks = len(point.heights)
    weights = point.shares[:, None] * scaled.chances[:ranks]
    levels = np.minimum(scaled.levels(point.amounts), scaled.steepest)
    saved = max(float(np.sum(weights * scaled.premiums(levels)) - point.premiums.sum()), 0.0)
    errors = np.abs(point.carried - np.outer(point.masses, point.amounts))
    blame = errors * (np.abs(np.diff(scaled.pay[:ranks], axis=0)) + _LEAST_BLAME)
    return saved * blame / blame.sum() if blame.any() else blame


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
    stretch = domain.stretches[a]
    margin = max(len(stretch) // _SMALLEST_PART, 1)
    edge = int(np.clip(np.searchsorted(stretch.below, mass), margin, len(stretch) - margin))
    lower = domain.copy()
    upper = domain.copy()
    lower.stretches[a] = stretch.part(0, edge)
    upper.stretches[a] = stretch.part(edge, len(stretch))
    return [lower, upper]
