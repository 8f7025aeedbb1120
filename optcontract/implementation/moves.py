"""The integer program that looks for payments on a grid under which every type acts as before.

Its variables are small moves from the nearest grid point, which keeps the rows well scaled.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import lines_of, shares
from optcontract.formulations.blocks import Model, add_rows, linear
from optcontract.implementation.grid import Fit, PaymentGrid
from optcontract.search.settings import Settings
from optcontract.search.subproblem import Group, played_groups
from optcontract.solvers import solve_once
from optcontract.stopping import pass_on_ctrl_c

#: How many steps a payment may move, in one attempt after another.
_RADII = (3, 30, 1000, 100_000)
#: With a utility each move needs a binary. Beyond this many steps, only some moves are offered.
_EVERY_MOVE = 30
_FAR_MOVES = 16
#: HiGHS stops at a count, not a time, so that the answer is the same on every machine. Cuts,
#: strong branching and sub-searches would make each node several times slower.
_EFFORT = {
    "mip_max_nodes": 2000,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
}
#: Incentives first hold with no margin, and then with one that a solver's tolerance cannot undo.
_MARGINS = (0, 1e-6)
#: Numbers in the model stay below this many steps, since no move comes near it.
_FAR = Fraction(10**9)
#: The expected pay is minimised to within this many steps.
_GAP = 1e-6
#: Among continuous types, this share at each end of an action's takers is free to switch.
_FREE_SHARE = Fraction(1, 20)


def proposals(
    problem: Problem,
    contract: Sequence[Fraction],
    grid: PaymentGrid,
    shape: Fit | None,
    ordered: bool,
    settings: Settings,
) -> Iterator[tuple[Fraction, ...]]:
    """Yield contracts on the grid that the solver believes to keep the incentives.

    They lie ever further from `contract`, and in the family of `shape` if there is one. Payments
    at the minimum stay there for as long as that can work. If `ordered`, so do equal payments
    stay equal, and none overtakes another.
    """
    centre = [grid.clipped(round(payment / grid.step)) for payment in contract]
    groups = _groups(problem, contract)
    radii: Sequence[int] = _RADII
    if shape and any(0 < weight < 1 for bonus in shape.family.bonuses for weight in bonus):
        # Such a family may meet the grid nowhere, and a solver finds that out point by point.
        radii = _RADII[:-1]
    tidy_radii = radii if ordered else radii[:1]
    attempts = [(radius, True) for radius in tidy_radii] + [(radius, False) for radius in radii]
    solver = settings.solver.but(**{**_EFFORT, **settings.solver.options})
    for radius, tidy in attempts:
        for margin in _MARGINS:
            model = pyo.ConcreteModel("rounding")
            _add_moves(model, grid, centre, radius, tidy)
            _add_incentives(model, problem, grid, centre, groups, margin)
            if shape:
                _add_shape(model, grid, centre, shape)
            if ordered and tidy:
                _add_order(model, centre, contract)
            _add_pay(model, problem, groups)
            _, found = solve_once(model, solver, settings.watch, _GAP)
            pass_on_ctrl_c(settings.watch.status(within_gap=False))
            if not found:
                break
            moves = [round(move.value) for move in model.move.values()]
            yield grid.payments([count + move for count, move in zip(centre, moves, strict=True)])


def _groups(problem: Problem, contract: Sequence[Fraction]) -> list[Group]:
    """Return who is to go on doing what."""
    types = problem.types
    if isinstance(types, Discrete):
        return played_groups(problem, contract)
    groups = []
    for span, mass in shares(lines_of(problem, contract), types):
        below = types.mass_below(span.low, not span.has_low)
        levels = [float(below + share * mass) for share in (_FREE_SHARE, 1 - _FREE_SHARE)]
        low, high = numeric.decimals(types.quantile(levels))
        groups.append(Group(span.option, low, high, mass))
    return groups


def _add_moves(model: Model, grid: PaymentGrid, centre: list[int], radius: int, tidy: bool) -> None:
    """Add the whole number of steps by which each payment moves from the `centre`."""
    model.move = pyo.Var(range(len(centre)), domain=pyo.Integers, initialize=0)
    for count, move in zip(centre, model.move.values(), strict=True):
        reach = 0 if tidy and count == grid.lower else radius
        move.bounds = max(-reach, grid.lower - count), min(reach, grid.upper - count)


def _add_incentives(
    model: Model,
    problem: Problem,
    grid: PaymentGrid,
    centre: list[int],
    groups: list[Group],
    margin: float,
) -> None:
    """Keep each group at its option a, against every other option b.

    ::

        lead + Σ_o (F[a,o] - F[b,o]) sizes[o] felt[o] >= margin

    The `lead` is how much the group's weakest type prefers a at the centre. Outcome o's move adds
    ``sizes[o] felt[o]`` to the utility of its payment. Each row is divided by its largest entry.
    """
    agent = agent_of(problem)
    if agent.utility is None:
        felt = list(model.move.values())
        sizes = [grid.step] * len(centre)
    else:
        felt, sizes = _add_utils(model, problem, grid, centre)
    lines = agent.lines([count * grid.step for count in centre])
    rows = {}
    for i, group in enumerate(groups):
        own = lines[group.option]
        chances = agent.options[group.option].probabilities
        for b, (rival, line) in enumerate(zip(agent.options, lines, strict=True)):
            columns = zip(chances, rival.probabilities, sizes, strict=True)
            apart = [(mine - theirs) * size for mine, theirs, size in columns]
            largest = max(map(abs, apart))
            # No payment changes the choice between two options with the same outcomes.
            if largest:
                effort = max(theta * (own.cost - line.cost) for theta in (group.low, group.high))
                lead = _within_reach((own.worth - line.worth - effort) / largest)
                rows[i, b] = linear([entry / largest for entry in apart], felt, lead) >= margin
    add_rows(model, "incentive", "Each type keeps its action", rows)


def _add_utils(
    model: Model, problem: Problem, grid: PaymentGrid, centre: list[int]
) -> tuple[list[Any], list[Fraction]]:
    """Tie each move to the utility that it adds. Return that, and the size of its unit.

    ::

        Σ_n picks[o,n] = 1
        move[o] = Σ_n n picks[o,n]
        felt[o] = Σ_n (u(centre[o] + n) - u(centre[o])) / sizes[o] · picks[o,n]

    The utility is curved, so each move n that is on offer has a binary. That is exact.
    """
    worth_of = agent_of(problem).worth_of
    sizes = []
    effects = {}
    for o, count in enumerate(centre):
        here = worth_of(count * grid.step)
        # Far up an exponential utility, a step adds less than its digits can show.
        sizes.append(worth_of((count + 1) * grid.step) - here or abs(here))
        for n in _moves_on_offer(*model.move[o].bounds):
            effect = (worth_of((count + n) * grid.step) - here) / sizes[o]
            if abs(effect) <= _RADII[-1]:
                effects[o, n] = float(effect)
    model.picks = pyo.Var(list(effects), domain=pyo.Binary, initialize=0)
    model.felt = pyo.Var(range(len(centre)), initialize=0)
    rows = {}
    for o in range(len(centre)):
        moves = [n for outcome, n in effects if outcome == o]
        # The picks make it whole, and a solver that knew that too would try its values one by one.
        model.move[o].domain = pyo.Reals
        picks = [model.picks[o, n] for n in moves]
        rows[o, "one"] = linear(np.ones(len(picks)), picks) == 1
        rows[o, "move"] = linear(moves, picks) == model.move[o]
        rows[o, "felt"] = linear([effects[o, n] for n in moves], picks) == model.felt[o]
    add_rows(model, "picked", "Each payment makes one move", rows)
    return list(model.felt.values()), sizes


def _moves_on_offer(lowest: float, highest: float) -> list[int]:
    far = np.geomspace(_EVERY_MOVE, max(-lowest, highest, _EVERY_MOVE), _FAR_MOVES)
    lengths = {*range(_EVERY_MOVE), *map(math.floor, far)}
    return sorted({n for length in lengths for n in (length, -length) if lowest <= n <= highest})


def _add_shape(model: Model, grid: PaymentGrid, centre: list[int], shape: Fit) -> None:
    """Keep the contract in a family. Its amounts, too, move in steps from those of the fit.

    ::

        centre[o] + move[o] = fitted[o] + Σ_j bonus_j[o] change[j]
        amount[j] + change[j] >= 0
    """
    bounds = {j: (_within_reach(-x / grid.step), None) for j, x in enumerate(shape.amounts)}
    model.change = pyo.Var(list(bounds), bounds=bounds, initialize=0)
    fitted = shape.family.payments(shape.amounts)
    rows = {}
    for o, extra in enumerate(shape.family.extras):
        weights = [weight for _, weight in extra]
        changes = [model.change[j] for j, _ in extra]
        offset = float(fitted[o] / grid.step - centre[o])
        rows[o] = model.move[o] == linear(weights, changes, offset)
    add_rows(model, "in_family", "The contract keeps its shape", rows)


def _add_order(model: Model, centre: list[int], contract: Sequence[Fraction]) -> None:
    """Keep equal payments equal, and let none overtake the next larger one.

    ::

        centre[larger] + move[larger] >= centre[smaller] + move[smaller]
    """
    rows = {}
    for smaller, larger in pairwise(sorted(range(len(centre)), key=contract.__getitem__)):
        apart = _within_reach(Fraction(centre[larger] - centre[smaller]))
        rise = apart + model.move[larger] - model.move[smaller]
        rows[larger] = rise == 0 if contract[smaller] == contract[larger] else rise >= 0
    add_rows(model, "in_order", "Payments keep their order", rows)


def _add_pay(model: Model, problem: Problem, groups: list[Group]) -> None:
    """Add the objective. Actions stay as they are, so only the pay changes the value.

    ::

        minimise  Σ_groups mass · F[a] · move
    """
    options = agent_of(problem).options
    rows = np.array([options[group.option].probabilities for group in groups], dtype=float)
    chances = np.array([group.mass for group in groups], dtype=float) @ rows
    model.saving = pyo.Objective(expr=linear(-chances, model.move.values()), sense=pyo.maximize)


def _within_reach(steps: Fraction) -> float:
    return float(min(max(steps, -_FAR), _FAR))
