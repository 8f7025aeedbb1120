"""Finding the action or outcome that a cell names."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from optcontract.errors import InputError, brief, suggest
from optcontract.files.tables.cells import STORED, UNSAVED, UNSAVED_FAULT, keyword, spell
from optcontract.files.tables.grid import Positions, Table, address

UNKNOWN = -1


def _as_number(text: str) -> float | None:
    """Return the number that a name stands for, so that 1.0 finds 1 and 0.05 finds 5%."""
    readings = set(spell(text).plain.values())
    if len(readings) != 1 or "/" in text or "/" in next(iter(readings)):
        return None
    return float(readings.pop())


def _as_identifier(text: str) -> str | None:
    """Return a name as R rewrites it in a header: ``bug.found``, or ``X1`` for 1."""
    return re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\W\d_])", "X", text)).casefold() or None


#: Ways to compare names, from the strictest. The first that singles out one name decides.
_FORMS: tuple[Callable[[str], Hashable], ...] = (str, keyword, _as_number)


class Names:
    """A list of names, which recognises them as other programs rewrite them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._forms = [(form, self._index(form)) for form in _FORMS]
        self._identifiers = self._index(_as_identifier)

    def _index(self, form: Callable[[str], Hashable]) -> dict[Hashable, int]:
        places = defaultdict(list)
        for place, name in enumerate(self.names):
            places[form(name)].append(place)
        return {key: p[0] for key, p in places.items() if len(p) == 1 and key is not None}

    def find(self, text: str) -> int:
        """Return the position of the name that the text stands for, or `UNKNOWN`."""
        for form, places in self._forms:
            if (key := form(text)) in places:
                return places[key]
        # A CSV export puts an apostrophe before text that looks like a formula.
        return self.find(text[1:]) if re.match("'[=+@-]", text) else UNKNOWN

    def find_header(self, text: str) -> int:
        """Do as `find`, for a header, which R may have rewritten."""
        place = self.find(text)
        return self._identifiers.get(text.casefold(), UNKNOWN) if place == UNKNOWN else place

    def in_column(self, table: Table, rows: Positions, column: int) -> NDArray[np.intp]:
        """Return the position of the name in each of these cells, or `UNKNOWN`."""
        cells = table.cells[rows, column].tolist()
        found = {cell: self.find(cell.removeprefix(STORED)) for cell in set(cells)}
        places = np.fromiter(map(found.__getitem__, cells), dtype=np.intp, count=len(cells))
        if table.shown:
            shown = [table.shown.get((row, column), "") for row in np.asarray(rows).tolist()]
            found = {text: self.find(text) if text else UNKNOWN for text in set(shown)}
            as_shown = np.array([found[text] for text in shown], dtype=np.intp)
            places = np.where(as_shown == UNKNOWN, places, as_shown)
        return places

    def refuse(self, table: Table, row: int, column: int, kind: str) -> InputError:
        """Return the error for a cell that names no such `kind` of thing."""
        text = table.text(row, column)
        if table.cells[row, column] == UNSAVED:
            fault = UNSAVED_FAULT
        else:
            fault = f"{brief(text)} is not an {kind}. {suggest(text, self.names)}"
        return InputError(f"{address(row, column)}: {fault}")


def distinct_names(table: Table, cells: Sequence[tuple[int, int]]) -> list[str]:
    """Return the names in these cells, and refuse one that is empty or repeated."""
    names: dict[str, None] = {}
    for row, column in cells:
        text = table.text(row, column)
        if table.cells[row, column] == UNSAVED:
            raise InputError(f"{address(row, column)}: {UNSAVED_FAULT}")
        if not text or text in names:
            fault = f"{brief(text)} appears twice" if text else "is empty"
            raise InputError(f"{address(row, column)}: {fault}. Give it a name of its own.")
        names[text] = None
    return list(names)
