"""Excel's xlsx files, with what they hide, merge and leave uncalculated."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from optcontract.errors import InputError, import_extra
from optcontract.files.tables import grid
from optcontract.files.tables.cells import UNSAVED
from optcontract.files.tables.formats import SHEET_DIGITS, as_shown
from optcontract.files.tables.grid import Limit, Table

_MAX_COLUMNS = 16_384
#: Strict Open XML differs from the usual kind in these names, as far as cells go.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
#: Without one of these a sheet hides nothing, merges nothing and has no formula.
_MARKS = (b"hidden=", b"mergeCell ", b"f>", b"<f ", b":f ")
_YES = ("1", "true")


class XlsxBook:
    """The sheets of an xlsx file. openpyxl reads their values and formats."""

    def __init__(self, archive: zipfile.ZipFile, content: bytes) -> None:
        openpyxl = import_extra("openpyxl", "xlsx")
        if _STRICT in archive.read("_rels/.rels"):
            content = _not_strict(archive)
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        self._pages = {page.title: page for page in book.worksheets}
        self._parts, self._never_calculated = _contents(self._archive)
        #: Whether each sheet is visible, by its name.
        self.sheets = {name: page.sheet_state == "visible" for name, page in self._pages.items()}

    def table(self, sheet: str, limit: Limit, most_rows: int | None = None) -> Table:
        """Return a sheet, or only so many rows of it that are not empty."""
        xml = self._archive.read(self._parts[sheet])
        if xml.count(b"</v>") > limit.cells and most_rows is None:
            raise InputError(limit.message)
        shown: dict[tuple[int, int], str] = {}
        every_row = self._rows(sheet, shown)
        cells = grid.stacked(grid.batches(every_row, most_rows), limit)

        # A preview that was cut short needs the marks of its own rows only.
        last_row = len(cells) if next(every_row, None) is not None else None
        has_marks = any(mark in xml for mark in _MARKS)
        marks = _Marks.of(xml, last_row) if has_marks else _Marks()
        unsaved = marks.unsaved
        # XlsxWriter saves 0 for each formula, and asks the spreadsheet to calculate on opening.
        if self._never_calculated and len(marks.zeros) + len(unsaved) == marks.formulas:
            unsaved = unsaved + marks.zeros
        cells = _with_unsaved(cells, unsaved)
        for cell in unsaved:
            shown.pop(cell, None)
        merged = grid.fill_merged(cells, marks.merged, shown)
        return Table(cells, None, shown, marks.hidden_rows, marks.hidden_columns, merged)

    def _rows(self, sheet: str, shown: dict[tuple[int, int], str]) -> Iterator[list[str]]:
        page = self._pages[sheet]
        # Some programs state a wrong size, and openpyxl would believe it.
        page.reset_dimensions()
        for row, cells in enumerate(page.iter_rows()):
            texts = [grid.as_cell(_unescaped(cell.value), SHEET_DIGITS) for cell in cells]
            for column, cell in enumerate(cells):
                if texts[column] and (text := as_shown(cell.value, cell.number_format)):
                    shown[row, column] = text
            yield texts


def _unescaped(value: object) -> object:
    """Restore a carriage return or a tab, which the file spells like ``_x000D_``."""
    is_escaped = isinstance(value, str) and "_x00" in value
    return import_extra("openpyxl.utils.escape", "xlsx").unescape(value) if is_escaped else value


def _not_strict(archive: zipfile.ZipFile) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as usual:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, replacement in _USUAL_NAMES.items():
                part = part.replace(strict, replacement)
            usual.writestr(name, part)
    return buffer.getvalue()


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Return the file of each sheet, and whether the workbook waits to be calculated."""

    def links(part: str) -> list[tuple[dict[str, str], str]]:
        folder, name = posixpath.split(part)
        found = ElementTree.fromstring(
            archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        )
        paths = (posixpath.join("/", folder, link.attrib["Target"]) for link in found)
        return [
            (link.attrib, posixpath.normpath(p)[1:]) for link, p in zip(found, paths, strict=True)
        ]

    main = next(path for link, path in links("") if link["Type"].endswith("/officeDocument"))
    paths = {link["Id"]: path for link, path in links(main)}
    book = ElementTree.fromstring(archive.read(main))
    parts = {
        sheet.attrib["name"]: paths[value]
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id") and value in paths
    }
    waits = any(item.get("fullCalcOnLoad") in _YES for item in book.iterfind("{*}calcPr"))
    return parts, waits


@dataclass
class _Marks:
    """What a sheet's XML says that openpyxl's fast mode does not pass on."""

    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    merged: list[grid.Span] = field(default_factory=list)
    formulas: int = 0
    unsaved: list[tuple[int, int]] = field(default_factory=list)
    zeros: list[tuple[int, int]] = field(default_factory=list)

    @classmethod
    def of(cls, xml: bytes, last_row: int | None) -> "_Marks":
        marks = cls()
        row = -1
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            tag = element.tag.rpartition("}")[2]
            if tag == "row":
                row = int(element.get("r", row + 2)) - 1
                if last_row is not None and row >= last_row:
                    break
                marks._add_row(element, row)
                element.clear()
            elif tag == "col" and element.get("hidden") in _YES:
                last = min(int(element.attrib["max"]), _MAX_COLUMNS)
                marks.hidden_columns.extend(range(int(element.attrib["min"]) - 1, last))
            elif tag == "mergeCell":
                corners = element.attrib["ref"].split(":")
                marks.merged.append((_place(corners[0]), _place(corners[-1])))
        return marks

    def _add_row(self, element: ElementTree.Element, row: int) -> None:
        if element.get("hidden") in _YES:
            self.hidden_rows.append(row)
        if element.find("{*}c/{*}f") is None:
            return
        column = -1
        for cell in element:
            column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            if cell.find("{*}f") is None:
                continue
            self.formulas += 1
            value = cell.findtext("{*}v")
            # A formula may well result in empty text.
            if not value and cell.get("t") not in ("str", "inlineStr"):
                self.unsaved.append((row, column))
            elif value == "0":
                self.zeros.append((row, column))


def _place(reference: str) -> tuple[int, int]:
    row, column = import_extra("openpyxl.utils", "xlsx").coordinate_to_tuple(reference)
    return row - 1, column - 1


def _with_unsaved(cells: np.ndarray, unsaved: list[tuple[int, int]]) -> np.ndarray:
    if not unsaved:
        return cells
    rows, columns = np.transpose(unsaved)
    height = max(len(cells), rows.max() + 1)
    width = max(cells.shape[1], columns.max() + 1)
    if height * width > grid.MAX_CELLS:
        raise InputError(grid.ANY_TABLE.message)
    grown = np.full((height, width), "", dtype=object)
    grown[: len(cells), : cells.shape[1]] = cells
    grown[rows, columns] = UNSAVED
    return grown
