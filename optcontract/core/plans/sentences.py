"""A plan's text form: a sentence with a clause for each term, which is read as it is written."""

import re
from decimal import Decimal
from typing import Any, TypeAlias

from optcontract.display import Payment, cell
from optcontract.errors import InputError, brief

#: `Plan` reads and prints itself through this module, which therefore cannot import it.
Plan: TypeAlias = Any

#: A plan with more tiers than this is a curve, and prints as a summary.
_MOST_TIERS = 5
_EXAMPLE = "base 3000, 2%, 5% above 100,000, 500 at 120,000, cap 9000"

#: A comma inside a number parts thousands, so one that parts clauses has no digit after it.
_SEPARATOR = re.compile(r",(?!\d)|[;\n]|(?<!\de)\+|\b(?:and|plus|then)\b")
_TELLTALE = re.compile(r"%|\b(?:pay|base|rate|unit|each|above|over|at|bonus|per|cap)\b")
_NUMBER = r"-?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+|(?=\.\d))(?:\.\d+)?(?:e[+-]?\d{1,3})?"
_AMOUNT = rf"(?P<amount>{_NUMBER})"
_UNIT = r"(?:a|per) unit|each"
_RATE = rf"{_AMOUNT} ?(?P<percent>%)?(?: (?:{_UNIT}))?"
_OUTPUT = rf"(?P<output>{_NUMBER})"
#: Each way to write a clause, and the argument of `Plan` that it gives. The first match counts.
_CLAUSES = (
    (rf"(?:base )?{_AMOUNT}", "base"),
    (rf"{_AMOUNT} base", "base"),
    (rf"(?:rate )?{_RATE}", "rate"),
    (rf"{_RATE} (?:above|over) {_OUTPUT}", "tiers"),
    (rf"(?:bonus )?{_AMOUNT}(?: bonus)? at {_OUTPUT}(?: or more)?", "bonuses"),
    (rf"(?:per|counting whole lots of) {_AMOUNT}", "per"),
    (rf"(?:cap|capped at|at most) {_AMOUNT}(?: in all)?", "cap"),
)


def is_curve(plan: Plan) -> bool:
    """Tell whether a plan has too many tiers to read as a sentence."""
    return len(plan.tiers) > _MOST_TIERS


def is_plan(text: str) -> bool:
    """Tell whether text is meant as a plan, valid or not, rather than as a list of numbers."""
    return "=" not in text and bool(_TELLTALE.search(text.lower()))


def read(text: Any) -> dict[str, Any]:
    """Return the arguments of `Plan` that a sentence states. Nothing is evaluated."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'plan: {brief(text)} is not a plan. Write it like "{_EXAMPLE}".')
    sentence = re.sub(r"[$€£]", "", text).lower().strip().removeprefix("pay ").removesuffix(".")
    keywords: dict[str, Any] = {"tiers": {}, "bonuses": {}}
    for clause in filter(str.strip, _SEPARATOR.split(sentence)):
        name, parts = _term(" ".join(clause.split()))
        amount = _decimal(parts["amount"]).scaleb(-2 if parts.get("percent") else 0)
        terms = keywords[name] if "output" in parts else keywords
        key: Any = _decimal(parts["output"]) if "output" in parts else name
        if key in terms:
            raise InputError(f"plan: {brief(clause.strip())} repeats a term ({name}). Keep one.")
        terms[key] = amount
    return keywords


def _term(clause: str) -> tuple[str, dict[str, Any]]:
    for pattern, name in _CLAUSES:
        if match := re.fullmatch(pattern, clause):
            return name, match.groupdict()
    if "~" in clause or "curve" in clause:
        raise InputError("plan: was shortened for printing. Take it from to_text(), or from JSON.")
    raise InputError(f'plan: cannot read {brief(clause)}. Write the terms like "{_EXAMPLE}".')


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", ""))


def write(plan: Plan, *, in_full: bool) -> str:
    """Return a plan as a sentence. Unless it is `in_full`, a long number is marked as shortened."""

    def number(value: float) -> str:
        if not in_full and Payment(value).is_shortened:
            return cell(Payment(value))
        return f"{value + 0.0:,}".removesuffix(".0")

    tiers = plan.tiers
    # Each clause, with the word that joins it to the one before.
    clauses = []
    if is_curve(plan) and not in_full:
        bends = f"bends at {len(tiers)} outputs from {cell(min(tiers))} to {cell(max(tiers))}"
        clauses.append(("", f"by a curve that starts at {number(plan.base)} and {bends}"))
    else:
        if plan.base:
            clauses.append(("", number(plan.base)))
        if plan.rate:
            clauses.append(("plus", f"{number(plan.rate)} a unit"))
        for place, (start, rate) in enumerate(tiers.items()):
            word = "then" if place or plan.rate else "plus"
            clauses.append((word, f"{number(rate)} a unit above {number(start)}"))
    for quota, bonus in plan.bonuses.items():
        clauses.append(("plus", f"{number(bonus)} at {number(quota)} or more"))
    clauses = clauses or [("", "0")]
    if plan.per is not None:
        clauses.append(("", f"counting whole lots of {number(plan.per)}"))
    if plan.cap is not None:
        clauses.append(("and", f"at most {number(plan.cap)} in all"))
    (_, first), *others = clauses
    return "Pay " + ", ".join([first, *(" ".join(clause).strip() for clause in others)]) + "."
