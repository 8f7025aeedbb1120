"""How to solve: the gap, the limits, the solver and the seed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optcontract import numeric
from optcontract.errors import check_choice
from optcontract.numeric import Number
from optcontract.solvers import Solver
from optcontract.stopping import OnProgress, Watch

FORMULATIONS = ("ladder", "textbook")


@dataclass(frozen=True)
class Settings:
    """The validated keywords that say how to solve. Run the search inside ``with settings.watch``.

    `gap` is a fraction of the problem's scale, or None if the user left it to us.
    """

    gap: float | None
    watch: Watch
    solver: Solver
    formulation: str
    seed: int
    rational: bool

    @classmethod
    def of(
        cls,
        *,
        gap: Number | None = None,
        time_limit: Number | None = None,
        progress: OnProgress | None = None,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
        formulation: str = "ladder",
        seed: int = 0,
        rational: bool = False,
    ) -> "Settings":
        """Check the keywords of `solve`, and start the clock."""
        check_choice(formulation, "formulation", FORMULATIONS)
        return cls(
            gap=None if gap is None else float(numeric.exact(gap, "gap", signed=False)),
            solver=Solver(solver, solver_options or {}),
            formulation=formulation,
            seed=numeric.whole(seed, "seed", 0),
            rational=rational,
            watch=Watch(time_limit, progress),
        )
