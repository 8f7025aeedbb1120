import datetime
import re
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import optcontract as oc
from optcontract.errors import warn
from optcontract.reporting import findings, searches
from optcontract.reporting.money import Money
from tests import oracles

TWO_BY_TWO = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 6], [2], outcomes=["bad", "good"])


def test_the_page_opens_with_the_gain_over_the_least_pay(reported, models, tmp_path):
    page = reported(oc.load(models / "road_works.json"), currency="$")
    # The optimum keeps -47,720, and unpaid day shifts are worth 1,400,000 (0.05 - 0.4).
    assert page["decision"].startswith(
        "Recommendation: pay $864,000 for “two weeks early”, and nothing otherwise. "
        "You gain $442,280 per job over paying nothing."
    )
    assert "warnings" not in page
    assert "day shifts 0 40% 55% 5%" in page["inputs"] and "6,000 for 30%" in page["inputs"]
    assert datetime.date.today().isoformat() in (tmp_path / "page.html").read_text("utf-8")


def test_the_gain_over_a_current_plan_and_its_risks(reported, translation):
    current = {"rejected": 0, "accepted": 200, "excellent": 400}
    page = reported(translation, current=current, currency="EUR")
    assert "You gain 88.00 EUR per job over the current plan." in page["decision"]
    dearer = translation.replace(costs=[0, 3.3, 8.8])
    ours, theirs = (oracles.exact_value(dearer, p) for p in ([0, 0, 560], [0, 200, 400]))
    assert f"10% higher {float(ours):.2f} EUR {float(theirs):.2f} EUR" in page["certainty"]
    assert f"you lose {float(theirs - ours):.2f} EUR. If you are unsure" in page["decision"]
    # Those who cost 35 an hour are indifferent, and a machine draft would earn 120 for 490.
    assert "If they all make the other, you keep 268.00 EUR" in page["certainty"]


def test_a_current_plan_that_the_terms_cannot_beat_is_kept(reported):
    page = reported(TWO_BY_TWO, current=[0, 21], min_payment=5)
    assert page["decision"].startswith("Recommendation: keep the current plan.")
    assert "leaves you 4.20 less" in page["decision"]
    assert "it does not keep to those terms" in page["certainty"]


def test_a_given_contract_is_shown_unrounded_beside_the_best(reported):
    page = reported(TWO_BY_TWO, payments=[0, "100/3"], current=[0, 25])
    assert "under review: pay 100/3 for “good”" in page["decision"]
    assert "You lose 6.67 per job against the current plan." in page["decision"]
    assert "leaves you 10.67 more than this one" in page["decision"]


def test_estimates_get_the_hedged_contract_and_both_ranges(reported):
    problem = TWO_BY_TWO.replace(trials=100)
    page = reported(problem, step=1, current=[0, 50], level=0.8, seed=3)
    hedged = oc.hedge(problem, step=1, level=0.8, seed=3)
    assert hedged.payments != hedged.plain.payments
    assert f"pay {hedged.payments[1]:.0f} for “good”" in page["decision"]
    for name, found in (("This contract", hedged), ("Plain optimum", hedged.plain)):
        low, high = found.value_interval
        assert f"{name} {found.value:.0f} {low:.0f} to {high:.0f}" in page["certainty"]
    gains = np.subtract(hedged.values, oc.assess(problem, [0, 50], seed=3).values)
    shown = re.search(r"80% chance that the gain is from (\S+) to (\S+)\. ", page["decision"])
    ends = list(map(float, shown.groups()))
    assert ends == pytest.approx(np.quantile(gains, [0.1, 0.9]), abs=0.55)


def test_fines_and_outside_options(reported):
    page = reported(TWO_BY_TWO.replace(outside_option=3), min_payment=-50)
    # Fines take all the rent: 80 less 12 of effort and 3 from elsewhere. At -50 everybody leaves.
    assert "You gain 65.00 per job over paying −50 (a fine) whatever" in page["decision"]
    assert "nobody would take the job" in page["decision"]
    assert "Agents' rent 0.00 0.00" in page["effects"] and "is a fine" in page["payments"]
    page = reported(TWO_BY_TWO.replace(outside_option="none"), min_payment=-50)
    assert "You gain 44.00" in page["decision"] and "You keep 114.00 70.00" in page["effects"]
    assert "agents cannot walk away" in page["inputs"]


def test_hiring_nobody(reported):
    problem = TWO_BY_TWO.replace(outside_option=90)
    page = reported(problem, current=[100, 100])
    assert page["decision"].startswith("Recommendation: hire nobody. You gain 80.00 per job")
    assert "would lose none by hiring nobody" in reported(problem, min_payment=95)["warnings"]


def test_the_risk_premium_stands_apart_from_the_rent(reported):
    problem = TWO_BY_TWO.replace(utility="sqrt", costs=[0, 1.5])
    page = reported(problem)
    # A bonus of 25 costs 20 and is as good as a sure 16, of which 9 makes up for the effort.
    assert "pay 25 for “good”" in page["decision"]
    assert "Agents' rent 7.00 0.00 Risk premium 4.00 0.00" in page["effects"]


def test_warnings_reach_the_page_and_the_caller_once(reported):
    keywords = {"max_payment": 25, "step": 15}
    with pytest.warns(oc.ContractWarning) as raised:
        page = reported(TWO_BY_TWO, **keywords)
    messages = [str(each.message) for each in raised]
    assert len(set(messages)) == len(messages) and raised[0].filename.endswith("conftest.py")
    assert all(message in page["warnings"] for message in messages)
    with warnings.catch_warnings(action="ignore"):
        assert reported(TWO_BY_TWO, **keywords) == page


@pytest.mark.parametrize(
    ("module", "step", "trials"),
    [(searches, "hedge", 100), (searches, "with_costs", None), (findings, "describe", None)],
)
def test_ctrl_c_between_searches_still_writes_the_page(
    module, step, trials, no_pictures, sections, tmp_path, monkeypatch
):
    real = getattr(module, step)

    def interrupted(*arguments, **keywords):
        monkeypatch.setattr(module, step, real)
        signal.raise_signal(signal.SIGINT)
        return real(*arguments, **keywords)

    monkeypatch.setattr(module, step, interrupted)
    assert (
        oc.report(TWO_BY_TWO.replace(trials=trials), tmp_path / "page.html").status == "interrupted"
    )
    page = sections()
    assert "pay 20 for “good”" in page["decision"]
    assert ("does not allow for errors" in page.get("warnings", "")) == bool(trials)


def test_ctrl_c_in_the_first_search_reports_its_best_so_far(
    no_pictures, sections, models, tmp_path
):
    problem = oc.load(models / "sales_commission.json")
    solution = oc.report(
        problem, tmp_path / "page.html", progress=lambda _: signal.raise_signal(signal.SIGINT)
    )
    page = sections()
    assert solution.status == "interrupted" and "was interrupted" in page["warnings"]
    assert f"keep more than {solution.bound:,.2f}" in page["certainty"]


def test_every_search_gets_the_solver(reported, translation, monkeypatch):
    seen = []

    def watched(function):
        return lambda *given, **keywords: seen.append(keywords) or function(*given, **keywords)

    monkeypatch.setattr(searches, "solve", watched(oc.solve))
    monkeypatch.setattr(findings, "round_payments", watched(oc.round_payments))
    reported(translation, solver_options={"random_seed": 5})
    assert [keywords["solver_options"] for keywords in seen] == [{"random_seed": 5}] * 8


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"current": [1]}, "current: payments: has 1 entries"),
        ({"payments": [-1, 0]}, "outside_option"),
        ({"currency": 5}, "currency"),
        ({"step": 0}, "step"),
        ({"level": 0.5}, "level: applies to estimates"),
        ({"cost_error": 0.1, "level": 90}, "level"),
        ({"solver": "nonesuch"}, "solver"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_old_page(keywords, message, tmp_path):
    (tmp_path / "page.html").write_text("old")
    with pytest.raises(oc.InputError, match=message):
        oc.report(TWO_BY_TWO, tmp_path / "page.html", **keywords)
    assert (tmp_path / "page.html").read_text() == "old"


def test_without_matplotlib_the_page_says_how_to_get_pictures(sections, tmp_path, monkeypatch):
    for module in ("matplotlib.figure", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.warns(oc.ContractWarning, match=r"optcontract\[plot\]"):
        oc.report(TWO_BY_TWO, tmp_path / "page.html")
    assert "optcontract[plot]" in sections()["warnings"]
    with pytest.raises(oc.MissingExtraError, match=r"optcontract\[plot\]"):
        oc.plot_payments(TWO_BY_TWO, [0, 1])


def test_money_shows_a_small_gain_and_every_digit_of_a_payment():
    assert Money.of("€", 1e6, 4e5, estimated=False)(-1234.5678) == "−\u2060€1,235"
    assert Money.of("€", 1e6, 0.004, estimated=False)(0.004) == "€0.00400"
    money = Money.of("", 100, 50, estimated=False)
    assert money(-0.001) == "0.00"
    assert money.in_full([Fraction(0), Fraction("1234.5")]) == ["0.00", "1,234.50"]
    assert money.in_full([Fraction("1e-7"), Fraction(-1, 3)]) == ["0.0000001", "−1/3"]


def test_the_command_lists_its_sources_and_the_warnings_of_reading_them(
    command, no_pictures, sections, models, tmp_path
):
    words = ["report", models / "labelling.csv", "-o", tmp_path / "page.html", "--json"]
    status, out, err = command(*words, "--current", 0, 0, 1, "--currency", "$")
    page = sections()
    assert status == 0 and err.count("Without --types") == 1
    assert "Without --types" in page["warnings"] and "priced at $1" in page["warnings"]
    assert "Problem from labelling.csv" in page["inputs"]
    assert out["gain"] == out["value"] - out["baseline_value"]
    assert f"${out['gain']:,.2f}" in page["decision"]


def test_reports_in_overlapping_threads_keep_their_own_warnings(tmp_path):
    both_running = threading.Barrier(2, timeout=60)

    def write(name):
        said = []

        def progress(_):
            if not said:
                said.append(name)
                both_running.wait()
                warn(f"only for {name}")
                both_running.wait()

        oc.report(TWO_BY_TWO, tmp_path / name, progress=progress)
        return re.findall(r"only for (\w+)", (tmp_path / name).read_text("utf-8"))

    with pytest.warns(oc.ContractWarning) as caught:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(write, "ab")) == [["a"], ["b"]]
        warn("afterwards")
    assert {"only for a", "only for b", "afterwards"} <= {str(each.message) for each in caught}
