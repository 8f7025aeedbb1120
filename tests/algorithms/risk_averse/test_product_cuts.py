"""The product cuts hold at every point of a node, and make the root's bound strong."""

import numpy as np
import pytest

import optcontract as oc
from optcontract.algorithms.risk_averse.product_cuts import product_cuts
from tests import families

STEPS = 4
VERTICES = 6


def least_products(cuts, weights, masses, heights):
    """Return the right side of each cut, as the formulation states it."""
    of_mass = np.sum(weights * cuts.mass_divergence, axis=1)
    of_rises = np.sum(weights * cuts.rise_divergence, axis=1)
    of_height = np.cumsum([cuts.rent_secant @ [heights[0], 1], *of_rises])[:-1]
    assert np.all(of_height <= cuts.most_height_divergence * (1 + 1e-12) + 1e-12)
    plane = np.sum(cuts.plane * np.c_[heights[:-1], masses, np.ones(STEPS)], axis=1)
    return plane - np.sum(cuts.reach * np.c_[of_mass, of_height], axis=1)


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_is_below_the_product_wherever_its_centre_is(seed):
    rng = np.random.default_rng(seed)
    # A strip's vertices may have negative masses, and a step between equal costs has no rise.
    masses = rng.uniform(-0.8, 1.2, (STEPS, VERTICES))
    rises = rng.lognormal(0, 3, (STEPS, VERTICES)) * rng.integers(2, size=(STEPS, 1))
    rents = np.cumsum(rng.random(2) * rng.integers(2, size=2))
    cuts = product_cuts(masses, rises, rents, rng.normal(size=STEPS), rng.normal(size=STEPS + 1))
    for weights in rng.dirichlet(np.full(VERTICES, 0.1), (50, STEPS)):
        mass = np.sum(weights * masses, axis=1)
        heights = np.cumsum([rng.uniform(*rents), *np.sum(weights * rises, axis=1)])
        assert np.all(least_products(cuts, weights, mass, heights) <= mass * heights[:-1] + 1e-9)


def test_a_cut_is_exact_at_its_centre():
    masses, rises = np.random.default_rng(0).random((2, STEPS, VERTICES))
    heights = np.cumsum([0.1, *rises[:, 0]])
    cuts = product_cuts(masses, rises, np.array([0.1, 0.4]), masses[:, 0], heights)
    least = least_products(cuts, np.eye(VERTICES)[0], masses[:, 0], heights)
    assert least == pytest.approx(masses[:, 0] * heights[:-1])


def test_a_smooth_problem_is_bounded_with_few_linear_programs():
    problem = families.smooth("normal", 8, 20, noise=0.2, utility="sqrt", outside_option=0)
    solution = oc.solve(problem, shape="monotone", gap=0.012, time_limit=60)
    assert solution.status == "optimal"
    assert solution.statistics.linear_programs < 30
