"""Any distribution of types as a table, from which a browser can work out its CDF.

A *knot* is a type, with the weight of the types below it and the weight of those up to it. The
two differ at an atom. Between knots the CDF is a straight line. Finitely many types and histograms
are just such tables. Other distributions get knots until the lines are close to their CDF.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.core.distributions import Discrete, Distribution, Histogram, Mixture
from optcontract.numeric import Floats

#: The knots of all tables together take up about a megabyte at most.
_MOST_KNOTS = 20_000
#: Knots are added until the CDF is this close to the lines between them.
_WANTED_ERROR = 1e-7
_FIRST_KNOTS = 64
#: The first knots reach out to tails of weight 2 to the minus this.
_TAIL_HALVINGS = 36
#: Where, between two knots, the CDF is compared with the line.
_PROBES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


class KnotTable(NamedTuple):
    """The knots of one group of agents, which has this `weight` among all of them.

    `error` is the largest distance found between the table and the group's CDF.
    """

    weight: float
    types: list[Any]
    below: list[float]
    up_to: list[float]
    error: float


def tables_of(
    types: Distribution, switches: Sequence[Fraction], weight: float = 1.0, most: int = _MOST_KNOTS
) -> list[KnotTable]:
    """Return tables whose weighted sum is the CDF. It is exact at the `switches`."""
    if isinstance(types, Mixture):
        return [
            table
            for part, share in zip(types.parts, types.weights.tolist(), strict=True)
            if share
            for table in tables_of(part, switches, weight * share, most // len(types.parts))
        ]
    if isinstance(types, Discrete) and len(types) <= most:
        levels = types.cumulative_weights.tolist()
        values = list(map(numeric.to_json, types.exact_values))
        return [KnotTable(weight, values, levels[:-1], levels[1:], 0.0)]
    if isinstance(types, Histogram) and len(types.edges) <= most:
        levels = types.cdf(types.edges).tolist()
        return [KnotTable(weight, types.edges.tolist(), levels, levels, 0.0)]

    points, error = _refined(types, most)
    knots = {
        _exact(types, point): (below, up_to)
        for point, below, up_to in zip(
            points, _below(types, points).tolist(), types.cdf(points).tolist(), strict=True
        )
    }
    for switch in switches:
        knots[switch] = (
            float(types.mass_below(switch, inclusive=False)),
            float(types.mass_below(switch, inclusive=True)),
        )
    ordered = sorted(knots, key=lambda theta: (float(theta), theta))
    return [
        KnotTable(
            weight=weight,
            types=list(map(numeric.to_json, ordered)),
            below=[knots[theta][0] for theta in ordered],
            up_to=[knots[theta][1] for theta in ordered],
            error=error,
        )
    ]


def _exact(types: Distribution, point: float) -> Fraction:
    if isinstance(types, Discrete):
        return types.exact_value(int(np.searchsorted(types.values, point)))
    return numeric.decimal(point)


def _below(types: Distribution, points: Floats) -> Floats:
    return types.cdf(np.nextafter(points, -np.inf))


def _refined(types: Distribution, most: int) -> tuple[Floats, float]:
    """Return knots, and the error that is left.

    A stretch between knots that is too far from its line is split at its median. That halves its
    weight, which limits its error, and it lands exactly on any atom that holds most of the weight.
    """
    tails = 2.0 ** -np.arange(1, _TAIL_HALVINGS + 1)
    chances = np.concatenate([tails, np.arange(1, _FIRST_KNOTS) / _FIRST_KNOTS, 1 - tails])
    points = np.unique(types.quantile(chances))
    while True:
        start = types.cdf(points[:-1])
        rise = _below(types, points[1:]) - start
        probes = points[:-1, None] + np.diff(points)[:, None] * _PROBES
        lines = start[:, None] + rise[:, None] * _PROBES
        errors = np.minimum(np.abs(types.cdf(probes) - lines).max(axis=1), rise)
        worst_first = np.argsort(-errors)[: max(most - len(points), 0)]
        split = worst_first[errors[worst_first] > _WANTED_ERROR]
        more = np.union1d(points, types.quantile(start[split] + rise[split] / 2))
        if len(more) == len(points):
            return points, float(errors.max(initial=0))
        points = more
