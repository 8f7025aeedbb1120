"""A problem in the units that solvers handle well."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from optcontract import numeric
from optcontract.numeric import Floats
from optcontract.problem import Problem
from optcontract.terms import Family


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem's options by rising cost, with money counted in units of the problem's scale.

    Under amounts x, the option at rank a is paid ``base[a] + pay[a] · x``. Each column of `pay`
    has a largest entry of 1, because solvers drop tiny coefficients and a rare outcome would
    otherwise vanish. ``x[j]`` is at most ``limits[j]``, and one unit of it is ``units[j]`` in the
    user's money.
    """

    problem: Problem
    family: Family
    options: tuple[int, ...]
    costs: Floats
    rewards: Floats
    base: Floats
    pay: Floats
    units: Floats
    limits: Floats

    @classmethod
    def of(cls, problem: Problem, family: Family, every_outcome: bool = False) -> "Scaled":
        """Outcomes that never happen get no bonus, unless a user may want `every_outcome`."""
        listed = problem._options
        options = sorted(range(len(listed)), key=lambda i: listed[i].cost)
        chances = np.array([listed[i].probabilities for i in options], dtype=float)
        pay = chances @ np.array(family.bonuses, dtype=float).T
        happens = pay.max(axis=0) > 1e-100
        largest = np.where(happens, pay.max(axis=0), 1.0)
        headroom = np.inf if family.headroom is None else float(family.headroom)
        return cls(
            problem,
            family,
            tuple(options),
            costs=np.array([float(listed[i].cost) for i in options]) / problem.scale,
            rewards=np.array([float(listed[i].expected_reward) for i in options]) / problem.scale,
            base=float(family.floor) * chances.sum(axis=1) / problem.scale,
            pay=pay / largest,
            units=problem.scale / largest,
            limits=np.where(happens | every_outcome, headroom * largest / problem.scale, 0.0),
        )

    def allowed(self, amounts: Floats) -> Floats:
        """Move amounts, a row for each contract, inside the family's limits."""
        amounts = np.clip(amounts, 0, self.limits)
        if self.family.stacked and self.family.headroom:
            used = (amounts @ self.units)[..., None] / float(self.family.headroom)
            amounts = amounts / np.maximum(used, 1)
        return amounts

    def contract(self, amounts: Floats, digits: int = 17) -> tuple[float, ...]:
        """Return the payments, in the user's money, with the amounts rounded to `digits`."""
        money = self.allowed(amounts) * self.units
        # Solvers leave dust where they mean zero.
        money[amounts < 1e-12] = 0
        rounded = [numeric.decimal(float(f"{amount:.{digits}g}")) for amount in money]
        return self.family.rounded(self.family.payments(rounded))

    def in_scale(self, money: Fraction | float) -> float:
        return float(money) / self.problem.scale
