"""Every public name explains its arguments and its result, with an example that runs."""

import dataclasses
import doctest
import inspect
import re
import shutil

import matplotlib.pyplot as plt
import pytest

import optcontract as oc
from optcontract.display import Result

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def described(text):
    """Return the names that a NumPy docstring lists, each on a line above an indented one."""
    entries = re.findall(r"^([\w*, ]+)(?: :.*)?\n    \S", text, re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def arguments(value):
    if inspect.isclass(value) and issubclass(value, (BaseException, str)):
        return set()
    return set(inspect.signature(value).parameters) - {"self"}


@pytest.mark.parametrize("name", oc.__all__)
def test_arguments_and_results_are_described(name):
    value = getattr(oc, name)
    text = inspect.getdoc(value)
    assert arguments(value) - described(text) == set()
    if inspect.isfunction(value):
        assert "\nReturns\n-------\n" in text
        return
    for method, member in inspect.getmembers(value, inspect.isroutine):
        ours = callable(member) and "optcontract" in str(getattr(member, "__module__", ""))
        if ours and not method.startswith("_"):
            assert arguments(member) - described(inspect.getdoc(member)) == set(), method


@pytest.mark.parametrize("name", oc.__all__)
def test_the_example_runs(name, models, tmp_path, monkeypatch):
    shutil.copytree(models, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    found = doctest.DocTestFinder().find(getattr(oc, name), name, globs={})
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    results = {example.name: runner.run(example) for example in found}
    plt.close("all")
    assert results[name].attempted > 1
    assert [part for part, result in results.items() if result.failed] == []


def test_every_result_with_a_table_has_the_same_conversions():
    classes = [value for name in oc.__all__ if inspect.isclass(value := getattr(oc, name))]
    rows = {"Response", "Choice", "ExactSolution", "Progress", "Share", "Statistics"}
    results = [c for c in classes if dataclasses.is_dataclass(c) and c.__name__ not in rows]
    assert len(results) > 10 and all(issubclass(result, Result) for result in results)
