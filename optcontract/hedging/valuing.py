"""What contracts earn in many draws at once."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from optcontract.core import responses
from optcontract.core.distributions.base import LARGEST_TYPE
from optcontract.hedging.draws import Draws
from optcontract.numeric import Floats

#: Agents get a share of the principal's gain that is this small beside their own amounts, so that
#: ties go the principal's way. Ties outlast the draws: flat pay, free actions and type 0 make them.
_TILT = 1e-11
#: Stands in for a size or a difference of cost that is 0.
_TINY = 1e-150
#: Contracts are valued in batches of about this many numbers, which fit the processor's cache.
_BATCH = 60_000
#: Where ties can last, floats are trusted if they give the exact shares in this many draws...
_CHECKED_DRAWS = 50
#: ...to within this, which allows for the tilt's effect on continuous types.
_SAME_SHARE = 1e-7


class Played(NamedTuple):
    """For each draw: the principal's value, and the weight of the types at each option."""

    values: Floats
    shares: Floats


class _Move(NamedTuple):
    """In each of these `cases`, this `mass` of types takes this option."""

    cases: np.ndarray
    options: np.ndarray
    mass: Floats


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
    worth, gain = _lines(draws, np.array([payments], dtype=float))
    masses = np.zeros(draws.costs.shape)
    for move in _climb(draws, worth):
        masses[move.cases, move.options] = move.mass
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
    worth, gain = _lines(draws, contracts)
    total = np.zeros(worth.shape[1])
    for move in _climb(draws, worth):
        total[move.cases] += move.mass * gain[move.options, move.cases]
    return total.reshape(len(contracts), len(draws))


def _lines(draws: Draws, contracts: Floats) -> tuple[Floats, Floats]:
    """Return worth and gain, with a row for each option.

    There is a column for each *case*, which is one contract in one draw.
    """
    agent = draws.agent
    kept = draws.problem.rewards - contracts
    gain = kept @ draws.by_option

    # Worth is counted from the lowest payment's, so that flat pay gives ties with no rounding.
    utils = contracts if agent.utility is None else agent.utility.utils(contracts)
    lowest = utils.min(axis=1, keepdims=True)
    worth = (utils - lowest) @ draws.by_option
    size = np.abs(utils).max(axis=1, keepdims=True)
    if agent.may_leave:
        outside = float(agent.options[-1].outside)
        worth[-1] = outside - lowest
        size = np.maximum(size, abs(outside))

    largest_gain = np.abs(kept).max(axis=1, keepdims=True)
    tilt = _TILT * np.maximum(size, _TINY) / np.where(largest_gain > 0, largest_gain, 1)
    worth += tilt * gain
    return worth.reshape(len(worth), -1), gain.reshape(len(gain), -1)


def _climb(draws: Draws, worth: Floats) -> Iterator[_Move]:
    """Follow each case's upper envelope, from the dearest type's option to the cheapest type's."""
    types = draws.problem.types
    cheapest = types.support[0]
    dearest = min(types.support[1], LARGEST_TYPE)
    cases = np.arange(worth.shape[1])
    # Counted from the least, a cost does not round away the tilt among the cheapest options.
    extra = draws.costs.T - draws.costs.min(axis=1)
    costs = np.tile(np.ascontiguousarray(extra), len(cases) // len(draws))
    here, _ = _largest(worth - dearest * costs)
    # The weight of the types that take the present option or a costlier one.
    remaining = np.ones(len(cases))
    while cheapest < dearest and len(cases):
        # The envelope goes on to the costlier option that it reaches by the steepest slope. One
        # that costs no more is worth no more, or it would be taken, so its slope is not positive.
        present = here * len(cases) + np.arange(len(cases))
        extra_worth = worth - worth.take(present)
        extra_cost = np.maximum(costs - costs.take(present), _TINY)
        with np.errstate(over="ignore"):
            there, switch = _largest(extra_worth / extra_cost)

        moving = np.flatnonzero(switch > cheapest)
        below = types.cdf(np.minimum(switch[moving], dearest))
        beyond = np.zeros(len(cases))
        beyond[moving] = draws.redrawn(below, cases[moving] % len(draws))
        # Rounding must not let a switch rise again.
        beyond = np.minimum(beyond, remaining)
        yield _Move(cases, here, remaining - beyond)

        cases = cases[moving]
        worth = worth.take(moving, axis=1)
        costs = costs.take(moving, axis=1)
        here = there[moving]
        remaining = beyond[moving]
    yield _Move(cases, here, remaining)


def _largest(table: Floats) -> tuple[np.ndarray, Floats]:
    """Return each column's `argmax` and `max`. NumPy's own `argmax` is slow on short columns."""
    top = table.max(axis=0)
    countdown = np.arange(len(table), 0, -1, dtype=np.uint16)[:, None]
    from_end = np.max((table == top) * countdown, axis=0)
    return len(table) - from_end.astype(int), top
