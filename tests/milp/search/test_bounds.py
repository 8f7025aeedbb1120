"""Each step that drops contracts is held against contracts themselves.

A search that starts from the optimum would hide a bound that is too low, so these start from none.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
import scipy.sparse
from scipy import stats
from scipy.optimize import linprog

import optcontract as oc
from optcontract.core.terms import Terms
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import greatest_amounts
from optcontract.milp.formulations.scaled import Scaled, Units
from optcontract.milp.search.branching import LadderSearch
from optcontract.milp.search.frames import Variant
from optcontract.milp.search.inducible import inducible_ranks
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.search.segments import Segments, outlines
from optcontract.milp.settings import Settings
from optcontract.milp.solvers.proved import LinearProgram, Prover
from optcontract.stopping import Stopped
from tests import oracles
from tests.families import synthetic


def prepared(problem, gap=1e-4, **terms):
    (family,) = Terms.of(problem, **terms).families
    return Scaled.of(problem, family, Units(1.0)), Cells.of(problem.types, gap)


class Deaf:
    """A judge that stays at one value, so that the search has to bound the optimum unaided."""

    def __init__(self, value):
        self.value = value

    def propose(self, *_):
        pass

    def settle(self, *_):
        return math.inf


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_on_finite_types_is_the_optimum_itself(seed):
    problem = synthetic(["noisy", "binomial"][seed % 2], 5, 3, 3, seed)
    problem = problem.replace(outside_option=[None, 0.05, "none"][seed % 3])
    floor = [0.02, -0.1, 0][seed % 3]
    best = oc.solve(problem, rational=True, min_payment=floor).value
    scaled, cells = prepared(problem, min_payment=floor)
    for value, variant in ((best - 0.003, Variant()), (-math.inf, Variant(rent=5.0))):
        search = LadderSearch(scaled, cells, Deaf(value), Settings.of(), 1e-7, variant)
        search.run()
        assert search.bound == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize(
    "types", [stats.beta(2, 5), 300, oc.Mixture([stats.expon(), [0.3]], [0.6, 0.4])]
)
@pytest.mark.parametrize("seed", range(2))
def test_no_good_contract_is_dropped_on_the_way(types, seed):
    problem = synthetic("noisy", 18, 3, types, seed)
    best = oc.solve(problem, gap=1e-6)
    scaled, cells = prepared(problem)
    # Asked to prove that nothing comes this near the optimum, the search must not succeed.
    search = LadderSearch(scaled, cells, Deaf(best.value - 2e-4), Settings.of(time_limit=0.3), 1e-4)
    search.run()
    assert search.bound >= best.value


@pytest.mark.parametrize("seed", range(8))
def test_narrowing_is_the_best_free_choice_of_switches(seed):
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
    ranges = narrow(scaled, cells, best - 0.03)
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
        assert ranges.ceilings[a] == pytest.approx(min(max(reach), ranges.ceilings[max(a - 1, 0)]))


@pytest.mark.parametrize("types", [stats.beta(2, 5), stats.pareto(1.5), 6000])
def test_narrowing_keeps_every_contract_above_its_cutoff(types):
    problem, rng = synthetic("noisy", 5, 3, types, 1), np.random.default_rng(0)
    problem = problem.replace(costs=problem.costs / 3)
    scaled, cells = prepared(problem, gap=1e-2)
    for payments in rng.random((25, 3)) * [0.05, 0.3, 0.8]:
        ranges = narrow(scaled, cells, oracles.cdf_value(problem, payments))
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
            assert switch <= ranges.ceilings[a]


@pytest.mark.parametrize("types", [stats.beta(0.5, 3), 40, 900])
def test_a_segments_corners_hold_its_cells(types):
    cells = Cells.of(synthetic("noisy", 2, 2, types, 0).types, 1e-2)
    rng = np.random.default_rng(0)
    start, stop = 3, len(cells) - 2
    corners = Segments(cells).corners(np.array([start]), np.array([stop]), np.array([np.inf]))
    runs = sorted(set(zip(corners.start, corners.stop, strict=True)))
    assert [start, *(last for _, last in runs)] == [*(first for first, _ in runs), stop]
    for first, last in runs:
        own = corners.start == first
        z, q, doubt = corners.switch[own], corners.mass[own], corners.doubt[own]
        hull = np.vstack([np.c_[z, q, z * q - doubt], np.c_[z, q, z * q + doubt]])
        inside = slice(first, last)
        ends = [
            (s[inside], m[inside])
            for s in (cells.low, cells.high)
            for m in (cells.below, cells.above)
        ]
        points = np.vstack([np.c_[s, m, s * m] for s, m in ends])
        # Some directions see only how far a point is off the strip, or off the product.
        slope = np.ptp(points[:, 1]) / (np.ptp(points[:, 0]) or 1)
        middle = points.mean(axis=0)
        aims = np.c_[rng.normal(size=(3, 20)), [-slope, 1, 0], [-middle[1], -middle[0], 1]]
        aims = np.c_[aims, -aims]
        assert np.all((points @ aims).max(axis=0) <= (hull @ aims).max(axis=0) + 1e-12)
        assert np.all(doubt <= np.ptp(points[:, 0]) * np.ptp(points[:, 1]) / 4 + 1e-15)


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


@pytest.mark.parametrize("seed", range(10))
def test_a_proof_is_the_linear_programs_optimum_whatever_the_solver_says(seed):
    rng = np.random.default_rng(seed)
    matrix, gains = rng.normal(size=(6, 4)), rng.normal(size=4)
    least = rng.normal(size=6) - 1.5
    most = np.where(rng.random(6) < 0.5, np.inf, least + 3)
    finite = np.isfinite(most)
    plain = linprog(
        -gains, np.vstack([-matrix, matrix[finite]]), np.r_[-least, most[finite]], bounds=(-1, 2)
    )
    best = 7 - plain.fun if plain.success else -math.inf
    program = LinearProgram(
        gains, 7.0, scipy.sparse.csr_array(matrix), least, most, -np.ones(4), np.full(4, 2.0)
    )
    settings = Settings.of()
    prover = Prover(settings.solver, settings.watch)
    prover.load(program)
    proof = prover.maximise()
    assert proof.bound == pytest.approx(best, abs=1e-9) and proof.bound >= best - 1e-14
    if plain.success:
        assert proof.losses == pytest.approx(
            plain.lower.marginals + plain.upper.marginals, abs=1e-9
        )
        for wrong in rng.normal(size=(30, 6)):
            assert prover._proved(gains, wrong)[0] + 7 >= best


def test_narrowing_in_closed_form():
    # Work costs 1 more and gains 1 more, over the 0.4 that paying the floor earns.
    problem = oc.Problem(
        [[1, 0], [0, 1]], [0.5, 1.5], [0.5, 1.5], stats.expon(), outside_option="none"
    )
    scaled, cells = prepared(problem, gap=1e-2, min_payment=0.1)
    best = max((1 - z) * (1 - math.exp(-z)) for z in np.linspace(0, 1, 2001))
    ranges = narrow(scaled, cells, 0.3)
    assert 0.4 + best <= ranges.bound <= 0.4 + best + 2e-3
    assert ranges.rent == pytest.approx((ranges.bound - 0.3) / cells.mass, rel=1e-12)
    # With one action there is no step, and the tail still earns its reward.
    alone = prepared(oc.Problem([[1]], [2], [0], stats.expon()), gap=1e-2)
    assert narrow(*alone, 0).bound == pytest.approx(2, abs=1e-12)
    # A floor above the outside option is a rent that no contract saves.
    paid = prepared(oc.Problem([[1]], [2], [1], [0.25], outside_option=0.7), min_payment=1.2)
    assert narrow(*paid, 0).bound == pytest.approx(2 - 1.2)


def test_narrowing_counts_either_end_of_a_cell():
    # Within one cell, the step that loses may have no mass, and the one that gains all of it.
    scaled, _ = prepared(oc.Problem([[0, 1], [1, 0], [0, 1]], [0, 1], [0, 0.1, 0.2]))
    box = Cells(scaled.problem.types, *np.array([[0, 0, 1], [0, 1, 1], [0, 0, 1], [0, 1, 1.0]]))
    assert narrow(scaled, box, 0).bound == pytest.approx(2)


def test_a_strip_is_the_thinnest_and_only_a_single_cell_is_cut_at_the_ceiling():
    cells = Cells.of(oc.Discrete([1, 2, 4, 8], [0.25] * 4), 0)
    (strip,) = outlines(cells, np.array([1]), np.array([4]))
    # The stairs run from (1, 1/4) to (8, 3/4), and are furthest above their diagonal at (4, 3/4).
    assert strip == pytest.approx(
        [1, 8, 1 / 4 - 1 / 14, 3 / 4 - 1 / 14, 1 / 4 + 2 / 7, 3 / 4 + 2 / 7, 7 / 8]
    )
    corners = Segments(cells).corners(np.array([2]), np.array([4]), np.array([5.0]))
    assert list(zip(corners.switch, corners.mass, strict=True)) == [
        (2, 0.5),
        (4, 0.5),
        (4, 0.75),
        (5, 0.75),
    ]
    smooth = Cells.of(synthetic("noisy", 2, 2, stats.uniform(), 0).types, 1e-2)
    corners = Segments(smooth).corners(np.array([0]), np.array([len(smooth) - 3]), np.array([0.5]))
    assert corners.switch.max() > 0.9


def test_a_proof_of_emptiness_a_cutoff_and_a_stop():
    def prover_for(least, **keywords):
        settings = Settings.of(**keywords)
        prover = Prover(settings.solver, settings.watch)
        rows = scipy.sparse.csr_array([[1.0, 1], [1, -1], [1, 3]])
        limits = np.array([least, -1, 0.0]), np.array([np.inf, 1, 9])
        prover.load(
            LinearProgram(-np.ones(2), 7.0, rows, *limits, np.full(2, 0.5), np.full(2, 4.0))
        )
        return prover

    assert prover_for(9.0).maximise().bound == -math.inf
    assert prover_for(0.0).maximise().bound == pytest.approx(6)
    assert 4 - 1e-12 <= prover_for(3.0).maximise(cutoff=5.5).bound <= 5.5
    for keywords in ({"time_limit": 0}, {"solver_options": {"simplex_iteration_limit": 0}}):
        with pytest.raises(Stopped):
            prover_for(3.0, **keywords).maximise()
