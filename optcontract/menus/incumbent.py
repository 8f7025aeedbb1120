"""The best menu so far, and the way from a linear program's solution to a menu in floats."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from optcontract import numeric, tolerances
from optcontract.core.problem import Problem
from optcontract.core.terms import Family
from optcontract.formulations.scaled import ALL_DIGITS, Units
from optcontract.menus.choice import Item, Offer, menu_earnings

#: Numbers are first rounded to these digits, which clears away a solver's dust.
_CLEAN_DIGITS = 12
#: Floats hold any chance with this many decimals, so such chances can sum to exactly 1.
_CHANCE_DECIMALS = 15
#: The chances to try for a contract that a linear program pays with a chance of 0.
_TINY_CHANCES = tuple(Fraction(1, 10**zeros) for zeros in (6, 8, 10, 12, 15, 18, 21))


class Ticket(NamedTuple):
    """A contract in a lottery, as linear programs hold it.

    `amounts` are its payments above the floor, in money, multiplied by its `chance`.
    """

    chance: Fraction
    amounts: Sequence[Fraction]


Lottery: TypeAlias = Sequence[Ticket]


class BestMenu:
    """The `items` of the best menu so far, and their true `value` in `units`.

    `history` holds each menu that was once the best, with its value.
    """

    def __init__(self, problem: Problem, family: Family, units: Units, first: Sequence[Item]):
        self.problem = problem
        self.family = family
        self.units = units
        self.history = [(self.value_of(first), first)]

    @property
    def value(self) -> float:
        """What the best menu earns."""
        return self.history[-1][0]

    def plainest(self, enough: float) -> Sequence[Item]:
        """Return a menu that earns `enough` with no lottery or fewest contracts, or the best."""
        good = [items for value, items in reversed(self.history) if value >= enough]

        def size(items: Sequence[Item]) -> tuple[bool, int]:
            return any(len(item) > 1 for item in items), sum(map(len, items))

        return min(good, key=size, default=self.history[-1][1])

    def consider(self, items: Sequence[Item]) -> None:
        """Keep a menu if it really earns more."""
        distinct = list(dict.fromkeys(items))
        value = self.value_of(distinct)
        if value > self.value + tolerances.NOISE * abs(self.value):
            self.history.append((value, distinct))

    def consider_lotteries(self, lotteries: Sequence[Lottery], enough: float) -> None:
        """Try the menus near a linear program's solution, until one earns `enough`."""
        for items in menus_near(self.family, lotteries):
            if self.value >= enough:
                return
            self.consider(items)

    def value_of(self, items: Sequence[Item]) -> float:
        """Return what a menu really earns."""
        return self.units.from_money(menu_earnings(self.problem, items))


def menus_near(family: Family, lotteries: Sequence[Lottery]) -> Iterator[list[Item]]:
    """Yield menus in floats ever nearer to a linear program's solution, the plainest first.

    The solution may pay something with a chance of 0. That is a supremum which no menu attains,
    and a tiny chance of a huge payment comes as near as is asked.
    """
    tickets = [ticket for lottery in lotteries for ticket in lottery]
    rarest = min(ticket.chance for ticket in tickets if ticket.chance or any(ticket.amounts))
    for least_chance in (Fraction(0), *(tiny for tiny in _TINY_CHANCES if tiny > rarest)):
        for digits in (_CLEAN_DIGITS, ALL_DIGITS):
            yield [item_of(family, lottery, least_chance, digits) for lottery in lotteries]


def item_of(
    family: Family, lottery: Lottery, least_chance: Fraction = Fraction(0), digits: int = ALL_DIGITS
) -> Item:
    """Return a lottery in floats, in which whatever is paid has at least `least_chance`."""
    decimals = min(digits, _CHANCE_DECIMALS)
    chances = [
        max(round(ticket.chance, decimals), least_chance if any(ticket.amounts) else Fraction(0))
        for ticket in lottery
    ]
    likeliest = chances.index(max(chances))
    chances[likeliest] += 1 - sum(chances)
    offers = []
    for chance, ticket in zip(chances, lottery, strict=True):
        if chance:
            # Incentives are linear in the amounts, so it is those that stay as they were.
            extras = [amount / chance for amount in ticket.amounts]
            if digits < ALL_DIGITS:
                extras = [in_digits(x, digits) for x in extras]
            offers.append(Offer(float(chance), family.rounded(family.payments(extras))))
    return tuple(offers)


def in_digits(amount: Fraction, digits: int) -> Fraction:
    """Round to a number of significant digits."""
    return numeric.decimal(float(f"{float(amount):.{digits}g}"))
