"""Near-G-optimal designs for linear bandits."""

import numpy as np
from scipy import linalg

from optcontract.numeric import Floats


def in_span(arms: Floats) -> Floats:
    """Return the arms in orthonormal coordinates of their own span, which is rarely everything."""
    left, sizes, _ = np.linalg.svd(arms, full_matrices=False)
    return left[:, sizes > 1e-9 * sizes.max()]


def g_optimal(arms: Floats, slack: float = 1.25) -> Floats:
    """Return weights under which no arm's leverage is over `slack` times the dimension.

    By Kiefer and Wolfowitz the best possible is the dimension itself. This is Frank-Wolfe on the
    log determinant, started from a basis of large volume so that the support stays small.
    The arms must span their space.
    """
    count, rank = arms.shape
    if rank == 0:
        return np.eye(count)[0]
    weights = np.zeros(count)
    weights[linalg.qr(arms.T, mode="r", pivoting=True)[1][:rank]] = 1 / rank
    inverse = np.linalg.inv((arms.T * weights) @ arms)
    leverage = np.sum(arms @ inverse * arms, axis=1)
    while leverage.max() > slack * rank:
        worst = int(np.argmax(leverage))
        step = (leverage[worst] / rank - 1) / (leverage[worst] - 1)
        direction = inverse @ arms[worst]
        shrink = step / (1 - step + step * leverage[worst])
        inverse = (inverse - shrink * np.outer(direction, direction)) / (1 - step)
        leverage = (leverage - shrink * (arms @ direction) ** 2) / (1 - step)
        weights *= 1 - step
        weights[worst] += step
    return weights
