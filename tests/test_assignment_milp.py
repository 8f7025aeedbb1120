"""The model in models/assignment_milp.py, which shares no code with the package."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import optcontract as oc


def test_the_script_finds_the_best_translation_contract(models, capsys):
    runpy.run_path(str(models / "assignment_milp.py"), run_name="__main__")
    assert capsys.readouterr().out.splitlines() == [
        "value: 416.00",
        "rejected: 0.00",
        "accepted: 0.00",
        "excellent: 560.00",
    ]


@pytest.mark.parametrize("may_leave", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_solve(models, seed, may_leave):
    rng = np.random.default_rng(seed)
    rewards = [0, 40, 100]
    rows = sorted((rng.multinomial(10, [1 / 3] * 3, 4) / 10).tolist(), key=lambda row: row[::-1])
    costs = [2 * may_leave, 3, 5, 9]
    thetas = sorted(rng.choice(np.arange(1, 20) / 10, 3, replace=False).tolist())
    weights = [0.5, 0.3, 0.2]
    cap = [20, 200][seed % 2]
    problem = oc.Problem(
        rows, rewards, costs, oc.Discrete(thetas, weights), outside_option=0 if may_leave else None
    )
    if may_leave:
        rows, costs = [*rows, [0, 0, 0]], [*costs, 0]
    build = runpy.run_path(str(models / "assignment_milp.py"))["build"]
    model = build(rows, rewards, costs, thetas, weights, cap)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    best = oc.solve(problem, max_payment=cap)
    assert pyo.value(model.value) == pytest.approx(best.value, abs=1e-3)
