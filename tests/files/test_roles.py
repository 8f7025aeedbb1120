"""How columns get their roles, and what is said about it. A bar stands for a new line."""

import io
import re

import pandas as pd
import pytest

import optcontract as oc
from optcontract.cli import main
from optcontract.files.tables import grid

COSTS = {"light": 0, "full": 3}
REWARDS = {"bad": 0, "good": 50}
MONEY = {"costs": COSTS, "rewards": REWARDS}
FLAGS = ["--costs", "light=0,full=3", "--rewards", "bad=0,good=50", "--types", "4"]
JOBS = ["light,bad", "light,bad", "light,good", "full,good", "full,bad", "full,good", "full,good"]
EXPECTED = oc.from_records([job.split(",") for job in JOBS], REWARDS, COSTS)
TALLY = "light,bad,2|light,good,1|full,bad,1|full,good,3"


def jobs(header, *extras):
    """Return the jobs under a header, each followed by its cells of the extra columns."""
    cells = zip(JOBS, *(extra.split() for extra in extras), strict=True)
    return "|".join([header, *map(",".join, cells)])


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


@pytest.fixture
def table(file):
    return lambda text, name="table.csv": file(text.replace("|", "\n"), name)


@pytest.fixture(params=["file", "frame"])
def source(request, table):
    return table if request.param == "file" else frame


TICKETS = jobs("care,review,Number", "7310 7311 7312 7313 7314 7315 7315")
GRADERS = jobs("care,review,own view", "good good good good good good pending")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (jobs("care,review"), "^$"),
        (jobs("care,review,price", "1.5 2.25 8 1.5 3.75 9.5 2.5"), "^$"),
        (jobs("care,review,Number", "T1 T2 T3 T4 T5 T6 T7"), "^$"),
        (jobs("effort,review,Action", "Edit Edit Edit Edit Edit Edit Edit"), "^$"),
        (jobs("care,outcome,own view", "good good good good good good good"), "^$"),
        (f"care,review,count|{TALLY}", "^$"),
        (TICKETS, "'Number' is ignored.*count.column"),
        (jobs("care,review,Times (days)", "7 7 1 30 7 1 1"), r"'Times \(days\)' is ignored"),
        (jobs("action,review,cost", "1 2 3 4 5 6 7"), "'cost'.*since costs were given"),
        (jobs("care,review,guess", "bad bad good good good bad unsure"), "'guess'.*is ignored"),
        (f"care,review,Freq|{TALLY}", "'Freq'.*was read as counts"),
        (f"care,review,Count of ticket ID|{TALLY}", "was read as counts"),
    ],
)
def test_inferred_roles(source, heard, text, words):
    problem, said = heard(oc.load, source(text), **MONEY)
    assert problem == EXPECTED
    assert re.search(words, said), said


def test_two_columns_that_fit_are_refused_with_what_to_type(table):
    with pytest.raises(oc.InputError, match=r"--outcome-column 'own view'.*are 'care', 'review'"):
        oc.load(table(GRADERS), **MONEY)
    with pytest.raises(oc.InputError, match="outcome_column='review' or outcome_column='own view'"):
        oc.from_records(frame(GRADERS), REWARDS, COSTS)
    assert oc.load(table(GRADERS), outcome_column="B", **MONEY) == EXPECTED
    assert oc.from_records(frame(GRADERS), REWARDS, COSTS, outcome_column="review") == EXPECTED


def test_naming_the_columns_switches_off_guessing(source, heard):
    named = {"action_column": "care", "outcome_column": "review", **MONEY}
    assert oc.load(source(TICKETS), **named) == EXPECTED
    assert oc.load(source(jobs("care,review,hours", "1 2 8 1 3 9 2")), **named) == EXPECTED
    assert oc.load(source(f"care,review,count|{TALLY}"), **named) == EXPECTED
    assert oc.load(source(f"care,review,size|{TALLY}"), count_column="size", **named) == EXPECTED
    problem, said = heard(oc.load, source(f"care,review,n|{TALLY}"), **named)
    assert problem.trials == (2, 2) and "'n' is ignored" in said
    uncounted = source(jobs("care,review,count", "5 5 5 5 5 5 5"))
    assert oc.load(uncounted, count_column="none", **named) == EXPECTED


def test_a_named_column_is_never_second_guessed(table):
    path = table(jobs("action,outcome,id", "1 2 3 4 5 6 7"))
    assert oc.load(path, count_column="id", **MONEY).trials == (6, 22)
    with pytest.raises(oc.InputError, match="cell C2: '1' is not an outcome"):
        oc.load(path, outcome_column="id", **MONEY)
    with pytest.raises(oc.InputError, match=r"--action-column: 'acton'.*Did you mean 'action'"):
        oc.load(path, action_column="acton", **MONEY)
    with pytest.raises(oc.InputError, match="has another role"):
        oc.load(path, action_column="A", outcome_column="A", **MONEY)


def test_count_column_goes_to_the_table_that_has_it(table):
    tally = table(f"action,outcome,size|{TALLY}")
    rates = table("rate,staff|10,3|20,1", "rates.csv")
    expected = EXPECTED.replace(types=oc.Discrete([10, 20], [0.75, 0.25]))
    assert oc.load(table(jobs("x,y"), "each.csv"), rates, count_column="B", **MONEY) == expected
    plain = table("rate|10|10|10|20", "plain.csv")
    assert oc.load(tally, plain, count_column="size", **MONEY) == expected
    with pytest.raises(oc.InputError, match="'sise' is not a column"), pytest.warns():
        oc.load(tally, plain, count_column="sise", **MONEY)


def test_a_job_is_never_taken_for_the_header_of_a_cross_tabulation(source):
    text = "id,care,won|1,light,0|2,full,1|3,full,0|4,full,1"
    problem = oc.load(source(text), costs=COSTS, rewards={0: 0, 1: 50})
    assert problem.trials == (1, 3) and problem.probabilities[0].tolist() == [1, 0]


def test_spellings_of_one_name(source):
    text = "action,outcome,cost,reward|a,good,0,5|A,Good,0,5|b,1,2,9|b,1.0,2,9"
    problem = oc.load(source(text))
    assert (problem.actions, problem.outcomes, problem.trials) == (
        ("a", "b"),
        ("good", "1"),
        (2, 2),
    )


@pytest.mark.parametrize(
    "text",
    [
        jobs("action,outcome|------,-------") + "||(7 rows affected)",
        jobs('Q1,Q2|How?,With what result?|"{""ImportId"":""a""}","{""ImportId"":""b""}"'),
        jobs("action,outcome,note", r'x x "so\",they\"said" x "\"a\"" x x'),
        jobs("action,outcome") + "||Weekly report|Made on 3/4/2026",
        "Row Labels,bad,good,other|light,2,1,|full,1,3,",
    ],
)
def test_exports_of_other_programs(table, text):
    assert oc.load(table(text), **MONEY) == EXPECTED


def test_an_empty_cell_of_a_pivot_table_is_0(source):
    problem = oc.load(source("care,bad,good,Total|light,2,1,3|full,,3,3"), **MONEY)
    assert problem.probabilities[1].tolist() == [0, 1]
    with pytest.warns(oc.ContractWarning, match="empty, so read as 0"):
        assert oc.load(source("care,bad,good|light,2,1|full,,3"), **MONEY) == problem
    with pytest.raises(oc.InputError, match="Total"):
        oc.load(source("care,bad,good,Total|light,2,1,3|full,,3,9"), **MONEY)


def test_names_that_nearly_agree_draw_a_warning(source):
    with pytest.warns(oc.ContractWarning, match=r"'good' and 'good\.' were read as two outcomes"):
        oc.load(source("action,outcome,cost,reward|a,good,0,5|a,good.,0,5"))


def test_unlisted_jobs_are_not_dropped_in_silence(table, heard):
    with pytest.raises(oc.InputError, match="cell A2: 'none' is not an action"):
        oc.load(table(jobs("effort,grade|none,void")), **MONEY)
    assert (
        "'none' was taken for the header"
        in heard(oc.load, table(jobs("a,b|none,void")), **MONEY)[1]
    )
    assert "row 1: left out" in heard(oc.load, table(jobs("full,bad|action,outcome")), **MONEY)[1]
    assert "no outcome" in heard(oc.load, table(jobs("a,b") + r"|full,\N"), **MONEY)[1]


def test_a_note_does_not_make_a_mistyped_job_a_total(table):
    text = jobs("action,outcome,remarks by Kim", "a b c d e f g") + "|ful,god,total loss"
    with pytest.raises(oc.InputError, match="'ful' is not an action"):
        oc.load(table(text), **MONEY)


def test_an_unknown_layout_lists_what_was_found_and_what_is_needed(source):
    words = "Its columns are 'group', 'score', 'wage'.*action and cost.*outcome.column"
    with pytest.raises(oc.InputError, match=words):
        oc.load(source("group,score,wage|a,3,10|b,4,12"))


def test_frames_stand_for_any_table():
    money = frame("name,cost,reward|light,0,|full,3,|bad,,0|good,,50")
    rates = pd.Series([10, 10, 20], name="rate").value_counts().to_frame()
    found = oc.load(frame(jobs("a,b")), rates, costs=money)
    assert found == EXPECTED.replace(types=oc.Discrete([10, 20], ["2/3", "1/3"]))
    assert oc.read_types(pd.DataFrame([3.5, 7])) == oc.Discrete([3.5, 7])
    tally = frame(jobs("a,b")).value_counts().to_frame()
    assert oc.from_records(tally, REWARDS, COSTS) == EXPECTED


def test_a_frame_is_blamed_by_its_own_labels():
    records = frame(jobs("action,outcome")).replace("full", "ful").set_axis(list("pqrstuv"))
    with pytest.raises(oc.InputError, match=r"records: cell \['s', 'action'\]: 'ful' is not an"):
        oc.from_records(records, REWARDS, COSTS)


def test_the_columns_of_a_log(source, heard):
    text = "bad,good,verdict,number of agents|0,9,good,4|0,9,bad,2"
    with pytest.raises(oc.InputError, match=r"no column for the outcome.*outcome.column"):
        oc.read_log(source(text), EXPECTED)
    rows = oc.read_log(source(text), EXPECTED, outcome_column="verdict", count_column="none")
    assert [row[1:3] for row in rows] == [(1, 1), (0, 1)]
    rows, said = heard(oc.read_log, source(text.replace("verdict", "outcome")), EXPECTED)
    assert [row.times for row in rows] == [4, 2] and "was read as counts" in said
    timed = EXPECTED.replace(outcomes=["late", "on time"])
    assert oc.read_log(source("pay on time,pay late,outcome|9,0,late"), timed)[0].payments == (0, 9)


def test_commands_say_what_was_read(table, capsys):
    path = str(table(GRADERS))
    assert main(["solve", path, *FLAGS, "--outcome-column", "review", "--json"]) == 0
    assert capsys.readouterr().err == f"{path}: 7 jobs; action from 'care', outcome from 'review'\n"


@pytest.mark.parametrize("header", ["action", "effort", ""])
def test_the_rewards_may_stand_far_below_the_header(table, header):
    rows = [f"a{i},{i},0.5,0.5" for i in range(400)]
    text = "|".join([f"{header},cost,bad,good", *rows, "reward,,0,50"])
    assert len(oc.load(table(text)).actions) == 400


def test_whole_columns_decide(table):
    # Only the last row shows that the first column is no column of outcomes.
    text = "|".join(["care,guess,review", *["light,bad,bad", "full,bad,good"] * 400, "full,x,good"])
    with pytest.warns(oc.ContractWarning, match="'guess'.*is ignored.*--outcome-column guess"):
        assert oc.load(table(text), **MONEY).probabilities.tolist() == [[1, 0], [0, 1]]


def test_a_column_of_words_holds_no_trials(table):
    text = "action,cost,bad,good,trials|light,0,0.7,0.3,some|reward,,0,50,"
    assert oc.load(table(text)).trials is None


def test_a_name_that_a_sheet_formats_has_both_spellings(workbook):
    def as_percentages(page):
        page["C1"].number_format = page["D1"].number_format = "0%"

    rows = [["action", "cost", 0.02, 0.25], ["work", 0, 0.5, 0.5], ["reward", None, 0, 80]]
    problem = oc.load(workbook(as_percentages, data=rows))
    for payments in ({"0.25": 10, "0.02": 0}, {"25%": 10, "2%": 0}, {0.25: 10, 0.02: 0}):
        assert oc.evaluate(problem, payments).value == 35


def test_a_carriage_return_in_a_workbook(workbook):
    rows = [["action", "outcome"], *(f"{job}_x000D_".split(",") for job in JOBS)]
    assert oc.load(workbook(data=rows), **MONEY) == EXPECTED


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_is_refused_by_name(tmp_path, version):
    frame("rate|1|2").to_stata(tmp_path / "rates.dta", version=version)
    with pytest.raises(oc.InputError, match="Stata"):
        oc.read_types(tmp_path / "rates.dta")


@pytest.mark.parametrize("names", [("อ่านผ่าน", "ไม่ผ่าน", "ผ่าน"), ("ตรวจงาน", "แย่", "ดีมาก")])
def test_a_code_page_does_not_swallow_separators(file, heard, names):
    text = "action|cost|{1}|{2}\n{0}|0|0.5|0.5\nreward||0|9\n".format(*names)
    problem, said = heard(oc.load, file(text, encoding="cp874"))
    assert problem.rewards.tolist() == [0, 9] and "not valid UTF-8" in said


def test_too_many_cells_are_counted_before_they_are_kept(file, monkeypatch):
    monkeypatch.setattr("optcontract.files.tables.grid.MAX_CELLS", 5000)
    stacked = grid.stacked
    sizes = []

    def measured(*arguments):
        sizes.append(None)
        sizes[-1] = (cells := stacked(*arguments)).size
        return cells

    monkeypatch.setattr("optcontract.files.tables.grid.stacked", measured)
    with pytest.raises(oc.InputError, match="has over 50,000,000 cells"):
        oc.read_types(file("rate,id\n" + "5,1\n" * 3000))
    assert None not in sizes
