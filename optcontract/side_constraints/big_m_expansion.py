"""Big-M expansion: searching ever further down, until nothing left can beat the incumbent.

A model's big Ms need a limit on the agents' rent, so it *reaches* only the contracts worth at least
the greatest value less that rent. Side constraints may force less, so each round reaches further.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

from gmpy2 import mpq

from optcontract import tolerances
from optcontract.errors import SolverError
from optcontract.formulations.scaled import Units
from optcontract.search.settings import Settings
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.side_constraints.task import ConstrainedTask
from optcontract.solvers.rational_simplex import Rational

#: Among continuous types, the dearest is taken to be the one with this share below it.
_NEARLY_ALL = 0.999
#: A search that gives up on such types is repeated in a unit that is this many times smaller.
_MAGNIFICATION = 100


class Round(Protocol):
    """A search with fixed big Ms. Its bound counts only if it is `trusted`.

    It is `cut_short` by a limit of the user's, or `gave_up` with the gap open.
    """

    units: Units
    trusted: bool
    cut_short: bool
    gave_up: bool

    def run(self) -> float:
        """Return a bound on the contracts within reach, in `units`."""


#: Makes a round in units of a size, for the contracts that are worth at least an amount.
NewRound: TypeAlias = Callable[[ConstrainedHeuristic, Settings, float, Rational], Round]


def expand_big_ms(new_round: NewRound, task: ConstrainedTask) -> Rational:
    """Improve the task's incumbent and verdict by rounds of one kind, and return the bound."""
    heuristic = task.heuristic
    settings = task.settings
    verdict = task.verdict
    instance = heuristic.instance
    first_size = heuristic.precision.units.size
    welfare = instance.greatest_value
    if not instance.is_listed:
        # That bound has room for the error of an integral, which would only inflate the reach.
        welfare = mpq(instance.least_value) + mpq(heuristic.precision.stake)
        if heuristic.precision.stake == 0:
            # Effort is worth it for no type, so no integral was needed.
            verdict.bound = welfare
    # Under a cap no contract is worth less than this, so a model can reach them all.
    worst = instance.worst_value
    types = instance.problem.types
    dearest = types.support[1] if heuristic.is_finite else float(types.quantile(_NEARLY_ALL))
    effort = dearest * float(instance.ranked[-1].cost - instance.ranked[0].cost)
    furthest = max(
        tolerances.FURTHEST_REACH * max(instance.problem.scale, effort), task.wished_rent
    )
    if worst is not None:
        furthest = min(furthest, float(welfare - worst) + first_size)

    rent = min(float(welfare - mpq(instance.least_value)) + tolerances.REACH * first_size, furthest)
    magnification = 1
    while verdict.bound > -math.inf and not task.is_closed and not settings.watch.stopped:
        # No contract was found at a far smaller rent, so the gap has grown and the unit may too.
        size = max(first_size, rent / tolerances.REACH_GROWTH / tolerances.REACH)
        beyond = welfare - mpq(rent)
        round_ = new_round(heuristic, settings, size / magnification, beyond)
        try:
            within = _in_money(round_.run(), round_.units, heuristic)
        except SolverError as error:
            verdict.failure = error
            break
        if worst is not None and beyond < worst:
            beyond = -math.inf
        if round_.trusted:
            verdict.bound = min(verdict.bound, max(within, beyond))
            verdict.found_none = within == -math.inf
        if round_.cut_short:
            verdict.cut_short = True
            break
        if round_.gave_up and not instance.is_listed and magnification == 1:
            # No exact search can take over, but a smaller unit makes a solver's tolerance finer.
            magnification = _MAGNIFICATION
            continue
        if round_.gave_up or rent >= furthest or heuristic.is_within(heuristic.gap, beyond):
            break
        rent = min(tolerances.REACH_GROWTH * rent, furthest)
        if heuristic.contract:
            rent = min(rent, float(welfare - heuristic.value) + size)
    task.check_verdict()
    return verdict.bound


def _in_money(bound: float, units: Units, heuristic: ConstrainedHeuristic) -> Rational:
    """Return a round's bound, with room for a solver's tolerance if that exceeds the gap."""
    if not math.isfinite(bound):
        return bound
    if not heuristic.is_resolved_by(tolerances.SOLVER * units.size):
        bound += tolerances.CONTRADICTION
    return mpq(units.origin) + mpq(units.size) * mpq(bound)
