"""Checking a user's constraints against what a contract really does."""

import math
from typing import Any

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from optcontract import numeric, tolerances
from optcontract.constraints.model import added_constraints, amounts_of, origin_of
from optcontract.core.responses import best_response, lines_of
from optcontract.milp.formulations.blocks import Model
from optcontract.milp.solvers import Solver, solve_once
from optcontract.stopping import Watch

#: A row may be off by this fraction of its own terms.
_SLACK = 1e-10


class Audit:
    """A copy of a model in which the public expressions are numbers that can be set.

    A solver's tolerance is relative to the problem's scale, which may dwarf the payments. So a
    row that holds only such numbers is checked directly, and the solver gets the rest.
    """

    def __init__(self, model: Model, solver: Solver) -> None:
        self.origin, self.solver = origin_of(model), solver
        self.model = model = model.clone()
        choices = {key: choice.expr for key, choice in model.assignment.items()}
        totals = model.expected_pay, model.expected_reward, model.value
        parts = [
            *model.payment.values(),
            *model.assignment.values(),
            *model.share.values(),
            *totals,
        ]
        model._real = pyo.Var(range(len(parts)))
        for part, real in zip(parts, model._real.values(), strict=True):
            part.expr = real
        self.direct: list[tuple[Any, Any]] = []
        self.needs_solver = False
        for row in (
            row for family in added_constraints(model) for row in family.values() if row.active
        ):
            form = generate_standard_repn(row.body)
            if form.is_linear() and all(
                v.parent_component() is model._real for v in form.linear_vars
            ):
                self.direct.append((row, form))
                row.deactivate()
            else:
                self.needs_solver = True
        model._tied = pyo.ConstraintList(
            rule=[x == model.assignment[key] for key, x in choices.items()]
        )

    def passes(self, payments: tuple[float, ...]) -> bool:
        """Tell whether the constraints hold at the agents' best responses to these payments."""
        model, origin = self.model, self.origin
        problem, types = origin.scaled.problem, origin.types
        lines = lines_of(problem, numeric.decimals(payments))
        taken = [best_response(lines, theta) for theta in types.exact_values]
        labels = [origin.label(option) for option in taken]
        pay = numeric.dot(types.exact_weights, [lines[a].pay for a in taken])
        value = numeric.dot(types.exact_weights, [lines[a].gain for a in taken])
        weighted = list(zip(labels, types.exact_weights, strict=True))
        numbers = [
            *payments,
            *(labels[k] == label for k, label in model.assignment),
            *(sum(w for own, w in weighted if own == label) for label in model.share),
            *(pay, pay + value, value),
        ]
        for real, number in zip(model._real.values(), numbers, strict=True):
            real.fix(float(number))
        if not all(_holds(row, form) for row, form in self.direct):
            return False
        if not self.needs_solver:
            return True
        for amount, size in zip(
            model.amount.values(), amounts_of(origin.scaled, payments), strict=True
        ):
            amount.bounds = float(size), float(size)
        return solve_once(model, self.solver, Watch(), tolerances.SOLVER)[1]


def _holds(row: Any, form: Any) -> bool:
    terms = [c * v.value for c, v in zip(form.linear_coefs, form.linear_vars, strict=True)]
    body, slack = math.fsum([*terms, form.constant]), _SLACK * sum(map(abs, terms))
    return (row.lb is None or body >= row.lb - slack) and (row.ub is None or body <= row.ub + slack)
