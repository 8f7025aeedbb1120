"""Every example in the README and the docs runs, and prints what the page shows."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import optcontract as oc

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", ROOT / "models/README.md", *ROOT.glob("docs/**/*.md")])
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.filterwarnings("ignore::optcontract.ContractWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_and_links(page, command, models, tmp_path, monkeypatch):
    shutil.copytree(models, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    text, names = page.read_text(encoding="utf-8"), {}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        assert kind != "python", "write examples as pycon, so that they run"
        if kind == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=FLAGS).run(example, clear_globs=False).failed
            )
            names = example.globs
        for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            program, *words = shlex.split(line)
            if program == "cat":
                status, printed = 0, Path(words[0]).read_text(encoding="utf-8")
            else:
                status, printed, _ = command(*words)
            assert status == 0
            assert not shown or doctest.OutputChecker().check_output(shown, printed, FLAGS), printed
    plt.close("all")
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert [name for name in oc.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_mathematics_page_names_real_tests():
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/mathematics.md").read_text(encoding="utf-8"))
    assert named and [name for name in named if f"def {name}(" not in tests] == []
