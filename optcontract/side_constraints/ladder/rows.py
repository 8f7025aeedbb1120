"""Rules that hold only payments, shares and expected money, as rows in a solver's units."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.formulations.blocks import Model, linear
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.side_constraints.formulation import shares_on_ladder
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import (
    CONSTANT,
    PAY,
    WORTH,
    Form,
    Kind,
    SideConstraints,
    Symbol,
    substitute,
)
from optcontract.solvers import Solver

_TOTALS = (Kind.CONSTANT, Kind.PAYMENT, Kind.AMOUNT, Kind.SHARE, Kind.PAY)
#: A mass this near to all or none of the types is also stated as a limit on its switch.
_NEAR_AN_END = 1e-6


def obstacle(instance: Instance, sides: SideConstraints, solver: Solver) -> str | None:
    """Return what keeps the ladder search from taking these constraints, if anything does."""
    if not solver.is_highs:
        return f"the solver is {solver.name}, not highs"
    hull = instance.terms.hull
    chances = instance.problem.probabilities.max(axis=0)
    idle = np.array(hull.bonuses, dtype=float) @ chances <= tolerances.IMPOSSIBLE
    for side in sides.rows:
        for symbol in side.form:
            if symbol.kind is Kind.OWN:
                return f"{side.name} holds a variable of your own"
            if symbol.kind not in _TOTALS:
                return f"{side.name} is about single types"
            bonuses = [symbol.place] if symbol.kind is Kind.AMOUNT else []
            if symbol.kind is Kind.PAYMENT:
                bonuses = [j for j, _ in hull.extras[symbol.place]]
            # Its proofs need a limit on every amount, and no rent gives one for these.
            if idle[bonuses].any():
                return f"{side.name} is about the pay for an outcome that never happens"
    return None


@dataclass(frozen=True, eq=False)
class LadderRows:
    """The rows ``constant + amounts · x + shares · s + worth · mean_worth >= 0``.

    Here x is a contract of one family, and s has each option's share, in the order listed.
    Each row has a largest coefficient of 1. Nobody takes the options that are `repeats`.
    """

    constant: Floats
    amounts: Floats
    shares: Floats
    worth: Floats
    repeats: set[int]

    @classmethod
    def of(
        cls, instance: Instance, sides: SideConstraints, family: int, scaled: Scaled
    ) -> "LadderRows":
        """Restate constraints for a family, which `scaled` is of."""
        forms = instance.forms(family)

        def meaning(symbol: Symbol) -> Form | None:
            return instance.pay_from_worth(scaled) if symbol == PAY else forms.meaning(symbol)

        by_option = [Symbol(Kind.SHARE, rank) for rank in np.argsort(instance.order).tolist()]
        columns = [*forms.amounts, *by_option, WORTH]
        sizes = np.r_[scaled.amount_sizes, np.ones(len(by_option)), scaled.units.size]
        table = np.zeros((len(sides.rows), 1 + len(columns)))
        for row, side in zip(table, sides.rows, strict=True):
            form = substitute(side.form, meaning)
            row[0] = form.get(CONSTANT, mpq(0)) + side.slack
            row[1:] = sizes * [float(form.get(symbol, 0)) for symbol in columns]
            row /= np.abs(row[1:]).max() or abs(row[0]) or 1
        first_share = 1 + len(forms.amounts)
        repeats = {instance.order[rank] for rank in instance.repeats}
        parts = table[:, 0], table[:, 1:first_share], table[:, first_share:-1], table[:, -1]
        return cls(*parts, repeats)

    def always_hold(self) -> np.ndarray:
        """Mark the rows that all shares meet, such as half of ``share == 0``."""
        on_shares = (self.worth == 0) & ~self.amounts.any(axis=1)
        return on_shares & (self.constant + self.shares.min(axis=1) >= -tolerances.NOISE)

    def equations(self, ignored: np.ndarray) -> np.ndarray:
        """Mark the rows whose opposite is a row too, and is not among the `ignored`."""
        rows = np.c_[self.constant, self.amounts, self.shares, self.worth]
        others = rows[~ignored]
        misses = [np.abs(others + row).max(axis=1).min(initial=np.inf) for row in rows]
        return np.array(misses) < tolerances.SETTLED

    def room(self, scaled: Scaled, amounts: Floats, ranks: np.ndarray, shares: Floats) -> Floats:
        """Return each row's value if the `ranks` of `scaled` have these `shares`."""
        worths = scaled.base[ranks] + scaled.pay[ranks] @ amounts
        options = np.array(scaled.options)[ranks]
        from_types = self.shares[:, options] @ shares + self.worth * (shares @ worths)
        return self.constant + self.amounts @ amounts + from_types

    def extend(self, cells: Cells, model: Model, scaled: Scaled) -> None:
        """Add the rows to a bare ladder, loosened so that they cut off no contract.

        The ladder leaves out a tail of dear types, and the search leaves out actions that next to
        nobody can be made to take. That mass is put where it helps a row most. No type in the
        tail takes an action that is worth more than the mean, so that limits what it is paid.
        """
        shares = shares_on_ladder(model, cells.mass)
        options = list(scaled.options[: len(shares)])
        total = cells.mass + cells.tail
        unseen = cells.tail
        if len(scaled.options) < self.shares.shape[1]:
            unseen += tolerances.SETTLED / 10
        model.rules = pyo.ConstraintList(doc="The user's constraints")
        for option, share in zip(options, shares, strict=True):
            if option in self.repeats and not isinstance(share, int | float):
                model.rules.add(share <= 0)
        for i, constant in enumerate(self.constant):
            leeway = unseen * np.abs(self.shares[i]).max() + tolerances.NOISE * (1 + abs(constant))
            worth = self.worth[i] + max(self.worth[i], 0) * unseen / cells.mass
            body = linear(self.amounts[i], model.amount.values(), constant + leeway)
            body += float(worth) * model.mean_worth
            weights = self.shares[i, options].tolist()
            body += sum(weight * share for weight, share in zip(weights, shares, strict=True))
            model.rules.add(body >= 0)
            on_shares = not self.worth[i] and not self.amounts[i].any()
            if on_shares and not isinstance(cells.types, Discrete):
                # With this leeway, the row is a sum of these weights over the shares.
                loosened = self.shares[i, list(scaled.options)] + (constant + leeway) / total
                _limit_switches(model, scaled, cells, loosened)


def _limit_switches(model: Model, scaled: Scaled, cells: Cells, weights: Floats) -> None:
    """State ``weights · shares >= 0`` on the steps that it makes nearly all or no types climb.

    Where the density vanishes, a solver's tolerance on a mass is a wide range of switches.
    """
    types = cells.types
    total = cells.mass + cells.tail
    for a in model.switch:
        staying, climbing = weights[: a + 1].max(), weights[a + 1 :].max()
        effort = float(scaled.costs[a + 1] - scaled.costs[a])
        if not effort or staying * climbing >= 0:
            continue
        # The mass that climbs is at least this if climbing helps the row, and else at most this.
        mass = total * staying / (staying - climbing)
        if min(mass, total - mass) > _NEAR_AN_END:
            continue
        rise = model.height[a + 1] - model.height[a]
        # These types are just outside that mass, as the CDF then has to confirm.
        around = np.clip(mass + np.array([-1, 1]) * tolerances.NOISE / 10, 0, total)
        below, above = types.quantile(around) * [1 - tolerances.SOLVER, 1 + tolerances.SOLVER]
        if climbing > 0 and types.cdf(below) < mass:
            model.rules.add(rise >= effort * float(min(below, cells.dearest)))
        elif climbing < 0 and types.cdf(above) > mass and above < cells.dearest:
            model.rules.add(rise <= effort * float(above))
