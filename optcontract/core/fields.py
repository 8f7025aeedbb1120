"""Checking each field of a problem, and putting it in the form in which it is kept."""

import json
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric, storage
from optcontract.core.utility import Utility
from optcontract.errors import InputError, brief

MAX_ACTIONS = 20_000
MAX_OUTCOMES = 5_000
MAX_CELLS = 2_000_000
MAX_TRIALS = 10**15
#: The `outside_option` of an agent who cannot walk away.
CANNOT_LEAVE = "none"
#: Rounding in the probabilities may move a utility by what this share of a holding is worth.
_ROUNDING_IN_UTILS = 1e-6


class Rewards(tuple[Fraction, ...]):
    """What shapes are made from: the rewards, with the `outputs` if the outcomes are numbers."""

    outputs: tuple[Fraction, ...] | None = None

    def need_outputs(self, field: str, what: str) -> tuple[Fraction, ...]:
        """Return the outputs, or refuse `what` cannot do without them."""
        if self.outputs is None:
            raise InputError(
                f"{field}: {what} pays by output, and the outcomes are not distinct numbers. "
                "Give each outcome's output as its name, as in outcomes=[0, 10, 20]."
            )
        return self.outputs


class ExactData(NamedTuple):
    """A problem's numbers as fractions.

    Attributes
    ----------
    probabilities, rewards, costs
        As in `Problem`.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> problem.exact.probabilities[0]
    (Fraction(4, 5), Fraction(1, 5))
    """

    probabilities: tuple[tuple[Fraction, ...], ...]
    rewards: Rewards
    costs: tuple[Fraction, ...]


def exact_data(probabilities: Any, rewards: Any, costs: Any) -> ExactData:
    """Return the numbers as fractions. Sizes are checked first, so a huge table fails quickly."""
    rows = numeric.as_list(probabilities, "probabilities", MAX_ACTIONS)
    exact_rewards = numeric.exact_list(rewards, "rewards", MAX_OUTCOMES)
    exact_costs = numeric.exact_list(costs, "costs", MAX_ACTIONS, signed=False)
    numeric.check_length(exact_costs, "costs", len(rows), "row of probabilities")
    if len(rows) * len(exact_rewards) > MAX_CELLS:
        raise InputError(f"probabilities: over {MAX_CELLS:,} entries. Merge some outcomes.")
    exact_rows = []
    for a, row in enumerate(rows):
        field = f"probabilities[{a}]"
        entries = numeric.as_list(row, field, MAX_OUTCOMES)
        numeric.check_length(entries, field, len(exact_rewards), "reward")
        exact_rows.append(numeric.exact_probabilities(entries, field, MAX_OUTCOMES))
    return ExactData(tuple(exact_rows), Rewards(exact_rewards), exact_costs)


def fixed_costs(given: Any, actions: int) -> tuple[Fraction, ...] | None:
    """Return each action's fixed cost, or None if all are 0."""
    if given is None:
        return None
    costs = numeric.exact_list(given, "fixed_costs", MAX_ACTIONS)
    numeric.check_length(costs, "fixed_costs", actions, "action")
    return costs if any(costs) else None


def title(name: Any) -> str | None:
    """Return the problem's name, which must be text."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"name: {brief(name)} is not text. Put it in quotes.")
    return name


def trials(given: Any, actions: int) -> tuple[int, ...] | None:
    """Return the number of observed jobs behind each action's row."""
    if given is None:
        return None
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given[()]
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (_jobs(given, "trials"),) * actions
    items = numeric.as_list(given, "trials", MAX_ACTIONS)
    numeric.check_length(items, "trials", actions, "action, or a single number")
    return tuple(_jobs(item, f"trials[{a}]") for a, item in enumerate(items))


def _jobs(value: Any, field: str) -> int:
    count = numeric.exact(value, field)
    if count == 0:
        raise InputError(f"{field}: an action has no jobs. Observe some, or leave the action out.")
    if count.denominator != 1 or not 0 < count <= MAX_TRIALS:
        raise InputError(
            f"{field}: {float(count):g} is not a number of jobs. Use a whole number of at least 1."
        )
    return int(count)


def outside_option(value: Any) -> Fraction | str | None:
    """Return the utility of walking away, `CANNOT_LEAVE`, or None if it is not stated."""
    if value is None:
        return None
    if isinstance(value, str) and value.strip().lower() == CANNOT_LEAVE:
        return CANNOT_LEAVE
    try:
        return numeric.exact(value, "outside_option")
    except InputError as error:
        raise InputError(f'{error} For an agent who cannot leave, write "none".') from None


def check_unpaid(utility: Utility) -> None:
    """Refuse a utility that gives no value to walking away unpaid."""
    if not utility.allows(Fraction(0)):
        raise InputError(
            "outside_option: no action is free, so the agent could walk away to u(0), and this "
            "utility has no value there. State an outside_option, or give the utility some wealth."
        )


def check_origin(utility: Utility, rows: Sequence[Sequence[Fraction]]) -> None:
    """Refuse a utility whose constant is so large that rows which miss 1 would sway the agent."""
    if not utility.origin:
        return
    totals = [sum(row) for row in rows]
    if (max(totals) - min(totals)) * abs(utility.origin) > _ROUNDING_IN_UTILS * utility.scale:
        raise InputError(
            "utility.aversion: is so near 1 that the rounding of the probabilities would decide "
            "what the agent does. Write 1."
        )


def names(given: Any, field: str, length: int, each: str) -> tuple[str, ...] | None:
    """Return the names of the actions or outcomes, which must be distinct text."""
    if given is None:
        return None
    items = numeric.as_list(given, field, MAX_ACTIONS)
    numeric.check_length(items, field, length, each)
    seen: set[str] = set()
    for i, name in enumerate(items):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{field}[{i}]: {brief(name)} is not a name. Give text in quotes.")
        if name in seen:
            raise InputError(f"{field}[{i}]: {brief(name)} appears twice. Rename one.")
        seen.add(name)
    return tuple(map(str, items))


def name_of(number: Any) -> str:
    """Return the shortest text that reads as a number."""
    return str(numeric.to_json(numeric.exact(number, "outcomes")))


def named(outcomes: Any) -> Any:
    """Return outcomes that are all given as numbers as text, and any others as they are."""
    if outcomes is None:
        return None
    items = numeric.as_list(outcomes, "outcomes", MAX_ACTIONS)
    if not all(isinstance(item, Real | Decimal) for item in items):
        return outcomes if hasattr(outcomes, "__getitem__") else items
    return outcomes.map(name_of) if hasattr(outcomes, "iloc") else list(map(name_of, items))


def outputs_in(outcomes: Sequence[str] | None) -> tuple[Fraction, ...] | None:
    """Return the outcomes as numbers, if their names are distinct ones."""
    try:
        numbers = tuple(numeric.exact(name, "outcomes") for name in outcomes or ())
    except InputError:
        return None
    return numbers if numbers and len(set(map(float, numbers))) == len(numbers) else None


def about_text(about: Any) -> str:
    """Return the notes as JSON text, which no caller can change afterwards."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, Decimal):
            return float(value)
        raise TypeError(f"{brief(value)} is not JSON data")

    storage.check_nesting(about, "about")
    try:
        return json.dumps(about, default=plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"about: {error}. Use text, finite numbers, lists and objects.") from None
