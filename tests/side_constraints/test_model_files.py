import highspy
import pytest

import optcontract as oc


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("shape", [None, "threshold"])
def test_an_exported_file_solves_to_the_same_value(
    tmp_path, translation, formulation, suffix, shape
):
    names = {
        "actions": ["a: >= 1\nend", "a  >= 1 end", "翻訳"],
        "outcomes": ["x\\y", "é", "top grade"],
    }
    problem = translation.replace(name="*\\\nend", rewards=[0, "1801/3", 1000], **names)
    path = tmp_path / f"model.{suffix}"
    oc.export(problem, path, formulation=formulation, shape=shape, max_payment=500)
    value, values = solved(path)
    best = oc.solve(problem, shape=shape, max_payment=500)
    assert value == pytest.approx(best.value * (1 if suffix == "lp" else -1), abs=0.01)
    assert values["pay(2_top_grade)"] == pytest.approx(best.payments[2], abs=0.01)


def solved(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    values = dict(zip(highs.allVariableNames(), highs.allVariableValues(), strict=True))
    return highs.getObjectiveValue(), values


@pytest.mark.parametrize("formulation", ["ladder", "textbook"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("outside", [150, "none"])
def test_fines_and_outside_options_are_exported(
    tmp_path, translation, formulation, suffix, outside
):
    problem = translation.replace(outside_option=outside)
    terms = {"shape": "threshold", "min_payment": -100}
    oc.export(problem, tmp_path / f"model.{suffix}", formulation=formulation, **terms)
    value, values = solved(tmp_path / f"model.{suffix}")
    best = oc.solve(problem, rational=True, **terms)
    assert abs(value) == pytest.approx(best.value, abs=0.01)
    assert values["pay(0_rejected)"] == pytest.approx(-100)


def test_labels_name_the_action_that_they_are_about(tmp_path):
    # The actions are not listed by cost. Only the cheap type works hard.
    rows = [[0.1, 0.9], [0.9, 0.1], [0.8, 0.2]]
    problem = oc.Problem(rows, [0, 100], [10, 0, 9], [1, 50], actions=["hard", "idle", "slow"])
    oc.export(problem, tmp_path / "ladder.lp")
    _, values = solved(tmp_path / "ladder.lp")
    assert values["mass(1_to_hard)"] == values["mass(0_to_slow)"] == pytest.approx(0.5)
    assert (values["on_envelope(2_hard)"], values["on_envelope(1_slow)"]) == pytest.approx((1, 0))
    oc.export(problem, tmp_path / "textbook.lp", formulation="textbook")
    _, values = solved(tmp_path / "textbook.lp")
    assert values["plays(0.2_hard)"] == values["plays(1.0_idle)"] == pytest.approx(1)


def test_export_explains_what_it_cannot_write(tmp_path, translation, bounty):
    with pytest.raises(oc.InputError, match=r"\.lp or \.mps"):
        oc.export(translation, tmp_path / "model.txt")
    with pytest.raises(oc.InputError, match="bucket"):
        oc.export(bounty, tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())
