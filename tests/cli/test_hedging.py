import pytest
from matplotlib.figure import Figure

import optcontract as oc

JOBS = {
    ("skim", "bug"): 33,
    ("skim", "clean"): 27,
    ("read", "bug"): 6,
    ("read", "clean"): 54,
}


@pytest.mark.filterwarnings("ignore:Some types")
def test_from_a_table_of_jobs_to_a_contract_that_holds_on_the_truth(command, tmp_path):
    rows = [f"{effort},{grade}\n" * count for (effort, grade), count in JOBS.items()]
    (tmp_path / "jobs.csv").write_text("effort,grade\n" + "".join(rows))
    flags = ["--costs", "skim=1,read=3", "--rewards", "bug=0,clean=900", "--types", 28, "--json"]
    picture = tmp_path / "spread.svg"
    status, found, errors = command("hedge", tmp_path / "jobs.csv", *flags, "--plot", picture)
    assert (status, found["outcomes"]) == (0, ["bug", "clean"])
    summary = "120 jobs; action from 'effort', outcome from 'grade'"
    assert errors == f"{tmp_path / 'jobs.csv'}: {summary}\n"
    assert picture.read_text().startswith("<?xml")

    truth = oc.Problem([[0.52, 0.48], [0.14, 0.86]], [0, 900], [1, 3], [28])
    low, high = found["value_interval"]
    assert low < oc.evaluate(truth, found["payments"]).value < high
    assert oc.evaluate(truth, found["plain"]["payments"]).value < low

    _, again, _ = command("assess", tmp_path / "jobs.csv", *flags, "--payments", *found["payments"])
    assert again.items() < found.items()


def test_solve_warns_only_of_a_fragile_optimum(command, models):
    status, solution, errors = command("solve", models / "solar_installs.json", "--json")
    expected = oc.assess(oc.load(models / "solar_installs.json"), solution["payments"]).value
    assert status == 0 and f"about {expected:.0f}, not {solution['value']:.0f}" in errors
    assert "hedge" in errors
    assert command("solve", models / "bug_bounty.json", "--trials", 5000)[2] == ""


@pytest.mark.parametrize(
    ("flags", "cure"),
    [("", "--trials 100"), ("--trials 2.5", "whole number"), ("--trials 9 --plot a.txt", ".png")],
)
def test_bad_input_gets_its_cure(command, models, flags, cure):
    status, out, errors = command("hedge", models / "translation.json", *flags.split())
    assert (status, out) == (2, "") and cure in errors


def test_the_plot_shows_all_draws_and_keeps_names_as_text(translation):
    found = oc.assess(translation.replace(trials=50), [0, 0, 600])
    ax = oc.plot_spread({"_$5 $bonus": found}, Figure().subplots())
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1)
    assert [line.get_xdata()[0] for line in ax.lines[:2]] == [found.value, found.face_value]
    assert ax.get_legend().get_texts()[0].get_text().startswith("_$5 $bonus: expect")
    with pytest.raises(oc.InputError, match="hedge or assess"):
        oc.plot_spread(oc.solve(translation))
