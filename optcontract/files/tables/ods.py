"""OpenDocument's ods files, which LibreOffice writes."""

import io
import re
import zipfile
from types import ModuleType

from optcontract.errors import InputError
from optcontract.files.tables import grid
from optcontract.files.tables.formats import SHEET_DIGITS
from optcontract.files.tables.grid import Limit, Table

#: calamine takes a cell that does not state the type of its value for an empty one.
_UNTYPED = re.compile(rb"<table:table-cell(?![^>]*value-type)[^>/]*>\s*<text:p>[^<]")
#: What calamine does not pass on, and the warning for a workbook that has it.
_UNSEEN = {
    rb'table:visibility="(collapse|filter)"': (
        "has hidden rows or columns, which count like any others. Delete what should not."
    ),
    rb'value-type="error"|<table:table-cell(?![^>]*value-type)[^>]*table:formula=': (
        "has a formula that failed or has no saved value, and reads as an empty cell. Check it."
    ),
}


class OdsBook:
    """The sheets of an ods file. calamine gives their values, but not their formats."""

    def __init__(self, calamine: ModuleType, archive: zipfile.ZipFile, content: bytes) -> None:
        xml = archive.read("content.xml")
        if _UNTYPED.search(xml):
            raise InputError(
                "is an OpenDocument (ods) file with cells of no stated type. "
                "Open it and save it again, or save it as xlsx or CSV."
            )
        self._doubts = [text for sign, text in _UNSEEN.items() if re.search(sign, xml)]
        self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        #: Whether each sheet is visible, by its name.
        self.sheets = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
        }

    def table(self, sheet: str, limit: Limit, most_rows: int | None = None) -> Table:
        """Return a sheet, or only so many rows of it that are not empty."""
        values = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        rows = ([grid.as_cell(value, SHEET_DIGITS) for value in row] for row in values)
        cells = grid.stacked(grid.batches(rows, most_rows), limit)
        return Table(cells, doubts=list(self._doubts))
