"""Turning users' numbers into exact fractions, and back into JSON."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from optcontract.errors import InputError, brief, warn

Number: TypeAlias = int | float | str | Fraction | Decimal
Floats: TypeAlias = NDArray[np.float64]

MAX_DIGITS = 1000
MAX_MAGNITUDE = 10**100
#: Sums this close to 1 are floating-point noise. Rescaling them would move exact ties.
NOISE = Fraction(1, 10**9)
ROUNDING = Fraction(2, 100)

#: Larger fractions are cut to this before they become floats, which end at 1.8e308.
_LARGEST_FLOAT = 1e300
#: A digit takes 10/3 bits, and an exponent can add as many digits again to a denominator.
_MAX_BITS = 2 * MAX_DIGITS * 10 // 3
_TEXT = re.compile(r"[+-]?(\d+/\d+|(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?)", re.ASCII)


def exact(value: Any, field: str, *, signed: bool = True) -> Fraction:
    """Return `value` as a fraction. A float stands for its shortest decimal text."""
    if isinstance(value, float) and abs(value) < MAX_MAGNITUDE and (signed or value >= 0):
        return decimal(value)  # The commonest case by far, and there may be millions.
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{field}: {value} is not a number. Write 0 or 1.")
    if isinstance(value, Fraction):
        number = value
    elif value is np.ma.masked:
        raise _masked(field)
    elif isinstance(value, Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, float | np.floating | Decimal | str):
        number = _parse(str(value).strip(), field)
    else:
        raise InputError(f'{field}: {brief(value)} is not a number. Write it like 0.25 or "1/4".')
    if number.denominator.bit_length() > _MAX_BITS:
        raise InputError(f"{field}: the number has over {MAX_DIGITS} digits. Round it.")
    if abs(number.numerator) > MAX_MAGNITUDE * number.denominator:
        raise InputError(f"{field}: the number is beyond 1e100. Use larger units.")
    if number.numerator < 0 and not signed:
        raise InputError(f"{field}: {float(number):g} is negative. Use a number of at least 0.")
    return number


def _masked(field: str) -> InputError:
    return InputError(f"{field}: is masked, but every entry is needed here. Fill it in.")


def is_number(text: str) -> bool:
    """Tell whether text is written as a number that `exact` reads."""
    return len(text) <= MAX_DIGITS and bool(_TEXT.fullmatch(text.strip()))


def _parse(text: str, field: str) -> Fraction:
    if len(text) > MAX_DIGITS:
        raise InputError(f"{field}: the number has over {MAX_DIGITS} digits. Round it.")
    if not _TEXT.fullmatch(text):
        raise InputError(
            f'{field}: {brief(text)} is not a finite number. Write it like 0.25 or "1/4".'
        )
    try:
        return Fraction(text)
    except ZeroDivisionError:
        raise InputError(f"{field}: {brief(text)} divides by zero. Fix the fraction.") from None


def positive(value: Any, field: str) -> float:
    """Return an option that has to be a number above 0."""
    number = float(exact(value, field))
    if number <= 0:
        raise InputError(f"{field}: {number:g} is not above 0. Use a positive number.")
    return number


def whole(value: Any, field: str, least: int = 1, most: int | None = None) -> int:
    """Return an option that has to be an integer within limits."""
    valid = isinstance(value, Integral) and not isinstance(value, bool)
    if not valid or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{field}: {brief(value)} is not allowed. Use a whole number {span}.")
    return int(value)


def as_list(values: Any, field: str, limit: int) -> Sequence[Any]:
    """Return the items of a list, tuple, array, series or frame: at least one, at most `limit`.

    Labels are dropped, so put a series in order first (see core/labels.py).
    """
    if np.ma.isMaskedArray(values) and (hidden := np.argwhere(np.ma.getmaskarray(values))).size:
        raise _masked(field + "".join(f"[{i}]" for i in hidden[0]))
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray):
        # A matrix would yield rows that are matrices again.
        values = np.asarray(values) if values.ndim else values.item()
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise InputError(f"{field}: {brief(values)} is not a list. Write it like [0, 1].")
    items: Any = values if hasattr(values, "__getitem__") else list(values)
    if len(items) == 0:
        raise InputError(f"{field}: the list is empty. Give at least one entry.")
    if len(items) > limit:
        raise InputError(f"{field}: {len(items):,} entries exceed the limit. Keep to {limit:,}.")
    return items


def exact_list(values: Any, field: str, limit: int, *, signed: bool = True) -> tuple[Fraction, ...]:
    """Return a list of numbers as fractions."""
    items = as_list(values, field, limit)
    return tuple(exact(item, f"{field}[{i}]", signed=signed) for i, item in enumerate(items))


def check_length(items: Sized, field: str, length: int, each: str) -> None:
    """Refuse a list that does not have one entry for each of `length` things."""
    if len(items) != length:
        raise InputError(f"{field}: has {len(items)} entries, not {length}. Give one per {each}.")


def divisor(total: Fraction, field: str) -> Fraction:
    """Return what to divide probabilities by, given their sum: 1 unless they were rounded."""
    if abs(total - 1) <= NOISE:
        return Fraction(1)
    if abs(total - 1) > ROUNDING:
        cure = "Divide percentages by 100" if 98 <= total <= 102 else "Make them sum to 1"
        raise InputError(f"{field}: the entries sum to {float(total):.10g}, not 1. {cure}.")
    warn(f"{field}: the entries sum to {float(total):.10g}, so they were rescaled to sum to 1.")
    return total


def exact_probabilities(values: Any, field: str, limit: int) -> tuple[Fraction, ...]:
    """Return a list of probabilities as fractions, rescaled if they miss 1 by rounding."""
    numbers = exact_list(values, field, limit, signed=False)
    total = divisor(sum(filter(None, numbers), Fraction(0)), field)
    return numbers if total == 1 else tuple(number / total for number in numbers)


def decimal(value: float) -> Fraction:
    """Return the fraction that a finite float stands for."""
    return Fraction(Decimal(repr(float(value))))


def payment_step(step: Any) -> Fraction:
    """Check the unit that payments must be multiples of. Floats must be able to state them."""
    positive(step, "step")
    unit = exact(step, "step")
    if decimal(float(unit)) != unit:
        raise InputError(f"step: {unit} is not a decimal number. Use one such as 0.01.")
    return unit


def decimals(values: Iterable[float]) -> tuple[Fraction, ...]:
    """Return the fractions that finite floats stand for."""
    return tuple(map(decimal, values))


def within_floats(number: Fraction) -> float:
    """Return the nearest float, or ±1e300 for a number beyond that."""
    try:
        return max(min(float(number), _LARGEST_FLOAT), -_LARGEST_FLOAT)
    except OverflowError:
        return _LARGEST_FLOAT if number > 0 else -_LARGEST_FLOAT


def float_below(number: Fraction, *, inclusive: bool = True) -> float:
    """Return the largest float that stands for at most (or less than) `number`."""
    value = within_floats(number)
    excess = mpq(repr(value)) - mpq(number)
    if excess > 0 or (excess == 0 and not inclusive):
        return math.nextafter(value, -math.inf)
    return value


def float_above(number: Fraction) -> float:
    """Return the smallest float that stands for at least `number`."""
    return 0.0 - float_below(-number)  # Subtracting never gives -0.0.


def dot(left: Iterable[Fraction], right: Iterable[Fraction]) -> Fraction:
    """Return the exact inner product."""
    pairs = zip(left, right, strict=True)
    return to_fraction(sum(mpq(a) * mpq(b) for a, b in pairs if a and b))


def to_fraction(number: Any) -> Fraction:
    """Return a `gmpy2.mpq`, which is several times faster, as the `Fraction` that results hold."""
    return Fraction(int(number.numerator), int(number.denominator))


def to_json(number: Fraction) -> int | float | str:
    """Return the plainest JSON value that `exact` reads back as `number`."""
    if number.denominator == 1 and abs(number.numerator) < 2**53:
        return number.numerator
    if abs(number) <= _LARGEST_FLOAT and decimal(float(number)) == number:
        return float(number)
    return str(number)


def frozen(values: Any) -> Floats:
    """Return a read-only copy as floats."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
