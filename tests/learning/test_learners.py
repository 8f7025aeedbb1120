import json

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests import oracles
from tests.families import synthetic

PROBLEM = synthetic("noisy", 4, 3, stats.beta(2, 5), 1)
ARMS = [(0, 0, 0), (0, 0, 0.2), (0, 0.1, 0.4), (0, 0.3, 0.9), (1, 1, 1)]
TWO = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1], stats.uniform())
MAKERS = {
    "posterior": lambda: oc.Learner(PROBLEM, max_payment=1, seed=3),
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
    whole = oc.simulate(MAKERS[kind](), PROBLEM, 200)
    first = oc.simulate(MAKERS[kind](), PROBLEM, 77).learner
    first.ask()
    first.save(tmp_path / "state.json")
    rest = oc.simulate(type(first).load(tmp_path / "state.json"), PROBLEM, 123)
    assert rest.learner.to_dict() == whole.learner.to_dict()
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
    assert min(offer) >= 10 and max(offer) <= 300 and len(set(offer)) <= 2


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
    run = oc.simulate(oc.Learner(problem, max_payment=1), problem, 150)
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
