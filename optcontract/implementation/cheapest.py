"""The cheapest contract of one family under which one type takes a chosen option."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from gmpy2 import mpq

from optcontract import numeric
from optcontract.algorithms.risk_averse.subproblem import cheapest_payments
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import best_response, lines_of
from optcontract.core.terms import Family, Terms
from optcontract.errors import InputError
from optcontract.implementation.averse import in_money, in_utils, least_bonus, twin_of
from optcontract.numeric import to_fraction
from optcontract.search.flattest import subproblem_for
from optcontract.search.subproblem import Group, Margins, Subproblem
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise

#: A float and its shortest decimal text are both within this share of the fraction they round.
_ROUNDING = Fraction(1, 2**52)
#: A margin that does not hold a tie grows by this factor, at most so many times for each rival.
_MARGIN_GROWTH = 8
_MARGIN_ROUNDS = 24
#: Expected payments that differ by less than this share of the scale count as the same.
_SAME_BILL = 1e-9


class Cheapest(NamedTuple):
    """The `exact` optimum, `payments` near it, and the option `taken` under those.

    With a utility, `exact` is those payments too, and they are not `converged` if they only
    induce the option, at a cost that may not be the least.
    """

    exact: tuple[Fraction, ...]
    payments: tuple[float, ...]
    taken: int
    converged: bool = True


def cheapest_contracts(problem: Problem, terms: Terms, group: Group, goal: str) -> list[Cheapest]:
    """Return the best contract of each family in which the group can like its option best."""
    if problem.utility is None:
        found = [_risk_neutral(problem, family, group, goal) for family in terms.families]
    elif terms.rule.ordinal:
        found = [_ordinal(problem, family, group, goal) for family in terms.families]
    else:
        found = [_one_bonus(problem, family, group) for family in terms.families]
    return [contract for contract in found if contract]


class _LowestCap(Subproblem):
    """Finds the least largest payment first, and then the least expected pay under it."""

    def cheapest(
        self, groups: Sequence[Group], margins: Margins | None = None
    ) -> tuple[Fraction, ...] | None:
        """Minimise a last variable, the headroom, subject to ``peak · amounts <= headroom``."""
        broken = self.oracle([(group.option, mpq(group.low)) for group in groups], margins)
        headroom = self.size

        def violated(point: list[Rational]) -> Row | None:
            for peak in self.family.peaks:
                if sum(mpq(weight) * point[j] for j, weight in peak) > point[headroom]:
                    return [(headroom, ONE), *((j, -mpq(weight)) for j, weight in peak)], ZERO
            return broken(point[:headroom])

        found = minimise([*[ZERO] * self.size, ONE], violated)
        if found is None:
            return None
        capped = replace(self.family, headroom=to_fraction(found[0]))
        return subproblem_for(self.problem, capped).cheapest(groups, margins)


def _program(problem: Problem, family: Family, goal: str) -> Subproblem:
    return _LowestCap(problem, family) if goal == "max_payment" else subproblem_for(problem, family)


def _taken(problem: Problem, group: Group, payments: Sequence[float]) -> int:
    return best_response(lines_of(problem, numeric.decimals(payments)), group.low)


def _risk_neutral(problem: Problem, family: Family, group: Group, goal: str) -> Cheapest | None:
    return _insist(problem, _program(problem, family, goal), group, family.rounded)


def _insist(
    problem: Problem,
    program: Subproblem,
    group: Group,
    in_floats: Callable[[Sequence[Fraction]], tuple[float, ...]],
) -> Cheapest | None:
    """Solve a program, and add margins until the real agent takes the option under floats.

    A margin can be dear, as when only a rare outcome tells two actions apart. So each starts at
    the least that rounding could undo, and grows only if it has to.
    """
    exact = program.cheapest([group])
    if exact is None:
        return None
    options = agent_of(problem).options
    margins: dict[tuple[int, int], Rational] = {}
    contract: tuple[Fraction, ...] | None = exact
    for _ in range(_MARGIN_ROUNDS * len(options)):
        if contract is None:
            break
        payments = in_floats(contract)
        taken = _taken(problem, group, payments)
        if taken == group.option:
            return Cheapest(exact, payments, taken)
        rows = zip(options[group.option].probabilities, options[taken].probabilities, strict=True)
        size = numeric.dot((abs(own - rival) for own, rival in rows), map(abs, contract))
        # Floats are finest near 0, so between unpaid outcomes the slightest margin holds.
        least = 2 * _ROUNDING * (size or _ROUNDING * Fraction(problem.scale))
        grown = _MARGIN_GROWTH * margins.get((group.option, taken), ZERO)
        margins[group.option, taken] = max(grown, mpq(float(least)))
        contract = program.cheapest([group], margins)
    payments = in_floats(exact)
    return Cheapest(exact, payments, _taken(problem, group, payments))


def _ordinal(problem: Problem, family: Family, group: Group, goal: str) -> Cheapest | None:
    """Settle in utils whether it can be done and under which cap, and then minimise the bill."""
    program = _program(twin_of(problem), in_utils(problem, family), goal)
    found = _insist(problem, program, group, partial(in_money, problem, family))
    if found is None:
        return None
    if goal == "max_payment":
        capped = replace(family, headroom=numeric.decimal(max(found.payments)) - family.floor)
        # The goal is met, so floating point's failure to lower the bill as well is no fault.
        polished = None
        with suppress(InputError):
            polished = cheapest_payments(problem, capped, [group], insist=True)
    else:
        polished = cheapest_payments(problem, family, [group], insist=True)

    def rank(payments: tuple[float, ...]) -> tuple[bool, Fraction]:
        bill = lines_of(problem, numeric.decimals(payments))[group.option].pay
        return _taken(problem, group, payments) != group.option, bill

    payments = min(filter(None, [polished, found.payments]), key=rank)
    # Payments that miss a tie in their last digits still show what the least bill is.
    converged = goal == "max_payment" or (
        polished is not None
        and math.isclose(rank(polished)[1], rank(payments)[1], abs_tol=_SAME_BILL * problem.scale)
    )
    return Cheapest(
        numeric.decimals(payments), payments, _taken(problem, group, payments), converged
    )


def _one_bonus(problem: Problem, family: Family, group: Group) -> Cheapest | None:
    """Find the least bonus, and raise it in its last digits if the tie goes to another option."""
    amount = least_bonus(problem, family, group)
    if amount is None:
        return None
    nudge = _ROUNDING * ((amount + abs(family.floor)) or Fraction(problem.scale))
    # The least amount comes last again, for an agent whom no nudge wins over.
    for extra in (0, *(nudge * 2**doublings for doublings in range(_MARGIN_ROUNDS)), 0):
        payments = family.rounded(family.payments([amount + extra]))
        taken = _taken(problem, group, payments)
        if taken == group.option:
            break
    return Cheapest(numeric.decimals(payments), payments, taken)
