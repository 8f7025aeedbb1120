"""What a sweep can vary, and how each value changes the problem or its terms."""

import re
from fractions import Fraction
from typing import Any, TypeAlias

from optcontract import numeric
from optcontract.core.fields import CANNOT_LEAVE
from optcontract.core.problem import Problem, index_of
from optcontract.display import Record
from optcontract.errors import InputError, brief, suggest

#: A value of a parameter. The only text is the `outside_option` of an agent who cannot leave.
Point: TypeAlias = Fraction | str

_TERMS = ("max_payment", "min_payment")
#: Each factor, and the field that it multiplies.
_FACTORS = {"cost_factor": "costs", "reward_factor": "rewards"}
_PLAIN = (*_TERMS, *_FACTORS, "outside_option")
#: Longer runs of digits cannot be an index, so they are looked up as names.
_INDEX_DIGITS = 8


def read_points(parameter: Any, values: Any, limit: int) -> list[Point]:
    """Validate the values of a parameter."""
    points: list[Point] = []
    for i, value in enumerate(numeric.as_list(values, "values", limit)):
        if parameter == "outside_option" and str(value).strip().lower() == CANNOT_LEAVE:
            points.append(CANNOT_LEAVE)
        else:
            points.append(numeric.exact(value, f"values[{i}]"))
    return points


def check_parameter(problem: Problem, parameter: Any) -> None:
    """Refuse a parameter that this problem does not have."""
    if parameter in _PLAIN or _entry(problem, parameter):
        return
    known = [*_PLAIN, "costs[ACTION]", "rewards[OUTCOME]"]
    if str(parameter).startswith("types.") and "distribution" in (spec := problem.types.to_dict()):
        known = [f"types.{key}" for key in {**spec, "loc": 0, "scale": 1} if key != "distribution"]
        if parameter in known:
            return
    raise InputError(f"parameter: {brief(parameter)} is unknown here. {suggest(parameter, known)}")


def varied(
    problem: Problem, options: Record, parameter: str, point: Point
) -> tuple[Problem, Record]:
    """Return the problem and the keywords for `solve` at one value of a checked parameter."""
    if parameter in _TERMS:
        return problem, options | {parameter: point}
    changes: Record
    if parameter == "outside_option":
        changes = {parameter: point}
    elif parameter in _FACTORS:
        field = _FACTORS[parameter]
        changes = {field: [point * number for number in getattr(problem.exact, field)]}
    elif entry := _entry(problem, parameter):
        field, index = entry
        changes = {field: list(getattr(problem.exact, field))}
        changes[field][index] = point
    else:
        changes = {"types": problem.types.to_dict() | {parameter.removeprefix("types."): point}}
    return problem.replace(**changes), options


def _entry(problem: Problem, parameter: Any) -> tuple[str, int] | None:
    """Return the field and the index that ``costs[ACTION]`` or ``rewards[OUTCOME]`` names."""
    match = re.fullmatch(r"(costs|rewards)\[(.+)\]", str(parameter), re.DOTALL)
    if not match:
        return None
    field, key = match.groups()
    names = problem.actions if field == "costs" else problem.outcomes
    by_index = key not in names and key.isdecimal() and len(key) <= _INDEX_DIGITS
    return field, index_of(int(key) if by_index else key, names, "parameter")
