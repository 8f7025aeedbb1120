"""Valid inequalities on the switches, for rows that leave next to no room.

The relaxation knows a mass only to a solver's tolerance, or to a cell. That is a wide range of
switches where the density vanishes, and branching alone narrows it very slowly.
"""

import numpy as np

from optcontract import tolerances
from optcontract.formulations.blocks import Model
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats

#: A mass this near to all or none of the types is also stated as a limit on its switch.
_NEAR_AN_END = 1e-6
#: A share below this is none, but for the rounding of the row and of the CDF.
_NO_SHARE = 2e-14
#: A row's weights, of which the largest is about 1, may be off by this.
_ROUNDING = 1e-15
#: The CDF is read at so many types, from this share of their range above the cheapest.
_GRID_POINTS = 50_000
_GRID_START = 1e-12


def limit_switches(model: Model, cells: Cells, weights: Floats) -> None:
    """Bound the switch of each step that ``weights · shares >= 0`` makes all or none climb."""
    types = cells.types
    total = cells.mass + cells.tail
    for a, switch in model.switch.items():
        staying, climbing = weights[: a + 1].max(), weights[a + 1 :].max()
        if staying * climbing >= 0:
            continue
        # The mass that climbs is at least this if climbing helps the row, and else at most this.
        mass = total * staying / (staying - climbing)
        if min(mass, total - mass) > _NEAR_AN_END:
            continue
        # These types are just outside that mass, as the CDF then has to confirm.
        around = np.clip(mass + np.array([-1, 1]) * tolerances.NOISE / 10, 0, total)
        below, above = types.quantile(around) * [1 - tolerances.SOLVER, 1 + tolerances.SOLVER]
        if climbing > 0 and types.cdf(below) < mass:
            model.side_rows.add(switch >= float(min(below, cells.dearest)) / model.type_unit[a])
        elif climbing < 0 and types.cdf(above) > mass and above < cells.dearest:
            model.side_rows.add(switch <= float(above) / model.type_unit[a])


def limit_widths(
    model: Model, cells: Cells, weights: Floats, largest: float, unseen: float
) -> None:
    """Close up the switches around each rank that ``weights · shares >= 0`` leaves no share.

    ::

        switch[r-1] - switch[r] <= relative · switch[r-1] + absolute

    The types between them take the rank, but for an `unseen` mass, so they must weigh nothing.
    No option, in the ladder or not, has a weight above the `largest`.
    """
    is_empty = max(largest, _ROUNDING) < _NO_SHARE / 2 * -weights[: len(model.height)]
    if not is_empty.any() or not len(model.switch) or not cells.dearest:
        return
    relative, absolute = _widest_without_mass(cells, _NO_SHARE + unseen)
    units = [cells.dearest, *model.type_unit.values()]
    inner = [unit * switch for unit, switch in zip(units[1:], model.switch.values(), strict=True)]
    switches = [cells.dearest, *inner, cells.cheapest]
    for rank in np.flatnonzero(is_empty).tolist():
        excess = (1 - relative) * switches[rank] - switches[rank + 1] - absolute
        # The last term keeps a row with no other variable from being a plain True or False.
        model.side_rows.add(excess / units[rank] + 0 * model.mean_worth <= 0)


def limit_efforts(model: Model, scaled: Scaled, cells: Cells, most_worth: float) -> None:
    """Bound each switch, if a budget keeps the mean worth next to the least that it can be.

    Every type gets at least the best of the least costly options, and each step then adds
    ``effort · switch · mass``.
    """
    least_worth = (cells.mass + cells.tail) * scaled.base[scaled.costs == scaled.costs[0]].max()
    room = most_worth - least_worth + _NO_SHARE * abs(most_worth)
    if room > _NEAR_AN_END:
        return
    grid = _grid(cells)
    moments = grid * cells.types.cdf(grid)
    for a, switch in model.switch.items():
        too_dear = grid[(scaled.costs[a + 1] - scaled.costs[a]) * moments > max(room, 0)]
        if len(too_dear):
            model.side_rows.add(switch <= float(too_dear[0]) / model.type_unit[a])


def _grid(cells: Cells) -> Floats:
    shares = np.append(0, np.geomspace(_GRID_START, 1, _GRID_POINTS))
    return cells.cheapest + (cells.dearest - cells.cheapest) * shares


def _widest_without_mass(cells: Cells, trace: float) -> tuple[float, float]:
    """Return a relative and an absolute width that no range of types with only a trace exceeds."""
    grid = _grid(cells)
    cdf = np.maximum.accumulate(cells.types.cdf(grid))
    # A range that starts between one point and the next holds more than the trace before its end.
    starts = grid[:-1]
    ends = np.append(grid, cells.dearest)[np.searchsorted(cdf, cdf[1:] + trace, side="right")]
    # A relative width suits the upper tail, and an absolute one the types near 0.
    upper_half = cdf[1:] >= cdf[-1] / 2
    relative = float(np.max(1 - starts[upper_half] / ends[upper_half]))
    return relative, float(np.max((1 - relative) * ends - starts, initial=0))
