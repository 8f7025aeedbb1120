"""Problem tables, jobs and logs as programs write them. A bar stands for a new line."""

import io
import re
from fractions import Fraction

import pandas as pd
import pytest

import optcontract as oc
from optcontract.files.logs import read_offers

PROBLEM = oc.Problem(
    [[0.7, 0.3], [0.4, 0.6], [0.25, 0.75]],
    [0, 900],
    [0, 1, 3.5],
    actions=["skim", "read", "audit"],
    outcomes=["bug found", "pass"],
)
HEAD = "action,cost,bug found,pass"
ACTIONS = "skim,0,0.7,0.3|read,1,0.4,0.6|audit,3.5,0.25,0.75"
BODY = f"{ACTIONS}|reward,,0,900"
PLAIN = f"{HEAD}|{BODY}"
COUNTS = "skim,0,7,3|read,1,8,12|audit,3.5,1,3"
COUNTED = PROBLEM.replace(trials=[10, 20, 4])
SIDE_NOTE = f"{HEAD},,To do|{BODY},,ask Sam|,,,,,Kim"


def with_column(text, cells, left=False):
    pairs = zip(text.split("|"), cells.split(","), strict=True)
    return "|".join(f"{cell},{line}" if left else f"{line},{cell}" for line, cell in pairs)


@pytest.fixture
def load(file, heard):
    return lambda text, **options: heard(oc.load, file(text.replace("|", "\n")), **options)


@pytest.mark.parametrize(
    "text",
    [
        with_column(PLAIN, ",0,1,2,3", left=True),
        with_column(PLAIN, ",8,1,5,3", left=True),
        with_column(PLAIN, "Unnamed: 0,0,1,2,3", left=True),
        with_column(PLAIN, "Pos,1,2,3,", left=True),
        with_column(PLAIN, "id,17,4,9,", left=True),
        with_column(PLAIN.replace("reward,,", "reward,NA,"), '"","1","2","3","4"', left=True),
        '"cost" "bug found" "pass"|"skim" 0 0.7 0.3|"read" 1 0.4 0.6|"audit" 3.5 0.25 0.75|'
        '"reward" NA 0 900',
        "cost\tbug found\tpass|" + BODY.replace(",", "\t"),
        PLAIN.replace("action", ""),
        PLAIN.replace("action", "Effort level"),
        PLAIN.replace("cost", "cost..hours."),
        PLAIN.replace("cost", "Cost in hours"),
        PLAIN.replace("reward,,", "Reward ($),0.0,"),
        PLAIN.replace("reward,,", "reward, - ,"),
        PLAIN.replace("reward,,", "reward,nan,"),
        PLAIN.replace("reward,,", ",reward,"),
        PLAIN.replace("skim,0,", "skim, $ -  ,").replace(",0,900", ", $-   , $900.00 "),
        with_column(PLAIN, "Total,1,1,1,"),
        with_column(PLAIN, "Sum,100%,100%,100%,900"),
        with_column(PLAIN, "notes,a; b,c; d,e; f,in dollars"),
        with_column(PLAIN, "owner,Ann,Bo,,"),
        with_column(PLAIN, ",ask Sam,,,"),
        with_column(with_column(PLAIN, ",,,,"), "To do,ask Sam,,,and Kim") + "|,,,,,and Lu",
        f"action,cost,outcome,|,,bug found,pass|{BODY}",
        f"action,cost,p,p|,,bug found,pass|{BODY}",
        with_column(f"action,cost,outcome,|,,bug found,pass|{BODY}", "who,Al,Bo,Al,Bo,Al", True),
        with_column(f"action,cost,p,p|,,bug found,pass|{BODY}", "notes,ok,ok,,,"),
        with_column(f"{HEAD}|,hours,,|{BODY}", "who,Al,Bo,Al,Bo,Al", left=True),
        f"outcome,cost,bug found,pass||action,,,|{BODY}",
        "cost,,p,p|,,bug found,pass|,action,,|"
        "0,skim,0.7,0.3|1,read,0.4,0.6|3.5,audit,0.25,0.75|,reward,0,900",
        f"Costs||{with_column(PLAIN, ',0,1,2,3', left=True)}",
        f",cost,p,p|,,bug found,pass||action,,,|{BODY}",
        f",,Outcome,|{PLAIN}",
        f",,bug found,pass|action,cost,,|{BODY}",
        f",cost,p,p|,,bug found,pass|action,,,|{BODY}",
        f"outcome,cost,bug found,pass|action,,,|{BODY}",
        f"{HEAD}|,hours,,|{BODY}",
        f"{HEAD}|,(h),%,%|skim,0,70,30|read,1,40,60|audit,3.5,25,75|reward,,0,900",
        f"{HEAD}|reward,,0,900|{ACTIONS}",
        f"{PLAIN}||Source: a pilot,,,|Figures are invented",
        f"{PLAIN}|* per job",
        "action,cost,bug found (%),pass (%)|"
        "skim,0,70,30|read,1,40,60|audit,3.5,25,75|reward,,0,900",
        f"```csv|{PLAIN}|```",
        f"{HEAD}|,$,-,-|{BODY}",
        PLAIN.replace("skim", "skim\0\0\0"),
        f"Pilot,2026||{PLAIN}",
    ],
)
def test_problems_without_a_word(load, text):
    assert load(text) == (PROBLEM, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{PLAIN}|Average,1.5,0.45,0.55", "row 6: left out"),
        (f"{HEAD}|{ACTIONS}|Mean,,0.45,0.55|reward,,0,900", "row 5: left out"),
        (f"{HEAD}|{ACTIONS}|Total,4.5,1.35,1.65|reward,,0,900", "row 5: left out"),
        (f"{PLAIN}|Total,4.5,1.35,901.65", "row 6: left out"),
        (f"{PLAIN}|,4.5,1.35,1.65", "row 6: left out"),
        (f"{PLAIN}|Min,0,0.25,0.3|Max,3.5,0.7,0.75", "rows 6, 7: left out"),
        (f"{PLAIN}||Hourly rate,28", "cell B7.*outside"),
        (f"{PLAIN}|inspect", "row 6: 'inspect' has no numbers"),
        (with_column(SIDE_NOTE, "who,Al,Bo,Al,Bo,Al", left=True), "row 6: 'Al' has no numbers"),
        (with_column(SIDE_NOTE, ",0,1,2,3,4", left=True), "row 6: 'Kim' has no numbers"),
        (with_column(PLAIN, "expected,270,540,675,"), "cell E2.*'expected' is ignored"),
        (with_column(with_column(PLAIN, ",,,,"), ",28,,,"), "cell F2.*outside"),
        (PLAIN.replace("skim,0,", "skim,-,"), "cell B2: a dash"),
    ],
)
def test_problems_with_a_warning(load, text, words):
    problem, said = load(text)
    assert problem == PROBLEM
    assert re.search(words, said), said


def test_a_second_header_row_may_name_an_outcome_left_of_the_actions(load):
    text = (
        ",cost,action,outcome,who|pass,,,fail,Bo|0.3,0,skim,0.7,Al|0.6,1,read,0.4,Bo|9,,reward,0,"
    )
    problem, said = load(text)
    assert (problem.outcomes, problem.actions, said) == (("pass", "fail"), ("skim", "read"), "")
    assert problem.probabilities.tolist() == [[0.3, 0.7], [0.6, 0.4]]


@pytest.mark.parametrize("row", ["idle,-,-,-", "idle,(tbd),,", ",2,0.5,0.5"])
def test_a_broken_first_action_is_not_taken_into_the_header(load, row):
    with pytest.raises(oc.InputError, match="2"):
        load(with_column(f"{HEAD}|{row}|{BODY}", "who,Al,Bo,Al,Bo,Al", left=True))


def test_colour_codes_are_no_part_of_a_name(load, heard):
    plain = "action,outcome,cost,reward|skim,fail,0,0|skim,pass,0,9|read,pass,2,9"
    coloured = plain.replace("skim", "\x1b[1;31mskim\x1b[0m", 1)
    frame = pd.read_csv(io.StringIO(coloured.replace("|", "\n")))
    assert load(coloured) == heard(oc.load, frame) == load(plain)
    assert load(plain)[0].trials == (2, 1)


@pytest.mark.parametrize("name", ["**skim**", "<b>skim</b>&nbsp;", "skim."])
def test_names_that_differ_only_by_markup_draw_a_warning(load, name):
    _, said = load(f"action,outcome,cost,reward|{name},fail,0,0|skim,pass,0,9")
    assert "were read as two actions" in said


def test_jobs_without_costs_are_refused_with_their_own_names(load):
    text = "action,outcome|skim,fail|read all,pass|skim,pending"
    cure = "--costs 'skim=COST,read all=COST' --rewards fail=REWARD,pass=REWARD"
    with pytest.raises(oc.InputError, match=cure):
        load(text)


def test_names_that_only_sound_like_summaries(load):
    text = "action,cost,total,n|low,0,0.9,0.1|average,1,0.5,0.5|total,2,0.1,0.9|reward,,5,0"
    problem, said = load(text)
    assert (problem.actions, problem.outcomes) == (("low", "average", "total"), ("total", "n"))
    assert said == ""
    problem, said = load(f"{HEAD}|{ACTIONS}|Average,1.5,0.45,0.55|reward,,0,900")
    assert len(problem.actions) == 4 and "row 5: looks like a summary" in said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_column(f"{HEAD}|{COUNTS}|reward,,0,900", "Total,10,20,4,"), "^$"),
        (with_column(f"{HEAD}|{COUNTS}|reward,,0,900", "trials,10,20,4,0"), "^$"),
        (with_column(PLAIN, "n,10,20,4,0"), "^$"),
        (with_column(PLAIN, "Jobs,10.0,20.0,4.0,NA"), "^$"),
        (with_column(f"{HEAD}|{COUNTS}|All,,16,18|reward,,0,900", "All,10,20,4,34,"), "row 5"),
        (f"{HEAD}|{COUNTS}|reward,,0,900".replace("|audit", "|Subtotal,1,15,15|audit"), "row 4"),
        (f"{HEAD}|{COUNTS}|Total,4.5,16,18|reward,,0,900", "row 5: left out"),
    ],
)
def test_counts(load, text, words):
    problem, said = load(text)
    assert problem == COUNTED
    assert re.search(words, said), said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace(",0,900", ",,900"), "cell C5: is empty"),
        (PLAIN.replace("skim,0,", ",,"), "cell [AB]2: is empty"),
        (PLAIN.replace("0.4,", "NA,"), "cell C3"),
        (PLAIN.replace("audit,3.5,0.25,0.75", "audit,3.5,,"), "cell C4: is empty"),
        (f"{PLAIN}||{PLAIN}", "2 rows named 'reward'"),
        (with_column(PLAIN, "trials,10,2.5,4,"), "cell E3: '2.5' is no count"),
        (with_column(PLAIN, "trials,10,0,4,"), "cell E3: '0' is no count. Use 1"),
        (with_column(f"{HEAD}|{COUNTS}|reward,,0,900", "trials,10,21,4,"), "cell E3.*sum to 20"),
        (with_column(f"{HEAD}|{COUNTS}|reward,,0,900", "great,1,2,3,"), "cell E5: is empty"),
        ("outcome,reward,skim|fail,0,1|cost,,0", "Its columns are 'outcome', 'reward', 'skim'"),
    ],
)
def test_problems_refused(load, text, words):
    with pytest.raises(oc.InputError, match=words):
        load(text)


def test_size_is_refused_before_the_numbers_are_read(load, monkeypatch):
    monkeypatch.setattr("optcontract.files.frequencies.MAX_CELLS", 2)
    with pytest.raises(oc.InputError, match="3 actions and 2 outcomes"):
        load(PLAIN.replace("0.7", "broken"))


MONEY = {"costs": "skim=0,read=1,audit=3.5", "rewards": "bug found=0,pass=900"}
TALLY = "skim,bug found,7|skim,pass,3|read,bug found,8|read,pass,12|audit,bug found,1|audit,pass,3"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"action,outcome,count|{TALLY}", "^$"),
        (f"Jobs, 2026||effort,grade,count|{TALLY.upper()}||Source: the workshop", "^$"),
        (f"effort,grade,count|{TALLY}|effort,grade,count", "^$"),
        (f"effort,grade,count|{TALLY}|read,NA,2", "row 8: left out, as a job with no outcome"),
        (f"effort,grade,count|{TALLY}|Total,,34", "row 8: left out as a summary"),
        ("effort,bug found,pass|skim,7,3|read,8,12|audit,1,3", "^$"),
        ("effort,bug found,pass,All|skim,7,3,10|read,8,12,20|audit,1,3,4|All,16,18,34", "row 5"),
    ],
)
def test_jobs(load, text, words):
    problem, said = load(text, **MONEY)
    assert problem == COUNTED
    assert re.search(words, said), said


def test_jobs_with_their_own_money(load):
    text = with_column(f"action,outcome,count|{TALLY}", "cost,0,0,1,1,3.5,3.5")
    assert load(text, rewards=MONEY["rewards"]) == (COUNTED, "")
    text = with_column(text, "reward,0,900,0,900,0,900")
    assert load(text) == (COUNTED, "")
    assert oc.from_frame(pd.read_csv(io.StringIO(text.replace("|", "\n")))) == COUNTED
    with pytest.raises(oc.InputError, match="cell D5: differs from an earlier cost of 'read'"):
        load(text.replace("12,1,", "12,2,"))


def test_a_mistyped_job_is_named(load):
    with pytest.raises(oc.InputError, match=r"cell A2: 'skin' is not an action.*'skim'"):
        load(f"effort,grade,count|{TALLY.replace('skim', 'skin', 1)}", **MONEY)
    with pytest.raises(oc.InputError, match=r"cell C2: '7.5' is no count"):
        load(f"effort,grade,count|{TALLY.replace('7', '7.5')}", **MONEY)


def test_a_frame_of_jobs():
    frame = pd.DataFrame(
        [line.split(",") for line in TALLY.split("|")], columns=["e", "g", "count"]
    )
    money = {"bug found": 0, "pass": 900}, {"skim": 0, "read": 1, "audit": 3.5}
    assert oc.from_records(frame, *money) == COUNTED
    assert oc.from_records([("a", 1.0)], {0: 0, 1: 5}, {"a": 0}).probabilities.tolist() == [[0, 1]]


OFFERS = "0,10.5,pass|0,10.5,bug found|2,20,declined"
LOG = f"bug found,pass,outcome|{OFFERS}"
OBSERVED = [((0, 10.5), 1, 1), ((0, 10.5), 0, 1), ((2, 20), None, 1)]


@pytest.fixture
def log(file, heard):
    def read(text, problem=PROBLEM, **options):
        rows, said = heard(oc.read_log, file(text.replace("|", "\n")), problem, **options)
        return [row[:3] for row in rows], said

    return read


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_column(LOG, ",0,1,2", left=True), "^$"),
        (with_column(LOG, "date,2026-01-05,2026-01-06,5/1/2026"), "^$"),
        (with_column(LOG, "worker id,17,4,9"), "^$"),
        (f"bug.found,pass,outcome|{OFFERS}", "^$"),
        (f"Bug found ($),pass [$],Outcome (name)|{OFFERS}", "^$"),
        (f"pay_bug_found,pass pay,outcome|{OFFERS}", "^$"),
        (f"payment,,outcome|bug found,pass,|{OFFERS}", "^$"),
        (f"payment,,|{LOG}", "^$"),
        (f"bug found,pass,outcome|EUR,EUR,|{OFFERS}", "^$"),
        (LOG.replace("|2,", "|bug found,pass,outcome|2,"), "^$"),
        (LOG.replace("|0,", "| $- ,"), "^$"),
        (f"{LOG}||Exported on Monday", "^$"),
        (f"{LOG}|2,41,Total", "row 5: left out as a summary"),
        (f"{LOG}|0,30,|0,30,NA", "rows 5, 6: no outcome yet.*2 open offers"),
        (with_column(LOG, "quantity,30,12,7"), "cell D2.*'quantity' is ignored"),
        (with_column(LOG, "rounds,30,12,7"), "'rounds' is ignored"),
        (with_column(LOG, "#,30,12,7"), "'#' is ignored"),
        (with_column(LOG, "quantity,1,2,3"), "cell D2.*'quantity' is ignored"),
        (with_column(LOG, "Number,11,12,15", left=True), "'Number' is ignored"),
        (f"bug found ($),pass ($000),outcome|{OFFERS}", "column B.*not converted"),
    ],
)
def test_logs(log, text, words):
    rows, said = log(text)
    assert rows == OBSERVED
    assert re.search(words, said), said


def test_outcomes_as_programs_rewrite_them(log):
    numbered = PROBLEM.replace(outcomes=["0", "1"])
    for text in (",0,1,outcome|0,0,5,1.0", "X0,X1,outcome|0,5,1", "0.0;1.0;outcome|0;5;1,0"):
        assert log(text, numbered) == ([((0, 5), 1, 1)], "")
    odd = PROBLEM.replace(outcomes=["NA", "count"])
    assert log("NA,count,outcome|0,5,NA", odd) == ([((0, 5), 0, 1)], "")


def test_open_offers_are_counted(file):
    found = read_offers(file("bug found,pass,outcome,count\n0,1/3,pass,2\n0,9,,3\n"), PROBLEM)
    assert found.observations == [((0, Fraction(1, 3)), 1, 2, 2)]
    assert found.open_offers == 3


def test_a_named_column_of_counts(log):
    rows, said = log(with_column(LOG, "quantity,30,12,0"), count_column="quantity")
    assert ([times for *_, times in rows], said) == ([30, 12], "")


def test_counts_share_the_payments_decimal_mark(log):
    assert log("bug found;pass;outcome;count|0;10,5;pass;1.200") == ([((0, 10.5), 1, 1200)], "")


def test_fines_need_an_outside_option(log):
    text = LOG.replace("|2,", "|(2),")
    with pytest.raises(oc.InputError, match=r"cell A4: -2 is negative.*outside_option"):
        log(text)
    assert log(text, PROBLEM.replace(outside_option=0))[0][2][0] == (-2, 20)


def test_standard_input(monkeypatch):
    content = io.BytesIO(LOG.replace("|", "\r\n").encode("utf-16"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(content))
    assert [row[:3] for row in oc.read_log("-", PROBLEM)] == OBSERVED


def test_a_frame_as_a_log():
    frame = pd.read_csv(io.StringIO(LOG.replace("|", "\n")))
    assert [row[:3] for row in oc.read_log(frame, PROBLEM)] == OBSERVED
    assert [row[:3] for row in oc.read_log(frame[::-1], PROBLEM)] == OBSERVED[::-1]
