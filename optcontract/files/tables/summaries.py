"""Rows that sum up other rows, recognised by their label or by their arithmetic."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import InputError, brief
from optcontract.files.tables.account import Account, listed_rows
from optcontract.files.tables.cells import keyword
from optcontract.files.tables.grid import Positions, Table, area
from optcontract.numeric import Floats

#: Labels that can mean nothing but a summary, when they stand alone.
_TOTALS = (
    "(grand |sub-? ?)?totals?|sum|summe|zwischensumme|gesamt(ergebnis)?|totaal|totale|合计|合計"
)
_MEANS = "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio"
#: Each statistic's labels, and its value. Most of these could name a person or a grade too.
_STATISTICS: dict[str, tuple[str, Callable[[Floats], Any]]] = {
    "sum": (rf"(.+ )?({_TOTALS})(\W.*)?|all|overall", np.sum),
    "mean": (rf"(.+ )?({_MEANS})(\W.*)?", np.mean),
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


def ends_in_sums(values: Floats, fewest: int = _FEWEST_SUMMED) -> bool:
    """Say whether the last row of a matrix is the sum of the others, and hardly by chance."""
    if len(values) <= fewest or not values[-1].any():
        return False
    return all(agrees("sum", column[-1], column[:-1], rounded=False) for column in values.T)


def among_samples(
    account: Account, rows: Positions, values: Floats, label_columns: list[int]
) -> NDArray[np.bool_]:
    """Return which rows sum up the others, in a table with one of `values` in each row.

    A row is left out if it is labelled as a total, or if its label and its arithmetic agree. The
    lack of a label, where the other rows have one, counts as a label. Weaker signs draw a warning.
    The first of `label_columns` is that of the values.
    """
    rows = np.asarray(rows, dtype=np.intp)
    labels = _sample_labels(account, rows, values, label_columns)
    closing = _closing_block(labels, len(rows))

    dropped = np.zeros(len(rows), dtype=bool)
    # A label that fails once is a name or a grade, such as "average", wherever else it stands.
    ordinary: dict[str, list[int]] = {}
    start = 0
    for place, label in sorted(labels.items()):
        in_tail = place >= len(rows) - _TAIL_ROWS
        if label.text in ordinary and (label.text or not in_tail):
            ordinary[label.text].append(place)
            continue
        # A summary covers its own group, or all rows above, or, from the top, all rows below.
        groups = [values[start:place] if place else values[1:]]
        if in_tail:
            groups.append(values[:place][~dropped[:place]])
        in_a_block = place - 1 in closing and dropped[place - 1]
        if label.sure or in_a_block or _is_confirmed(label, values[place], groups):
            dropped[place] = True
            start = place + 1
        else:
            ordinary.setdefault(label.text, []).append(place)

    if dropped.any():
        first = labels[int(np.argmax(dropped))].text
        sign = f"labelled {brief(first)}" if first else "it has no label, and sums up those above"
        text = f"left out as a summary ({sign}). Delete it, or if it is data, rename it."
        account.skip_rows(rows[dropped], text, warning=True)
    for text, places in ordinary.items():
        if text and len(places) == 1:
            _doubt_label(account, rows[places[0]], labels[places[0]], places[0] == len(rows) - 1)
    if not dropped[-1:].any():
        _doubt_arithmetic(account, rows[~dropped], values[~dropped])
    return dropped


def _sample_labels(
    account: Account, rows: NDArray[np.intp], values: Floats, columns: list[int]
) -> dict[int, Label]:
    """Return the rows that may be summaries. The first of `columns` holds the values."""
    labels = find_labels(account.table, rows, columns[1:])
    # In the column of values, only what is no number can be a label.
    places = np.flatnonzero(np.isnan(values)).tolist()
    own = find_labels(account.table, rows[places], columns[:1])
    labels |= {places[i]: label for i, label in own.items()}
    # Max and Min are names too. They are statistics only in a block of such rows at the end.
    closing = _closing_block(labels, len(rows))
    for place, label in list(labels.items()):
        if label.statistic not in _CENTRAL and (place not in closing or len(closing) == 1):
            del labels[place]
            if place in closing and agrees(label.statistic, values[place], values[:place]):
                warn_of_statistic(account, rows[place], label.statistic)

    has_value = ~np.isnan(values)
    has_label = account.table.filled[area(rows, columns)].sum(axis=1) > has_value
    if has_label.sum() <= len(rows) / 2:
        return labels
    nameless = np.flatnonzero(has_value & ~has_label).tolist()
    return dict.fromkeys(nameless, Label("", "sum", False)) | labels


def _closing_block(labels: dict[int, Label], count: int) -> range:
    """Return the run of labelled rows with which the table ends."""
    start = count
    while start - 1 in labels and labels[start - 1].text:
        start -= 1
    return range(start, count)


def _is_confirmed(label: Label, value: float, groups: list[Floats]) -> bool:
    # A team of one has its "Total" too. Otherwise one row equals the next by chance too often.
    if "total" not in label.text.lower():
        groups = [group for group in groups if len(group) > 1]
    if label.text:
        # "Total" and "All" often label the mean of a column that makes no sense to add up.
        statistics = ["sum", "mean"] if label.statistic == "sum" else [label.statistic]
        return any(agrees(s, value, group) for s in statistics for group in groups)
    return any(agrees("sum", value, g, rounded=False) or _is_new_mean(value, g) for g in groups)


def _is_new_mean(value: float, others: Floats) -> bool:
    return len(others) > _FEWEST_SUMMED and value not in others and agrees("mean", value, others)


def _doubt_label(account: Account, row: int, label: Label, is_last: bool) -> None:
    if label.statistic not in _CENTRAL or keyword(label.text) in ("all", "overall"):
        return
    where = listed_rows([row])
    fault = f"{brief(label.text)} is not the {label.statistic} of the rows above"
    if is_last and re.fullmatch(rf"({_MEANS}|median)\W?", keyword(label.text)):
        raise InputError(f"{where}: is a summary by its label, but {fault}. Remove or rename it.")
    account.warn(where, f"was read as data, since {fault}. If it is a summary, remove it.")


def _doubt_arithmetic(account: Account, rows: NDArray[np.intp], values: Floats) -> None:
    """Warn of a row at either end that only its number marks as a summary."""
    if len(rows) <= _FEWEST_SUMMED:
        return
    for place, others in ((-1, values[:-1]), (0, values[1:])):
        value = values[place]
        if np.count_nonzero(others > 0) < _FEWEST_SUMMED:
            continue
        if agrees("sum", value, others, rounded=False):
            warn_of_statistic(account, rows[place], "sum")
        elif place and _is_new_mean(value, others) and _is_long(value, others):
            warn_of_statistic(account, rows[place], "mean")


def warn_of_statistic(account: Account, row: int, statistic: str) -> None:
    """Say that a row was kept, although it is this statistic of the others."""
    text = f"equals the {statistic} of the other rows, but was read as data."
    account.warn(listed_rows([row]), f"{text} If it is a summary, remove it.")


def _is_long(value: float, others: Floats) -> bool:
    """Say whether a value has more decimals than the others, as a computed one does."""
    decimals = -int(Decimal(f"{value:.15g}").as_tuple().exponent)
    known = others[~np.isnan(others)]
    return bool(np.array_equal(known.round(decimals - 1), known)) and decimals > 0
