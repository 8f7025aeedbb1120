"""The smallest cover, by a Pyomo model."""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from optcontract.display import Record, Result
from optcontract.errors import InputError, SolverError, brief
from optcontract.milp.formulations.blocks import Model, add_rows, linear
from optcontract.milp.solvers import Solver, solve_once
from optcontract.numeric import Number
from optcontract.setcover.instance import SetCover
from optcontract.stopping import OnProgress, Status, Watch


@dataclass(frozen=True)
class Cover(Result):
    """The positions of `sets` that cover every element. No cover has fewer than `bound` sets."""

    sets: tuple[int, ...]
    bound: int
    status: Status

    @property
    def size(self) -> int:
        return len(self.sets)

    def to_records(self) -> list[Record]:
        return [{"set": position} for position in self.sets]

    def _summary(self) -> Record:
        return {"status": self.status, "size": self.size, "bound": self.bound}


def check_instance(instance: object) -> None:
    if not isinstance(instance, SetCover):
        raise InputError(
            f"instance: {brief(instance)} is not a SetCover. Make one with SetCover(sets)."
        )


def build_cover_model(instance: SetCover) -> Model:
    model = pyo.ConcreteModel("set cover")
    model.chosen = pyo.Var(range(len(instance.names)), domain=pyo.Binary, initialize=0)
    owners = [[model.chosen[j] for j in instance.covering(e)] for e in instance.elements]
    rows = {i: linear(np.ones(len(sets)), sets) >= 1 for i, sets in enumerate(owners)}
    add_rows(model, "covered", "Some chosen set holds each element", rows)
    count = linear(np.ones(len(model.chosen)), model.chosen.values())
    model.saving = pyo.Objective(expr=-count, sense=pyo.maximize)
    return model


def smallest_cover(
    instance: SetCover, *, time_limit: Number | None = None, progress: OnProgress | None = None
) -> Cover:
    """Find a cover with as few sets as possible. It is checked to be a cover."""
    check_instance(instance)
    with Watch(time_limit, progress) as watch:
        model = build_cover_model(instance)
        claim, found = solve_once(
            model, Solver(), watch, 0.5, progress=lambda value, bound: watch.report(-value, -bound)
        )
        if found:
            sets = [j for j, chosen in model.chosen.items() if chosen.value > 0.5]
        else:
            sets = sorted({instance.covering(element)[0] for element in instance.elements})
        if not instance.is_cover(sets) or -claim > len(sets) + 1e-6:
            raise SolverError("HiGHS returned sets that do not cover every element.")
        bound = math.ceil(max(-claim, 1) - 1e-6)
        return Cover(tuple(sets), bound, watch.status(bound == len(sets)))
