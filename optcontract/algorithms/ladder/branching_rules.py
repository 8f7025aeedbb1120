"""The rule for spatial branching: which step's range to split, and where.

The two children cover the node's domain, so the choice affects only speed. Branching on ranks is in
`LadderSearch._strong_branching`.
"""

from typing import NamedTuple

import numpy as np

from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.algorithms.ladder.relaxation import RelaxedSolution
from optcontract.numeric import Floats
from optcontract.search.partition import Segments


class StepViolation(NamedTuple):
    """A `step` whose point gains about `error` by being off the CDF, and a `place` to branch at."""

    step: int
    error: float
    place: float


def most_violated_step(
    domain: LadderDomain, segments: Segments, relaxed: RelaxedSolution, masses: Floats
) -> StepViolation | None:
    """Return a step of the most violated span, among those with more than one segment."""
    starts, stops = segments.between(domain.starts, domain.stops)
    divisible = stops - starts > 1
    if not divisible.any():
        return None
    first_used, past_used = _segments_in_use(relaxed, len(segments))
    errors = relaxed.violations[relaxed.aggregated.span_of]
    # The steps of a span have one error, and the costliest of them moves the envelope most.
    efforts = np.diff(relaxed.aggregated.base_lp.scaled.costs[: len(domain.on)])
    order = np.lexsort((efforts, past_used - first_used > 1, np.where(divisible, errors, -1)))
    step = int(order[-1])

    edges = np.arange(starts[step] + 1, stops[step])
    separating = edges[(edges > first_used[step]) & (edges < past_used[step])]
    if len(separating):
        edge = _nearest(segments, separating, masses[step])
    else:
        # The solution is within one segment, so branch at its end that cuts off more of the range.
        room_before = first_used[step] - starts[step]
        room_after = stops[step] - past_used[step]
        boundary = first_used[step] if room_before > room_after else past_used[step]
        edge = np.clip(boundary, edges[0], edges[-1])
    return StepViolation(step, errors[step], segments.places[edge])


def _segments_in_use(relaxed: RelaxedSolution, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each step, the range of the segments whose vertices the solution combines."""
    aggregated = relaxed.aggregated
    firsts = np.full(len(aggregated.units), count)
    pasts = np.zeros(len(aggregated.units), dtype=int)
    np.minimum.at(firsts, relaxed.spans, relaxed.segments)
    np.maximum.at(pasts, relaxed.spans, relaxed.segments + 1)
    return firsts[aggregated.span_of], pasts[aggregated.span_of]


def _nearest(segments: Segments, edges: np.ndarray, mass: float) -> int:
    """Return the edge that has most nearly this mass below it. A heavy atom's edge goes first."""
    cells = segments.cells
    atoms = edges[np.isin(segments.edges[edges], cells.heavy_atoms)]
    edges = atoms if len(atoms) else edges
    return int(edges[np.argmin(np.abs(cells.below[segments.edges[edges]] - mass))])
