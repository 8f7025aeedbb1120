"""`trials`, `outside_option` and `utility` as input."""

import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import optcontract as oc

PLAIN = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], actions=["skim", "read"])
NEW_FIELDS = [
    {"trials": [10, 25]},
    {"outside_option": 0},
    {"outside_option": "-1/3"},
    {"outside_option": "none"},
    {"utility": "sqrt"},
    {"utility": {"kind": "exponential", "aversion": "1/3", "wealth": 5, "scale": 2}},
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trials": 0}, "no jobs. Observe some"),
        ({"trials": [10, 2.5]}, r"trials\[1\].*whole number"),
        ({"trials": -3}, "at least 1"),
        ({"trials": True}, "not a number"),
        ({"trials": [10]}, "one per action, or a single number"),
        ({"trials": {"skim": 1, "raed": 2}}, "Did you mean 'read'"),
        ({"trials": {"skim": 1}}, "'read' is missing"),
        ({"trials": {0: 1}}, "one per action"),
        ({"outside_option": "never"}, 'outside_option.*write "none"'),
        ({"outside_option": -np.inf}, 'write "none"'),
        ({"outside_option": [0, 1]}, "not a number"),
        ({"utility": "sqr"}, "Did you mean 'sqrt'"),
        ({"utility": np.sqrt}, 'Write "sqrt"'),
        ({"utility": "power(2)"}, "convex.*at most 1"),
        ({"utility": "power(0)"}, "above 0"),
        ({"utility": "log(3)"}, "Name each number"),
        ({"utility": {"kind": "power"}}, "'exponent' is missing"),
        ({"utility": {"kind": "exponential", "aversion": -1}}, "Use a positive number"),
        ({"utility": {"kind": "log", "scale": 0}}, "utility.scale"),
        ({"utility": "log", "costs": [1, 2]}, "State an outside_option"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(change, message):
    with pytest.raises(oc.InputError, match=message):
        PLAIN.replace(**change)


@pytest.mark.parametrize(
    ("field", "given", "kept"),
    [
        ("trials", 40, (40, 40)),
        ("trials", "1e2", (100, 100)),
        ("trials", np.array(7), (7, 7)),
        ("trials", np.array([10.0, 25.0]), (10, 25)),
        ("trials", {"read": 25, "skim": 10}, (10, 25)),
        ("trials", {1: 25, 0: 10}, (10, 25)),
        ("outside_option", " None ", "none"),
        ("outside_option", "1/4", 0.25),
        ("utility", "sqrt", {"kind": "power", "exponent": 0.5}),
        ("utility", "power(0.3)", {"kind": "power", "exponent": 0.3}),
        ("utility", "log(wealth=100)", {"kind": "log", "wealth": 100}),
        ("utility", '{"kind": "log", "scale": 1}', {"kind": "log"}),
    ],
)
def test_short_forms(field, given, kept):
    assert getattr(PLAIN.replace(**{field: given}), field) == kept


@pytest.mark.parametrize("change", NEW_FIELDS)
def test_replacing_and_pickling_keep_a_field(change):
    problem = PLAIN.replace(**change)
    assert problem != PLAIN
    assert problem.replace(costs=[1, 2]).replace(costs=PLAIN.costs) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert problem.replace(**dict.fromkeys(change)) == PLAIN


def test_trials_are_dropped_aloud_when_the_actions_change():
    with pytest.warns(oc.ContractWarning, match="trials: were dropped"):
        changed = PLAIN.replace(trials=9).replace(probabilities=[[1, 0]], costs=[0], actions=None)
    assert changed.trials is None


@pytest.mark.parametrize("change", [{}, *NEW_FIELDS])
def test_only_a_new_field_makes_a_file_version_2(change, tmp_path):
    problem = PLAIN.replace(**change)
    problem.save(tmp_path / "p.json")
    data = json.loads((tmp_path / "p.json").read_text())
    assert data.pop("version") == (2 if change else 1)
    assert oc.load(tmp_path / "p.json") == oc.Problem.from_dict(data) == problem


def test_a_stored_version_2_file_opens_whole():
    path = Path(__file__).parent.parent / "stored" / "problem-v2.json"
    problem = oc.load(path)
    assert problem.to_dict() == json.loads(path.read_text())
    assert problem.trials == (40, 25)
    assert problem.outside_option == 10 / 3
    assert problem.utility == {"kind": "power", "exponent": 0.5, "wealth": 9, "scale": 2}
    # Utilities are 2√(p + 9), so 4 and 14. Skimming is worth 6 and reading 12 - 12θ.
    found = oc.evaluate(problem, [-5, 40])
    assert [response.name for response in found.responses] == ["read", "skim"]
    assert found.value == pytest.approx(Fraction(1, 3) * (80 - 31) + Fraction(2, 3) * (20 - 4))
