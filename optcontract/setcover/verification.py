"""Solving both sides of the reduction, and comparing them exactly."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from optcontract.core.responses import earnings
from optcontract.core.solution import ExactSolution
from optcontract.display import Record, Result
from optcontract.numeric import Number
from optcontract.setcover.covers import Cover, smallest_cover
from optcontract.setcover.instance import SetCover
from optcontract.setcover.reduction import Reduction
from optcontract.solving.contracts import solve
from optcontract.stopping import OnProgress, Status, Watch, worst

_CLAIMS = {
    "cover_is_smallest": "the cover found is a smallest one, of size k",
    "cover_earns": "if: the contract made from it earns ℓ(k)",
    "none_earns_more": "only if: no contract earns more, so all are below ℓ(k-1) by the gap",
    "decodes": "the best contract decodes to a cover of size k",
}


@dataclass(frozen=True)
class ReductionCheck(Result):
    """Both sides' answers. Each of the four claims is True, False, or None if time ran out.

    Attributes
    ----------
    instance, cover
        The Set-Cover instance, and the smallest cover found. Its size is k.
    contract, decoded
        The best contract found, and the positions of the sets that it stands for.
    predicted_value, gap
        The paper's ℓ(k), and what one set more would cost.
    cover_is_smallest
        The claim that no cover has fewer than k sets.
    cover_earns
        The claim that the contract made from the cover earns ℓ(k).
    none_earns_more
        The claim that no contract earns more.
    decodes
        The claim that `decoded` has k sets.
    status, seconds
        How the two searches ended, and how long they took together.

    Examples
    --------
    >>> import optcontract as oc
    >>> check = oc.verify_reduction(oc.SetCover([[1, 2], [2], [3]]))
    >>> check.decoded, check.contract.value == check.predicted_value
    ((0, 2), True)
    """

    instance: SetCover
    cover: Cover
    contract: ExactSolution
    decoded: tuple[int, ...]
    predicted_value: Fraction
    gap: Fraction
    cover_is_smallest: bool | None
    cover_earns: bool
    none_earns_more: bool | None
    decodes: bool | None
    status: Status
    seconds: float

    @property
    def agree(self) -> bool:
        """Whether every claim is proved."""
        return all(getattr(self, claim) for claim in _CLAIMS)

    @property
    def refuted(self) -> bool:
        """Whether some claim is proved false."""
        return any(getattr(self, claim) is False for claim in _CLAIMS)

    def to_records(self) -> list[Record]:
        """Return a row for each claim."""
        words = {True: "proved", False: "FALSE", None: "not proved: stopped early"}
        return [
            {"claim": text, "result": words[getattr(self, key)]} for key, text in _CLAIMS.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the check as JSON data, with fractions as text."""
        return {
            "agree": self.agree,
            "cover_size": self.cover.size,
            "cover": list(self.cover.sets),
            "decoded": list(self.decoded),
            "contract_value": str(self.contract.value),
            "contract_bound": str(self.contract.bound),
            "predicted_value": str(self.predicted_value),
            "gap": str(self.gap),
            "payments": [str(payment) for payment in self.contract.payments],
            "claims": {claim: getattr(self, claim) for claim in _CLAIMS},
            "status": self.status.value,
            "seconds": self.seconds,
        }

    def _summary(self) -> Record:
        def named(sets: tuple[int, ...]) -> str:
            return f"{len(sets)} sets: " + ", ".join(str(self.instance.names[j]) for j in sets)

        return {
            "agree": self.agree if self.agree or self.refuted else "undecided",
            "cover": named(self.cover.sets),
            "decoded": named(self.decoded),
            "best contract": self.contract.value,
            "ℓ(k)": self.predicted_value,
            "ℓ(k-1)": self.predicted_value + self.gap,
            "gap": self.gap,
        }


def verify_reduction(
    instance: SetCover | Reduction,
    *,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> ReductionCheck:
    """Find the smallest cover and the optimal contract separately, and compare them.

    Parameters
    ----------
    instance
        The sets and elements, or their reduction. The contract side gets only the `Problem`.
    time_limit, progress
        As in `solve`. They apply to each side.
    solver, solver_options
        For the MILP that finds the cover. The contract is found in exact arithmetic.

    Returns
    -------
    ReductionCheck
        Both answers, and which of the paper's claims they prove.

    Examples
    --------
    >>> import optcontract as oc
    >>> check = oc.verify_reduction(oc.SetCover.load("models/set_cover.json"))
    >>> check.agree, check.cover.size
    (True, 2)
    """
    reduction = instance if isinstance(instance, Reduction) else Reduction(instance)
    clock = Watch()
    problem = reduction.problem
    cover = smallest_cover(
        reduction.instance,
        time_limit=time_limit,
        solver=solver,
        solver_options=solver_options,
        progress=progress,
    )
    limit = 0 if cover.status is Status.INTERRUPTED else time_limit
    solution = solve(problem, rational=True, time_limit=limit, progress=progress)
    best = solution.exact
    assert best is not None
    predicted = reduction.value(cover.size)
    decoded = reduction.to_cover(best.payments)
    smallest = cover.size == cover.bound

    none_earns_more = None
    if best.bound <= predicted:
        none_earns_more = True
    elif best.value > predicted and smallest:
        # Beside a cover that may be too large, a better contract refutes nothing.
        none_earns_more = False
    both_optimal = smallest and best.value == best.bound
    # Rounding to floats may cost the solution its status, but only the fractions matter here.
    contract_status = Status.OPTIMAL if solution.status is Status.FEASIBLE else solution.status
    return ReductionCheck(
        reduction.instance,
        cover,
        best,
        decoded,
        predicted,
        reduction.gap,
        cover_is_smallest=smallest or None,
        cover_earns=earnings(problem, reduction.to_contract(cover.sets)) == predicted,
        none_earns_more=none_earns_more,
        decodes=len(decoded) == cover.size if both_optimal else None,
        status=worst([cover.status, contract_status]),
        seconds=clock.seconds,
    )
