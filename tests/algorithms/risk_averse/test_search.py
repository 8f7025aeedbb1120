import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import differential_evolution

import optcontract as oc
from tests import agents
from tests.families import synthetic

OUTSIDE = [None, 5.0, "none"]
SALES = oc.Problem(
    [[0.6, 0.3, 0.1], [0.1, 0.3, 0.6]], [0, 100, 400], [0, 5], utility="sqrt", outside_option=9
)


@pytest.mark.parametrize("kind", agents.UTILITIES)
@pytest.mark.parametrize("types", [1, 3])
def test_it_matches_a_convex_program_for_each_assignment(kind, types):
    for seed in range(9):
        problem = agents.averse(kind, 4, 3, types, seed, outside=OUTSIDE[seed % 3])
        terms = {
            "shape": [None, "monotone"][seed % 2],
            "max_payment": [None, 40][seed // 3 % 2],
            "min_payment": -1.5 if seed % 3 and kind != "sqrt" else seed // 6,
        }
        solution = oc.solve(problem, **terms)
        best = agents.enumerated(problem, kind, **terms)
        assert solution.status == "optimal"
        assert solution.value - 1e-5 <= best <= solution.bound + 1e-5
        assert solution.value == pytest.approx(agents.value(problem, kind, solution.payments))
        assert terms["min_payment"] <= min(solution.payments)
        assert max(solution.payments) <= (terms["max_payment"] or math.inf)


@pytest.mark.parametrize(
    ("kind", "types"),
    [
        ("sqrt", stats.beta(2, 5)),
        ("log", stats.lognorm(0.5, scale=0.3)),
        ("exponential", oc.Mixture([stats.uniform(), [0.3]], [0.5, 0.5])),
        ("power", np.random.default_rng(0).random(5000)),
    ],
)
def test_no_separate_search_beats_the_bound(kind, types):
    problem = agents.averse(kind, 4, 3, types, 2, outside=3.0)
    solution = oc.solve(problem)
    found = differential_evolution(
        lambda p: -agents.value(problem, kind, p), [(0, 120)] * 3, seed=0, maxiter=50, tol=0
    )
    assert solution.status == "optimal" and solution.value - 0.05 <= -found.fun <= solution.bound


@pytest.mark.parametrize("shape", ["linear", "threshold"])
@pytest.mark.parametrize("types", [4, stats.beta(2, 3)])
def test_one_bonus_beats_a_fine_scan(shape, types):
    problem = agents.averse("sqrt", 5, 3, types, 1, outside=2.0)
    rewards = problem.rewards
    bonuses = [rewards / 100] if shape == "linear" else [1.0 * (rewards >= r) for r in rewards]
    sizes = np.linspace(0, 80, 800)
    scan = max(agents.value(problem, "sqrt", 1 + b * bonus) for bonus in bonuses for b in sizes)
    solution = oc.solve(problem, shape=shape, min_payment=1)
    assert solution.status == "optimal" and solution.value - 0.1 <= scan <= solution.bound + 1e-9


def test_the_answer_in_closed_form_comes_out_to_the_last_digits():
    # Both rows bind, and the first-order conditions then give the utilities 38/7, 14 and 108/7.
    solution = oc.solve(SALES)
    assert solution.payments == pytest.approx([(38 / 7) ** 2, 196, (108 / 7) ** 2], rel=1e-13)
    effect = solution.evaluation
    assert (effect.rent, effect.first_best) == (0, pytest.approx(270 - 196))
    assert effect.risk_premium == pytest.approx(effect.expected_pay - 196)
    assert solution.value + effect.risk_premium == pytest.approx(effect.first_best)


def test_clean_answers_stay_clean():
    problem = oc.Problem(
        [[0.5, 0.5], [0.25, 0.75]], [0, 400], [0, 1], utility="sqrt", outside_option=5
    )
    assert oc.solve(problem).payments == (9, 49)
    assert oc.solve(problem.replace(rewards=[100, 101])).payments == (25, 25)


@pytest.mark.parametrize("rewards", [[4, 4], [9, 2]])
def test_with_nothing_at_stake_the_floor_is_optimal(rewards):
    problem = oc.Problem([[0.5, 0.5], [0.25, 0.75]], rewards, [0, 1], [1, 2], utility="sqrt")
    solution = oc.solve(problem)
    assert (solution.status, solution.payments) == ("optimal", (0, 0))


def test_it_says_when_nobody_is_worth_hiring():
    solution = oc.solve(SALES.replace(outside_option=30))
    assert solution.evaluation.hires_nobody and solution.value == solution.bound == 0
    assert "nobody" in str(solution) and not oc.solve(SALES).evaluation.hires_nobody


@pytest.mark.parametrize("types", [6, stats.beta(2, 5)])
def test_an_exponent_of_1_is_risk_neutral_and_one_near_it_nearly(types):
    problem = synthetic("noisy", 5, 3, types, 0).replace(outside_option=0.05)
    neutral = oc.solve(problem)
    linear = {"kind": "power", "exponent": 1, "wealth": 3, "scale": 2}
    twin = problem.replace(costs=2 * problem.costs, outside_option=6.1, utility=linear)
    assert oc.solve(twin).payments == pytest.approx(neutral.payments)
    assert oc.solve(twin).evaluation.risk_premium == 0
    near = oc.solve(problem.replace(utility={"kind": "power", "exponent": 0.99999}))
    assert near.status == "optimal" and near.value == pytest.approx(neutral.value, abs=1e-4)


def test_units_and_wealth_change_nothing_for_constant_absolute_aversion():
    problem = agents.averse("exponential", 4, 3, 3, 0)
    # With wealth w the utility is a constant plus exp(-r w) times the one without.
    cents = problem.replace(
        rewards=100 * problem.rewards,
        costs=100 * math.exp(-40) * problem.costs,
        utility={"kind": "exponential", "aversion": 0.0002, "wealth": 200_000},
    )
    assert oc.solve(cents).value == pytest.approx(100 * oc.solve(problem).value, rel=1e-5)


def test_a_time_limit_gives_an_honest_answer():
    problem = agents.averse("sqrt", 6, 4, 12, 0)
    early, best = oc.solve(problem, time_limit=0), oc.solve(problem)
    assert early.status == "time_limit" and early.value <= best.value <= early.bound


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"rational": True}, "irrational"),
        ({}, {"formulation": "textbook"}, "only the ladder"),
        ({}, {"solver": "scip"}, "HiGHS"),
        ({}, {"min_payment": -1}, "min_payment at least 0"),
        ({"utility": "log"}, {}, "may not be attained.*min_payment above 0"),
        ({"utility": "exponential(0.1)"}, {"min_payment": -1000}, "Raise it to about"),
        ({"utility": None, "outside_option": None}, {"min_payment": -1}, "outside_option"),
    ],
)
def test_what_does_not_carry_over_is_refused(change, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.solve(SALES.replace(**change), **options)


@pytest.mark.parametrize("exponent", [0.003, 0.01, 0.1, 0.5, 0.7, 0.8, 0.97, 0.99999])
def test_any_power_buys_a_certain_outcome_at_its_closed_form(exponent):
    problem = oc.Problem([[0.9, 0.1], [0, 1]], [0, 70], [0, 0.9], utility=f"power({exponent})")
    for cost in (0.1, 0.9, 0.901):
        solution = oc.solve(problem.replace(costs=[0, cost]))
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(70 - (cost / 0.9) ** (1 / exponent), abs=1e-9)


@pytest.mark.parametrize(
    ("rows", "rewards", "costs", "theta", "exponent", "value"),
    [
        ([[0.9, 0.1], [0, 1]], [0, 70], [0, 1], 1, 0.8, 68.8592),
        (
            [[0.753, 0.015, 0, 0.232], [1, 0, 0, 0]],
            [7, 13, 13, 35],
            [0.3559, 0],
            0.925,
            0.97,
            13.2539,
        ),
        # The bonus is too small for a float, and the least float does as well.
        ([[0.892, 0.108], [0.94, 0.06]], [70, 101], [5.447e-5, 0], 0.559, 0.01, 73.348),
    ],
)
def test_a_power_with_no_wealth(rows, rewards, costs, theta, exponent, value):
    solution = oc.solve(oc.Problem(rows, rewards, costs, [theta], utility=f"power({exponent})"))
    assert solution.status == "optimal" and solution.bound == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("utility", ["log(wealth=30)", "sqrt"])
def test_a_constant_in_the_rewards_changes_nothing(utility):
    rows = [[0.4, 0.3, 0.1, 0.1, 0.1], [0.2, 0.2, 0.3, 0.2, 0.1], [0.1, 0.1, 0.2, 0.3, 0.3]]
    costs = np.array([0, 0.02, 0.06]) * (10 if utility == "sqrt" else 1)
    problem = oc.Problem(rows, [0, 20, 45, 70, 99], costs, stats.uniform(0.2, 1), utility=utility)
    plain = oc.solve(problem)
    shifted = oc.solve(problem.replace(rewards=problem.rewards + 100_000))
    assert shifted.status == "optimal"
    assert shifted.value - 100_000 == pytest.approx(plain.value, abs=1e-6)


@pytest.mark.parametrize(("utility", "costs"), [("sqrt", [0.5, 0.7]), (None, [5, 7])])
def test_a_capped_bonus_on_a_rare_outcome_changes_next_to_nothing(utility, costs):
    def solved(chance):
        rows = [[0.55, 0.11, 0.09, 0.25, 0], [0.04, 0.31, 0.07, 0.58 - chance, chance]]
        agent = {"utility": utility, "outside_option": 3}
        problem = oc.Problem(rows, [4, 24, 46, 55, 67], costs, stats.uniform(), **agent)
        return oc.solve(problem, shape="monotone", max_payment=10, time_limit=60)

    rare = solved(1e-7)
    assert rare.status == "optimal" and rare.value == pytest.approx(solved(0).value, abs=5e-3)


def test_a_node_tightened_to_one_assignment_solves_its_subproblem():
    problem = synthetic("binomial", 6, 4, 20, 1003)
    money = {"rewards": 100 * problem.rewards, "costs": 10 * problem.costs}
    assert oc.solve(problem.replace(**money, utility="sqrt", outside_option=1)).status == "optimal"


def test_a_rare_outcome_that_no_bonus_can_make_worthwhile_is_ruled_out():
    # Only 150 units of log utility on the rare outcome would buy the first action.
    rows = [[5e-8, 1 - 5e-8], [0, 1]]
    agent = {"utility": "log(wealth=1)", "outside_option": 0.114}
    problem = oc.Problem(rows, [5e7, 6], [2e-4, 0], stats.uniform(0.01, 0.08), **agent)
    solution = oc.solve(problem, time_limit=20)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(7 - math.exp(0.114), abs=1e-3)
