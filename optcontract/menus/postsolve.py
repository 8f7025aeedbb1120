"""Making a menu look like one that a person would write, within the room left in the gap."""

from collections.abc import Sequence

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.terms import Family
from optcontract.formulations.scaled import rounded_contract
from optcontract.menus.choice import Item, evaluate_menu
from optcontract.menus.primal_heuristic import MenuHeuristic
from optcontract.search.postsolve import DIGITS, DUST_SHARE


def plainest(heuristic: MenuHeuristic, enough: float) -> Sequence[Item]:
    """Return a simple menu that earns `enough`, or else the best one.

    It has no lottery if that is possible, and then the fewest contracts. Only items that some type
    picks are kept, in the order of who picks them.
    """
    good = [items for value, items in reversed(heuristic.history) if value >= enough]
    return _simplified(heuristic, min(good, key=_size, default=heuristic.incumbent.best), enough)


def _size(items: Sequence[Item]) -> tuple[bool, int]:
    return any(len(item) > 1 for item in items), sum(map(len, items))


def _simplified(heuristic: MenuHeuristic, items: Sequence[Item], enough: float) -> Sequence[Item]:
    problem = heuristic.problem
    items = _picked(problem, items)
    if isinstance(problem.types, Discrete) or any(len(item) > 1 for item in items):
        return items
    # Among continuous types the value is flat near the optimum, so a solver's answer has dust.
    for choice in sorted(evaluate_menu(problem, items).choices, key=lambda c: c.share):
        fewer = [item for i, item in enumerate(items) if i != choice.item]
        if fewer and heuristic.value_of(fewer) >= enough:
            return _simplified(heuristic, fewer, enough)
    trials = [[_rounded(heuristic.family, item, digits) for item in items] for digits in DIGITS]
    good = [trial for trial in trials if heuristic.value_of(trial) >= enough]
    return _picked(problem, min([*good, items], key=lambda trial: _slivers(problem, trial)))


def _picked(problem: Problem, items: Sequence[Item]) -> list[Item]:
    choices = evaluate_menu(problem, items).choices
    return [items[i] for i in dict.fromkeys(choice.item for choice in choices)]


def _slivers(problem: Problem, items: Sequence[Item]) -> int:
    """Count the choices that next to nobody makes."""
    choices = evaluate_menu(problem, items).choices
    return sum(choice.share <= DUST_SHARE for choice in choices)


def _rounded(family: Family, item: Item, digits: int) -> Item:
    """Round what a plain contract pays above the floor, to `digits` of its largest bonus."""
    (offer,) = item
    extras = [float(payment - family.floor) for payment in numeric.decimals(offer.payments)]
    dust = max(extras) / 10**digits
    kept = [extra if extra > dust else 0.0 for extra in extras]
    return (offer._replace(payments=rounded_contract(family, kept, digits)),)
