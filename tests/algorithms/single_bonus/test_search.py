import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.algorithms.single_bonus.bounds import SingleBonus
from optcontract.core.terms import Terms
from optcontract.formulations.scaled import Units
from tests import agents, oracles
from tests.families import degenerate, synthetic


@pytest.mark.parametrize("shape", ["threshold", "linear", None])
def test_it_matches_the_rational_search_on_ties(shape):
    for seed in range(60):
        problem = degenerate(seed, 5)
        if shape is None:
            problem = problem.replace(
                probabilities=[[row[0], 1 - row[0]] for row in problem.exact.probabilities],
                rewards=[seed % 7, seed % 11],
                outside_option="none",
            )
        elif problem.rewards.min() < 0:
            continue
        terms = {"shape": shape, "min_payment": seed % 3 / 4, "max_payment": [None, 3][seed % 2]}
        solution = oc.solve(problem, **terms)
        best = oc.solve(problem, rational=True, **terms).value
        assert solution.status == "optimal"
        assert solution.value - 1e-12 <= best <= solution.bound + 1e-12


@pytest.mark.parametrize("types", [12, stats.lognorm(0.6, scale=0.3)])
def test_it_matches_the_ladder_on_another_solver(types):
    problem = synthetic("binomial", 8, 4, types, 0)
    ours = oc.solve(problem, shape="linear")
    ladder = oc.solve(problem, shape="linear", solver="gurobi", gap=1e-3)
    assert ours.value <= ladder.bound + 1e-8 and ladder.value <= ours.bound + 1e-8


@pytest.mark.parametrize("kind", [None, "log"])
def test_a_range_is_bounded_above_every_contract_in_it(kind):
    rng = np.random.default_rng(0)
    for seed in range(20):
        problem = agents.averse(kind, 8, 3, 6, seed, outside=4.0)
        (family,) = Terms.of(problem, "linear").families
        bonus = SingleBonus(problem, family, Units(1.0))
        edges = np.sort(rng.uniform(0, 100, 9))
        bounds, _ = bonus.bounds(edges[:-1], edges[1:], bonus.ranks)
        for bound, low, high in zip(bounds, edges[:-1], edges[1:], strict=True):
            sizes = np.linspace(low, high, 7)
            assert (
                max(agents.value(problem, kind, bonus.contract(b)) for b in sizes) <= bound + 1e-9
            )


@pytest.mark.parametrize("types", [5, stats.beta(2, 5)])
def test_a_pruned_range_still_counts_in_the_bound(types):
    shortfalls = []
    for seed in range(6):
        problem = synthetic("noisy", 6, 3, types, seed)
        shares = np.linspace(0, 1, 200)
        scan = max(oracles.cdf_value(problem, share * problem.rewards) for share in shares)
        for gap in (0.1, 0.03, 0.01):
            solution = oc.solve(problem, shape="linear", gap=gap)
            assert solution.bound >= scan - 1e-9
            shortfalls.append(scan - solution.value)
    # No bound is reported below the value, so only a poor contract can show a false one.
    assert max(shortfalls) > 1e-4


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_rounding_a_share_at_the_cap_keeps_the_contract_linear(solver):
    # The cap allows a share of 0.2886, and 0.289 would pay a little more for the middle outcome.
    problem = oc.Problem([[1, 0, 0], [0, 0.5, 0.5]], [0, 80, 100], [0, 58], stats.expon())
    solution = oc.solve(problem, shape="linear", max_payment=28.86, solver=solver)
    assert solution.payments == pytest.approx([0, 0.8 * 28.86, 28.86], rel=1e-12)


def test_the_exact_tie_is_found():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], [0.5, 1, 1, 1])
    solution = oc.solve(problem)
    assert solution.payments == (0, 20) and solution.value == oracles.exact_value(problem, [0, 20])
