"""Tables of types as programs write them and people decorate them. A bar stands for a new line."""

import re

import numpy as np
import pytest

import optcontract as oc

RATES = oc.Discrete([11, 14, 19, 27])
COUNTED = oc.Discrete([11, 14, 19], ["4/10", "1/10", "5/10"])
NAMED = "name,rate|Ann,11|Bo,14|Cy,19|Di,27"


@pytest.fixture
def read(file, heard):
    return lambda text, **options: heard(oc.read_types, file(text.replace("|", "\n")), **options)


@pytest.mark.parametrize(
    "text",
    [
        ",0|0,11|1,14|2,19|3,27",
        ";0|0;11,0|1;14,0|2;19,0|3;27,0",
        "\t0|0\t11|1\t14|2\t19|3\t27",
        ",charge|0,11|1,14|2,19|3,27",
        ",charge|7,11|2,14|40,19|3,27",
        "Unnamed: 0,charge|0,11|1,14|2,19|3,27",
        ",Unnamed: 0,charge|0,0,11|1,1,14|2,2,19|3,3,27",
        ",0|Ann,11|Bo,14|Cy,19|Di,27",
        "name,0|Ann,11|Bo,14|Cy,19|Di,27",
        "name,rate|Ann,11|Bo,14|name,rate|Cy,19|Di,27",
        "worker,cost,reward|a,11,x|b,14,y|c,19,y|d,27,x",
        "grade,rate|a,11|b,27|above average,19|c,14",
        "name,rate|Ann,11|Bo,14|Max,19|Min,27",
        '"","x"|"1",11|"2",14|"3",19|"4",27',
        '"x"|"1" 11|"2" 14|"3" 19|"4" 27',
        '"name" "rate"|"1" "Ann B" 11|"2" "Bo" 14|"3" "Cy" 19|"4" "Di" 27',
        '"rate"|"1",11|"2",14|"3",19|"4",27',
        "rate|1\t11|2\t14|3\t19|4\t27",
        "0,11.0|1,14.0|2,19.0|3,27.0",
        "1,W1,11|2,W2,14|3,W3,19|4,W4,27",
        "Ann,11|Bo,14|Cy,19|Di,27",
        "Staff|Ann,11|Bo,14|Cy,19|Di,27",
        "Employee No.,charge|501,11|77,14|19,19|3,27",
        "year,charge|2020,11|2021,14|2021,19|2023,27",
        "type,rate|junior,11|junior,14|senior,19|senior,27",
        "# rates|1.100000000000000000e+01|1.4e+01|1.9e+01|2.7e+01",
        "Rates|id,charge|1,11|2,14|3,19|4,27",
        "Rates,date,|id,2026-01-02,charge|1,2026-01-03,11|2,,14|3,,19|4,2026-01-06,27",
        "Year,2026,|ID,,charge|109,7,11|288,2,14|500,40,19|886,3,27",
        "Rates, 2026|11|14|19|27",
        ",rate|,mean|name,|Ann,11|Bo,14|Cy,19|Di,27",
        "11,|14,|19.0,|27,",
        "Year,2026||time|11|14|19|27",
        "EmpID,Hourly pay|501,11|77,14|19,19|3,27",
        "Rates in 2026||x|11|14|19|27",
        "charge,what|11,see ticket 12|14,ok|19,ok|27,late",
        ",agent|0,$11|1,$14|2,$19|3,$27",
        "Rate, EUR|11,0|14|19,00|27",
        "11,0|14|19,00|27",
        "rate|$/h|11|14|19|27",
        "name,rate|,(EUR)|Ann,11|Bo,14|Cy,19|Di,27",
        "Staff,|name,rate|Ann,11|Bo,14|Cy,19|Di,27",
        "Person,Pay|name,charge per job|Ann,11|Bo,14|Cy,19|Di,27",
        ",rate|,mean|Ann,11|Bo,14|Cy,19|Di,27",
        "rate|11|14|19|27|Source: payroll, March 2026",
        "rate|11|14|19|27||preliminary",
        "rate|11|14|19|27|(4 rows)",
        NAMED + "|* excludes overtime,",
        "name,rate,,|Ann,11,,ask Sam|Bo,14,,|Cy,19,,|Di,27,,|,,,and Kim",
        "name,rate|Max,11|Sumner,14|Count,19|Min,27",
        "rate,note|11,a; b|14,c; d|19,e; f|27,g; h",
        'rate,note|11,"two|lines"|14,5" nail|19,|27,',
        "name;rate|Doe, J;11|Roe, K;14|Poe, L;19|Loe, M;27",
        "rate|１１|14|١٩|27",
    ],
)
def test_read_without_a_word(read, text):
    assert read(text) == (RATES, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NAMED + "|Source: HR, 2026", "cell B6.*outside"),
        (NAMED + "|Subtotal,71", "row 6: left out"),
        (NAMED + "|TOTAL:,99", "row 6: left out"),
        (NAMED + "|,71", "row 6: left out"),
        (NAMED + "||,17.75", "row 7: left out"),
        (NAMED + "|Avg.,17.8", "row 6: left out"),
        (NAMED + "|All,17.75", "row 6: left out"),
        (NAMED + "|Min,11|Max,27|Std dev,6.99|Count,4", "rows 6, 7, 8, 9: left out"),
        ("name,rate|Total,71|Ann,11|Bo,14|Cy,19|Di,27", "row 2: left out"),
        ("team,rate|A,11|A,14|A Total,25|B,19|B,27|B Total,46|Grand Total,71", "rows 4, 7, 8"),
        ("team,rate|A,11|A,14|A Average,12.5|B,19|B,27|B Average,23", "rows 4, 7"),
        ("team,rate|A,11|A,14|,25|B,19|B,27|,46", "rows 4, 7"),
        ("id,rate|1,11|2,14|3,19|4,27|,71", "row 6: left out"),
        (",0|0,11|1,14|2,19|3,27|Total,71", "row 6: left out"),
        ("rate,name|11,Ann|14,Bo|19,Cy|27,Di|71,sum", "row 6: left out"),
        ("grade,rate|low,11|average,14|high,19|top,27", "row 3: was read as data"),
        ("name,rate|Eve,|Ann,11|Bo,14|Cy,19|Di,27", "cell B2: no type"),
        ("id,charge|1,|2,11|3,14|4,19|5,27", "cell B2: no type"),
        ('"","x"|"1",NA|"2",11|"3",14|"4",19|"5",27', "cell B2: no type"),
        ("rate|11|NaN|14|19|#N/A|27", "cells A3, A6: no type"),
        ("Number,rate|101,11|205,14|300,19|301,27", "'Number' is ignored"),
        ("name,2026|Ann,11|Bo,14|Cy,19|Di,27", "cell B1: '2026' was taken for the header"),
        ("sample,charge|1,11|2,14|3,19|4,27", "'sample'.*is ignored.*--type-column sample"),
        ("Year,2026|11,|14,|19,|27,", "was read as the types, since column B"),
        (NAMED + "|Min,11|Max,40|Std dev,9|Count,5", "rows 6, 7, 8, 9: left out"),
        ("n,rate|1,11|2,14|3,19|4,27", "'n' is ignored"),
        ("rate,workers|11,3|14,1|19,5|27,2", "'workers' is ignored"),
        ("age,pay|30,11|41,14|25,19|60,27", "'age' is ignored"),
        ("rate,age|11,30|14,41|19,25|27,60", "cell B2.*'age' is ignored"),
        ("rate,,,|11,,Average,17.75|14,,,|19,,,|27,,,", "cell D2.*outside"),
        ("name,rate,,Average,17.75|Ann,11|Bo,14|Cy,19|Di,27", "cell E1.*outside"),
        ("Version,3|Region,7|" + NAMED, "cells B1, B2.*outside"),
        ("charge|unknown|11|14|19|27", "cell A2.*taken for the header"),
        ("about 12|11|14|19|27", "cell A1.*taken for the header"),
        ("who,what|Eve,unknown|Ann,11|Bo,14|Cy,19|Di,27", "cell B2.*taken for the header"),
        ("rate|11|14|19|27|rates rose by 3 in May", "row 6.*footnote"),
        ("name,rate|Ann,11|Bo,14|Cy,19||Overhead,27", "row 6: under an empty row"),
        ('rate;note|11,0;|14.0;|19;|27;"x', "never closed.*decimal comma"),
    ],
)
def test_read_with_a_warning(read, text, words):
    types, said = read(text)
    assert types == RATES
    assert re.search(words, said), said


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        ("0|11|14", [0, 11, 14], "cell A1.*may be a header"),
        ("2026|11|14", [11, 14, 2026], "cell A1.*may be a header"),
        ("rate|11|14|19|44", [11, 14, 19, 44], "row 5: equals the sum"),
        ("name,rate|A,11|B,14|C,19|Everyone,44", [11, 14, 19, 44], "row 5: equals the sum"),
        ("rate|11|14|19|27|17.75", [11, 14, 17.75, 19, 27], "row 6: equals the mean"),
        ('rate,note|11,"new|14,|19,6"|27,', [11, 27], "cell B2: its quotes take in 2 more"),
        (",0|0,11|1,14|2,19|0,27|1,30", [11, 14, 19, 27, 30], "^$"),
        (",0|3,11.5|8,14|9,19", [11.5, 14, 19], "^$"),
        ("rate|11|14||25", [11, 14, 25], "row 5: equals the sum"),
        ("rate,count|11,3|14,5|25,8", [11, 14, 25], "row 4: equals the sum"),
        ("name,rate|A,11|B,14|C,20|Number of staff,3", [3, 11, 14, 20], "row 5: equals the count"),
        ("rate|11%|14", [0.11, 14], "cell A2: was read as 0.11"),
        ("badge,amount|501,|77,", [77, 501], "column B .* is empty"),
        ("rate,team|11,a|14,a|25,|30,b|12,b", [11, 12, 14, 25, 30], "row 4: equals the sum"),
        ("rate|10|20|30", [10, 20, 30], "^$"),
        ("rate|1|2|3|4", [1, 2, 3, 4], "^$"),
    ],
)
def test_doubtful_rows_stay(read, text, values, words):
    types, said = read(text)
    assert types.values.tolist() == values
    assert re.search(words, said), said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("type,weight|11,4|14,1|19,5", "^$"),
        ("rate,Number of workers|11,4|14,1|19,5", "^$"),
        ("rate,Share %|11,40|14,10|19,50", "^$"),
        ("type,number|11,4|14,1|19,5", "read as counts"),
        ("wage,count|19,5|11,4|14,1", "^$"),
        (",count|19,5|11,4|14,1", "^$"),
        (",proportion|19,0.5|11,0.4|14,0.1", "^$"),
        ('"","Var1","Freq"|"1","11",4|"2","14",1|"3","19",5', "read as counts"),
        ("type,share|11,40%|14,10%|19,50%", "^$"),
        ("type,,count|11,,4|14,,1|19,,5", "^$"),
        ("Pay,|rate,count|11,4|14,1|19,5", "^$"),
        ("type,share|11,40|14,10|19,50", "rescaled"),
        ("type,weight|11,2|14,0.5|19,2.5", "rescaled"),
        ("wage,0|11,4|14,1|19,5", "read as counts"),
        ("Number,rate|4,11|1,14|5,19", "read as counts"),
        ("type,count|11,4|14,1|19,5|Total,10", "row 5: left out"),
        ("type,count|11,4|14,1|19,5|,10", "cell A5: no type"),
    ],
)
def test_weights(read, text, words):
    types, said = read(text)
    assert types == COUNTED
    assert re.search(words, said), said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,11|1,14|2,19", "--decimal.*--type-column"),
        ("11;4|14;1|19;5", "--type-column"),
        (",0|11,4|14,1|19,5", "--type-column"),
        ("row id,x|1,$40/h|2,$45/h", "--type-column"),
        ("badge,hourly|501,$40/h|77,about 45", "--type-column"),
        ("person,x|1,$40/h|2,$45/h", "--type-column"),
        (",worker|0,40|1,45", "--type-column"),
        ("name,pay|Ann,about 12|Bo,14", "cell B2"),
        ("rate|11|14|about 12", "cell A4"),
        ("rate|11|14|#DIV/0!", "cell A4"),
        ("rate|11|-|14", "cell A3.*0 or no value"),
        ("rate|11|1e400", "cell A3.*1e100"),
        ("rate|11|1/0", "cell A3.*zero"),
        ("rate|11|inf", "cell A3"),
        ("rate|12,5|about 13,5|14,5", "cell A3"),
        ("name,rate|Ann,11,5|Bo,14", "cell C2: has no header"),
        ("type,weight|11,0.3|14,0.5", "sum to 0.8"),
        ("type,count|11,3|14,", "cell B3: is empty"),
        ('rate,note|11,|14,"new|19,|27,', "cell B3: opens a quote"),
        ("action,cost,a|skim,0,1|read,2,1|reward,,5", "actions and their costs"),
        ("a,b,outcome|0,5,a", "outcomes"),
        ("rate|Total", "no numbers"),
        ("<html><table></table></html>", "web page"),
    ],
)
def test_refused(read, text, words):
    with pytest.raises(oc.InputError, match=words):
        read(text)


def test_options_settle_what_is_unclear(read):
    pairs = "11,4|14,1|19,5"
    assert read(pairs, decimal=",") == (oc.Discrete([11.4, 14.1, 19.5]), "")
    assert read(pairs, type_column="A", count_column="B") == (COUNTED, "")
    assert read("0,11|1,14|2,19|3,27", type_column="B") == (RATES, "")
    assert read("0|11|14|19|27", type_column="0") == (RATES, "")
    assert read("a,b|4,11|1,14|5,19", type_column="b", count_column="a") == (COUNTED, "")
    assert read("x,Staff|11,4|14,1|19,5", count_column="staff") == (COUNTED, "")
    with pytest.raises(oc.InputError, match=r"--type-column.*Did you mean 'rate'"):
        read(NAMED, type_column="rat")
    with pytest.raises(oc.InputError, match="need a table"):
        oc.read_types("beta(2,5)", type_column="rate")


@pytest.mark.parametrize(
    "style",
    [
        "{:.2f}".format,
        "${:,.2f}".format,
        "{:.8E}".format,
        lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
        lambda x: f"{x * 100:.0f} %",
        lambda x: f"{x * 100:.0f}/100",
    ],
)
def test_long_columns_in_any_style(file, style):
    generator = np.random.default_rng(3)
    values = np.round(10 ** generator.uniform(-1, 5, 12_000), 2)
    counts = generator.integers(1, 9, len(values))
    lines = [f"{style(value)};{count}" for value, count in zip(values, counts, strict=True)]
    types = oc.read_types(file("\n".join(["rate;count", *lines])))
    assert types == oc.Discrete(values, counts=counts)


def test_too_many_rows_are_refused_before_any_is_read(file, monkeypatch):
    monkeypatch.setattr("optcontract.files.tables.grid.MAX_ROWS", 3)
    assert len(oc.read_types(file("rate\n1\n2\n4\n"))) == 3
    with pytest.raises(oc.InputError, match=r"4 rows.*'count'"):
        oc.read_types(file("1\n2\n4\nbroken"))


def test_bare_decimal_commas_keep_their_reading_with_a_warning(tmp_path):
    (tmp_path / "rates.csv").write_text("11,4\n14,1\n19,5\n")
    with pytest.warns(oc.ContractWarning, match="--decimal.*--type-column.*read as one number"):
        assert oc.read_types(tmp_path / "rates.csv") == oc.Discrete([11.4, 14.1, 19.5])
