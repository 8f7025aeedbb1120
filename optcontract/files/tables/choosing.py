"""Choosing among the tables that a file may hold: one for each sheet, or for each separator."""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from optcontract import storage
from optcontract.errors import InputError, brief, naming, suggest
from optcontract.files.tables import grid
from optcontract.files.tables.account import Account, Note
from optcontract.files.tables.cells import DECIMAL_MARKS
from optcontract.files.tables.delimited import DelimitedText
from optcontract.files.tables.grid import Limit, NoTableError, Table
from optcontract.files.tables.headers import SAMPLE_ROWS
from optcontract.files.tables.workbooks import Workbook, is_workbook

Value = TypeVar("Value")
Found = TypeVar("Found", covariant=True)

#: Enough of a table to find its header and to judge its columns.
_PREVIEW_ROWS = grid.HEADER_ROWS + SAMPLE_ROWS


class Reader(Protocol[Found]):
    """What reads one kind of table."""

    @property
    def decimal(self) -> str | None:
        """The decimal mark, if the user has named it."""

    @property
    def sheet_flag(self) -> str:
        """The flag that picks a sheet for this kind of table."""

    @property
    def has_columns(self) -> bool:
        """Whether the table is known to have more than one column."""

    def locate(self, table: Table) -> object:
        """Find the header in a table's first rows, or raise `NoTableError`."""

    def limit(self, preview: Table) -> Limit:
        """Return how large a table with these first rows may be."""

    def read(self, account: Account) -> Found:
        """Read the account's table, and claim each cell that this explains."""


class Reading(NamedTuple, Generic[Value]):
    """The `value` that was read from a file, and the `notes` on what was not."""

    value: Value
    notes: list[Note]


def check_decimal(decimal: Any) -> None:
    """Refuse anything but a decimal mark or None."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"decimal: {brief(decimal)} is not a decimal mark. Use '.' or ','.")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Keep the garbage collector from scanning a million new cells, of which none is garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_file(
    content: bytes, name: object, reader: Reader[Value], sheet: str | None = None
) -> Reading[Value]:
    """Read the one table in a file's `content` that is of the reader's kind."""
    check_decimal(reader.decimal)
    try:
        with naming(name):
            book = Workbook(content) if is_workbook(content) else None
        if book is not None:
            return _read_workbook(book, str(name), reader, sheet)
        text = storage.decode(content, str(name))
        with naming(name):
            table = _split(DelimitedText(text), reader)
            if sheet is not None:
                table.doubts.append(f"has no sheets, so {reader.sheet_flag} was ignored.")
            return read_table(table, str(name), reader)
    except MemoryError:
        raise InputError(f"{name}: does not fit in memory. Use a smaller table.") from None


def read_table(table: Table, name: str, reader: Reader[Value]) -> Reading[Value]:
    """Read a table, and account for all of its cells."""
    account = Account(table, name)
    for doubt in table.doubts:
        account.warn("", doubt)
    value = reader.read(account)
    return Reading(value, account.close())


def _fitting(
    candidates: Iterable[str], preview: Callable[[str], Table], reader: Reader[Any]
) -> tuple[dict[str, Table], list[NoTableError]]:
    """Return the candidates that hold the reader's kind of table, and why the others do not.

    Only the layout counts. A bad number must be reported, and not lead on to another candidate.
    """
    fits = {}
    misfits = []
    for candidate in candidates:
        table = preview(candidate)
        try:
            reader.locate(table)
        except NoTableError as error:
            misfits.append(error)
            continue
        except InputError:
            pass  # It is the right kind of table, and reading it will name the fault.
        fits[candidate] = table
    return fits, misfits


def _split(text: DelimitedText, reader: Reader[Any]) -> Table:
    def preview(separator: str) -> Table:
        return text.table(separator, grid.ANY_TABLE, _PREVIEW_ROWS)

    misfits = []
    ranks = text.separators(reader.decimal, reader.has_columns)
    # Only a header that must name several columns can show that a worse separator is the right one.
    for rank in ranks if reader.has_columns else ranks[:1]:
        fits, reasons = _fitting(rank, preview, reader)
        misfits += reasons
        if not fits:
            continue
        separator, *others = fits
        for other in others:
            if not np.array_equal(fits[separator].cells, fits[other].cells):
                raise InputError(
                    f"its cells may be separated by {separator!r} or by {other!r}. "
                    f"Say which in a first line such as sep={separator}"
                )
        return text.table(separator, reader.limit(fits[separator]))
    raise misfits[0]


def _read_workbook(
    book: Workbook, name: str, reader: Reader[Value], sheet: str | None
) -> Reading[Value]:
    with naming(name):
        chosen = _only_fitting_sheet(book, reader) if sheet is None else _named_sheet(book, sheet)
    others = [title for title in book.sheets if title != chosen]
    source = f"{name}, sheet {chosen!r}" if others else name
    with naming(source):
        limit = reader.limit(book.table(chosen, grid.ANY_TABLE, _PREVIEW_ROWS))
        reading = read_table(book.table(chosen, limit), source, reader)
    if others and sheet is None:
        text = f"chosen by its layout, and not {' or '.join(map(brief, others))}."
        reading.notes.insert(0, Note(source, "", text, False))
    return reading


def _named_sheet(book: Workbook, sheet: str) -> str:
    if not isinstance(sheet, str) or sheet not in book.sheets:
        raise InputError(f"sheet: {brief(sheet)} is not in the file. {suggest(sheet, book.sheets)}")
    return sheet


def _only_fitting_sheet(book: Workbook, reader: Reader[Any]) -> str:
    visible = [title for title, is_visible in book.sheets.items() if is_visible]
    if len(visible) == 1:
        return visible[0]
    fits, misfits = _fitting(
        visible, lambda title: book.table(title, grid.ANY_TABLE, _PREVIEW_ROWS), reader
    )
    if len(fits) == 1:
        return next(iter(fits))
    titles = ", ".join(map(brief, fits or book.sheets))
    if fits or not misfits:
        raise InputError(f"has the sheets {titles}. Pick one with {reader.sheet_flag}.")
    raise NoTableError(f"none of the sheets {titles} fits. {brief(visible[0])} {misfits[0]}")
