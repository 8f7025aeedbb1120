from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import linprog

import optcontract as oc
from tests import oracles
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


def test_menus_match_enumeration_and_keep_their_order():
    for seed in range(40):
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


def test_an_unattained_supremum_is_approached():
    problem = synthetic("noisy", 4, 3, 3, 142)
    found = oc.menu(problem, randomized=True)
    assert found.status == "optimal" and found.value == earned(problem, found.items)
    assert min(offer.probability for item in found.items for offer in item) <= 1e-6
    assert found.value > oc.menu(problem).bound + 1e-3


def test_a_type_may_take_anothers_contract_and_then_shirk():
    problem = oc.Problem([[0.5, 0.5], [0, 1]], [0, 10], [0, 1], oc.Discrete([1, 9], [0.5, 0.5]))
    found = oc.evaluate_menu(problem, [[0, 4], [1, 1]])
    assert [(c.item, c.actions) for c in found.choices] == [(0, ("1",)), (0, ("0",))]
    assert found.value == 0.5 * 6 + 0.5 * 3


@pytest.mark.parametrize("randomized", [False, True])
def test_continuous_types_get_a_true_value_and_no_claim(bounty, randomized):
    found = oc.menu(bounty, randomized=randomized, buckets=6)
    assert found.status == "feasible" and found.single_value <= found.value <= found.bound
    assert found.value == pytest.approx(earned(oc.bucket(bounty, 1000), found.items), abs=1)
