"""Reading text and JSON within limits, and writing files atomically."""

import codecs
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

from optcontract.errors import InputError, brief, warn
from optcontract.numeric import MAX_DIGITS

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 500 * 2**20
MAX_NESTING = 64

# UTF-32's little-endian mark starts with UTF-16's, so it has to come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 932, 949, 950)] + ["gbk"]


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, or raise `InputError`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: {brief(path)} is not a path. Give the name of a file.")
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(f"{path}: is larger than {MAX_BYTES >> 20} MiB. Use a smaller file.")
    return content


def read_text(path: PathLike) -> str:
    """Return a file's text, in whichever Unicode encoding or Windows code page it was saved."""
    return decode(read_bytes(path), path)


def holds_json(path: PathLike) -> bool:
    """Tell a JSON file from a table, by its name or else by its first character."""
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix in (".json", ".csv", ".tsv", ".xlsx"):
        return suffix == ".json"
    return read_bytes(path)[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def decode(content: bytes, path: PathLike) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:200]:
        odd, even = content[1:200:2].count(0), content[0:200:2].count(0)
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding or b"\0" in content:
            raise InputError(f"{path}: is not readable text. Save it as UTF-8.") from None
    encoding = _code_page(content)
    warn(f"{path}: is not valid UTF-8, and was read as {encoding}. If names look wrong, resave it.")
    return content.decode(encoding, errors="replace")


def _code_page(content: bytes) -> str:
    """Guess the encoding. It decides only how names are spelt, never what a number is."""
    as_utf8 = content[:1_000_000].decode("utf-8", errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) > 2 * broken:
        return "utf-8"
    # Western text has accents here and there; other scripts have whole words of such bytes.
    words = re.findall(rb"[\x80-\xff][\x40-\x7e\x80-\xff]*", content[:1_000_000])
    if any(re.search(rb"[\x80-\xff]{4}", word) for word in words):
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best():
            return guess.encoding
    return "cp1252"


def read_json(path: PathLike) -> dict[str, Any]:
    """Return the object in a JSON file. Digits that a float would lose are kept as `Decimal`."""
    text = read_text(path)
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


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file or field in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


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


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{secrets.token_hex(8)}{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is not a regular file. Give the name of a file.")
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, so that a crash leaves either the old file or the new one."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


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
