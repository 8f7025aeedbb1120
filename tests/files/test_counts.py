"""Tables of counts and of jobs keep their sample sizes."""

import pandas as pd
import pytest

import optcontract as oc
from optcontract.cli import main

EXPECTED = oc.Problem(
    [[0.75, 0.25], [0.1, 0.9]],
    [0, 900],
    [0, 2.5],
    actions=["skim", "read"],
    outcomes=["fail", "pass"],
    trials=[8, 20],
)
COUNTS = "action,cost,fail,pass\nskim,0,6,2\nread,2.5,2,18\nreward,,0,900\n"
PAIRS = ["skim,fail"] * 6 + ["skim,pass"] * 2 + ["read,fail"] * 2 + ["read,pass"] * 18
JOBS = "job id,effort,grade\n" + "".join(f"{i},{pair}\n" for i, pair in enumerate(PAIRS))


@pytest.mark.parametrize(
    "text",
    [
        COUNTS,
        "action,cost,fail,pass,trials\nskim,0,0.75,0.25,8\nread,2.5,10%,90%,20\nreward,,0,900\n",
        "action,Trials,cost,fail,pass\nskim,8,0,75,25\nread,20,2.5,10,90\nreward,,,0,900\n",
    ],
)
def test_counts_and_a_column_of_trials(file, text):
    assert oc.load(file(text)) == oc.from_frame(pd.read_csv(file(text))) == EXPECTED


def test_what_only_looks_like_counts(file):
    certain = oc.load(file("action,cost,fail,trials\nskim,0,1,0\nread,2,0,1\nreward,,0,9\n"))
    assert certain.outcomes == ("fail", "trials") and certain.trials is None
    path = file("action,cost,fail,pass\nskim,0,75,25\nread,2.5,10,90\nreward,,0,900\n")
    with pytest.warns(oc.ContractWarning, match="percentages.*--trials 100"):
        assert oc.load(path) == EXPECTED.replace(trials=None)
    assert oc.load(path, trials=100) == EXPECTED.replace(trials=100)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("6.5,2", "cell C2: 6.5 is not a count.*whole"),
        ("-6,2", "cell C2.*negative"),
        ("0,0", r"row 2 \('skim'\): has no jobs.*leave the action out"),
    ],
)
def test_bad_counts(file, row, message):
    with pytest.raises(oc.InputError, match=message):
        oc.load(file(COUNTS.replace("6,2", row)))


def test_jobs(file):
    jobs = file(JOBS, "jobs.csv")
    assert oc.load(jobs, costs="skim=0, read=2.5", rewards={"fail": 0, "pass": 900}) == EXPECTED
    assert oc.load(jobs, costs=file(COUNTS)) == EXPECTED
    both = file("name,cost,reward\nskim,0,\nread,2.5,\nfail,,0\npass,,900\n")
    assert oc.load(jobs, rewards=both) == EXPECTED
    with pytest.raises(oc.InputError, match="--costs and --rewards"):
        oc.load(jobs)
    with pytest.raises(oc.InputError, match="no job has the action 'audit'"):
        oc.load(jobs, costs="skim=0,read=2.5,audit=9", rewards=both)


def test_a_table_of_costs_with_only_a_header(file):
    with pytest.raises(oc.InputError, match="has no costs"):
        oc.load(file(JOBS, "jobs.csv"), costs=file("name,cost,reward\n"))


def test_jobs_on_the_command_line(file, capsys):
    costs = str(file(COUNTS))
    command = ["solve", str(file(JOBS, "jobs.csv")), "--costs", costs, "--types", "20"]
    assert main(command) == 0
    assert "optimal" in capsys.readouterr().out
    assert main([*command, "-o", costs]) == 2


def test_a_learner_catches_up_with_a_frame():
    frame = pd.DataFrame({"fail": 0, "pass": 60, "outcome": ["pass", "fail"], "count": [7, 3]})
    learner = oc.Learner(EXPECTED.replace(trials=None), (1, 30))
    assert learner.catch_up(frame) == 0
    assert learner.observations() == {((0, 60), 1): 7, ((0, 60), 0): 3}
