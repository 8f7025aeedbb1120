"""Turning the solutions of relaxations into real menus, for the incumbent."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from optcontract import tolerances
from optcontract.core.problem import Problem
from optcontract.core.terms import Family
from optcontract.formulations.scaled import Scaled
from optcontract.menus.choice import Item, Offer, menu_earnings
from optcontract.menus.lotteries import Lottery, item_of, menus_near
from optcontract.menus.subproblem import MenuProgram, pools_of
from optcontract.numeric import Floats
from optcontract.search.estimates import estimated_response
from optcontract.search.precision import Precision
from optcontract.search.primal_heuristic import (
    WORTH_EVALUATING,
    AssignmentHeuristic,
    Proposal,
    believed_levels,
)
from optcontract.search.subproblem import Group
from optcontract.search.task import TaskFor
from optcontract.stopping import Stopped, Watch

#: The perturbations to try (see `MenuProgram`), from the least that outweighs a float's rounding.
EPSILONS = (Fraction(0), *(Fraction(1, 10**zeros) for zeros in (15, 13, 11, 9, 7)))
#: Rounding a menu to floats may give up this share of the gap before the agent is perturbed more.
_ROUNDING_SHARE_OF_GAP = 1e-3


class MenuHeuristic(AssignmentHeuristic[Sequence[Item]]):
    """The primal heuristic for menus. Its `incumbent` holds items, at first those of `first`.

    `history` holds each menu that was once the incumbent, with its value.
    """

    def __init__(
        self,
        problem: Problem,
        family: Family,
        precision: Precision,
        watch: Watch,
        first: Sequence[Item],
    ) -> None:
        super().__init__(problem, precision.units, watch)
        self.family = family
        self._rounding_loss = _ROUNDING_SHARE_OF_GAP * precision.gap_in_units
        self.incumbent.consider(first)
        self.history = [(self.value, first)]

    def _earnings(self, items: Sequence[Item]) -> Fraction:
        return menu_earnings(self.problem, items)

    def value_of(self, items: Sequence[Item]) -> float:
        """Return what a menu really earns, in `units`."""
        return self.units.from_money(self._earnings(items))

    def consider(self, items: Sequence[Item]) -> None:
        """Keep a menu if it really earns more."""
        distinct = list(dict.fromkeys(items))
        # The exact searches resolve values far below the unit, so the noise is relative.
        least_gain = max(tolerances.NOISE * abs(self.value), math.ulp(self.value))
        if self.incumbent.consider(distinct, -least_gain):
            self.history.append((self.value, distinct))

    def consider_lotteries(self, lotteries: Sequence[Lottery], enough: float) -> None:
        """Try the menus near a linear program's solution, until one earns `enough`."""
        for items in menus_near(self.family, lotteries):
            if self.value >= enough:
                return
            self.consider(items)

    def propose(self, proposal: Proposal, touching: bool, worthwhile: float) -> None:
        """Try a solution of the search: with the assignment that it claims, and as it really is."""
        scaled = proposal.scaled
        contracts = scaled.allowed(proposal.amounts)
        # Whoever takes a rank picks the contract that pays it most. So a menu acts like a single
        # contract that has a bonus of that size for each rank.
        pays = contracts @ scaled.pay.T
        bonuses = pays.max(axis=0)
        by_rank = replace(scaled, pay=np.eye(len(bonuses)))
        gains = by_rank.gains(bonuses)
        picks = contracts[pays.argmax(axis=0)]

        def offer(ranks: np.ndarray, switches: Floats, masses: Floats) -> None:
            levels = believed_levels(self.problem.types, switches, masses)
            taken = ranks[np.diff(levels) < 0]
            self._try_assignment(scaled, picks[taken], ranks, gains[ranks], levels)

        if touching:
            offer(proposal.ranks, proposal.switches, proposal.masses)
        value, ranks, switches = estimated_response(by_rank, proposal.cells, bonuses)
        if value > self.value + max(0 if touching else worthwhile, WORTH_EVALUATING):
            offer(ranks, switches, proposal.cells.estimate(switches))

    def _keep(self, scaled: Scaled, amounts: Floats) -> None:
        self.consider([(Offer(1.0, scaled.contract(row)),) for row in amounts])

    def _subproblem(self, scaled: Scaled, groups: Sequence[Group]) -> float:
        family = scaled.family
        upper = math.inf
        # A stop after the first program must not lose its bound.
        with suppress(Stopped):
            for epsilon in EPSILONS:
                program = MenuProgram(self.problem, family, pools_of(groups), epsilon)
                found = program.solve(self.watch)
                if found is None:
                    return upper if epsilon else -math.inf
                money, lotteries = found
                if not epsilon:
                    upper = self.units.from_money(money)
                if upper > self.value:
                    self.consider([item_of(family, lottery) for lottery in lotteries])
                if self.value >= upper - self._rounding_loss:
                    break
        return upper


#: The task of finding a menu.
MenuTask: TypeAlias = TaskFor[MenuHeuristic]
