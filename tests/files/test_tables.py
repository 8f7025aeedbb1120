import datetime
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import optcontract as oc

CLEAN = "action,cost,lost,café\nskim,0,0.8,0.2\nread,1200.5,0.125,0.875\nreward,,-1500,12000\n"
EXPECTED = oc.Problem(
    [[0.8, 0.2], [0.125, 0.875]],
    [-1500, 12000],
    [0, 1200.5],
    actions=["skim", "read"],
    outcomes=["lost", "café"],
)


@pytest.mark.filterwarnings("ignore:.*was read as")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Bonuses, 2026\n\n Action , COST (h) , lost , café ,,\n,,,\n"
        + CLEAN.partition("\n")[2].replace(",", " , "),
        "action;cost;lost;café\nskim;0;0,8;20 %\nread;1.200,50;12,5%;7/8\n"
        "Reward;;-1.500 €;12\xa0000 €\n",
        'action,cost,lost,café\nskim,0,80%,20%\nread,"1,200.50",.125,8.75E-01\nreward,,"($1,500)","$12,000"\n',
        ",cost,action,lost,café,notes\n,,REWARDS,-1500,12'000\n"
        ",0,skim,0.8,0.2,ok\n,1200.5,read,0.125,0.875\n",
    ],
    ids=range(7),
)
def test_files_as_people_save_them(file, text, encoding):
    assert oc.load(file(text, encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8,", ",", "cell C2: is empty"),
        ("0.8,", "about 0.8,", "cell C2: 'about 0.8'"),
        ("0.8,", "0.7,", r"row 2 \('skim'\)"),
        ("1200.5", "-1", "cell B3.*negative"),
        ("1200.5", "1,200.5", "cell E3: has no header"),
        ("1200.5", "10²", "cell B3"),
        ("1200.5", "1.2.3", "cell B3"),
        ("read", "skim", "cell A3.*twice"),
        ("-1500,12000", "-$1500,€12000", "cell D4.*currency"),
        ("reward,,", "reward,7,", "cell B4"),
        (
            "0.2\nread,1200.5,0.125,0.875\nreward,,-1500,12000",
            "?\nread,0,1,?\nreward,,0,?",
            "cell D2",
        ),
        ("reward", "prize", "'reward'"),
        ("cost", "effort", "no column for the cost"),
    ],
)
def test_a_fault_names_its_cell(file, old, new, message):
    with pytest.raises(oc.InputError, match=message):
        oc.load(file(CLEAN.replace(old, new)))


def test_a_real_ambiguity_is_never_guessed(file):
    path = file("action;cost;a;b\n1.1;0;1/2;1/2\nreward;;0;1.500\n")
    with pytest.raises(oc.InputError, match=r"cell D3.*1\.5 or 1500"):
        oc.load(path)
    assert [oc.load(path, decimal=mark).rewards[1] for mark in ".,"] == [1.5, 1500]


def test_workbooks(workbook):
    rows = [["Title"], [], ["action", "cost", "lost", "café"], ["skim", 0, 0.8, 1 - 0.8]]
    rows += [["read", "1,200.5", 0.125, 0.875], ["reward", None, -1500, 12000]]
    path = workbook(notes=[["read me"]], data=rows)
    assert oc.load(path) == EXPECTED
    with pytest.raises(oc.InputError, match="'old', 'new'"):
        oc.load(workbook(old=rows, new=rows))
    assert oc.load(path, sheet="new") == EXPECTED
    rows[3][2] = datetime.date(2026, 5, 4)
    with pytest.raises(oc.InputError, match="cell C4"):
        oc.load(workbook(data=rows))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(oc.InputError, match="xlsx"):
        oc.load(path)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n12.25\n0.5\n",
        "Rates in 2026\nhourly pay\n0,5\n12,25\n0,5\n",
        "worker,Rate\n1,$0.50\n2,$12.25\n3,$0.50\n",
        "name,pay\nA,0.5\nB,12.25\nC,0.5\n",
        "type;weight\n12,25;1/3\n0,5;2/3\n",
        "type,weight (%)\n12.25,33.33333333333333333333\n0.5,66.66666666666666666666\n",
        "Year,2026\nid,hourly rate,count\n1,0.5,2\n2,12.25,1\n",
        "count,type\n2,0.5\n1,12.25\n",
        '{"samples": [0.5, 0.5, 12.25]}',
    ],
)
def test_files_of_types(file, text):
    assert oc.read_types(file(text, name="types.txt")) == oc.Discrete([0.5, 12.25], ["2/3", "1/3"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4\n", "which column"),
        ("NaN\n1\n", "cell A1"),
        ("type\n1\n-2\n", "cell A3"),
        ("", "is empty"),
        ("type,hourly rate\n1,40\n", "which column"),
        ("id,pay\n1,$40/h\n", "cell B2"),
        ("name,rate\nA,10\nB,20\nAverage,17\n", "row 4: is a summary"),
        ("pay\n$10/h\n20\n", "cell A2"),
    ],
)
def test_bad_files_of_types(file, text, message):
    with pytest.raises(oc.InputError, match=message):
        oc.read_types(file(text))


def test_short_forms_are_parsed_and_never_evaluated(file):
    assert oc.read_types("Beta(2, b=5, scale=1/2)").to_dict() == {
        "distribution": "beta",
        "a": 2,
        "b": 5,
        "scale": 0.5,
    }
    assert oc.load(file(CLEAN), types="2.5").types == oc.Discrete([2.5])
    with pytest.warns(oc.ContractWarning, match="from 20 to 70"):
        oc.read_types("uniform(20, 50)")
    for text in ("beta(1+1, 5)", "print(1)", "beta(2,5,0,1,9)", "beta(2, a=5)", "missing.csv"):
        with pytest.raises(oc.InputError, match="types"):
            oc.read_types(text)


def test_logs(file):
    text = "Week 1\nday;Pay: CAFÉ;lost;Outcome;count\nMon;1,50 €;0;Café ;2\nTue;2;0;declined;1\n"
    assert oc.read_log(file(text), EXPECTED) == [
        ((0, Fraction(3, 2)), 1, 2, 3),
        ((0, 2), None, 1, 4),
    ]
    with pytest.raises(oc.InputError, match=r"cell D4.*Did you mean 'lost'"):
        oc.read_log(file(text.replace("declined", "lots")), EXPECTED)


def test_frames(file):
    frame = pd.read_csv(file(CLEAN))
    assert oc.from_frame(frame) == oc.from_frame(frame.set_index("action")) == EXPECTED
    rows = pd.DataFrame(EXPECTED.probabilities, EXPECTED.actions, EXPECTED.outcomes)
    rewards, costs = pd.Series({"café": 12000, "lost": -1500}), {"read": 1200.5, "skim": 0}
    assert oc.Problem(rows, rewards, costs, pd.Series([1.0])) == EXPECTED
    assert oc.Problem(rows, pd.Series([-1500, 12000]), np.array([0, 1200.5])) == EXPECTED
    with pytest.raises(oc.InputError, match="rewards"):
        oc.Problem(rows, rewards.rename({"lost": "gone"}), costs)


def test_records():
    records = [("skim", "lost")] * 4 + [("skim", "café"), ("read", "lost")] + [("read", "café")] * 7
    money = {"lost": -1500, "café": 12000}, {"skim": 0, "read": 1200.5}
    assert oc.from_records(records, *money) == EXPECTED.replace(trials=[5, 8])
    frame = pd.DataFrame(records, columns=["Action", "Outcome"])
    assert oc.from_records(frame, *money, smoothing=1).probabilities[1].tolist() == [0.2, 0.8]
    with pytest.raises(oc.InputError, match=r"records\[0\].*'skim'"):
        oc.from_records([("skimm", "lost")], *money)


def test_a_dash_after_the_decimal_mark_is_no_minus(file):
    assert oc.load(
        file("action;cost;a;b\nx;0;0,5;0,5\nreward;;7-;1.500,- €\n")
    ).rewards.tolist() == [-7, 1500]


def test_ignored_numbers_are_mentioned(file):
    with pytest.warns(oc.ContractWarning, match="'staff' is ignored"):
        assert oc.read_types(file("rate,staff\n20,9\n80,1\n")) == oc.Discrete([20, 80])


def test_series_are_read_by_their_labels(translation):
    series = pd.Series({"excellent": 600, "rejected": 0, "accepted": 0})
    assert oc.evaluate(translation, series) == oc.evaluate(translation, [0, 0, 600])
    counted = pd.Series([20, 20, 20, 40]).value_counts()
    assert translation.replace(types=counted).types == oc.Discrete([20, 40], [0.75, 0.25])


def test_a_stray_byte_in_utf_8(file):
    path = file(CLEAN.replace("skim", "éàüö"))
    path.write_bytes(path.read_bytes().replace("café".encode(), "café".encode("cp1252")))
    with pytest.warns(oc.ContractWarning, match="not valid UTF-8"):
        assert oc.load(path).outcomes == ("lost", "café")
