"""Solving a model that the user has added constraints to."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract import numeric, tolerances
from optcontract.constraints.auditing import Audit
from optcontract.constraints.model import added_constraints, origin_of
from optcontract.core.problem import agent_of
from optcontract.core.responses import earnings
from optcontract.core.solution import Solution, checked_solution
from optcontract.errors import InfeasibleError, InputError, SolverError
from optcontract.milp.formulations.blocks import Model, linear
from optcontract.milp.formulations.textbook import greatest_welfare
from optcontract.milp.search.cutting import Priced, solve_price_cut
from optcontract.milp.settings import Settings
from optcontract.milp.solvers import solve_once
from optcontract.numeric import Floats, Number
from optcontract.rational.incentives import Incentives, single_groups
from optcontract.stopping import OnProgress, Status, Watch

#: Times the scale or the largest cost. A larger big M would drown the solver's tolerances.
_MOST_RENT = 1e4
_MARGINS = (0, 1e-12, 1e-10, 3e-8, 1e-6)


def solve_model(
    model: Model,
    *,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Solution:
    """Solve a model from `build_model`, with whatever linear constraints were added to it.

    The constraints are checked against the agents' real best responses to the returned payments,
    to ten digits, or to the solver's tolerance where they hold variables of your own.
    The model itself is left as it is.

    Raises
    ------
    InfeasibleError
        If no contract meets the constraints. The message names a set of them that conflict.
    """
    problem = origin_of(model).scaled.problem
    settings = Settings.of(
        gap=gap,
        time_limit=time_limit,
        progress=progress,
        solver=solver,
        solver_options=solver_options,
    )
    tolerance = tolerances.FINITE_GAP if settings.gap is None else settings.gap
    with settings.watch as watch:
        search = _Search(model, settings)
        bound = search.run(max(tolerance, tolerances.SOLVER))
        if search.payments:
            return checked_solution(
                problem,
                search.payments,
                bound * problem.scale,
                tolerance * problem.scale,
                "model",
                watch,
            )
        if watch.stopped is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if watch.stopped:
            raise SolverError("Time ran out before a contract met the constraints. Allow more.")
        raise search.explanation()


class _Search:
    """Values are in the problem's scale. Assignments are lists with an option for each type."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.settings = settings
        solver, watch = settings.solver, settings.watch
        self.origin, self.solver, self.watch = origin_of(model), solver, watch
        self.scaled, self.types = self.origin.scaled, self.origin.types
        self.problem = self.scaled.problem
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or objectives[0] is not model.value:
            raise InputError("model: the objective was changed. Keep model.value as the only one.")
        self.model, self.audit = model.clone(), Audit(model, solver)
        self.model._excluded = pyo.ConstraintList()
        self.payments: tuple[float, ...] = ()
        self.value = self.unproved = self.beyond = -math.inf

    def run(self, gap: float) -> float:
        """Find the best contract that passes the checks, and return a bound."""
        model, family, scale = self.model, self.scaled.family, self.problem.scale
        bound = welfare = greatest_welfare(self.scaled, self.types)
        cap = math.inf if family.cap is None else self.scaled.units.from_money(family.cap)
        most = _MOST_RENT * max(1, float(self.types.values[-1] * self.scaled.costs[-1]))

        def price(claim: float) -> Priced:
            assignment = self._assignment()
            cut = self._overlap(assignment) <= len(assignment) - 1
            if not self._realise(assignment, claim - gap):
                return Priced(-math.inf, cut)
            self.unproved = max(self.unproved, claim)
            return Priced(claim, cut)

        while not self.watch.stopped:
            rent = pyo.value(model.max_rent)
            within = solve_price_cut(
                model,
                model._excluded,
                price,
                lambda: self.value,
                settings=self.settings,
                units=self.scaled.units,
                gap=gap,
                bound=bound,
                objective_unit=scale,
            )
            # Beyond the big Ms' reach, agents keep over `max_rent` of the welfare.
            self.beyond = -math.inf if rent >= cap else welfare - rent
            bound = min(bound, max(within, self.beyond))
            if self.beyond <= self.value + gap or rent >= most:
                break
            model.max_rent = min(welfare - self.value + gap, max(100 * rent, 1), most)
            model._excluded.clear()
        return bound

    def _assignment(self) -> list[int]:
        options = range(len(agent_of(self.problem).options))
        return [
            max(options, key=lambda a: pyo.value(self.model.assignment[k, self.origin.label(a)]))
            for k in range(len(self.types))
        ]

    def _overlap(self, assignment: list[int]) -> Any:
        return sum(self.model.assignment[k, self.origin.label(a)] for k, a in enumerate(assignment))

    def _solve_with(self, rows: list[Any]) -> Floats | None:
        """Return the best amounts under some more constraints, if there are any."""
        self.model._extra = pyo.ConstraintList(rule=rows)
        try:
            # Checking a proposal is quick, and must still work once time is up.
            watch = Watch(max(self.watch.remaining, 1))
            found = solve_once(
                self.model, self.solver, watch, tolerances.SOLVER, self.problem.scale
            )[1]
        finally:
            self.model.del_component("_extra")
        return self._amounts() if found else None

    def _amounts(self) -> Floats:
        return np.array([amount.value for amount in self.model.amount.values()])

    def _realise(self, assignment: list[int], enough: float) -> bool:
        """Look for real payments for an assignment. Return False if it needs ties that it loses."""
        fixed = self._overlap(assignment) == len(assignment)
        proposed = self.scaled.contract(self._amounts(), 12)
        for payments in (*self._unconstrained(assignment), proposed):
            self._check(payments)
        if self.value >= enough:
            return True
        won, lost = self._preferences(assignment)
        if self._solve_with([fixed, *(row >= 10 * tolerances.SOLVER for row in lost)]) is None:
            return False
        for rows in (won + lost, lost):
            for margin in _MARGINS:
                amounts = self._solve_with([fixed, *(row >= margin for row in rows)])
                for digits in () if amounts is None else (12, 17):
                    self._check(self.scaled.contract(np.asarray(amounts), digits))
                    if self.value >= enough:
                        return True
        return True

    def _unconstrained(self, assignment: list[int]) -> Iterator[tuple[float, ...]]:
        """Yield the exact best payments for an assignment, which often meet the constraints too."""
        groups = single_groups(self.types, assignment)
        for family in self.origin.families:
            incentives = Incentives(self.problem, family)
            if contract := incentives.cheapest(groups):
                yield incentives.in_floats(groups, contract)

    def _preferences(self, assignment: list[int]) -> tuple[list[Any], list[Any]]:
        """Return by how much types prefer their options, split by who would win a tie."""
        scaled, options = self.scaled, agent_of(self.problem).options
        won, lost = [], []
        for theta, a in zip(self.types.exact_values, assignment, strict=True):
            # At a tie the principal's gain differs by the welfare, whatever the payments are.
            merit = [(o.expected_reward - theta * o.cost, -b) for b, o in enumerate(options)]
            i = scaled.options.index(a)
            for j, b in enumerate(scaled.options):
                fixed = (
                    scaled.base[i]
                    - scaled.base[j]
                    - float(theta) * (scaled.costs[i] - scaled.costs[j])
                )
                row = linear(scaled.pay[i] - scaled.pay[j], self.model.amount.values(), fixed)
                if merit[b] > merit[a]:
                    lost.append(row)
                elif merit[b] < merit[a] and np.any(scaled.pay[i] != scaled.pay[j]):
                    won.append(row)
        return won, lost

    def _check(self, payments: tuple[float, ...]) -> None:
        """Keep a better contract if it meets the constraints."""
        value = self.scaled.units.from_money(earnings(self.problem, numeric.decimals(payments)))
        if value > self.value:
            self.audit.model.max_rent = pyo.value(self.model.max_rent)
            if self.audit.passes(payments):
                self.payments, self.value = payments, value

    def explanation(self) -> Exception:
        """Return the error for a search that found nothing, naming constraints that conflict."""
        if self.unproved > -math.inf or len(self.model._excluded) >= tolerances.MAX_CUTS:
            return SolverError(
                "The constraints hold only on ties that rounding breaks. Loosen them slightly."
            )
        conflict = []
        for component in added_constraints(self.model):
            component.deactivate()
            if self._solve_with([]) is not None:
                component.activate()
                conflict.append(component.name)
        names = ", ".join(conflict) or "the added constraints"
        reach = ""
        if self.beyond > -math.inf:
            reach = (
                f" (Those worth less than {self.beyond * self.problem.scale:.2g} are not searched.)"
            )
        return InfeasibleError(f"model: no contract meets {names}. Loosen or drop one.{reach}")
