"""Moving a contract for continuous types until it meets the rules, by Newton's method.

A relaxation's solution misses the rules by its own small error. Near a contract, each switch is
linear in the amounts, and the mass below it follows the density. So a small linear program finds
the shortest move that mends the rules, and the real responses to the result are taken again.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse
from gmpy2 import mpq

from optcontract import numeric, tolerances
from optcontract.constraints.adaptive.totals import Totals
from optcontract.constraints.incumbent import Contract, Incumbent
from optcontract.constraints.pricing import Point
from optcontract.core.distributions import Distribution
from optcontract.core.responses import finite
from optcontract.milp.formulations.scaled import ALL_DIGITS, Scaled
from optcontract.milp.solvers import Solver
from optcontract.milp.solvers.proved import LinearProgram, Prover
from optcontract.numeric import Floats
from optcontract.stopping import Watch

_MOST_STEPS = 8
#: Amounts of this many digits lose a solver's dust, and keep the margins below.
_CLEAN_DIGITS = 12
#: A move aims this far inside the rules on totals, and this fraction away from an atom.
_MARGIN = 1e-10
#: A mass this large within `tolerances.SWITCH_BLUR` of a switch is an atom.
_ATOM = 1e-4
#: No move is longer than this many times the shortfall that it mends.
_LONGEST = 1e6


class _Slopes(NamedTuple):
    """How the value and the rows follow the amounts. A move keeps ``pins · move >= pushes``."""

    value: Floats
    rows: Floats
    pins: list[Floats]
    pushes: list[float]


class Repairer:
    """Mends contracts of one `family`, which `scaled` and `totals` are of."""

    def __init__(self, incumbent: Incumbent, family: int, scaled: Scaled, totals: Totals) -> None:
        self._incumbent = incumbent
        self._family = family
        self._scaled = scaled
        self._totals = totals
        self._on_totals = (totals.worth != 0) | totals.shares.any(axis=1)
        # These programs prove nothing and take no time, so the user's limits are not for them.
        self._prover = Prover(Solver(), Watch())

    def contract(self, amounts: Floats, digits: int = ALL_DIGITS) -> Contract:
        """Return what amounts really do, once they are rounded to `digits`."""
        task = self._incumbent.task
        money = [mpq(0)] * len(task.terms.hull.bonuses)
        sums = self._scaled.allowed(amounts) * self._scaled.amount_sizes
        for symbol, amount in zip(task.pieces(self._family).amounts, sums, strict=True):
            money[symbol.place] = mpq(numeric.decimal(float(f"{amount:.{digits}g}")))
        return self._incumbent.evaluate(self._family, Point(mpq(0), money, []))

    def attempts(self, amounts: Floats, wanted: list[int]) -> Iterator[Contract]:
        """Yield contracts from these amounts on, each nearer to meeting the rows than the last.

        The `wanted` ranks are kept ahead of the others of their cost.
        """
        scaled = self._scaled
        amounts = np.where(amounts < tolerances.NOISE, 0, scaled.allowed(amounts))
        leads, offsets = self._leads(wanted)
        for _ in range(_MOST_STEPS):
            contract = self.contract(amounts, _CLEAN_DIGITS)
            yield contract
            ranks = np.array(list(contract.shares))
            shares = np.array(list(contract.shares.values()), dtype=float)
            room = self._totals.room(self._scaled, amounts, ranks, shares)
            if room.min(initial=0) > -_MARGIN:
                # Only rounding is left to blame, as for a payment that is to equal 100/3.
                yield self.contract(amounts)
            slopes = self._slopes(contract, amounts)
            behind = _MARGIN - offsets - leads @ amounts
            if behind.max(initial=0) > _MARGIN / 2:
                # All the types at such a rank move at once, so the totals say nothing yet.
                room = np.where(self._on_totals, 1.0, room)
            slopes = slopes._replace(pins=[*slopes.pins, *leads], pushes=[*slopes.pushes, *behind])
            move = self._move(amounts, room, slopes)
            if move is None:
                return
            amounts = np.where(amounts + move < tolerances.NOISE, 0, amounts + move)

    def _leads(self, ranks: list[int]) -> tuple[Floats, Floats]:
        """Return ``leads · x + offsets``: how far ranks are ahead of the others of their cost."""
        scaled = self._scaled
        pairs = [
            (rank, rival)
            for rank in ranks
            for rival in np.flatnonzero(scaled.costs == scaled.costs[rank])
            if np.any(scaled.pay[rank] != scaled.pay[rival])
        ]
        own, rivals = np.array(pairs, dtype=int).reshape(-1, 2).T
        return scaled.pay[own] - scaled.pay[rivals], scaled.base[own] - scaled.base[rivals]

    def _slopes(self, contract: Contract, amounts: Floats) -> _Slopes:
        """Differentiate at a contract, with the same ranks in use.

        ::

            switch between ranks a and b = (worth[a] - worth[b]) / (c_a - c_b)
            d share[a] = -d share[b] = density · d switch
            d mean_worth = Σ share · d worth + Σ worth · d share
        """
        scaled = self._scaled
        types = scaled.problem.types
        ranks = list(contract.shares)
        d_shares = np.zeros((len(ranks), len(amounts)))
        pins = []
        pushes = []
        passed = 0.0
        for i, (dear, cheap) in enumerate(pairwise(ranks)):
            passed += float(contract.shares[dear])
            extra_cost = scaled.costs[dear] - scaled.costs[cheap]
            if extra_cost <= 0:
                continue
            d_switch = (scaled.pay[dear] - scaled.pay[cheap]) / extra_cost
            switch = finite(contract.spans[i].high)
            density, side = density_at(types, switch, passed)
            d_shares[i] += density * d_switch
            d_shares[i + 1] -= density * d_switch
            if side:
                pins.append(side * d_switch / switch)
                pushes.append(_MARGIN)

        shares = np.array(list(contract.shares.values()), dtype=float)
        worths = scaled.base[ranks] + scaled.pay[ranks] @ amounts
        d_worth = shares @ scaled.pay[ranks] + worths @ d_shares
        totals = self._totals
        options = np.array(scaled.options)[ranks]
        d_rows = totals.amounts + totals.shares[:, options] @ d_shares
        d_rows += np.outer(totals.worth, d_worth)
        return _Slopes(scaled.rewards[ranks] @ d_shares - d_worth, d_rows, pins, pushes)

    def _move(self, amounts: Floats, room: Floats, slopes: _Slopes) -> Floats | None:
        """Return a short move that mends the linearised rows, and costs little.

        ::

            maximise  d value · move - price · Σ |move|
            room + d rows · move >= margin
        """
        scaled = self._scaled
        matrix = np.vstack([slopes.rows, -scaled.stacks, *slopes.pins])
        price = 2 * np.abs(slopes.value).max() + tolerances.SOLVER
        # An equation leaves no room for a margin.
        for margin in (_MARGIN, 0.0):
            needs = np.r_[
                margin * self._on_totals - room, scaled.stacks @ amounts - 1, slopes.pushes
            ]
            # The move is counted in shortfalls, so that a solver's tolerance is a trace of those.
            unit = needs.max(initial=0)
            if unit <= 0:
                return None
            ups = np.minimum(scaled.limits - amounts, amounts + 1)
            self._prover.load(
                LinearProgram(
                    gains=np.r_[slopes.value - price, -slopes.value - price] / price,
                    offset=0.0,
                    matrix=scipy.sparse.csr_array(np.c_[matrix, -matrix]),
                    least=np.maximum(needs / unit, -_LONGEST),
                    most=np.full(len(needs), np.inf),
                    lower=np.zeros(2 * len(amounts)),
                    upper=np.clip(np.r_[ups, amounts] / unit, 0, _LONGEST),
                )
            )
            if (point := self._prover.maximise().point) is not None:
                return unit * (point[: len(amounts)] - point[len(amounts) :])
        return None


class Density(NamedTuple):
    """The `height` of the density. `side` is 1 just above an atom, -1 just below, and else 0."""

    height: float
    side: int = 0


def density_at(types: Distribution, switch: float, passed: float) -> Density:
    """Return the density at a switch that has the mass `passed` below it."""
    width = tolerances.SWITCH_BLUR * switch
    if not width:
        return Density(0.0)
    far_below, below, above, far_above = types.cdf(switch + width * np.array([-2, -1, 1, 2]))
    if above - below < _ATOM:
        return Density((above - below) / (2 * width))
    if above - passed < passed - below:
        return Density((far_above - above) / width, 1)
    return Density((below - far_below) / width, -1)
