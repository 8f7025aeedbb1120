from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.approximation import verification
from optcontract.approximation.scheme import toward_rewards
from tests import oracles
from tests.families import degenerate, synthetic


def random_case(seed, types=1):
    problem, rng = synthetic("noisy", 6, 4, types, seed), np.random.default_rng(seed)
    return problem.replace(costs=np.minimum(problem.costs, 1)), rng.random(4).round(3), rng


def test_linearisation_lemma():
    for seed in range(60):
        problem, payments, rng = random_case(seed)
        theta, slack, alpha = rng.random(), rng.uniform(0, 0.1), rng.uniform(0.05, 0.5)
        pay = problem.probabilities @ payments
        utility, gains = pay - theta * problem.costs, problem.probabilities @ problem.rewards - pay
        moved = oracles.gain(problem, toward_rewards(problem, payments, alpha), Fraction(theta))
        assert moved >= gains[utility >= utility.max() - slack].max() - (slack / alpha + alpha)


def test_discretisation_lemma():
    for seed in range(20):
        problem, payments, rng = random_case(seed, stats.beta(2, 5))
        coarse, pay = oc.bucket(problem, 10).types, problem.probabilities @ payments
        assert coarse.values == pytest.approx(np.arange(0.05, 1, 0.1))
        assert coarse.weights == pytest.approx(np.diff(stats.beta.cdf(np.linspace(0, 1, 11), 2, 5)))
        for middle in coarse.values:
            utility = pay - (middle + rng.uniform(-0.05, 0.05)) * problem.costs
            assert utility[np.argmax(pay - middle * problem.costs)] >= utility.max() - 0.05


@pytest.mark.parametrize("buckets", [50, 400])
def test_bounded_density_lemma(buckets):
    for seed in range(20):
        problem, payments, _ = random_case(seed, stats.beta(2, 2))
        coarse = float(oracles.exact_value(oc.bucket(problem, buckets), payments))
        assert abs(oracles.cdf_value(problem, payments) - coarse) <= 2 * 1.5 * 6 / buckets


def test_the_first_bucket_is_closed_and_atoms_on_edges_go_down():
    types = oc.Mixture([stats.uniform(), [0, 0.5]], [0.5, 0.5])
    assert oc.bucket(random_case(0, types)[0], 2).types == oc.Discrete([0.25, 0.75], [0.75, 0.25])


@pytest.mark.filterwarnings("ignore:The theorem does not cover")
@pytest.mark.parametrize("types", [None, stats.uniform(0, 2), stats.lognorm(0.5)])
def test_the_guarantee_holds_in_any_units(types):
    for seed in range(10):
        problem = degenerate(seed) if types is None else degenerate(seed).replace(types=types)
        best, found = oc.solve(problem), oc.ptas(problem, 0.5)
        assert min(found.payments) >= 0
        assert best.value - 1e-9 <= found.bound <= found.value + found.guarantee + 1e-9
        if problem.rewards.min() >= 0 or problem.costs.min() == 0:
            assert found.guarantee <= 0.5 * problem.scale


def test_it_follows_the_paper_on_the_papers_scale():
    problem = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1], stats.uniform())
    found, inner = oc.ptas(problem, 0.1), oc.solve(oc.bucket(problem, 1600))
    assert found.buckets == 1600
    assert found.payments[1] == pytest.approx(
        inner.payments[1] + 0.025 * (1 - inner.payments[1]), abs=1e-3
    )
    assert oc.ptas(problem, buckets=1600).payments == pytest.approx(found.payments)


def test_an_unfinished_inner_solve_widens_the_guarantee():
    problem = synthetic("noisy", 8, 4, stats.uniform(), 0)
    early, full = oc.ptas(problem, 0.2, time_limit=0), oc.ptas(problem, 0.2)
    assert early.guarantee > full.guarantee and early.status == "time_limit"
    assert early.value + early.guarantee >= oc.solve(problem).value


@pytest.mark.parametrize(
    "options", [{}, {"epsilon": 0}, {"epsilon": 1e-5}, {"epsilon": 1, "buckets": 2}]
)
def test_bad_accuracy_is_refused(bounty, options):
    with pytest.raises(oc.InputError, match="epsilon"):
        oc.ptas(bounty, **options)


def test_verify_fails_when_a_guarantee_is_broken(monkeypatch, command, models):
    words = ("verify", models / "bug_bounty.json", "--epsilon", 0.5, 0.25, "--json")
    status, result, _ = command(*words)
    assert (status, result["holds"], [run["buckets"] for run in result["runs"]]) == (
        0,
        True,
        [64, 256],
    )
    monkeypatch.setattr(
        verification, "ptas", lambda *a, **k: replace(oc.ptas(*a, **k), guarantee=0.1)
    )
    status, result, _ = command(*words)
    assert (status, result["holds"]) == (1, False)


def test_an_atom_that_no_float_equals_keeps_the_guarantee():
    types = oc.Mixture([["1/3"], stats.expon(loc=1)], [0.999, 0.001])
    assert oc.verify(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], types), [0.2]).holds
