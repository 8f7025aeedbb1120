"""Rows that sum up other rows, recognised by their label or by their arithmetic."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.files.tables.account import Account
from optcontract.files.tables.cells import keyword
from optcontract.files.tables.grid import Mask, Positions, Rows, Table, area
from optcontract.files.tables.numbers import Numbers
from optcontract.numeric import Floats

#: Labels that can mean nothing but a summary, when they stand alone.
_TOTALS = (
    "(grand |sub-? ?)?totals?|sum|summe|zwischensumme|gesamt(ergebnis)?|totaal|totale|合计|合計"
)
_MEANS = "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio"
#: Each statistic's labels, and its value. Most of these could name a person or a grade too.
_STATISTICS: dict[str, tuple[str, Callable[[Floats], Any]]] = {
    "sum": (rf"(.+ )?({_TOTALS})(\W.*)?|all|overall", np.sum),
    "mean": (rf"(?!(above|below|over|under)\b)(.+ )?({_MEANS})(\W.*)?", np.mean),
    "median": (r"(.+ )?median(\W.*)?", np.median),
    "minimum": (r"min(imum)?\W?|lowest", np.min),
    "maximum": (r"max(imum)?\W?|highest", np.max),
    "count": (r"(count|n)\W?|(number|no\.?|count) of .*", len),
    "variance": (r"var(iance)?\W?", lambda x: np.var(x, ddof=1)),
    "standard deviation": (r"sd|st(d|andard)?\.? ?(dev\w*)?\W?", lambda x: np.std(x, ddof=1)),
}
_CENTRAL = ("sum", "mean", "median")
#: A label in the middle of a table holds one of these.
_STEMS = ("tota", "sum", "gesamt", "合", "median", *_MEANS.split("|"))
#: The other statistics are looked for only in so many rows at the end.
_TAIL_ROWS = 12
#: A summary that was rounded for display still misses its value by less than this share.
_MOST_ROUNDING = 0.025
_NOISE = 1e-9
#: Fewer rows than this add up to the next by chance too often to draw a warning.
_FEWEST_SUMMED = 3


class Label(NamedTuple):
    """A row's label, the `statistic` that it names, and whether it is `sure` to be a summary."""

    text: str
    statistic: str
    sure: bool


def read_label(text: str) -> Label | None:
    """Return what a cell says about its row, if it might mark a summary."""
    word = keyword(text)
    for statistic, (pattern, _) in _STATISTICS.items():
        if re.fullmatch(pattern, word):
            return Label(text, statistic, bool(re.fullmatch(rf"({_TOTALS})( ?[:(].*)?", word)))
    return None


def find_labels(table: Table, rows: Positions, columns: Iterable[int]) -> dict[int, Label]:
    """Return the labels of summaries in these cells, by their position in `rows`."""
    labels: dict[int, Label] = {}
    for column in columns:
        cells = table.cells[rows, column].tolist()
        everything = "\0".join(cells).lower()
        places = set(range(max(len(cells) - _TAIL_ROWS, 0), len(cells)))
        if stems := [stem for stem in _STEMS if stem in everything]:
            lowered = everything.split("\0")
            places.update(i for stem in stems for i, cell in enumerate(lowered) if stem in cell)
        found = {text: read_label(text) for text in {cells[i] for i in places}}
        for place in places:
            label = found[cells[place]]
            if label and (place not in labels or label.sure):
                labels[place] = label
    return labels


def agrees(statistic: str, value: float, others: Floats, *, rounded: bool = True) -> bool:
    """Say whether a value is this statistic of the others, as far as its digits show."""
    others = others[~np.isnan(others)]
    if np.isnan(value) or len(others) < (1 if statistic == "sum" else 2):
        return False
    exact = float(_STATISTICS[statistic][1](others))
    slack = _NOISE * abs(exact)
    if rounded:
        last_place = min(int(Decimal(f"{value:.15g}").as_tuple().exponent), 0)
        slack += min(10.0**last_place / 2, _MOST_ROUNDING * abs(exact))
    return abs(value - exact) <= slack


def among_samples(account: Account, numbers: Numbers, label_columns: list[int]) -> Mask:
    """Return which rows sum up the others, in a table of values and perhaps their counts.

    A row is left out if it is labelled as a total, or if its label and its arithmetic agree. The
    lack of a label, where the other rows have one, counts as a label. Weaker signs draw a warning.
    """
    rows = numbers.rows
    values = numbers.values[:, 0]
    labels = _sample_labels(account.table, numbers, label_columns)
    dropped = np.zeros(len(rows), dtype=bool)
    dropped[_statistics_at_end(labels, values) :] = True
    # A label that fails once is a name or a grade, such as "average", wherever else it stands.
    failed = set()
    uses = Counter(label.text for label in labels.values())
    start = 0
    for place, label in sorted(labels.items()):
        in_tail = place >= len(rows) - _TAIL_ROWS
        if dropped[place] or (label.text in failed and (label.text or not in_tail)):
            continue
        # A summary covers its own group, or all rows above, or, from the top, all rows below.
        groups = [values[start:place] if place else values[1:]]
        groups += [values[:place][~dropped[:place]]] if in_tail else []
        adds_up = _is_confirmed(label, values[place], groups)
        # Subtotals close every group, the last one too. Otherwise a label may merely be missing.
        is_in_place = label.text or not place or len(rows) - 1 in labels
        if label.sure or (adds_up and is_in_place and label.statistic in _CENTRAL):
            dropped[place] = True
            start = place + 1
            continue
        failed.add(label.text)
        if adds_up and (not label.text or place == len(rows) - 1):
            _warn_of_statistic(account, rows[place], label.statistic)
        elif label.text and uses[label.text] == 1:
            _doubt_label(account, rows[place], label, is_last=place == len(rows) - 1)

    if dropped.any():
        first = labels[int(np.argmax(dropped))].text
        sign = f"labelled {brief(first)}" if first else "it has no label, and sums up those above"
        text = f"left out as a summary ({sign}). Delete it, or if it is data, rename it."
        account.skip_rows(rows[dropped], text, warning=True)
    if len(rows) and not dropped[-1]:
        _doubt_arithmetic(account, rows[~dropped], numbers.values[~dropped])
    return dropped


def _sample_labels(table: Table, numbers: Numbers, columns: list[int]) -> dict[int, Label]:
    """Return the rows that may be summaries, by their labels in `columns` or among the values."""
    rows = numbers.rows
    has_value = ~np.isnan(numbers.values[:, 0])
    places = np.flatnonzero(~has_value).tolist()
    own = find_labels(table, rows[places], numbers.columns[:1])
    labels = find_labels(table, rows, columns) | {places[i]: label for i, label in own.items()}
    has_label = table.filled[area(rows, columns)].any(axis=1)
    nameless = np.flatnonzero(has_value & ~has_label & (has_label.sum() > len(rows) / 2))
    return dict.fromkeys(nameless.tolist(), Label("", "sum", False)) | labels


def _statistics_at_end(labels: dict[int, Label], values: Floats) -> int:
    """Return where a closing block of statistics starts. Elsewhere Max and Min are names."""
    end = len(values)
    first = end
    while first - 1 in labels and labels[first - 1].text:
        first -= 1
    for start in range(first, end - 1):
        # Spreadsheets differ in how they count and spread, but not in their extremes.
        extremes = [p for p in range(start, end) if labels[p].statistic in ("minimum", "maximum")]
        if all(_is_confirmed(labels[p], values[p], [values[:start]]) for p in [start, *extremes]):
            return start
    # Several labels, with a standard deviation among them, are no names even if out of date.
    closing = {labels[place].statistic for place in range(first, end)}
    return first if first and len(closing) > 2 and "standard deviation" in closing else end


def _is_confirmed(label: Label, value: float, groups: list[Floats]) -> bool:
    # A team of one has its "Total" too. Otherwise one row equals the next by chance too often.
    if "total" not in label.text.lower():
        groups = [group for group in groups if len(group) > 1]
    if label.text:
        # "Total" and "All" often label the mean of a column that makes no sense to add up.
        statistics = ["sum", "mean"] if label.statistic == "sum" else [label.statistic]
        return label.sure or any(agrees(s, value, group) for s in statistics for group in groups)
    return any(agrees("sum", value, g, rounded=False) or _is_new_mean(value, g) for g in groups)


def _is_new_mean(value: float, others: Floats) -> bool:
    return len(others) > _FEWEST_SUMMED and value not in others and agrees("mean", value, others)


def _doubt_label(account: Account, row: int, label: Label, is_last: bool) -> None:
    if label.statistic not in _CENTRAL or keyword(label.text) in ("all", "overall"):
        return
    where = account.table.name_rows([row])
    fault = f"{brief(label.text)} is not the {label.statistic} of the rows above"
    if is_last and re.fullmatch(rf"({_MEANS}|median)\W?", keyword(label.text)):
        raise InputError(f"{where}: is a summary by its label, but {fault}. Remove or rename it.")
    account.warn(where, f"was read as data, since {fault}. If it is a summary, remove it.")


def doubt_last_row(
    account: Account, rows: Rows, values: Floats, fewest: int = _FEWEST_SUMMED
) -> None:
    """Warn if the last row of a matrix is the sum of at least so many others."""
    is_long = np.count_nonzero(values[:-1].any(axis=1)) >= fewest and values[-1].any()
    if is_long and all(agrees("sum", c[-1], c[:-1], rounded=False) for c in values.T):
        _warn_of_statistic(account, rows[-1], "sum")


def _doubt_arithmetic(account: Account, rows: Rows, matrix: Floats) -> None:
    """Warn of a row at either end that only its number marks as a summary."""
    values = matrix[:, 0]
    if len(rows) == _FEWEST_SUMMED and (matrix.shape[1] > 1 or account.table.follows_gap(rows[-1])):
        # Two rows are enough if a gap or the sum of their counts is a second sign.
        doubt_last_row(account, rows, matrix, fewest=2)
    doubt_last_row(account, rows, matrix[:, :1])
    doubt_last_row(account, rows[::-1], matrix[::-1, :1])
    # A computed mean has more decimals than the data.
    decimals = -int(Decimal(f"{values[-1]:.15g}").as_tuple().exponent) if values[-1] % 1 > 0 else 0
    others = values[:-1][~np.isnan(values[:-1])]
    if (
        decimals
        and _is_new_mean(values[-1], others)
        and (others.round(decimals - 1) == others).all()
    ):
        _warn_of_statistic(account, rows[-1], "mean")


def _warn_of_statistic(account: Account, row: int, statistic: str) -> None:
    text = f"equals the {statistic} of the other rows, but was read as data."
    account.warn(account.table.name_rows([row]), f"{text} If it is a summary, remove it.")
