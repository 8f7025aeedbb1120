"""Reading and writing versioned JSON documents."""

import json
import os
from decimal import Decimal
from pathlib import Path
from typing import Any

from optcontract.errors import InputError, brief, naming
from optcontract.numeric import MAX_DIGITS
from optcontract.storage.atomic_files import warn_of_suffix, write_text
from optcontract.storage.text import PathLike, decode, read_bytes

MAX_NESTING = 64


def holds_json(path: PathLike, content: bytes | None = None) -> bool:
    """Tell a JSON file from a table, by its name or else by its first character.

    A caller that has the `content` passes it, since a pipe can be read only once.
    """
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix in (".json", ".csv", ".tsv", ".xlsx"):
        return suffix == ".json"
    content = read_bytes(path) if content is None else content
    return content[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def read_json(path: PathLike) -> dict[str, Any]:
    """Return the object in a JSON file. Digits that a float would lose are kept as `Decimal`."""
    return parse_json(read_bytes(path), path)


def parse_json(content: bytes, path: PathLike) -> dict[str, Any]:
    """Do as `read_json`, with the `content` of the file."""
    text = decode(content, path)
    try:
        with naming(path):
            data = json.loads(
                text, parse_float=_parse_float, parse_int=_parse_int, object_pairs_hook=_object
            )
            check_nesting(data, "JSON")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: {error.msg}. Fix the JSON there."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: is nested over {MAX_NESTING} levels deep. Flatten it.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: does not hold a JSON object. Write it as {{...}}.")
    return data


def _check_digits(text: str) -> None:
    if len(text) > MAX_DIGITS or len(text.lower().partition("e")[2]) > 6:
        raise InputError(f"the number {brief(text)} has over {MAX_DIGITS} digits. Round it.")


def _parse_int(text: str) -> int:
    _check_digits(text)
    return int(text)


def _parse_float(text: str) -> float | Decimal:
    value = float(text)
    if repr(value) == text:
        return value
    _check_digits(text)
    return value if Decimal(repr(value)) == Decimal(text) else Decimal(text)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"the key {brief(key)} appears twice. Keep one.")
        data[key] = value
    return data


def check_nesting(data: Any, field: str) -> None:
    """Refuse lists and objects nested more than `MAX_NESTING` deep."""
    level = [data]
    for _ in range(MAX_NESTING + 1):
        # By identity, so that a list that holds itself twice does not double at every level.
        containers = {id(item): item for item in level if isinstance(item, dict | list | tuple)}
        if not containers:
            return
        level = []
        for item in containers.values():
            level.extend(item.values() if isinstance(item, dict) else item)
    raise InputError(f"{field}: is nested over {MAX_NESTING} levels deep. Flatten it.")


def check_version(data: dict[str, Any], newest: int) -> int:
    """Return the format version of stored data (1 if absent), refusing one that is too new."""
    version = data.get("version", 1)
    if str(version).removesuffix(".0").isdecimal() and isinstance(version, str | float):
        version = int(str(version)[:20].removesuffix(".0"))
    if type(version) is not int or version < 1:
        raise InputError(f"version: {brief(version)} is not a format version. Write {newest}.")
    if version > newest:
        raise InputError(
            f"version: format {brief(version)} is newer than the {newest} that this release "
            "reads. Upgrade optcontract."
        )
    return version


def write_json(path: PathLike, data: dict[str, Any]) -> None:
    """Write an object atomically, one line for each key and for each row of a table."""

    def render(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            return "[\n    " + ",\n    ".join(map(line, value)) + "\n  ]"
        return line(value)

    def line(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    body = ",\n".join(f"  {line(key)}: {render(value)}" for key, value in data.items())
    write_text(path, "{\n" + body + "\n}\n")
    warn_of_suffix(path, "JSON")
