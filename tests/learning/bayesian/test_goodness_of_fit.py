import json

import numpy as np
import pytest

import optcontract as oc

#: Types up to 36 work for 600, and up to 84 for 1400. Work finds 7 bugs in 10, and rest 1.
FITTING = {600: (80, 24), 1400: (51, 49)}


def told(problem, counts, type_range=(20, 120), **settings):
    learner = oc.Learner(problem, type_range, **settings)
    learner.catch_up(
        [((0, bonus), o, pair[o]) for o in (0, 1) for bonus, pair in counts.items() if pair[o]]
    )
    return learner


def test_a_range_that_is_too_narrow_is_named(bounty):
    with pytest.warns(oc.ContractWarning, match=r"\(0, 600\).*wider type_range, such as 20 to 140"):
        estimate = told(bounty, FITTING, (20, 35)).estimate()
    first, second = estimate.fit.offers
    assert (first["payments"], first["rounds"], second["payments"]) == ((0, 600), 104, (0, 1400))
    assert (first["observed"], first["expected"]) == pytest.approx((80 / 104, 0.3))
    assert not json.loads(json.dumps(estimate.to_dict()))["fit"]["passed"]
    assert "do not trust" in str(estimate) and "0, 600" in str(estimate.fit)
    assert told(bounty, FITTING, estimate.fit.wider_range).check_fit().passed


def test_a_range_that_starts_too_high_is_named(bounty):
    assert told(bounty, {600: (50, 50)}, (40, 120)).check_fit().wider_range == (20, 120)


def test_what_no_distribution_explains(bounty):
    check = told(bounty, {600: (20, 980), 1400: (990, 10)}).check_fit()
    assert (check.passed, check.wider_range, check.changed_after) == (False, None, None)
    # More pay cannot bring less work, so the closest fit gives both offers the same chance.
    assert sorted(offer["expected"] for offer in check.offers) == pytest.approx([0.495, 0.505])


@pytest.mark.parametrize(("found", "passed"), [(730, True), (750, False)])
def test_the_p_value_is_that_of_the_g_test(bounty, found, passed):
    # No type finds more than 700 in 1000, give or take 14.5.
    check = told(bounty, {1000: (1000 - found, found)}).check_fit()
    assert check.passed == passed
    # 730 deviates by 4.38. Less 0.85 for stopping, χ² gives that a chance of 0.06 in each test.
    assert not passed or check.p_value == pytest.approx(2 * 0.06, abs=0.04)


def test_estimated_probabilities_get_the_benefit_of_their_doubt(bounty):
    counts = {1000: (230, 770)}
    assert told(bounty.replace(trials=50), counts).check_fit().passed
    assert not told(bounty.replace(trials=100_000), counts).check_fit().passed


def test_no_rounds_certain_outcomes_and_atoms_on_the_ends_all_fit():
    problem = oc.Problem([[1, 0], [0, 1]], [0, 2], [0, 1])
    for counts in ({}, {0.1: (9, 0), 1.5: (0, 9)}, {0.5: (500, 500), 0.99: (500, 500), 1: (0, 99)}):
        assert told(problem, counts, (0.5, 1)).check_fit().passed


def test_false_alarms_are_rare(bounty):
    alarms = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        bonuses = np.sort(rng.integers(3, 20, 200)) * 100
        works = 0.06 * bonuses >= rng.choice([30, 50, 110], 200)
        found = rng.random(200) < np.where(works, 0.7, 0.1)
        learner = oc.Learner(bounty, (20, 120))
        learner.catch_up([((0, b), o, 1) for b, o in zip(bonuses, found * 1, strict=True)])
        alarms += not learner.check_fit().passed
    assert alarms <= 2


def test_a_change_under_one_offer_points_to_half_life(bounty, tmp_path):
    found = np.random.default_rng(0).random(1500) < np.repeat([0.6, 0.3], [1000, 500])
    log = [((0, 1000), int(outcome), 1) for outcome in found]
    learner = oc.Learner(bounty, (20, 120))
    learner.catch_up(log)
    learner.save(tmp_path / "state.json")
    check = oc.Learner.load(tmp_path / "state.json").check_fit()
    assert check.changed_after == pytest.approx(1000, abs=70) and "half_life" in check.advice
    forgetting = oc.Learner(bounty, (20, 120), half_life=80)
    forgetting.catch_up(log)
    assert forgetting.check_fit().passed


def test_a_summary_sorted_by_outcome_is_no_change(bounty):
    assert told(bounty, {600: (8000, 2400), 1400: (5100, 4900)}).check_fit().passed


def test_an_estimate_that_fails_its_check_prints_no_figures(bounty):
    learner = oc.Learner(bounty, type_range=(20, 35))
    learner.catch_up([((0, 600), "nothing found", 80), ((0, 600), "bug found", 24)])
    with pytest.warns(oc.ContractWarning, match="contradict"):
        estimate = learner.estimate()
    for shown in (str(estimate), estimate._repr_html_()):
        assert "do not hold" in shown and "90% interval" not in shown and "cdf" not in shown
