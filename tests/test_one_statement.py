"""A new constraint on contracts, here "each bonus is at most 100", binds or fails loudly."""

from fractions import Fraction
from functools import partial

import pyomo.environ as pyo
import pytest
from scipy import stats

import optcontract as oc
from optcontract.core.terms import Family, Inequality
from optcontract.formulations import blocks
from optcontract.menus.primal_heuristic import MenuHeuristic
from optcontract.solving import algorithms

MOST = 100
AVERSE = {"utility": "sqrt", "costs": [0, 0.1, 0.3]}
#: For each algorithm, the changes to the translation problem and the keywords that lead to it.
ROUTES = {
    "ladder": ({}, {}),
    "single_bonus": ({}, {"shape": "threshold"}),
    "exact": ({}, {"rational": True}),
    "ladder_milp": ({}, {"solver": "scip"}),
    "assignment_milp": ({}, {"formulation": "textbook"}),
    "first_best": ({"costs": [0, 1e6, 1e7], "types": stats.uniform(1, 1)}, {}),
    "risk_averse": (AVERSE, {}),
    "two_bonuses": ({**AVERSE, "outcomes": [0, 1, 2]}, {"shape": "tiers"}),
    "grossman_hart": ({**AVERSE, "types": [20]}, {}),
}


def names_for(goal):
    return [algorithm.name for algorithm in algorithms.ALGORITHMS if goal in algorithm.goals]


def as_a_row(block, scaled):
    sizes = scaled.amount_sizes.tolist()
    block.small = pyo.Constraint(
        list(block.amount), rule=lambda _, j: sizes[j] * block.amount[j] <= MOST
    )


def as_a_bound(block, scaled):
    for amount, size in zip(block.amount.values(), scaled.amount_sizes.tolist(), strict=True):
        amount.setub(MOST / size)


@pytest.fixture(params=[as_a_row, as_a_bound])
def in_pyomo(request, monkeypatch):
    add_contract = blocks.add_contract

    def with_limit(block, scaled):
        worths = add_contract(block, scaled)
        request.param(block, scaled)
        return worths

    monkeypatch.setattr(blocks, "add_contract", with_limit)


def add_to_terms(monkeypatch, most):
    def rows(family):
        alone = [((j, Fraction(1)),) for j in range(len(family.bonuses))]
        return (*family.cap_rows, *(Inequality(terms, Fraction(most)) for terms in alone))

    monkeypatch.setattr(Family, "rows", property(rows))


@pytest.mark.parametrize("name", names_for("contract"))
def test_no_algorithm_overlooks_a_row_in_the_pyomo_model(translation, in_pyomo, name):
    change, keywords = ROUTES[name]
    with pytest.raises(NotImplementedError, match=r"(small|amount)\[0\].*Family.rows"):
        oc.solve(translation.replace(**change), **keywords)


@pytest.mark.parametrize("call", [oc.menu, partial(oc.menu, randomized=True), oc.build_model])
def test_nor_does_another_call(translation, in_pyomo, call):
    with pytest.raises(NotImplementedError, match=r"Family\.rows"):
        call(translation)


@pytest.mark.parametrize("most", [MOST, 250])
@pytest.mark.parametrize("name", names_for("contract"))
def test_a_row_in_the_terms_binds_or_is_refused(translation, monkeypatch, name, most):
    change, keywords = ROUTES[name]
    problem = translation.replace(**change)
    if name == "two_bonuses":
        free = oc.solve(problem, **keywords)
        add_to_terms(monkeypatch, max(free.payments) / 4)
        found = oc.solve(problem, **keywords)
        assert found.statistics.algorithm == name and found.value < free.value
        assert max(found.payments) <= max(free.payments) / 2
        return
    # With these shapes the largest bonus is the largest payment.
    capped = oc.solve(problem, max_payment=most, **keywords)
    add_to_terms(monkeypatch, most)
    if problem.utility:
        with pytest.raises(oc.InputError, match="besides the cap"):
            oc.solve(problem, **keywords)
        return
    found = oc.solve(problem, **keywords)
    assert found.statistics.algorithm == name and found.status == "optimal"
    assert max(found.payments) <= most and found.value == pytest.approx(capped.value)
    if most == MOST and not change:
        assert found.value == 120


@pytest.mark.parametrize(
    ("goal", "name"),
    [
        (goal, name)
        for goal in ("menu", "lotteries")
        for name in names_for(goal)
        # These two search nothing themselves.
        if name not in ("first_best", "plain_menus")
    ],
)
def test_a_row_in_the_terms_binds_menus(translation, monkeypatch, goal, name):
    randomized = goal == "lotteries"
    capped = oc.menu(translation, max_payment=250, randomized=randomized)
    alone = [
        each for each in algorithms.ALGORITHMS if each.name == name or "contract" in each.goals
    ]
    monkeypatch.setattr(algorithms, "ALGORITHMS", alone)
    add_to_terms(monkeypatch, 250)
    found = oc.menu(translation, randomized=randomized)
    assert found.status == "optimal" and found.value == pytest.approx(capped.value, rel=1e-5)
    assert max(max(offer.payments) for item in found.items for offer in item) <= 250


def test_a_row_in_the_terms_binds_a_menu_that_is_carried_over_from_buckets(
    translation, monkeypatch
):
    problem = translation.replace(types=stats.uniform(0.1, 1))
    considered = []
    consider = MenuHeuristic.consider

    def noting(heuristic, items):
        considered.extend(max(offer.payments) for item in items for offer in item)
        consider(heuristic, items)

    monkeypatch.setattr(MenuHeuristic, "consider", noting)
    add_to_terms(monkeypatch, 15)
    oc.menu(problem, buckets=3)
    assert max(considered) == 15


def test_calls_that_know_only_the_cap_refuse_another_row(translation, monkeypatch):
    add_to_terms(monkeypatch, MOST)
    with pytest.raises(oc.InputError, match="besides the cap"):
        oc.round_payments(translation, [0, 0, MOST], step=7)
    with pytest.raises(oc.InputError, match="besides the cap"):
        oc.induce(translation.replace(**AVERSE), 1, type=20)
