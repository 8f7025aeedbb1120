from fractions import Fraction

import pytest

import optcontract as oc
from tests import oracles
from tests.families import degenerate, synthetic
from tests.rational import vertices


def test_the_optimum_equals_the_best_vertex_exactly():
    for seed in range(120):
        problem, cap = degenerate(seed, 2), [None, Fraction(7, 3)][seed % 2]
        exact = oc.solve(problem, rational=True, max_payment=cap).exact
        assert exact.value == exact.bound == oracles.best_vertex(problem, cap)
        assert oracles.exact_value(problem, exact.payments) == exact.value
        assert cap is None or max(exact.payments) <= cap


@pytest.mark.parametrize("shape", [None, "monotone", "threshold"])
def test_it_agrees_with_the_milp(shape):
    for seed in range(30):
        problem = degenerate(seed, 6) if seed % 2 else synthetic("noisy", 6, 4, 6, seed)
        terms = {"shape": shape, "min_payment": seed % 3 / 20}
        exact = oc.solve(problem, rational=True, **terms)
        assert exact.status == "optimal"
        assert exact.value == pytest.approx(float(exact.exact.value), abs=1e-12)
        assert exact.value == pytest.approx(
            oc.solve(problem, **terms).value, abs=1e-6 * problem.scale
        )


def test_it_sees_a_difference_of_1e_minus_40():
    tiny = Fraction(1, 10**40)
    for sign, bonus in ((1, 0), (-1, 1 - tiny)):
        problem = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1 + sign * tiny])
        assert oc.solve(problem, rational=True).exact.payments == (0, bonus)


@pytest.mark.parametrize("limit", [0, 0.05])
def test_a_time_limit_leaves_an_exact_bound(limit):
    problem = synthetic("binomial", 10, 5, 40, 1)
    early = oc.solve(problem, rational=True, time_limit=limit)
    assert early.status == "time_limit"
    assert oracles.exact_value(problem, early.exact.payments) == early.exact.value
    assert early.exact.value <= oc.solve(problem).value <= early.exact.bound


def test_continuous_types_are_refused(bounty):
    with pytest.raises(oc.InputError, match="finitely many"):
        oc.solve(bounty, rational=True)


@pytest.mark.parametrize("outside", ["none", 0, "3/2", -1])
def test_outside_options_and_fines_agree_with_enumeration(outside):
    for seed in range(30):
        problem = degenerate(seed, 2).replace(outside_option=outside)
        floor = [0, -2, Fraction(-1, 3)][seed % 3]
        cap = [None, Fraction(7, 3)][seed % 2]
        found = oc.solve(problem, rational=True, min_payment=floor, max_payment=cap)
        assert found.exact.value == found.exact.bound == vertices.optimum(problem, floor, cap)
        assert vertices.value(problem, found.exact.payments) == found.exact.value


def test_a_fine_takes_the_whole_surplus_but_the_outside_option():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outside_option=1)
    assert oc.solve(problem, rational=True).exact.value == 64
    fined = oc.solve(problem, rational=True, min_payment=-50)
    assert fined.exact.value == fined.value == 80 - 12 - 1


def test_rounding_keeps_a_tie_with_the_outside_option():
    problem = oc.Problem([[0.7, 0.3]], [5, 10], [1], outside_option="1/7")
    for floor in (0, -1):
        found = oc.solve(problem, rational=True, min_payment=floor)
        assert found.status == "optimal" and found.value == pytest.approx(5.5 - 1 / 7, abs=1e-14)
