import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import synthetic

PROBLEM = synthetic("noisy", 3, 3, stats.beta(2, 5), 1)
ARMS = [(0, 0, 0), (0, 0, 0.2), (0, 0.1, 0.4), (0, 0.3, 0.9), (1, 1, 1)]
TWO = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1], stats.uniform())
MAKERS = {
    "posterior": lambda: oc.Learner(PROBLEM, max_payment=1, seed=3),
    "forgetting": lambda: oc.Learner(PROBLEM, max_payment=1, half_life=300, step=0.01),
    "elimination": lambda: oc.PhasedElimination(
        PROBLEM, max_payment=1, horizon=400, candidates=ARMS
    ),
    "pac": lambda: oc.PacLearner(
        PROBLEM, max_payment=1, eta=0.1, delta=0.1, beta=3, candidates=ARMS
    ),
}


def teach(learner, problem, payments, count, rng):
    """Tell a learner many rounds at once, from sampled types and plain best responses."""
    rows, costs = oracles.float_options(problem)
    actions = np.argmax(rows @ payments - np.outer(problem.types.sample(count, rng), costs), axis=1)
    for outcome, times in enumerate(
        rng.multinomial(np.bincount(actions, minlength=len(rows)), rows).sum(axis=0)
    ):
        if times:
            learner.tell(payments, outcome, int(times))


@pytest.mark.parametrize("kind", MAKERS)
def test_a_resumed_run_equals_an_uninterrupted_one(tmp_path, kind):
    whole = oc.simulate(MAKERS[kind](), PROBLEM, 70)
    first = oc.simulate(MAKERS[kind](), PROBLEM, 33).learner
    first.ask()
    first.save(tmp_path / "state.json")
    rest = oc.simulate(type(first).load(tmp_path / "state.json"), PROBLEM, 37)
    assert rest.learner.simulated and rest.learner.to_dict() == whole.learner.to_dict()
    assert (rest.learner.ask(), rest.recommended) == (whole.learner.ask(), whole.recommended)


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize(
    "told",
    [
        ([0, 0, 0], None),
        ([0, 0, 0], 3),
        ([0, 0, 0], "top"),
        ([0, 0], 0),
        ([0, 0, -1], 0),
        ([0, 0, 0], 0, 0),
    ],
)
def test_a_bad_observation_changes_nothing(kind, told):
    learner = MAKERS[kind]()
    before = json.dumps(learner.to_dict())
    with pytest.raises(oc.InputError):
        learner.tell(*told)
    assert json.dumps(learner.to_dict()) == before and learner.rounds == 0


def test_an_outcome_is_impossible_only_if_no_type_in_range_gives_it():
    learner = oc.Learner(TWO, type_range=(0.5, 1))
    with pytest.raises(oc.InputError, match="impossible"):
        learner.tell([0, 0.4], 1)
    learner.tell([0, 0.5], 1)
    assert learner.observations() == {((0, 0.5), 1): 1} and len(learner.ask()) == 2


def test_the_learner_ignores_the_true_types_and_keeps_its_terms(translation):
    terms = {"shape": "threshold", "min_payment": 10, "max_payment": 300}
    offers = {
        oc.Learner(translation.replace(types=t), (10, 70), **terms).ask() for t in ([1], [99])
    }
    (offer,) = offers
    assert min(offer) == 10 and max(offer) <= 300 and len(set(offer)) <= 2


@pytest.mark.parametrize("types", [stats.beta(5, 2), oc.Discrete([0.25, 0.5], [0.5, 0.5])])
def test_a_log_of_any_contracts_is_a_warm_start(types):
    problem, rng = TWO.replace(types=types), np.random.default_rng(0)
    learner = oc.Learner(problem)
    for bonus in rng.random(120):
        teach(learner, problem, np.array([0, bonus]), 300, rng)
    estimate, best = learner.estimate(0.99), oc.solve(problem).value
    value = oracles.cdf_value(problem, estimate.payments)
    assert estimate.payments == learner.recommend() and value > best - 0.02
    assert estimate.value_interval[0] - 0.005 <= value <= estimate.value_interval[1] + 0.005
    points = [0.1, 0.4, 0.6, 0.9]
    assert estimate.types.cdf(points) == pytest.approx(problem.types.cdf(points), abs=0.03)
    assert len(estimate.types.edges) > len(oc.Learner(problem).estimate().types.edges)


def test_regret_is_exact_and_learning_beats_not_learning():
    problem = TWO.replace(types=stats.beta(2, 8))
    fixed = oc.PhasedElimination(problem, max_payment=1, horizon=10, candidates=[(0, 0.5)])
    idle = oc.simulate(fixed, problem, 5000)
    assert idle.regret[-1] == pytest.approx(
        5000 * (idle.optimum - oracles.cdf_value(problem, [0, 0.5]))
    )
    run = oc.simulate(oc.Learner(problem, max_payment=1), problem, 5000)
    assert run.regret[-1] < idle.regret[-1] / 4 and fixed.rounds == 0
    assert len(run.learner.observations()) < 200


def test_agents_may_walk_away():
    problem = TWO.replace(costs=[0.2, 1], probabilities=[[0.7, 0.3], [0, 1]])
    run = oc.simulate(oc.Learner(problem, max_payment=1), problem, 40)
    assert None in {outcome for _, outcome in run.learner.observations()}


@pytest.mark.parametrize("seed", range(2))
def test_the_recommendation_stays_on_the_safe_side_of_an_atom(seed):
    problem, rng = (
        TWO.replace(types=oc.Discrete([0.437, 1], [0.8, 0.2])),
        np.random.default_rng(seed),
    )
    learner = oc.Learner(problem, seed=seed)
    for bonus in (0.2, 0.4, 0.42, 0.44, 0.5, 0.8):
        teach(learner, problem, np.array([0, bonus]), 1000, rng)
    assert 0.437 <= learner.recommend()[1] <= 0.445


@pytest.mark.parametrize("kind", MAKERS)
def test_catching_up_counts_each_row_once_and_takes_corrections(kind):
    learner = MAKERS[kind]()
    log = [(ARMS[1], 0, 5), (ARMS[1], 2, 3), (ARMS[2], "1", 1)]
    assert (learner.catch_up(log[:2]), learner.catch_up(log), learner.rounds) == (0, 0, 9)
    before = learner.to_dict()
    with pytest.raises(oc.InputError, match="row 2: outcome"):
        learner.catch_up([log[0], (ARMS[1], None, 1)])
    assert learner.catch_up(log) == 0 and learner.to_dict() == before

    corrected = [(ARMS[1], 0, 3), (ARMS[1], 2, 5), log[2]]
    fresh = MAKERS[kind]()
    fresh.catch_up(corrected)
    assert learner.catch_up(corrected) == 2 and learner.to_dict() == fresh.to_dict()


def test_an_offer_stands_while_the_log_grows():
    learner = oc.Learner(TWO)
    offer = learner.ask()
    left = learner.rounds_left
    learner.catch_up([(offer, 0, 2)])
    assert (learner.ask(), learner.rounds_left) == (offer, left - 2)


@pytest.mark.parametrize(
    ("changes", "told", "cause"),
    [
        ({}, ([0, 0.6], None), "no outside_option and '0' costs nothing"),
        ({"outside_option": "none"}, ([0, 0.6], None), 'outside_option is "none"'),
        ({"outside_option": 0.1}, ([0.2, 0.6], None), "raise the outside_option"),
        ({"outside_option": 0.1}, ([0, 1.4], None), "needs a type above 1.3"),
        ({"outside_option": 0.1}, ([0, 0.6], 0), "no option that these payments attract"),
        ({"probabilities": [[1, 0], [1, 0]]}, ([0, 0.6], 1), "no action"),
        ({}, ([0, 0.4], 1), "needs a type up to 0.4"),
    ],
)
def test_an_impossible_outcome_is_refused_with_its_cause(changes, told, cause):
    learner = oc.Learner(TWO.replace(**changes), (0.5, 1))
    for tell in (lambda: learner.tell(*told), lambda: learner.catch_up([(*told, 1)])):
        with pytest.raises(oc.InputError, match=cause):
            tell()


@pytest.mark.parametrize(
    ("changes", "floor", "best"),
    [
        # Types up to p1 - 0.2 work and the rest leave, which earns (p1 - 0.2) (1 - p1).
        ({"outside_option": 0.2}, 0, (0, 0.6)),
        # Nobody can leave, so failure is fined in full, and a bonus b earns b (1 - b) + 1.
        ({"outside_option": "none"}, -1, (-1, -0.5)),
        # Types up to √p1 work, which earns √p1 (1 - p1).
        ({"utility": "sqrt"}, 0, (0, 1 / 3)),
    ],
)
def test_real_agents(changes, floor, best):
    problem = TWO.replace(**changes)
    learner = oc.Learner(problem, max_payment=1, min_payment=floor)
    for bonus in np.linspace(0.25, 0.95, 15):
        payments = (floor, floor + bonus)
        for response in oc.evaluate(problem, payments).responses:
            learner.tell(payments, response.action, round(5000 * response.share))
    run = oc.simulate(learner, problem, 3)
    assert run.recommended_value == pytest.approx(oc.evaluate(problem, best).value, abs=0.002)
    assert learner.check_fit().passed and 0 <= run.regret[-1] < 0.3


def test_the_solver_is_the_one_asked_for(monkeypatch):
    used = []

    def spy(problem, **options):
        used.append(options["solver_options"])
        return solve(problem, **options)

    solve = oc.solve
    monkeypatch.setattr("optcontract.learning.oracle.solve", spy)
    monkeypatch.setattr("optcontract.learning.simulation.solve", spy)
    options = {"solver_options": {"random_seed": 7}}
    oc.simulate(oc.Learner(TWO, **options), TWO, 1, **options)
    oc.candidate_contracts(TWO, count=1, **options)
    assert len(used) > 3 and all(one == {"random_seed": 7} for one in used)


def test_a_time_limit_still_gives_an_answer():
    learner = oc.Learner(TWO, max_payment=1)
    learner.tell((0, 0.5), 1, 5)
    drawn = []
    with pytest.warns(oc.ContractWarning, match="time_limit"):
        estimate = learner.estimate(time_limit=0, progress=lambda *counts: drawn.append(counts))
    assert drawn[-1] == (12, 150) and 0 <= estimate.payments[1] <= 1
    assert len(learner.ask(time_limit=0)) == 2


@pytest.mark.parametrize(
    ("name", "kind"), [("posterior-v2", oc.Learner), ("elimination-v2", oc.PhasedElimination)]
)
def test_version_2_opens_whole(name, kind):
    path = Path(__file__).parents[1] / f"stored/{name}.json"
    assert json.loads(json.dumps(kind.load(path).to_dict())) == json.loads(path.read_text())


def test_a_state_of_the_first_release_goes_on_and_stays_version_1(tmp_path):
    learner = oc.Learner.load(Path(__file__).parents[1] / "stored/posterior-v1.json")
    assert (learner.ask(), learner.rounds_left) == ((0, 14.09), 5)
    learner.tell((0, 14.09), "pass", 5)
    assert learner.ask() != (0, 14.09)
    learner.save(tmp_path / "state.json")
    again = oc.Learner.load(tmp_path / "state.json").to_dict()
    assert again == learner.to_dict() and again["version"] == 1
    again["observations"][0]["counts"][0] += 1
    (tmp_path / "state.json").write_text(json.dumps(again))
    with pytest.raises(oc.InputError, match="does not add up"):
        oc.Learner.load(tmp_path / "state.json")
