"""Writing tables that spreadsheets open safely."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from optcontract import storage
from optcontract.display import Record


def write_csv(path: storage.PathLike, records: Sequence[Record]) -> None:
    """Write records atomically. The byte-order mark tells Excel that the text is UTF-8."""
    buffer = io.StringIO()
    rows = [list(records[0]), *(record.values() for record in records)] if records else []
    csv.writer(buffer).writerows([_as_text(value) for value in row] for row in rows)
    storage.write_text(path, "\ufeff" + buffer.getvalue())


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
