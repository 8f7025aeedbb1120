"""The smallest cover, by a Pyomo model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract.display import Record, Result
from optcontract.errors import InputError, SolverError, brief
from optcontract.formulations.blocks import Model, add_rows, linear
from optcontract.numeric import Number
from optcontract.search.settings import Settings
from optcontract.setcover.instance import SetCover
from optcontract.solvers import solve_once
from optcontract.stopping import OnProgress, Status

#: Sizes are whole numbers, so a gap below 1 proves a cover smallest.
_GAP = 0.5
#: A solver's bound may miss a whole number by this much.
_BLUR = 1e-6


@dataclass(frozen=True)
class Cover(Result):
    """Sets that cover every element.

    Attributes
    ----------
    sets
        Their positions, from 0.
    bound
        No cover has fewer sets.
    status
        `optimal` if the cover is a smallest one.

    Examples
    --------
    >>> import optcontract as oc
    >>> cover = oc.smallest_cover(oc.SetCover([[1, 2], [2], [3]]))
    >>> cover.sets, cover.size, cover.bound
    ((0, 2), 2, 2)
    """

    sets: tuple[int, ...]
    bound: int
    status: Status

    @property
    def size(self) -> int:
        """The number of sets."""
        return len(self.sets)

    def to_records(self) -> list[Record]:
        """Return a row for each set."""
        return [{"set": position} for position in self.sets]

    def to_dict(self) -> Record:
        """Return the cover as JSON data."""
        return {"sets": list(self.sets), "bound": self.bound, "status": self.status.value}

    def _summary(self) -> Record:
        return {"status": self.status, "size": self.size, "bound": self.bound}


def check_instance(instance: object) -> None:
    """Refuse anything but a `SetCover`."""
    if not isinstance(instance, SetCover):
        raise InputError(
            f"instance: {brief(instance)} is not a SetCover. Make one with SetCover(sets)."
        )


def build_cover_model(instance: SetCover) -> Model:
    """State the problem, as a maximum because that is what `solve_once` finds.

    ::

        maximise  -Σ chosen[j]
        Σ chosen[j] over the sets that hold element i >= 1        (covered)
    """
    model = pyo.ConcreteModel("set cover")
    model.chosen = pyo.Var(range(len(instance.names)), domain=pyo.Binary, initialize=0)
    owners = [[model.chosen[j] for j in instance.covering(e)] for e in instance.elements]
    rows = {i: linear(np.ones(len(sets)), sets) >= 1 for i, sets in enumerate(owners)}
    add_rows(model, "covered", "Some chosen set holds each element", rows)
    count = linear(np.ones(len(model.chosen)), model.chosen.values())
    model.saving = pyo.Objective(expr=-count, sense=pyo.maximize)
    return model


def smallest_cover(
    instance: SetCover,
    *,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Cover:
    """Find a cover with as few sets as possible. It is checked to be a cover.

    Parameters
    ----------
    instance
        The sets and elements.
    time_limit, solver, solver_options, progress
        As in `solve`.

    Returns
    -------
    Cover
        The sets, and a bound on the size of every cover.

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.smallest_cover(oc.SetCover.load("models/set_cover.json")).size
    2
    """
    check_instance(instance)
    settings = Settings.of(
        time_limit=time_limit, progress=progress, solver=solver, solver_options=solver_options
    )
    with settings.watch as watch:

        def report(value: float, bound: float) -> None:
            watch.report(-value, -bound)

        model = build_cover_model(instance)
        claim, found = solve_once(model, settings.solver, watch, _GAP, progress=report)
        if found:
            sets = [j for j, chosen in model.chosen.items() if round(chosen.value)]
        else:
            sets = sorted({instance.covering(element)[0] for element in instance.elements})
        fewest = max(-claim, 1) - _BLUR
        if not instance.is_cover(sets) or fewest > len(sets):
            raise SolverError(
                f"{solver} returned sets that are no cover, or a bound that a cover breaks. "
                "Try another solver."
            )
        bound = math.ceil(fewest)
        return Cover(tuple(sets), bound, watch.status(bound == len(sets)))
