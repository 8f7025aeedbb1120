"""What amounts seem to bring about in a scaled problem, in floating point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optcontract.core.batched_responses import Piece, break_ties, envelopes, mean_gains
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats

#: Agents get this share of the principal's gain, so that near-ties go the principal's way.
TILT = 1e-6


class EstimatedResponse(NamedTuple):
    """A contract's value, the ranks that types take by rising cost, and the switches between."""

    value: float
    ranks: np.ndarray
    switches: Floats


def estimated_values(scaled: Scaled, cells: Cells, amounts: Floats) -> Floats:
    """Return the value of each row of `amounts`."""
    pieces = _envelopes(scaled, cells, amounts)
    gain = scaled.gains(amounts).T
    return mean_gains(pieces, gain, lambda piece: cells.estimate(piece.highest), cells.mass)


def estimated_response(scaled: Scaled, cells: Cells, amounts: Floats) -> EstimatedResponse:
    """Return who does what under one contract."""
    pieces = list(_envelopes(scaled, cells, amounts[None]))
    ranks = np.array([piece.options[0] for piece in pieces])
    switches = np.array([piece.highest[0] for piece in pieces[1:]])
    gains = scaled.gains(amounts)[ranks]
    value = cells.mass * gains[0] + cells.estimate(switches) @ np.diff(gains)
    return EstimatedResponse(float(value), ranks, switches)


def _envelopes(scaled: Scaled, cells: Cells, amounts: Floats) -> Iterator[Piece]:
    worth = scaled.pay @ amounts.T + scaled.base[:, None]
    # Optima sit on ties, which a solver's amounts miss by its tolerance.
    worth = break_ties(worth, scaled.rewards[:, None] - worth, TILT)
    return envelopes(worth, scaled.costs[:, None], cells.cheapest, cells.dearest)
