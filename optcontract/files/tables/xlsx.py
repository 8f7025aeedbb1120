"""Excel's xlsx files, with what they hide, merge and leave uncalculated."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from optcontract.errors import InputError, import_extra
from optcontract.files.tables import grid
from optcontract.files.tables.cells import UNSAVED
from optcontract.files.tables.formats import SHEET_DIGITS, as_shown
from optcontract.files.tables.grid import Limit, Shown, Table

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
        excel = import_extra("openpyxl.reader.excel", "xlsx")
        if _STRICT in archive.read("_rels/.rels"):
            content = _not_strict(archive)
        # This is what load_workbook does, but the reader also knows the file of each sheet.
        reader = excel.ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
        reader.read()
        self._archive = reader.archive
        self._pages = {page.title: page for page in reader.wb.worksheets}
        self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        book = ElementTree.fromstring(self._archive.read(reader.parser.workbook_part_name))
        settings = book.iterfind("{*}calcPr")
        self._never_calculated = any(item.get("fullCalcOnLoad") in _YES for item in settings)
        #: Whether each sheet is visible, by its name.
        self.sheets = {name: page.sheet_state == "visible" for name, page in self._pages.items()}

    def table(self, sheet: str, limit: Limit, most_rows: int | None = None) -> Table:
        """Return a sheet, or only so many rows of it that are not empty."""
        xml = self._archive.read(self._parts[sheet])
        if xml.count(b"</v>") > limit.cells and most_rows is None:
            raise InputError(limit.message)
        has_marks = any(mark in xml for mark in _MARKS)
        marks = _Marks.of(xml, most_rows) if has_marks else _Marks()
        unsaved = {cell for cell, value in marks.formulas.items() if value is None}
        # XlsxWriter saves 0 for each formula, and asks the spreadsheet to calculate on opening.
        if self._never_calculated and set(marks.formulas.values()) <= {None, "0"}:
            unsaved = set(marks.formulas)
        shown: Shown = {}
        cells = grid.stacked(grid.batches(self._rows(sheet, unsaved, shown), most_rows), limit)
        merged = grid.fill_merged(cells, marks.merged, shown)
        return Table(cells, None, shown, marks.hidden_rows, marks.hidden_columns, merged)

    def _rows(self, sheet: str, unsaved: set[tuple[int, int]], shown: Shown) -> Iterator[list[str]]:
        # The file spells a carriage return or a tab like _x000D_.
        unescape = import_extra("openpyxl.utils.escape", "xlsx").unescape
        page = self._pages[sheet]
        # Some programs state a wrong size, and openpyxl would believe it.
        page.reset_dimensions()
        for row, cells in enumerate(page.iter_rows()):
            values = (unescape(c.value) if isinstance(c.value, str) else c.value for c in cells)
            texts = [grid.as_cell(value, SHEET_DIGITS) for value in values]
            for column, cell in enumerate(cells):
                if (row, column) in unsaved:
                    texts[column] = UNSAVED
                elif texts[column] and (text := as_shown(cell.value, cell.number_format)):
                    shown[row, column] = text
            yield texts


def _not_strict(archive: zipfile.ZipFile) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as usual:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, replacement in _USUAL_NAMES.items():
                part = part.replace(strict, replacement)
            usual.writestr(name, part)
    return buffer.getvalue()


@dataclass
class _Marks:
    """What a sheet's XML says that openpyxl's fast mode does not pass on."""

    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    merged: list[grid.Span] = field(default_factory=list)
    #: The saved value of each formula, or None if it has none.
    formulas: dict[tuple[int, int], str | None] = field(default_factory=dict)

    @classmethod
    def of(cls, xml: bytes, most_rows: int | None) -> "_Marks":
        ranges = import_extra("openpyxl.utils", "xlsx").range_boundaries
        marks = cls()
        row = -1
        filled = 0
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            tag = element.tag.rpartition("}")[2]
            if tag == "row":
                row = int(element.get("r", row + 2)) - 1
                filled += element.find("{*}c/*") is not None
                if most_rows is not None and filled > most_rows:
                    break
                marks._add_row(element, row)
                element.clear()
            elif tag == "col" and element.get("hidden") in _YES:
                last = min(int(element.attrib["max"]), _MAX_COLUMNS)
                marks.hidden_columns.extend(range(int(element.attrib["min"]) - 1, last))
            elif tag == "mergeCell":
                left, top, _, bottom = ranges(element.attrib["ref"])
                marks.merged.append((top - 1, bottom, left - 1))
        return marks

    def _add_row(self, element: ElementTree.Element, row: int) -> None:
        if element.get("hidden") in _YES:
            self.hidden_rows.append(row)
        if element.find("{*}c/{*}f") is None:
            return
        place = import_extra("openpyxl.utils", "xlsx").coordinate_to_tuple
        column = -1
        for cell in element:
            column = place(cell.attrib["r"])[1] - 1 if "r" in cell.attrib else column + 1
            if cell.find("{*}f") is not None:
                # A formula may well result in empty text.
                empty = "" if cell.get("t") in ("str", "inlineStr") else None
                self.formulas[row, column] = cell.findtext("{*}v") or empty
