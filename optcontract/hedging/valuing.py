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
#: Stands in for the size of the agent's amounts when they are all 0.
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
    masses = np.zeros(worth.shape)
    for move in _climb(draws, worth):
        masses[move.cases, move.options] = move.mass
    if draws.problem.trials is None:
        # Exact rows let a tie last through the draws, and floats cannot tell a near miss from it.
        checked = _play_exactly(draws.first(_CHECKED_DRAWS), payments).shares
        if np.abs(checked - masses[:_CHECKED_DRAWS]).max() > _SAME_SHARE:
            return _play_exactly(draws, payments)
    return Played(np.sum(masses * gain, axis=1), masses)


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
    total = np.zeros(len(worth))
    for move in _climb(draws, worth):
        total[move.cases] += move.mass * gain[move.cases, move.options]
    return total.reshape(len(contracts), len(draws))


def _lines(draws: Draws, contracts: Floats) -> tuple[Floats, Floats]:
    """Return each option's worth and gain, with a row for each *case*: a contract in a draw."""
    agent = draws.agent
    rewards = draws.problem.rewards
    rows = draws.probabilities.reshape(-1, len(rewards))
    shape = (len(contracts), *draws.costs.shape)
    kept = rewards - contracts
    gain = (kept @ rows.T).reshape(shape)

    # Worth is counted from the lowest payment's, so that flat pay gives ties with no rounding.
    utils = contracts if agent.utility is None else agent.utility.utils(contracts)
    lowest = utils.min(axis=1)
    extra = utils - lowest[:, None]
    worth = (extra @ rows.T).reshape(shape)
    size = np.abs(utils).max(axis=1)
    if agent.may_leave:
        outside = float(agent.options[-1].outside)
        worth[:, :, -1] = (outside - lowest)[:, None]
        size = np.maximum(size, abs(outside))

    largest_gain = np.abs(kept).max(axis=1)
    tilt = _TILT * np.maximum(size, _TINY) / np.where(largest_gain > 0, largest_gain, 1)
    worth += tilt[:, None, None] * gain
    return worth.reshape(-1, shape[2]), gain.reshape(-1, shape[2])


def _climb(draws: Draws, worth: Floats) -> Iterator[_Move]:
    """Follow each case's upper envelope, from the dearest type's option to the cheapest type's."""
    types = draws.problem.types
    cheapest, dearest = types.support
    cases = np.arange(len(worth))
    draw = cases % len(draws)
    # Counted from the least, a cost does not round away the tilt among the cheapest options.
    extra = draws.costs - draws.costs.min(axis=1, keepdims=True)
    costs = np.tile(extra, (len(worth) // len(draws), 1))
    here = np.argmax(worth - min(dearest, LARGEST_TYPE) * costs, axis=1)
    # The weight of the types that take the present option or a costlier one.
    remaining = np.ones(len(cases))
    while cheapest < dearest and len(cases):
        # The envelope goes on to the costlier option that it reaches by the steepest slope.
        places = np.arange(len(cases))
        extra_worth = worth - worth[places, here, None]
        extra_cost = costs - costs[places, here, None]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            slopes = np.where(extra_cost > 0, extra_worth / extra_cost, 0)
        there = np.argmax(slopes, axis=1)
        switch = slopes[places, there]

        moving = np.flatnonzero(switch > cheapest)
        beyond = np.zeros(len(cases))
        beyond[moving] = draws.redrawn(types.cdf(switch[moving]), draw[moving])
        yield _Move(cases, here, remaining - beyond)

        cases = cases[moving]
        draw = draw[moving]
        worth = worth.take(moving, axis=0)
        costs = costs.take(moving, axis=0)
        here = there[moving]
        remaining = beyond[moving]
    yield _Move(cases, here, remaining)
