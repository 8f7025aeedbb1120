"""The page's pictures. Each is drawn twice, so that its text is as large on a phone."""

import base64
import io
import textwrap
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from optcontract.core.plans.payments import plan_of
from optcontract.errors import MissingExtraError, foreign_warnings, import_extra, warn
from optcontract.hedging.assessment import Assessment
from optcontract.reporting import canvas
from optcontract.reporting.findings import Findings
from optcontract.reporting.plots import plot_envelope, plot_payments

#: Inches. A browser shows 96 pixels to the inch, and a phone has about 343 between the margins.
_WIDE = 7.4
_NARROW = 3.55
_INCHES_A_LINE = 0.2
#: Names beside a picture wrap at this many letters for each inch of its width.
_LETTERS_AN_INCH = 4
#: With more outcomes, the table is easier to read than bars.
_MOST_BARS = 30
_CURVE_INCHES = 3
#: The browser draws the text, with letters for any language. The salt fixes the names in the file.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "optcontract", "axes.formatter.useoffset": False}
#: Matplotlib has one style for the whole process, so reports draw one at a time.
_DRAWING = threading.Lock()


class Picture(NamedTuple):
    """The addresses, with the data in them, of one picture at two widths."""

    wide: str
    narrow: str


def pictures_of(found: Findings, ranges: Mapping[str, Assessment]) -> dict[str, Picture]:
    """Return the pictures by name, or none and a warning if Matplotlib is missing."""
    try:
        import_extra("matplotlib.figure", "plot")
    except MissingExtraError as error:
        warn(f"The report has no pictures. {error}")
        return {}
    problem = found.request.problem
    payments = found.subject.payments
    unit = f" ({canvas.label(found.request.currency)})" if found.request.currency else ""

    def envelope(ax: Any) -> None:
        plot_envelope(problem, payments, ax)
        ax.set_xlabel("agent's cost per unit of effort")
        if problem.utility is None:
            ax.yaxis.label.set(text=f"pay less cost{unit}", parse_math=False)

    def bars(ax: Any) -> None:
        plot_payments(problem, payments, ax)
        ax.set_xlabel(f"payment{unit}", parse_math=False)
        _name_rows(ax, list(map(canvas.label, problem.outcomes)))

    def curve(ax: Any) -> None:
        plot_payments(problem, plan_of(problem, payments, found.request.terms), ax)
        ax.set_ylabel(f"pay{unit}", parse_math=False)

    def intervals(ax: Any) -> None:
        _draw_ranges(canvas.axes(ax), ranges)
        ax.set_xlabel(f"you keep, per job{unit}", parse_math=False)

    legend_lines = min(len(found.subject.evaluation.responses), len(canvas.COLOURS) + 1)
    pictures = {"envelope": _picture(envelope, 3.3 + _INCHES_A_LINE * legend_lines)}
    if problem.exact.rewards.outputs is not None:
        pictures["payments"] = _picture(curve, _CURVE_INCHES)
    elif len(payments) <= _MOST_BARS and len(set(payments)) > 1:
        pictures["payments"] = _picture(bars, 0.7 + 2 * _INCHES_A_LINE * len(payments))
    if ranges:
        pictures["ranges"] = _picture(intervals, 1.3 + 2.5 * _INCHES_A_LINE * len(ranges))
    return pictures


def _picture(draw: Callable[[Any], None], height: float) -> Picture:
    def address(width: float) -> str:
        figure = import_extra("matplotlib.figure", "plot").Figure(
            (width, height), layout="constrained"
        )
        draw(figure.subplots())
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"

    style = import_extra("matplotlib.style", "plot").context(["default", _STYLE])
    # Matplotlib warns of letters that its own font lacks, but it only measures with that font.
    with _DRAWING, style, foreign_warnings():
        return Picture(address(_WIDE), address(_NARROW))


def _name_rows(ax: Any, names: list[str]) -> None:
    letters = round(_LETTERS_AN_INCH * ax.figure.get_figwidth())
    wrapped = [textwrap.fill(name, letters, max_lines=2, placeholder="…") for name in names]
    ax.set_yticks(range(len(names)), wrapped, parse_math=False)


def _draw_ranges(ax: Any, ranges: Mapping[str, Assessment]) -> None:
    colour = canvas.COLOURS[0]
    for row, found in enumerate(ranges.values()):
        (bar,) = ax.plot(
            found.value_interval, [row, row], color=colour, alpha=0.35, lw=12, solid_capstyle="butt"
        )
        (dot,) = ax.plot(found.value, row, "o", color=colour, markersize=8)
        (claim,) = ax.plot(found.face_value, row, "x", color="black", markersize=7)
    _name_rows(ax, list(ranges))
    ax.set_ylim(len(ranges) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=round(canvas.width_of(ax)))
    canvas.plain_numbers(ax.xaxis)
    meanings = {
        dot: "expected",
        bar: f"{canvas.percent(found.level)} range",
        claim: "if the estimates are exact",
    }
    columns = len(meanings) if ax.figure.get_figwidth() >= _WIDE else 1
    canvas.legend(ax, meanings, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns)
