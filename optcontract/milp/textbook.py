"""The textbook formulation: the baseline, and a second opinion on the ladder.

With a binary `plays[k,a]` for each type and action, and each type's `utility`::

    maximise  Σ_k γ_k (Σ_a (R_a - θ_k c_a) plays[k,a] - utility[k])

    Σ_a plays[k,a] = 1
    0 <= utility[k] - (pay[a] - θ_k c_a) <= M_ka (1 - plays[k,a])

A contract worth at least L leaves agents a rent of at most W - L, where W is the first-best
welfare. Utility falls with the type, no faster than the largest cost, and that gives each M.
"""

import math

import numpy as np
import pyomo.core as pyo

from optcontract.distributions import Discrete
from optcontract.milp.blocks import Model, add_contract, add_rows, linear
from optcontract.milp.incumbent import Incumbent
from optcontract.milp.scaled import Scaled
from optcontract.milp.solver import TOLERANCE, Solver, solve_once
from optcontract.numeric import Floats
from optcontract.rational.incentives import single_groups

_CUTS = 200


def welfare_table(scaled: Scaled, types: Discrete) -> Floats:
    """Return the welfare when each type takes each rank."""
    return scaled.rewards - np.outer(types.values, scaled.costs)


def first_best(scaled: Scaled, types: Discrete) -> float:
    return float(types.weights @ welfare_table(scaled, types).max(axis=1))


def build_textbook(scaled: Scaled, types: Discrete, rent: float) -> Model:
    """State the problem for contracts worth at least the first best less `rent`."""
    model = pyo.ConcreteModel("textbook")
    pays = add_contract(model, scaled)
    model.max_rent = pyo.Param(initialize=rent, mutable=True, doc="W - L, in the problem's scale")
    welfare, efforts = welfare_table(scaled, types), np.outer(types.values, scaled.costs)
    pairs = [(k, a) for k in range(len(types)) for a in range(len(scaled.costs))]
    model.plays = pyo.Var(pairs, domain=pyo.Binary, doc="Type k takes rank a")
    model.utility = pyo.Var(range(len(types)), bounds=(0, None), doc="Type k's utility")
    choices, incentives, best = {}, {}, {}
    for k, utility in model.utility.items():
        plays = [model.plays[k, a] for a in range(len(scaled.costs))]
        choices[k] = linear(np.ones(len(plays)), plays) == 1
        below, spread = float(types._running[k + 1]), float(efforts[-1, -1] - efforts[k, -1])
        most = model.max_rent / below if rent / below <= rent + spread else model.max_rent + spread
        for a, (pay, effort) in enumerate(zip(pays, efforts[k].tolist(), strict=True)):
            incentives[k, a] = utility >= pay - effort
            best[k, a] = utility <= pay - effort + (most + effort) * (1 - plays[a])
    add_rows(model, "one_action", "Each type takes one action", choices)
    add_rows(model, "incentive", "No action gives a type more than its utility", incentives)
    add_rows(model, "best_response", "The action taken gives the type its utility", best)
    weights = types.weights[:, None]
    rents = linear(types.weights, model.utility.values())
    model.scaled_pay = pyo.Expression(
        expr=linear((weights * efforts).ravel(), model.plays.values()) + rents,
        doc="Expected pay, in the problem's scale",
    )
    model.value = pyo.Objective(
        expr=linear((weights * welfare).ravel(), model.plays.values()) - rents, sense=pyo.maximize
    )
    return model


def rule_out_waste(model: Model, scaled: Scaled, types: Discrete) -> None:
    """Drop choices that waste more than `max_rent` of welfare, and with them the largest Ms."""
    welfare = welfare_table(scaled, types)
    waste = types.weights[:, None] * (welfare.max(axis=1, keepdims=True) - welfare)
    for k, a in np.argwhere(waste > pyo.value(model.max_rent)).tolist():
        model.plays[k, a].fix(0)
        model.best_response[k, a].deactivate()


def search_textbook(
    scaled: Scaled, types: Discrete, incumbent: Incumbent, solver: Solver, gap: float
) -> float:
    """Improve the incumbent with the textbook model as it stands, and return a bound."""
    bound, watch, scale = first_best(scaled, types), incumbent.watch, scaled.problem.scale
    model = build_textbook(scaled, types, max(bound - incumbent.value, 0) + 20 * TOLERANCE)
    rule_out_waste(model, scaled, types)
    model.excluded = pyo.ConstraintList(doc="Assignments whose worth is already known exactly")
    known = -math.inf

    def report(value: float, claimed: float) -> None:
        watch.report(max(value, incumbent.value) * scale, max(min(claimed, bound), known) * scale)

    while bound > incumbent.value + gap and not watch.stopped and len(model.excluded) < _CUTS:
        claim, found = solve_once(model, solver, watch, gap / 2, progress=report)
        bound = min(bound, claim)
        if not found:
            break
        plays = np.reshape([choice.value for choice in model.plays.values()], (len(types), -1))
        ranks = np.argmax(plays, axis=1).tolist()
        groups = single_groups(types, [scaled.options[a] for a in ranks])
        known = max(known, min(incumbent.settle(scaled.family, groups), bound))
        incumbent.consider(scaled.contract(np.array([x.value for x in model.amount.values()])))
        model.excluded.add(sum(model.plays[k, a] for k, a in enumerate(ranks)) <= len(ranks) - 1)
    return max(bound, known)
