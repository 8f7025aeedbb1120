"""Bound tightening by dynamic programming, before any LP is built."""

from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import least_rent, tail_worth
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats

_FEWEST_RUNS = 16
#: Bound tightening works on at most this many runs of cells, and this many table entries.
_TIGHTENING_RUNS = 4096
_TIGHTENING_ENTRIES = 1_000_000


class Ranges(NamedTuple):
    """Where every contract worth at least some cutoff lies.

    Step a is in a cell from ``starts[a]`` up to but not including ``stops[a]``, at a switch of at
    most ``max_switches[a]``. The dearest type's utility is at most `rent`, and no contract at all
    is worth more than `bound`.
    """

    starts: np.ndarray
    stops: np.ndarray
    max_switches: Floats
    rent: float
    bound: float

    @property
    def steps_climbed(self) -> int:
        """The length of the ladder. Nobody climbs a step that is held in cell 0, or a later one."""
        return int(np.sum(np.minimum.accumulate(self.stops) > 1))


def tighten_bounds(scaled: Scaled, cells: Cells, cutoff: float) -> Ranges:
    """Bound each step's switch, from the relaxation in which the switches are chosen freely.

    A contract earns ``R_0 - h_0 + Σ_a q_a (ΔR_a - z_a Δc_a)``, with falling switches z_a and their
    masses q_a. Dropping the condition that some payments produce those switches leaves a longest
    path problem. If the best path with step a in some cell is below the cutoff, then so is every
    contract with step a there, and the cell is removed from the step's range.
    """
    edges = _runs_of_cells(len(cells), len(scaled.costs))
    low = cells.low[edges[:-1]]
    below = cells.below[edges[:-1]]
    high = cells.high[edges[1:] - 1]
    above = cells.above[edges[1:] - 1]

    # The most that step a adds within each run: at its lowest switch, and either end's mass.
    efforts = np.diff(scaled.costs)[:, None]
    margins = np.diff(scaled.rewards)[:, None] - efforts * low
    terms = np.maximum(margins * below, margins * above)

    rent = least_rent(scaled, cells)
    constant = cells.mass * (scaled.rewards[0] - rent) + tail_worth(scaled, cells)
    totals = constant + terms + _best_of_the_others(terms)
    bound = float(totals[0].max()) if len(totals) else constant
    slack = totals - min(cutoff, bound) + tolerances.NOISE * max(1, abs(bound))
    possible = slack >= 0

    # Within a run, raising the switch by 1 costs at least `below · Δc`, which the slack must cover.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reach = np.fmin(high, low + slack / (below * efforts))
    max_switches = np.minimum.accumulate(np.where(possible, reach, 0).max(axis=1))
    first_possible = possible.argmax(axis=1)
    past_last_possible = len(low) - possible[:, ::-1].argmax(axis=1)
    past_max_switch = np.searchsorted(cells.low, max_switches, side="right")
    return Ranges(
        starts=edges[first_possible],
        stops=np.minimum(edges[past_last_possible], past_max_switch),
        max_switches=max_switches,
        # Raising the dearest type's utility by 1 raises every type's pay by 1.
        rent=rent + max(bound - cutoff, 0) / cells.mass,
        bound=bound,
    )


def _runs_of_cells(cells: int, ranks: int) -> np.ndarray:
    """Return the edges of equal runs. Cell 0, where nobody climbs, has a run of its own."""
    affordable = max(_TIGHTENING_ENTRIES // ranks, _FEWEST_RUNS)
    runs = min(cells, _TIGHTENING_RUNS, affordable)
    return np.unique(np.r_[0, 1, np.linspace(0, cells, runs + 1).astype(int)])


def _best_of_the_others(terms: Floats) -> Floats:
    """Return the most that all other steps add, with step a in each run, by dynamic programming."""
    # Earlier steps are in the same run or a later one.
    earlier = np.zeros_like(terms)
    for a in range(1, len(terms)):
        earlier[a] = np.maximum.accumulate((earlier[a - 1] + terms[a - 1])[::-1])[::-1]
    # Later steps are in the same run or an earlier one.
    later = np.zeros_like(terms)
    for a in reversed(range(len(terms) - 1)):
        later[a] = np.maximum.accumulate(later[a + 1] + terms[a + 1])
    return earlier + later
