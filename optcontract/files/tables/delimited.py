"""Text files: which character parts the cells, and whether the quotes are sound."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from optcontract.errors import InputError, warn
from optcontract.files.tables import grid
from optcontract.files.tables.cells import is_number, keyword, unwrapped, without_invisibles
from optcontract.files.tables.grid import Limit, Table, address
from optcontract.files.tables.headers import IDENTIFIERS, is_heading, is_index, is_unit

#: The separator of a file with one column, whose commas are parts of its numbers.
ONE_COLUMN = "\x1f"
_DECLARED = re.compile(r'"?sep=([,;\t|])[^\r\n]*', re.IGNORECASE)
#: The separator is judged by the first lines, up to so many and so long together.
_SAMPLE_LINES = 500
_SAMPLE_LENGTH = 200_000
_FENCE = "```"
_PAIR = re.compile(r"(0|[1-9]\d*),(0|[1-9]\d*)")


class DelimitedText:
    """A text file's content, which can be split into a table by any separator."""

    def __init__(self, text: str) -> None:
        text = _without_wrapping(without_invisibles(text))
        declared = _DECLARED.match(text)
        self._declared = declared and declared[1]
        text = text[declared.end() :] if declared else text
        _check_length(text)
        # StringIO would take four bytes for each character.
        self._encoded = text.encode(errors="replace")
        lines = text[:_SAMPLE_LENGTH].splitlines()
        self._sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))

    def separators(self, decimal: str | None, has_columns: bool) -> list[list[str]]:
        """Return the candidate separators, in ranks of equally good ones, the best rank first.

        A separator is the better the more digits it leaves in cells that are numbers. `has_columns`
        says that the caller wants several columns, which settles what a comma is.
        """
        if self._declared:
            return [[self._declared]]
        # A tab after a comma only lines the columns up.
        bare = [re.sub(r'"[^"]*"|(?<=[,;])\t+', "x", line).strip(" \t") for line in self._sample]
        fewest = min(len(bare), 2) or 1
        candidates = [s for s in ";\t|" if sum(s in line for line in bare) >= fewest]
        if not candidates and self._is_spaced(bare):
            candidates.append(" ")
        is_one_column = not has_columns and self._is_one_column(bare, decimal)
        candidates.append(ONE_COLUMN if is_one_column else ",")

        scores = {separator: self._digits_explained(separator) for separator in candidates}
        ranks = sorted(set(scores.values()), reverse=True)
        return [[s for s in candidates if scores[s] == rank] for rank in ranks]

    def _digits_explained(self, separator: str) -> int:
        lines = (line.replace('"', "") if line.count('"') % 2 else line for line in self._sample)
        try:
            cells = [cell.strip() for row in _reader(lines, separator) for cell in row]
        except csv.Error:
            return 0
        return sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(unwrapped(cell)))

    def _is_spaced(self, bare: list[str]) -> bool:
        """Recognise R's ``write.table``, which puts names in quotes and spaces between cells."""
        quoted = all(line.startswith('"') for line in self._sample)
        return quoted and all(" " in line and "," not in line for line in bare[1:])

    def _is_one_column(self, bare: list[str], decimal: str | None) -> bool:
        """Say whether the commas in a file are parts of its numbers."""
        start = next((i for i, line in enumerate(bare) if is_number(line)), len(bare))
        with_comma = [line for line in bare[start:] if "," in line.rstrip(",")]
        if not with_comma or sum(map(is_number, with_comma)) < len(with_comma) / 2:
            return False
        if start:
            _, comma, rest = bare[start - 1].partition(",")
            return not comma or (rest.startswith(" ") and is_unit(rest.strip()))
        # pandas heads a series that has no name with ",0".
        if bare[0].startswith(","):
            return False
        pairs = [pair for line in bare if (pair := _PAIR.fullmatch(line))]
        if len(pairs) < len(bare) or len({pair[1] for pair in pairs}) < len(pairs):
            return True
        if decimal:
            return decimal == "," or all(len(pair[2]) == 3 for pair in pairs)
        if len(pairs) == 1:
            return True
        whole, part = pairs[0].groups()
        doubt = (
            f"row 1: {bare[0]!r} may be one number, or {whole} and {part} in two columns. For one "
            "number give --decimal ','. For columns add a header, or give --type-column B for an "
            "index and types, or --type-column A --count-column B for types and counts."
        )
        # Whole parts that count the rows are an index as surely as anything is.
        wholes = [pair[1] for pair in pairs]
        if any(wholes == [str(n) for n in range(first, first + len(pairs))] for first in (0, 1)):
            raise InputError(doubt)
        warn(f"{doubt} It was read as one number.")
        return True

    def table(self, separator: str, limit: Limit, most_rows: int | None = None) -> Table:
        """Split the text, or only so many rows of it that are not empty."""
        doubts: list[str] = []
        cells = grid.stacked(self._batches(separator, most_rows, doubts), limit)
        if b'="' in self._encoded:
            cells = np.asarray(np.frompyfunc(unwrapped, 1, 1)(cells))
        table = Table(cells, separator, doubts=doubts)
        return _with_corner(table) if self._lacks_corner(table) else table

    def _batches(
        self, separator: str, most_rows: int | None, doubts: list[str]
    ) -> Iterator[list[list[str]]]:
        lines = io.TextIOWrapper(io.BytesIO(self._encoded), "utf-8", newline="")
        # An empty line at the end makes an empty row, unless a quote is still open.
        reader = _reader(chain(lines, ["\n"]), separator)
        done = 0
        filled = 0
        last: list[str] = []
        while most_rows is None or filled < most_rows:
            lines_before = reader.line_num
            batch: list[list[str]] = []
            try:
                batch.extend(islice(reader, min(most_rows or grid.BATCH_ROWS, grid.BATCH_ROWS)))
            except csv.Error:
                raise InputError(
                    f"row {done + len(batch) + 1}: has a cell of over {csv.field_size_limit():,} "
                    "characters. Check that each quote is closed."
                ) from None
            if not batch:
                _check_last_row(last, done - 1, doubts)
                return
            if reader.line_num - lines_before > len(batch) and not doubts:
                doubts.extend(islice(_swallowed_rows(batch, done, separator), 1))
            done += len(batch)
            filled += sum(map(any, batch)) if most_rows else 0
            last = batch[-1]
            yield batch

    def _lacks_corner(self, table: Table) -> bool:
        """Recognise R's ``write.table``, whose header has no cell above the rows' names."""
        if len(table.rows) < 2 or table.width < 2:
            return False
        header, *body = table.top
        is_one_short = table.columns_in(header) == list(range(table.width - 1))
        if not is_one_short or not table.filled[body, -1].all():
            return False
        # A header that ends in a separator has its corner, and leaves its last column unnamed.
        if self._sample[0].rstrip('"').endswith(table.separator or ""):
            return False
        if all(line.startswith('"') for line in self._sample):
            # Otherwise, with commas, a decimal comma may have split the last cell.
            return table.separator != "," or is_index(table, body, 0)
        first = keyword(table.text(header, 0))
        if is_heading(first, "cost"):
            return not any(map(is_number, table.cells[body, 0]))
        has_own_index = is_heading(first, IDENTIFIERS)
        return table.separator != "," and not has_own_index and is_index(table, body, 0)


def _without_wrapping(text: str) -> str:
    """Remove an end-of-file mark, the NULs that pad fixed-width cells, and a code fence."""
    text = text.rstrip("\x1a")
    if "\0" in text:
        if re.search(r"[\d.]\0+[\d.]", text):
            raise InputError("is not readable text. Save it as UTF-8.")
        text = text.replace("\0", "")
    if text.startswith(_FENCE):
        # The lines stay, so that rows keep their numbers.
        text = re.sub(rf"^{_FENCE}\w*", "", text, flags=re.MULTILINE)
    return text


def _check_length(text: str) -> None:
    lines = (text.count("\n") or text.count("\r")) + (not text.endswith(("\n", "\r")))
    headers = 1 if re.match(r"[^\r\n]{0,200}?[^\W\d]", text) else 0
    if lines - headers > grid.MAX_ROWS:
        raise InputError(
            f"has {lines:,} rows, and the limit is {grid.MAX_ROWS:,}. Use a sample of them, "
            "or list each distinct row once, with a column 'count'."
        )


def _with_corner(table: Table) -> Table:
    cells = table.cells.copy()
    cells[table.rows[0]] = np.roll(cells[table.rows[0]], 1)
    return Table(cells, table.separator, doubts=table.doubts)


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _check_last_row(last: list[str], row: int, doubts: list[str]) -> None:
    if not last:
        return
    where = address(row, len(last) - 1)
    if len(last[-1].strip().splitlines()) > 1:
        raise InputError(
            f"{where}: opens a quote that is never closed, and so takes in the rest of the file. "
            "Close or remove the quote."
        )
    doubts.append(f"{where}: opens a quote that is never closed. Check that the file is whole.")


def _swallowed_rows(batch: list[list[str]], first_row: int, separator: str) -> Iterator[str]:
    """Yield a warning for each cell in which two stray quotes seem to have caught some rows."""
    known = {cell for row in batch for cell in row if cell}
    for place, row in enumerate(batch):
        for column, cell in enumerate(row):
            lines = [line.split(separator) for line in cell.splitlines()[1:] if line.strip()]
            # Each line reaches at least to the column in which the quote closes.
            if not lines or any(len(line) <= column for line in lines):
                continue
            cells = [text.strip() for line in lines for text in line]
            if len(row) > 1 and len(cells) == len(lines):
                continue
            if any(text in known or is_number(text) for text in cells):
                yield (
                    f"{address(first_row + place, column)}: its quotes take in {len(lines):,} more "
                    "lines that look like rows. If they are, close or remove the quote."
                )
