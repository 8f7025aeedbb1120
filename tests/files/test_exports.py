"""Generated exports are read right, or else the message gives the cure."""

import pandas as pd
import pytest

from tests.files import exports


@pytest.mark.parametrize("seed", range(120))
def test_an_export_as_a_file_and_as_a_frame(seed, file):
    export = exports.draw_export(seed)
    path = file(export.text)
    verdict = exports.verdict(export, path)
    assert not verdict.isupper(), (exports.attempt(export, path), export.text)

    frame = pd.DataFrame(export.columns).drop(columns="", errors="ignore")
    assert not exports.verdict(export, frame).isupper()
    assert "--" not in exports.attempt(export, frame)[1]
