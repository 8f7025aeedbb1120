"""The searches behind a report, the most important first, so that Ctrl-C loses the least."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from optcontract.core.problem import Problem
from optcontract.core.shapes import Shape, compared_shapes
from optcontract.core.solution import Solution
from optcontract.core.terms import rule_of
from optcontract.errors import OptContractError, muted, warn
from optcontract.hedging.assessment import Assessment, assess
from optcontract.hedging.selection import hedge
from optcontract.reporting.request import Request
from optcontract.solving.contracts import solve
from optcontract.solving.plans import limits_for
from optcontract.stopping import Status

#: The report shows what happens if every cost is off by this factor.
CHEAPER = Fraction(9, 10)
DEARER = Fraction(11, 10)
#: The default step is the least of a cent, and these powers of ten below the scale and the bonus.
_CENT_POWER = -2
_BELOW_SCALE = 3
_BELOW_BONUS = 2


class Searches:
    """Runs the searches. After Ctrl-C, those that were not reached are missing.

    Attributes
    ----------
    optimum
        The best contract if the inputs are exact.
    step
        The grid of the payments on the page.
    hedged
        The best contract for estimates.
    by_shape
        The optimum of each shape that suits the rewards, and under None the unrestricted one.
    by_costs
        For exact inputs, the optimum if the costs are off by each factor.
    """

    def __init__(self, request: Request) -> None:
        self._request = request
        problem = request.problem
        self._keywords = request.terms.keywords() | request.limits | request.milp
        self._keywords["seed"] = request.seed
        # A problem with other costs is a mere table, which would lose these defaults.
        limits = map(request.limits.get, ("gap", "time_limit"))
        self._keywords |= limits_for(problem, request.terms, *limits)
        if request.uncertainty:
            # This refuses bad keywords now, rather than after a long solve.
            assess(problem, request.baseline, **request.uncertainty)

        self.optimum = solve(problem, **self._keywords)
        self.interrupted = self.optimum.status is Status.INTERRUPTED
        self.step = request.step or _default_step(problem, self.optimum)
        self.hedged: Assessment | None = None
        self.by_shape: dict[Shape | None, Solution] = {request.terms.shape: self.optimum}
        self.by_costs: dict[Fraction, Solution] = {}
        try:
            self._search_on()
        except KeyboardInterrupt:  # It came between two searches, where none could absorb it.
            self.interrupted = True

    def _search_on(self) -> None:
        request = self._request
        problem = request.problem
        if request.uncertainty:
            self.hedged = self._run(hedge, problem, step=self.step, **request.uncertainty)
        else:
            for factor in (DEARER, CHEAPER):
                what = f"costs of {float(factor):.0%}"
                if found := self._aside(what, with_costs(problem, factor)):
                    self.by_costs[factor] = found
        for shape in compared_shapes(problem):
            if shape in self.by_shape:
                continue
            if found := self._aside(rule_of(shape).description, problem, shape=shape):
                self.by_shape[shape] = found

    def _run(self, search: Callable[..., Any], problem: Problem, **changes: Any) -> Any:
        if self.interrupted:
            return None
        found = search(problem, **self._keywords | changes)
        self.interrupted = found.status is Status.INTERRUPTED
        return found

    def _aside(self, what: str, problem: Problem, **changes: Any) -> Solution | None:
        """Solve for a comparison, whose failure must not cost the user the recommendation."""
        try:
            # Its warnings would seem to be about the recommendation.
            with muted():
                found = self._run(solve, problem, **changes)
        except OptContractError as error:
            warn(f'The report leaves out the best contract for "{what}". {error}')
            return None
        if found and found.status is Status.FEASIBLE:
            warn(
                f'The contract for "{what}" may be {found.bound - found.value:.2g} short of the '
                "best. Solve for it alone to see why."
            )
        return None if self.interrupted else found


def with_costs(problem: Problem, factor: Fraction) -> Problem:
    """Return the problem with every cost multiplied by a factor."""
    return problem.replace(costs=[factor * cost for cost in problem.exact.costs])


def _default_step(problem: Problem, optimum: Solution) -> Fraction:
    powers = [_CENT_POWER, math.floor(math.log10(problem.scale)) - _BELOW_SCALE]
    if bonus := max(optimum.payments) - min(optimum.payments):
        powers.append(math.floor(math.log10(bonus)) - _BELOW_BONUS)
    return Fraction(10) ** min(powers)
