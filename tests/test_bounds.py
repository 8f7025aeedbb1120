"""No algorithm's bound is below the optimum, even when its contract is.

A search that holds the optimum hides a broken bound, since no bound is reported below the value.
So each one starts from a poor contract and stops early, and on some seed it must end up short.
"""

import random
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyomo.core as pyo
import pytest

import optcontract as oc
from optcontract.search import first_contract as heuristic
from optcontract.search.primal_heuristic import ContractHeuristic
from optcontract.stopping import Watch
from tests.benchmarks.stress_oracle import Oracle
from tests.benchmarks.stress_routes import limits_of
from tests.benchmarks.stress_search import Search, WideOracle
from tests.benchmarks.stress_wide import problem_of
from tests.benchmarks.stress_wide_cases import measured

GAPS = (0.1, 0.03, 0.01, 0.003)
#: How often a search may ask whether to stop before it is told to.
CHECKS = (0, 1, 2, 4, 16, 64, 256)
#: Rewards are up to 100. A bound may be this much too low, and a poor contract is well below that.
ROUNDING = 1e-7
POOR = 1e-3


@pytest.fixture(autouse=True)
def no_first_contract(monkeypatch):
    """Switch the first-contract heuristics off: no ascent, and only the floor to breed from."""
    monkeypatch.setattr(ContractHeuristic, "ascend", lambda *given: None)
    population = heuristic._shares_of_the_reward
    monkeypatch.setattr(
        heuristic, "_shares_of_the_reward", lambda *given: np.zeros_like(population(*given))
    )


# ---- Problems ------------------------------------------------------------------------------------


def case_of(seed, actions, outcomes, types, *, averse=False, **terms):
    """Return a case with so many types, or with a density if `types` is None."""
    case = measured(random.Random(seed), actions, outcomes, types or 1)
    vars(case).update(terms)
    if types is None:
        case.types, case.weights = [], []
        case.density = {"distribution": "gamma", "a": 2, "scale": 0.2}
    if averse:
        case.utility = {"kind": "power", "exponent": Fraction(1, 2), "wealth": 1, "scale": 10}
    return case


def sized(*sizes, **terms):
    return lambda seed: case_of(seed, *sizes, **terms)


# ---- Ways to stop early --------------------------------------------------------------------------


def solve(case, gap, **how):
    return oc.solve(problem_of(case), gap=gap, shape=case.shape, **limits_of(case), **how)


def solve_model(case, gap):
    """State the case's cap as side constraints."""
    model = oc.build_model(problem_of(case))
    model.side = pyo.ConstraintList()
    for payment in model.payment.values():
        model.side.add(payment <= float(case.cap))
    return oc.solve_model(model, gap=gap)


def menu(case, gap, randomized=False):
    return oc.menu(problem_of(case), gap=gap, randomized=randomized)


def ptas(case, gap):
    return oc.ptas(problem_of(case), buckets=round(1000 / gap))


def loosely(run):
    """Return a function that gives a case's answers at each loose gap."""
    return lambda case: [run(case, gap) for gap in GAPS]


def cut_short(run):
    """Likewise at each early stop, for an algorithm that goes to the optimum whatever the gap."""

    def answers(case):
        found = []
        for checks in CHECKS:
            statuses = chain(repeat(None, checks), repeat(oc.Status.TIME_LIMIT))
            stopping = mock.patch.object(Watch, "stopped", mock.PropertyMock(side_effect=statuses))
            # Under side constraints, time can run out before there is any contract.
            with stopping, suppress(oc.SolverError):
                found.append(run(case, None))
        return found

    return answers


# ---- Optima, from oracles that share no code with the library ------------------------------------


def best_contract(case):
    return Search(WideOracle(case)).best_value()


def best_menu(case):
    return Oracle(case).best_menu()


def best_lotteries(case):
    return Oracle(case).best_lotteries()


class Algorithm(NamedTuple):
    case: Callable
    seeds: list
    answers: Callable = loosely(solve)
    optimum: Callable = best_contract


BY_SCIP = loosely(partial(solve, solver="scip"))
ALGORITHMS = {
    "ladder, finite types": Algorithm(sized(6, 3, 5), [1, 2, 3, 6]),
    "ladder, continuous types": Algorithm(sized(6, 3, None), [0, 1, 3]),
    "ladder, spans of actions": Algorithm(sized(60, 3, None), [0]),
    "single bonus, finite types": Algorithm(sized(6, 3, 5, shape="linear"), [1, 5, 7]),
    "single bonus, continuous types": Algorithm(sized(6, 3, None, shape="threshold"), [1, 2]),
    "risk averse, one type": Algorithm(sized(6, 3, 1, averse=True), [0, 1], cut_short(solve)),
    "risk averse, several types": Algorithm(sized(5, 3, 4, averse=True), [4, 12, 17]),
    "risk averse, continuous types": Algorithm(sized(4, 3, None, averse=True), [1, 2]),
    "whole MILP, finite types": Algorithm(sized(6, 3, 5), [2, 3, 4], BY_SCIP),
    "whole MILP, continuous types": Algorithm(sized(4, 3, None), [3, 4], BY_SCIP),
    "textbook": Algorithm(sized(6, 3, 5), [2, 4], loosely(partial(solve, formulation="textbook"))),
    "rational": Algorithm(sized(6, 3, 5), [0, 1, 7], cut_short(partial(solve, rational=True))),
    "side constraints, few types": Algorithm(
        sized(5, 3, 4, cap=40), [0, 1], cut_short(solve_model)
    ),
    "side constraints, more types": Algorithm(
        sized(6, 3, 8, cap=40), [0, 1, 2], loosely(solve_model)
    ),
    "side constraints, continuous types": Algorithm(
        sized(5, 3, None, cap=40), [1, 3], loosely(solve_model)
    ),
    "deterministic menu": Algorithm(sized(4, 3, 3), [0, 1], loosely(menu), best_menu),
    "randomized menu": Algorithm(
        sized(4, 3, 3), [1, 7], loosely(partial(menu, randomized=True)), best_lotteries
    ),
    "PTAS": Algorithm(sized(4, 3, 3), [0, 2, 3], loosely(ptas)),
}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_bound_holds_when_the_contract_is_not_the_best(name):
    algorithm = ALGORITHMS[name]
    shortfalls = []
    for seed in algorithm.seeds:
        case = algorithm.case(seed)
        optimum = float(algorithm.optimum(case))
        for found in algorithm.answers(case):
            assert found.bound >= optimum - ROUNDING, f"seed {seed}"
            shortfalls.append(optimum - found.value)
    assert max(shortfalls) > POOR, "Every contract was the best one. Choose other seeds."
