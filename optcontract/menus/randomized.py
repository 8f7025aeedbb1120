"""The best menu of lotteries over contracts: the LP of Castiglioni, Marchesi and Gatti.

Type k's lottery has a contract (k, a) for each rank a, under which it is to take that rank.
Everything about a contract is multiplied by its chance, which makes the model linear.
"""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.errors import InputError
from optcontract.formulations.blocks import Model, add_rows, few_types, linear
from optcontract.formulations.scaled import Scaled
from optcontract.menus.lotteries import Lottery, WeightedContract
from optcontract.menus.primal_heuristic import MenuTask
from optcontract.solvers import solve_once

MAX_ROWS = 300_000
#: The perturbations to try (see `_add_utilities`). A solver would not notice a smaller one.
_EPSILONS = (0.0, 1e-8, 1e-7, 1e-6)
#: A chance or an amount below this is a solver's dust.
_DUST = 1e-11


def check_size(types: int, options: int) -> None:
    """Refuse a model with too many rows. It has one for each two pairs of a type and an option."""
    if (types * options) ** 2 > MAX_ROWS:
        raise InputError(
            f"types: a randomized menu takes at most {math.isqrt(MAX_ROWS)} pairs of a type and an "
            "action. Use fewer buckets, or bucket(problem, buckets)."
        )


def search_randomized(task: MenuTask) -> float:
    """Improve a menu with lotteries, and return the solver's bound on all of them."""
    (scaled,) = task.families
    types = few_types(task.problem, "a menu")
    heuristic = task.heuristic
    settings = task.settings
    gap = task.gap
    bound = math.inf
    for epsilon in _EPSILONS:
        if heuristic.value >= bound - gap or settings.watch.stopped:
            break
        model = build_randomized(scaled, types, epsilon)
        claim, found = solve_once(model, settings.solver, settings.watch, 0.0)
        # Only the model of the real agent holds every menu.
        if not epsilon:
            bound = claim
        if not found:
            break
        heuristic.consider_lotteries(_lotteries(model, scaled, len(types)), enough=bound - gap)
    return bound


def build_randomized(scaled: Scaled, types: Discrete, epsilon: float = 0.0) -> Model:
    """State the linear program."""
    model = pyo.ConcreteModel("randomized menu")
    model.types = pyo.Set(initialize=range(len(types)))
    model.ranks = pyo.Set(initialize=range(len(scaled.costs)))
    model.contracts = pyo.Set(initialize=list(product(model.types, model.ranks)))
    _add_contracts(model, scaled)
    _add_utilities(model, scaled, types, epsilon)
    _add_self_selection(model)
    _add_value(model, scaled, types)
    return model


def _add_contracts(model: Model, scaled: Scaled) -> None:
    """Add the lotteries, and what each contract makes each rank b worth.

    ::

        Σ_a chance[k,a] = 1
        amount[k,a,i] <= limits[i] chance[k,a]
        stacks · amount[k,a] <= chance[k,a]
        worth[k,a,b] = base[b] chance[k,a] + pay[b] · amount[k,a]
    """
    bonuses = range(len(scaled.limits))
    model.chance = pyo.Var(model.contracts, bounds=(0, 1), initialize=0)
    model.amount = pyo.Var(
        model.contracts, bonuses, bounds=(0, None), initialize=0, doc="Times the chance"
    )
    model.worth = pyo.Var(model.contracts, model.ranks, doc="Times the chance")
    totals = {k: sum(model.chance[k, a] for a in model.ranks) == 1 for k in model.types}
    caps = {}
    worths = {}
    for k, a in model.contracts:
        chance = model.chance[k, a]
        amounts = [model.amount[k, a, i] for i in bonuses]
        for i, limit in enumerate(scaled.limits.tolist()):
            if limit < tolerances.LARGEST_BOUND:
                caps[k, a, i] = amounts[i] <= limit * chance
        for i, stack in enumerate(scaled.stacks, start=len(bonuses)):
            caps[k, a, i] = linear(stack, amounts) <= chance
        for b in model.ranks:
            paid = linear([scaled.base[b], *scaled.pay[b]], [chance, *amounts])
            worths[k, a, b] = model.worth[k, a, b] == paid
    add_rows(model, "lottery", "Each type's chances sum to 1", totals)
    add_rows(model, "capped", "Payments stay within max_payment", caps)
    add_rows(model, "paid", "What each contract makes each action worth", worths)


def _add_utilities(model: Model, scaled: Scaled, types: Discrete, epsilon: float) -> None:
    """Let type j take any rank b under any contract, and do as it is told under its own.

    ::

        utility[j,k,a] >= worth[k,a,b] - θ_j c_b chance[k,a] - epsilon · gain
        gain = R_b chance[k,a] - worth[k,a,b]

    It is an equation if j = k and b = a.

    An optimum sits on ties, which rounding may break against the principal. Under a menu that
    suits an agent perturbed by `epsilon`, every deviation that would cost the principal something
    costs the real agent a little too. That holds at a cap and for walking away alike.
    """
    model.utility = pyo.Var(model.types, model.contracts, doc="Times the contract's chance")
    burdens = (np.outer(types.values, scaled.costs) + epsilon * scaled.rewards).tolist()
    rows = {}
    for j, (k, a), b in product(model.types, model.contracts, model.ranks):
        variables = [model.utility[j, k, a], model.worth[k, a, b], model.chance[k, a]]
        excess = linear([1, -(1 + epsilon), burdens[j][b]], variables)
        rows[j, k, a, b] = excess == 0 if (j, b) == (k, a) else excess >= 0
    add_rows(
        model,
        "action_incentive_compatibility",
        "A type may take any action under any contract",
        rows,
    )


def _add_self_selection(model: Model) -> None:
    """Make each type prefer its own lottery.

    ::

        Σ_a utility[j,j,a] >= Σ_a utility[j,k,a]
    """
    rows = {
        (j, k): sum(model.utility[j, j, a] - model.utility[j, k, a] for a in model.ranks) >= 0
        for j, k in product(model.types, model.types)
        if j != k
    }
    add_rows(model, "item_incentive_compatibility", "A type prefers its own lottery", rows)


def _add_value(model: Model, scaled: Scaled, types: Discrete) -> None:
    """Add the objective.

    ::

        maximise  Σ_k γ_k Σ_a (R_a chance[k,a] - worth[k,a,a])
    """
    weights = types.weights.tolist()
    rewards = scaled.rewards.tolist()
    value = sum(
        weights[k] * (rewards[a] * model.chance[k, a] - model.worth[k, a, a])
        for k, a in model.contracts
    )
    model.value = pyo.Objective(expr=value, sense=pyo.maximize)


def _lotteries(model: Model, scaled: Scaled, types: int) -> list[Lottery]:
    """Return the solver's solution, in money."""

    def cleaned(variable: Model, size: float = 1.0) -> Fraction:
        return Fraction(variable.value * size if variable.value > _DUST else 0)

    def weighted(k: int, a: int) -> WeightedContract:
        sizes = enumerate(scaled.amount_sizes.tolist())
        amounts = [cleaned(model.amount[k, a, i], size) for i, size in sizes]
        return WeightedContract(cleaned(model.chance[k, a]), amounts)

    return [[weighted(k, a) for a in model.ranks] for k in range(types)]
