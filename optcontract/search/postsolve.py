"""Making a contract for continuous types look like one that a person would write.

Near such an optimum the value is flat, so a solver's answer carries dust: a payment of 0.0013
beside one of 50, an action that one agent in ten million takes, and digits that mean nothing.
"""

import numpy as np

from optcontract.core.distributions import Discrete
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.primal_heuristic import ContractHeuristic

#: Payments are rounded to the fewest of these digits that do.
DIGITS = range(3, 12)
#: A rank that is to lose its sliver of types is put this far below the envelope, in turn.
_MARGINS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
#: A bonus below this share of the largest is dust, and so is an action with less than this share.
DUST_PAYMENT = 1e-2
DUST_SHARE = 1e-4
#: Removing dust may give up this share of the gap, and rounding to fewer digits this share.
DUST_SHARE_OF_GAP = 0.25
_TIDY_SHARE_OF_GAP = 1e-2


def tidy(heuristic: ContractHeuristic, room: float, gap: float) -> None:
    """Simplify the incumbent, giving up only part of the `room` that is left in the gap."""
    # Each trial is an exact evaluation, which a search that has been stopped has no time for.
    if heuristic.untidy is None or heuristic.watch.stopped:
        return
    scaled, amounts = heuristic.untidy
    if isinstance(heuristic.problem.types, Discrete):
        heuristic.polish(scaled)
        return
    least = heuristic.value - max(min(room / 2, DUST_SHARE_OF_GAP * gap), 0)

    def accepts(trial: Floats, digits: int = DIGITS.stop) -> bool:
        """Take a contract that keeps the gap closed and has no more slivers than the last."""
        if len(_slivers(heuristic, scaled, trial, digits)) > slivers:
            return False
        return heuristic.consider(scaled.contract(trial, digits), heuristic.value - least)

    slivers = len(scaled.costs)
    sizes = amounts * scaled.amount_sizes
    for j in np.argsort(sizes):
        if 0 < sizes[j] < DUST_PAYMENT * sizes.max():
            fewer = np.where(np.arange(len(amounts)) == j, 0, amounts)
            if accepts(fewer):
                amounts = fewer

    directions = _slivers(heuristic, scaled, amounts, DIGITS.stop)
    slivers = len(directions)
    if slivers:
        # Move only the bonuses that are paid, by as little as lowers every sliver's rank.
        paid = amounts > 0
        away = np.zeros(len(amounts))
        away[paid] = np.linalg.lstsq(np.array(directions)[:, paid], -np.ones(slivers))[0]
        slivers = 0
        trials = (scaled.allowed(amounts + margin * away) for margin in _MARGINS)
        cleaned = next(filter(accepts, trials), None)
        if cleaned is None:
            slivers = len(directions)
        else:
            amounts = cleaned

    least = max(least, heuristic.value - _TIDY_SHARE_OF_GAP * gap)
    for digits in DIGITS:
        if accepts(amounts, digits):
            return


def _slivers(
    heuristic: ContractHeuristic, scaled: Scaled, amounts: Floats, digits: int
) -> list[Floats]:
    """Return, for each action that next to nobody takes, how amounts raise it over the rest."""
    played = heuristic.played(scaled.contract(amounts, digits))
    ranks = [scaled.options.index(span.option) for span, _ in played]
    taken = [rank for rank, (_, mass) in zip(ranks, played, strict=True) if mass > DUST_SHARE]
    directions = []
    for rank in sorted(set(ranks) - set(taken)):
        # Its types would otherwise take its neighbours, a mix of which has the same cost.
        cheaper = max((other for other in taken if other < rank), default=min(taken))
        dearer = min((other for other in taken if other > rank), default=max(taken))
        width = scaled.costs[dearer] - scaled.costs[cheaper]
        part = (scaled.costs[rank] - scaled.costs[cheaper]) / width if width else 0.0
        directions.append(
            scaled.pay[rank] - (1 - part) * scaled.pay[cheaper] - part * scaled.pay[dearer]
        )
    return directions
