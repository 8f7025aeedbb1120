"""The root node: tighten bounds, presolve, and build the base LP and the first segments."""

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract.algorithms.ladder.aggregated_lp import aggregations_of
from optcontract.algorithms.ladder.base_lp import BaseLP, Variant
from optcontract.algorithms.ladder.domain import LadderDomain, WarmStart
from optcontract.algorithms.ladder.presolve import inducible_ranks
from optcontract.formulations.cells import UPPER_LEFT, Cells
from optcontract.formulations.ladder import Step, greatest_amounts
from optcontract.formulations.scaled import Scaled
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.partition import Segments
from optcontract.search.settings import Settings

#: With at most this many ranks, all are breakpoints. With more, this many are at first.
_ALL_BREAKPOINTS = 24
_FIRST_BREAKPOINTS = 8


def root_domain(
    scaled: Scaled, cells: Cells, cutoff: float, gap: float, variant: Variant, settings: Settings
) -> tuple[LadderDomain, Segments] | None:
    """Return a domain with every contract worth at least `cutoff`, or None if there is none."""
    cutoff = max(cutoff, variant.lowest)
    ranges = tighten_bounds(scaled, cells, cutoff)
    rent = ranges.rent
    most_amounts = greatest_amounts(scaled, rent + cells.dearest * scaled.costs)
    ranks = inducible_ranks(scaled, cells, most_amounts, settings)
    if len(ranks) < len(scaled.costs):
        scaled = scaled.only(ranks)
        ranges = tighten_bounds(scaled, cells, cutoff)

    count = ranges.steps_climbed
    starts = ranges.starts[:count]
    stops = ranges.stops[:count]
    if np.any(starts >= stops):
        return None
    steps = [
        Step([int(starts[a]), int(stops[a])], set(), float(ranges.max_switches[a]))
        for a in range(count)
    ]
    try:
        excess = ranges.bound - cutoff
        base_lp = BaseLP(scaled, cells, steps, min(ranges.rent, rent), variant, gap, excess)
    except InfeasibleConstraintException:
        # A row without variables is false, so no contract within these ranges meets it.
        return None

    reach = (int(starts.min()), int(stops.max())) if count else (0, 1)
    segments = Segments.of(cells, *reach, two_sided=variant.extend is not None)
    # Each range is widened to whole segments.
    starts, stops = (segments.places[ends] for ends in segments.between(starts, stops))
    aggregations = aggregations_of(base_lp)
    breakpoints = tuple(_first_breakpoints(scaled.costs[: count + 1]).tolist())
    middles = (starts + stops)[aggregations(breakpoints).breakpoints[:-1]] / 2
    spans = np.arange(len(middles))
    start = WarmStart(aggregations, breakpoints, spans, middles, np.full(len(spans), UPPER_LEFT))
    # With no step to climb, every type stops at rank 0.
    on = np.full(count + 1, count == 0)
    touched = np.zeros(len(base_lp.runs), dtype=bool)
    domain = LadderDomain(ranges.bound, on, np.zeros_like(on), touched, starts, stops, start)
    return domain, segments


def _first_breakpoints(costs: np.ndarray) -> np.ndarray:
    """Return all ranks if they are few, or else some that are closer where most types stop."""
    if len(costs) <= _ALL_BREAKPOINTS:
        return np.arange(len(costs))
    return np.searchsorted(costs, costs[-1] * np.linspace(0, 1, _FIRST_BREAKPOINTS) ** 2)
