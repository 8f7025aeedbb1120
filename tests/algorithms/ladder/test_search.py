import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import optcontract as oc
from optcontract.formulations.cells import Cells
from tests import oracles
from tests.families import FAMILIES, synthetic

TYPES = {
    "smooth": stats.beta(2, 5),
    "infinite density": stats.beta(0.2, 0.2),
    "no mean": stats.pareto(0.8, scale=0.1),
    "hole": oc.Histogram([0, 0.2, 0.5, 0.51, 3], [0.3, 0, 0.5, 0.2]),
    "atoms": oc.Mixture(
        [stats.uniform(), oc.Discrete([0, "1/3", 0.7], [0.2, 0.4, 0.4])], [0.2, 0.8]
    ),
    "hidden atom": oc.CDF(lambda x: x / 2 + (x >= 0.3) / 2, (0, 1)),
    "scalar function": lambda x: 1 - math.exp(-3 * x),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", TYPES)
def test_no_separate_search_beats_the_bound(kind, seed):
    problem = synthetic(FAMILIES[seed], 6, 3, TYPES[kind], seed)
    solution = oc.solve(problem)
    assert solution.status == "optimal" and solution.gap <= 1e-4
    assert oracles.searched(problem, 1.5, seed) <= solution.bound + 1e-8
    # The float oracle needs a nudge to land on the right side of an atom.
    nudged = np.array(solution.payments) * (1 + 1e-9)
    assert oracles.cdf_value(problem, nudged) == pytest.approx(solution.value, abs=1e-6)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7])
def test_the_closed_form_lies_between_value_and_bound(bounty, gap):
    solution = oc.solve(bounty, gap=gap)
    assert solution.value <= 6125 / 18 <= solution.bound <= solution.value + gap * bounty.scale


@pytest.mark.filterwarnings("ignore:Some types are within rounding")
def test_an_atom_at_type_0_is_no_reason_to_split_steps():
    rows = np.array([[4, 4, 3, 5], [2, 9, 4, 1], [4, 5, 5, 2], [5, 4, 4, 3], [2, 5, 2, 7]]) / 16
    types = oc.Mixture([stats.expon(), [0.25, 0.5], [0]], [0.4, 0.5, 0.1])
    problem = oc.Problem(rows, [0, 1, 2, 3], np.array([1, 5, 4, 0, 4]) / 8, types)
    for method in (oc.solve, oc.menu):
        found = method(problem, time_limit=30)
        assert found.status == "optimal"
        assert found.bound >= oc.evaluate(problem, [0, 0, 0, 0.5]).value


def test_a_far_tail_counts_in_the_bound():
    types = oc.Mixture([[1], stats.expon(1e6)], [1 - 5e-5, 5e-5])
    solution = oc.solve(oc.Problem([[0.1, 0.9], [0, 1]], [0, 1], [0, 0.001], types), gap=1e-2)
    assert solution.bound >= (1 - 5e-5) * 0.99 + 5e-5 * 0.9 * 0.99


def test_a_step_function_gives_the_discrete_optimum():
    problem = synthetic("noisy", 6, 4, 5, 3)
    hidden = oc.solve(problem.replace(types=problem.types.cdf), gap=1e-6)
    assert hidden.value == pytest.approx(oc.solve(problem).value, abs=2e-6)


@pytest.mark.parametrize("family", FAMILIES[:2])
def test_adaptive_buckets_match_the_full_model(family):
    problem = synthetic(family, 5, 4, 70, 2)
    assert oc.solve(problem).value == pytest.approx(
        oc.solve_model(oc.build_model(problem)).value, abs=2e-6
    )


def test_a_large_sample_is_near_its_source():
    problem = synthetic("noisy", 5, 3, 200_000, 0)
    solution = oc.solve(problem)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(
        oc.solve(problem.replace(types=stats.uniform())).value, abs=2e-3
    )


@pytest.mark.parametrize("types", [stats.beta(0.5, 3), np.random.default_rng(0).random(400) ** 2])
def test_vertices_underestimate_every_point_of_their_bucket(types):
    graph, rng = Cells.of(synthetic("noisy", 2, 2, types, 0).types, 1e-2), np.random.default_rng(1)
    for _ in range(50):
        start, stop = np.sort(rng.choice(len(graph) + 1, 2, replace=False))
        cells = slice(start, stop)
        z = np.r_[graph.low[cells], graph.high[cells], graph.low[cells], graph.high[cells]]
        q = np.r_[graph.below[cells], graph.below[cells], graph.above[cells], graph.above[cells]]
        aims = rng.normal(size=(3, 40))
        aims[2] = -abs(aims[2])
        reached = (np.c_[z, q, z * q] @ aims).max(axis=0)
        assert np.all(reached <= (graph.vertices(start, stop, np.inf) @ aims).max(axis=0) + 1e-9)


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
def test_the_model_solves_as_it_stands_in_the_users_units(translation, formulation):
    model = oc.build_model(translation, formulation=formulation)
    pyo.SolverFactory("highs").solve(model)
    found = [model.value, model.payment["excellent"], model.expected_pay, model.expected_reward]
    found += [model.share["full translation"], model.assignment[2, "machine draft"]]
    assert list(map(pyo.value, found)) == pytest.approx([416, 560, 224, 640, 0.8, 1], abs=1e-3)
