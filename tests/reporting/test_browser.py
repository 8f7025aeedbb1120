"""The report in a real browser. These tests are skipped without Chromium and its driver."""

import base64
import re
import shutil
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from selenium import webdriver

import optcontract as oc

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
pytestmark = [
    pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs chromium and chromedriver"),
    pytest.mark.filterwarnings("ignore::optcontract.ContractWarning"),
]

ROWS = [[0.8, 0.2, 0], [0.3, 0.6, 0.1], [0.05, 0.45, 0.5]]
BASE = oc.Problem(ROWS, [0, 600, 1000], [0, 3, 8], "20,35,60")
#: At 560 the type 35 is indifferent. The others have switches at 0, at 20 and at 100/3.
TIES = [[0, 0, 560], [0, 0, "559.999999999999999999"], [7, 7, 7], [0, 0, 320], [0, 0, "1600/3"]]
#: Under these square roots the types 1/2 and 1 are indifferent.
ROOTS = [[0, 0, 64], [0, 0, 256], [0, 0, "255.999999999999999999"], [1, 1, 289]]
AVERSE = {"types": "0.5,1,1.5"}
SAMPLES = np.random.default_rng(0).uniform(10, 70, 30_000)
FINES = [[-100, -100, 460], [-40, 0, 700], [-5, -5, -5]]
EXACT = 1e-12

#: For each case: changes to the problem, contracts to try, and the error allowed in a share.
CASES = {
    "finite": ({}, TIES, EXACT),
    "fractions": ({"types": oc.Discrete([0, "100/3", 35], ["1/7", "2/7", "4/7"])}, TIES, EXACT),
    "twins": ({"probabilities": [ROWS[0], ROWS[2], ROWS[2]], "costs": [1, 9, 9]}, TIES, EXACT),
    "histogram": ({"types": oc.Histogram([10, 20, 30, 70], [0.5, 0, 0.5])}, TIES, EXACT),
    "scipy": ({"types": stats.lognorm(0.5, scale=30)}, TIES, 1e-6),
    "lattice": ({"types": stats.poisson(30)}, TIES, 1e-6),
    "mixture": ({"types": oc.Mixture([[0, 35], stats.gamma(0.5, 0, 40)], [0.3, 0.7])}, TIES, 1e-6),
    "jumps": ({"types": oc.CDF(lambda t: t / 160 + (t >= 35) / 2, (0, 80))}, TIES, 1e-6),
    "samples": ({"types": np.append(SAMPLES, [35] * 5000)}, TIES, 1e-4),
    "outside option": ({"outside_option": 120}, TIES + FINES, EXACT),
    "cannot leave": ({"outside_option": "none", "costs": [1, 4, 9]}, FINES, EXACT),
    "sqrt": (AVERSE | {"utility": "sqrt", "outside_option": 0}, ROOTS, EXACT),
    "power": (AVERSE | {"utility": "power(1/3, scale=2, wealth=8)"}, [[0, 0, 992]], EXACT),
    "log": (AVERSE | {"utility": "log(wealth=1, scale=4)"}, [[0, 0, 0]], EXACT),
    "exponential": ({"utility": "exponential(0.001)", "outside_option": -50}, FINES, EXACT),
    "fixed costs": ({"fixed_costs": [2, -30, "45/7"]}, TIES, EXACT),
    "crra below 1": (AVERSE | {"utility": "crra(0.5)", "outside_option": 0}, ROOTS, EXACT),
    "crra of 1": (AVERSE | {"utility": "crra(1, wealth=1, scale=4)"}, ROOTS, EXACT),
    "crra above 1": (AVERSE | {"utility": "crra(2, wealth=100, scale=2000)"}, ROOTS, EXACT),
}  # fmt: skip

TRY = """
const fields = document.querySelectorAll("#panel input");
arguments[0].forEach((text, i) => (fields[i].value = text));
fields[0].dispatchEvent(new Event("input", { bubbles: true }));
const rows = [...document.querySelectorAll("#responses tr")];
return [
  Number(document.getElementById("value").dataset.exact),
  rows.map((row) => [row.cells[0].textContent, Number(row.dataset.share)]),
];
"""
CUT_OFF = """
const width = document.documentElement.clientWidth;
return [...document.querySelectorAll("main *")]
  .filter((each) => each.getBoundingClientRect().right > width)
  .map((each) => each.outerHTML.slice(0, 80));
"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    # Chromium's sandbox does not start for root. No host resolves, so the browser is offline.
    for flag in ("--headless=new", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture
def opened(browser, tmp_path):
    def open_report(problem, **keywords):
        # The searches are not under test here, so they get no time.
        oc.report(problem, tmp_path / "page.html", time_limit=0, **keywords)
        browser.get((tmp_path / "page.html").as_uri())

    yield open_report
    assert browser.get_log("browser") == []


def around_a_switch(problem):
    """Return two bonuses, 1e-37 apart, between which the first type changes its action."""

    def action(bonus):
        return oc.evaluate(problem, [0, 0, bonus]).responses[0].action

    low, high = Fraction(0), Fraction(1000)
    assert action(low) != action(high)
    for _ in range(133):
        middle = (low + high) / 2
        low, high = (middle, high) if action(middle) == action(low) else (low, middle)
    return [[0, 0, low], [0, 0, high]]


@pytest.mark.parametrize("case", CASES)
def test_the_panel_agrees_with_evaluate(case, browser, opened, no_pictures):
    changes, contracts, allowed = CASES[case]
    problem = BASE.replace(**changes)
    opened(problem)
    contracts = [*contracts, *np.random.default_rng(1).uniform(0, [50, 300, 900], (3, 3)).tolist()]
    if problem.utility:
        contracts += around_a_switch(problem)
    for payments in contracts:
        value, rows = browser.execute_script(TRY, list(map(str, payments)))
        truth = oc.evaluate(problem, payments)
        assert value == pytest.approx(truth.value, abs=2000 * allowed), payments
        shares = {response.name: response.share for response in truth.responses}
        for name in {*shares, *dict(rows)}:
            assert dict(rows).get(name, 0) == pytest.approx(shares.get(name, 0), abs=allowed)


def test_a_reader_types_payments(browser, opened, no_pictures):
    opened(BASE, payments=[0, 0, 560], current=[0, 200, 400], max_payment=600, currency="$")

    def text(name):
        return browser.find_element("id", name).text.replace("\u2060", "")

    def retype(amount):
        field = browser.find_elements("css selector", "#panel input")[2]
        field.clear()
        field.send_keys(amount)

    assert (text("value"), text("over-baseline")) == ("$366.67", "+$80.00")
    retype("559.99")
    assert (text("value"), text("over-subject")) == ("$243.33", "−$123.33")
    retype("700")
    assert "outside the limits" in text("message")
    for amount, advice in (("1,5", "no commas"), ("-1", "Use 0 or more"), ("1e999", "too large")):
        retype(amount)
        assert advice in text("message") and text("result") == ""
    browser.find_element("css selector", "button[value=baseline]").click()
    assert (text("value"), text("message")) == ("$286.67", "")


def test_on_a_phone_names_stay_text_nothing_is_cut_off_and_pictures_are_legible(browser, opened):
    names = ["</script><img src=x onerror=alert(1)>", "{{ 7 * 7 }} _$5 or $\\frac", "W" * 60]
    problem = BASE.replace(
        name=names[0], about=names[0], actions=names, outcomes=names, rewards=[0, 6e9, 1e10],
        types="2e8,3.5e8", trials=100,
    )  # fmt: skip
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    opened(problem, payments=[0, 1e9, 5e9], currency="<b>$")
    assert browser.title == names[0] and browser.find_elements("tag name", "b") == []
    assert [label.text for label in browser.find_elements("tag name", "label")] == names
    assert browser.execute_script(CUT_OFF) == []
    pictures = browser.find_elements("tag name", "img")
    assert len(pictures) == 3
    for picture in pictures:
        drawing = base64.b64decode(picture.get_property("currentSrc").partition(",")[2]).decode()
        units = float(re.search(r'viewBox="0 0 (\S+)', drawing).group(1))
        smallest = min(map(float, re.findall(r"font(?:-size)?: ([\d.]+)px", drawing)))
        assert smallest * picture.size["width"] / units >= 12
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
