"""When the observations were made, in a memory that grows only with the logarithm of the rounds."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.errors import InputError
from optcontract.numeric import Floats

#: A period lasts this share of the rounds before it, or of the half-life if that is shorter. The
#: weight of a round is then within about 2% of its period's mean.
_RESOLUTION = 1 / 16
#: After this many half-lives a round weighs under a billionth, and its exact age is of no use.
_FORGOTTEN = 30
#: An outcome comes first by habit once it has done so this often, and this share of the time.
_HABIT_TIMES = 3
_HABIT_SHARE = 0.75


@dataclass
class _Period:
    """Rounds whose order is not kept. `counts` is by the number of the offer and the outcome."""

    rounds: int = 0
    counts: dict[tuple[int, int], int] = field(default_factory=dict)


class Entries(NamedTuple):
    """Columns that say: in this period, this offer led to this outcome, with this total weight."""

    periods: np.ndarray
    offers: np.ndarray
    outcomes: np.ndarray
    weights: Floats


class Timeline:
    """The observations, period by period. Offers are numbered as they first appear."""

    def __init__(self, half_life: float | None) -> None:
        self.half_life = half_life
        self._half_life = half_life or math.inf
        self._rounds = 0
        self._periods: list[_Period] = []
        # "80 failures, then 20 successes" is a count of one offer's outcomes, not their order. So a
        # run of one offer with a new outcome each time is never cut between periods.
        self._run_offer = -1
        self._run_outcomes: list[int] = []
        # A run that lacks its first outcome would take that of the next, and so would every later
        # run. To get back in step, count which outcome comes first when the offer changes.
        self._openings: Counter[int] = Counter()

    def add(self, offer: int, outcome: int, count: int) -> None:
        """Record the latest rounds."""
        if offer != self._run_offer and count > 1:
            self._openings[outcome] += 1
        if offer != self._run_offer or outcome in self._run_outcomes or self._opens(outcome):
            self._run_offer = offer
            self._run_outcomes = []
            length = _RESOLUTION * min(self._rounds, self._half_life)
            if not self._periods or max(self._periods[-1].rounds, count) >= length:
                self._periods.append(_Period())
                self._merge_forgotten()
        self._run_outcomes.append(outcome)
        period = self._periods[-1]
        period.counts[offer, outcome] = period.counts.get((offer, outcome), 0) + count
        period.rounds += count
        self._rounds += count

    def entries(self, speed: float = 1) -> Entries:
        """Return all observations, with weights that halve `speed` times in every half-life."""
        rows = [
            (number, offer, outcome, count)
            for number, period in enumerate(self._periods)
            for (offer, outcome), count in period.counts.items()
        ]
        table = np.array(rows, dtype=float).reshape(-1, 4)
        periods, offers, outcomes = table[:, :3].astype(int).T
        weights = table[:, 3] * self._mean_weights(speed)[periods]
        return Entries(periods, offers, outcomes, weights)

    def lengths(self) -> list[int]:
        """Return the number of rounds in each period."""
        return [period.rounds for period in self._periods]

    def _opens(self, outcome: int) -> bool:
        """Tell whether an outcome usually comes first, and so is not part of the present run."""
        if not self._openings:
            return False
        ((usual, times),) = self._openings.most_common(1)
        # Coming second could be a swap, as in rows sorted by count, unless the order is a habit.
        is_habit = times >= max(_HABIT_TIMES, _HABIT_SHARE * self._openings.total())
        return outcome == usual and (is_habit or len(self._run_outcomes) > 1)

    def _mean_weights(self, speed: float) -> Floats:
        lengths = np.array(self.lengths(), dtype=float)
        if math.isinf(self._half_life):
            return np.ones(len(lengths))
        # The mean of exp(-rate · age) over a period's ages, which is a geometric series.
        rate = speed * math.log(2) / self._half_life
        youngest = np.cumsum(lengths[::-1])[::-1] - lengths
        return np.exp(-rate * youngest) * np.expm1(-rate * lengths) / np.expm1(-rate) / lengths

    def _merge_forgotten(self) -> None:
        while len(self._periods) > 2:
            oldest, second = self._periods[:2]
            if self._rounds - oldest.rounds - second.rounds <= _FORGOTTEN * self._half_life:
                return
            for key, count in second.counts.items():
                oldest.counts[key] = oldest.counts.get(key, 0) + count
            oldest.rounds += second.rounds
            del self._periods[1]

    def to_dict(self) -> dict[str, Any]:
        """Return each period as a list of [offer, outcome, count], and the unfinished run."""
        periods = [[[*key, count] for key, count in p.counts.items()] for p in self._periods]
        data: dict[str, Any] = {"periods": periods, "run": [self._run_offer, *self._run_outcomes]}
        if self._openings:
            data["openings"] = [list(pair) for pair in self._openings.items()]
        return data

    def restore(self, data: Mapping[str, Any], totals: Mapping[tuple[int, int], int]) -> None:
        """Undo `to_dict`. The periods have to add up to the `totals` by offer and outcome."""
        found: Counter[tuple[int, int]] = Counter()
        for entries in data["periods"]:
            counts = {(offer, outcome): count for offer, outcome, count in entries}
            self._periods.append(_Period(numeric.whole(sum(counts.values()), "period"), counts))
            found.update(counts)
        if dict(found) != totals:
            raise InputError("timeline: does not add up to the observations")
        self._rounds = found.total()
        self._run_offer, *self._run_outcomes = map(int, data["run"])
        self._openings.update({int(first): int(n) for first, n in data.get("openings", ())})
