"""Near-G-optimal designs for linear bandits."""

import numpy as np
from scipy import linalg

from optcontract.numeric import Floats

#: Directions this much smaller than the largest are rounding errors.
_RANK_TOLERANCE = 1e-9


def in_span(arms: Floats) -> Floats:
    """Return the arms in orthonormal coordinates of their own span, which is rarely everything."""
    left, sizes, _ = np.linalg.svd(arms, full_matrices=False)
    return left[:, sizes > _RANK_TOLERANCE * sizes.max()]


def g_optimal(arms: Floats, slack: float = 1.25) -> Floats:
    """Return weights under which no arm's leverage is over `slack` times the dimension.

    By Kiefer and Wolfowitz the best possible is the dimension itself. This is Frank-Wolfe on the
    log determinant, started from a basis of large volume so that the support stays small.
    The arms must span their space.
    """
    count, rank = arms.shape
    if rank == 0:
        # Every arm is 0, so any one of them will do.
        return np.eye(1, count)[0]
    _, by_volume = linalg.qr(arms.T, mode="r", pivoting=True)
    weights = np.zeros(count)
    weights[by_volume[:rank]] = 1 / rank
    # The leverage of x is xᵀ G⁻¹ x, with G = Σ weight · x xᵀ.
    inverse = np.linalg.inv((arms.T * weights) @ arms)
    leverage = np.sum(arms @ inverse * arms, axis=1)
    while leverage.max() > slack * rank:
        worst = int(np.argmax(leverage))
        # Moving this share of the weight to that arm raises the log determinant most.
        step = (leverage[worst] / rank - 1) / (leverage[worst] - 1)
        # G changes by rank one, so Sherman and Morrison's formula updates its inverse.
        direction = inverse @ arms[worst]
        shrink = step / (1 - step + step * leverage[worst])
        inverse = (inverse - shrink * np.outer(direction, direction)) / (1 - step)
        leverage = (leverage - shrink * (arms @ direction) ** 2) / (1 - step)
        weights *= 1 - step
        weights[worst] += step
    return weights
