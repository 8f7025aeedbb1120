"""Routes for the shapes that pay by output, and for the plans that results have."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

import optcontract as oc
from tests.benchmarks import stress_routes, stress_wide
from tests.benchmarks.stress_oracle import Oracle, exact
from tests.benchmarks.stress_routes import check_terms, limits_of, require, route
from tests.benchmarks.stress_search import Search, WideOracle

SHAPES = ("rate", "quota", "tiers")
#: Two bonuses under a utility close their gap slowly. A search that is cut short owes a true bound.
TIME_LIMIT = 1


def with_outputs(draw, seed, shapes=SHAPES):
    """Return a case whose outcomes are numbers: often negative, and sometimes out of order."""
    case = draw(seed)
    rng = random.Random(f"outputs {seed}")
    unit = Fraction(10) ** rng.randint(-3, 5)
    outputs = [unit * count for count in rng.sample(range(-4, 12), len(case.rewards))]
    if rng.random() < 0.7:
        outputs.sort()
    return replace(case, outputs=outputs, shape=rng.choice(shapes))


def check_plan(case, found):
    """Require a plan that makes the payments, and keeps the limits at every output."""
    plan = oc.Plan.from_text(found.plan.to_text())
    outputs = np.array(case.outputs, dtype=float)
    noise = 1e-10 * max(map(abs, found.payments))
    made = plan(outputs)
    require(np.all(abs(made - found.payments) <= noise), "false plan", plan=repr(plan))
    anywhere = plan(np.linspace(-3, 3, 61) * abs(outputs).max())
    cap = np.inf if case.cap is None else float(case.cap)
    kept = float(case.floor) - noise <= anywhere.min() and anywhere.max() <= cap + noise
    require(kept, "broken terms", plan=repr(plan))
    if case.shape in SHAPES:
        simple = len(plan.bonuses) <= (case.shape == "quota")
        simple &= len(plan.tiers) <= (case.shape == "tiers")
        require(simple, "broken terms", plan=repr(plan), shape=case.shape)
    return plan


def plan(case):
    """Require that the plan, given back as payments, earns the value or draws a warning."""
    problem = stress_routes.problem_of(case)
    found = oc.solve(problem, shape=case.shape, **limits_of(case))
    again, warned = stress_routes.with_warnings(oc.evaluate, problem, check_plan(case, found))
    same = again.value >= found.value - 1e-6 * Oracle(case).scale
    require(same or "rounding" in warned, "false plan", value=found.value, earns=again.value)


def best_on_a_grid(oracle):
    """Return a value that a contract of the shape reaches, from ever finer grids of amounts."""
    search = Search(oracle)
    best = []
    for bonuses in oracle.bonus_sets(oracle.case.shape):
        basis = np.array(bonuses, dtype=float)
        basis /= np.maximum(basis.max(axis=1, keepdims=True), 1e-300)
        axes = [np.r_[0, np.geomspace(1e-6, 1, 60)] * (search.cap - search.floor)] * len(basis)
        for width in (0.3, 0.03, 0.003, 0):
            amounts = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(basis))
            amounts = amounts[(amounts @ basis).max(axis=1) <= (search.cap - search.floor) * 0.9999]
            with np.errstate(all="ignore"):
                values, _ = search.appraise(search.floor + amounts @ basis)
            chosen = amounts[np.argmax(np.nan_to_num(values, nan=-np.inf))]
            axes = [amount * np.linspace(1 - width, 1 + width, 21) for amount in chosen]
        best.append(oracle.value([oracle.floor + exact(x) for x in (chosen @ basis).tolist()]))
    return max(best)


def wide(case):
    oracle = WideOracle(case)
    problem = stress_wide.problem_of(case).replace(outcomes=case.outputs)
    found = oc.solve(problem, shape=case.shape, time_limit=TIME_LIMIT, **limits_of(case))
    payments = check_terms(oracle, found.payments, case.shape)
    check_plan(case, found)
    earned = oracle.value(payments)
    noise = stress_wide.NOISE * (oracle.scale + abs(earned) + abs(oracle.floor))
    true = abs(found.value - earned) <= noise + oracle.rounding(payments)
    require(true, "false value", got=found.value, true=earned)
    reached = best_on_a_grid(oracle)
    gap = oracle.default_gap()
    figures = {"value": found.value, "bound": found.bound, "reached": reached, "gap": gap}
    require(found.bound >= reached - gap / 10 - noise, "false bound", **figures)
    if found.status == "optimal":
        require(earned >= reached - gap - noise, "poor contract", **figures)


def wide_route(*sizes, **kinds):
    return route(partial(with_outputs, stress_wide.cases(*sizes, **kinds)), wide)


exact_cases = partial(with_outputs, stress_routes.case_of)
ROUTES = {
    **{
        f"output-{name}": route(exact_cases, stress_routes.CHECKS[name])
        for name in ("ladder", "textbook", "rational", "model", "induce")
    },
    "output-plan": route(partial(exact_cases, shapes=(*SHAPES, None, "monotone")), plan),
    "output-averse": wide_route((2, 4), (2, 5), (1, 3), averse=True),
    "output-continuous": wide_route((2, 6), (3, 6), density="all"),
}
