"""What a report is asked to cover, checked before any long work."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from optcontract import numeric
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import Problem, check_problem
from optcontract.core.terms import Terms
from optcontract.display import Record
from optcontract.errors import InputError, brief, naming
from optcontract.search.settings import Settings

_LONGEST_CURRENCY = 12
_USUAL_LEVEL = Fraction(9, 10)


@dataclass(frozen=True)
class Request:
    """The validated arguments of `report`.

    Attributes
    ----------
    given, current
        The contract to report on and the plan that is in use, if there are any.
    uncertainty
        The keywords of `assess`, or None if the inputs are exact.
    limits, milp, seed
        The keywords that say how long to search, and with which solver and seed.
    """

    problem: Problem
    terms: Terms
    given: tuple[Fraction, ...] | None
    current: tuple[Fraction, ...] | None
    step: Fraction | None
    currency: str
    uncertainty: Record | None
    limits: Record
    milp: Record
    seed: int

    @classmethod
    def of(
        cls,
        problem: Problem,
        *,
        payments: Any = None,
        current: Any = None,
        currency: Any = None,
        shape: Any = None,
        min_payment: Any = 0,
        max_payment: Any = None,
        step: Any = None,
        cost_error: Any = 0,
        type_samples: Any = None,
        level: Any = _USUAL_LEVEL,
        worst_share: Any = 1,
        gap: Any = None,
        time_limit: Any = None,
        solver: Any = "highs",
        solver_options: Any = None,
        seed: Any = 0,
        progress: Any = None,
    ) -> "Request":
        """Check the keywords of `report`."""
        check_problem(problem)
        limits = {"gap": gap, "time_limit": time_limit, "progress": progress}
        milp = {"solver": solver, "solver_options": solver_options}
        settings = Settings.of(**limits, **milp, seed=seed)
        if step is not None:
            numeric.positive(step, "step")
        if current is not None:
            with naming("current"):
                current = exact_payments(problem, current)
        return cls(
            problem=problem,
            terms=Terms.of(problem, shape, min_payment, max_payment),
            given=None if payments is None else exact_payments(problem, payments),
            current=current,
            step=None if step is None else numeric.exact(step, "step"),
            currency=_currency(currency),
            uncertainty=_uncertainty(problem, cost_error, type_samples, level, worst_share),
            limits=limits,
            milp=milp,
            seed=settings.seed,
        )

    @property
    def baseline(self) -> tuple[Fraction, ...]:
        """The contract that gains are measured from."""
        return self.current or self.terms.least


def _currency(currency: Any) -> str:
    if currency is None:
        return ""
    if not isinstance(currency, str) or len(currency) > _LONGEST_CURRENCY:
        raise InputError(f"currency: {brief(currency)} is no sign or code. Write it like € or EUR.")
    return currency.strip()


def _uncertainty(
    problem: Problem, cost_error: Any, type_samples: Any, level: Any, worst_share: Any
) -> Record | None:
    keywords = {
        "cost_error": numeric.exact(cost_error, "cost_error", signed=False),
        "type_samples": type_samples,
        "level": numeric.exact(level, "level"),
        "worst_share": numeric.exact(worst_share, "worst_share"),
    }
    if problem.trials or keywords["cost_error"] or type_samples is not None:
        return keywords
    for name, default in (("level", _USUAL_LEVEL), ("worst_share", 1)):
        if keywords[name] != default:
            raise InputError(
                f"{name}: applies to estimates, and nothing here is one. "
                "State trials or a cost_error, or leave it out."
            )
    return None
