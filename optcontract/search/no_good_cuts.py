"""Solve, price exactly, cut off: the loop around every model that goes to a solver whole.

A solver's tolerance can make an assignment of types to actions look better than it is. So each
assignment that it proposes is priced exactly, and then cut off. Every assignment is either still
in the model, and under the solver's bound, or cut off, and under its own ceiling. The larger of
the two is therefore a bound on all of them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from optcontract import tolerances
from optcontract.formulations.blocks import Model
from optcontract.formulations.scaled import Units
from optcontract.search.settings import Settings
from optcontract.solvers import solve_once


class Priced(NamedTuple):
    """The most that an assignment can earn, and the row that cuts it off.

    The `ceiling` is -inf if no payments bring it about, and inf if that is not known.
    """

    ceiling: float
    cut: Any


def solve_price_cut(
    model: Model,
    cuts: Any,
    price: Callable[[float], Priced],
    best: Callable[[], float],
    *,
    settings: Settings,
    units: Units,
    gap: float,
    bound: float,
    objective_unit: float = 1.0,
) -> float:
    """Tighten `bound` until it is within `gap` of the best value. All values are in `units`.

    Parameters
    ----------
    cuts
        The model's empty `ConstraintList` for the assignments that are cut off.
    price
        Given the solver's bound, prices the assignment that the model's variables hold, and keeps
        whatever good contract it finds.
    best
        Returns the value of the best contract so far.
    objective_unit
        What a value of 1 is in the model's objective.
    """
    watch = settings.watch
    remaining = bound
    cut_off = -math.inf

    def report(_: float, claimed: float) -> None:
        value = units.to_money(best()) if math.isfinite(best()) else None
        watch.report(value, units.to_money(max(min(claimed, remaining), cut_off, best())))

    while remaining > best() + gap and not watch.stopped and len(cuts) < tolerances.MAX_CUTS:
        milp_gap = tolerances.MILP_SHARE_OF_GAP * gap
        claim, found = solve_once(model, settings.solver, watch, milp_gap, objective_unit, report)
        remaining = min(remaining, claim)
        if not found:
            break
        before = best()
        priced = price(remaining)
        cut_off = max(cut_off, min(priced.ceiling, remaining))
        cuts.add(priced.cut)
        # A solver whose bounds are not trusted can never close the gap, only improve the contract.
        if not settings.solver.certifies and -math.inf < best() <= before:
            break
    return max(remaining, cut_off)
