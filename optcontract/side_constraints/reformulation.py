"""An instance and its side constraints, reformulated in the way that a solver handles best."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.formulations.scaled import Scaled
from optcontract.formulations.textbook import rule_out_waste
from optcontract.side_constraints.formulation import Formulation, add_choice_of_family, build_milp
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import SideConstraints
from optcontract.side_constraints.milp_rows import add_side_rows


def reformulate(
    instance: Instance, sides: SideConstraints, scaled: Scaled, rent: float
) -> tuple[Formulation, bool]:
    """Return a model, and whether it is scaled well enough to trust a solver's bound on it.

    It holds each contract that meets the rows and is worth at least the greatest welfare less
    `rent`. It may hold others too.
    """
    # Cheaper types get at least a type's utility, and together they keep at most the rent. The
    # type would take any rank that was worth more than that utility plus its greatest effort.
    utilities = rent / instance.types.cumulative_weights[1:]
    efforts = np.outer(instance.types.values, scaled.costs)
    top = float(np.min(utilities + efforts[:, -1]))

    big_m = rent + efforts[-1, -1]
    if big_m <= tolerances.LARGEST_TRUSTED:
        milp = build_milp(instance, scaled, rent)
    else:
        # Very dear types make the ladder's numbers huge. The textbook can leave out what they shun.
        milp = build_milp(replace(instance, formulation="textbook"), scaled, rent)
        rule_out_waste(milp.model, scaled, instance.types)
        kept = np.reshape([not choice.fixed for choice in milp.choices.values()], efforts.shape)
        utilities = np.minimum(utilities, rent + efforts[-1, -1] - efforts[:, -1])
        big_m = np.max((utilities[:, None] + efforts)[kept])
    if len(instance.terms.families) > 1:
        big_m = max(big_m, top)
        # No rent limits a bonus for outcomes that never happen, so no big M may either.
        happening = np.flatnonzero(scaled.pay.max(axis=0) == 1).tolist()
        add_choice_of_family(milp, instance, top, happening)
    _add_equal_costs(milp, instance)
    rows_are_trusted = add_side_rows(milp, instance, sides, top)
    # A type's weight is a coefficient too, and a solver may drop a faint one.
    weighty = instance.types.weights.min() >= tolerances.SMALLEST_TRUSTED
    moderate = big_m - scaled.base.min() <= tolerances.LARGEST_TRUSTED
    return milp, bool(rows_are_trusted and weighty and moderate)


def _add_equal_costs(milp: Formulation, instance: Instance) -> None:
    """Keep the types from splitting between options of one cost, as a tie would let them.

    ::

        choices[k,r] <= used[r]
        Σ used[r] <= 1              over the ranks of one cost

    All types order such options alike. Of identical ones, they take the first listed.
    """
    model = milp.model
    model.used = pyo.Var(range(len(instance.ranked)), bounds=(0, 1), doc="Some type takes the rank")
    model.equal_costs = pyo.ConstraintList()
    families = range(len(instance.terms.families))
    for _, group in groupby(
        range(len(instance.ranked)), key=lambda rank: instance.ranked[rank].cost
    ):
        ranks = list(group)
        if len(ranks) == 1:
            continue
        model.equal_costs.add(sum(model.used[rank] for rank in ranks) <= 1)
        for rank in ranks:
            if all(rank in instance.forms(family).never_taken for family in families):
                model.used[rank].setub(0)
            for k in range(len(instance.types)):
                model.equal_costs.add(milp.choices[k, rank] <= model.used[rank])
