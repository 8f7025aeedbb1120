import numpy as np
import pytest
from scipy import stats

import optcontract as oc

pytestmark = pytest.mark.parametrize("utility", [None, "power(0.99999)"])


def with_a_rare_proof(utility, cost, chance=1e-9):
    """Only work brings the last outcome. A bonus on it saves a rent of `cost`."""
    rows = [[0.6, 0.4, 0], [0.2, 0.8 - chance, chance]]
    return oc.Problem(rows, [0, 100, 100], [0, cost], utility=utility)


def test_a_fortune_that_gains_less_than_the_gap_is_not_paid(utility):
    found = oc.solve(with_a_rare_proof(utility, 0.01), gap=1e-3)
    assert found.status == "optimal" and max(found.payments) <= 100
    assert found.value == pytest.approx(80 - 0.02, abs=1e-3) and found.bound > 79.989


def test_a_fortune_that_is_needed_draws_a_warning(utility):
    problem = with_a_rare_proof(utility, 10)
    with pytest.warns(oc.ContractWarning, match=r"1e\+08 times the largest reward.*max_payment"):
        assert oc.solve(problem).value == pytest.approx(70, abs=0.01)
    with pytest.warns(oc.ContractWarning, match="times the largest reward"):
        assert oc.induce(problem, 1).expected_pay == pytest.approx(10, abs=0.01)


def test_a_cap_of_the_users_own_is_taken_as_consent(utility):
    problem = with_a_rare_proof(utility, 10)
    assert max(oc.solve(problem, max_payment=1e12).payments) > 1e9


def test_inducing_makes_no_fortune_for_a_trifle(utility):
    found = oc.induce(with_a_rare_proof(utility, 1e-8, chance=1e-15), 1)
    assert found.max_payment <= 100


def test_the_tails_of_a_bell_curve_draw_no_large_payment(utility):
    efforts = np.linspace(0, 1, 21)
    edges = np.r_[-np.inf, np.linspace(-0.6, 1.6, 40), np.inf]
    rows = [np.diff(stats.norm.cdf(edges, effort, 0.1)) for effort in efforts]
    utility = "log(wealth=50)" if utility else "exponential(0.02, scale=0.02)"
    problem = oc.Problem(rows, np.linspace(-60, 160, 41), efforts**2 / 4, utility=utility)
    assert all(oc.induce(problem, action).max_payment < 25 for action in (3, 10, 15, 20))
