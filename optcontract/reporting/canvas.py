"""What all the pictures share: colours, axes, and labels that stay plain text."""

from collections.abc import Mapping
from typing import Any

from optcontract.display import cell
from optcontract.errors import import_extra

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#B8A600")
_LONGEST_LABEL = 32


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
