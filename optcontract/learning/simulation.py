"""Running a learner against simulated agents, through the same ask and tell as in real use."""

import copy
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, agent_of, check_problem
from optcontract.core.responses import lines_of, shares
from optcontract.display import Record, Result, payment_records
from optcontract.errors import InputError, muted, warn
from optcontract.learning.base import BaseLearner
from optcontract.numeric import Number
from optcontract.solving.contracts import solve
from optcontract.stopping import Status, Watch

#: Random numbers are drawn for this many rounds at a time.
_CHUNK = 4096
#: Keeps the agents' random numbers apart from those of a learner with the same seed.
_AGENTS_STREAM = 2
_ROUNDS_BETWEEN_REPORTS = 256
#: The curve has ten points for each factor of ten.
_MARKS = frozenset(round(10 ** (tenths / 10)) for tenths in range(200))
#: Every round adds the optimum's gap to the regret, so it is 1 / rounds, within these limits.
_FINEST_GAP = 1e-6
_COARSEST_GAP = 1e-4
_OPTIMUM_SECONDS = 60


@dataclass(frozen=True)
class Simulation(Result):
    """A learner's run against simulated agents.

    Attributes
    ----------
    rounds, regret
        The total regret after each of these numbers of rounds. It is
        ``Σ (optimum - value of the contract offered)`` with exact values, not noisy rewards.
    optimum
        A certified bound on every contract with the learner's terms.
    recommended, recommended_value, outcomes
        The learner's final choice, its true value, and the outcomes' names.
    interrupted
        Whether Ctrl-C ended the run.
    learner
        The learner as it stands at the end.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> run = oc.simulate(oc.Learner(problem, (20, 120)), problem, 5)
    >>> run.rounds, run.learner.rounds
    ((0, 1, 2, 3, 4, 5), 5)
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
        """Return a row for each point of the regret curve."""
        return [{"rounds": n, "regret": r} for n, r in zip(self.rounds, self.regret, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the learner as JSON data."""
        return {key: value for key, value in vars(self).items() if key != "learner"}

    def _summary(self) -> Record:
        return self.to_records()[-1] | {
            "optimum": self.optimum,
            "value of recommendation": self.recommended_value,
        }

    def _tables(self) -> list[list[Record]]:
        return [payment_records(self.outcomes, self.recommended)]


class Effect(NamedTuple):
    """A contract's true `value`, and the running sum of the outcomes' chances under it."""

    value: float
    running_chances: list[float]

    @classmethod
    def of(cls, problem: Problem, payments: Any) -> "Effect":
        """Work them out from exact best responses. Walking away is the last outcome."""
        lines = lines_of(problem, exact_payments(problem, payments))
        played = shares(lines, problem.types)
        options = agent_of(problem).options
        rows = np.array([[*o.probabilities, o.action is None] for o in options], dtype=float)
        running = np.cumsum(sum(float(mass) * rows[span.option] for span, mass in played))
        value = sum(mass * lines[span.option].gain for span, mass in played)
        return cls(float(value), (running / running[-1]).tolist())


def simulate(
    learner: Any,
    problem: Problem,
    rounds: int,
    seed: int = 0,
    *,
    time_limit: Number | None = None,
    progress: Callable[[int, int], None] | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
) -> Simulation:
    """Let a copy of a learner meet simulated agents.

    The run ends early if the learner is `done`, or at Ctrl-C.

    Parameters
    ----------
    learner
        Any object with `ask`, `tell` and `recommend`. It is not changed, and the copy is marked as
        `simulated`.
    problem
        The truth: agents are drawn from its types, and outcomes from its probabilities.
    rounds
        The number of agents.
    seed
        For the agents and their outcomes.
    time_limit
        Seconds. At the limit, the run ends with the rounds so far.
    progress
        Called with the rounds so far and the rounds in all.
    solver, solver_options
        As in `solve`, for the optimum that regret is measured against. The learner has its own.

    Returns
    -------
    Simulation
        The regret, and the copy of the learner.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/bug_bounty.json")
    >>> run = oc.simulate(oc.Learner(problem, (20, 120)), problem, 20)
    >>> round(run.optimum), run.regret[-1] > 0
    (340, True)
    """
    check_problem(problem)
    total = numeric.whole(rounds, "rounds")
    seed = numeric.whole(seed, "seed", 0)
    if not all(hasattr(learner, method) for method in ("ask", "tell", "recommend")):
        raise InputError("learner: lacks ask, tell or recommend. Make one with Learner(problem).")
    learner = copy.deepcopy(learner)
    if isinstance(learner, BaseLearner):
        learner.simulated = True
    luck = _luck(seed, getattr(learner, "rounds", 0))
    walked_away = len(problem.outcomes)
    effects: dict[tuple[float, ...], Effect] = {}
    curve = {0: 0.0}
    regret = 0.0
    played = 0
    with Watch(time_limit) as watch:
        with muted():
            best = solve(
                problem,
                gap=min(max(1 / total, _FINEST_GAP), _COARSEST_GAP),
                time_limit=min(_OPTIMUM_SECONDS, watch.remaining / 2),
                solver=solver,
                solver_options=solver_options,
                **getattr(learner, "terms", {}),
            )
        if best.status is not Status.OPTIMAL:
            warn(f"The optimum is known to a gap of only {best.gap:.1g}, so regret is overstated.")
        while played < total and not getattr(learner, "done", False) and not watch.stopped:
            if progress and played % _ROUNDS_BETWEEN_REPORTS == 0:
                progress(played, total)
            payments = tuple(learner.ask())
            if payments not in effects:
                effects[payments] = Effect.of(problem, payments)
            effect = effects[payments]
            outcome = bisect_right(effect.running_chances, next(luck))
            learner.tell(payments, None if outcome == walked_away else outcome)
            regret += best.bound - effect.value
            played += 1
            if played in _MARKS:
                curve[played] = regret
        curve[played] = regret
        recommended = tuple(learner.recommend())
        return Simulation(
            rounds=tuple(curve),
            regret=tuple(curve.values()),
            optimum=best.bound,
            recommended=recommended,
            recommended_value=Effect.of(problem, recommended).value,
            interrupted=watch.stopped is Status.INTERRUPTED,
            outcomes=problem.outcomes,
            learner=learner,
        )


def _luck(seed: int, first_round: int) -> Iterator[float]:
    """Yield a uniform number for each round. A resumed run gets those of an unbroken one."""
    chunk, place = divmod(first_round, _CHUNK)
    while True:
        yield from (
            np.random.default_rng([seed, chunk, _AGENTS_STREAM]).random(_CHUNK)[place:].tolist()
        )
        chunk += 1
        place = 0
