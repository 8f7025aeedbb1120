"""The picture of what contracts might earn, when the problem's numbers are estimates."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from optcontract.errors import InputError, brief
from optcontract.hedging.assessment import Assessment, rough
from optcontract.reporting import canvas

_BINS = 60


def plot_spread(found: Assessment | Mapping[str, Assessment], ax: Any = None) -> Any:
    """Draw the spread of each contract's true value, with its mean and its face value.

    Parameters
    ----------
    found
        The result of `hedge`, which is drawn against the plain optimum, or that of `assess`, or a
        mapping from names to such results.
    ax
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12], trials=100)
    >>> oc.plot_spread(oc.hedge(problem)).get_xlabel()
    'true value'
    """
    named = _named(found)
    ax = canvas.axes(ax)
    edges = np.histogram_bin_edges(np.concatenate([each.values for each in named.values()]), _BINS)
    handles = {}
    for (name, each), colour in zip(named.items(), cycle(canvas.COLOURS)):
        chances = np.histogram(each.values, edges)[0] / len(each.values)
        area = ax.stairs(chances, edges, fill=True, color=colour, alpha=0.45)
        handles[area] = f"{canvas.label(name)}: expect {rough(each.value, each)}"
        ax.axvline(each.value, color=colour)
        ax.axvline(each.face_value, color=colour, linestyle=":")
    for style, meaning in (("-", "expected value"), (":", "if the estimates are exact")):
        (key,) = ax.plot([], [], style, color="0.3")
        handles[key] = meaning
    ax.set(xlabel="true value", ylabel="chance")
    canvas.legend(ax, handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def _named(found: Any) -> Mapping[str, Assessment]:
    if isinstance(found, Assessment):
        return {"hedged": found, "plain": found.plain} if found.plain else {"contract": found}
    results = list(found.values()) if isinstance(found, Mapping) else []
    if not results or not all(isinstance(result, Assessment) for result in results):
        raise InputError(
            f"found: {brief(found)} is no assessment. Give what hedge or assess returns."
        )
    return found
