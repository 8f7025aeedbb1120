"""The picture of who does what: the agent's utility by type, above the distribution of types."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from optcontract.core.agent import Line
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import Span, finite, lines_of, shares, spans
from optcontract.errors import import_extra
from optcontract.reporting import canvas

#: Up to this many types are drawn one by one. More are gathered in bars.
_FEW_TYPES = 12
_BARS_OF_SAMPLES = 20
_BARS_OF_DENSITY = 40
#: The range of types that is shown, as quantiles, and the margin on each side of it.
_SHOWN = (0.0005, 0.995)
_MARGIN = 0.08
#: Heights as fractions of the axes: the distribution ends at one, and utilities start at the other.
_STRIP_TOP = 0.3
_UTILITY_BOTTOM = 0.42
_UNTAKEN = "0.85"
_OTHERS = "0.25"
_INCHES_A_LETTER = 0.075
_LETTERS_A_HANDLE = 7


class _Group(NamedTuple):
    """The types that take one option. They fill the CDF from `level` to ``level + mass``."""

    span: Span
    level: float
    mass: float
    colour: str


def draw_envelope(problem: Problem, payments: Sequence[Fraction], ax: Any) -> None:
    """Draw both parts inside the rectangle of `ax`, so that any layout can hold them."""
    lines = lines_of(problem, payments)
    groups = _groups(lines, problem.types)
    low, high = _shown_types(problem.types)
    ax.set(xlabel=canvas.TYPE_LABEL, xlim=(low, high))
    canvas.plain_numbers(ax.xaxis)
    ax.locator_params(axis="x", nbins=max(round(canvas.width_of(ax)) + 1, 4))
    _draw_utility(ax, lines, groups, low, high)
    _draw_types(ax, problem.types, groups, low, high)
    _add_legend(ax, problem, groups)


def _groups(lines: Sequence[Line], types: Distribution) -> list[_Group]:
    """Return who does what. Only the largest groups get a colour, so that none is used twice."""
    played = shares(lines, types)
    largest = sorted(played, key=lambda pair: -pair[1])[: len(canvas.COLOURS)]
    colours = iter(canvas.COLOURS)
    groups = []
    level = 0.0
    for span, mass in played:
        colour = next(colours) if (span, mass) in largest else _OTHERS
        groups.append(_Group(span, level, float(mass), colour))
        level += float(mass)
    return groups


def _are_few(types: Distribution) -> bool:
    return isinstance(types, Discrete) and len(types) <= _FEW_TYPES


def _shown_types(types: Distribution) -> tuple[float, float]:
    low, high = types.support if _are_few(types) else types.quantile(_SHOWN).tolist()
    margin = _MARGIN * (high - low) or high / 2 or 1.0
    return max(low - margin, 0.0), high + margin


def _draw_utility(
    ax: Any, lines: Sequence[Line], groups: Sequence[_Group], low: float, high: float
) -> None:
    colours = {group.span.option: group.colour for group in groups}
    heights = []
    for span in spans(lines):
        ends = np.clip([finite(span.low), finite(span.high)], low, high)
        if finite(span.high) < low or finite(span.low) > high:
            continue
        line = lines[span.option]
        utilities = float(line.worth) - ends * float(line.cost)
        ax.plot(ends, utilities, color=colours.get(span.option, _UNTAKEN), linewidth=2.5)
        heights.extend(utilities)

    bottom = min(heights)
    top = max(heights)
    margin = _MARGIN * (top - bottom) or abs(top) / 2 or 1.0
    bottom -= margin
    top += margin
    # The scale runs on below `bottom`, without ticks or a spine, to leave room for the strip.
    ax.set_ylim(top - (top - bottom) / (1 - _UTILITY_BOTTOM), top)
    ax.spines["left"].set_bounds(bottom, top)
    ticks = import_extra("matplotlib.ticker", "plot").MaxNLocator(4).tick_values(bottom, top)
    ax.set_yticks(ticks[(bottom <= ticks) & (ticks <= top)])
    canvas.plain_numbers(ax.yaxis)
    ax.set_ylabel("agent's utility", y=(1 + _UTILITY_BOTTOM) / 2)


def _draw_types(
    ax: Any, types: Distribution, groups: Sequence[_Group], low: float, high: float
) -> None:
    strip = canvas.axes(ax.inset_axes((0, 0, 1, _STRIP_TOP), xlim=(low, high), xticks=[]))
    if isinstance(types, Discrete) and _are_few(types):
        for group in groups:
            first, last = group.span.indices(types)
            values = types.values[first : last + 1]
            weights = types.weights[first : last + 1]
            strip.vlines(values, 0, weights, color=group.colour, linewidth=2)
            strip.plot(values, weights, "o", color=group.colour, markersize=5, clip_on=False)
    else:
        bars = _BARS_OF_SAMPLES if isinstance(types, Discrete) else _BARS_OF_DENSITY
        edges = np.linspace(low, high, bars + 1)
        # The first bar includes its left end, where there may be an atom.
        levels = types.cdf([np.nextafter(low, -np.inf), *edges[1:]])
        stacked = np.zeros(bars)
        for group in groups:
            weights = np.diff(np.clip(levels, group.level, group.level + group.mass))
            held = weights > 0
            centres = (edges[:-1] + edges[1:])[held] / 2
            width = 0.85 * (high - low) / bars
            strip.bar(centres, weights[held], width, stacked[held], color=group.colour)
            stacked += weights
    strip.set_ylim(bottom=0)
    strip.set_ylabel("share of\nagents")
    strip.locator_params(axis="y", nbins=2)
    strip.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")


def _add_legend(ax: Any, problem: Problem, groups: Sequence[_Group]) -> None:
    options = agent_of(problem).options
    named = {}
    for group in groups:
        if group.colour != _OTHERS:
            name = canvas.label(options[group.span.option].name)
            named[group.colour] = f"{name} ({canvas.percent(group.mass)})"
    if rest := sum(group.mass for group in groups if group.colour == _OTHERS):
        named[_OTHERS] = f"other actions ({canvas.percent(rest)})"
    if any(line.get_color() == _UNTAKEN for line in ax.lines):
        named[_UNTAKEN] = "taken by nobody"
    key = import_extra("matplotlib.lines", "plot").Line2D
    handles = {key([], [], color=colour, linewidth=4): name for colour, name in named.items()}
    widest = _INCHES_A_LETTER * (max(map(len, named.values())) + _LETTERS_A_HANDLE)
    canvas.legend(
        ax,
        handles,
        title="what agents do (and how many)",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=max(int(canvas.width_of(ax) / widest), 1),
        handlelength=1,
        borderpad=0,
    )
