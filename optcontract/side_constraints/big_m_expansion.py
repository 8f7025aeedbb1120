"""Searching ever further down, until nothing that is left can beat the incumbent.

A model needs a limit on the agents' rent, so it *reaches* only the contracts worth at least the
greatest value less that rent. Rules may force a lower value, so each round reaches further.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

from gmpy2 import mpq

from optcontract import tolerances
from optcontract.errors import SolverError
from optcontract.formulations.scaled import Units
from optcontract.search.settings import Settings
from optcontract.side_constraints.ladder.search import LadderRound
from optcontract.side_constraints.milp_search import MilpRound
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic
from optcontract.solvers.rational_simplex import Rational

Round: TypeAlias = type[MilpRound] | type[LadderRound]

#: Among continuous types, the dearest is taken to be the one with this share below it.
_NEARLY_ALL = 0.999
#: A search that gives up on such types is repeated in a unit that is this many times smaller.
_MAGNIFICATION = 100


@dataclass
class Claim:
    """What can be believed of a solver's work.

    Attributes
    ----------
    bound
        No contract that meets the constraints earns more, in money.
    found_none
        Whether the solver proved that none within its reach meets them. The bound is that reach.
    cut_short
        Whether the solver stopped early, or gives no certificate.
    failure
        The error with which it gave up.
    """

    bound: Rational
    found_none: bool = False
    cut_short: bool = False
    failure: SolverError | None = None


def expand_big_ms(
    heuristic: ConstrainedHeuristic, settings: Settings, wished_rent: float, kind: Round
) -> Claim:
    """Improve the incumbent by rounds of one `kind`. The reach may always grow to `wished_rent`."""
    instance = heuristic.instance
    first_size = heuristic.precision.units.size
    welfare = instance.greatest_value
    claim = Claim(welfare)
    if not instance.is_listed:
        # That bound has room for the error of an integral, which would only inflate the reach.
        welfare = mpq(instance.least_value) + mpq(heuristic.precision.stake)
        if heuristic.precision.stake == 0:
            # Effort is worth it for no type, so no integral was needed.
            claim.bound = welfare
    # Under a cap no contract is worth less than this, so a model can reach them all.
    worst = instance.worst_value
    types = instance.problem.types
    dearest = types.support[1] if heuristic.is_finite else float(types.quantile(_NEARLY_ALL))
    effort = dearest * float(instance.ranked[-1].cost - instance.ranked[0].cost)
    furthest = max(tolerances.FURTHEST_REACH * max(instance.problem.scale, effort), wished_rent)
    if worst is not None:
        furthest = min(furthest, float(welfare - worst) + first_size)

    rent = min(float(welfare - mpq(instance.least_value)) + tolerances.REACH * first_size, furthest)
    magnification = 1
    while not heuristic.is_within(heuristic.gap, claim.bound) and not settings.watch.stopped:
        # No contract was found at a far smaller rent, so the gap has grown and the unit may too.
        size = max(first_size, rent / tolerances.REACH_GROWTH / tolerances.REACH)
        beyond = welfare - mpq(rent)
        round_ = kind(heuristic, settings, size / magnification, beyond)
        try:
            within = _in_money(round_.run(), round_.units, heuristic)
        except SolverError as error:
            claim.failure = error
            break
        if worst is not None and beyond < worst:
            beyond = -math.inf
        if round_.trusted:
            claim.bound = min(claim.bound, max(within, beyond))
            claim.found_none = within == -math.inf
        if round_.cut_short:
            claim.cut_short = True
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
    return claim


def _in_money(bound: float, units: Units, heuristic: ConstrainedHeuristic) -> Rational:
    """Return a round's bound, with room for a solver's tolerance if that exceeds the gap."""
    if not math.isfinite(bound):
        return bound
    if not heuristic.is_resolved_by(tolerances.SOLVER * units.size):
        bound += tolerances.CONTRADICTION
    return mpq(units.origin) + mpq(units.size) * mpq(bound)
