"""A node's LP relaxation: the model with a risk premium, compiled once and reset for each node.

The convex premium is bounded below by tangent cuts, and each product of a mass and an amount by its
McCormick envelope. See `formulations/premium.py` for the rows.
"""

from typing import NamedTuple

import numpy as np

from optcontract import tolerances
from optcontract.algorithms.risk_averse.domain import RiskAverseDomain
from optcontract.algorithms.risk_averse.product_cuts import product_cuts
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import Step
from optcontract.formulations.linearised import Linearised
from optcontract.formulations.premium import HIGH, LOW, TANGENTS, build_premium
from optcontract.numeric import Floats
from optcontract.search.bound_tightening import Ranges
from optcontract.search.settings import Settings
from optcontract.solvers.parametric_lp import ParametricLP
from optcontract.solvers.safe_bounds import SafeBound


class Point(NamedTuple):
    """A solution of the relaxation. `levels` is what each rank's own portion gives each outcome."""

    amounts: Floats
    heights: Floats
    switches: Floats
    masses: Floats
    moments: Floats
    shares: Floats
    carried: Floats
    levels: Floats
    premiums: Floats


class PremiumRelaxation:
    """Bounds nodes within the `ranges` that bound tightening left at the root."""

    def __init__(
        self,
        scaled: Linearised,
        cells: Cells,
        steps: list[Step],
        ranges: Ranges,
        vertices: int,
        settings: Settings,
    ) -> None:
        self._scaled = scaled
        self._cells = cells
        self._steps = steps
        self._type_units = np.array([step.unit for step in steps])
        model = build_premium(scaled, cells, steps, ranges.rent, vertices)
        self.program = program = ParametricLP(model, settings.solver, settings.watch)
        count = len(steps)
        ranks = count + 1
        outcomes, amounts = scaled.spread.shape

        self.amount = program.columns(model.amount)
        self.mass = program.columns(model.mass)
        self.on_envelope = program.columns(model.on_envelope)
        self.polytope_weight = program.columns(model.polytope_weight, count, vertices)
        self._height = program.columns(model.height)
        self.rent = self._height[:1]
        self._switch = program.columns(model.switch)
        self._moment = program.columns(model.moment)
        self._share = program.columns(model.share)
        self._carried = program.columns(model.carried, count, amounts)
        self._portion = program.columns(model.portion, ranks, amounts)
        self._premium = program.columns(model.premium, ranks, outcomes)
        self._carried_height = program.columns(model.carried_height)
        self._mass_divergence = program.columns(model.mass_divergence)
        self._height_divergence = program.columns(model.height_divergence)

        given = model.given
        self._cutoff = program.slots(given.cutoff)
        self._vertex = program.slots(given.vertex, count, vertices, 3)
        self._mass_end = program.slots(given.mass_end, count, 2)
        self._amount_end = program.slots(given.amount_end, amounts, 2)
        self._end_product = program.slots(given.end_product, count, amounts, 2, 2)
        self._slope_below = program.slots(given.slope_below)
        self._slope_above = program.slots(given.slope_above)
        self._intercept = program.slots(given.intercept, ranks, outcomes, TANGENTS)
        self._slope = program.slots(given.slope, ranks, outcomes, TANGENTS)
        self._plane = program.slots(given.plane, count, 3)
        self._reach = program.slots(given.reach, count, 2)
        self._mass_at_vertex = program.slots(given.mass_divergence, count, vertices)
        self._rise_at_vertex = program.slots(given.rise_divergence, count, vertices)
        self._rent_secant = program.slots(given.rent_secant)

        # Each step raises the envelope by its switch times its effort.
        rises = np.diff(scaled.costs[:ranks]) * [step.max_switch for step in steps]
        program.upper[self._height] = ranges.rent + np.append(0, np.cumsum(rises))
        program.upper[self._carried_height] = program.upper[self._height[:-1]]
        self._ladder_bound = ranges.bound

    def solve(self, domain: RiskAverseDomain, cutoff: float) -> SafeBound:
        """Bound the contracts of a node that are worth at least `cutoff`."""
        program = self.program
        boxes = np.reshape([cell_range.box for cell_range in domain.cell_ranges], (-1, 4))
        switches = np.minimum(boxes[:, :2], np.c_[[step.max_switch for step in self._steps]])
        masses = boxes[:, 2:]
        self._set_steps(domain, switches, masses)
        self._set_products(domain, masses)
        self._set_product_cuts(domain)
        self._set_tangents(domain)
        program.lower[self.on_envelope], program.upper[self.on_envelope] = domain.on_envelope
        # A contract earns its ladder value less its premium. The root's bound limits the first, so
        # a greater premium would put it below the cutoff.
        program.upper[self._premium] = np.minimum(
            self._greatest_premiums(domain), self._ladder_bound - cutoff
        )
        program.numbers[self._cutoff] = cutoff
        program.load()
        safe = program.simplex.maximise(cutoff, domain.basis)
        domain.basis = program.simplex.basis
        return safe

    def _greatest_premiums(self, domain: RiskAverseDomain) -> Floats:
        # The premium is convex, so it is greatest at an end of the level's range.
        ends = self._scaled.premiums(self._scaled.levels(domain.amounts))
        return self._scaled.chances[: len(self._share)] * ends.max(axis=0)

    def _set_steps(self, domain: RiskAverseDomain, switches: Floats, masses: Floats) -> None:
        program = self.program
        units = self._type_units[:, None]
        for a, cell_range in enumerate(domain.cell_ranges):
            unit = self._type_units[a]
            program.numbers[self._vertex[a]] = cell_range.polytope.vertices / [unit, 1, unit]
        program.lower[self._switch], program.upper[self._switch] = (switches / units).T
        program.lower[self.mass], program.upper[self.mass] = masses.T
        program.lower[self._moment], program.upper[self._moment] = (switches * masses / units).T
        program.numbers[self._slope_below] = np.append(self._cells.dearest, switches[:, LOW])
        program.numbers[self._slope_above] = np.append(switches[:, HIGH], self._cells.cheapest)

    def _set_products(self, domain: RiskAverseDomain, masses: Floats) -> None:
        program = self.program
        amounts = domain.amounts.T
        program.numbers[self._mass_end] = masses
        program.numbers[self._amount_end] = amounts
        program.numbers[self._end_product] = masses[:, None, :, None] * amounts[None, :, None, :]
        program.lower[self.amount], program.upper[self.amount] = domain.amounts
        program.upper[self._carried] = program.upper[self._portion] = domain.amounts[HIGH]

    def _set_product_cuts(self, domain: RiskAverseDomain) -> None:
        program = self.program
        switches, masses, _ = np.moveaxis(program.numbers[self._vertex], 2, 0)
        efforts = np.diff(self._scaled.costs[: len(self._height)]) * self._type_units
        cuts = product_cuts(masses, efforts[:, None] * switches, domain.rents, *domain.centre)
        program.numbers[self._plane] = cuts.plane
        program.numbers[self._reach] = cuts.reach
        program.numbers[self._mass_at_vertex] = cuts.mass_divergence
        program.numbers[self._rise_at_vertex] = cuts.rise_divergence
        program.numbers[self._rent_secant] = cuts.rent_secant
        program.upper[self._mass_divergence] = cuts.mass_divergence.max(axis=1)
        program.upper[self._height_divergence] = cuts.most_height_divergence
        program.lower[self.rent], program.upper[self.rent] = domain.rents

    def _set_tangents(self, domain: RiskAverseDomain) -> None:
        scaled = self._scaled
        # A tangent at a level outside the node's range is weaker than the one at its end.
        lowest, highest = scaled.levels(domain.amounts)
        levels = np.clip(domain.tangents, lowest[:, None], highest[:, None])
        domain.tangents = levels = np.minimum(levels, scaled.steepest[:, None])
        slopes = scaled.premium_slopes(levels)
        self.program.numbers[self._slope] = slopes
        intercepts = scaled.premiums(levels) - slopes * levels
        self.program.numbers[self._intercept] = intercepts

    def read(self, point: Floats) -> Point:
        """Name the parts of a solution."""
        amounts = point[self.amount]
        shares = point[self._share]
        # A rank that nobody takes has no amounts of its own.
        taken = shares[:, None] > tolerances.SOLVER
        own = np.where(taken, point[self._portion] / np.where(taken, shares[:, None], 1), amounts)
        return Point(
            amounts,
            heights=point[self._height],
            switches=point[self._switch] * self._type_units,
            masses=point[self.mass],
            moments=point[self._moment] * self._type_units,
            shares=shares,
            carried=point[self._carried],
            levels=self._scaled.levels(own),
            premiums=point[self._premium],
        )
