"""Giving a formulation's variables the values that stand for a contract."""

from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.core as pyo

from optcontract.core import welfare
from optcontract.core.responses import shares, spans
from optcontract.formulations.blocks import Model
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import exact_steps
from optcontract.formulations.scaled import Scaled
from optcontract.side_constraints.primal_heuristic import Contract


def load_solution(model: Model, scaled: Scaled, cells: Cells, contract: Contract) -> None:
    """Make a model's variables hold a contract."""
    instance = contract.instance
    for j, variable in model.amount.items():
        _set(variable, float(contract.point.amounts[j]) / scaled.amount_sizes[j])
    if len(instance.terms.families) > 1:
        for family, variable in model.in_family.items():
            _set(variable, family == contract.family)

    if instance.formulation == "textbook":
        for (k, rank), variable in model.plays.items():
            _set(variable, contract.ranks[k] == rank)
        for variable, theta in zip(
            model.utility.values(), instance.types.exact_values, strict=True
        ):
            _set(variable, _utility(scaled, contract, theta))
        return
    switches = _place_envelope(model, scaled, cells, contract)
    if instance.is_listed:
        _place_in_cells(model, cells, contract, switches)
    else:
        _place_totals(model, scaled, cells, contract)


def _utility(scaled: Scaled, contract: Contract, theta: Fraction) -> float:
    least_cost = contract.instance.ranked[0].cost
    best = max(line.worth - theta * (line.cost - least_cost) for line in contract.lines)
    return float(best - scaled.least_worth) / scaled.units.size


def _place_envelope(model: Model, scaled: Scaled, cells: Cells, contract: Contract) -> list[float]:
    """Take the true envelope, with its slopes clipped to the types' range. Return the slopes."""
    instance = contract.instance
    cheapest, dearest = map(Fraction, (cells.cheapest, cells.dearest))
    if instance.is_listed:
        cheapest = instance.types.exact_values[0]
        dearest = instance.types.exact_values[-1]
    # For each rank that some type in that range takes, the highest such type.
    highest = {
        instance.order.index(span.option): min(span.high, dearest)
        for span in spans(contract.lines)
        if span.high >= cheapest and span.low <= dearest
    }
    for rank, variable in model.on_envelope.items():
        _set(variable, rank in highest)

    height = _utility(scaled, contract, dearest)
    _set(model.height[0], height)
    unit = cells.dearest or 1.0
    switches = []
    for a in model.switch:
        switch = float(max((high for r, high in highest.items() if r > a), default=cheapest))
        mass = float(sum(share for rank, share in contract.shares.items() if rank > a))
        _set(model.switch[a], switch / unit)
        _set(model.mass[a], mass)
        _set(model.moment[a], switch * mass / unit)
        height += switch * (scaled.costs[a + 1] - scaled.costs[a])
        _set(model.height[a + 1], height)
        switches.append(switch)
    return switches


def _place_in_cells(model: Model, cells: Cells, contract: Contract, switches: list[float]) -> None:
    for variable in model.blend.values():
        _set(variable, 0)
    for a, step in enumerate(exact_steps(cells, len(switches))):
        # Cell k stands for "the k cheapest types climb".
        cell = sum(rank > a for rank in contract.ranks)
        for edge in step.inner_binary_edges:
            _set(model.at_least[a, edge], cell >= edge)
        ends = cells.vertices(cell, cell + 1, step.max_switch)[:, 0]
        for vertex, weights in enumerate(np.eye(len(ends))):
            _set(model.blend[a, cell, vertex], np.interp(switches[a], ends, weights))


def _place_totals(model: Model, scaled: Scaled, cells: Cells, contract: Contract) -> None:
    """Make a relaxation's totals the true ones. Its segments are too coarse for the contract."""
    instance = contract.instance
    worth = sum(
        share * (contract.lines[instance.order[rank]].worth - scaled.least_worth)
        for rank, share in contract.shares.items()
    )
    # The relaxation leaves out a tail of types, so the envelope's foot takes up their pay.
    missing = float(worth) / scaled.units.size - pyo.value(model.mean_worth)
    _set(model.height[0], model.height[0].value + missing / cells.mass)
    played = shares(contract.lines, instance.problem.types)
    _set(
        model.measured_rent,
        welfare.rent(instance.problem, contract.lines, played, instance.terms.floor),
    )


def _set(variable: Any, value: Any) -> None:
    # Rounding may put a value a hair outside its bounds, and Pyomo would log that.
    if not variable.fixed:
        variable.set_value(float(value), skip_validation=True)
