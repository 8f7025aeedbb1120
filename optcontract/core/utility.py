"""What money is worth to an agent who dislikes risk."""

import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, Overflow, localcontext
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.errors import InputError, brief, check_choice, check_keys
from optcontract.numeric import Floats

#: Utilities are irrational, so best responses are exact for utilities rounded to these digits.
DIGITS = 50
_WORKING_DIGITS = 70
#: Floats cannot compute with a unit of utility that costs more than this.
_LARGEST_PRICE = 1e100


@dataclass(frozen=True)
class Utility(ABC):
    """An increasing, concave u(p): `scale` times a function of the *holding* ``p + wealth``.

    A kind of utility is a subclass in `KINDS`. Its private methods take holdings, and leave out
    the scale.
    """

    kind: ClassVar[str]
    #: What files call the `parameter`, if the kind has one.
    parameter_name: ClassVar[str | None] = None
    #: The holding at which u becomes vertical, if it does.
    least_holding: ClassVar[float] = 0.0

    parameter: Fraction
    wealth: Fraction
    scale: Fraction

    @abstractmethod
    def _exact(self, holding: Decimal, parameter: Decimal) -> Decimal:
        """Return u to the digits of the decimal context."""

    @abstractmethod
    def _utils(self, holdings: Floats) -> Floats:
        """Return u less its origin, in floating point."""

    @abstractmethod
    def _rise(self, holding: float, extras: Floats) -> Floats:
        """Return ``u(holding + extra) - u(holding)``."""

    @abstractmethod
    def _extra(self, holding: float, rises: Floats) -> Floats:
        """Return the inverse of `_rise`, which is infinite for a rise that no money brings."""

    @abstractmethod
    def _price(self, holdings: Floats) -> Floats:
        """Return 1 / u'."""

    @abstractmethod
    def _aversion(self, holdings: Floats) -> Floats:
        """Return -u'' / u'."""

    @property
    def is_linear(self) -> bool:
        """Whether the agent is risk neutral after all."""
        return False

    @property
    def supremum(self) -> Fraction | None:
        """The utility that no payment reaches, if u is bounded above."""
        return None

    @property
    def origin(self) -> Fraction:
        """A constant in u that would swamp the rest in floating point. `utils` leaves it out."""
        return Fraction(0)

    def allows(self, payment: Fraction) -> bool:
        """Tell whether a payment lies in the domain."""
        return payment + self.wealth > self.least_holding

    def check(self, payment: Fraction, field: str) -> None:
        """Refuse a payment outside the domain."""
        if not self.allows(payment):
            raise InputError(f"{field}: {self._refusal(payment, field)}")

    def _refusal(self, payment: Fraction, field: str) -> str:
        cure = f"Make {field} at least"
        if not self.allows(-self.wealth):
            cure = (
                "Near there it falls without limit, so a best contract may not be attained. "
                f"Make {field} above"
            )
        return (
            f"{self.kind} utility has no value when payment and wealth come to "
            f"{float(payment + self.wealth):g}. {cure} {float(-self.wealth):g}, "
            "or give the utility more wealth."
        )

    # A search evaluates the same few payments, the floor above all, again and again.
    @lru_cache(maxsize=4096)  # noqa: B019 (the utilities that it keeps alive are tiny)
    def exactly(self, payment: Fraction) -> Fraction:
        """Return u(payment) to `DIGITS` significant digits."""
        with localcontext(Context(prec=_WORKING_DIGITS, traps=[Overflow])):
            plain = self._exact(_decimal(payment) + _decimal(self.wealth), _decimal(self.parameter))
            return Fraction(Context(prec=DIGITS).plus(plain * _decimal(self.scale)))

    def utils(self, payments: ArrayLike) -> Floats:
        """Return u less its `origin`, in floating point."""
        return float(self.scale) * self._utils(self._holdings(payments))

    def rise(self, payment: float, extras: Floats) -> Floats:
        """Return ``u(payment + extra) - u(payment)``, without losing digits to the subtraction."""
        return float(self.scale) * self._rise(float(self._holdings(payment)), extras)

    def extra(self, payment: float, rises: ArrayLike) -> Floats:
        """Return the money on top of a payment that raises u by each of `rises`.

        This is the inverse of `rise`, and is convex.
        """
        with np.errstate(over="ignore", divide="ignore"):
            return self._extra(float(self._holdings(payment)), np.divide(rises, float(self.scale)))

    def price(self, payments: ArrayLike) -> Floats:
        """Return what one more unit of utility costs at these payments, which is 1 / u'."""
        with np.errstate(over="ignore"):
            return self._price(self._holdings(payments)) / float(self.scale)

    def aversion(self, payments: ArrayLike) -> Floats:
        """Return Arrow and Pratt's absolute risk aversion, kept finite where u is vertical."""
        return self._aversion(np.maximum(self._holdings(payments), 1 / _LARGEST_PRICE**2))

    def _holdings(self, payments: ArrayLike) -> Floats:
        return np.maximum(np.add(payments, float(self.wealth)), self.least_holding)

    def check_price(self, payment: float) -> None:
        """Refuse a payment at which u is too flat for floating point."""
        if not self.price(payment) < _LARGEST_PRICE:
            raise InputError(
                f"utility: is too flat at a payment of {payment:g} to compute with. "
                "Check that its aversion and wealth are in the same money as the rewards."
            )

    def certainty_equivalent(self, worth: Fraction, near: float, more: ArrayLike = 0.0) -> Floats:
        """Return the sure payment whose utility is `worth` plus each of `more`.

        It is measured from the payment `near`, which keeps every digit however large wealth is.
        """
        if not self.allows(Fraction(near)):
            near = float(1 - self.wealth)
        self.check_price(near)
        return near + self.extra(near, np.add(float(worth - self.exactly(Fraction(near))), more))

    def to_dict(self) -> dict[str, Any]:
        """Return the `utility` object of a problem file."""
        numbers = {self.parameter_name: self.parameter} if self.parameter_name else {}
        if self.wealth:
            numbers["wealth"] = self.wealth
        if self.scale != 1:
            numbers["scale"] = self.scale
        return {"kind": self.kind} | {key: numeric.to_json(x) for key, x in numbers.items()}


class Power(Utility):
    """``x ** exponent``, for an exponent above 0 and at most 1."""

    kind = "power"
    parameter_name = "exponent"

    def __init__(self, exponent: Fraction, wealth: Fraction, scale: Fraction) -> None:
        if not 0 < exponent <= 1:
            fault = (
                "is convex, so the agent would seek risk" if exponent > 1 else "is flat or falls"
            )
            raise InputError(
                f"utility.exponent: a power of {float(exponent):g} {fault}. "
                "Use one above 0 and at most 1."
            )
        super().__init__(exponent, wealth, scale)

    @property
    def is_linear(self) -> bool:
        """Whether the exponent is 1."""
        return self.parameter == 1

    def allows(self, payment: Fraction) -> bool:
        """Tell whether the holding is at least 0."""
        return payment + self.wealth >= 0

    def _exact(self, holding: Decimal, parameter: Decimal) -> Decimal:
        return holding**parameter

    def _utils(self, holdings: Floats) -> Floats:
        return holdings ** float(self.parameter)

    def _rise(self, holding: float, extras: Floats) -> Floats:
        exponent = float(self.parameter)
        if holding == 0:
            return extras**exponent
        return holding**exponent * np.expm1(exponent * np.log1p(extras / holding))

    def _extra(self, holding: float, rises: Floats) -> Floats:
        exponent = float(self.parameter)
        if holding == 0:
            return np.maximum(rises, 0) ** (1 / exponent)
        return holding * np.expm1(np.log1p(np.maximum(rises / holding**exponent, -1)) / exponent)

    def _price(self, holdings: Floats) -> Floats:
        return holdings ** float(1 - self.parameter) / float(self.parameter)

    def _aversion(self, holdings: Floats) -> Floats:
        return float(1 - self.parameter) / holdings


class Logarithmic(Utility):
    """``ln x``."""

    kind = "log"

    def _exact(self, holding: Decimal, parameter: Decimal) -> Decimal:
        return holding.ln()

    def _utils(self, holdings: Floats) -> Floats:
        return np.log(holdings)

    def _rise(self, holding: float, extras: Floats) -> Floats:
        return np.log1p(extras / holding)

    def _extra(self, holding: float, rises: Floats) -> Floats:
        return holding * np.expm1(rises)

    def _price(self, holdings: Floats) -> Floats:
        return holdings

    def _aversion(self, holdings: Floats) -> Floats:
        return 1 / holdings


class Exponential(Utility):
    """``(1 - exp(-r x)) / r``, for a constant absolute risk aversion r above 0."""

    kind = "exponential"
    parameter_name = "aversion"
    least_holding = -math.inf
    #: Where ``r x`` is below this, the utility is beyond the range of floats.
    _LEAST_EXPONENT = -250

    def __init__(self, aversion: Fraction, wealth: Fraction, scale: Fraction) -> None:
        _check_aversion(aversion)
        super().__init__(aversion, wealth, scale)

    @property
    def supremum(self) -> Fraction:
        """The utility that no payment reaches."""
        return self.scale / self.parameter

    def allows(self, payment: Fraction) -> bool:
        """Tell whether a payment's utility is within the range of floats."""
        return self.parameter * (payment + self.wealth) > self._LEAST_EXPONENT

    def _refusal(self, payment: Fraction, field: str) -> str:
        return _too_low(payment)

    def _exact(self, holding: Decimal, parameter: Decimal) -> Decimal:
        return (1 - (-parameter * holding).exp()) / parameter

    def _utils(self, holdings: Floats) -> Floats:
        return self._rise(0.0, holdings)

    def _rise(self, holding: float, extras: Floats) -> Floats:
        r = float(self.parameter)
        return -math.exp(-r * holding) * np.expm1(-r * extras) / r

    def _extra(self, holding: float, rises: Floats) -> Floats:
        r = float(self.parameter)
        return -np.log1p(np.maximum(-r * np.exp(r * holding) * rises, -1)) / r

    def _price(self, holdings: Floats) -> Floats:
        return np.exp(float(self.parameter) * holdings)

    def _aversion(self, holdings: Floats) -> Floats:
        return np.full_like(holdings, float(self.parameter))


class Isoelastic(Utility):
    """``x ** (1 - g) / (1 - g)``, or ``ln x`` at 1, for a constant relative risk aversion g.

    Above 1 it rises toward 0, and falls without limit as the holding nears 0.
    """

    kind = "crra"
    parameter_name = "aversion"
    #: Within this of 1, the constant ``1 / (1 - g)`` is most of the utility.
    _NEAR_ONE = Fraction(1, 100)
    #: Nearer still, it would take up most of the `DIGITS`.
    _NEAREST_ONE = Fraction(1, 10**25)
    #: Where ``(1 - g) ln x`` is above this, the utility is too low to compute with...
    _GREATEST_EXPONENT = 250
    #: ...and where it is below this, no float tells the utility from 0.
    _LEAST_EXPONENT = -750

    def __init__(self, aversion: Fraction, wealth: Fraction, scale: Fraction) -> None:
        _check_aversion(aversion)
        if 0 < abs(1 - aversion) < self._NEAREST_ONE:
            raise InputError("utility.aversion: is too near 1 to tell from it. Write 1.")
        super().__init__(aversion, wealth, scale)

    @property
    def _power(self) -> float:
        return float(1 - self.parameter)

    @property
    def _is_nearly_log(self) -> bool:
        return abs(1 - self.parameter) < self._NEAR_ONE

    @property
    def supremum(self) -> Fraction | None:
        """The utility that no payment reaches, if the aversion is above 1."""
        return Fraction(0) if self.parameter > 1 else None

    @property
    def origin(self) -> Fraction:
        """The utility of a holding of 1, if the aversion is near 1."""
        if self._is_nearly_log and self.parameter != 1:
            return self.scale / (1 - self.parameter)
        return Fraction(0)

    def allows(self, payment: Fraction) -> bool:
        """Tell whether a payment has a utility, and one within the range of floats."""
        holding = payment + self.wealth
        if self.parameter < 1:
            return holding >= 0
        if holding <= 0:
            return False
        log = math.log(holding.numerator) - math.log(holding.denominator)
        return self._power * log < self._GREATEST_EXPONENT

    def _refusal(self, payment: Fraction, field: str) -> str:
        return _too_low(payment) if payment + self.wealth > 0 else super()._refusal(payment, field)

    def certainty_equivalent(self, worth: Fraction, near: float, more: ArrayLike = 0.0) -> Floats:
        """Return the sure payment whose utility is `worth` plus each of `more`."""
        from_near = super().certainty_equivalent(worth, near, more)
        if self.parameter < 1 + self._NEAR_ONE:
            return from_near
        # Far above `near`, what is left to the supremum is lost beside the utility of `near`.
        left = np.maximum(self._power * np.add(float(worth), more) / float(self.scale), 0)
        with np.errstate(over="ignore", divide="ignore"):
            holdings = left ** (1 / self._power)
        is_far = holdings > 2 ** min(1, -1 / self._power) * self._holdings(near)
        return np.where(is_far, holdings - float(self.wealth), from_near)

    def _exact(self, holding: Decimal, parameter: Decimal) -> Decimal:
        power = 1 - parameter
        if power == 0:
            return holding.ln()
        if power < 0 and power * holding.ln() < self._LEAST_EXPONENT:
            return Decimal(0)
        return holding**power / power

    def _from_one(self, logs: Floats) -> Floats:
        """Return ``u(x) - u(1)`` from ``ln x``, which is smooth in the aversion at 1."""
        return np.expm1(self._power * logs) / self._power if self._power else logs

    def _utils(self, holdings: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            if self._is_nearly_log:
                return self._from_one(np.log(holdings))
            return holdings**self._power / self._power

    def _rise(self, holding: float, extras: Floats) -> Floats:
        if holding == 0:
            return extras**self._power / self._power
        return holding**self._power * self._from_one(np.log1p(extras / holding))

    def _extra(self, holding: float, rises: Floats) -> Floats:
        power = self._power
        if holding == 0:
            return np.maximum(power * rises, 0) ** (1 / power)
        from_one = rises / holding**power
        logs = np.log1p(np.maximum(power * from_one, -1)) / power if power else from_one
        return holding * np.expm1(logs)

    def _price(self, holdings: Floats) -> Floats:
        return holdings ** float(self.parameter)

    def _aversion(self, holdings: Floats) -> Floats:
        return float(self.parameter) / holdings


KINDS: dict[str, type[Utility]] = {
    kind.kind: kind for kind in (Power, Logarithmic, Exponential, Isoelastic)
}


def _check_aversion(aversion: Fraction) -> None:
    if aversion <= 0:
        raise InputError(
            "utility.aversion: is not above 0, and below 0 the utility is convex. "
            "Use a positive number, or leave out the utility for a risk-neutral agent."
        )


def _too_low(payment: Fraction) -> str:
    return (
        f"the utility of {float(payment):g} is too far below 0 to compute. "
        "Raise it, or lower the utility's aversion."
    )


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def as_utility(form: Any) -> Utility | None:
    """Return the utility that an object, or a short form such as ``"power(0.5)"``, describes."""
    if form is None:
        return None
    if isinstance(form, str):
        form = _from_text(form)
    if not isinstance(form, Mapping) or "kind" not in form:
        raise InputError(
            f'utility: {brief(form)} is not a utility. Write "sqrt", or an object like '
            '{"kind": "power", "exponent": 0.5}.'
        )
    check_choice(form["kind"], "utility.kind", list(KINDS))
    kind = KINDS[form["kind"]]
    own = [kind.parameter_name] if kind.parameter_name else []
    check_keys(form, "utility", ["kind", *own], ["wealth", "scale"])
    numbers = {"wealth": Fraction(0), "scale": Fraction(1)}
    numbers |= {k: numeric.exact(v, f"utility.{k}") for k, v in form.items() if k != "kind"}
    utility = kind(numbers[own[0]] if own else Fraction(0), numbers["wealth"], numbers["scale"])
    for name in ("scale", *own):
        numeric.positive(numbers[name], f"utility.{name}")
    return utility


def _from_text(text: str) -> Any:
    """Parse JSON, or ``KIND`` or ``KIND(NUMBER, KEY=NUMBER, ...)``. Nothing is evaluated."""
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text, parse_float=str)
        except (ValueError, RecursionError) as error:
            raise InputError(f"utility: is not valid JSON ({error}). Fix it there.") from None
    call = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", text)
    if call is None:
        return text
    kind = call.group(1).lower()
    check_choice(kind, "utility", ["sqrt", *KINDS])
    form = {"kind": "power", "exponent": "1/2"} if kind == "sqrt" else {"kind": kind}
    unnamed = [KINDS[kind].parameter_name] if kind in KINDS else []
    for argument in filter(str.strip, (call.group(2) or "").split(",")):
        key, _, value = argument.rpartition("=")
        key = key.strip() or (unnamed.pop() if unnamed else "")
        if not key or key in form:
            raise InputError(
                f"utility: {brief(argument.strip())} has no place in {kind}. "
                "Name each number once, as in log(wealth=100)."
            )
        form[key] = value
    return form
