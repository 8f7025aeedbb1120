"""Describe the package's public interface as JSON data.

    python -m tests.interface > tests/stored/interface-VERSION.json

Run that at a release. `test_released.py` then holds later versions to every such file.
"""

import argparse
import dataclasses
import inspect
import json
from unittest import mock

import optcontract as oc
from optcontract import cli


def parameters(function):
    """Return [name, kind, default] for each parameter. A required one has the default None."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(kind):
    """Return the public attributes that the package gives a class, with any parameters."""
    found = {}
    for owner in reversed(kind.__mro__):
        if owner.__module__.startswith("optcontract"):
            for name in vars(owner):
                value = getattr(kind, name, None)
                found[name] = parameters(value) if inspect.isroutine(value) else []
    if dataclasses.is_dataclass(kind):
        found |= {field.name: [] for field in dataclasses.fields(kind)}
    return {name: value for name, value in found.items() if not name.startswith("_")}


def commands():
    """Return each command's flags, as [number of values, choices, whether it is required]."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        try:
            cli.main([])
        except StopIteration:
            (parser, _), _ = parse.call_args
    return {
        name: {
            flag: [action.nargs, action.choices and list(action.choices), action.required]
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in parser._actions[-1].choices.items()
    }


def describe():
    public = {name: getattr(oc, name) for name in oc.__all__}
    return {
        "calls": {name: parameters(value) for name, value in public.items()},
        "members": {name: members(v) for name, v in public.items() if inspect.isclass(v)},
        "commands": commands(),
    }


if __name__ == "__main__":
    sections = []
    for section, entries in describe().items():
        lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        sections.append(f'"{section}": {{\n' + ",\n".join(lines) + "\n}")
    print("{\n" + ",\n".join(sections) + "\n}")
