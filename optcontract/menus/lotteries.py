"""The way from a linear program's solution to a menu in floats."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from optcontract import numeric
from optcontract.core.terms import Family
from optcontract.formulations.scaled import ALL_DIGITS
from optcontract.menus.choice import Item, Offer

#: Numbers are first rounded to these digits, which clears away a solver's dust.
_CLEAN_DIGITS = 12
#: Floats hold any chance with this many decimals, so such chances can sum to exactly 1.
_CHANCE_DECIMALS = 15
#: The chances to try for a contract that a linear program pays with a chance of 0.
_TINY_CHANCES = tuple(Fraction(1, 10**zeros) for zeros in (6, 8, 10, 12, 15, 18, 21))


class WeightedContract(NamedTuple):
    """A contract in a lottery, as linear programs hold it.

    `amounts` are its payments above the floor, in money, multiplied by its `chance`.
    """

    chance: Fraction
    amounts: Sequence[Fraction]


Lottery: TypeAlias = Sequence[WeightedContract]


def menus_near(family: Family, lotteries: Sequence[Lottery]) -> Iterator[list[Item]]:
    """Yield menus in floats ever nearer to a linear program's solution, the plainest first.

    The solution may pay something with a chance of 0. That is a supremum which no menu attains,
    and a tiny chance of a huge payment comes as near as is asked.
    """
    contracts = [contract for lottery in lotteries for contract in lottery]
    rarest = min(each.chance for each in contracts if each.chance or any(each.amounts))
    for least_chance in (Fraction(0), *(tiny for tiny in _TINY_CHANCES if tiny > rarest)):
        for digits in (_CLEAN_DIGITS, ALL_DIGITS):
            yield [item_of(family, lottery, least_chance, digits) for lottery in lotteries]


def item_of(
    family: Family, lottery: Lottery, least_chance: Fraction = Fraction(0), digits: int = ALL_DIGITS
) -> Item:
    """Return a lottery in floats, in which whatever is paid has at least `least_chance`."""
    decimals = min(digits, _CHANCE_DECIMALS)
    chances = [
        max(round(each.chance, decimals), least_chance if any(each.amounts) else Fraction(0))
        for each in lottery
    ]
    likeliest = chances.index(max(chances))
    chances[likeliest] += 1 - sum(chances)
    offers = []
    for chance, contract in zip(chances, lottery, strict=True):
        if chance:
            # Incentives are linear in the amounts, so it is those that stay as they were.
            extras = [amount / chance for amount in contract.amounts]
            if digits < ALL_DIGITS:
                extras = [_in_digits(x, digits) for x in extras]
            offers.append(Offer(float(chance), family.rounded(family.payments(extras))))
    return tuple(offers)


def _in_digits(amount: Fraction, digits: int) -> Fraction:
    """Round to a number of significant digits."""
    return numeric.decimal(float(f"{float(amount):.{digits}g}"))
