import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.hedging import profiles
from optcontract.hedging.draws import Purpose, Uncertainty


def drawn(problem, size=2000):
    return Uncertainty(problem, 0, None, 0).draws(Purpose.ASSESS, size).probabilities


def two_outcomes(chances, trials):
    rows = [[1 - chance, chance] for chance in chances]
    return oc.Problem(rows, [0, 1], np.arange(len(rows)) ** 2, trials=trials)


def test_one_row_alone_is_about_the_binomial_posterior():
    chances = drawn(two_outcomes([0.3], 100))[:, 0, 1]
    posterior = stats.beta(30.5, 70.5)
    assert chances.mean() == pytest.approx(posterior.mean(), abs=0.005)
    assert chances.std() == pytest.approx(posterior.std(), rel=0.08)


def test_a_lucky_action_is_pulled_to_a_trend_that_the_others_follow():
    chances = np.linspace(0.2, 0.8, 9)
    chances[4] = 0.7
    found = drawn(two_outcomes(chances, [2000] * 4 + [20] + [2000] * 4))[:, 4, 1]
    assert found.mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("chances", "trials"),
    [([0.2, 0.3, 0.7, 0.5, 0.6], 2000), ([0.9, 0.1, 0.7, 0.2, 0.8], 100)],
    ids=["well observed", "no trend"],
)
def test_nothing_is_pulled_to_a_trend_that_the_data_refute(chances, trials):
    found = drawn(two_outcomes(chances, trials))[:, :, 1]
    error = np.sqrt(0.7 * 0.3 / trials)
    assert found.mean(axis=0) == pytest.approx(chances, abs=error / 2)
    assert found[:, 2].std() == pytest.approx(error, rel=0.1)


def test_rows_are_pooled_only_if_they_look_alike():
    alike = np.tile([0.1, 0.4, 0.1, 0.3, 0.1], (8, 1))
    unlike = np.vstack([alike[0], np.tile(np.eye(5), (2, 1))[:7]])
    alone = np.sqrt(0.4 * 0.6 / 50)
    spreads = [
        drawn(oc.Problem(rows, range(5), range(8), trials=50))[:, 0, 1].std()
        for rows in (alike, unlike)
    ]
    assert spreads[0] < 0.7 * alone and spreads[1] == pytest.approx(alone, rel=0.1)


@pytest.mark.parametrize("trials", [1, 30, 10**6, 10**15])
@pytest.mark.parametrize("largest", [0, 10**6], ids=["unpooled", "pooled"])
def test_unseen_outcomes_stay_possible_and_fade_with_data(trials, largest, monkeypatch):
    monkeypatch.setattr(profiles, "_LARGEST_DESIGN", largest)
    rows = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 0]])
    found = drawn(oc.Problem(rows, [0, 1, 1e6], [0, 1, 1], trials=trials))
    assert found.min() >= 0 and found.sum(axis=2) == pytest.approx(1)
    assert found[:, :, 2].mean() > 0
    assert found.mean(axis=0) == pytest.approx(rows, abs=2 / trials + 1e-9)


def test_costs_and_types_have_the_stated_errors():
    problem = oc.Problem([[1], [1]], [1], [0, 12], types=[1] * 10 + [2] * 30)
    draws = Uncertainty(problem, 0.2, 40, 0).draws(Purpose.ASSESS)
    assert draws.costs.mean(axis=0) == pytest.approx([0, 12], rel=0.01)
    assert draws.costs.std(axis=0) == pytest.approx([0, 2.4], rel=0.05)
    assert stats.kstest(draws.heights[:, 1], stats.beta(10, 30).cdf).pvalue > 0.01
