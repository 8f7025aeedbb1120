"""The ladder with a risk premium, relaxed within a node.

The expected premium is ``Σ_a share[a] Σ_o F[a,o] premium(level_o)``, and the levels are linear in
the amounts x. With ``portion[a] = share[a] · x``, each of its terms is a perspective of the convex
premium, and so is jointly convex: it lies above planes. What is left to relax is the product
itself, and that is exact once a node pins down either the shares or the amounts.

One model serves every node. The numbers that describe a node are variables of the block
`given`, which the search sets and never optimises, so their products with the others are linear.
"""

from typing import Any

import pyomo.core as pyo

from optcontract.formulations.blocks import Model, add_rows, linear
from optcontract.formulations.cells import Cells
from optcontract.formulations.ladder import Step, build_ladder
from optcontract.formulations.linearised import Linearised
from optcontract.numeric import Floats

#: The two ends of a range, as indices.
LOW = 0
HIGH = 1
_ENDS = (LOW, HIGH)
_COORDINATES = ("switch", "mass", "moment")
#: The premium of each rank and outcome has this many tangents.
TANGENTS = 4


def build_premium(
    scaled: Linearised, cells: Cells, steps: list[Step], rent: float, vertices: int
) -> Model:
    """State the relaxation, with this many `vertices` in each step's polytope.

    Every contract in the node is a point of it, at its true value.
    """
    model = build_ladder(scaled, cells, steps, rent)
    model.given = pyo.Block()
    model.vertices = pyo.RangeSet(0, vertices - 1)
    _add_polytopes(model)
    _add_portions(model, cells)
    _add_mccormick(model)
    _add_own_worth(model, scaled, cells)
    _add_product_cuts(model)
    _add_group_incentive_compatibility(model, scaled)
    _add_premium(model, scaled)
    model.given.cutoff = pyo.Var(doc="Contracts worth less are of no interest")
    model.objective_cutoff = pyo.Constraint(expr=model.value.expr >= model.given.cutoff)
    return model


def _add_polytopes(model: Model) -> None:
    """Keep each step on the part of the CDF's graph that the node allows.

    ::

        Σ_i weight[a,i] = 1
        switch[a] =  Σ_i weight[a,i] vertex[a,i,switch]        and the same for mass
        moment[a] >= Σ_i weight[a,i] vertex[a,i,moment]

    These are the ladder's convex combinations again, over vertices that move from node to node.
    """
    steps = list(model.switch)
    vertices = model.vertices
    model.given.vertex = pyo.Var(steps, vertices, _COORDINATES)
    model.polytope_weight = pyo.Var(
        steps, vertices, bounds=(0, 1), doc="Weight of a vertex of the node"
    )
    rows = {}
    for a in steps:
        rows[a, "convexity"] = sum(model.polytope_weight[a, i] for i in vertices) == 1
        for name in _COORDINATES:
            combination = sum(
                model.given.vertex[a, i, name] * model.polytope_weight[a, i] for i in vertices
            )
            own = model.component(name)[a]
            rows[a, name] = own >= combination if name == "moment" else own == combination
    add_rows(model, "in_polytope", "Each step is a combination of the node's vertices", rows)


def _add_portions(model: Model, cells: Cells) -> None:
    """Split the types, and with them the amounts, among the ranks.

    ::

        share[a]     = mass[a-1] - mass[a]
        portion[a,j] = carried[a-1,j] - carried[a,j]        for share[a] · x_j

    Here ``carried[a,j]`` stands for ``mass[a] · x_j``. All types reach rank 0, and none passes
    the top.
    """
    ranks = list(model.height)
    model.carried = pyo.Var(list(model.mass), list(model.amount), bounds=(0, None))
    model.share = pyo.Var(ranks, bounds=(0, 1), doc="Weight of the types at a rank")
    model.portion = pyo.Var(ranks, list(model.amount), bounds=(0, None))
    masses = [cells.mass, *model.mass.values(), 0]
    shares = {a: model.share[a] == masses[a] - masses[a + 1] for a in ranks}
    portions = {}
    for j, amount in model.amount.items():
        carried = [cells.mass * amount, *(model.carried[a, j] for a in model.mass), 0]
        for a in ranks:
            portions[a, j] = model.portion[a, j] == carried[a] - carried[a + 1]
    add_rows(model, "defines_share", "Each type stops at one rank", shares)
    add_rows(model, "defines_portion", "Each type carries the same amounts", portions)


def _add_mccormick(model: Model) -> None:
    """Tie the products to their factors, by McCormick envelopes.

    ::

        (mass[a] - q)(x_j - x) >= 0     if q and x are the same end of their ranges, else <= 0
        share[a] (x_j - x)     >= 0     if x is the low end, else <= 0

    Each is a product of two factors of known sign, multiplied out.
    """
    given = model.given
    given.mass_end = pyo.Var(list(model.mass), _ENDS)
    given.amount_end = pyo.Var(list(model.amount), _ENDS)
    given.end_product = pyo.Var(list(model.mass), list(model.amount), _ENDS, _ENDS)
    carried = {}
    for a, j, mass_end, amount_end in given.end_product:
        product = (
            model.carried[a, j]
            - given.mass_end[a, mass_end] * model.amount[j]
            - given.amount_end[j, amount_end] * model.mass[a]
            + given.end_product[a, j, mass_end, amount_end]
        )
        carried[a, j, mass_end, amount_end] = (
            product >= 0 if mass_end == amount_end else product <= 0
        )
    portions = {}
    for (a, j), portion in model.portion.items():
        portions[a, j, LOW] = portion >= given.amount_end[j, LOW] * model.share[a]
        portions[a, j, HIGH] = portion <= given.amount_end[j, HIGH] * model.share[a]
    add_rows(model, "mccormick_carried", "mass · amount, within their ranges", carried)
    add_rows(model, "mccormick_portion", "share · amount, within the amount's range", portions)


def _portion_worth(model: Model, scaled: Linearised, group: int, pay: Floats, base: float) -> Any:
    """Return ``share[group] · (base + pay · x)``."""
    portions = [model.portion[group, j] for j in model.amount]
    return linear(pay, portions) + float(base) * model.share[group]


def _add_own_worth(model: Model, scaled: Linearised, cells: Cells) -> None:
    """Make each rank's portion pay what the ladder says is paid there.

    ::

        base[a] share[a] + pay[a] · portion[a]
            = carried_height[a-1] + Δc_{a-1} moment[a-1] - carried_height[a]

    Here ``carried_height[a]`` stands for ``mass[a] · height[a]``, so the right side is
    ``share[a] · height[a]``. A rank with a share is worth its height.
    """
    model.carried_height = pyo.Var(list(model.mass), bounds=(0, None))
    arriving = [cells.mass * model.height[0]]
    for a, carried in model.carried_height.items():
        effort = float(scaled.costs[a + 1] - scaled.costs[a]) * pyo.value(model.type_unit[a])
        arriving.append(carried + effort * model.moment[a])
    leaving = [*model.carried_height.values(), 0]
    rows = {
        a: _portion_worth(model, scaled, a, scaled.pay[a], scaled.base[a])
        == arriving[a] - leaving[a]
        for a in model.height
    }
    add_rows(model, "own_worth", "A rank that is taken is worth its height", rows)


def _add_product_cuts(model: Model) -> None:
    """Keep ``carried_height`` from falling far below the product that it stands for.

    ::

        carried_height[a] >= q height[a] + h mass[a] - q h
                             - H mass_divergence[a] - Q height_divergence[a]

    The first line is the product's tangent plane at a centre (q, h), and the second is the most
    that the product can lie below it, as `product_cuts.py` proves. Without these rows the ranks
    would pool their pay, which saves most of the premium. The divergences are convex, so their
    values at the vertices bound them, and a secant bounds that of ``height[0]``.
    """
    given = model.given
    steps = list(model.mass)
    given.plane = pyo.Var(steps, ("height", "mass", "constant"))
    given.reach = pyo.Var(steps, ("height", "mass"), doc="H and Q")
    given.mass_divergence = pyo.Var(steps, model.vertices)
    given.rise_divergence = pyo.Var(steps, model.vertices)
    given.rent_secant = pyo.Var(("slope", "constant"))
    model.mass_divergence = pyo.Var(steps, bounds=(0, None))
    model.height_divergence = pyo.Var(steps, bounds=(0, None))

    def combination(table: Any, a: int) -> Any:
        return sum(table[a, i] * model.polytope_weight[a, i] for i in model.vertices)

    divergences = {}
    cuts = {}
    of_height = given.rent_secant["slope"] * model.height[0] + given.rent_secant["constant"]
    for a in steps:
        of_mass = combination(given.mass_divergence, a)
        divergences[a, "mass"] = model.mass_divergence[a] <= of_mass
        divergences[a, "height"] = model.height_divergence[a] <= of_height
        of_height = model.height_divergence[a] + combination(given.rise_divergence, a)
        cuts[a] = model.carried_height[a] >= (
            given.plane[a, "height"] * model.height[a]
            + given.plane[a, "mass"] * model.mass[a]
            + given.plane[a, "constant"]
            - given.reach[a, "height"] * model.mass_divergence[a]
            - given.reach[a, "mass"] * model.height_divergence[a]
        )
    add_rows(
        model, "divergence", "A convex function is below its vertices' combination", divergences
    )
    add_rows(model, "product_cut", "mass · height is not far below its tangent plane", cuts)


def _add_group_incentive_compatibility(model: Model, scaled: Linearised) -> None:
    """Make each rank's own portion give its types a reason to stop there.

    ::

        share[a] (worth[a] - worth[b]) >= θ (c_a - c_b) share[a]

    A rank with a share is on the envelope, whose slope is at least ``switch[a-1]`` below it and
    at most ``switch[a]`` above it. So θ is the lowest that the first can be if b is cheaper, and
    else the highest that the second can be. Without these rows each group would be fully insured.
    """
    ranks = list(model.height)
    model.given.slope_below = pyo.Var(ranks)
    model.given.slope_above = pyo.Var(ranks)
    rows = {}
    for a in ranks:
        for b, cost in enumerate(scaled.costs):
            if b != a:
                lead = _portion_worth(
                    model, scaled, a, scaled.pay[a] - scaled.pay[b], scaled.base[a] - scaled.base[b]
                )
                theta = model.given.slope_below[a] if b < a else model.given.slope_above[a]
                rows[a, b] = lead >= float(scaled.costs[a] - cost) * theta * model.share[a]
    add_rows(model, "group_incentive_compatibility", "The types at a rank like it best", rows)


def _add_premium(model: Model, scaled: Linearised) -> None:
    """Charge the premium, from below.

    ::

        premium[a,o] >= F[a,o] (intercept share[a] + slope spread[o] · portion[a])
        maximise the ladder's value - Σ premium

    Each (intercept, slope) is a tangent of the premium, as a function of ``spread[o] · x``.
    """
    ranks = list(model.height)
    outcomes = range(scaled.chances.shape[1])
    tangents = range(TANGENTS)
    model.given.intercept = pyo.Var(ranks, outcomes, tangents)
    model.given.slope = pyo.Var(ranks, outcomes, tangents)
    model.premium = pyo.Var(ranks, outcomes, bounds=(0, None), initialize=0)
    rows = {}
    for (a, o), premium in model.premium.items():
        chance = float(scaled.chances[a, o])
        if chance == 0:
            continue
        raised = linear(chance * scaled.spread[o], [model.portion[a, j] for j in model.amount])
        for k in tangents:
            level = chance * model.given.intercept[a, o, k] * model.share[a]
            rows[a, o, k] = premium >= level + model.given.slope[a, o, k] * raised
    add_rows(model, "tangent_cut", "The premium is above each of its tangents", rows)
    model.value.expr -= sum(model.premium.values())
