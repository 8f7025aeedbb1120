"""Files in tests/stored come from the release that introduced their format. They never change."""

import json
import shutil
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest

import optcontract as oc
from optcontract.studies import replication, sweeps

STORED = Path(__file__).parent / "stored"
READERS = {
    "problem": oc.load,
    "solution": oc.Solution.load,
    "ptas": oc.Solution.load,
    "cover": oc.SetCover.load,
    "posterior": oc.Learner.load,
    "elimination": oc.PhasedElimination.load,
    "pac": oc.PacLearner.load,
}


@pytest.mark.parametrize("kind", READERS)
def test_version_1_opens_whole_and_a_newer_one_is_refused(kind, tmp_path):
    path = STORED / f"{kind}-v1.json"
    READERS[kind](path).save(tmp_path / "again.json")
    data = json.loads(path.read_text())
    assert json.loads((tmp_path / "again.json").read_text()) == data
    (tmp_path / "newer.json").write_text(json.dumps(data | {"version": 99}))
    with pytest.raises(oc.InputError, match="Upgrade"):
        READERS[kind](tmp_path / "newer.json")


def test_stored_values_keep_their_meaning():
    assert oc.load(STORED / "problem-v1.json").exact.costs[1] == Fraction(25, 3)
    assert oc.Solution.load(STORED / "solution-v1.json").exact.payments == (0, Fraction(125, 9))
    assert oc.Learner.load(STORED / "posterior-v1.json").rounds == 35


def test_a_version_2_solution_opens_whole_and_only_new_content_needs_one(tmp_path, models):
    path = STORED / "solution-v2.json"
    oc.Solution.load(path).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    couriers = oc.load(models / "courier.json")
    assert [oc.solve(couriers, min_payment=b).to_dict()["version"] for b in (0, -100)] == [1, 2]


def test_a_version_1_checkpoint_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeps, "_solve_one", None)
    checkpoint = shutil.copy(STORED / "checkpoint-v1.json", tmp_path)
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12])
    result = oc.sweep(problem, "max_payment", [10, 30], checkpoint=checkpoint)
    assert [row["value"] for row in result.rows] == [20, 64]


@pytest.mark.parametrize(
    ("learner", "module"),
    [(oc.Learner, "posterior"), (oc.PhasedElimination, "elimination"), (oc.PacLearner, "pac")],
)
def test_checkpoints_know_a_learner_by_its_first_module(learner, module, monkeypatch):
    identity_of = mock.Mock(side_effect=LookupError)
    monkeypatch.setattr(replication, "identity_of", identity_of)
    with pytest.raises(LookupError):
        oc.replicate(oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12]), 5, learner=learner)
    assert f"optcontract.learning.{module}" in identity_of.call_args.args


@pytest.mark.parametrize("kind", ["solution", "posterior", "elimination"])
def test_a_damaged_file_is_an_input_error(kind, tmp_path):
    data = json.loads((STORED / f"{kind}-v1.json").read_text())
    for key in data.keys() - {"method", "exact"}:
        (tmp_path / "bad.json").write_text(json.dumps(data | {key: [["?"]]}))
        with pytest.raises(oc.InputError, match=r"bad\.json"):
            READERS[kind](tmp_path / "bad.json")


@pytest.mark.parametrize("path", sorted(STORED.glob("*-v3.json")), ids=lambda path: path.stem)
def test_version_3_opens_whole(path, tmp_path):
    kind = path.stem.split("-")[0]
    READERS[kind](path).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
