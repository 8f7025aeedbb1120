"""What every distribution of types can do."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import tolerances
from optcontract.core.distributions.integration import Area, fit
from optcontract.numeric import MAX_MAGNITUDE, Floats, float_below

MAX_TYPES = 20_000_000
LARGEST_TYPE = float(MAX_MAGNITUDE)
#: A stretch of types with less mass than this is empty, as far as a float CDF near 1 can tell.
NEGLIGIBLE_MASS = 1e-15
#: A density or a list of chances may miss 1 by this much through its own rounding.
UNACCOUNTED_MASS = 1e-7

#: The area under a CDF starts from panels of equal mass, and tails of mass 2^-7, 2^-8, and so on.
_PANELS = 64
_FIRST_TAIL_BIT = 7
_LAST_TAIL_BIT = 44
#: A panel's area may be off by this share of its highest type, within this many halvings in all.
_AREA_ERROR = 1e-9
_MOST_SPLITS = 2000
_TINY = 1e-300


class Distribution(ABC):
    """An immutable distribution of the agent's cost per unit of effort.

    `Problem` turns whatever is given as `types` into one of these. The float methods (`cdf`,
    `quantile`, `sample`) suit plots and searches. The exact ones (`mass_below`, `total_mass`)
    decide which side of a switch an atom is on, and so what a contract earns.

    Examples
    --------
    >>> import optcontract as oc
    >>> types = oc.Problem([[1]], [5], [0], types={"distribution": "uniform", "scale": 4}).types
    >>> isinstance(types, oc.Distribution), types.support, float(types.cdf(1))
    (True, (0.0, 4.0), 0.25)
    """

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The lowest and highest type. The highest may be infinite."""

    @abstractmethod
    def cdf(self, types: ArrayLike) -> Floats:
        """Return the chance of a type at or below each of `types`.

        Parameters
        ----------
        types
            A number, or an array of any shape.

        Returns
        -------
        numpy.ndarray
            The chances, in the same shape.
        """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the `types` object of a problem file."""

    def quantile(self, chances: ArrayLike) -> Floats:
        """Return the lowest type at which the CDF reaches each of `chances`.

        Parameters
        ----------
        chances
            A number from 0 to 1, or an array of them.

        Returns
        -------
        numpy.ndarray
            The types, in the same shape.
        """
        wanted = np.asarray(chances, dtype=float)
        lowest, highest = self.support
        # Non-negative floats are ordered like their bits, so 64 halvings find an atom exactly.
        # Adding 0.0 turns -0.0, whose sign bit is set, into 0.0.
        low = np.full(wanted.shape, lowest + 0.0).view(np.int64)
        high = np.full(wanted.shape, min(highest, LARGEST_TYPE)).view(np.int64)
        while np.any(low < high):
            middle = np.asarray(low + (high - low) // 2)
            reached = self.cdf(middle.view(np.float64)) >= wanted
            low = np.where(reached, low, middle + 1)
            high = np.where(reached, middle, high)
        return high.view(np.float64)

    def sample(self, size: int, seed: int | np.random.Generator) -> Floats:
        """Draw types independently.

        Parameters
        ----------
        size
            How many.
        seed
            A seed, or a NumPy generator.

        Returns
        -------
        numpy.ndarray
        """
        return self.quantile(1 - np.random.default_rng(seed).random(size))

    @cached_property
    def total_mass(self) -> Fraction:
        """The weight of all types. It misses 1 only if the weights that were given do."""
        total = self.mass_below(Fraction(MAX_MAGNITUDE), inclusive=True)
        return max(total, 1 - Fraction(tolerances.MISSING_MASS))

    def mass_below(self, limit: Fraction, inclusive: bool) -> Fraction:
        """Return the chance of a type below a limit, telling ties apart exactly.

        A float type stands for its shortest decimal text, so an atom at 0.1 is at exactly 1/10.

        Parameters
        ----------
        limit
            A fraction of any size.
        inclusive
            Whether a type at the limit counts.

        Returns
        -------
        Fraction
        """
        return Fraction(float(self.cdf(float_below(limit, inclusive=inclusive))))

    def area_below(self, limits: ArrayLike) -> Floats:
        """Return E[max(limit - type, 0)], which is the area under the CDF up to each limit.

        The mean cost of effort, and so the rent and the first best, follow from it by parts.

        Parameters
        ----------
        limits
            A finite number, or an array of any shape.

        Returns
        -------
        numpy.ndarray
            The areas, in the same shape.
        """
        ends = np.asarray(limits, dtype=float)
        if np.all(ends <= self.support[0]):
            return np.zeros(ends.shape)
        area, top = self._area
        below_top = area.up_to(ends) if area else 0.0
        # Beyond the last panel, all the mass lies below.
        return below_top + np.maximum(ends - top, 0.0)

    @cached_property
    def _area(self) -> tuple[Area | None, float]:
        """The area under the CDF, if there is more than one type, and the type where it ends."""
        tail = 2.0 ** -np.arange(_FIRST_TAIL_BIT, _LAST_TAIL_BIT)
        chances = np.concatenate([tail, np.linspace(0, 1, _PANELS, endpoint=False), 1 - tail])
        inner = self.quantile(chances * float(self.total_mass))
        edges = np.unique([self.support[0], *np.minimum(inner, LARGEST_TYPE)])
        if len(edges) == 1:
            return None, float(edges[0])
        # Panels of equal mass may still hide holes and small atoms, which halving finds.
        panels = fit(self.cdf, edges, lambda right: _AREA_ERROR * right + _TINY, _MOST_SPLITS)
        return Area(panels), float(edges[-1])

    def _key(self) -> Any:
        """Return what two equal distributions have in common."""
        return repr(self.to_dict())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution):
            return NotImplemented
        return self is other or (type(self) is type(other) and self._key() == other._key())

    def __hash__(self) -> int:
        return hash((type(self), self.support))

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable. Make a new one.")
        super().__setattr__(name, value)
