"""Type distributions from files, and from short forms such as ``beta(2,5)``."""

import re
from pathlib import Path
from typing import Any

from optcontract import numeric, storage
from optcontract.core.distributions import Discrete, Distribution, as_distribution
from optcontract.core.distributions.functional import Scipy, continuous_family, shape_names
from optcontract.core.problem import FORMAT_VERSION
from optcontract.errors import InputError, brief, naming, warn
from optcontract.files.cells import COUNTS, is_heading, read_number
from optcontract.files.tables import Row, Table, read_table

_VALUES = r"type|value|sample|theta|θ|(\w+ )?(rate|wage|cost)( per .*)?"
_CHANCES = "weight|share( of .*)?|prob|probability|probabilities|percent|percentage|proportion"
_LABELS = r"|id|\w+ id|index|#|no\.?|worker|agent|name|date"
_TOTALS = "total|sum|average|mean|median"
#: A missing or mistyped number, which must not be mistaken for a header.
_BROKEN = re.compile(r"#.*[!?]|#?n/?a|nan|null|none|-?inf|\W*|\W*\d.*")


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
        with naming(source):
            storage.check_version(data, FORMAT_VERSION)
            data.pop("version", None)
            return as_distribution(data.get("types", data))
    table = read_table(source, decimal, sheet)
    with naming(source):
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
    header, rows = _split(table)
    width = max(len(header.cells), len(rows[0].cells) if not header.number else 0)
    words = [*header.keywords(), *[""] * width][:width]
    weights = [c for c, word in enumerate(words) if is_heading(word, f"{_CHANCES}|{COUNTS}")]
    numeric_looking = [c for c in range(width) if any(map(str.isdigit, rows[0].text(c)))]
    named = [c for c, word in enumerate(words) if is_heading(word, _VALUES)]
    columns = named or [c for c in numeric_looking if c not in weights] or [0]
    if len(columns) != 1 or len(weights) > 1 or columns == weights:
        raise InputError(
            f"row {rows[0].number}: it is unclear which column holds the types. "
            "Head one column 'type' and, if there are weights, one 'weight'."
        )
    for c in numeric_looking:
        if c not in columns + weights and not re.fullmatch(_LABELS, words[c]):
            warn(f"The column {header.text(c)!r} is ignored. To weight the types, name it 'count'.")
    for row in rows:
        if len(row.cells) > width:
            raise InputError(f"{row.address(width)}: has no header. Give one type in each row.")
    for row in rows[-5:]:
        if any(is_heading(word, f"(grand )?({_TOTALS})") for word in row.keywords()):
            raise InputError(f"row {row.number}: is a summary, not a type. Remove it.")
    table.holds_numbers(rows, columns + weights)
    values = _column(table, rows, columns[0])
    if not weights:
        return Discrete(values)
    chances = numeric.exact_list(_column(table, rows, weights[0]), "weights", len(rows))
    word, total = words[weights[0]], sum(chances)
    if is_heading(word, COUNTS) or (re.search("%|percent", word) and 98 <= total <= 102):
        chances = tuple(chance / (total or 1) for chance in chances)
    return Discrete(values, chances)


def _split(table: Table) -> tuple[Row, list[Row]]:
    """Return the header, which is empty if there is none, and the rows of data."""
    top = table.rows[:100]
    filled = [any(read_number(row.text(c)).values for c in range(len(row.cells))) for row in top]
    named = [any(is_heading(word, _VALUES) for word in row.keywords()) for row in top]
    if True not in filled:
        raise InputError("has no numbers. Give a column of types.")
    first = filled.index(True)
    # A title may hold a number, such as a year, but then the header comes right after it.
    heads = [i for i in range(min(first + 2, len(top) - 1)) if named[i] and not filled[i]]
    if heads and heads[0] < first:
        heads = [i for i in heads if i < first]
    start = heads[-1] + 1 if heads else first
    while start and all(_BROKEN.fullmatch(word) for word in top[start - 1].keywords()):
        start -= 1
    return top[start - 1] if start else Row(0, []), table.rows[start:]


def _column(table: Table, rows: list[Row], column: int) -> list[Any]:
    numbers = [table.number(row, column) for row in rows]
    for row, number in zip(rows, numbers, strict=True):
        if number < 0:
            raise InputError(f"{row.address(column)}: is negative. Use a number of at least 0.")
    return [n if isinstance(n, float) else numeric.to_json(n) for n in numbers]
