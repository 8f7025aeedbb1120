"""Each route through the library, checked against the oracle. A check raises `Fault`."""

import warnings
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import product

import pyomo.core as pyo

import optcontract as oc
from tests.benchmarks.stress_cases import draw, with_fixed_costs
from tests.benchmarks.stress_oracle import Oracle, dot, exact, maximise

#: No search on problems this small should come near this many seconds.
TIME_LIMIT = 30
#: Floats resolve this share of the amounts in a problem.
NOISE = exact(1e-14)


class Fault(Exception):
    """A wrong answer. The arguments are its kind and the details."""


def require(holds, kind, **figures):
    if not holds:
        shown = (f"{k} {v if isinstance(v, str | tuple) else float(v)}" for k, v in figures.items())
        raise Fault(kind, ", ".join(shown))


def problem_of(case):
    types = oc.Discrete(case.types, case.weights)
    agent = {"outside_option": case.outside_option, "fixed_costs": case.fixed_costs}
    return oc.Problem(case.rows, case.rewards, case.costs, types, outcomes=case.outputs, **agent)


def limits_of(case):
    return {"min_payment": case.floor, "max_payment": case.cap}


def with_warnings(call, *arguments, **keywords):
    """Return a call's result, and the text of its contract warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", oc.ContractWarning)
        result = call(*arguments, **keywords)
    return result, " ".join(str(warning.message) for warning in caught)


# ---- What every answer must satisfy --------------------------------------------------------------


def has_shape(oracle, payments, shape, floor, slack=0):
    """Tell whether payments have a shape, to within `slack`."""
    extras = [payment - floor for payment in payments]
    if shape == "monotone":
        pairs = product(zip(oracle.rewards, extras, strict=True), repeat=2)
        return all(p <= q + slack for (r, p), (s, q) in pairs if r <= s)
    if shape in ("quota", "tiers"):
        return any(is_mix(extras, bonuses, slack) for bonuses in oracle.bonus_sets(shape))
    return shape is None or any(
        all(
            abs(extra * (max(bonus) or 1) - max(extras) * weight) <= slack * (max(bonus) or 1)
            for extra, weight in zip(extras, bonus, strict=True)
        )
        for (bonus,) in oracle.bonus_sets(shape)
    )


def is_mix(extras, bonuses, slack):
    """Tell whether some amounts of the bonuses pay these extras, to within `slack`."""
    rows = []
    for extra, weights in zip(extras, zip(*bonuses, strict=True), strict=True):
        rows += [(weights, extra + slack), ([-weight for weight in weights], slack - extra)]
    return maximise([0] * len(bonuses), rows) is not None


def check_terms(oracle, floats, shape):
    """Return the exact payments, if they keep the limits and the shape."""
    payments = list(map(exact, floats))
    capped = oracle.cap is None or max(payments) <= oracle.cap
    require(min(payments) >= oracle.floor and capped, "broken terms", payments=floats)
    slack = NOISE * max(map(abs, [*payments, oracle.floor]))
    shaped = has_shape(oracle, payments, shape, oracle.floor, slack)
    require(shaped, "broken terms", payments=floats, shape=str(shape))
    return payments


def check_value(claimed, true):
    require(abs(exact(claimed) - true) <= NOISE * abs(true), "false value", got=claimed, true=true)


def check_bound(oracle, found, optimum):
    """Hold the bound to a tenth of the default gap. Return the gap and the floats' noise."""
    noise = NOISE * (oracle.scale + abs(optimum) + abs(oracle.floor))
    gap = oracle.default_gap()
    valid = found.bound >= optimum - gap / 10 - noise
    require(valid, "false bound", bound=found.bound, optimum=optimum, gap=gap)
    return gap, noise


def check_search(oracle, found, optimum):
    gap, noise = check_bound(oracle, found, optimum)
    open_by = found.bound - found.value
    # Only a gap that floats cannot hold excuses another status.
    closed = open_by <= gap + noise and (found.status == "optimal" or gap <= noise)
    figures = {"value": found.value, "bound": found.bound, "optimum": optimum, "gap": gap}
    require(closed, "unclosed gap", status=str(found.status), **figures)


def check_solution(oracle, solution, shape, optimum):
    payments = check_terms(oracle, solution.payments, shape)
    check_value(solution.value, oracle.value(payments))
    check_search(oracle, solution, optimum)
    return payments


# ---- The routes ----------------------------------------------------------------------------------


def solve(case, **how):
    oracle = Oracle(case)
    optimum, _ = oracle.optimum(case.shape)
    keywords = {"shape": case.shape, "time_limit": TIME_LIMIT, **limits_of(case), **how}
    solution = oc.solve(problem_of(case), **keywords)
    if how.get("rational"):
        proved = solution.exact
        require(proved.value == optimum, "false value", exact=proved.value, optimum=optimum)
        require(proved.bound == optimum, "false bound", exact=proved.bound, optimum=optimum)
    check_solution(oracle, solution, case.shape, optimum)


def compare(case):
    oracle = Oracle(case)
    comparison = oc.compare_shapes(problem_of(case), time_limit=TIME_LIMIT, **limits_of(case))
    for name, solution in comparison.solutions.items():
        shape = None if name == "unrestricted" else name
        check_solution(oracle, solution, shape, oracle.optimum(shape)[0])


def model(case, formulation):
    oracle = Oracle(case)
    best = oracle.optimum(case.shape, case.sides)
    built = oc.build_model(
        problem_of(case), shape=case.shape, formulation=formulation, **limits_of(case)
    )
    for i, (name, index, sense, limit) in enumerate(case.sides):
        if name == "payment" and case.outputs:
            index = problem_of(case).outcomes[index]
        body = built.component(name) if index is None else built.component(name)[index]
        row = body <= float(limit) if sense == "<=" else body >= float(limit)
        built.add_component(f"side_{i}", pyo.Constraint(expr=row))
    try:
        solution = oc.solve_model(built, time_limit=TIME_LIMIT)
    except oc.InfeasibleError as error:
        require(
            best is None, "false infeasibility", optimum=best[0] if best else 0, says=str(error)
        )
        return
    payments = list(map(exact, solution.payments))
    rows = oracle.side_rows(case.sides, oracle.actions(payments))
    for (row, limit, _), side in zip(rows, case.sides, strict=True):
        # Side constraints are promised to ten digits of their terms.
        size = dot(map(abs, row), map(abs, payments)) + exact(side[-1])
        excess = dot(row, payments) - limit
        require(excess <= size / 10**9, "broken constraint", side=side[:3], by=excess)
    check_solution(oracle, solution, case.shape, best[0] if best else oracle.value(payments))


def menu(case, randomized):
    oracle = Oracle(case)
    found = oc.menu(
        problem_of(case), randomized=randomized, time_limit=TIME_LIMIT, **limits_of(case)
    )
    items = [
        [(exact(offer.probability), check_terms(oracle, offer.payments, None)) for offer in item]
        for item in found.items
    ]
    for item in items:
        total = sum(chance for chance, _ in item)
        fair = abs(total - 1) <= NOISE and (randomized or len(item) == 1)
        require(fair, "broken terms", chances=total, contracts=len(item))
    check_value(found.value, oracle.menu_value(items))
    check_search(oracle, found, oracle.best_lotteries() if randomized else oracle.best_menu())


def ptas(case):
    oracle = Oracle(replace(case, floor=Fraction(0), cap=None))
    optimum, _ = oracle.optimum(None)
    epsilon = 0.2
    try:
        solution, warned = with_warnings(oc.ptas, problem_of(case), epsilon, time_limit=TIME_LIMIT)
    except oc.InputError as error:
        # The scheme may need too many buckets, and its theorem does not cover every agent.
        if str(error).startswith(("epsilon", "outside_option")):
            return
        raise
    check_value(solution.value, oracle.value(check_terms(oracle, solution.payments, None)))
    gap, noise = check_bound(oracle, solution, optimum)
    loss = optimum - exact(solution.value)
    kept = loss <= solution.guarantee + gap + noise
    require(kept, "false guarantee", loss=loss, guarantee=solution.guarantee)
    require(warned or loss <= epsilon * oracle.scale, "false guarantee", loss=loss)


def rounding(case):
    oracle = Oracle(case)
    _, contract = oracle.optimum(case.shape)
    step = Fraction(1, 10 ** (case.costs[-1].numerator % 3))
    given = [Fraction(int(p.numerator), int(p.denominator)) for p in contract]
    found, warned = with_warnings(
        oc.round_payments, problem_of(case), given, step, shape=case.shape, **limits_of(case)
    )
    step = exact(step)
    shape = "monotone" if case.shape == "linear" else case.shape
    floor = -(-oracle.floor // step) * step
    payments = check_terms(oracle, found.payments, None)
    on_grid = all(p % step == 0 for p in payments) or max(payments) * NOISE > step
    shaped = has_shape(oracle, payments, shape, floor)
    require(on_grid and shaped, "broken terms", payments=found.payments, step=step)
    check_value(found.value, oracle.value(payments))
    check_value(found.loss, oracle.value(contract) - oracle.value(payments))
    before = oracle.actions(contract)
    moved = [a != b for a, b in zip(before, oracle.actions(payments), strict=True)]
    check_value(found.switched, dot(oracle.weights, map(int, moved)))
    require(any(moved) == ("switch" in warned), "false warning", says=warned)
    if any(moved):
        for moves in product(range(-2, 3), repeat=len(contract)):
            near = [(round(p / step) + n) * step for p, n in zip(contract, moves, strict=True)]
            allowed = min(near) >= floor and (oracle.cap is None or max(near) <= oracle.cap)
            if allowed and has_shape(oracle, near, shape, floor):
                missed = tuple(map(float, near))
                require(oracle.actions(near) != before, "false infeasibility", missed=missed)


def induce(case):
    oracle = Oracle(case)
    for action, goal in product(range(len(case.rows)), ("expected_pay", "max_payment")):
        check_inducement(oracle, action, goal)


def check_inducement(oracle, action, goal):
    case = oracle.case
    theta = oracle.types[0]
    chances = oracle.options[action].row
    rows = [*oracle.caps(), *oracle.incentives(theta, action)]
    families = oracle.bonus_sets(case.shape)
    if goal == "expected_pay":
        cost = partial(dot, chances)
        contracts = [oracle.cheapest(bonuses, chances, rows) for bonuses in families]
    else:
        cost = max
        contracts = [oracle.lowest_cap(bonuses, rows) for bonuses in families]
    least = min(map(cost, filter(None, contracts)), default=None)
    asked = {"action": action, "goal": goal}
    keywords = {"type": case.types[0], "minimize": goal, "shape": case.shape, **limits_of(case)}
    try:
        found, warned = with_warnings(oc.induce, problem_of(case), action, **keywords)
    except oc.InfeasibleError:
        require(least is None, "false infeasibility", **asked)
        return
    require(least is not None, "false feasibility", **asked)
    claimed = cost(map(exact, found.exact_payments))
    rooms = [oracle.room(bonuses, rows) for bonuses in families]
    # A family in which the tie always goes to another action counts only if all are so.
    winning = [cost(contract) for contract, room in zip(contracts, rooms, strict=True) if room]
    cheapest = least <= claimed <= min(winning, default=least)
    require(cheapest, "false value", exact=claimed, least=least, **asked)
    payments = check_terms(oracle, found.payments, case.shape)
    check_value(getattr(found, goal), cost(payments))
    taken = oracle.respond(payments, theta)[2]
    require((taken != action) == ("tie goes" in warned), "false warning", says=warned, **asked)
    size = oracle.scale + max(map(abs, payments))
    could_win = max(rooms) > size / 10**9
    require(taken == action or not could_win, "false infeasibility", says=warned, **asked)
    excess = cost(payments) - claimed
    require(warned or excess <= size / 10**9, "unclosed gap", excess=excess, **asked)


#: Each takes a `Case`.
CHECKS = {
    "ladder": solve,
    "textbook": partial(solve, formulation="textbook"),
    "rational": partial(solve, rational=True),
    "model": partial(model, formulation="ladder"),
    "textbook-model": partial(model, formulation="textbook"),
    "menu": partial(menu, randomized=False),
    "lottery": partial(menu, randomized=True),
    "round": rounding,
    "induce": induce,
    "ptas": ptas,
    "compare": compare,
}


def case_of(seed):
    return with_fixed_costs(draw(seed), seed)


def route(draw_case, check):
    """Return the route that checks the case of a seed."""
    return lambda seed: check(draw_case(seed))


ROUTES = {name: route(case_of, check) for name, check in CHECKS.items()}
