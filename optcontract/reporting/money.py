"""Writing amounts of money on the page."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from optcontract import numeric
from optcontract.errors import printable

_MINUS = "−"
#: Without this, a line may break between a minus and a currency's sign, and the minus is missed.
_JOINER = "\N{WORD JOINER}"
_NO_BREAK = "\N{NO-BREAK SPACE}"
_CENTS = 2
#: Amounts with this many digits before the point need none after it.
_DIGITS_OF_EXACT = 5
_DIGITS_OF_ESTIMATE = 2
#: Below that, the scale and the gain each get at least this many significant digits.
_LEAST_DIGITS = 3


@dataclass(frozen=True)
class Money:
    """Writes amounts to a number of `places`, between a currency's `prefix` and `suffix`."""

    prefix: str
    suffix: str
    places: int

    @classmethod
    def of(cls, currency: str, scale: float, gain: float, estimated: bool) -> "Money":
        """Choose the places that show a problem's scale and its gain, and no false precision."""
        digits = math.floor(math.log10(min(scale, abs(gain) or scale))) + 1
        enough = _DIGITS_OF_ESTIMATE if estimated else _DIGITS_OF_EXACT
        places = 0 if digits >= enough else max(_LEAST_DIGITS - digits, _CENTS)
        currency = printable(currency)
        if currency[-1:].isalpha():
            return cls("", _NO_BREAK + currency, places)
        return cls(currency, "", places)

    def __call__(self, amount: float | None) -> str:
        """Write an amount, rounded to the places, or a dash if it is not known."""
        if amount is None:
            return "–"
        return self._signed(amount, f"{abs(amount):,.{self.places}f}")

    def in_full(self, amounts: Iterable[Fraction]) -> list[str]:
        """Write amounts with every digit, since a rounded payment can break a tie."""
        pairs = [(amount, as_decimal(abs(amount))) for amount in amounts]
        exponents = [int(written.as_tuple().exponent) for _, written in pairs if written]
        places = -min(exponents, default=0)
        places = max(places, _CENTS) if places > 0 else 0
        return [
            self._signed(amount, str(abs(amount)) if written is None else f"{written:,.{places}f}")
            for amount, written in pairs
        ]

    def _signed(self, amount: float | Fraction, digits: str) -> str:
        sign = _MINUS if amount < 0 and digits.strip("0.,") else ""
        if sign and self.prefix:
            sign += _JOINER
        return f"{sign}{self.prefix}{digits}{self.suffix}"


def as_decimal(amount: Fraction) -> Decimal | None:
    """Return an amount as a short decimal, or None if it has no such form, as a third has not."""
    written = numeric.to_json(amount)
    return None if isinstance(written, str) else Decimal(repr(written))
