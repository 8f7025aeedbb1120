"""Routes with a utility, a density of types or many actions, checked against reached values."""

import math
from dataclasses import replace
from functools import partial

import optcontract as oc
from tests.benchmarks.stress_oracle import dot, exact
from tests.benchmarks.stress_routes import (
    TIME_LIMIT,
    check_terms,
    limits_of,
    require,
    route,
    with_warnings,
)
from tests.benchmarks.stress_search import Search, WideOracle
from tests.benchmarks.stress_wide_cases import draw

#: Utilities and CDFs in floats resolve this share of the amounts in a problem.
NOISE = exact(1e-11)
#: A payment is absurd at this many times the largest reward or limit.
ABSURD = 10**6


def problem_of(case):
    total = sum(case.weights)
    types = case.types and oc.Discrete(case.types, [weight / total for weight in case.weights])
    if case.density:
        types = oc.Mixture([types, case.density], [total, 1 - total]) if types else case.density
    agent = {"outside_option": case.outside_option, "utility": case.utility}
    return oc.Problem(
        case.rows, case.rewards, case.costs, types, fixed_costs=case.fixed_costs, **agent
    )


def solve(case, may_run_out=False):
    """Check a solve. One that `may_run_out` of time then owes only a true value and bound."""
    oracle = WideOracle(case)
    keywords = {"shape": case.shape, "time_limit": TIME_LIMIT, **limits_of(case)}
    found, warned = with_warnings(oc.solve, problem_of(case), **keywords)
    payments = check_terms(oracle, found.payments, case.shape)
    earned = oracle.value(payments)
    noise = NOISE * (oracle.scale + abs(earned) + abs(oracle.floor))
    true = abs(found.value - earned) <= noise + oracle.rounding(payments)
    require(true, "false value", got=found.value, true=earned)

    reached = max(Search(oracle).best_value(), earned)
    gap = oracle.default_gap()
    figures = {"value": found.value, "bound": found.bound, "reached": reached, "gap": gap}
    require(found.bound >= reached - gap / 10 - noise, "false bound", **figures)
    if may_run_out and found.status == "time_limit":
        return
    figures["status"] = str(found.status)
    require(earned >= reached - gap - noise, "poor contract", **figures)
    # Only a gap that floats cannot hold excuses another status.
    closed = found.bound - found.value <= gap + noise
    require(closed and (found.status == "optimal" or gap <= noise), "unclosed gap", **figures)

    if modest := with_modest_cap(case, found.payments, warned):
        loss = earned - Search(modest).best_value()
        require(loss > gap / 10, "absurd payment", payments=found.payments, gains=loss, gap=gap)


def with_modest_cap(case, payments, warned):
    """Require a warning of an absurd payment. Then return an oracle that allows far less."""
    usual = max(*map(abs, case.rewards), abs(case.floor), 1)
    if max(payments) < ABSURD * usual:
        return None
    require("pay" in warned, "absurd payment", payments=payments, says=warned)
    return WideOracle(replace(case, cap=100 * usual))


def induce(case):
    oracle = WideOracle(case)
    for action in range(len(case.rows)):
        check_inducement(oracle, action, "expected_pay")
    check_inducement(oracle, case.costs.index(max(case.costs)), "max_payment")


def check_inducement(oracle, action, goal):
    case = oracle.case
    (theta,) = oracle.types
    cost = partial(dot, oracle.options[action].row) if goal == "expected_pay" else max
    costs = list(map(cost, Search(oracle).proved_inducing(action, goal)))
    asked = {"action": action, "goal": goal}
    keywords = {"minimize": goal, "shape": case.shape, **limits_of(case)}
    try:
        found, warned = with_warnings(oc.induce, problem_of(case), action, **keywords)
    except oc.InfeasibleError:
        require(not costs, "false infeasibility", reached=min(costs, default=0), **asked)
        return
    payments = check_terms(oracle, found.payments, case.shape)
    claimed, true = getattr(found, goal), cost(payments)
    size = oracle.scale + abs(true)
    require(abs(claimed - true) <= NOISE * size, "false value", got=claimed, true=true, **asked)
    taken = oracle.respond(payments, theta)[2]
    require((taken != action) == ("tie goes" in warned), "false warning", says=warned, **asked)
    if costs:
        figures = {"cost": true, "reached": min(costs), "says": warned, **asked}
        require(taken == action, "false infeasibility", **figures)
        require(true <= min(costs) + size / 10**6, "poor contract", **figures)
        require("could not find" not in warned, "unclosed gap", **figures)
    if modest := with_modest_cap(case, found.payments, warned):
        saving = (
            min(map(cost, Search(modest).proved_inducing(action, goal)), default=math.inf) - true
        )
        require(
            saving > size / 10**9, "absurd payment", payments=found.payments, saves=saving, **asked
        )


def cases(actions, outcomes, types=(1, 1), **kinds):
    return partial(draw, actions=actions, outcomes=outcomes, types=types, **kinds)


ROUTES = {
    "averse-one": route(cases((2, 4), (2, 5), averse=True), solve),
    "averse-several": route(cases((2, 3), (2, 4), (2, 3), averse=True), solve),
    "averse-continuous": route(cases((2, 3), (2, 3), density="all", averse=True), solve),
    "averse-mixed": route(cases((2, 3), (2, 3), (1, 2), density="some", averse=True), solve),
    "averse-induce": route(cases((2, 4), (2, 5), averse=True), induce),
    "continuous": route(cases((2, 6), (2, 4), density="all"), solve),
    "mixed": route(cases((2, 6), (2, 4), (1, 3), density="some"), solve),
    "many": route(cases((8, 60), (2, 5), (1, 5)), partial(solve, may_run_out=True)),
    "many-continuous": route(cases((8, 60), (2, 3), density="all"), solve),
}
