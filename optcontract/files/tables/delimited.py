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
from optcontract.files.tables.cells import is_number, is_unit, unwrapped, without_invisibles
from optcontract.files.tables.columns import IDENTIFIERS, Column, is_heading
from optcontract.files.tables.grid import Limit, Table, letters

#: The separator of a file with one column, whose commas are parts of its numbers.
ONE_COLUMN = "\x1f"
_DECLARED = re.compile(r'"?sep=([,;\t|])[^\r\n]*', re.IGNORECASE)
#: The separator is judged by the first lines, up to so many and so long together.
_SAMPLE_LINES = 500
_SAMPLE_LENGTH = 200_000
_FENCE = "```"
#: MySQL and others write a quote inside quotes as \", where the standard cannot have one.
_ESCAPED_QUOTE = re.compile(r'\\"[^",;\t|\r\n]')
_PAIR = re.compile(r"(0|[1-9]\d*),(0|[1-9]\d*)")


class DelimitedText:
    """A text file's content, which can be split into a table by any separator."""

    def __init__(self, text: str) -> None:
        text = _without_wrapping(without_invisibles(text))
        if '\\"' in text and _ESCAPED_QUOTE.search(text):
            text = re.sub(r'\\([\\"])', lambda pair: pair[1].replace('"', '""'), text)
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
        is_large = most_rows is None and len(self._encoded) > grid.MAX_CELLS
        if is_large and sum(map(self._encoded.count, (separator.encode(), b"\n"))) > grid.MAX_CELLS:
            # Count first, since so many cells would fill the memory before the limit is reached.
            for _ in grid.checked_blocks(self._batches(separator, None, []), limit):
                pass
        doubts: list[str] = []
        cells = grid.stacked(self._batches(separator, most_rows, doubts), limit)
        if b'="' in self._encoded:
            cells = np.asarray(np.frompyfunc(unwrapped, 1, 1)(cells))
        table = Table(cells, separator, doubts=doubts)
        if self._lacks_corner(table):
            for matrix in (table.cells, table.filled):
                matrix[table.rows[0]] = np.roll(matrix[table.rows[0]], 1)
        return table

    def _batches(
        self, separator: str, most_rows: int | None, doubts: list[str]
    ) -> Iterator[list[list[str]]]:
        lines = io.TextIOWrapper(io.BytesIO(self._encoded), "utf-8", newline="")
        # An empty line at the end makes an empty row, unless a quote is still open.
        reader = _reader(chain(lines, ["\n"]), separator)
        done = lines_before = 0
        last: list[str] = []
        try:
            for batch in grid.batches(reader, most_rows):
                if reader.line_num - lines_before > len(batch) and not doubts:
                    doubts.extend(islice(_swallowed_rows(batch, done, separator), 1))
                lines_before = reader.line_num
                done += len(batch)
                last = batch[-1]
                yield batch
        except csv.Error:
            raise InputError(
                f"line {reader.line_num}: is in a cell of over {csv.field_size_limit():,} "
                "characters. Check that each quote above it is closed."
            ) from None
        if most_rows is None or not lines.read(1):
            _check_last_row(last, done - 1, doubts)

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
        counts_up = Column(table, np.array(body), 0, "").counts_up()
        if all(line.startswith('"') for line in self._sample):
            # Otherwise, with commas, a decimal comma may have split the last cell.
            return table.separator != "," or counts_up
        first = table.text(header, 0)
        if is_heading(first, "cost"):
            return not any(map(is_number, table.cells[body, 0]))
        has_own_index = is_heading(first, IDENTIFIERS)
        return table.separator != "," and not has_own_index and counts_up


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


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _check_last_row(last: list[str], row: int, doubts: list[str]) -> None:
    if not last:
        return
    where = f"cell {letters(len(last) - 1)}{row + 1}"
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
                    f"cell {letters(column)}{first_row + place + 1}: its quotes take in "
                    f"{len(lines):,} more lines that look like rows. If they are, close or remove "
                    "the quote."
                )
