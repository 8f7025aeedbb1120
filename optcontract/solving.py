"""Finding the best contract."""

from collections.abc import Mapping
from typing import Any

from optcontract import numeric
from optcontract.distributions import Discrete
from optcontract.milp.driver import check_formulation, optimise
from optcontract.milp.solver import Solver
from optcontract.numeric import Number
from optcontract.problem import Problem, check_problem
from optcontract.rational.search import solve_rational
from optcontract.solution import Solution, checked_solution
from optcontract.terms import Shape, families
from optcontract.watch import OnProgress, Watch


def solve(
    problem: Problem,
    *,
    gap: Number | None = None,
    time_limit: Number | None = None,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    rational: bool = False,
    formulation: str = "ladder",
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> Solution:
    """Find the contract that earns the principal most, with a bound on all others.

    Parameters
    ----------
    gap
        How far the value may be from the bound, as a fraction of `problem.scale`.
        The default is 1e-6 for finitely many types and 1e-4 otherwise.
    time_limit
        Seconds. At the limit, or at Ctrl-C, the best contract so far is returned with its bound.
    shape
        `monotone`: a reward at least as high never pays less. `linear`: `min_payment` and a
        share of the reward. `threshold`: `min_payment` and one bonus from some reward upward.
    min_payment, max_payment
        Limits on every payment.
    rational
        Prove optimality in exact arithmetic and fill in `Solution.exact`. This needs finitely
        many types, is much slower, and uses no MILP solver.
    formulation
        `ladder`, or `textbook` for a second opinion on finitely many types.
    solver, solver_options
        Any MILP solver that Pyomo knows by name, and options in that solver's own terms.
    seed
        For the search that finds a first contract. It can change which optimum is returned.
    progress
        Called with a `Progress` up to five times a second.
    """
    check_problem(problem)
    allowed = families(problem, shape, min_payment, max_payment)
    tolerance = relative_gap(problem, gap)
    check_formulation(formulation)
    seed = numeric.whole(seed, "seed", 0)
    engine = Solver(solver, solver_options or {})
    with Watch(time_limit, progress) as watch:
        if rational:
            return solve_rational(problem, allowed, tolerance, watch)
        payments, bound = optimise(problem, allowed, tolerance, formulation, engine, seed, watch)
        return checked_solution(problem, payments, bound, tolerance, formulation, watch)


def relative_gap(problem: Problem, gap: Number | None) -> float:
    """Validate a gap, or return the default for this problem."""
    if gap is None:
        return 1e-6 if isinstance(problem.types, Discrete) else 1e-4
    return float(numeric.exact(gap, "gap", signed=False))
