"""No route ignores a field of the agent: it answers differently, or it refuses."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import optcontract as oc
from tests import interface

PLAIN = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 3], [0.5, 1])
FIXED = PLAIN.replace(fixed_costs=[0, 3])
HONOURED = [PLAIN.replace(outside_option=9), FIXED]
AVERSE = [PLAIN.replace(utility="sqrt"), PLAIN.replace(utility="crra(2, wealth=10, scale=55)")]
CAP = {"type_range": (0.4, 1.1), "max_payment": 60}
ELIMINATION = CAP | {"horizon": 9, "candidates": [(0, 7)]}
#: These take a problem, but use only its names and sizes, or have their route under another name.
NOT_ROUTES = {"plot_payments", "read_log", "sample_budget", "build_model"}


def exported(problem, folder):
    oc.export(problem, folder / "model.lp")
    return (folder / "model.lp").read_text()


def drawn(problem, _):
    figure = Figure()
    oc.plot_envelope(problem, [0, 7], figure.subplots())
    return [line.get_xydata().tolist() for line in figure.axes[0].lines]


def simulated(problem, _):
    learner = oc.PhasedElimination(problem, **ELIMINATION)
    return oc.simulate(learner, problem, 9).optimum


def swept(problem, _):
    with ThreadPoolExecutor(1) as pool:
        (row,) = oc.sweep(problem, "cost_factor", [2], executor=pool).to_records()
    return row["value"]


def replicated(problem, _):
    with ThreadPoolExecutor(1) as pool:
        kind = oc.PhasedElimination
        return oc.replicate(problem, 9, [0], learner=kind, executor=pool, **ELIMINATION).regrets


ROUTES = {
    "evaluate": lambda p, _: oc.evaluate(p, [0, 7]).value,
    "solve": lambda p, _: oc.solve(p).value,
    "textbook": lambda p, _: oc.solve(p, formulation="textbook").value,
    "rational": lambda p, _: oc.solve(p, rational=True).value,
    "compare_shapes": lambda p, _: oc.compare_shapes(p).solutions["linear"].value,
    "round_payments": lambda p, _: oc.round_payments(p, [0, 7.1], 1).value,
    "induce": lambda p, _: oc.induce(p, 1, type=1).expected_pay,
    "solve_model": lambda p, _: oc.solve_model(oc.build_model(p)).value,
    "export": exported,
    "menu": lambda p, _: oc.menu(p).value,
    "lottery": lambda p, _: oc.menu(p, randomized=True).value,
    "evaluate_menu": lambda p, _: oc.evaluate_menu(p, [[0, 7]]).value,
    "ptas": lambda p, _: oc.ptas(p, 0.05).value,
    "bucket": lambda p, _: oc.solve(oc.bucket(p, 4)).value,
    "assess": lambda p, _: oc.assess(p.replace(trials=500), [0, 7]).value,
    "hedge": lambda p, _: oc.hedge(p.replace(trials=500)).value,
    "report": lambda p, folder: oc.report(p, folder / "page.html").value,
    "verify": lambda p, _: oc.verify(p, [0.8]).optimum.value,
    "sweep": swept,
    "plot_envelope": drawn,
    "simulate": simulated,
    "replicate": replicated,
    "PacLearner": lambda p, _: oc.PacLearner(p, eta=0.5, delta=0.1, beta=2, **CAP).to_dict(),
    "Learner": lambda p, _: oc.Learner(p, **CAP).recommend(),
    "candidate_contracts": lambda p, _: oc.candidate_contracts(p, count=2, **CAP),
    "vertex_contracts": lambda p, _: oc.vertex_contracts(p, [1], 60),
    "PhasedElimination": lambda p, _: list(
        oc.PhasedElimination(p, horizon=9, candidates=[(0, 7)], **CAP).utilities([0, 7])
    ),
}


@pytest.mark.filterwarnings("ignore::optcontract.ContractWarning")
@pytest.mark.parametrize("route", ROUTES)
def test_a_field_changes_the_answer_or_is_refused_by_name(route, tmp_path):
    plain = ROUTES[route](PLAIN, tmp_path)
    for problem in HONOURED:
        assert ROUTES[route](problem, tmp_path) != plain
    for problem in AVERSE:
        try:
            assert ROUTES[route](problem, tmp_path) != plain
        except oc.InputError as error:
            assert "utility" in str(error) or "risk" in str(error)
            assert route not in ("evaluate", "solve", "induce", "round_payments", "hedge", "report")


def test_every_call_that_takes_a_problem_is_a_route():
    calls = interface.describe()["calls"]
    takers = {n for n, keys in calls.items() if {"problem", "problems"} & {k[0] for k in keys}}
    assert takers - NOT_ROUTES <= set(ROUTES)


PAYMENTS = ["--payments", 0, 7]
#: For each command that reads a problem: its flags.
COMMANDS = {
    "show": [],
    "solve": [],
    "evaluate": PAYMENTS,
    "export": ["-o", "model.lp"],
    "hedge": ["--trials", 500],
    "assess": ["--trials", 500, *PAYMENTS],
    "compare": [],
    "round": ["--step", 1],
    "induce": ["--action", 1, "--type", 1],
    "menu": [],
    "report": ["-o", "page.html"],
    "ptas": ["--epsilon", 0.8],
    "verify": ["--epsilon", 0.8],
    "learn": ["--simulate", 2, "--type-range", 0.4, 1.1],
    "sweep": ["--parameter", "cost_factor", "--values", 2, "--workers", 1],
}


def test_every_command_that_reads_a_problem_is_listed():
    assert {name for name, flags in interface.commands().items() if "--utility" in flags} == set(
        COMMANDS
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_fixed_costs_change_what_each_command_gives(name, command, tmp_path, monkeypatch):
    def given(problem):
        problem.save("problem.json")
        status, out, _ = command(name, "problem.json", *COMMANDS[name], "--json")
        assert status == 0
        untimed = re.sub(r'"seconds": [^,}]+', "", json.dumps(out))
        return Path("model.lp").read_text() if name == "export" else untimed

    monkeypatch.chdir(tmp_path)
    assert given(FIXED) != given(PLAIN)
