"""Bytes, text and JSON on disk. Nothing here knows what a problem is."""

from optcontract.storage.atomic_files import (
    atomic,
    check_output,
    check_suffix,
    warn_of_suffix,
    write_text,
)
from optcontract.storage.documents import (
    check_nesting,
    check_version,
    holds_json,
    parse_json,
    read_json,
    write_json,
)
from optcontract.storage.text import (
    MAX_BYTES,
    PathLike,
    decode,
    exists,
    read_bytes,
    read_input,
    read_text,
)

__all__ = [
    "MAX_BYTES",
    "PathLike",
    "atomic",
    "check_nesting",
    "check_output",
    "check_suffix",
    "check_version",
    "decode",
    "exists",
    "holds_json",
    "parse_json",
    "read_bytes",
    "read_input",
    "read_json",
    "read_text",
    "warn_of_suffix",
    "write_json",
    "write_text",
]
