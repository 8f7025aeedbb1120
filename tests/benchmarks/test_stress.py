"""A quick sample of the stress run, and checks that its oracle is right and can object."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import optcontract as oc
from tests.benchmarks import stress_routes
from tests.benchmarks.stress import ROUTES, fault_of, showing_calls
from tests.benchmarks.stress_oracle import maximise

#: Problems for each route: many of those that are solved by enumeration, and a few of the others.
SAMPLE = 20
SLOWER_SAMPLE = 5


@pytest.mark.parametrize("route", ROUTES)
def test_no_route_gives_a_wrong_answer(route):
    first = SAMPLE * list(ROUTES).index(route)
    count = SAMPLE if route in stress_routes.ROUTES else SLOWER_SAMPLE
    faults = {seed: fault_of(seed, route) for seed in range(first, first + count)}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}


def test_the_oracles_simplex_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(60):
        left = np.vstack([rng.integers(-3, 4, (4, 3)), np.ones(3, dtype=int)]).tolist()
        right = [*rng.integers(-3, 4, 4).tolist(), 9]
        objective = rng.integers(-3, 4, 3)
        found = maximise(objective.tolist(), list(zip(left, right, strict=True)))
        plain = linprog(-objective, left, right)
        assert (found and float(found[0])) == (pytest.approx(-plain.fun) if plain.success else None)


@pytest.mark.parametrize(
    ("kind", "field", "error"),
    [
        ("false value", "value", -1e-6),
        ("false bound", "bound", -1e-3),
        ("unclosed gap", "bound", 1e-3),
    ],
)
def test_a_wrong_answer_is_noticed(kind, field, error, monkeypatch):
    solve = oc.solve

    def wrong(*arguments, **keywords):
        found = solve(*arguments, **keywords)
        return replace(found, **{field: getattr(found, field) + error})

    monkeypatch.setattr(oc, "solve", wrong)
    assert fault_of(1, "ladder")[0] == kind


@pytest.mark.parametrize("route", ["averse-several", "continuous", "mixed", "many"])
def test_a_contract_that_is_best_only_under_a_low_cap_is_noticed(route, monkeypatch):
    solve = oc.solve

    def capped(problem, **keywords):
        largest = max(solve(problem, **keywords).payments)
        floor = float(keywords["min_payment"])
        return solve(problem, **keywords | {"max_payment": floor + 0.9 * (largest - floor)})

    monkeypatch.setattr(oc, "solve", capped)
    faults = filter(None, (fault_of(seed, route) for seed in range(10)))
    assert next(faults)[0] == "false bound"


def test_the_calls_that_are_shown_can_be_run_again(capsys):
    with showing_calls():
        fault_of(1, "ladder")
        fault_of(0, "model")
    solving, building, constrained = capsys.readouterr().out.splitlines()
    assert eval(solving, {"oc": oc, "Fraction": Fraction}).status == "optimal"
    assert building.startswith("oc.build_model(") and "=" in constrained.split("]>")[0]
