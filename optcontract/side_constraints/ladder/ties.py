"""What a relaxation cannot see: ties that the principal loses, and types with no upper limit.

A relaxation gives each tie to whichever option helps a row. Among continuous types that matters
only for an atom, and for options of one cost, which all types order alike. If no contract brings
about what the relaxation wants there, the search branches on constraints that exclude it.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from optcontract import numeric, tolerances
from optcontract.formulations.cells import Cells
from optcontract.numeric import Floats
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import (
    CONSTANT,
    Form,
    Kind,
    SideRow,
    Symbol,
    difference,
    substitute,
)
from optcontract.side_constraints.rational_lp import WorkLimit, minimum
from optcontract.side_constraints.relaxation import Preference, are_compatible
from optcontract.solvers.rational_simplex import ONE, ZERO
from optcontract.stopping import Watch

#: Only so many of the heaviest atoms are followed.
_MOST_ATOMS = 24
#: These exact programs are small, and run to their end.
_NO_LIMIT = WorkLimit(Watch())


class TypeChoice(NamedTuple):
    """One type, mostly an `atom`, takes a `rank`. If none is given, some type does."""

    rank: int
    atom: Fraction | None = None

    @property
    def theta(self) -> Fraction:
        """A type that has all of the `preferences`."""
        return self.atom or Fraction(0)

    def preferences(self, instance: Instance) -> list[Preference]:
        """Return what is known to be preferred: by an atom to all ranks, or else to one cost's."""
        cost = instance.ranked[self.rank].cost
        return [
            Preference(mpq(self.theta), self.rank, rival)
            for rival, option in enumerate(instance.ranked)
            if rival != self.rank and (self.atom is not None or option.cost == cost)
        ]


def choices_of(cells: Cells, ranks: Sequence[int], levels: Floats) -> list[TypeChoice]:
    """Return the choices if the mass between consecutive falling `levels` takes each rank."""
    taken = np.flatnonzero(-np.diff(levels) > tolerances.SWITCH_BLUR)
    choices = [TypeChoice(ranks[i]) for i in taken.tolist()]
    jumps = cells.below[1:] - cells.above[:-1]
    atoms = np.flatnonzero(jumps > tolerances.SWITCH_BLUR)
    for i in atoms[np.argsort(-jumps[atoms])[:_MOST_ATOMS]]:
        climbed = np.sum(levels[1:-1] > cells.above[i] + jumps[i] / 2)
        choices.append(TypeChoice(ranks[int(climbed)], numeric.decimal(float(cells.low[i + 1]))))
    return choices


def choices_of_ends(cells: Cells, choices: Sequence[TypeChoice]) -> list[TypeChoice]:
    """Return what the cheapest and the dearest type take, if only ranks of `choices` are taken."""
    ranks = [choice.rank for choice in choices]
    ends = [TypeChoice(max(ranks), numeric.decimal(cells.cheapest))]
    if not cells.tail:
        ends.append(TypeChoice(min(ranks), numeric.decimal(cells.dearest)))
    return ends


def conflict_among(
    instance: Instance, rows: Sequence[SideRow], family: int, choices: Sequence[TypeChoice]
) -> tuple[TypeChoice, ...]:
    """Return choices that no contract of a family brings about together, if there are any.

    None of them can be dropped. Of the `rows`, those on payments alone are heeded.
    """
    forms = instance.forms(family)
    on_payments = _only_on(rows, Kind.PAYMENT, Kind.AMOUNT)
    limits = [*forms.rows, *(substitute(form, forms.meaning) for form in on_payments)]

    def are_possible(some: Sequence[TypeChoice]) -> bool:
        preferences = [each for choice in some for each in choice.preferences(instance)]
        return are_compatible(instance, family, preferences, limits, _NO_LIMIT)

    if are_possible(choices):
        return ()
    needed = list(choices)
    for choice in reversed(choices):
        fewer = [other for other in needed if other != choice]
        if fewer and not are_possible(fewer):
            needed = fewer
    return tuple(needed)


def alternatives(instance: Instance, choice: TypeChoice) -> list[SideRow]:
    """Return constraints on shares, of which one holds under every contract without this choice."""
    own = Symbol(Kind.SHARE, choice.rank)
    if choice.atom is None:
        return [SideRow("tie", {own: -ONE})]
    higher = {Symbol(Kind.SHARE, r): ONE for r in range(choice.rank + 1, len(instance.ranked))}
    with_atom, before_atom = (
        {CONSTANT: mpq(instance.problem.types.mass_below(choice.atom, inclusive))}
        for inclusive in (True, False)
    )
    # The atom takes a higher rank, as all cheaper types then do, or else it takes a lower one.
    goes_higher = difference(higher, with_atom)
    goes_lower = difference(before_atom, higher | {own: ONE})
    return [SideRow("tie", goes_higher), SideRow("tie", goes_lower)]


def leave_no_room_for_tail(instance: Instance, rows: Sequence[SideRow]) -> bool:
    """Tell whether types have no upper limit, and yet rows keep all from the cheapest options.

    Whatever is paid, some of these types find any further effort too costly.
    """
    if instance.problem.types.support[1] < math.inf:
        return False
    shares = [Symbol(Kind.SHARE, rank) for rank in range(len(instance.ranked))]
    pairs = zip(shares, instance.ranked, strict=True)
    costly = {share: ONE for share, option in pairs if option.cost > instance.ranked[0].cost}
    mass = {CONSTANT: mpq(instance.problem.types.total_mass)}
    total = dict.fromkeys(shares, ONE)
    whole = [difference(total, mass), difference(mass, total)]
    found = minimum(costly, [*whole, *_only_on(rows, Kind.SHARE)], _NO_LIMIT)
    if found is None:
        return False
    working = sum(found.get(share, ZERO) for share in costly)
    return mass[CONSTANT] - working < tolerances.NOISE


def _only_on(rows: Sequence[SideRow], *kinds: Kind) -> list[Form]:
    """Return, with their slack, the constraints that hold only symbols of these kinds."""
    return [
        difference(side.form, {CONSTANT: -side.slack})
        for side in rows
        if all(symbol.kind in (Kind.CONSTANT, *kinds) for symbol in side.form)
    ]
