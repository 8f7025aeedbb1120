import numpy as np
import pytest
from scipy import stats
from scipy.spatial import ConvexHull

import optcontract as oc
from optcontract.algorithms.ladder.disjunctive_cuts import find_runs
from optcontract.core.terms import Terms
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled, Units
from optcontract.search.settings import Settings
from tests import oracles
from tests.algorithms.ladder.test_bounds import Stuck
from tests.families import synthetic
from tests.ladder import ladder_bound


def bell_curves(actions, outcomes, types, seed):
    """Return a smooth problem on an uneven grid of efforts."""
    rng = np.random.default_rng(seed)
    efforts = np.cumsum(rng.uniform(0.5, 1.5, actions)) / actions
    edges = np.r_[-np.inf, np.linspace(0, 1.2, outcomes - 1), np.inf]
    rows = [np.diff(stats.norm.cdf(edges, effort, rng.uniform(0.3, 0.3001))) for effort in efforts]
    costs = (efforts**2 - efforts[0] ** 2) / 2
    return oc.Problem(rows, np.linspace(0, 1.2, outcomes), costs, types)


def scaled_of(problem, shape=None):
    return Scaled.of(problem, Terms.of(problem, shape).families[0], Units(1.0))


@pytest.mark.parametrize("gap", [1e-4, 1e-2])
@pytest.mark.parametrize("shape", [None, "monotone"])
def test_a_cut_holds_for_every_contract_that_touches_its_run(shape, gap):
    scaled = scaled_of(bell_curves(60, 12, [1], 0), shape)
    costs = scaled.costs
    count = scaled.pay.shape[1]
    runs = find_runs(scaled, 59, np.ones(count), gap, 0)
    rng = np.random.default_rng(0)
    slacks = []
    for _ in range(300):
        amounts = rng.exponential(size=count) * (rng.random(count) < 0.3) + 1e-6
        worths = scaled.base + scaled.pay @ amounts
        points = np.c_[np.r_[costs, 0, costs[-1]], np.r_[worths, -1, -1]]
        touching = np.sort([i for i in ConvexHull(points).vertices if i < len(costs)])
        heights = np.interp(costs, costs[touching], worths[touching])
        slopes = np.diff(heights) / np.diff(costs)
        for ranks, cut in runs:
            if np.isin(touching, ranks).any():
                first, middle, last = ranks[0], ranks[len(ranks) // 2], ranks[-1]
                entering = heights[first] + slopes[first - 1] * (costs[middle] - costs[first])
                leaving = heights[last] + slopes[last] * (costs[middle] - costs[last])
                slacks.append(cut @ np.append(amounts, 1) - max(entering, leaving))
    assert len(slacks) > 500 and -1e-12 <= min(slacks) < 1e-6


def test_rough_chances_have_no_runs():
    assert find_runs(scaled_of(synthetic("noisy", 40, 5, 3, 0)), 39, np.ones(5), 1e-4, 0) == []


@pytest.mark.parametrize(("seed", "gap"), [(0, 1e-7), (1, 1e-4), (2, 1e-4)])
def test_branching_on_runs_keeps_the_exact_optimum_in_the_bound(seed, gap):
    problem = bell_curves(24, 4, [0.5, 1.1], seed)
    best = oracles.enumerated(problem, monotone=True)
    scaled = scaled_of(problem)
    assert find_runs(scaled, 23, np.ones(4), gap, 0)
    bound = ladder_bound(scaled, Cells.of(problem.types, 0), Stuck(best - 1e-3), Settings.of(), gap)
    assert best - 1e-9 <= bound <= best + gap


def test_certain_output_meets_the_screening_optimum_in_a_few_nodes():
    # Effort is as good as seen, so each type takes the one that is best at its virtual cost.
    efforts = np.linspace(0, 1, 61)
    problem = oc.Problem(np.eye(61), efforts, efforts**2 / 2, stats.uniform(1, 1))
    solution = oc.solve(problem)
    assert solution.status == "optimal" and solution.statistics.nodes < 50
    assert solution.value == pytest.approx(np.log(3) / 4, abs=1e-4)


def test_breaking_the_relaxations_ties_stays_within_the_gap():
    # Pay only has to match the outside option, so it is large beside the envelope's height.
    rows = [[0.5, 0, 0.5], [0.5, 0.5, 0], [0, 1, 0]]
    problem = oc.Problem(rows, [10, 11, 10], [2, 2, 0], stats.uniform(0, 2), outside_option=1.5)
    solution = oc.solve(problem, time_limit=20)
    assert (solution.status, solution.value) == ("optimal", 9.5)
