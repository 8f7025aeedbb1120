"""The sample-complexity algorithm against values worked out from the paper's proof."""

import copy
import json

import pytest
from scipy import stats

import optcontract as oc
from optcontract.learning.paper import elimination, pac
from optcontract.learning.paper.budget import Target
from tests import oracles

TWO = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1], stats.uniform())
#: Only types up to 1/50 can be made to work, so a fine grid still has few contracts. With n = 2
#: and β = 1, η = 0.96 gives ε = (η / 24βn)² = 1/2500 and α = 2βnε = 0.0016. The contracts are
#: (0, b) and (1 - b, 1) for b = 0.01, 0.03, ..., 0.99, and 4 corners. They span d = 51 dimensions.
DEAR = TWO.replace(costs=[0, 50])
GOAL = {"max_payment": 1, "eta": 0.96, "delta": 0.1, "beta": 1, "max_samples": 10**8}


@pytest.fixture(scope="module")
def built():
    return oc.PacLearner(DEAR, **GOAL)


@pytest.fixture
def learner(built):
    return copy.deepcopy(built)


def nobody_works(learner):
    while not learner.done:
        learner.tell(learner.ask(), 0)
    return learner


def test_the_grid_and_the_misspecification():
    # In units of 5 and a range of length 4: η = 0.12, β = 2, so ε = (0.12 / 96)² and α = 8ε.
    target = Target.of(TWO, (2, 6), 5, eta=0.6, beta=0.5)
    assert target == (0.12, 640_000, 8 / 640_000)
    # A density below the uniform one is impossible, and walking away is one more option.
    assert Target.of(TWO.replace(outside_option=0), (0, 1), 1, eta=0.7, beta=0.2).grid == 10_580
    assert Target.of(TWO, (0, 1), 1, eta=100, beta=1).grid == 4


def test_the_stopping_rule():
    # 2α + 4α√d + 2 width = 0.02 + 0.2 + 2 width.
    target = Target(accuracy=0.5, grid=400, misspecification=0.01)
    assert target.is_met(0.1399, 25) and not target.is_met(0.1401, 25)


def test_the_budget():
    # d = 9216, k = 4 + 4d and T_1 = 81,538. Sampling may take (0.5 - 1/6 - 0.0009) / 2 = 0.166.
    # The width √(4d ln(k π²ℓ² / 0.6) / T_ℓ) is 0.177 in phase 9 and 0.126 in phase 10.
    budget = oc.sample_budget(TWO, max_payment=1, eta=0.5, delta=0.1, beta=1)
    assert budget.to_records() == [
        {"grid": 9216, "contracts": 36_868, "samples": 81_538 * 1023 + 10 * 36_868}
    ]


def test_the_certificate_comes_in_the_phase_that_the_proof_says(learner, tmp_path):
    # T_1 = 296 and k = 104. Sampling may take (0.96 - 0.0032 - 0.0457) / 2 = 0.456, and the
    # width √(204 ln(104 π²ℓ² / 0.6) / T_ℓ) is 0.487 in phase 6 and 0.349 in phase 7.
    assert not learner.result().certified
    result = nobody_works(learner).result()
    designed = 296 * 127
    assert result.certified and designed <= result.samples <= designed + 7 * 104
    assert result.samples <= result.budget.samples and result.payments[0] == 0

    # The contract (p, 1) trails by exactly p. The threshold is 2 (0.3494 + 2α√d) = 0.7444, where
    # it would be 0.6987 without the allowance for misspecification.
    assert max(offer[0] for offer in learner.active) == 0.73

    learner.tell((0, 0.5), 1, 10**6)
    learner.save(tmp_path / "state.json")
    again = oc.PacLearner.load(tmp_path / "state.json")
    assert again.done and again.result().certified and again.ask() == result.payments


def test_a_certified_contract_is_nearly_optimal(learner):
    # The best contract earns 0.005 and the worst -0.98.
    result = oc.simulate(learner, DEAR, 10**6).learner.result()
    assert result.certified and oracles.cdf_value(DEAR, result.payments) > -0.02


def test_only_the_designs_own_samples_count_toward_a_certificate(learner):
    asked = learner.ask()
    learner.tell((0, 0.5), 1, 10**6)
    learner.tell(asked, 0, 10**6)
    (seen,) = learner.to_dict()["state"]["seen"]
    assert tuple(seen["payments"]) == asked and 0 < sum(seen["counts"]) <= 296 / 51 + 1
    assert nobody_works(learner).result().payments[0] == 0


def test_without_a_certificate_to_earn_every_sample_counts_and_nothing_is_allowed_for():
    # As for Phased Elimination, the threshold of phase 6 is 0.4562.
    learner = oc.PacLearner(TWO, **GOAL, candidates=[(0, 0), (0, 0.543)])
    learner.tell((0, 0.3), 1)
    assert learner.recommend() == (0, 0.543)
    for phase in range(6):
        assert len(learner.active) == 2
        learner.tell((0, 0.543), 1, 17 * 2**phase)
    assert learner.active == [(0, 0.543)] and not learner.done


@pytest.mark.parametrize(
    ("problem", "changes"),
    [
        (DEAR, {"eta": 0.95}),
        (DEAR, {"max_samples": 10**6}),
        (DEAR.replace(outside_option=0), {"eta": 4}),
        (DEAR.replace(trials=50), {}),
        (oc.Problem([[1, 0, 0], [0, 0.5, 0.5], [0, 0, 1]], [0, 1, 1], [0, 1, 2]), {"eta": 4}),
    ],
)
def test_what_the_theorem_does_not_cover_is_stated_and_never_certified(
    problem, changes, monkeypatch
):
    arms = [(0,) * len(problem.outcomes)]
    monkeypatch.setattr(elimination, "candidate_contracts", lambda *_, **__: arms)
    with pytest.warns(oc.ContractWarning) as caught:
        learner = oc.PacLearner(problem, **GOAL | changes)
    assert "will not be certified" in str(caught[0].message)
    for phase in range(12):
        learner.tell(learner.ask(), 0, 17 * 2**phase)
    assert learner.phase == 13 and not learner.result().certified and learner.grid <= 2500


def test_the_learner_stops_at_max_samples_and_states_the_budget():
    learner = oc.PacLearner(TWO, **GOAL | {"eta": 0.1, "max_samples": 30}, candidates=[(0, 0.5)])
    result = nobody_works(learner).result()
    assert (result.certified, result.samples) == (False, 30)
    assert result.to_dict()["budget"]["grid"] == 230_400 and "about 10^11" in str(result)


def test_the_theorems_contracts_sit_on_the_midpoints_of_the_range_and_keep_the_floor():
    # In units of 2, η = 12 and ε = 1/16. The types are 1 + 1/16, 1 + 3/16 and so on.
    problem = TWO.replace(outside_option="none")
    goal = GOAL | {"max_payment": 0.25, "eta": 24, "beta": 0.5}
    learner = oc.PacLearner(problem, (1, 3), min_payment=-1, **goal)
    bonuses = {high - low for low, high in learner.active}
    assert learner.grid == 16 and {17 / 16, 19 / 16} == {b for b in bonuses if 0 < b < 1.25}
    assert learner.to_dict()["settings"]["min_payment"] == -1


def test_a_budget_of_one_phase_with_more_contracts_than_a_design_holds():
    # d = 4 gives T_1 = 22, and 3 outcomes give over 22 contracts, so rounding adds at most 22.
    problem = oc.Problem([[1, 0, 0], [0, 0, 1]], [0, 0, 1], [0, 1])
    budget = oc.sample_budget(problem, max_payment=1, eta=100, delta=0.1, beta=1)
    assert (budget.grid, budget.contracts, budget.samples) == (4, 56, 44)


def test_a_state_keeps_its_candidates_and_cannot_claim_a_certificate(tmp_path):
    learner = oc.PacLearner(TWO, **GOAL | {"max_samples": 1}, candidates=[(0, 0.5)])
    data = learner.to_dict()
    assert data["settings"]["candidates"] == [[0, 0.5]] and data["settings"]["seed"] == 0
    data["state"]["certified"] = True
    (tmp_path / "state.json").write_text(json.dumps(data))
    assert not oc.PacLearner.load(tmp_path / "state.json").result().certified


@pytest.mark.parametrize(
    ("grid", "contracts", "reachable"),
    [(2500, 20_000, True), (2500, 20_001, False), (10, 200_000, True), (10, 200_001, False)],
)
def test_the_limits_of_what_can_be_run(grid, contracts, reachable):
    assert pac._within_reach(TWO, oc.Budget(grid, contracts, samples=7), 7) == reachable


def test_only_large_budgets_are_rounded():
    assert [pac._roughly(n) for n in (10**9 - 1, 10**9)] == ["999,999,999", "about 10^9"]


def test_the_budget_assumes_a_floor_of_0():
    # A cap below the reward leaves the unit at 1, so ε = (4 / 48)².
    assert oc.sample_budget(TWO, max_payment=0.5, eta=4, delta=0.1, beta=1).grid == 144
