"""Constraints on continuous types and large samples, and the ladder search on listed ones."""

import pickle
from functools import partial
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import optcontract as oc
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import Step, build_bare_ladder
from optcontract.search.settings import Settings
from optcontract.side_constraints.ladder.rows import LadderRows
from optcontract.side_constraints.origin import origin_of
from optcontract.side_constraints.reader import read
from tests.families import synthetic
from tests.ladder import ladder_bound
from tests.side_constraints import continuous_cases


def simple(types, **agent):
    """A bonus b makes the types below 0.06 b work. They are paid 0.8 b, and the others 0.2 b."""
    return oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 10], types, **agent)


UNIFORM = simple(stats.uniform(0, 6))


def solved(problem, side, **terms):
    model = oc.build_model(problem, **terms)
    model.side = pyo.Constraint(expr=side(model))
    return model, oc.solve_model(model)


def value_of(bonus):
    return (0.2 + 0.6 * bonus / 100) * (100 - bonus)


@pytest.mark.parametrize(
    ("side", "bonus"),
    [
        # The expected pay is (0.2 + 0.006 b) b, and b / 100 of the types work.
        (lambda m: m.expected_pay <= 6.4, 20),
        (lambda m: m.share[1] >= 0.9, 90),
        (lambda m: m.share[1] == 0.125, 12.5),
        (lambda m: m.expected_reward >= 56, 60),
        (lambda m: m.payment[1] == 200 / 3, 200 / 3),
    ],
)
def test_uniform_types_match_the_closed_form(side, bonus):
    model, solution = solved(UNIFORM, side)
    assert solution.status == "optimal"
    assert solution.value - 1e-8 <= value_of(bonus) <= solution.bound + 1e-9
    assert solution.value == pytest.approx(value_of(bonus), abs=3e-3)
    assert min(model.side.lslack(), model.side.uslack()) > -1e-8


def test_the_expressions_hold_the_solution_despite_a_long_tail():
    problem = simple(stats.lognorm(1.5), outside_option=3)
    model, solution = solved(problem, lambda m: m.expected_pay <= 15, min_payment=-10)
    found = solution.evaluation
    totals = model.value, model.expected_pay, model.rent
    assert list(map(pyo.value, totals)) == pytest.approx(
        [found.value, found.expected_pay, found.rent], rel=1e-10
    )
    assert pyo.value(model.share[1]) == pytest.approx(found.responses[0].share, rel=1e-12)
    assert solution.status == "optimal" and found.expected_pay <= 15


def test_a_least_pay_is_met_under_a_tail_with_no_mean():
    rows = np.array([[3, 7, 6], [9, 4, 3], [8, 3, 5]]) / 16
    problem = oc.Problem(rows, [0, 1, 2], [0, 0.125, 0.125], stats.pareto(0.7, scale=0.1))
    model = oc.build_model(problem)
    model.side = pyo.Constraint(expr=model.expected_pay >= 0.5)
    solution = oc.solve_model(model, time_limit=30)
    # The free action has the greatest reward, so the pay is only a loss.
    assert (solution.status, solution.value) == ("optimal", pytest.approx(19 / 16 - 0.5, abs=1e-4))


def test_a_slack_budget_is_met_exactly_when_nothing_is_at_stake():
    problem = simple(stats.beta(0.3, 0.3)).replace(rewards=[100, 0])
    _, solution = solved(problem, lambda m: m.expected_pay <= 5)
    assert (solution.status, solution.value, solution.bound) == ("optimal", 80, 80)


def test_atoms_keep_their_ties():
    # Types 1, 2, 3, ... have weights 1/2, 1/4, 1/8, ... Three of them work for a bonus of 50.
    _, solution = solved(simple(stats.geom(0.5)), lambda m: m.share[1] >= 0.8)
    assert (solution.status, solution.payments) == ("optimal", pytest.approx([0, 50]))
    assert solution.evaluation.responses[0].share == pytest.approx(0.875)


def test_types_are_not_split_between_shirking_and_walking_away():
    # Both are free, so all who do not work do the same. If a tenth shirk, the rest must work.
    problem = simple(stats.uniform(0, 6), outside_option=3)
    _, solution = solved(problem, lambda m: m.share[0] == 0.1, min_payment=-20)
    assert solution.status == "optimal"
    assert [response.share for response in solution.evaluation.responses] == pytest.approx(
        [0.9, 0.1]
    )


def test_many_actions_of_equal_costs_under_a_budget():
    counts = [
        [4, 1, 1, 4, 4, 2],
        [3, 1, 4, 3, 2, 3],
        [7, 2, 2, 1, 4, 0],
        [3, 2, 3, 4, 0, 4],
        [3, 2, 1, 4, 4, 2],
        [2, 3, 1, 4, 5, 1],
        [2, 4, 3, 2, 3, 2],
        [3, 5, 2, 2, 2, 2],
        [1, 3, 6, 2, 3, 1],
        [1, 4, 3, 5, 2, 1],
        [2, 4, 2, 2, 4, 2],
        [3, 0, 4, 5, 3, 1],
    ]
    rows = np.array(counts) / 16
    costs = np.array([16, 4, 12, 0, 10, 19, 8, 0, 0, 16, 4, 16]) / 30
    problem = oc.Problem(rows, np.arange(6), costs, stats.beta(2, 5), outside_option=0.125)
    model = oc.build_model(problem, max_payment=0.6)
    model.side = pyo.Constraint(expr=model.expected_pay <= 0.09)
    solution = oc.solve_model(model, time_limit=30)
    assert solution.status == "optimal" and solution.evaluation.expected_pay <= 0.09 + 1e-9
    # Splitting on ranks before ties would examine many times as many nodes.
    assert 0 < solution.statistics.nodes < 200


def test_a_large_sample_is_solved_exactly():
    sample = np.random.default_rng(0).uniform(0, 6, 150_000)
    _, solution = solved(simple(sample), lambda m: m.expected_pay <= 6.4)
    bonuses = np.sort(sample) / 0.06
    chances = 0.2 + 0.6 * np.arange(1, len(sample) + 1) / len(sample)
    best = np.max((chances * (100 - bonuses))[chances * bonuses <= 6.4])
    assert solution.status == "optimal" and best <= solution.bound + 1e-9
    assert solution.value == pytest.approx(best, abs=3e-5)


def test_listed_types_get_payments_with_no_trace_of_a_nudge():
    problem = synthetic("noisy", 6, 3, 20, 0)
    best = oc.solve(problem, rational=True)
    _, solution = solved(problem, lambda m: m.expected_pay <= 2 * best.evaluation.expected_pay)
    assert max(best.payments) > 0
    assert solution.payments == pytest.approx(best.payments, abs=1e-12)


def test_a_loss_that_the_constraints_force_is_reached():
    with pytest.warns(oc.ContractWarning, match="One payment"):
        _, solution = solved(UNIFORM, lambda m: m.payment[0] >= 10**5)
    assert solution.status == "optimal" and solution.payments[0] == 10**5
    # Paying only the worse outcome makes nobody work, and a fifth of them miss the payment.
    assert solution.value == pytest.approx(20 - 0.8 * 10**5, abs=0.01)


def test_conflicts_are_named():
    model = oc.build_model(UNIFORM, max_payment=500)
    model.fee = pyo.Constraint(expr=model.payment[0] <= 5)
    model.budget = pyo.Constraint(expr=model.expected_pay <= 6.4)
    model.work = pyo.Constraint(expr=model.share[1] >= 0.21)
    with pytest.raises(oc.InfeasibleError, match=r"meets budget, work\. Loosen or drop one\.$"):
        oc.solve_model(pickle.loads(pickle.dumps(model)))


def test_what_needs_few_types_is_refused():
    with pytest.raises(oc.InputError, match=r"side: .*rent can be read but not constrained"):
        solved(UNIFORM, lambda m: m.rent <= 1)
    with pytest.raises(oc.InputError, match="textbook"):
        oc.build_model(UNIFORM, formulation="textbook")
    model = oc.build_model(UNIFORM)
    with pytest.raises(oc.InputError, match="scip, not highs"):
        oc.solve_model(model, solver="scip")
    model.tens = pyo.Var(domain=pyo.Integers)
    model.grid = pyo.Constraint(expr=model.payment[1] == 10 * model.tens)
    with pytest.raises(oc.InputError, match=r"grid holds a variable of your own.*bucket"):
        oc.solve_model(model)


def test_the_model_itself_is_a_relaxation():
    model = oc.build_model(UNIFORM)
    model.budget = pyo.Constraint(expr=model.expected_pay <= 6.4)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert value_of(20) - 1e-3 <= pyo.value(model.value) <= value_of(20) + 0.5


@pytest.mark.parametrize("shape", [None, "threshold"])
def test_the_search_agrees_with_the_textbook_model(shape):
    for seed in range(3):
        problem = synthetic("noisy", 6, 4, 8, seed)
        ladder, textbook = (
            solved(problem, lambda m: m.expected_pay <= 0.06, shape=shape, formulation=name)[1]
            for name in ("ladder", "textbook")
        )
        assert ladder.status == textbook.status == "optimal"
        assert ladder.value == pytest.approx(textbook.value, abs=1e-6)


def test_a_sample_of_random_constraints_matches_a_plain_search():
    assert {continuous_cases.outcome_of(seed) for seed in range(0, 24, 5)} <= {
        "optimal",
        "infeasible",
    }


# ---- Ties and tails that a relaxation does not see -----------------------------------------------


def bounty(types):
    """A bonus b makes the types below 0.06 b work."""
    return oc.Problem([[0.9, 0.1], [0.3, 0.7]], [0, 2000], [0, 10], types)


def with_atom(density, atom, weight):
    return oc.Mixture([density, oc.Discrete([atom])], [1 - weight, weight])


def assert_optimum(solution, best):
    assert solution.status == "optimal"
    assert solution.value - 1e-5 <= best <= solution.bound + 1e-5


def test_a_tie_with_walking_away_is_won_under_a_large_fine():
    row = [0.004, 0.006, 0.292, 0.609, 0.089]
    problem = oc.Problem([row], [0, 17, 54, 63, 99], [0], stats.uniform(0, 1), outside_option=2.1)
    solution = oc.solve_model(oc.build_model(problem, shape="linear", min_payment=-1000))
    assert_optimum(solution, np.dot(row, problem.rewards) - 2.1)


def test_type_zero_is_paid_a_trace_to_shirk():
    problem = bounty(with_atom(stats.uniform(20, 100), 0, 0.1))
    _, solution = solved(problem, lambda m: m.share[1] <= 0.05)
    assert_optimum(solution, 200)
    assert solution.payments[0] > solution.payments[1]


def test_an_atom_is_kept_off_a_tie_that_it_would_give_to_the_principal():
    rows = [[1, 0], [0.5, 0.5], [0, 1]]
    problem = oc.Problem(rows, [10, 90], [0, 2, 20], with_atom(stats.uniform(0, 0.5), 0.5, 0.25))
    _, solution = solved(problem, lambda m: m.share[0] >= 0.01, max_payment=100)
    # Just below a bonus of 2, the atom idles, and the types below 1/18 take the last action.
    assert_optimum(solution, 0.25 * 10 + 0.75 * (49 * 8 / 9 + 88 / 9))


def test_a_tie_that_no_payment_breaks_makes_a_rule_infeasible():
    # Under a share of the reward, type 0 always does as the principal likes.
    problem = bounty(with_atom(stats.uniform(20, 100), 0, 0.1))
    with pytest.raises(oc.InfeasibleError, match="meets side"):
        solved(problem, lambda m: m.share[1] <= 0.05, shape="linear")


def test_actions_that_one_bonus_pays_alike_are_told_apart_by_another():
    rows = [[1, 0, 0], [0, 1, 0], [0, 0.9, 0.1]]
    problem = oc.Problem(rows, [0, 100, 101], [0, 10, 10], stats.uniform(0, 10))
    _, solution = solved(problem, lambda m: m.share[1] >= 0.25, max_payment=90)
    assert_optimum(solution, 25)
    # A threshold pays the last action at least as much, and the principal prefers that one.
    with pytest.raises(oc.InfeasibleError, match="meets side"):
        solved(problem, lambda m: m.share[1] >= 0.25, shape="threshold")


@pytest.mark.parametrize(
    ("types", "share"),
    [
        (stats.expon(scale=40), 0.999),
        (stats.expon(scale=40), 0.99999),
        (stats.lognorm(0.5, scale=400), 1e-4),
        (stats.pareto(0.7, scale=10), 0.99),
    ],
)
def test_a_share_far_out_in_a_tail_matches_the_closed_form(types, share):
    _, solution = solved(bounty(types), lambda m: m.share[1] >= share)
    assert_optimum(solution, (2000 - types.ppf(share) * 10 / 0.6) * (0.1 + 0.6 * share))


def test_unbounded_types_cannot_all_be_made_to_work():
    with pytest.raises(oc.InfeasibleError, match=r"meets side.*no upper limit"):
        solved(bounty(stats.expon(scale=40)), lambda m: m.share[1] >= 1)


@pytest.mark.parametrize(
    ("side", "bonus"),
    [
        # The ladder has too few at rank 0 by the tail's mass, and leaves out what that is paid.
        (lambda m: m.share[0] >= np.exp(-1), 40 / 0.06),
        (lambda m: m.expected_pay >= 2000 * (0.7 - 0.6 * np.exp(-3)), 2000),
    ],
)
def test_the_rows_cut_off_no_contract_for_want_of_the_tail(side, bonus):
    problem = bounty(stats.expon(scale=40))
    model = oc.build_model(problem)
    model.side = pyo.Constraint(expr=side(model))
    origin = origin_of(model)
    scaled = origin.scaled
    cells = Cells.of(problem.types, gap=0.01)
    ladder = build_bare_ladder(scaled, cells, [Step([0, len(cells)], set(), cells.dearest)], 1)
    LadderRows.of(origin.instance, read(model, origin).sides, 0, scaled).extend(
        cells, ladder, scaled
    )

    # This is the ladder's point for the bonus, which meets the rule exactly.
    switch = 0.06 * bonus / cells.dearest
    mass = stats.expon(scale=40).cdf(0.06 * bonus)
    ladder.amount[0].value = 0
    ladder.amount[1].value = bonus / scaled.amount_sizes[1]
    ladder.height[0].value = 0.1 * bonus / scaled.units.size
    ladder.mass[0].value = mass
    ladder.moment[0].value = switch * mass
    assert cells.tail > 1e-5
    assert 0 <= ladder.side_rows[1].slack() < 10 * cells.tail


@pytest.mark.parametrize("bonus", [20, 45, 70])
def test_the_bound_holds_a_contract_whose_pay_a_rule_wants_high(bonus, monkeypatch):
    # Segments stay coarse, so that their corners matter.
    monkeypatch.setattr("optcontract.search.partition._FIRST_SEGMENTS", 8)
    monkeypatch.setattr("optcontract.search.partition._MOST_SEGMENTS", 0)
    # Only this bonus meets both rules. Corners that understate the pay would cut it off.
    model = oc.build_model(UNIFORM, shape="linear")
    model.few = pyo.Constraint(expr=model.share[1] <= bonus / 100)
    model.generous = pyo.Constraint(expr=model.expected_pay >= (0.2 + 0.006 * bonus) * bonus)
    origin = origin_of(model)
    scaled = origin.scaled
    cells = Cells.of(UNIFORM.types, gap=1e-4)
    totals = LadderRows.of(origin.instance, read(model, origin).sides, 0, scaled)
    best = scaled.units.from_money(value_of(bonus))
    # No contract is ever found, so none can hide a false bound.
    heuristic = mock.Mock(value=best - 0.01)
    variant = Variant(extend=partial(totals.extend, cells))
    bound = ladder_bound(scaled, cells, heuristic, Settings.of(), 0.01 - 1e-7, variant)
    assert best - 1e-9 <= bound <= best + 0.1


def test_a_share_of_zero_is_met_where_the_density_is_infinite():
    # All types have to take the last action, and a trace too little pay would lose 1e-5 of them.
    rows = [[0.17, 0.26, 0.57], [0.06, 0.03, 0.91], [0.09, 0.82, 0.09]]
    types = with_atom(stats.beta(0.5, 0.5, scale=4), 2, 0.01)
    problem = oc.Problem(rows, [50, 66, 77], [0.33, 0.974, 0], types)
    _, solution = solved(problem, lambda m: m.share[0] <= 0, shape="monotone")
    assert_optimum(solution, 75.05 - 0.91 * 4 * (0.974 - 0.33) / (0.91 - 0.57))


def test_a_step_that_leaves_the_graph_only_for_a_rule_is_split():
    rows = [[0.09, 0.91], [0.69, 0.31], [0.73, 0.27], [0.04, 0.96]]
    types = with_atom(stats.beta(0.5, 0.5, scale=2), 0, 0.4)
    problem = oc.Problem(rows, [46, 75], [7.927, 1.595, 0.395, 15.78], types)
    _, solution = solved(problem, lambda m: m.share[0] == 0)
    assert solution.status == "optimal" and 0 < solution.statistics.nodes < 150


@pytest.mark.parametrize("actions", [2, 30])
def test_all_types_are_made_to_work_where_the_density_vanishes(actions):
    costs = [0, *np.linspace(1, 2, actions - 1)]
    rows = [[1, 0], *[[0.3, 0.7]] * (actions - 1)]
    problem = oc.Problem(rows, [0, 100], costs, stats.beta(2, 5, scale=8))
    _, solution = solved(problem, lambda m: m.share[0] <= 0)
    # The dearest type needs a pay of 8, and all but 1e-10 of the types need 7.94.
    assert solution.status == "optimal" and 70 - 8 - 0.01 <= solution.value <= 70 - 7.94
    assert solution.bound >= 70 - 8


def test_a_share_of_zero_is_met_in_a_thin_tail_of_a_step_that_costs_nothing():
    rows = [[0, 1, 0], [0.5, 0.25, 0.25], [0.2, 0.4, 0.4], [0.5, 0, 0.5]]
    problem = oc.Problem(rows, [50, 50, 80], [0, 10, 20, 20], stats.lognorm(0.5, scale=0.5))
    _, solution = solved(problem, lambda m: m.share[3] <= 0, max_payment=1.45)
    assert solution.status == "optimal"
    assert sum(r.share for r in solution.evaluation.responses if r.action == 3) <= 1e-10
    # These payments make the second action worth as much as the last, so nobody takes that.
    assert solution.bound >= oc.evaluate(problem, [1.45, 0, 0]).value


def test_an_action_between_two_others_has_no_share_only_without_a_bonus():
    rows = [[0.81, 0.19], [0.68, 0.32], [0.62, 0.38], [0.2, 0.8]]
    problem = oc.Problem(rows, [36, 79], [0, 0.953, 1.91, 10.5], stats.beta(0.5, 0.5, scale=4))
    _, solution = solved(problem, lambda m: m.share[2] <= 0, max_payment=25)
    assert_optimum(solution, 36 + 0.19 * 43)
    assert solution.statistics.nodes < 100


def test_an_action_may_lie_in_a_gap_between_the_types():
    # The middle action suits the types from b / 50 to b / 10, and none lies between 1 and 5.
    types = oc.Mixture([stats.uniform(0, 1), stats.uniform(5, 1)], [0.5, 0.5])
    problem = oc.Problem([[1, 0], [0.5, 0.5], [0, 1]], [0, 100], [0, 5, 30], types)
    _, solution = solved(problem, lambda m: m.share[1] <= 0, max_payment=100)
    assert_optimum(solution, 0.5 * (100 - 50))


def test_a_budget_of_nothing_buys_nothing_where_the_density_is_infinite():
    rows = [[0.5, 0, 0.5], [0, 0.1, 0.9]]
    problem = oc.Problem(rows, [10, 100, 100], [2, 10], stats.beta(0.5, 0.5, scale=2))
    _, solution = solved(problem, lambda m: m.expected_pay <= 0)
    assert_optimum(solution, 0)
    assert solution.statistics.nodes < 100


def test_a_mixture_of_two_actions_is_taken_only_if_it_is_listed_first():
    # Type 0 is indifferent between all three if nothing is paid, and so is the principal.
    types = with_atom(stats.beta(2, 5), 0, 0.1)
    later = oc.Problem([[1, 0], [0.75, 0.25], [0, 1]], [40, 40], [0, 5, 20], types)
    with pytest.raises(oc.InfeasibleError, match="meets side"):
        solved(later, lambda m: m.share[1] >= 0.01)
    first = oc.Problem([[0.75, 0.25], [1, 0], [0, 1]], [40, 40], [5, 0, 20], types)
    assert_optimum(solved(first, lambda m: m.share[0] >= 0.01)[1], 40)
