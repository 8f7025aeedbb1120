import ast
import re
import shlex
import shutil
from argparse import Namespace
from pathlib import Path

import pytest

from optcontract import cli
from optcontract.cli import wording

(COMMANDS,) = [action.choices for action in cli._parser()._subparsers._group_actions]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_has_help(name):
    assert [action.dest for action in COMMANDS[name]._actions if not action.help] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_ends_with_an_example_that_runs(name, command, models, tmp_path, monkeypatch):
    shutil.copytree(models, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    program, *words = shlex.split(COMMANDS[name].format_help().splitlines()[-1])
    assert (program, words[0]) == ("optcontract", name), "add one to cli/examples.py"
    status, printed, _ = command(*words)
    assert status == 0 and printed


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("solve translation --min-payment 9 --max-payment 5", "--min-payment: is above --max-pay"),
        ("solve translation --min-payment -5", "a fine needs an --outside-option"),
        ("solve translation --gap x", "--gap: 'x' is not"),
        ("solve translation --solver-option nonesuch=1", "--solver-option: HiGHS refuses"),
        ("solve bug_bounty --rational", "error: types: .* Give --types a list"),
        ("export bug_bounty -o m.lp", "Give --types a list"),
        ("hedge translation", "as in --trials 100, or give a --cost-error"),
        ("menu translation --utility sqrt", "In Python, evaluate_menu"),
        ("evaluate translation --payments 0 0 560", "warning: .* by hand: use the round command"),
        ("learn bug_bounty --type-range 5 1", "--type-range: .* such as 0 1"),
        # Names to choose from, and the user's own words, are no flags.
        ("sweep translation --parameter zzz --values 1", "Use one of: max_payment, min_payment"),
        ("induce translation --action min_payment --type 1", "'min_payment' is not in"),
        ("solve min_payment", "min_payment.json: "),
    ],
)
def test_advice_fits_the_command_line(words, advice, command, models, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, model, *flags = words.split()
    assert re.search(advice, command(name, models / f"{model}.json", *flags)[2])


def test_keywords_with_values_become_flags_only_if_the_command_has_them():
    message = "Try shape='monotone', gap=0.2 or rational=True, as in log(wealth=100)."
    args = Namespace(shape=None, gap=None, rational=False)
    expected = "Try --shape monotone, --gap 0.2 or --rational, as in log(wealth=100)."
    assert wording.for_command(message, args) == expected


def test_each_reworded_phrase_is_still_in_a_message():
    package = Path(cli.__file__).parent.parent
    files = [path for path in package.rglob("*.py") if path.parent.name != "cli"]
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_bytes()))]
    text = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    assert [phrase for phrase in wording._PHRASES if phrase not in text] == []
