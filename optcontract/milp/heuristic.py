"""A quick search for a good contract in floating point. It proves nothing."""

import numpy as np

from optcontract.milp.graph import Graph
from optcontract.milp.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.watch import Watch

_POPULATION = 48
#: Agents get this share of the principal's gain, so that near-ties go the principal's way.
_TILT = 1e-6


def climb(scaled: Scaled, graph: Graph, amounts: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """Follow the envelope of each row of `amounts`, from the dearest type to the cheapest.

    Return each contract's estimated value, the ranks that it passes, and the switches between.
    """
    pay = amounts @ scaled.pay.T + scaled.base
    gain = scaled.rewards - pay
    pay += _TILT * gain
    rows, costs = np.arange(len(pay)), scaled.costs
    here = np.argmax(pay - graph.high[-1] * costs, axis=1)
    values, ranks = graph.mass * gain[rows, here], [here]
    switches: list[Floats] = []
    while True:
        extra = costs - costs[here, None]
        slopes = np.full_like(pay, -1.0)
        np.divide(pay - pay[rows, here, None], extra, out=slopes, where=extra > 0)
        there = np.argmax(slopes, axis=1)
        switch = slopes[rows, there]
        moving = switch >= graph.low[0]
        if not moving.any():
            return values, np.array(ranks).T, np.reshape(switches, (-1, len(pay))).T
        there = np.where(moving, there, here)
        values = values + graph.estimate(switch) * (gain[rows, there] - gain[rows, here])
        here = there
        ranks.append(here)
        switches.append(switch)


def evolve(scaled: Scaled, graph: Graph, seed: int, watch: Watch) -> Floats:
    """Return good amounts, found by differential evolution from shares of the reward.

    SciPy's version needs a box, and payments have no upper limit.
    """
    rng = np.random.default_rng(seed)
    rewards, size = scaled.problem.rewards, len(scaled.units)
    bonuses = np.array(scaled.family.bonuses, dtype=float)
    whole = np.linalg.lstsq(bonuses.T, rewards - rewards.min())[0] / scaled.units
    population = np.linspace(0, 1, _POPULATION)[:, None] * whole
    population[::2] *= rng.uniform(0, 1.5, (_POPULATION // 2, size))
    population = scaled.allowed(population)
    values = climb(scaled, graph, population)[0]
    for _ in range(min(size * len(scaled.costs), 150)):
        if watch.stopped:
            break
        leaders = np.argsort(-values)[rng.integers(0, _POPULATION // 6, _POPULATION)]
        first, second = rng.integers(0, _POPULATION, (2, _POPULATION))
        moves = population[leaders] - population + population[first] - population[second]
        trials = scaled.allowed(population + rng.uniform(0.3, 0.9, (_POPULATION, 1)) * moves)
        found = climb(scaled, graph, trials)[0]
        better = found > values
        population[better], values[better] = trials[better], found[better]
    return population[np.argmax(values)]
