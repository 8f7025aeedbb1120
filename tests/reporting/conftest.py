import html
import re

import pytest

import optcontract as oc


@pytest.fixture
def no_pictures(monkeypatch):
    """Skip the pictures, which take most of a small report's time."""
    monkeypatch.setattr("optcontract.reporting.rendering.pictures_of", lambda *_: {})


@pytest.fixture
def sections(tmp_path):
    """Return a function that reads the text of each section of the report page.html."""

    def read():
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        found = re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL)
        return {
            name: " ".join(html.unescape(re.sub("<.*?>", " ", text)).split()).replace(" .", ".")
            for name, text in found
        }

    return read


@pytest.fixture
def reported(tmp_path, no_pictures, sections):
    """Return a function that writes a report, and reads it."""

    def write(problem, **keywords):
        oc.report(problem, tmp_path / "page.html", **keywords)
        return sections()

    return write
