"""What all learners share: the log of observations, and saving it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from optcontract import numeric, storage
from optcontract.core.agent import WALK_AWAY
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, agent_of, index_of
from optcontract.core.responses import lines_of, spans
from optcontract.core.terms import Terms
from optcontract.errors import InputError, brief, check_keys, naming
from optcontract.learning.oracle import Oracle
from optcontract.milp.settings import Settings
from optcontract.numeric import Floats

FORMAT_VERSION = 2
_MAX_COUNT = 10**15
Contract: TypeAlias = tuple[Fraction, ...]


@dataclass
class Tally:
    """One contract's observations.

    The types between consecutive `cuts` produce outcomes by a row of `chances`. The last outcome,
    in `chances`, `possible` and `counts`, is walking away.
    """

    contract: Contract
    cuts: Floats
    chances: Floats
    possible: list[bool]
    counts: list[int]


def outcome_chances(problem: Problem) -> Floats:
    """Return a row for each option, with walking away as one more outcome."""
    rows = [[*option.probabilities, option.action is None] for option in agent_of(problem).options]
    return np.array(rows, dtype=float)


def check_range(type_range: Any) -> tuple[float, float]:
    """Validate the lowest and highest type."""
    ends = numeric.exact_list(type_range, "type_range", 2, signed=False)
    if len(ends) != 2 or float(ends[0]) >= float(ends[1]):
        raise InputError("type_range: is not a range. Give (lowest, highest), such as (0, 1).")
    return float(ends[0]), float(ends[1])


class BaseLearner(ABC):
    """Offers contracts and learns from outcomes. It never sees types, or which action was taken."""

    algorithm: ClassVar[str]

    def __init__(
        self,
        problem: Problem,
        type_range: Any,
        seed: int,
        terms: Terms,
        solver: str,
        solver_options: Mapping[str, Any] | None,
    ) -> None:
        self.problem = problem.replace(types=None)
        self.type_range = check_range(type_range)
        self.seed = numeric.whole(seed, "seed", 0)
        #: The keywords for `solve` that describe the contracts on offer.
        self.terms = terms.keywords()
        self._oracle = Oracle(terms, solver, solver_options)
        self.rounds = 0
        self._chances = outcome_chances(problem)
        self._tallies: dict[Contract, Tally] = {}
        # Hashing fractions is slow, and the same tuple of floats comes back round after round.
        self._by_floats: dict[tuple[float, ...], Tally] = {}

    @abstractmethod
    def ask(self) -> tuple[float, ...]:
        """Return the payments to offer next. Asking again before `tell` gives the same."""

    @abstractmethod
    def recommend(self) -> tuple[float, ...]:
        """Return the payments that look best so far."""

    def tell(self, payments: Any, outcome: int | str | None, count: int = 1) -> None:
        """Record what an offer led to. On an error nothing is recorded.

        Parameters
        ----------
        payments
            The contract that was offered. It need not have come from `ask`.
        outcome
            An index or a name, or None if the agent walked away.
        count
            How many times that happened.
        """
        plain = type(payments) is tuple and set(map(type, payments)) == {float}
        tally = self._by_floats.get(payments) if plain else None
        if tally is None:
            tally = self._tally(exact_payments(self.problem, payments))
        names = self.problem.outcomes
        if outcome is None or (outcome == WALK_AWAY and WALK_AWAY not in names):
            index = len(names)
        elif type(outcome) is int and 0 <= outcome < len(names):
            index = outcome
        else:
            index = index_of(outcome, names, "outcome")
        if type(count) is not int or count != 1:
            count = numeric.whole(count, "count", 1, _MAX_COUNT)
        if not tally.possible[index]:
            low, high = self.type_range
            raise InputError(
                f"outcome: {[*names, 'walking away'][index]!r} is impossible under these payments "
                f"for every type from {low:g} to {high:g}. Check the record, widen type_range, or "
                "give the outcome a small probability."
            )
        if not any(tally.counts):
            self._tallies[tally.contract] = tally
        if plain:
            self._by_floats[payments] = tally
        tally.counts[index] += count
        self.rounds += count
        self._observed(tally, index, count)

    def observations(self) -> dict[tuple[Contract, int | None], int]:
        """Return how often each pair of exact payments and outcome has been told."""
        outcomes = [*range(len(self.problem.outcomes)), None]
        return {
            (tally.contract, outcome): count
            for tally in self._tallies.values()
            for outcome, count in zip(outcomes, tally.counts, strict=True)
            if count
        }

    def _observed(self, tally: Tally, outcome: int, count: int) -> None:  # noqa: B027
        """React to an observation that has been recorded."""

    def _tally(self, contract: Contract) -> Tally:
        """Return a contract's observations: an empty tally, not yet recorded, if it is new."""
        if contract in self._tallies:
            return self._tallies[contract]
        low, high = numeric.decimals(self.type_range)
        pieces = [
            span
            for span in spans(lines_of(self.problem, contract))
            if (span.high > low or (span.high == low and span.has_high))
            and (span.low < high or (span.low == high and span.has_low))
        ]
        chances = self._chances[[span.option for span in pieces]]
        cuts = np.array([span.high for span in pieces[:-1]], dtype=float)
        return Tally(
            contract, cuts, chances, (chances.max(axis=0) > 0).tolist(), [0] * chances.shape[1]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a state file."""
        problem = self.problem.to_dict()
        del problem["types"]
        return {
            # Older releases can read version 1, so it is kept for all that it can hold.
            "version": 2 if problem["version"] > 1 or self._needs_version_2() else 1,
            "algorithm": self.algorithm,
            "problem": problem,
            "settings": {"type_range": list(self.type_range), "seed": self.seed} | self._settings(),
            "observations": [stored_tally(t.contract, t.counts) for t in self._tallies.values()],
            "state": self._state(),
        }

    def save(self, path: storage.PathLike) -> None:
        """Write the whole state atomically. A learner loaded from it goes on as this one would.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(
        cls,
        path: storage.PathLike,
        *,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> Self:
        """Read a learner from a state file.

        Parameters
        ----------
        path
            A file that `save` wrote.
        solver, solver_options
            As in `solve`. They depend on the machine, so a state does not hold them.

        Returns
        -------
        The learner.
        """
        Settings.of(solver=solver, solver_options=solver_options)
        data = storage.read_json(path)
        with naming(path):
            storage.check_version(data, FORMAT_VERSION)
            keys = ("algorithm", "problem", "settings", "observations", "state")
            check_keys(data, "learner", keys, ["version"])
            if data["algorithm"] != cls.algorithm:
                raise InputError(
                    f"algorithm: the state is from {brief(data['algorithm'])}, not "
                    f"{cls.algorithm!r}. Load it with the learner that saved it."
                )
            try:
                problem = Problem.from_dict(data["problem"])
                settings = data["settings"]
                learner = cls(problem, **settings, solver=solver, solver_options=solver_options)
                learner._replay(data["observations"])
                learner._restore(data["state"])
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise InputError(f"the state is damaged ({error}). Restore a copy.") from None
        return learner

    def _replay(self, observations: Sequence[Mapping[str, Any]]) -> None:
        for entry in observations:
            tally = self._tally(exact_payments(self.problem, entry["payments"]))
            numeric.check_length(entry["counts"], "counts", len(tally.counts), "outcome")
            tally.counts = [numeric.whole(count, "counts", 0) for count in entry["counts"]]
            self._tallies[tally.contract] = tally
            self.rounds += sum(tally.counts)

    def _needs_version_2(self) -> bool:
        """Tell whether the settings or the state hold something that version 1 cannot."""
        return False

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return the constructor's other keywords."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """Return whatever the settings and the observations do not determine."""

    @abstractmethod
    def _restore(self, state: Mapping[str, Any]) -> None:
        """Undo `_state`."""


def stored_tally(contract: Contract, counts: Sequence[int]) -> dict[str, Any]:
    """Return a contract's counts of outcomes as a state file holds them."""
    return {"payments": [numeric.to_json(p) for p in contract], "counts": list(counts)}
