"""Phased Elimination against values worked out from the paper's formulas."""

import json

import numpy as np
import pytest

import optcontract as oc
from optcontract.learning.paper.elimination import confidence_width, phase_length, utility_unit
from optcontract.learning.paper.optimal_design import g_optimal, in_span
from tests import oracles
from tests.families import synthetic

#: Under (0, b) the types up to b work, succeed for certain, and leave the principal 1 - b.
TWO = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1])


def learner_of(candidates, problem=TWO, **settings):
    settings = {"max_payment": 1, "horizon": 100, "delta": 0.1} | settings
    return oc.PhasedElimination(problem, candidates=candidates, **settings)


def finish_phase(learner, outcome_of):
    """Play a phase to its end, and return the offers."""
    phase = learner.phase
    offers = []
    while learner.phase == phase:
        offers.append(learner.ask())
        learner.tell(offers[-1], outcome_of(offers[-1]))
    return offers


def test_phase_lengths_and_widths():
    # 4·10·ln ln 10 + 16 = 49.4 and 4·100·ln ln 100 + 16 = 626.9. Below 3, ln ln 3 = 0.094 is used.
    assert [phase_length(1, d) for d in (1, 2, 3, 10, 100)] == [17, 17, 18, 50, 627]
    assert phase_length(4, 10) == 400
    # δ_3 = 0.6 / 9π² = 0.0067547, ln(5 / δ_3) = 6.60695, and T_3 = 200.
    assert confidence_width(3, 10, 5, 0.1) == pytest.approx((40 * 6.60695 / 200) ** 0.5, rel=1e-6)


@pytest.mark.parametrize("money", [1, 50])
@pytest.mark.parametrize(
    ("lead", "radius", "dropped_in"),
    [(0.457, 1, 6), (0.456, 1, 7), (0.229, 0.5, 6), (0.228, 0.5, 7)],
)
def test_an_arm_is_dropped_once_it_trails_by_the_papers_threshold(lead, radius, dropped_in, money):
    # With d = 1 and k = 2, T_6 = 544 and the threshold is 2 √(4 ln(2 · 36π² / 0.6) / 544) = 0.4562.
    problem = TWO.replace(rewards=[0, money], costs=[0, money])
    good = (0, money * (1 - lead))
    learner = learner_of([(0, 0), good], problem, max_payment=money, radius=radius)
    for phase in range(1, dropped_in + 1):
        assert len(learner.active) == 2
        assert finish_phase(learner, lambda _: 1) == [good] * 17 * 2 ** (phase - 1)
    assert learner.active == [good] and learner.recommend() == good


def test_each_phase_forgets_the_last_and_only_the_first_is_trusted_early():
    learner = learner_of([(0, 0.2), (0, 0.6)])
    assert learner.recommend() == (0, 0.2)
    learner.tell((0, 0.6), 1)
    assert learner.recommend() == (0, 0.6)
    # Two arms that span a plane share T_1 = 17 evenly, rounded up.
    offers = finish_phase(learner, lambda offer: int(offer[1] == 0.6))
    assert offers == [(0, 0.2)] * 9 + [(0, 0.6)] * 8
    learner.tell((0, 0.2), 1)
    assert learner.recommend() == (0, 0.6)
    # In this phase 0.2 earns 0.8 / 17 and 0.6 nothing. With the first phase, 0.6 would lead.
    finish_phase(learner, lambda _: 0)
    assert learner.recommend() == (0, 0.2)


@pytest.mark.parametrize(("failures", "best"), [(158, (0, 2)), (162, (0, 0))])
def test_least_squares_weighs_any_offer_by_its_rounds(failures, best):
    # With one type, the estimate of p is φ ν(p), and φ has the sign of Σ ν · gain over the rounds.
    # ν is minus the mean payment, so the contract that pays nothing leads if φ is positive.
    problem = oc.Problem([[0.5, 0.5]], [-2, 2], [0])
    learner = learner_of([(0, 0), (0, 1), (0, 2)], problem, max_payment=2, grid=1)
    learner.tell((0, 2), 0, 10)  # each adds -1 · -2
    learner.tell((2, 0), 0, failures // 2 - 5)  # each adds -1 · -4
    learner.tell((2, 0), 1, 120)  # each adds -1 · 2
    learner.tell((1, 0), 1, 80)  # each adds -1/2 · 2
    assert learner.recommend() == best


def test_walking_away_earns_nothing_and_counts_as_a_round():
    problem = TWO.replace(outside_option=0.1, rewards=[1, 1])
    learner = learner_of([(0, 0.3), (0, 0.7)], problem, grid=20)
    learner.tell((0, 0.7), 1, 3)
    learner.tell((0, 0.3), 1, 2)
    learner.tell((0, 0.3), None, 2)
    assert learner.recommend() == (0, 0.3)  # 0.35 against 0.3
    learner.tell((0, 0.3), None)
    assert learner.recommend() == (0, 0.7)  # 0.28 against 0.3


def test_utilities_are_those_of_the_midpoints():
    problem = synthetic("noisy", 4, 3, 1, 1)
    payments = (0, 0.1, 0.4)
    learner = learner_of([payments], problem, type_range=(0.1, 0.5), horizon=400)
    grid = 0.1 + 0.4 * (np.arange(20) + 0.5) / 20
    expected = [oracles.gain(problem, payments, theta) for theta in grid]
    assert learner.utilities(payments) == pytest.approx(expected) and len(set(expected)) > 1


def test_a_type_on_a_switch_sides_with_the_principal():
    learner = learner_of([(0, 0)], grid=5)
    assert learner.utilities((0, 0.5)).tolist() == [0.5, 0.5, 0.5, 0, 0]
    assert learner.utilities((0, 0.4)).tolist() == [0.6, 0.6, 0, 0, 0]
    harmful = learner_of([(0, 0)], TWO.replace(rewards=[0, -1]), grid=5)
    assert harmful.utilities((0, 0.5)).tolist() == [-1.5, -1.5, 0, 0, 0]
    assert harmful.utilities((0, 0.6)).tolist() == [-1.6, -1.6, -1.6, 0, 0]


def test_candidates_and_other_offers_share_one_scale():
    # (0, 1) has ν = -1/2 and 12 failures add 12 · -1/2 · -2 to Σ ν · gain. (1, 0) is no candidate,
    # and each success adds -1/2 · 2.
    problem = oc.Problem([[0.5, 0.5]], [-2, 2], [0])
    for successes, best in ((11, (0, 0)), (13, (0, 1))):
        learner = learner_of([(0, 0), (0, 1)], problem, max_payment=2, grid=1)
        learner.tell((0, 1), 0, 12)
        learner.tell((1, 0), 1, successes)
        assert learner.recommend() == best


def test_the_default_candidates_keep_the_terms(monkeypatch):
    monkeypatch.setitem(oc.candidate_contracts.__kwdefaults__, "count", 2)
    learner = learner_of(None, type_range=(0, 2), min_payment=0.1, max_payment=0.3)
    assert learner.seed == 0 and learner.active == [(0.1, 0.3)]


def test_defaults_follow_the_horizon():
    made = [learner_of([(0, 0)], horizon=horizon, delta=None) for horizon in (1, 100, 101)]
    assert [(one.grid, one.delta, one.radius) for one in made] == [
        (1, 1, 1),
        (10, 0.01, 1),
        (11, 1 / 101, 1),
    ]


def test_candidates_with_the_same_utilities_are_one_arm():
    assert learner_of([(0, 0.5), (0, 0.01), (0, 0)]).active == [(0, 0.5), (0, 0.01)]


@pytest.mark.parametrize(
    ("rewards", "floor", "cap", "unit"),
    [
        ([0, 5], 0, 3, 5),
        ([1, 5], 2, 9, 8),
        ([-4, 5], 0, 3, 7),
        ([0, 5], -2, 3, 7),
        ([0, 5], 2, 3, 5),
        ([-9, 0], -2, -1, 9),
        ([0, 0], 0, 0, 1),
    ],
)
def test_the_unit_holds_every_gain_and_loss(rewards, floor, cap, unit):
    assert utility_unit(TWO.replace(rewards=rewards, outside_option=0), floor, cap) == unit


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_payment": None}, "bounded"),
        ({"max_payment": 0.4}, "more than max_payment"),
        ({"min_payment": 0.1}, "less than min_payment"),
        ({"delta": 1.01}, "above 1"),
        ({"solver": "nobody's"}, "solver"),
    ],
)
def test_bad_settings(settings, message):
    assert learner_of([(0, 0.5)], max_payment=0.5, delta=1).active == [(0, 0.5)]
    with pytest.raises(oc.InputError, match=message):
        learner_of([(0, 0.5), (0.2, 0.3)], **settings)


def test_estimated_probabilities_draw_a_warning():
    with pytest.warns(oc.ContractWarning, match="trials"):
        learner_of([(0, 0.5)], TWO.replace(trials=10))


def test_a_saved_learner_goes_on_alike_and_needs_version_2_only_for_a_floor(tmp_path):
    arms = [(0.1, 0.1), (0.1, 0.5), (0.1, 0.8)]
    assert learner_of(arms).to_dict()["version"] == 1
    learner = learner_of(arms, min_payment=0.1, radius=0.05)
    for step in range(60):
        learner.save(tmp_path / "state.json")
        twin = oc.PhasedElimination.load(tmp_path / "state.json") if step % 9 == 0 else learner
        assert (twin.to_dict(), twin.ask()) == (learner.to_dict(), learner.ask())
        learner.tell(learner.ask(), int(learner.ask()[1] == 0.5))
    assert learner.active == [(0.1, 0.5)] and learner.to_dict()["version"] == 2
    data = learner.to_dict()
    for damage in ({"leader": 3}, {"leader": -1}, {"phase": 0}):
        (tmp_path / "bad.json").write_text(json.dumps(data | {"state": data["state"] | damage}))
        with pytest.raises(oc.InputError, match="damaged"):
            oc.PhasedElimination.load(tmp_path / "bad.json")


@pytest.mark.parametrize("seed", range(3))
def test_the_design_is_near_g_optimal_on_the_span(seed):
    rng = np.random.default_rng(seed)
    arms = rng.normal(size=(300, 7)) @ rng.normal(size=(7, 40))
    weights = g_optimal(in_span(arms))
    leverage = np.sum(arms @ np.linalg.pinv((arms.T * weights) @ arms, rcond=1e-10) * arms, axis=1)
    assert weights.sum() == pytest.approx(1) and 7 - 1e-6 <= leverage.max() <= 1.25 * 7 + 1e-6
    assert np.count_nonzero(weights) <= 4 * 7 * np.log(np.log(7)) + 16


def test_one_step_of_the_design_is_the_best_one():
    # From equal weights on the first two arms, the third has a leverage of 2 (0.81 + 0.81) = 3.24.
    # The log determinant is then highest at a step of (3.24 / 2 - 1) / (3.24 - 1).
    arms = np.array([[2, 0], [-1.3, 1.5], [0.63, 1.35]])
    step = 0.62 / 2.24
    assert g_optimal(arms) == pytest.approx([(1 - step) / 2, (1 - step) / 2, step])


def test_a_design_for_arms_that_are_all_0():
    assert g_optimal(in_span(np.zeros((3, 2)))).tolist() == [1, 0, 0]
    learner = learner_of([(0, 0)])
    assert len(finish_phase(learner, lambda _: 0)) == 17
    assert learner.to_dict()["state"]["dimension"] == 1
