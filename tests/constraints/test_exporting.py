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
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    best = oc.solve(problem, shape=shape, max_payment=500)
    assert highs.getObjectiveValue() == pytest.approx(
        best.value * (1 if suffix == "lp" else -1), abs=0.01
    )
    values = dict(zip(highs.allVariableNames(), highs.allVariableValues(), strict=True))
    assert values["pay(2_top_grade)"] == pytest.approx(best.payments[2], abs=0.01)


def test_export_explains_what_it_cannot_write(tmp_path, translation, bounty):
    with pytest.raises(oc.InputError, match=r"\.lp or \.mps"):
        oc.export(translation, tmp_path / "model.txt")
    with pytest.raises(oc.InputError, match="bucket"):
        oc.export(bounty, tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())
