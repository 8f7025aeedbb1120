import random
from fractions import Fraction

import pytest

import optcontract as oc
from optcontract.algorithms.exact.assignments import AssignmentSearch
from optcontract.algorithms.exact.chains import ChainSearch
from optcontract.stopping import Watch
from tests import oracles
from tests.algorithms.exact import vertices
from tests.benchmarks.stress import fault_of
from tests.families import FAMILIES, degenerate, synthetic


@pytest.fixture(params=[AssignmentSearch, ChainSearch], ids=["chains", "assignments"])
def one_search(request, monkeypatch):
    """Let one search idle, so that the other has to find and prove the optimum alone."""
    monkeypatch.setattr(request.param, "step", lambda _: None)


def test_each_search_agrees_with_enumeration_on_the_stress_families(one_search):
    assert [seed for seed in range(120) if fault_of(seed, "rational")] == []


def test_each_search_agrees_with_the_other_on_more_types(one_search, monkeypatch):
    problems = [degenerate(seed, 7) for seed in range(30)]
    problems += [synthetic(family, 6, 3, 9, seed) for family in FAMILIES for seed in range(4)]
    alone = [oc.solve(problem, rational=True).exact.value for problem in problems]
    monkeypatch.undo()
    assert alone == [oc.solve(problem, rational=True).exact.value for problem in problems]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("types", [50, 1000])
def test_many_types_agree_with_the_milp(family, types):
    problem = synthetic(family, 8, 4, types, 0)
    exact = oc.solve(problem, rational=True).exact
    assert exact.value == exact.bound == oracles.exact_value(problem, exact.payments)
    assert float(exact.value) == pytest.approx(oc.solve(problem).value, abs=1e-6)


@pytest.mark.parametrize("corruption", ["zero", "negated", "noise"])
def test_corrupt_floating_point_changes_no_optimum(monkeypatch, corruption):
    problems = [synthetic(family, 5, 3, 12, seed) for family in FAMILIES for seed in range(3)]
    optima = [oc.solve(problem, rational=True).exact.value for problem in problems]
    rng = random.Random(0)
    factor = {"zero": lambda: 0, "negated": lambda: -1, "noise": lambda: rng.uniform(-3, 3)}
    asked = []

    def estimate(numerator, denominator):
        asked.append(numerator)
        return numerator / denominator * factor[corruption]()

    monkeypatch.setattr("optcontract.algorithms.exact.integer_problem.estimate", estimate)
    monkeypatch.setattr(AssignmentSearch, "step", lambda _: None)
    for problem, optimum in zip(problems, optima, strict=True):
        exact = oc.solve(problem, rational=True).exact
        assert exact.value == exact.bound == optimum
    assert asked


def test_saving_memory_and_shortening_fractions_change_no_optimum(one_search, monkeypatch):
    problems = [synthetic("noisy", 6, 3, 8, seed) for seed in range(4)]
    optima = [oc.solve(problem, rational=True).exact.value for problem in problems]
    monkeypatch.setattr("optcontract.algorithms.exact.chains._MOST_NUMBERS", 50)
    monkeypatch.setattr("optcontract.algorithms.exact.assignments._LONGEST_DENOMINATOR", 1)
    assert [oc.solve(problem, rational=True).exact.value for problem in problems] == optima


def test_the_bound_holds_wherever_the_search_is_stopped(one_search, monkeypatch):
    problem = synthetic("noisy", 6, 3, 8, 0)
    optimum = oc.solve(problem, rational=True).exact.value
    for polls in range(0, 400, 23):
        left = iter(range(polls, 0, -1))
        monkeypatch.setattr(Watch, "remaining", property(lambda _, left=left: next(left, 0)))
        early = oc.solve(problem, rational=True).exact
        assert oracles.exact_value(problem, early.payments) == early.value <= optimum <= early.bound


def test_the_optimum_equals_the_best_vertex_exactly():
    for seed in range(40):
        problem, cap = degenerate(seed, 2), [None, Fraction(7, 3)][seed % 2]
        exact = oc.solve(problem, rational=True, max_payment=cap).exact
        assert exact.value == exact.bound == oracles.best_vertex(problem, cap)
        assert oracles.exact_value(problem, exact.payments) == exact.value
        assert cap is None or max(exact.payments) <= cap


@pytest.mark.parametrize("shape", [None, "monotone", "threshold"])
def test_it_agrees_with_the_milp(shape):
    for seed in range(10):
        problem = degenerate(seed, 6) if seed % 2 else synthetic("noisy", 6, 4, 6, seed)
        terms = {"shape": shape, "min_payment": seed % 3 / 20}
        exact = oc.solve(problem, rational=True, **terms)
        assert exact.status == "optimal"
        assert exact.value == pytest.approx(float(exact.exact.value), abs=1e-12)
        assert exact.value == pytest.approx(
            oc.solve(problem, **terms).value, abs=1e-6 * problem.scale
        )


def test_it_sees_a_difference_of_1e_minus_40():
    tiny = Fraction(1, 10**40)
    for sign, bonus in ((1, 0), (-1, 1 - tiny)):
        problem = oc.Problem([[1, 0], [0, 1]], [0, 1], [0, 1 + sign * tiny])
        assert oc.solve(problem, rational=True).exact.payments == (0, bonus)


def test_a_time_limit_leaves_an_exact_bound():
    problem = synthetic("binomial", 6, 3, 20, 1)
    early = oc.solve(problem, rational=True, time_limit=0)
    assert early.status == "time_limit"
    assert oracles.exact_value(problem, early.exact.payments) == early.exact.value
    assert early.exact.value <= oc.solve(problem).value <= early.exact.bound


def test_continuous_types_are_refused(bounty):
    with pytest.raises(oc.InputError, match="finitely many"):
        oc.solve(bounty, rational=True)


@pytest.mark.parametrize("outside", ["none", 0, "3/2", -1])
def test_outside_options_and_fines_agree_with_enumeration(outside):
    for seed in range(18):
        problem = degenerate(seed, 2).replace(outside_option=outside)
        floor = [0, -2, Fraction(-1, 3)][seed % 3]
        cap = [None, Fraction(7, 3)][seed % 2]
        found = oc.solve(problem, rational=True, min_payment=floor, max_payment=cap)
        assert found.exact.value == found.exact.bound == vertices.optimum(problem, floor, cap)
        assert vertices.value(problem, found.exact.payments) == found.exact.value


def test_a_fine_takes_the_whole_surplus_but_the_outside_option():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outside_option=1)
    assert oc.solve(problem, rational=True).exact.value == 64
    fined = oc.solve(problem, rational=True, min_payment=-50)
    assert fined.exact.value == fined.value == 80 - 12 - 1
    # Any larger spread would do as well, but 20 is the least that makes the agent work.
    assert fined.exact.payments == (-3, 17)


def test_rounding_keeps_a_tie_with_the_outside_option():
    problem = oc.Problem([[0.7, 0.3]], [5, 10], [1], outside_option="1/7")
    for floor in (0, -1):
        found = oc.solve(problem, rational=True, min_payment=floor)
        assert found.status == "optimal" and found.value == pytest.approx(5.5 - 1 / 7, abs=1e-14)


def test_nodes_and_linear_programs_are_counted(one_search):
    work = oc.solve(synthetic("noisy", 6, 3, 8, 0), rational=True).statistics
    assert 1 < work.nodes < work.linear_programs


def test_the_value_is_exact_among_so_many_types_that_their_shares_are_floats():
    problem = synthetic("noisy", 3, 2, 20_000, 11)
    solution = oc.solve(problem, rational=True)
    exact = solution.exact
    assert solution.status == "optimal"
    assert exact.value == exact.bound == oracles.exact_value(problem, exact.payments)
