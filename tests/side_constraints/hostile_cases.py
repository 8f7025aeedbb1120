"""Hostile tiny problems under every kind of constraint, checked against exact enumeration.

python -m tests.side_constraints.hostile_cases [--seeds 0 3000] [--solver highs] [--solver-alone]

`--solver-alone` switches off the exact search, as on a large problem. Gaps may then stay open, but
no bound and no infeasibility may be false.
"""

import argparse
import random
import re
import sys
import warnings
from collections import Counter
from fractions import Fraction
from itertools import product

import pyomo.environ as pyo
from gmpy2 import mpq

import optcontract as oc
from optcontract import tolerances
from optcontract.core.shapes import SHAPES, ShapeRule
from tests.benchmarks.stress_cases import draw, short
from tests.benchmarks.stress_oracle import Oracle, dot, exact
from tests.benchmarks.stress_routes import limits_of, problem_of

NOISE = 1e-12


def odd_bonuses(rewards):
    """Return two families with uneven weights. The first has linearly dependent bonuses."""
    rising = tuple(Fraction(o + 1, 3) for o in range(len(rewards)))
    last = tuple(Fraction(o == len(rewards) - 1) for o in range(len(rewards)))
    both = tuple(a + 2 * b for a, b in zip(rising, last, strict=True))
    return [[rising, last, both], [rising[::-1], last]]


ODD = ShapeRule("uneven and dependent bonuses", odd_bonuses)


class Enumeration(Oracle):
    """Its sides are ``(terms, sign, limit)``, for ``sign · (Σ weight · figure - limit) >= 0``."""

    def bonus_sets(self, shape):
        if shape == "odd":
            return [[list(map(mpq, bonus)) for bonus in own] for own in odd_bonuses(self.rewards)]
        return super().bonus_sets(shape)

    def figure(self, name, index, actions):
        """Return a figure of the model as its coefficients on the payments, and a constant."""
        nothing = [0] * len(self.rewards)
        taken = [self.options[a] for a in actions]
        chances = self.mix(actions)
        reward = dot(chances, self.rewards)
        if name == "payment":
            return [int(o == index) for o in range(len(nothing))], 0
        if name == "share":
            return nothing, dot(self.weights, [int(a == index) for a in actions])
        if name == "rent":
            least_cost = min(option.cost for option in self.options)
            fallback = self.options[-1].outside if self.may_leave else min(self.floor, 0)
            pairs = zip(taken, self.types, strict=True)
            unpaid = [o.outside - theta * (o.cost - least_cost) - fallback for o, theta in pairs]
            return chances, dot(self.weights, unpaid)
        return {
            "expected_pay": (chances, 0),
            "expected_reward": (nothing, reward),
            "value": ([-chance for chance in chances], reward),
        }[name]

    def side_rows(self, sides, actions):
        for terms, sign, limit in sides:
            row = [0] * len(self.rewards)
            room = -mpq(limit)
            for weight, name, index in terms:
                entries, constant = self.figure(name, index, actions)
                row = [a + weight * b for a, b in zip(row, entries, strict=True)]
                room += weight * constant
            yield [-sign * entry for entry in row], sign * room, False


def part(model, name, index):
    return model.component(name) if index is None else model.component(name)[index]


def equal(outcome, amount):
    return [([(1, "payment", outcome)], sign, amount) for sign in (1, -1)]


# Each of these adds to a model, and returns the sets of sides of which one must hold.


def plain_row(model, case, rng):
    outcomes = range(len(case.rewards))
    actions = range(len(case.rows))
    money = short(rng.choice([rng.uniform(0, 30), 10 ** rng.uniform(-7, 7)]))
    level = short(rng.uniform(0, 80)) + min(case.rewards) * (min(case.rewards) > 1000)
    first, second = rng.sample(outcomes, 2)
    terms, limit = rng.choice(
        [
            ([(1, "payment", first)], money),
            ([(1, "payment", first), (-rng.randint(1, 3), "payment", second)], money),
            ([(1, "payment", first), (-1, "payment", second)], 0),
            ([(1, "share", rng.choice(actions))], short(rng.uniform(0.05, 0.95))),
            ([(1, "share", rng.choice(actions))], rng.choice([0, 1, case.weights[0]])),
            ([(1, "expected_pay", None)], money),
            ([(1, "expected_pay", None), (-30, "share", rng.choice(actions))], 0),
            ([(1, "rent", None)], rng.choice([money, 0])),
            ([(1, "expected_reward", None)], level),
            ([(1, "value", None)], level),
        ]
    )
    body = sum(weight * part(model, name, index) for weight, name, index in terms)
    signs = rng.choice([[1], [-1], [1], [-1], [1, -1]])
    if len(signs) == 2:
        model.sides.add(body == float(limit))
    else:
        model.sides.add(body >= float(limit) if signs == [1] else body <= float(limit))
    return [[(terms, sign, exact(float(limit))) for sign in signs]]


def new_variable(model, **keywords):
    variable = pyo.Var(**keywords)
    model.add_component(f"mine_{len(model.sides)}", variable)
    return variable


def listed_payment(model, case, rng):
    outcome = rng.randrange(len(case.rewards))
    step = rng.choice([1, 5, 20])
    values = rng.choice([range(0, 5 * step, step), [0, 3 * step, 7 * step]])
    variable = new_variable(model, within=pyo.Set(initialize=list(values)))
    model.sides.add(model.payment[outcome] == variable)
    return [equal(outcome, value) for value in values]


def switched_payment(model, case, rng):
    """Pay at most one of two outcomes, through a big M."""
    first, second = rng.sample(range(len(case.rewards)), 2)
    big_m = 10 ** rng.choice([2, 6, 15])
    switch = new_variable(model, within=pyo.Binary)
    model.sides.add(model.payment[first] <= big_m * switch)
    model.sides.add(model.payment[second] <= big_m * (1 - switch))
    return [
        [([(1, "payment", paid)], -1, big_m), ([(1, "payment", unpaid)], -1, 0)]
        for paid, unpaid in ((first, second), (second, first))
    ]


def tied_payment(model, case, rng):
    """Limit a payment through a variable in other units."""
    outcome = rng.randrange(len(case.rewards))
    factor = 10 ** rng.choice([0, 6, 13])
    most = rng.randint(1, 60)
    variable = new_variable(model, bounds=(None, most * factor))
    model.sides.add(factor * model.payment[outcome] == variable)
    return [[([(1, "payment", outcome)], -1, most)]]


KINDS = (plain_row, plain_row, plain_row, listed_payment, switched_payment, tied_payment)


def outcome_of(seed, solver="highs"):
    """Return "optimal", "infeasible", "undecided" or "open", and fail on a false claim."""
    case = draw(seed)
    rng = random.Random(-seed)
    shape = "odd" if rng.random() < 0.15 else case.shape
    formulation = rng.choice(["ladder", "textbook"])
    oracle = Enumeration(case)
    model = oc.build_model(
        problem_of(case), shape=shape, formulation=formulation, **limits_of(case)
    )
    model.sides = pyo.ConstraintList()
    choices = [rng.choice(KINDS)(model, case, rng) for _ in range(rng.randint(1, 2))]
    allowed = [[side for sides in parts for side in sides] for parts in product(*choices)]
    optima = filter(None, (oracle.optimum(shape, sides) for sides in allowed))
    best = max((value for value, _ in optima), default=None)
    try:
        solution = oc.solve_model(model, solver=solver)
    except oc.InfeasibleError as error:
        reach = re.search(r"less than (\S+) are not", str(error))
        assert best is None or (reach and best < 0.9 * float(reach[1])), (error, float(best))
        return "infeasible" if not reach else "infeasible within reach"
    except oc.SolverError:
        return "undecided"

    payments = list(map(exact, solution.payments))
    actions = oracle.actions(payments)
    size = max(map(abs, payments))
    assert any(
        all(
            dot(row, payments) - limit <= NOISE * (size * sum(map(abs, row)) + abs(side[-1]))
            for (row, limit, _), side in zip(oracle.side_rows(sides, actions), sides, strict=True)
        )
        for sides in allowed
    ), "a constraint is broken"
    value = oracle.value(payments)
    assert solution.value == float(value)
    # A tie that is lost may still be won within the rounding of the payments.
    best = value if best is None else best
    gap = oracle.default_gap() + max(oracle.value(oracle.least) - value, 0) / 10**6
    noise = NOISE * (abs(best) + size)
    assert solution.bound >= best - gap / 10 - noise, (solution.bound, float(best))
    if solution.status != "optimal":
        return "open"
    assert best - value <= gap + noise, (solution.value, float(best))
    return "optimal"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 3000], metavar=("FROM", "TO"))
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--solver-alone", action="store_true")
    args = parser.parse_args()
    SHAPES["odd"] = ODD
    warnings.simplefilter("ignore", oc.ContractWarning)
    fine = {"optimal", "infeasible"}
    if args.solver_alone:
        tolerances.MOST_EXACT_PAIRS = 0
        fine |= {"infeasible within reach", "undecided", "open"}
    counts = Counter()
    for seed in range(*args.seeds):
        try:
            outcome = outcome_of(seed, args.solver)
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        if outcome not in fine:
            print(seed, draw(seed).traits, outcome, flush=True)
        counts[outcome if outcome in fine else "faults"] += 1
    print(dict(counts))
    return 1 if counts["faults"] else 0


if __name__ == "__main__":
    sys.exit(main())
