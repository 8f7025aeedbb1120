"""The first case of a search, which holds every contract that can beat the incumbent."""

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from optcontract import tolerances
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import Step, greatest_amounts
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search.cases import Case, Start
from optcontract.milp.search.frames import frames_of
from optcontract.milp.search.inducible import inducible_ranks
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.segments import UPPER_LEFT, Segments
from optcontract.milp.search.stem import Stem, Variant
from optcontract.milp.settings import Settings


def first_case(
    scaled: Scaled, cells: Cells, cutoff: float, variant: Variant, settings: Settings
) -> tuple[Case, Segments] | None:
    """State the model, and return a case with every contract worth `cutoff`, if any may be."""
    cutoff = max(cutoff, variant.lowest)
    ranges = narrow(scaled, cells, cutoff)
    rent = ranges.rent
    most = greatest_amounts(scaled, rent + cells.dearest * scaled.costs)
    ranks = inducible_ranks(scaled, cells, most, settings)
    if len(ranks) < len(scaled.costs):
        scaled = scaled.only(ranks)
        ranges = narrow(scaled, cells, cutoff)

    count = ranges.steps_climbed
    starts = ranges.starts[:count]
    stops = ranges.stops[:count]
    if np.any(starts >= stops):
        return None
    steps = [
        Step([int(starts[a]), int(stops[a])], set(), float(ranges.ceilings[a]))
        for a in range(count)
    ]
    try:
        stem = Stem(scaled, cells, steps, min(ranges.rent, rent), variant)
    except InfeasibleConstraintException:
        # A row without variables is false, so no contract within these ranges meets it.
        return None

    reach = (int(starts.min()), int(stops.max())) if count else (0, 1)
    segments = Segments.of(cells, *reach, two_sided=variant.extend is not None)
    # Each range is widened to whole segments.
    starts, stops = (segments.places[ends] for ends in segments.between(starts, stops))
    frames = frames_of(stem)
    knots = tuple(_first_knots(scaled.costs[: count + 1]).tolist())
    middles = (starts + stops)[frames(knots).knots[:-1]] / 2
    spans = np.arange(len(middles))
    start = Start(frames, knots, spans, middles, np.full(len(spans), UPPER_LEFT))
    # With no step to climb, every type stops at rank 0.
    on = np.full(count + 1, count == 0)
    return Case(ranges.bound, on, np.zeros_like(on), starts, stops, start), segments


def _first_knots(costs: np.ndarray) -> np.ndarray:
    """Return all ranks if they are few, or else some that are closer where most types stop."""
    if len(costs) <= tolerances.ALL_KNOTS:
        return np.arange(len(costs))
    return np.searchsorted(costs, costs[-1] * np.linspace(0, 1, tolerances.FIRST_KNOTS) ** 2)
