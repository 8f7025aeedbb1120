"""Making a menu look like one that a person would write, within the room left in the gap."""

from collections.abc import Sequence

from optcontract import numeric, tolerances
from optcontract.core.distributions import Discrete
from optcontract.menus.choice import Item, evaluate_menu
from optcontract.menus.incumbent import BestMenu, in_digits

#: Payments are rounded to the fewest of these digits that do.
_DIGITS = range(3, 12)


def tidied(best: BestMenu, enough: float) -> Sequence[Item]:
    """Return a simple menu that earns `enough`, or else the best one.

    Only items that some type picks are kept, in the order of who picks them.
    """
    items = _picked(best, best.plainest(enough))
    if isinstance(best.problem.types, Discrete) or any(len(item) > 1 for item in items):
        return items
    # Among continuous types the value is flat near the optimum, so a solver's answer has dust.
    for choice in sorted(evaluate_menu(best.problem, items).choices, key=lambda c: c.share):
        fewer = [item for i, item in enumerate(items) if i != choice.item]
        if fewer and best.value_of(fewer) >= enough:
            return tidied(BestMenu(best.problem, best.family, best.units, fewer), enough)
    trials = [_rounded(best, items, digits) for digits in _DIGITS]
    good = [trial for trial in trials if best.value_of(trial) >= enough]
    return _picked(best, min([*good, items], key=lambda trial: _slivers(best, trial)))


def _picked(best: BestMenu, items: Sequence[Item]) -> list[Item]:
    choices = evaluate_menu(best.problem, items).choices
    return [items[i] for i in dict.fromkeys(choice.item for choice in choices)]


def _slivers(best: BestMenu, items: Sequence[Item]) -> int:
    """Count the choices that next to nobody makes."""
    choices = evaluate_menu(best.problem, items).choices
    return sum(choice.share <= tolerances.DUST_SHARE for choice in choices)


def _rounded(best: BestMenu, items: Sequence[Item], digits: int) -> list[Item]:
    """Round what each contract pays above the floor, to `digits` of its largest bonus."""
    family = best.family
    rounded: list[Item] = []
    for (offer,) in items:
        extras = [payment - family.floor for payment in numeric.decimals(offer.payments)]
        dust = max(extras) / 10**digits
        short = [family.floor + (in_digits(x, digits) if x > dust else 0) for x in extras]
        rounded.append((offer._replace(payments=family.rounded(short)),))
    return rounded
