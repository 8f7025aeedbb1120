"""Type distributions from files, and from short forms such as ``beta(2,5)``."""

import re
from pathlib import Path
from typing import Any

from optcontract import numeric, storage
from optcontract.distributions import Discrete, Distribution, as_distribution
from optcontract.distributions.functional import Scipy, continuous_family, shape_names
from optcontract.errors import InputError, brief, warn
from optcontract.files.cells import read_number
from optcontract.files.tables import Row, Table, read_table
from optcontract.problem import FORMAT_VERSION

_VALUES = re.compile(r"(type|value|sample|theta|θ|rate|cost)s?( ?[(\[].*)?")
_WEIGHTS = re.compile(r"(weight|share|count)s?|probability|probabilities|frequency")
#: What stands in for a missing number. It must not be mistaken for a header.
_MISSING = re.compile(r"#.*[!?]|#?n/?a|nan|null|none|-?inf|\W*|\W*\d[\de\W]*")


def read_types(
    source: storage.PathLike, *, decimal: str | None = None, sheet: str | None = None
) -> Distribution:
    """Read types from a short form, a JSON file, or a table.

    A short form is a number, or a continuous SciPy family with SciPy's own arguments, such as
    ``lognorm(0.5, scale=40)``. It is parsed and never evaluated. A table has a column of samples,
    or the columns `type` and `weight`.
    """
    if isinstance(source, str) and (len(source) > 250 or not Path(source).exists()):
        if call := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", source):
            return _family(call.group(1).lower(), call.group(2))
        if re.fullmatch(r"[\d./eE+-]*\d", source):
            return Discrete([source], [1])
        raise InputError(
            f"types: {brief(source)} is neither a file nor a short form. "
            "Check the path, or write it like beta(2,5)."
        )
    if storage.holds_json(source):
        data = storage.read_json(source)
        with storage.naming(source):
            storage.check_version(data, FORMAT_VERSION)
            data.pop("version", None)
            return as_distribution(data.get("types", data))
    table = read_table(source, decimal, sheet)
    with storage.naming(source):
        return _from_table(table)


def _family(name: str, arguments: str) -> Distribution:
    order = [*shape_names(continuous_family(name)), "loc", "scale"]
    keywords: dict[str, Any] = {}
    for i, argument in enumerate(arguments.split(",") if arguments.strip() else ()):
        key, _, value = argument.rpartition("=")
        key = key.strip() or (order[i] if i < len(order) else "")
        if not key or key in keywords:
            raise InputError(f"types: {name} takes {', '.join(order)}, each once. Drop the rest.")
        keywords[key] = value
    types = Scipy.from_keywords(name, keywords)
    if name == "uniform" and "=" not in arguments and "scale" in keywords and types.support[0]:
        low, high = types.support
        warn(f"types: as in SciPy, uniform(loc, scale) runs from {low:g} to {high:g}.")
    return types


def _from_table(table: Table) -> Distribution:
    def numeric_columns(row: Row) -> list[int]:
        return [c for c in range(len(row.cells)) if read_number(row.text(c)).values]

    def named(pattern: re.Pattern[str], row: Row) -> list[int]:
        return [column for column, word in enumerate(row.keywords()) if pattern.fullmatch(word)]

    top = table.rows[:100]
    headers = [i for i, row in enumerate(top) if named(_VALUES, row) and not numeric_columns(row)]
    start = (
        headers[-1] + 1
        if headers
        else next((i for i, r in enumerate(top) if numeric_columns(r)), None)
    )
    if start is None or start == len(table.rows):
        raise InputError("has no numbers. Give a column of types.")
    header = top[start - 1] if start else Row(0, [])
    weights = named(_WEIGHTS, header)
    columns = named(_VALUES, header) or [c for c in numeric_columns(top[start]) if c not in weights]
    if len(columns) != 1 or len(weights) > 1:
        raise InputError(
            f"row {table.rows[start].number}: it is unclear which column holds the types. "
            "Head one column 'type' and, if there are weights, one 'weight'."
        )
    while start and _MISSING.fullmatch(top[start - 1].text(columns[0]).lower() or "blank"):
        start -= 1
    rows = table.rows[start:]
    width = max(len(header.cells), len(rows[0].cells) if not headers else 0)

    def column_of(column: int) -> list[Any]:
        numbers = [table.number(row, column) for row in rows]
        for row, number in zip(rows, numbers, strict=True):
            if number < 0:
                raise InputError(f"{row.address(column)}: is negative. Use a number of at least 0.")
            if len(row.cells) > width:
                raise InputError(f"{row.address(width)}: has no header. Give one type in each row.")
        return [n if isinstance(n, float) else numeric.to_json(n) for n in numbers]

    if not weights:
        return Discrete(column_of(columns[0]))
    chances = column_of(weights[0])
    if header.keywords()[weights[0]].startswith(("count", "frequency")):
        counts = numeric.exact_list(chances, "counts", len(chances))
        total = sum(counts) or 1
        chances = [count / total for count in counts]
    return Discrete(column_of(columns[0]), chances)
