"""Writing files atomically, and checking their names beforehand."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from optcontract.errors import InputError, warn
from optcontract.storage.text import PathLike

#: The suffixes of each format that is written.
_SUFFIXES = {"JSON": (".json",), "CSV": (".csv",), "HTML": (".html", ".htm")}
#: These promise a format too. Any other suffix, such as .txt, or none, promises nothing.
_OTHER_SUFFIXES = (
    *(".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".xml", ".yaml", ".yml", ".toml"),
    *(".pdf", ".docx", ".doc", ".odt", ".rtf", ".pptx", ".md", ".tex"),
    *(".png", ".svg", ".jpg", ".jpeg", ".lp", ".mps", ".zip", ".gz"),
)
#: Seconds between tries. Windows refuses to replace a file while a viewer or a scanner holds it.
_WAITS = (0.01, 0.05, 0.2, 0.5, 1)


def check_output(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    target = os.path.realpath(path)
    # Unlike Path's methods, these take text that is too long for a file's name.
    if not os.path.isdir(Path(target).parent):  # noqa: PTH112
        raise InputError(f"{path}: its folder does not exist. Create it first.")
    if os.path.isdir(target):  # noqa: PTH112
        raise _not_a_file(path)
    if any(source and _is_same_file(source, target) for source in inputs):
        raise InputError(f"{path}: is also an input. Choose another name for the output.")


def _is_same_file(one: PathLike, other: PathLike) -> bool:
    try:
        # Where names ignore case, two spellings are one file.
        return Path(one).samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _not_a_file(path: PathLike) -> InputError:
    return InputError(f"{path}: is not a regular file. Give the name of a file.")


def check_suffix(path: PathLike, kind: str) -> None:
    """Refuse a name that promises another format than `kind`, which is JSON, CSV or HTML."""
    if fault := _misnamed(path, kind):
        raise InputError(fault)


def warn_of_suffix(path: PathLike, kind: str) -> None:
    """Warn of such a name, where refusing it would lose finished work."""
    if fault := _misnamed(path, kind):
        warn(fault)


def _misnamed(path: PathLike, kind: str) -> str | None:
    suffix = Path(path).suffix.lower()
    promises = suffix in _OTHER_SUFFIXES or any(suffix in known for known in _SUFFIXES.values())
    if not promises or suffix in _SUFFIXES[kind]:
        return None
    cure = f"End the name in {_SUFFIXES[kind][0]}."
    if (kind, suffix) == ("HTML", ".pdf"):
        cure += " A browser can print the page to PDF."
    return f"{path}: the format is {kind}, and not {suffix[1:].upper()}. {cure}"


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{secrets.token_hex(8)}{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            raise _not_a_file(path)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            _replace(scratch, target, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None


def _replace(scratch: Path, target: Path, path: PathLike) -> None:
    for wait in (0, *_WAITS):
        time.sleep(wait)
        try:
            scratch.replace(target)
        except PermissionError as error:
            reason = error.strerror
        else:
            return
    raise InputError(f"{path}: cannot be replaced ({reason}). Close any program that has it open.")


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, so that a crash leaves either the old file or the new one."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
