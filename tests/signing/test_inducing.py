from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy.optimize import linprog

import optcontract as oc
from tests import oracles
from tests.families import degenerate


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
