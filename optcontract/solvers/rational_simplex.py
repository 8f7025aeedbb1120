"""A lexicographic dual simplex in rationals, for few variables and many rows.

The libraries for exact LPs are under the GPL or lack wheels. Here every cost is at least 0, so the
origin is dual feasible, the method needs no first phase, and rows can be found on demand.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from gmpy2 import mpq

#: A `gmpy2.mpq`, which is several times faster than a `Fraction`.
Rational: TypeAlias = Any
#: ``(terms, limit)`` stands for ``Σ coefficient · x[index] >= limit``.
Row: TypeAlias = tuple[Sequence[tuple[int, Rational]], Rational]

ZERO = mpq(0)
ONE = mpq(1)


def minimise(
    costs: Sequence[Rational],
    violated: Callable[[list[Rational]], Row | None],
    cutoff: Rational | None = None,
) -> tuple[Rational, list[Rational]] | None:
    """Minimise ``costs · x`` over ``x >= 0`` and the rows that `violated` finds.

    `violated(x)` returns a row that `x` breaks, or None. The result is the minimum and the
    lexicographically least point that attains it, or None if no point costs less than `cutoff`.
    """
    size = len(costs)
    # Entry 0 of the point and of each edge is the objective; entry j + 1 is x[j].
    point = [ZERO] * (size + 1)
    # Along each edge, the point leaves one of the rows that are tight and keeps the others so.
    edges = [[cost] + [ZERO] * size for cost in costs]
    for j, edge in enumerate(edges):
        edge[j + 1] = ONE
    while cutoff is None or point[0] < cutoff:
        x = point[1:]
        lowest = min(x)
        row = ([(x.index(lowest), ONE)], ZERO) if lowest < 0 else violated(x)
        if row is None:
            return point[0], x
        terms, limit = row
        rates = [sum([weight * edge[j + 1] for j, weight in terms], ZERO) for edge in edges]
        chosen = _cheapest_edge(edges, rates)
        if chosen is None:
            return None

        # Follow that edge until the row is met, and bend the others so that they keep it tight.
        edges[chosen] = [value / rates[chosen] for value in edges[chosen]]
        moves = [(entry, value) for entry, value in enumerate(edges[chosen]) if value]
        step = limit - sum([weight * x[j] for j, weight in terms], ZERO)
        for entry, value in moves:
            point[entry] += step * value
        for k, rate in enumerate(rates):
            if rate and k != chosen:
                edge = edges[k]
                for entry, value in moves:
                    edge[entry] -= rate * value
    return None


def _cheapest_edge(edges: list[list[Rational]], rates: list[Rational]) -> int | None:
    """Return the edge that mends a row at least cost, or None if no edge mends it."""
    tied = [k for k, rate in enumerate(rates) if rate > 0]
    entry = 0
    # Ties broken entry by entry keep every edge lexicographically positive: no cycling.
    while len(tied) > 1:
        ratios = [edges[k][entry] / rates[k] for k in tied]
        least = min(ratios)
        tied = [k for k, ratio in zip(tied, ratios, strict=True) if ratio == least]
        entry += 1
    return tied[0] if tied else None
