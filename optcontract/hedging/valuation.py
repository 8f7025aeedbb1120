"""What contracts earn in many draws at once."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from optcontract.core import responses
from optcontract.core.batched_responses import Piece, envelopes, float_lines, mean_gains
from optcontract.hedging.draws import Draws
from optcontract.numeric import Floats

#: Contracts are valued in batches of about this many numbers, which fit the processor's cache.
_BATCH = 60_000
#: Where ties can last, floats are trusted if they give the exact shares in this many draws...
_CHECKED_DRAWS = 50
#: ...to within this, which allows for the effect of breaking ties on continuous types.
_SAME_SHARE = 1e-7


class Played(NamedTuple):
    """For each draw: the principal's value, and the weight of the types at each option."""

    values: Floats
    shares: Floats


def values(draws: Draws, contracts: Floats) -> Floats:
    """Return the principal's value, with a row for each contract and a column for each draw."""
    size = max(_BATCH // draws.costs.size, 1)
    batches = (contracts[start : start + size] for start in range(0, len(contracts), size))
    return np.concatenate([_batch_values(draws, batch) for batch in batches])


def worst_mean(sample: Floats, share: float) -> Floats:
    """Return the mean of the lowest `share` of the values along the last axis."""
    count = max(round(share * sample.shape[-1]), 1)
    if count < sample.shape[-1]:
        sample = np.partition(sample, count, axis=-1)[..., :count]
    return sample.mean(axis=-1)


def play(draws: Draws, payments: Sequence[Fraction]) -> Played:
    """Return what one contract does in each draw, with ties settled as `evaluate` settles them."""
    pieces, gain = _envelopes(draws, np.array([payments], dtype=float))
    masses = np.zeros(draws.costs.shape)
    _, taken, _ = next(pieces)
    taken = taken.copy()
    masses[np.arange(len(draws)), taken] = 1
    for piece in pieces:
        moving = _mass_below(draws, piece)
        masses[piece.cases, taken[piece.cases]] -= moving
        masses[piece.cases, piece.options] = moving
        taken[piece.cases] = piece.options
    if draws.problem.trials is None:
        # Exact rows let a tie last through the draws, and floats cannot tell a near miss from it.
        checked = _play_exactly(draws.first(_CHECKED_DRAWS), payments).shares
        if np.abs(checked - masses[:_CHECKED_DRAWS]).max() > _SAME_SHARE:
            return _play_exactly(draws, payments)
    return Played(np.sum(masses * gain.T, axis=1), masses)


def _play_exactly(draws: Draws, payments: Sequence[Fraction]) -> Played:
    lines = draws.agent.lines(payments)
    costs_are_exact = bool(np.all(draws.costs == [float(line.cost) for line in lines]))
    played = responses.shares(lines, draws.problem.types)
    masses = np.zeros(draws.costs.shape)
    for draw, costs in enumerate(draws.costs):
        if not costs_are_exact:
            pairs = zip(lines, costs, strict=True)
            drawn = [line._replace(cost=Fraction(cost)) for line, cost in pairs]
            played = responses.shares(drawn, draws.problem.types)
        reached = np.cumsum([0.0, *(float(mass) for _, mass in played)])
        masses[draw, [span.option for span, _ in played]] = np.diff(draws.redrawn(reached, draw))
    return Played(masses @ [float(line.gain) for line in lines], masses)


def _batch_values(draws: Draws, contracts: Floats) -> Floats:
    pieces, gain = _envelopes(draws, contracts)
    return mean_gains(pieces, gain, partial(_mass_below, draws)).reshape(len(contracts), len(draws))


def _envelopes(draws: Draws, contracts: Floats) -> tuple[Iterator[Piece], Floats]:
    """Return the envelopes and the principal's gains, for each contract in each draw."""
    worth, gain = float_lines(draws.agent, draws.by_option, draws.problem.rewards, contracts)
    extra_costs = np.ascontiguousarray(draws.costs.T - draws.costs.min(axis=1))
    costs = np.tile(extra_costs, len(contracts))
    return envelopes(worth, costs, *draws.problem.types.support), gain


def _mass_below(draws: Draws, piece: Piece) -> Floats:
    return draws.redrawn(draws.problem.types.cdf(piece.highest), piece.cases % len(draws))
