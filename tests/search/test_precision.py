from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests import agents
from tests.families import synthetic


def needle(types=None):
    """Each action is a hundred times as rewarding as the last, and adds only 1 to the welfare."""
    rewards = [100**i for i in range(6)]
    return oc.Problem(np.eye(6), rewards, [r - 1 - i for i, r in enumerate(rewards)], types)


def test_a_stake_too_small_for_floats_goes_to_the_rational_search():
    solution = oc.solve(needle())
    assert (solution.status, solution.method, solution.exact.value) == ("optimal", "rational", 6)
    assert solution.value == pytest.approx(6, abs=5e-6)


def test_with_continuous_types_it_warns_and_claims_nothing():
    with pytest.warns(oc.ContractWarning, match="gap stays open.*bucket"):
        solution = oc.solve(needle(stats.uniform(1, 1e-9)))
    assert solution.status == "feasible" and solution.bound > 5


@pytest.mark.parametrize("utility", [None, "sqrt"])
@pytest.mark.parametrize("cost", [13, 14, 16])
def test_the_gap_closes_when_next_to_no_type_is_worth_paying(cost, utility):
    types = stats.lognorm(0.05)
    problem = oc.Problem(np.eye(3), [0, 10, 5], [0, cost, 20], types, utility=utility)
    bonuses = np.linspace(0, 10, 1000)
    switches = (np.sqrt(bonuses) if utility else bonuses) / cost
    best = max((10 - bonuses) * types.cdf(switches))
    solution = oc.solve(problem)
    assert solution.status == "optimal"
    assert best - 1e-10 <= solution.bound <= solution.value + 1e-8


def test_a_gap_that_is_given_keeps_its_meaning():
    solution = oc.solve(needle(), gap=1e-6)
    assert (solution.status, solution.method) == ("optimal", "ladder")
    assert solution.value <= 6 <= solution.bound + 100


@pytest.mark.parametrize("types", [20, stats.beta(2, 5)])
@pytest.mark.parametrize("constant", [1e6, -1e9])
def test_a_constant_in_the_rewards_changes_nothing(types, constant):
    problem = synthetic("noisy", 7, 4, types, 0)
    rows = [[*row[:-1], 1 - sum(row[:-1])] for row in problem.exact.probabilities]
    problem = problem.replace(
        probabilities=rows, rewards=[0, 300, 700, 1000], costs=1000 * problem.costs
    )
    shifted = oc.solve(problem.replace(rewards=problem.rewards + constant))
    assert shifted.status == "optimal" and shifted.bound - shifted.value <= 0.1
    assert shifted.value - constant == pytest.approx(oc.solve(problem).value, abs=0.1)


def test_with_nothing_at_stake_the_floor_is_proved_at_once():
    problem = oc.Problem([[0.5, 0.5], [0.6, 0.4]], [0, 10], [0, 1], stats.expon())
    solution = oc.solve(problem)
    assert (solution.status, solution.payments, solution.bound) == ("optimal", (0, 0), 5)


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
def test_outside_options_and_fines_match_enumeration(formulation):
    for seed in range(24):
        problem = agents.averse(None, 4, 3, 3, seed, outside=[10.0, "none", -4.0, 0.0][seed % 4])
        problem = problem.replace(costs=problem.costs + 7 * (seed % 2))
        terms = {"min_payment": [0, -6, 2][seed % 3], "max_payment": [None, 50][seed // 12]}
        solution = oc.solve(problem, formulation=formulation, **terms)
        best = agents.enumerated(problem, None, **terms)
        assert solution.status == "optimal" and solution.value == pytest.approx(best, abs=1e-4)
        assert best <= solution.bound + 1e-6 <= solution.evaluation.first_best + 1e-4


@pytest.mark.parametrize("floor", [-30, -1000])
def test_no_larger_fine_is_used_than_is_needed(floor):
    problem = oc.Problem([[0.5, 0.5], [0.1, 0.9]], [0, 300], [40, 80], outside_option=0)
    solution = oc.solve(problem, min_payment=floor)
    assert (solution.payments, solution.value) == ((-10, 90), Fraction(190))


def with_a_disaster(loss, types, **fields):
    """Nobody takes the last action, but its loss sets the scale."""
    rows = [[0.7, 0.2, 0.1, 0], [0.1, 0.3, 0.6, 0], [0, 0, 0, 1]]
    return oc.Problem(rows, [0, 5, 10, -loss], [0, 0.5, 50], types, **fields)


@pytest.mark.parametrize("gap", [None, 0, 1e-12])
def test_a_tighter_gap_is_never_given_less_care_than_the_default(gap):
    # A bonus of 2 on the third outcome makes both types work, and leaves 7.5 - 0.6 · 2.
    solution = oc.solve(with_a_disaster(1e12, [1, 2]), gap=gap)
    assert solution.value == pytest.approx(6.3) and solution.bound >= 6.3 - 1e-9


@pytest.mark.filterwarnings("ignore:The gap stays open")
@pytest.mark.parametrize("loss", [1e9, 1e12, 1e13])
@pytest.mark.parametrize("shape", [None, "threshold"])
@pytest.mark.parametrize("types", [[1, 2], stats.uniform(0.5, 2)])
def test_a_bound_with_a_utility_keeps_what_the_solver_cannot_see(loss, shape, types):
    problem = with_a_disaster(loss, types, utility="sqrt")
    assert oc.solve(problem, shape=shape).bound >= oc.evaluate(problem, [0, 0, 4, 0]).value > 4


def test_a_heavy_tail_does_not_stall_the_search_with_a_utility():
    rows = [[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0.1, 0.3, 0.6]]
    problem = oc.Problem(rows, [0, 5, 10], [0, 0.2, 0.5], stats.pareto(0.2), utility="sqrt")
    solution = oc.solve(problem, time_limit=60)
    best_bonus = max(oc.evaluate(problem, [0, 0, x]).value for x in np.linspace(0, 3, 31))
    assert solution.status == "optimal" and solution.bound >= best_bonus


@pytest.mark.parametrize("constant", [1e5, 1e9])
def test_an_outside_option_that_nobody_takes_does_not_make_the_search_longer(constant):
    problem = synthetic("binomial", 12, 3, stats.beta(2, 0.5), 0)
    staying = problem.replace(rewards=15 * problem.rewards + constant, costs=15 * problem.costs + 3)
    free, bound = (
        oc.solve(staying.replace(outside_option=outside), min_payment=14, time_limit=20)
        for outside in (0, "none")
    )
    assert free.status == "optimal" and free.value == pytest.approx(bound.value, abs=2e-3)
    assert free.statistics.nodes <= 2 * bound.statistics.nodes + 10
