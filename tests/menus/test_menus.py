from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import optcontract as oc
from optcontract.core.terms import Terms
from optcontract.menus import randomized as randomized_module
from optcontract.menus.primal_heuristic import MenuHeuristic, MenuTask
from optcontract.search.precision import Precision
from optcontract.search.settings import Settings
from optcontract.solving import algorithms
from tests import oracles
from tests.benchmarks.stress_cases import Case, draw
from tests.benchmarks.stress_oracle import Oracle
from tests.benchmarks.stress_routes import CHECKS, problem_of
from tests.families import degenerate, synthetic


def enumerated(problem, cap):
    """One LP per assignment, with a contract for each type and every double deviation."""
    rows, costs = oracles.float_options(problem)
    thetas, weights, best = problem.types.values, problem.types.weights, -np.inf
    unit, kinds = np.eye(len(thetas)), range(len(thetas))
    for actions in product(range(len(costs)), repeat=len(thetas)):
        deviations = list(product(kinds, kinds, range(len(costs))))
        left = [
            np.kron(unit[j], rows[b]) - np.kron(unit[k], rows[actions[k]]) for k, j, b in deviations
        ]
        right = [thetas[k] * (costs[b] - costs[actions[k]]) for k, _, b in deviations]
        pay = (weights[:, None] * rows[list(actions)]).ravel()
        if (found := linprog(pay, left, right, bounds=(0, cap))).success:
            best = max(best, pay @ np.tile(problem.rewards, len(thetas)) - found.fun)
    return best


def earned(problem, items):
    """Evaluate a menu one type at a time."""
    rows, costs = oracles.options(problem)

    def both(item, theta):
        totals = np.zeros(2, dtype=object)
        for chance, payments in item:
            exact = [Fraction(str(payment)) for payment in payments]
            utility = max(
                oracles.dot(row, exact) - theta * c for row, c in zip(rows, costs, strict=True)
            )
            totals += Fraction(str(chance)) * np.array(
                [utility, oracles.gain(problem, exact, theta)]
            )
        return tuple(totals)

    gains = [max(both(item, theta) for item in items)[1] for theta in problem.types.exact_values]
    return float(oracles.dot(problem.types.exact_weights, gains))


def replace_searches(monkeypatch, names, search):
    """Let the algorithms with these names run another search."""
    table = [a._replace(search=search) if a.name in names else a for a in algorithms.ALGORITHMS]
    assert sum(a.search is search for a in table) == len(names)
    monkeypatch.setattr(algorithms, "ALGORITHMS", table)


def test_menus_match_enumeration_and_keep_their_order():
    for seed in range(9):
        problem = degenerate(seed, 3) if seed % 2 else synthetic("noisy", 4, 3, 3, seed)
        cap, slack = round(problem.scale / 2, 2) if seed % 3 == 0 else None, 2e-6 * problem.scale
        plain, mixed = (oc.menu(problem, randomized=r, max_payment=cap) for r in (False, True))
        assert plain.value == pytest.approx(enumerated(problem, cap), abs=slack)
        for found in (plain, mixed):
            assert (found.status, found.value) == ("optimal", earned(problem, found.items))
            assert cap is None or all(max(o.payments) <= cap for item in found.items for o in item)
        shapes = ["linear"] * int(problem.rewards.min() >= 0) + ["monotone", None]
        singles = [oc.solve(problem, shape=shape, max_payment=cap) for shape in shapes]
        values = [*(s.value for s in (*singles, plain, mixed)), singles[0].evaluation.first_best]
        assert all(low <= high + slack for low, high in pairwise(values))


def test_every_step_of_the_order_can_be_strict():
    problem = synthetic("noisy", 4, 3, 3, 70)
    linear, monotone, free = (oc.solve(problem, shape=s) for s in ("linear", "monotone", None))
    plain, mixed = oc.menu(problem), oc.menu(problem, randomized=True)
    assert linear.bound + 1e-3 < monotone.value
    assert free.bound + 1e-3 < plain.value and plain.bound + 1e-3 < mixed.value
    assert mixed.bound + 1e-3 < free.evaluation.first_best
    # Only work gives the middle outcome, but idling may give the best one.
    bumpy = oc.Problem([[0.7, 0, 0.3], [0, 0.7, 0.3]], [0, 1, 2], [0, 0.1])
    assert oc.solve(bumpy, shape="monotone").bound + 1e-3 < oc.solve(bumpy).value


def test_a_tiny_chance_of_a_fortune_is_dropped_if_it_gains_less_than_the_gap():
    problem = synthetic("noisy", 4, 3, 3, 142)
    found = oc.menu(problem, randomized=True)
    assert found.status == "optimal" and found.value == earned(problem, found.items)
    assert max(max(offer.payments) for item in found.items for offer in item) <= 100
    assert found.value > oc.menu(problem).bound + 1e-3


def test_an_unattained_supremum_is_approached():
    problem = problem_of(TIE_WITH_LEAVING)
    with pytest.warns(oc.ContractWarning, match="times the largest reward.*max_payment") as caught:
        found = oc.menu(problem, randomized=True)
    assert len(caught) == 1
    assert found.status == "optimal" and found.value == earned(problem, found.items)
    assert min(offer.probability for item in found.items for offer in item) <= 1e-6
    assert found.value > oc.menu(problem).bound + 1e-3


def test_a_type_may_take_anothers_contract_and_then_shirk():
    problem = oc.Problem([[0.5, 0.5], [0, 1]], [0, 10], [0, 1], oc.Discrete([1, 9], [0.5, 0.5]))
    found = oc.evaluate_menu(problem, [[0, 4], [1, 1]])
    assert [(c.item, c.actions) for c in found.choices] == [(0, ("1",)), (0, ("0",))]
    assert found.value == 0.5 * 6 + 0.5 * 3


@pytest.mark.parametrize("randomized", [False, True])
def test_buckets_give_a_true_value_and_no_claim(bounty, randomized):
    found = oc.menu(bounty, randomized=randomized, buckets=6)
    assert found.status == "feasible" and found.single_value <= found.value <= found.bound
    assert found.value == pytest.approx(earned(oc.bucket(bounty, 1000), found.items), abs=1)


RARELY_FAILS = [["0.00008", "0.99992"], ["0.00002", "0.99998"]]


def test_a_tiny_stake_with_a_free_type_is_solved():
    problem = oc.Problem(RARELY_FAILS, [0, 50], [0, 0.0015], oc.Discrete([0, 1], [0.4, 0.6]))
    found = oc.menu(problem)
    # The type 0 works for nothing, and the other would have to be paid 25.
    assert found.status == "optimal"
    assert found.value == pytest.approx(50 * (0.4 * 0.99998 + 0.6 * 0.99992), abs=1e-9)


def exact_case(rows, rewards, costs, types, weights, **terms):
    def fractions(numbers):
        return [Fraction(str(number)) for number in numbers]

    return Case([*map(fractions, rows)], *map(fractions, (rewards, costs, types, weights)), **terms)


TIE_AT_THE_CAP = exact_case(
    [[0.6, 0.4], [0.42, 0.58], [0.38, 0.62], [0.34, 0.66]],
    [25, 80],
    [0, 3.1, 5, 7.3],
    [0.12, 0.09],
    [0.2, 0.8],
    cap=Fraction("8.4"),
)
TIE_WITH_LEAVING = exact_case(
    [[0.78, 0.22], [0.55, 0.45]], [-21, 61], [1, 10], [0.3, 0.19, 2], [0.15, 0.6, 0.25]
)


@pytest.mark.filterwarnings("ignore:One payment is")
@pytest.mark.parametrize("case", [TIE_AT_THE_CAP, TIE_WITH_LEAVING])
@pytest.mark.parametrize("without", ["lottery_exact", "lottery_lp"])
def test_lotteries_hold_ties_in_either_arithmetic(case, without, monkeypatch):
    replace_searches(monkeypatch, [without], lambda _: np.inf)
    oracle = Oracle(case)
    assert oracle.best_lotteries() > oracle.best_menu() + 1e-3
    CHECKS["lottery"](case)


def test_the_bound_on_lotteries_is_that_of_the_unperturbed_agent(monkeypatch):
    # Perturbed this much, a model earns far less. No menu is kept, so every model is solved.
    monkeypatch.setattr(randomized_module, "_EPSILONS", (0.0, 0.1))
    monkeypatch.setattr(MenuHeuristic, "consider_lotteries", lambda *_, **__: None)
    case = exact_case(*LADDER, [0.1, 0.2, 1], [0.25, 0.25, 0.5], cap=Fraction(200))
    problem = problem_of(case)
    terms = Terms.of(problem, None, 0, 200)
    precision = Precision.of(problem, terms, None)
    units = precision.units
    settings = Settings.of()
    unpaid = [(oc.Offer(1.0, (0.0, 0.0, 0.0)),)]
    heuristic = MenuHeuristic(problem, terms.hull, precision, settings.watch, unpaid)
    task = MenuTask(problem, terms, settings, precision, heuristic, "lotteries")
    bound = randomized_module.search_randomized(task)
    assert units.to_money(bound) == pytest.approx(float(Oracle(case).best_lotteries()), abs=1e-5)


@pytest.mark.parametrize("route", ["menu", "lottery"])
def test_exact_search_replaces_a_solver_whose_bound_is_false(route, monkeypatch):
    replace_searches(monkeypatch, ["menu_ladder", "lottery_lp"], lambda _: -1.0)
    for seed in range(12):
        CHECKS[route](draw(seed))
    CHECKS[route](exact_case(*LADDER, [0.1, 0.2, 1], [0.25, 0.25, 0.5]))


def test_a_false_bound_that_cannot_be_replaced_is_dropped_with_a_warning(monkeypatch):
    replace_searches(monkeypatch, ["lottery_lp"], lambda _: -1.0)
    problem = synthetic("noisy", 6, 5, 5, 1)
    with pytest.warns(oc.ContractWarning, match="gap stays open.*fewer types") as caught:
        found = oc.menu(problem, randomized=True)
    assert len(caught) == 1
    assert found.status == "feasible"
    assert found.bound == pytest.approx(oc.solve(problem).evaluation.first_best)


LADDER = [[0.9, 0.1, 0], [0.7, 0.3, 0], [0, 0.3, 0.7], [0, 0, 1]], [0, 50, 100], [0, 1, 62, 93]


@pytest.mark.parametrize("randomized", [False, True])
def test_a_constant_in_the_rewards_changes_nothing(randomized):
    problem = oc.Problem(*LADDER, [0.1, 0.2, 1])
    plain = oc.menu(problem, randomized=randomized)
    shifted = oc.menu(problem.replace(rewards=problem.rewards + 1e9), randomized=randomized)
    assert shifted.status == "optimal" and len(shifted.items) > 1
    assert shifted.value - 1e9 == pytest.approx(plain.value, abs=1e-4)


@pytest.mark.parametrize("randomized", [False, True])
def test_a_stake_far_below_the_rewards_is_found(randomized):
    # Each action is seen, earns a thousand times the last, and leaves 1 more in welfare.
    rewards = [1000**a for a in range(5)]
    problem = oc.Problem(np.eye(5), rewards, [r - 1 - a for a, r in enumerate(rewards)])
    found = oc.menu(problem, randomized=randomized)
    assert (found.status, found.value, found.bound) == ("optimal", 5, 5)


@pytest.mark.parametrize("randomized", [False, True])
def test_outside_options_and_fines_move_the_value_by_a_constant(randomized):
    problem = oc.Problem(*LADDER, [0.1, 0.2, 1])
    plain = oc.menu(problem, randomized=randomized).value
    # An agent who cannot leave pays the whole fine, and so does one whose outside option is as bad.
    for outside in ("none", -30):
        bound = problem.replace(outside_option=outside)
        found = oc.menu(bound, randomized=randomized, min_payment=-30)
        assert found.status == "optimal" and found.value == pytest.approx(plain + 30, abs=1e-4)
    nobody = oc.menu(problem.replace(outside_option=200), randomized=randomized)
    assert nobody.value == 0 and [c.actions for c in nobody.choices] == [("(walks away)",)]


def test_a_risk_averse_agent_picks_by_utility_and_may_leave_after_the_draw():
    problem = oc.Problem([[0.5, 0.5]], [0, 100], [1], utility="sqrt", outside_option=1.5)
    # The risky contract pays 18 and is worth 3. The safe one pays 16 and is worth 4.
    assert oc.evaluate_menu(problem, [[0, 36], [16, 16]]).value == 50 - 16
    # Half of the time it gets 7 - 1, and otherwise leaves for 1.5. That beats 4 - 1.
    found = oc.evaluate_menu(problem, [[16, 16], [(0.5, [49, 49]), (0.5, [0, 0])]])
    assert (found.value, found.choices[0].actions) == (0.5, ("0", "(walks away)"))
    with pytest.raises(oc.InputError, match=r"utility: .*risk-neutral"):
        oc.menu(problem)


@pytest.mark.parametrize("randomized", [False, True])
def test_another_solver_is_really_used(randomized, monkeypatch):
    pytest.importorskip("pyscipopt")
    problem = oc.Problem(*LADDER, [0.1, 0.2, 1])
    expected = oc.menu(problem, randomized=randomized, max_payment=200).value
    monkeypatch.setattr("highspy.Highs.run", None)
    found = oc.menu(problem, randomized=randomized, max_payment=200, solver="scip")
    assert found.status == "optimal" and found.value == pytest.approx(expected, abs=1e-4)


def test_a_search_that_is_stopped_keeps_a_true_bound():
    problem = oc.Problem(*LADDER, [0.1, 0.2, 1])
    found = oc.menu(problem, time_limit=0)
    assert found.status == "time_limit" and found.value <= oc.menu(problem).value <= found.bound


@pytest.mark.parametrize("seed", range(3))
def test_continuous_types_get_a_bound_that_brackets_finite_ones(seed):
    types = stats.beta(2, 5)
    problem = synthetic("noisy", 5, 4, types, seed)
    found = oc.menu(problem)
    assert found.status == "optimal" and found.bound - found.value <= 1e-4 * problem.scale
    assert found.single_value <= found.value == oc.evaluate_menu(problem, found.items).value
    assert min(choice.share for choice in found.choices) > 1e-6
    # A menu for a large sample is a menu for the distribution too, and a good one.
    sample = types.ppf((np.arange(100_000) + 0.5) / 100_000)
    sampled = oc.menu(problem.replace(types=sample), gap=1e-4)
    carried = oc.evaluate_menu(problem, sampled.items).value
    assert sampled.status == "optimal" and found.value - 1e-4 <= carried <= found.bound


def test_atoms_among_continuous_types_are_kept_on_their_ties():
    finite = oc.Problem(*LADDER, [0.1, 0.2, 1])
    types = oc.Mixture([finite.types, stats.uniform()], [1 - 1e-6, 1e-6])
    found = oc.menu(finite.replace(types=types))
    assert found.status == "optimal" and len(found.items) == 2
    assert found.value == pytest.approx(enumerated(finite, None), abs=0.01)


def test_lotteries_for_continuous_types_earn_at_least_what_plain_contracts_do():
    problem = synthetic("noisy", 4, 3, stats.beta(2, 5), 70)
    with pytest.warns(oc.ContractWarning, match="gap stays open.*give buckets") as caught:
        found = oc.menu(problem, randomized=True)
    assert len(caught) == 1
    assert found.status == "feasible" and found.value >= oc.menu(problem).value - 1e-4


def test_exact_search_replaces_a_solver_that_fails(monkeypatch):
    def fail(_):
        raise oc.SolverError("It broke.")

    replace_searches(monkeypatch, ["menu_ladder"], fail)
    problem = oc.Problem(*LADDER, [0.1, 0.2, 1])
    found = oc.menu(problem)
    assert found.status == "optimal" and found.value == pytest.approx(enumerated(problem, None))


def test_an_open_gap_is_warned_of_once_although_the_single_contract_has_one_too(monkeypatch):
    names = ["ladder", "ladder_milp", "menu_ladder", "menu_milp", "menu_exact"]
    replace_searches(monkeypatch, names, lambda task: task.heuristic.value + 0.1)
    problem = oc.Problem(*LADDER, [0.1, 0.2, 1])
    with pytest.warns(oc.ContractWarning, match="gap stays open") as caught:
        assert oc.solve(problem).status == oc.menu(problem).status == "feasible"
    assert len(caught) == 2


def test_buckets_that_were_not_asked_for_need_no_warning_if_the_first_best_closes_the_gap():
    problem = oc.Problem([[1, 0], [0, 1]], [10, 0], [0, 1], stats.uniform())
    found = oc.menu(problem, randomized=True)
    assert (found.status, found.value, found.bound) == ("optimal", 10, 10)


def with_a_rare_proof(cost):
    """Only work brings the last outcome. A bonus on it saves a rent of `cost`."""
    return oc.Problem([[0.6, 0.4, 0], [0.2, 0.8 - 1e-6, 1e-6]], [0, 100, 100], [0, cost])


@pytest.mark.parametrize("randomized", [False, True])
def test_a_fortune_that_gains_less_than_the_gap_is_not_paid(randomized):
    # The single contract is sought five times as finely, and so it does pay the fortune.
    found = oc.menu(with_a_rare_proof(0.05), gap=1e-3, randomized=randomized)
    assert found.status == "optimal" and found.bound >= 80 - 0.05 - 1e-6
    assert max(max(offer.payments) for item in found.items for offer in item) <= 100
    assert found.single_value <= found.value == pytest.approx(80 - 0.1, abs=1e-3)


@pytest.mark.parametrize("randomized", [False, True])
def test_a_fortune_that_is_needed_draws_one_warning_unless_a_cap_allows_it(randomized):
    problem = with_a_rare_proof(10)
    with pytest.warns(oc.ContractWarning, match="times the largest reward") as caught:
        assert oc.menu(problem, randomized=randomized).value == pytest.approx(70, abs=0.01)
    assert len(caught) == 1
    capped = oc.menu(problem, randomized=randomized, max_payment=1e8)
    assert capped.value == pytest.approx(70, abs=0.01)
