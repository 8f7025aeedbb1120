"""Choosing an experiment: the offer whose lesson is worth most, less what it loses meanwhile.

This is the knowledge gradient. Offering a contract for n rounds shows its outcomes' chances, up to
a noise of variance 1 / n. Across the posterior's draws those chances move together with every
contract's value, so the data would shift all expected values, and with them the best choice.
"""

from collections.abc import Sequence

import numpy as np

from optcontract.numeric import Floats

#: Only so many contracts are considered as the choice after the experiment.
_CONTENDERS = 60
#: A few draws cannot tell more than these strongest directions of a contract's chances from noise.
_DIRECTIONS = 3
#: Keeps an outcome that the draws all but rule out from looking like a perfect measurement.
_RARE = 1e-4
#: The best of many noisy promises is too high. So an experiment may cost at most this share of what
#: knowing the truth would gain, which is about what an earning batch loses.
_MOST_STAKED = 0.15
_TINY = 1e-300


def best_experiment(
    values: Floats,
    chances: Floats,
    lengths: Sequence[int],
    horizon: float,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Return the contract to offer, and the one of `lengths` to offer it for.

    `values` is by draw and contract, and `chances` by draw, contract and outcome. A better choice
    afterwards pays off for `horizon` rounds.
    """
    draws = len(values)
    means = values.mean(axis=0)
    losses = means.max() - means
    # Those that trail the leader by the fewest standard deviations may yet overtake it.
    doubts = np.std(values - values[:, [np.argmax(means)]], axis=0)
    contenders = np.argsort(losses / (doubts + _TINY), kind="stable")[:_CONTENDERS]

    # In these units one round's noise has variance 1 in every direction. `signals` has each draw's
    # place along a contract's main directions, with variance 1, and `strengths` their variances.
    expected = chances.mean(axis=0)
    scaled = (chances - expected) / np.sqrt(expected + _RARE)
    left, sizes, _ = np.linalg.svd(scaled.transpose(1, 0, 2), full_matrices=False)
    signals = np.sqrt(draws) * left[:, :, :_DIRECTIONS]
    strengths = sizes[:, None, :_DIRECTIONS] ** 2 / draws
    # The regression of each contender's value on each signal.
    slopes = signals.transpose(0, 2, 1) @ (values - means)[:, contenders] / draws

    noise = rng.standard_normal(signals.shape[1:])
    noise -= noise.mean(axis=0)
    budget = _MOST_STAKED * horizon * (values.max(axis=1).mean() - means.max())
    worth = []
    for length in lengths:
        # If each draw in turn were true, this is what the rounds would make of its signals.
        trust = strengths * length / (1 + strengths * length)
        learned = trust * signals + np.sqrt(trust * (1 - trust)) * noise
        gains = np.max(learned @ slopes - losses[contenders], axis=2).mean(axis=1)
        costs = length * losses
        # The leader costs nothing, so there is always a choice.
        worth.append(np.where(costs <= max(budget, 0), horizon * gains - costs, -np.inf))
    best_length, best_contract = np.unravel_index(np.argmax(worth), np.shape(worth))
    return int(best_contract), lengths[int(best_length)]
