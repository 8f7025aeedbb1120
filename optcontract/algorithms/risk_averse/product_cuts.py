"""Cuts on the product of a step's mass and its height, which need no narrow ranges.

Let x be a factor, x* its centre, and X its *reach*: the distance from x* down to some origin below
all its values. With the ratio ``r = 1 + (x - x*) / X``, its *divergence* is ``X (r - 1 - log r)``,
which is convex, and 0 at the centre. For two factors, ``r s >= 1 + log r + log s`` says that::

    x y >= x* y + y* x - x* y* - Y divergence(x) - X divergence(y)

A height is the rent plus the rises of the steps before it, so it gets the sum of these rows. Each
divergence is then a function of one step's point, which the LP pays for through that step's
vertices. Moving a step from its best place soon costs more than its divergence saves.

Any centres and reaches are valid. They affect only the strength of the cuts.
"""

from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.formulations.premium import HIGH, LOW
from optcontract.numeric import Floats

#: The origin of a mass is this far below 0, and that of a rise is this share of its median below.
_MASS_MARGIN = 0.5
_RISE_MARGIN = 0.2


class ProductCuts(NamedTuple):
    """The numbers of the cuts, named as in `formulations/premium.py`."""

    plane: Floats
    reach: Floats
    mass_divergence: Floats
    rise_divergence: Floats
    rent_secant: Floats
    #: The greatest divergence of each step's height.
    most_height_divergence: Floats


class Factor(NamedTuple):
    """A factor's centre and reach, and its divergence at each vertex, in a row for each step."""

    centres: Floats
    reaches: Floats
    divergences: Floats

    @classmethod
    def of(cls, vertices: Floats, centres: Floats, origins: Floats) -> "Factor":
        """Centre a factor within its vertices. Its origins must be below any that differ."""
        centres = np.clip(centres, vertices.min(axis=1), vertices.max(axis=1))
        reaches = (centres - origins)[:, None]
        ratios = np.divide(
            vertices - origins[:, None], reaches, out=np.ones_like(vertices), where=reaches > 0
        )
        return cls(centres, reaches[:, 0], reaches * np.maximum(ratios - 1 - np.log(ratios), 0))


def product_cuts(
    masses: Floats, rises: Floats, rents: Floats, centre_masses: Floats, centre_heights: Floats
) -> ProductCuts:
    """Return the cuts, given each step's vertices and the range of the rent."""
    mass = Factor.of(masses, centre_masses, masses.min(axis=1, initial=0) - _MASS_MARGIN)
    margins = _RISE_MARGIN * np.median(rises, axis=1) + tolerances.NOISE
    rise = Factor.of(rises, np.diff(centre_heights), -margins)
    width = rents[HIGH] - rents[LOW]
    rent = Factor.of(rents[None], centre_heights[:1], rents[:1] - width)
    (ends,) = rent.divergences
    slope = (ends[HIGH] - ends[LOW]) / width if width > 0 else 0.0

    def summed(of_rent: Floats, of_rises: Floats) -> Floats:
        return np.cumsum(np.append(of_rent, of_rises))[:-1]

    heights = summed(rent.centres, rise.centres)
    return ProductCuts(
        plane=np.c_[mass.centres, heights, -mass.centres * heights],
        reach=np.c_[summed(rent.reaches, rise.reaches), mass.reaches],
        mass_divergence=mass.divergences,
        rise_divergence=rise.divergences,
        rent_secant=np.array([slope, ends[LOW] - slope * rents[LOW]]),
        most_height_divergence=summed(ends.max(), rise.divergences.max(axis=1)),
    )
