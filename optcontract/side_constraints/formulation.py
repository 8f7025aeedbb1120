"""The exact MILP of an instance in either formulation, or a relaxation of it for many types."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.formulations.blocks import Model, add_rows
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import Step, build_ladder, exact_steps, takes
from optcontract.formulations.scaled import Scaled
from optcontract.formulations.textbook import build_textbook
from optcontract.side_constraints.instance import Instance

#: A relaxation has this many segments on each step, made of cells of this mass.
_SEGMENTS = 16
_CELL_MASS = 1e-3


@dataclass(frozen=True)
class Formulation:
    """A `model` of the `scaled` problem, whose types lie in `cells`.

    For listed types, ``choices[k, rank]`` is 1 if type k takes the rank.
    """

    model: Model
    scaled: Scaled
    choices: dict[tuple[int, int], Any]
    cells: Cells


def build_milp(instance: Instance, scaled: Scaled, rent: float) -> Formulation:
    """Build the MILP over the terms' hull, for values down to the greatest welfare less `rent`."""
    cells = Cells.of(instance.types, 0)
    if instance.formulation == "ladder":
        ranks = range(len(instance.ranked))
        steps = exact_steps(cells, len(ranks) - 1)
        model = build_ladder(scaled, cells, steps, rent)
        pairs = [(k, rank) for k in range(len(instance.types)) for rank in ranks]
        choices = {pair: takes(model, steps, *pair) for pair in pairs}
    else:
        model = build_textbook(scaled, instance.types, rent)
        choices = dict(model.plays.items())
    return Formulation(model, scaled, choices, cells)


def build_relaxation(instance: Instance, scaled: Scaled, rent: float) -> Formulation:
    """Build a relaxation, whose size does not depend on the number of types, in the same way."""
    cells = Cells.of(instance.problem.types, tolerances.CONTINUOUS_GAP, _CELL_MASS)
    edges = np.unique(np.linspace(0, len(cells), _SEGMENTS + 1).astype(int)).tolist()
    steps = [Step(edges, set(edges), cells.dearest)] * (len(instance.ranked) - 1)
    return Formulation(build_ladder(scaled, cells, steps, rent), scaled, {}, cells)


def shares_on_ladder(model: Model, mass: float) -> list[Any]:
    """Return the weight at each rank: that of the types that climb to it and no further."""
    return [arriving - leaving for arriving, leaving in pairwise([mass, *model.mass.values(), 0])]


def add_choice_of_family(
    milp: Formulation, instance: Instance, top: Any, bonuses: Iterable[int]
) -> None:
    """Allow these `bonuses` only in their own families. No rank is worth more than `top`.

    ::

        Σ_f in_family[f] <= 1                                           (one_family)
        amount[j] <= M Σ in_family[f]   over the families that have j   (only_bonus)

    An amount adds itself to the worth of its likeliest taker, which starts from its base. So M is
    the top less the lowest base.
    """
    model = milp.model
    families = instance.terms.families
    if len(families) == 1:
        return
    model.in_family = pyo.Var(
        range(len(families)), domain=pyo.Binary, doc="The contract is of this family"
    )
    model.one_family = pyo.Constraint(expr=sum(model.in_family.values()) <= 1)
    big_m = top - float(milp.scaled.base.min())
    rows = {}
    for j in bonuses:
        bonus = instance.terms.hull.bonuses[j]
        owners = [model.in_family[f] for f, own in enumerate(families) if bonus in own.bonuses]
        rows[j] = model.amount[j] <= big_m * sum(owners)
    add_rows(model, "only_bonus", "The contract has no bonus from outside its family", rows)
