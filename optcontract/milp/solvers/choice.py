"""Which solver the user asked for, and with which options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from optcontract.errors import InputError, brief
from optcontract.milp.solvers.highs import new_highs
from optcontract.milp.solvers.others import find_interface


@dataclass(frozen=True)
class Solver:
    """A solver's name and the user's options for it, checked on construction."""

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.options, Mapping):
            raise InputError("solver_options: is not a mapping. Write it like {'threads': 2}.")
        if not isinstance(self.name, str):
            raise InputError(f"solver: {brief(self.name)} is not a name. Try 'highs'.")
        if not self.is_highs:
            find_interface(self.name)
        elif self.options:
            new_highs(self.options)

    @property
    def is_highs(self) -> bool:
        """Whether it is HiGHS, the only one that re-solves linear programs in place."""
        return self.name.lower() in ("highs", "appsi_highs")

    def but(self, **options: Any) -> "Solver":
        """Return this solver with some HiGHS options changed. Other solvers stay as they are."""
        return Solver(self.name, {**self.options, **options}) if self.is_highs else self
