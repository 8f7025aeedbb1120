import numpy as np
import pytest

import optcontract as oc

PROBLEM = oc.Problem(
    [[0.8, 0.2], [0.25, 0.75]],
    [0, 100],
    [1, 12],
    "uniform(loc=20, scale=40)",
    name="Review",
    actions=["skim", "read"],
    outcomes=["cost", "no_bugs"],
    trials=[40, 25],
    outside_option=3,
    utility="log(wealth=100)",
)


def test_a_problem_prints_as_it_was_understood():
    assert str(PROBLEM).splitlines() == [
        "name            Review",
        "size            2 actions, 2 outcomes",
        "types           uniform(loc=20, scale=40)",
        "outside option  the agent may walk away to a utility of 3",
        "utility         log, wealth 100",
        "",
        "action  cost  trials  cost  no_bugs",
        "skim       1      40   0.8      0.2",
        "read      12      25  0.25     0.75",
        "reward                   0      100",
        "",
        "lowest type  5%  25%  median  75%  95%  highest",
        "         20  22   30      40   50   58       60",
    ]
    assert repr(PROBLEM).count("\n") == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"outside_option": None}, "may walk away unpaid"),
        ({"outside_option": None, "costs": [0, 1]}, "the agent stays"),
        ({"outside_option": "none"}, "cannot walk away"),
        ({"types": None}, "the single type 1"),
        ({"types": np.arange(5001)}, "5,001 from 0 to 5000, with mean 2500"),
    ],
)
def test_defaults_are_spelled_out(change, words):
    assert words in str(PROBLEM.replace(**change))


def test_a_huge_problem_is_abridged():
    types = oc.Mixture([oc.Histogram([k, k + 1], [1]) for k in range(100)], [0.01] * 100)
    problem = oc.Problem(np.eye(100), range(100), range(100), types, name="x" * 9999)
    lines = str(problem).splitlines()
    assert len(lines) < 45
    assert max(map(len, lines)) < 220
    assert lines[-5].split()[:2] == ["99", "99"]
    assert "100 actions, 100 outcomes" in lines[1]
    assert len(repr(problem)) < 200


def test_names_stay_text():
    name = "<script>\x1b[2J\n"
    problem = PROBLEM.replace(name=name, actions=[name, "b"], outcomes=[name, "b"])
    assert str(problem).count(r"<script>\x1b[2J\n") == 3
    assert problem._repr_html_().count(r"&lt;script&gt;\x1b[2J\n") == 3
    assert repr(problem).isprintable()
