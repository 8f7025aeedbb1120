"""The MILP as a learner uses it: the best contract for a guess at the types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optcontract.core import welfare
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.errors import muted
from optcontract.search.settings import Settings
from optcontract.solving.contracts import solve
from optcontract.stopping import pass_on_ctrl_c

#: A gap is a share of the scale, or of this many times what is at stake if that is less.
_STAKES_IN_SCALE = 3


@dataclass(frozen=True)
class Oracle:
    """The terms of the contracts on offer, and the solver that finds the best of them."""

    terms: Terms
    solver: str
    solver_options: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        # A wrong name or option is refused now, and not at the first offer.
        Settings.of(solver=self.solver, solver_options=self.solver_options)

    def best(
        self, guess: Problem, gap: float, time_limit: float | None = None
    ) -> tuple[float, ...]:
        """Return the best payments for a guess, to a `gap` that is a share of its scale."""
        # Large rewards that no contract can change must not excuse a poor offer.
        at_stake = min(_STAKES_IN_SCALE * welfare.stake(guess, self.terms.floor) / guess.scale, 1)
        # The user chose neither the guess nor the gap, and could not act on a warning.
        with muted():
            solution = solve(
                guess,
                gap=gap * (at_stake or 1),
                time_limit=time_limit,
                solver=self.solver,
                solver_options=self.solver_options,
                **self.terms.keywords(),
            )
        pass_on_ctrl_c(solution.status)
        return solution.payments
