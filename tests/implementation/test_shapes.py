from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.core.shapes import SHAPES, ShapeRule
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


def test_a_comparison_honours_fines_and_a_utility():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outside_option=5)
    # With fines the agent can be left exactly its outside option.
    values = {k: s.value for k, s in oc.compare_shapes(problem, min_payment=-50).solutions.items()}
    assert values["unrestricted"] == values["monotone"] == pytest.approx(80 - 12 - 5)
    # The bonus has to be worth 3 / 0.6 = 5 utils, so it is 25 in every shape.
    averse = oc.compare_shapes(problem.replace(costs=[0, 3], outside_option=0, utility="sqrt"))
    assert [row["value"] for row in averse.to_records()] == pytest.approx([0.8 * 75] * 4)


def test_a_new_shape_is_compared_wherever_it_can_be_solved(translation, monkeypatch):
    def base_and_share(rewards):
        return [[(Fraction(1),) * len(rewards), tuple(rewards)]]

    monkeypatch.setitem(SHAPES, "affine", ShapeRule("base pay and a share", base_and_share))
    solutions = oc.compare_shapes(translation).solutions
    assert solutions["affine"].value == pytest.approx(solutions["linear"].value)
    averse = translation.replace(utility="sqrt", types=[1])
    assert "affine" in oc.compare_shapes(averse).solutions

    def with_a_prize(rewards):
        prize = tuple(Fraction(reward == max(rewards)) for reward in rewards)
        return [[*base_and_share(rewards)[0], prize]]

    monkeypatch.setitem(SHAPES, "affine", ShapeRule("and a prize", with_a_prize))
    assert list(oc.compare_shapes(averse).solutions)[1:] == ["monotone", "threshold", "linear"]
