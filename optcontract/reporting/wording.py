"""A problem, its terms and its contracts in a manager's words."""

from collections.abc import Sequence
from fractions import Fraction

from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.evaluation import Response
from optcontract.core.problem import Problem, agent_of
from optcontract.core.terms import Terms
from optcontract.display import cell
from optcontract.reporting import canvas
from optcontract.reporting.money import Money
from optcontract.reporting.request import Request

#: A contract that pays more than its least for more outcomes than this is left to its table.
_MOST_NAMED_PAYMENTS = 2
_MOST_NAMED_TYPES = 6
_LONGEST_DESCRIPTION = 200


def number(value: float | Fraction) -> str:
    """Write an input, or any figure that is not money."""
    return canvas.figure(float(value))


def _rough(derived: float) -> str:
    return canvas.figure(derived, digits=4)


def chance(probability: float) -> str:
    """Write a probability that went in. A rare outcome keeps its digits, since it may be paid."""
    return f"{100 * probability:.4g}%"


def listed(parts: Sequence[str]) -> str:
    """Join parts as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def contract(problem: Problem, payments: Sequence[Fraction], money: Money) -> str:
    """Return what follows "pay" in a sentence that states a contract."""
    written = dict(zip(payments, money.in_full(payments), strict=True))
    least = min(payments)
    base = written[least] if least else "nothing"
    if least < 0:
        base = f"{base} (a fine)"
    bonuses = [
        f"{written[payment]} for “{cell(outcome)}”"
        for outcome, payment in zip(problem.outcomes, payments, strict=True)
        if payment > least
    ]
    if not bonuses:
        return f"{base} whatever the outcome" if least else base
    if len(bonuses) > _MOST_NAMED_PAYMENTS:
        return f"between {base} and {written[max(payments)]} by outcome, as in the table below"
    return f"{listed(bonuses)}, and {base} otherwise"


def terms(kept: Terms, money: Money) -> str:
    """Describe the shape and the limits."""
    (floor,) = money.in_full([kept.floor])
    parts = [kept.rule.description, f"no payment below {floor}"]
    if kept.cap is not None:
        parts.append(f"none above {money.in_full([kept.cap])[0]}")
    return "; ".join(parts)


def types(distribution: Distribution) -> str:
    """Describe what a unit of effort costs the agents."""
    if isinstance(distribution, Discrete) and len(distribution) == 1:
        return f"{number(distribution.values[0])} for every agent"
    if isinstance(distribution, Discrete) and len(distribution) <= _MOST_NAMED_TYPES:
        pairs = zip(distribution.values, distribution.weights, strict=True)
        return listed([f"{number(value)} for {canvas.percent(share)}" for value, share in pairs])
    low, median, high = map(_rough, distribution.quantile([0.05, 0.5, 0.95]))
    spread = f"the median is {median}, and nine in ten are from {low} to {high}"
    if isinstance(distribution, Discrete):
        return f"{len(distribution):,} different values; {spread}"
    name = cell(repr(distribution)).strip("<>")
    # A user's own function prints as an address in memory.
    is_readable = len(name) <= _LONGEST_DESCRIPTION and " at 0x" not in name
    return f"{name}; {spread}" if is_readable else spread


def type_range(response: Response) -> str:
    """Describe the types that take one action."""
    low = _rough(response.lowest_type)
    if response.highest_type is None:
        return f"{low} and up"
    high = _rough(response.highest_type)
    return low if high == low else f"{low} to {high}"


def leaving(problem: Problem, money: Money) -> str:
    """Say whether agents may refuse the job."""
    agent = agent_of(problem)
    if not agent.may_leave:
        if problem.outside_option is None:
            return "not modelled: one action costs nothing, so agents stay"
        return "agents cannot walk away"
    if problem.outside_option is None:
        return "agents may walk away unpaid"
    outside = agent.options[-1].outside
    if agent.utility:
        return f"agents may walk away to a utility of {number(outside)}"
    return f"agents may walk away to {money.in_full([outside])[0]} elsewhere"


def risk(problem: Problem) -> str:
    """Describe the agents' attitude to risk."""
    utility = agent_of(problem).utility
    if utility is None:
        return "agents care only about their average pay"
    given = utility.to_dict()
    numbers = ", ".join(f"{key} {cell(value)}" for key, value in given.items() if key != "kind")
    attitude = "care only about their average pay" if utility.is_linear else "dislike risk"
    return f"agents {attitude}: {utility.kind} utility" + (f" with {numbers}" if numbers else "")


def has_no_types(problem: Problem) -> bool:
    """Tell whether the problem has the types that it gets when none are given."""
    return isinstance(problem.types, Discrete) and problem.types.support == (1, 1)


def estimates(request: Request) -> str:
    """Say which inputs are treated as uncertain."""
    if request.uncertainty is None:
        return "nothing: every input is taken as exact"
    parts = []
    if request.problem.trials:
        parts.append(f"the chances, from {sum(request.problem.trials):,} jobs")
    if error := request.uncertainty["cost_error"]:
        parts.append(f"each action's effort, with an error of {chance(float(error))}")
    if agents := request.uncertainty["type_samples"]:
        parts.append(f"the costs per unit of effort, from {agents:,} agents")
    return f"{'; '.join(parts)}. All else is taken as exact"


def search(request: Request) -> str:
    """List the settings that someone would need to repeat the run."""
    settings = request.milp | request.limits | {"seed": request.seed, "progress": None}
    return ", ".join(
        f"{key.replace('_', ' ')} {cell(value)}"
        for key, value in settings.items()
        if value is not None
    )
