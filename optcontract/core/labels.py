"""Matching lists by their labels, where they have any, rather than by position."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from optcontract.core.spelling import named_number
from optcontract.errors import InputError, brief, suggest, warn

Labels = Sequence[Any]

#: One ``NAME=NUMBER``. A name may itself hold commas, spaces and equals signs.
_PAIR = re.compile(r"\s*([^\n]+?)\s*=\s*([+-]?[\d./]+(?:[eE][+-]?\d+)?)(?:\s*[,;]\s*|\s+|$)")


def named_numbers(text: str, field: str) -> dict[str, str]:
    """Return the numbers in text such as ``skim=0,read=2``, as text and by name."""
    numbers: dict[str, str] = {}
    position = 0
    while position < len(text):
        pair = _PAIR.match(text, position)
        if pair is None or pair[1] in numbers:
            raise InputError(
                f"{field}: cannot read {brief(text[position:])}. "
                "Write every entry as NAME=NUMBER, with each name once."
            )
        numbers[pair[1]] = pair[2]
        position = pair.end()
    return numbers


def index_of_rows(values: Any) -> list[Any] | None:
    """Return the index of a series or frame, or None for anything else."""
    return values.index.tolist() if hasattr(values, "iloc") else None


def are_positions(labels: Labels) -> bool:
    """Tell whether labels are the 0, 1, 2, ... that pandas gives to unlabelled data."""
    return list(labels) == list(range(len(labels)))


def matching(given: Labels, wanted: Labels) -> list[int] | None:
    """Return where each `wanted` label stands among those `given`, if both are the same set."""
    if len(given) != len(wanted):
        return None
    if list(given) == list(wanted):
        return list(range(len(given)))
    order = _permutation(given, wanted)
    if order is None and not are_positions(given):
        # A problem's names are text, so the label 20 stands for the name "20".
        order = _permutation(list(map(str, given)), list(map(str, wanted)))
        return order or _permutation(list(map(by_value, given)), list(map(by_value, wanted)))
    return order


def by_value(label: Any) -> float | str:
    """Return a label as its number, if it is one. A sheet may show the name 0.05 as 5%."""
    number = named_number(str(label))
    return str(label) if number is None else number


def _permutation(given: Labels, wanted: Labels) -> list[int] | None:
    places = {label: place for place, label in enumerate(given)}
    try:
        order = [places[label] for label in wanted]
    except (KeyError, TypeError):
        return None
    return order if len(set(order)) == len(order) else None


def in_order(values: Any, field: str, *references: Labels | None, strict: bool = False) -> Any:
    """Put a series or mapping in the order of the first of `references` that has its labels.

    Anything without labels is returned as it is. So is a series whose labels have nothing to do
    with the references, such as row numbers beside names, unless `strict` forbids that.
    """
    is_mapping = isinstance(values, Mapping)
    given = list(values) if is_mapping else index_of_rows(values)
    known = [labels for labels in references if labels is not None]
    if given is None or not known:
        return values
    for labels in known:
        order = matching(given, labels)
        if order is not None:
            return [values[given[i]] for i in order] if is_mapping else values.iloc[order]

    meaningful = [labels for labels in known if not are_positions(labels)]
    if is_mapping:
        raise _mismatch(given, (meaningful or known)[0], field)
    if are_positions(given) or not meaningful:
        return values
    for labels in meaningful:
        if strict or not set(given).isdisjoint(labels):
            raise _mismatch(given, labels, field)
    if any(_are_text(labels) == _are_text(given) for labels in meaningful):
        warn(
            f"{field}: its labels, such as {brief(given[0])}, match no others, so it is read by "
            "position. Use the same labels throughout, or drop them with .to_numpy()."
        )
    return values


def in_named_order(values: Any, field: str, labels: Labels) -> Any:
    """Put a series or mapping in the order of an existing problem's actions or outcomes.

    `labels` are their names, or their positions if they have none.
    """
    given = index_of_rows(values)
    if given is not None and _are_text(given) and matching(given, labels) is None:
        raise _mismatch(given, labels, field)
    if given is not None and not _are_text(given) and are_positions(labels):
        warn_if_shuffled(values, field)
        return values
    return in_order(values, field, labels)


def warn_if_shuffled(values: Any, field: str) -> None:
    """Warn that a series is read by position although its labels are positions in another order.

    Sorting a frame shuffles its row numbers, so they need not be the problem's positions.
    """
    given = index_of_rows(values)
    if given and not are_positions(given) and matching(given, range(len(given))):
        warn(
            f"{field}: its labels are out of order and the problem has no names, so it is "
            "read by position. Use .sort_index() to go by label, or .to_numpy() to agree."
        )


def _are_text(labels: Labels) -> bool:
    return any(isinstance(label, str) for label in labels)


def _mismatch(given: Labels, wanted: Labels, field: str) -> InputError:
    """Return the error that names the first label at fault."""
    names = dict.fromkeys(map(str, wanted))
    seen: set[str] = set()
    for label in given:
        if str(label) not in names:
            return InputError(f"{field}: unknown key {brief(label)}. {suggest(label, names)}")
        if str(label) in seen:
            return InputError(f"{field}: the label {brief(label)} appears twice. Keep one.")
        seen.add(str(label))
    for name in names:
        if name not in seen:
            return InputError(f"{field}: the key {brief(name)} is missing. Add it.")
    return InputError(f"{field}: has {len(given)} entries, not {len(wanted)}. Give one per label.")
