"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from optcontract.core.distributions import Discrete, Distribution, as_distribution
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.responses import finite, lines_of, spans
from optcontract.display import cell
from optcontract.errors import import_extra

if TYPE_CHECKING:
    from optcontract import Estimate, Verification

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#B8A600")
_TYPE = "type (cost per unit of effort)"


def _axes(ax: Any) -> Any:
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _label(name: object) -> str:
    text = cell(name)
    return text if len(text) <= 32 else text[:31] + "…"


def _legend(ax: Any, handles: Mapping[Any, str], **options: Any) -> None:
    """Add a legend in which dollar signs and leading underscores are plain text."""
    legend = ax.legend(list(handles), ["name"] * len(handles), frameon=False, **options)
    for text, name in zip(legend.get_texts(), handles.values(), strict=True):
        text.set(text=name, parse_math=False)


def plot_payments(problem: Problem, payments: Any, ax: Any = None) -> Any:
    """Draw a bar for each outcome's payment."""
    check_problem(problem)
    amounts = [float(payment) for payment in exact_payments(problem, payments)]
    ax, places = _axes(ax), range(len(amounts))
    bars = ax.barh(places, amounts, color=_COLOURS[0])
    ax.bar_label(bars, [f"{amount:,.6g}" for amount in amounts], padding=3)
    ax.set_yticks(places, [_label(name) for name in problem.outcomes], parse_math=False)
    ax.set(xlabel="payment", xlim=(0, 1.15 * max(amounts) or 1), ylim=(len(amounts) - 0.4, -0.6))
    return ax


def plot_envelope(problem: Problem, payments: Any, ax: Any = None) -> Any:
    """Draw the agent's utility by type, coloured by action, over the distribution of types."""
    check_problem(problem)
    lines, types = lines_of(problem, exact_payments(problem, payments)), problem.types
    ax = _axes(ax)
    low, high = types.quantile([0.0005, 0.995]).tolist()
    if isinstance(types, Discrete) and len(types) <= 40:
        low, high = types.support
    room = 0.08 * (high - low) or 0.5 * high or 1.0
    low, high = max(low - room, 0.0), high + room
    under = ax.twinx()
    handles: dict[Any, str] = {}
    tallest = 0.0
    for span in spans(lines):
        line, mass = lines[span.option], span.mass(types)
        start, stop = (min(max(finite(end), low), high) for end in (span.low, span.high))
        if not mass and start == stop:
            continue
        colour = _COLOURS[len(handles) % len(_COLOURS)] if mass else "0.8"
        ends = np.array([start, stop])
        (drawn,) = ax.plot(ends, float(line.worth) - ends * float(line.cost), color=colour, lw=2.5)
        if mass:
            handles[drawn] = (
                f"{_label(agent_of(problem).options[span.option].name)} ({float(mass):.0%})"
            )
            tallest = max(tallest, _draw_mass(under, types, span, ends, high - low, colour))
    under.set(ylim=(0, 2.2 * tallest or 1), yticks=[])
    under.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=_TYPE, ylabel="agent's utility", xlim=(low, high), zorder=1, facecolor="none")
    ax.set_ylim(bottom=0)
    _legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), title="action (share)")
    return ax


def _draw_mass(
    ax: Any, types: Distribution, span: Any, ends: Any, width: float, colour: str
) -> float:
    """Shade the types in a span, and return the height reached."""
    if isinstance(types, Discrete) and len(types) <= 40:
        first, last = span.indices(types)
        heights = types.weights[first : last + 1]
        ax.bar(types.values[first : last + 1], heights, width / 40, color=colour, alpha=0.35)
        return float(heights.max())
    if ends[0] == ends[1]:
        return 0.0
    bins = 30 if isinstance(types, Discrete) else 200
    edges = np.linspace(ends[0], ends[1], max(int(bins * np.ptp(ends) / width), 1) + 1)
    heights = np.diff(types.cdf(edges)) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=colour, alpha=0.25)
    return float(heights.max())


def plot_ptas(verification: "Verification", ax: Any = None) -> Any:
    """Draw the PTAS's loss against its guarantee, for each ε of `verify`."""
    ax, rows = _axes(ax), sorted(verification.to_records(), key=lambda row: row["epsilon"])
    epsilons = [row["epsilon"] for row in rows]
    for key, style, colour in (("guarantee", "--s", _COLOURS[1]), ("loss", "-o", _COLOURS[0])):
        ax.plot(epsilons, [row[key] for row in rows], style, color=colour, label=key)
    ax.set(xlabel="ε", ylabel="below the optimum")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


def plot_regret(runs: Any, ax: Any = None) -> Any:
    """Draw regret from a `Simulation` or a `Replication`, or from a mapping of names to them."""
    ax, handles = _axes(ax), {}
    for i, (name, run) in enumerate(runs.items() if isinstance(runs, Mapping) else [("", runs)]):
        rows, colour = (
            [row for row in run.to_records() if row["rounds"]],
            _COLOURS[i % len(_COLOURS)],
        )
        rounds = [row["rounds"] for row in rows]
        (drawn,) = ax.plot(rounds, [row["regret"] for row in rows], color=colour)
        handles[drawn] = _label(name)
        band = ([row.get(key, row["regret"]) for row in rows] for key in ("low", "high"))
        ax.fill_between(rounds, *band, color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="rounds", ylabel="total regret", xscale="log", yscale="log")
    # An interval that reaches 0 would otherwise stretch the log axis without end.
    ax.set_ylim(
        bottom=min((y for line in handles for y in line.get_ydata() if y > 0), default=1) / 2
    )
    if isinstance(runs, Mapping):
        _legend(ax, handles)
    return ax


def plot_types(estimate: "Estimate", ax: Any = None, *, truth: Any = None) -> Any:
    """Draw the learned CDF of the types with its interval, and the `truth` if it is known."""
    ax, edges = _axes(ax), estimate.types.edges
    band = f"{estimate.level:.0%} interval"
    ax.fill_between(
        edges, estimate.cdf_low, estimate.cdf_high, color=_COLOURS[0], alpha=0.2, lw=0, label=band
    )
    ax.plot(edges, estimate.types.cdf(edges), color=_COLOURS[0], label="estimate")
    if truth is not None:
        points = np.linspace(edges[0], edges[-1], 400)
        ax.plot(points, as_distribution(truth).cdf(points), "--", color="black", label="truth")
    ax.set(xlabel=_TYPE, ylabel="share of agents at or below", ylim=(0, 1.02))
    ax.legend(frameon=False)
    return ax
