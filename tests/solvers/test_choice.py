import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import optcontract as oc
from optcontract.errors import warnings_to
from optcontract.solvers import choice
from tests.families import synthetic


def with_program(name, program):
    return pytest.param(name, marks=pytest.mark.skipif(not shutil.which(program), reason="absent"))


CBC = with_program("cbc", "cbc")
GLPK = with_program("glpk", "glpsol")


@pytest.fixture(scope="module")
def problem():
    return synthetic("noisy", 6, 4, 6, 3)


@pytest.fixture(scope="module")
def best(problem):
    return oc.solve(problem, rational=True).value


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
@pytest.mark.parametrize("solver", ["scip", "gurobi", CBC, GLPK])
def test_supported_solvers_certify_in_silence(problem, best, solver, formulation, capfd):
    solution = oc.solve(problem, solver=solver, formulation=formulation)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, abs=1e-6))
    assert capfd.readouterr() == ("", "")


def test_gurobi_loses_nothing_in_presolve(translation):
    solution = oc.solve(translation.replace(costs=[0, 4.5, 12]), solver="gurobi")
    assert (solution.status, solution.value) == ("optimal", 304)


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_rel_gap": 0.9}),
        ("highs", {"mip_abs_gap": 1.0}),
        ("highs", {"mip_max_nodes": 0}),
        ("highs", {"mip_max_improving_sols": 1}),
        ("highs", {"simplex_iteration_limit": 1}),
        ("highs", {"time_limit": 1e-6}),
        ("highs", {"mip_feasibility_tolerance": 1e-5}),
        ("appsi_gurobi", {"MIPGap": 0.9}),
        ("gurobi_direct_v2", {"SolutionLimit": 1}),
        ("gurobi", {"TimeLimit": 0}),
        ("scip", {"limits/gap": 10}),
        ("scip_direct", {"limits/nodes": 0}),
    ],
)
def test_options_that_stop_a_solver_leave_a_true_bound(solver, options, formulation):
    problem = synthetic("noisy", 4, 3, 3, 1)
    best = oc.solve(problem, rational=True).value
    said = []
    with warnings_to(said.append):
        solution = oc.solve(problem, solver=solver, solver_options=options, formulation=formulation)
    assert any("leave out solver_options" in text for text in said) == (
        solution.status == "feasible"
    )
    assert solution.bound >= best - 1e-8
    assert solution.status != "optimal" or solution.value >= best - 1e-6


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"solve_relaxation": True}),
        ("highs", {"objective_bound": -5.0}),
        ("highs", {"solver": "pdlp"}),
        ("highs", {"dual_feasibility_tolerance": 0.1}),
        ("highs", {"no_such_option": 1}),
        ("gurobi", {"Cut_Off": 0}),
        ("gurobi", {"NoSuchOption": 1}),
        ("scip", {"numerics/infinity": 1e10}),
        ("scip", {"no/such/option": 1}),
    ],
)
def test_options_that_void_the_bound_are_refused(translation, solver, options):
    with pytest.raises(oc.InputError, match=f"solver_options: .*{next(iter(options))}"):
        oc.solve(translation, solver=solver, solver_options=options)


@pytest.mark.parametrize("solver", [CBC])
def test_an_incumbent_within_a_gap_is_not_taken_for_a_bound(problem, best, solver):
    with pytest.warns(oc.ContractWarning, match="ratioGap"):
        solution = oc.solve(problem, solver=solver, solver_options={"ratioGap": 0.9})
    assert solution.status == "feasible" and solution.bound > best


def test_an_unsupported_solver_gives_a_contract_but_no_certificate(monkeypatch, problem, best):
    # SCIP, reached through Pyomo, stands in for a solver that is not on the list.
    monkeypatch.delitem(choice._SUPPORTED, "scip")
    with pytest.warns(oc.ContractWarning, match="not a supported solver"):
        solution = oc.solve(problem, solver="scip_direct", solver_options={"display/verblevel": 0})
    assert solution.status == "feasible"
    assert solution.bound > solution.value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_solvers_run_in_threads(translation, solver):
    def value(cap):
        return oc.solve(translation, max_payment=cap, solver=solver, formulation="textbook").value

    caps = range(100, 900, 100)
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(value, caps, timeout=120))
    exact = [oc.solve(translation, max_payment=cap, rational=True).value for cap in caps]
    assert values == pytest.approx(exact)


@pytest.mark.parametrize("crossover", ["on", "off"])
@pytest.mark.parametrize("method", ["ipm", "ipx"])
@pytest.mark.parametrize("utility", [None, "sqrt"])
def test_interior_point_methods_need_leave_no_basis(utility, method, crossover):
    problem = synthetic("noisy", 4, 3, 4, 1).replace(utility=utility)
    solution = oc.solve(problem, solver_options={"solver": method, "run_crossover": crossover})
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(oc.solve(problem).value, abs=1e-6)
