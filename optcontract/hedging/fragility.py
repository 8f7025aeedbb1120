"""Telling whether an optimum owes much of its value to the noise in the estimates."""

from typing import Any

from optcontract import tolerances
from optcontract.core.problem import Problem
from optcontract.core.responses import earnings
from optcontract.core.solution import Solution
from optcontract.core.terms import Terms
from optcontract.hedging.assessment import assess, percent, rough
from optcontract.hedging.draws import MAX_CELLS

#: An optimum is fragile if it is likely to lose this share of what it claims over the least pay.
_FRAGILE_SHARE = 0.05


def fragility(problem: Problem, solution: Solution, min_payment: Any, seed: int) -> str | None:
    """Return a warning for the optimum of a problem with `trials`, if it is fragile."""
    if problem.probabilities.size > MAX_CELLS:
        return (
            "The probabilities are estimates, so this contract may earn much less. They are too "
            "many to tell how much: merge some outcomes or actions, and use the hedge command."
        )
    least = earnings(problem, Terms.of(problem, min_payment=min_payment).least)
    claimed_gain = solution.value - float(least)
    if claimed_gain <= tolerances.NOISE * problem.scale:
        return None
    found = assess(problem, solution.payments, seed=seed)
    if solution.value - found.value <= _FRAGILE_SHARE * claimed_gain:
        return None
    low, high = found.value_interval
    return (
        f"The probabilities are estimates, so expect this contract to earn about "
        f"{rough(found.value, found)}, not {rough(solution.value, found)} "
        f"({percent(found.level)} interval {rough(low, found)} to {rough(high, found)}). "
        "The hedge command finds a contract that allows for this."
    )
