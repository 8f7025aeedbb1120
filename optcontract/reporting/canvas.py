"""What all the pictures share: colours, axes, and labels that stay plain text."""

from collections.abc import Mapping
from typing import Any

from optcontract import tolerances
from optcontract.display import cell
from optcontract.errors import import_extra

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#B8A600")
TYPE_LABEL = "type (cost per unit of effort)"
_LONGEST_LABEL = 32
_LONGEST_IN_FULL = 1e12


def axes(ax: Any) -> Any:
    """Return the given axes, or those of a new figure, without the top and right lines."""
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: object) -> str:
    """Return a user's name, cut to fit beside a picture."""
    text = cell(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def legend(ax: Any, handles: Mapping[Any, str], **options: Any) -> None:
    """Add a legend in which dollar signs and leading underscores are plain text."""
    box = ax.legend(list(handles), ["name"] * len(handles), frameon=False, **options)
    for text, name in zip(box.get_texts(), handles.values(), strict=True):
        text.set(text=name, parse_math=False)


def width_of(ax: Any) -> float:
    """Return the inches that the axes take, before any automatic layout."""
    return float(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi)


def plain_numbers(axis: Any) -> None:
    """Write an axis's numbers in full, since readers miss an offset or a factor in its corner."""
    axis.set_major_formatter(lambda number, _: figure(number, digits=10))


def figure(number: float, digits: int = 6) -> str:
    """Write a number with separators, and with an exponent only if it is extreme."""
    if 10**digits <= abs(number) < _LONGEST_IN_FULL:
        return f"{number:,.0f}"
    return f"{number + 0.0:,.{digits}g}"


def percent(share: float) -> str:
    """Write a share to a tenth of a percent, but never as none or all unless it is."""
    text = f"{100 * share:.1f}".removesuffix(".0")
    if text == "0" and share > 0:
        return "under 0.1%"
    if text == "100" and share < 1 - tolerances.MISSING_MASS:
        return "over 99.9%"
    return f"{text}%"
