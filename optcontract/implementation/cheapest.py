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
from optcontract.formulations.linearised import in_utils, twin_of
from optcontract.implementation.averse import in_money, least_bonus
from optcontract.numeric import to_fraction
from optcontract.search.flattest import subproblem_for
from optcontract.search.rounding import FLOAT_STEP, round_safely, safe_margin, slips
from optcontract.search.subproblem import Group, Margins, Subproblem
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise

#: Margins are added at most so many times for each rival, and so many times to a single bonus.
_MARGIN_ROUNDS = 24
_BONUS_ROUNDS = 10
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
    """Solve a program, and add margins until the real agent takes the option under floats."""
    exact = program.cheapest([group])
    if exact is None:
        return None
    # Floats are finest near 0, so between unpaid outcomes the slightest margin holds.
    if_unpaid = FLOAT_STEP * Fraction(problem.scale)

    def needs(contract: Sequence[Fraction], payments: Sequence[float]) -> Margins:
        pairs = slips(problem, [(group.option, group.low)], payments, insist=True)
        return {pair: safe_margin(problem, pair, contract, if_unpaid) for pair in pairs}

    rounds = _MARGIN_ROUNDS * len(agent_of(problem).options)
    found = round_safely(exact, in_floats, needs, partial(program.cheapest, [group]), rounds)
    payments = found.result if found.safe else in_floats(exact)
    return Cheapest(exact, payments, _taken(problem, group, payments))


def _ordinal(problem: Problem, family: Family, group: Group, goal: str) -> Cheapest | None:
    """Minimise the bill in floats. An exact program in utils settles what that leaves in doubt."""
    polished = None
    if goal == "expected_pay":
        with suppress(InputError):
            polished = cheapest_payments(problem, family, [group], insist=True)
        if polished and _taken(problem, group, polished) == group.option:
            return Cheapest(numeric.decimals(polished), polished, group.option)
    program = _program(twin_of(problem), in_utils(problem, family), goal)
    found = _insist(problem, program, group, partial(in_money, problem, family))
    if found is None:
        return None
    if goal == "max_payment":
        capped = replace(family, headroom=numeric.decimal(max(found.payments)) - family.floor)
        # The goal is met, so floating point's failure to lower the bill as well is no fault.
        with suppress(InputError):
            polished = cheapest_payments(problem, capped, [group], insist=True)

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
    nudge = FLOAT_STEP * ((amount + abs(family.floor)) or Fraction(problem.scale))

    def rounded(bonus: Fraction) -> tuple[float, ...]:
        return family.rounded(family.payments([bonus]))

    def needs(_: Fraction, payments: Sequence[float]) -> dict[int, Fraction]:
        return {} if _taken(problem, group, payments) == group.option else {group.option: nudge}

    def raised(margins: dict[int, Fraction]) -> Fraction:
        return amount + margins[group.option]

    found = round_safely(amount, rounded, needs, raised, _BONUS_ROUNDS)
    payments = found.result if found.safe else rounded(amount)
    return Cheapest(numeric.decimals(payments), payments, _taken(problem, group, payments))
