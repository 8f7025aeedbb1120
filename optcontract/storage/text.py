"""Reading bytes within a limit, and text in any encoding."""

import codecs
import os
import re
import sys
from pathlib import Path
from typing import TypeAlias

from optcontract.errors import InputError, brief, warn

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 500 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it has to come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_CODE_PAGES = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 932, 949, 950)] + ["gbk"]


def exists(path: PathLike) -> bool:
    """Say whether something has this path. Text that no path could be has none."""
    try:
        return Path(path).exists()
    except (OSError, ValueError):
        return False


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


def read_input() -> bytes:
    """Return all of standard input, or raise `InputError`."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("standard input: nothing is piped in. Pipe in a table, or name a file.")
    if hasattr(sys.stdin, "buffer"):
        content = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        content = sys.stdin.read(MAX_BYTES + 1).encode(errors="replace")
    if len(content) > MAX_BYTES:
        raise InputError(f"standard input: is larger than {MAX_BYTES >> 20} MiB. Send less.")
    return content


def read_text(path: PathLike) -> str:
    """Return a file's text, in whichever Unicode encoding or Windows code page it was saved."""
    return decode(read_bytes(path), path)


def decode(content: bytes, path: PathLike) -> str:
    """Return the text of a file's `content`. A guessed code page draws a warning."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = encoding or _unmarked_utf_16(content[:200])
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding or b"\0" in content:
            raise InputError(f"{path}: is not readable text. Save it as UTF-8.") from None
    encoding = _code_page(content)
    warn(f"{path}: is not valid UTF-8, and was read as {encoding}. If names look wrong, resave it.")
    if encoding != "utf-8":
        return content.decode(encoding, errors="replace")
    # A few stray bytes in UTF-8 were most likely typed on a Western Windows machine.
    text = content.decode(errors="surrogateescape").lstrip("\ufeff")
    return _STRAY_BYTES.sub(_as_western, text)


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _unmarked_utf_16(start: bytes) -> str | None:
    """Recognise UTF-16 by the zero that is every other byte of Latin text and of digits."""
    odd = start[1::2].count(0)
    even = start[0::2].count(0)
    if abs(odd - even) <= len(start) / 16:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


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

        pages = [page for page in _CODE_PAGES if _keeps_bars(content[:1_000_000], page)]
        if guess := from_bytes(b" ".join(words), cp_isolation=pages).best():
            return guess.encoding
    return "cp1252"


def _keeps_bars(content: bytes, page: str) -> bool:
    """Say whether bars that part columns survive. A double-byte page may take one into a letter."""
    per_line = {line.count(b"|") for line in content.splitlines()[:-1]} - {0}
    kept = content.decode(page, errors="replace").count("|")
    return len(per_line) != 1 or kept == content.count(b"|")
