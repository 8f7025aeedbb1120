import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract import numeric
from optcontract.core.problem import agent_of
from optcontract.core.responses import earnings
from optcontract.hedging import valuation
from optcontract.hedging.draws import Draws, Purpose, Uncertainty
from tests.families import degenerate, synthetic

AGENTS = [
    {},
    {"outside_option": 0.5},
    {"outside_option": "none"},
    {"utility": "sqrt", "outside_option": 1},
    {"utility": "exponential(0.5)"},
]


def exact(problem, contracts):
    return [float(earnings(problem, numeric.decimals(contract))) for contract in contracts]


@pytest.mark.parametrize("agent", AGENTS)
def test_floats_settle_ties_as_fractions_do(agent):
    for seed in range(60):
        problem = degenerate(seed).replace(**agent)
        options = agent_of(problem).options
        rows = np.array([[option.probabilities for option in options]], dtype=float)
        costs = np.array([[option.cost for option in options]], dtype=float)
        size = len(problem.outcomes)
        coarse = np.random.default_rng(seed).integers(0, 4, (6, size))
        contracts = np.vstack([np.zeros(size), np.ones(size), np.full(size, 0.1), coarse])
        # Irrational utilities tie only where the rounding of fractions is arbitrary.
        contracts = contracts[:3] if "utility" in agent else contracts
        found = valuation.values(Draws(problem, rows, costs), contracts)[:, 0]
        assert found == pytest.approx(exact(problem, contracts), abs=1e-9), seed


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("types", [[0.3], [0, 0.2, 0.5], stats.expon(scale=0.3)])
@pytest.mark.parametrize("trials", [None, 20])
def test_each_draw_is_valued_as_its_own_problem_would_be(agent, types, trials):
    problem = synthetic("noisy", 6, 4, types, 1).replace(trials=trials, **agent)
    draws = Uncertainty(problem, 0.3, 10, 0).draws(Purpose.ASSESS, 4)
    contracts = np.random.default_rng(0).uniform(0, 2, (3, 4)) * problem.rewards
    expected = np.transpose([exact(draws.as_problem(draw), contracts) for draw in range(4)])
    assert valuation.values(draws, contracts) == pytest.approx(expected, abs=1e-9)
    played = valuation.play(draws, numeric.decimals(contracts[0]))
    assert played.values == pytest.approx(expected[0], abs=1e-9)
    assert played.shares.sum(axis=1) == pytest.approx(1)


def test_a_hair_short_of_a_lasting_tie_is_short():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], types=[0])
    assert oc.assess(problem, [5, 5], cost_error=0.1).value == 75
    assert oc.assess(problem, [5, 5 - 1e-14], cost_error=0.1).value == pytest.approx(15)
