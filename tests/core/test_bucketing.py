import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import synthetic


def work_or_shirk(types, **fields):
    return oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1], types, **fields)


def test_discretisation_lemma():
    coarse = oc.bucket(work_or_shirk(stats.beta(2, 5)), 10).types
    assert coarse.values == pytest.approx(np.arange(0.05, 1, 0.1))
    assert coarse.weights == pytest.approx(np.diff(stats.beta.cdf(np.linspace(0, 1, 11), 2, 5)))
    # Paying the fourth midpoint makes it work, and the top of its bucket lose w c / 2 by working.
    edge = work_or_shirk([0.4])
    assert oc.evaluate(edge, [0, coarse.values[3] + 0.0499]).value == 0
    assert oc.evaluate(edge, [0, coarse.values[3] + 0.0501]).value == pytest.approx(0.5999)


def test_the_first_bucket_is_closed_and_atoms_on_edges_go_down():
    types = oc.Mixture([stats.uniform(), [0, 0.5]], [0.5, 0.5])
    assert oc.bucket(work_or_shirk(types), 2).types == oc.Discrete([0.25, 0.75], [0.75, 0.25])
    finite = oc.bucket(work_or_shirk([2, 4, 4.5, 9, 10]), 4).types
    assert finite == oc.Discrete([3, 5, 9], [0.4, 0.2, 0.4])


def test_one_bucket_holds_every_type_and_one_type_stays_exact():
    assert oc.bucket(work_or_shirk([2, 3, 4, 8]), 1).types == oc.Discrete([5])
    assert oc.bucket(work_or_shirk(["1/3"]), 7).types == oc.Discrete(["1/3"])
    nearly_one = oc.Mixture([[0.5], stats.expon(loc=1)], [0.999, 0.001])
    assert oc.bucket(work_or_shirk(nearly_one), 7, tail=0.01).types == oc.Discrete([0.5])


def test_a_tail_is_left_out_and_the_rest_reweighted():
    # A quarter of the exponential distribution lies beyond ln 4, and half beyond ln 2.
    coarse = oc.bucket(work_or_shirk(stats.expon()), 2, tail=0.25).types
    assert coarse.values == pytest.approx(np.log(2) * np.array([0.5, 1.5]))
    assert coarse.weights == pytest.approx([2 / 3, 1 / 3])
    assert oc.bucket(work_or_shirk(stats.expon()), 1).types.values == pytest.approx(np.log(1e6) / 2)


def test_every_other_field_is_kept():
    fields = {"outside_option": "1/3", "utility": "sqrt", "trials": [5, 9], "about": {"a": 1}}
    problem = work_or_shirk(stats.uniform(), name="job", actions=["rest", "work"], **fields)
    assert oc.bucket(problem, 2) == problem.replace(types=[0.25, 0.75])


def test_only_finitely_many_types_can_have_very_many_buckets():
    assert len(oc.bucket(work_or_shirk([1, 2]), 10**15).types) == 2
    for types, buckets in ([1, 2], 10**15 + 1), (stats.uniform(), 2_000_001), ([1, 2], 0):
        with pytest.raises(oc.InputError, match="buckets"):
            oc.bucket(work_or_shirk(types), buckets)
    with pytest.raises(oc.InputError, match="tail"):
        oc.bucket(work_or_shirk([1, 2]), 2, tail=1)
    with pytest.raises(oc.InputError, match="not a Problem"):
        oc.bucket("problem.json", 2)


@pytest.mark.parametrize("buckets", [10, 400])
def test_the_bounded_density_error_is_largest_at_a_midpoint(buckets):
    # Paying a midpoint makes its whole bucket count as working, when only half of it does.
    problem = work_or_shirk(stats.uniform())
    coarse = oc.bucket(problem, buckets)
    bonus = coarse.types.values[2]
    error = float(oracles.exact_value(coarse, [0, bonus])) - bonus * (1 - bonus)
    assert error == pytest.approx((1 - bonus) / (2 * buckets), rel=1e-9)


@pytest.mark.parametrize("buckets", [25, 100])
def test_bounded_density_lemma(buckets):
    # Each switch misplaces at most half a bucket, of mass β w / 2. The paper rounds the sum of
    # those errors up to 2 β n w.
    density = 1.5
    used = []
    for seed in range(20):
        problem = synthetic("noisy", 6, 4, stats.beta(2, 2), seed)
        payments = (np.random.default_rng(seed).uniform(0.2, 0.8, 4) * problem.rewards).round(3)
        played = oc.evaluate(problem, payments).responses
        gains = [response.expected_reward - response.expected_pay for response in played]
        allowed = density / buckets / 2 * np.abs(np.diff(gains)).sum()
        coarse = float(oracles.exact_value(oc.bucket(problem, buckets), payments))
        error = abs(oracles.cdf_value(problem, payments) - coarse)
        assert error <= allowed + 1e-12
        used.append(error / allowed if allowed else 0)
    assert max(used) > 0.5
