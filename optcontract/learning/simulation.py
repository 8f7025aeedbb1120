"""Running a learner against simulated agents, through the same ask and tell as in real use."""

import copy
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, check_problem
from optcontract.core.responses import lines_of, shares
from optcontract.display import Record, Result, payment_records
from optcontract.errors import InputError, warn
from optcontract.learning.base import outcome_chances
from optcontract.solving import solve
from optcontract.stopping import Status, Watch

_CHUNK = 4096


@dataclass(frozen=True)
class Simulation(Result):
    """The total `regret` after each of `rounds`, and the `learner` as it stands at the end.

    Regret is ``Σ (optimum - value of the contract offered)`` with exact values, not noisy rewards.
    `optimum` is a certified bound on every contract with the learner's terms.
    """

    rounds: tuple[int, ...] = field(repr=False)
    regret: tuple[float, ...] = field(repr=False)
    optimum: float
    recommended: tuple[float, ...]
    recommended_value: float
    interrupted: bool
    outcomes: tuple[str, ...]
    learner: Any = field(compare=False, repr=False)

    def to_records(self) -> list[Record]:
        return [{"rounds": n, "regret": r} for n, r in zip(self.rounds, self.regret, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "learner"}

    def _summary(self) -> Record:
        return self.to_records()[-1] | {
            "optimum": self.optimum,
            "value of recommendation": self.recommended_value,
        }

    def _tables(self) -> list[list[Record]]:
        return [payment_records(self.outcomes, self.recommended)]


def simulate(
    learner: Any,
    problem: Problem,
    rounds: int,
    seed: int = 0,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Let a copy of `learner` meet `rounds` agents drawn from `problem.types`.

    Any object with `ask`, `tell` and `recommend` will do. The run ends early if the learner is
    `done`, or at Ctrl-C. `progress` is called with the rounds so far and the rounds in all.
    """
    check_problem(problem)
    total, seed = numeric.whole(rounds, "rounds"), numeric.whole(seed, "seed", 0)
    if not all(hasattr(learner, method) for method in ("ask", "tell", "recommend")):
        raise InputError("learner: lacks ask, tell or recommend. Make one with Learner(problem).")
    learner, chances = copy.deepcopy(learner), outcome_chances(problem)
    marks = {round(10 ** (i / 10)) for i in range(200)}
    known: dict[tuple[float, ...], tuple[float, list[float]]] = {}

    def effect(payments: tuple[float, ...]) -> tuple[float, list[float]]:
        """Return a contract's value, and the running chances of the outcomes."""
        lines = lines_of(problem, exact_payments(problem, payments))
        played = shares(lines, problem.types)
        running = np.cumsum(np.sum([float(mass) * chances[s.option] for s, mass in played], axis=0))
        value = float(sum(mass * lines[span.option].gain for span, mass in played))
        return value, (running / running[-1]).tolist()

    with Watch() as watch:
        best = solve(problem, gap=1e-6, time_limit=60, **getattr(learner, "terms", {}))
        if best.status is not Status.OPTIMAL:
            warn(f"The optimum is known to a gap of only {best.gap:.1g}, so regret is overstated.")
        start, walk_away = getattr(learner, "rounds", 0), len(problem.outcomes)
        curve, regret, done = {0: 0.0}, 0.0, 0
        while done < total and not getattr(learner, "done", False) and not watch.stopped:
            # Luck belongs to the round's number, so that a resumed run meets the same agents.
            chunk, place = divmod(start + done, _CHUNK)
            if done == 0 or place == 0:
                luck = np.random.default_rng([seed, chunk, 2]).random(_CHUNK).tolist()
            if progress and done % 256 == 0:
                progress(done, total)
            payments = tuple(learner.ask())
            value, running = known.get(payments) or known.setdefault(payments, effect(payments))
            outcome = bisect_right(running, luck[place])
            learner.tell(payments, None if outcome == walk_away else outcome)
            regret, done = regret + best.bound - value, done + 1
            if done in marks:
                curve[done] = regret
        curve[done] = regret
        final = tuple(learner.recommend())
        return Simulation(
            tuple(curve),
            tuple(curve.values()),
            best.bound,
            final,
            effect(final)[0],
            watch.stopped is Status.INTERRUPTED,
            problem.outcomes,
            learner,
        )
