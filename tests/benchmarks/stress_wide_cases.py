"""Seeded problems beyond exact enumeration: a utility, a density of types, or many actions."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import NormalDist

from tests.benchmarks.stress_cases import (
    TRAITS,
    Case,
    add_terms,
    chances,
    large_constant,
    rare_outcome,
    short,
    with_fixed_costs,
)
from tests.benchmarks.stress_search import utility_of


@dataclass
class WideCase(Case):
    """`utility` and `density` are as in a problem file. The density has what `weights` leave."""

    utility: dict | None = None
    density: dict | None = None


def magnitude(rng, low, high):
    """Return a short number between two powers of ten."""
    return short(10 ** rng.uniform(low, high))


def means_of(rows, rewards):
    return [sum(chance * r for chance, r in zip(row, rewards, strict=True)) for row in rows]


def even_enough(rng, count):
    """Return weights that are all above 0."""
    return [(share * (100 - count) + 1) / 100 for share in chances(rng, count, 10)]


# ---- Actions and finitely many types -------------------------------------------------------------


def textbook(rng, actions, outcomes, types):
    """Return a case as a person would type it: round numbers, zeros and certain outcomes."""
    rewards = sorted(Fraction(10 * rng.randint(0, 10)) for _ in range(outcomes))
    if rng.random() < 0.6:
        rewards[0] = Fraction(0)
    rows = [chances(rng, outcomes, rng.choice([1, 2, 4, 10, 10, 10])) for _ in range(actions)]
    rows.sort(key=lambda row: means_of([row], rewards))
    unit = rng.choice([Fraction(1, 10), Fraction(1, 2), 1, 1, 2])
    costs = sorted(unit * Fraction(rng.randint(1, 5 + actions)) for _ in rows)
    if rng.random() < 0.8:
        costs[0] = Fraction(0)
    thetas = [Fraction(1), *(Fraction(n, 2) for n in rng.sample([0, 1, 3, 4, 6, 10], types - 1))]
    return WideCase(rows, rewards, costs, thetas, even_enough(rng, types))


def bell(mean, deviation, outcomes):
    """Return the chances of a normal score that is cut into bands. The far ones are tiny, or 0."""
    cuts = [round(NormalDist(mean, deviation).cdf(edge) * 10**15) for edge in range(1, outcomes)]
    return [Fraction(high - low, 10**15) for low, high in pairwise([0, *cuts, 10**15])]


def measured(rng, actions, outcomes, types):
    """Return a case in which effort pays less and less, so that many actions are worth a look."""
    rewards = sorted(Fraction(rng.randint(0, 100)) for _ in range(outcomes))
    style = rng.choice(["binomial", "binomial", "bell", "any", "any", "any"])
    if style == "bell":
        deviation = rng.choice([0.3, 0.5, 1])
        rows = [bell(rng.uniform(0, outcomes), deviation, outcomes) for _ in range(actions)]
    elif style == "binomial":
        skills = [Fraction(n, 100) for n in rng.sample(range(101), actions)]
        last = outcomes - 1
        rows = [
            [math.comb(last, k) * s**k * (1 - s) ** (last - k) for k in range(outcomes)]
            for s in skills
        ]
    else:
        rows = [chances(rng, outcomes, rng.choice([20, 1000])) for _ in range(actions)]
    means = means_of(rows, rewards)
    gains = [mean - min(means) for mean in means]
    noise = rng.choice([0, 0.1, 0.5])
    costs = [short(g**2 / (max(gains) or 1) * rng.uniform(1 - noise, 1 + noise)) for g in gains]
    if rng.random() < 0.25:
        entry = short(rng.uniform(0.1, 5))
        costs = [cost + entry for cost in costs]
    thetas = [magnitude(rng, -1.3, 0.2) for _ in range(types)]
    return WideCase(rows, rewards, costs, thetas, even_enough(rng, types))


# ---- Densities -----------------------------------------------------------------------------------


def histogram(rng, typical):
    """Return a histogram that may have empty bins."""
    edges = sorted(rng.sample(range(21), rng.randint(2, 6)))
    return {"edges": [typical * n / 10 for n in edges], "weights": chances(rng, len(edges) - 1, 5)}


def named_density(rng, typical):
    shapes = {
        "uniform": {},
        "expon": {},
        "lognorm": {"s": rng.choice([0.05, 0.5, 2])},
        "gamma": {"a": rng.choice([0.5, 2, 5])},
        "beta": {"a": rng.choice([0.5, 2, 5]), "b": rng.choice([0.5, 1, 5])},
        "lomax": {"c": rng.choice([0.8, 3])},
    }
    name = rng.choice(list(shapes))
    start = typical * rng.choice([0, 0, Fraction(1, 5), 1])
    width = typical * rng.choice([1, 1, 2, Fraction(1, 100) if start else 1])
    return {"distribution": name, **shapes[name], "loc": float(start), "scale": float(width)}


def add_density(case, rng, share):
    """Give this share of the types a density near the last of them."""
    typical = case.types[-1] or Fraction(1)
    case.density = (histogram if rng.random() < 0.25 else named_density)(rng, typical)
    case.weights = [weight * (1 - share) for weight in case.weights]
    if share == 1:
        case.types, case.weights = [], []


# ---- Utilities -----------------------------------------------------------------------------------


def exponent(rng):
    """Return an exponent from anywhere in (0, 1], with the round ones and both ends favoured."""
    anywhere = Fraction(rng.randint(1, 100), 100)
    tenths = Fraction(rng.randint(1, 10), 10)
    ends = rng.choice([magnitude(rng, -2.5, -1), 1 - magnitude(rng, -4, -1)])
    return rng.choice([anywhere, anywhere, tenths, Fraction(1, 2), ends])


def relative_aversion(rng):
    """Return a degree on either side of 1, at 1, or very near it."""
    near_one = 1 + rng.choice([1, -1]) * magnitude(rng, -6, -1)
    anywhere = Fraction(rng.randint(1, 40), 10)
    return Fraction(rng.choice([anywhere, anywhere, 1, 2, 3, near_one]))


def add_utility(case, rng, convert):
    """Make the agent risk averse. Its costs stay as they are unless we `convert` them to utils."""
    kind = rng.choice(["power", "power", "power", "log", "exponential", "crra", "crra", "crra"])
    wealth = rng.choice([0, 0, 0, 0, 1, 10, 100, magnitude(rng, -2, 3)])
    utility = {"kind": kind}
    if kind == "exponential":
        # Beyond a few units of aversion times money, the utility is flat or a cliff.
        reach = max(wealth, abs(case.floor), 20)
        utility["aversion"] = magnitude(rng, -2.5, 0.6) / 10 ** math.ceil(math.log10(reach) - 0.5)
    else:
        wealth -= min(case.floor, 0)
        if kind == "power":
            utility["exponent"] = exponent(rng)
        elif kind == "crra":
            utility["aversion"] = relative_aversion(rng)
            if utility["aversion"] > 0.9:
                # Nearer to a holding of 0, the floor's utility is refused as too low.
                wealth += max(10, abs(case.floor))
        elif wealth + case.floor == 0 or (wealth == 0 and case.outside_option is None):
            wealth += 1
    scale = rng.choice([1, 1, 1, 10, magnitude(rng, -3, 3)])
    case.utility = utility | {"wealth": Fraction(wealth), "scale": Fraction(scale)}

    utils = utility_of(case.utility).utils
    if convert:
        start = float(max(case.floor, 0))
        wage = rng.choice([10, 30, 100])
        rate = short((utils(start + wage) - utils(start)) / wage)
        case.costs = [cost * rate for cost in case.costs]
        case.fixed_costs = case.fixed_costs and [cost * rate for cost in case.fixed_costs]
    if case.outside_option not in (None, "none"):
        wage = float(max(case.outside_option, case.floor))
        rounded = Fraction(f"{utils(wage):.{8 if convert else 2}g}")
        case.outside_option = rounded + utility_of(case.utility).origin


def draw(seed, actions, outcomes, types, density=None, averse=False):
    """Return the case of a seed. The sizes are ranges, and `density` is "all", "some" or None.

    Two in five are textbook cases. Most of the others have one of the `TRAITS`.
    """
    rng = random.Random(seed)
    plain = rng.random() < 0.4
    sizes = (rng.randint(*size) for size in (actions, outcomes, types))
    case = (textbook if plain else measured)(rng, *sizes)
    if not plain and rng.random() < 0.6:
        trait = rng.choice([*TRAITS, large_constant, large_constant, rare_outcome])
        trait(case, rng)
        case.traits.append(trait.__name__)
    if rng.random() < (0.5 if plain else 0.7):
        add_terms(case, rng)
    with_fixed_costs(case, seed)
    if averse:
        add_utility(case, rng, convert=not plain or rng.random() < 0.4)
    if density:
        add_density(case, rng, 1 if density == "all" else Fraction(rng.choice([1, 5, 9]), 10))
    return case
