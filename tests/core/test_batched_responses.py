from fractions import Fraction

import numpy as np
import pytest

from optcontract import numeric
from optcontract.core.agent import Agent
from optcontract.core.batched_responses import envelopes, float_lines, mean_gains
from optcontract.core.problem import agent_of
from optcontract.core.responses import expected_gain
from tests.families import degenerate


@pytest.mark.parametrize("outside_option", ["none", 0.5])
@pytest.mark.parametrize("copies", [1, 100])
def test_every_option_may_have_an_outside_utility_and_ties_go_as_in_fractions(
    outside_option, copies
):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = degenerate(seed).replace(outside_option=outside_option)
        options = [
            option._replace(outside=Fraction(int(rng.integers(-2, 3)), 2))
            for option in agent_of(problem).options
        ]
        agent = Agent(tuple(options))
        contracts = rng.integers(0, 4, (6, len(problem.outcomes))).astype(float)
        rows = np.array([option.probabilities for option in options], dtype=float)
        costs = np.array([[option.cost] for option in options], dtype=float)

        batch = np.tile(contracts, (copies, 1))
        worth, gain = float_lines(agent, rows[:, :, None], problem.rewards, batch)
        pieces = envelopes(worth, costs - costs.min(), *problem.types.support)
        found = mean_gains(pieces, gain, lambda piece, cdf=problem.types.cdf: cdf(piece.highest))

        exact = [expected_gain(agent.lines(numeric.decimals(c)), problem.types) for c in contracts]
        assert found[-6:] == pytest.approx(np.array(exact, dtype=float), abs=1e-9), seed
