import shutil
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import pytest

import optcontract as oc

RELEASED_CHECKPOINT = Path(__file__).parent.parent / "stored" / "validation-checkpoint-v1.json"


def validate(*size, **keywords):
    with ThreadPoolExecutor(1) as pool:
        return oc.validate_reduction(*size, executor=pool, **keywords)


@pytest.fixture
def false_prediction(monkeypatch):
    monkeypatch.setattr(oc.Reduction, "value", lambda self, size: Fraction(size))


def test_the_command_covers_every_class(command):
    words = ("--elements", 3, "--sets", 2, "--up-to-relabelling", "--workers", 1, "--json")
    status, result, _ = command("validate", *words)
    assert (status, result["agree"]) == (0, True)
    assert [row["agree"] for row in result["sizes"]] == [1, 2, 1, 4]


def test_every_small_system_is_counted():
    result = validate(2, 2)
    blank = {"counterexample": 0, "undecided": 0, "error": 0}
    assert result.to_dict() == {
        "agree": True,
        "sizes": [
            {"elements": 2, "sets": 1, "instances": 1, "agree": 1} | blank,
            {"elements": 2, "sets": 2, "instances": 3, "agree": 3} | blank,
        ],
        "exceptions": [],
    }
    assert len(validate(3, 2, up_to_relabelling=True, time_limit=0).runs) == 8


def test_one_undecided_system_is_no_agreement_and_no_counterexample(tmp_path):
    runs = validate(2, 1, time_limit=0, folder=tmp_path).runs + validate(2, 1).runs
    result = oc.Validation(runs)
    assert [run["verdict"] for run in runs] == ["undecided", "agree"]
    assert not result.agree and result.counterexamples == () and not any(tmp_path.iterdir())


def test_a_counterexample_is_saved_and_reported(tmp_path, false_prediction):
    result = validate(3, 3, samples=2, folder=tmp_path)
    assert not result.agree and "counterexample-3x3-seed0-1.json" in str(result)
    saved = [oc.SetCover.load(run["file"]).sets for run in result.runs]
    assert saved == [instance.sets for instance in result.counterexamples] and len(saved) == 2


def test_a_counterexample_outlives_an_interrupted_run(tmp_path, false_prediction):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        validate(3, 3, samples=3, folder=tmp_path, progress=interrupt)
    assert len(list(tmp_path.glob("counterexample-*.json"))) == 1


def test_ctrl_c_inside_a_check_is_passed_on(monkeypatch):
    monkeypatch.setattr("optcontract.stopping.Watch.stopped", oc.Status.INTERRUPTED)
    with pytest.raises(KeyboardInterrupt):
        validate(2, 1)


def test_a_released_checkpoint_is_recognised_unless_the_solver_changes(tmp_path, monkeypatch):
    asked = []

    def verify(instance, **keywords):
        asked.append(keywords["solver_options"])
        return oc.verify_reduction(instance, **keywords)

    monkeypatch.setattr("optcontract.setcover.validation.verify_reduction", verify)
    checkpoint = shutil.copy(RELEASED_CHECKPOINT, tmp_path)
    assert validate(2, 2, checkpoint=checkpoint).agree and asked == []
    assert validate(2, 1, checkpoint=checkpoint, solver_options={"random_seed": 1}).agree
    assert asked == [{"random_seed": 1}]


@pytest.mark.parametrize(
    "keywords",
    [
        {"up_to_relabelling": True, "samples": 1},
        {"samples": 0},
        {"solver_options": {"no_such_option": 1}},
        {"time_limit": -1},
        {"folder": "no such folder"},
    ],
)
def test_bad_settings_are_refused_before_any_work(keywords):
    with pytest.raises(oc.InputError, match=f"^{next(iter(keywords))}"):
        validate(2, 1, **keywords)
    assert validate(2, 1, samples=1).agree
