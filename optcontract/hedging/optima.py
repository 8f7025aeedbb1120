"""The MILP's optima of single draws: as starts for the search, and as a bound on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from optcontract.core import welfare
from optcontract.core.problem import Problem
from optcontract.core.solution import Solution
from optcontract.core.terms import Terms
from optcontract.errors import muted
from optcontract.hedging import valuation
from optcontract.hedging.draws import Draws
from optcontract.hedging.guesses import stretched
from optcontract.numeric import Floats
from optcontract.search.settings import Settings
from optcontract.solving.contracts import solve
from optcontract.stopping import Progress, Status, Stopped

#: This many draws are solved for starts, and this many for the bound.
START_DRAWS = 4
BOUND_DRAWS = 16
#: Once stopped, the bound still takes this many draws, and uses their first best.
_FEWEST_BOUND_DRAWS = 4
#: The bound holds with this confidence.
_CONFIDENCE = 0.95
#: Draws differ by far more than this share of the stake, so by default none is solved more finely.
_GAP_OF_STAKE = 0.005


@dataclass
class Optima:
    """Solves versions of a problem under the user's settings, until their watch stops."""

    settings: Settings
    solver: str
    solver_options: Mapping[str, Any] | None
    #: Whether some solve ran out of its time.
    cut_short: bool = False

    def of_estimates(self, problem: Problem, terms: Terms, seconds: float) -> Solution | None:
        """Return what `solve` finds within `seconds`, or None if the watch has stopped."""
        return self._solve(problem, terms, self.settings.gap, seconds)

    def starts(self, draws: Draws, terms: Terms, seconds: float) -> list[tuple[float, ...]]:
        """Return the best contract of each draw, as far as `seconds` allow."""
        found = []
        for draw in range(len(draws)):
            if self.settings.watch.stopped:
                break
            if solution := self._roughly(draws.as_problem(draw), terms, seconds / len(draws)):
                found.append(solution.payments)
        return found

    def bound(
        self, draws: Draws, terms: Terms, assessed: Draws, contracts: Floats, value: float
    ) -> float:
        """Return an upper confidence limit on the mean optimum, given a contract's `value`.

        No contract beats a draw's optimum in that draw, so none has an expected value above the
        optima's mean. Few draws can be solved, so most of that mean comes from many that need not:

            mean optimum = mean best of the `contracts` + mean (optimum - best of the contracts)

        That holds for any contracts. The first term is taken over the `assessed` draws. The second
        varies far less than the optimum if the contracts are good, and is taken over `draws`, with
        each optimum's certified bound. So a solve that is cut short only makes the limit larger.
        """
        watch = self.settings.watch
        cap = None if terms.cap is None else float(terms.cap)
        contracts = np.clip(stretched(contracts), terms.hull.rounded(terms.least), cap)
        best_known = valuation.values(draws, contracts).max(axis=0)
        shortfalls = []
        for draw in range(len(draws)):
            if watch.stopped and draw >= _FEWEST_BOUND_DRAWS:
                break
            problem = draws.as_problem(draw)
            solution = self._roughly(problem, terms, watch.remaining / (len(draws) - draw))
            most = solution.bound if solution else welfare.welfare_bound(problem, terms.floor)
            shortfalls.append(most - best_known[draw])
            watch.report(value, None)
        margin = stats.t.ppf(_CONFIDENCE, len(shortfalls) - 1) * stats.sem(shortfalls)
        reached = valuation.values(assessed, contracts).max(axis=0).mean()
        return max(float(reached + np.mean(shortfalls) + margin), value)

    def _roughly(self, problem: Problem, terms: Terms, seconds: float) -> Solution | None:
        gap = self.settings.gap
        if gap is None:
            gap = _GAP_OF_STAKE * min(welfare.stake(problem, terms.floor) / problem.scale, 1)
        # A warning about a draw would speak of numbers that the user never gave.
        with muted():
            return self._solve(problem, terms, gap, seconds)

    def _solve(
        self, problem: Problem, terms: Terms, gap: float | None, seconds: float
    ) -> Solution | None:
        watch = self.settings.watch

        def pass_on_ctrl_c(_: Progress) -> None:
            # It reaches only the outermost watch.
            if watch.stopped is Status.INTERRUPTED:
                raise Stopped

        try:
            watch.poll()
            solution = solve(
                problem,
                gap=gap,
                time_limit=None if math.isinf(seconds) else seconds,
                solver=self.solver,
                solver_options=self.solver_options,
                seed=self.settings.seed,
                progress=pass_on_ctrl_c,
                **terms.keywords(),
            )
        except Stopped:
            return None
        self.cut_short |= solution.status is Status.TIME_LIMIT
        return solution
