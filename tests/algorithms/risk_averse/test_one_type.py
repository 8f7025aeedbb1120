import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.algorithms.risk_averse.one_type import _Actions


@pytest.mark.parametrize("terms", [{}, {"shape": "monotone", "max_payment": 0.9}])
@pytest.mark.parametrize("utility", ["sqrt", "log(wealth=1)", "exponential(1)"])
def test_borrowed_multipliers_bound_what_each_action_can_earn(utility, terms, monkeypatch):
    efforts = np.linspace(0, 1, 16)
    outputs = np.linspace(0, 2.2, 12)
    rows = stats.norm.pdf(outputs, 0.6 + efforts[:, None], 0.3)
    rows /= rows.sum(axis=1, keepdims=True)
    problem = oc.Problem(rows, outputs, efforts**2 / 2, utility=utility, outside_option=0.1)
    bounds = []
    honest = _Actions._lagrangian_bound

    def noted(actions, rank):
        bound = honest(actions, rank)
        bounds.append((actions._scaled.options[rank], actions._scaled.units.to_money(bound)))
        return bound

    monkeypatch.setattr(_Actions, "_lagrangian_bound", noted)
    solution = oc.solve(problem, **terms)
    assert solution.status == "optimal" and len(bounds) > 2
    for action, bound in bounds:
        try:
            assert bound >= oc.induce(problem, action, **terms).value - 1e-9
        except oc.InfeasibleError:
            assert terms
