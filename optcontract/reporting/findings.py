"""Everything that a report says, worked out once."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from optcontract import numeric
from optcontract.core.problem import Problem
from optcontract.core.responses import earnings
from optcontract.core.shapes import Shape
from optcontract.core.solution import Solution
from optcontract.core.terms import Terms
from optcontract.display import Record
from optcontract.errors import InputError
from optcontract.numeric import Number
from optcontract.signing.comparison import Comparison, compare_shapes
from optcontract.signing.rounding import Rounding, round_payments
from optcontract.solving import solve
from optcontract.stopping import pass_on_ctrl_c

_ERRORS = {"10% lower": Fraction(9, 10), "as stated": Fraction(1), "10% higher": Fraction(11, 10)}


@dataclass(frozen=True)
class Findings:
    """The `solution`, its `contract` on a grid of `step`, and how it fares if costs are off.

    `cautious` is the contract for costs that are 10% higher.
    """

    problem: Problem
    solution: Solution
    step: float
    contract: Rounding
    cautious: Rounding
    comparison: Comparison
    stress: list[Record]


def investigate(
    problem: Problem,
    shape: Shape | None,
    step: Number | None,
    limits: Record,
    milp: Record,
    **options: Any,
) -> Findings:
    """Solve and round. `limits` are on payments, `milp` names the solver, `options` the rest."""
    options |= milp
    Terms.of(problem, shape, **limits)
    if step is None:
        step = Fraction(10) ** min(math.floor(math.log10(problem.scale)) - 3, -2)
    size = numeric.positive(step, "step")
    comparison = compare_shapes(problem, **limits, **options)
    pass_on_ctrl_c(comparison.status)
    solution = comparison.solutions.get(shape or "unrestricted")
    if solution is None:
        raise InputError(f"shape: {shape} does not suit these rewards. Choose another.")
    variants, best = {}, {}
    for label, factor in _ERRORS.items():
        variants[label] = problem.replace(costs=[factor * cost for cost in problem.exact.costs])
        best[label] = solution
        if factor != 1:
            best[label] = solve(variants[label], shape=shape, **limits, **options)
            pass_on_ctrl_c(best[label].status)
    contract, cautious = (
        round_payments(variants[label], best[label].payments, step, shape=shape, **limits, **milp)
        for label in ("as stated", "10% higher")
    )

    def value(variant: Problem, rounded: Rounding) -> float:
        return float(earnings(variant, numeric.decimals(rounded.payments)))

    stress = [
        {
            "costs": label,
            "this_contract": value(variant, contract),
            "cautious_contract": value(variant, cautious),
            "best_if_known": best[label].value,
        }
        for label, variant in variants.items()
    ]
    return Findings(problem, solution, size, contract, cautious, comparison, stress)
