"""A solve whose gap the user did not choose keeps its warnings to itself."""

import pytest

import optcontract as oc
from optcontract.errors import warn, warnings_to
from optcontract.milp.precision import Precision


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
