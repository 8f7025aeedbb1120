"""The PTAS against the certified optimum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optcontract import numeric
from optcontract.approximation.scheme import check_scheme_applies, ptas
from optcontract.core.problem import Problem
from optcontract.core.solution import Solution
from optcontract.display import Record, Result
from optcontract.errors import muted
from optcontract.numeric import Number
from optcontract.solving.contracts import solve
from optcontract.stopping import OnProgress, Status

#: Bounds hold up to the solver's tolerances, as a fraction of the scale.
_SLACK = 2e-7
_MAX_EPSILONS = 1000


@dataclass(frozen=True)
class Verification(Result):
    """The PTAS's results beside the optimum.

    Attributes
    ----------
    optimum
        The solution that losses are measured against.
    epsilons, runs
        Each ε, and the PTAS's solution for it. After Ctrl-C there are fewer runs.
    scale
        The problem's scale, of which each ε is a fraction.

    Examples
    --------
    >>> import optcontract as oc
    >>> checked = oc.verify(oc.load("models/bug_bounty.json"), [0.4])
    >>> checked.holds, checked.reference, checked.runs[0].buckets
    (True, 'floating point', 100)
    """

    optimum: Solution
    epsilons: tuple[float, ...]
    runs: tuple[Solution, ...]
    scale: float

    @property
    def holds(self) -> bool | None:
        """Whether every guarantee is kept. None if a search stopped too early to tell."""
        verdicts = [self._verdict(run) for run in self.runs]
        if False in verdicts:
            return False
        if None in verdicts or len(verdicts) < len(self.epsilons):
            return None
        return True

    @property
    def reference(self) -> str:
        """How the optimum was found: in ``"rational"`` arithmetic, or in ``"floating point"``."""
        return "floating point" if self.optimum.exact is None else "rational"

    @property
    def status(self) -> Status:
        """The optimum's status, unless Ctrl-C came later."""
        stopped = any(run.status is Status.INTERRUPTED for run in self.runs)
        return Status.INTERRUPTED if stopped else self.optimum.status

    def _verdict(self, run: Solution) -> bool | None:
        best = self.optimum
        slack = _SLACK * self.scale
        # If the guarantee is true, no contract earns more than this.
        promised = run.value + (run.guarantee or 0) + slack
        bounds_conflict = best.value > run.bound + slack or run.value > best.bound + slack
        if best.value > promised or bounds_conflict:
            return False
        if best.bound <= promised or best.status is Status.OPTIMAL:
            return True
        return None

    def to_records(self) -> list[Record]:
        """Return a row for each ε, with the loss and the guarantee."""
        return [
            {
                "epsilon": epsilon,
                "buckets": run.buckets,
                "value": run.value,
                "loss": max(self.optimum.bound - run.value, 0.0),
                "guarantee": run.guarantee,
                "seconds": round(run.seconds, 2),
                "holds": self._verdict(run),
            }
            for epsilon, run in zip(self.epsilons, self.runs, strict=False)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict, the optimum and the rows as JSON data."""
        return {
            "holds": self.holds,
            "reference": self.reference,
            "optimum": self.optimum.to_dict(),
            "runs": self.to_records(),
        }

    def _summary(self) -> Record:
        return {
            "best value": self.optimum.value,
            "bound": self.optimum.bound,
            "reference": self.reference,
            "status": self.optimum.status,
            "holds": "undecided" if self.holds is None else self.holds,
        }


def verify(
    problem: Problem,
    epsilons: Any,
    *,
    rational: bool = False,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Verification:
    """Run the PTAS for each ε, and measure its loss against the bound from `solve`.

    Parameters
    ----------
    problem
        As for `ptas`.
    epsilons
        A list of accuracies.
    rational
        Measure against the optimum proved in exact arithmetic. This needs finitely many types.
    time_limit, solver, solver_options, progress
        As in `solve`. They apply to each solve.

    Returns
    -------
    Verification
        Whether each guarantee holds, and against which `reference`.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.bucket(oc.load("models/bug_bounty.json"), 10)
    >>> checked = oc.verify(problem, [0.5, 0.25], rational=True)
    >>> checked.holds, checked.reference
    (True, 'rational')
    """
    check_scheme_applies(problem)
    items = numeric.as_list(epsilons, "epsilons", _MAX_EPSILONS)
    wanted = tuple(numeric.positive(epsilon, "epsilon") for epsilon in items)
    limits: dict[str, Any] = {"time_limit": time_limit, "progress": progress}
    milp: dict[str, Any] = {"solver": solver, "solver_options": solver_options}
    # There is no gap to change here. One that stays open leaves the checks undecided.
    with muted():
        if rational:
            optimum = solve(problem, rational=True, **limits)
        else:
            optimum = solve(problem, **milp, **limits)
    runs: list[Solution] = []
    latest = optimum
    for epsilon in wanted:
        if latest.status is Status.INTERRUPTED:
            break
        latest = ptas(problem, epsilon, **milp, **limits)
        runs.append(latest)
    return Verification(optimum, wanted, tuple(runs), problem.scale)
