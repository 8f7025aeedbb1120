from fractions import Fraction

import pytest

import optcontract as oc
from tests import oracles
from tests.families import degenerate, synthetic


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
