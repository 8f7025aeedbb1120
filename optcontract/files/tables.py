"""The one reader of CSV, TSV and xlsx files."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from optcontract import storage
from optcontract.errors import InputError, brief, import_extra, naming, suggest
from optcontract.files.cells import keyword, read_number, tidy

_PLAIN = re.compile(r"-?(\d{1,15}|(0|\d{4,9})\.\d+|\d{1,3}\.(\d\d?|\d{4,}))", re.ASCII)
_MAX_CELLS = 50_000_000


class Row(NamedTuple):
    """A row's `number` as a spreadsheet shows it, and its cells: text, or numbers from xlsx."""

    number: int
    cells: list[Any]

    def text(self, column: int) -> str:
        """Return a cell as text."""
        cell = self.cells[column] if column < len(self.cells) else ""
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def keywords(self) -> list[str]:
        """Return the cells as headers are compared."""
        return [keyword(self.text(column)) for column in range(len(self.cells))]

    def address(self, column: int) -> str:
        """Return how messages refer to a cell."""
        letters, column = "", column + 1
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{self.number}"


class Table:
    """The rows of a file that are not empty.

    A number such as 1,234 is read by the decimal mark that the file's other numbers use. If they
    do not settle it, `decimal` must.
    """

    def __init__(
        self, rows: Iterable[Any], decimal: str | None = None, separator: str = ","
    ) -> None:
        self.decimal, self.separator = decimal, separator
        self.rows: list[Row] = []
        self._currency = ""
        self._region: tuple[list[Row], list[int]] = [], []
        size = 0
        for number, raw in enumerate(rows, 1):
            cells = [tidy(cell) if isinstance(cell, str) else _from_sheet(cell) for cell in raw]
            if (size := size + len(cells) + 1) > _MAX_CELLS:
                raise InputError(f"has over {_MAX_CELLS:,} cells. Use a smaller table.")
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                self.rows.append(Row(number, cells))

    def split(self, is_header: Callable[[list[str]], bool], hint: str) -> tuple[Row, list[Row]]:
        """Return the header and the rows below it, passing over any title above."""
        for i, header in enumerate(self.rows[:100]):
            if is_header(header.keywords()):
                for row in self.rows[i + 1 :]:
                    if len(row.cells) > len(header.cells):
                        raise InputError(
                            f"{row.address(len(row.cells) - 1)}: has no header. Give its column "
                            "one, or put quotes around numbers that hold a comma."
                        )
                return header, self.rows[i + 1 :]
        raise InputError(f"has no header row. {hint}")

    def holds_numbers(self, rows: list[Row], columns: list[int]) -> None:
        """Say which cells are data, so that names and titles do not decide the decimal mark."""
        self._region = rows, columns

    def number(self, row: Row, column: int) -> float | Fraction:
        """Return a cell's number. A float stands for its shortest text, as everywhere."""
        text = row.text(column)
        if text and not isinstance(row.cells[column], str):
            return float(text)
        if (
            self.decimal != ","
            and _PLAIN.fullmatch(text)
            and (len(text) < 16 or repr(float(text)) == text)
        ):
            return float(text)
        values, currency = read_number(text)
        if not values:
            what = f"{brief(text)} is not a number" if text else "is empty"
            raise InputError(f"{row.address(column)}: {what}. Write one like 0, 0.25, 25% or 1/4.")
        self._currency = self._currency or currency
        if currency and currency != self._currency:
            raise InputError(
                f"{row.address(column)}: is in {currency}, but an earlier cell is in "
                f"{self._currency}. Convert them to one currency."
            )
        if self.decimal and self.decimal not in values:
            raise InputError(
                f"{row.address(column)}: {text!r} does not use {self.decimal!r} as its decimal "
                "mark. Retype it, or leave out the decimal option."
            )
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self.decimal or self._mark(text)
        if mark is None:
            raise InputError(
                f"{row.address(column)}: {text!r} could mean {float(values['.']):g} or "
                f"{float(values[',']):g}. Name the decimal mark with the decimal option "
                "(--decimal), or leave out thousands separators."
            )
        return values[mark]

    def _mark(self, text: str) -> str | None:
        if len(self._marks_used) == 1:
            return next(iter(self._marks_used))
        # Only files with semicolons come from places where a point groups thousands.
        return "." if not self._marks_used and "." in text and self.separator != ";" else None

    @cached_property
    def _marks_used(self) -> set[str]:
        rows, columns = self._region
        cells = (row.cells[c] for row in rows[:10_000] for c in columns if c < len(row.cells))
        readings = (read_number(cell).values for cell in cells if isinstance(cell, str))
        return {mark for values in readings if len(values) == 1 for mark in values}


def _from_sheet(cell: Any) -> Any:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell if cell == cell else ""
    return "" if cell is None else str(cell)


def read_table(
    path: storage.PathLike, decimal: str | None = None, sheet: str | None = None
) -> Table:
    """Read a file, whose kind, encoding and separator are detected from its content."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal: {brief(decimal)} is not a decimal mark. Use '.' or ','.")
    content = storage.read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: is an old or encrypted Excel file. Save it as plain xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        with naming(path):
            return _read_workbook(content, decimal, sheet)
    text = storage.decode(content, path).rstrip("\x1a")
    with naming(path):
        separator = _separator(text)
        return Table(_rows(text, separator), decimal, separator)


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield [] if reader.line_num == 1 and row and row[0].lower().startswith("sep=") else row
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotes.") from None


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=([,;\t|])', text, re.IGNORECASE):
        return declared.group(1)
    lines = [line for line in text[:200_000].splitlines()[:500] if line.strip()]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    # Decimal commas put commas everywhere, so any other separator in most lines comes first.
    for separator in ";\t|":
        count = sum(separator in line.strip(" \t") for line in bare)
        if count and count >= max(len(bare) / 2, min(len(bare), 2)):
            return separator
    numeric = [bool(read_number(line.strip()).values) for line in lines]
    start = numeric.index(True) if True in numeric else len(lines)
    one_column = (
        start < len(lines) and all(numeric[start:-1]) and "," not in "".join(bare[:start][-1:])
    )
    return "\x1f" if one_column else ","


def _read_workbook(content: bytes, decimal: str | None, sheet: str | None) -> Table:
    openpyxl = import_extra("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > storage.MAX_BYTES:
                raise InputError(f"unpacks to over {storage.MAX_BYTES >> 20} MiB. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise InputError(
                    f"sheet: {brief(sheet)} is not in the file. {suggest(sheet, pages)}"
                )
            tables = {}
            for title, page in pages.items():
                if title == sheet or (sheet is None and page.sheet_state == "visible"):
                    page.reset_dimensions()
                    tables[title] = Table(page.iter_rows(values_only=True), decimal)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the parser.
        raise InputError(f"is not a readable xlsx file ({error}). Save it again.") from None
    # A sheet of notes has no numbers, and is not the one that is meant.
    filled = [title for title, table in tables.items() if _has_numbers(table)] or list(tables)[:1]
    if len(filled) != 1:
        raise InputError(f"has the sheets {', '.join(map(repr, filled))}. Pick one with --sheet.")
    return tables[filled[0]]


def _has_numbers(table: Table) -> bool:
    texts = (row.text(column) for row in table.rows[:200] for column in range(len(row.cells)))
    return any(read_number(text).values for text in texts)
