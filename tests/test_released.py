"""Every name, argument and flag of every release still works."""

import json
import re
from pathlib import Path

import pytest

from tests import interface

RELEASES = sorted((Path(__file__).parent / "stored").glob("interface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def plain(default):
    """Drop a class's module from a default, since submodules are private and may move."""
    return re.sub(r"optcontract[\w.]*\.", "", str(default))


def assert_accepts(where, now, then):
    """Check that every call which fitted the parameters `then` fits those `now`."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        assert name in by_name, (where, name)
        new_place, new_kind, new_default = by_name.pop(name)
        assert kind not in POSITIONAL or (new_place, new_kind) == (place, kind), (where, name)
        assert default is None or plain(new_default) == plain(default), (where, name)
    required = [n for n, (_, kind, d) in by_name.items() if d is None and "VAR" not in kind]
    assert required == [], where


def test_names_and_arguments(released):
    now = interface.describe()
    for name, parameters in released["calls"].items():
        assert_accepts(name, now["calls"][name], parameters)
    for name, members in released["members"].items():
        for member, parameters in members.items():
            assert_accepts(f"{name}.{member}", now["members"][name][member], parameters)


def test_commands_and_flags(released):
    now = interface.commands()
    for command, flags in released["commands"].items():
        for flag, (count, choices, required) in flags.items():
            new_count, new_choices, new_required = now[command][flag]
            assert new_count == count and required >= new_required, (command, flag)
            assert new_choices is None or set(choices) <= set(new_choices), (command, flag)
        assert [f for f, spec in now[command].items() if spec[2] and f not in flags] == []
