"""The agent's envelope in floating point, for guesses that something else then checks."""

import numpy as np

from optcontract.numeric import Floats


def upper_hull(costs: Floats, worths: Floats) -> np.ndarray:
    """Return the points, listed by rising cost, that are on their upper concave envelope."""
    best_before = np.maximum.accumulate(np.append(-np.inf, worths[:-1]))
    rising = np.flatnonzero(worths > best_before)
    hull: list[tuple[int, float, float]] = []
    for point in zip(rising.tolist(), costs[rising].tolist(), worths[rising].tolist(), strict=True):
        _, cost, worth = point
        if hull and hull[-1][1] == cost:
            hull.pop()
        while len(hull) > 1:
            (_, cost_0, worth_0), (_, cost_1, worth_1) = hull[-2:]
            if (worth_1 - worth_0) * (cost - cost_1) > (worth - worth_1) * (cost_1 - cost_0):
                break
            hull.pop()
        hull.append(point)
    return np.array([index for index, _, _ in hull])
