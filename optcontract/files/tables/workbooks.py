"""Telling workbooks from text, and opening them."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from optcontract import storage
from optcontract.errors import InputError, MissingExtraError, foreign_warnings, import_extra
from optcontract.files.tables.grid import Limit, Table
from optcontract.files.tables.ods import OdsBook
from optcontract.files.tables.xls import XlsBook
from optcontract.files.tables.xlsx import XlsxBook

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
#: Files that people take for tables, by their first bytes.
_OTHER_FORMATS = {
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0": "a Feather file",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60": "a SAS file",
    rb"%PDF-": "a PDF file",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"\x93NUMPY": "a NumPy file",
    rb"SQLite format 3\0": "a database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)[\s>]": "a web page or XML",
}


class Workbook:
    """A workbook of any format, whose every fault is an `InputError`."""

    def __init__(self, content: bytes) -> None:
        with self._guarded():
            self._book = _open(content)
        #: Whether each sheet is visible, by its name.
        self.sheets = self._book.sheets

    def table(self, sheet: str, limit: Limit, most_rows: int | None = None) -> Table:
        """Return a sheet, or only so many rows of it that are not empty."""
        with self._guarded():
            return self._book.table(sheet, limit, most_rows)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            # openpyxl warns of every feature that it drops, such as a drop-down list.
            with foreign_warnings():
                yield
        except (InputError, MissingExtraError, MemoryError):
            raise
        except Exception as error:  # A damaged workbook can fail anywhere in the parser.
            raise InputError(
                f"is not a readable xlsx, xls or ods file ({error}). Save it again as xlsx or CSV."
            ) from None


def is_workbook(content: bytes) -> bool:
    """Tell a workbook from text, and refuse what is neither, by its name."""
    for start, name in _OTHER_FORMATS.items():
        if re.match(start, content[:100]):
            raise InputError(f"is {name}, and no table. Save it as plain CSV or xlsx.")
    return content.startswith((_ZIP, _OLD_OFFICE))


def _open(content: bytes) -> XlsxBook | XlsBook | OdsBook:
    if content.startswith(_OLD_OFFICE):
        if _ENCRYPTED in content:
            raise InputError("is an encrypted Excel file. Save it without a password.")
        return XlsBook(_library("xlrd", "an old Excel (xls)"), content)

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > storage.MAX_BYTES:
        raise InputError(f"unpacks to over {storage.MAX_BYTES >> 20} MiB. Save it as CSV.")
    parts = archive.namelist()
    if "content.xml" in parts:
        return OdsBook(_library("python_calamine", "an OpenDocument (ods)"), archive, content)
    if "xl/workbook.bin" in parts:
        raise InputError("is a binary Excel (xlsb) file. Save it as xlsx or CSV.")
    if any(part.endswith(".iwa") for part in parts):
        raise InputError("is an Apple Numbers file. Export it as xlsx or CSV.")
    if "_rels/.rels" not in parts:
        raise InputError("is a zip archive, and no workbook. Unpack it.")
    return XlsxBook(archive, content)


def _library(module: str, kind: str) -> ModuleType:
    try:
        return import_extra(module, "xlsx")
    except MissingExtraError as error:
        raise InputError(f"is {kind} file. {error}, or save it as xlsx or CSV.") from None
