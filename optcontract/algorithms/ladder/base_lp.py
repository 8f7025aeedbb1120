"""The base LP: the linear part of the ladder's Pyomo model, compiled once for a whole search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyomo.core as pyo

from optcontract.algorithms.ladder.disjunctive_cuts import add_cuts, find_runs
from optcontract.formulations.blocks import Model, add_rows, linear
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import Step, build_bare_ladder, greatest_amounts
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.solvers.arrays import compile_model

#: Breaking the LP's ties may raise its bound by this share of the gap.
_TIE_SHARE_OF_GAP = 0.05

#: Adds rows to a bare ladder, and variables with finite bounds if it needs any. The rows may hold
#: the moments only through `mean_worth`, since aggregation keeps only their weighted means.
Extension: TypeAlias = Callable[[Model, Scaled], None]
#: A span has at most this many ranks, since its columns grow with their square, and switches
#: that differ by at most this factor, since they share a unit.
_RANKS_IN_SPAN = 32
_TYPES_IN_SPAN = 16
#: Below this gap, column generation stops at the incumbent's value and not at the gap above it.
TINY_GAP = 1e-5


@dataclass(frozen=True)
class Variant:
    """Which problem the ladder states.

    In a `menu` each rank has a contract of its own. `extend` adds side constraints. Only
    contracts that are worth at least `lowest` are sure to be searched.
    """

    menu: bool = False
    extend: Extension | None = None
    lowest: float = -np.inf


class BaseLP:
    """The bare ladder as `arrays`, and where its variables and rows stand in them."""

    def __init__(
        self,
        scaled: Scaled,
        cells: Cells,
        steps: list[Step],
        rent: float,
        variant: Variant,
        gap: float,
        excess: float,
    ) -> None:
        self.scaled = scaled
        self.variant = variant
        self.max_switches = np.array([step.max_switch for step in steps])
        self.type_units = np.array([step.unit for step in steps])
        self.always_breakpoints = _always_breakpoints(self.type_units)
        model = build_bare_ladder(scaled, cells, steps, rent, variant.menu)
        ranks = list(model.height)
        contracts = list(model.contract.values()) if variant.menu else [model]

        # A safe dual bound needs every variable bounded, and the switches bound the envelope.
        slopes = np.append(
            self.max_switches, np.full(len(scaled.costs) - len(ranks), cells.cheapest)
        )
        tallest = rent + np.append(0, np.cumsum(slopes * np.diff(scaled.costs)))
        for rank in ranks[1:]:
            model.height[rank].setub(float(tallest[rank]))
        most_amounts = greatest_amounts(scaled, tallest)
        for contract in contracts:
            for amount, upper in zip(contract.amount.values(), most_amounts, strict=True):
                amount.setub(float(upper))
        if variant.extend:
            variant.extend(model, scaled)
        if gap > TINY_GAP:
            most_pay = max(np.mean(np.maximum(tallest - scaled.base, 0)), gap)
            _break_ties(model, scaled, contracts, _TIE_SHARE_OF_GAP * gap / most_pay)
        # In a menu, a rank that touches says nothing of its neighbours' contracts.
        self.runs = [] if variant.menu else find_runs(scaled, ranks[-1], most_amounts, gap, excess)
        add_cuts(model, scaled, steps, self.runs)
        _add_weights(model)
        self.arrays = arrays = compile_model(model)
        self.by_column = arrays.matrix.T.tocsr()

        self.amount = np.array([arrays.columns(contract.amount.values()) for contract in contracts])
        self.height = arrays.columns(model.height.values())
        self.switch = arrays.columns(model.switch.values())
        self.mass = arrays.columns(model.mass.values())
        self.moment = arrays.columns(model.moment.values())
        self.weight = arrays.columns(model.weight.values())
        row_of = {id(constraint): row for row, constraint in enumerate(arrays.constraints)}

        def rows(constraints: list[object]) -> np.ndarray:
            return np.array([row_of[id(constraint)] for constraint in constraints], dtype=int)

        self.convexity = rows(list(model.convexity.values()))
        self.slope = rows(list(model.slope.values()))
        #: For each rank, its incentive compatibility row (worth <= height), and the two rows by
        #: which switch and mass do not rise across it.
        self.covered = rows(
            [model.incentive_compatibility[a, a if variant.menu else 0] for a in ranks]
        )
        self.falls = rows(list(model.monotonicity.values())).reshape(2, -1)
        self.cuts = rows(list(model.run_touches.values())).reshape(-1, 2)


def _break_ties(model: Model, scaled: Scaled, contracts: list[Model], weight: float) -> None:
    """Add a trace of the ranks' mean pay to the objective. That can only raise the bound.

    The value depends on the envelope alone, so the LP would otherwise pay nothing, and every rank
    would seem to need branching. Now it pays as much as fits under the envelope.
    """
    pay = weight * scaled.pay[: len(model.height)] / len(scaled.costs)
    by_contract = pay if len(contracts) > 1 else pay.sum(axis=0, keepdims=True)
    for contract, weights in zip(contracts, by_contract, strict=True):
        model.value.expr += linear(weights, contract.amount.values())


def _add_weights(model: Model) -> None:
    """Add a convexity row for each step, which column generation fills with vertex weights."""
    model.weight = pyo.Var(list(model.moment), doc="Total weight of the vertices of a step")
    rows = {a: weight == 1 for a, weight in model.weight.items()}
    add_rows(model, "convexity", "A convex combination's weights add up to 1", rows)


def _always_breakpoints(type_units: Floats) -> np.ndarray:
    """Mark the ends of the ladder, and enough ranks to keep a span small and of one magnitude."""
    marked = np.zeros(len(type_units) + 1, dtype=bool)
    magnitudes = np.floor(np.log(type_units) / np.log(_TYPES_IN_SPAN))
    marked[1:-1] = np.diff(magnitudes) != 0
    marked[::_RANKS_IN_SPAN] = True
    marked[-1] = True
    return marked
