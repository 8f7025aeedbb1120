from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract import numeric
from optcontract.core.problem import agent_of
from optcontract.core.responses import best_response, earnings
from optcontract.core.shapes import SHAPES, ShapeRule
from tests import oracles
from tests.families import synthetic


@pytest.mark.parametrize("shape", [None, "monotone", "threshold"])
def test_rounding_keeps_incentives_where_naive_rounding_does_not(shape):
    naive_losses = []
    for seed in range(8):
        problem = synthetic("noisy", 6, 4, 5, seed)
        best = oc.solve(problem, shape=shape)
        rounded = oc.round_payments(problem, best.payments, 0.001, shape=shape)
        assert all(Fraction(str(p)) * 1000 % 1 == 0 for p in rounded.payments)
        assert rounded.value == float(oracles.exact_value(problem, rounded.payments))
        assert rounded.loss == pytest.approx(best.value - rounded.value) and rounded.loss < 0.005
        taken = [[(r.action, r.share) for r in x.evaluation.responses] for x in (best, rounded)]
        assert taken[0] == taken[1] and rounded.switched == 0
        assert shape is None or list(rounded.payments) == sorted(rounded.payments)
        assert shape != "threshold" or len(set(rounded.payments)) <= 2
        naive_losses.append(best.value - oracles.exact_value(problem, np.round(best.payments, 3)))
    assert max(naive_losses) > 0.02


def test_rounding_says_when_a_cap_breaks_an_incentive():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 5])
    assert oc.round_payments(problem, [0, "25/3"], 0.01).payments == (0, 8.34)
    with pytest.warns(oc.ContractWarning, match="switch"):
        rounded = oc.round_payments(problem, [0, "25/3"], 1, max_payment=8.5)
    assert rounded.switched == 1 and max(rounded.payments) <= 8.5


def test_rounding_keeps_an_atom_among_continuous_types():
    types = oc.Mixture([stats.uniform(), [1]], [0.2, 0.8])
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 5], types)
    assert oc.round_payments(problem, oc.solve(problem).payments, 0.01).payments == (0, 8.34)


@pytest.mark.parametrize("shape", [None, "monotone", "threshold", "linear"])
def test_a_bonus_survives_a_floor_that_is_off_the_grid(shape):
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 0.06])
    rounded = oc.round_payments(problem, [3.4, 3.5], 1, shape=shape, min_payment=3.4)
    assert (rounded.payments, rounded.value) == ((4, 5), 75.2)


@pytest.fixture
def shapes(monkeypatch):
    """Define shapes for three outcomes, each from its sets of bonuses."""

    def define(name, *bonus_sets):
        exact = [[tuple(map(Fraction, bonus)) for bonus in bonuses] for bonuses in bonus_sets]
        monkeypatch.setitem(SHAPES, name, ShapeRule(name, lambda _: exact))

    return define


THREE = oc.Problem([[0.6, 0.3, 0.1], [0.1, 0.3, 0.6]], [0, 50, 100], [0, 3.6])


def test_a_new_shape_with_weights_and_several_families_is_kept(shapes):
    shapes("thirds", [(1, 0, 0)], [(0, 1, 3)])
    # The bonus must be at least 7.2, and a multiple of 3 for its third to be whole.
    assert oc.round_payments(THREE, [0, 2.4, 7.2], 1, shape="thirds").payments == (0, 3, 9)
    assert oc.round_payments(THREE, [0, 2.4, 7.2], 1).payments[2] == 8


def test_a_shape_that_no_grid_point_has_gets_a_warning(shapes):
    shapes("odd", [(0, "0.123456789012", 1)])
    with pytest.warns(oc.ContractWarning, match="does not have that shape"):
        rounded = oc.round_payments(THREE, [0, 7.2 * 0.123456789012, 7.2], 1, shape="odd")
    assert rounded.switched == 0


def test_payments_that_never_had_the_shape_get_a_warning():
    with pytest.warns(oc.ContractWarning, match="threshold contract"):
        assert oc.round_payments(THREE, [0, 5, 10], 1, shape="threshold").payments == (0, 5, 10)


def test_fines_are_rounded_without_losing_the_agent():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outside_option=1.4)
    best = oc.solve(problem, min_payment=-2.6)
    assert best.payments == pytest.approx([-2.6, 17.4])
    # The nearest point within the limits, (-2, 17), would make the agent idle or leave.
    assert oc.round_payments(problem, best.payments, 1, min_payment=-2.6).payments == (-2, 18)
    with pytest.warns(oc.ContractWarning, match="fines are below min_payment"):
        assert min(oc.round_payments(problem, best.payments, 1).payments) == 0


@pytest.mark.parametrize(
    "utility", ["sqrt", "log(wealth=0.5)", {"kind": "exponential", "aversion": 2}]
)
def test_with_a_utility_it_finds_the_best_nearby_point_that_keeps_the_incentives(utility):
    def actions(payments):
        lines = agent_of(problem).lines([Fraction(str(p)) for p in payments])
        return [best_response(lines, theta) for theta in problem.types.exact_values]

    searches = 0
    for seed in range(6):
        problem = synthetic("noisy", 4, 3, 3, seed).replace(utility=utility)
        best = oc.solve(problem, gap=1e-3).payments
        rounded = oc.round_payments(problem, best, 0.01)
        assert actions(rounded.payments) == actions(best)
        nearest = np.round(best, 2)
        if actions(nearest) != actions(best):
            searches += 1
            moves = [range(-2, 3) if payment else [0] for payment in nearest]
            points = [np.round(nearest + np.array(move) / 100, 2) for move in product(*moves)]
            keepers = [p for p in points if min(p) >= 0 and actions(p) == actions(best)]
            values = [earnings(problem, numeric.decimals(point)) for point in keepers]
            assert rounded.value >= max(values, default=-np.inf) - 1e-8
    assert searches > 1


def test_another_solver_is_really_used(monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.setattr("highspy.Highs.run", None)
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 0.06])
    assert oc.round_payments(problem, [3.4, 3.5], 1, min_payment=3.4, solver="scip").value == 75.2
