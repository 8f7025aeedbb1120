"""Best responses to many contracts at once, in floating point.

This serves searches and statistics. Values that are reported as exact come from `responses.py`.
Arrays have a row for each option, and a column for each *case*: a contract, or one in a draw.

Ties go to the principal. Floats cannot tell a tie from a near miss, so the agent is given a tiny
share of the principal's gain. That decides every choice that is within a tolerance of a tie.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from optcontract.core.agent import Agent
from optcontract.core.distributions.base import LARGEST_TYPE
from optcontract.numeric import Floats

#: The tolerance for ties in a contract as it is written, relative to the agent's amounts.
_ROUNDING = 1e-12
#: Stands in for a size or a difference of cost that is 0.
_TINY = 1e-150
#: With more cases than this for each option, NumPy's own `argmax` is the slower way.
_MANY_CASES = 50


class Piece(NamedTuple):
    """A piece of the upper envelope in each of some `cases`.

    The types from `highest` down to the case's next piece take the option in `options`.
    """

    cases: np.ndarray
    options: np.ndarray
    highest: Floats


def break_ties(worth: Floats, gain: Floats, tolerance: Floats | float) -> Floats:
    """Return worths under which the agent gives up `tolerance` for each unit of `gain`."""
    return worth + tolerance * gain


def float_lines(
    agent: Agent, probabilities: Floats, rewards: Floats, contracts: Floats
) -> tuple[Floats, Floats]:
    """Return what each option is worth to the agent, with ties broken, and the principal's gain.

    `probabilities` has the axes option, outcome and draw. The cases are the first contract in
    every draw, then the second, and so on. Worths are right up to a constant for each contract.
    """
    kept = rewards - contracts
    gain = kept @ probabilities

    # Worth is counted from the lowest payment's, so that flat pay gives ties with no rounding.
    utils = contracts if agent.utility is None else agent.utility.utils(contracts)
    lowest = utils.min(axis=1, keepdims=True)
    worth = (utils - lowest) @ probabilities
    if agent.may_leave:
        worth[-1] = -lowest
    outside = np.array([option.outside for option in agent.options], dtype=float)
    if agent.may_leave:
        outside[-1] = agent.options[-1].outside - agent.origin
    if outside.any():
        worth += outside[:, None, None]

    size = np.abs(utils).max(axis=1, keepdims=True, initial=max(np.abs(outside).max(), _TINY))
    largest_gain = np.abs(kept).max(axis=1, keepdims=True)
    worth = break_ties(worth, gain, _ROUNDING * size / np.where(largest_gain > 0, largest_gain, 1))
    return worth.reshape(len(worth), -1), gain.reshape(len(gain), -1)


def envelopes(worth: Floats, costs: Floats, cheapest: float, dearest: float) -> Iterator[Piece]:
    """Follow each case's upper envelope, from the `dearest` type's option to the `cheapest`'s.

    `costs` has one column, or one for each case. The least cost must be 0, so that it does not
    round away the breaking of ties among the cheapest options.
    """
    dearest = min(dearest, LARGEST_TYPE)
    cases = np.arange(worth.shape[1])
    here, _ = _largest(worth - dearest * costs)
    highest = np.full(len(cases), dearest)
    yield Piece(cases, here, highest)
    while cheapest < dearest:
        # The envelope goes on to the costlier option that it reaches by the steepest slope. One
        # that costs no more is worth no more, or it would be taken, so its slope is not positive.
        present = here * len(cases) + np.arange(len(cases))
        shared_costs = costs.shape[1] == 1
        extra_cost = np.maximum(costs - costs.take(here if shared_costs else present), _TINY)
        with np.errstate(over="ignore"):
            here, switch = _largest((worth - worth.take(present)) / extra_cost)
        # Rounding must not let a switch rise again.
        highest = np.minimum(switch, highest)

        moving = (switch > cheapest).nonzero()[0]
        if not len(moving):
            return
        if len(moving) < len(cases):
            cases = cases[moving]
            here = here[moving]
            highest = highest[moving]
            worth = worth.take(moving, axis=1)
            costs = costs if shared_costs else costs.take(moving, axis=1)
        yield Piece(cases, here, highest)


def mean_gains(
    pieces: Iterator[Piece], gain: Floats, mass_below: Callable[[Piece], Floats], total: float = 1.0
) -> Floats:
    """Return the principal's value in each case.

    Types of the `total` weight get the first piece's gain, and the `mass_below` the top of each
    later piece gets the change in gain.
    """
    _, options, _ = next(pieces)
    last = gain[options, np.arange(len(options))]
    values = total * last
    for piece in pieces:
        reached = gain[piece.options, piece.cases]
        values[piece.cases] += mass_below(piece) * (reached - last[piece.cases])
        last[piece.cases] = reached
    return values


def _largest(table: Floats) -> tuple[np.ndarray, Floats]:
    """Return each column's `argmax` and `max`."""
    options, cases = table.shape
    if cases <= _MANY_CASES * options:
        rows = table.argmax(axis=0)
        return rows, table[rows, np.arange(cases)]
    top = table.max(axis=0)
    countdown = np.arange(options, 0, -1, dtype=np.uint16)[:, None]
    from_end = np.max((table == top) * countdown, axis=0)
    return options - from_end.astype(int), top
