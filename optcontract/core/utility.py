"""What money is worth to an agent who dislikes risk."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, Overflow, localcontext
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcontract import numeric
from optcontract.errors import InputError, brief, check_choice, check_keys
from optcontract.numeric import Floats

#: Utilities are irrational, so best responses are exact for utilities rounded to these digits.
DIGITS = 50
_WORKING_DIGITS = 70
#: Each kind, and the name of its own parameter.
_KINDS = {"power": ["exponent"], "log": [], "exponential": ["aversion"]}
_LARGEST_EXPONENT = 250


@dataclass(frozen=True)
class Utility:
    """A concave u(p), which is `scale` times one of these, with ``x = p + wealth``.

    ===========  ========================
    power        ``x ** parameter``
    log          ``ln x``
    exponential  ``(1 - exp(-r x)) / r``, where r is the `parameter`
    ===========  ========================
    """

    kind: str
    parameter: Fraction
    wealth: Fraction
    scale: Fraction

    @property
    def is_linear(self) -> bool:
        """Whether the agent is risk neutral after all."""
        return self.kind == "power" and self.parameter == 1

    def allows(self, payment: Fraction) -> bool:
        """Tell whether a payment lies in the domain."""
        holding = payment + self.wealth
        if self.kind == "exponential":
            # Further down, the utility is beyond the range of floats.
            return self.parameter * holding > -_LARGEST_EXPONENT
        return holding > 0 if self.kind == "log" else holding >= 0

    def check(self, payment: Fraction, field: str) -> None:
        """Refuse a payment outside the domain."""
        if self.allows(payment):
            return
        if self.kind == "exponential":
            raise InputError(
                f"{field}: the utility of {float(payment):g} is too far below 0 to compute. "
                "Raise it, or lower the utility's aversion."
            )
        side = "above" if self.kind == "log" else "at least"
        why = ""
        if self.kind == "log":
            why = " Near there it falls without limit, so a best contract may not be attained."
        raise InputError(
            f"{field}: {self.kind} utility has no value when payment and wealth come to "
            f"{float(payment + self.wealth):g}.{why} Make {field} {side} {float(-self.wealth):g}, "
            "or give the utility more wealth."
        )

    def exactly(self, payment: Fraction) -> Fraction:
        """Return u(payment) to `DIGITS` significant digits."""
        return _rounded_utility(self, payment)

    def utils(self, payments: ArrayLike) -> Floats:
        """Return u in floating point."""
        holding = np.asarray(payments, dtype=float) + float(self.wealth)
        parameter = float(self.parameter)
        if self.kind == "power":
            plain = np.maximum(holding, 0) ** parameter
        elif self.kind == "log":
            plain = np.log(holding)
        else:
            plain = -np.expm1(-parameter * holding) / parameter
        return float(self.scale) * plain

    def rise(self, payment: float, extras: Floats) -> Floats:
        """Return ``u(payment + extra) - u(payment)``, without losing digits to the subtraction."""
        holding = payment + float(self.wealth)
        parameter = float(self.parameter)
        if self.kind == "exponential":
            plain = -math.exp(-parameter * holding) * np.expm1(-parameter * extras) / parameter
        elif self.kind == "log":
            plain = np.log1p(extras / holding)
        elif holding > 0:
            plain = holding**parameter * np.expm1(parameter * np.log1p(extras / holding))
        else:
            plain = extras**parameter
        return float(self.scale) * plain

    @property
    def supremum(self) -> float:
        """The utility that no payment reaches."""
        return float(self.scale / self.parameter) if self.kind == "exponential" else math.inf

    def money(self, utils: ArrayLike) -> Floats:
        """Return the least payment with at least this utility: u's inverse h, which is convex."""
        plain = np.asarray(utils, dtype=float) / float(self.scale)
        parameter = float(self.parameter)
        with np.errstate(over="ignore", divide="ignore"):
            if self.kind == "power":
                holding = np.maximum(plain, 0) ** (1 / parameter)
            elif self.kind == "log":
                holding = np.exp(plain)
            else:
                holding = -np.log1p(np.maximum(-parameter * plain, -1)) / parameter
        return holding - float(self.wealth)

    def price(self, payments: ArrayLike) -> Floats:
        """Return what one more unit of utility costs at these payments, which is 1 / u'."""
        holding = np.asarray(payments, dtype=float) + float(self.wealth)
        parameter = float(self.parameter)
        with np.errstate(over="ignore"):
            if self.kind == "power":
                plain = np.maximum(holding, 0) ** (1 - parameter) / parameter
            elif self.kind == "log":
                plain = holding
            else:
                plain = np.exp(parameter * holding)
        return plain / float(self.scale)

    def to_dict(self) -> dict[str, Any]:
        """Return the `utility` object of a problem file."""
        numbers = dict.fromkeys(_KINDS[self.kind], self.parameter)
        if self.wealth:
            numbers["wealth"] = self.wealth
        if self.scale != 1:
            numbers["scale"] = self.scale
        return {"kind": self.kind} | {key: numeric.to_json(x) for key, x in numbers.items()}


# A search evaluates the same few payments, the floor above all, again and again.
@lru_cache(maxsize=4096)
def _rounded_utility(utility: Utility, payment: Fraction) -> Fraction:
    def decimal(number: Fraction) -> Decimal:
        return Decimal(number.numerator) / number.denominator

    with localcontext(Context(prec=_WORKING_DIGITS, traps=[Overflow])):
        holding = decimal(payment) + decimal(utility.wealth)
        parameter = decimal(utility.parameter)
        if utility.kind == "power":
            plain = holding**parameter
        elif utility.kind == "log":
            plain = holding.ln()
        else:
            plain = (1 - (-parameter * holding).exp()) / parameter
        return Fraction(Context(prec=DIGITS).plus(plain * decimal(utility.scale)))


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
    kind = form["kind"]
    check_choice(kind, "utility.kind", list(_KINDS))
    check_keys(form, "utility", ["kind", *_KINDS[kind]], ["wealth", "scale"])
    numbers = {k: numeric.exact(v, f"utility.{k}") for k, v in form.items() if k != "kind"}
    if kind == "power" and not 0 < numbers["exponent"] <= 1:
        fault = (
            "is convex, so the agent would seek risk"
            if numbers["exponent"] > 1
            else "is flat or falls"
        )
        raise InputError(
            f"utility.exponent: a power of {float(numbers['exponent']):g} {fault}. "
            "Use one above 0 and at most 1."
        )
    if kind == "exponential" and numbers["aversion"] <= 0:
        raise InputError(
            "utility.aversion: is not above 0, and below 0 the utility is convex. "
            "Use a positive number, or leave out the utility for a risk-neutral agent."
        )
    scale = numbers.get("scale", Fraction(1))
    numeric.positive(scale, "utility.scale")
    parameter = numbers.get("exponent") or numbers.get("aversion") or Fraction(0)
    for name in _KINDS[kind]:
        numeric.positive(parameter, f"utility.{name}")
    return Utility(kind, parameter, numbers.get("wealth", Fraction(0)), scale)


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
    check_choice(kind, "utility", ["sqrt", *_KINDS])
    form = {"kind": "power", "exponent": "1/2"} if kind == "sqrt" else {"kind": kind}
    unnamed = list(_KINDS.get(kind, []))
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
