"""A task and a user's rules, stated afresh in the way that a solver handles best."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.formulations.scaled import Scaled
from optcontract.formulations.textbook import rule_out_waste
from optcontract.side_constraints.rules import Rules
from optcontract.side_constraints.scaling import add_rules
from optcontract.side_constraints.stating import Stated, add_choice_of_family, state
from optcontract.side_constraints.task import Task


def restate(task: Task, rules: Rules, scaled: Scaled, rent: float) -> tuple[Stated, bool]:
    """Return a model, and whether it is scaled well enough to trust a solver's bound on it.

    It holds each contract that meets the rules and is worth at least the greatest welfare less
    `rent`. It may hold others too.
    """
    # Cheaper types get at least a type's utility, and together they keep at most the rent. The
    # type would take any rank that was worth more than that utility plus its greatest effort.
    utilities = rent / task.types.cumulative_weights[1:]
    efforts = np.outer(task.types.values, scaled.costs)
    top = float(np.min(utilities + efforts[:, -1]))

    big_m = rent + efforts[-1, -1]
    if big_m <= tolerances.LARGEST_TRUSTED:
        stated = state(task, scaled, rent)
    else:
        # Very dear types make the ladder's numbers huge. The textbook can leave out what they shun.
        stated = state(replace(task, formulation="textbook"), scaled, rent)
        rule_out_waste(stated.model, scaled, task.types)
        kept = np.reshape([not choice.fixed for choice in stated.choices.values()], efforts.shape)
        utilities = np.minimum(utilities, rent + efforts[-1, -1] - efforts[:, -1])
        big_m = np.max((utilities[:, None] + efforts)[kept])
    if len(task.terms.families) > 1:
        big_m = max(big_m, top)
        # No rent limits a bonus for outcomes that never happen, so no big M may either.
        happening = np.flatnonzero(scaled.pay.max(axis=0) == 1).tolist()
        add_choice_of_family(stated, task, top, happening)
    _add_equal_costs(stated, task)
    rows_are_trusted = add_rules(stated, task, rules, top)
    return stated, rows_are_trusted and big_m - scaled.base.min() <= tolerances.LARGEST_TRUSTED


def _add_equal_costs(stated: Stated, task: Task) -> None:
    """Keep the types from splitting between options of one cost, as a tie would let them.

    ::

        choices[k,r] <= used[r]
        Σ used[r] <= 1              over the ranks of one cost

    All types order such options alike. Of identical ones, they take the first listed.
    """
    model = stated.model
    model.used = pyo.Var(range(len(task.ranked)), bounds=(0, 1), doc="Some type takes the rank")
    model.equal_costs = pyo.ConstraintList()
    for _, group in groupby(range(len(task.ranked)), key=lambda rank: task.ranked[rank].cost):
        ranks = list(group)
        if len(ranks) == 1:
            continue
        model.equal_costs.add(sum(model.used[rank] for rank in ranks) <= 1)
        for rank in ranks:
            if rank in task.repeats:
                model.used[rank].setub(0)
            for k in range(len(task.types)):
                model.equal_costs.add(stated.choices[k, rank] <= model.used[rank])
