"""Set systems to validate the reduction on: random ones, or all up to a size."""

import math
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import TypeAlias

import numpy as np

from optcontract.errors import InputError

#: Sets of the elements 1, 2, ..., which together hold them all.
System: TypeAlias = list[list[int]]

MAX_SYSTEMS = 200_000
#: The chance that a random set holds an element.
_DENSITY = 0.3
#: With more elements, the subsets alone are too many to list.
_MAX_LISTED = 16
#: Every order of the elements or of the sets is tried, so one of the two must be this few.
_MAX_PERMUTED = 6


def random_system(elements: int, sets: int, rng: np.random.Generator) -> System:
    """Put each element in each set by chance, and in one at random if that leaves it out."""
    member = rng.random((sets, elements)) < _DENSITY
    missed = np.flatnonzero(~member.any(axis=0))
    member[rng.integers(sets, size=len(missed)), missed] = True
    return _as_system(member)


def all_systems(elements: int, sets: int) -> list[System]:
    """Return every system of distinct sets, none of them empty, up to this size."""
    sizes = range(1, sets + 1)
    if elements > _MAX_LISTED or sum(math.comb(2**elements - 1, m) for m in sizes) > MAX_SYSTEMS:
        raise _too_many("Lower it, ask for them up to relabelling, or give samples.")
    systems = []
    for n in range(2, elements + 1):
        labels = range(1, n + 1)
        subsets = [list(subset) for size in labels for subset in combinations(labels, size)]
        for m in sizes:
            for system in combinations(subsets, m):
                if len(set().union(*system)) == n:
                    systems.append(list(system))
    return systems


def unlabelled_systems(elements: int, sets: int) -> list[System]:
    """Return one of each class of `all_systems` whose members differ by the elements' names.

    A system is a matrix of zeros and ones, and its class is that matrix with the rows and columns
    in any order. Finding classes takes every order of the columns, so those are the shorter side.
    """
    most_sets = min(sets, 2**elements - 1)
    width = min(elements, most_sets)
    height = max(elements, most_sets)
    sets_are_rows = most_sets > elements
    if width > _MAX_PERMUTED or _fewest_classes(width, height, sets_are_rows) > MAX_SYSTEMS:
        raise _too_many("Lower it, or give samples.")
    systems = []
    for columns in range(1, width + 1):
        for matrix in _matrices(columns, height, distinct_rows=sets_are_rows):
            member = matrix if sets_are_rows else matrix.T
            m, n = member.shape
            system = _as_system(member)
            distinct = len(set(map(tuple, system))) == m
            if n >= 2 and distinct and matrix.any(axis=0).all():
                systems.append((n, m, system))
            if len(systems) > MAX_SYSTEMS:
                raise _too_many("Lower it, or give samples.")
    return [system for _, _, system in sorted(systems)]


def _fewest_classes(width: int, height: int, distinct_rows: bool) -> int:
    """Bound the classes that `_matrices` yields from below: none has over ``width!`` members."""
    masks = 2**width - 1
    if distinct_rows:
        choices = sum(math.comb(masks, rows) for rows in range(1, height + 1))
    else:
        choices = math.comb(masks + height, height) - 1
    return choices // math.factorial(width)


def _matrices(width: int, height: int, distinct_rows: bool) -> Iterator[np.ndarray]:
    """Yield one of each class of matrices with up to `height` rows, none of them all zeros.

    A row is held as the bits of a number. A class is named by the least list of sorted rows that
    any order of the columns gives. Without its last row such a list is still the least of its
    class, so it is enough to extend the least lists, by rows that are no smaller.
    """
    bits = (np.arange(2**width)[:, None] >> np.arange(width)) & 1
    # `reordered[k, row]` is that row with its columns in the k-th order.
    reordered = (1 << np.array(list(permutations(range(width))))) @ bits.T

    def is_least(rows: list[int]) -> bool:
        differences = np.sort(reordered[:, rows], axis=1) - rows
        first_difference = np.argmax(differences != 0, axis=1, keepdims=True)
        return bool(np.take_along_axis(differences, first_difference, axis=1).min() >= 0)

    waiting: list[list[int]] = [[]]
    while waiting:
        rows = waiting.pop()
        smallest = 1
        if rows:
            yield bits[rows]
            smallest = rows[-1] + 1 if distinct_rows else rows[-1]
        if len(rows) < height:
            waiting += filter(is_least, ([*rows, row] for row in range(smallest, 2**width)))


def _as_system(member: np.ndarray) -> System:
    return [(np.flatnonzero(row) + 1).tolist() for row in member]


def _too_many(cure: str) -> InputError:
    return InputError(f"elements: there are over {MAX_SYSTEMS:,} set systems of this size. {cure}")
