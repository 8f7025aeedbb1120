import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optcontract as oc
from tests import oracles
from tests.families import degenerate, synthetic

SEEDS = st.integers(0, 10_000)


def assert_promise(problem, solution, optimum):
    assert solution.value == float(oracles.exact_value(problem, solution.payments))
    assert solution.status == "optimal"
    assert solution.bound - solution.value <= 1e-6 * problem.scale
    assert solution.value - 1e-7 * problem.scale <= optimum <= solution.bound + 1e-7 * problem.scale


@pytest.mark.parametrize("batch", range(6))
def test_both_formulations_match_enumeration(batch):
    for seed in range(50 * batch, 50 * batch + 50):
        problem = degenerate(seed, 3) if seed % 4 else synthetic("noisy", 4, 3, 3, seed)
        cap = round(problem.scale / 2, 2) if seed % 7 == 0 else None
        optimum = oracles.enumerated(problem, max_payment=cap)
        for formulation in ("ladder", "textbook"):
            solution = oc.solve(problem, formulation=formulation, max_payment=cap)
            assert_promise(problem, solution, optimum)
            assert cap is None or max(solution.payments) <= cap


@given(SEEDS, st.integers(-8, 7), st.integers(-5, 5))
def test_units_change_nothing(seed, money, effort):
    problem, dollar, hour = degenerate(seed, 5), Fraction(10) ** money, Fraction(10) ** effort
    types = oc.Discrete(
        [t * dollar / hour for t in problem.types.exact_values], problem.types.exact_weights
    )
    _, rewards, costs = problem.exact
    other = problem.replace(
        rewards=[r * dollar for r in rewards], costs=[c * hour for c in costs], types=types
    )
    assert oc.solve(other).value / dollar == pytest.approx(
        oc.solve(problem).value, abs=2e-6 * problem.scale
    )


@given(SEEDS, st.randoms(use_true_random=False))
def test_order_and_repeated_actions_change_nothing(seed, random):
    problem = degenerate(seed, 5)
    rows, rewards, costs = problem.exact
    actions, outcomes = [*range(len(rows)), random.randrange(len(rows))], list(range(len(rewards)))
    random.shuffle(actions)
    random.shuffle(outcomes)
    other = oc.Problem(
        [[rows[a][o] for o in outcomes] for a in actions],
        [rewards[o] for o in outcomes],
        [costs[a] for a in actions],
        problem.types,
    )
    assert oc.solve(other).value == pytest.approx(oc.solve(problem).value, abs=2e-6 * problem.scale)


@pytest.mark.parametrize(("cost", "bonus"), [(12, 20), (5, 8.333333333333334)])
def test_payments_are_clean_or_have_the_smallest_margin(cost, bonus):
    payments = oc.solve(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, cost])).payments
    assert payments == (0, bonus)


@pytest.mark.filterwarnings("ignore:One payment is")
@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
@pytest.mark.parametrize(
    ("rows", "costs", "types", "value"),
    [
        # A signal of chance 1e-13 that only work gives lets the principal pay no rent at all.
        ([[0.5, 0.5, 0], [0.2, "0.7999999999999", "1e-13"]], [0, 0.1], [1], 0.7),
        ([[0.5, 0.5, 0], [0.2, 0.4, 0.4], [0, 0, 1]], [0, 0.1, 1e18], [1], 0.7),
        ([[0.5, 0.5, 0], [0.2, 0.4, 0.4]], [0, 0.1], [1, 1e16], 0.6),
    ],
)
def test_tiny_and_huge_coefficients(formulation, rows, costs, types, value):
    problem = oc.Problem(rows, [0, 1, 1], costs, types)
    assert_promise(problem, oc.solve(problem, formulation=formulation), value)


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
@pytest.mark.parametrize("limit", [0, 0.05])
def test_a_time_limit_gives_an_honest_answer(formulation, limit):
    problem = synthetic("binomial", 10, 5, 30, 0)
    early, best = oc.solve(problem, time_limit=limit, formulation=formulation), oc.solve(problem)
    assert early.value == float(oracles.exact_value(problem, early.payments))
    assert early.value <= best.bound and best.value <= early.bound + 1e-7
    assert early.status == ("optimal" if early.gap <= 1e-6 else "time_limit")


@pytest.mark.parametrize("options", [{"formulation": "textbook"}, {"rational": True}, {}])
def test_ctrl_c_returns_the_best_so_far(options):
    problem, seen = synthetic("binomial", 10, 5, 40, 0), []

    def progress(state):
        if not seen:
            os.kill(os.getpid(), signal.SIGINT)
        seen.append(state)

    solution = oc.solve(problem, progress=progress, **options)
    assert solution.status == "interrupted"
    assert solution.value <= oc.solve(problem).value <= solution.bound <= seen[0].bound + 1e-9
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_threads_solve_side_by_side_in_silence(capfd):
    problems = [synthetic("noisy", 6, 4, 8, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(oc.solve, problems)) == list(map(oc.solve, problems))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": -1}, "gap"),
        ({"time_limit": math.nan}, "time_limit"),
        ({"max_payment": -1}, "max_payment"),
        ({"min_payment": 2, "max_payment": 1}, "min_payment"),
        ({"shape": "monotonic"}, "'monotone'"),
        ({"formulation": "big-m"}, "ladder, textbook"),
        ({"solver": "no such solver"}, "pyscipopt"),
        ({"solver_options": {"thread": 2}}, "'thread'"),
        ({"solver_options": {"mip_abs_gap": -1.0}}, "mip_abs_gap"),
    ],
)
def test_bad_options(translation, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.solve(translation, **options)


@pytest.mark.parametrize("rational", [False, True])
def test_a_solution_saves_every_digit_and_marks_what_it_prints_shorter(tmp_path, rational):
    solution = oc.solve(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 5]), rational=rational)
    solution.save(tmp_path / "s.json")
    assert oc.Solution.load(tmp_path / "s.json") == solution
    assert "~8.333333" in str(solution) and solution.payments[1] == 8.333333333333334
    assert np.array_equal([row["payment"] for row in solution.to_records()], solution.payments)
    with pytest.raises(AttributeError):
        solution.value = 0


def test_importing_and_help_do_not_load_pyomo():
    code = (
        "import sys, contextlib, optcontract as oc, optcontract.cli as cli\n"
        "oc.evaluate(oc.Problem([[1]], [1], [0]), [0])\n"
        "with contextlib.suppress(SystemExit): cli.main(['--help'])\n"
        "assert not {'pyomo', 'scipy', 'highspy'} & set(sys.modules)"
    )
    assert "solve" in subprocess.check_output([sys.executable, "-c", code], text=True)
