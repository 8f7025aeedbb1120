"""Postsolve under side constraints, where dust can go only if Newton's method repairs the rows."""

import numpy as np
from gmpy2 import mpq

from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.postsolve import DIGITS, DUST_PAYMENT, DUST_SHARE, DUST_SHARE_OF_GAP
from optcontract.side_constraints.ladder.newton import NewtonRepair
from optcontract.side_constraints.ladder.rows import LadderRows
from optcontract.side_constraints.ladder.ties import TypeChoice
from optcontract.side_constraints.linear_forms import Kind, SideConstraints, SideRow, Symbol
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic, Contract
from optcontract.solvers.rational_simplex import ONE, Rational


def tidy(heuristic: ConstrainedHeuristic, bound: Rational) -> None:
    """Rid a contract for continuous types of dust, as far as the constraints and the gap allow."""
    best = heuristic.incumbent.best
    instance = heuristic.instance
    room = max(heuristic.gap - float(bound - best.value), 0.0)
    least = best.value - mpq(min(room / 2, DUST_SHARE_OF_GAP * heuristic.gap))
    scaled = Scaled.of(
        instance.problem, instance.terms.families[best.family], heuristic.precision.units
    )
    symbols = instance.forms(best.family).amounts

    def amounts_of(contract: Contract) -> Floats:
        money = [float(contract.point.amounts[symbol.place]) for symbol in symbols]
        return np.array(money) / scaled.amount_sizes

    def newton_without(dust: list[Symbol]) -> NewtonRepair:
        rows = (*heuristic.sides.rows, *(SideRow("dust", {symbol: -ONE}) for symbol in dust))
        ladder_rows = LadderRows.of(instance, SideConstraints(rows, ()), best.family, scaled)
        return NewtonRepair(heuristic, best.family, scaled, ladder_rows)

    def takes(trial: Contract, dust: list[Symbol]) -> bool:
        clean = not any(trial.figure(symbol) for symbol in dust)
        return clean and heuristic.incumbent.consider(trial, heuristic.value - least)

    largest = max(best.point.amounts)
    specks = [s for s in symbols if best.figure(s) < DUST_PAYMENT * largest]
    slivers = [
        Symbol(Kind.SHARE, rank)
        for rank in range(len(instance.ranked))
        if best.shares.get(rank, 0) < DUST_SHARE
    ]
    taken = [TypeChoice(rank) for rank, share in best.shares.items() if share >= DUST_SHARE]
    removed: list[Symbol] = []
    # All of the dust goes if it can, and otherwise one kind of it.
    for dust in (specks + slivers, slivers, specks):
        trials = newton_without(dust).attempts(amounts_of(best), taken)
        if any(takes(trial, dust) for trial in trials):
            removed = dust
            break
    amounts = amounts_of(heuristic.incumbent.best)
    rounder = newton_without([])
    for digits in DIGITS:
        if takes(rounder.contract(amounts, digits), removed):
            return
