import io
import shutil
import sys
from pathlib import Path

import pytest

import optcontract as oc

STORED = Path(__file__).parents[1] / "stored"
HEADER = "nothing found,bug found,outcome,count\n"
LOG = HEADER + "0,700,nothing found,70\n0,700,bug found,20\n0,1500,bug found,1\n"


@pytest.fixture
def learn(command, models, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words, log=None):
        if log is not None:
            Path("log.csv").write_text(log)
            words += " --log log.csv"
        return command("learn", models / "bug_bounty.json", "--type-range", 20, 120, *words.split())

    return run


def test_open_offers_corrections_and_a_step(learn):
    words = "--state s.json --step 25 --json"
    _, result, _ = learn(words, LOG + "0,900,,2\n")
    assert (result["rounds"], result["open_offers"], result["corrected"]) == (91, 2, 0)
    assert result["next"][1] % 25 == result["best"][1] % 25 == 0 and result["fit"]["passed"]
    _, result, _ = learn(words, LOG.replace("70\n", "69\n").replace("20\n", "21\n"))
    assert (result["rounds"], result["corrected"]) == (91, 1)
    assert oc.Learner.load("s.json").observations()[(0, 700), 1] == 21

    latest_only = HEADER + "0,800,nothing found,100\n"
    status, _, errors = learn(words, latest_only)
    assert status == 2 and "lacks 91 rounds" in errors and oc.Learner.load("s.json").rounds == 91
    assert learn(words + " --trust-log", latest_only)[1]["rounds"] == 100


def test_a_contradicted_model_gets_no_value_and_the_log_may_be_piped(learn, monkeypatch):
    text = HEADER + "0,700,bug found,100\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, out, errors = learn("--log - --plot types.svg")
    assert status == 0 and "worth" not in out and "contradict" in out
    assert "The offer (0, 700)" in errors and "draw 150 of 150" in errors
    assert "<svg" in Path("types.svg").read_text()


def test_invented_rounds_never_reach_a_live_state(learn):
    oc.Learner(oc.load(Path(__file__).parents[2] / "models/bug_bounty.json"), (20, 120)).save("s")
    live = Path("s").read_text()
    status, _, errors = learn("--simulate 3 --state s")
    assert status == 0 and "is not saved" in errors and Path("s").read_text() == live

    for _ in range(2):
        learn("--simulate 3 --state trial.json")
    status, _, errors = learn("--state trial.json", LOG)
    assert status == 2 and "simulated" in errors and oc.Learner.load("trial.json").rounds == 6


def test_a_time_limit_cuts_the_work_short(learn):
    status, out, errors = learn("--time-limit 0", LOG)
    assert status == 0 and "Rounds seen: 91" in out and "ran out" in errors


@pytest.mark.parametrize(
    "words",
    [
        "--plot types.txt",
        "--half-life 0",
        "--step 7 --min-payment 10",
        "--trust-log",
        "--solver nobodys",
        "--simulate 5 --seeds 2 --time-limit 1",
        "--algorithm elimination --horizon 9 --max-payment 9 --half-life 5",
        "--algorithm elimination --horizon 9 --max-payment 9 --time-limit 5",
        "--algorithm elimination --horizon 9 --max-payment 9 --plot types.png",
        "--algorithm elimination --horizon 9 --max-payment 9 --utility sqrt",
    ],
)
def test_a_flag_that_cannot_be_honoured_is_refused(learn, words):
    assert learn(words)[:2] == (2, "")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("posterior", ""),
        ("posterior", "--trials 50"),
        ("elimination", "--algorithm elimination --horizon 100"),
    ],
)
def test_states_of_the_first_release_go_on(command, tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / f"{name}-v1.json", "s.json")
    kind = oc.Learner if name == "posterior" else oc.PhasedElimination
    kind.load("s.json").problem.save("p.json")
    words = f"learn p.json --type-range 0 1 --max-payment 50 --state s.json --json {words}"
    status, result, _ = command(*words.split())
    assert (status, result["rounds"]) == (0, 35)
