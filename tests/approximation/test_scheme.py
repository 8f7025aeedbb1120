"""Expected values are worked out by hand from the paper's formulas, as the comments show."""

import math
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import pytest
from scipy import stats

import optcontract as oc
from optcontract.approximation.parameters import SchemeParameters
from optcontract.approximation.scheme import toward_rewards
from tests import oracles
from tests.families import degenerate, synthetic

UNCOVERED = "The theorem does not cover"


def work_or_shirk(types, rewards=(0, 1), costs=(0, 1), **fields):
    """Return a problem in which a bonus b makes the types up to ``b / costs[1]`` work."""
    return oc.Problem([[1, 0], [0, 1]], rewards, costs, types, **fields)


def test_it_follows_the_paper_on_the_papers_scale():
    # ε = 0.4 gives α = 0.1 and w = 0.01. The best midpoint to pay is 0.495, which earns 0.2525.
    found = oc.ptas(work_or_shirk(stats.uniform()), 0.4)
    bonus = 0.495 + 0.1 * (1 - 0.495)
    loss = 0.005 / 0.1 + 0.1
    assert (found.buckets, found.method, found.status) == (100, "ptas", "feasible")
    assert found.payments == pytest.approx((0, bonus))
    assert found.value == pytest.approx(bonus * (1 - bonus))
    assert (found.guarantee, found.bound) == pytest.approx((2 * loss, 0.2525 + loss), abs=2e-5)
    assert oc.ptas(work_or_shirk(stats.uniform()), buckets=100).payments == found.payments


def test_in_other_units_alpha_balances_the_two_losses():
    # w c = 0.4 · 5 and S = 800, so α = √(2 / 800) = 0.05. Everyone works, for 49.8 · 5 = 249.
    problem = work_or_shirk(stats.uniform(10, 40), [0, 800], [0, 5])
    found = oc.ptas(problem, buckets=100)
    assert found.payments == pytest.approx((0, 249 + 0.05 * (800 - 249)))
    assert found.guarantee == pytest.approx(2 * (1 / 0.05 + 0.05 * 800), abs=0.01)


def test_without_the_move_a_type_above_its_midpoint_would_shirk():
    problem = work_or_shirk([0.1, 0.2])
    inner = oc.solve(oc.bucket(problem, 10)).payments
    assert inner == pytest.approx((0, 0.195))
    assert oc.evaluate(problem, inner).value == pytest.approx(0.805 / 2)
    found = oc.ptas(problem, buckets=10)
    assert found.value == pytest.approx(0.9 * 0.805)


@pytest.mark.parametrize(("slack", "works"), [("0.0799", True), ("0.0801", False)])
def test_linearisation_lemma(slack, works):
    # Work gains 0.8 more than shirking, so α = 0.1 makes up for a slack of exactly 0.08.
    problem = work_or_shirk(stats.uniform())
    moved = toward_rewards(problem, [0, 0.2], SchemeParameters.of(problem, 0.4, None))
    gain = oracles.gain(problem, moved, Fraction("0.2") + Fraction(slack))
    assert float(gain) == pytest.approx(0.9 * 0.8 if works else 0)


def test_large_costs_get_more_buckets_than_the_papers():
    # 3 √(range · c · S / K) = 0.9 ε S with range · c = 14 and S = 2 gives K = 311.1.
    parameters = SchemeParameters.of(work_or_shirk(stats.uniform(1, 2), [0, 2], [0, 7]), 0.5, None)
    assert parameters.buckets == 312
    assert 2 * parameters.loss == pytest.approx(3 * math.sqrt(14 * 2 / 312))
    assert SchemeParameters.of(work_or_shirk(stats.uniform()), 0.3, None).buckets == 178


def test_a_number_of_buckets_is_kept_even_where_epsilon_would_ask_for_more():
    problem = work_or_shirk(stats.uniform(1, 2), [0, 2], [0, 7])
    assert SchemeParameters.of(problem, None, 64).buckets == 64


def test_the_bucketed_solve_gets_a_hundredth_of_epsilon_at_most():
    problem = work_or_shirk([0, 1])
    gaps = [SchemeParameters.of(problem, epsilon, None).gap for epsilon in (0.5, 1e-5)]
    assert gaps == pytest.approx([1e-5, 1e-7])


def test_a_bucket_of_no_width_still_allows_for_its_rounded_midpoint():
    # All but the tail is at 1, where a float's last place is 2⁻⁵². So w c = 16 · 2⁻⁵² · 4.
    types = oc.Mixture([[1], stats.expon(loc=2)], [0.999, 0.001])
    assert SchemeParameters.of(work_or_shirk(types, costs=[0, 4]), 0.5, None).alpha == 2**-23


def test_the_bound_uses_what_the_bucketed_solve_proved_and_not_what_it_reached(monkeypatch):
    poor = SimpleNamespace(payments=(0, 0), bound=0.3)
    monkeypatch.setattr("optcontract.approximation.scheme.optimise", lambda *_: poor)
    found = oc.ptas(work_or_shirk(stats.uniform()), 0.4)
    assert (found.bound, found.guarantee) == pytest.approx((0.3 + 0.15, 0.3 + 2 * 0.15))


def test_alpha_stops_at_1_where_the_agent_gets_the_whole_reward():
    found = oc.ptas(work_or_shirk(stats.uniform(), [0, 2], [0, 8]), buckets=1)
    assert (found.payments, found.value, found.guarantee) == ((0, 2), 0, 4)
    # The first best, 2 · 0.25 - 8 · 0.25² / 2, is then the better bound.
    assert found.bound == pytest.approx(0.25, abs=1e-4)


def test_nothing_is_lost_with_one_type_or_no_rewards():
    found = oc.ptas(work_or_shirk([0.25], [-1, 1], [1, 2]), 0.5)
    assert (found.payments, found.guarantee, found.status) == ((0, 0.5), 0, "optimal")
    found = oc.ptas(work_or_shirk(stats.uniform(), [0, 0]), 0.5)
    assert (found.payments, found.guarantee) == ((0, 0), 0)


def test_negative_rewards_are_shifted_before_the_move():
    shifted = oc.ptas(work_or_shirk(stats.uniform(), [-3, -2]), buckets=100)
    plain = oc.ptas(work_or_shirk(stats.uniform()), buckets=100)
    assert shifted.payments == pytest.approx(plain.payments)
    assert shifted.guarantee == pytest.approx(plain.guarantee, abs=1e-4)


def test_a_shift_that_can_keep_agents_from_leaving_counts_in_the_guarantee():
    # S = 1 and the shift is 3. The move would draw cheap types into a job that loses 2.
    problem = work_or_shirk(stats.uniform(), [-3, -2], [0.5, 1])
    with pytest.warns(oc.ContractWarning, match=UNCOVERED):
        found = oc.ptas(problem, buckets=100)
    assert (found.payments, found.value) == ((0, 0), 0)
    assert found.guarantee == pytest.approx(2 * (0.15 + 3), abs=1e-4)
    # At its midpoint of 0.5 the one bucket is worth paying, but most agents work for nothing.
    costly = oc.Problem([[1, 0], [0.5, 0.5]], [-3, 4], [0.5, 0.6], oc.Discrete([0, 1], [0.9, 0.1]))
    with pytest.warns(oc.ContractWarning, match=UNCOVERED):
        assert oc.ptas(costly, buckets=1).payments == (0, 0)
    staying = oc.ptas(problem.replace(outside_option="none"), buckets=100)
    assert staying.guarantee == pytest.approx(2 * 0.15, abs=1e-4)
    with pytest.warns(oc.ContractWarning, match=UNCOVERED):
        oc.ptas(work_or_shirk(stats.uniform(), [-0.5, 1], outside_option=0.1), buckets=100)


def test_an_outside_option_shifts_the_bonus_and_keeps_the_guarantee():
    # Types up to b - 0.2 work. The best midpoint is 0.395, which earns 0.4 · 0.405.
    found = oc.ptas(work_or_shirk(stats.uniform(), outside_option=0.2), 0.4)
    assert found.payments[1] == pytest.approx(0.595 + 0.1 * 0.405)
    assert found.value == pytest.approx(0.4355 * 0.3645)
    assert (found.guarantee, found.bound) == pytest.approx((0.3, 0.162 + 0.15), abs=2e-5)


@pytest.mark.parametrize(("accuracy", "tail"), [({"buckets": 100}, 0.004), ({"buckets": 4}, 0.01)])
def test_the_tail_counts_for_its_best_in_the_bound_and_its_worst_in_the_guarantee(accuracy, tail):
    # Work is so cheap that every bucketed type does it, for the last midpoint's cost.
    cost = 0.001
    found = oc.ptas(work_or_shirk(stats.expon(), [1, 3], [0, cost]), **accuracy)
    width = -math.log(tail) / found.buckets
    alpha = math.sqrt(width * cost / 3)
    inner = (found.buckets - 0.5) * width * cost
    pay = inner + alpha * (3 - inner)
    assert found.payments == pytest.approx((alpha, pay))
    expected = (1 - tail) * 2 * 1.5 * alpha * 3 + tail * (3 - (1 - pay))
    assert found.guarantee == pytest.approx(expected, abs=3e-5)


@pytest.mark.filterwarnings(f"ignore:{UNCOVERED}")
@pytest.mark.parametrize("types", [None, stats.uniform(0, 2), stats.lognorm(0.5)])
def test_the_guarantee_holds_in_any_units(types):
    for seed in range(12):
        problem = degenerate(seed).replace(outside_option=[None, "none", 1.5, -1][seed % 4])
        if types is not None:
            problem = problem.replace(types=types)
        found = oc.ptas(problem, 0.5)
        assert min(found.payments) >= 0
        assert oc.solve(problem).value - 1e-9 <= found.bound <= found.value + found.guarantee + 1e-9
        if problem.rewards.min() >= 0 or problem.outside_option == "none":
            assert found.guarantee <= 0.5 * problem.scale


def test_an_unfinished_inner_solve_widens_the_guarantee():
    problem = synthetic("noisy", 5, 3, stats.uniform(), 0)
    early = oc.ptas(problem, 0.4, time_limit=0)
    assert early.guarantee > oc.ptas(problem, 0.4).guarantee and early.status == "time_limit"
    assert early.value + early.guarantee >= oc.solve(problem).value


def test_a_highest_type_that_no_float_equals_is_no_tail():
    found = oc.ptas(work_or_shirk([0, "1/3"]), buckets=3)
    assert found.guarantee == pytest.approx(3 * math.sqrt(1 / 9), abs=2e-5)


def test_an_atom_that_no_float_equals_keeps_the_guarantee():
    types = oc.Mixture([["1/3"], stats.expon(loc=1)], [0.999, 0.001])
    assert oc.verify(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], types), [0.2]).holds


@pytest.mark.parametrize(
    "options",
    [{}, {"epsilon": 0}, {"epsilon": 1e-5}, {"epsilon": 1e-90}, {"epsilon": 1, "buckets": 2}],
)
def test_bad_accuracy_is_refused(bounty, options):
    with pytest.raises(oc.InputError, match=r"^epsilon"):
        oc.ptas(bounty, **options)


@pytest.mark.parametrize("route", [oc.ptas, lambda problem, e, **k: oc.verify(problem, [e], **k)])
def test_a_utility_and_a_bad_solver_are_refused(bounty, route):
    with pytest.raises(oc.InputError, match=r"utility: .* risk-neutral"):
        route(bounty.replace(utility="sqrt"), 0.5)
    with pytest.raises(oc.InputError, match="solver_options"):
        route(bounty, 0.5, solver_options={"no_such_option": 1})
    with pytest.raises(oc.InputError, match="not a Problem"):
        route("problem.json", 0.5)


def test_another_solver_finds_the_same_contract():
    pytest.importorskip("pyscipopt")
    found = oc.ptas(work_or_shirk(stats.uniform()), buckets=4, solver="scip")
    assert found.payments == pytest.approx((0, 3 / 8 + 5 / 16))


def test_the_commands_pass_on_the_solver(command, models):
    for name in ("ptas", "verify"):
        words = (name, models / "bug_bounty.json", "--epsilon", 1, "--solver-option", "nothing=1")
        status, _, message = command(*words)
        assert status == 2 and "nothing" in message


def test_verify_can_measure_against_the_rational_optimum(command, tmp_path, bounty):
    problem = work_or_shirk([0.1, 0.2])
    problem.save(tmp_path / "p.json")
    status, result, _ = command(
        "verify", tmp_path / "p.json", "--epsilon", 1, "--rational", "--json"
    )
    assert (status, result["reference"]) == (0, "rational")
    assert result["optimum"]["exact"]["value"] == "4/5"
    # There are 16 buckets, so the bonus for the last midpoint moves by α = √(0.1 / 16).
    value = (1 - math.sqrt(0.1 / 16)) * (0.8 + 0.05 / 16)
    assert result["runs"][0]["loss"] == pytest.approx(0.8 - value)
    checked = oc.verify(problem, [1, 0.5])
    assert [run.buckets for run in checked.runs] == [16, 64] and checked.status == "optimal"
    assert "floating point" in str(checked) and "undecided" not in str(checked)
    with pytest.raises(oc.InputError, match="risk-neutral"):
        oc.verify(problem.replace(utility="sqrt"), [1], rational=True)
    with pytest.raises(oc.InputError, match="finitely many"):
        oc.verify(bounty, [1], rational=True)


@pytest.mark.parametrize(
    ("optimum", "run", "holds"),
    [
        ({}, {}, True),
        ({}, {"guarantee": 1 - 1.9e-6}, True),
        ({}, {"guarantee": 1 - 3e-6}, False),
        ({}, {"guarantee": 0}, False),
        ({}, {"bound": 8 - 1e-6}, True),
        ({}, {"bound": 8 - 3e-6}, False),
        ({}, {"value": 8 + 1e-6}, True),
        ({}, {"value": 8 + 3e-6}, False),
        ({"bound": 8.1}, {}, True),
        ({"bound": 8.1, "status": oc.Status.TIME_LIMIT}, {}, None),
        ({"status": oc.Status.TIME_LIMIT}, {}, True),
    ],
)
def test_the_verdict_allows_only_the_solvers_tolerance(optimum, run, holds):
    # The optimum is 8, the PTAS earns 7 with a guarantee of 1, and the tolerance is 2e-6.
    best = oc.solve(work_or_shirk([2], [0, 10]))
    found = replace(best, **{"value": 7, "bound": 9, "guarantee": 1} | run)
    checked = oc.Verification(replace(best, **optimum), (0.5,), (found,), scale=10)
    assert checked.holds is holds
    assert checked.to_records()[0]["loss"] == max(checked.optimum.bound - found.value, 0)
    assert ("undecided" in str(checked)) is (holds is None)


def test_verify_exits_with_1_when_a_guarantee_is_broken(monkeypatch, command, models):
    monkeypatch.setattr(
        "optcontract.approximation.verification.ptas",
        lambda *given, **keywords: replace(oc.ptas(*given, **keywords), guarantee=0.1),
    )
    status, result, _ = command("verify", models / "bug_bounty.json", "--epsilon", 0.5, "--json")
    assert (status, result["holds"]) == (1, False)


def test_ctrl_c_ends_verify_undecided(monkeypatch):
    def stop_at_the_second(problem, epsilon, **keywords):
        found = oc.ptas(problem, epsilon, **keywords)
        return found if epsilon == 1 else replace(found, status=oc.Status.INTERRUPTED)

    monkeypatch.setattr("optcontract.approximation.verification.ptas", stop_at_the_second)
    checked = oc.verify(work_or_shirk([0.1, 0.2]), [1, 0.5, 0.25])
    assert (len(checked.runs), checked.holds, checked.status) == (2, None, "interrupted")
