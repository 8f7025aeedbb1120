"""Replacing a distribution by the midpoints of equal buckets."""

import math

import numpy as np

from optcontract import numeric
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem, check_problem
from optcontract.errors import InputError
from optcontract.numeric import Number

#: Continuous types need a value of the CDF for every bucket.
MAX_BUCKETS = 2_000_000
#: Finitely many types leave most buckets empty, so only floating point limits their number.
MAX_SPARSE_BUCKETS = 10**15


def bucket(problem: Problem, buckets: int, *, tail: Number = 1e-6) -> Problem:
    """Return the problem with each type moved to the midpoint of its bucket.

    Parameters
    ----------
    problem
        Everything but its types is kept.
    buckets
        How many. They are equally wide, span the types, and include their upper ends.
    tail
        If there is no highest type, this share of the dearest types is left out.

    Returns
    -------
    Problem
        With a type for each bucket that is not empty.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> problem.types.support
    (20.0, 120.0)
    >>> oc.bucket(problem, 4).types.values.tolist()
    [32.5, 57.5, 82.5, 107.5]
    """
    check_problem(problem)
    types = problem.types
    count = numeric.whole(buckets, "buckets", 1, most_buckets(types))
    low, high = covered(types, numeric.positive(tail, "tail"))
    if low == high:
        return problem.replace(types=types if isinstance(types, Discrete) else Discrete([low], [1]))
    width = (high - low) / count
    if isinstance(types, Discrete):
        places = np.clip(np.ceil((types.values - low) / width), 1, count) - 1
        weights = types.weights
    else:
        places = np.arange(count, dtype=float)
        upper_ends = np.linspace(low, high, count + 1)[1:]
        # A CDF that is computed numerically may dip, and no weight may be negative.
        heights = np.maximum.accumulate(types.cdf(upper_ends))
        weights = np.diff(heights, prepend=0) / heights[-1]
    return problem.replace(types=Discrete(low + (places + 0.5) * width, weights))


def most_buckets(types: Distribution) -> int:
    """Return the largest number of buckets that these types can be put in."""
    return MAX_SPARSE_BUCKETS if isinstance(types, Discrete) else MAX_BUCKETS


def covered(types: Distribution, tail: float) -> tuple[float, float]:
    """Return the range of types that the buckets span."""
    if tail >= 1:
        raise InputError("tail: would leave out every type. Use a small share, such as 1e-6.")
    low, high = types.support
    if math.isinf(high):
        high = float(types.quantile(1 - tail))
    return low, high
