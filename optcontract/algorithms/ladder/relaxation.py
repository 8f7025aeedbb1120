"""The linear relaxation of a case, and the proof of its bound.

In the relaxation, the frame's rows hold and each span's point is a blend of the corners in its
range. A true step is a blend of one segment's corners, or worth no more than one (see `Segments`).
So the same holds for a mean of steps.

For any multipliers, the value is at most a linear function of the frame's variables (see
`Lagrangian`). That is greatest with each point at its best corner, and each other variable at one
of its bounds. So the bound holds whichever corners the solver was given, and whatever it claims.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.ladder.aggregated_lp import AggregatedLP
from optcontract.algorithms.ladder.column_generation import RestrictedMaster
from optcontract.algorithms.ladder.domain import LadderDomain
from optcontract.numeric import Floats
from optcontract.search.partition import Segments
from optcontract.search.settings import Settings
from optcontract.solvers.safe_bounds import Lagrangian
from optcontract.solvers.simplex import LPResult, Simplex

#: No coordinate of a corner is larger than this, in its span's units (see `RestrictedMaster`).
_LARGEST_COORDINATE = 4


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """A solution of the relaxation. It is `final` if no other corner would raise its `value`."""

    value: float
    final: bool
    _master: RestrictedMaster
    _columns: Floats
    _slopes: Floats

    @property
    def aggregated(self) -> AggregatedLP:
        """The frame that it is stated in."""
        return self._master.aggregated

    @cached_property
    def _used(self) -> np.ndarray:
        return np.flatnonzero(self._columns[self.aggregated.first_point :] > tolerances.NOISE)

    @cached_property
    def spans(self) -> np.ndarray:
        """The span of each corner in use."""
        return self._master.spans[self._used]

    @cached_property
    def segments(self) -> np.ndarray:
        """The segment of each corner in use."""
        return self._master.corners[self._used] // self._master.segments.kinds

    @cached_property
    def _weighted(self) -> Floats:
        weights = self._columns[self.aggregated.first_point + self._used]
        return weights[:, None] * self._master.points(self.spans, self._master.corners[self._used])

    @cached_property
    def point(self) -> Floats:
        """The value of each of the frame's variables."""
        points = np.zeros(self.aggregated.units.shape)
        np.add.at(points, self.spans, self._weighted)
        return np.concatenate([self._columns[: self.aggregated.first_point], points.ravel()])

    @cached_property
    def strays(self) -> Floats:
        """For each span, about how much it gains because its point is off the graph of the CDF.

        That is what the multipliers would charge for the true point at the same switch.
        """
        aggregated = self.aggregated
        on_switch, on_mass, on_moment, on_weight = (self._slopes / aggregated.units).T
        switch, *_ = (
            self.point[aggregated.first_point :].reshape(aggregated.units.shape) * aggregated.units
        ).T
        # On an atom, the mass on either side is a true one.
        blur = tolerances.SWITCH_BLUR * switch + tolerances.NOISE * aggregated.units[:, 0]
        mass = self._master.segments.cells.estimate(np.array([switch - blur, switch + blur]))
        gains = on_switch * switch + on_mass * mass + on_moment * switch * mass + on_weight
        reduced_costs = -gains.max(axis=0)
        return np.where(reduced_costs > tolerances.NOISE, reduced_costs, 0.0)

    @cached_property
    def roughness(self) -> Floats:
        """For each corner in use, about how much it gains by lying off the graph of the CDF."""
        switch, _, _, weight = self._weighted.T
        _, on_mass, on_moment, _ = self._slopes[self.spans].T
        _, _, moment_units, _ = self.aggregated.units[self.spans].T
        in_mass, in_moment = self._master.segments.looseness(self.segments)
        by_mass = np.abs(on_mass * weight + on_moment * switch) * in_mass
        return by_mass + np.abs(on_moment) * weight * in_moment / moment_units


class LadderRelaxation:
    """Bounds cases. They all share its `segments`, which only ever get finer."""

    def __init__(self, segments: Segments, settings: Settings) -> None:
        self.segments = segments
        self._simplex = Simplex(settings.solver, settings.watch)
        self._master: RestrictedMaster | None = None

    def refine(self, chosen: np.ndarray, lightest: float) -> bool:
        """Make some segments finer, as in `Segments.refined`, and tell whether any could be."""
        finer = self.segments.refined(chosen, lightest)
        if finer is None:
            return False
        self.segments = finer
        self._master = None
        return True

    def solve(
        self, domain: LadderDomain, cutoff: float, enough: float, leeway: float
    ) -> RelaxedSolution | None:
        """Lower a case's bound, and return a solution unless it falls to `cutoff` or none is found.

        A solution worth more than `enough` keeps the case open anyway. So no more corners are
        sought once ``bound - value <= leeway * (value - enough)``.
        """
        if self._master is None or not self._master.suits(domain.start):
            self._master = RestrictedMaster(domain.start.aggregated, self.segments, self._simplex)
        master = self._master
        master.take_up(domain)
        # The solver may stop once its bound is this low. Stopping at the cutoff itself would be
        # too soon, since the corners that it lacks raise the bound again.
        hopeless = cutoff - (domain.bound - cutoff)
        attempts = self._simplex.attempts(hopeless)
        while (result := next(attempts, None)) is not None:
            if result.duals is None:
                continue
            bound, slopes, wanted = _proved(master, result)
            domain.bound = min(domain.bound, bound)
            if domain.bound <= cutoff:
                return None
            excess = min(result.value - enough, tolerances.LARGE_EXCESS)
            will_do = excess > 0 and bound - result.value <= leeway * excess
            if not will_do and master.add(wanted):
                attempts = self._simplex.attempts(hopeless)
            elif result.point is not None:
                domain.start = master.moved_on(domain.start)
                final = leeway == 0 or not (will_do and wanted)
                return RelaxedSolution(result.value, final, master, result.point, slopes)
        return None


def _proved(
    master: RestrictedMaster, result: LPResult
) -> tuple[float, Floats, list[tuple[int, int]]]:
    """Return the bound that a claim's multipliers prove, and the slopes that they give the points.

    Also return each span whose best corner would gain, with that corner.
    """
    assert result.duals is not None
    aggregated = master.aggregated
    program = aggregated.program
    aim = np.zeros(len(program.objective)) if result.infeasible else program.objective
    lagrangian = Lagrangian.of(program, aim, result.duals)
    slopes = lagrangian.gains[aggregated.first_point :].reshape(aggregated.units.shape)
    corners, gains = master.best(slopes)
    rounding = _LARGEST_COORDINATE * lagrangian.rounding[aggregated.first_point :].sum()
    most = lagrangian.most(program.lower, program.upper) + float(gains.sum() + rounding)

    spans = np.flatnonzero(gains > tolerances.NOISE)
    wanted = list(zip(spans.tolist(), corners[spans].tolist(), strict=True))
    if result.infeasible:
        # If even 0 is bounded by less than 0, there is no point.
        return -math.inf if most < 0 else math.inf, slopes, wanted
    return program.offset + most, slopes, wanted
