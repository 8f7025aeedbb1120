"""Aggregation is a change of variables, and the relaxation on it holds every contract."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.algorithms.ladder.base_lp import Variant
from optcontract.algorithms.ladder.relaxation import LadderRelaxation
from optcontract.algorithms.ladder.root_node import root_domain
from optcontract.search.estimates import estimated_response
from optcontract.search.settings import Settings
from tests import oracles
from tests.algorithms.ladder.test_bounds import prepared
from tests.families import synthetic


def at_root(problem):
    scaled, cells = prepared(problem)
    domain, segments = root_domain(scaled, cells, -math.inf, 0, Variant(lowest=-5.0), Settings.of())
    return scaled, domain, LadderRelaxation(segments, Settings.of())


def with_breakpoints(domain, breakpoints):
    return replace(
        domain,
        bound=math.inf,
        start=domain.start.with_breakpoints(np.array(breakpoints, dtype=int)),
    )


def solved(relaxation, domain):
    relaxed = relaxation.solve(domain, -math.inf, -math.inf, tolerance=0)
    assert relaxed.converged and domain.bound == pytest.approx(relaxed.value, abs=1e-8)
    return relaxed


@pytest.mark.parametrize("seed", range(4))
def test_an_aggregated_solution_is_a_ladder_of_the_same_value(seed):
    problem = synthetic("noisy", 12, 7, stats.beta(2, 5), seed)
    # Two actions of one cost make a step with no width.
    problem = problem.replace(costs=[problem.costs[4], *problem.costs[1:]])
    scaled, domain, relaxation = at_root(problem)
    cells = relaxation.segments.cells
    relaxed = solved(relaxation, with_breakpoints(domain, [3 + seed]).with_on(5)[1])
    assert len(relaxed.aggregated.inner_uses(relaxed.point)[0])
    proposal = relaxed.aggregated.read(relaxed.point, cells)

    efforts = np.diff(scaled.costs)
    heights = proposal.slacks + scaled.base + scaled.pay @ proposal.amounts[0]
    assert np.diff(heights) == pytest.approx(efforts * proposal.switches, abs=1e-9)
    assert proposal.slacks.min() > -1e-9 and proposal.slacks[5] < 1e-9
    assert np.diff([cells.mass, *proposal.masses, 0]).max() < 1e-9
    assert np.diff([cells.dearest, *proposal.switches, 0]).max() < 1e-9
    value = scaled.rewards[0] - heights[0] + np.diff(scaled.rewards) @ proposal.masses
    aggregated = relaxed.aggregated
    _, _, moments, _ = (relaxed.point[aggregated.first_point :].reshape(-1, 4) * aggregated.units).T
    assert value - efforts @ moments[aggregated.span_of] == pytest.approx(relaxed.value, abs=2e-6)


def test_an_inner_rank_can_hold_weights_that_add_up_to_a_trace_over_1():
    types = oc.Discrete([0.5], ["1.000000001"])
    problem = oc.Problem([[1, 0], [0.2, 0.8], [0, 1]], [0, 1], [0, 0.1, 0.9], types)
    _, domain, relaxation = at_root(problem)
    (own,) = with_breakpoints(domain, []).with_on(1)[1].with_off([0, 2])
    solved(relaxation, own)
    assert own.bound >= 0.75 * 1.000000001 - 1e-14


@pytest.mark.parametrize("types", [stats.beta(2, 5), stats.pareto(1.5, scale=0.1), 30])
def test_any_breakpoints_hold_a_contract_and_more_breakpoints_are_no_looser(types):
    problem, rng = synthetic("noisy", 12, 7, types, 0), np.random.default_rng(0)
    scaled, domain, relaxation = at_root(problem)
    for payments in problem.rewards * rng.uniform(0.2, 0.6, (6, 7)):
        amounts = payments / scaled.amount_sizes
        ranks = estimated_response(scaled, relaxation.segments.cells, amounts).ranks
        on = np.isin(np.arange(12), ranks)
        (own,) = replace(domain, on=on).with_off(np.flatnonzero(~on).tolist())
        choices = [], rng.choice(12, 3), ranks, range(12)
        none, some, taken, every = (
            solved(relaxation, with_breakpoints(own, k)).value for k in choices
        )
        assert none + 1e-8 >= some >= every - 1e-8
        # Across ranks that are off the envelope, all steps have one point, and nothing is lost.
        assert taken == pytest.approx(every, abs=1e-5)
        assert every >= oracles.cdf_value(problem, payments) - 1e-9


def test_a_vast_gap_between_types_leaves_the_optimum():
    types = oc.Discrete([0.1, 0.2, 0.4, 1e14], [0.3, 0.3, 0.3, 0.1])
    problem = synthetic("noisy", 30, 3, types, 1)
    solution = oc.solve(problem)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(oc.solve(problem, rational=True).value, abs=1e-6)
