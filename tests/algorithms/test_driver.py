import pytest
from scipy import stats

import optcontract as oc

ROWS = [[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]]
CONSTANT = 10**10


@pytest.mark.parametrize("shape", [None, "threshold"])
@pytest.mark.parametrize(
    ("types", "costs", "outside"),
    [(stats.uniform(), [2, 14], 1), (stats.expon(), [0, 12], 1), (stats.expon(), [0, 12], 4)],
)
def test_a_constant_changes_nothing_if_the_floor_keeps_everyone(types, costs, outside, shape):
    problem = oc.Problem(ROWS, [0, 40, 100], costs, types, outside_option=outside)
    plain = oc.solve(problem, shape=shape, min_payment=4)
    richer = problem.replace(rewards=problem.rewards + CONSTANT)
    shifted = oc.solve(richer, shape=shape, min_payment=4)
    assert shifted.status == "optimal" and max(shifted.payments) > 4
    assert shifted.value - CONSTANT == pytest.approx(plain.value, abs=0.01)
    assert shifted.bound - CONSTANT >= plain.value - 1e-5


@pytest.mark.filterwarnings("ignore::optcontract.ContractWarning")
def test_one_type_in_a_billion_that_would_walk_away_is_not_overlooked():
    # It takes a wage of 5, not the minimum of 4, to keep the dearest type and its 10 in rewards.
    types = oc.Mixture([stats.uniform(), [2]], [1 - 1e-9, 1e-9])
    problem = oc.Problem([[1]], [CONSTANT], [2], types, outside_option=1)
    assert oc.solve(problem, min_payment=4).bound >= CONSTANT - 5
