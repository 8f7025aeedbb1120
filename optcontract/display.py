"""Showing results as text and as notebook tables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import Any, TypeAlias

Record: TypeAlias = dict[str, Any]


class Result(ABC):
    """A result that prints as tables, shows as HTML in a notebook and converts to plain data."""

    @abstractmethod
    def to_records(self) -> list[Record]:
        """Return the main table as a list of rows, ready for `pandas.DataFrame`."""

    def to_dict(self) -> Record:
        """Return the whole result as data that `json.dumps` accepts."""
        return dict(vars(self))

    def _summary(self) -> Record:
        """Return the labelled figures shown above the tables."""
        return {}

    def _tables(self) -> list[list[Record]]:
        return [self.to_records()]

    def __str__(self) -> str:
        summary = self._summary()
        width = max(map(len, summary), default=0)
        head = "\n".join(f"{label:{width}}  {cell(value)}" for label, value in summary.items())
        return "\n\n".join(filter(None, [head, *map(text_table, self._tables())]))

    def _repr_html_(self) -> str:
        head = "".join(
            f"<tr><th>{escape(label)}</th><td>{escape(cell(value))}</td></tr>"
            for label, value in self._summary().items()
        )
        return (head and f"<table>{head}</table>") + "".join(map(html_table, self._tables()))


class InFull(float):
    """A float that tables show with every digit. Payments sit on ties, so readers need them."""


def cell(value: Any) -> str:
    """Format one value: seven digits for a float, and no control characters in a name."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value + 0.0:.7g}"
        return repr(value) if isinstance(value, InFull) and float(text) != value else text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def payment_records(outcomes: Sequence[str], payments: Sequence[float]) -> list[Record]:
    """Return a contract as a table."""
    pairs = zip(outcomes, payments, strict=True)
    return [{"outcome": outcome, "payment": InFull(payment)} for outcome, payment in pairs]


def _grid(records: Sequence[Record]) -> list[list[str]]:
    keys = list(records[0])
    header = [key.replace("_", " ") if key.isidentifier() else cell(key) for key in keys]
    return [header, *([cell(record.get(key)) for key in keys] for record in records)]


def text_table(records: Sequence[Record]) -> str:
    """Align records in columns: text to the left, numbers to the right."""
    if not records:
        return ""
    grid = _grid(records)
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    sides = ["<" if isinstance(value, str) else ">" for value in records[0].values()]
    return "\n".join(
        "  ".join(f"{t:{s}{w}}" for t, s, w in zip(row, sides, widths, strict=True)).rstrip()
        for row in grid
    )


def html_table(records: Sequence[Record]) -> str:
    """Render records as an HTML table in which all text is escaped."""
    if not records:
        return ""
    header, *rows = _grid(records)
    head = "".join(f"<th>{escape(text)}</th>" for text in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(text)}</td>" for text in row) + "</tr>" for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
