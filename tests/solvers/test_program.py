import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import optcontract as oc
from optcontract import solvers
from optcontract.stopping import Watch
from tests.families import synthetic


def one_row(coefficient, limit):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1e7), domain=pyo.Integers)
    model.row = pyo.Constraint(expr=coefficient * model.x <= limit)
    model.value = pyo.Objective(expr=model.x + 1e7, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("size", [1e-14, 1, 1e16])
def test_rows_of_any_size_survive_the_hand_over(size):
    model = one_row(size, 2.5 * size)
    assert solvers.solve_once(model, solvers.Solver(), Watch(), 0) == (1e7 + 2, True)
    assert model.x.value == 2


def test_nan_is_not_mistaken_for_infeasibility():
    with pytest.raises(oc.InputError, match="model"):
        solvers.solve_once(one_row(math.nan, 1), solvers.Solver(), Watch(), 0)


def test_the_number_of_threads_may_change(translation):
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 3)
    theirs.maximize(theirs.addVariable(ub=1))
    options = [{"solver_options": {"threads": n}, "formulation": "textbook"} for n in (1, 2, 1)]
    assert [oc.solve(translation, **keywords).value for keywords in options] == [416] * 3


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
def test_a_solver_that_denies_a_known_contract_is_caught(monkeypatch, formulation):
    monkeypatch.setattr(solvers.Solver, "trusted", lambda *_: solvers.Answer(-math.inf))
    with pytest.raises(oc.SolverError, match="but one does"):
        oc.solve(synthetic("noisy", 6, 4, 6, 3), formulation=formulation, solver="scip")


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
def test_an_assignment_that_only_tolerances_allow_is_cut_off(formulation):
    # The cap misses the bonus of 20 by a hair, so work cannot be bought.
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12])
    solution = oc.solve(problem, max_payment="19.9999999999", formulation=formulation)
    assert (solution.status, solution.value) == ("optimal", 20)


@pytest.mark.parametrize(
    ("name", "package"), [("highs", "highspy"), ("scip", "pyscipopt"), ("gurobi", "gurobipy")]
)
def test_a_solver_s_own_nodes_are_counted(name, package):
    pytest.importorskip(package)
    # A small market split problem, whose relaxation is too weak to settle it at the root.
    weights = np.random.default_rng(0).integers(100, size=(2, 14)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(14), domain=pyo.Binary)
    loads = [sum(w * model.x[j] for j, w in enumerate(row)) for row in weights]
    model.fits = pyo.Constraint(range(2), rule=lambda _, i: loads[i] <= sum(weights[i]) // 2)
    model.value = pyo.Objective(expr=sum(loads), sense=pyo.maximize)
    watch = Watch()
    solvers.solve_once(model, solvers.Solver(name), watch, 0)
    assert watch.linear_programs == 1 and watch.nodes > 1
