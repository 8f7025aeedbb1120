"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from optcontract.core.distributions import as_distribution
from optcontract.core.evaluation import exact_payments
from optcontract.core.plans.payments import as_function, plan_of
from optcontract.core.problem import Problem, check_problem
from optcontract.reporting import canvas
from optcontract.reporting.canvas import COLOURS
from optcontract.reporting.curve import draw_plan
from optcontract.reporting.envelope import draw_envelope

if TYPE_CHECKING:
    from optcontract.approximation.verification import Verification
    from optcontract.learning.bayesian.learner import Estimate

_FINE = "#D55E00"
#: The room that a bar's label takes beyond its end.
_LABEL_INCHES = 0.9
#: A log scale spans at most this many powers of ten. Smaller losses are noise, and lie near 0.
_DECADES = 8
_TRUTH_POINTS = 400


def plot_payments(problem: Problem, payments: Any, ax: Any = None) -> Any:
    """Draw a bar for each outcome's payment. Fines point left, in another colour.

    If the outcomes are numbers, draw a curve of pay against output instead.

    Parameters
    ----------
    problem
        It names the outcomes.
    payments
        As in `evaluate`.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optcontract as oc
    >>> ax = oc.plot_payments(oc.load("models/translation.json"), [0, 200, 400])
    >>> ax.figure.savefig("payments.png")
    """
    check_problem(problem)
    amounts = [float(payment) for payment in exact_payments(problem, payments)]
    ax = canvas.axes(ax)
    if problem.exact.rewards.outputs is not None:
        plan = as_function(payments) or getattr(payments, "plan", None)
        draw_plan(problem, plan or plan_of(problem, amounts), ax)
        return ax
    places = range(len(amounts))
    ax.barh(places, amounts, color=[_FINE if amount < 0 else COLOURS[0] for amount in amounts])
    for place, amount in enumerate(amounts):
        # A fine's label stands right of 0 too, where it cannot run into the outcome's name.
        end = (max(amount, 0), place)
        ax.annotate(_amount(amount), end, (3, 0), textcoords="offset points", va="center")
    ax.set_yticks(places, [canvas.label(name) for name in problem.outcomes], parse_math=False)
    ax.set_ylim(len(amounts) - 0.4, -0.6)

    left = min(*amounts, 0)
    right = max(*amounts, 0)
    room = (right - left) * _LABEL_INCHES / canvas.width_of(ax) or 1
    ax.set_xlim(left, right + room)
    ax.locator_params(axis="x", nbins=max(round(canvas.width_of(ax)) - 1, 2))
    canvas.plain_numbers(ax.xaxis)
    ax.set_xlabel("payment (below 0, a fine)" if left else "payment for each outcome")
    if left:
        ax.axvline(0, color="black", linewidth=0.8)
    return ax


def _amount(payment: float) -> str:
    """Write a payment, and mark it if digits were dropped: a copy of it could break a tie."""
    text = canvas.figure(payment)
    return text if float(text.replace(",", "")) == payment else f"≈{text}"


def plot_envelope(problem: Problem, payments: Any, ax: Any = None) -> Any:
    """Draw who does what: the agent's utility by type, above the distribution of types.

    Each action that some type takes has a colour. The two parts share the axis of types, and each
    has a vertical axis of its own.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    payments
        A list in the order of the outcomes, or a mapping from their names.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optcontract as oc
    >>> ax = oc.plot_envelope(oc.load("models/translation.json"), [0, 0, 560])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['full translation (80%)', 'machine draft (20%)']
    """
    check_problem(problem)
    contract = exact_payments(problem, payments)
    ax = canvas.axes(ax)
    draw_envelope(problem, contract, ax)
    return ax


def plot_ptas(verification: "Verification", ax: Any = None) -> Any:
    """Draw the PTAS's loss against its guarantee, for each ε.

    Losses are often thousands of times smaller than the guarantee, and sometimes 0. So the scale
    is logarithmic down to the smallest loss, and linear from there to 0.

    Parameters
    ----------
    verification
        The result of `verify`.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optcontract as oc
    >>> checked = oc.verify(oc.load("models/bug_bounty.json"), [0.4, 0.8])
    >>> oc.plot_ptas(checked).get_yscale()
    'symlog'
    """
    ax = canvas.axes(ax)
    rows = sorted(verification.to_records(), key=lambda row: row["epsilon"])
    epsilons = [row["epsilon"] for row in rows]
    guarantees = [row["guarantee"] for row in rows]
    losses = [row["loss"] for row in rows]
    ax.plot(epsilons, guarantees, "--s", color=COLOURS[1], label="the most it may lose (guarantee)")
    ax.plot(epsilons, losses, "-o", color=COLOURS[0], label="what it lost", clip_on=False)

    sizes = [size for size in (*guarantees, *losses) if size] or [1.0]
    smallest = max(min(sizes), max(sizes) / 10**_DECADES)
    ax.set_yscale("symlog", linthresh=10.0 ** math.floor(math.log10(smallest)))
    ax.set(xlabel="accuracy ε", ylabel="value below the optimum (log scale)")
    ax.set_ylim(0, 2 * max(sizes))
    ax.legend(title="the PTAS", frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def plot_regret(runs: Any, ax: Any = None) -> Any:
    """Draw the total regret of learners, round by round, with a replication's interval.

    Parameters
    ----------
    runs
        A `Simulation` or a `Replication`, or a mapping from names to them.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> run = oc.simulate(oc.Learner(problem, (20, 120)), problem, 10)
    >>> oc.plot_regret({"learner": run}).get_xlabel()
    'rounds'
    """
    ax = canvas.axes(ax)
    named = runs if isinstance(runs, Mapping) else {"": runs}
    handles = {}
    for (name, run), colour in zip(named.items(), cycle(COLOURS)):
        rows = [row for row in run.to_records() if row["rounds"]]
        rounds = [row["rounds"] for row in rows]
        (drawn,) = ax.plot(rounds, [row["regret"] for row in rows], color=colour)
        handles[drawn] = canvas.label(name)
        lows = [row.get("low", row["regret"]) for row in rows]
        highs = [row.get("high", row["regret"]) for row in rows]
        ax.fill_between(rounds, lows, highs, color=colour, alpha=0.2, linewidth=0)
    ax.set(title="value lost to learning, against the best contract")
    ax.set(xlabel="rounds", ylabel="total regret", xscale="log", yscale="log")
    # An interval that reaches 0 would otherwise stretch the log axis without end.
    regrets = [regret for line in handles for regret in line.get_ydata() if regret > 0]
    ax.set_ylim(bottom=min(regrets, default=1) / 2)
    if isinstance(runs, Mapping):
        canvas.legend(ax, handles)
    return ax


def plot_types(estimate: "Estimate", ax: Any = None, *, truth: Any = None) -> Any:
    """Draw the learned CDF of the types, with its interval.

    Parameters
    ----------
    estimate
        The result of `Learner.estimate`.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.
    truth
        The real types, if they are known, in any form that `Problem` takes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> estimate = oc.Learner(problem, (20, 120)).estimate()
    >>> len(oc.plot_types(estimate, truth=problem.types).lines)
    2
    """
    ax = canvas.axes(ax)
    edges = estimate.types.edges
    band = {"color": COLOURS[0], "alpha": 0.2, "label": f"{estimate.level:.0%} interval"}
    ax.fill_between(edges, estimate.cdf_low, estimate.cdf_high, linewidth=0, **band)
    ax.plot(edges, estimate.types.cdf(edges), color=COLOURS[0], label="estimate")
    if truth is not None:
        points = np.linspace(edges[0], edges[-1], _TRUTH_POINTS)
        ax.plot(points, as_distribution(truth).cdf(points), "--", color="black", label="truth")
    ax.set(title="the types, as learned from outcomes")
    if estimate.fit is not None and not estimate.fit.passed:
        ax.set(title="The outcomes contradict the model")
    ax.set(xlabel=canvas.TYPE_LABEL, ylabel="share of agents at or below", ylim=(0, 1.02))
    ax.legend(frameon=False)
    return ax
