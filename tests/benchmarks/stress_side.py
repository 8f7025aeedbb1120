"""Side constraints and menus, on types with a density and perhaps some atoms."""

import random
from fractions import Fraction
from functools import partial

import numpy as np
import pyomo.core as pyo
from scipy import stats

import optcontract as oc
from tests.benchmarks.stress_cases import Case, add_terms, chances, ordinary, short
from tests.benchmarks.stress_oracle import ONE, exact
from tests.benchmarks.stress_routes import TIME_LIMIT, check_terms, limits_of, require
from tests.benchmarks.stress_side_oracle import DensityOracle, excess, figure

#: The default gap, as a share of what is at stake.
GAP = 1e-4
#: Shares and totals are promised to ten digits, and a sum of several to this.
DIGITS = 1e-9
#: No equation asks for a share that is this near the tolerance of a linear program.
LEAST_SHARE = 1e-7
#: A menu of lotteries is designed for this many types.
BUCKETS = 4

DENSITIES = (
    lambda size: stats.uniform(0, 2 * size),
    lambda size: stats.uniform(size / 2, size),
    lambda size: stats.beta(2, 5, scale=4 * size),
    lambda size: stats.beta(0.5, 0.5, scale=2 * size),
    lambda size: stats.expon(scale=size),
    lambda size: stats.gamma(3, scale=size / 2),
    lambda size: stats.lognorm(0.5, scale=size),
    lambda size: stats.lognorm(1.5, scale=size),
    lambda size: stats.pareto(1.5, scale=size / 2),
)
SHARES = ("0", "0.0001", "0.01", "0.05", "0.25", "0.5", "0.75", "0.9", "0.999", "1")


# ---- The problems --------------------------------------------------------------------------------


def textbook(rng):
    """Return a case with round numbers, zeros and certain outcomes."""
    outcomes = rng.randint(2, 4)
    rewards = sorted(Fraction(10 * rng.randint(0, 10)) for _ in range(outcomes))
    rows = [chances(rng, outcomes, rng.choice([1, 2, 4, 10])) for _ in range(rng.randint(1, 4))]
    rows.sort(key=lambda row: np.dot(row, rewards))
    costs = sorted(Fraction(rng.choice([0, 1, 2, 5, 10, 20])) for _ in rows)
    if rng.random() < 0.7:
        costs[0] = Fraction(0)
    return Case(rows, rewards, costs, [], [])


def draw(seed, mixed):
    """Return the oracle of a seed's case, which has atoms if it is `mixed`."""
    rng = random.Random(seed)
    case = rng.choice([textbook, ordinary])(rng)
    density = rng.choice(DENSITIES)(rng.choice([0.25, 0.5, 1, 2]))
    atoms = rng.sample(["0", "0", "0.1", "0.5", "1", "2", "5"], rng.randint(1, 2) if mixed else 0)
    case.types = sorted(set(map(Fraction, atoms)))
    case.weights = [Fraction(rng.choice(["0.01", "0.1", "0.25", "0.4"])) for _ in case.types]
    add_terms(case, rng)
    if case.floor < 0 and rng.random() < 0.2:
        case.floor = Fraction(-1000)
    return DensityOracle(case, density)


def any_contract(oracle, rng):
    """Return round payments that keep the terms."""
    bonuses = rng.choice(oracle.bonus_sets(oracle.case.shape))
    amounts = [exact(rng.choice([0, 0, 1, 2, 5, 10, 20, 50])) for _ in bonuses]
    extras = np.dot(amounts, bonuses) / (100 if oracle.case.shape == "linear" else 1)
    while oracle.cap is not None and oracle.floor + max(extras) > oracle.cap:
        extras /= 2
    return list(oracle.floor + extras)


def add_sides(oracle, rng):
    """Give a case up to three side constraints. Return a contract that often meets them."""
    witness = any_contract(oracle, rng)
    effects = oracle.effects([[(ONE, witness)]])
    # With such types, a constraint on the pay for an outcome that never happens is refused.
    possible = np.flatnonzero(oracle.rows.any(axis=0)).tolist()
    indices = {"payment": possible, "share": range(len(oracle.case.rows))}
    for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 3])):
        name = rng.choice(["payment", "share", "share", "expected_pay", "expected_reward"])
        index = rng.choice(indices[name]) if name in indices else None
        sense = rng.choice(["<=", ">="])
        if rng.random() < 0.5:
            limit = float(figure((name, index), witness, effects))
            if rng.random() < 0.25 and not any(0 < s < LEAST_SHARE for s in effects.shares):
                sense = "=="
            elif name != "share" or 0 < limit < 1:
                limit = short(limit + abs(limit) * (0.02 if sense == "<=" else -0.02))
        elif name == "share":
            limit = Fraction(rng.choice(SHARES))
        else:
            limit = Fraction(rng.choice([0, 1, 5, 10, 20, 50]))
        oracle.case.sides.append((name, index, sense, limit))
    return witness


def problem_of(oracle):
    case = oracle.case
    types = oracle.density
    if case.types:
        atoms = [oc.Discrete([theta]) for theta in case.types]
        types = oc.Mixture([*atoms, types], [*case.weights, 1 - sum(case.weights)])
    return oc.Problem(
        case.rows, case.rewards, case.costs, types, outside_option=case.outside_option
    )


# ---- The checks ----------------------------------------------------------------------------------


def size_of(oracle, effects):
    """Return the size of the sums of money in a value."""
    return float(oracle.scale + abs(oracle.floor) + abs(effects.expected_pay))


def check_answer(oracle, found, effects, rivals, closed=True):
    """Check an answer's value, its bound against the values of some rivals, and its gap."""
    noise = DIGITS * size_of(oracle, effects)
    true = float(effects.value)
    require(abs(found.value - true) <= noise, "false value", got=found.value, true=true)
    rival = float(max([true, *rivals]))
    require(found.bound >= rival - noise, "false bound", bound=found.bound, rival=rival)
    if closed:
        loss = max(float(oracle.effects([[(ONE, oracle.least)]]).value) - true, 0)
        gap = GAP * min(float(oracle.scale), oracle.stake() + loss)
        open_by = found.bound - found.value
        # Only a gap that is below the promised digits excuses another status.
        holds = open_by <= gap + noise and (found.status == "optimal" or open_by <= noise)
        figures = {"value": found.value, "bound": found.bound, "rival": rival, "gap": gap}
        require(holds, "unclosed gap", status=str(found.status), **figures)


def meets_sides(oracle, payments, effects):
    """Tell whether a contract meets the constraints, and not only through the rounding of a CDF."""
    if oracle.density.support()[1] == np.inf:
        least_cost = min(option.cost for option in oracle.options)
        pairs = zip(oracle.options, effects.shares, strict=True)
        if sum(share for option, share in pairs if option.cost == least_cost) < DIGITS:
            return False
    return all(excess(side, payments, effects) <= 0 for side in oracle.case.sides)


def model(seed, mixed):
    oracle = draw(seed, mixed)
    case = oracle.case
    witness = add_sides(oracle, random.Random(f"sides {seed}"))
    built = oc.build_model(problem_of(oracle), shape=case.shape, **limits_of(case))
    for i, (name, index, sense, limit) in enumerate(case.sides):
        body = built.component(name) if index is None else built.component(name)[index]
        rows = {"<=": body <= float(limit), ">=": body >= float(limit), "==": body == float(limit)}
        built.add_component(f"side_{i}", pyo.Constraint(expr=rows[sense]))
    try:
        solution = oc.solve_model(built, time_limit=TIME_LIMIT)
    except oc.InfeasibleError:
        solution = None

    rivals = {}
    known = solution and [solution.payments]
    for (payments,) in [[witness], *oracle.rivals(np.random.default_rng(seed), known)]:
        effects = oracle.effects([[(ONE, payments)]])
        if meets_sides(oracle, payments, effects):
            rivals[tuple(map(float, payments))] = effects.value
    if solution is None:
        require(not rivals, "false infeasibility", missed=tuple(rivals))
        return
    payments = check_terms(oracle, solution.payments, case.shape)
    effects = oracle.effects([[(ONE, payments)]])
    for side in case.sides:
        broken = excess(side, payments, effects)
        allowed = DIGITS * (1 if side[0] == "share" else size_of(oracle, effects))
        require(broken <= allowed, "broken constraint", side=side[:3], by=broken)
    check_answer(oracle, solution, effects, rivals.values())


def menu(seed, mixed, randomized=False):
    oracle = draw(seed, mixed)
    oracle.case.shape = None
    how = {"randomized": True, "buckets": BUCKETS} if randomized else {}
    found = oc.menu(problem_of(oracle), time_limit=TIME_LIMIT, **limits_of(oracle.case), **how)
    items = [
        [(exact(offer.probability), check_terms(oracle, offer.payments, None)) for offer in item]
        for item in found.items
    ]
    for item in items:
        total = sum(chance for chance, _ in item)
        fair = abs(total - 1) <= DIGITS and (randomized or len(item) == 1)
        require(fair, "broken terms", chances=total, contracts=len(item))
    effects = oracle.effects(items)
    worse = found.single_value - found.value > DIGITS * size_of(oracle, effects)
    require(not worse, "poor contract", value=found.value, single=found.single_value)
    known = [item[0].payments for item in found.items]
    (rival,) = oracle.rivals(np.random.default_rng(seed), known, len(oracle.case.rows))
    rival_value = oracle.effects([[(ONE, payments)] for payments in rival]).value
    # A menu for buckets is never called optimal.
    check_answer(oracle, found, effects, [rival_value], closed=not randomized)


ROUTES = {
    "model-continuous": partial(model, mixed=False),
    "model-mixed": partial(model, mixed=True),
    "menu-continuous": partial(menu, mixed=False),
    "menu-mixed": partial(menu, mixed=True),
    "lottery-buckets": lambda seed: menu(seed, mixed=seed // 7 % 2, randomized=True),
}
