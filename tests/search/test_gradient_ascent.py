from collections import namedtuple

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract import numeric
from optcontract.core.responses import earnings
from optcontract.core.terms import Terms
from optcontract.formulations.cells import Cells
from optcontract.formulations.linearised import linearise_all
from optcontract.formulations.scaled import Scaled
from optcontract.search.gradient_ascent import GradientAscent
from optcontract.search.precision import Precision
from optcontract.stopping import Watch
from tests.families import screening_optimum, smooth, synthetic

Found = namedtuple("Found", "value payments")


def ascent_for(problem, **limits):
    terms = Terms.of(problem, **limits)
    units = Precision.of(problem, terms, None).units
    if problem.utility:
        (scaled,) = linearise_all(problem, terms, units)
    else:
        scaled = Scaled.of(problem, terms.families[0], units)
    return scaled, GradientAscent(scaled, Cells.of(problem.types, 1e-4), Watch())


def ascended(problem, **limits):
    scaled, ascent = ascent_for(problem, **limits)
    payments = scaled.contract(ascent.run())
    return Found(float(earnings(problem, numeric.decimals(payments))), payments)


@pytest.mark.parametrize("agent", [{}, {"utility": "sqrt", "outside_option": 0.1}])
@pytest.mark.parametrize("shape", [None, "monotone"])
def test_the_gradient_is_that_of_the_exact_value(agent, shape):
    # A uniform CDF is its own interpolation.
    problem = smooth("normal", 12, 6, stats.uniform(0.1, 2), **agent)
    scaled, ascent = ascent_for(problem, shape=shape)
    amounts = np.linspace(0.02, 0.1 if shape else 0.3, 6)

    def exact(amounts):
        return scaled.units.from_money(oc.evaluate(problem, scaled.contract(amounts)).value)

    slopes = [(exact(amounts + step) - exact(amounts - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    value, gradient = ascent.value_and_gradient(amounts)
    assert value == pytest.approx(exact(amounts), abs=1e-5)
    assert gradient == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize(
    "types",
    [
        stats.uniform(1, 1),
        stats.gamma(3, scale=0.4),
        oc.Discrete(np.random.default_rng(0).lognormal(0, 0.5, 100_000)),
    ],
)
def test_certain_output_reaches_the_screening_optimum(types):
    problem = smooth("certain", 60, types=types, power=2.5)
    assert ascended(problem).value == pytest.approx(screening_optimum(problem), abs=1e-4)


@pytest.mark.parametrize("shape", [None, "monotone"])
@pytest.mark.parametrize("limits", [{}, {"min_payment": 0.02, "max_payment": 0.3}])
def test_it_reaches_the_certified_optimum_within_the_terms(shape, limits):
    problem = smooth("normal", 8, 6, noise=0.1)
    found = ascended(problem, shape=shape, **limits)
    assert found.value >= oc.solve(problem, shape=shape, **limits).value - 1e-4 * problem.scale
    assert limits.get("min_payment", 0) <= min(found.payments)
    assert max(found.payments) <= limits.get("max_payment", np.inf)
    assert shape is None or list(found.payments) == sorted(found.payments)


def test_it_follows_the_jump_at_which_idle_types_walk_away():
    problem = smooth("normal", 8, 6, noise=0.1, outside_option=0.1)
    assert ascended(problem).value >= oc.solve(problem).value - 1e-4 * problem.scale


def test_a_cap_on_certain_output_is_shared_out_among_the_steps():
    problem = smooth("certain", 12, power=1.5, cost=0.5)
    terms = {"shape": "monotone", "max_payment": 0.25}
    assert ascended(problem, **terms).value >= oc.solve(problem, **terms).value - 1e-4


@pytest.mark.filterwarnings("error")
def test_a_utility_with_a_supremum_does_not_overflow():
    problem = smooth("certain", 30, utility="exponential(5)")
    assert ascended(problem).value >= oc.solve(problem, shape="threshold", gap=1e-3).value


def test_a_cap_that_leaves_next_to_no_room_is_kept():
    found = ascended(smooth("normal", 6, 4), shape="monotone", max_payment=1e-9)
    assert 0 <= min(found.payments) <= max(found.payments) <= 1e-9


def test_a_tail_with_tiny_chances_is_paid_like_its_neighbours():
    problem = smooth("poisson", 40, 50)
    payments = np.array(ascended(problem).payments)
    tail = payments[problem.probabilities.max(axis=0) < 1e-6]
    assert len(tail) > 3
    assert payments.max() < problem.rewards.max()
    assert np.abs(np.diff(tail)).max() < 0.1


def test_a_large_problem_gets_the_ascent_before_its_root():
    problem = smooth("normal", 50, 40)
    solution = oc.solve(problem, gap=0.5, max_payment=5)
    assert solution.value >= ascended(problem, max_payment=5).value - 0.25 * 1e-3


def test_a_small_problem_does_not_pay_for_it(monkeypatch):
    monkeypatch.delattr(GradientAscent, "run")
    assert oc.solve(synthetic("noisy", 6, 4, stats.beta(2, 5), 0)).status == "optimal"
