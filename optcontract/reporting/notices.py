"""Gathering a run's warnings for the page, without taking them from the caller."""

import warnings
from typing import Any, Self

from optcontract.errors import ContractWarning, warn

#: These are about libraries' plans, and say nothing of the user's data.
_NOT_FOR_THE_PAGE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)


class Notices:
    """Gathers the warnings raised inside ``with``, and raises each once at its end.

    The page gets every `ContractWarning`, even one that the caller's filters would hide. When it
    is raised again, it begins with the `prefix`.
    """

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix

    def __enter__(self) -> Self:
        self._catching = warnings.catch_warnings(record=True)
        self._raised = self._catching.__enter__()
        warnings.simplefilter("always", ContractWarning)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._catching.__exit__(*exception)
        for each in self._distinct():
            if each.category is ContractWarning:
                warn(f"{self._prefix}{each.message}")
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

    def _distinct(self) -> list[warnings.WarningMessage]:
        return list({str(each.message): each for each in self._raised}.values())

    def messages(self) -> list[str]:
        """Return the text of each warning so far."""
        return [
            str(each.message)
            for each in self._distinct()
            if not issubclass(each.category, _NOT_FOR_THE_PAGE)
        ]
