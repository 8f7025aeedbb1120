import warnings
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog
from scipy.optimize import minimize as minimise

import optcontract as oc
from optcontract.core.shapes import SHAPES, ShapeRule
from tests import oracles
from tests.families import degenerate, synthetic


def test_published_figures_for_delegated_classification():
    # Saig et al., github.com/edensaig/delegated-classification, min_pay.ipynb.
    for size, bonus in ((3, 2.58397932816537), (9, 7.560602)):
        accuracies = Fraction(1, 2), Fraction(4, 5)
        rows = [
            [comb(size, k) * q**k * (1 - q) ** (size - k) for k in range(size + 1)]
            for q in accuracies
        ]
        found = oc.induce(oc.Problem(rows, range(size + 1), [0, 1]), 1)
        assert found.payments == pytest.approx([0] * size + [bonus], abs=1e-6)


@pytest.mark.filterwarnings("ignore:At best the agent")
@pytest.mark.parametrize("minimize", ["expected_pay", "max_payment"])
def test_it_matches_a_plain_lp_or_names_a_cheaper_mix(minimize):
    refusals = 0
    for seed in range(80):
        problem = degenerate(seed, 5)
        (rows, costs), size = oracles.float_options(problem), len(problem.outcomes)
        left = np.block(
            [[rows - rows[0], np.zeros((len(rows), 1))], [np.eye(size), -np.ones((size, 1))]]
        )
        aim = [*rows[0], 0] if minimize == "expected_pay" else [0] * size + [1]
        plain = linprog(aim, left, np.r_[0.5 * (costs - costs[0]), np.zeros(size)])
        if plain.success:
            found = oc.induce(problem, 0, type=0.5, minimize=minimize)
            assert getattr(found, minimize) == pytest.approx(plain.fun, abs=1e-8)
            continue
        with pytest.raises(oc.InfeasibleError, match="a mix of") as caught:
            oc.induce(problem, 0, type=0.5, minimize=minimize)
        mix = [float(caught.value.mix.get(name, 0)) for name in problem.actions]
        assert (
            mix @ problem.probabilities == pytest.approx(rows[0]) and mix @ problem.costs < costs[0]
        )
        refusals += 1
    assert refusals > 5


def test_the_agent_takes_the_action_even_against_the_principals_wish():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 1], [0, 12])
    found = oc.induce(problem, 1)
    assert found.exact_payments == (0, 20)
    assert oracles.exact_value(problem, found.payments) == pytest.approx(0.8 * (1 - 20))


def test_shapes_and_caps_explain_themselves():
    problem = oc.Problem(
        [[0.2, 0, 0.8], [0, 1, 0], [0, 0, 1]], [0, 1, 2], [0, 1, 0.5], actions=["a", "b", "c"]
    )
    assert oc.induce(problem, "b").expected_pay == pytest.approx(1)
    with pytest.raises(oc.InfeasibleError, match=r"1 of 'c'.*every monotone"):
        oc.induce(problem, "b", shape="monotone")
    with pytest.raises(oc.InfeasibleError, match=r"at least 1\.0"):
        oc.induce(problem, "b", max_payment=0.9)
    assert oc.induce(problem, "c", shape="linear").payments == pytest.approx([0, 1.25, 2.5])


def taken(problem, found):
    with warnings.catch_warnings(action="ignore"):
        (response,) = oc.evaluate(problem.replace(types=[found.type]), found.payments).responses
    return response.name


@pytest.mark.parametrize("cap", [None, 1e-6])
def test_a_tie_that_only_a_rare_outcome_breaks_costs_next_to_nothing(cap):
    # The middle action is a mix of the others, but for the middle outcome.
    rows = [
        ["0.899999999998", 2e-12, 0.1],
        ["0.499999999993", 7e-12, 0.5],
        ["0.099999999991", 9e-12, 0.9],
    ]
    problem = oc.Problem(rows, [0, 40, 70], [1, 20, 30], [0])
    found = oc.induce(problem, 1, minimize="max_payment", max_payment=cap)
    assert found.max_payment < 1e-12 and taken(problem, found) == "1"
    # Above a floor of 5, floats are too coarse for that.
    with pytest.warns(oc.ContractWarning, match="more than exact_payments"):
        assert taken(problem, oc.induce(problem, 1, minimize="max_payment", min_payment=5)) == "1"


def test_an_outside_option_is_met_and_fines_are_used():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outside_option=8)
    assert oc.induce(problem, 1).expected_pay == pytest.approx(12 + 8)
    lowest = oc.induce(
        problem.replace(outside_option=-2), 1, minimize="max_payment", min_payment=-50
    )
    assert lowest.exact_payments == (-6, 14)
    captive = oc.induce(problem.replace(outside_option="none"), 1, min_payment=-50)
    assert captive.exact_payments == (-50, -30)
    with pytest.raises(oc.InfeasibleError, match=r"prefers a mix of 1 of '\(walks away\)'"):
        oc.induce(oc.Problem([[1, 0]], [0, 1], [0], outside_option=1), 0, shape="linear")


def test_a_new_shape_is_named_in_the_explanation(monkeypatch):
    def one_outcome(rewards):
        return [[tuple(Fraction(r == paid) for r in rewards)] for paid in rewards]

    monkeypatch.setitem(SHAPES, "prize", ShapeRule("one outcome is paid", one_outcome))
    rows = [[0.6, 0.4, 0], [0.6, 0, 0.4], [0.4, 0.3, 0.3]]
    with pytest.raises(oc.InfeasibleError, match=r"by any prize contract.*Try shape='monotone'"):
        oc.induce(oc.Problem(rows, [0, 1, 2], [0, 0, 1]), 2, shape="prize")


# ---- With a utility ------------------------------------------------------------------------------

WORK = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 3], utility="sqrt", outside_option=3)


@pytest.mark.parametrize("minimize", ["expected_pay", "max_payment"])
def test_two_outcomes_give_the_textbook_wages(minimize):
    # Both constraints bind: the utils differ by 3 / 0.6, and their mean is 3 + 3.
    found = oc.induce(WORK, 1, minimize=minimize)
    assert found.payments == pytest.approx([2**2, 7**2], rel=1e-12) and taken(WORK, found) == "1"
    # The action that costs nothing gets a sure wage.
    assert oc.induce(WORK, 0, minimize=minimize).payments == pytest.approx([9, 9], rel=1e-9)
    with pytest.raises(oc.InfeasibleError, match=r"at least 49\.0"):
        oc.induce(WORK, 1, minimize=minimize, max_payment=48)


def test_expected_pay_matches_a_separate_convex_solver():
    for seed in range(10):
        problem = synthetic("noisy", 4, 4, 1, seed).replace(utility="sqrt", outside_option=0.3)
        rows, efforts = problem.probabilities, 0.5 * problem.costs
        target = int(problem.costs.argmax())
        left = np.vstack([rows[target] - rows, rows[target]])
        right = np.r_[efforts[target] - efforts, efforts[target] + 0.3]
        plain = minimise(
            lambda v, chances=rows[target]: chances @ v**2,
            np.ones(4),
            bounds=[(0, None)] * 4,
            constraints=LinearConstraint(left, right),
            tol=1e-12,
        )
        found = oc.induce(problem, target, type=0.5)
        assert found.expected_pay == pytest.approx(plain.fun, rel=1e-6)
        assert taken(problem, found) == found.action


def test_a_linear_contract_is_the_least_share_that_works():
    # A share s gives the utils (0, 2, 4) √s. The middle action beats the first from √s = 0.5, and
    # loses to the last above √s = 0.6.
    problem = oc.Problem(np.eye(3), [0, 4, 16], [0, 1, 2.2], utility="sqrt")
    found = oc.induce(problem, 1, shape="linear")
    assert found.payments == pytest.approx([0, 1, 4], rel=1e-14) and taken(problem, found) == "1"
    with pytest.raises(oc.InfeasibleError, match=r"by any linear contract.*'monotone'"):
        oc.induce(problem.replace(costs=[0, 1, 1.9]), 1, shape="linear")


def test_a_linear_contract_is_found_where_more_bonus_would_undo_it():
    # The lead exp(-s) - exp(-2 s) of the last action peaks at 1/4, and is 0.24 at exp(-s) = 0.6.
    utility = {"kind": "exponential", "aversion": 1}
    problem = oc.Problem(np.eye(2), [1, 2], [0, 0.24], utility=utility)
    share = -np.log(0.6)
    assert oc.induce(problem, 1, shape="linear").payments == pytest.approx([share, 2 * share])
    with pytest.raises(oc.InfeasibleError, match="by any linear"):
        oc.induce(problem, 1, type=1.05, shape="linear")
    with pytest.raises(oc.InfeasibleError, match="no payment is worth enough"):
        oc.induce(problem, 1, type=5)


def test_an_imitation_is_named_whatever_the_utility():
    problem = oc.Problem([[1, 0], [0.5, 0.5], [0, 1]], [0, 10], [0, 3, 4], utility="sqrt")
    for shape in (None, "linear"):
        with pytest.raises(oc.InfeasibleError, match="same outcomes and costs 2") as caught:
            oc.induce(problem, 1, shape=shape)
        assert caught.value.mix == {"0": 0.5, "2": 0.5}


@pytest.mark.parametrize("shape", [None, "threshold", "linear"])
def test_an_exponent_of_one_gives_the_risk_neutral_answer(translation, shape):
    neutral = oc.induce(translation, "full translation", type=60, shape=shape)
    same = translation.replace(utility={"kind": "power", "exponent": 1})
    found = oc.induce(same, "full translation", type=60, shape=shape)
    assert found.expected_pay == pytest.approx(neutral.expected_pay, rel=1e-9)
