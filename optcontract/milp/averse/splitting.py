"""Choosing how to split a region. The parts always hold all of it, so any choice is valid."""

import numpy as np

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.milp.averse.regions import Region, Stretch
from optcontract.milp.averse.relaxation import Point
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.linearised import Linearised
from optcontract.milp.formulations.premium import HIGH, LOW
from optcontract.milp.search.flaws import uses
from optcontract.numeric import Floats

#: Neither part of a range is smaller than one in this many.
_SMALLEST_PART = 5
#: Each product is blamed at least as if neighbouring ranks' chances differed by this.
_LEAST_BLAME = 0.01


def undecided_cheating(scaled: Linearised, cells: Cells, region: Region, point: Point) -> Floats:
    """Measure how far each rank is used below the envelope, if the region leaves that open."""
    undecided = region.on_envelope[LOW] < region.on_envelope[HIGH]
    worths = (scaled.base + scaled.pay @ point.amounts)[: len(point.heights)]
    shares, bends = uses(cells, point.switches, point.masses)
    return undecided * (shares + tolerances.WEIGHT_OF_BENDS * bends) * (point.heights - worths)


def split(scaled: Linearised, cells: Cells, region: Region, point: Point) -> list[Region] | None:
    """Split a region where its solution is furthest from a real contract, if it is far at all."""
    by_rank = undecided_cheating(scaled, cells, region, point)
    by_product = _saved_by_products(scaled, point)
    divisible = np.array([len(stretch) > 1 for stretch in region.stretches], dtype=bool)
    by_step = divisible * (_off_the_graph(scaled, region, point) + by_product.sum(axis=1))
    by_amount = tolerances.BLAME_ON_AMOUNTS * by_product.sum(axis=0)
    worst = max(by_rank.max(), by_step.max(initial=0), by_amount.max())
    if not worst > tolerances.SETTLED:
        return None
    if worst == by_rank.max():
        return split_rank(region, int(np.argmax(by_rank)))
    if worst == by_amount.max():
        j = int(np.argmax(by_amount))
        return _split_amount(region, j, point.amounts[j])
    a = int(np.argmax(by_step))
    return _split_step(region, a, point.masses[a])


def split_widest(cells: Cells, region: Region, gap: float) -> list[Region] | None:
    """Split a region with no solution to go by, unless no step has mass enough to matter."""
    widths = {a: s.box.most - s.box.least for a, s in enumerate(region.stretches) if len(s) > 1}
    if not widths:
        return None
    a = max(widths, key=widths.__getitem__)
    if widths[a] < gap / 100 and not isinstance(cells.types, Discrete):
        return None
    return _split_step(region, a, region.stretches[a].box.least + widths[a] / 2)


def _off_the_graph(scaled: Linearised, region: Region, point: Point) -> Floats:
    """Return about how much value each step gains by leaving the graph of the CDF."""
    ranks = len(point.heights)
    gains = np.abs(np.diff(scaled.gains(point.amounts)[:ranks]))
    efforts = np.diff(scaled.costs[:ranks])
    places = zip(region.stretches, point.switches, point.masses, strict=True)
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


def split_rank(region: Region, rank: int) -> list[Region]:
    """Return the contracts with a rank off the envelope, and those with it on."""
    parts = [region.copy(), region.copy()]
    for side, part in enumerate(parts):
        part.on_envelope[:, rank] = side
    return parts


def _split_amount(region: Region, j: int, amount: float) -> list[Region]:
    low, high = region.amounts[:, j]
    margin = (high - low) / _SMALLEST_PART
    lower = region.copy()
    upper = region.copy()
    lower.amounts[HIGH, j] = upper.amounts[LOW, j] = np.clip(amount, low + margin, high - margin)
    return [lower, upper]


def _split_step(region: Region, a: int, mass: float) -> list[Region]:
    stretch = region.stretches[a]
    margin = max(len(stretch) // _SMALLEST_PART, 1)
    edge = int(np.clip(np.searchsorted(stretch.below, mass), margin, len(stretch) - margin))
    lower = region.copy()
    upper = region.copy()
    lower.stretches[a] = stretch.part(0, edge)
    upper.stretches[a] = stretch.part(edge, len(stretch))
    return [lower, upper]
