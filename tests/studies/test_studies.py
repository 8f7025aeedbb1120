import csv
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import pytest

import optcontract as oc
from optcontract.jobs import Job, run_jobs
from optcontract.studies import replication, sweeps

CAPS = [100, 300, 500, 700]


@pytest.fixture
def thread():
    with ThreadPoolExecutor(1) as pool:
        yield pool


def test_results_are_the_same_on_threads_processes_and_a_cluster(
    translation, thread, command, models
):
    def studies(executor):
        return (
            oc.sweep(translation, "max_payment", CAPS, executor=executor),
            oc.validate_reduction(3, 3, samples=3, executor=executor),
        )

    def learning(executor):
        return oc.replicate(translation, 30, [0, 1], type_range=(10, 70), executor=executor)

    expected = studies(thread)
    assert [row["value"] for row in expected[0].rows] == [
        oc.solve(translation, max_payment=c).value for c in CAPS
    ]
    assert studies(2) == expected
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        assert studies(client) == expected
        assert learning(client.get_executor()) == learning(thread)
        address = cluster.scheduler_address
        status, result, _ = command(
            "sweep", models / "translation.json", "--cluster", address, "--json"
        )
        assert (status, result["rows"][0]["value"]) == (0, 416)


def test_a_crashed_worker_loses_only_its_own_job():
    def work(number):
        return {"half": 1 / number} if number < 9 else os._exit(1)

    results = run_jobs(work, [Job((number,), None) for number in (2, 9, 0, 4)], 2)
    assert [result.get("half") for result in results] == [0.5, None, None, 0.25]
    assert "ZeroDivisionError" in results[2]["error"] and "error" in results[1]


def test_an_interrupted_sweep_resumes_and_a_changed_one_does_not(
    tmp_path, translation, thread, monkeypatch
):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    options = {"executor": thread, "checkpoint": tmp_path / "state.json"}
    with pytest.raises(KeyboardInterrupt):
        oc.sweep(translation, "max_payment", CAPS, progress=stop, **options)
    whole, solved = oc.sweep(translation, "max_payment", CAPS, executor=thread), []
    one = sweeps._solve_one
    monkeypatch.setattr(sweeps, "_solve_one", lambda *job: solved.append(job) or one(*job))
    assert oc.sweep(translation, "max_payment", CAPS, **options) == whole and len(solved) == 2
    oc.sweep(translation.replace(costs=[0, 3, 9]), "max_payment", CAPS, **options)
    assert len(solved) == 6


def test_another_file_is_not_overwritten_as_a_checkpoint(tmp_path, translation):
    translation.save(tmp_path / "p.json")
    with pytest.raises(oc.InputError, match="not a checkpoint"):
        oc.sweep(translation, checkpoint=tmp_path / "p.json")
    assert oc.load(tmp_path / "p.json") == translation


@pytest.mark.parametrize(
    ("parameter", "value", "change"),
    [
        ("cost_factor", 2, {"costs": [0, 20]}),
        ("rewards[bug found]", 3000, {"rewards": [0, 3000]}),
        ("types.loc", 5, {"types": {"distribution": "uniform", "loc": 5, "scale": 100}}),
    ],
)
def test_parameters(bounty, thread, parameter, value, change):
    (row,) = oc.sweep(bounty, parameter, [value], executor=thread).rows
    assert row["value"] == oc.solve(bounty.replace(**change)).value


def test_failures_are_rows_and_names_stay_text(tmp_path, translation, thread):
    problems = {"=1+1": translation, "lost": tmp_path / "missing.json"}
    result = oc.sweep(problems, "cost_factor", [1, -1], executor=thread)
    result.save(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert [(r["problem"], r["status"]) for r in rows] == [
        ("'=1+1", "optimal"),
        ("'=1+1", "error"),
        ("lost", "error"),
    ]
    assert (rows[0]["pay: excellent"], rows[1]["cost_factor"], result.failed) == (
        "560.0",
        "-1.0",
        2,
    )
    with pytest.raises(oc.InputError, match="'max_payment'"):
        oc.sweep(translation, "max_pay", [1])


def test_studies_that_the_first_release_left_in_a_checkpoint_resume(
    tmp_path, thread, command, monkeypatch
):
    monkeypatch.setattr(replication, "_one", None)
    monkeypatch.setattr(sweeps, "_solve_one", None)
    monkeypatch.chdir(tmp_path)
    checkpoint = shutil.copy(Path(__file__).parents[1] / "stored/checkpoint-studies-v1.json", "c")
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], {"distribution": "uniform"})
    shared = {"executor": thread, "checkpoint": checkpoint, "max_payment": 50}
    arms = {"candidates": [(0, 5), (0, 20)]}
    goal = {"eta": 5, "delta": 0.1, "beta": 1, "max_samples": 9}
    for settings, regret in (
        ({}, 0.72),
        ({"learner": oc.PhasedElimination, "horizon": 9} | arms, 92.25),
        ({"learner": oc.PacLearner} | goal | arms, 92.25),
    ):
        found = oc.replicate(problem, 3, [0], **shared, **settings)
        assert found.regrets[0][-1] == pytest.approx(regret, abs=1e-4)
    (row,) = oc.sweep(problem, "cost_factor", [0.5], shape="linear", gap=0.001, **shared).rows
    assert row["value"] == 72

    problem.save("p.json")
    words = "learn p.json --simulate 3 --seeds 1 --type-range 0 2 --checkpoint c --json"
    assert command(*words.split())[1]["curve"][-1]["regret"] == 40.25228665560494
    words = "sweep p.json --parameter max_payment --range 10 30 2 --gap 0.001 --min-payment 1"
    _, result, _ = command(*words.split(), "--checkpoint", "c", "--json")
    assert [row["value"] for row in result["rows"]] == [41.77, 63]


def test_each_result_is_passed_on_as_it_is_known(tmp_path, thread):
    jobs = [Job((number,), [number]) for number in (1, 2, 4)]
    run_jobs(lambda number: {"old": number}, jobs[2:], thread, tmp_path / "c.json")
    heard = {}
    results = run_jobs(
        lambda number: {"new": number}, jobs, thread, tmp_path / "c.json", None, heard.__setitem__
    )
    assert results == [{"new": 1}, {"new": 2}, {"old": 4}]
    assert next(iter(heard)) == 2 and heard == dict(enumerate(results))


def test_an_interrupted_sweep_writes_the_rows_that_it_has(tmp_path, translation, thread):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    output = tmp_path / "out.csv"
    with pytest.raises(KeyboardInterrupt):
        oc.sweep(translation, "max_payment", CAPS, executor=thread, progress=stop, output=output)
    rows = list(csv.DictReader(output.read_text("utf-8-sig").splitlines()))
    assert [(row["max_payment"], row["status"], row["value"]) for row in rows] == [
        ("100.0", "optimal", "120.0"),
        ("300.0", "optimal", "308.0"),
        ("500.0", "interrupted", ""),
        ("700.0", "interrupted", ""),
    ]


def test_a_sweep_over_the_outside_option_with_fines(thread):
    # Work needs a bonus of 20. The base pay then falls to the floor or to what keeps the agent.
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12])
    found = oc.sweep(problem, "outside_option", [10, -5, "none"], min_payment=-30, executor=thread)
    assert [row["outside_option"] for row in found.rows] == [10, -5, "none"]
    assert [row["value"] for row in found.rows] == pytest.approx([58, 73, 94])
