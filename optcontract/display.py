"""Showing results as text and as notebook tables."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from html import escape
from typing import Any, TypeAlias

from optcontract.errors import printable

Record: TypeAlias = dict[str, Any]
#: A header and then rows, all formatted by `cell`.
Grid: TypeAlias = list[list[str]]

#: A payment with more significant digits than this was not chosen by a person or put on a step.
_DIGITS_OF_A_PAYMENT = 12
_SHORTENED = (
    "Do not copy a payment marked ~: it is shortened, and that can change what agents do.\n"
    "Round a contract safely with round_payments, or the round command. JSON has every digit."
)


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
        tables = self._tables()
        parts = [text_summary(self._summary()), *map(text_table, tables), _footnote(tables)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        tables = self._tables()
        parts = [html_summary(self._summary()), *map(html_table, tables)]
        if footnote := _footnote(tables):
            parts.append(f"<p>{footnote}</p>")
        return "".join(parts)


class InFull(float):
    """A float that tables show with every digit, such as an offer that the reader has to make."""


class Payment(InFull):
    """A payment, which tables show in full if it is short, and otherwise marked as shortened.

    Good contracts sit on ties, so a shortened payment must not pass for the real one. With its
    mark, it is also refused as a number if it is pasted into a command.
    """

    @property
    def is_shortened(self) -> bool:
        """Whether tables drop some of its digits."""
        return float(f"{self:.{_DIGITS_OF_A_PAYMENT}g}") != self


def _footnote(tables: Sequence[Sequence[Record]]) -> str:
    values = (value for table in tables for record in table for value in record.values())
    shortened = any(isinstance(value, Payment) and value.is_shortened for value in values)
    return _SHORTENED if shortened else ""


def cell(value: Any) -> str:
    """Format one value: seven digits for a float, and no control characters in a name."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value + 0.0:.7g}"
        if isinstance(value, Payment) and value.is_shortened:
            return f"~{text}"
        return repr(value) if isinstance(value, InFull) and float(text) != value else text
    return printable(str(value))


def counted(number: int, noun: str) -> str:
    """Return "1 action" or "2 actions"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def payment_records(outcomes: Sequence[str], payments: Sequence[float]) -> list[Record]:
    """Return a contract as a table."""
    pairs = zip(outcomes, payments, strict=True)
    return [{"outcome": outcome, "payment": Payment(payment)} for outcome, payment in pairs]


def plan_summary(plan: Any) -> Record:
    """Return the line that states a result's plan, if it has one."""
    return {} if plan is None else {"plan": str(plan)}


def plan_text(fields: Record) -> Record:
    """Return a result's fields with its plan in the text form, or without one if it has none."""
    others = {name: value for name, value in fields.items() if name != "plan"}
    return others if fields["plan"] is None else others | {"plan": fields["plan"].to_text()}


def _grid(records: Sequence[Record]) -> Grid:
    keys = list(records[0])
    header = [key.replace("_", " ") if key.isidentifier() else cell(key) for key in keys]
    return [header, *([cell(record.get(key)) for key in keys] for record in records)]


def text_summary(summary: Record) -> str:
    """Align labelled figures, one to a line."""
    width = max((len(cell(label)) for label in summary), default=0)
    return "\n".join(f"{cell(label):{width}}  {cell(value)}" for label, value in summary.items())


def text_table(records: Sequence[Record]) -> str:
    """Align records in columns: text to the left, numbers to the right."""
    if not records:
        return ""
    left = [c for c, value in enumerate(records[0].values()) if isinstance(value, str)]
    return text_grid(_grid(records), left)


def text_grid(grid: Grid, left: Collection[int]) -> str:
    """Align cells in columns: to the right, except in the columns numbered in `left`."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]

    def padded(column: int, text: str) -> str:
        return text.ljust(widths[column]) if column in left else text.rjust(widths[column])

    return "\n".join("  ".join(map(padded, range(len(row)), row)).rstrip() for row in grid)


def html_summary(summary: Record) -> str:
    """Render labelled figures as an HTML table in which all text is escaped."""
    rows = "".join(
        f"<tr><th>{escape(cell(label))}</th><td>{escape(cell(value))}</td></tr>"
        for label, value in summary.items()
    )
    return f"<table>{rows}</table>" if rows else ""


def html_table(records: Sequence[Record]) -> str:
    """Render records as an HTML table in which all text is escaped."""
    return html_grid(_grid(records)) if records else ""


def html_grid(grid: Grid) -> str:
    """Render cells as an HTML table in which all text is escaped."""
    header, *rows = grid
    head = "".join(f"<th>{escape(text)}</th>" for text in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(text)}</td>" for text in row) + "</tr>" for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
