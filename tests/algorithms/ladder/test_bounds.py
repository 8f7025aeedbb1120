"""Each step that drops contracts is held against contracts themselves.

A search that starts from the optimum would hide a bound that is too low, so these start from none.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.presolve import inducible_ranks
from optcontract.core.terms import Terms
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import greatest_amounts
from optcontract.formulations.scaled import Scaled, Units
from optcontract.search.bound_tightening import tighten_bounds
from optcontract.search.settings import Settings
from optcontract.solvers.simplex import LPResult, Simplex
from tests import oracles
from tests.families import FAMILIES, synthetic
from tests.ladder import ladder_bound


def prepared(problem, gap=1e-4, **terms):
    (family,) = Terms.of(problem, **terms).families
    return Scaled.of(problem, family, Units(1.0)), Cells.of(problem.types, gap)


class Stuck:
    """A primal heuristic that never improves, so the search must bound the optimum unaided."""

    def __init__(self, value):
        self.value = value

    def propose(self, *_):
        pass

    def solve_subproblem(self, *_):
        return math.inf


class Late(Stuck):
    """A primal heuristic that moves to another value at the first proposal."""

    def __init__(self, value, later):
        self.value = value
        self.later = later

    def propose(self, *_):
        self.value = self.later


@pytest.fixture(params=["fine", "coarse"])
def coarseness(request, monkeypatch):
    """Start a small problem like a large one: with few breakpoints, segments and columns."""
    if request.param == "coarse":
        coarse = {
            "algorithms.ladder.root_node._ALL_BREAKPOINTS": 0,
            "algorithms.ladder.root_node._FIRST_BREAKPOINTS": 2,
            "algorithms.ladder.column_generation._VERTEX_DISTANCES": (),
            "algorithms.ladder.aggregated_lp._KEPT_AGGREGATIONS": 1,
            "search.partition._FIRST_SEGMENTS": 1,
        }
        for name, value in coarse.items():
            monkeypatch.setattr(f"optcontract.{name}", value)


@pytest.mark.usefixtures("coarseness")
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_on_finite_types_is_the_optimum_itself(seed):
    problem = synthetic(["noisy", "binomial"][seed % 2], 5, 3, 3, seed)
    problem = problem.replace(outside_option=[None, 0.05, "none"][seed % 3])
    floor = [0.02, -0.1, 0][seed % 3]
    best = oc.solve(problem, rational=True, min_payment=floor).value
    scaled, cells = prepared(problem, min_payment=floor)
    for value, variant in ((best - 0.003, Variant()), (-math.inf, Variant(lowest=-5.0))):
        bound = ladder_bound(scaled, cells, Stuck(value), Settings.of(), 1e-7, variant)
        assert bound == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("gap", [0.002, 0.02, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_a_pruned_node_still_counts_in_the_bound(seed, gap):
    problem = synthetic("noisy", 5, 3, 3, seed)
    best = oracles.enumerated(problem, monotone=True)
    # The optimum is within the gap, so its node is pruned: by its LP, or after a proposal.
    near = best - 0.9 * gap
    for heuristic in (Stuck(near), Late(best - 2 * gap, near)):
        bound = ladder_bound(*prepared(problem), heuristic, Settings.of(), gap)
        assert best - 1e-9 <= bound <= near + gap


@pytest.mark.parametrize("family", FAMILIES)
def test_many_actions_are_bounded_by_the_exact_optimum(family):
    problem = synthetic(family, 30, 3, 6, 0)
    best = oc.solve(problem, rational=True).value
    bound = ladder_bound(*prepared(problem), Stuck(best - 1e-4), Settings.of(), 1e-7)
    assert bound == pytest.approx(best, abs=1e-8)


@pytest.mark.usefixtures("coarseness")
@pytest.mark.parametrize("seed", range(3))
def test_a_solver_that_errs_cannot_lower_the_bound(seed, monkeypatch):
    problem = synthetic("noisy", 6, 3, 5, seed)
    best = oc.solve(problem, rational=True).value
    rng = np.random.default_rng(seed)
    honest = Simplex._run

    def erring(simplex):
        result = honest(simplex)
        if result.duals is None or rng.random() < 0.7:
            return result
        noise = rng.normal(size=len(result.duals)) * 10.0 ** -rng.integers(1, 6)
        return LPResult(result.duals + noise, infeasible=rng.random() < 0.3)

    monkeypatch.setattr(Simplex, "_run", erring)
    bound = ladder_bound(*prepared(problem), Stuck(best - 0.01), Settings.of(), 1e-7)
    assert bound >= best - 1e-12


@pytest.mark.parametrize(
    "types", [stats.beta(2, 5), 300, oc.Mixture([stats.expon(), [0.3]], [0.6, 0.4])]
)
@pytest.mark.parametrize("seed", range(2))
def test_no_good_contract_is_dropped_on_the_way(types, seed):
    problem = synthetic("noisy", 40, 3, types, seed)
    best = oc.solve(problem, gap=1e-6)
    scaled, cells = prepared(problem)
    # Asked to prove that nothing comes this near the optimum, the search must not succeed.
    bound = ladder_bound(scaled, cells, Stuck(best.value - 2e-4), Settings.of(time_limit=0.3), 1e-4)
    assert bound >= best.value


@pytest.mark.parametrize("seed", range(8))
def test_bound_tightening_is_the_best_free_choice_of_switches(seed):
    problem = synthetic("binomial", 4, 3, 5, seed)
    scaled, cells = prepared(problem)
    steps = list(zip(np.diff(scaled.rewards), np.diff(scaled.costs), strict=True))
    values = {}
    for rising in combinations_with_replacement(range(len(cells)), len(steps)):
        adds = [
            cells.below[k] * (r - c * cells.low[k])
            for k, (r, c) in zip(rising[::-1], steps, strict=True)
        ]
        values[rising[::-1]] = scaled.rewards[0] + sum(adds)
    best = max(values.values())
    ranges = tighten_bounds(scaled, cells, best - 0.03)
    kept = np.array([choice for choice, value in values.items() if value >= best - 0.03])
    assert (ranges.bound, ranges.rent) == pytest.approx((best, 0.03))
    assert ranges.starts.tolist() == kept.min(axis=0).tolist()
    assert ranges.stops.tolist() == (kept.max(axis=0) + 1).tolist()
    assert ranges.steps_climbed == np.count_nonzero(kept.max(axis=0))
    for a, (_, effort) in enumerate(steps):
        # A switch can rise within its cell until it has used up its choice's lead on the cutoff.
        reach = [
            min(
                cells.high[c[a]],
                cells.low[c[a]] + (values[c] - best + 0.03) / (cells.below[c[a]] * effort + 1e-300),
            )
            for c in map(tuple, kept)
        ]
        assert ranges.max_switches[a] == pytest.approx(
            min(max(reach), ranges.max_switches[max(a - 1, 0)])
        )


@pytest.mark.parametrize("types", [stats.beta(2, 5), stats.pareto(1.5), 6000])
def test_bound_tightening_keeps_every_contract_above_its_cutoff(types):
    problem, rng = synthetic("noisy", 5, 3, types, 1), np.random.default_rng(0)
    problem = problem.replace(costs=problem.costs / 3)
    scaled, cells = prepared(problem, gap=1e-2)
    for payments in rng.random((25, 3)) * [0.05, 0.3, 0.8]:
        ranges = tighten_bounds(scaled, cells, oracles.cdf_value(problem, payments))
        worths = problem.probabilities[list(scaled.options)] @ payments
        assert oracles.cdf_value(problem, payments) <= ranges.bound
        assert np.max(worths - cells.dearest * scaled.costs) <= ranges.rent
        most = greatest_amounts(scaled, ranges.rent + cells.dearest * scaled.costs)
        assert np.all(payments <= most * scaled.amount_sizes)
        for a in range(4):
            slopes = np.subtract.outer(worths[a + 1 :], worths[: a + 1])
            slopes /= np.subtract.outer(scaled.costs[a + 1 :], scaled.costs[: a + 1])
            switch = np.clip(slopes.max(axis=0).min(), cells.cheapest, cells.dearest)
            assert cells.low[ranges.starts[a]] <= switch <= cells.high[ranges.stops[a] - 1]
            assert switch <= ranges.max_switches[a]


@pytest.mark.filterwarnings("ignore:At best the agent")
def test_exactly_the_actions_that_no_contract_induces_are_left_out():
    problem = synthetic("noisy", 24, 3, stats.uniform(0.1, 0.9), 0)
    scaled, cells = prepared(problem)

    def inducible(action):
        try:
            return bool(oc.induce(problem, action, type=0.5))
        except oc.InfeasibleError:
            return False

    expected = [rank for rank, action in enumerate(scaled.options) if inducible(action)]
    assert (
        inducible_ranks(scaled, cells, np.full(3, 10.0), Settings.of())
        == expected
        != list(range(24))
    )
    # Type 0 does not care what an action costs, so it may take any.
    scaled, cells = prepared(problem.replace(types=[0, 1]))
    assert inducible_ranks(scaled, cells, np.full(3, 10.0), Settings.of()) == list(range(24))


def test_bound_tightening_in_closed_form():
    # Work costs 1 more and gains 1 more, over the 0.4 that paying the floor earns.
    problem = oc.Problem(
        [[1, 0], [0, 1]], [0.5, 1.5], [0.5, 1.5], stats.expon(), outside_option="none"
    )
    scaled, cells = prepared(problem, gap=1e-2, min_payment=0.1)
    best = max((1 - z) * (1 - math.exp(-z)) for z in np.linspace(0, 1, 2001))
    ranges = tighten_bounds(scaled, cells, 0.3)
    assert 0.4 + best <= ranges.bound <= 0.4 + best + 2e-3
    assert ranges.rent == pytest.approx((ranges.bound - 0.3) / cells.mass, rel=1e-12)
    # With one action there is no step, and the tail still earns its reward.
    alone = prepared(oc.Problem([[1]], [2], [0], stats.expon()), gap=1e-2)
    assert tighten_bounds(*alone, 0).bound == pytest.approx(2, abs=1e-12)
    # A floor above the outside option is a rent that no contract saves.
    paid = prepared(oc.Problem([[1]], [2], [1], [0.25], outside_option=0.7), min_payment=1.2)
    assert tighten_bounds(*paid, 0).bound == pytest.approx(2 - 1.2)


def test_bound_tightening_counts_either_end_of_a_cell():
    # Within one cell, the step that loses may have no mass, and the one that gains all of it.
    scaled, _ = prepared(oc.Problem([[0, 1], [1, 0], [0, 1]], [0, 1], [0, 0.1, 0.2]))
    box = Cells(scaled.problem.types, *np.array([[0, 0, 1], [0, 1, 1], [0, 0, 1], [0, 1, 1.0]]))
    assert tighten_bounds(scaled, box, 0).bound == pytest.approx(2)
