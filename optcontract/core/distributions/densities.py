"""The CDF of a distribution that is known by its density.

SciPy integrates afresh from the lowest type for every point. That is slow, and over a long range
it steps over the mass and returns too little. Here the density is integrated once, outward, and
the result is accepted only if it comes to 1.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optcontract.core.distributions import introspection
from optcontract.core.distributions.base import LARGEST_TYPE, NEGLIGIBLE_MASS, UNACCOUNTED_MASS
from optcontract.core.distributions.integration import Area, Panels, fit
from optcontract.errors import InputError
from optcontract.numeric import Floats

#: The error allowed in each panel's mass, and the most halvings that one stretch may take.
_PANEL_ERROR = 1e-11
_MOST_SPLITS = 3000
#: The search gives up after this many empty stretches in a row: before any mass, and after some.
_EMPTY_BEFORE = 100
_EMPTY_AFTER = 20
#: Within d of a pole like x^(a - 1), the mass is the density at d times d / a. Allow a ≥ 1/100.
_POLE_OVER_FLOAT = 100


class _Sweep(NamedTuple):
    """A search for the mass, in stretches that double in length and start with some panels each."""

    first_stretch: float
    panels: int


#: A coarse sweep suits most densities. The finer ones find narrow peaks and tiny scales.
_SWEEPS = (_Sweep(1.0, 1), _Sweep(2.0**-40, 16), _Sweep(2.0**-40, 1024))


class Integrated:
    """A CDF that is looked up in a table. `mass` is what the density came to, up to `end`."""

    def __init__(self, panels: Panels) -> None:
        self._area = Area(panels)
        self._start = float(panels.left[0])
        self._in_first_pole = 0.0
        self.mass = self._area.total
        self.end = float(panels.right[-1])
        self.middle = float(panels.right[np.argmax(self._area.up_to(panels.right) >= 0.5)])

    @property
    def is_whole(self) -> bool:
        """Whether all the mass was found."""
        return abs(self.mass - 1) <= UNACCOUNTED_MASS

    def complete(self, up_to_middle: float | None) -> None:
        """Put the missing mass in poles at the ends.

        The first gets what it takes for the CDF to be `up_to_middle` at `middle`, if that is given.
        """
        if up_to_middle is not None:
            self._in_first_pole = up_to_middle - float(self._area.up_to(self.middle))
        self.mass = 1.0

    def __call__(self, types: Floats) -> Floats:
        """Return the chance of a type at or below each of `types`."""
        below = self._area.up_to(types) + self._in_first_pole * (types > self._start)
        return np.clip(below / self.mass, 0, 1)


class Density:
    """The density of a SciPy distribution from `low` to `high`.

    A user's formula may take only one number at a time, and may overflow in its tails.
    """

    def __init__(self, source: Any, low: float, high: float) -> None:
        self._source = source
        self._low = low
        self._high = high
        self._takes_arrays = True

    def integrated(self, *, patient: bool) -> Integrated:
        """Return the best table found. Only a `patient` search goes beyond the coarsest sweep."""
        for sweep in _SWEEPS if patient else _SWEEPS[:1]:
            if sweep is _SWEEPS[-1] and not self._takes_arrays:
                break  # It would take a million calls.
            table = self._swept(sweep)
            if not table.is_whole:
                self._fill_poles(table)
            if table.is_whole:
                break
        return table

    def _fill_poles(self, table: Integrated) -> None:
        """Complete a table that only lacks mass nearer to an end than floats can resolve."""
        ends = np.array([self._low, table.end])
        neighbours = np.nextafter(ends, ends[::-1])
        first, last = self._heights(neighbours) * abs(neighbours - ends)
        if abs(1 - table.mass) <= _POLE_OVER_FLOAT * (first + last):
            # Over this short range SciPy's integral is sound, and it extrapolates into a pole.
            has_first = _POLE_OVER_FLOAT * first > _PANEL_ERROR
            table.complete(float(self._source.cdf(table.middle)) if has_first else None)

    def _swept(self, sweep: _Sweep) -> Integrated:
        last = min(self._high, max(LARGEST_TYPE, 2 * self._low))
        start = self._low
        length = max(sweep.first_stretch, math.ulp(start))
        stretches = []
        mass = 0.0
        empty = 0
        while start < last:
            end = min(self._low + length, last)
            edges = np.unique(np.linspace(start, end, sweep.panels + 1))
            stretches.append(fit(self._heights, edges, lambda _: _PANEL_ERROR, _MOST_SPLITS))
            found = Area(stretches[-1]).total
            mass += found
            empty = empty + 1 if found <= NEGLIGIBLE_MASS else 0
            if mass > 1 + UNACCOUNTED_MASS or (empty and mass >= 1 - UNACCOUNTED_MASS):
                break
            if empty >= (_EMPTY_AFTER if mass > UNACCOUNTED_MASS else _EMPTY_BEFORE):
                break
            start = end
            length *= 2
        return Integrated(Panels.joined(stretches))

    def _heights(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            heights = self._called(points.ravel())
        # Formulas overflow where there is no mass. If there was some, the total will show it.
        heights = np.where(np.isfinite(heights), heights, 0.0)
        if np.any(heights < -_PANEL_ERROR):
            raise InputError(
                f"types: the density is negative at {points.flat[np.argmin(heights)]:g}. "
                "Make it at least 0, or give the distribution its limits a and b."
            )
        return heights.reshape(points.shape)

    def _called(self, points: Floats) -> Floats:
        if self._takes_arrays:
            try:
                return np.asarray(self._source.pdf(points), dtype=float).reshape(points.shape)
            except Exception:  # A function of one number may fail on an array in any way.
                self._takes_arrays = False
        density = introspection.scalar_density(self._source)
        return np.array([_at(density, point) for point in points.tolist()])


def _at(density: Callable[[float], Any], point: float) -> float:
    try:
        return float(np.asarray(density(point)).item())
    except ArithmeticError:
        return math.nan
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"types: the density failed at {point:g} ({error}). Make it return a number for "
            "every type."
        ) from error
