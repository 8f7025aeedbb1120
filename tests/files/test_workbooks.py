"""Workbooks: their formats, their sheets, and what a sheet shows or hides."""

import datetime
import gzip
import json
import sys
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt

import optcontract as oc
from optcontract.cli import main
from optcontract.files.tables.formats import shown_date, shown_number

PROBLEM = [
    ["action", "cost", "fail", "pass"],
    ["skim", 0, 0.7, 0.3],
    ["read", 1.125, 0.4, 0.6],
    ["reward", None, 0, 900],
]
EXPECTED = oc.Problem(
    [[0.7, 0.3], [0.4, 0.6]],
    [0, 900],
    [0, 1.125],
    actions=["skim", "read"],
    outcomes=["fail", "pass"],
)
RATES = [["name", "rate"], ["Ann", 11], ["Bo", 14], ["Cy", 19]]
LOG = [["fail", "pass", "outcome"], [0, 10, "pass"], [0, 20, "fail"]]


def test_each_kind_of_table_finds_its_own_sheet(workbook):
    path = workbook(Notes=[["read me"]], Log=LOG, Problem=PROBLEM, Rates=RATES)
    expected = EXPECTED.replace(types=[11, 14, 19])
    assert oc.load(path, types=path) == oc.load(path, types_sheet="Rates") == expected
    assert [row.outcome for row in oc.read_log(path, EXPECTED)] == [1, 0]


def test_jobs_and_their_money_in_one_workbook(workbook):
    jobs = [["effort", "grade", "count"], ["skim", "fail", 7], ["skim", "pass", 3]]
    jobs += [["read", "fail", 4], ["read", "pass", 6]]
    costs = [row[:2] for row in PROBLEM[:3]]
    path = workbook(
        Costs=costs, Jobs=jobs, Grades=[["grade", "reward"], ["fail", 0], ["pass", 900]]
    )
    assert oc.load(path, costs=path, rewards=path) == EXPECTED.replace(trials=10)


def test_a_fault_does_not_lead_on_to_another_sheet(workbook):
    path = workbook(Old=RATES, New=[*RATES, ["Di", "tbd"]])
    with pytest.raises(oc.InputError, match=r"'Old', 'New'.*--types-sheet"):
        oc.read_types(path)
    with pytest.raises(oc.InputError, match=r"sheet 'New': cell B5"):
        oc.read_types(path, sheet="New")


def test_stored_numbers_have_no_decimal_mark(workbook):
    assert oc.load(workbook(data=PROBLEM), decimal=",") == EXPECTED


def test_hidden_cells_are_flagged(workbook, heard):
    def hide(page):
        page.row_dimensions[3].hidden = True
        page.row_dimensions[40].hidden = True
        page.column_dimensions["A"].hidden = True

    types, said = heard(oc.read_types, workbook(hide, data=RATES))
    assert len(types) == 3
    assert "row 3: hidden" in said and "column" not in said
    assert "column A: hidden" in heard(oc.load, workbook(hide, data=PROBLEM))[1]


def test_formulas(workbook, tmp_path):
    with pytest.raises(oc.InputError, match="cell A4: is a formula with no saved value"):
        oc.read_types(workbook(data=[["rate"], [11], [14], ["=A2*2"]]))

    def write(*saved):
        with xlsxwriter.Workbook(tmp_path / "made.xlsx") as book:
            page = book.add_worksheet()
            page.write_column(0, 0, ["rate", 11])
            page.write_formula("A3", "=A2*2", None, *saved)
        return tmp_path / "made.xlsx"

    assert oc.read_types(write(22)) == oc.Discrete([11, 22])
    with pytest.raises(oc.InputError, match="cell A3: is a formula"):
        oc.read_types(write())


def test_merged_cells(workbook):
    rows = [["action", "cost", "outcome"], [None, None, "fail", "pass"], *PROBLEM[1:]]

    def merge(*ranges):
        return lambda page: list(map(page.merge_cells, ranges))

    assert oc.load(workbook(merge("A1:A2", "B1:B2", "C1:D1"), data=rows)) == EXPECTED
    log = oc.read_log(workbook(merge("B2:B3"), data=LOG), EXPECTED)
    assert [row.payments for row in log] == [(0, 10), (0, 10)]
    with pytest.raises(oc.InputError, match="cell B3: is merged"):
        oc.read_types(workbook(merge("B2:B3"), data=[["type", "count"], [1, 5], [2, None]]))


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (0.05, "0%", "5%"),
        (0.125, "0.0%", "12.5%"),
        (0.125, "0%", "13%"),
        (1, "0.0", "1.0"),
        (7, "000", "007"),
        (1200, '"$"#,##0', "$1,200"),
        (1200.5, "#,##0.00\\ [$€-407]", "1,200.50 €"),
        (-3, "0_);[Red]\\(0\\)", "(3)"),
        (-3, "0", "-3"),
        (4, 'General" stars"', "4 stars"),
        (1200, "0.00E+00", None),
        (1200, "#,##0,", None),
    ],
)
def test_numbers_as_shown(value, number_format, shown):
    assert shown_number(value, number_format) == shown


def test_names_as_shown(workbook):
    def format_names(page):
        page["C1"].number_format = "0%"
        page["D1"].number_format = "d-mmm"

    rows = [["action", "cost", 0.05, datetime.date(2026, 1, 2)], *PROBLEM[1:]]
    assert oc.load(workbook(format_names, data=rows)).outcomes == ("5%", "2-Jan")
    assert shown_date(datetime.date(2026, 1, 2), "mm-dd-yy") == "2026-01-02"


def test_xls(tmp_path, heard):
    book = xlwt.Workbook()
    page = book.add_sheet("data")
    for r, row in enumerate(PROBLEM):
        for c, value in enumerate(row):
            page.write(r, c, value)
    page.row(1).hidden = True
    rates = book.add_sheet("rates")
    rates.write(0, 0, "rate")
    rates.write(1, 0, 11)
    rates.row(2).set_cell_error(0, "#DIV/0!")
    book.save(tmp_path / "old.xls")
    problem, said = heard(oc.load, tmp_path / "old.xls")
    assert problem == EXPECTED and "row 2: hidden" in said
    with pytest.raises(oc.InputError, match="cell A3: '#DIV/0!'"):
        oc.read_types(tmp_path / "old.xls")


def test_ods(tmp_path, monkeypatch):
    path = tmp_path / "calc.ods"
    pd.DataFrame(PROBLEM[1:], columns=PROBLEM[0]).to_excel(
        path, engine="odf", startrow=2, startcol=1
    )
    assert oc.load(path) == EXPECTED
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(oc.InputError, match=r"OpenDocument.*optcontract\[xlsx\]"):
        oc.load(path)


def test_strict_xlsx(workbook, tmp_path):
    usual = b"http://schemas.openxmlformats.org/"
    strict = b"http://purl.oclc.org/ooxml/"
    source = zipfile.ZipFile(workbook(data=PROBLEM))
    with source, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name)
            for kind in (b"spreadsheetml/", b"officeDocument/"):
                part = part.replace(usual + kind + b"2006/", strict + kind)
            target.writestr(name, part)
    assert oc.load(tmp_path / "strict.xlsx") == EXPECTED


def test_other_formats_are_refused_by_name(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_bytes(gzip.compress(b"rate\n1\n"))
    with pytest.raises(oc.InputError, match="compressed"):
        oc.read_types(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("rates.csv", "rate\n1\n")
    with pytest.raises(oc.InputError, match="zip archive"):
        oc.read_types(path)


def test_show(workbook, file, capsys):
    path = str(workbook(Problem=[["A pilot"], *PROBLEM], Rates=RATES, Log=LOG))
    command = ["show", path, "--types-sheet", "Rates", "--log", path, "--log-sheet", "Log"]
    assert main(command) == 0
    shown = capsys.readouterr().out
    for part in ("1.125", "3 from 11 to 19", "2 rounds", "cell A1", "'A pilot'", "('name')"):
        assert part in shown

    assert main([*command, "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert oc.Problem.from_dict(data["problem"]) == EXPECTED.replace(types=[11, 14, 19])
    assert "cell A1" in [note["where"] for note in data["notes"]]

    noisy = file("\x1b[2Jtitle\naction,cost,\x1b[31ma\nx,0,1\nreward,,5\n")
    assert main(["show", str(noisy), "--types", "22,28,36"]) == 0
    assert "\x1b" not in capsys.readouterr().out
