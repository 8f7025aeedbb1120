"""A shape that is added to `SHAPES` alone is honoured on every route."""

from fractions import Fraction
from itertools import product

import highspy
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog, nnls

import optcontract as oc
from optcontract.core.shapes import SHAPES, ShapeRule
from optcontract.core.terms import Terms
from optcontract.formulations.scaled import rounded_contract
from tests import oracles
from tests.families import synthetic

#: Two families that overlap on an outcome, with uneven weights and a bonus that is not monotone.
SETS = [[(0, 1, 2), (0, 3, 1)], [(1, 0, 4), (2, 2, 0)]]
TERMS = {"shape": "overlap", "min_payment": 0.01, "max_payment": 0.3}
PROBLEM = synthetic("noisy", 4, 3, 3, 5)


@pytest.fixture(autouse=True)
def overlap(monkeypatch):
    def bonus_sets(_):
        return [[tuple(map(Fraction, bonus)) for bonus in bonuses] for bonuses in SETS]

    monkeypatch.setitem(SHAPES, "overlap", ShapeRule("two tiers", bonus_sets))


def assert_kept(payments):
    extra = np.array(payments) - 0.01
    assert min(nnls(np.transpose(bonuses).astype(float), extra)[1] for bonuses in SETS) < 1e-9
    assert max(payments) <= 0.3


def enumerated(problem):
    rows, costs = oracles.float_options(problem)
    thetas, weights, best = problem.types.values, problem.types.weights, -np.inf
    for bonuses, actions in product(SETS, product(range(len(costs)), repeat=len(thetas))):
        spread, mix = np.transpose(bonuses), weights @ rows[list(actions)]
        left = np.vstack([*((rows - rows[a]) @ spread for a in actions), spread])
        right = [t * (costs - costs[a]) for t, a in zip(thetas, actions, strict=True)]
        found = linprog(mix @ spread, left, np.concatenate([*right, [0.29] * 3]))
        if found.success:
            best = max(best, mix @ problem.rewards - 0.01 - found.fun)
    return best


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_every_way_to_solve_finds_its_optimum(seed, tmp_path):
    problem = synthetic("noisy", 4, 3, 2, seed)
    best = enumerated(problem)
    limits = {"min_payment": 0.01, "max_payment": 0.3}
    solutions = [
        oc.solve(problem, **TERMS),
        oc.solve(problem, formulation="textbook", **TERMS),
        oc.solve(problem, solver="scip", **TERMS),
        oc.solve(problem, rational=True, **TERMS),
        oc.solve_model(oc.build_model(problem, **TERMS)),
        oc.solve_model(oc.build_model(problem, formulation="textbook", **TERMS)),
        oc.compare_shapes(problem, **limits).solutions["overlap"],
    ]
    for solution in solutions:
        assert solution.status == "optimal"
        assert (solution.value, solution.bound) == pytest.approx((best, best), abs=2e-6)
        assert_kept(solution.payments)
    oc.export(problem, tmp_path / "model.lp", **TERMS)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best, abs=1e-4)


def test_every_other_route_keeps_it(tmp_path, command):
    best = oc.solve(PROBLEM, **TERMS)
    action = best.evaluation.responses[0]
    contracts = [
        oc.solve(PROBLEM.replace(types=stats.beta(2, 5)), **TERMS).payments,
        oc.round_payments(PROBLEM, best.payments, 0.001, **TERMS).payments,
        oc.induce(PROBLEM, action.action, type=action.lowest_type, **TERMS).payments,
        oc.hedge(PROBLEM.replace(trials=200), **TERMS).payments,
        oc.Learner(PROBLEM, **TERMS).ask(),
        oc.report(PROBLEM, tmp_path / "page.html", **TERMS).payments,
    ]
    PROBLEM.save(tmp_path / "p.json")
    flags = ("--shape", "overlap", "--min-payment", 0.01, "--max-payment", 0.3, "--json")
    contracts.append(command("solve", tmp_path / "p.json", *flags)[1]["payments"])
    for payments in contracts:
        assert_kept(payments)
    assert "two tiers" in (tmp_path / "page.html").read_text().lower()


def test_a_utility_refuses_more_than_two_bonuses_unless_the_shape_is_ordinal(monkeypatch):
    three = [tuple(map(Fraction, bonus)) for bonus in (*SETS[0], SETS[1][0])]
    monkeypatch.setitem(SHAPES, "overlap", ShapeRule("three", lambda _: [three]))
    with pytest.raises(oc.InputError, match="mixes more than two bonuses"):
        oc.solve(PROBLEM.replace(utility="sqrt"), **TERMS)


def test_a_negative_bonus_is_refused(monkeypatch):
    monkeypatch.setitem(SHAPES, "odd", ShapeRule("odd", lambda _: [[(Fraction(-1), 0, 1)]]))
    with pytest.raises(oc.InputError, match="negative entry"):
        oc.solve(PROBLEM, shape="odd")


def test_rounding_at_the_cap_does_not_bend_a_rate_with_a_bonus():
    problem = oc.Problem([[0.2, 0.3, 0.5]], [1, 2, 3], [0], outcomes=[7, 9, 11])
    for family in Terms.of(problem, "quota", 0, 3).families:
        # Together these pass the cap once they are rounded.
        payments = rounded_contract(family, [2.996] + [0.0049] * (len(family.bonuses) - 1), 3)
        amounts, *_ = np.linalg.lstsq(family.matrix, payments)
        assert max(payments) <= 3 and family.matrix @ amounts == pytest.approx(payments, abs=1e-12)
