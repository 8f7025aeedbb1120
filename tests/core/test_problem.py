import json
import pickle
from fractions import Fraction

import numpy as np
import pytest

import optcontract as oc
from optcontract import storage

GOOD = {"probabilities": [[0.8, 0.2], [0.2, 0.8]], "rewards": [0, 100], "costs": [0, 12]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probabilities": [[0.8, 0.2], [0.2, 0.7]]}, r"probabilities\[1\].*0\.9.*sum to 1"),
        ({"probabilities": [[80, 20], [20, 80]]}, "percentages"),
        ({"probabilities": [[1.2, -0.2], [0, 1]]}, r"probabilities\[0\]\[1\].*negative"),
        ({"probabilities": [[1], [0, 1]]}, r"probabilities\[0\].*one per reward"),
        ({"probabilities": []}, "probabilities.*empty"),
        ({"costs": [0, -1]}, r"costs\[1\].*at least 0"),
        ({"costs": [0]}, "costs.*one per row"),
        ({"costs": [0, True]}, r"costs\[1\].*not a number"),
        ({"costs": "01"}, "costs.*not a list"),
        ({"rewards": [0, float("nan")]}, r"rewards\[1\].*finite"),
        ({"rewards": [0, "1/0"]}, "divides by zero"),
        ({"rewards": [0, "1e999999999"]}, r"rewards\[1\]"),
        ({"rewards": [0, 10**5000]}, "beyond 1e100"),
        ({"rewards": [0, "0." + "1" * 2000]}, "digits"),
        ({"rewards": [0] * 5001}, "limit"),
        ({"actions": ["a", "a"]}, r"actions\[1\].*twice"),
        ({"reward": [0, 1]}, "Did you mean 'rewards'"),
        ({"version": 99, "novelty": 1}, "Upgrade"),
        ({"about": float("nan")}, "about"),
        ({"types": {"values": [1, 2], "weights": [1]}}, "types.weights.*one per value"),
        ({"types": {"values": [-1], "weights": [1]}}, r"types.values\[0\]"),
        ({"types": {"value": [1]}}, "Did you mean 'values'"),
        ({"types": {"samples": [1.0] * 3000 + [-1.0]}}, r"types.samples\[3000\]"),
        ({"types": {"edges": [0, 1, 1], "weights": [0.5, 0.5]}}, r"edges\[2\]"),
        ({"types": {"distribution": "norm"}}, "truncnorm"),
        ({"types": {"distribution": "betta"}}, "Did you mean 'beta'"),
        ({"types": {"distribution": "beta", "a": 2}}, "'b' is missing"),
        ({"types": {"distribution": "beta", "a": -2, "b": 1}}, "parameters"),
        ({"types": {"mixture": [{"samples": []}], "weights": [1]}}, r"mixture\[0\]"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(change, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Problem.from_dict(GOOD | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"rewards": [1,]}', "line 1"),
        ("[1]", "JSON object"),
        ('{"costs": 1, "costs": 2}', "twice"),
        ('{"about":' + "[" * 100_000, "nested"),
        ('{"about":' + "[" * 70 + "]" * 70 + "}", "nested"),
        ('{"costs": [' + "9" * 5000 + "]}", "digits"),
        ('{"costs": [1e99999999999999999999]}', "digits"),
    ],
    ids=range(7),
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(oc.InputError, match=rf"p\.json.*{message}"):
        oc.load(tmp_path / "p.json")


def test_rounded_rows_are_rescaled_with_a_warning():
    with pytest.warns(oc.ContractWarning, match=r"probabilities\[0\].*0\.99") as caught:
        problem = oc.Problem([[0.33] * 3], [0, 1, 2], [0])
    assert problem.exact.probabilities == ((Fraction(1, 3),) * 3,)
    assert caught[0].filename == __file__


def test_numbers_are_kept_exactly():
    problem = oc.Problem(np.array([[0.1, 0.9]], dtype=np.float32), ["1/3", Fraction(2, 7)], [0.1])
    assert problem.exact == (
        ((Fraction(1, 10), Fraction(9, 10)),),
        (Fraction(1, 3), Fraction(2, 7)),
        (Fraction(1, 10),),
    )


def test_a_problem_is_immutable_and_keeps_no_reference_to_its_input():
    rewards, about = np.array([0.0, 100.0]), {"notes": []}
    original = oc.Problem(**GOOD | {"rewards": rewards}, about=about)
    assert original.rewards[1] == 100
    problem = pickle.loads(pickle.dumps(original))
    rewards[1] = 5
    about["notes"].append(1)
    assert problem == original == oc.Problem(**GOOD, about={"notes": []})
    with pytest.raises(AttributeError):
        problem.rewards = [1, 2]
    for array in (problem.rewards, problem.types.values):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize(
    "types",
    [
        {"values": ["1/3", 2], "weights": ["1/7", "6/7"]},
        {"samples": [3, 1, 1]},
        {"samples": np.random.default_rng(0).random(3000).tolist()},
        {"edges": [0, 1, 3], "weights": [0.25, 0.75]},
        {"distribution": "beta", "a": 2, "b": 5, "scale": 3},
        {"mixture": [{"distribution": "expon"}, {"samples": [1]}], "weights": [0.5, 0.5]},
    ],
)
def test_saving_loses_nothing(tmp_path, types):
    problem = oc.Problem(
        **GOOD, types=types, name="Prüfung", actions=["a", "b"], about=[1, {"x": 2.5}]
    )
    problem.save(tmp_path / "p.json")
    assert oc.load(tmp_path / "p.json") == problem


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "p.json"
    target.write_text("old")
    with pytest.raises(RuntimeError), storage.atomic(target) as scratch:
        scratch.write_text("half")
        raise RuntimeError
    with pytest.raises(oc.InputError, match="cannot be saved"):
        oc.Problem(**GOOD, types=lambda x: min(x, 1)).save(target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("p.json", "old")]


@pytest.mark.filterwarnings("ignore:.*was read as")
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((e, "Prüfung") for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp1251", "Проверка качества"),
    ],
)
def test_json_in_any_encoding(tmp_path, encoding, name):
    (tmp_path / "p.json").write_text(
        json.dumps(GOOD | {"name": name}, ensure_ascii=False), encoding
    )
    assert oc.load(tmp_path / "p.json") == oc.Problem(**GOOD, name=name)
