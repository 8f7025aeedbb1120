"""What a learner is told: validating it, and explaining an outcome that cannot have happened."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optcontract import numeric
from optcontract.core.agent import WALK_AWAY, Option
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, agent_of, index_of
from optcontract.core.responses import Span, finite, lines_of, spans
from optcontract.errors import InputError, brief
from optcontract.learning.ranks import Ranks

Contract: TypeAlias = tuple[Fraction, ...]

_MAX_COUNT = 10**15
#: An option that this share of the range takes in floating point is surely taken by some type.
_CLEAR_SHARE = 1e-6


@dataclass
class Tally:
    """The `counts` of a contract's outcomes, with walking away last.

    Contracts get a `number` in the order in which they first appear.
    """

    contract: Contract
    number: int
    counts: list[int]


class Row(NamedTuple):
    """A valid observation. The `outcome` after the problem's last is walking away."""

    contract: Contract
    outcome: int
    times: int


def stored_tally(contract: Contract, counts: Sequence[int]) -> dict[str, Any]:
    """Return a contract's counts of outcomes as a state file holds them."""
    return {"payments": [numeric.to_json(p) for p in contract], "counts": list(counts)}


class Checker:
    """Validates observations. If the probabilities are `uncertain`, a 0 among them bars nothing."""

    def __init__(self, problem: Problem, type_range: tuple[float, float], uncertain: bool) -> None:
        self._problem = problem
        self._type_range = type_range
        self._uncertain = uncertain
        self._agent = agent_of(problem)
        self._walked_away = len(problem.outcomes)

    def outcome(self, outcome: Any) -> int:
        """Return the index of an outcome that is given by index, by name, or as None."""
        names = self._problem.outcomes
        if type(outcome) is int and 0 <= outcome < len(names):
            return outcome
        if outcome is None or (outcome == WALK_AWAY and WALK_AWAY not in names):
            return self._walked_away
        return index_of(outcome, names, "outcome")

    def count(self, count: Any) -> int:
        """Return a number of rounds."""
        is_plain = type(count) is int and 1 <= count <= _MAX_COUNT
        return count if is_plain else numeric.whole(count, "count", 1, _MAX_COUNT)

    def rows(self, log: Iterable[Sequence[Any]]) -> list[Row]:
        """Return a whole log as valid rows. An error names the row."""
        if isinstance(log, str | bytes) or not isinstance(log, Iterable):
            raise InputError(f"log: {brief(log)} is not a list of rows. Use read_log for a file.")
        rows: list[Row] = []
        numbers: list[int] = []
        for place, entry in enumerate(log, 1):
            numbers.append(getattr(entry, "row", place))
            try:
                rows.append(self._row(entry))
            except InputError as error:
                raise InputError(f"row {numbers[-1]}: {error}") from None
        for place in self._doubtful(rows):
            try:
                self.check_possible(rows[place].contract, rows[place].outcome)
            except InputError as error:
                raise InputError(f"row {numbers[place]}: {error}") from None
        return rows

    def check_possible(self, contract: Contract, outcome: int) -> None:
        """Refuse an outcome that no type in the range can produce, and say why."""
        giving = [self._gives(option, outcome) for option in self._agent.options]
        if all(giving) or (self._uncertain and any(giving)):
            return
        pieces = [span for span in spans(lines_of(self._problem, contract)) if giving[span.option]]
        if any(map(self._meets_range, pieces)):
            return
        name = "walking away" if outcome == self._walked_away else self._problem.outcomes[outcome]
        raise InputError(f"outcome: {name!r} is impossible {self._cause(outcome, giving, pieces)}")

    def _row(self, entry: Any) -> Row:
        if not isinstance(entry, Sequence) or len(entry) < len(Row._fields):
            raise InputError(f"{brief(entry)} is not a row. Give (payments, outcome, count).")
        payments, outcome, count, *_ = entry
        contract = exact_payments(self._problem, payments)
        return Row(contract, self.outcome(outcome), self.count(count))

    def _doubtful(self, rows: Sequence[Row]) -> list[int]:
        """Return the places of the rows that floating point cannot show to be possible."""
        if not rows:
            return []
        ranks = Ranks.of(self._problem)
        contracts = np.array([row.contract for row in rows], dtype=float)
        passing = np.interp(ranks.switches(contracts).types, self._type_range, [0, 1])
        shares = -np.diff(passing, axis=1, prepend=1, append=0)
        gives = ranks.rows[:, [row.outcome for row in rows]].T > 0
        return np.flatnonzero(~np.any(gives & (shares > _CLEAR_SHARE), axis=1)).tolist()

    def _gives(self, option: Option, outcome: int) -> bool:
        if option.action is None or outcome == self._walked_away:
            return option.action is None and outcome == self._walked_away
        return self._uncertain or option.probabilities[outcome] > 0

    def _meets_range(self, span: Span) -> bool:
        low, high = numeric.decimals(self._type_range)
        reaches_low = span.high > low or (span.high == low and span.has_high)
        reaches_high = span.low < high or (span.low == high and span.has_low)
        return reaches_low and reaches_high

    def _cause(self, outcome: int, giving: list[bool], pieces: list[Span]) -> str:
        """Say what bars an outcome, given the options and the spans of types that produce it."""
        low, high = self._type_range
        if pieces:
            span = pieces[-1]
            needed = f"above {finite(span.low):g}"
            if finite(span.low) < high:
                needed = f"up to {finite(span.high):g}"
            return (
                f"under these payments for every type from {low:g} to {high:g}. It needs a type "
                f"{needed}. Check the record, or widen type_range."
            )
        if outcome != self._walked_away:
            who = "no option that these payments attract" if any(giving) else "no action"
            return (
                f"because {who} can lead to it. Check the record, give the outcome a small "
                "probability, or state trials if the probabilities are estimates."
            )
        if self._agent.may_leave:
            return (
                "under these payments, because an action that costs nothing is worth at least the "
                "outside_option to every type. Check the record, or raise the outside_option."
            )
        if self._problem.outside_option is not None:
            return 'because the outside_option is "none". Check the record, or state a number.'
        free = next(
            option.name for option in self._agent.options if not option.cost and option.outside >= 0
        )
        return (
            f"because the problem has no outside_option and {free!r} costs nothing, so no agent "
            "has a reason to decline. State what agents can earn elsewhere as the outside_option "
            "(--outside-option), or record the outcome that a declined offer brings you."
        )
