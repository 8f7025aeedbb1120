"""A node's LP relaxation, solved by column generation, and its safe dual bound.

The relaxation is the aggregated LP, with each span's point a convex combination of the vertices in
its range. It holds every contract of the node: a true step is a convex combination of one segment's
vertices, or worth no more than one (see `Segments`), and so the same holds for a mean of steps.

The bound is Lagrangian. For any multipliers, the objective is at most a linear function of the
variables (see `Lagrangian`). That is greatest with each point at its best vertex, which pricing
finds, and each other variable at one of its bounds. So the bound is valid whichever columns the
restricted master has, and even if the solver's multipliers are wrong.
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

#: No coordinate of a vertex is larger than this, in its span's units (see `RestrictedMaster`).
_LARGEST_COORDINATE = 4
#: A node's *excess* is how far its LP value is above the pruning threshold. It is capped at this.
_LARGE_EXCESS = 1e-2


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """A solution of the restricted master. It has `converged` if no column would raise `value`."""

    value: float
    converged: bool
    _master: RestrictedMaster
    _columns: Floats
    _slopes: Floats

    @property
    def aggregated(self) -> AggregatedLP:
        """The aggregated LP that it solves."""
        return self._master.aggregated

    @cached_property
    def _used(self) -> np.ndarray:
        return np.flatnonzero(self._columns[self.aggregated.first_point :] > tolerances.NOISE)

    @cached_property
    def spans(self) -> np.ndarray:
        """The span of each vertex in use."""
        return self._master.spans[self._used]

    @cached_property
    def segments(self) -> np.ndarray:
        """The segment of each vertex in use."""
        return self._master.vertices[self._used] // self._master.segments.kinds

    @cached_property
    def _weighted(self) -> Floats:
        weights = self._columns[self.aggregated.first_point + self._used]
        return weights[:, None] * self._master.points(self.spans, self._master.vertices[self._used])

    @cached_property
    def point(self) -> Floats:
        """The value of each of the aggregated LP's variables."""
        points = np.zeros(self.aggregated.units.shape)
        np.add.at(points, self.spans, self._weighted)
        return np.concatenate([self._columns[: self.aggregated.first_point], points.ravel()])

    @cached_property
    def violations(self) -> Floats:
        """For each span, about how much the objective gains because its point is off the CDF.

        The estimate is the size of the reduced cost of the true point at the same switch.
        """
        aggregated = self.aggregated
        on_switch, on_mass, on_moment, on_weight = (self._slopes / aggregated.units).T
        switch, *_ = (
            self.point[aggregated.first_point :].reshape(aggregated.units.shape) * aggregated.units
        ).T
        # On an atom, the mass on either side is a true one.
        margin = tolerances.SWITCH_BLUR * switch + tolerances.NOISE * aggregated.units[:, 0]
        mass = self._master.segments.cells.estimate(np.array([switch - margin, switch + margin]))
        gains = on_switch * switch + on_mass * mass + on_moment * switch * mass + on_weight
        reduced_costs = -gains.max(axis=0)
        return np.where(reduced_costs > tolerances.NOISE, reduced_costs, 0.0)

    @cached_property
    def segment_errors(self) -> Floats:
        """For each vertex in use, about how much it gains from its segment's thickness."""
        switch, _, _, weight = self._weighted.T
        _, on_mass, on_moment, _ = self._slopes[self.spans].T
        _, _, moment_units, _ = self.aggregated.units[self.spans].T
        in_mass, in_moment = self._master.segments.looseness(self.segments)
        by_mass = np.abs(on_mass * weight + on_moment * switch) * in_mass
        return by_mass + np.abs(on_moment) * weight * in_moment / moment_units


class LadderRelaxation:
    """Bounds nodes. They all share its `segments`, which only ever get finer."""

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
        self, domain: LadderDomain, cutoff: float, threshold: float, tolerance: float
    ) -> RelaxedSolution | None:
        """Lower a node's bound by column generation, and return the master's solution.

        Return None if the bound falls to `cutoff`, or if the solver finds no solution. A node whose
        LP value is above the pruning `threshold` must be branched on anyway, so pricing stops early
        once ``bound - value <= tolerance * (value - threshold)``.
        """
        if self._master is None or not self._master.can_warm_start(domain.start):
            self._master = RestrictedMaster(domain.start.aggregated, self.segments, self._simplex)
        master = self._master
        master.set_node(domain)
        # The solver may stop once its bound is this low. Stopping at the cutoff itself would be
        # too soon, since the vertices that it lacks raise the bound again.
        objective_limit = cutoff - (domain.bound - cutoff)
        attempts = self._simplex.attempts(objective_limit)
        while (result := next(attempts, None)) is not None:
            if result.duals is None:
                continue
            bound, slopes, entering = _dual_bound(master, result)
            domain.bound = min(domain.bound, bound)
            if domain.bound <= cutoff:
                return None
            excess = min(result.value - threshold, _LARGE_EXCESS)
            close_enough = excess > 0 and bound - result.value <= tolerance * excess
            if not close_enough and master.add(entering):
                attempts = self._simplex.attempts(objective_limit)
            elif result.point is not None:
                domain.start = master.warm_start_at_basis(domain.start)
                converged = tolerance == 0 or not (close_enough and entering)
                return RelaxedSolution(result.value, converged, master, result.point, slopes)
        return None


def _dual_bound(
    master: RestrictedMaster, result: LPResult
) -> tuple[float, Floats, list[tuple[int, int]]]:
    """Price the vertices, and return the safe bound that an LP result's multipliers give.

    Also return the reduced costs of the points' coordinates, and the entering columns: each span
    whose best vertex has a positive reduced cost, with that vertex.
    """
    assert result.duals is not None
    aggregated = master.aggregated
    program = aggregated.program
    objective = np.zeros(len(program.objective)) if result.infeasible else program.objective
    lagrangian = Lagrangian.of(program, objective, result.duals)
    slopes = lagrangian.gains[aggregated.first_point :].reshape(aggregated.units.shape)
    vertices, reduced_costs = master.price(slopes)
    rounding = _LARGEST_COORDINATE * lagrangian.rounding[aggregated.first_point :].sum()
    bound = lagrangian.most(program.lower, program.upper) + float(reduced_costs.sum() + rounding)

    spans = np.flatnonzero(reduced_costs > tolerances.NOISE)
    entering = list(zip(spans.tolist(), vertices[spans].tolist(), strict=True))
    if result.infeasible:
        # Farkas's lemma: a negative bound on the objective 0 proves that the node is infeasible.
        return -math.inf if bound < 0 else math.inf, slopes, entering
    return program.offset + bound, slopes, entering
