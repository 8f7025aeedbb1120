"""Small problems with continuous types under random constraints, checked against a plain search.

python -m tests.side_constraints.continuous_cases [--seeds 0 300]
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import optcontract as oc
from tests.families import FAMILIES, synthetic

GRID = 100
SPREADS = [
    stats.beta(2, 5),
    stats.uniform(0.2, 0.6),
    stats.lognorm(0.8, scale=0.3),
    stats.expon(scale=0.4),
    stats.rv_histogram(([3, 0, 1], [0, 0.2, 0.5, 0.9]), density=False).freeze(),
    stats.geom(0.4),
]
AGENTS = [
    ({}, {}),
    ({}, {"shape": "monotone", "max_payment": 0.6}),
    ({}, {"shape": "linear"}),
    ({}, {"shape": "threshold", "min_payment": 0.01}),
    ({"outside_option": 0.05}, {"min_payment": -0.2}),
]


def figures(payments, shares, rows, rewards):
    """Return the model's expressions, for contracts along the first axis."""
    chances = shares @ rows
    return {
        "expected_pay": np.sum(chances * payments, axis=-1),
        "expected_reward": chances @ rewards,
        **{("payment", o): payments[..., o] for o in range(len(rewards))},
        **{("share", a): shares[..., a] for a in range(len(rows))},
    }


def random_contracts(problem, terms, rng, around):
    """Return contracts that keep the terms: near a given one, and anywhere."""
    floor = terms.get("min_payment", 0)
    count = len(problem.outcomes)
    sizes = 10.0 ** rng.uniform(-4, 0, (3000, 1))
    extras = np.vstack(
        [
            np.maximum(np.array(around) - floor + sizes * rng.normal(size=(3000, count)), 0),
            rng.exponential(0.4, (3000, count)) * (rng.random((3000, count)) < 0.6),
        ]
    )
    shape = terms.get("shape")
    if shape == "monotone":
        extras = np.maximum.accumulate(extras, axis=1)
    elif shape == "linear":
        extras = extras[:, -1:] * problem.rewards
    elif shape == "threshold":
        extras = extras[:, -1:] * (np.arange(count) >= rng.integers(0, count, (len(extras), 1)))
    return np.minimum(floor + extras, terms.get("max_payment", np.inf))


def outcome_of(seed):
    """Return "optimal", "infeasible", "undecided" or "open", and fail on a false claim."""
    rng = np.random.default_rng(seed)
    spread = SPREADS[seed % len(SPREADS)]
    agent, terms = AGENTS[seed // len(SPREADS) % len(AGENTS)]
    problem = synthetic(rng.choice(FAMILIES), 4, 3, spread, seed).replace(**agent)
    if spread.dist.name == "geom":
        problem = problem.replace(costs=problem.costs / 8)
    rows = np.vstack([problem.probabilities, np.zeros((len(agent), 3))])
    costs = np.append(problem.costs, np.zeros(len(agent)))
    outside = np.append(np.zeros(4), list(agent.values()))

    model = oc.build_model(problem, **terms)
    model.sides = pyo.ConstraintList()
    sides = []
    for _ in range(rng.integers(1, 3)):
        key, limit = [
            ("expected_pay", rng.uniform(0.01, 0.25)),
            ("expected_reward", rng.uniform(0.3, 0.7)),
            (("payment", int(rng.integers(3))), rng.uniform(0.01, 0.4)),
            (("share", int(rng.integers(4))), rng.uniform(0, 0.8)),
        ][rng.integers(4)]
        limit = round(limit, 3)
        part = model.component(key) if isinstance(key, str) else model.component(key[0])[key[1]]
        signs = [[1], [-1], [1], [-1], [1, -1]][rng.integers(5 - (spread.dist.name == "geom"))]
        for sign in signs:
            model.sides.add(sign * part >= sign * limit)
            sides.append((key, sign, limit))

    def real(payments):
        with warnings.catch_warnings(action="ignore"):
            found = oc.evaluate(problem, payments)
        shares = np.zeros(len(rows))
        for response in found.responses:
            shares[-1 if response.action is None else response.action] = response.share
        values = figures(np.array(payments), shares, rows, problem.rewards)
        return found.value, min(sign * (values[key] - limit) for key, sign, limit in sides), values

    try:
        solution = oc.solve_model(model)
    except oc.InfeasibleError:
        solution = None
    except oc.SolverError:
        return "undecided"

    # Screen contracts on a grid of types, and evaluate the best that seem allowed.
    trials = random_contracts(problem, terms, rng, solution.payments if solution else [0] * 3)
    efforts = np.outer(spread.ppf((np.arange(GRID) + 0.5) / GRID), costs)
    taken = np.argmax((trials @ rows.T + outside)[:, None, :] - efforts, axis=2)
    shares = np.stack([np.mean(taken == a, axis=1) for a in range(len(rows))], axis=1)
    rough = figures(trials, shares, rows, problem.rewards)
    allowed = np.all([sign * (rough[key] - limit) >= 0 for key, sign, limit in sides], axis=0)
    merit = np.where(allowed, rough["expected_reward"] - rough["expected_pay"], -np.inf)
    for payments in trials[np.argsort(-merit)[: min(30, allowed.sum())]]:
        value, room, _ = real(payments)
        assert room < 0 or (solution and value <= solution.bound + 1e-9), (payments, value)
    if solution is None:
        return "infeasible"
    value, room, values = real(solution.payments)
    assert value == solution.value and room >= -1e-10, room
    assert abs(pyo.value(model.expected_pay) - values["expected_pay"]) < 1e-9
    assert abs(pyo.value(model.value) - value) < 1e-9
    return "optimal" if solution.status == "optimal" else "open"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 300], metavar=("FROM", "TO"))
    warnings.simplefilter("ignore", oc.ContractWarning)
    counts = Counter()
    for seed in range(*parser.parse_args().seeds):
        try:
            outcome = outcome_of(seed)
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        fine = outcome in ("optimal", "infeasible")
        if not fine:
            print(seed, outcome, flush=True)
        counts[outcome if fine else "faults"] += 1
    print(dict(counts))
    return 1 if counts["faults"] else 0


if __name__ == "__main__":
    sys.exit(main())
