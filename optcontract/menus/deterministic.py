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

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.responses import lines_of
from optcontract.core.terms import Family, Terms
from optcontract.menus.choice import evaluate_menu
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import (
    Step,
    build_ladder,
    differs_from,
    exact_steps,
    reached,
)
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search.cutting import Priced, solve_price_cut
from optcontract.milp.search.incumbent import finite_groups
from optcontract.milp.search.narrowing import narrow
from optcontract.milp.settings import Settings
from optcontract.rational.incentives import Group, Incentives
from optcontract.stopping import Stopped, Watch


def best_deterministic(
    scaled: Scaled, types: Discrete, known: float, gap: float, settings: Settings
) -> tuple[list[list[tuple[float, ...]]], float]:
    """Return menus that may beat the value `known`, and a bound. Values are in the scale."""
    graph = Cells.of(types, gap)
    ranges = narrow(scaled, graph, known - 20 * tolerances.SOLVER)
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
    menus = []

    def price(_: float) -> Priced:
        nonlocal known
        counts = [
            max(k for k in step.edges[:-1] if pyo.value(reached(model, a, step, k)) > 0.5)
            for a, step in enumerate(steps)
        ]
        cut = differs_from(model, steps, counts)
        groups = finite_groups(types, scaled.options, counts)
        try:
            priced = _price(scaled.problem, scaled.family, groups, settings.watch)
        except Stopped:
            return Priced(math.inf, cut)
        if priced is None:
            return Priced(-math.inf, cut)
        contracts, exact = priced
        menus.append(contracts)
        known = max(known, scaled.units.from_money(evaluate_menu(scaled.problem, contracts).value))
        return Priced(scaled.units.from_money(exact), cut)

    bound = solve_price_cut(
        model,
        model.excluded,
        price,
        lambda: known,
        settings=settings,
        units=scaled.units,
        gap=gap,
        bound=ranges.bound,
    )
    return menus, bound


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
    incentives = Incentives(
        lifted, Terms.of(lifted, None, family.floor, family.cap).families[0], watch.poll
    )
    contract = incentives.cheapest(moved)
    if contract is None:
        return None
    lines, payments = lines_of(lifted, contract), incentives.in_floats(moved, contract)
    worth = sum((group.mass * lines[group.option].gain for group in moved), Fraction(0))
    return [payments[o : o + len(rewards)] for o in range(0, len(payments), len(rewards))], worth
