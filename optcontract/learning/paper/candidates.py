"""Finite sets of contracts for a bandit to choose among."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from optcontract import numeric
from optcontract.core.distributions import Discrete, Histogram
from optcontract.core.problem import Problem, agent_of, check_problem, refuse_utility
from optcontract.core.terms import Terms
from optcontract.errors import InputError
from optcontract.learning.base import check_range
from optcontract.learning.observations import Contract
from optcontract.learning.oracle import Oracle
from optcontract.numeric import Floats, Number

MAX_VERTICES = 200_000
_MAX_CANDIDATES = 100_000
#: The guesses are random, so a fine histogram or a fine solve would add nothing.
_GUESS_BINS = 40
_GUESS_GAP = 1e-3
#: The hyperplanes ``normal · payments = offset``: for each normal, its offsets.
_Planes: TypeAlias = dict[tuple[Fraction, ...], set[Fraction]]


def candidate_contracts(
    problem: Problem,
    type_range: Any = (0, 1),
    max_payment: Number | None = None,
    seed: int = 0,
    *,
    count: int = 50,
    min_payment: Number = 0,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
) -> list[tuple[float, ...]]:
    """Find the best contract for each of several guesses at the types.

    The first guess is uniform, and the rest are random mixtures of one or two humps.

    Parameters
    ----------
    problem
        Its types are not read. As in `solve`, its probabilities are taken as exact.
    type_range
        The lowest and highest type.
    min_payment, max_payment
        Limits on every payment.
    seed
        For the guesses.
    count
        The number of guesses.
    solver, solver_options
        As in `solve`.

    Returns
    -------
    list of tuple of float
        The contracts, without repeats.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> len(oc.candidate_contracts(problem, (20, 120), count=3))
    3
    """
    check_problem(problem)
    edges = np.linspace(*check_range(type_range), _GUESS_BINS + 1)
    rng = np.random.default_rng(numeric.whole(seed, "seed", 0))
    total = numeric.whole(count, "count", 1, _MAX_CANDIDATES)
    oracle = Oracle(Terms.of(problem, None, min_payment, max_payment), solver, solver_options)
    guesses = [np.full(_GUESS_BINS, 1 / _GUESS_BINS)]
    guesses += [_random_humps(rng) for _ in range(total - 1)]
    found = (
        oracle.best(problem.replace(types=Histogram(edges, weights)), _GUESS_GAP)
        for weights in guesses
    )
    return list(dict.fromkeys(found))


def _random_humps(rng: np.random.Generator) -> Floats:
    """Return the bins' weights under a mixture of one or two beta distributions."""
    humps = rng.integers(1, 3)
    means = rng.uniform(0.05, 0.95, humps)
    # From 3, which covers the whole range, to 60, which covers about a quarter of it.
    sharpness = 3 * 20 ** rng.random(humps)
    edges = np.linspace(0, 1, _GUESS_BINS + 1)
    cdfs = stats.beta.cdf(edges[:, None], means * sharpness, (1 - means) * sharpness)
    return np.maximum(np.diff(cdfs @ rng.dirichlet(np.ones(humps))), 0)


def vertex_contracts(
    problem: Problem, types: Any, max_payment: Number | None, *, min_payment: Number = 0
) -> list[Contract]:
    """List the paper's finite set, which holds an optimum for every distribution on `types`.

    These are all the points where as many indifferences and payment limits meet as there are
    outcomes. There are exponentially many, so this is for tiny problems.

    Parameters
    ----------
    problem
        Its own types are not read. As in `solve`, its probabilities are taken as exact.
    types
        A list of types.
    min_payment, max_payment
        Limits on every payment.

    Returns
    -------
    list of tuple of Fraction
        The contracts, sorted.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[1, 0], [0, 1]], rewards=[0, 5], costs=[0, 1])
    >>> [tuple(map(int, payments)) for payments in oc.vertex_contracts(problem, [1], 3)]
    [(0, 0), (0, 1), (0, 3), (2, 3), (3, 0), (3, 3)]
    """
    floor, cap = paper_limits(problem, min_payment, max_payment)
    thetas = Discrete(types).exact_values
    if vertex_count(problem, len(thetas)) > MAX_VERTICES:
        raise InputError(
            f"types: the full set could have over {MAX_VERTICES:,} contracts. "
            "Use fewer types, or candidate_contracts."
        )
    planes = _planes(problem, thetas, floor, cap)
    found = set()
    for normals in combinations(planes, len(problem.outcomes)):
        inverse = _inverse(normals)
        if inverse is None:
            continue
        for offsets in product(*(planes[normal] for normal in normals)):
            point = tuple(numeric.dot(row, offsets) for row in inverse)
            if min(point) >= floor and max(point) <= cap:
                found.add(point)
    return sorted(found)


def paper_limits(problem: Problem, min_payment: Any, max_payment: Any) -> tuple[Fraction, Fraction]:
    """Return the floor and cap on payments, refusing what the paper's theorems do not cover."""
    check_problem(problem)
    refuse_utility(
        problem,
        "the paper's learners rest on a finite set of contracts that holds an optimum, and that "
        "needs a risk-neutral agent. Learner takes a utility.",
    )
    terms = Terms.of(problem, None, min_payment, max_payment)
    if terms.cap is None:
        raise InputError("max_payment: the paper's algorithms need bounded contracts. Give a cap.")
    return terms.floor, terms.cap


def vertex_count(problem: Problem, types: int) -> int:
    """Bound the size of `vertex_contracts` on this many types, without listing it."""
    outcomes = len(problem.outcomes)
    pairs = math.comb(len(agent_of(problem).options), 2)
    total = 0
    for free in range(outcomes + 1):
        # Each payment that is not at one of its two limits needs an indifference to fix it,
        # which is a pair of options and a type.
        limits = math.comb(outcomes, free) * 2 ** (outcomes - free)
        total += limits * math.comb(pairs, free) * types**free
    return total


def _planes(
    problem: Problem, thetas: Sequence[Fraction], floor: Fraction, cap: Fraction
) -> _Planes:
    """Return the limits on payments, and where some type is indifferent between two options."""
    size = len(problem.outcomes)
    planes: _Planes = {unit: {floor, cap} for unit in _identity(size)}
    # (F_a - F_b) · p = θ (c_a - c_b) - (outside_a - outside_b)
    for a, b in combinations(agent_of(problem).options, 2):
        normal = [x - y for x, y in zip(a.probabilities, b.probabilities, strict=True)]
        # Dividing by the first entry that is not 0 gives parallel planes the same normal.
        lead = next(filter(None, normal), None)
        if lead is not None:
            offsets = planes.setdefault(tuple(x / lead for x in normal), set())
            for theta in thetas:
                offsets.add((theta * (a.cost - b.cost) - (a.outside - b.outside)) / lead)
    return planes


def _identity(size: int) -> list[tuple[Fraction, ...]]:
    return [tuple(Fraction(i == j) for j in range(size)) for i in range(size)]


def _inverse(rows: Sequence[Sequence[Fraction]]) -> list[list[Fraction]] | None:
    """Invert a matrix exactly by Gauss-Jordan elimination. Return None if it is singular."""
    size = len(rows)
    table = [[*row, *unit] for row, unit in zip(rows, _identity(size), strict=True)]
    for column in range(size):
        pivot = next((i for i in range(column, size) if table[i][column]), None)
        if pivot is None:
            return None
        pivot_row = table.pop(pivot)
        lead = [x / pivot_row[column] for x in pivot_row]
        table = [[x - row[column] * y for x, y in zip(row, lead, strict=True)] for row in table]
        table.insert(column, lead)
    return [row[size:] for row in table]
