import sys

import openpyxl
import pytest

import optcontract as oc


def test_a_workbook_names_the_extra_that_reads_it(tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "p.xlsx")
    for name in [name for name in sys.modules if name.partition(".")[0] == "openpyxl"]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(oc.MissingExtraError, match=r"optcontract\[xlsx\]"):
        oc.load(tmp_path / "p.xlsx")
