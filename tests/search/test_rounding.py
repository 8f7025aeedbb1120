"""Tie-safe rounding, checked by the real best responses."""

from fractions import Fraction

import pytest

import optcontract as oc
from optcontract.core.terms import Terms
from optcontract.search.rounding import round_safely, slips
from optcontract.search.subproblem import Group, Subproblem


def effort_problem(cost):
    """Effort succeeds with chance 0.3 and idling never, so the least bonus is cost / 0.3."""
    return oc.Problem([[1, 0], [0.7, 0.3]], [0, 100], [0, cost], [1])


@pytest.mark.parametrize("cost", range(1, 13))
def test_the_tie_is_kept_at_the_price_of_a_few_last_digits(cost):
    problem = effort_problem(cost)
    groups = [Group(1, Fraction(1), Fraction(1), Fraction(1))]
    subproblem = Subproblem(problem, Terms.of(problem).families[0])
    _, bonus = subproblem.in_floats(groups, subproblem.cheapest(groups))
    excess = Fraction(repr(bonus)) / (cost / Fraction("0.3")) - 1
    assert 0 <= excess < 1e-15
    assert excess == 0 or cost % 3


def test_a_slip_comes_with_what_the_type_gains():
    assert slips(effort_problem(1), [(1, Fraction(1))], [0.0, 3.0]) == {(1, 0): Fraction(1, 10)}


def test_a_move_that_pays_the_principal_is_a_slip_only_if_one_insists():
    arguments = effort_problem(1), [(0, Fraction(1))], [0.0, 4.0]
    assert slips(*arguments) == {}
    assert slips(*arguments, insist=True) == {(0, 1): Fraction(1, 5)}


def short_of_ten(point, rounded):
    return {"tie": 1} if rounded < 10 else {}


@pytest.mark.parametrize(("rounds", "safe"), [(2, False), (3, True), (50, True)])
def test_a_margin_grows_only_until_it_holds(rounds, safe):
    found = round_safely(0, float, short_of_ten, lambda margins: margins["tie"], rounds)
    assert found == (36 if safe else 6, safe)


def test_ties_that_leave_no_room_are_reported():
    assert round_safely(0, float, short_of_ten, lambda margins: None, 5) == (0, False)
