"""Integrating a function once, so that the area up to any point can then be looked up.

SciPy's integrators return one area for each call, and a search asks for tens of thousands.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from optcontract.numeric import Floats

_DEGREE = 12
#: Chebyshev points from -1 to 1. The outer two lie just inside the panel, so they see a jump near
#: its end, but not a pole or an atom right at it.
_NODES = chebyshev.chebpts2(_DEGREE + 1) * (1 - 2.0**-40)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
#: The size of this many last coefficients estimates a polynomial's error.
_LAST = 3


class Panels(NamedTuple):
    """Intervals, each with a column of Chebyshev coefficients for a function on it."""

    left: Floats
    right: Floats
    coefficients: Floats

    @classmethod
    def joined(cls, groups: Sequence["Panels"]) -> "Panels":
        """Return the panels of all the groups, in ascending order."""
        left, right, coefficients = (np.hstack(part) for part in zip(*groups, strict=True))
        order = np.argsort(left)
        return cls(left[order], right[order], coefficients[:, order])


def fit(
    function: Callable[[Floats], Floats],
    edges: Floats,
    tolerance: Callable[[Floats], ArrayLike],
    most_splits: int,
) -> Panels:
    """Cover a function by polynomials, starting with one between each pair of `edges`.

    A panel is halved until the error in its area is within the `tolerance` at its right end. That
    closes in on kinks, jumps and poles. If `most_splits` run short, they go to the worst panels.
    """
    left = edges[:-1]
    right = edges[1:]
    finished = []
    while len(left):
        width = right - left
        points = left + width * (1 + _NODES[:, None]) / 2
        inside = np.clip(points, np.nextafter(left, right), np.nextafter(right, left))
        coefficients = _TO_COEFFICIENTS @ function(inside)
        excess = width * np.abs(coefficients[-_LAST:]).sum(axis=0) / tolerance(right)
        middle = left + width / 2
        split = (excess > 1) & (left < middle) & (middle < right)
        if split.sum() > most_splits:
            split[np.argsort(-excess * split)[most_splits:]] = False
        most_splits -= int(split.sum())
        finished.append(Panels(left[~split], right[~split], coefficients[:, ~split]))
        left = np.append(left[split], middle[split])
        right = np.append(middle[split], right[split])
    return Panels.joined(finished)


class Area:
    """The area under a function, from the start of its panels. `total` is all of it."""

    def __init__(self, panels: Panels) -> None:
        self._left = panels.left
        self._width = panels.right - panels.left
        self._integrals = chebyshev.chebint(panels.coefficients, lbnd=-1) * self._width / 2
        # Every Chebyshev polynomial is 1 at the right end.
        self._before = np.append(0.0, np.cumsum(self._integrals.sum(axis=0)))
        self.total = float(self._before[-1])

    def up_to(self, points: ArrayLike) -> Floats:
        """Return the area to the left of each point."""
        ends = np.asarray(points, dtype=float)
        panel = np.maximum(np.searchsorted(self._left, ends, side="right") - 1, 0)
        covered = np.clip(ends - self._left[panel], 0, self._width[panel]) / self._width[panel]
        within = chebyshev.chebval(2 * covered - 1, self._integrals[:, panel], tensor=False)
        return self._before[panel] + np.where(covered > 0, within, 0)
