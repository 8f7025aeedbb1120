"""A solve whose gap the user did not choose keeps its warnings to itself."""

from dataclasses import replace

import pytest

import optcontract as oc
from optcontract.errors import warn, warnings_to
from optcontract.search.precision import Precision


@pytest.fixture
def heard(monkeypatch):
    """Make every solve in floating point warn, and yield what gets through."""
    widened = Precision.widened
    monkeypatch.setattr(Precision, "widened", lambda *given: warn("inner") or widened(*given))
    messages = []
    with warnings_to(messages.append):
        yield messages


def test_the_users_own_solve_warns(heard, translation):
    oc.solve(translation)
    assert heard == ["inner"]


def test_learners_and_the_scheme_do_not(heard, translation):
    learner = oc.Learner(translation, (10, 70))
    assert oc.simulate(learner, translation, 3).rounds[-1] == 3
    assert oc.verify(translation, [0.5]).holds
    assert heard == []


def test_the_round_command_does_not(heard, command, models):
    assert command("round", models / "translation.json")[::2] == (0, "")


def left_open(solution):
    return replace(solution, status=oc.Status.FEASIBLE, bound=solution.value + 7)


def test_the_round_command_says_if_its_contract_is_not_the_best(command, models, monkeypatch):
    solve = oc.solve
    monkeypatch.setattr(oc, "solve", lambda *given, **terms: left_open(solve(*given, **terms)))
    assert "may be 7 short of the best" in command("round", models / "translation.json")[2]


def test_a_report_names_the_comparison_that_stays_open(heard, translation, tmp_path, monkeypatch):
    def solve(problem, **keywords):
        solution = oc.solve(problem, **keywords)
        if keywords["shape"] != "linear":
            return solution
        warn("unlabelled")
        return left_open(solution)

    monkeypatch.setattr("optcontract.reporting.searches.solve", solve)
    monkeypatch.setattr("optcontract.reporting.rendering.pictures_of", lambda *_: {})
    oc.report(translation, tmp_path / "page.html")
    assert "unlabelled" not in heard
    assert sum("may be 7 short of the best" in message for message in heard) == 1
