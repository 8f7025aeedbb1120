"""Moving a contract for continuous types until it meets the constraints, by Newton's method.

A relaxation's solution misses the rows by its own small error. Near a contract, each switch is
linear in the amounts, and the mass below it follows the density. So a small linear program finds
the shortest move that repairs the rows, and the real responses to the result are taken again.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse
from gmpy2 import mpq

from optcontract import numeric, tolerances
from optcontract.core.distributions import Distribution
from optcontract.core.responses import best_response, finite
from optcontract.formulations.scaled import ALL_DIGITS, Scaled
from optcontract.numeric import Floats
from optcontract.side_constraints.ladder.rows import LadderRows
from optcontract.side_constraints.ladder.ties import TypeChoice
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic, Contract
from optcontract.side_constraints.relaxation import ExactPoint
from optcontract.solvers import Solver
from optcontract.solvers.safe_bounds import LinearProgram, SafeSimplex
from optcontract.stopping import Watch

_MOST_STEPS = 8
#: Amounts of this many digits lose a solver's dust, and keep the margins below.
_CLEAN_DIGITS = 12
#: A move aims this far inside the constraints on totals, and this fraction away from an atom.
_MARGIN = 1e-10
#: A mass this large within `tolerances.SWITCH_BLUR` of a switch is an atom.
_ATOM = 1e-4
#: No move is longer than this many times the shortfall that it repairs.
_LONGEST = 1e6


class _Slopes(NamedTuple):
    """How the value and the rows follow the amounts. A move keeps ``pins · move >= pushes``."""

    value: Floats
    rows: Floats
    pins: list[Floats]
    pushes: list[float]


class _Leads(NamedTuple):
    """Chosen ranks are ahead of rivals by ``slopes · x + offsets``. At 0, some ties are `lost`."""

    slopes: Floats
    offsets: Floats
    lost: np.ndarray


class NewtonRepair:
    """Repairs contracts of one `family`, which `scaled` and `ladder_rows` are of."""

    def __init__(
        self, heuristic: ConstrainedHeuristic, family: int, scaled: Scaled, ladder_rows: LadderRows
    ) -> None:
        self._heuristic = heuristic
        self._family = family
        self._scaled = scaled
        self._ladder_rows = ladder_rows
        self._on_totals = (ladder_rows.worth != 0) | ladder_rows.shares.any(axis=1)
        self._idle = ladder_rows.always_hold()
        # An equation leaves no room for a margin.
        self._with_margin = self._on_totals & ~ladder_rows.equations(self._idle)
        # These programs prove nothing and take no time, so the user's limits are not for them.
        self._simplex = SafeSimplex(Solver(), Watch())

    def contract(self, amounts: Floats, digits: int = ALL_DIGITS) -> Contract:
        """Return what amounts really do, once they are rounded to `digits`."""
        instance = self._heuristic.instance
        money = [mpq(0)] * len(instance.terms.hull.bonuses)
        sums = self._scaled.allowed(amounts) * self._scaled.amount_sizes
        for symbol, amount in zip(instance.forms(self._family).amounts, sums, strict=True):
            money[symbol.place] = mpq(numeric.decimal(float(f"{amount:.{digits}g}")))
        return self._heuristic.evaluate(self._family, ExactPoint(mpq(0), money, []))

    def attempts(self, amounts: Floats, choices: Sequence[TypeChoice]) -> Iterator[Contract]:
        """Yield contracts from these amounts on, each nearer to meeting the rows than the last.

        The moves also bring about the `choices`, and then keep them.
        """
        scaled = self._scaled
        amounts = np.where(amounts < tolerances.NOISE, 0, scaled.allowed(amounts))
        leads = self._leads(choices)
        for _ in range(_MOST_STEPS):
            contract = self.contract(amounts, _CLEAN_DIGITS)
            yield contract
            ranks = np.array(list(contract.shares))
            shares = np.array(list(contract.shares.values()), dtype=float)
            room = self._ladder_rows.room(self._scaled, amounts, ranks, shares)
            if room.min(initial=0) > -_MARGIN:
                # Only rounding is left to blame, as for a payment that is to equal 100/3.
                yield self.contract(amounts)
            slopes = self._slopes(contract, amounts)
            if not brings_about(contract, choices):
                # All the types on a tie move at once, so the totals say nothing yet.
                room = np.where(self._on_totals, np.inf, room)
                slopes = slopes._replace(pins=[], pushes=[])
            move = self._move(amounts, np.where(self._idle, np.inf, room), slopes, leads)
            if move is None:
                return
            amounts = np.where(amounts + move < tolerances.NOISE, 0, amounts + move)

    def _leads(self, choices: Sequence[TypeChoice]) -> _Leads:
        scaled = self._scaled
        instance = self._heuristic.instance
        slopes = []
        offsets = []
        lost = []
        for choice in choices:
            utilities = scaled.base - float(choice.theta) * scaled.costs
            for theta, rank, rival in choice.preferences(instance):
                if np.any(slope := scaled.pay[rank] - scaled.pay[rival]):
                    slopes.append(slope)
                    offsets.append(utilities[rank] - utilities[rival])
                    lost.append(instance.loses_tie(theta, rank, rival))
        table = np.reshape(slopes, (len(slopes), len(scaled.limits)))
        return _Leads(table, np.array(offsets), np.array(lost, dtype=bool))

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
        ladder_rows = self._ladder_rows
        options = np.array(scaled.options)[ranks]
        d_rows = ladder_rows.amounts + ladder_rows.shares[:, options] @ d_shares
        d_rows += np.outer(ladder_rows.worth, d_worth)
        return _Slopes(scaled.rewards[ranks] @ d_shares - d_worth, d_rows, pins, pushes)

    def _move(self, amounts: Floats, room: Floats, slopes: _Slopes, leads: _Leads) -> Floats | None:
        """Return a short move that repairs the linearised rows, and costs little.

        ::

            maximise  d value · move - penalty · Σ |move|
            room + d rows · move >= margin
            lead + d leads · move >= margin
        """
        scaled = self._scaled
        matrix = np.vstack([slopes.rows, -scaled.stacks, leads.slopes, *slopes.pins])
        penalty = 2 * np.abs(slopes.value).max() + tolerances.SOLVER
        ahead = leads.offsets + leads.slopes @ amounts
        safe_leads = _MARGIN * (1 + np.abs(leads.slopes) @ amounts)
        # Where there is no room for margins, only the ties that would be lost keep theirs.
        for roomy in (True, False):
            needs = np.r_[
                _MARGIN * (roomy & self._with_margin) - room,
                scaled.stacks @ amounts - 1,
                safe_leads * (roomy | leads.lost) - ahead,
                slopes.pushes,
            ]
            # The move is counted in shortfalls, so that a solver's tolerance is a trace of those.
            unit = needs.max(initial=0)
            if unit <= 0:
                return None
            ups = np.minimum(scaled.limits - amounts, amounts + 1)
            self._simplex.load(
                LinearProgram(
                    objective=np.r_[slopes.value - penalty, -slopes.value - penalty] / penalty,
                    offset=0.0,
                    matrix=scipy.sparse.csr_array(np.c_[matrix, -matrix]),
                    row_lower=np.maximum(needs / unit, -_LONGEST),
                    row_upper=np.full(len(needs), np.inf),
                    lower=np.zeros(2 * len(amounts)),
                    upper=np.clip(np.r_[ups, amounts] / unit, 0, _LONGEST),
                )
            )
            if (point := self._simplex.maximise().point) is not None:
                return unit * (point[: len(amounts)] - point[len(amounts) :])
        return None


def brings_about(contract: Contract, choices: Sequence[TypeChoice]) -> bool:
    """Tell whether the ties of some choices go as those say."""
    instance = contract.instance
    for choice in choices:
        rivals = [each.rival for each in choice.preferences(instance)]
        options = sorted(instance.order[rank] for rank in (choice.rank, *rivals))
        taken = options[best_response([contract.lines[i] for i in options], choice.theta)]
        if taken != instance.order[choice.rank]:
            return False
    return True


class LocalDensity(NamedTuple):
    """The `height` of the density. `side` is 1 just above an atom, -1 just below, and else 0."""

    height: float
    side: int = 0


def density_at(types: Distribution, switch: float, passed: float) -> LocalDensity:
    """Return the density at a switch that has the mass `passed` below it."""
    width = tolerances.SWITCH_BLUR * switch
    if not width:
        return LocalDensity(0.0)
    far_below, below, above, far_above = types.cdf(switch + width * np.array([-2, -1, 1, 2]))
    if above - below < _ATOM:
        return LocalDensity((above - below) / (2 * width))
    if above - passed < passed - below:
        return LocalDensity((far_above - above) / width, 1)
    return LocalDensity((below - far_below) / width, -1)
