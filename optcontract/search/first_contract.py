"""A quick search for a good contract in floating point. It proves nothing."""

from functools import partial

import numpy as np

from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.differential_evolution import next_generation
from optcontract.search.estimates import estimated_values
from optcontract.stopping import Watch

#: Each member moves toward one of this many best.
_LEADERS = 8
#: Half of the first population has each amount multiplied by up to this.
_SCATTER = 1.5
#: The size of the population in differential evolution, and the most generations.
_POPULATION = 48
_GENERATIONS = 60


def evolve(scaled: Scaled, cells: Cells, seed: int, watch: Watch) -> Floats:
    """Return good amounts, found by differential evolution from shares of the reward."""
    rng = np.random.default_rng(seed)
    score = partial(estimated_values, scaled, cells)
    population = _shares_of_the_reward(scaled, rng)
    values = score(population)
    for _ in range(min(scaled.pay.size, _GENERATIONS)):
        if watch.stopped:
            break
        next_generation(population, values, score, scaled.allowed, _LEADERS, rng)
    return population[np.argmax(values)]


def _shares_of_the_reward(scaled: Scaled, rng: np.random.Generator) -> Floats:
    """Return amounts that pay from none to all of the reward, as nearly as the family can."""
    size = _POPULATION
    rewards = scaled.problem.rewards
    bonuses = np.array(scaled.family.bonuses, dtype=float)
    whole = np.linalg.lstsq(bonuses.T, rewards - rewards.min())[0] / scaled.amount_sizes
    population = np.linspace(0, 1, size)[:, None] * whole
    population[::2] *= rng.uniform(0, _SCATTER, (size // 2, len(whole)))
    return scaled.allowed(population)
