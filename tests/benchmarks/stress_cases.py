"""Tiny seeded problems with the traits that make floating point fail. All numbers are exact."""

import random
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass
class Case:
    """A problem, its terms, and side constraints ``(expression, index, sense, limit)``."""

    rows: list
    rewards: list
    costs: list
    types: list
    weights: list
    outside_option: object = None
    shape: str | None = None
    floor: Fraction = Fraction(0)
    cap: Fraction | None = None
    sides: list = field(default_factory=list)
    traits: list = field(default_factory=list)
    fixed_costs: list | None = None
    outputs: list | None = None


def short(number):
    """Return a number with three significant digits."""
    return Fraction(f"{float(number):.3g}")


def small(rng, first, last):
    """Return a digit times a power of ten from 10^-first to 10^-last."""
    return Fraction(rng.randint(1, 9), 10 ** rng.randint(first, last))


def chances(rng, count, total=100):
    cuts = [0, *sorted(rng.randint(0, total) for _ in range(count - 1)), total]
    return [Fraction(cuts[i + 1] - cuts[i], total) for i in range(count)]


def ordinary(rng):
    """Return a case in which effort tends to pay, so that the contract matters."""
    rewards = sorted(Fraction(rng.randint(0, 100)) for _ in range(rng.randint(2, 3)))
    rows = [chances(rng, len(rewards)) for _ in range(rng.randint(2, 4))]
    means = [sum(chance * r for chance, r in zip(row, rewards, strict=True)) for row in rows]
    costs = [short((mean - min(means)) * rng.uniform(0.05, 0.8)) for mean in means]
    if rng.random() < 0.25:
        costs = [cost + short(rng.uniform(0.1, 5)) for cost in costs]
    types = [short(10 ** rng.uniform(-1.3, 0.4)) for _ in range(rng.randint(1, 3))]
    # The 1 keeps every weight above 0.
    weights = [(share * (100 - len(types)) + 1) / 100 for share in chances(rng, len(types), 10)]
    return Case(rows, rewards, costs, types, weights)


def move(row, giver, taker, amount):
    amount = min(amount, row[giver])
    row[giver] -= amount
    row[taker] += amount


def plain(case, rng):
    pass


def ties(case, rng):
    case.rows = [chances(rng, len(case.rewards), 4) for _ in case.rows]
    case.rewards = [Fraction(4 * rng.randint(0, 4)) for _ in case.rewards]
    case.costs = [Fraction(rng.randint(0, 3)) for _ in case.costs]
    case.types = [Fraction(rng.randint(1, 4), 2) for _ in case.types]


def close_rows(case, rng):
    original, copy = rng.sample(range(len(case.rows)), 2)
    distance = small(rng, 3, 9)
    case.rows[copy] = list(case.rows[original])
    move(case.rows[copy], *rng.sample(range(len(case.rewards)), 2), distance)
    if rng.random() < 0.7:
        # A cost that is as close keeps the choice between the two worth a thought.
        case.costs[copy] = case.costs[original] + distance * short(10 ** rng.uniform(-1, 2))


def rare_outcome(case, rng):
    rare = rng.randrange(len(case.rewards))
    rarity = Fraction(1, 10 ** rng.randint(4, 12))
    for row in case.rows:
        other = (rare + 1) % len(row)
        move(row, rare, other, 1)
        move(row, row.index(max(row)), rare, rng.randint(0, 9) * rarity)
    if rng.random() < 0.3:
        case.rewards[rare] /= 10 * rarity


def close_costs(case, rng):
    original, copy = rng.sample(range(len(case.costs)), 2)
    case.costs[copy] = case.costs[original] + small(rng, 3, 12)


def wide_types(case, rng):
    case.types = [short(10 ** rng.uniform(-9, 8)) for _ in case.types]


def type_zero(case, rng):
    case.types[0] = Fraction(0)


def tiny_weight(case, rng):
    if len(case.weights) > 1:
        move(case.weights, 0, 1, max(case.weights[0] - small(rng, 4, 12), 0))


def losses(case, rng):
    loss = rng.randint(10, 90)
    case.rewards = [reward - loss for reward in case.rewards]
    entry = short(rng.uniform(0.1, 5))
    case.costs = [cost + entry for cost in case.costs]


def large_constant(case, rng):
    constant = 10 ** rng.randint(4, 10)
    if rng.random() < 0.7:
        case.rewards = [reward + constant for reward in case.rewards]
    else:
        # An agent who cannot leave bears a cost that is common to all actions.
        case.costs = [cost + constant for cost in case.costs]
        case.outside_option = "none"


TRAITS = (
    plain,
    ties,
    close_rows,
    rare_outcome,
    close_costs,
    wide_types,
    type_zero,
    tiny_weight,
    losses,
    large_constant,
)


def add_terms(case, rng):
    if case.outside_option is None and rng.random() < 0.35:
        case.outside_option = rng.choice(["none", Fraction(0), short(rng.uniform(-10, 30))])
    if case.outside_option is not None and rng.random() < 0.6:
        case.floor = -short(10 ** rng.uniform(0, 2.5))
    elif rng.random() < 0.25:
        case.floor = short(rng.uniform(0, 15))
    if rng.random() < 0.35:
        case.cap = max(case.floor, 0) + short(10 ** rng.uniform(0, 2))
    if rng.random() < 0.4:
        shapes = ["monotone", "threshold", "linear"]
        case.shape = rng.choice(shapes if min(case.rewards) >= 0 else shapes[:2])


def add_fixed_costs(case, rng):
    """Add materials, pride in the work, or both. Some are round, for the sake of ties."""
    signs = rng.choice([[1], [-1], [1, -1], [1, -1, 0], [1, 0]])
    size = rng.choice([lambda: rng.randint(1, 4), lambda: short(10 ** rng.uniform(-1.5, 1.5))])
    case.fixed_costs = [Fraction(rng.choice(signs) * size()) for _ in case.costs]
    if case.outside_option == "none" and rng.random() < 0.3:
        constant = rng.choice([1, -1]) * 10 ** rng.randint(2, 6)
        case.fixed_costs = [cost + constant for cost in case.fixed_costs]


def with_fixed_costs(case, seed):
    """Give half the seeds' cases fixed costs, and leave the rest of each as it is."""
    rng = random.Random(f"fixed costs {seed}")
    if rng.random() < 0.5:
        add_fixed_costs(case, rng)
    return case


def side_constraint(case, rng):
    sense = rng.choice(["<=", ">="])
    expression = rng.choice(["payment", "share", "expected_pay"])
    if expression == "payment":
        return expression, rng.randrange(len(case.rewards)), sense, short(rng.uniform(0, 30))
    if expression == "share":
        return expression, rng.randrange(len(case.rows)), sense, short(rng.uniform(0.05, 0.95))
    exponent = rng.uniform(-6, 0) if rng.random() < 0.3 else rng.uniform(0, 1.5)
    return expression, None, "<=", short(10**exponent)


def draw(seed):
    """Return the case of a seed: one or two traits, and often terms and an outside option."""
    rng = random.Random(seed)
    case = ordinary(rng)
    for trait in sorted(rng.sample(TRAITS, rng.randint(1, 2)), key=TRAITS.index):
        trait(case, rng)
        case.traits.append(trait.__name__)
    add_terms(case, rng)
    case.sides = [side_constraint(case, rng) for _ in range(rng.randint(0, 2))]
    return case
