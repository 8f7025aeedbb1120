"""What all learners share: the observations, and saving them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

from optcontract import numeric, storage
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem
from optcontract.core.terms import rule_of
from optcontract.errors import InputError, brief, check_keys, naming
from optcontract.files.logs import read_log
from optcontract.learning.observations import Checker, Contract, Row, Tally, stored_tally
from optcontract.learning.oracle import Oracle
from optcontract.search.settings import Settings

FORMAT_VERSION = 3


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
        oracle: Oracle,
        uncertain: bool = False,
    ) -> None:
        self.problem = problem.replace(types=None)
        self.type_range = check_range(type_range)
        self.seed = numeric.whole(seed, "seed", 0)
        #: The keywords for `solve` that describe the contracts on offer.
        self.terms = oracle.terms.keywords()
        self.rounds = 0
        #: Whether `simulate` has told it invented rounds.
        self.simulated = False
        self._checker = Checker(self.problem, self.type_range, uncertain)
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
        index = self._checker.outcome(outcome)
        count = self._checker.count(count)
        if not tally.counts[index]:
            self._checker.check_possible(tally.contract, index)
        if plain:
            self._by_floats[payments] = tally
        self._record(tally, index, count)

    def catch_up(self, log: Iterable[Sequence[Any]]) -> int:
        """Make a log the learner's whole history. On an error nothing changes.

        Rounds that the learner already knows do not count twice, and those that the log no longer
        holds are withdrawn.

        Parameters
        ----------
        log
            What `read_log` returns, a frame that it can read, or any rows of payments, outcome and
            count, oldest first.

        Returns
        -------
        int
            The number of rounds that were withdrawn.
        """
        is_frame = hasattr(log, "columns")
        rows = self._checker.rows(read_log(log, self.problem) if is_frame else log)
        unmatched = Counter(
            {
                (tally.contract, outcome): count
                for tally in self._tallies.values()
                for outcome, count in enumerate(tally.counts)
                if count
            }
        )
        news = []
        for row in rows:
            known = min(unmatched[row.contract, row.outcome], row.times) if self.rounds else 0
            if known:
                unmatched[row.contract, row.outcome] -= known
            if known < row.times:
                news.append(row._replace(times=row.times - known))
        withdrawn = unmatched.total()
        if withdrawn:
            self._start_over()
        self._take_in(rows, rows if withdrawn else news)
        return withdrawn

    def observations(self) -> dict[tuple[Contract, int | None], int]:
        """Return how often each pair of exact payments and outcome has been told."""
        outcomes = [*range(len(self.problem.outcomes)), None]
        return {
            (tally.contract, outcome): count
            for tally in self._tallies.values()
            for outcome, count in zip(outcomes, tally.counts, strict=True)
            if count
        }

    def _tally(self, contract: Contract) -> Tally:
        """Return a contract's tally: an empty one, not yet recorded, if the contract is new."""
        if tally := self._tallies.get(contract):
            return tally
        return Tally(contract, len(self._tallies), [0] * (len(contract) + 1))

    def _record(self, tally: Tally, outcome: int, count: int) -> None:
        if tally.number == len(self._tallies):
            self._tallies[tally.contract] = tally
        tally.counts[outcome] += count
        self.rounds += count
        self._observed(tally, outcome, count)

    def _take_in(self, log: Sequence[Row], news: Sequence[Row]) -> None:
        """Record the rows of a whole `log` that are `news`."""
        for contract, outcome, count in news:
            self._record(self._tally(contract), outcome, count)

    def _forget(self) -> None:
        """Drop the observations."""
        self.rounds = 0
        self._tallies = {}
        self._by_floats = {}

    @abstractmethod
    def _start_over(self) -> None:
        """Drop the observations, and the plans that rest on them."""

    @abstractmethod
    def _observed(self, tally: Tally, outcome: int, count: int) -> None:
        """React to an observation that has been recorded."""

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a state file."""
        problem = self.problem.to_dict()
        del problem["types"]
        # Older releases can read version 1, so it is kept for all that it can hold.
        newer = problem["version"] > 1 or self.simulated or self._needs_version_2()
        by_output = rule_of(self._settings().get("shape")).on_output
        return {
            "version": max(problem["version"], 2 if newer else 1, 3 if by_output else 1),
            "algorithm": self.algorithm,
            **({"simulated": True} if self.simulated else {}),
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
        # Checked first, so that a wrong solver is not blamed on the file.
        Settings.of(solver=solver, solver_options=solver_options)
        data = storage.read_json(path)
        with naming(path):
            storage.check_version(data, FORMAT_VERSION)
            keys = ("algorithm", "problem", "settings", "observations", "state")
            check_keys(data, "learner", keys, ["version", "simulated"])
            if data["algorithm"] != cls.algorithm:
                raise InputError(
                    f"algorithm: the state is from {brief(data['algorithm'])}, not "
                    f"{cls.algorithm!r}. Load it with the learner that saved it."
                )
            keywords: dict[str, Any] = {"solver": solver, "solver_options": solver_options}
            try:
                learner = cls(Problem.from_dict(data["problem"]), **data["settings"], **keywords)
                learner._restore_tallies(data["observations"])
                learner._restore(data["state"])
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise InputError(f"the state is damaged ({error}). Restore a copy.") from None
        learner.simulated = bool(data.get("simulated"))
        return learner

    def _restore_tallies(self, observations: Sequence[Mapping[str, Any]]) -> None:
        for entry in observations:
            contract = exact_payments(self.problem, entry["payments"])
            numeric.check_length(entry["counts"], "counts", len(contract) + 1, "outcome")
            counts = [numeric.whole(count, "counts", 0) for count in entry["counts"]]
            tally = Tally(contract, len(self._tallies), counts)
            if self._tallies.setdefault(contract, tally) is not tally:
                raise InputError("observations: a contract appears twice")
            self.rounds += sum(counts)

    @abstractmethod
    def _needs_version_2(self) -> bool:
        """Tell whether the settings hold something that version 1 cannot."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return the constructor's other keywords."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """Return whatever the settings and the observations do not determine."""

    @abstractmethod
    def _restore(self, state: Mapping[str, Any]) -> None:
        """Undo `_state`."""
