"""The PTAS against the certified optimum."""

from dataclasses import dataclass
from typing import Any

from optcontract import numeric
from optcontract.approximation.scheme import ptas
from optcontract.core.problem import Problem
from optcontract.core.solution import Solution
from optcontract.display import Record, Result
from optcontract.numeric import Number
from optcontract.solving import solve
from optcontract.stopping import OnProgress, Status

#: Bounds hold up to the solver's tolerances, as a fraction of the scale.
_SLACK = 2e-7


@dataclass(frozen=True)
class Verification(Result):
    """The `optimum`, and the PTAS's solution in `runs` for each of `epsilons`."""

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
        return None if None in verdicts or len(verdicts) < len(self.epsilons) else True

    @property
    def status(self) -> Status:
        """The optimum's status, unless Ctrl-C came later."""
        stopped = any(run.status is Status.INTERRUPTED for run in self.runs)
        return Status.INTERRUPTED if stopped else self.optimum.status

    def _verdict(self, run: Solution) -> bool | None:
        best, slack = self.optimum, _SLACK * self.scale
        allowed = run.value + (run.guarantee or 0) + slack
        if best.value > min(allowed, run.bound + slack) or run.value > best.bound + slack:
            return False
        return True if best.bound <= allowed or best.status is Status.OPTIMAL else None

    def to_records(self) -> list[Record]:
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
        return {"holds": self.holds, "optimum": self.optimum.to_dict(), "runs": self.to_records()}

    def _summary(self) -> Record:
        best = self.optimum
        holds = "undecided" if self.holds is None else self.holds
        return {
            "best value": best.value,
            "bound": best.bound,
            "status": best.status,
            "holds": holds,
        }


def verify(
    problem: Problem,
    epsilons: Any,
    *,
    time_limit: Number | None = None,
    progress: OnProgress | None = None,
) -> Verification:
    """Run the PTAS for each ε, and measure its loss against the bound from `solve`.

    `time_limit` applies to each solve.
    """
    items = numeric.as_list(epsilons, "epsilons", 1000)
    wanted = tuple(numeric.positive(epsilon, "epsilon") for epsilon in items)
    found = [solve(problem, time_limit=time_limit, progress=progress)]
    for epsilon in wanted:
        if found[-1].status is not Status.INTERRUPTED:
            found.append(ptas(problem, epsilon, time_limit=time_limit, progress=progress))
    return Verification(found[0], wanted, tuple(found[1:]), problem.scale)
