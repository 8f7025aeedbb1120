"""The textbook's assignment MILP: the baseline, and a second opinion on the ladder.

With a binary `plays[k,a]` for each type and rank, and each type's `utility`::

    maximise  Σ_k γ_k (Σ_a (R_a - θ_k c_a) plays[k,a] - utility[k])

    Σ_a plays[k,a] = 1
    utility[k] >= worth[a] - θ_k c_a                             (incentive compatibility)
    utility[k] <= worth[a] - θ_k c_a + M_ka (1 - plays[k,a])     (best response, by a big M)

Walking away is a rank like any other, so its row of the first kind is the participation constraint.

A contract worth at least L leaves agents a rent of at most W - L, where W is the greatest
welfare. Utility falls with the type, no faster than the largest cost, and that gives each M.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract.core.distributions import Discrete
from optcontract.formulations.blocks import Model, add_contract, add_rows, linear
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats


def welfare_table(scaled: Scaled, types: Discrete) -> Floats:
    """Return the welfare when each type takes each rank."""
    return scaled.rewards - np.outer(types.values, scaled.costs)


def greatest_welfare(scaled: Scaled, types: Discrete) -> float:
    """Return W. No utility is below 0 in these units, so no contract is worth more."""
    return float(types.weights @ welfare_table(scaled, types).max(axis=1))


def build_textbook(scaled: Scaled, types: Discrete, rent: float) -> Model:
    """State the problem for contracts worth at least the greatest welfare less `rent`."""
    model = pyo.ConcreteModel("textbook")
    worths = add_contract(model, scaled)
    model.max_rent = pyo.Param(initialize=rent, mutable=True, doc="W - L")
    pairs = [(k, a) for k in range(len(types)) for a in range(len(scaled.costs))]
    model.plays = pyo.Var(pairs, domain=pyo.Binary, doc="Type k takes rank a")
    model.utility = pyo.Var(range(len(types)), bounds=(0, None), doc="Type k's utility")
    efforts = np.outer(types.values, scaled.costs)

    # Σ_a plays[k,a] = 1
    choices = {}
    for k in model.utility:
        plays = [model.plays[k, a] for a in range(len(worths))]
        choices[k] = linear(np.ones(len(plays)), plays) == 1
    add_rows(model, "one_action", "Each type takes one action", choices)

    # utility[k] >= worth[a] - θ_k c_a
    incentives = {(k, a): model.utility[k] >= worths[a] - float(efforts[k, a]) for k, a in pairs}
    add_rows(model, "incentive_compatibility", "No action gives a type more", incentives)

    # utility[k] <= worth[a] - θ_k c_a + M_ka (1 - plays[k,a])
    greatest = [_greatest_utility(model, types, efforts, k) for k in model.utility]
    best = {}
    for k, a in pairs:
        effort = float(efforts[k, a])
        big_m = greatest[k] + effort - float(scaled.base[a])
        best[k, a] = model.utility[k] <= worths[a] - effort + big_m * (1 - model.plays[k, a])
    add_rows(model, "best_response", "The action taken gives the type its utility", best)

    weights = types.weights[:, None]
    rents = linear(types.weights, model.utility.values())
    model.mean_worth = pyo.Expression(
        expr=linear((weights * efforts).ravel(), model.plays.values()) + rents,
        doc="What the ranks taken are worth to the agents, on average",
    )
    welfare = linear((weights * welfare_table(scaled, types)).ravel(), model.plays.values())
    model.value = pyo.Objective(expr=welfare - rents, sense=pyo.maximize)
    return model


def _greatest_utility(model: Model, types: Discrete, efforts: Floats, k: int) -> Any:
    """Return the smaller of two bounds on type k's utility, as an expression in `max_rent`."""
    # Every cheaper type has at least this one's utility, and together they keep at most the rent.
    weight_up_to = float(types.cumulative_weights[k + 1])
    # The dearest type keeps at most the rent, and could copy this one at this extra cost.
    handicap = float(efforts[-1, -1] - efforts[k, -1])
    rent = pyo.value(model.max_rent)
    if rent / weight_up_to <= rent + handicap:
        return model.max_rent / weight_up_to
    return model.max_rent + handicap


def rule_out_waste(model: Model, scaled: Scaled, types: Discrete) -> None:
    """Presolve: fix choices that waste over `max_rent` of welfare, which drops the largest Ms."""
    welfare = welfare_table(scaled, types)
    waste = types.weights[:, None] * (welfare.max(axis=1, keepdims=True) - welfare)
    for k, a in np.argwhere(waste > pyo.value(model.max_rent)).tolist():
        model.plays[k, a].fix(0)
        model.best_response[k, a].deactivate()
