"""The search for the contract that does best over the draws. It proves nothing.

The objective jumps wherever a type switches in some draw, so the search uses no gradients. It is
differential evolution, in stages: many contracts on few draws, and then few contracts on many.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.hedging import valuation
from optcontract.hedging.draws import Draws
from optcontract.hedging.guesses import guesses
from optcontract.hedging.space import ContractSpace
from optcontract.numeric import Floats
from optcontract.search.differential_evolution import next_generation
from optcontract.stopping import Watch


class _Stage(NamedTuple):
    """A round in which some of the best `families` evolve, on a share of the draws."""

    families: int | None
    share_of_draws: float
    population: int
    generations_per_amount: int


_STAGES = (
    _Stage(families=None, share_of_draws=1 / 16, population=40, generations_per_amount=6),
    _Stage(families=3, share_of_draws=1 / 4, population=16, generations_per_amount=3),
    _Stage(families=1, share_of_draws=1, population=10, generations_per_amount=1),
)
#: A stage runs as if a family had at least, and at most, this many amounts.
_AMOUNTS_RANGE = (3, 30)
#: No stage uses fewer draws, or has fewer in the share that counts, unless there are no more.
_FEWEST_DRAWS = 100
_FEWEST_COUNTED = 25
#: Each member moves toward one of this best share of the population.
_LEADERS = 0.2
#: A stage starts with copies of its members whose amounts are off by about this share of the pay.
_JITTER = 0.03
#: The polish moves one amount at a time by this share of the pay, at most this many times.
_NUDGE = 0.02
_POLISHES = 8
#: Fewer digits may give up this share of what the best contract gains over the least.
_TIDY_SHARE = 5e-4


class _Population(NamedTuple):
    """Contracts of one family, the best first."""

    space: ContractSpace
    amounts: Floats
    scores: Floats


class SampleAverageSearch:
    """Maximises the mean of the `worst_share` of a contract's values in the `draws`."""

    def __init__(
        self, draws: Draws, worst_share: float, rng: np.random.Generator, watch: Watch
    ) -> None:
        self._draws = draws
        self._worst_share = worst_share
        self._rng = rng
        self._watch = watch
        self._deadline = 0.0
        #: Whether some stage ran out of its time.
        self.cut_short = False

    def run(
        self, spaces: Sequence[ContractSpace], starts: Floats, seconds: float
    ) -> tuple[Fraction, ...]:
        """Return the best contract found within `seconds`. The `starts` keep the terms."""
        end = self._watch.seconds + seconds
        contracts = guesses(starts, self._draws.problem.rewards, self._rng)
        entrants = [(space, space.nearest(contracts)) for space in spaces]
        for index, stage in enumerate(_STAGES):
            draws = self._draws.first(self._draws_for(stage))
            entrants = entrants[: stage.families]
            populations = []
            for place, (space, amounts) in enumerate(entrants):
                turns_left = (len(_STAGES) - index) * (len(entrants) - place)
                self._deadline = self._watch.seconds + (end - self._watch.seconds) / turns_left
                populations.append(self._evolve(space, amounts, draws, stage))
            populations.sort(key=lambda population: -population.scores[0])
            entrants = [(population.space, population.amounts) for population in populations]
            if self._watch.stopped:
                break
        self._deadline = end
        best = populations[0]
        return self._tidiest(best.space, self._polished(best, draws), starts, draws)

    def _must_stop(self) -> bool:
        late = bool(self._watch.stopped) or self._watch.seconds > self._deadline
        self.cut_short |= late
        return late

    def _draws_for(self, stage: _Stage) -> int:
        fewest = max(_FEWEST_DRAWS, _FEWEST_COUNTED / self._worst_share)
        return round(max(stage.share_of_draws * len(self._draws), fewest))

    def _scores(self, space: ContractSpace, amounts: Floats, draws: Draws) -> Floats:
        values = valuation.values(draws, space.payments(amounts))
        return valuation.worst_mean(values, self._worst_share)

    def _evolve(
        self, space: ContractSpace, amounts: Floats, draws: Draws, stage: _Stage
    ) -> _Population:
        rng = self._rng
        size = stage.population
        # The last stage closed in on the luck of its own draws, so its members are spread again.
        if stage is not _STAGES[0]:
            amounts = amounts[: size // 2]
            noise = _JITTER * _pay(space, amounts[0]) * rng.standard_normal(amounts.shape)
            amounts = np.vstack([amounts, space.allowed(amounts + noise * (amounts > 0))])
        score = partial(self._scores, space, draws=draws)
        scores = score(amounts)
        kept = np.argsort(-scores, kind="stable")[:size]
        amounts = amounts[kept]
        scores = scores[kept]

        for _ in range(stage.generations_per_amount * np.clip(space.dimension, *_AMOUNTS_RANGE)):
            if self._must_stop():
                break
            next_generation(amounts, scores, score, space.allowed, round(_LEADERS * size), rng)
            self._watch.report(float(scores.max()), None)
        ranking = np.argsort(-scores, kind="stable")
        return _Population(space, amounts[ranking], scores[ranking])

    def _polished(self, population: _Population, draws: Draws) -> Floats:
        """Return the best amounts, after dropping or nudging one at a time while that helps."""
        space = population.space
        amounts = population.amounts[0]
        score = population.scores[0]
        nudge = max(_NUDGE * _pay(space, amounts), float(space.step or 0))
        nudges = nudge * np.eye(len(amounts))
        for _ in range(_POLISHES):
            if self._must_stop():
                break
            used = amounts > 0
            moves = np.vstack([-np.diag(amounts)[used], -nudges[used], nudges])
            trials = space.allowed(amounts + moves)
            found = self._scores(space, trials, draws)
            if found.max() <= score:
                break
            amounts = trials[np.argmax(found)]
            score = found.max()
        return amounts

    def _tidiest(
        self, space: ContractSpace, amounts: Floats, starts: Floats, draws: Draws
    ) -> tuple[Fraction, ...]:
        """Return the shortest way to write the contract that earns about as much as any."""
        least = next(space.written(np.zeros(space.dimension)))
        contracts = [least, *space.written(amounts)]
        if space.step is None:
            # The best contract may sit on a lasting tie, which only the MILP's keep exactly.
            contracts += map(numeric.decimals, starts)
        contracts = list(dict.fromkeys(contracts))
        values = np.array([valuation.play(draws, contract).values for contract in contracts])
        scores = valuation.worst_mean(values, self._worst_share)
        enough = scores.max() - _TIDY_SHARE * (scores.max() - scores[0])
        return contracts[int(np.argmax(scores >= enough))]


def _pay(space: ContractSpace, amounts: Floats) -> float:
    """Return the size of a contract, not counting a floor that it stays far above."""
    payments = space.payments(amounts)
    return float(min(amounts.max(), np.abs(payments).max()))
