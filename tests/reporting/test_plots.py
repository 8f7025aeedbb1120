import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

import optcontract as oc

NAMES = ["<script>alert(1)</script>", "_$5 or $\\frac", "a&b"]


def drawn(plot, *arguments, **keywords):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax, **keywords) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_names_stay_text(translation):
    problem = translation.replace(actions=NAMES, outcomes=NAMES)
    bars = drawn(oc.plot_payments, problem, [0, 100, 500])
    assert [label.get_text() for label in bars.get_yticklabels()] == NAMES
    envelope = drawn(oc.plot_envelope, problem, [0, 200, 400])
    assert legend(envelope) == ["a&b (40%)", f"{NAMES[1]} (40%)", f"{NAMES[0]} (20%)"]


def test_fines_are_in_view_and_rounded_labels_are_marked(translation):
    ax = drawn(oc.plot_payments, translation.replace(outside_option=0), [-300, 0, "1000/3"])
    assert [bar.get_width() for bar in ax.patches] == [-300, 0, 1000 / 3]
    assert ax.get_xlim()[0] <= -300 and ax.get_xlim()[1] > 1000 / 3
    assert [text.get_text() for text in ax.texts] == ["-300", "0", "≈333.333"]


@pytest.mark.parametrize(
    ("changes", "payments", "utility"),
    [
        ({"outside_option": "none"}, [-300, -100, 200], [-300, -100, 200]),
        ({"outside_option": 60}, [0, 200, 400], [0, 200, 400]),
        ({"utility": "sqrt", "types": "0.2,1,3"}, [0, 100, 400], [0, 10, 20]),
    ],
)
def test_the_envelope_is_the_best_utility_and_clears_the_strip(
    translation, changes, payments, utility
):
    problem = translation.replace(**changes)
    ax = drawn(oc.plot_envelope, problem, payments)
    types, heights = np.hstack([line.get_data() for line in ax.lines])
    best = (problem.probabilities @ utility - np.outer(types, problem.costs)).max(axis=1)
    if changes.get("outside_option") == 60:
        best = np.maximum(best, 60)
    assert heights == pytest.approx(best)
    (strip,) = ax.child_axes
    on_screen = ax.transData.transform(np.column_stack([types, heights]))[:, 1]
    assert strip.bbox.ymax < on_screen.min() and on_screen.max() < ax.bbox.ymax


def test_bars_of_types_hold_every_agent_and_do_not_overlap(translation):
    rates = np.random.default_rng(0).integers(0, 70, 100)
    (strip,) = drawn(oc.plot_envelope, translation.replace(types=rates), [0, 200, 400]).child_axes
    assert sum(bar.get_height() for bar in strip.patches) == pytest.approx(1)
    boxes = [bar.get_bbox().padded(-1e-9) for bar in strip.patches if bar.get_height() > 1e-8]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_no_two_actions_share_a_colour():
    chances = np.sqrt(np.linspace(0, 1, 12))
    rows = np.column_stack([1 - chances, chances])
    problem = oc.Problem(rows, [0, 1], range(12), oc.Histogram([0, 0.4], [1]))
    ax = drawn(oc.plot_envelope, problem, [0, 1])
    colours = [handle.get_color() for handle in ax.get_legend().legend_handles]
    assert len(set(colours)) == len(colours) and "other actions" in " ".join(legend(ax))


def test_the_loss_of_the_ptas_stands_clear_of_zero(bounty):
    check = oc.verify(bounty, [0.5, 0.8])
    ax = drawn(oc.plot_ptas, check)
    guarantees, losses = ax.lines
    assert list(guarantees.get_ydata()) == [run.guarantee for run in check.runs]
    heights = (ax.transData - ax.transAxes).transform(losses.get_xydata())[:, 1]
    assert max(losses.get_ydata()) < max(guarantees.get_ydata()) / 20 and min(heights) > 0.1


def test_pictures_of_learning(bounty):
    run = oc.simulate(oc.Learner(bounty, (20, 120)), bounty, 20)
    assert drawn(oc.plot_regret, {"ours": run}).lines[0].get_ydata()[-1] == run.regret[-1]
    cdf = drawn(oc.plot_types, run.learner.estimate(), truth=bounty.types).lines[0].get_ydata()
    assert (cdf[0], cdf[-1]) == (0, pytest.approx(1))


def test_pay_on_numeric_outcomes_is_a_curve_with_an_upright_step():
    problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], outcomes=[-5, 10])
    ax = oc.plot_payments(problem, oc.Plan(rate=1, bonuses={4: 20}))
    outputs, pay = ax.lines[0].get_data()
    assert not ax.patches and (ax.get_xlabel(), ax.get_ylabel()) == ("output", "pay")
    assert (outputs[0], outputs[-1], pay[0], pay[-1]) == (-5, 10, 0, 30)
    assert pay[abs(outputs - 4) < 1e-9][[0, -1]] == pytest.approx([4, 24])
