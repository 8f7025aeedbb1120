"""Lists, outputs and misplaced flags."""

import os
import shlex
import shutil
from pathlib import Path

import pytest

import optcontract as oc

NAMED = "excellent=600,rejected=0,accepted=200"


@pytest.fixture
def run(command, models, tmp_path, monkeypatch):
    """Run a line in a folder where p.json is the translation problem."""
    shutil.copy(models / "translation.json", tmp_path / "p.json")
    shutil.copy(models / "set_cover.json", tmp_path / "cover.json")
    monkeypatch.chdir(tmp_path)
    return lambda line: command(*shlex.split(line))


@pytest.mark.parametrize(
    "payments",
    [
        " 0,200,600",
        "=0,200,600",
        " 0, 200, 600",
        " '0 200 600'",
        " '0;200;600'",
        " [0,200,600]",
        f" {NAMED}",
        f" {NAMED.replace(',', ' ')}",
        f" '{NAMED.replace(',', ' ')}'",
    ],
)
def test_payments_in_every_spelling(run, translation, payments):
    value = oc.evaluate(translation, [0, 200, 600]).value
    assert run(f"evaluate p.json --payments{payments} --json")[1]["value"] == value


@pytest.mark.parametrize(
    ("line", "same"),
    [
        ("evaluate p.json --outside-option none --payments -5,0,9", "-5 0 9"),
        (f"assess p.json --cost-error 0.1 --payments {NAMED}", "0 200 600"),
        (f"round p.json --step 50 --payments {NAMED}", "0 200 600"),
        (f"report p.json --current {NAMED}", "0 200 600"),
        ("learn p.json --type-range 10,70", "10 70"),
        ("sweep p.json --workers 1 --parameter outside_option --values none,5", "none 5"),
        ("sweep p.json --workers 1 --parameter max_payment --range 100,300,2", "100 300 2"),
    ],
)
def test_every_list_flag_takes_commas(run, line, same, monkeypatch):
    monkeypatch.setattr("optcontract.reporting.rendering.pictures_of", lambda *_: {})
    status, printed, _ = run(line)
    assert (status, printed) == (0, run(f"{line.rpartition(' ')[0]} {same}")[1])


def test_epsilons_take_commas(run):
    # Its table holds seconds, which differ from run to run.
    _, printed, _ = run("verify p.json --json --epsilon 0.8,0.4")
    assert [row["epsilon"] for row in printed["runs"]] == [0.8, 0.4]


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("--types 20 35 60", {"types": [20, 35, 60]}),
        ("--types 100 200", {"types": [100, 200]}),
        ("--types '20 35 60'", {"types": [20, 35, 60]}),
        ("--types 1,5 2,5 --decimal ,", {"types": [1.5, 2.5]}),
        ("--types 20=0.4 35=0.6", {"types": oc.Discrete([20, 35], [0.4, 0.6])}),
        ("--costs 0,4,9", {"costs": [0, 4, 9]}),
        ("--costs 0 4 9", {"costs": [0, 4, 9]}),
        ("--rewards -5,10,20", {"rewards": [-5, 10, 20]}),
        (f"--rewards {NAMED}", {"rewards": [0, 200, 600]}),
        ("--trials 60", {"trials": 60}),
        ("--trials 60 70 80", {"trials": [60, 70, 80]}),
    ],
)
def test_lists_that_change_the_problem_may_come_before_the_file(run, translation, flags, changes):
    shown = run(f"show {flags} p.json --json")[1]["problem"]
    assert oc.Problem.from_dict(shown) == translation.replace(**changes)


def test_a_table_of_jobs_needs_names(run):
    Path("jobs.csv").write_text("action,outcome\nskim,fail\nread,pass\nread,fail\n")
    line = "show jobs.csv --costs skim=0 read=2 --rewards fail=0, pass=9 --trials read=7 skim=5"
    problem = run(f"{line} --json")[1]["problem"]
    assert [problem[key] for key in ("costs", "rewards", "trials")] == [[0, 2], [0, 9], [5, 7]]
    assert "NAME=NUMBER" in run("show jobs.csv --costs 0,2 --rewards 0,9")[2]


def test_a_file_whose_name_is_a_number_is_not_taken_into_a_list(run):
    shutil.copy("p.json", "7")
    assert run("show --types 30 7 --json")[1]["problem"]["types"]["values"] == [30]


@pytest.mark.parametrize(
    "line",
    [
        "evaluate p.json --payments 0 1,500",
        "evaluate p.json --payments 0,1,000",
        "evaluate p.json --payments 0 accepted=5 excellent=9",
        "evaluate p.json --payments rejected=0,rejected=1,excellent=2",
        "show p.json --costs 0 4,5",
        "show p.json --trials 1,000",
        "show p.json --types '1 500'",
    ],
)
def test_a_doubtful_list_is_refused(run, line):
    assert run(line)[:2] == (2, "")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("report p.json -o r.pdf", ".html. A browser"),
        ("solve p.json -o out.CSV", ".json"),
        ("reduce cover.json -o out.xlsx", ".json"),
        ("sweep p.json -o out.json", ".csv"),
        ("export p.json -o out.csv", ".lp or .mps"),
    ],
)
def test_a_suffix_of_another_format_is_refused_before_any_work(run, line, cure):
    status, printed, said = run(line)
    assert (status, printed) == (2, "") and f"End the name in {cure}" in said
    assert len(list(Path().iterdir())) == 2


def test_a_suffix_that_promises_nothing_is_taken(run):
    assert run("solve p.json -o out.txt")[::2] == (0, "")
    assert oc.Solution.load("out.txt").value == 416


@pytest.mark.parametrize(
    "line",
    [
        "solve p.json -o P.json",
        "reduce p.json -o P.json",
        "sweep p.json --checkpoint P.json",
        "learn p.json --type-range 10 70 --state P.json",
        "hedge cover.json --types p.json --plot P.json",
    ],
)
def test_an_input_under_another_name_is_not_overwritten(run, line):
    # A link stands in for a file system whose names ignore case.
    if not Path("P.json").exists():
        os.link("p.json", "P.json")
    assert "P.json: is also an input" in run(line)[2]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("solve p.json --step 25", "use the round command"),
        ("solve p.json --payments 0,1,2", "is a flag of: evaluate, assess, round, report."),
        ("solve p.json --max-paymen=5", "Did you mean --max-payment?"),
    ],
)
def test_a_flag_that_the_command_lacks_gets_a_pointer(run, capsys, line, hint):
    with pytest.raises(SystemExit, match="2"):
        run(line)
    assert hint in capsys.readouterr().err


@pytest.mark.parametrize("name", ["show", "report", "induce --action 0 --type 20", "sweep"])
def test_a_utility_on_a_problem_in_money_warns(run, name, monkeypatch):
    monkeypatch.setattr("optcontract.reporting.rendering.pictures_of", lambda *_: {})
    assert run(f"{name} p.json --utility sqrt")[2].count("u(w + c) - u(w)") == 1
    assert name != "report" or "units of utility, not money" in Path("p.html").read_text("utf-8")


def test_no_warning_if_the_units_stay(run, translation):
    translation.replace(utility="sqrt").save("averse.json")
    assert run("show averse.json --utility power(0.8)")[2] == ""
    assert run("show p.json --utility power(1)")[2] == ""
