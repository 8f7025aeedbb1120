"""Payments in whole cents that keep their incentives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, product
from typing import Any

import pyomo.core as pyo

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.evaluation import Evaluation, describe, exact_payments
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.responses import earnings, lines_of, shares
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.display import Record, Result, payment_records
from optcontract.errors import InputError, warn
from optcontract.milp.formulations.blocks import linear
from optcontract.milp.settings import Settings
from optcontract.milp.solvers import solve_once
from optcontract.numeric import Number
from optcontract.rational.incentives import Group

_RADII = (3, 30, 1000, 100_000)
#: A count, not a time, so that the answer is the same on every machine.
_NODES = 2000


@dataclass(frozen=True)
class Rounding(Result):
    """Payments on a grid.

    Attributes
    ----------
    payments, outcomes
        The payment for each outcome, and the outcomes' names.
    value, loss
        What they really earn, and how much less that is than before rounding.
    switched
        The weight of the types that now take another action.
    evaluation
        Who does what under the rounded payments.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 5])
    >>> rounded = oc.round_payments(problem, [0, "25/3"], step=1)
    >>> rounded.value, round(rounded.loss, 2), rounded.switched
    (72.8, 0.53, 0.0)
    """

    payments: tuple[float, ...]
    value: float
    loss: float
    switched: float
    outcomes: tuple[str, ...]
    evaluation: Evaluation

    def to_records(self) -> list[Record]:
        """Return a row for each outcome, with its payment."""
        return payment_records(self.outcomes, self.payments)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        return vars(self) | {"evaluation": self.evaluation.to_dict()}

    def _summary(self) -> Record:
        return {"value": self.value, "loss": self.loss, "types that switch": self.switched}


def round_payments(
    problem: Problem,
    payments: Any,
    step: Number,
    *,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
) -> Rounding:
    """Move payments to nearby multiples of `step`, so that every type still acts as before.

    With continuous types a few always switch, and the rounding that earns most is chosen. If no
    nearby contract keeps the incentives, the best one found is returned with a warning.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    payments
        A list in the order of the outcomes, or a mapping from their names.
    step
        The grid, such as 0.01 for whole cents.
    shape
        With a shape, equal payments stay equal and none overtakes another.
    min_payment, max_payment
        Limits on every payment.
    solver, solver_options
        As in `solve`, for the integer program that looks for payments.

    Returns
    -------
    Rounding
        The payments, and what rounding has cost.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 5])
    >>> oc.round_payments(problem, [0, "25/3"], step=0.01).payments
    (0.0, 8.34)
    """
    check_problem(problem)
    contract = exact_payments(problem, payments)
    settings = Settings.of(solver=solver, solver_options=solver_options)
    numeric.positive(step, "step")
    unit = numeric.exact(step, "step")
    if numeric.decimal(float(unit)) != unit:
        raise InputError(f"step: {unit} is not a decimal number. Use one such as 0.01.")
    family = Terms.of(problem, shape, min_payment, max_payment).families[0]
    least = math.ceil(family.floor / unit)
    most = math.inf if family.cap is None else family.cap // unit
    if least > most:
        raise InputError("step: has no multiple between the limits on payments. Use a smaller one.")

    def on_grid(counts: Sequence[int]) -> tuple[Fraction, ...]:
        return tuple(numeric.decimal(float(min(max(n, least), most) * unit)) for n in counts)

    tried = [on_grid([way(p / unit) for p in contract]) for way in (round, math.ceil, math.floor)]
    finite = isinstance(problem.types, Discrete)
    if _switched(problem, contract, tried[0]) == 0:
        tried = tried[:1]
    else:
        for counts in _incentive_keepers(
            problem, contract, unit, (least, most), shape is not None, settings
        ):
            tried.append(on_grid(counts))
            if not finite or _switched(problem, contract, tried[-1]) == 0:
                break
    best = max(
        tried, key=lambda p: (finite and not _switched(problem, contract, p), earnings(problem, p))
    )
    switched = float(_switched(problem, contract, best))
    loss = float(earnings(problem, contract) - earnings(problem, best))
    if finite and switched:
        warn(
            f"No nearby payments on this grid keep every incentive: {switched:.1%} of types switch."
        )
    evaluation = describe(problem, best)
    rounded = tuple(map(float, best))
    return Rounding(rounded, evaluation.value, loss, switched, problem.outcomes, evaluation)


def _switched(problem: Problem, old: Sequence[Fraction], new: Sequence[Fraction]) -> Fraction:
    """Return the weight of the types whose action differs between two contracts."""
    before, after = (_levels(problem, contract) for contract in (old, new))
    return sum(
        (
            max(min(a.high, b.high) - max(a.low, b.low), Fraction(0))
            for a, b in product(before, after)
            if a.option != b.option
        ),
        Fraction(0),
    )


def _levels(problem: Problem, contract: Sequence[Fraction]) -> list[Group]:
    """Return who does what, with the ends of each group as values of the CDF."""
    groups, level = [], Fraction(0)
    for span, mass in shares(lines_of(problem, contract), problem.types):
        groups.append(Group(span.option, level, level + mass, mass))
        level += mass
    return groups


def _incentive_keepers(
    problem: Problem,
    contract: Sequence[Fraction],
    unit: Fraction,
    limits: tuple[int, float],
    ordered: bool,
    settings: Settings,
) -> Iterator[list[int]]:
    """Yield counts of steps from an integer program, looking ever further from the contract."""
    types, options = problem.types, agent_of(problem).options
    centre = [int(min(max(round(p / unit), limits[0]), limits[1])) for p in contract]
    lines = lines_of(problem, [count * unit for count in centre])
    # Variables are small moves from the nearest grid point, which keeps the rows well scaled.
    model = pyo.ConcreteModel("rounding")
    model.move = pyo.Var(range(len(centre)), domain=pyo.Integers, initialize=0)
    model.margin = pyo.Param(initialize=0, mutable=True)
    model.rows = pyo.ConstraintList()
    moves, pay = list(model.move.values()), 0
    for span, mass in shares(lines_of(problem, contract), types):
        a = span.option
        pay += float(mass) * linear(options[a].probabilities, moves)
        if isinstance(types, Discrete):
            ends = tuple(map(types.exact_value, span.indices(types)))
        else:
            below = types.mass_below(span.low, not span.has_low)
            inner = types.quantile([float(below + mass / 20), float(below + mass * 19 / 20)])
            ends = numeric.decimals(inner)
        for b, other in enumerate(options):
            apart = [
                x - y for x, y in zip(options[a].probabilities, other.probabilities, strict=True)
            ]
            extra = max(theta * (lines[a].cost - lines[b].cost) for theta in ends)
            if size := max(map(abs, apart)):
                slack = (lines[a].pay - lines[b].pay - extra) / unit / size
                row = linear([x / size for x in apart], moves, float(min(slack, Fraction(10**9))))
                model.rows.add(row >= model.margin)
    by_pay = sorted(range(len(centre)), key=contract.__getitem__)
    for i, j in pairwise(by_pay if ordered else ()):
        rise = centre[j] + moves[j] - centre[i] - moves[i]
        model.rows.add(rise == 0 if contract[i] == contract[j] else rise >= 0)
    model.saving = pyo.Objective(expr=-pay, sense=pyo.maximize)
    # Base pay stays where it is if it can, and always in a contract with a shape.
    attempts = [(_RADII[0], True), *((radius, ordered) for radius in _RADII[ordered:])]
    for (radius, pinned), margin in product(attempts, (0, 1e-6)):
        model.margin = margin
        for count, move in zip(centre, moves, strict=True):
            reach = 0 if pinned and count == limits[0] else radius
            move.bounds = max(-reach, limits[0] - count), min(reach, limits[1] - count)
        if solve_once(model, settings.solver.but(mip_max_nodes=_NODES), settings.watch, 1e-6)[1]:
            yield [count + round(move.value) for count, move in zip(centre, moves, strict=True)]
