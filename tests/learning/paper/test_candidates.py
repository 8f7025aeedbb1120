from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.learning.paper import candidates
from tests.families import degenerate

TWO = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1], stats.uniform())


def best_among(problem, contracts):
    """Return the most that any of the contracts earns, from the definition of a best response."""
    rows, rewards, costs = problem.exact
    outside = problem.outside_option
    if outside is None and all(costs):
        outside = 0

    def gain(payments, theta):
        options = [] if outside in (None, "none") else [(Fraction(outside), 0)]
        for row, cost in zip(rows, costs, strict=True):
            pay = np.dot(row, payments)
            options.append((pay - theta * cost, np.dot(row, rewards) - pay))
        return max(options)[1]

    types = list(zip(problem.types.exact_values, problem.types.weights, strict=True))
    return max(sum(weight * gain(p, theta) for theta, weight in types) for p in contracts)


@pytest.mark.parametrize(("outside", "floor"), [(None, 0), (1, -2), ("none", -1), (-0.5, 1)])
def test_the_full_set_holds_an_optimum_for_every_distribution(outside, floor):
    types = [0.25, 0.5, 1.5]
    for seed in range(6):
        problem = degenerate(seed, 2).replace(outside_option=outside)
        contracts = oc.vertex_contracts(problem, types, 5, min_payment=floor)
        assert (min(map(min, contracts)), max(map(max, contracts))) == (floor, 5)
        assert len(contracts) <= candidates.vertex_count(problem, 3)
        for weights in np.random.default_rng(seed).multinomial(10, [1 / 3] * 3, 2):
            tried = problem.replace(types=oc.Discrete(types, weights / 10))
            best = oc.solve(tried, min_payment=floor, max_payment=5).value
            assert best_among(tried, contracts) == pytest.approx(best, abs=1e-4)


def test_the_vertices_of_a_small_problem():
    # Type 1 is indifferent between work and rest on p1 - p0 = 1, between rest and leaving on
    # p0 = 1/2, and between work and leaving on p1 = 3/2.
    found = oc.vertex_contracts(TWO.replace(outside_option=0.5), [1], 2, min_payment=-1)
    crossings = [(p0, p1) for p0 in (-1, 0.5, 2) for p1 in (-1, 1.5, 2)]
    assert found == sorted([*crossings, (-1, 0), (1, 2)])


def test_the_bound_on_the_number_of_vertices():
    # 8 corners; 3·4 edges with one of 15 planes; 3·2 faces with two; the inside with three.
    problem = oc.Problem(np.eye(3), [0, 1, 2], [0, 1, 2])
    assert candidates.vertex_count(problem, 5) == 8 + 12 * 15 + 6 * 3 * 25 + 125
    with pytest.raises(oc.InputError, match="fewer types"):
        oc.vertex_contracts(problem, range(100), 1)


def test_candidates_start_with_the_uniform_optimum():
    found = oc.candidate_contracts(TWO, max_payment=0.6, count=6)
    assert found[0] == pytest.approx((0, 0.5), abs=0.02) and max(map(max, found)) <= 0.6
    assert 1 < len(found) <= 6


def test_the_guesses_are_humps_all_over_the_range():
    rng = np.random.default_rng(0)
    guesses = np.array([candidates._random_humps(rng) for _ in range(300)])
    means = guesses @ (np.arange(40) + 0.5) / 40
    assert guesses.sum(axis=1) == pytest.approx(1) and np.mean(means) == pytest.approx(
        0.5, abs=0.04
    )
    assert means.min() < 0.1 and means.max() > 0.9 and 0.08 < np.median(guesses.max(axis=1)) < 0.13


def test_what_is_no_problem_or_has_no_cap_is_refused():
    for call in (oc.candidate_contracts, lambda path: oc.vertex_contracts(path, [1], 1)):
        with pytest.raises(oc.InputError, match="not a Problem"):
            call("problem.json")
    with pytest.raises(oc.InputError, match="bounded"):
        oc.vertex_contracts(TWO, [1], None)


def test_candidates_use_fines():
    # With p0 at the floor, a bonus b earns b (1 - b) + 1, which peaks at 1/2.
    problem = TWO.replace(outside_option="none")
    (found,) = oc.candidate_contracts(problem, min_payment=-1, count=1)
    assert found == pytest.approx((-1, -0.5), abs=0.04)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: oc.vertex_contracts(problem, [1], 1),
        lambda problem: oc.PhasedElimination(problem, max_payment=1, horizon=9),
        lambda problem: oc.PacLearner(problem, max_payment=1, eta=1, delta=0.1, beta=1),
        lambda problem: oc.sample_budget(problem, max_payment=1, eta=1, delta=0.1, beta=1),
    ],
)
def test_the_papers_routes_refuse_a_utility(call):
    with pytest.raises(oc.InputError, match=r"utility: .*risk-neutral"):
        call(TWO.replace(utility="sqrt"))
