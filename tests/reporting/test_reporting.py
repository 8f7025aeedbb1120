import io
import re
import sys

import pytest
from matplotlib.figure import Figure

import optcontract as oc
from tests import oracles

NAMES = ["<script>alert(1)</script>", "_$5 or $\\frac", "a&b"]


def drawn(plot, *arguments, **keywords):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax, **keywords) is ax
    ax.figure.savefig(io.BytesIO())
    return ax


def test_the_report_is_self_contained_and_names_stay_text(tmp_path, translation):
    problem = translation.replace(name=NAMES[0], actions=NAMES, outcomes=NAMES)
    solution = oc.report(problem, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page + solution._repr_html_() and "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:", "data:"]
    dearer = oracles.exact_value(problem.replace(costs=[0, 3.3, 8.8]), solution.payments)
    assert f"<td>10% higher</td><td>{float(dearer):.2f}</td>" in page
    assert all(figure in page for figure in ("<strong>416.00</strong>", "498.00", "560.00"))


def test_missing_extras_name_their_install_command(tmp_path, translation, monkeypatch):
    for module in ("matplotlib.figure", "matplotlib.pyplot", "openpyxl"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.warns(oc.ContractWarning, match=r"optcontract\[plot\]"):
        oc.report(translation, tmp_path / "r.html")
    assert "<img" not in (tmp_path / "r.html").read_text()
    with pytest.raises(oc.MissingExtraError, match=r"optcontract\[plot\]"):
        oc.plot_payments(translation, [0, 0, 1])
    (tmp_path / "p.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.raises(oc.MissingExtraError, match=r"optcontract\[xlsx\]"):
        oc.load(tmp_path / "p.xlsx")


def test_contract_pictures(translation):
    problem = translation.replace(actions=NAMES, outcomes=NAMES)
    bars = drawn(oc.plot_payments, problem, [0, 100, 500])
    assert [bar.get_width() for bar in bars.patches] == [0, 100, 500]
    assert [label.get_text() for label in bars.get_yticklabels()] == NAMES
    legend = drawn(oc.plot_envelope, problem, [0, 200, 400]).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [
        "a&b (40%)",
        f"{NAMES[1]} (40%)",
        f"{NAMES[0]} (20%)",
    ]


def test_study_pictures(bounty):
    check = oc.verify(bounty, [0.5, 0.8])
    assert list(drawn(oc.plot_ptas, check).lines[0].get_ydata()) == [
        run.guarantee for run in check.runs
    ]
    run = oc.simulate(oc.Learner(bounty, (20, 120)), bounty, 20)
    assert drawn(oc.plot_regret, {"ours": run}).lines[0].get_ydata()[-1] == run.regret[-1]
    cdf = drawn(oc.plot_types, run.learner.estimate(), truth=bounty.types).lines[0].get_ydata()
    assert (cdf[0], cdf[-1]) == (0, pytest.approx(1))
