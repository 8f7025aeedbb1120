import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import degenerate, synthetic

REVIEW = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outcomes=["fail", "pass"])


@pytest.mark.filterwarnings("ignore:Some types")
def test_value_matches_type_by_type_evaluation_on_ties():
    for seed in range(300):
        problem = degenerate(seed)
        payments = np.random.default_rng(seed).integers(0, 7, len(problem.outcomes)) / 2
        found = oc.evaluate(problem, payments)
        assert found.value == float(oracles.exact_value(problem, payments))
        rows, costs = oracles.float_options(problem)
        efforts, weights = np.outer(problem.types.values, costs), problem.types.weights
        assert found.rent == pytest.approx(
            weights @ (rows @ payments - efforts).max(axis=1), abs=1e-12
        )
        welfare = weights @ (rows @ problem.rewards - efforts).max(axis=1)
        assert found.first_best == pytest.approx(welfare, abs=1e-12)


@pytest.mark.parametrize(("bonus", "value"), [(20, 64), (math.nextafter(20, 0), 16)])
def test_ties_have_no_tolerance_but_get_a_warning(bonus, value):
    with pytest.warns(oc.ContractWarning, match="within rounding"):
        assert oc.evaluate(REVIEW, [0, bonus]).value == pytest.approx(value)


def test_who_does_what():
    problem = REVIEW.replace(costs=[1, 13], types=oc.Discrete([0.5, 2, 9], [0.5, 0.3, 0.2]))
    found = oc.evaluate(problem, {"pass": 21, "fail": 0})
    assert [(r.action, r.share, r.lowest_type) for r in found.responses] == [
        (1, 0.5, 0.5),
        (0, 0.3, 2),
        (None, 0.2, 9),
    ]
    assert found.expected_pay == pytest.approx(0.5 * 16.8 + 0.3 * 4.2)


def test_a_full_tie_goes_to_the_first_action_listed():
    assert oc.evaluate(oc.Problem([[1], [1]], [1], [0, 0]), [0]).responses[0].action == 0


@pytest.mark.parametrize(
    "types",
    [
        stats.expon(scale=2),
        stats.make_distribution(stats.expon)() * 2,
        lambda x: 1 - math.exp(-x / 2),
        oc.CDF(lambda x: -np.expm1(-x / 2)),
    ],
)
def test_exponential_types_match_the_closed_form(types):
    found = oc.evaluate(REVIEW.replace(types=types), [0, 30])
    working = 1 - math.exp(-1.5 / 2)
    assert found.value == pytest.approx(70 * (0.2 + 0.6 * working), abs=1e-12)
    assert found.rent == pytest.approx(6 + 12 * (1.5 - 2 * working), abs=1e-7)
    assert found.first_best == pytest.approx(20 + 12 * (5 - 2 * (1 - math.exp(-2.5))), abs=1e-7)


@pytest.mark.parametrize(
    "types",
    [
        oc.Histogram([0, 0.2, 0.5, 1], [0.5, 0, 0.5]),
        oc.Mixture([stats.beta(0.5, 0.5), oc.Discrete([0.3], [1])], [0.6, 0.4]),
        stats.lognorm(1, scale=0.3),
        stats.poisson(0.5),
    ],
)
def test_every_kind_of_types_matches_its_own_samples(types):
    problem, payments = synthetic("noisy", 6, 4, types, 1), [0, 0.11, 0.23, 0.47]
    sampled = problem.replace(types=problem.types.sample(40_000, seed=0))
    true, near = (oc.evaluate(p, payments) for p in (problem, sampled))
    assert true.value == pytest.approx(oracles.cdf_value(problem, payments), abs=1e-12)
    for figure in ("value", "expected_pay", "rent", "first_best"):
        assert getattr(true, figure) == pytest.approx(getattr(near, figure), abs=5e-3)


@pytest.mark.filterwarnings("ignore:Some types")
@pytest.mark.parametrize(
    "types",
    [
        oc.Mixture([stats.uniform(0, 2), [1]], [0.5, 0.5]),
        oc.CDF(lambda x: x / 4 + (x >= 1) / 2, (0, 2)),
    ],
)
def test_an_atom_on_a_switch_sides_with_the_principal(types):
    problem = REVIEW.replace(types=types)
    assert oc.evaluate(problem, [0, 20]).responses[0].share == pytest.approx(0.75)
    assert oc.evaluate(problem, [0, 20 - Fraction(1, 10**30)]).responses[0].share == pytest.approx(
        0.25
    )
    assert oc.evaluate(problem.replace(rewards=[0, 10]), [0, 20]).responses[
        0
    ].share == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("types", "message"),
    [
        (stats.norm(1, 1), "Truncate"),
        (stats.Normal(mu=1, sigma=1), "Truncate"),
        (stats.norm(1, 1).cdf, "Truncate"),
        (lambda x: 0.5, "rise to 1"),
        (lambda x: x, "within 0 and 1"),
        (stats.beta, "no parameters"),
        (3, "not a distribution"),
    ],
)
def test_bad_distributions_are_refused(types, message):
    with pytest.raises(oc.InputError, match=message):
        REVIEW.replace(types=types)
