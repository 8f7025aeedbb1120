"""Reading Set-Cover files. The three public formats count sets and elements from 1."""

from collections.abc import Callable
from typing import Any, TypeAlias

from optcontract import storage
from optcontract.errors import InputError, brief, check_choice, check_keys, naming, warn

FORMAT_VERSION = 1
FORMATS = ("json", "steiner", "orlib", "pace")
_MOST = 1_000_000
_DEAREST = 10**9

#: The number of sets, the sets that cover each element, and whether the sets' costs differ.
_Parsed: TypeAlias = tuple[int, list[list[int]], bool]
#: A line's number and its words.
_Line: TypeAlias = tuple[int, list[str]]
_Lines: TypeAlias = list[_Line]
_BLANK: _Line = (1, [])


def read_sets(path: storage.PathLike, format: str | None) -> tuple[Any, Any]:
    """Return the `sets` and `elements` of a file."""
    if format is not None:
        check_choice(format, "format", FORMATS)
    text = storage.read_text(path)
    if format == "json" or (format is None and text.lstrip().startswith(("{", "["))):
        sets, elements, priced = _read_json(path)
    else:
        sets, elements, priced = _read_lines(path, text, format)
    if priced:
        warn(f"{path}: the sets' costs are ignored. Every set counts as 1.")
    return sets, elements


def _read_json(path: storage.PathLike) -> tuple[Any, Any, bool]:
    data = storage.read_json(path)
    with naming(path):
        storage.check_version(data, FORMAT_VERSION)
        check_keys(data, "set cover", ["sets"], ["version", "elements", "costs", "name", "about"])
    return data["sets"], data.get("elements"), "costs" in data


def _read_lines(path: storage.PathLike, text: str, format: str | None) -> tuple[Any, Any, bool]:
    lines = [(n, line.split()) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
    with naming(path):
        count, covers, priced = _PARSERS[format](lines) if format else _detect(lines)
    sets: list[list[int]] = [[] for _ in range(count)]
    elements = range(1, len(covers) + 1)
    for element, owners in zip(elements, covers, strict=True):
        for j in owners:
            sets[j - 1].append(element)
    return sets, elements, priced


def _initial(line: _Line) -> str:
    _, words = line
    return words[0][0].lower()


def _detect(lines: _Lines) -> _Parsed:
    if not lines:
        raise InputError("is empty. Give a Set-Cover file.")
    if _initial(lines[0]) in ("c", "p"):
        return _pace(lines)
    found = []
    errors = []
    for name in ("steiner", "orlib"):
        try:
            found.append(_PARSERS[name](lines))
        except InputError as error:
            errors.append(f"As {name}: {error}")
    if not found:
        raise InputError(f"is in no known Set-Cover format. {' '.join(errors)}")
    if len(found) > 1:
        raise InputError("reads both as steiner and as orlib. Say which with the format option.")
    return found[0]


def _integer(word: str, line: int, least: int, most: int = _MOST) -> int:
    if not (word.isdecimal() and len(word) < 10 and least <= int(word) <= most):
        raise InputError(
            f"line {line}: {brief(word)} should be a whole number from {least} to {most}."
        )
    return int(word)


def _element_lines(header: _Line, lines: _Lines) -> _Parsed:
    line, words = header
    if len(words) != 2:
        raise InputError(f"line {line}: should give the numbers of sets and of elements.")
    sets, elements = (_integer(word, line, 1) for word in words)
    if len(lines) != elements:
        raise InputError(
            f"line {line}: announces {elements} elements, but {len(lines)} lines follow."
        )
    return sets, [[_integer(word, n, 1, sets) for word in row] for n, row in lines], False


def _steiner(lines: _Lines) -> _Parsed:
    parsed = _element_lines(lines[0] if lines else _BLANK, lines[1:])
    for line, words in lines[1:]:
        if len(words) != 3:
            raise InputError(f"line {line}: should list three sets.")
    return parsed


def _pace(lines: _Lines) -> _Parsed:
    content = [line for line in lines if _initial(line) != "c"]
    line, words = content[0] if content else _BLANK
    if [word.lower() for word in words[:2]] != ["p", "hs"]:
        raise InputError(f"line {line}: should read 'p hs VERTICES EDGES'.")
    return _element_lines((line, words[2:]), content[1:])


def _orlib(lines: _Lines) -> _Parsed:
    stream = ((word, line) for line, words in lines for word in words)

    def take(least: int, most: int = _MOST) -> int:
        if (entry := next(stream, None)) is None:
            raise InputError("ends before its last element. Check that it is complete.")
        return _integer(*entry, least, most)

    elements = take(1)
    sets = take(1)
    costs = {take(0, _DEAREST) for _ in range(sets)}
    covers = [[take(1, sets) for _ in range(take(0, sets))] for _ in range(elements)]
    if extra := next(stream, None):
        _, line = extra
        raise InputError(f"line {line}: has numbers after the last element. Remove them.")
    return sets, covers, costs != {1}


_PARSERS: dict[str, Callable[[_Lines], _Parsed]] = {
    "steiner": _steiner,
    "orlib": _orlib,
    "pace": _pace,
}
