"""Studies in other programs' pools and loops, and with files or clusters that go away."""

import asyncio
import multiprocessing
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import pytest

import optcontract as oc
from optcontract import errors, jobs
from optcontract.jobs import Job, run_jobs
from optcontract.storage import atomic_files

JOBS = [Job((number,), number) for number in range(4)]
EXPECTED = [{"twice": 2 * number} for number in range(4)]


def twice(number):
    return {"twice": 2 * number}


@pytest.fixture
def thread():
    with ThreadPoolExecutor(1) as pool:
        yield pool


@pytest.fixture
def refuse(monkeypatch):
    """Return a function that makes the calls of `Path.replace` with these numbers fail."""
    monkeypatch.setattr(atomic_files, "_WAITS", (0, 0))
    monkeypatch.setattr(jobs, "_SECONDS_BETWEEN_SAVES", -1)
    real, calls = Path.replace, []

    def start(numbers):
        def replace(scratch, target):
            calls.append(target)
            if len(calls) in numbers:
                raise PermissionError(13, "Access is denied")
            return real(scratch, target)

        monkeypatch.setattr(Path, "replace", replace)

    return start


def test_a_file_that_is_held_for_a_moment_is_written(refuse, thread, tmp_path):
    refuse({1, 3, 4})
    assert run_jobs(twice, JOBS, thread, tmp_path / "c.json") == EXPECTED
    assert run_jobs(None, JOBS, thread, tmp_path / "c.json") == EXPECTED


def test_a_checkpoint_that_stays_held_loses_no_result(refuse, thread, tmp_path):
    refuse(range(2, 100))
    with pytest.warns(oc.ContractWarning, match="Close any program") as caught:
        assert run_jobs(twice, JOBS, thread, tmp_path / "c.json") == EXPECTED
    assert len(caught) == 1 and [path.name for path in tmp_path.iterdir()] == ["c.json"]


def test_a_sweep_runs_inside_a_pool_worker(translation):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(oc.sweep, [translation], {"executor": 1}).rows[0]["value"] == 416


def test_workers_warn_in_the_callers_process_and_briefly():
    def work(number):
        errors.warn("common")
        errors.warn(f"own {number}")
        return {}

    heard = []
    with errors.warnings_to(heard.append):
        run_jobs(work, [Job((number,), None) for number in range(6)], 1)
    assert heard[:5] == ["common", "own 0", "own 1", "own 2", "own 3"]
    assert len(heard) == 6 and "2 more warnings" in heard[5]


def test_a_lost_cluster_is_one_message_and_a_second_run_resumes(thread, tmp_path):
    def work(number):
        if number:
            time.sleep(0.3)
        return twice(number)

    local = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    cluster = distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **local)
    with cluster, distributed.Client(cluster.scheduler_address, timeout=2) as client:
        with pytest.warns(oc.ContractWarning, match="cluster was lost.*second run") as caught:
            rows = run_jobs(work, JOBS, client, tmp_path / "c", lambda *_: cluster.close())
        # So too if it is gone before the jobs are sent.
        with pytest.warns(oc.ContractWarning, match="4 of 4 jobs not finished"):
            run_jobs(work, JOBS, client)
    assert sum(each.category is oc.ContractWarning for each in caught) == 1
    left = [row for row in rows if row not in EXPECTED]
    assert 0 < len(left) < 4 and left == [{"error": "not finished"}] * len(left)
    again = []
    assert run_jobs(lambda n: again.append(n) or twice(n), JOBS, thread, tmp_path / "c") == EXPECTED
    assert len(again) == len(left)


def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)


def test_ctrl_c_inside_asyncio_stops_a_search_and_a_study(bounty, thread):
    async def main():
        handler = signal.getsignal(signal.SIGINT)
        status = oc.solve(bounty, progress=ctrl_c).status
        with pytest.raises(KeyboardInterrupt):
            run_jobs(twice, JOBS, thread, progress=ctrl_c)
        assert signal.getsignal(signal.SIGINT) is handler
        return status

    assert asyncio.run(main()) == "interrupted"


def test_outputs_are_checked_from_python_too(translation, thread, tmp_path):
    path = tmp_path / "p.csv"
    with pytest.warns(oc.ContractWarning, match="the format is JSON, and not CSV"):
        translation.save(path)
    with pytest.raises(oc.InputError, match="is also an input"):
        oc.sweep([path], output=path)
    with pytest.warns(oc.ContractWarning, match="the format is CSV, and not XLSX"):
        oc.sweep(translation, executor=thread).save(tmp_path / "rows.xlsx")
