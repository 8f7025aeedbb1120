"""Finding the action or outcome that a cell names."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from optcontract.core.spelling import named_number
from optcontract.errors import InputError, brief
from optcontract.files.tables.cells import STORED, keyword
from optcontract.files.tables.grid import Positions, Table

UNKNOWN = -1
_PAY = r"(pay|payment|payout|bonus)s?"
_PREFIXES = (re.compile(rf"^{_PAY}[:.]?[ .]"), re.compile(rf"^{_PAY}[:.]? (if|for|on)[ .]"))
_SUFFIX = re.compile(rf"[ .]{_PAY}$")
WITH_UNIT = re.compile(r"(?P<name>.+?) ?(?P<unit>[(\[][^(\[]*[)\]]|[$€£¥]| usd| eur| gbp)")


def meaning(text: str) -> Hashable:
    """Return what all spellings of a name share, so that "PASS" finds "pass" and 0.05 finds 5%."""
    number = named_number(text)
    return keyword(text) if number is None else number


def _as_identifier(text: str) -> str | None:
    """Return a name as R rewrites it: ``bug.found``, or ``X1`` for 1."""
    return re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\W\d_])", "X", text)).casefold() or None


def _spellings(header: str) -> list[tuple[int, str]]:
    """Return the names that a header may stand for, by rank. "pay pass" goes before "pass"."""
    word = keyword(header)
    bare = unit["name"] if (unit := WITH_UNIT.fullmatch(word)) else word
    prefixed = [(0, prefix.sub("", word)) for prefix in _PREFIXES if prefix.match(word)]
    undecorated = [bare, *(affix.sub("", bare) for affix in (*_PREFIXES, _SUFFIX))]
    return [*prefixed, (2, header), *((3, name) for name in undecorated if name != word)]


class Names:
    """A list of names, which recognises them as other programs rewrite them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = self._index(str)
        self._meanings = self._index(meaning)
        self._identifiers = self._index(_as_identifier)

    def _index(self, form: Callable[[str], Hashable]) -> dict[Hashable, int]:
        places = defaultdict(list)
        for place, name in enumerate(self.names):
            places[form(name)].append(place)
        return {key: p[0] for key, p in places.items() if len(p) == 1 and key is not None}

    def find(self, text: str) -> int:
        """Return the position of the name that the text stands for, or `UNKNOWN`."""
        if text in self._exact:
            return self._exact[text]
        if (key := meaning(text)) in self._meanings:
            return self._meanings[key]
        # A CSV export puts an apostrophe before text that looks like a formula.
        if re.match("'[=+@-]", text):
            return self.find(text[1:])
        return self._identifiers.get(text.casefold(), UNKNOWN)

    def in_header(self, texts: Sequence[str]) -> dict[int, list[int]]:
        """Return the columns that each name heads. Of several, the plainest headers count."""
        words = set(map(keyword, texts))
        found: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for column, text in enumerate(texts):
            # An outcome may itself be named "bonus paid".
            is_a_name = text in self._exact and f"pay {keyword(text)}" not in words
            for rank, spelling in [(1, text)] if is_a_name else _spellings(text):
                if (place := self.find(spelling)) != UNKNOWN:
                    found[place].append((rank, column))
                    break
        return {place: [c for rank, c in r if rank == min(r)[0]] for place, r in found.items()}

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


def distinct_names(table: Table, cells: Sequence[tuple[int, int]]) -> list[str]:
    """Return the names in these cells, and refuse one that is empty or repeated."""
    names: dict[str, None] = {}
    for row, column in cells:
        text = table.name_in(row, column)
        if not text or text in names:
            fault = f"{brief(text)} appears twice" if text else "is empty"
            raise InputError(f"{table.address(row, column)}: {fault}. Give it a name of its own.")
        names[text] = None
    return list(names)
