"""Differential evolution. SciPy's version needs a box, and payments have no upper limit."""

from collections.abc import Callable

import numpy as np

from optcontract.numeric import Floats

#: The range of the factor on a move.
_MOVE_SIZES = (0.3, 0.9)


def next_generation(
    population: Floats,
    scores: Floats,
    score: Callable[[Floats], Floats],
    allowed: Callable[[Floats], Floats],
    leaders: int,
    rng: np.random.Generator,
) -> None:
    """Improve the rows of `population`, and their `scores`, in place.

    Each member tries a move toward one of the best `leaders`, plus the difference of two other
    members. `allowed` brings the trials back within their limits.
    """
    size = len(population)
    followed = np.argsort(-scores, kind="stable")[rng.integers(0, leaders, size)]
    first, second = rng.integers(0, size, (2, size))
    moves = population[followed] - population + population[first] - population[second]
    trials = allowed(population + rng.uniform(*_MOVE_SIZES, (size, 1)) * moves)
    found = score(trials)
    better = found > scores
    population[better] = trials[better]
    scores[better] = found[better]
