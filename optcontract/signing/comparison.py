"""What each simple shape of contract costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optcontract.core.problem import Problem, check_problem
from optcontract.core.shapes import SHAPES, Shape
from optcontract.core.solution import Solution
from optcontract.display import Record, Result
from optcontract.errors import InputError
from optcontract.numeric import Number
from optcontract.solving import solve
from optcontract.stopping import OnProgress, Status, worst


@dataclass(frozen=True)
class Comparison(Result):
    """The best contract of each shape in `solutions`, starting with `unrestricted`."""

    solutions: Mapping[str, Solution]

    @property
    def first_best(self) -> float:
        return self.solutions["unrestricted"].evaluation.first_best

    @property
    def status(self) -> Status:
        """`optimal` only if every solution is."""
        return worst(solution.status for solution in self.solutions.values())

    def to_records(self) -> list[Record]:
        best = max(solution.value for solution in self.solutions.values())
        return [
            {
                "shape": shape,
                "value": solution.value,
                "below_best_contract": best - solution.value,
                "below_first_best": self.first_best - solution.value,
                "largest_payment": max(solution.payments),
                "status": solution.status.value,
            }
            for shape, solution in self.solutions.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(self.to_records(), self.solutions.values(), strict=True)
        shapes = [row | {"payments": list(s.payments), "bound": s.bound} for row, s in pairs]
        return {"first_best": self.first_best, "shapes": shapes}

    def _summary(self) -> Record:
        return {"first best": self.first_best}


def compare_shapes(
    problem: Problem,
    *,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    gap: Number | None = None,
    time_limit: Number | None = None,
    progress: OnProgress | None = None,
) -> Comparison:
    """Solve for each shape. `linear` is left out if a reward is negative.

    `time_limit` applies to each solve.
    """
    check_problem(problem)
    shapes = [None, *(shape for shape in SHAPES if _suits(problem, shape))]
    terms: dict[str, Any] = {"min_payment": min_payment, "max_payment": max_payment}
    solutions: dict[str, Solution] = {}
    for shape in shapes:
        found = solve(
            problem, shape=shape, gap=gap, time_limit=time_limit, progress=progress, **terms
        )
        solutions[shape or "unrestricted"] = found
        if found.status is Status.INTERRUPTED:
            break
    return Comparison(solutions)


def _suits(problem: Problem, shape: Shape) -> bool:
    try:
        SHAPES[shape].bonus_sets(problem.exact.rewards)
    except InputError:
        return False
    return True
