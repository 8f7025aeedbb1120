"""The floating-point parts of `Learner`, each against a slower and plainer way."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.core.terms import Terms
from optcontract.learning.bayesian.exploration import best_experiment
from optcontract.learning.bayesian.likelihood import Assumptions, Likelihood, with_probabilities
from optcontract.learning.bayesian.offers import Offers
from optcontract.learning.bayesian.pools import OutcomeCounts, Pools
from optcontract.learning.bayesian.timeline import Timeline
from optcontract.learning.ranks import Ranks
from optcontract.learning.simulation import Effect
from tests.families import degenerate, synthetic


@pytest.mark.parametrize(
    "changes", [{}, {"outside_option": 1}, {"outside_option": "none"}, {"utility": "sqrt"}]
)
def test_floats_give_the_exact_values_even_on_ties(changes):
    for seed in range(30):
        problem = degenerate(seed).replace(types=oc.Histogram([0.1, 1, 3], [0.5, 0.5]), **changes)
        contracts = np.random.default_rng(seed).integers(0, 3, (6, len(problem.outcomes))) ** 2.0
        ranks = Ranks.of(problem)
        chances = ranks.chances(problem.types.cdf(ranks.switches(contracts).types))
        exact = [Effect.of(problem, contract).value for contract in contracts]
        assert np.sum(chances * ranks.kept(contracts), axis=1) == pytest.approx(exact, abs=1e-8)


def test_a_pool_has_the_mean_chances_of_its_offers():
    rng = np.random.default_rng(0)
    switches = rng.uniform(-0.2, 1.2, (500, 3))
    switches[:5, 0] = np.inf
    counts = rng.integers(1, 9, (500, 2)).astype(float)
    edges = np.array([0, 0.1, 0.5, 0.6, 1])
    pools = Pools(switches.clip(0, 1), counts, 20)
    each = ((switches[:, None] - edges[:-1, None]) / np.diff(edges)[:, None]).clip(0, 1)
    assert pools.number == 20 and pools.counts.sum() == counts.sum()
    for label, passing in enumerate(pools.passing(switches, edges)):
        members = pools.labels == label
        assert passing == pytest.approx(np.average(each[members], 0, counts[members].sum(axis=1)))
        assert switches[members].clip(0, 1).std(axis=0).max() < 0.25


def test_the_slopes_by_the_probabilities_match_differences():
    problem = synthetic("noisy", 4, 3, 1, 2).replace(trials=50, outside_option=0.3, utility="sqrt")
    rng = np.random.default_rng(0)
    model = Assumptions.of(
        problem.replace(probabilities=0.01 + 0.97 * problem.probabilities), (0, 1)
    )
    likelihood = Likelihood(
        model, OutcomeCounts(rng.random((9, 3)) * [0.1, 0.3, 1], np.ones((9, 4)))
    )
    likelihood.use_bins(np.linspace(0, 1, 8))
    weights = rng.dirichlet(np.ones(7))
    rows = model.ranks.rows[model.ranks.actions >= 0, :-1]
    move = rng.normal(size=rows.shape) * 1e-7
    move -= move.mean(axis=1, keepdims=True)
    moved = with_probabilities(model.ranks, rows + move)
    change = (likelihood.table(moved) - likelihood.table(model.ranks)) @ weights
    slopes = likelihood.probability_slopes(model.ranks, weights)
    assert np.sum(slopes * move, axis=(1, 2)) == pytest.approx(change, abs=1e-11)
    assert np.abs(change).max() > 1e-7


def test_uncertain_probabilities_are_learned_with_the_types():
    # Nobody works for nothing and everyone for 5, so these offers show the two rows themselves.
    problem = oc.Problem([[1, 0], [0.5, 0.5]], [0, 10], [0, 1], trials=10)
    learner = oc.Learner(problem)
    learner.catch_up([((0, 0), 0, 800), ((0, 0), 1, 200), ((0, 5), 0, 300), ((0, 5), 1, 700)])
    estimate = learner.estimate()
    assert np.array(estimate.probabilities)[:, 1] == pytest.approx([0.198, 0.698], abs=0.006)
    truth = oc.Problem([[0.8, 0.2], [0.3, 0.7]], [0, 10], [0, 1], stats.uniform())
    low, high = estimate.value_interval
    assert low < Effect.of(truth, estimate.payments).value < high and estimate.fit.passed


def test_intervals_allow_for_the_trials():
    # With one action the value is 100 times a chance that 25 jobs put at Beta(15.5, 10.5).
    estimate = oc.Learner(oc.Problem([[0.4, 0.6]], [0, 100], [0], trials=25)).estimate()
    low, high = estimate.value_interval
    least, most = 100 * stats.beta(15.5, 10.5).ppf([0.05, 0.95])
    assert least - 12 < low < least and most < high < most + 12 and estimate.payments == (0, 0)


def test_weights_halve_in_every_half_life():
    timeline = Timeline(half_life=100)
    outcomes = np.random.default_rng(0).integers(0, 2, 5000)
    for now, outcome in enumerate(outcomes.tolist()):
        timeline.add(now // 50, outcome, 1)
    entries = timeline.entries()
    exact = 0.5 ** (np.arange(5000)[::-1] / 100)
    found = np.bincount(entries.offers, entries.weights)
    assert found[-40:] == pytest.approx(exact.reshape(-1, 50).sum(axis=1)[-40:], rel=0.01)
    assert found.sum() == pytest.approx(exact.sum()) and len(timeline.lengths()) < 500


def test_counts_of_one_offer_have_no_order():
    timeline = Timeline(half_life=100)
    timeline.add(0, 0, 800)
    timeline.add(0, 1, 200)
    failures, successes = timeline.entries().weights
    assert failures / successes == pytest.approx(4)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
def test_weekly_counts_stay_together_after_a_week_without_the_first_outcome(order):
    timeline = Timeline(half_life=None)
    for week in [order, order[1:], order, order]:
        for outcome in week:
            timeline.add(0, outcome, 100)
    assert timeline.lengths() == [300, 200, 300, 300]


def test_counts_get_back_in_step_after_a_lone_last_outcome():
    timeline = Timeline(half_life=None)
    for offer, week in [(0, (0, 1)), (1, (0, 1)), (2, (0, 1)), (2, (1,)), (2, (0, 1)), (2, (0, 1))]:
        for outcome in week:
            timeline.add(offer, outcome, 100)
    assert timeline.lengths() == [200, 200, 200, 100, 200, 200]


def test_with_a_half_life_the_recommendation_follows_a_change():
    # A bonus b is taken with chance b², and later √b. The best bonuses are 2/3 and 1/3.
    problem = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1])
    log = [
        ((0, bonus), outcome, round(200 * (bonus**power if outcome else 1 - bonus**power)))
        for power in [2] * 15 + [0.5] * 5
        for bonus in (0.1, 0.3, 0.5, 0.7, 0.9)
        for outcome in (0, 1)
    ]
    for half_life, best in ((None, 0.55), (1000, 0.34)):
        learner = oc.Learner(problem, half_life=half_life)
        learner.catch_up(log)
        assert learner.recommend()[1] == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("step", [None, 0.25])
@pytest.mark.parametrize("shape", [None, "monotone", "threshold", "linear"])
def test_every_contract_tried_keeps_the_terms(shape, step):
    problem = oc.Problem([[0.5, 0.3, 0.2]], [4, 0, 10], [0], outside_option=0)
    offers = Offers(Terms.of(problem, shape, -1, 2.9), step)
    tried = offers.around(np.array([0, -1, 2]), np.array([[9, 3, -4]]), np.random.default_rng(0))
    for contract, near in list(zip(tried, offers.nearest(tried), strict=True))[::4]:
        offer = middle, worst, best = offers.exactly(contract)
        assert offer == pytest.approx(near, abs=1e-3) and -1 <= min(offer) <= max(offer) <= 2.9
        assert shape is None or worst <= middle <= best
        assert shape != "threshold" or set(offer) <= {-1, best}
        assert step is None or all(Fraction(str(p)) % Fraction(step) == 0 for p in offer)
        assert shape != "linear" or step or middle + 1 == pytest.approx(0.4 * (best + 1))


@pytest.mark.parametrize(("horizon", "chosen"), [(10, 0), (10_000, 2)])
def test_an_experiment_is_chosen_only_if_its_lesson_pays(horizon, chosen):
    # The first contract is safe and the second a gamble. The third is a little worse than the
    # first for certain, but its outcomes alone show whether the gamble would win.
    luck = np.resize([1.0, -1.0], 16)[:, None]
    values = np.array([0, -0.1, -0.01]) + luck * [0, 1, 0]
    chances = 0.5 + luck[:, :, None] * np.array([[0, 0], [0, 0], [0.1, -0.1]])
    found = best_experiment(values, chances, [1000, 100_000], horizon, np.random.default_rng(0))
    assert found == (chosen, 1000)
