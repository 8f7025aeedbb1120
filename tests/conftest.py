import json
import signal
from pathlib import Path

import gurobipy
import pytest
from hypothesis import settings

import optcontract as oc
from optcontract.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, which some tests send to themselves.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _skip_without_a_gurobi_licence():
    """Skip a test when it calls Gurobi, if the licence that came with gurobipy has expired."""
    with pytest.MonkeyPatch.context() as patch:
        try:
            gurobipy.Env(params={"OutputFlag": 0}).dispose()
        except gurobipy.GurobiError as error:
            reason = f"Gurobi cannot start ({error}). Upgrade gurobipy."
            patch.setattr("optcontract.solvers.gurobi.maximise", lambda *_: pytest.skip(reason))
        yield


@pytest.fixture(autouse=True)
def _never_warn_of_a_slow_machine(monkeypatch):
    monkeypatch.setattr("optcontract.stopping._WARN_SECONDS", float("inf"))


@pytest.fixture
def models():
    return Path(__file__).parent.parent / "models"


@pytest.fixture
def translation(models):
    return oc.load(models / "translation.json")


@pytest.fixture
def bounty(models):
    return oc.load(models / "bug_bounty.json")


@pytest.fixture
def command(capsys):
    """Run a command. Return its status, its output (parsed if it is JSON) and its messages."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words and out else out, err

    return run
