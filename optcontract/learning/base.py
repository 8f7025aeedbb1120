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
from optcontract.core.problem import Problem, agent_of, check_problem, index_of
from optcontract.core.responses import lines_of, spans
from optcontract.core.shapes import Shape
from optcontract.core.terms import Terms
from optcontract.errors import InputError, brief, check_keys, naming
from optcontract.numeric import Floats, Number
from optcontract.solving import solve
from optcontract.stopping import pass_on_ctrl_c

FORMAT_VERSION = 1
Contract: TypeAlias = tuple[Fraction, ...]


@dataclass
class Trial:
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
        max_payment: Number | None,
        seed: int,
        shape: Shape | None = None,
        min_payment: Number = 0,
    ) -> None:
        check_problem(problem)
        self.problem = problem.replace(types=None)
        self.type_range = check_range(type_range)
        self.seed = numeric.whole(seed, "seed", 0)
        family = Terms.of(problem, shape, min_payment, max_payment).families[0]
        cap = None if family.cap is None else numeric.to_json(family.cap)
        #: The keywords for `solve` that describe the contracts on offer.
        self.terms: dict[str, Any] = {
            "shape": shape,
            "min_payment": numeric.to_json(family.floor),
            "max_payment": cap,
        }
        self.rounds = 0
        self._chances = outcome_chances(problem)
        self._trials: dict[Contract, Trial] = {}
        # Hashing fractions is slow, and the same tuple of floats comes back round after round.
        self._by_floats: dict[tuple[float, ...], Trial] = {}

    @abstractmethod
    def ask(self) -> tuple[float, ...]:
        """Return the payments to offer next. Asking again before `tell` gives the same."""

    @abstractmethod
    def recommend(self) -> tuple[float, ...]:
        """Return the payments that look best so far."""

    def tell(self, payments: Any, outcome: int | str | None, count: int = 1) -> None:
        """Record that offering `payments`, which may be any contract, led to `outcome`.

        `outcome` is an index or a name, or None if the agent walked away. On an error nothing
        is recorded.
        """
        plain = type(payments) is tuple and set(map(type, payments)) == {float}
        trial = self._by_floats.get(payments) if plain else None
        if trial is None:
            trial = self._trial(exact_payments(self.problem, payments))
        names = self.problem.outcomes
        if outcome is None or (outcome == WALK_AWAY and WALK_AWAY not in names):
            index = len(names)
        elif type(outcome) is int and 0 <= outcome < len(names):
            index = outcome
        else:
            index = index_of(outcome, names, "outcome")
        if type(count) is not int or count != 1:
            count = numeric.whole(count, "count", 1, 10**15)
        if not trial.possible[index]:
            low, high = self.type_range
            raise InputError(
                f"outcome: {[*names, 'walking away'][index]!r} is impossible under these payments "
                f"for every type from {low:g} to {high:g}. Check the record, widen type_range, or "
                "give the outcome a small probability."
            )
        if not any(trial.counts):
            self._trials[trial.contract] = trial
        if plain:
            self._by_floats[payments] = trial
        trial.counts[index] += count
        self.rounds += count
        self._observed(trial, index, count)

    def observations(self) -> dict[tuple[Contract, int | None], int]:
        """Return how often each pair of exact payments and outcome has been told."""
        outcomes = [*range(len(self.problem.outcomes)), None]
        return {
            (trial.contract, outcome): count
            for trial in self._trials.values()
            for outcome, count in zip(outcomes, trial.counts, strict=True)
            if count
        }

    def _observed(self, trial: Trial, outcome: int, count: int) -> None:  # noqa: B027
        """React to an observation that has been recorded."""

    def _trial(self, contract: Contract) -> Trial:
        """Return a contract's observations: an empty trial, not yet recorded, if it is new."""
        if contract in self._trials:
            return self._trials[contract]
        low, high = numeric.decimals(self.type_range)
        pieces = [
            span
            for span in spans(lines_of(self.problem, contract))
            if (span.high > low or (span.high == low and span.has_high))
            and (span.low < high or (span.low == high and span.has_low))
        ]
        chances = self._chances[[span.option for span in pieces]]
        cuts = np.array([span.high for span in pieces[:-1]], dtype=float)
        return Trial(
            contract, cuts, chances, (chances.max(axis=0) > 0).tolist(), [0] * chances.shape[1]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a state file."""
        problem = self.problem.to_dict()
        del problem["types"]
        return {
            "version": FORMAT_VERSION,
            "algorithm": self.algorithm,
            "problem": problem,
            "settings": {"type_range": list(self.type_range), "seed": self.seed} | self._settings(),
            "observations": [stored_trial(trial, trial.counts) for trial in self._trials.values()],
            "state": self._state(),
        }

    def save(self, path: storage.PathLike) -> None:
        """Write the whole state atomically. A learner loaded from it goes on as this one would."""
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """Read a learner from a state file."""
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
                learner = cls(Problem.from_dict(data["problem"]), **data["settings"])
                learner._replay(data["observations"])
                learner._restore(data["state"])
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise InputError(f"the state is damaged ({error}). Restore a copy.") from None
        return learner

    def _replay(self, observations: Sequence[Mapping[str, Any]]) -> None:
        for entry in observations:
            trial = self._trial(exact_payments(self.problem, entry["payments"]))
            numeric.check_length(entry["counts"], "counts", len(trial.counts), "outcome")
            trial.counts = [numeric.whole(count, "counts", 0) for count in entry["counts"]]
            self._trials[trial.contract] = trial
            self.rounds += sum(trial.counts)

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return the constructor's other keywords."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """Return whatever the settings and the observations do not determine."""

    @abstractmethod
    def _restore(self, state: Mapping[str, Any]) -> None:
        """Undo `_state`."""


def stored_trial(trial: Trial, counts: Sequence[int]) -> dict[str, Any]:
    return {"payments": [numeric.to_json(p) for p in trial.contract], "counts": list(counts)}


def best_payments(problem: Problem, types: Any, gap: float, **terms: Any) -> tuple[float, ...]:
    """Ask the MILP for the best contract under a guess at the types."""
    solution = solve(problem.replace(types=types), gap=gap, **terms)
    pass_on_ctrl_c(solution.status)
    return solution.payments
