"""A pay plan as a formula: a base, rates on output, bonuses and a cap."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.core.plans import sentences
from optcontract.errors import InputError, brief
from optcontract.numeric import Floats, Number

#: An output that floats put this little below a whole number of lots, as 0.3 / 0.1 is, has them.
_LOT_ROUNDING = 1e-12
#: Sums over many tiers hold this many digits of the largest, so that a fall to 0 ends at 0.
_DIGITS_OF_A_SUM = 14


class Plan:
    """Pay as a function of output. Call it on a number, or on an array of any shape.

    A plan can stand for the payments of any problem whose outcomes are numbers.

    Parameters
    ----------
    base
        What is paid whatever the output.
    rate
        The pay for each unit above 0. Negative output takes nothing away.
    per
        The rates count only whole lots of this many units.
    tiers
        From each of these outputs, in rising order, the rate on the part above it.
    bonuses
        For each quota, what is added for an output of that much or more.
    cap
        The most that is paid in all.

    Examples
    --------
    >>> import optcontract as oc
    >>> plan = oc.Plan(base=3000, rate=0.02, tiers={100_000: 0.05}, bonuses={120_000: 500})
    >>> print(plan)
    Pay 3,000, plus 0.02 a unit, then 0.05 a unit above 100,000, plus 500 at 120,000 or more.
    >>> plan([50_000, 120_000]).tolist()
    [4000.0, 6500.0]
    """

    def __init__(
        self,
        base: Number = 0,
        rate: Number = 0,
        per: Number | None = None,
        tiers: Mapping[Any, Number] | None = None,
        bonuses: Mapping[Any, Number] | None = None,
        cap: Number | None = None,
    ) -> None:
        self._base = float(numeric.exact(base, "base"))
        self._rate = float(numeric.exact(rate, "rate"))
        self._per = None if per is None else numeric.positive(per, "per")
        self._tiers = _by_output(tiers, "tiers")
        self._bonuses = dict(sorted(_by_output(bonuses, "bonuses").items()))
        self._cap = None if cap is None or cap == math.inf else float(numeric.exact(cap, "cap"))
        if list(self._tiers) != sorted(self._tiers):
            raise InputError(
                f"tiers: {brief(list(self._tiers))} are out of order. "
                "List them from the lowest output up, each with the rate above it."
            )
        if self._rate and min(self._tiers, default=math.inf) <= 0:
            raise InputError(
                "rate: counts from an output of 0, where a tier has already replaced it. "
                "Leave out the rate, or start the tiers above 0."
            )
        if self._cap is not None and self._cap < self._base:
            raise InputError("cap: is below the base, which it includes. Raise it.")

    @property
    def base(self) -> float:
        """What is paid whatever the output."""
        return self._base

    @property
    def rate(self) -> float:
        """The pay for each unit from 0 to the first tier."""
        return self._rate

    @property
    def per(self) -> float | None:
        """The size of the lots that the rates count, or None if they count all output."""
        return self._per

    @property
    def tiers(self) -> dict[float, float]:
        """The rate above each output at which it changes."""
        return dict(self._tiers)

    @property
    def bonuses(self) -> dict[float, float]:
        """The bonus at each quota."""
        return dict(self._bonuses)

    @property
    def cap(self) -> float | None:
        """The most that is paid in all, if there is a limit."""
        return self._cap

    def __call__(self, outputs: ArrayLike) -> Any:
        """Return the pay: a float for a number, and otherwise an array of the same shape."""
        try:
            amounts = np.asarray(outputs, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"outputs: {brief(outputs)} is not numbers. Give numbers.") from None
        pay = self._base + self._commission(amounts)
        for quota, bonus in self._bonuses.items():
            pay = pay + bonus * (amounts >= quota)
        if self._cap is not None:
            pay = np.minimum(pay, self._cap)
        return pay if amounts.ndim else float(pay)

    def _commission(self, outputs: Floats) -> Floats:
        if self._per is not None:
            lots = outputs / self._per
            outputs = self._per * np.floor(lots + _LOT_ROUNDING * np.abs(lots))
        rates = {0.0: self._rate} | self._tiers if self._rate or not self._tiers else self._tiers
        starts = np.array(list(rates))
        slopes = np.array(list(rates.values()))
        earned = np.append(0, np.cumsum(slopes[:-1] * np.diff(starts)))
        if largest := np.abs(earned).max():
            earned = earned.round(_DIGITS_OF_A_SUM - math.ceil(math.log10(largest)))
        return np.interp(outputs, starts, earned) + slopes[-1] * np.maximum(outputs - starts[-1], 0)

    @classmethod
    def from_text(cls, text: str) -> "Plan":
        """Read a plan from its text form, which is also how it prints.

        Parameters
        ----------
        text
            Such as ``"base 3000, 5% above 100,000, and 500 at 120,000"``.

        Returns
        -------
        Plan
        """
        return cls(**sentences.read(text))

    def to_text(self) -> str:
        """Return the text form with every term and digit. Printing shortens both."""
        return sentences.write(self, in_full=True)

    def replace(self, **changes: Any) -> "Plan":
        """Return a copy with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Plan`, by name.

        Returns
        -------
        Plan
        """
        return Plan(**self._keywords() | changes)

    def _keywords(self) -> dict[str, Any]:
        names = ("base", "rate", "per", "tiers", "bonuses", "cap")
        return {name: getattr(self, name) for name in names}

    def __eq__(self, other: object) -> bool:
        return self._keywords() == other._keywords() if isinstance(other, Plan) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.to_text())

    def __str__(self) -> str:
        return sentences.write(self, in_full=False)

    def __repr__(self) -> str:
        stated = {name: x for name, x in self._keywords().items() if x or x == self._cap == 0}
        return f"Plan({', '.join(f'{name}={value}' for name, value in stated.items())})"


def _by_output(given: Any, field: str) -> dict[float, float]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(
            f"{field}: {brief(given)} is not a mapping from outputs. Write it like {{2000: 40}}."
        )
    amounts = {
        float(numeric.exact(output, field)): float(numeric.exact(x, f"{field}[{brief(output)}]"))
        for output, x in given.items()
    }
    if len(amounts) < len(given):
        raise InputError(f"{field}: an output appears twice. Keep one.")
    return amounts
