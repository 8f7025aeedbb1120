"""The data for the page's "try other payments" panel. templates/panel.js reads it."""

from fractions import Fraction
from typing import Any

from optcontract import numeric
from optcontract.core.problem import agent_of
from optcontract.core.responses import lines_of, switches
from optcontract.core.utility import DIGITS
from optcontract.display import cell
from optcontract.reporting.findings import Findings
from optcontract.reporting.knots import tables_of
from optcontract.reporting.money import Money, as_decimal

#: With more probabilities than this, a browser could not keep up with the reader's typing.
MOST_PROBABILITIES = 100_000


def panel_data(found: Findings, money: Money) -> dict[str, Any] | None:
    """Return the problem as JSON data in which nothing is rounded, unless it is too large."""
    problem = found.request.problem
    if problem.probabilities.size > MOST_PROBABILITIES:
        return None
    agent = agent_of(problem)
    terms = found.request.terms
    plans = {"subject": found.subject, "baseline": found.baseline, "best": found.best}
    # With knots at these switches, the panel repeats the page's own figures for any types.
    exact_at = [
        switch
        for plan in plans.values()
        for switch in switches(lines_of(problem, plan.payments))
        if switch < numeric.MAX_MAGNITUDE
    ]
    tables = tables_of(problem.types, exact_at)
    utility = agent.utility and {
        "kind": agent.utility.kind,
        "parameter": numeric.to_json(agent.utility.parameter),
        "wealth": numeric.to_json(agent.utility.wealth),
        "scale": numeric.to_json(agent.utility.scale),
        "digits": DIGITS,
    }
    return {
        "options": [
            {
                "name": cell(option.name),
                "cost": numeric.to_json(option.cost),
                "chances": list(map(numeric.to_json, option.probabilities)),
                "reward": numeric.to_json(option.expected_reward),
                "outside": numeric.to_json(option.outside),
            }
            for option in agent.options
        ],
        "utility": utility,
        "tables": [table._asdict() for table in tables],
        "error": sum(table.weight * table.error for table in tables),
        "finesAllowed": problem.outside_option is not None,
        "floor": numeric.to_json(terms.floor),
        "cap": None if terms.cap is None else numeric.to_json(terms.cap),
        "plans": {
            name: {"payments": list(map(_typed, plan.payments)), "value": plan.evaluation.value}
            for name, plan in plans.items()
        },
        "money": vars(money),
    }


def _typed(payment: Fraction) -> str:
    """Write a payment as the reader would type it."""
    written = as_decimal(payment)
    return str(payment) if written is None else f"{written:f}"
