"""The best menu of plain contracts.

Types that take the same action must be paid the same, so one contract for each action is enough.
This is the ladder model in which action a touches the envelope through a contract of its own,
and no contract pays any action above the envelope. That covers a type that picks another's
contract and then another action.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import pyomo.core as pyo

from optcontract.distributions import Discrete
from optcontract.menus.choice import evaluate_menu
from optcontract.milp.graph import Graph
from optcontract.milp.incumbent import finite_groups
from optcontract.milp.ladder import Step, build_ladder, exact_steps, inside, reached
from optcontract.milp.narrowing import narrow
from optcontract.milp.scaled import Scaled
from optcontract.milp.solver import TOLERANCE, Solver, solve_once
from optcontract.problem import Problem
from optcontract.rational.incentives import Group, Incentives
from optcontract.responses import lines_of
from optcontract.terms import Family, families
from optcontract.watch import Stopped, Watch

_CUTS = 50


def best_deterministic(
    scaled: Scaled, types: Discrete, known: float, gap: float, watch: Watch
) -> tuple[list[list[tuple[float, ...]]], float]:
    """Return menus that may beat the value `known`, and a bound. Values are in the scale."""
    graph, scale = Graph.of(types, gap), scaled.problem.scale
    ranges = narrow(scaled, graph, known - 20 * TOLERANCE)
    steps = [
        Step(step.edges[start : stop + 1], step.gates, ceiling)
        for step, start, stop, ceiling in zip(
            exact_steps(graph, len(ranges.starts)),
            *ranges[:2],
            ranges.ceilings.tolist(),
            strict=True,
        )
    ]
    model = build_ladder(scaled, graph, steps, ranges.rent, menu=True)
    model.excluded = pyo.ConstraintList(doc="Assignments whose worth is already known exactly")
    menus, bound, settled = [], ranges.bound, -math.inf
    while bound > known + gap and not watch.stopped and len(model.excluded) < _CUTS:
        claim, found = solve_once(
            model,
            Solver(),
            watch,
            gap / 10,
            progress=lambda value, top: watch.report(max(value, known) * scale, top * scale),  # noqa: B023
        )
        bound = min(bound, claim)
        if not found:
            break
        counts = [
            max(k for k in step.edges[:-1] if pyo.value(reached(model, a, step, k)) > 0.5)
            for a, step in enumerate(steps, 1)
        ]
        groups = finite_groups(types, scaled.options, counts)
        try:
            priced = _price(scaled.problem, scaled.family, groups, watch)
        except Stopped:
            break
        if priced:
            menus.append(priced[0])
            settled = max(settled, min(scaled.in_scale(priced[1]), bound))
            known = max(known, scaled.in_scale(evaluate_menu(scaled.problem, priced[0]).value))
        model.excluded.add(inside(model, steps, counts) <= len(steps) - 1)
    return menus, max(bound, settled)


def _price(
    problem: Problem, family: Family, groups: Sequence[Group], watch: Watch
) -> tuple[list[tuple[float, ...]], Fraction] | None:
    """Return the cheapest menu for an assignment, and its exact worth.

    A menu is a single contract in a larger problem, whose actions are pairs of an item and an
    action, and whose outcomes are pairs of an item and an outcome.
    """
    rows, rewards, costs = problem.exact
    count, blank = len(groups), (0,) * len(rewards)
    lifted = Problem(
        [blank * g + row + blank * (count - g - 1) for g in range(count) for row in rows],
        rewards * count,
        costs * count,
    )
    walk_away = count * len(rows)
    moved = [
        group._replace(
            option=g * len(rows) + group.option if group.option < len(rows) else walk_away
        )
        for g, group in enumerate(groups)
    ]
    incentives = Incentives(lifted, families(lifted, None, family.floor, family.cap)[0], watch.poll)
    contract = incentives.cheapest(moved)
    if contract is None:
        return None
    lines, payments = lines_of(lifted, contract), incentives.in_floats(moved, contract)
    worth = sum((group.mass * lines[group.option].gain for group in moved), Fraction(0))
    return [payments[o : o + len(rewards)] for o in range(0, len(payments), len(rewards))], worth
