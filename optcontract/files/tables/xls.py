"""Excel's old xls files."""

import io
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from optcontract.files.tables import grid
from optcontract.files.tables.formats import SHEET_DIGITS, as_shown
from optcontract.files.tables.grid import Limit, Shown, Table


class XlsBook:
    """The sheets of an xls file. Unlike calamine, xlrd also tells of hidden rows and errors."""

    def __init__(self, xlrd: ModuleType, content: bytes) -> None:
        self._xlrd = xlrd
        # xlrd would print its remarks on standard output.
        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        #: Whether each sheet is visible, by its name.
        self.sheets = {page.name: not page.visibility for page in self._book.sheets()}

    def table(self, sheet: str, limit: Limit, most_rows: int | None = None) -> Table:
        """Return a sheet, or only so many rows of it that are not empty."""
        page = self._book.sheet_by_name(sheet)
        shown: Shown = {}
        cells = grid.stacked(grid.batches(self._rows(page, shown), most_rows), limit)
        spans = [merged[:3] for merged in page.merged_cells]
        return Table(
            cells,
            shown=shown,
            hidden_rows=sorted(row for row, info in page.rowinfo_map.items() if info.hidden),
            hidden_columns=sorted(c for c, info in page.colinfo_map.items() if info.hidden),
            merged=grid.fill_merged(cells, spans, shown),
        )

    def _rows(self, page: Any, shown: Shown) -> Iterator[list[str]]:
        for row, cells in enumerate(page.get_rows()):
            values = list(map(self._value, cells))
            for column, (cell, value) in enumerate(zip(cells, values, strict=True)):
                number_format = self._book.format_map[self._book.xf_list[cell.xf_index].format_key]
                if text := as_shown(value, number_format.format_str or "General"):
                    shown[row, column] = text
            yield [grid.as_cell(value, SHEET_DIGITS) for value in values]

    def _value(self, cell: Any) -> Any:
        xlrd = self._xlrd
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value
