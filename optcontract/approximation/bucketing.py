"""Replacing a distribution by the midpoints of equal buckets."""

import math

import numpy as np

from optcontract import numeric
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem, check_problem
from optcontract.errors import InputError
from optcontract.numeric import Number

MAX_BUCKETS = 2_000_000


def bucket(problem: Problem, buckets: int, *, tail: Number = 1e-6) -> Problem:
    """Return the problem with each type moved to the midpoint of its bucket.

    The buckets are equally wide, span the types, and include their upper ends. If there is no
    highest type, the dearest `tail` of the types is left out.
    """
    check_problem(problem)
    types = problem.types
    finite = isinstance(types, Discrete)
    count = numeric.whole(buckets, "buckets", 1, 10**15 if finite else MAX_BUCKETS)
    low, high = covered(types, numeric.positive(tail, "tail"))
    if low == high:
        return problem.replace(types=types if finite else Discrete([low], [1]))
    width = (high - low) / count
    if isinstance(types, Discrete):
        places = np.clip(np.ceil((types.values - low) / width), 1, count) - 1
        weights = types.weights
    else:
        places = np.arange(count, dtype=float)
        heights = np.maximum.accumulate(types.cdf(np.linspace(low, high, count + 1)[1:]))
        weights = np.diff(heights, prepend=0) / heights[-1]
    return problem.replace(types=Discrete(low + (places + 0.5) * width, weights))


def covered(types: Distribution, tail: float) -> tuple[float, float]:
    """Return the range of types that the buckets span."""
    if tail >= 1:
        raise InputError("tail: would leave out every type. Use a small share, such as 1e-6.")
    low, high = types.support
    return low, float(types.quantile(1 - tail)) if math.isinf(high) else high
