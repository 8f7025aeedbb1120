from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import degenerate, synthetic


def test_monotone_matches_enumeration():
    for seed in range(50):
        problem = degenerate(seed, 3) if seed % 2 else synthetic("noisy", 4, 4, 2, seed)
        terms = {
            "shape": "monotone",
            "min_payment": seed % 3 / 20,
            "max_payment": [None, 0.4, 3][seed // 3 % 3],
        }
        solution = oc.solve(problem, **terms)
        assert solution.value == pytest.approx(
            oracles.enumerated(problem, **terms), abs=1e-6 * problem.scale
        )
        pairs = product(zip(problem.rewards, solution.payments, strict=True), repeat=2)
        assert all(p <= q for (r, p), (s, q) in pairs if r <= s)
        assert terms["min_payment"] <= min(solution.payments)
        assert max(solution.payments) <= (terms["max_payment"] or np.inf)


@pytest.mark.parametrize("shape", ["linear", "threshold"])
@pytest.mark.parametrize("types", [7, stats.beta(2, 3)])
def test_one_parameter_shapes_beat_a_fine_scan(shape, types):
    problem = synthetic("noisy", 6, 4, types, 4)
    rewards = problem.rewards
    directions = [rewards] if shape == "linear" else [1.0 * (rewards >= r) for r in rewards]
    scan = max(
        oracles.cdf_value(problem, 0.01 + b * d)
        for d in directions
        for b in np.linspace(0, 0.49, 500)
    )
    solution = oc.solve(problem, shape=shape, min_payment=0.01, max_payment=0.5)
    assert solution.status == "optimal" and solution.value - 2e-3 <= scan <= solution.bound + 1e-9
    bonus = np.array(solution.payments) - 0.01
    assert any(np.allclose(bonus, bonus[-1] * direction) for direction in directions)


def test_linear_needs_rewards_of_at_least_zero(models):
    problem = oc.load(models / "road_works.json")
    with pytest.raises(oc.InputError, match=r"rewards\[0\]"):
        oc.solve(problem, shape="linear")
    assert list(oc.compare_shapes(problem).solutions) == ["unrestricted", "monotone", "threshold"]


def test_a_comparison_prices_each_simplification(translation):
    rows = {
        row["shape"]: row for row in oc.compare_shapes(translation, max_payment=500).to_records()
    }
    assert rows["threshold"]["below_best_contract"] == pytest.approx(392 - 316)
    assert rows["unrestricted"]["below_first_best"] == pytest.approx(498 - 392)


@pytest.mark.parametrize("shape", [None, "monotone", "threshold"])
def test_rounding_keeps_incentives_where_naive_rounding_does_not(shape):
    naive_losses = []
    for seed in range(15):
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
