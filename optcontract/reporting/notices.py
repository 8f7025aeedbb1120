"""Gathering a run's warnings for the page, without taking them from the caller."""

from collections.abc import Iterator
from contextlib import contextmanager

from optcontract.errors import warn, warnings_to


@contextmanager
def gathered(prefix: str = "") -> Iterator[list[str]]:
    """Yield a list of the warnings inside ``with``, and issue each once at its end.

    The list gets even those that the caller's filters would hide. When one is issued, it begins
    with the `prefix`.
    """
    notices: list[str] = []

    def note(message: str) -> None:
        if message not in notices:
            notices.append(message)

    try:
        with warnings_to(note):
            yield notices
    finally:
        for message in notices:
            warn(prefix + message)
