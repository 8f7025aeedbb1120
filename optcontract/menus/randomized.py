"""The best menu of lotteries over contracts: the LP of Castiglioni, Marchesi and Gatti.

With `chance[k,a]`, type k gets a contract meant for action a. Everything else about that contract
is multiplied by its chance, which makes the model linear::

    maximise  Σ_k γ_k Σ_a (R_a chance[k,a] - pay[k,a,a])

    tempting[j,k,a] >= pay[k,a,b] - θ_j c_b chance[k,a]     with equality if j = k and b = a
    Σ_a tempting[j,j,a] >= Σ_a tempting[j,k,a]

The optimum may pay a positive amount with chance 0. That is a supremum which no menu attains,
and a tiny chance of a huge payment comes as near as is asked.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract.core.distributions import Discrete
from optcontract.errors import InputError
from optcontract.menus.choice import Item, Offer
from optcontract.milp.formulations.blocks import Model, add_rows, linear
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.settings import Settings
from optcontract.milp.solvers import solve_once

MAX_ROWS = 300_000


def check_size(types: int, actions: int) -> None:
    if (types * actions) ** 2 > MAX_ROWS:
        raise InputError(
            f"types: a randomized menu takes at most {int(MAX_ROWS**0.5)} pairs of a type and an "
            "action. Use fewer buckets, or bucket(problem, buckets)."
        )


def build_randomized(scaled: Scaled, types: Discrete) -> Model:
    kinds, ranks = range(len(types)), range(len(scaled.costs))
    pairs, bonuses = list(product(kinds, ranks)), range(len(scaled.amount_sizes))
    model = pyo.ConcreteModel("randomized menu")
    model.chance = pyo.Var(pairs, bounds=(0, 1), initialize=0)
    model.amount = pyo.Var(pairs, bonuses, bounds=(0, None), initialize=0, doc="Times the chance")
    model.pay = pyo.Var(pairs, ranks, doc="What the contract pays action b, times its chance")
    model.tempting = pyo.Var(kinds, pairs, doc="Type j's utility from it, times its chance")
    chance, pay, tempting = model.chance, model.pay, model.tempting
    efforts = np.outer(types.values, scaled.costs).tolist()
    paid, capped, tempted, obedient = {}, {}, {}, {}
    for k, a in pairs:
        amounts = [model.amount[k, a, i] for i in bonuses]
        for i, limit in enumerate(scaled.limits.tolist()):
            if limit < 1e15:
                capped[k, a, i] = amounts[i] <= limit * chance[k, a]
        for b in ranks:
            paid[k, a, b] = pay[k, a, b] == linear(
                [*scaled.pay[b], scaled.base[b]], [*amounts, chance[k, a]]
            )
            for j in kinds:
                terms = [tempting[j, k, a], pay[k, a, b], chance[k, a]]
                tempted[j, k, a, b] = linear([1, -1, efforts[j][b]], terms) >= 0
        obedient[k, a] = tempting[k, k, a] == pay[k, a, a] - efforts[k][a] * chance[k, a]
    truthful = {
        (j, k): sum(tempting[j, j, a] - tempting[j, k, a] for a in ranks) >= 0
        for j, k in product(kinds, kinds)
        if j != k
    }
    lotteries = {k: sum(chance[k, a] for a in ranks) == 1 for k in kinds}
    add_rows(model, "lottery", "Each type's chances sum to 1", lotteries)
    add_rows(model, "paid", "Each contract's expected pay for each action", paid)
    add_rows(model, "capped", "Payments stay within max_payment", capped)
    add_rows(model, "tempted", "A type may take any action under any contract", tempted)
    add_rows(model, "obedient", "A type does as it is told under its own contracts", obedient)
    add_rows(model, "truthful", "A type prefers its own lottery", truthful)
    weights, rewards = types.weights.tolist(), scaled.rewards.tolist()
    value = sum(weights[k] * (rewards[a] * chance[k, a] - pay[k, a, a]) for k, a in pairs)
    model.value = pyo.Objective(expr=value, sense=pyo.maximize)
    return model


def best_randomized(
    scaled: Scaled, types: Discrete, settings: Settings
) -> tuple[Iterator[list[Item]], float]:
    """Return menus ever nearer to the LP's solution, the plainest first, and the LP's bound."""
    model = build_randomized(scaled, types)
    bound, found = solve_once(model, settings.solver, settings.watch, 0.0)
    return _menus(scaled, model, len(types)) if found else iter(()), bound


def _menus(scaled: Scaled, model: Model, count: int) -> Iterator[list[Item]]:
    def table(variable: Any) -> np.ndarray:
        return np.reshape([v.value for v in variable.values()], (count, len(scaled.costs), -1))

    chances, amounts = table(model.chance)[..., 0], table(model.amount)
    chances[chances < 1e-11] = 0
    ghosts = (chances == 0) & (amounts.max(axis=2) > 1e-11)
    for tiny in (0.0, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14) if ghosts.any() else (0.0,):
        weights = np.where(ghosts, tiny, chances)
        weights /= weights.sum(axis=1, keepdims=True)
        for digits in (12, 17):
            yield [
                tuple(
                    Offer(float(f"{row[a]:.{digits}g}"), scaled.contract(own[a] / row[a], digits))
                    for a in np.flatnonzero(row)
                )
                for row, own in zip(weights, amounts, strict=True)
            ]
