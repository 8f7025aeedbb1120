"""Types in a few characters: ``30``, ``22,28,36`` or ``beta(2,5)``. Nothing is evaluated."""

import re
from collections.abc import Mapping
from typing import Any

from optcontract import numeric
from optcontract.core.distributions.base import Distribution
from optcontract.core.distributions.discrete import MAX_TYPES, Discrete
from optcontract.core.distributions.families import Scipy
from optcontract.core.distributions.introspection import continuous_family, shape_names
from optcontract.core.labels import named_numbers
from optcontract.errors import InputError, brief, warn

_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_NUMBERS = re.compile(r"[\d\s.,;/=eE+-]*", re.ASCII)
_BRACKETED = re.compile(r"\[(.*)\]", re.DOTALL)
#: No number has a semicolon in it, or a space after its comma.
_SURE_SEPARATOR = re.compile(r";|,\s")
#: One number, as in 1,5 or 1.200,50.
_DECIMAL_COMMA = re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?")
#: One number, as in 1,500 or 1,20,000.50.
_THOUSANDS = re.compile(r"([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?")
#: One number, as in 1 500.
_SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2}( \d{3})+(\.\d*)?")


def is_short_form(text: str) -> bool:
    """Tell whether text is meant as a short form, valid or not, rather than as a path."""
    text = text.strip()
    if _CALL.fullmatch(text) or _BRACKETED.fullmatch(text):
        return True
    return bool(_NUMBERS.fullmatch(text)) and any(map(str.isdigit, text))


def from_short_form(text: str, decimal: str | None = None) -> Distribution:
    """Return the types that a short form describes.

    It is a number, a list of equally likely numbers, types with their weights as in
    ``20=0.4,35=0.6``, or a continuous SciPy family with SciPy's own arguments, such as
    ``lognorm(0.5, scale=40)``. `decimal` is the user's decimal mark, if known.
    """
    text = text.strip()
    if not is_short_form(text):
        raise InputError(
            f"types: {brief(text)} is not a short form. Write it like beta(2,5) or 22,28,36, "
            "or read a file with read_types()."
        )
    if call := _CALL.fullmatch(text):
        return _family(call.group(1).lower(), call.group(2))
    if "=" in text:
        return from_weights(named_numbers(text, "types"))
    entries = [_with_point(entry.strip(), decimal) for entry in _entries(text, decimal)]
    return Discrete(entries, [1]) if len(entries) == 1 else Discrete(entries)


def from_weights(weights: Mapping[Any, Any]) -> Discrete:
    """Return the types in a mapping from each type to its chance, or to how often it occurs."""
    amounts = numeric.exact_list(list(weights.values()), "types.weights", MAX_TYPES, signed=False)
    if all(amount.denominator == 1 for amount in amounts):
        return Discrete(list(weights), counts=amounts)
    return Discrete(list(weights), amounts)


def _entries(text: str, decimal: str | None) -> list[str]:
    """Split a list, unless its commas may just as well belong to one number."""
    if bracketed := _BRACKETED.fullmatch(text):
        inside = bracketed.group(1)
        return re.split(";" if ";" in inside else r"\s*,\s*|\s+", inside.strip())
    if _SURE_SEPARATOR.search(text):
        return _SURE_SEPARATOR.split(text)
    if decimal == "," and _DECIMAL_COMMA.fullmatch(text):
        return [text]

    entries = text.split(",") if "," in text else text.split()
    as_one = [text.replace(" ", "")] if _SPACED_THOUSANDS.fullmatch(text) else []
    if decimal != "." and _DECIMAL_COMMA.fullmatch(text):
        as_one.append(_with_point(text, ","))
    if decimal != "," and _THOUSANDS.fullmatch(text):
        as_one.append(text.replace(",", ""))
    if not as_one:
        return entries
    as_list = f"[{', '.join(entries)}]"
    # Lists such as 100,200,300 are common and types in the millions are rare, but 1,000,000 is
    # no list: nobody writes a type as 000.
    if len(entries) > 2 and not any(re.match(r"0\d", entry) for entry in entries):
        warn(
            f"types: {brief(text)} is read as {len(entries)} types. To say so, write {as_list}. "
            f"For one type, write {as_one[0]}."
        )
        return entries
    raise InputError(
        f"types: {brief(text)} may be one number or a list. "
        f"Write {' or '.join(as_one)} for one type, and {as_list} for {len(entries)}."
    )


def _with_point(entry: str, decimal: str | None) -> str:
    if decimal == "," and _DECIMAL_COMMA.fullmatch(entry):
        return entry.replace(".", "").replace(",", ".")
    return entry


def _family(name: str, arguments: str) -> Distribution:
    order = [*shape_names(continuous_family(name)), "loc", "scale"]
    keywords: dict[str, str] = {}
    for place, argument in enumerate(arguments.split(",") if arguments.strip() else ()):
        key, _, value = argument.rpartition("=")
        key = key.strip() or (order[place] if place < len(order) else "")
        if not key or key in keywords:
            raise InputError(f"types: {name} takes {', '.join(order)}, each once. Drop the rest.")
        keywords[key] = value
    types = Scipy.from_keywords(name, keywords)
    # Most people mean uniform(low, high), which is the same only if low is 0.
    if name == "uniform" and "=" not in arguments and "scale" in keywords and types.support[0]:
        low, high = types.support
        warn(f"types: as in SciPy, uniform(loc, scale) runs from {low:g} to {high:g}.")
    return types
