"""The ladder's linear relaxation, made as small as a part of the search allows.

The Pyomo model is compiled once, as the `Stem`. A `Frame` is that model with two changes. Steps
that only ranks off the envelope separate are merged, since they have one point. And each step
that remains is tied to the graph of the CDF by a blend of corners, as in `ladder._add_blends`::

    Σ blend = 1
    switch = Σ blend · z,    mass = Σ blend · q,    |moment - Σ blend · z q| <= Σ blend · doubt
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from optcontract.milp.formulations.blocks import Model, add_rows
from optcontract.milp.formulations.cells import Cells
from optcontract.milp.formulations.ladder import Step, build_bare_ladder, greatest_amounts
from optcontract.milp.formulations.scaled import Scaled
from optcontract.milp.search.segments import Segments
from optcontract.milp.solvers.arrays import compile_model
from optcontract.milp.solvers.proved import LinearProgram
from optcontract.numeric import Floats

#: Adds rows to a bare ladder, and variables with finite bounds if it needs any.
Extension: TypeAlias = Callable[[Model, Scaled], None]


@dataclass(frozen=True)
class Variant:
    """Which problem the ladder states.

    In a `menu` each rank has a contract of its own. `extend` adds side constraints. Only
    contracts that leave the dearest type at most `rent` are searched.
    """

    menu: bool = False
    extend: Extension | None = None
    rent: float = np.inf


class Proposal(NamedTuple):
    """A solution of the relaxation, for a judge to make a real contract of.

    Attributes
    ----------
    scaled, cells, ranks
        The ranks of `scaled` that types may stop at, from the dearest types' to the cheapest's.
    amounts
        A row for the contract, or in a menu one for each of `ranks`.
    switches, masses
        The point of each step between consecutive `ranks`.
    slacks
        How far each rank's worth is below the envelope. Where types stop, a real one's is 0.
    """

    scaled: Scaled
    cells: Cells
    ranks: np.ndarray
    amounts: Floats
    switches: Floats
    masses: Floats
    slacks: Floats


class Stem:
    """The bare ladder as `arrays`, and where its variables and rows stand in them."""

    def __init__(
        self, scaled: Scaled, cells: Cells, steps: list[Step], rent: float, variant: Variant
    ) -> None:
        self.scaled = scaled
        self.variant = variant
        self.ceilings = np.array([step.ceiling for step in steps])
        self.type_units = np.array([step.unit for step in steps])
        model = build_bare_ladder(scaled, cells, steps, rent, variant.menu)
        ranks = list(model.height)
        contracts = list(model.contract.values()) if variant.menu else [model]

        # A proof needs every variable bounded, and the ceilings bound the envelope.
        slopes = np.append(self.ceilings, np.full(len(scaled.costs) - len(ranks), cells.cheapest))
        tallest = rent + np.append(0, np.cumsum(slopes * np.diff(scaled.costs)))
        for rank in ranks[1:]:
            model.height[rank].setub(float(tallest[rank]))
        for contract in contracts:
            for amount, most in zip(
                contract.amount.values(), greatest_amounts(scaled, tallest), strict=True
            ):
                amount.setub(float(most))
        if variant.extend:
            variant.extend(model, scaled)
        # A step that costs nothing has its moment in no row yet, and would get no column.
        idle = {
            a: moment >= 0
            for a, moment in model.moment.items()
            if scaled.costs[a + 1] == scaled.costs[a]
        }
        add_rows(model, "idle_moment", "Every moment is in some row", idle)
        self.arrays = arrays = compile_model(model)

        self.amount = np.array([arrays.columns(contract.amount.values()) for contract in contracts])
        self.height = arrays.columns(model.height.values())
        self.switch = arrays.columns(model.switch.values())
        self.mass = arrays.columns(model.mass.values())
        self.moment = arrays.columns(model.moment.values())
        row_of = {id(constraint): row for row, constraint in enumerate(arrays.constraints)}

        def rows(constraints: list[object]) -> np.ndarray:
            return np.array([row_of[id(constraint)] for constraint in constraints], dtype=int)

        self.slope = rows(list(model.slope.values()))
        #: For each rank, the row that keeps its worth below the envelope, and its two falls.
        self.covered = rows([model.incentive[a, a if variant.menu else 0] for a in ranks])
        self.falls = rows(list(model.falling.values())).reshape(2, -1)


class Frame:
    """The relaxation in which types stop only at `ranks`, which hold the first and the last.

    Step i of the frame joins ``ranks[i]`` to ``ranks[i + 1]``, and lies in the cells from
    ``starts[i]`` up to ``stops[i]``.
    """

    def __init__(
        self,
        stem: Stem,
        segments: Segments,
        ranks: np.ndarray,
        starts: np.ndarray,
        stops: np.ndarray,
    ) -> None:
        self.stem = stem
        self.segments = segments
        self.ranks = ranks
        # Each run of merged steps goes by its last, which has the lowest ceiling.
        self._steps = ranks[1:] - 1
        self._type_units = stem.type_units[self._steps]
        self.sizes = np.array(
            [segments.size_for(count) for count in (stops - starts).tolist()], dtype=int
        )
        self.corners = corners = segments.corners(starts, stops, stem.ceilings[self._steps])
        #: Where each step's corners begin, and where each segment's do.
        self.step_firsts = np.searchsorted(corners.step, np.arange(len(starts)))
        changes = (np.diff(corners.step, prepend=-1) != 0) | (
            np.diff(corners.start, prepend=-1) != 0
        )
        self.segment_firsts = np.flatnonzero(changes)

        merging, self._column_of = self._merging()
        kept_rows = self._kept_rows()
        self._row_of = np.cumsum(kept_rows) - 1
        #: The first column that is a corner's weight.
        self.first_blend = merging.shape[1]
        self.program = self._program(merging, kept_rows)
        self._free = self.program.least, self.program.most

    def _merging(self) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        """Return the stem's columns in terms of the frame's, and where the kept ones go."""
        stem = self.stem
        dropped_ranks = np.setdiff1d(np.arange(len(stem.height)), self.ranks)
        # The step into a dropped rank is merged with the run that it is part of.
        steps = dropped_ranks - 1
        run = np.searchsorted(self.ranks, dropped_ranks) - 1
        last = self._steps[run]
        below = self.ranks[run]
        ratio = stem.type_units[last] / stem.type_units[steps]
        effort = (stem.scaled.costs[dropped_ranks] - stem.scaled.costs[below]) * stem.type_units[
            last
        ]
        ones = np.ones(len(steps))
        # Each triple says that the first columns are so much of the second.
        substitutions = [
            (stem.switch[steps], stem.switch[last], ratio),
            (stem.mass[steps], stem.mass[last], ones),
            (stem.moment[steps], stem.moment[last], ratio),
            (stem.height[dropped_ranks], stem.height[below], ones),
            (stem.height[dropped_ranks], stem.switch[last], effort),
        ]
        old, new, factors = map(np.concatenate, zip(*substitutions, strict=True))
        is_kept = np.ones(len(stem.arrays.costs), dtype=bool)
        is_kept[old] = False
        self._kept_columns = kept = np.flatnonzero(is_kept)
        column_of = np.cumsum(is_kept) - 1
        places = np.r_[kept, old], column_of[np.r_[kept, new]]
        entries = np.r_[np.ones(len(kept)), factors]
        return scipy.sparse.csr_array((entries, places), shape=(len(is_kept), len(kept))), column_of

    def _kept_rows(self) -> np.ndarray:
        """Mark the rows that merging does not make true by itself."""
        stem = self.stem
        dropped_ranks = np.setdiff1d(np.arange(len(stem.height)), self.ranks)
        kept = np.ones(len(stem.arrays.least), dtype=bool)
        kept[stem.slope[dropped_ranks - 1]] = False
        kept[stem.falls[:, dropped_ranks]] = False
        return kept

    def _program(self, merging: scipy.sparse.csr_array, kept_rows: np.ndarray) -> LinearProgram:
        stem = self.stem
        arrays = stem.arrays
        corners = self.corners
        count = len(self._steps)
        unit = self._type_units[corners.step]
        product = corners.switch * corners.mass
        # Each group of rows: the corners' entries, the step's variable, and the rows' limits.
        groups = [
            (np.ones(len(unit)), None, 1.0, 1.0),
            (corners.switch / unit, stem.switch, 0.0, 0.0),
            (corners.mass, stem.mass, 0.0, 0.0),
            ((product - corners.doubt) / unit, stem.moment, -np.inf, 0.0),
        ]
        # Only a side constraint can make the principal want to pay more.
        if stem.variant.extend:
            groups.append(((product + corners.doubt) / unit, stem.moment, 0.0, np.inf))

        merged = (arrays.matrix[kept_rows] @ merging).tocoo()
        rows = [merged.row]
        columns = [merged.col]
        entries = [merged.data]
        for i, (values, variable, _, _) in enumerate(groups):
            first_row = merged.shape[0] + i * count
            rows.append(first_row + corners.step)
            columns.append(self.first_blend + np.arange(len(unit)))
            entries.append(values)
            if variable is not None:
                rows.append(first_row + np.arange(count))
                columns.append(self._column_of[variable[self._steps]])
                entries.append(-np.ones(count))
        shape = merged.shape[0] + len(groups) * count, self.first_blend + len(unit)
        places = np.concatenate(rows), np.concatenate(columns)
        return LinearProgram(
            gains=np.r_[-arrays.costs @ merging, np.zeros(len(unit))],
            offset=arrays.value(0.0),
            matrix=scipy.sparse.csr_array((np.concatenate(entries), places), shape=shape),
            least=np.r_[arrays.least[kept_rows], np.repeat([group[2] for group in groups], count)],
            most=np.r_[arrays.most[kept_rows], np.repeat([group[3] for group in groups], count)],
            lower=np.r_[arrays.lower[self._kept_columns], np.zeros(len(unit))],
            upper=np.r_[arrays.upper[self._kept_columns], np.ones(len(unit))],
        )

    def limits(
        self, on: np.ndarray, off: np.ndarray, alive: np.ndarray
    ) -> tuple[Floats, Floats, Floats]:
        """Return the limits on rows and columns, with some ranks `on` the envelope and some `off`.

        A rank on the envelope is worth its height, and across one that is off nothing falls.
        Either way some inequalities become equations, so no big M is needed.
        """
        stem = self.stem
        tight = self._row_of[
            np.r_[stem.covered[self.ranks[on]], stem.falls[:, self.ranks[off]].ravel()]
        ]
        least, most = (limits.copy() for limits in self._free)
        least[tight] = most[tight] = np.where(np.isfinite(least[tight]), least[tight], most[tight])
        return least, most, np.r_[self.program.upper[: self.first_blend], alive]

    def read(self, point: Floats) -> tuple[Proposal, Floats]:
        """Name the parts of a solution. Also return each step's moment."""
        stem = self.stem
        scaled = stem.scaled

        def values(columns: np.ndarray) -> Floats:
            return point[self._column_of[columns]]

        amounts = values(stem.amount[self.ranks] if stem.variant.menu else stem.amount)
        worths = scaled.base[self.ranks] + np.sum(scaled.pay[self.ranks] * amounts, axis=1)
        proposal = Proposal(
            scaled,
            self.segments.cells,
            self.ranks,
            amounts,
            switches=values(stem.switch[self._steps]) * self._type_units,
            masses=values(stem.mass[self._steps]),
            slacks=values(stem.height[self.ranks]) - worths,
        )
        return proposal, values(stem.moment[self._steps]) * self._type_units
