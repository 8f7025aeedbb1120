"""What each simple shape of contract costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optcontract.core.problem import Problem, check_problem
from optcontract.core.shapes import compared_shapes
from optcontract.core.solution import Solution
from optcontract.display import Record, Result
from optcontract.numeric import Number
from optcontract.solving.contracts import solve
from optcontract.stopping import OnProgress, Status, worst


@dataclass(frozen=True)
class Comparison(Result):
    """The best contract of each shape.

    Attributes
    ----------
    solutions
        A `Solution` for each shape's name, starting with `unrestricted`.

    Examples
    --------
    >>> import optcontract as oc
    >>> comparison = oc.compare_shapes(oc.load("models/translation.json"), max_payment=500)
    >>> round(comparison.solutions["threshold"].value), round(comparison.first_best)
    (316, 498)
    """

    solutions: Mapping[str, Solution]

    @property
    def first_best(self) -> float:
        """What the principal would keep if it saw effort and types."""
        return self.solutions["unrestricted"].evaluation.first_best

    @property
    def status(self) -> Status:
        """`optimal` only if every solution is."""
        return worst(solution.status for solution in self.solutions.values())

    def to_records(self) -> list[Record]:
        """Return a row for each shape, with its value and what it gives up."""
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
        """Return the result as JSON data."""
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
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Comparison:
    """Solve for each shape, to show what a simpler contract costs.

    A shape that does not suit the rewards or the utility is left out, as `linear` is if a reward
    is negative. `rate`, `quota` and `tiers` are included for a problem from `from_effort`.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    min_payment, max_payment
        Limits on every payment.
    gap, time_limit, solver, solver_options, progress
        As in `solve`. The time limit applies to each shape.

    Returns
    -------
    Comparison
        The best contract of each shape.

    Examples
    --------
    >>> import optcontract as oc
    >>> comparison = oc.compare_shapes(oc.load("models/translation.json"), max_payment=500)
    >>> {row["shape"]: round(row["below_best_contract"]) for row in comparison.to_records()}
    {'unrestricted': 0, 'monotone': 0, 'threshold': 76, 'linear': 42}
    """
    check_problem(problem)
    solutions: dict[str, Solution] = {}
    for shape in compared_shapes(problem):
        found = solve(
            problem,
            shape=shape,
            gap=gap,
            time_limit=time_limit,
            min_payment=min_payment,
            max_payment=max_payment,
            solver=solver,
            solver_options=solver_options,
            progress=progress,
        )
        solutions[shape or "unrestricted"] = found
        if found.status is Status.INTERRUPTED:
            break
    return Comparison(solutions)
