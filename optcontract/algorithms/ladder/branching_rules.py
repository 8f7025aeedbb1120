"""Choosing a step that is off the graph of the CDF, and a place at which to split its range.

The two parts hold all of the case, so any choice made here is valid.
"""

from typing import NamedTuple

import numpy as np

from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.algorithms.ladder.relaxation import RelaxedSolution
from optcontract.numeric import Floats
from optcontract.search.partition import Segments


class Stray(NamedTuple):
    """A `step` that gains about `error` by leaving the graph, and the `place` to split it at."""

    step: int
    error: float
    place: float


def worst_step(
    domain: LadderDomain, segments: Segments, relaxed: RelaxedSolution, masses: Floats
) -> Stray | None:
    """Return a step of the span that strays most, among those with more than one segment."""
    starts, stops = segments.between(domain.starts, domain.stops)
    divisible = stops - starts > 1
    if not divisible.any():
        return None
    first_used, past_used = _blended(relaxed, len(segments))
    errors = relaxed.strays[relaxed.aggregated.span_of]
    # The steps of a span have one error, and the costliest of them moves the envelope most.
    efforts = np.diff(relaxed.aggregated.base_lp.scaled.costs[: len(domain.on)])
    order = np.lexsort((efforts, past_used - first_used > 1, np.where(divisible, errors, -1)))
    step = int(order[-1])

    edges = np.arange(starts[step] + 1, stops[step])
    parting = edges[(edges > first_used[step]) & (edges < past_used[step])]
    if len(parting):
        edge = _nearest(segments, parting, masses[step])
    else:
        # The solution is in one segment, so fence that in, from the side with more room.
        room_before = first_used[step] - starts[step]
        room_after = stops[step] - past_used[step]
        fence = first_used[step] if room_before > room_after else past_used[step]
        edge = np.clip(fence, edges[0], edges[-1])
    return Stray(step, errors[step], segments.places[edge])


def _blended(relaxed: RelaxedSolution, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each step, the range of segments that the solution blends for it."""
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
