"""A new constraint on contracts, here "each bonus is at most 100", binds or fails loudly."""

import pyomo.environ as pyo
import pytest
from scipy import stats

import optcontract as oc
from optcontract.formulations import blocks
from optcontract.solving.algorithms import ALGORITHMS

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
    "grossman_hart": ({**AVERSE, "types": [20]}, {}),
}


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


@pytest.mark.parametrize("name", [algorithm.name for algorithm in ALGORITHMS])
def test_no_algorithm_overlooks_a_row_in_the_pyomo_model(translation, in_pyomo, name):
    change, keywords = ROUTES[name]
    with pytest.raises(NotImplementedError, match=r"(small|amount)\[0\].*Family.rows"):
        oc.solve(translation.replace(**change), **keywords)


@pytest.mark.parametrize("call", [oc.menu, oc.build_model])
def test_nor_does_another_call(translation, in_pyomo, call):
    with pytest.raises(NotImplementedError, match=r"Family\.rows"):
        call(translation)
