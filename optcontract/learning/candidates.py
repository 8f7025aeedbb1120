"""Finite sets of contracts for a bandit to choose among."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from optcontract import numeric
from optcontract.core.distributions import Discrete, Histogram
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.errors import InputError
from optcontract.learning.base import Contract, best_payments, check_range
from optcontract.numeric import Number

MAX_VERTICES = 200_000
#: For each direction, the offsets at which it is a hyperplane.
_Planes: TypeAlias = dict[tuple[Fraction, ...], set[Fraction]]


def candidate_contracts(
    problem: Problem,
    type_range: Any = (0, 1),
    max_payment: Number | None = None,
    seed: int = 0,
    *,
    count: int = 50,
) -> list[tuple[float, ...]]:
    """Return the MILP's contracts for `count` type distributions, without repeats.

    The first distribution is uniform, and the rest are random mixtures of one or two humps.
    """
    check_problem(problem)
    edges = np.linspace(*check_range(type_range), 41)
    rng = np.random.default_rng(numeric.whole(seed, "seed", 0))
    guesses = [np.full(40, 1 / 40)]
    for _ in range(numeric.whole(count, "count", 1, 100_000) - 1):
        humps = rng.integers(1, 3)
        means, sharpness = rng.uniform(0.05, 0.95, humps), 3 * 20 ** rng.random(humps)
        cdfs = stats.beta.cdf(
            np.linspace(0, 1, 41)[:, None], means * sharpness, (1 - means) * sharpness
        )
        guesses.append(np.maximum(np.diff(cdfs @ rng.dirichlet(np.ones(humps))), 0))
    found = (
        best_payments(problem, Histogram(edges, w), 1e-3, max_payment=max_payment) for w in guesses
    )
    return list(dict.fromkeys(found))


def vertex_contracts(problem: Problem, types: Any, max_payment: Number) -> list[Contract]:
    """Return the paper's finite set, which holds an optimum for every distribution on `types`.

    These are all the points, in exact fractions, where as many indifferences and payment limits
    meet as there are outcomes. There are exponentially many, so this is for tiny problems.
    """
    check_problem(problem)
    thetas, cap = (
        Discrete(types).exact_values,
        numeric.exact(max_payment, "max_payment", signed=False),
    )
    if vertex_count(problem, len(thetas)) > MAX_VERTICES:
        raise InputError(
            f"types: the full set could have over {MAX_VERTICES:,} contracts. "
            "Use fewer types, or candidate_contracts."
        )
    planes, found = _planes(problem, thetas, cap), set()
    for normals in combinations(planes, len(problem.outcomes)):
        if inverse := _inverse(normals):
            for offsets in product(*(planes[normal] for normal in normals)):
                point = tuple(numeric.dot(row, offsets) for row in inverse)
                if min(point) >= 0 and max(point) <= cap:
                    found.add(point)
    return sorted(found)


def vertex_count(problem: Problem, types: int) -> int:
    """Bound the size of `vertex_contracts` on this many types, without listing it."""
    size, pairs = len(problem.outcomes), math.comb(len(agent_of(problem).options), 2)
    return sum(
        math.comb(pairs, k) * types**k * math.comb(size, k) * 2 ** (size - k)
        for k in range(size + 1)
    )


def _planes(problem: Problem, thetas: Sequence[Fraction], cap: Fraction) -> _Planes:
    size = len(problem.outcomes)
    units = (tuple(Fraction(i == j) for j in range(size)) for i in range(size))
    planes: _Planes = {unit: {Fraction(0), cap} for unit in units}
    for a, b in combinations(agent_of(problem).options, 2):
        normal = [x - y for x, y in zip(a.probabilities, b.probabilities, strict=True)]
        if lead := next(filter(None, normal), None):
            offsets = planes.setdefault(tuple(x / lead for x in normal), set())
            offsets.update(theta * (a.cost - b.cost) / lead for theta in thetas)
    return planes


def _inverse(rows: Sequence[Sequence[Fraction]]) -> list[list[Fraction]] | None:
    size = len(rows)
    table = [[*row, *(Fraction(i == j) for j in range(size))] for i, row in enumerate(rows)]
    for j in range(size):
        pivot = next((i for i in range(j, size) if table[i][j]), None)
        if pivot is None:
            return None
        lead, table[pivot] = [x / table[pivot][j] for x in table[pivot]], table[j]
        table = [[x - row[j] * y for x, y in zip(row, lead, strict=True)] for row in table]
        table[j] = lead
    return [row[size:] for row in table]
