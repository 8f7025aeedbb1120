"""Violations: how far a solution of the relaxation is from being a real contract.

These measures guide branching only. No bound depends on them.
"""

import numpy as np

from optcontract import tolerances
from optcontract.formulations.cells import TINY_TYPE, Cells
from optcontract.numeric import Floats
from optcontract.search.primal_heuristic import Proposal

#: A bend below the envelope gains little by itself, so it counts for this much of a share.
WEIGHT_OF_BENDS = 0.02


def shares_and_bends(cells: Cells, switches: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Return the share of the types at each rank, and by what fraction the slope falls there."""
    levels = np.concatenate([[cells.mass], masses, [0]])
    slopes = np.concatenate([[cells.dearest], switches, [cells.cheapest]])
    shares = levels[:-1] - levels[1:]
    return shares, (slopes[:-1] - slopes[1:]) / np.maximum(slopes[:-1], TINY_TYPE)


def rank_weights(proposal: Proposal) -> Floats:
    """Return how much a solution uses each rank.

    A rank in use must be on the envelope, so its weight times its slack measures its violation.
    """
    shares, bends = shares_and_bends(proposal.cells, proposal.switches, proposal.masses)
    return shares + WEIGHT_OF_BENDS * bends


def split_tie(proposal: Proposal) -> tuple[int, int] | None:
    """Return two ranks of one cost that both have types. No single contract brings that about."""
    shares, _ = shares_and_bends(proposal.cells, proposal.switches, proposal.masses)
    taken = np.flatnonzero(shares > tolerances.SWITCH_BLUR)
    same = np.flatnonzero(np.diff(proposal.scaled.costs[proposal.ranks[taken]]) == 0)
    return (int(taken[same[0]]), int(taken[same[0] + 1])) if len(same) else None
