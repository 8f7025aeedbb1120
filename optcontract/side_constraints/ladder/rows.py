"""Side constraints on payments, shares and expected money, as rows in a solver's units."""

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
from optcontract.side_constraints.ladder.switch_cuts import (
    limit_efforts,
    limit_switches,
    limit_widths,
)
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
    Each row has a largest coefficient of 1. The options that are `never_taken` get no share.
    """

    constant: Floats
    amounts: Floats
    shares: Floats
    worth: Floats
    never_taken: set[int]

    @classmethod
    def of(
        cls, instance: Instance, sides: SideConstraints, family: int, scaled: Scaled
    ) -> "LadderRows":
        """Reformulate the constraints for a family, which `scaled` is of."""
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
        never_taken = {instance.order[rank] for rank in forms.never_taken}
        parts = table[:, 0], table[:, 1:first_share], table[:, first_share:-1], table[:, -1]
        return cls(*parts, never_taken)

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
        slivers = tolerances.SETTLED / 10 if len(scaled.options) < self.shares.shape[1] else 0.0
        unseen = cells.tail + slivers
        model.side_rows = pyo.ConstraintList(doc="The user's constraints")
        for option, share in zip(options, shares, strict=True):
            if option in self.never_taken and not isinstance(share, int | float):
                model.side_rows.add(share <= 0)
        for i, constant in enumerate(self.constant):
            leeway = unseen * np.abs(self.shares[i]).max() + tolerances.NOISE * (1 + abs(constant))
            worth = self.worth[i] + max(self.worth[i], 0) * unseen / cells.mass
            body = linear(self.amounts[i], model.amount.values(), constant + leeway)
            body += float(worth) * model.mean_worth
            weights = self.shares[i, options].tolist()
            body += sum(weight * share for weight, share in zip(weights, shares, strict=True))
            model.side_rows.add(body >= 0)
            if not isinstance(cells.types, Discrete) and np.all(self.amounts[i] <= 0):
                # With its constant, the row puts these weights on the options' shares.
                on_options = self.shares[i] + constant / total
                on_ranks = on_options[list(scaled.options)]
                if self.worth[i] < 0:
                    most_worth = total * on_options.max() / -self.worth[i]
                    limit_efforts(model, scaled, cells, most_worth * (1 + slivers) + slivers)
                elif not self.worth[i]:
                    limit_switches(model, cells, on_ranks + leeway / total)
                    limit_widths(model, cells, on_ranks, on_options.max(), slivers)
