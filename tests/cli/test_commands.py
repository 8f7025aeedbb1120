import shutil
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

import optcontract as oc
from optcontract.cli import common


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("solve", {"payments": [0, 0, 560], "value": 416, "status": "optimal"}),
        (
            "solve --rational",
            {"exact": {"payments": ["0", "0", "560"], "value": "416", "bound": "416"}},
        ),
        ("solve --shape threshold --max-payment 500 --solver-option threads=1", {"value": 316}),
        ("solve --types 0", {"value": 770}),
        ("evaluate --payments 0 0 1/2", {"value": 120}),
        ("ptas --epsilon 0.5", {"buckets": 64}),
        ("compare", {"first_best": 498}),
        ("round --step 25", {"payments": [0, 0, 575], "loss": 6}),
        ("induce --action 2 --type 35", {"payments": [0, 0, 560]}),
        ("menu --randomized", {"status": "optimal"}),
    ],
)
def test_commands_print_json_or_a_table(command, models, words, expected):
    name, *flags = words.split()
    status, result, errors = command(name, models / "translation.json", *flags, "--json")
    assert (status, errors) == (0, "") and expected.items() <= result.items()
    assert len(command(name, models / "translation.json", *flags)[1].splitlines()) > 4


def test_reduce(command, models, tmp_path):
    status, result, _ = command(
        "reduce", models / "set_cover.json", "-o", tmp_path / "p.json", "--json"
    )
    assert (status, result["agree"], result["cover_size"]) == (0, True, 2)
    best = oc.solve(oc.load(tmp_path / "p.json"), rational=True).exact.value
    assert Fraction(result["contract_value"]) == Fraction(result["predicted_value"]) == best


@pytest.mark.parametrize(
    "words",
    [
        "solve --gap abc",
        "solve --solver-option threads",
        "solve -o missing/out.json",
        "solve -o p.json",
        "evaluate --payments 1",
        "induce --action nap --type 1",
        "learn --simulate 10",
        "learn --radius 2",
        "learn --algorithm pac",
        "sweep --parameter max_payment --range 1 2 0",
    ],
)
def test_bad_input_exits_with_2_and_one_line(command, models, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(models / "translation.json", "p.json")
    name, *flags = words.split()
    status, out, errors = command(name, "p.json", *flags)
    assert (status, out, errors.count("\n")) == (2, "", 1) and errors.startswith(
        "optcontract: error: "
    )
    assert oc.load("p.json") == oc.load(models / "translation.json")


def test_warnings_go_to_standard_error(command, models):
    _, result, errors = command(
        "evaluate", models / "translation.json", "--payments", 0, 0, 560, "--json"
    )
    assert result["value"] == 416 and errors.startswith("optcontract: warning: Some types")


def test_a_terminal_sees_progress_and_ctrl_c_exits_with_130(command, models, monkeypatch):
    solve = oc.solve

    def slow(problem, progress, **options):
        progress(oc.Progress(1.5, 2.5, 3.0))
        return replace(solve(problem, **options), status=oc.Status.INTERRUPTED)

    monkeypatch.setattr(common.oc, "solve", slow, raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, out, errors = command("solve", models / "translation.json")
    assert status == 130 and "416" in out and "best 1.5  bound 2.5  3.0 s" in errors


def test_learning_from_a_growing_log_counts_each_row_once(command, models, tmp_path):
    log = tmp_path / "log.csv"
    state = tmp_path / "state.json"
    words = (
        "learn",
        models / "translation.json",
        "--type-range",
        10,
        70,
        "--log",
        log,
        "--state",
        state,
    )
    text = "rejected,accepted,excellent,outcome\n0,0,500,excellent\n0,0,500,rejected\n"
    for rows, rounds in ((text, 2), (text + "0,0,500,excellent\n", 3)):
        log.write_text(rows)
        status, result, _ = command(*words, "--json")
        assert (status, result["rounds"], len(result["next"]), len(result["best"])) == (
            0,
            rounds,
            3,
            3,
        )
    for rows, message in ((text, "lacks 1"), (text + "0,0,0,excellent\n", "row 4: outcome")):
        log.write_text(rows)
        status, _, errors = command(*words)
        assert status == 2 and message in errors and oc.Learner.load(state).rounds == 3


def test_simulating(command, models):
    words = (
        "learn",
        models / "bug_bounty.json",
        "--type-range",
        20,
        120,
        "--simulate",
        25,
        "--json",
    )
    single = command(*words)[1]
    many = command(*words, "--seeds", 1)[1]
    assert single["rounds"][-1] == 25 and single["regret"][-1] == many["curve"][-1]["regret"] > 0
