"""A quick search for a good contract in floating point. It proves nothing."""

from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.stopping import Watch

#: Each member moves toward one of this best share of the population.
_LEADERS = 1 / 6
#: The range of the factor on a move.
_MOVE_SIZES = (0.3, 0.9)
#: Half of the first population has each amount multiplied by up to this.
_SCATTER = 1.5


class Climb(NamedTuple):
    """For each contract: its estimated value, the ranks it passes, and the switches between."""

    values: Floats
    ranks: np.ndarray
    switches: Floats


def climb(scaled: Scaled, cells: Cells, amounts: Floats) -> Climb:
    """Follow the envelope of each row of `amounts`, from the dearest type to the cheapest."""
    worth = amounts @ scaled.pay.T + scaled.base
    gain = scaled.gains(amounts)
    worth += tolerances.TILT * (scaled.rewards - worth)
    rows = np.arange(len(worth))
    here = np.argmax(worth - cells.dearest * scaled.costs, axis=1)
    values = cells.mass * gain[rows, here]
    ranks = [here]
    switches: list[Floats] = []
    while True:
        # The envelope goes on to the costlier rank that it reaches by the steepest slope.
        extra_cost = scaled.costs - scaled.costs[here, None]
        slopes = np.full_like(worth, -1.0)
        np.divide(worth - worth[rows, here, None], extra_cost, out=slopes, where=extra_cost > 0)
        there = np.argmax(slopes, axis=1)
        switch = slopes[rows, there]
        moving = switch >= cells.cheapest
        if not moving.any():
            return Climb(values, np.array(ranks).T, np.reshape(switches, (-1, len(worth))).T)
        there = np.where(moving, there, here)
        values = values + cells.estimate(switch) * (gain[rows, there] - gain[rows, here])
        here = there
        ranks.append(here)
        switches.append(switch)


def evolve(scaled: Scaled, cells: Cells, seed: int, watch: Watch) -> Floats:
    """Return good amounts, found by differential evolution from shares of the reward.

    SciPy's version needs a box, and payments have no upper limit.
    """
    rng = np.random.default_rng(seed)
    size = tolerances.POPULATION
    population = _shares_of_the_reward(scaled, rng)
    values = climb(scaled, cells, population).values
    for _ in range(min(scaled.pay.size, tolerances.GENERATIONS)):
        if watch.stopped:
            break
        leaders = np.argsort(-values)[rng.integers(0, int(_LEADERS * size), size)]
        first, second = rng.integers(0, size, (2, size))
        moves = population[leaders] - population + population[first] - population[second]
        trials = scaled.allowed(population + rng.uniform(*_MOVE_SIZES, (size, 1)) * moves)
        found = climb(scaled, cells, trials).values
        better = found > values
        population[better] = trials[better]
        values[better] = found[better]
    return population[np.argmax(values)]


def _shares_of_the_reward(scaled: Scaled, rng: np.random.Generator) -> Floats:
    """Return amounts that pay from none to all of the reward, as nearly as the family can."""
    size = tolerances.POPULATION
    rewards = scaled.problem.rewards
    bonuses = np.array(scaled.family.bonuses, dtype=float)
    whole = np.linalg.lstsq(bonuses.T, rewards - rewards.min())[0] / scaled.amount_sizes
    population = np.linspace(0, 1, size)[:, None] * whole
    population[::2] *= rng.uniform(0, _SCATTER, (size // 2, len(whole)))
    return scaled.allowed(population)
