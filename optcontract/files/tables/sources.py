"""Opening a table: a frame, or the one sheet or separator of a file that gives it a layout."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from optcontract import storage
from optcontract.core.spelling import DECIMAL_MARKS
from optcontract.errors import InputError, brief, naming, suggest
from optcontract.files.tables.account import Account
from optcontract.files.tables.dataset import Dataset
from optcontract.files.tables.delimited import DelimitedText
from optcontract.files.tables.frames import FrameTable, is_frame
from optcontract.files.tables.grid import ANY_TABLE, HEADER_ROWS, NoTableError, Table
from optcontract.files.tables.layouts import Layout, match
from optcontract.files.tables.workbooks import Workbook, is_workbook

#: Enough of a table to tell which sheet or separator is meant.
_PREVIEW_ROWS = 3 * HEADER_ROWS


class Source(NamedTuple):
    """A file's bytes or a frame, and its `name` in messages."""

    content: Any
    name: str

    @classmethod
    def of(cls, source: Any, field: str = "frame") -> "Source":
        """Read a path. A frame is known by the `field` in which it was given."""
        if is_frame(source):
            return cls(source, field)
        return cls(storage.read_bytes(source), str(source))

    def json(self) -> dict[str, Any] | None:
        """Return the content of a JSON file, or None for a table."""
        is_json = not is_frame(self.content) and storage.holds_json(self.name, self.content)
        return storage.parse_json(self.content, self.name) if is_json else None


def check_decimal(decimal: Any) -> None:
    """Refuse anything but a decimal mark or None."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"decimal: {brief(decimal)} is not a decimal mark. Use '.' or ','.")


@contextmanager
def open_table(
    source: Source,
    layouts: Sequence[Layout],
    decimal: str | None = None,
    sheet: str | None = None,
    has_columns: bool = True,
) -> Iterator[Dataset]:
    """Yield the one table in a source that has one of the layouts, and then close its account.

    Errors inside the block get the source's name. Unless the table `has_columns`, a comma may be
    part of a number in a single column.
    """
    check_decimal(decimal)
    # The collector would scan a million new cells again and again, and none is garbage.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        table, name = _table(source, layouts, decimal, sheet, has_columns)
        with naming(name):
            account = Account(table, name)
            if name != source.name and sheet is None:
                account.note("", "chosen by its layout.")
            if sheet is not None and (table.separator or table.header_rows):
                flag = table.option(layouts[0].sheet_flag)
                account.warn("", f"has no sheets, so {flag} was ignored.")
            for doubt in table.doubts:
                account.warn("", doubt)
            yield Dataset(account, layouts, decimal)
            account.close()
    except MemoryError:
        raise InputError(f"{source.name}: does not fit in memory. Use a smaller table.") from None
    finally:
        if was_enabled:
            gc.enable()


def _table(
    source: Source, layouts: Sequence[Layout], decimal: str | None, sheet: str | None, wide: bool
) -> tuple[Table, str]:
    """Return a frame, the sheet that fits, or text as the separator that fits splits it."""
    content, name = source
    if is_frame(content):
        return FrameTable.of(content), name
    with naming(name):
        if is_workbook(content):
            book = Workbook(content)
            title, layout = _sheet(book, layouts, sheet)
            name = f"{name}, sheet {title!r}" if len(book.sheets) > 1 else name
            return book.table(title, layout.limit), name
    decoded = storage.decode(content, name)
    with naming(name):
        text = DelimitedText(decoded)
        ranks = text.separators(decimal, wide)
        # Only a header that must name several columns can show that a worse separator is right.
        fits = _fitting(text, list(chain(*ranks)) if wide else ranks[0], layouts)
        separator, *others = next(r for rank in ranks if (r := [s for s in rank if s in fits]))
        for other in others:
            if not np.array_equal(_preview(text, separator).cells, _preview(text, other).cells):
                raise InputError(
                    f"its cells may be separated by {separator!r} or by {other!r}. "
                    f"Say which in a first line such as sep={separator}"
                )
        return text.table(separator, fits[separator].limit), name


def _sheet(book: Workbook, layouts: Sequence[Layout], named: str | None) -> tuple[str, Layout]:
    """Return the sheet that is named or else the only one that fits, and its layout."""
    if named is not None and (not isinstance(named, str) or named not in book.sheets):
        raise InputError(f"sheet: {brief(named)} is not in the file. {suggest(named, book.sheets)}")
    titles = [named] if named else [title for title, is_shown in book.sheets.items() if is_shown]
    titles = titles or list(book.sheets)
    others = f"none of the sheets {', '.join(map(brief, titles))} fits. " if titles[1:] else ""
    with naming(f"{others}sheet {brief(titles[0])}"):
        fits = _fitting(book, titles, layouts)
    if len(fits) > 1:
        listed = ", ".join(map(brief, fits))
        raise InputError(f"has the sheets {listed}. Pick one with {layouts[0].sheet_flag}.")
    return fits.popitem()


def _preview(file: Workbook | DelimitedText, candidate: str) -> Table:
    return file.table(candidate, ANY_TABLE, _PREVIEW_ROWS)


def _fitting(
    file: Workbook | DelimitedText, candidates: list[str], layouts: Sequence[Layout]
) -> dict[str, Layout]:
    """Return the layout of each sheet or separator that has one, or say why the first has none.

    Only the layout counts. A bad number must be reported, and not lead on to another candidate.
    """
    fits = {}
    misfits = []
    for candidate in candidates:
        table = _preview(file, candidate)
        try:
            fits[candidate] = match(table, layouts)[0]
        except NoTableError as error:
            misfits.append(error)
        except InputError:
            # It is the right kind of table, and all its rows may settle what these leave unclear.
            fits[candidate] = layouts[-1]
    if not fits:
        raise misfits[0]
    return fits
