"""Contracts worth trying. They need not keep the terms."""

import numpy as np

from optcontract.numeric import Floats

#: So many guesses add a margin to a start, and so many pay a share of the reward above a bar.
_WITH_MARGINS = 90
_ABOVE_BARS = 30
#: Margins are spread evenly in their logarithm, since the right one follows the size of the errors.
_MARGIN_RANGE = (1e-4, 0.7)
#: Each of the three kinds of margin is in a guess with this chance.
_CHANCE_OF_KIND = (0.8, 0.4, 0.3)
#: The factors of `stretched`.
_STRETCHES = (0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.4)


def guesses(starts: Floats, rewards: Floats, rng: np.random.Generator) -> Floats:
    """Return mixes of the `starts` with margins on their incentives, and some simple contracts."""
    base = _base(starts)
    mixes = rng.dirichlet(np.full(len(starts), 1 / len(starts)), _WITH_MARGINS) @ starts
    shape = (len(_CHANCE_OF_KIND), _WITH_MARGINS, 1)
    low, high = np.log(_MARGIN_RANGE)
    sizes = np.exp(rng.uniform(low, high, shape[1:])) * np.sqrt(rng.random(shape))
    present = rng.random(shape) < np.reshape(_CHANCE_OF_KIND, (-1, 1, 1))
    stretch, share, wage = sizes * present
    with_margins = (
        mixes
        # Stronger incentives keep an agent from shirking.
        + stretch * (mixes - base)
        # A share of the reward turns near-ties the principal's way.
        + share * (rewards - rewards.min())
        # A flat wage keeps an agent from leaving.
        + wage * np.ptp(mixes, axis=1, keepdims=True)
    )
    bars = rng.uniform(rewards.min(), rewards.max(), (_ABOVE_BARS, 1))
    above_bars = base + rng.random(bars.shape) * np.maximum(rewards - bars, 0)
    return np.vstack([starts, with_margins, above_bars])


def stretched(contracts: Floats) -> Floats:
    """Return the contracts, and versions of each with weaker and with stronger incentives."""
    base = _base(contracts)
    return np.vstack([base + factor * (contracts - base) for factor in _STRETCHES])


def _base(contracts: Floats) -> float:
    """Return the pay that stretching leaves alone: the lowest, or 0 if there are fines."""
    return max(float(contracts.min()), 0.0)
